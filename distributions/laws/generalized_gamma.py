"""The law of the generalized gamma, which is smooth where its shape q passes through 0.

With w = (log t − μ) / σ and v = q·w, the variable exp(v) / q² is a gamma variable of shape 1/q².
That shape has no bound near q = 0, so there the tails come from expansions in q itself: Temme's
uniform one around the normal (DLMF 8.12), and continued fractions further out. Both use
η = ±√(2·(exp(v) − 1 − v)), with the sign of v, and z = η / q, which is nearly standard normal.
PyTensor would take many minutes to compile those series, so it has a function in `kernels` instead.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import factorial, inf, nan

import numpy as np

from lifebayes.distributions.backends.namespace import (
    LOG_2,
    LOG_SQRT_2PI,
    SQRT_2,
    TINY,
    Array,
    Namespace,
    polynomial,
)
from lifebayes.distributions.law import Law
from lifebayes.distributions.laws.gamma import LOG_SMALLEST_TAIL

_SMALL = 0.2
"""Below this |q| the expansions are exact to rounding, and above it the incomplete gamma is."""
_CENTRE = (-1.2, 0.86)
"""The v at which |η| is 1, where Temme's expansion gives way to the continued fractions."""
_DEPTH = 14
"""Of those fractions."""
_STEEP = 100.0
"""Beyond this v, the log of the tail is a multiple of exp(v) to rounding."""
_NEARLY_NORMAL = 0.003
"""Below this |q|, quantiles come from a series."""
_QUANTILE_SERIES_REACH = 0.5
"""The |η| up to which that series gives a guess."""
_REMAINDER_SERIES_REACH = 0.1
"""Below this |v|, exp(v) − 1 − v would cancel, and its series is exact to rounding."""


def _slope_series(terms: int) -> list[float]:
    """The Taylor coefficients of dv/dη = η / m, where m = exp(v) − 1 solves m·m′ = η·(1 + m)."""
    m = [Fraction(0), Fraction(1)]
    slope = [Fraction(1)]
    for n in range(2, terms + 1):
        m.append(m[n - 1] / (n + 1) - sum(m[k] * m[n + 1 - k] for k in range(2, n)) / Fraction(2))
        slope.append(-sum((m[k + 1] * slope[n - 1 - k] for k in range(1, n)), Fraction(0)))
    return [float(x) for x in slope]


_SLOPE = _slope_series(25)
_V_OVER_ETA = [x / (n + 1) for n, x in enumerate(_SLOPE[:12])]
_EXP_REMAINDER = [1 / factorial(n) for n in range(2, 11)]
# Temme's inversion: z = z₀ + q·ε₁(q·z₀) + q³·ε₂(q·z₀), where z₀ is the normal quantile.
_EPSILON_1 = (-1 / 3, 1 / 36, 1 / 1620, -7 / 6480, 5 / 18144, -11 / 382725)
_EPSILON_2 = (-7 / 405, -7 / 2592, 533 / 204120)


def _exp_remainder(xp: Namespace, v: Array) -> Array:
    """(exp(v) − 1 − v) / v²"""
    small = xp.abs(v) < _REMAINDER_SERIES_REACH
    series = polynomial(_EXP_REMAINDER, xp.where(small, v, 0.05))
    x = xp.where(small, 1.0, v)
    return xp.either(small, series, (xp.expm1(x) / x - 1) / x)


def _log_density(xp: Namespace, q: Array, w: Array) -> Array:
    """Of w."""
    return -w * w * _exp_remainder(xp, q * w) - (xp.stirling_error(q * q) + LOG_SQRT_2PI)


def _central_rate(xp: Namespace, q: Array, w: Array) -> Array:
    """The density of w over its tail on the side away from 0, for a small q and |η| ≤ 1.

    The tail is the integral of φ(z)·dv/dη, and the series of dv/dη is integrated by parts.
    """
    z = w * xp.sqrt(2 * _exp_remainder(xp, q * w))
    square = q * q
    series: list[Array] = [*_SLOPE[1:]]
    for n in range(len(series) - 3, -1, -1):
        series[n] = series[n] + (n + 2) * square * series[n + 2]
    side = xp.where(w > 0, 1.0, -1.0)
    mills = xp.erfcx(side * z / SQRT_2) * np.exp(LOG_SQRT_2PI - LOG_2)
    return 1 / (mills * (1 + square * series[1]) + side * q * polynomial(series, q * z))


def _outer_rate(xp: Namespace, q: Array, v: Array) -> Array:
    """The same for |η| > 1: Legendre's continued fraction if v > 0, and otherwise Perron's."""
    size = xp.abs(q)
    above = xp.either(v > 0, 1.0, 0.0)
    first = xp.abs(xp.expm1(v)) / size + above * size
    step = (1 + above) * size
    top = xp.exp((1 - above) * v)
    fall = above * q * q
    rate = first + _DEPTH * step
    for k in range(_DEPTH, 0, -1):
        rate = first + (k - 1) * step + k * (top - k * fall) / rate
    return rate


def _tail_near_normal(xp: Namespace, q: Array, w: Array) -> tuple[Array, Array, Array]:
    """Whether the tail is the upper one; its log; and the log of w's density over it."""
    v = q * w
    lowest, highest = _CENTRE
    outer = (v < lowest) | (v > highest)
    rate = _central_rate(xp, q, xp.where(outer, 0.5, w))
    if np.any(outer):
        far = _outer_rate(xp, xp.where(outer, q, 0.1), xp.where(outer, v, 1.0))
        rate = xp.either(outer, far, rate)
    log_rate = xp.log(rate)
    return w > 0, _log_density(xp, q, w) - log_rate, log_rate


def _tail_by_gamma(xp: Namespace, q: Array, w: Array) -> tuple[Array, Array, Array]:
    """The same, for a q that is not small."""
    log_size = xp.log(xp.abs(q))
    left, tail, slope = xp.log_gamma_tail(1 / (q * q), q * w - 2 * log_size)
    return left ^ (q > 0), tail, slope + log_size


@dataclass(eq=False)
class GeneralizedGammaLaw(Law):
    """Prentice's form: log t = μ + σ·log(q²·G) / q, where G is gamma with shape 1/q²."""

    mu: Array
    sigma: Array
    q: Array
    guess_is_exact = True

    def _tail(self, y: Array) -> tuple[Array, Array, Array]:
        """Whether y > μ; log(−log) of the tail on that side; the log of t's density over it."""
        xp = self.xp
        q = self.q
        w = (y - self.mu) / self.sigma
        steep = q * w > _STEEP
        small = xp.abs(q) < _SMALL
        excess = xp.where(steep, q * w - _STEEP, 0.0)
        w = xp.where(steep, _STEEP / xp.where(steep, q, 1.0), w)
        if xp.compiled:
            upper = w > xp.where(small, 0.0, xp.log1p(q * q) / xp.where(small, 1.0, q))
            log_rate = xp.generalized_gamma_rate(upper, q, w)
            tail = _log_density(xp, q, w) - log_rate
        else:  # each way is costly, so it gets only the elements that need it
            q, w, small = np.broadcast_arrays(q, w, small)
            upper = np.empty(w.shape, bool)
            tail = np.empty(w.shape)
            log_rate = np.empty(w.shape)
            for own, way in ((small, _tail_near_normal), (~small, _tail_by_gamma)):
                if own.any():
                    upper[own], tail[own], log_rate[own] = way(xp, q[own], w[own])
        return upper, xp.log(-tail) + excess, log_rate + excess - y - xp.log(self.sigma)

    def _log_share(self, own: Array, u: Array) -> Array:
        """The log of the tail exp(−exp(u)) where it is the `own` one, and elsewhere of the rest."""
        return self.xp.branch(own, u, (lambda x: -self.xp.exp(x), 0.0), (self.xp.log_failed, 0.0))

    def logpdf(self, y: Array) -> Array:
        xp = self.xp
        return _log_density(xp, self.q, (y - self.mu) / self.sigma) - y - xp.log(self.sigma)

    def logsf(self, y: Array) -> Array:
        upper, u, _ = self._tail(y)
        return self._log_share(upper, u)

    def logcdf(self, y: Array) -> Array:
        upper, u, _ = self._tail(y)
        return self._log_share(~upper, u)

    def log_cumhaz(self, y: Array) -> Array:
        xp = self.xp
        upper, u, _ = self._tail(y)
        return xp.where(upper, u, xp.flip(xp.where(upper, 0.0, u)))

    def log_hazard(self, y: Array) -> Array:
        xp = self.xp
        upper, u, log_rate = self._tail(y)
        return log_rate + xp.branch(
            upper, u, (xp.zeros_like, 0.0), (lambda x: -xp.exp(x) - xp.log_failed(x), 0.0)
        )

    def _guess(self, u: Array) -> Array:
        xp = self.xp
        normal = self.xp.normal_quantile(u)
        small = xp.abs(self.q) < _NEARLY_NORMAL
        eta = self.q * normal
        bend = polynomial(_EPSILON_1, eta) + self.q * self.q * polynomial(_EPSILON_2, eta)
        z = normal + self.q * bend
        series = xp.where(
            xp.abs(eta) < _QUANTILE_SERIES_REACH, z * polynomial(_V_OVER_ETA, self.q * z), nan
        )

        q = xp.where(small, 1.0, self.q)
        a = 1 / (q * q)
        logcdf = xp.log_failed(u)
        logsf = -xp.exp(u)
        below = xp.where(q > 0, logcdf, logsf)
        above = xp.where(q > 0, logsf, logcdf)
        x = xp.where(
            below < above, xp.gammaincinv(a, xp.exp(below)), xp.gammainccinv(a, xp.exp(above))
        )
        first_term = (below + xp.gammaln(a + 1)) / a
        log_x = xp.where((below > LOG_SMALLEST_TAIL) & (above > LOG_SMALLEST_TAIL), xp.log(x), nan)
        w = xp.where(
            small, series, (xp.where(first_term < TINY, first_term, log_x) - xp.log(a)) / q
        )
        if not xp.compiled:  # where the tail underflows, the search goes on from a rough root
            v = np.where(eta > 0, np.log1p(eta + eta * eta / 2), np.expm1(eta) - eta * eta / 2)
            w = np.where(np.isnan(w), v / self.q, w)
        return self.mu + self.sigma * w

    def tail_index(self) -> Array:
        heavy = self.q < 0
        return self.xp.where(heavy, -1 / (self.sigma * self.xp.where(heavy, self.q, -1.0)), inf)

    def log_moment(self, order: float) -> Array:
        # Γ(a + r/q) / (Γ(a)·a^(r/q)) with a = 1/q², by Stirling's formula and its error.
        xp = self.xp
        r = order * self.sigma
        square = self.q * self.q
        exists = r * self.q > -1
        change = xp.where(exists, r * self.q, 0.0)
        s = xp.log1p(change)
        main = (1 + change) * _exp_remainder(xp, -s) * (r / (1 + s * _exp_remainder(xp, s))) ** 2
        error = xp.stirling_error(square / (1 + change)) - xp.stirling_error(square)
        return xp.where(exists, order * self.mu + main - s / 2 + error, inf)
