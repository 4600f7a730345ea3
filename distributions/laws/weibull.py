"""The Weibull law, and its relatives whose hazard can be a bathtub or a straight line."""

from dataclasses import dataclass

from lifebayes.distributions.backends.namespace import LOG_2, Array
from lifebayes.distributions.law import Law

_LAMBERT_STEPS = 5
"""From its start, Newton's method reaches rounding in so many."""


@dataclass(eq=False)
class WeibullLaw(Law):
    """H = (t / scale)^shape."""

    shape: Array
    log_scale: Array

    def log_cumhaz(self, y: Array) -> Array:
        return self.shape * (y - self.log_scale)

    def log_hazard(self, y: Array) -> Array:
        return (self.shape - 1) * (y - self.log_scale) + (self.xp.log(self.shape) - self.log_scale)

    def log_relative_hazard(self, y: Array) -> Array:
        return self.xp.log(self.shape) - y

    def log_reversed_hazard(self, y: Array) -> Array:
        xp = self.xp
        u = self.log_cumhaz(y)
        return (u - xp.log_failed(u)) - xp.exp(u) + self.log_relative_hazard(y)

    def head_index(self) -> Array:
        return self.shape

    def log_time(self, u: Array) -> Array:
        return self.log_scale + u / self.shape

    def log_moment(self, order: float) -> Array:
        return order * self.log_scale + self.xp.gammaln(1 + order / self.shape)


@dataclass(eq=False)
class FlexibleWeibullLaw(Law):
    """H = exp(αt − β/t)."""

    log_alpha: Array
    log_beta: Array

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.exp(self.log_alpha + y) - self.xp.exp(self.log_beta - y)

    def log_hazard(self, y: Array) -> Array:
        return self.log_cumhaz(y) + self.xp.logaddexp(self.log_alpha, self.log_beta - 2 * y)

    def log_reversed_hazard(self, y: Array) -> Array:
        xp = self.xp
        u = self.log_cumhaz(y)
        slope = xp.logaddexp(self.log_alpha, self.log_beta - 2 * y)
        return (u - xp.log_failed(u)) - xp.exp(u) + slope

    def log_time(self, u: Array) -> Array:
        root = self.xp.exp((self.log_alpha + self.log_beta) / 2)
        return (self.log_beta - self.log_alpha) / 2 + self.xp.arcsinh(u / (2 * root))


@dataclass(eq=False)
class ModifiedWeibullLaw(Law):
    """H = α·t^β·exp(λt)."""

    log_alpha: Array
    beta: Array
    log_lam: Array

    def log_cumhaz(self, y: Array) -> Array:
        return self.log_alpha + self.beta * y + self.xp.exp(self.log_lam + y)

    def log_hazard(self, y: Array) -> Array:
        return self.log_cumhaz(y) - y + self.xp.log(self.beta + self.xp.exp(self.log_lam + y))

    def log_time(self, u: Array) -> Array:
        # s = log(λt/β) solves s + exp(s) = c, so it is the log of Lambert's W of exp(c).
        xp = self.xp
        offset = self.log_lam - self.xp.log(self.beta)
        c = (u - self.log_alpha) / self.beta + offset
        s = xp.log_softplus(c)
        for _ in range(_LAMBERT_STEPS):
            s = s - (s - c + xp.exp(s)) / (1 + xp.exp(s))
        return s - offset


@dataclass(eq=False)
class LinearFailureRateLaw(Law):
    """h = α + βt."""

    log_alpha: Array
    log_beta: Array

    def log_cumhaz(self, y: Array) -> Array:
        return y + self.xp.logaddexp(self.log_alpha, self.log_beta - LOG_2 + y)

    def log_hazard(self, y: Array) -> Array:
        return self.xp.logaddexp(self.log_alpha, self.log_beta + y)

    def log_time(self, u: Array) -> Array:
        root = self.xp.logaddexp(2 * self.log_alpha, LOG_2 + self.log_beta + u) / 2
        return LOG_2 + u - self.xp.logaddexp(self.log_alpha, root)
