"""Laws built on the normal CDF Φ: the lognormal, Birnbaum-Saunders and inverse Gaussian."""

from dataclasses import dataclass
from math import inf

from lifebayes.distributions.backends.namespace import LOG_2, LOG_SQRT_2PI, SQRT_2, Array
from lifebayes.distributions.law import Law

_FAR = 20.0
"""Beyond this a, the inverse Gaussian's two Mills ratios cancel, and continued fractions serve."""
_LEVELS = 6
"""Of those fractions."""


class _Probit(Law):
    """F = Φ(z), for a rising function z of log time."""

    def _z(self, y: Array) -> Array:
        raise NotImplementedError

    def _log_slope(self, y: Array) -> Array:
        """The log of dz/dt."""
        raise NotImplementedError

    def logpdf(self, y: Array) -> Array:
        return self._log_slope(y) - self._z(y) ** 2 / 2 - LOG_SQRT_2PI

    def log_hazard(self, y: Array) -> Array:
        return self._log_slope(y) + self.xp.log_normal_hazard(self._z(y))

    def log_reversed_hazard(self, y: Array) -> Array:
        return self._log_slope(y) + self.xp.log_normal_hazard(-self._z(y))

    def head_index(self) -> Array:
        return inf

    def tail_index(self) -> Array:
        return inf

    def logsf(self, y: Array) -> Array:
        return self.xp.log_ndtr(-self._z(y))

    def logcdf(self, y: Array) -> Array:
        return self.xp.log_ndtr(self._z(y))


@dataclass(eq=False)
class LogNormalLaw(_Probit):
    """z = (log t − μ) / σ."""

    mu: Array
    sigma: Array

    def _z(self, y: Array) -> Array:
        return (y - self.mu) / self.sigma

    def _log_slope(self, y: Array) -> Array:
        return -y - self.xp.log(self.sigma)

    def log_time(self, u: Array) -> Array:
        return self.mu + self.sigma * self.xp.normal_quantile(u)

    def log_moment(self, order: float) -> Array:
        return order * self.mu + (order * self.sigma) ** 2 / 2


@dataclass(eq=False)
class BirnbaumSaundersLaw(_Probit):
    """z = (√(t/β) − √(β/t)) / α."""

    alpha: Array
    log_beta: Array

    def _z(self, y: Array) -> Array:
        return 2 * self.xp.sinh((y - self.log_beta) / 2) / self.alpha

    def _log_slope(self, y: Array) -> Array:
        xp = self.xp
        w = y - self.log_beta
        return xp.softplus(w) - w / 2 - xp.log(2 * self.alpha) - y

    def log_time(self, u: Array) -> Array:
        return self.log_beta + 2 * self.xp.arcsinh(self.alpha * self.xp.normal_quantile(u) / 2)


@dataclass(eq=False)
class InverseGaussianLaw(Law):
    """F = Φ(a) + exp(2λ/μ)·Φ(−b), with a, b = √(λ/t)·(t/μ ∓ 1)."""

    log_mu: Array
    log_lam: Array

    def _a(self, y: Array) -> Array:
        return (
            2 * self.xp.exp((self.log_lam - self.log_mu) / 2) * self.xp.sinh((y - self.log_mu) / 2)
        )

    def logpdf(self, y: Array) -> Array:
        return self.log_lam / 2 - LOG_SQRT_2PI - 1.5 * y - self._a(y) ** 2 / 2

    def _log_mills(self, y: Array) -> Array:
        """The log of F / φ(a) before the mean, and of S / φ(a) after it."""
        xp = self.xp
        a = self._a(y)
        log_gap = LOG_2 + (self.log_lam - y) / 2
        gap = xp.exp(log_gap)  # b − a
        far = a > _FAR
        near_a = xp.where(far, -1.0, a)
        near_b = xp.where(far, 1.0, a + gap)
        sign = xp.where(far | (a < 0), 1.0, -1.0)
        scaled = xp.erfcx(-sign * near_a / SQRT_2) + sign * xp.erfcx(near_b / SQRT_2)
        # The two continued fractions can be subtracted level by level, and `share` is that
        # difference over b − a.
        large = xp.where(far, a, _FAR)
        at_a = large
        at_b = large + gap
        share = 1.0
        for k in range(_LEVELS, 0, -1):
            share = 1 - k * share / at_a / at_b
            at_a = large + k / at_a
            at_b = large + gap + k / at_b
        fraction = log_gap + xp.log(share) - xp.log(at_a) - xp.log(at_b)
        return xp.where(far, fraction, xp.log(scaled) + (LOG_SQRT_2PI - LOG_2))

    def log_cumhaz(self, y: Array) -> Array:
        xp = self.xp
        a = self._a(y)
        tail = xp.log(a * a / 2 + LOG_SQRT_2PI - self._log_mills(y))
        return xp.where(a < 0, xp.flip(xp.where(a < 0, tail, 0.0)), tail)

    def log_hazard(self, y: Array) -> Array:
        late = self.log_lam / 2 - 1.5 * y - self._log_mills(y)
        return self.xp.where(self._a(y) < 0, super().log_hazard(y), late)

    def log_reversed_hazard(self, y: Array) -> Array:
        early = self.log_lam / 2 - 1.5 * y - self._log_mills(y)
        return self.xp.where(self._a(y) < 0, early, super().log_reversed_hazard(y))

    def _guess(self, u: Array) -> Array:
        """The root of Φ(a) alone, which is a Birnbaum-Saunders law."""
        alpha = self.xp.exp((self.log_mu - self.log_lam) / 2)
        return BirnbaumSaundersLaw(self.xp, alpha, self.log_mu).log_time(u)

    def tail_index(self) -> Array:
        return inf

    def log_moment(self, order: float) -> Array | None:
        return self.log_mu + 0 * self.log_lam if order == 1 else None
