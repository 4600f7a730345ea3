"""The array namespace that families are written against, and its NumPy form.

Every function is accurate in both tails. PyTensor differentiates both branches of a `where`, so
the branch that is not taken always gets a harmless input.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Array = Any
"""A NumPy array, a PyTensor variable or a float."""
State = tuple[Array, ...]

TINY = -37.0
"""Below this, 1 + exp(x) is 1 in float64."""
LARGEST_EXPONENT = 700.0
"""Up to this, exp(x) and exp(−x) are float64 numbers with room to spare. The limit is 709.78."""
LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
SQRT_2 = math.sqrt(2)
ERF_SLOPE = 2 / math.sqrt(math.pi)
SETTLED = 1e-11
"""An iteration ends once no element moves further than this."""
GAMMA, BETA, GENERALIZED_GAMMA = range(3)
"""The kinds of kernel. They take log a and log x; log a, log b and the log odds of x; and q and w."""
_UNDERFLOW = -600.0
"""A log tail below this is too near to underflow to be taken from SciPy's plain value."""
_OVERFLOW = 709.0
"""The last whole number whose exponential is finite."""
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_REACH = 0.04
"""The 1 / a below which the first term left out of that series is under 1e-18."""
_LOG_EXPREL = (1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800)
_LOG_EXPREL_REACH = 0.1
"""The |x| below which the first term left out of that series is under 1e-18."""
_CERTAIN_FAILURE = 3.7
"""Above this log cumulative hazard S is below exp(`TINY`), so that −log F is S to rounding."""
_NO_LOWER_TAIL = -9
"""Below this z, the standard normal's upper tail is 1 to rounding."""
_LARGE_SHAPE = 200
"""Above this, two terms of Stirling's series leave an error under 1e-14."""
_SLOW_UPPER_GAMMA = 1.1
"""Below this x, SciPy's upper gamma tail is 50 times slower than its lower one."""
_TINY_SHAPE = 0.06
"""Above this shape the upper tail is over 0.01 there, so 1 less the lower one keeps its digits."""
_NEGLIGIBLE = 1e-17
"""Beside 1, in float64."""
_NEARLY_ONE = 0.999
"""Above this x, 1 − x has lost three digits, and a beta tail is taken from the other side."""
_GAMMA_LEVELS = 4
_BETA_LEVELS = 10
"""Of the continued fractions that serve only far out in a tail."""
SHARED = (
    *("exp", "expm1", "log", "log1p", "sqrt", "sinh", "cosh", "tanh", "arcsinh", "abs"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "zeros_like"),
)
SPECIAL = ("gammaln", "erf", "erfc", "erfcx", "ndtri_exp", "gammaincinv", "gammainccinv")
"""With `SHARED`, the functions that NumPy or SciPy and PyTensor have under one name."""
SLOPES: dict[str, tuple[Callable[..., Array], ...]] = {
    "add": (lambda xp, f, a, b: 1.0, lambda xp, f, a, b: 1.0),
    "subtract": (lambda xp, f, a, b: 1.0, lambda xp, f, a, b: -1.0),
    "multiply": (lambda xp, f, a, b: b, lambda xp, f, a, b: a),
    "negative": (lambda xp, f, a: -1.0,),
    "sqrt": (lambda xp, f, a: 0.5 / f,),
    "exp": (lambda xp, f, a: f,),
    "expm1": (lambda xp, f, a: xp.exp(a),),
    "log": (lambda xp, f, a: 1 / a,),
    "log1p": (lambda xp, f, a: 1 / (1 + a),),
    "erf": (lambda xp, f, a: ERF_SLOPE * xp.exp(-a * a),),
    "erfc": (lambda xp, f, a: -ERF_SLOPE * xp.exp(-a * a),),
    "tanh": (lambda xp, f, a: xp.cosh(a) ** -2,),
    "sin": (lambda xp, f, a: xp.cos(a),),
    "cos": (lambda xp, f, a: -xp.sin(a),),
    "tan": (lambda xp, f, a: 1 + f * f,),
    "arcsin": (lambda xp, f, a: 1 / xp.sqrt((1 - a) * (1 + a)),),
    "arccos": (lambda xp, f, a: -1 / xp.sqrt((1 - a) * (1 + a)),),
    "arctan": (lambda xp, f, a: 1 / (1 + a * a),),
}
"""The derivative of a function in each of its arguments, given its value f."""


def polynomial(coefficients: Sequence[Array], x: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def beta_level(m: int, a: Array, b: Array, x: Array, rest: Array) -> tuple[Array, Array]:
    """The numerator and denominator at level m ≥ 1 of the incomplete beta's continued fraction.

    It is the even part of DLMF 8.17.22, arranged so that nothing cancels when x is nearly 1, with
    `rest` = 1 − x. Level 0 is a·(a·rest − b·x + 1) / (a + 1).
    """
    share = (b - m) * x / (a + (2 * m - 1))
    above = m * share * ((a + (m - 1)) / (a + (2 * m - 1))) * ((a + b + (m - 1)) * x)
    lean = a * rest - b * x + 1 + m * (1 + rest)
    return above, m + m * share + (a + m) / (a + (2 * m + 1)) * lean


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
    betainc: Callable[..., Array]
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
    has_axes = False
    """Whether an array may be given a further axis, to do several evaluations at once."""
    log_gamma_tail: Callable[[Array, Array], tuple[Array, Array, Array]]
    """Of a and log x: whether the tail is the lower one; the log of that tail of the standard gamma;
    and the log of `log_gamma_front` over it. It is the tail away from the centre."""
    log_beta_tail: Callable[[Array, Array, Array, Array], tuple[Array, Array, Array]]
    """The same for the beta, of a, b, log x and log(1 − x)."""
    generalized_gamma_rate: Callable[..., Array]
    """Only where it is `compiled`. See `kernels`."""

    def branch(
        self,
        condition: Array,
        x: Array,
        if_true: tuple[Callable[[Array], Array], Array],
        if_false: tuple[Callable[[Array], Array], Array],
    ) -> Array:
        """One of two functions of `x`, each given with an input that is harmless to it."""
        first, first_safe = if_true
        second, second_safe = if_false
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
        safe = self.where(u < TINY, TINY, self.where(u > LARGEST_EXPONENT, LARGEST_EXPONENT, u))
        return self.where(u < TINY, u, self.log1mexp(-self.exp(safe)))

    def log_cumhaz_at(self, logcdf: Array) -> Array:
        """The inverse of `log_failed`."""
        early = logcdf < TINY
        return self.where(early, logcdf, self.log(-self.log1mexp(self.where(early, TINY, logcdf))))

    def log_exprel(self, x: Array) -> Array:
        """log((exp(x) − 1) / x), which is 0 at 0."""

        def direct(v: Array) -> Array:
            return self.log(-self.expm1(-self.abs(v)) / self.abs(v)) + self.where(v > 0, v, 0.0)

        def series(v: Array) -> Array:
            return v / 2 + v * v * polynomial(_LOG_EXPREL, v * v)

        return self.branch(self.abs(x) < _LOG_EXPREL_REACH, x, (series, 0.05), (direct, 1.0))

    def log_odds(self, u: Array) -> Array:
        """log(exp(exp(u)) - 1): the inverse of `log_softplus`."""
        return self.exp(u) + self.log_failed(u)

    def flip(self, u: Array) -> Array:
        """From log(-log S) to log(-log F). It is its own inverse."""
        return self.branch(
            u > _CERTAIN_FAILURE,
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
        early = z < _NO_LOWER_TAIL
        scaled = self.erfcx(self.where(early, 0.0, z) / SQRT_2)
        return -LOG_SQRT_2PI - self.where(early, z * z / 2, self.log(scaled / 2))

    def log_gamma_ratio(self, a: Array, r: Array) -> Array:
        """log Γ(a + r) − log Γ(a), from Stirling's series where that difference would cancel."""
        b = a + r
        series = (b - 0.5) * self.log1p(r / a) - r + r * self.log(a)
        series = series + (1 / b - 1 / a) / 12 - (1 / (b * b * b) - 1 / (a * a * a)) / 360
        are_large = (a > _LARGE_SHAPE) & (b > _LARGE_SHAPE)
        return self.where(are_large, series, self.gammaln(b) - self.gammaln(a))

    def either(self, condition: Array, a: Array, b: Array) -> Array:
        """`where`, for a value not taken that is finite.

        The gradient of a `where` is a switch with a 0, which PyTensor's rewrites push through every
        product of a long series. That takes minutes, and a sum with weights of 0 and 1 avoids it.
        """
        return self.where(condition, a, b)

    def stirling_error(self, reciprocal: Array) -> Array:
        """log Γ(a) less Stirling's formula for it, given 1 / a."""
        small = reciprocal < _STIRLING_REACH
        r = self.where(small, reciprocal, 0.01)
        a = 1 / self.where(small, 1.0, reciprocal)
        direct = self.gammaln(a) - (a - 0.5) * self.log(a) + a - LOG_SQRT_2PI
        return self.either(small, r * polynomial(_STIRLING, r * r), direct)

    def _about_centre(self, a: Array, d: Array) -> Array:
        """`log_gamma_front` at x = a·exp(d). In this form a large shape loses no digits."""
        constant = self.log(a) / 2 - LOG_SQRT_2PI - self.stirling_error(1 / a)
        return a * (d - self.expm1(d)) + constant

    def log_gamma_front(self, a: Array, log_x: Array) -> Array:
        """log(x^a·exp(−x) / Γ(a))"""
        return self._about_centre(a, log_x - self.log(a))

    def log_beta_front(self, a: Array, b: Array, log_x: Array, log_rest: Array) -> Array:
        """log(x^a·(1 − x)^b / B(a, b))"""
        first = self._about_centre(a, log_x + self.log1p(b / a))
        second = self._about_centre(b, log_rest + self.log1p(a / b))
        return first + second - self._about_centre(a + b, 0.0)


class _NumPy(Namespace):
    has_axes = True

    def __init__(self) -> None:
        for name in (*SHARED, "where"):
            setattr(self, name, getattr(np, name))
        for name in (*SPECIAL, "gammainc", "gammaincc", "betainc"):
            setattr(self, name, _special(name))
        self.constant = np.asarray
        self.iterate = _iterate
        self.softplus = _softplus
        self.log1mexp = _log1mexp
        self.log_gamma_tail = self._log_gamma_tail
        self.log_beta_tail = self._log_beta_tail

    def log_ndtr(self, z: Array) -> Array:
        return _special("log_ndtr")(z)

    def _log_gamma_tail(self, a: Array, log_x: Array) -> tuple[Array, Array, Array]:
        """SciPy's tail, or a continued fraction where that underflows."""
        x = np.exp(np.where(log_x > _OVERFLOW, _OVERFLOW, log_x))
        front = a * log_x - np.exp(log_x) - self.gammaln(a)
        left = x < a
        far = (front < _UNDERFLOW) | (left & (log_x < TINY))
        direct = np.log(self._gamma_tail(a, np.where(far, a, x), left))
        beyond_overflow = np.where(log_x > _OVERFLOW, log_x - _OVERFLOW, 0)
        far_rate = np.log(_far_gamma_rate(a, x, left, far)) + beyond_overflow
        tail = np.where(far, front - far_rate, direct)
        return left, tail, np.where(far, far_rate, front - direct)

    def _gamma_tail(self, a: Array, x: Array, left: Array) -> Array:
        by_lower = left | ((x < _SLOW_UPPER_GAMMA) & (a > _TINY_SHAPE))
        # Both functions return at once at 0, where the upper tail is 1.
        lower = self.gammainc(a, np.where(by_lower, x, 0.0))
        upper = self.gammaincc(a, np.where(by_lower, 0.0, x))
        return np.where(left, lower, upper - lower)

    def _log_beta_tail(
        self, a: Array, b: Array, log_x: Array, log_rest: Array
    ) -> tuple[Array, Array, Array]:
        """SciPy's tail, or a continued fraction where that nears underflow."""
        front = self.log_beta_front(a, b, log_x, log_rest)
        left = log_x - log_rest < np.log((a + 1) / (b + 1))
        # An upper tail is the lower one of the mirror image.
        a, b = np.where(left, a, b), np.where(left, b, a)
        x = np.exp(np.where(left, log_x, log_rest))
        rest = np.exp(np.where(left, log_rest, log_x))
        far = (front < _UNDERFLOW / 2) | (x * (1 + b) < _NEGLIGIBLE)
        near_one = x > _NEARLY_ONE
        by_x = ~far & ~near_one
        by_rest = ~far & near_one
        tail = np.zeros(front.shape)
        tail[by_x] = self.betainc(a[by_x], b[by_x], x[by_x])
        tail[by_rest] = _special("betaincc")(b[by_rest], a[by_rest], rest[by_rest])
        np.log(tail, out=tail)
        rate = np.asarray(front - tail)
        if far.any():
            rate[far] = np.log(_far_beta_rate(a[far], b[far], x[far], rest[far]))
        return left, np.where(far, front - rate, tail), rate

    def __reduce__(self) -> str:
        return "NUMPY"


def _far_gamma_rate(a: Array, x: Array, left: Array, far: Array) -> Array:
    """The gamma's front over its tail, where x is so `far` out that a few levels of the continued
    fractions (DLMF 8.9.1 and 8.9.2) are exact to rounding."""
    small = np.where(far & left, x, 0.0)
    large = np.where(far & ~left, x, 2 * a + LARGEST_EXPONENT)
    below = a + 2 * _GAMMA_LEVELS
    above = large + (2 * _GAMMA_LEVELS + 1) - a
    for k in range(_GAMMA_LEVELS, 0, -1):
        below = a + (2 * k - 2) - (a + k - 1) * small / (a + 2 * k - 1 + k * small / below)
        above = large + (2 * k - 1) - a - k * (k - a) / above
    return np.where(left, below, above)


def _far_beta_rate(a: Array, b: Array, x: Array, rest: Array) -> Array:
    """The same for the beta's lower tail."""
    deeper = 0.0
    for m in range(_BETA_LEVELS, 0, -1):
        numerator, denominator = beta_level(m, a, b, x, rest)
        deeper = numerator / (denominator + deeper)
    return a * (a * rest - b * x + 1) / (a + 1) + deeper


def _special(name: str) -> Callable[..., Array]:
    def call(*arguments: Array) -> Array:
        import scipy.special  # slow to import, and most families do without it

        return getattr(scipy.special, name)(*arguments)

    return call


def _softplus(x: Array) -> Array:
    if np.max(x, initial=0) < LARGEST_EXPONENT:
        return np.log1p(np.exp(x))
    return np.logaddexp(0, x)


def _log1mexp(x: Array) -> Array:
    return np.where(x < -LOG_2, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _iterate(step: Callable[..., State], state: State, n: int) -> State:
    for _ in range(n):
        previous, *_ = state
        state = step(*state)
        current, *_ = state
        if not np.any(np.abs(current - previous) > SETTLED):
            break
    return state


NUMPY: Namespace = _NumPy()
"""Call it under `np.errstate(all="ignore")`: infinities and unused branches are expected."""
