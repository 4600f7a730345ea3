"""A user's PyMC model in, and the usual fit out."""

import json

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.pymc.target import specify_model, target_of_model

Weibull, Exponential = lb.distributions.Weibull, lb.distributions.Exponential
PRIORS = {"shape": "gamma(2, 1)", "scale": "lognormal(10, 1.5)"}


def fans_model(data, mu=10.0):
    with pm.Model() as model:
        shape, scale = pm.Gamma("shape", 2, 1), pm.LogNormal("scale", mu, 1.5)
        pm.Deterministic("b10", scale * (-np.log(0.9)) ** (1 / shape))
        lb.observe("t", Weibull.dist(shape, scale), data)
    return model


def motors_model(data):
    with pm.Model() as model:
        temp = pm.Data("temp", data.covariates["temp"].to_numpy(float))
        slope, scale = pm.Normal("slope", 0, 0.1), pm.LogNormal("scale", 8, 2)
        life = scale * pm.math.exp(slope * (temp - temp.mean()))
        lb.observe("t", Weibull.dist(pm.Gamma("shape", 2, 1), life), data)
    return model


def tree(**draws):
    return az.from_dict({"posterior": draws})


@pytest.fixture(scope="module")
def plain(fans):
    return lb.fit(fans, "weibull", PRIORS, method="quadrature", seed=1, draws=2000)


@pytest.fixture(scope="module")
def own(fans):
    return lb.sample(fans_model(fans), method="quadrature", seed=1)


@pytest.mark.slow
def test_it_answers_as_the_same_model_does_through_fit(own, plain):
    assert (own.check.verdict, own.warnings, own.data) == ("agrees", [], plain.data)
    np.testing.assert_allclose(own.summary().iloc[:2], plain.summary(), rtol=2e-3)
    assert own.derived("b10").eti == pytest.approx(plain.quantile(0.1).eti, rel=1e-3)
    for ask in (lambda f: f.reliability(8000), lambda f: f.mean_life(), lambda f: f.hazard(10)):
        assert ask(own).eti == pytest.approx(ask(plain).eti, rel=1e-3)
    loss = lb.losses.Linex(1)
    assert own.estimate("shape", loss) == pytest.approx(plain.estimate("shape", loss), rel=1e-5)
    assert own.log_marginal_likelihood == pytest.approx(plain.log_marginal_likelihood, abs=1e-4)
    table = lb.compare({"own": own, "plain": plain})
    assert table["elpd_diff"].abs().max() < 1e-3
    assert np.isnan(table.loc["own", "aic"])
    assert own.forecast(2000).mean == pytest.approx(plain.forecast(2000).mean, rel=0.03)


@pytest.mark.slow
def test_nuts_samples_both_peaks_of_a_model_with_no_lifetimes(tmp_path):
    """x² is seen, and the prior leans to one side. Chains alone would stay where they began."""
    with pm.Model() as model:
        x = pm.Normal("x", 0.2, 1)
        pm.Normal("y", x**2, 0.1, observed=[4.0, 4.1])
    fit = lb.sample(model, seed=1)
    grid = np.linspace(-3, 3, 60_001)
    weight = stats.norm(0.2).pdf(grid) * stats.norm(grid**2, 0.1).pdf([[4.0], [4.1]]).prod(axis=0)
    share = weight[grid < 0].sum() / weight.sum()
    error = np.sqrt(share * (1 - share) / fit.summary().loc["x", "ess_bulk"])
    assert fit.derived("x").probability_below(0) == pytest.approx(share, abs=4 * error)
    assert fit.check.verdict == "agrees"
    assert "several peaks" in fit.warnings[0]
    for ask in (lambda: fit.quantile(0.1), fit.loo, lambda: fit.forecast(1), fit.plot.probability):
        with pytest.raises(lb.InputError, match=r"no lifetimes.*lb\.observe"):
            ask()
    fit.report(tmp_path)
    assert list(json.loads((tmp_path / "results.json").read_text())["posterior"]["params"]) == ["x"]
    one_side = tree(x=np.abs(fit.derived("x").draws))
    assert lb.from_draws(model, one_side, seed=1).check.verdict == "disagrees"


@pytest.mark.slow
def test_draws_from_elsewhere_are_checked_against_the_model(fans, plain):
    draws = {name: plain.derived(name).draws for name in PRIORS}
    fit = lb.from_draws(fans_model(fans), tree(**draws), seed=1)
    assert (fit.method, fit.check.verdict) == ("draws", "agrees")
    np.testing.assert_allclose(fit.derived("b10").draws, plain.quantile(0.1).draws)
    assert (
        lb.from_draws(fans_model(fans, mu=9.0), tree(**draws), seed=1).check.verdict == "disagrees"
    )
    wrong = {
        "lack scale": tree(shape=draws["shape"]),
        "outside the range": tree(shape=draws["shape"] - 1, scale=draws["scale"]),
        "have the shape": tree(shape=draws["shape"][..., None], scale=draws["scale"]),
        "no posterior": draws,
        "other values of t": az.from_dict(
            {"posterior": draws, "observed_data": {"t": np.ones(70)}}
        ),
    }
    for message, idata in wrong.items():
        with pytest.raises(lb.InputError, match=message):
            lb.from_draws(fans_model(fans), idata)


@pytest.mark.slow
def test_a_life_figure_is_for_the_values_given(motors, tmp_path):
    model = motors_model(motors)
    fit = lb.sample(model, method="importance", seed=1)
    model.set_data("temp", np.zeros(40))  # this must not reach the fit
    drawn = fit.idata.posterior
    scale = drawn["scale"] * np.exp(drawn["slope"] * (np.array(160) - 182.5))
    expected = stats.weibull_min(drawn["shape"], scale=scale).ppf(0.1)
    np.testing.assert_allclose(fit.quantile(0.1, {"temp": 160}).draws, expected)
    assert fit.quantile(0.1, {"unit": 0}).median == fit.quantile(0.1, {"temp": 150}).median
    with pytest.warns(lb.AnalysisWarning, match="extrapolation"):
        fit.mean_life({"temp": [130, 170]})
    with pytest.raises(lb.InputError, match="vary by temp, so say which unit"):
        fit.quantile(0.1)
    priors = {"shape": "gamma(2, 1)", "scale": "lognormal(8, 2)", "temp": "normal(0, 0.1)"}
    plain = lb.fit(motors, "weibull", priors, formula="temp", method="quadrature", seed=1)
    assert fit.loo().elpd == pytest.approx(plain.loo().elpd, abs=0.02)
    fit.report(tmp_path, covariates={"temp": 160}, forecast=1000)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["mle"] is None
    assert results["life"]["b10"]["estimate"] == pytest.approx(np.median(expected))


def scales(data, log_scale, given):
    """The log scale of the unit that is meant, with every free variable at 0.5."""
    with pm.Model(coords={"term": ["one", "temp"]}) as model:
        lb.observe(
            "t", Weibull.dist(2, pm.math.exp(log_scale(data.covariates["temp"].values))), data
        )
    spec = specify_model(target_of_model(model, None))
    values = dict.fromkeys(spec.parameters.names, np.array(0.5))
    return np.log(
        spec.likelihood.lives(values, spec.observed.columns_at(spec.given(given))[0]).params[
            "scale"
        ]
    )


def standardised(temp):
    x = pm.Data("x", 1.0 * temp)
    return pm.Normal("b") * (x - x.mean()) / x.std()


def by_matrix(temp):
    return pm.Data("X", np.c_[temp**0, temp], dims=(None, "term")) @ pm.Normal("b", dims="term")


def by_group(temp):
    return (pm.Normal("e", shape=4) * np.arange(4))[pm.Data("g", np.unique_inverse(temp)[1])]


@pytest.mark.parametrize(
    ("log_scale", "given", "expected"),
    [
        (standardised, {"x": 130}, 0.5 * (130 - 182.5) / np.std([150, 170, 190, 220])),
        (by_matrix, {"X[temp]": 130}, 65.5),
        (by_group, {"g": 3}, 1.5),
        (by_group, {"temp": 190}, 1.0),
        (by_group, {"g": -1}, "whole, from 0 to 3"),
        (lambda temp: pm.Normal("b") * temp, {"temp": 170}, 85),
        (lambda temp: pm.Normal("b") * temp, {"temp": 130}, "No row of the data has temp = 130"),
        (lambda temp: pm.Normal("b") * pm.Data("temp", temp / 100), {"temp": 170}, 0.85),
        (lambda temp: pm.Normal("b") * pm.Data("x", temp).cumsum(), {"x": 1}, "Unknown name"),
        (lambda temp: pm.Normal("z", shape=40) + pm.Data("x", temp), {"x": 1}, "vary by unit"),
        (lambda temp: pm.Normal("z", shape=40) + pm.Data("x", temp), {"x": 1, "unit": 3}, 1.5),
    ],
)
def test_which_unit_is_meant(motors, log_scale, given, expected):
    if isinstance(expected, str):
        with pytest.raises(lb.InputError, match=expected):
            scales(motors, log_scale, given)
    else:
        assert scales(motors, log_scale, given) == pytest.approx(expected)


@pytest.mark.slow
def test_a_built_regression_keeps_its_formula(motors):
    options = {"formula": "arrhenius(temp)"}
    plain = lb.fit(motors, "lognormal", **options, method="quadrature", seed=1)
    fit = lb.from_draws(lb.build_model(motors, "lognormal", **options), plain.idata, seed=1)
    assert fit.check.verdict == "agrees"
    np.testing.assert_allclose(*(f.quantile(0.1, {"temp": 130}).draws for f in (fit, plain)))


def test_lifetimes_are_recognised_and_chosen():
    time = np.array([1.0, 2, 3, 3])
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        Exponential("whole", rate, observed=time)
        pm.Censored("cut", Exponential.dist(rate), None, 3, observed=time)
    fit = lb.sample(model, method="quadrature", lifetimes="cut", seed=1)
    assert fit.data.failures == 2
    assert fit.derived("rate").eti == pytest.approx(
        stats.gamma(8, scale=1 / 19).interval(0.95), 1e-4
    )
    with pytest.raises(lb.InputError, match="several sets of lifetimes: whole, cut"):
        lb.from_draws(model, fit.idata, check=False).reliability(1)


def test_flat_priors_find_their_scale_and_an_improper_posterior_is_refused(repairs):
    y = np.array([5.1e4, 4.2e4, 4.8e4, 5.5e4])
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mean"), 4000, observed=y)
    fit = lb.sample(model, method="quadrature", seed=1)
    assert fit.derived("mean").eti == pytest.approx(stats.norm(y.mean(), 2000).interval(0.95), 1e-4)
    assert np.isnan(fit.log_marginal_likelihood)
    with pm.Model() as model:
        alpha, lam = (pm.math.exp(pm.Flat(name)) for name in ("log_alpha", "log_lam"))
        lb.observe("t", lb.distributions.Lomax.dist(alpha, lam), repairs)
    with pytest.raises(lb.NoEstimateError, match="improper"):
        lb.sample(model)


@pytest.mark.slow
def test_a_simplex_has_its_conjugate_posterior():
    with pm.Model(coords={"mode": list("abc")}) as model:
        pm.Multinomial("n", 20, pm.Dirichlet("w", np.ones(3), dims="mode"), observed=[10, 7, 3])
    fit = lb.sample(model, method="quadrature", seed=1)
    assert list(fit.summary().index) == ["w[a]", "w[b]", "w[c]"]
    np.testing.assert_allclose(fit.derived("w").mean, np.array([11, 8, 4]) / 23, rtol=1e-4)
    assert fit.estimate(lambda w: w[0] + w[1]) == pytest.approx(19 / 23, rel=1e-4)
    assert fit.idata.posterior["w"].dims == ("chain", "draw", "mode")


@pytest.mark.slow
def test_a_hierarchy_with_no_peak_is_still_checked():
    """A centred hierarchy's density has no bound as its sd falls. The draws are exact, from a grid."""
    y, rng = np.array([2.8, 0.8, -0.3, 1.7, -2.1]), np.random.default_rng(0)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("e", 0, pm.Gamma("sd", 4, 2), shape=5), 1, observed=y)
    grid = np.linspace(1e-3, 12, 20_000)
    weight = stats.gamma(4, scale=0.5).pdf(grid) * stats.norm(0, np.hypot(grid, 1)).pdf(
        y[:, None]
    ).prod(0)
    sd = rng.choice(grid, (4, 1000), p=weight / weight.sum())
    kept = (sd**2 / (1 + sd**2))[..., None]
    effects = rng.normal(kept * y, np.sqrt(kept))
    assert lb.from_draws(model, tree(sd=sd, e=effects), seed=1).check.verdict == "agrees"
    assert lb.from_draws(model, tree(sd=1.3 * sd, e=effects), seed=1).check.verdict == "disagrees"


def test_a_discrete_model_is_sampled_and_says_that_it_is_unchecked():
    with pm.Model() as model:
        pm.Normal("y", pm.Bernoulli("on", 0.3), 1, observed=1.2)
    fit = lb.sample(model, seed=1, chains=2, draws=1000, tune=100)
    odds = 0.3 / 0.7 * np.exp(1.2 - 0.5)
    row = fit.summary().loc["on"]
    assert row["mean"] == pytest.approx(odds / (1 + odds), abs=4 * row["mcse"])
    assert fit.check.verdict == "inconclusive"
    assert "discrete" in fit.warnings[0]


def test_a_prior_that_contradicts_the_data_is_named(fans):
    with pm.Model() as model:
        lb.observe("t", Weibull.dist(pm.LogNormal("k", 1.6, 0.05), pm.HalfCauchy("s", 1e4)), fans)
    assert "disagree about k" in " ".join(lb.sample(model, method="quadrature", seed=1).warnings)


@pytest.mark.slow
def test_it_saves_and_loads_given_its_model(own, fans, fans_fit, tmp_path):
    own.save(path := tmp_path / "own.nc")
    again = lb.load(path, fans_model(fans))
    assert again.check.sentence == own.check.sentence
    np.testing.assert_allclose(again.summary(), own.summary(), rtol=1e-3)
    np.testing.assert_array_equal(again.quantile(0.1).draws, own.quantile(0.1).draws)
    other = lb.Lifetimes(fans.lower, ~fans.running | (np.arange(len(fans)) == len(fans) - 1))
    cases = {
        r"lb\.load\(path, model\)": None,
        "in scale": fans_model(fans, 10.1),
        "in t": fans_model(other),
    }
    for message, model in cases.items():
        with pytest.raises(lb.InputError, match=message):
            lb.load(path, model)
    fans_fit.save(path)
    with pytest.raises(lb.InputError, match="Leave model out"):
        lb.load(path, fans_model(fans))


def test_units_outside_the_lifetimes_are_not_passed_over():
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        Exponential("t", rate, observed=[1.0, 2])
        pm.Potential("survivors", -rate * 30)
    fit = lb.sample(model, method="quadrature", seed=1)
    assert "also has survivors, which may hold further units" in " ".join(fit.warnings)
    with pytest.raises(lb.InputError, match="score would leave out"):
        lb.compare([fit, lb.fit([1.0, 2], "exponential", method="quadrature")])


@pytest.mark.parametrize("length", [2, 6])
def test_data_of_another_length_are_refused(length):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1) * pm.Data("unit", [1.0, 2, 3])
        lb.observe("t", Exponential.dist(rate), lb.Lifetimes([1, 2, 3], count=[2, 3, 1]))
        pm.set_data({"unit": np.ones(length)})
    with pytest.raises(lb.InputError, match="changed a length"):
        lb.sample(model, method="quadrature")


def test_a_vague_normal_gives_what_a_flat_prior_gives():
    """Under a flat prior on the log rate per dose of 1,000, that rate is gamma."""
    with pm.Model() as model:
        pm.Poisson("n", pm.math.exp(1000 * pm.Normal("b", 0, 1000)), observed=[4, 7, 9])
    fit = lb.sample(model, method="quadrature", seed=1)
    wanted = np.log(stats.gamma(20, scale=1 / 3).interval(0.95)) / 1000
    assert (fit.derived("b").eti, fit.warnings) == (pytest.approx(wanted, rel=1e-4), [])


def test_units_go_by_the_users_labels_and_priors_print_as_sampled():
    with pm.Model(coords={"unit": [1, 2, 3]}) as model:
        rate = pm.Truncated("rate", pm.Gamma.dist(2, 4), lower=1) * np.array([1.0, 2, 3])
        pm.Normal("z", [0, 1], transform=pm.distributions.transforms.ordered)
        lb.observe("t", Exponential.dist(rate), [1.0, 2, 3])
    spec = specify_model(target_of_model(model, None))
    assert spec.observed.columns_at(spec.given({"unit": 3}))[0]["unit"] == 2
    assert list(spec.prior_texts().values()) == [
        "Gamma(2, 4) from 1 to inf",
        "Normal([0, 1], 1) under the transform ordered",
    ]
