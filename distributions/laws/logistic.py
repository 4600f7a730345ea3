"""Laws built on the logistic function: Burr's type XII, and the logistic-exponential."""

from dataclasses import dataclass
from math import inf

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.law import Law


@dataclass(eq=False)
class BurrLaw(Law):
    """S = (1 + βt^power)^−α."""

    alpha: Array
    log_beta: Array
    power: Array

    def _z(self, y: Array) -> Array:
        return self.power * y + self.log_beta

    def _log_density(self, y: Array, alpha: Array) -> Array:
        """log(h·S), for this exponent of S. The first bracket is exactly 0 far out."""
        xp = self.xp
        z = self._z(y)
        rise = xp.softplus(z)
        return (z - rise) - alpha * rise - y + (xp.log(self.alpha) + xp.log(self.power))

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.log(self.alpha) + self.xp.log_softplus(self._z(y))

    def log_hazard(self, y: Array) -> Array:
        return self._log_density(y, 0.0)

    def logpdf(self, y: Array) -> Array:
        return self._log_density(y, self.alpha)

    def logsf(self, y: Array) -> Array:
        return -self.alpha * self.xp.softplus(self._z(y))

    def log_time(self, u: Array) -> Array:
        return (self.xp.log_odds(u - self.xp.log(self.alpha)) - self.log_beta) / self.power

    def tail_index(self) -> Array:
        return self.alpha * self.power

    def log_moment(self, order: float) -> Array:
        xp = self.xp
        a = self.alpha
        r = order / self.power
        finite = xp.gammaln(1 + r) + xp.log_gamma_ratio(a, -r) - r * self.log_beta
        return xp.where(a > r, finite, inf)


@dataclass(eq=False)
class LogisticExponentialLaw(Law):
    """The odds of failure are (exp(λt) − 1)^α."""

    alpha: Array
    log_lam: Array

    def _log_odds(self, y: Array) -> Array:
        return self.alpha * self.xp.log_odds(y + self.log_lam)

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.log_softplus(self._log_odds(y))

    def log_hazard(self, y: Array) -> Array:
        xp = self.xp
        log_slope = xp.log(self.alpha) + self.log_lam - xp.log_failed(y + self.log_lam)
        return log_slope - xp.softplus(-self._log_odds(y))

    def log_time(self, u: Array) -> Array:
        return self.xp.log_softplus(self.xp.log_odds(u) / self.alpha) - self.log_lam
