"""The short cuts that large data take must give what the plain sums and differences give."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.optimisation import regression_derivatives
from lifebayes.inference.optimisation.differences import Sloped, differences
from lifebayes.inference.optimisation.search import find_peak
from lifebayes.models.likelihoods import row_sums
from lifebayes.models.specify import specify

FORMULA = "a + b + c + C(kind) + a:b"


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(1)
    x = {name: rng.normal(size=3000) for name in "abc"} | {"kind": np.arange(3000) % 4}
    life = 50 * np.exp(0.4 * x["a"] - 0.2 * x["b"]) * rng.weibull(2, 3000)
    running, inspected = life > 70, np.arange(3000) % 3 == 0
    lower = np.where(running, 70, np.where(inspected, 0.8 * life, life))
    entry = np.where(np.arange(3000) % 2, 0.2 * lower, 0)
    return lb.Lifetimes.from_intervals(
        lower, np.where(running, np.inf, life), 1 + x["kind"], entry, covariates=x
    )


@pytest.mark.parametrize(
    ("family", "model"),
    [
        ("weibull", {}),
        ("lognormal", {"vary": {"sigma": "a + c"}, "fixed": {"b": -0.2}}),
        ("exponentiated_weibull", {"priors": {"a": "normal(0, 0.1)"}}),
    ],
)
@pytest.mark.parametrize("priors", [True, False])
def test_derivatives_by_rows_are_the_plain_differences(units, family, model, priors):
    target = specify(units, family, formula=FORMULA, **model).target
    target = target if priors else target.without_priors()
    rng, which = np.random.default_rng(2), np.zeros(1, int)
    peak, quick = find_peak(target), regression_derivatives.objective_of(target)
    # As in a climb, the axes are about one sd long.
    axes = peak.basis @ np.linalg.qr(rng.normal(size=(target.size, target.size)))[0]
    z = peak.z + axes @ rng.normal(0, 2, target.size)
    assert isinstance(quick, Sloped)
    by_rows, plain = (
        differences(f, z, axes, np.full((1, 1), 0.01), which) for f in (quick, quick.values)
    )
    for ours, expected in zip(by_rows, plain, strict=True):
        np.testing.assert_allclose(ours, expected, atol=2e-6 * np.abs(expected).max())


def test_long_rows_in_threads_sum_as_scipy_does(units, monkeypatch):
    monkeypatch.setattr(row_sums, "_SHARED_ABOVE", 0)
    spec = specify(units, "weibull", formula="a + b")
    target = spec.target.without_priors()
    z = np.random.default_rng(3).normal(0, 0.2, (2, 9, 4))
    values = {name: x[..., None] for name, x in target.parameters.values(z).items()}
    stretch = np.exp(sum(values[name] * spec.rows.columns[name] for name in "ab"))
    life = stats.weibull_min(values["shape"], scale=values["scale"] * stretch)
    seen = np.where(units.exact, life.pdf(units.lower), life.sf(units.lower) - life.sf(units.upper))
    expected = np.log(seen / life.sf(units.entry)) @ units.count
    np.testing.assert_allclose(target.log_density(z, np.zeros(2, int)), expected, rtol=1e-11)


@pytest.mark.slow
def test_large_counts_only_scale_the_errors(units):
    many = lb.Lifetimes.from_intervals(
        units.lower, units.upper, 1e7 * units.count, units.entry, covariates=units.covariates
    )
    se_few, se_many = (lb.mle(data, "weibull", formula=FORMULA).se for data in (units, many))
    rescaled = [se * 1e7**0.5 for se in se_many.values()]
    assert rescaled == pytest.approx(list(se_few.values()), rel=1e-4)


def test_constants_in_a_formula_scale_its_columns(units):
    plain, scaled = (lb.mle(units, "weibull", formula=f).params for f in ("a + kind", "2:a + kind"))
    assert scaled["a"] == pytest.approx(plain["a"] / 2, rel=1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_distinct_intervals_are_condensed_to_the_same_sum(family):
    rng = np.random.default_rng(4)
    life, period = 100 * rng.weibull(1.5, 30_000), 10 ** rng.uniform(-3, 1.3, 30_000)
    lower = np.maximum(life - period * rng.random(30_000), 0)
    target = specify(lb.Lifetimes.from_intervals(lower, lower + period), family).target
    assert target.cost < 6000
    assert all((block.weight > 0).all() for block in target.likelihood.blocks)
    z = rng.normal(0, 0.3, (1, 20, 2))
    np.testing.assert_allclose(
        target.log_density(z), target.uncondensed().log_density(z), rtol=1e-10
    )
