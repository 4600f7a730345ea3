"""Entropies, incomplete moments, order statistics and shapes, against SciPy, mpmath and closed forms."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.distributions.catalogue import BUILT_IN
from tests.distributions.formulas import Exact, mp, ordinary

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = np.array([0.05, 0.5, 0.51, 1, 3, 80])
weibull, lomax = lb.family("weibull"), lb.family("lomax")


@pytest.fixture(scope="module")
def own():
    kinds = {"k": "shape", "s": "scale"}
    return lb.define_family("own", kinds, cumulative_hazard=lambda t, k, s: (t / s) ** k)


@pytest.fixture(scope="module")
def careless():
    """A Weibull whose formula loses its digits in both tails."""
    kinds = {"k": "shape", "s": "scale"}
    return lb.define_family("careless", kinds, cdf=lambda t, k, s: 1 - np.exp(-((t / s) ** k)))


def weibull_entropy(k, scale, order):
    if order == 1:
        return stats.weibull_min(k, scale=scale).entropy()
    c = (order * (k - 1) + 1) / k
    found = np.log(scale / k) + (special.gammaln(c) - c * np.log(order)) / (1 - order)
    return np.where(c > 0, found, -np.inf)


def integral(f, *edges):
    pairs = itertools.pairwise(edges)
    return sum(integrate.quad(f, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pairs)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_family_agrees_with_integrals_of_its_density(name):
    d = lb.family(name)(*ordinary(name))
    edges = np.log(np.r_[d.ppf(np.geomspace(1e-40, 0.5, 40)), d.isf(np.geomspace(0.3, 1e-40, 40))])
    x, w = np.polynomial.legendre.leggauss(20)
    half = np.diff(edges)[:, None] / 2
    t = np.exp(edges[:-1, None] + half * (1 + x))
    weight, f = half * w * t, d.pdf(t)
    assert d.entropy() == pytest.approx(-np.sum(weight * special.xlogy(f, f)), abs=1e-7)
    assert d.entropy(1.2) == pytest.approx(np.log(np.sum(weight * f**1.2)) / -0.2, abs=1e-7)
    assert d.incomplete_moment(d.median(), 2) == pytest.approx(np.sum((weight * f * t**2)[:39]))


@pytest.mark.parametrize("order", [0.05, 0.5, 1, 1.001, 2, 10])
def test_entropy_in_any_unit_and_with_a_pole(order, own):
    scale = np.array([[1e-30], [1e30]])
    for family in (weibull, own):
        found = family(SHAPES, scale).entropy(order)
        assert_allclose(found, weibull_entropy(SHAPES, scale, order), rtol=0, atol=1e-7)


def test_entropy_is_smooth_through_order_one():
    d = weibull(2, 3)
    assert_allclose([d.entropy(1 + h) for h in (-1e-12, 1e-9)], weibull_entropy(2, 3, 1), atol=1e-8)


def test_entropy_of_a_heavy_tail():
    alpha = np.array([0.1, 1, 1.01, 3])
    assert_allclose(lomax(alpha, 1).entropy(), stats.lomax(alpha).entropy(), rtol=1e-8)
    finite = 2 * np.log(2 * np.sqrt(alpha[2:]) / (alpha[2:] - 1))
    assert_allclose(lomax(alpha, 1).entropy(0.5), [np.inf, np.inf, *finite])


def test_a_careless_formula_is_right_or_says_so(careless):
    assert_allclose(careless(SHAPES, 2).entropy(), weibull_entropy(SHAPES, 2, 1), atol=1e-6)
    for order in (0.05, 0.5, 2):
        with pytest.warns(lb.AnalysisWarning, match="given as NaN"):
            found = careless(SHAPES, 2).entropy(order)
        known = ~np.isnan(found)
        assert_allclose(found[known], weibull_entropy(SHAPES, 2, order)[known], atol=1e-4)
    assert list(careless(SHAPES, 2).hazard_shape()[0]) == [*["DFR"] * 3, "constant", "IFR", "IFR"]


def test_populations_far_apart_and_a_narrow_one():
    for second in ((5, 100), (400, 1.3)):
        d = lb.family("mixture(weibull, weibull)")(0.999, 5, 1, *second)
        parts = stats.weibull_min(5), stats.weibull_min(second[0], scale=second[1])
        edges = np.sort(np.ravel([p.ppf([1e-14, 0.01, 0.9, 1 - 1e-14]) for p in parts]))
        true = integral(lambda t, d=d: special.entr(d.pdf(t)), *edges)
        assert d.entropy() == pytest.approx(true, abs=1e-8)
        assert d.incomplete_moment(1e3) == pytest.approx(d.mean(), rel=1e-10)


def test_a_pole_inside_the_range_gives_no_finite_wrong_entropy():
    d = lb.family("mixture(threshold(weibull), weibull)")(0.3, 2, 0.7, 1, 2, 3)
    with pytest.warns(lb.AnalysisWarning, match="given as NaN"):
        assert np.isnan(d.entropy(4))  # the integral diverges
    assert d.incomplete_moment(1e4) == pytest.approx(d.mean(), rel=1e-9)


def test_incomplete_moments(own):
    t = np.array([[1e-3], [1], [5], [1e300]])
    with np.errstate(over="ignore"):
        true = special.gamma(1 + 2 / SHAPES) * special.gammainc(1 + 2 / SHAPES, t**SHAPES)
    for family in (weibull, own):
        assert_allclose(family(SHAPES, 1e-9).incomplete_moment(t * 1e-9, 2), true * 1e-18, 1e-9)
    found = lomax(1, 1).incomplete_moment([-1, 0, 1e200, np.inf, np.nan])
    assert_allclose(found, [0, 0, np.log(1e200) - 1, np.inf, np.nan])


def test_lorenz_curve():
    q = np.array([[0], [1e-3], [0.5], [0.999], [1]])
    sigma = np.array([0.01, 1, 4])
    found = lb.family("lognormal")(50, sigma).lorenz(q)
    assert_allclose(found, stats.norm.cdf(stats.norm.ppf(q) - sigma), rtol=1e-9)
    found = lomax([1, 1.01], 7).lorenz(q)
    assert np.isnan(found[:, 0]).all()
    assert_allclose(found[:, 1:], 1.01 * (1 - (1 - q) ** (1 - 1 / 1.01)) - 0.01 * q, rtol=1e-7)


def test_quantile_stats_need_no_moments():
    alpha = np.array([0.3, 5])
    e = dict(enumerate(stats.lomax(alpha).ppf(np.arange(8)[:, None] / 8)))
    true = (e[6] - 2 * e[4] + e[2]) / (e[6] - e[2]), (e[7] - e[5] + e[3] - e[1]) / (e[6] - e[2])
    assert_allclose(lomax(alpha, 1e-200).quantile_stats(), true)
    assert lb.family("lognormal")(0, 1e-6).quantile_stats()[1] == pytest.approx(1.2331, abs=1e-4)


def test_a_threshold_only_moves_the_density():
    plain, moved = weibull(0.2, 1), lb.family("threshold(weibull)")(100, 0.2, 1)
    assert moved.entropy() == pytest.approx(weibull_entropy(0.2, 1, 1))
    assert moved.entropy(2) == -np.inf
    assert_allclose(moved.quantile_stats(), plain.quantile_stats())
    q = np.array([1e-4, 0.5])  # the first quantile rounds to the threshold
    assert_allclose(moved.lorenz(q), (100 * q + 120 * special.gammainc(6, -np.log1p(-q))) / 220)
    assert moved.incomplete_moment(99) == 0
    assert moved.hazard_shape()[0] == "DFR"


def test_units_that_never_fail_or_are_dead_on_arrival():
    cured, dead = (lb.family(f"{how}(weibull)")([0.6, 0.8, 0.9], 2, 1) for how in ("cure", "doa"))
    part, share = (
        special.gamma(1.5) * special.gammainc(1.5, [[1], [1e6]]),
        np.array([0.6, 0.8, 0.9]),
    )
    assert_allclose(cured.incomplete_moment([[1], [1e3]]), share * part)
    assert_allclose(dead.incomplete_moment([[1], [1e3]]), (1 - share) * part)
    assert np.isnan([cured.entropy(), dead.entropy(2), cured.lorenz(0.5)]).all()
    assert_allclose(dead.lorenz(0.8), [special.gammainc(1.5, np.log(2)), 0, 0], atol=1e-12)
    assert_array_equal(np.isnan(cured.quantile_stats()), [[1, 0, 0], [1, 1, 0]])
    assert_array_equal(np.isnan(dead.quantile_stats()), [[0, 1, 1], [0, 1, 1]])
    assert set(cured.hazard_shape()[0]) == {"unimodal"}
    assert set(dead.hazard_shape()[0]) == {"IFR"}


def test_turning_points():
    names, turns = lb.family("loglogistic")([0.5, 2, 5], 1e20).hazard_shape()
    assert list(names) == ["DFR", "unimodal", "unimodal"]
    assert_allclose(turns, [[np.nan], [1e20], [1e20 * 4**0.2]], rtol=1e-6)
    name, turns = lb.family("modified_weibull")(1, 0.3, 2).hazard_shape()
    assert (name, *turns) == ("bathtub", pytest.approx((0.3**0.5 - 0.3) / 2))
    name, turns = lb.family("flexible_weibull")(1, 0.1).hazard_shape()
    true = Exact("flexible_weibull", (1, 0.1))
    roots = [
        optimize.brentq(lambda t: float(mp.diff(true.hazard, t, h=1e-12)), *ends)
        for ends in ((0.02, 0.2), (0.2, 1))
    ]
    assert (name, list(turns)) == ("mixed", pytest.approx(roots))


def test_a_brief_bump_in_the_hazard_is_seen():
    d = lb.family("mixture(lognormal, exponential)")(1e-4, 0, 1e-4, 0.1)
    assert np.abs(d.hazard_shape()[1] - 1).min() < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.entropy(0), "order is 0, but it must be a finite number above 0"),
        (lambda d: d.incomplete_moment(1, -1), "order is -1"),
        (lambda d: d.lorenz(50), "q is 50"),
        (lambda d: d.order_statistic([1, 6], 5), "rank is 6 and n is 5"),
        (lambda d: d.order_statistic(1.5, 5), "must be whole numbers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(lb.InputError, match=message):
        call(weibull(2, 1))


def test_order_statistics_of_the_exponential():
    rank, n = np.array([1, 40, 1000]), 1000
    ordered = lb.family("exponential")([[2.0], [1e-9]]).order_statistic(rank, n)
    gaps = 1 / np.arange(n, 0, -1) / np.array([[2.0], [1e-9]])
    assert_allclose(ordered.mean(), gaps.cumsum(axis=1)[:, rank - 1], rtol=1e-8)
    assert_allclose(ordered.var(), (gaps**2).cumsum(axis=1)[:, rank - 1], rtol=1e-7)


def test_order_statistics_against_scipy(own):
    theirs = stats.order_statistic(stats.make_distribution(stats.weibull_min)(c=0.7), r=3, n=10)
    t, q = np.array([1e-4, 0.1, 5]), np.array([1e-6, 0.5, 0.99])
    for family in (weibull, own):
        ours = family(0.7, 1).order_statistic(3, 10)
        assert_allclose([ours.pdf(t), ours.sf(t)], [theirs.pdf(t), theirs.ccdf(t)], rtol=1e-9)
        assert_allclose(ours.ppf(q), theirs.icdf(q), rtol=1e-8)
    first = weibull(0.7, 1).order_statistic(1, 10)
    assert first.entropy() == pytest.approx(weibull_entropy(0.7, 10 ** (-1 / 0.7), 1))


def test_only_the_last_failures_inherit_a_heavy_tail():
    found = lomax(0.5, 1).order_statistic([1, 8, 9, 10], 10).mean()
    assert_allclose(found, [1 / 4, 10 * 9 / 2 - 1, np.inf, np.inf])


@pytest.mark.parametrize("how", ["cure", "doa", "threshold"])
def test_order_statistics_of_field_models(how):
    d = lb.family(f"{how}(weibull)")(0.6, 2, 1)
    ordered, t = d.order_statistic(3, 5), np.array([0, 0.3, 1, 4, np.inf])
    assert_allclose(ordered.cdf(t), stats.binom.sf(2, 5, d.cdf(t)))
    assert_allclose(ordered.pdf(t), stats.beta.pdf(d.cdf(t), 3, 3) * d.pdf(t))
    q = np.array([0.01, 0.75])
    assert_allclose(ordered.ppf(q), d.ppf(stats.beta.ppf(q, 3, 3)))
    mean = (
        np.inf if how == "cure" else integral(lambda t: stats.binom.cdf(2, 5, d.cdf(t)), 0, 0.6, 9)
    )
    assert ordered.mean() == pytest.approx(mean)


def test_a_generated_family_against_mpmath():
    d = lb.family("kumaraswamy(lomax)")(alpha=0.8, lam=2, a=3, b=2)

    def quantile(p):
        return ((1 - (1 - mp.sqrt(1 - p)) ** (mp.mpf(1) / 3)) ** -1.25 - 1) / 2

    with mp.workdps(25):
        assert d.incomplete_moment(d.ppf(0.9), 2) == pytest.approx(
            float(mp.quad(lambda p: quantile(p) ** 2, [0, 0.9]))
        )
        true = mp.quad(lambda p: mp.log(mp.diff(quantile, p, h=1e-15)), [1e-13, 0.5, 1 - 1e-13])
    assert d.entropy() == pytest.approx(float(true))
    assert d.entropy(1 / 2.6) == np.inf
