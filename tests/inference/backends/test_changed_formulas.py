"""A user's formula may read a variable that changes. Each fit answers for the value that it saw.

With H = (t/scale)^k and a 1/scale prior, scale^-k has the posterior Gamma(n, rate = Σ t^k).
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.distributions.family import pinned
from lifebayes.inference.backends import densities

K = 1.0
PRIORS = {"scale": lb.priors.Jeffreys()}


def define(formula):
    return lb.define_family("powered", {"scale": "scale"}, cumulative_hazard=formula)


def reads_a_global(t, scale):
    return (t / scale) ** K


def by_global():
    return define(reads_a_global), lambda k: globals().update(K=k)


def by_closure():
    power = 1.0

    def change(k):
        nonlocal power
        power = k

    return define(lambda t, scale: (t / scale) ** power), change


def by_array():
    power = np.ones(())
    return define(lambda t, scale: (t / scale) ** power), power.fill


def by_attribute():
    held = SimpleNamespace(k=1.0)
    return define(lambda t, scale: (t / scale) ** held.k), lambda k: setattr(held, "k", k)


def by_defining_again():
    return "powered", lambda k: define(lambda t, scale: (t / scale) ** k)


def share_below(scale, data, k):
    return stats.gamma.sf(scale**-k, len(data), scale=1 / np.sum(data.lower**k))


def assert_is_for(fit, data, k):
    row = fit.summary().loc["scale"]
    error = 0.5 / np.sqrt(row.get("ess_bulk", 1e7))  # quadrature's quantiles are good to 1e-4
    assert share_below(row["median"], data, k) == pytest.approx(0.5, abs=5 * error)
    b10 = row["median"] * (-np.log(0.9)) ** (1 / k)
    assert fit.quantile(0.1).median == pytest.approx(b10, rel=1e-4)


@pytest.mark.parametrize("way", [by_global, by_closure, by_array, by_attribute, by_defining_again])
def test_each_fit_keeps_the_formula_that_it_saw(repairs, way):
    family, change = way()
    fits = {}
    for k in (1.0, 2.0):
        change(k)
        fits[k] = lb.fit(repairs, family, PRIORS, check=False, draws=500, seed=1)
    change(3.0)
    for k, fit in fits.items():
        assert_is_for(fit, repairs, k)


def test_an_unchanged_formula_is_not_compiled_again(repairs):
    family, _ = by_closure()
    lb.fit(repairs, family, check=False, draws=50, seed=1)
    before = len(densities._CACHE)
    lb.fit(repairs, family, check=False, draws=50, seed=2)
    assert len(densities._CACHE) == before


def test_an_expression_follows_the_formula_and_its_fit_does_not(repairs):
    family, change = by_closure()
    cured = lb.cure(family)
    change(2.0)
    mle = lb.mle(repairs, cured, fixed={"p_fail": 0.5})
    change(3.0)
    scale = np.sqrt(np.mean(repairs.lower**2))
    assert mle.params["scale"] == pytest.approx(scale)
    assert mle.reliability(scale).estimate == pytest.approx(0.5 + 0.5 / np.e)


def test_a_pymc_model_keeps_the_formula_that_it_was_built_with(repairs):
    import pymc as pm

    family, change = by_closure()
    powered = family.pymc
    change(2.0)
    with pm.Model() as model:
        lb.observe("t", powered.dist(pm.math.exp(pm.Flat("log_scale"))), repairs)
    change(3.0)
    fit = lb.sample(model, method="quadrature", seed=1)
    scale = fit.quantile(1 - 1 / np.e).median
    assert share_below(scale, repairs, 2.0) == pytest.approx(0.5, abs=1e-3)


def test_a_saved_fit_opens_only_with_its_own_value(repairs, tmp_path):
    family, change = by_closure()
    fit = lb.fit(repairs, family, PRIORS, method="quadrature", seed=1)
    change(2.0)
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(lb.InputError, match="same name and formula"):
        lb.load(tmp_path / "fit.nc")
    change(1.0)
    loaded = lb.load(tmp_path / "fit.nc")
    change(2.0)
    assert_is_for(loaded, repairs, 1.0)


def test_a_formula_that_has_become_invalid_is_refused(repairs):
    family, change = by_closure()
    change(-1.0)
    with pytest.raises(lb.InputError, match="it must never fall"):
        lb.fit(repairs, family)


def test_checkpoints_tell_the_values_apart():
    from lifebayes.studies.execution.identity import Identity

    def identity(family):
        describer = Identity.__new__(Identity)
        describer.modules, describer._open = set(), set()
        return describer._of(family)

    family, change = by_global()
    change(1.0)
    first, released = pinned(family), identity(family)
    assert identity(first) == released
    change(2.0)
    assert released != identity(family) != identity(first)
    assert identity(pinned(family)) == identity(family)
