"""The generalized gamma where its ways of computing meet, its special cases, and its fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import lifebayes as lb
from lifebayes.core.arguments import quietly
from lifebayes.core.public import inner
from tests.distributions.formulas import Exact, mp

make = lb.family("generalized_gamma")


@pytest.mark.parametrize(
    ("q", "name", "params"),
    [
        (1, "weibull", (1 / 0.7, np.exp(0.4))),
        (0.7, "gamma", (1 / 0.49, np.exp(-0.4) / 0.49)),
        (0, "lognormal", (0.4, 0.7)),
        (-1e-200, "lognormal", (0.4, 0.7)),
        (-1, "inverse_weibull", (1 / 0.7, np.exp(0.4))),
    ],
)
def test_special_cases(q, name, params):
    ours, theirs = make(0.4, 0.7, q), lb.family(name)(*params)
    shares = np.array([1e-80, 1e-5, 0.3, 0.6])
    t = np.r_[theirs.ppf(shares), theirs.isf(shares)]
    for method in ("logpdf", "logcdf", "logsf", "hazard"):
        assert_allclose(getattr(ours, method)(t), getattr(theirs, method)(t), rtol=1e-11)
    assert_allclose(np.r_[ours.ppf(shares), ours.isf(shares)], t, rtol=1e-11)
    assert_allclose(ours.stats("mv"), theirs.stats("mv"), rtol=1e-11)


@pytest.mark.parametrize("q", [0.1999999, -0.1999999, 0.2, -0.2])
def test_each_side_of_every_seam(q):
    v = np.outer([-1.2, -0.1, 1e-12, 0.1, 0.86, 100], [1 - 1e-9, 1 + 1e-9]).ravel()
    t, d, true = np.exp(v / q), make(0, 1, q), Exact("generalized_gamma", (0, 1, q))
    for method in ("logsf", "logcdf"):
        wanted = [float(getattr(true, method)(x)) for x in t]
        assert_allclose(getattr(d, method)(t), wanted, rtol=1e-12)


@pytest.mark.parametrize("q", [1e-6, -1e-4, 0.0029, -0.0031, 0.02])
@quietly
def test_tails_are_integrals_of_the_density_at_gamma_shapes_in_the_millions(q):
    law, a = inner(make(0, 1, q)).unshifted, 1 / mp.mpf(q) ** 2

    def logpdf(w):
        v = q * mp.mpf(w)
        return mp.log(abs(q)) + a * mp.log(a) - mp.loggamma(a) + a * (v - mp.exp(v))

    for w in (-30.0, -0.7, 0.0, 5.0, 30.0):
        side, top = 1 if w > 0 else -1, logpdf(w)
        area, _ = integrate.quad(
            lambda s: float(mp.exp(logpdf(w + side * s) - top)),  # noqa: B023
            *(0, 40 / max(abs(w), 4)),
            epsabs=0,
            epsrel=1e-13,
        )
        found = law.logsf(w) if w > 0 else law.logcdf(w)
        assert found == pytest.approx(float(top) + np.log(area), rel=1e-12)
        # PyTensor takes the guess for the quantile itself.
        assert law._guess(law.log_cumhaz(w)) == pytest.approx(w, abs=1e-10)


@quietly
def test_quantiles_never_miss():
    size = np.geomspace(1e-5, 30, 14)
    d, u = make(0, 1, np.r_[-size, 0, size][:, None]), np.linspace(-230, 9, 120)
    found = inner(d).law.log_cumhaz(inner(d).log_time(u))
    assert_allclose(found, u + 0 * found, rtol=1e-9, atol=1e-9)


def test_moments_end_at_the_tail_index():
    d = make(0, 0.5, [-2.5, -2, -1.999, -1])
    a = 1.999**-2
    barely = stats.gengamma(a, -3.998, scale=a ** (1 / 3.998)).mean()
    assert_allclose(d.mean()[:3], [np.inf, np.inf, barely], rtol=1e-10)
    assert np.isinf(d.var()).all()


@pytest.mark.parametrize("name", ["bladder_remission", "repair_times", "generator_fans"])
@quietly
def test_mle_is_that_of_scipys_gengamma(name):
    data = lb.datasets.load(name)
    found = lb.mle(data, "generalized_gamma")

    def cost(x):
        mu, sigma, q = x
        shapes, scale = (q**-2, q / sigma), np.exp(mu) * (q * q) ** (sigma / q)
        failed = stats.gengamma.logpdf(data.lower, *shapes, scale=scale)
        running = stats.gengamma.logsf(data.lower, *shapes, scale=scale)
        return -data.count @ np.where(data.exact, failed, running)

    start = [np.log(data.lower).mean(), 1.5, 1 if name == "bladder_remission" else -1]
    theirs = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-6})
    assert found.loglik == pytest.approx(-theirs.fun, abs=1e-7)
    assert list(found.params.values()) == pytest.approx(theirs.x, abs=1e-4)


def test_a_boundary_is_the_pareto_from_the_first_failure():
    t = np.array([1, 1.05, 1.2, 1.3, 1.7, 2.5, 4, 11])
    with pytest.warns(lb.AnalysisWarning, match="sigma falls and q falls"):
        found = lb.mle(t, "generalized_gamma")
    assert found.params == pytest.approx({"mu": 0, "sigma": 0, "q": -np.inf}, abs=0.01)
    limit = stats.pareto(1 / np.log(t).mean())
    assert found.loglik == pytest.approx(limit.logpdf(t).sum(), abs=0.01)


def test_a_posterior_across_q_of_zero_agrees_with_its_check():
    found = lb.fit(
        lb.datasets.load("guinea_pigs"), "generalized_gamma", method="quadrature", seed=1
    )
    low, high = found.derived("q").eti
    assert low < 0 < high < 1
    assert found.check.verdict == "agrees"
    assert not found.warnings
