"""The laws that the catalogue's families are built from."""

from dataclasses import dataclass
from math import inf, nan

from lifebayes.distributions.backends.namespace import LOG_2, LOG_SQRT_2PI, SQRT_2, TINY, Array
from lifebayes.distributions.law import Law


@dataclass(eq=False)
class Weibull(Law):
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
        xp, u = self.xp, self.log_cumhaz(y)
        return (u - xp.log_failed(u)) - xp.exp(u) + self.log_relative_hazard(y)

    def head_index(self) -> Array:
        return self.shape

    def log_time(self, u: Array) -> Array:
        return self.log_scale + u / self.shape

    def log_moment(self, order: float) -> Array:
        return order * self.log_scale + self.xp.gammaln(1 + order / self.shape)


@dataclass(eq=False)
class Burr(Law):
    """S = (1 + βt^power)^−α."""

    alpha: Array
    log_beta: Array
    power: Array

    def _z(self, y: Array) -> Array:
        return self.power * y + self.log_beta

    def _log_density(self, y: Array, alpha: Array) -> Array:
        """log(h·S), for this exponent of S. The first bracket is exactly 0 far out."""
        xp, z = self.xp, self._z(y)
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
        xp, a, r = self.xp, self.alpha, order / self.power
        finite = xp.gammaln(1 + r) + xp.log_gamma_ratio(a, -r) - r * self.log_beta
        return xp.where(a > r, finite, inf)


@dataclass(eq=False)
class Gamma(Law):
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
        xp, a = self.xp, self.shape
        logcdf, cumhaz = xp.log_failed(u), xp.exp(u)
        x = xp.where(u < 0, xp.gammaincinv(a, xp.exp(logcdf)), xp.gammainccinv(a, xp.exp(-cumhaz)))
        first_term = (logcdf + xp.gammaln(a + 1)) / a
        log_x = xp.where((u > -708) & (cumhaz < 708), xp.log(x), nan)
        return xp.where(first_term < TINY, first_term, log_x) - self.log_rate

    def tail_index(self) -> Array:
        return inf

    def log_moment(self, order: float) -> Array:
        return self.xp.log_gamma_ratio(self.shape, order) - order * self.log_rate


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
class LogNormal(_Probit):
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
class BirnbaumSaunders(_Probit):
    """z = (√(t/β) − √(β/t)) / α."""

    alpha: Array
    log_beta: Array

    def _z(self, y: Array) -> Array:
        return 2 * self.xp.sinh((y - self.log_beta) / 2) / self.alpha

    def _log_slope(self, y: Array) -> Array:
        xp, w = self.xp, y - self.log_beta
        return xp.softplus(w) - w / 2 - xp.log(2 * self.alpha) - y

    def log_time(self, u: Array) -> Array:
        return self.log_beta + 2 * self.xp.arcsinh(self.alpha * self.xp.normal_quantile(u) / 2)


@dataclass(eq=False)
class InverseGaussian(Law):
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
        xp, a, log_gap = self.xp, self._a(y), LOG_2 + (self.log_lam - y) / 2
        far, gap = a > 20, xp.exp(log_gap)
        near, sign = xp.where(far, -1.0, a), xp.where(far | (a < 0), 1.0, -1.0)
        scaled = xp.erfcx(-sign * near / SQRT_2) + sign * xp.erfcx(
            xp.where(far, 1.0, a + gap) / SQRT_2
        )
        # Far out the two Mills ratios cancel. Their continued fractions can be subtracted level
        # by level, and `share` is that difference over b − a.
        large = xp.where(far, a, 20.0)
        at_a, at_b, share = large, large + gap, 1.0
        for k in range(6, 0, -1):
            share = 1 - k * share / at_a / at_b
            at_a, at_b = large + k / at_a, large + gap + k / at_b
        fraction = log_gap + xp.log(share) - xp.log(at_a) - xp.log(at_b)
        return xp.where(far, fraction, xp.log(scaled) + (LOG_SQRT_2PI - LOG_2))

    def log_cumhaz(self, y: Array) -> Array:
        xp, a = self.xp, self._a(y)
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
        return BirnbaumSaunders(self.xp, alpha, self.log_mu).log_time(u)

    def tail_index(self) -> Array:
        return inf

    def log_moment(self, order: float) -> Array | None:
        return self.log_mu + 0 * self.log_lam if order == 1 else None


@dataclass(eq=False)
class FlexibleWeibull(Law):
    """H = exp(αt − β/t)."""

    log_alpha: Array
    log_beta: Array

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.exp(self.log_alpha + y) - self.xp.exp(self.log_beta - y)

    def log_hazard(self, y: Array) -> Array:
        return self.log_cumhaz(y) + self.xp.logaddexp(self.log_alpha, self.log_beta - 2 * y)

    def log_reversed_hazard(self, y: Array) -> Array:
        xp, u = self.xp, self.log_cumhaz(y)
        slope = xp.logaddexp(self.log_alpha, self.log_beta - 2 * y)
        return (u - xp.log_failed(u)) - xp.exp(u) + slope

    def log_time(self, u: Array) -> Array:
        root = self.xp.exp((self.log_alpha + self.log_beta) / 2)
        return (self.log_beta - self.log_alpha) / 2 + self.xp.arcsinh(u / (2 * root))


@dataclass(eq=False)
class LinearFailureRate(Law):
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


@dataclass(eq=False)
class LogisticExponential(Law):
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


@dataclass(eq=False)
class ModifiedWeibull(Law):
    """H = α·t^β·exp(λt)."""

    log_alpha: Array
    beta: Array
    log_lam: Array

    def log_cumhaz(self, y: Array) -> Array:
        return self.log_alpha + self.beta * y + self.xp.exp(self.log_lam + y)

    def log_hazard(self, y: Array) -> Array:
        return self.log_cumhaz(y) - y + self.xp.log(self.beta + self.xp.exp(self.log_lam + y))

    def log_time(self, u: Array) -> Array:
        # s = log(λt/β) solves s + exp(s) = c. From this start, five Newton steps reach rounding.
        xp, offset = self.xp, self.log_lam - self.xp.log(self.beta)
        c = (u - self.log_alpha) / self.beta + offset
        s = xp.log_softplus(c)
        for _ in range(5):
            s = s - (s - c + xp.exp(s)) / (1 + xp.exp(s))
        return s - offset
