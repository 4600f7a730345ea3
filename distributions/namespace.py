"""The array namespace that families are written against, and its NumPy form.

Every function is accurate in both tails. PyTensor differentiates both branches of a `where`, so
the branch that is not taken always gets a harmless input.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any
"""A NumPy array, a PyTensor variable or a float."""
State = tuple[Array, ...]

TINY = -37.0
"""Below this, 1 + exp(x) is 1 in float64."""
LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
SQRT_2 = math.sqrt(2)
SETTLED = 1e-11
"""An iteration ends once no element moves further than this."""
_UNDERFLOW = -600.0


class Namespace:
    """Log-space building blocks, on top of the primitives that a back end supplies."""

    exp: Callable[..., Array]
    expm1: Callable[..., Array]
    log: Callable[..., Array]
    log1p: Callable[..., Array]
    sqrt: Callable[..., Array]
    sinh: Callable[..., Array]
    arcsinh: Callable[..., Array]
    abs: Callable[..., Array]
    where: Callable[..., Array]
    zeros_like: Callable[..., Array]
    gammaln: Callable[..., Array]
    gammainc: Callable[..., Array]
    gammaincc: Callable[..., Array]
    gammaincinv: Callable[..., Array]
    gammainccinv: Callable[..., Array]
    erfc: Callable[..., Array]
    erfcx: Callable[..., Array]
    ndtri_exp: Callable[..., Array]
    softplus: Callable[..., Array]
    """log(1 + exp(x))"""
    log1mexp: Callable[..., Array]
    """log(1 - exp(x)), for x < 0"""
    constant: Callable[..., Array]
    """The same value, with no gradient."""
    iterate: Callable[[Callable[..., State], State, int], State]
    """Apply a step to a state at most n times, or until the state's first item has settled."""
    compiled = False
    """Whether expressions are compiled, which makes a loop expensive."""

    def differenced(self, function: Callable[[Array], Array], x: Array, step: Array) -> Array:
        """`function(x)`, with any derivative in `x` taken from differences of this `step`."""
        return function(x)

    def branch(
        self,
        condition: Array,
        x: Array,
        if_true: tuple[Callable[[Array], Array], Array],
        if_false: tuple[Callable[[Array], Array], Array],
    ) -> Array:
        """One of two functions of `x`, each given with an input that is harmless to it."""
        (first, first_safe), (second, second_safe) = if_true, if_false
        return self.where(
            condition,
            first(self.where(condition, x, first_safe)),
            second(self.where(condition, second_safe, x)),
        )

    def logaddexp(self, a: Array, b: Array) -> Array:
        """log(exp(a) + exp(b))"""
        return self.where(a > b, a, b) + self.softplus(self.where(a > b, b - a, a - b))

    def log_softplus(self, x: Array) -> Array:
        """log(log(1 + exp(x))): from log odds of failure to log cumulative hazard."""
        return self.where(x < TINY, x, self.log(self.softplus(self.where(x < TINY, TINY, x))))

    def log_failed(self, u: Array) -> Array:
        """log(1 - exp(-exp(u))): from log cumulative hazard to log CDF."""
        safe = self.where(u < TINY, TINY, self.where(u > 700, 700.0, u))
        return self.where(u < TINY, u, self.log1mexp(-self.exp(safe)))

    def log_odds(self, u: Array) -> Array:
        """log(exp(exp(u)) - 1): the inverse of `log_softplus`."""
        return self.exp(u) + self.log_failed(u)

    def flip(self, u: Array) -> Array:
        """From log(-log S) to log(-log F). It is its own inverse."""
        return self.branch(
            u > 3.7,
            u,
            (lambda v: -self.exp(v), 0.0),
            (lambda v: self.log(-self.log_failed(v)), 0.0),
        )

    def log_ndtr(self, z: Array) -> Array:
        """The log of the standard normal CDF."""
        return self.branch(
            z < 0,
            z,
            (lambda v: self.log(self.erfcx(-v / SQRT_2) / 2) - v * v / 2, 0.0),
            (lambda v: self.log1p(-self.erfc(v / SQRT_2) / 2), 0.0),
        )

    def normal_quantile(self, u: Array) -> Array:
        """The point at which the standard normal's log cumulative hazard reaches `u`."""
        return self.branch(
            u < 0,
            u,
            (lambda v: self.ndtri_exp(self.log_failed(v)), 0.0),
            (lambda v: -self.ndtri_exp(-self.exp(v)), 0.0),
        )

    def log_normal_hazard(self, z: Array) -> Array:
        """The log of the standard normal's density over its upper tail."""
        return -LOG_SQRT_2PI + self.branch(
            z < 0,
            z,
            (lambda v: -v * v / 2 - self.log1p(-self.erfc(-v / SQRT_2) / 2), 0.0),
            (lambda v: -self.log(self.erfcx(v / SQRT_2) / 2), 0.0),
        )

    def log_gamma_ratio(self, a: Array, r: Array) -> Array:
        """log Γ(a + r) − log Γ(a), from Stirling's series where that difference would cancel."""
        b = a + r
        series = (b - 0.5) * self.log1p(r / a) - r + r * self.log(a)
        series = series + (1 / b - 1 / a) / 12 - (1 / (b * b * b) - 1 / (a * a * a)) / 360
        return self.where((a > 200) & (b > 200), series, self.gammaln(b) - self.gammaln(a))

    def gamma_tail(self, a: Array, x: Array, left: Array) -> Array:
        """The standard gamma's probability below x where `left`, and elsewhere above it."""
        return self.where(left, self.gammainc(a, x), self.gammaincc(a, x))

    def log_gamma_tail(self, a: Array, log_x: Array) -> tuple[Array, Array, Array]:
        """Whether x < a; the log of the standard gamma's tail on that side; log(x·pdf / tail).

        Where that tail underflows, x is so far out that a few terms of its continued fraction
        (DLMF 8.9.1 and 8.9.2) are exact to rounding.
        """
        x = self.exp(self.where(log_x > 709, 709.0, log_x))
        front = a * log_x - self.exp(log_x) - self.gammaln(a)
        left = x < a
        far = (front < _UNDERFLOW) | (left & (log_x < TINY))
        near = self.where(far, a, x)
        # PyTensor's own derivative in `a` has an absolute tolerance, which is useless in a tail.
        direct = self.differenced(
            lambda k: self.log(self.gamma_tail(k, near, left)),
            a,
            2e-3 * a / self.sqrt(1 + a),
        )
        small, large = self.where(far & left, x, 0.0), self.where(far & ~left, x, 2 * a + 700)
        below, above = a + 8, large + 9 - a
        for k in (4, 3, 2, 1):
            below = a + (2 * k - 2) - (a + k - 1) * small / (a + 2 * k - 1 + k * small / below)
            above = large + (2 * k - 1) - a - k * (k - a) / above
        fraction = self.log(self.where(left, below, above)) + self.where(
            log_x > 709, log_x - 709, 0
        )
        tail = self.where(far, front - fraction, direct)
        return left, tail, self.where(far, fraction, front - direct)


class _NumPy(Namespace):
    def __init__(self) -> None:
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "sinh", "arcsinh", "abs", "where"):
            setattr(self, name, getattr(np, name))
        for name in ("gammaln", "gammainc", "gammaincc", "erfc", "erfcx", "ndtri_exp"):
            setattr(self, name, _special(name))
        self.gammaincinv, self.gammainccinv = _special("gammaincinv"), _special("gammainccinv")
        self.zeros_like, self.constant = np.zeros_like, np.asarray
        self.softplus, self.log1mexp, self.iterate = _softplus, _log1mexp, _iterate

    def gamma_tail(self, a: Array, x: Array, left: Array) -> Array:
        # Both functions return at once at 0. SciPy's upper tail is 50 times slower than its lower
        # one where x is small, and there it is over 0.01 unless the shape is tiny.
        by_lower = left | ((x < 1.1) & (a > 0.06))
        lower = self.gammainc(a, np.where(by_lower, x, 0.0))
        upper = self.gammaincc(a, np.where(by_lower, 0.0, x))
        return np.where(left, lower, upper - lower)

    def __reduce__(self) -> str:
        return "NUMPY"


def _special(name: str) -> Callable[..., Array]:
    def call(*arguments: Array) -> Array:
        import scipy.special  # slow to import, and most families do without it

        return getattr(scipy.special, name)(*arguments)

    return call


def _softplus(x: Array) -> Array:
    if np.max(x, initial=0) < 700:
        return np.log1p(np.exp(x))
    return np.logaddexp(0, x)


def _log1mexp(x: Array) -> Array:
    return np.where(x < -LOG_2, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _iterate(step: Callable[..., State], state: State, n: int) -> State:
    for _ in range(n):
        previous, state = state[0], step(*state)
        if not np.any(np.abs(state[0] - previous) > SETTLED):
            break
    return state


NUMPY: Namespace = _NumPy()
"""Call it under `np.errstate(all="ignore")`: infinities and unused branches are expected."""
