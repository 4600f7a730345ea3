"""The PyMC classes inside models, against PyMC's own, and under PyMC's own checks."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc import testing
from scipy import stats

from lifebayes import distributions
from lifebayes.core.errors import InputError
from lifebayes.distributions.catalogue import family
from tests.distributions.formulas import PAPER_FAMILIES, Exact, mp

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),  # from the branches not taken
]
LEVEL = 1e-4  # of each Kolmogorov-Smirnov test


@pytest.mark.parametrize("name", PAPER_FAMILIES)
def test_passes_the_checks_of_pymc(name):
    made = family(name)
    domains = {p: testing.Domain([0, 0.5, 2.5, np.inf]) for p in made.parameters}
    times = testing.Domain([0, 0.1, 3, np.inf])

    def true(method):
        def evaluate(value, **params):
            return float(getattr(Exact(name, map(params.get, made.parameters)), method)(value))

        return lambda value, **params: evaluate(float(value), **params)

    # Without rewrites a bad parameter raises, as the checks expect.
    testing.check_logp(made.pymc, times, domains, true("logpdf"), decimal=9)
    testing.check_logcdf(made.pymc, times, domains, true("logcdf"), decimal=9)
    testing.check_logccdf(made.pymc, times, domains, true("logsf"), decimal=9)
    testing.check_icdf(made.pymc, domains, lambda q, **params: made(**params).ppf(q))
    with pm.Model() as model:
        made.pymc("x", **dict.fromkeys(made.parameters, 1.5), size=2)
    median = made(**dict.fromkeys(made.parameters, 1.5)).median()
    testing.assert_support_point_is_expected(model, np.full(2, median))


@pytest.mark.parametrize(
    ("name", "params", "theirs"),
    [
        ("weibull", (1.7, 2.5), lambda shape, scale: pm.Weibull.dist(alpha=shape, beta=scale)),
        ("exponential", (0.4,), lambda rate: pm.Exponential.dist(lam=rate)),
        ("gamma", (1.7, 2.3), lambda shape, rate: pm.Gamma.dist(alpha=shape, beta=rate)),
        ("lognormal", (0.4, 0.8), lambda mu, sigma: pm.LogNormal.dist(mu=mu, sigma=sigma)),
        ("inverse_gaussian", (1.3, 2.2), lambda mu, lam: pm.Wald.dist(mu=mu, lam=lam)),
    ],
)
def test_agrees_with_the_class_of_pymc(name, params, theirs):
    t = np.array([0.2, 1, 6])
    found = pm.logp(theirs(*np.array(params)), t).eval()
    assert_allclose(family(name)(*params).logpdf(t), found, rtol=1e-10)


def test_far_tail_and_its_gradient():
    def running(rv, age):
        return pm.logp(pm.Censored.dist(rv, lower=None, upper=age), age)

    assert running(distributions.Weibull.dist(3, 1), 10).eval() == pytest.approx(-1000, 1e-13)
    assert running(distributions.Gamma.dist(2, 1), 800).eval() == pytest.approx(-793.3141, abs=5e-5)
    shape = pt.dscalar()
    slope = pt.grad(running(distributions.Weibull.dist(shape, 1), 50), shape)
    assert slope.eval({shape: 1}) == pytest.approx(-50 * np.log(50), rel=1e-12)


def test_gamma_has_second_derivatives_in_its_shape():
    x = pt.dvector()
    logsf = pm.logccdf(distributions.Gamma.dist(x[0], x[1]), 3.0)
    slope = pt.grad(logsf, x)
    rows = [pt.grad(slope[i], x) for i in (0, 1)]

    def true(a, rate):
        return mp.log(mp.gammainc(a, 3 * rate, mp.inf, regularized=True))

    wanted = [float(mp.diff(true, (1.7, 2.5), n)) for n in ((2, 0), (1, 1), (1, 1), (0, 2))]
    assert_allclose(np.ravel(pytensor.function([x], rows)([1.7, 2.5])), wanted, rtol=1e-5)


def test_shape_is_the_parameter_unless_that_came_by_position():
    make = distributions.Weibull.dist
    assert make(shape=3, scale=1).type.shape == ()
    assert make(shape=[1, 2], scale=1, size=(4, 2)).type.shape == (4, 2)
    assert make(3, scale=1, shape=5).type.shape == (5,)
    assert distributions.Lomax.dist(alpha=[[1], [2]], lam=[1, 2, 3]).type.shape == (2, 3)
    with pytest.raises(InputError, match="takes the parameters shape, scale"):
        make(alpha=1, beta=2)
    with pytest.raises(AttributeError, match="Weibul"):
        _ = distributions.Weibul


@pytest.mark.parametrize("made", [distributions.Weibull, distributions.Gamma, distributions.BurrX])
def test_a_parameter_named_shape_leaves_the_size_to_pymc(made):
    named = dict.fromkeys(family(made.__name__).parameters, 2)
    with pm.Model(coords={"unit": range(3)}):
        variables = [
            made("a", 2, 2, observed=[1, 2, 3]),
            made("b", **named, observed=[1, 2, 3]),
            made("c", 2, 2, dims="unit"),
            made("d", 2, 2, shape=3),
            made("e", **named, size=3),
        ]
    assert [pm.draw(rv, random_seed=1).shape for rv in variables] == [(3,)] * 5


def test_draws_are_seeded_and_refuse_bad_parameters():
    a = pt.dscalar()
    first, again, other = (  # with one variable for two parameters
        pm.compile([a], distributions.BurrX.dist(a, a, size=3), random_seed=seed)
        for seed in (1, 1, 2)
    )
    draws = first(2)
    assert_array_equal(draws, again(2))
    assert not np.isin(draws, [first(2), other(2)]).any()
    with pytest.raises(ValueError, match="BurrX needs shape > 0"):
        first(-1)


def test_censored_and_truncated_draws():
    d, rv = family("burr_x")(1.5, 0.5), distributions.BurrX.dist(1.5, 0.5)
    lower, upper = d.ppf([0.2, 0.7])
    draws = pm.draw(pm.Truncated.dist(rv, lower=lower, upper=upper, size=2000), random_seed=1)
    assert stats.kstest((d.cdf(draws) - 0.2) / 0.5, "uniform").pvalue > LEVEL
    draws = pm.draw(pm.Censored.dist(rv, lower=lower, upper=upper, size=2000), random_seed=1)
    for end, share in ((lower, 0.2), (upper, 0.3)):
        assert stats.binomtest(int((draws == end).sum()), 2000, share).pvalue > LEVEL


@pytest.mark.parametrize("name", ["burr_x", "gamma", "inverse_gaussian"])
def test_predictive_draws_follow_their_random_parents(name):
    made = family(name)
    with pm.Model() as model:
        parents = [pm.LogNormal(p, 0, 0.7) for p in made.parameters]
        made.pymc("t", *parents, observed=np.ones(100))
    with cloudpickle.loads(cloudpickle.dumps(model)):
        prior = pm.sample_prior_predictive(6, random_seed=1)
        prior["posterior"] = prior["prior"]
        after = pm.sample_posterior_predictive(prior, random_seed=2, progressbar=False)
    d = made(*(prior["prior"][p].values[..., None] for p in made.parameters))
    for draws in (prior["prior_predictive"]["t"], after["posterior_predictive"]["t"]):
        assert draws.shape == (1, 6, 100)
        assert stats.kstest(d.cdf(draws.values).ravel(), "uniform").pvalue > LEVEL
