import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifebayes as lb
from lifebayes.distributions import laws
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Kind
from lifebayes.distributions.family import declare
from lifebayes.models.likelihoods.condense import condense
from lifebayes.models.specify import specify

INF = np.inf
LOWER, UPPER = [2, 3, 0, 1, 0, 4, 2.5, 0], [2, INF, 1.5, 4, 3, 4, INF, INF]
ENTRY, COUNT = [0, 0, 0, 0.5, 1, 2, 1, 0], [1, 3, 2, 1, 2, 1, 4, 2]
MIXED = lb.Lifetimes.from_intervals(LOWER, UPPER, COUNT, ENTRY)


def by_scipy(frozen):
    terms = [
        frozen.pdf(a) if a == b else frozen.cdf(b) - frozen.cdf(max(a, e))
        for a, b, e in zip(LOWER, UPPER, ENTRY, strict=True)
    ]
    return np.log(terms) - frozen.logsf(ENTRY)


def loglik(data, family, **values):
    target = specify(data, family).target.without_priors()
    return target.log_density(target.parameters.coordinates(values)[None, None])[0, 0]


def test_every_kind_of_row_against_scipy():
    expected = by_scipy(stats.weibull_min(1.7, scale=3)) @ COUNT
    assert loglik(MIXED, "weibull", shape=1.7, scale=3) == pytest.approx(expected, rel=1e-12)


@given(st.permutations(range(sum(COUNT))))
def test_order_and_counts_do_not_matter(order):
    rows = np.repeat(np.arange(len(COUNT)), COUNT)[list(order)]
    written_out = lb.Lifetimes.from_intervals(
        *(np.take(column, rows) for column in (LOWER, UPPER)), entry=np.take(ENTRY, rows)
    )
    assert (
        specify(written_out, "gamma").parameters.priors == specify(MIXED, "gamma").parameters.priors
    )
    assert loglik(written_out, "gamma", shape=2, rate=1) == loglik(MIXED, "gamma", shape=2, rate=1)


@given(st.integers(0, 1000), st.floats(0.3, 8))
def test_condensed_rows_keep_the_sum(seed, shape):
    rng = np.random.default_rng(seed)
    y = np.sort(np.log(rng.weibull(shape, 3000)).round(rng.integers(1, 9)))
    weight = rng.integers(1, 50, len(y)).astype(float)
    points, weights = condense(y, weight)
    assert len(points) <= 1000
    assert weights.min() >= 0
    assert weights @ np.exp(shape * points) == pytest.approx(weight @ np.exp(shape * y), rel=1e-11)


@pytest.mark.parametrize("model", ["plain", "relative", "regression", "jeffreys"])
def test_the_pymc_model_has_the_engines_density(model):
    covariates = {"x": np.arange(8.0), "site": list("abababab")}
    data = lb.Lifetimes.from_intervals(LOWER, UPPER, COUNT, ENTRY, covariates=covariates)
    options = {
        "plain": {
            "family": "weibull",
            "priors": {"shape": "uniform(0.5,9)", "scale": "normal(3,2)"},
        },
        "relative": {"family": "compound_rayleigh", "priors": {"alpha": "chi-squared(3)"}},
        "regression": {"family": "lognormal", "formula": "x", "group": "site"},
        "jeffreys": {"family": "burr_x", "priors": {"shape": "jeffreys"}, "fixed": {"rate": 0.4}},
    }[model]
    built, target = lb.build_model(data, **options), specify(data, **options).target
    rng = np.random.default_rng(0)
    point = {v.name: 0.3 * rng.normal(size=2 if v.ndim else ()) for v in built.value_vars}
    names = target.parameters.names
    evaluate = built.compile_fn(
        [built.logp(), *built.replace_rvs_by_values([built[name] for name in names])],
        inputs=built.value_vars,
        mode="FAST_COMPILE",
    )
    logp, *values = evaluate(point)
    named = dict(zip(names, values, strict=True))
    sd, standard = named.get("group_sd", 1), point.get("group_standard", np.empty(0))
    z = np.r_[target.parameters.coordinates(named), sd * standard]
    # PyMC does not rescale a slope, and samples an effect in units of its sd.
    steps = sum(np.log(slot.step) for slot in target.parameters.slots) - len(standard) * np.log(sd)
    steps += sum(
        s.stretch.log_factor(NUMPY, named, np.asarray) for s in target.parameters.slots if s.stretch
    )
    assert target.log_density(z[None, None])[0, 0] - steps == pytest.approx(logp, rel=1e-10)


def test_the_pymc_model_observes_every_unit_and_predicts():
    import pymc as pm

    model = lb.build_model(MIXED, "weibull", fixed={"shape": 1.7}, priors={"scale": "gamma(9,3)"})
    assert not model.potentials
    terms = model.compile_logp([model["lifetimes"]], sum=False, mode="FAST_COMPILE")
    expected = np.repeat(by_scipy(stats.weibull_min(1.7, scale=3)), COUNT)[
        :-2
    ]  # those are of age 0
    np.testing.assert_allclose(terms({"scale_log__": np.log(3)})[0], expected, atol=1e-12)
    with model:
        prior = pm.sample_prior_predictive(
            300, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    lives, scale = prior.prior_predictive["lifetimes"].values[0], prior.prior["scale"].values.T
    hazards = (lives / scale) ** 1.7 - (np.repeat(ENTRY, COUNT)[:-2] / scale) ** 1.7
    assert stats.kstest(hazards.ravel(), "expon").pvalue > 1e-4


@pytest.mark.parametrize(
    ("build", "free", "units"),
    [
        (lb.papers.lomax_model, ["alpha", "lam"], 46),
        (lb.papers.extended_lomax_model, ["alpha", "lam"], 46),
        (lb.papers.compound_rayleigh_model, ["alpha", "lam", "beta"], 128),
        (lb.papers.modi_weibull_model, ["p", "sigma"], 72),
        (lambda: lb.papers.burr_x_model(lb.Lifetimes.type2([1, 2], 5), "gamma(3,1)"), ["shape"], 5),
    ],
)
def test_the_papers_builders(build, free, units):
    model = build()
    assert [variable.name for variable in model.free_RVs] == free
    assert len(model.coords["unit"]) == units


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "weibul"}, "Did you mean 'weibull'"),
        ({"family": "weibull", "priors": {"alpha": "gamma(1,1)"}}, "Choose from: shape, scale"),
        ({"family": "weibull", "fixed": {"shape": -1}}, "fixed shape is -1"),
        ({"family": "weibull", "fixed": {"shape": 1}, "priors": {"shape": "jeffreys"}}, "both"),
        ({"family": "exponential", "fixed": {"rate": 1}}, "nothing to fit"),
        ({"family": "modi_weibull", "priors": {"beta": "gamma(1,1)"}}, "cannot both be free"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises(lb.InputError, match=message):
        specify(MIXED, **options)


def test_a_pymc_model_with_covariates_and_groups_predicts(motors):
    import pymc as pm

    with lb.build_model(motors, "exponential", formula="arrhenius(temp)", group="temp"):
        drawn = pm.sample_prior_predictive(
            100, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    prior, temp = drawn.prior.isel(chain=0), motors.covariates["temp"].to_numpy()
    x = 1 / (8.617333262e-5 * (temp + 273.15))
    shift = np.outer(prior["arrhenius(temp)"], x - x.mean())
    shift += prior["group_effect"].sel(group=temp.astype(int).astype(str)).values
    hazards = (
        drawn.prior_predictive["lifetimes"].values[0]
        * prior["rate"].values[:, None]
        / np.exp(shift)
    )
    assert stats.kstest(hazards.ravel(), "expon").pvalue > 1e-4


def test_a_parameter_in_a_range():
    """Under a uniform prior, the chance p of surviving one unit of time has a beta posterior."""

    @declare(Kind(domain=(0.0, 1.0)))
    def geometric_decay(xp, p):
        return laws.Weibull(xp, 1.0, -xp.log(-xp.log(p)))

    data = lb.Lifetimes.from_intervals([0, 1], [1, None], [3, 9])
    fit = lb.fit(data, "geometric_decay", method="quadrature")
    assert fit.derived("p").eti == pytest.approx(stats.beta(10, 4).interval(0.95), rel=1e-4)
    assert lb.mle(data, "geometric_decay").params["p"] == pytest.approx(0.75)
    with pytest.raises(lb.InputError, match="above 0 and below 1"):
        fit.family(1.5)
    with pytest.raises(lb.InputError, match="between 0 and 1"):
        lb.fit(data, "geometric_decay", {"p": "gamma(2, 1)"})
