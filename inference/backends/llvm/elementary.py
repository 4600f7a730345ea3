"""exp, log and erfc as plain arithmetic, which a processor applies to eight rows at once.

The system's own functions take one number at a time, and would be most of a sampler's work.
"""

import math
from collections.abc import Callable
from typing import Any

from numpy.polynomial import chebyshev

from lifebayes.distributions.backends.namespace import LOG_2, SQRT_2, Array
from lifebayes.inference.backends.llvm.trace import Tape, Traced

_ROUNDER = 1.5 * 2.0**52  # whatever is added to it is rounded to a whole number, in its last bits
_LOG_2_HIGH = 2977044471 / 2**32  # so short that its whole multiples are exact
_LOG_2_LOW = 1.9082149292705877e-10
_EXPREL = [1 / math.factorial(n) for n in range(1, 14)]
_ARCTANH = [2 / n for n in range(1, 23, 2)]


def _series(terms: list[Any], x: Array) -> Array:
    """A polynomial by Estrin's scheme, whose steps need not wait for each other."""
    pairs = [a + b * x for a, b in zip(terms[::2], terms[1::2], strict=False)] + terms[-1:] * (
        len(terms) % 2
    )
    return _series(pairs, x * x) if len(pairs) > 1 else pairs[0]


def _two_to(xp: Tape, n: Traced) -> Traced:
    return xp.node("bits_up", n + (_ROUNDER + 1023))


def _exp(xp: Tape, x: Traced) -> Array:
    x = xp.where(x > 710, 710.0, xp.where(x < -746, -746.0, x))
    n = (x * (1 / LOG_2) + _ROUNDER) - _ROUNDER
    half, rest = (n * 0.5 + _ROUNDER) - _ROUNDER, (x - n * _LOG_2_HIGH) - n * _LOG_2_LOW
    return (1 + rest * _series(_EXPREL, rest)) * _two_to(xp, half) * _two_to(xp, n - half)


def _log(xp: Tape, x: Traced) -> Array:
    offset = xp.where(x < 1e-290, 200.0, xp.where(x > 1e290, -200.0, 0.0))
    scaled = x * _two_to(xp, offset)
    n = xp.node("bits_down", scaled * SQRT_2) - (2.0**52 + 1023)
    near_one = scaled * _two_to(xp, -n)
    s = (near_one - 1) / (near_one + 1)
    found = (n - offset) * LOG_2 + s * _series(_ARCTANH, s * s)
    return xp.where(x > 0, xp.where(x < math.inf, found, x), xp.where(x >= 0, -math.inf, math.nan))


def _log1p(xp: Tape, x: Traced) -> Array:
    whole = 1 + x
    lost = xp.where((whole > 0) & (x < math.inf), (x - (whole - 1)) / whole, 0.0)
    return _log(xp, whole) + lost


def _expm1(xp: Tape, x: Traced) -> Array:
    return xp.where(xp.abs(x) < LOG_2 / 2, x * _series(_EXPREL, x), _exp(xp, x) - 1)


def _erfcx_of_size(xp: Tape, x: Traced) -> Array:
    """(1 + 2x)·erfcx(x) is nearly level for x ≥ 0, so a short series in this t matches SciPy's."""
    from scipy.special import erfcx

    def level(t: Array) -> Array:
        return (1 + 2 * (at := 4 * (1 + t) / (1 - t))) * erfcx(at)

    terms, size = chebyshev.cheb2poly(chebyshev.chebinterpolate(level, 23)), xp.abs(x)
    return _series(terms.tolist(), 1 - 8 / (size + 4)) / (1 + 2 * size)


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
