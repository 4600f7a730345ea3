"""Some of the faults of benchmarks/planted_faults.py, on short runs."""

import importlib.util
import sys
from pathlib import Path

import pytest

import lifebayes as lb
from analyses import burr_x_study, modi_weibull_study
from lifebayes.results.estimators.mle import KS, MLE

spec = importlib.util.spec_from_file_location(
    "planted_faults", Path(__file__).parents[2] / "benchmarks" / "planted_faults.py"
)
sys.modules["planted_faults"] = planted = importlib.util.module_from_spec(spec)
spec.loader.exec_module(planted)


def outcomes(name, fault, out, *flags):
    rows = planted.verdicts(name, planted.FAULTS[name][fault], ["--quick", f"--out={out}", *flags])
    return {row["quantity"]: row["outcome"] for row in rows}


@pytest.mark.slow
def test_a_wrong_prior_and_a_ks_of_99_are_not_the_papers_errors(tmp_path, monkeypatch):
    monkeypatch.setattr(MLE, "ks", lambda self: KS(99.0, 0.5, 0.5))
    found = outcomes("lomax_repair", "prior: alpha ~ Gamma(353, 100)", tmp_path)
    assert found["KS D"] == found["KS p, exact"] == "our fault"
    assert found["posterior mean of alpha, chain 1"] == "unexplained"


@pytest.mark.slow
def test_a_wrong_loss(tmp_path):
    found = outcomes("extended_lomax_repair", "loss: the median for the mean", tmp_path)
    assert found["posterior median of alpha, chain 1"] == "agrees"
    assert "our fault" in {found[f"posterior mean of alpha, chain {i}"] for i in (1, 2)}


@pytest.mark.slow
def test_wrong_censoring(tmp_path):
    found = outcomes("extended_lomax_repair", "censoring: the longest life", tmp_path)
    assert found["posterior mean of lam, chain 1"] == "unexplained"


@pytest.mark.slow
def test_a_prior_that_the_paper_is_too_rough_to_show(tmp_path, monkeypatch):
    priors = planted.FAULTS["modi_weibull_guinea_pigs"]["prior: p ~ Gamma(1, 1)"].priors
    monkeypatch.setitem(lb.papers.MODI_WEIBULL, "priors", lb.papers.MODI_WEIBULL["priors"] | priors)
    found = outcomes("modi_weibull_guinea_pigs", "prior: p ~ Gamma(1, 1)", tmp_path)
    assert found["posterior mean of p"] == "agrees"
    assert found["Tierney-Kadane of sigma"] == "our fault"


@pytest.mark.parametrize(
    "fault", ["prior: Exp(0.8) by its mean", "loss: Entropy(1) for Entropy(2)", "censoring: none"]
)
def test_the_burr_x_ratios_show_what_single_values_cannot(fault, monkeypatch):
    planted.FAULTS["burr_x_study"][fault].plant("burr_x_study", monkeypatch.setattr)
    study, reference = burr_x_study, burr_x_study.reference
    estimators = {
        name: lb.study.Posterior({"shape": prior}, study.LOSSES)
        for name, prior in study.PRIORS.items()
    }
    design = {"scheme": lb.study.TypeII(share=study.FAILED), "known": "rate", "workers": 1}
    table = lb.study.run(
        "burr_x", [{"shape": 1.5, "rate": 1}], 20, estimators, replications=100, seed=1, **design
    )
    ours = table.set_index(["estimator", "loss"])["mean"].to_dict()
    ranges = reference.allowed(reference.estimates(1.5, 20, 8, 1), ours, 100, 5)
    wrong = [m for m, (low, high) in ranges.items() if not low <= ours[m] <= high]
    assert wrong
    assert reference.BASE not in wrong


def test_a_wild_mse_agrees_with_nothing():
    row = type("Row", (), {"mse": 1e6, "mse_se": 1e6, "used": 1000})
    assert modi_weibull_study._study.around(row, "mse", 3, 1000)[0] > 1e4
