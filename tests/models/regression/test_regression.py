import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN

ARRHENIUS = "arrhenius(temp)"


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    volts, make = rng.uniform(10, 20, 120), rng.choice(["a", "b", "c"], 120)
    life = 2 * rng.weibull(2, 120) * np.exp(-0.1 * (volts - 15) + 0.5 * (make == "b"))
    return pd.DataFrame(
        {"time": np.minimum(life, 3), "event": life < 3, "volts": volts, "make": make}
    )


@pytest.fixture(scope="module")
def batches():
    """20 batches of 5 units, with shape 2, scale 100 and a batch sd of 0.6."""
    rng = np.random.default_rng(1)
    effects = np.repeat(0.6 * rng.normal(size=20), 5)
    life = 100 * rng.weibull(2, 100) * np.exp(effects)
    labels = np.repeat([f"B{i:02}" for i in range(20)], 5)
    frame = pd.DataFrame({"time": np.minimum(life, 70), "event": life < 70, "batch": labels})
    return frame, effects[::5], lb.fit(frame, "weibull", group="batch", seed=1)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_matches_r(reference, motors, family):
    case = json.loads((reference / "expected.json").read_text())["regressions"]["imotor_arrhenius"]
    answer, found = case["fits"][family], lb.mle(motors, family, formula=case["formula"])
    *_, slope, intercept = found.params
    assert [found.params[intercept], found.params[slope]] == pytest.approx(
        list(answer["coef"].values()), rel=1e-5
    )
    assert [found.se[intercept], found.se[slope]] == pytest.approx(
        list(answer["se"].values())[:2], rel=1e-4
    )
    sigma = found.params.get("sigma") or 1 / found.params["shape"]
    assert sigma == pytest.approx(answer["sigma"], rel=1e-5)
    assert found.loglik == pytest.approx(answer["loglik"], abs=1e-6)
    energy = lb.mle(motors, family, formula=ARRHENIUS).params[ARRHENIUS]
    assert energy == pytest.approx(found.params[slope] * 1000 * 8.617333e-5, rel=1e-6)


@pytest.mark.slow_cases("*_gamma*", "*_weibull*", "*exp*", "b*")
@pytest.mark.parametrize("family", BUILT_IN)
def test_every_family_and_censoring_form(family, frame):
    t, inspected = frame["time"].to_numpy(), np.arange(120) % 3 == 0
    lower = np.where(inspected & frame["event"], np.floor(t), t)
    upper = np.where(frame["event"], np.where(inspected, np.floor(t) + 1, t), np.inf)
    entry = np.where((np.arange(120) % 4 == 0) & (lower > 0.3), 0.3, 0)
    data = lb.Lifetimes.from_intervals(lower, upper, entry=entry, covariates=frame[["volts"]])
    found = lb.mle(data, family, formula="volts")
    lives = found.distribution({"volts": frame["volts"]})
    terms = np.where(lower == upper, lives.pdf(lower), lives.sf(lower) - lives.sf(upper))
    assert found.loglik == pytest.approx(np.log(terms / lives.sf(entry)).sum())
    assert found.loglik >= lb.mle(data, family).loglik
    medians = found.quantile(0.5, {"volts": [14, 15]}).estimate
    assert np.diff(np.log(medians))[0] == pytest.approx(found.params["volts"])


def test_shifting_or_rescaling_a_covariate(frame):
    plain = lb.mle(frame, "weibull", formula="volts + make")
    assert abs(plain.params["make[T.b]"] - 0.5) < 4 * plain.se["make[T.b]"]
    shifted = lb.mle(frame.assign(volts=frame["volts"] + 1.6e9), "weibull", formula="volts + make")
    scaled = lb.mle(frame.assign(volts=frame["volts"] * 1e9), "weibull", formula="volts + make")
    for found, factor in ((shifted, 1), (scaled, 1e9)):
        assert found.params["volts"] * factor == pytest.approx(plain.params["volts"], rel=1e-6)
        assert found.se["volts"] * factor == pytest.approx(plain.se["volts"], rel=1e-5)
    first, second = (
        lb.fit(f, "weibull", formula="volts", method="quadrature").derived("volts").eti
        for f in (frame, frame.assign(volts=frame["volts"] + 1.6e9))
    )
    assert first == pytest.approx(second, rel=1e-5)


def test_b10_in_use_is_flagged_as_an_extrapolation(motors):
    fit = lb.fit(motors, "weibull", formula=ARRHENIUS, seed=1)
    assert fit.check.verdict == "agrees"
    with pytest.warns(lb.AnalysisWarning, match="extrapolation"):
        b10 = fit.quantile(0.1, {"temp": [130, 180]})
    assert b10.extrapolated == [True, False]
    draws = {name: values.values for name, values in fit.idata.posterior.data_vars.items()}
    scale = np.exp(draws["Intercept"] + draws[ARRHENIUS] / 8.617333262e-5 / 403.15)
    np.testing.assert_allclose(b10.draws[..., 0], scale * (-np.log(0.9)) ** (1 / draws["shape"]))
    with pytest.raises(lb.InputError, match="needs a value for temp"):
        fit.quantile(0.1)


def test_an_unseen_combination_is_an_extrapolation(frame):
    amps = frame["volts"] + np.random.default_rng(1).normal(size=120) * 0.3
    found = lb.mle(frame.assign(amps=amps), "weibull", formula="volts + amps")
    assert found.quantile(0.1, {"volts": 12, "amps": [12, 18]}).extrapolated == [False, True]


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("volt", {}, "Unknown covariate 'volt'. Did you mean 'volts'"),
        ("volts + k", {"k": 3.0}, "covariate k is the same for every unit"),
        ("volts + k", {"k": "x"}, "covariate k is the same for every unit"),
        ("volts + mv", {"mv": lambda f: 1000 * f["volts"] + 5}, "mv is collinear with volts"),
        ("volts", {"volts": lambda f: f["volts"].mask(f.index == 6)}, "Row 7: volts is missing"),
        ("volts", {"volts": lambda f: f["volts"].astype(object).mask(f.index == 6, "1O")}, "'1O'"),
        ("log(volts - 15)", {}, "is not finite"),
        ("time ~ volts", {}, "has a response"),
        ("volts - 1", {}, "keep the intercept"),
        ("volts + volts^2", {}, "for a square"),
        ("log(volts)**2", {}, "for a square"),
        ("volts +", {}, "cannot be read"),
    ],
)
def test_bad_covariates_are_named(frame, formula, change, message):
    with pytest.raises(lb.InputError, match=message):
        lb.mle(frame.assign(**change), "weibull", formula=formula)


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('{}', 'w'))",
        "{{__import__('pathlib').Path('{}').touch()}}",
        "log(volts.to_csv('{}'))",
        "I(np.savetxt('{}', volts))",
        "C(make, levels=open('{}', 'w'))",
        "I([open('{}', 'w') for _ in volts])",
        "I(volts + 9**9**9)",
        "(volts + make)**99",
    ],
)
def test_a_formula_runs_no_code(frame, formula, tmp_path):
    with pytest.raises(lb.InputError, match="The formula"):
        lb.mle(frame, "weibull", formula=formula.format(tmp_path / "made"))
    assert not list(tmp_path.iterdir())


def test_awkward_column_names(frame):
    renamed = frame.rename(columns={"volts": "test volts"}).assign(shape=np.arange(120.0))
    found = lb.mle(renamed, "weibull", formula="log(`test volts`) + shape")
    plain = lb.mle(frame.assign(x=np.arange(120.0)), "weibull", formula="log(volts) + x")
    assert list(found.params.values()) == pytest.approx(list(plain.params.values()))
    assert found.params["coef[shape]"] == pytest.approx(plain.params["x"])


def test_a_category_with_no_failures_is_on_a_boundary(frame):
    censored = frame.assign(event=frame["event"] & (frame["make"] != "c"))
    with pytest.warns(lb.AnalysisWarning, match=r"make\[T.c\] grows"):
        found = lb.mle(censored, "weibull", formula="make")
    rest = lb.mle(censored[censored["make"] != "c"], "weibull", formula="make")
    expected = [rest.quantile(0.1, {"make": "a"}).estimate, np.inf]
    assert found.quantile(0.1, {"make": ["a", "c"]}).estimate == pytest.approx(expected, rel=1e-5)
    assert found.params["Intercept"] == pytest.approx(rest.params["Intercept"], rel=1e-5)
    for name in ("shape", "make[T.b]", "Intercept"):
        assert found.intervals()[name] == pytest.approx(rest.intervals()[name], rel=1e-3)
    assert np.isnan(found.se["make[T.c]"])
    b10 = [fit.quantile(0.1, {"make": "a"}).interval() for fit in (found, rest)]
    assert b10[0] == pytest.approx(b10[1], rel=1e-4)


@pytest.mark.slow
def test_groups_sample_cleanly_and_recover_the_truth(batches):
    frame, effects, fit = batches
    assert (frame.groupby("batch")["event"].sum() == 0).any()
    assert not fit.idata.sample_stats["diverging"].any()
    assert fit.warnings == []
    assert "The chains agree with importance sampling" in fit.check.sentence
    for name, truth in {"shape": 2, "scale": 100, "group_sd": 0.6}.items():
        assert 0.001 < fit.derived(name).probability_below(truth) < 0.999
    low, high = fit.group_effects().interval(0.9)
    covered = int(((low < np.exp(effects)) & (np.exp(effects) < high)).sum())
    assert stats.binomtest(covered, 20, 0.9).pvalue > 1e-3


def test_predictions_for_a_known_and_a_new_group(batches):
    _, _, fit = batches
    posterior = fit.idata.posterior
    scale = posterior["scale"] * np.exp(posterior["group_effect"].sel(group="B03"))
    known = fit.reliability(50, {"batch": "B03"}).draws
    np.testing.assert_allclose(known, np.exp(-((50 / scale) ** posterior["shape"])))
    typical = posterior["scale"] * np.log(2) ** (1 / posterior["shape"])
    standard = np.log(fit.quantile(0.5).draws / typical) / posterior["group_sd"]
    assert stats.kstest(standard.values.ravel(), "norm").pvalue > 1e-4
    with pytest.raises(lb.InputError, match="For a new group, leave batch out"):
        fit.quantile(0.5, {"batch": "B99"})


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_larger_models_save_compare_forecast_and_report(batches, tmp_path):
    frame, _, fit = batches
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert loaded.quantile(0.1).eti == fit.quantile(0.1).eti
    table = lb.compare([lb.fit(frame, "weibull", method="quadrature"), loaded])
    assert list(table.index) == ["weibull by batch", "weibull"]
    page = loaded.report(tmp_path / "out", covariates={"batch": "B03"}, forecast=20).read_text()
    assert "For batch = B03." in page
    assert {"forest.png", "forecast.png", "residuals.png"} <= {
        f.name for f in (tmp_path / "out/figures").iterdir()
    }
    with pytest.raises(lb.InputError, match="at most 3 free parameters"):
        lb.fit(frame, "weibull", group="batch", method="quadrature")


def test_many_rows_at_a_few_stress_levels():
    rng = np.random.default_rng(1)
    x = rng.choice([1.0, 2.0, 4.0], 9000)
    log_life = 1 - 0.5 * x + 0.3 * rng.normal(size=9000)
    found = lb.mle(lb.Lifetimes(np.exp(log_life), covariates={"x": x}), "lognormal", formula="x")
    assert len(found._target.likelihood.blocks[0].weight) < 2000
    assert [found.params["x"], found.params["Intercept"]] == pytest.approx(
        np.polyfit(x, log_life, 1)
    )


@pytest.mark.parametrize("prior", ["lognormal(-0.3, 0.5)", "uniform(0, 2)", "normal(1, 1)"])
def test_any_prior_on_a_slope_has_invertible_coordinates(motors, prior):
    fit = lb.fit(motors, "exponential", {ARRHENIUS: prior}, formula=ARRHENIUS, method="quadrature")
    assert inner(fit).found.central()[ARRHENIUS] == pytest.approx(
        float(fit.idata.posterior[ARRHENIUS].median())
    )


@pytest.mark.parametrize("dtype", ["string", "str", object, "category"])
def test_text_is_a_category_even_if_it_looks_like_numbers(frame, dtype):
    lots = frame["make"].map({"a": "101", "b": "205", "c": "999"}).astype(dtype)
    found = lb.mle(frame.assign(make=lots), "weibull", formula="make + I(volts**2)")
    plain = lb.mle(frame.assign(x=frame["volts"] ** 2), "weibull", formula="make + x")
    assert list(found.params.values()) == pytest.approx(list(plain.params.values()))


def test_rows_of_a_frame_as_covariates(frame):
    found = lb.mle(frame, "weibull", formula="volts + make")
    both = found.quantile(0.1, frame.iloc[[15, 25]]).estimate
    assert found.quantile(0.1, frame.iloc[25]).estimate == both[1]
    with pytest.raises(lb.InputError, match="Did you mean 'volts'"):
        lb.compare(frame, "exponential", formula="volts", covariates={"volt": 12})
