"""A small part of benchmarks/calibration.py."""

import importlib.util
from pathlib import Path

import pandas as pd
import pytest

import lifebayes as lb

_spec = importlib.util.spec_from_file_location(
    "calibration", Path(__file__).parents[2] / "benchmarks" / "calibration.py"
)
calibration = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(calibration)


@pytest.mark.slow
def test_the_posteriors_of_all_five_families_a_regression_and_groups_are_calibrated():
    tables = [
        calibration.calibrate([family], 8 if len(model.priors) > 2 else 25, "quadrature", seed=0)
        for family, model in list(calibration.MODELS.items())[:7]
    ]
    table = pd.concat(tables)
    assert len(table) == 34
    assert calibration.passes(table), table


@pytest.mark.slow
def test_a_posterior_under_the_wrong_prior_is_caught(monkeypatch, capsys):
    fit = lb.fit

    def too_narrow(data, family, priors, *rest, **options):
        narrow = {name: lb.priors.Gamma(10 * p.shape, 10 * p.rate) for name, p in priors.items()}
        return fit(data, family, narrow, *rest, **options)

    monkeypatch.setattr(lb, "fit", too_narrow)
    assert calibration.main(["--family", "burr_x", "--replications", "50", "--workers", "1"]) == 1
    assert "NOT calibrated" in capsys.readouterr().out


def test_bad_flags_are_refused():
    with pytest.raises(SystemExit, match="2"):
        calibration.main(["--replications", "0"])
