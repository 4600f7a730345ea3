"""Ways to make one law from another."""

from lifebayes.distributions.law import Law
from lifebayes.distributions.namespace import Array


class Tilted(Law):
    """The Marshall-Olkin tilt S = θS₀ / (1 − (1 − θ)S₀): the odds of failure divided by θ."""

    def __init__(self, base: Law, log_theta: Array) -> None:
        self.xp, self.base, self.log_theta = base.xp, base, log_theta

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
        self.xp, self.base, self.power = base.xp, base, power

    def _flipped(self, y: Array) -> Array:
        return self.xp.flip(self.base.log_cumhaz(y)) + self.xp.log(self.power)

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.flip(self._flipped(y))

    def log_hazard(self, y: Array) -> Array:
        xp, own = self.xp, self._flipped(y)
        plain = own - xp.log(self.power)
        # Each bracket is exactly 0 in the far tail, where logpdf - logsf would cancel.
        ratio = (xp.log_failed(plain) - plain) - (xp.log_failed(own) - own)
        return self.base.log_hazard(y) + (self.power - 1) * self.base.logcdf(y) + ratio

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def logpdf(self, y: Array) -> Array:
        base = self.base
        return self.xp.log(self.power) + base.logpdf(y) + (self.power - 1) * base.logcdf(y)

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
        self.xp, self.base, self.log_factor = base.xp, base, log_factor

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.log_odds(self.base.log_cumhaz(y)) + self.log_factor

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(y) - self.base.logsf(y) + self.log_factor

    def log_time(self, u: Array) -> Array:
        return self.base.log_time(self.xp.log_softplus(u - self.log_factor))
