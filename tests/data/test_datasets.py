import pandas as pd
import pytest

from lifebayes.core.errors import InputError
from lifebayes.data import datasets
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.catalogue import family

SIZES = {
    "repair_times": (46, 46, "hours"),
    "bladder_remission": (128, 128, "months"),
    "guinea_pigs": (72, 72, "days"),
    "generator_fans": (70, 12, "hours"),
    "motor_insulation": (40, 17, "hours"),
}


@pytest.mark.parametrize("name", datasets.names())
def test_size_unit_and_source(name):
    data = datasets.load(name)
    assert (data.units, data.failures, data.time_unit) == SIZES[name]
    assert "(19" in data.source or "(20" in data.source


@pytest.mark.parametrize(
    ("name", "fitted", "params", "loglik"),
    [
        ("repair_times", "lomax", (3.549227, 0.1082713), -102.9543015),
        ("repair_times", "extended_lomax", (7.034065, 1.913265), -102.4137137),
        ("bladder_remission", "compound_rayleigh", (2.070109, 0.0286843, 1.427603), -409.7398874),
        ("guinea_pigs", "modi_weibull", (0.1, 1, 2.194885, 238.8242), -390.424581),
    ],
)
def test_values_give_the_known_log_likelihood(name, fitted, params, loglik):
    found = family(fitted)(*params).logpdf(datasets.load(name).times).sum()
    assert found == pytest.approx(loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "file"), [("generator_fans", "genfan"), ("motor_insulation", "imotor")]
)
def test_copies_equal_those_of_r(name, file, reference):
    theirs, data = pd.read_csv(reference / f"{file}.csv"), datasets.load(name)
    assert data.digest == Lifetimes(theirs["time"], theirs["event"]).digest
    for column in theirs.columns.difference(["time", "event"]):
        assert data.covariates[column].tolist() == theirs[column].tolist()


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'repair_times'"):
        datasets.load("repair")
