"""The default priors: true bounds, no dependence on units or origins, and a word when they decide."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.priors import defaults
from lifebayes.models.specify import specify

spec = importlib.util.spec_from_file_location(
    "bounds", Path(__file__).parents[3] / "benchmarks" / "bounds.py"
)
bounds = importlib.util.module_from_spec(spec)
spec.loader.exec_module(bounds)
EXACT = {"method": "quadrature", "seed": 1}


def is_five_percent(share, count):
    return stats.binomtest(round(share * count), count, 0.05).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "lives"),
    [
        ("Stopped by time, 5 of 500", "Weibull 2"),
        ("Stopped at the 5th failure of 500", "Weibull 0.5"),
        ("Complete, 5 units", "Weibull 60"),
    ],
)
def test_each_bound_on_b10_errs_once_in_twenty(design, lives):
    (lower, upper), _ = bounds.errors(design, lives, 800, 0)
    assert is_five_percent(lower, 800)
    assert is_five_percent(upper, 800)


@pytest.mark.slow
def test_a_prior_that_ignores_the_censoring_is_caught(monkeypatch):
    monkeypatch.setattr(defaults, "_lean", lambda blocks: 0.0)
    assert not is_five_percent(
        bounds.errors("Stopped by time, 5 of 500", "Weibull 2", 800, 0)[0, 0], 800
    )


@pytest.mark.parametrize(
    "design", ["Staggered, 10 of 40", "Inspected, 15 of 30", "Stopped at the 5th failure of 20"]
)
@pytest.mark.parametrize("lives", ["Weibull 60", "Lognormal"])
def test_the_benchmarks_batches_give_what_single_fits_give(design, lives):
    family, *parameters = bounds.LIVES[lives]
    life, rng = lb.family(family)(*parameters), np.random.default_rng(1)
    samples = [bounds.DESIGNS[design](life, rng) for _ in range(3)]
    for data, (bayes, classical) in zip(samples, bounds.bounds(family, samples), strict=True):
        single = lb.fit(data, family, **EXACT).quantile(0.1)
        assert single.probability_below(bayes[0]) == pytest.approx(0.05, abs=2e-3)
        assert single.probability_below(bayes[1]) == pytest.approx(0.95, abs=2e-3)
        assert classical == pytest.approx(
            lb.mle(data, family).quantile(0.1).interval(0.9), rel=1e-4
        )


def test_complete_lognormal_data_give_the_classical_bounds():
    """Flat priors give the noncentral t bound exactly. Ours promise 5% ± 1.5, however tight the data."""
    for sigma in (0.002, 2.0):
        y = 3 + sigma * np.random.default_rng(1).normal(size=6)
        b10 = lb.fit(np.exp(y), "lognormal", **EXACT).quantile(0.1)
        for share in (0.05, 0.95):
            reach = stats.nct.ppf(share, 5, stats.norm.ppf(0.1) * np.sqrt(6)) / np.sqrt(6)
            assert b10.probability_below(np.exp(y.mean() + reach * y.std(ddof=1))) == pytest.approx(
                share, abs=0.015
            )


@pytest.mark.parametrize("formula", ["temp + I(temp**2)", "temp * C(line)"])
def test_the_origin_of_a_covariate_changes_nothing(motors, formula):
    """The same lives get the same density, so the posteriors are the same, and not just alike."""
    heights = []
    for offset in (-182.5, 0, 273.15):
        covariates = {"temp": motors.covariates["temp"] + offset, "line": np.arange(40) % 2}
        data = lb.Lifetimes(motors.lower, motors.exact, covariates=covariates)
        model = specify(data, "weibull", formula=formula)
        effects = np.random.default_rng(1).normal(size=(5, 4))[:, :, None] * 0.5
        if not heights:
            shifts = (
                model.design.x
                @ (effects[:, : len(model.design.names), 0] / model.design.x.std(axis=0)).T
            )
        slopes = np.linalg.lstsq(model.design.x, shifts)[0]
        values = {"shape": 3.0, "scale": 2500.0} | dict(
            zip(model.design.names, slopes, strict=True)
        )
        heights.append(
            model.target.log_density(model.target.parameters.coordinates(values)[None])[0]
        )
    np.testing.assert_allclose(heights[1:], [heights[0]] * 2, rtol=1e-7)


def test_a_pymc_model_and_a_saved_fit_have_the_joint_prior(motors, tmp_path):
    options = {"formula": "temp + I(temp**2)"}
    fit = lb.fit(motors, "weibull", **options, method="importance", check=False, seed=1)
    names = list(fit.priors)[2:]
    x = np.c_[motors.covariates["temp"], motors.covariates["temp"] ** 2]
    prior = stats.multivariate_normal(cov=9 * np.linalg.inv(np.cov(x.T, bias=True)))
    assert [fit.priors[name].sigma for name in names] == pytest.approx(np.sqrt(np.diag(prior.cov)))
    model, point = lb.build_model(motors, "weibull", **options), [-0.3, 0.0006]
    logp = model.logp([model[name] for name in names])
    assert logp.eval(dict(zip(names, point, strict=True)), mode="FAST_COMPILE") == pytest.approx(
        prior.logpdf(point)
    )
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").priors == fit.priors


def test_a_far_tail_does_not_decide_the_mean_of_b10(reference):
    b10 = lb.fit(reference / "bearing_cage.csv", "weibull", **EXACT).quantile(0.1)
    assert b10.median < b10.mean < b10.quantile(0.9)


def decided(fit):
    return " ".join(said for said in fit.warnings if "prior" in said)


@pytest.mark.slow
def test_a_level_with_no_failures_is_left_to_the_prior(reference, tmp_path):
    file = reference / "files" / "level_without_failures.csv"
    fit = lb.fit(file, "weibull", formula="vendor", **EXACT)
    assert "decides the interval of scale, vendor[T.C]" in decided(fit)
    assert "prior decides" in repr(fit.quantile(0.1, {"vendor": "C"}))
    assert "prior decides" not in repr(fit.quantile(0.1, {"vendor": "A"}))
    page = fit.report(tmp_path, covariates={"vendor": "C"})
    assert "How far the B10 life moves" in page.read_text("utf-8")
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert any("B10 at vendor=C" in said for said in results["warnings"])
    wider = {name: type(p)(p.mu, 2 * p.sigma) for name, p in fit.priors.items() if name != "shape"}
    again = lb.fit(file, "weibull", wider, formula="vendor", **EXACT).quantile(0.1, {"vendor": "C"})
    moved = [row["estimate"] for row in results["prior_sensitivity"].values()]
    assert moved[0] > 2 * moved[1] > 4 * moved[2]
    assert np.log(moved[0] / moved[1]) == pytest.approx(np.log(again.median / moved[1]), rel=0.15)


def test_failures_at_one_stress_leave_the_slope_to_the_prior(reference):
    fit = lb.fit(
        reference / "files" / "failures_at_one_stress.csv",
        "weibull",
        formula="arrhenius(temp)",
        **EXACT,
    )
    assert "arrhenius(temp)" in decided(fit)


def test_a_direction_that_only_the_prior_fixes():
    rng = np.random.default_rng(1)
    x = rng.normal(size=60)
    frame = pd.DataFrame(
        {"time": rng.exponential(1, 60), "a": x, "b": x + 1e-3 * rng.normal(size=60)}
    )
    priors = {"a": "normal(0, 1)", "b": "normal(0, 5)"}
    assert "prior" in decided(lb.fit(frame, "exponential", priors, formula="a + b", **EXACT))


@pytest.mark.parametrize(("upper", "said"), [(1.0, True), (2.2, False)])
def test_a_uniform_prior_decides_only_where_the_posterior_presses_on_its_end(fans, upper, said):
    fit = lb.fit(fans, "weibull", {"shape": lb.priors.Uniform(0, upper)}, **EXACT)
    assert ("shape" in decided(fit)) == said


def test_a_conflict_is_named_even_if_the_likelihood_has_no_maximum():
    fit = lb.fit([5, 5, 5], "weibull", {"shape": "between 1 and 3"}, **EXACT)
    assert "disagree about shape" in decided(fit)
    assert "or beyond" in decided(fit)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_ordinary_fits_say_nothing(family, fans, repairs, motors, reference):
    names = ("bearing_cage", "shock_absorber", "ball_bearings", "cracks", "aarset", "lfp1370")
    for data in (fans, repairs, *(reference / f"{name}.csv" for name in names)):
        fit = lb.fit(data, family, **EXACT)
        assert [said for said in fit.warnings if "try the family" not in said.lower()] == []
        assert "prior" not in repr(fit.quantile(0.1))
    assert lb.fit(motors, family, formula="arrhenius(temp)", **EXACT).warnings == []


def test_few_failures_are_sampled_with_no_alarm_and_a_reliability_has_a_mean():
    data = lb.Lifetimes([310, 640, 880, 1000], [1, 1, 1, 0], [1, 1, 1, 497])
    fit, exact = lb.fit(data, "weibull", seed=1), lb.fit(data, "weibull", **EXACT)
    assert fit.check.verdict == "agrees"
    assert not [said for said in fit.warnings if "diverged" in said or "R-hat" in said]
    row = fit.summary(of=fit.reliability(5000)).iloc[0]
    assert row["mean"] == pytest.approx(exact.reliability(5000).mean, abs=4 * row["mcse"])


def test_an_mle_says_nothing_of_priors(fans):
    assert "default prior" in repr(lb.fit(fans, "weibull", **EXACT))
    assert "prior" not in repr(lb.mle(fans, "weibull"))


def log_prior_slope(times, shape):
    """Of the default log density of a mixture's log shape."""
    slots = {
        slot.name: slot
        for slot in specify(times, "mixture(weibull, weibull)").target.parameters.slots
    }
    shapes = shape * np.exp([-0.01, 0.01])
    return np.diff(np.log(shapes * slots["shape_2"].density.pdf(shapes)))[0] / 0.02


@pytest.mark.parametrize(("shape", "rounded"), [(8, True), (30, True), (30, False)])
def test_a_steep_population_is_left_free_beside_an_early_one(shape, rounded):
    """30 failures fix a log shape to 0.14, so a slope of 2 moves it by under a third of that."""
    rng = np.random.default_rng(1)
    times = np.r_[10 * rng.weibull(1, 70), 300 * rng.weibull(shape, 30)]
    assert abs(log_prior_slope(np.ceil(times) if rounded else times, shape)) < 2


def test_a_heap_on_one_age_does_not_free_the_shape():
    times = np.r_[np.ceil(20 * np.random.default_rng(1).weibull(1, 70)), np.full(30, 12)]
    assert log_prior_slope(times, 60) < -5


@pytest.mark.slow
def test_a_few_weak_units_in_a_young_fleet_are_not_taken_for_many():
    """Where the data cannot tell 1% from 100%, the uniform prior rules out the smaller share."""
    ages = np.repeat(np.arange(1, 21) * 60.0, 250)
    weak = np.arange(len(ages)) % 100 == 0
    lives = np.full(len(ages), np.inf)
    lives[weak] = stats.weibull_min(1.5, scale=1000).ppf((np.arange(50) * 0.618034 + 0.5) % 1)
    data = lb.Lifetimes(np.minimum(lives, ages), lives <= ages)
    options = {"method": "importance", "check": False, "seed": 1}
    default = lb.fit(data, "cure(weibull)", **options).derived("p_fail")
    uniform = lb.fit(data, "cure(weibull)", {"p_fail": "uniform(0, 1)"}, **options)
    assert default.probability_below(0.01) > 0.1 > uniform.derived("p_fail").probability_below(0.01)
