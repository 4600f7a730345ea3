"""exp, log and erfc by range reduction and polynomials, which a processor applies to eight rows at once.

The system's own functions take one number at a time, and would be most of a sampler's work.
"""

import math
from collections.abc import Callable
from typing import Any

from numpy.polynomial import chebyshev

from lifebayes.distributions.backends.namespace import LOG_2, SQRT_2, Array
from lifebayes.inference.backends.llvm.trace import Tape, Traced

FRACTION_BITS = 52
EXPONENT_BIAS = 1023
"""A float64 holds its exponent plus this bias, above the bits of its fraction."""
_ROUNDER = 1.5 * 2.0**FRACTION_BITS
"""Whatever is added to it is rounded to a whole number, in its last bits."""
_LOG_2_HIGH = 2977044471 / 2**32
"""The leading bits of log 2: so few that its whole multiples are exact."""
_LOG_2_LOW = 1.9082149292705877e-10
_EXP_OVERFLOWS = 710.0
_EXP_UNDERFLOWS = -746.0
_TINY = 1e-290
_HUGE = 1e290
_RESCALING = 200.0
"""The power of 2 that brings a number beyond `_TINY` or `_HUGE` well inside the normal floats."""
_EXPREL = [1 / math.factorial(n) for n in range(1, 14)]
"""The Taylor series of (exp(x) − 1) / x, which is exact to rounding for |x| ≤ log(2) / 2."""
_ARCTANH = [2 / n for n in range(1, 23, 2)]
"""That of 2·arctanh(s) / s in s², for the s that the range from 1/√2 to √2 gives."""
_ERFCX_DEGREE = 23


def _polynomial(coefficients: list[Any], x: Array) -> Array:
    """By Estrin's scheme, whose steps need not wait for each other."""
    evens = coefficients[::2]
    odds = coefficients[1::2]
    pairs = [even + odd * x for even, odd in zip(evens, odds, strict=False)]
    if len(evens) > len(odds):
        pairs.append(evens[-1])
    return _polynomial(pairs, x * x) if len(pairs) > 1 else pairs[0]


def _rounded(x: Array) -> Array:
    return (x + _ROUNDER) - _ROUNDER


def _two_to(xp: Tape, n: Traced) -> Traced:
    """2^n for a whole n, by shifting n into the exponent's bits."""
    return xp.node("bits_up", n + (_ROUNDER + EXPONENT_BIAS))


def _exponent(xp: Tape, x: Traced) -> Traced:
    """The whole part of log₂ x."""
    return xp.node("bits_down", x) - (2.0**FRACTION_BITS + EXPONENT_BIAS)


def _exp(xp: Tape, x: Traced) -> Array:
    """2^n·exp(rest), where x = n·log 2 + rest. 2^n is applied in halves, as it may not be a float."""
    x = xp.where(
        x > _EXP_OVERFLOWS, _EXP_OVERFLOWS, xp.where(x < _EXP_UNDERFLOWS, _EXP_UNDERFLOWS, x)
    )
    n = _rounded(x * (1 / LOG_2))
    half = _rounded(n * 0.5)
    rest = (x - n * _LOG_2_HIGH) - n * _LOG_2_LOW
    exp_of_rest = 1 + rest * _polynomial(_EXPREL, rest)
    return exp_of_rest * _two_to(xp, half) * _two_to(xp, n - half)


def _log(xp: Tape, x: Traced) -> Array:
    """n·log 2 + log m, where x = 2^n·m with m near 1, and log m = 2·arctanh((m − 1) / (m + 1))."""
    rescaling = xp.where(x < _TINY, _RESCALING, xp.where(x > _HUGE, -_RESCALING, 0.0))
    scaled = x * _two_to(xp, rescaling)
    n = _exponent(xp, scaled * SQRT_2)
    near_one = scaled * _two_to(xp, -n)
    s = (near_one - 1) / (near_one + 1)
    log_x = (n - rescaling) * LOG_2 + s * _polynomial(_ARCTANH, s * s)
    return xp.where(x > 0, xp.where(x < math.inf, log_x, x), xp.where(x >= 0, -math.inf, math.nan))


def _log1p(xp: Tape, x: Traced) -> Array:
    """log(1 + x), corrected to first order for what the sum lost to rounding."""
    total = 1 + x
    correction = xp.where((total > 0) & (x < math.inf), (x - (total - 1)) / total, 0.0)
    return _log(xp, total) + correction


def _expm1(xp: Tape, x: Traced) -> Array:
    return xp.where(xp.abs(x) < LOG_2 / 2, x * _polynomial(_EXPREL, x), _exp(xp, x) - 1)


def _erfcx_of_size(xp: Tape, x: Traced) -> Array:
    """erfcx(|x|). (1 + 2x)·erfcx(x) is nearly level for x ≥ 0.

    So a short Chebyshev series in t = (x − 4) / (x + 4) matches SciPy's values.
    """
    from scipy.special import erfcx

    def level(t: Array) -> Array:
        at = 4 * (1 + t) / (1 - t)
        return (1 + 2 * at) * erfcx(at)

    coefficients = chebyshev.cheb2poly(chebyshev.chebinterpolate(level, _ERFCX_DEGREE))
    size = xp.abs(x)
    t = 1 - 8 / (size + 4)
    return _polynomial(coefficients.tolist(), t) / (1 + 2 * size)


def _erfcx(xp: Tape, x: Traced) -> Array:
    return xp.where(x < 0, 2 * _exp(xp, x * x) - _erfcx_of_size(xp, x), _erfcx_of_size(xp, x))


def _erfc(xp: Tape, x: Traced) -> Array:
    tail = _exp(xp, -x * x) * _erfcx_of_size(xp, x)
    return xp.where(x < 0, 2 - tail, tail)


ELEMENTARY: dict[str, Callable[[Tape, Traced], Array]] = {
    "exp": _exp,
    "log": _log,
    "log1p": _log1p,
    "expm1": _expm1,
    "erfc": _erfc,
    "erfcx": _erfcx,
}
