"""A column that explains the lives is named, with its formula; one that does not, hardly ever."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.models.specify import specify
from lifebayes.results.diagnostics.omitted_covariates import FALSE_ALARMS, unused_column_advice
from lifebayes.results.estimators.mle import MLE

POOLED = Path(__file__).parents[2] / "data" / "fixtures" / "pooled_stress.csv"


def advice(data, formula=None):
    """`lb.mle` would work out the same advice and more, which nearly doubles the cost."""
    fit = inner(MLE(specify(data, "weibull", formula=formula), None))
    return " ".join(unused_column_advice(fit.spec, fit.found.central()))


def two_vendors(size=120):
    rng = np.random.default_rng(1)
    vendor = rng.choice(["A", "B"], size)
    return 100 * rng.weibull(2, size) * np.where(vendor == "A", 1, 4), vendor


def test_the_formula_that_is_advised_ends_the_warning():
    (warning,) = lb.mle(POOLED, "weibull").warnings
    assert "'voltage' explains the lives" in warning
    assert "formula='log(voltage)'" in warning
    fit = lb.mle(POOLED, "weibull", formula="log(voltage)")
    assert fit.params["shape"] == pytest.approx(2.60, abs=0.005)
    assert fit.warnings == lb.mle(POOLED, "weibull", formula="voltage").warnings == []


def test_the_column_comes_in_place_of_a_mixture():
    life, vendor = two_vendors(400)
    life = np.where(vendor == "A", life, 5 * life)
    assert "mixture" in lb.mle(life, "weibull").warnings[0]
    (warning,) = lb.mle({"time": life, "vendor": vendor}, "weibull").warnings
    assert "formula='C(vendor)'" in warning


def test_it_is_seen_under_every_kind_of_censoring():
    life, vendor = two_vendors()
    named = {"covariates": {"vendor": vendor}}
    inspected = np.floor(life / 80) * 80
    for data in (
        lb.Lifetimes(life.clip(max=120), life < 120, **named),
        lb.Lifetimes(life, entry=np.where(life > 40, 40, 0), **named),
        lb.Lifetimes.from_intervals(inspected, inspected + 80, **named),
    ):
        assert "formula='C(vendor)'" in advice(data)


def test_the_term_suits_the_column(motors):
    assert "formula='arrhenius(temp)'" in advice(motors)
    ovens = motors.to_frame().assign(oven=motors.covariates["temp"].map("oven {}".format))
    assert advice(ovens, "arrhenius(temp)") == ""
    life, vendor = two_vendors()
    volts = np.tile([10, 20], 60)
    data = {"time": life / volts**2, "test volts": volts, "vendor": vendor}
    assert "'C(vendor) + log(`test volts`)'" in advice(data, "C(vendor)")
    lots = np.repeat(range(20), 6)
    by_lot = np.where(vendor == "A", life, life / 4) * 1.5 ** (lots * 7 % 20)
    assert "group='lot'" in advice({"time": by_lot, "lot": lots})


def test_what_follows_from_the_life_explains_nothing():
    life = np.sort(two_vendors()[0])
    age, failed = life.clip(max=500), life < 500
    noise = np.random.default_rng(2).lognormal(0, 0.3, len(life))
    columns = {"k": np.arange(len(life)), "miles": age * noise, "repair cost": failed * noise}
    columns |= {"seen": np.where(failed, "worn", "fine")}
    assert advice(lb.Lifetimes(age, failed, covariates=columns)) == ""


def test_a_large_table_shows_a_real_effect_and_hides_a_slight_one():
    rng = np.random.default_rng(1)
    vendor = rng.integers(0, 2, 100_000)
    for hazard_ratio, named in ((2, True), (1.15, False)):
        life = rng.exponential(hazard_ratio**vendor)
        data = lb.Lifetimes(life.clip(max=0.05), life < 0.05, covariates={"vendor": vendor})
        assert bool(unused_column_advice(specify(data, "exponential"), {})) == named


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["censored", "inspected", "regression"])
def test_false_alarms_are_rare_among_many_columns(kind):
    rng, size, samples, alarms = np.random.default_rng(1), 60, 250, 0
    for _ in range(samples):
        columns = {
            "skewed": rng.lognormal(0, 2, size),
            "rare": rng.choice(["A", "B"], size, p=[0.9, 0.1]),
            "setting": rng.choice([10, 20, 30, 40], size),
            "lot": rng.integers(0, 10, size),
        }
        life, formula = rng.weibull(2, size), None
        if kind == "censored":  # a misfit, with units watched for longer where `skewed` is greater
            life *= rng.choice([0.3, 1], size)
            end = 0.3 + stats.rankdata(columns["skewed"]) / size
            data = lb.Lifetimes(np.minimum(life, end), life < end, covariates=columns)
        elif kind == "inspected":
            lower = np.floor(life * 4) / 4
            data = lb.Lifetimes.from_intervals(lower, lower + 0.25, covariates=columns)
        else:
            formula = "log(skewed)"
            data = lb.Lifetimes(life * columns["skewed"], covariates=columns)
        alarms += bool(advice(data, formula))
    assert alarms <= stats.binom(samples, FALSE_ALARMS).ppf(0.999)
