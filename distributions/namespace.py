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

    def log_gamma_tail(self, a: Array, log_x: Array) -> tuple[Array, Array]:
        """Whether x < a, and the log of the standard gamma's tail beyond x on that side.

        Where that tail underflows, x is so far out that a few terms of its continued fraction
        (DLMF 8.9.1 and 8.9.2) are exact to rounding.
        """
        x = self.exp(log_x)
        front = a * log_x - x - self.gammaln(a)
        left, far = x < a, front < _UNDERFLOW
        near = self.where(far, a, x)
        direct = self.log(self.where(left, self.gammainc(a, near), self.gammaincc(a, near)))
        small, large = self.where(far & left, x, 0.0), self.where(far & ~left, x, a + 700)
        below, above = a + 6, large + 7 - a
        for k in (3, 2, 1):
            below = a + 2 * k - 2 - (a + k - 1) * small / (a + 2 * k - 1 + k * small / below)
            above = large + 2 * k - 1 - a - k * (k - a) / above
        return left, self.where(far, front - self.log(self.where(left, below, above)), direct)


class _NumPy(Namespace):
    def __init__(self) -> None:
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "sinh", "arcsinh", "abs", "where"):
            setattr(self, name, getattr(np, name))
        for name in ("gammaln", "gammainc", "gammaincc", "erfc", "erfcx", "ndtri_exp"):
            setattr(self, name, _special(name))
        self.zeros_like, self.constant = np.zeros_like, np.asarray
        self.softplus, self.log1mexp, self.iterate = _softplus, _log1mexp, _iterate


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
        if not np.any(np.abs(state[0] - previous) > 1e-11):
            break
    return state


NUMPY: Namespace = _NumPy()
"""Call it under `np.errstate(all="ignore")`: infinities and unused branches are expected."""
