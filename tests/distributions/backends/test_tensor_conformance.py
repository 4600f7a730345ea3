"""What every family and kind of expression must satisfy in PyTensor and PyMC, with no compiler."""

import pickle
from functools import cache

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError

from lifebayes import distributions
from lifebayes.core.public import inner
from lifebayes.distributions.backends.tensor_namespace import PYTENSOR
from lifebayes.distributions.catalogue import BUILT_IN
from lifebayes.distributions.operators.expressions import family
from tests.distributions.formulas import (
    PAPER_FAMILIES,
    assert_exact,
    assert_exact_gradient,
    assert_follows,
    ends,
    grid,
    ordinary,
    parameter_sets,
    thresholds,
)

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),  # from the branches not taken
]
METHODS = {"logpdf": pm.logp, "logsf": pm.logccdf, "logcdf": pm.logcdf}
# One factory makes every class from the functions that are held to mpmath for all. So the rest of it is
# tried on each sort of quantile and of support.
SORTS = [
    "lomax",
    "generalized_gamma",
    "inverse_gaussian",
    "transmuted(weibull)",
    "doa(cure(threshold(weibull)))",
]


@cache
def symbols(name):
    return tuple(pt.dvector(p) for p in ("t", *family(name).parameters))


@cache
def variable(name):
    """The family's random variable, whose graph is slow to build where a quantile is a search."""
    _, *params = symbols(name)
    return family(name).pymc.dist(*params)


@pytest.mark.slow_cases(
    "*gamma-logcdf*",
    "*gamma-logsf*",
    "*e?_weibull*",
    "*exp*",
    "*(*",
)
@pytest.mark.parametrize("method", METHODS)
def test_matches_mpmath_and_numpy_and_refuses_bad_parameters(name, method):
    made = family(name)
    t, *_ = inputs = symbols(name)
    graph = METHODS[method](variable(name), t)
    run = pytensor.function(inputs, [graph, *pt.grad(graph.sum(), inputs)])
    value, *gradient = run(*grid(name))
    assert_exact(value, name, method)
    assert_exact_gradient(gradient, name, method)

    times = [-np.inf, -1, 0, 1e-300, 1e-30, 0.3, 1, 7, 1e30, 1e300, np.inf, np.nan]
    time, *values = np.array([(x, *p) for p in parameter_sets(name) for x in times]).T
    wanted = getattr(made(*values), method)(time)
    if method == "logpdf":  # in PyMC, a life of 0 or of infinity has its probability
        first, last = ends(name)
        wanted[time == np.inf] = -last
        wanted[(time == 0) & (first > 0)] = np.log(-np.expm1(-first))
    value, _, *gradient = run(time, *values)
    assert_allclose(value, wanted, rtol=1e-10, atol=1e-12)
    if thresholds(made(*values)):  # a time before the threshold must not spoil a gradient
        assert np.isfinite(np.array(gradient)[:, (time == 0.3) & np.isfinite(value)]).all()

    for i, p in enumerate(made.parameters):
        low, high = inner(made).kinds[p].domain
        tried = [(low, f"{p} > {low:g}"), (np.nan, f"{p} > {low:g}")] * (low > -np.inf)
        for bad, rule in tried + [(high, f"{p} < {high:g}")] * (high < np.inf):
            with pytest.raises(ParameterValueError, match=rule):
                run([1.0], *[[bad if j == i else v] for j, v in enumerate(ordinary(name))])


@pytest.mark.slow_cases("*gamma*", "*e?_weibull*", "*exp*", "*(*")
def test_interval_probability_and_hazard_equal_numpy(name):
    made, (t, *params) = family(name), symbols(name)
    law = inner(made).law(PYTENSOR, **dict(zip(made.parameters, params, strict=True)))
    y = pt.log(t)
    between = law.log_between(y, y + 0.01)
    outputs = [law.log_hazard(y), between, *pt.grad(between.sum(), params)]
    log_hazard, found, *gradient = pytensor.function([t, *params], outputs)(*grid(name))
    y, plain = np.log(grid(name)[0]), inner(made(*grid(name)[1:])).law
    assert_exact(np.exp(log_hazard), name, "hazard")
    assert_allclose(found, plain.log_between(y, y + 0.01), rtol=1e-10)
    assert np.isfinite(gradient).all()


@pytest.mark.slow_cases(
    "*(*",
    "*e?_weibull*",
    "*exp*",
)
def test_icdf_equals_numpy_and_has_its_gradient(name):
    made, (q, *params) = family(name), symbols(name)
    time = pm.icdf(variable(name), q)
    run = pytensor.function([q, *params], [time, pt.grad(time.sum(), q)])
    shares = [-0.1, 0, 1e-100, 1e-9, 0.1, 0.5, 0.9, 1 - 1e-12, 1, 1.1]
    share, *values = np.array([(s, *p) for p in parameter_sets(name) for s in shares]).T
    found, slope = run(share, *values)
    d = made(*values)
    wanted = d.ppf(np.where((share < 0) | (share > 1), np.nan, share))
    assert_allclose(found, wanted, rtol=1e-10, atol=1e-300)
    inside = (wanted > 1e-200) & (wanted < 1e200) & (share > 1e-3 * bool(thresholds(d)))
    assert_allclose((slope * d.pdf(wanted))[inside], 1, rtol=1e-8)


@pytest.mark.parametrize("name", SORTS)
def test_draws_broadcast_and_follow_the_cdf(name):
    made, (first, *others) = family(name), ordinary(name)
    first = first * np.array([1, 1.5])
    rv = made.pymc.dist(first, *others, size=(1000, 2))
    draws = pm.draw(rv, random_seed=1)
    assert draws.shape == (1000, 2)
    assert_follows(made(first, *others), draws, 1e-3 / len(SORTS))


@pytest.mark.parametrize("name", SORTS)
def test_works_observed_and_latent(name):
    made, values = family(name), ordinary(name)
    d, named = made(*values), dict(zip(made.parameters, values, strict=True))
    dead, ever = d.cdf([0, np.inf])
    t = d.ppf(dead + (ever - dead) * np.array([0.1, 0.5, 0.8]))
    with pm.Model(coords={"unit": range(3)}) as model:
        latent = made.pymc("latent", **named, dims="unit")
        made.pymc("seen", *values, observed=t)
    assert_allclose(support_point(latent).eval(), [t[1]] * 3, rtol=1e-10, strict=True)
    terms = model.compile_logp(sum=False)({"latent_log__": np.log(t)})
    assert_allclose(terms, [d.logpdf(t) + np.log(t), d.logpdf(t)], rtol=1e-10)


@pytest.mark.parametrize("name", SORTS[:-1])
def test_censoring_in_the_far_tails(name):
    made, values = family(name), ordinary(name)
    d, rv = made(*values), made.pymc.dist(*values)
    t = np.clip(inner(d).time(np.array([1e-100, 0.7, 1e4])), 1e-300, 1e300)
    censored = pm.logp(pm.Censored.dist(rv, lower=t[0], upper=t[2]), t).eval()
    assert_allclose(censored, [d.logcdf(t[0]), d.logpdf(t[1]), d.logsf(t[2])], rtol=1e-10)


@pytest.mark.parametrize("name", [*PAPER_FAMILIES, "weibull", "gamma", "inverse_gaussian"])
def test_truncation(name):
    made, values = family(name), ordinary(name)
    d, rv = made(*values), made.pymc.dist(*values)
    lower, middle, upper = d.ppf([0.2, 0.5, 0.9])
    truncated = pm.Truncated.dist(rv, lower=lower, upper=upper)
    found = pm.logp(truncated, [lower / 2, middle, upper * 2]).eval()
    assert_allclose(found, [-np.inf, d.logpdf(middle) - np.log(0.7), -np.inf], rtol=1e-10)


def test_class_is_public_documented_and_pickles(name):
    made = family(name)
    assert made.formula in made.pymc.__doc__
    if name not in BUILT_IN:
        rv = made.pymc.dist(*ordinary(name))
        assert type(pickle.loads(cloudpickle.dumps(rv)).owner.op) is made.pymc.rv_type
        return
    assert getattr(distributions, made.pymc.__name__) is made.pymc
    assert made.pymc.__name__ in dir(distributions)
    assert pickle.loads(pickle.dumps(made.pymc)) is made.pymc
    assert pickle.loads(pickle.dumps(made.pymc.rv_type)) is made.pymc.rv_type
    rv = made.pymc.dist(*ordinary(name))
    assert type(pickle.loads(pickle.dumps(rv)).owner.op) is made.pymc.rv_type
