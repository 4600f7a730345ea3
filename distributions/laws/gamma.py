"""The gamma law."""

from dataclasses import dataclass
from math import inf, nan

from lifebayes.distributions.backends.namespace import TINY, Array
from lifebayes.distributions.law import Law

LOG_SMALLEST_TAIL = -708
"""A smaller tail is no normal float64 number, so SciPy's inverse cannot be given it."""


@dataclass(eq=False)
class GammaLaw(Law):
    """f ∝ t^(shape − 1) exp(−rate·t)."""

    shape: Array
    log_rate: Array
    guess_is_exact = True

    def logpdf(self, y: Array) -> Array:
        return self.logpdf_of_log(y) - y

    def logpdf_of_log(self, y: Array) -> Array:
        return self.xp.log_gamma_front(self.shape, y + self.log_rate)

    def logsf(self, y: Array) -> Array:
        left, tail, _ = self.xp.log_gamma_tail(self.shape, y + self.log_rate)
        return self.xp.where(left, self.xp.log1mexp(tail), tail)

    def log_hazard(self, y: Array) -> Array:
        left, tail, slope = self.xp.log_gamma_tail(self.shape, y + self.log_rate)
        return self.xp.where(left, self.logpdf(y) - self.xp.log1mexp(tail), slope - y)

    def log_cumhaz(self, y: Array) -> Array:
        xp = self.xp
        left, tail, _ = xp.log_gamma_tail(self.shape, y + self.log_rate)
        return xp.where(left, xp.flip(xp.log(-tail)), xp.log(-tail))

    def _guess(self, u: Array) -> Array:
        xp = self.xp
        a = self.shape
        logcdf = xp.log_failed(u)
        cumhaz = xp.exp(u)
        x = xp.where(u < 0, xp.gammaincinv(a, xp.exp(logcdf)), xp.gammainccinv(a, xp.exp(-cumhaz)))
        first_term = (logcdf + xp.gammaln(a + 1)) / a
        log_x = xp.where((u > LOG_SMALLEST_TAIL) & (cumhaz < -LOG_SMALLEST_TAIL), xp.log(x), nan)
        return xp.where(first_term < TINY, first_term, log_x) - self.log_rate

    def tail_index(self) -> Array:
        return inf

    def log_moment(self, order: float) -> Array:
        return self.xp.log_gamma_ratio(self.shape, order) - order * self.log_rate
