"""Each family's cumulative hazard in mpmath, from its published definition, and where to try it."""

from functools import cache

import mpmath
import numpy as np
from scipy import stats

from lifebayes.core.public import inner
from lifebayes.distributions.operators.expressions import family

mp = mpmath.mp.clone()
mp.dps = 60
exp, expm1, log, log1p, sqrt = mp.exp, mp.expm1, mp.log, mp.log1p, mp.sqrt

PAPER_FAMILIES = ("lomax", "extended_lomax", "compound_rayleigh", "modi_weibull", "burr_x")


def log_one_minus_exp(x):
    """log(1 − exp(−x))"""
    return log(-expm1(-x)) if x < 1 else log1p(-exp(-x))


def from_log_cdf(log_cdf):
    return -log_one_minus_exp(-log_cdf)


def from_both(cdf, sf):
    return -log1p(-cdf) if cdf < 0.5 else -log(sf)


def from_normal(z):
    return from_both(mp.ncdf(z), mp.ncdf(-z))


def tilt(theta, cumhaz):
    """S = θu / (1 − (1 − θ)u) with u = exp(−cumhaz)."""
    denominator = theta * exp(-cumhaz) - expm1(-cumhaz)
    return from_both(-expm1(-cumhaz) / denominator, theta * exp(-cumhaz) / denominator)


def modi(c, z):
    """S = c·exp(−z) / (1 + c − exp(−z))"""
    return z + log1p(-expm1(-z) / c)


def gamma_cdf(x, shape):
    series = mp.hyp1f1(1, shape + 1, x, maxterms=10**5)
    return exp(shape * log(x) - x - mp.loggamma(shape + 1)) * series


def gamma(t, shape, rate):
    if rate * t < shape:
        return -log1p(-gamma_cdf(rate * t, shape))
    x = rate * t
    if x < shape + 12 * sqrt(shape) + 190:  # mpmath is slow to find this tail directly
        with mp.extradps(100):
            return -log(1 - gamma_cdf(x, shape))
    series = mp.hyper([1, 1 - shape], [], -1 / x, maxterms=10**5, force_series=True)  # DLMF 8.11.2
    return x - (shape - 1) * log(x) + mp.loggamma(shape) - log(series)


@cache
def _beside_normal(q):
    """The Taylor coefficients of exp(w²/2 − (exp(q·w) − 1 − q·w) / q²), and its normal mean."""
    slope, found = {n: -(q ** (n - 2)) / mp.factorial(n - 1) for n in range(3, 16)}, [mp.one]
    for k in range(1, 70):
        found.append(mp.fsum(x * found[k - n] for n, x in slope.items() if n <= k) / k)
    return found, mp.fsum(x * mp.fac2(k - 1) for k, x in enumerate(found) if k % 2 == 0)


def generalized_gamma(t, mu, sigma, q):
    w = (log(t) - mu) / sigma
    if abs(q) > 1e-8:
        cumhaz = gamma(exp(q * w), q**-2, q**-2)
        return cumhaz if q > 0 else from_log_cdf(-cumhaz)
    # No gamma function reaches such a shape, so the density is integrated term by term.
    (series, total), x = _beside_normal(q if w > 0 else -q), abs(w)
    moments, edge = [mp.ncdf(-x), mp.npdf(x)], mp.npdf(x)
    for k in range(2, len(series)):
        edge *= x
        moments.append(edge + (k - 1) * moments[k - 2])
    tail = mp.fdot(series, moments) / total
    return -log(tail) if w > 0 else -log1p(-tail)


def inverse_gaussian(t, mu, lam):
    first = sqrt(lam / t) * (t / mu - 1)
    second = exp(2 * lam / mu) * mp.ncdf(-sqrt(lam / t) * (t / mu + 1))
    return from_both(mp.ncdf(first) + second, mp.ncdf(-first) - second)


# The cumulative hazard, with its parameters in their published order, then parameter sets: an
# ordinary one first, then small and large shapes and extreme units.
_SHAPE_AND_UNIT = [(1.7, 2.5), (0.05, 1e-9), (60, 1e9), (1, 1e30), (0.6, 1e-30)]
_WIDE_AND_UNIT = [(1.7, 2.5), (0.02, 1e-9), (1e4, 1e9), (1, 1e30), (0.6, 1e-30)]
FORMULAS = {
    "lomax": (lambda t, alpha, lam: alpha * log1p(lam * t), [(5.5, 0.11), *_WIDE_AND_UNIT]),
    "extended_lomax": (
        lambda t, alpha, lam: log1p(expm1(lam * log1p(t)) / alpha),
        [(7, 4.9), (7, 1.9), (1e-6, 0.3), (1e8, 60), (1, 1)],
    ),
    "compound_rayleigh": (
        lambda t, alpha, beta, lam: alpha * log1p(beta * t**lam),
        [(4.07, 0.029, 1.43), (0.05, 1e-12, 40), (1e6, 1e9, 0.2), (30, 1e-40, 4)],
    ),
    "modi_weibull": (
        lambda t, alpha, beta, p, sigma: modi(alpha**beta, (t / sigma) ** p),
        [(0.1, 1, 2.2, 238), (0.01, 4, 0.1, 1e-9), (50, 5, 40, 1e9), (2, 2, 1, 1e30)],
    ),
    "burr_x": (
        lambda t, shape, rate: from_log_cdf(shape * log_one_minus_exp((rate * t) ** 2)),
        _WIDE_AND_UNIT,
    ),
    "weibull": (lambda t, shape, scale: (t / scale) ** shape, _SHAPE_AND_UNIT),
    "exponential": (lambda t, rate: rate * t, [(0.4,), (1e-30,), (1e30,)]),
    "gamma": (gamma, [(1.7, 2.5), (1e-3, 1e-9), (10000.5, 1e9), (1, 1e30), (150.5, 1e-30)]),
    "lognormal": (
        lambda t, mu, sigma: from_normal((log(t) - mu) / sigma),
        [(0.4, 0.8), (-20, 0.02), (70, 6), (0, 1)],
    ),
    "loglogistic": (
        lambda t, shape, scale: log1p((t / scale) ** shape),
        [(5.5, 3), *_SHAPE_AND_UNIT],
    ),
    "exponentiated_exponential": (
        lambda t, shape, rate: from_log_cdf(shape * log_one_minus_exp(rate * t)),
        _WIDE_AND_UNIT,
    ),
    "modi_exponential": (
        lambda t, alpha, beta, sigma: modi(alpha**beta, t / sigma),
        [(0.5, 2, 3), (0.01, 4, 1e-9), (50, 5, 1e30)],
    ),
    "burr_xii": (
        lambda t, alpha, beta: alpha * log1p(t**beta),
        [(2.5, 2.2), (0.05, 60), (1e4, 0.1), (1, 1)],
    ),
    "exponential_power": (lambda t, alpha, lam: expm1((lam * t) ** alpha), _SHAPE_AND_UNIT),
    "exponentiated_weibull": (
        lambda t, alpha, theta: from_log_cdf(theta * log_one_minus_exp(t**alpha)),
        [(1.4, 2.5), (0.1, 1e4), (50, 0.02), (2, 0.5), (0.3, 0.4)],
    ),
    "extended_exponential": (
        lambda t, alpha, lam: tilt(alpha, lam * t),
        [*_WIDE_AND_UNIT, (1e-8, 1), (1e12, 1)],
    ),
    "extended_weibull": (
        lambda t, alpha, lam: tilt(lam, t**alpha),
        [(1.7, 2.5), (0.1, 1e6), (50, 1e-6), (1, 1)],
    ),
    "flexible_weibull": (
        lambda t, alpha, beta: exp(alpha * t - beta / t),
        [(0.7, 1.5), (1e-11, 1e7), (1e10, 1e-8), (0.02, 0.1)],
    ),
    "birnbaum_saunders": (
        lambda t, alpha, beta: from_normal((sqrt(t / beta) - sqrt(beta / t)) / alpha),
        _SHAPE_AND_UNIT,
    ),
    "modified_weibull": (
        lambda t, alpha, beta, lam: alpha * t**beta * exp(lam * t),
        [(0.3, 1.4, 0.6), (1e-3, 0.05, 1e-9), (1e40, 20, 1e-4), (1e-12, 0.5, 1e9), (2, 1, 1)],
    ),
    "generalized_power_weibull": (
        lambda t, alpha, theta: expm1(theta * log1p(t**alpha)),
        [(1.7, 0.8), (0.1, 300), (40, 0.02), (1, 1)],
    ),
    "gompertz": (
        lambda t, alpha, theta: theta / alpha * expm1(alpha * t),
        [(0.7, 0.2), (1e-9, 1e-18), (1e9, 1e18), (1e30, 1e30)],
    ),
    "inverse_gaussian": (
        inverse_gaussian,
        [(1.5, 2.5), (1e-9, 1e-12), (1e9, 1e12), (1e30, 1e30), (1, 0.02)],
    ),
    "inverse_weibull": (
        lambda t, beta, lam: from_log_cdf(-((lam / t) ** beta)),
        [(5.5, 3), *_SHAPE_AND_UNIT],
    ),
    "linear_failure_rate": (
        lambda t, alpha, beta: alpha * t + beta * t**2 / 2,
        [(0.4, 1.3), (1e-9, 1e-30), (1e9, 1e30), (1e-30, 1e-60)],
    ),
    "logistic_exponential": (
        lambda t, alpha, lam: log1p(expm1(lam * t) ** alpha),
        _SHAPE_AND_UNIT,
    ),
    "generalized_gamma": (
        generalized_gamma,
        [
            *[(0.4, 0.8, 0.6), (70, 0.3, 7), (-20, 0.1, -1.3), (1, 2, -3), (0, 1, 1)],
            *[(0.4, 0.8, 0), (0.4, 0.5, -1e-9), (-3, 1.5, 0.07), (2, 0.4, -0.199), (0, 1, 0.201)],
        ],
    ),
}


def reshaped(cdf, sf):
    """A generator, from its F and its S as functions of the base's F and S."""
    return lambda h, *own: from_both(*(f(-expm1(-h), exp(-h), *own) for f in (cdf, sf)))


def beta_g(h, a, b):
    """The series in the smaller of G and 1 − G, with digits to spare for the other tail."""
    with mp.extradps(110):
        x, y, p, q = (-expm1(-h), exp(-h), a, b) if h < 0.7 else (exp(-h), -expm1(-h), b, a)
        tail = x**p * y**q / (p * _beta(a, b)) * mp.hyp2f1(p + q, 1, p + 1, x)
        return -log1p(-tail) if h < 0.7 else -log(tail)


_beta = cache(mp.beta)


def power_of(h, power):
    return from_log_cdf(power * log_one_minus_exp(h))


transmuted = reshaped(
    lambda g, s, lam: (1 + lam) * g - lam * g * g, lambda g, s, lam: s * (1 - lam * g)
)
alpha_power = reshaped(
    lambda g, s, alpha: g if alpha == 1 else expm1(g * log(alpha)) / (alpha - 1),
    lambda g, s, alpha: s if alpha == 1 else alpha * expm1(-s * log(alpha)) / (1 - alpha),
)
lomax, lognormal = FORMULAS["lomax"][0], FORMULAS["lognormal"][0]


def weibull(t, shape, scale):
    return (t / scale) ** shape if t > 0 else mp.zero


def mixed(weight, first, second):
    """From two cumulative hazards."""
    cdf = -weight * expm1(-first) - (1 - weight) * expm1(-second)
    return from_both(cdf, weight * exp(-first) + (1 - weight) * exp(-second))


# Each operator at least once. The parameters are in the family's order, under shorter names.
EXPRESSIONS = {
    "exponentiated(lognormal)": (
        lambda t, mu, sd, power: power_of(lognormal(t, mu, sd), power),
        [(0.4, 0.8, 2.5), (-20, 0.1, 0.02)],
    ),
    "marshall_olkin(weibull)": (lambda t, k, s, c: tilt(c, weibull(t, k, s)), [(1.7, 2.5, 0.3)]),
    "modi(lomax)": (lambda t, a, lam, c, p: modi(c**p, lomax(t, a, lam)), [(5.5, 0.11, 0.5, 2)]),
    "kumaraswamy(lomax)": (
        lambda t, alpha, lam, a, b: b * power_of(lomax(t, alpha, lam), a),
        [(2.5, 0.11, 1.6, 2.2), (1e3, 1e-9, 0.05, 1e-4), (0.01, 1e9, 30, 1e6)],
    ),
    "beta_g(weibull)": (
        lambda t, k, s, a, b: beta_g(weibull(t, k, s), a, b),
        [(1.7, 2.5, 2.2, 0.6), (9, 1e-9, 0.05, 300), (0.6, 1e9, 150, 0.02), (1, 1, 150.5, 90.2)],
    ),
    "gamma_g(lomax)": (
        lambda t, alpha, lam, a: gamma(lomax(t, alpha, lam), a, 1),
        [(5.5, 0.11, 1.6), (30, 1e-9, 0.05)],
    ),
    "topp_leone(lomax)": (
        lambda t, alpha, lam, a: power_of(2 * lomax(t, alpha, lam), a),
        [(2.7, 0.11, 1.6), (0.3, 1e9, 40)],
    ),
    "transmuted(weibull)": (
        lambda t, k, s, lam: transmuted(weibull(t, k, s), lam),
        [(1.7, 2.5, 0.4), (0.3, 1e9, -0.999999), (4, 1e-9, 0.999999), (1, 1, 0)],
    ),
    "alpha_power(weibull)": (
        lambda t, k, s, alpha: alpha_power(weibull(t, k, s), alpha),
        [
            (1.7, 2.5, 3),
            (0.3, 1e9, 1e-12),
            (4, 1e-9, 1e12),
            (1, 1, 1),
            (1.2, 1, 1 - 1e-9),
            (2, 1, 1.104),
        ],
    ),
    "inverse(lomax)": (
        lambda t, alpha, lam: from_log_cdf(-lomax(1 / t, alpha, lam)),
        [(2.5, 0.11), (0.3, 1e9)],
    ),
    "inverse(kumaraswamy(weibull))": (
        lambda t, k, s, a, b: from_log_cdf(-b * power_of(weibull(1 / t, k, s), a)),
        [(2.2, 0.7, 2.5, 0.6)],
    ),
    "competing(weibull, lognormal)": (
        lambda t, k, s, mu, sd: weibull(t, k, s) + lognormal(t, mu, sd),
        [(0.7, 5, 1, 0.3)],
    ),
    "competing(a=weibull, b=cure(weibull), c=threshold(weibull))": (
        lambda t, k, s, p, k2, s2, g, k3, s3: (
            weibull(t, k, s) + mixed(p, weibull(t, k2, s2), 0) + weibull(t - g, k3, s3)
        ),
        [(1.2, 6, 0.2, 0.8, 0.5, 1.1, 3, 2)],
    ),
    "mixture(weibull, lomax)": (
        lambda t, w, k, s, a, lam: mixed(w, weibull(t, k, s), lomax(t, a, lam)),
        [(0.3, 4, 0.5, 5.5, 0.1)],
    ),
    "cure(weibull)": (lambda t, p, k, s: mixed(p, weibull(t, k, s), 0), [(0.6, 1.5, 2)]),
    "doa(lognormal)": (lambda t, p, mu, sd: lognormal(t, mu, sd) - log1p(-p), [(0.07, 0.5, 0.8)]),
    "threshold(weibull)": (lambda t, g, k, s: weibull(t - g, k, s), [(0.4, 1.8, 2), (0.4, 0.9, 2)]),
    "doa(cure(threshold(weibull)))": (
        lambda t, d, p, g, k, s: mixed(p, weibull(t - g, k, s), 0) - log1p(-d),
        [(0.05, 0.7, 0.4, 1.4, 2)],
    ),
    "mixture(doa(weibull), cure(lognormal))": (
        lambda t, w, d, k, s, p, mu, sd: mixed(
            w, weibull(t, k, s) - log1p(-d), mixed(p, lognormal(t, mu, sd), 0)
        ),
        [(0.4, 0.1, 2, 1, 0.8, 1.5, 0.5)],
    ),
}
FORMULAS |= EXPRESSIONS

CUMULATIVE_HAZARDS = np.array(
    [1e-100, 1e-40, 1e-17, 1e-15, 1e-6, 0.02, 0.4, 0.7, 1.3, 6, 35, 45, 190, 220, 590, 760, 1e4]
)


@cache
def _cumulative_hazard(name, t, *params):
    return FORMULAS[name][0](t, *params)


class Exact:
    """A distribution in 60-digit arithmetic. The hazard is a numerical derivative."""

    def __init__(self, name, params):
        self.name, self.params = name, [mp.mpf(float(p)) for p in params]

    def cumulative_hazard(self, t):
        return _cumulative_hazard(self.name, mp.mpf(t), *self.params)

    def hazard(self, t):
        t, h = mp.mpf(t), mp.mpf(t) * 1e-22
        return (self.cumulative_hazard(t + h) - self.cumulative_hazard(t)) / h

    def logsf(self, t):
        return -self.cumulative_hazard(t)

    def logcdf(self, t):
        return log_one_minus_exp(self.cumulative_hazard(t))

    def logpdf(self, t):
        return log(self.hazard(t)) + self.logsf(t)

    def log_between(self, lower, upper):
        first = self.cumulative_hazard(lower)
        return log_one_minus_exp(self.cumulative_hazard(upper) - first) - first

    def gradient(self, method, t):
        """The derivatives in t and in each parameter."""
        point, found = [mp.mpf(t), *self.params], []
        moved, here = Exact(self.name, []), getattr(self, method)(point[0])
        for i, value in enumerate(point):
            h = (abs(value) or 1) * mp.mpf(1e-18)
            time, *moved.params = [*point[:i], value + h, *point[i + 1 :]]
            found.append(float((getattr(moved, method)(time) - here) / h))
        return found


def parameter_sets(name):
    return FORMULAS[name][1]


def ordinary(name):
    return parameter_sets(name)[0]


def thresholds(d):
    return [x for p, x in d.params.items() if p.startswith("threshold")]


def ends(name):
    """The true cumulative hazard at time 0 and at infinity. Only doa and cure change them."""
    true, made = Exact(name, ordinary(name)), inner(family(name))
    first = float(true.cumulative_hazard(1e-90)) if made.has_mass_at_zero else 0.0
    last = float(true.cumulative_hazard(1e90)) if made.some_never_fail else np.inf
    return first, last if last < 1e3 else np.inf


@cache
def levels(name):
    """Those of the cumulative hazards that the family passes through, and some close to any end.

    Just after a threshold, rounding the time would lose the digits of the life beyond it.
    """
    first, last = ends(name)
    found = np.r_[first + CUMULATIVE_HAZARDS[4 * (first > 0) :], last * (1 - np.array([0.1, 1e-2]))]
    if first or name.startswith("threshold"):
        found = found[found > first + 1e-3]
    return np.unique(found[found < last])


@cache
def grid(name):
    """Times from F = 1e-100 to log S = −1e4, where representable, and their parameter columns."""
    rows = [
        (t, *params)
        for params in parameter_sets(name)
        for t in inner(family(name)(*params)).time(levels(name))
        if 1e-300 < t < 1e300
    ]
    return tuple(np.array(rows, dtype=float).T.copy())


@cache
def exact(name, method):
    """A method's true values on the grid."""
    rows = zip(*grid(name), strict=True)
    return np.array([float(getattr(Exact(name, params), method)(t)) for t, *params in rows])


@cache
def exact_gradient(name, method):
    """A row of true derivatives on the grid for t, then one for each parameter."""
    rows = zip(*grid(name), strict=True)
    return np.array([Exact(name, params).gradient(method, t) for t, *params in rows]).T


def assert_follows(d, draws, level):
    """Kolmogorov-Smirnov, with the draws at 0 and at infinity spread over their probability."""
    low, high = np.where(draws == 0, 0, d.cdf(draws)), np.where(draws == np.inf, 1, d.cdf(draws))
    uniform = np.random.default_rng(0).uniform(low, high).ravel()
    assert stats.kstest(uniform, "uniform").pvalue > level


def assert_exact(found, name, method):
    """To 1e-10 relative. A log density passes through 0, where that applies to the density."""
    atol = 1e-10 if method == "logpdf" else 1e-300
    wanted = exact(name, method)
    if (name, method) == ("exponential_power", "logcdf"):
        # At shape 60, rounding log t alone moves a log CDF of -1e-257 by more than 1e-10 of it.
        y = np.log(grid(name)[0])
        atol += np.exp(exact(name, "logpdf") - wanted + y) * np.spacing(np.abs(y))
    wrong = ~(np.abs(found - wanted) <= 1e-10 * np.abs(wanted) + atol)
    at = np.array(grid(name)).T[wrong]
    assert not wrong.any(), f"{method} at {at}: {found[wrong]} for {wanted[wrong]}"


def assert_exact_gradient(found, name, method):
    """To 1e-7 relative, or where a derivative passes through 0, to 1e-9 of the function."""
    size = np.abs(exact(name, method)) + (method == "logpdf")
    rows = zip(found, exact_gradient(name, method), grid(name), strict=True)
    for label, (ours, true, x) in zip(("t", *family(name).parameters), rows, strict=True):
        x = np.where(x == 0, 1, np.abs(x))
        wrong = ~(np.abs(ours - true) * x <= 1e-7 * np.abs(true) * x + 1e-9 * size + 1e-250)
        at = np.array(grid(name)).T[wrong]
        assert not wrong.any(), f"d {method}/d {label} at {at}: {ours[wrong]} for {true[wrong]}"
