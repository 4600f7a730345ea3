"""What every built-in family and every kind of expression must satisfy in NumPy."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN
from lifebayes.distributions.operators.expressions import OPERATORS, family
from tests.distributions.formulas import (
    EXPRESSIONS,
    FORMULAS,
    Exact,
    assert_exact,
    assert_follows,
    ends,
    grid,
    levels,
    mp,
    ordinary,
    parameter_sets,
    thresholds,
)

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.slow_cases("*(*")]  # expressions

# The order from which moments diverge, for the families that have one.
TAIL_INDEX = {
    "lomax": lambda alpha, lam: alpha,
    "extended_lomax": lambda alpha, lam: lam,
    "compound_rayleigh": lambda alpha, beta, lam: alpha * lam,
    "loglogistic": lambda shape, scale: shape,
    "burr_xii": lambda alpha, beta: alpha * beta,
    "inverse_weibull": lambda beta, lam: beta,
    "generalized_gamma": lambda mu, sigma, q: -1 / (sigma * q) if q < 0 else np.inf,
    "modi(lomax)": lambda alpha, *_: alpha,
    "kumaraswamy(lomax)": lambda alpha, lam, a, b: alpha * b,
    "gamma_g(lomax)": lambda alpha, *_: alpha,
    "topp_leone(lomax)": lambda alpha, *_: 2 * alpha,
    "inverse(lomax)": lambda *_: 1,
    "inverse(kumaraswamy(weibull))": lambda shape, scale, a, b: shape * a,
    "mixture(weibull, lomax)": lambda weight, shape, scale, alpha, lam: alpha,
}


def exists(name, params, order):
    return ends(name)[1] == np.inf and (name not in TAIL_INDEX or order < TAIL_INDEX[name](*params))


def nodes(d, after=0.0):
    """Gauss-Legendre nodes and log weights in log time, for integrals from `after` upwards."""
    cumhaz = d.cumulative_hazard(after) + np.r_[np.geomspace(1e-22, 1, 300), 1.02 ** np.r_[1:330]]
    closing = np.geomspace(1e-16, 0.9, 60)  # in on the end of a cure, and on each threshold
    if (last := d.cumulative_hazard(np.inf)) < np.inf:
        cumhaz = np.r_[cumhaz, last * (1 - closing)]
    edges = np.r_[inner(d).log_time(np.log(cumhaz)), *(np.log(x) + closing for x in thresholds(d))]
    edges = np.unique(np.clip(edges, -700, 700))
    if after:
        edges = np.r_[np.log(after), edges[edges > np.log(after)]]
    x, w = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + half * (1 + x)
    return np.exp(y).ravel(), (np.log(half * w) + y).ravel()


def test_every_family_has_a_reference_formula():
    assert sorted(FORMULAS) == sorted([*BUILT_IN, *EXPRESSIONS])
    assert {inner(family(text)).operator.name for text in EXPRESSIONS} == set(OPERATORS)


@pytest.mark.parametrize("name", BUILT_IN)
def test_parameters_come_in_their_published_order(name):
    assert family(name).parameters == tuple(inspect.signature(FORMULAS[name][0]).parameters)[1:]


@pytest.mark.parametrize("method", ["logpdf", "logsf", "logcdf", "hazard", "cumulative_hazard"])
def test_matches_mpmath(name, method):
    t, *params = grid(name)
    assert_exact(getattr(family(name)(*params), method)(t), name, method)


@quietly
def test_interval_probability_matches_mpmath(name):
    for params in parameter_sets(name):
        d, true = family(name)(*params), Exact(name, params)
        y = inner(d).log_time(np.log(levels(name)))
        y = y[np.abs(y) < 690]
        close = inner(d).log_time(np.log(d.cumulative_hazard(np.exp(y)) * 1.001))
        lower, upper = np.r_[y[:-1], y[:-5], y[0], y], np.r_[y[1:], y[5:], y[-1], close]
        pairs = zip(lower, upper, strict=True)
        wanted = [float(true.log_between(mp.exp(a), mp.exp(b))) for a, b in pairs]
        assert_allclose(inner(d).law.log_between(lower, upper), wanted, rtol=1e-10, atol=1e-300)


def test_quantiles_match_mpmath(name):
    for params in parameter_sets(name):
        true = Exact(name, params)
        log_times = inner(family(name)(*params)).log_time(np.log(levels(name)))
        for y, wanted in zip(log_times, levels(name), strict=True):
            if y < -700:
                assert true.cumulative_hazard(mp.exp(-700)) > wanted
            elif y > 700:
                assert true.cumulative_hazard(mp.exp(700)) < wanted
            else:
                assert float(true.cumulative_hazard(mp.exp(y))) == pytest.approx(wanted, 1e-10, 0)


def test_quantile_round_trips(name):
    q = np.array([1e-100, 1e-12, 0.01, 0.5, 0.9, 1 - 1e-9])
    for params in parameter_sets(name):
        d = family(name)(*params)
        for inverse, forward in ((d.ppf, d.cdf), (d.isf, d.sf)):
            t = inverse(q)
            kept = (t > 1e-300) & (t < 1e300)
            kept &= ~np.isclose(t[:, None], thresholds(d), rtol=1e-5).any(axis=1)
            assert_allclose(forward(t[kept]), q[kept], rtol=1e-9)
        if ends(name) != (0, np.inf):
            t, (dead, ever) = d.ppf(q), -np.expm1(-np.array(ends(name)))
            assert_array_equal([t == 0, t == np.inf], [q <= dead, q >= ever])
        onset = params[0] if name.startswith("threshold") else 0
        assert_allclose(d.ppf([0, 1, np.nan]), [onset, np.inf, np.nan], rtol=1e-15)
        assert_allclose(d.isf([0, 1, np.nan]), [np.inf, onset, np.nan], rtol=1e-15)
        assert_allclose([d.median(), *d.interval(0.5)], d.ppf([0.5, 0.25, 0.75]), rtol=1e-10)


def test_density_integrates_to_one(name):
    for params in parameter_sets(name):
        d = family(name)(*params)
        t, log_weight = nodes(d)
        unrepresentable = d.cdf(np.exp(-700)) + d.sf(np.exp(700))
        total = np.exp(d.logpdf(t) + log_weight).sum() + unrepresentable
        assert total == pytest.approx(1, abs=1e-10)


def test_moments_match_integrals_of_the_density(name):
    for params in parameter_sets(name):
        d = family(name)(*params)
        t, log_weight = nodes(d)
        mass = np.exp(d.logpdf(t) + log_weight)
        wanted = [np.inf] * 4
        if exists(name, params, 1):
            wanted[0] = mass @ t / (mass.sum() + d.cdf(np.exp(-700)))
            log_size, sign = np.log(np.abs(t / wanted[0] - 1)), np.sign(t - wanted[0])
            central = {
                k: sign**k @ np.exp(k * log_size + d.logpdf(t) + log_weight)
                + (-1) ** k * d.cdf(np.exp(-700))
                for k in (2, 3, 4)
                if exists(name, params, k)
            }
            for k, value in central.items():
                standard = value / central[2] ** (k / 2) - 3 * (k == 4)
                wanted[k - 1] = value * wanted[0] ** 2 if k == 2 else standard
        found = d.stats("mvsk")
        assert_allclose(found[:2], wanted[:2], rtol=1e-8, err_msg=str(params))
        # Skewness and kurtosis have no unit and pass through 0.
        assert_allclose(found[2:], wanted[2:], rtol=1e-8, atol=1e-10, err_msg=str(params))
        root = mass @ np.sqrt(t) if exists(name, params, 0.5) else np.inf
        assert_allclose(d.moment(0.5), root, rtol=1e-8)
    assert_allclose([d.moment(0), d.mean(), d.var()], [1, *wanted[:2]], rtol=1e-8)


def test_mean_residual_life_is_the_integral_of_survival(name):
    for params in parameter_sets(name):
        d = family(name)(*params)
        assert_allclose(d.mean_residual_life(0), d.mean() / d.sf(0), rtol=1e-9)
        ages = d.isf([0.7, 1e-3, 1e-30])
        for age in ages[(ages > 1e-200) & (ages < 1e100)]:
            t, log_weight = nodes(d, age)
            area = np.exp(d.logsf(t) - d.logsf(age) + log_weight).sum()
            wanted = area if exists(name, params, 1) else np.inf
            assert_allclose(d.mean_residual_life(age), wanted, rtol=1e-8, err_msg=str(params))


def test_nothing_cancels_at_a_very_great_age(name):
    d, true = family(name)(*ordinary(name)), Exact(name, ordinary(name))
    if ends(name)[1] < np.inf:
        assert d.conditional_sf(1e100, 1e100) == 1
        return
    age = min(inner(d).time(1e18), 1e100)
    further = float(1 / true.hazard(age))
    assert d.hazard(age) * further == pytest.approx(1, rel=1e-10)
    wanted = mp.exp(true.logsf(mp.mpf(age) + further) - true.logsf(age))
    assert d.conditional_sf(further, age) == pytest.approx(float(wanted), rel=1e-9)
    if further < 1e-12 * age:  # the rest of life is then exponential
        assert d.mean_residual_life(age) == pytest.approx(further, rel=1e-9, abs=0)


def test_failure_rate_average_and_conditional_survival(name):
    for params in parameter_sets(name):
        d, true = family(name)(*params), Exact(name, params)
        for cumhaz in (1e-8 if not thresholds(d) else 0.1, 0.5, 40, 900):
            age, end = inner(d).time(np.array([cumhaz, cumhaz + 1]))
            if age > 1e-300 and end < 1e300:
                average = float(true.cumulative_hazard(age) / age)
                assert_allclose(d.failure_rate_average(age), average, rtol=1e-10)
                wanted = mp.exp(true.logsf(mp.mpf(age) + (end - age)) - true.logsf(age))
                assert_allclose(d.conditional_sf(end - age, age), float(wanted), rtol=1e-8)
        assert d.conditional_sf(0, 1e300) == d.conditional_sf(0, 0) == 1
        assert d.conditional_sf(d.median(), 0) == pytest.approx(0.5 / d.sf(0))
        assert d.failure_rate_average(0) == d.hazard(0)


def test_mode_has_the_highest_density(name):
    for params in parameter_sets(name):
        d, true = family(name)(*params), Exact(name, params)
        mode = d.mode()
        t = nodes(d)[0]
        if np.isclose(mode, thresholds(d)).any():  # a pole
            assert t[d.logpdf(t).argmax()] == pytest.approx(mode)
            continue
        assert d.logpdf(mode) >= d.logpdf(t).max() - 1e-9, params
        if mode > 0:
            assert true.logpdf(mode) > max(true.logpdf(mode * (1 + h)) for h in (-1e-5, 1e-5))


@pytest.mark.slow_cases("*e?_weibull*", "*exp*")
def test_ageing_class_follows_the_true_hazard(name):
    kinds = {(): "constant", (1,): "IFR", (-1,): "DFR", (-1, 1): "bathtub", (1, -1): "unimodal"}
    implied = {"IFR": ("IFRA", "NBU"), "DFR": ("DFRA", "NWU"), "constant": ()}
    for params in parameter_sets(name):
        d, true = family(name)(*params), Exact(name, params)
        t = inner(d).time(np.r_[np.geomspace(1e-12, 1e-3, 12), np.geomspace(2e-3, 600, 28)])
        change = np.diff([float(mp.log(true.hazard(x))) for x in t[(t > 1e-300) & (t < 1e300)]])
        signs = np.sign(change[np.abs(change) > 1e-8])
        kind = kinds.get(tuple(signs[np.diff(signs, prepend=0) != 0]), "mixed")
        found = d.ageing_class()
        assert found[0] == kind, params
        if not thresholds(d):
            assert found[1:] == implied.get(kind, found[1:]), params


def test_draws_are_seeded_and_follow_the_cdf(name):
    d = family(name)(*ordinary(name))
    draws = d.rvs(4000, random_state=1)
    assert_array_equal(draws, d.rvs(4000, random_state=np.random.default_rng(1)))
    assert_follows(d, draws, 1e-3 / len(FORMULAS))


def test_times_outside_the_support(name):
    d, t = family(name)(*ordinary(name)), [-np.inf, -1, np.inf, np.nan]
    assert_array_equal(d.pdf(t), [0, 0, 0, np.nan])
    first, last = np.exp(-np.array(ends(name)))
    rtol = 0 if (first, last) == (1, 0) else 1e-13
    assert_allclose(d.cdf([*t, 0]), [0, 0, 1 - last, np.nan, 1 - first], rtol=rtol)
    assert_allclose(d.sf([*t, 0]), [1, 1, last, np.nan, first], rtol=rtol)
    assert_array_equal(d.hazard(t), [0, 0, np.nan, np.nan])
    for method in (d.failure_rate_average, d.mean_residual_life):
        with pytest.raises(InputError, match="finite and 0 or more"):
            method(-1)


def test_density_at_zero_is_its_limit(name):
    for params in parameter_sets(name):
        true = Exact(name, params)
        if ends(name)[0]:  # beside those dead on arrival, 60 digits show no slope
            assert family(name)(*params).logpdf(0) == -np.inf
            continue
        if true.cumulative_hazard(1e-100) < mp.mpf("1e-100000"):  # faster than any power
            limit = -np.inf
        else:
            near, nearer = true.logpdf(mp.mpf("1e-400")), true.logpdf(mp.mpf("1e-500"))
            limit = float(near) if abs(near - nearer) < 1e-9 else np.inf * float(nearer - near)
        assert_allclose(family(name)(*params).logpdf(0), limit, rtol=1e-10, atol=1e-10)


def test_every_representable_time_gives_a_probability(name):
    t = np.r_[5e-324, np.geomspace(1e-307, 1e307, 400), 1.7e308]
    for params in parameter_sets(name):
        d = family(name)(*params)
        assert_allclose(d.cdf(t) + d.sf(t), 1, rtol=1e-12)
        assert np.all(np.diff(d.sf(t)) <= 1e-16 * (ends(name) != (0, np.inf)))
        assert np.all(d.logpdf(t) < np.inf)


def test_bad_parameters_are_refused_by_name(name):
    made = family(name)
    good = dict(zip(made.parameters, ordinary(name), strict=True))
    for p in made.parameters:
        low, high = inner(made).kinds[p].domain
        for bad in (np.nan, "fast", low, high, low - 1, [good[p], high + 1]):
            with pytest.raises(InputError, match=f"^{p} "):
                made(**good | {p: bad})
    for ordered, named in [
        ((), {}),
        ((1,), good),
        ((), good | {"other": 1}),
        ((1,) * (len(good) + 1), {}),
    ]:
        with pytest.raises(InputError, match="takes the parameters"):
            made(*ordered, **named)


def test_arrays_of_parameters_give_what_each_gives_alone(name):
    sets = parameter_sets(name)
    together = family(name)(*np.transpose(sets))
    for ask in (
        lambda d: d.logpdf(1.3),
        lambda d: d.hazard(0),
        lambda d: d.ppf(0.1),
        lambda d: d.stats("mv"),
        lambda d: d.mean_residual_life(d.median()),
    ):
        alone = np.transpose([ask(family(name)(*params)) for params in sets])
        assert_allclose(ask(together), alone, rtol=1e-8)
    assert_allclose(together.mode(), [family(name)(*params).mode() for params in sets], rtol=1e-5)
    assert together.rvs((3, len(sets)), random_state=1).shape == (3, len(sets))
    assert together.sf(np.ones((0, 1))).shape == (0, len(sets))


def test_a_change_of_unit_follows_the_declared_kinds(name):
    made, factor = family(name), 3600.0
    values = dict(zip(made.parameters, ordinary(name), strict=True))
    d, shifted = made(**values), inner(made).at(values, np.log(factor))
    others = [shifted]
    if any(kind.power for kind in inner(made).kinds.values()):
        converted = {
            p: values[p] * factor ** kind.exponent(values)
            if kind.positive or not kind.power
            else values[p] + kind.power * np.log(factor)
            for p, kind in inner(made).kinds.items()
        }
        others.append(made(**converted))
    t = np.exp(inner(d).log_time(np.array([inner(d).law.midway(p) for p in (0.01, 0.5, 0.99)])))
    remaining, mean, std, mode = d.mean_residual_life(t), d.mean(), d.std(), d.mode()
    for other in others:
        assert_allclose(other.sf(t * factor), d.sf(t), rtol=1e-10)
        assert_allclose(other.hazard(t * factor) * factor, d.hazard(t), rtol=1e-10)
        assert_allclose(other.mean_residual_life(t * factor) / factor, remaining)
        assert_allclose([other.mean(), other.std()], factor * np.array([mean, std]))
        assert_allclose(other.mode() / factor, mode, rtol=1e-5)


def test_pickling(name):
    assert pickle.loads(pickle.dumps(family(name))) is family(name)
    d = family(name)(*ordinary(name))
    assert pickle.loads(pickle.dumps(d)).sf(1.3) == d.sf(1.3)
