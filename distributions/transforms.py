"""Ways to make one law from another. G, S₀ and H₀ are the base's CDF, reliability and −log S₀."""

from dataclasses import dataclass
from math import inf

import numpy as np

from lifebayes.distributions.backends.namespace import LARGEST_EXPONENT, LOG_2, Array
from lifebayes.distributions.law import TAIL_INDEX_SLACK, Law
from lifebayes.distributions.laws import GammaLaw, WeibullLaw

_PLAIN_NEWTON_STEPS = 8
_NEWTON_MISS = 1e-7
"""After a step from a miss this small, the next miss is of the order of its square."""


class Tilted(Law):
    """The Marshall-Olkin tilt S = θS₀ / (1 − (1 − θ)S₀): the odds of failure divided by θ."""

    def __init__(self, base: Law, log_theta: Array) -> None:
        self.xp = base.xp
        self.base = base
        self.log_theta = log_theta

    def _log_odds(self, y: Array) -> Array:
        return self.xp.log_odds(self.base.log_cumhaz(y)) - self.log_theta

    def _log_denominator(self, logsf: Array) -> Array:
        return self.xp.log(self.xp.exp(self.log_theta + logsf) - self.xp.expm1(logsf))

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.log_softplus(self._log_odds(y))

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(y) - self._log_denominator(self.base.logsf(y))

    def logpdf(self, y: Array) -> Array:
        logsf = self.base.logsf(y)
        return self.base.log_hazard(y) + logsf - 2 * self._log_denominator(logsf) + self.log_theta

    def logsf(self, y: Array) -> Array:
        return -self.xp.softplus(self._log_odds(y))

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def log_time(self, u: Array) -> Array:
        return self.base.log_time(self.xp.log_softplus(self.xp.log_odds(u) + self.log_theta))


class Hastened(Tilted):
    """A tilt with θ ≤ 1, whose denominator is then accurate with one exponential fewer."""

    def _log_denominator(self, logsf: Array) -> Array:
        xp = self.xp
        return xp.log(xp.exp(self.log_theta) + xp.expm1(self.log_theta) * xp.expm1(logsf))


class Exponentiated(Law):
    """F = F₀^power."""

    def __init__(self, base: Law, power: Array) -> None:
        self.xp = base.xp
        self.base = base
        self.power = power

    def _flipped(self, y: Array) -> Array:
        return self.xp.flip(self.base.log_cumhaz(y)) + self.xp.log(self.power)

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.flip(self._flipped(y))

    def log_hazard(self, y: Array) -> Array:
        xp = self.xp
        own = self._flipped(y)
        plain = own - xp.log(self.power)
        # Each bracket is exactly 0 in the far tail, where logpdf - logsf would cancel.
        ratio = (xp.log_failed(plain) - plain) - (xp.log_failed(own) - own)
        return self.base.log_hazard(y) + (self.power - 1) * self.base.logcdf(y) + ratio

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def log_reversed_hazard(self, y: Array) -> Array:
        return self.xp.log(self.power) + self.base.log_reversed_hazard(y)

    def logpdf(self, y: Array) -> Array:
        return self.log_reversed_hazard(y) + self.logcdf(y)

    def logpdf_of_log(self, y: Array) -> Array:
        return (self.base.log_reversed_hazard(y) + y) + self.xp.log(self.power) + self.logcdf(y)

    def logsf(self, y: Array) -> Array:
        return self.xp.log_failed(self._flipped(y))

    def logcdf(self, y: Array) -> Array:
        return self.power * self.base.logcdf(y)

    def log_time(self, u: Array) -> Array:
        xp = self.xp
        return self.base.log_time(xp.flip(xp.flip(u) - xp.log(self.power)))


class Accelerated(Law):
    """H = factor · (exp(H₀) − 1)."""

    def __init__(self, base: Law, log_factor: Array = 0.0) -> None:
        self.xp = base.xp
        self.base = base
        self.log_factor = log_factor

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.log_odds(self.base.log_cumhaz(y)) + self.log_factor

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(y) - self.base.logsf(y) + self.log_factor

    def log_time(self, u: Array) -> Array:
        return self.base.log_time(self.xp.log_softplus(u - self.log_factor))


class Inverse(Law):
    """1 / T follows the base."""

    def __init__(self, base: Law) -> None:
        self.xp = base.xp
        self.base = base

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.flip(self.base.log_cumhaz(-y))

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_reversed_hazard(-y) - 2 * y

    def log_reversed_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(-y) - 2 * y

    def logpdf(self, y: Array) -> Array:
        return self.base.logpdf(-y) - 2 * y

    def logsf(self, y: Array) -> Array:
        return self.base.logcdf(-y)

    def logcdf(self, y: Array) -> Array:
        return self.base.logsf(-y)

    def log_time(self, u: Array) -> Array:
        return -self.base.log_time(self.xp.flip(u))

    def tail_index(self) -> Array:
        return self.base.head_index()

    def head_index(self) -> Array:
        return self.base.tail_index()

    def log_moment(self, order: float) -> Array | None:
        closed_form = self.base.log_moment(-order)
        if closed_form is None:
            return None
        return self.xp.where(self.tail_index() <= order * TAIL_INDEX_SLACK, inf, closed_form)


class Through(Law):
    """H₀(T), which the base would make a standard exponential, follows the `outer` law instead.

    The outer hazard tends to `limit`.
    """

    def __init__(self, base: Law, outer: Law, limit: Array = 1.0) -> None:
        self.xp = base.xp
        self.base = base
        self.outer = outer
        self.limit = limit

    def log_cumhaz(self, y: Array) -> Array:
        return self.outer.log_cumhaz(self.base.log_cumhaz(y))

    def log_hazard(self, y: Array) -> Array:
        return self.outer.log_hazard(self.base.log_cumhaz(y)) + self.base.log_hazard(y)

    def logpdf(self, y: Array) -> Array:
        return self.outer.logpdf_of_log(self.base.log_cumhaz(y)) + self.base.log_relative_hazard(y)

    def log_time(self, u: Array) -> Array:
        return self.base.log_time(self.outer.log_time(u))

    def tail_index(self) -> Array:
        return self.limit * self.base.tail_index()


@dataclass(eq=False)
class _Kumaraswamy(Law):
    """Like the next three, it is an outer law: that of H₀, so that y is log H₀."""

    a: Array
    b: Array

    def log_cumhaz(self, y: Array) -> Array:
        xp = self.xp
        return xp.flip(xp.flip(y) + xp.log(self.a)) + xp.log(self.b)

    def _log_density(self, y: Array, b: Array) -> Array:
        """log(H₀·h·S), for this exponent of S. The first two brackets are exactly 0 far out."""
        xp = self.xp
        flipped = self.xp.flip(y)
        own = flipped + xp.log(self.a)
        log_rest = xp.log_failed(own)
        ratio = (own - log_rest) - (xp.exp(y) + flipped)
        log_g = xp.log_failed(y)
        return ratio + (y - log_g) + self.a * log_g + b * log_rest + xp.log(self.b)

    def log_hazard(self, y: Array) -> Array:
        return self._log_density(y, 0.0) - y

    def logpdf_of_log(self, y: Array) -> Array:
        return self._log_density(y, self.b)

    def log_time(self, u: Array) -> Array:
        xp = self.xp
        return xp.flip(xp.flip(u - xp.log(self.b)) - xp.log(self.a))


@dataclass(eq=False)
class _Beta(Law):
    a: Array
    b: Array

    def logpdf_of_log(self, y: Array) -> Array:
        xp = self.xp
        log_g = self.xp.log_failed(y)
        return xp.log_beta_front(self.a, self.b, log_g, -xp.exp(y)) + (y - log_g)

    def both(self, y: Array) -> tuple[Array, Array]:
        """The log cumulative hazard and the log hazard."""
        xp = self.xp
        log_g = self.xp.log_failed(y)
        left, tail, rate = xp.log_beta_tail(self.a, self.b, log_g, -xp.exp(y))
        odds = xp.branch(left, tail, (lambda x: x - xp.log1mexp(x), -1.0), (xp.zeros_like, 0.0))
        u = xp.branch(left, tail, (xp.log_cumhaz_at, -1.0), (lambda x: xp.log(-x), -1.0))
        return u, rate + odds - log_g

    def log_cumhaz(self, y: Array) -> Array:
        log_cumhaz, _ = self.both(y)
        return log_cumhaz

    def log_hazard(self, y: Array) -> Array:
        _, log_hazard = self.both(y)
        return log_hazard

    def log_time(self, u: Array) -> Array:
        """The tail is costly, so NumPy first takes plain Newton steps, only where they are needed."""
        if self.xp.compiled:
            return super().log_time(u)
        guess = self._guess(u)
        y, a, b, u = (x.flatten() for x in np.broadcast_arrays(guess, self.a, self.b, u))
        todo = np.arange(y.size)
        for _ in range(_PLAIN_NEWTON_STEPS):
            here, log_hazard = _Beta(self.xp, a[todo], b[todo]).both(y[todo])
            miss = u[todo] - here
            y[todo] += miss * np.exp(here - log_hazard - y[todo])
            todo = todo[~(np.abs(miss) < _NEWTON_MISS)]
            if not len(todo):
                break
        else:
            y[todo] = Law.log_time(_Beta(self.xp, a[todo], b[todo]), u[todo])
        return y.reshape(np.shape(guess))

    def _guess(self, u: Array) -> Array:
        """From the first term of either tail, or else from a normal law of the log odds."""
        xp = self.xp
        a = self.a
        b = self.b
        log_beta = -xp.log_beta_front(a, b, -LOG_2, -LOG_2) - (a + b) * LOG_2
        log_g = (xp.log_failed(u) + xp.log(a) + log_beta) / a
        log_s = (xp.log(b) + log_beta - xp.exp(u)) / b
        odds = xp.log(a / b) + xp.sqrt(1 / a + 1 / b) * xp.normal_quantile(u)
        centre = xp.where(
            log_s < xp.log((1 + b) / (2 + a + b)) - 1, xp.log(-log_s), xp.log_softplus(odds)
        )
        return xp.where(log_g < xp.log((1 + a) / (2 + a + b)) - 1, xp.log_cumhaz_at(log_g), centre)


class _Weighted(Law):
    """F / G, S / S₀ and dF / dG are all bounded, so the smaller of F and S stays accurate."""

    def _log_ratios(self, log_g: Array, log_s: Array) -> tuple[Array, Array, Array]:
        """The logs of those three."""
        raise NotImplementedError

    def _log_ratios_back(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        """The logs of G / F and S₀ / S."""
        raise NotImplementedError

    def _shares(self, u: Array) -> tuple[Array, Array]:
        """log F and log S, at this log cumulative hazard."""
        capped = self.xp.where(u > LARGEST_EXPONENT, LARGEST_EXPONENT, u)
        return self.xp.log_failed(u), -self.xp.exp(capped)

    def _moved(self, u: Array, lower: Array, upper: Array) -> Array:
        xp = self.xp
        logcdf, logsf = self._shares(u)
        early = logcdf + lower < -LOG_2
        first = xp.log_cumhaz_at(xp.where(early, logcdf + lower, -1.0))
        second = xp.log(-xp.where(early, -1.0, logsf + upper))
        return xp.where(early, first, xp.where(u > LARGEST_EXPONENT, u, second))

    def log_cumhaz(self, y: Array) -> Array:
        lower, upper, _ = self._log_ratios(*self._shares(y))
        return self._moved(y, lower, upper)

    def log_hazard(self, y: Array) -> Array:
        _, upper, slope = self._log_ratios(*self._shares(y))
        return slope - upper

    def logpdf(self, y: Array) -> Array:
        _, _, slope = self._log_ratios(*self._shares(y))
        return slope - self.xp.exp(y)

    def log_time(self, u: Array) -> Array:
        return self._moved(u, *self._log_ratios_back(*self._shares(u)))


@dataclass(eq=False)
class _Transmuted(_Weighted):
    lam: Array

    def _log_ratios(self, log_g: Array, log_s: Array) -> tuple[Array, Array, Array]:
        xp = self.xp
        g = self.xp.exp(log_g)
        s = self.xp.exp(log_s)
        early = (1 + self.lam) * s
        late = (1 - self.lam) * g
        return xp.log(early + g), xp.log(late + s), xp.log(early + late)

    def _log_ratios_back(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        xp = self.xp
        early = 1 + self.lam
        late = 1 - self.lam
        root = xp.sqrt(early * early * xp.exp(logsf) + late * late * xp.exp(logcdf))
        return LOG_2 - xp.log(early + root), LOG_2 - xp.log(late + root)


@dataclass(eq=False)
class _AlphaPower(_Weighted):
    log_alpha: Array

    def _log_ratios(self, log_g: Array, log_s: Array) -> tuple[Array, Array, Array]:
        xp = self.xp
        k = self.log_alpha
        rise = self.xp.log_exprel
        early = k * xp.exp(log_g)
        late = -k * xp.exp(log_s)
        whole = rise(k)
        return rise(early) - whole, rise(late) - (whole - k), early - whole

    def _log_ratios_back(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        k = self.log_alpha
        rise = self.xp.log_exprel
        early = self.xp.logaddexp(logsf, logcdf + k)
        return rise(k) - rise(early), rise(-k) - rise(early - k)


def marshall_olkin(base: Law, tilt: Array) -> Law:
    return Tilted(base, base.xp.log(tilt))


def modi(base: Law, alpha: Array, beta: Array) -> Law:
    return Hastened(base, -base.xp.softplus(-beta * base.xp.log(alpha)))


def kumaraswamy(base: Law, a: Array, b: Array) -> Law:
    return Through(base, _Kumaraswamy(base.xp, a, b), b)


def beta_g(base: Law, a: Array, b: Array) -> Law:
    return Through(base, _Beta(base.xp, a, b), b)


def gamma_g(base: Law, a: Array) -> Law:
    return Through(base, GammaLaw(base.xp, a, 0.0))


def topp_leone(base: Law, a: Array) -> Law:
    return Through(base, Exponentiated(WeibullLaw(base.xp, 1.0, -LOG_2), a), 2.0)


def transmuted(base: Law, lam: Array) -> Law:
    return Through(base, _Transmuted(base.xp, lam))


def alpha_power(base: Law, alpha: Array) -> Law:
    return Through(base, _AlphaPower(base.xp, base.xp.log(alpha)))
