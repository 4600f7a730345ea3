"""PyMC's default mode, whose rewrites and fast arithmetic could spoil a tail."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from lifebayes.distributions.operators.expressions import family
from tests.distributions.formulas import (
    PAPER_FAMILIES,
    assert_exact,
    assert_exact_gradient,
    grid,
)


def symbols(name):
    t, *params = inputs = [pt.dvector(p) for p in ("t", *family(name).parameters)]
    # Equal lengths let all outputs share one compiled loop.
    t, *params = (pt.specify_shape(x, grid(name)[0].shape) for x in inputs)
    return inputs, t, family(name).pymc.dist(*params)


@pytest.mark.slow_cases("burr_x", "extended_lomax", "compound_rayleigh", "modi_weibull")
@pytest.mark.parametrize("name", PAPER_FAMILIES)
def test_density_survival_and_their_gradients(name):
    inputs, t, rv = symbols(name)
    graphs = pm.logp(rv, t), pm.logccdf(rv, t)
    outputs = [x for graph in graphs for x in (graph, *pt.grad(graph.sum(), inputs))]
    found = np.split(np.array(pm.compile(inputs, outputs)(*grid(name))), 2)
    for method, (value, *gradient) in zip(("logpdf", "logsf"), found, strict=True):
        assert_exact(value, name, method)
        assert_exact_gradient(gradient, name, method)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gamma", "lognormal"])
def test_survival_through_special_functions(name):
    inputs, t, rv = symbols(name)
    assert_exact(pm.compile(inputs, pm.logccdf(rv, t))(*grid(name)), name, "logsf")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["beta_g(weibull)", "generalized_gamma"])
def test_gradients_through_the_kernels(name):
    inputs, t, rv = symbols(name)
    graph = pm.logccdf(rv, t)
    value, *gradient = pm.compile(inputs, [graph, *pt.grad(graph.sum(), inputs)])(*grid(name))
    assert_exact(value, name, "logsf")
    assert_exact_gradient(gradient, name, "logsf")


def test_draws():
    made, params = family("modi_weibull"), (0.5, 2, 3, 4)
    draws = pm.draw(made.pymc.dist(*params, size=4000), random_seed=1)
    assert stats.kstest(draws, made(*params).cdf).pvalue > 1e-4
