"""The tails of the gamma, beta and generalized gamma, for compiled code.

As graphs, their series and the gradients of those take minutes. Here each is one scalar function,
which Python runs as it stands and Numba compiles once. It gives a log rate: the density over the
tail on one side. It takes complex arguments, so that a tiny imaginary step gives a derivative to
full precision, however far out the tail is.
"""

import cmath
import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from lifebayes.distributions.backends.namespace import BETA, GAMMA, beta_level

_STEP = 1e-20
_LEVELS = 100_000
_GAMMA_BELOW, _GAMMA_ABOVE = -1, -2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_jitable = register_jitable(fastmath=False)
_jitable(beta_level)


@_jitable
def _level(
    kind: int, m: int, a: complex, b: complex, x: complex, rest: complex
) -> tuple[complex, complex]:
    """The gamma's two fractions are limits of the beta's."""
    if kind == BETA:
        return beta_level(m, a, b, x, rest)
    if kind == _GAMMA_ABOVE:
        return m * (a - m), x - a + (2 * m + 1)
    share = x / (a + (2 * m - 1))
    lean = (a + m) / (a + (2 * m + 1)) * (a - x + (2 * m + 1))
    return m * (a + (m - 1)) * share * share, m + m * share + lean


@_jitable
def _log_fraction(
    kind: int, total: complex, a: complex, b: complex, x: complex, rest: complex
) -> complex:
    """Steed's way to sum a continued fraction from its level 0, until the derivative settles too."""
    above, below = _level(kind, 1, a, b, x, rest)
    ratio = 1 / below
    change = above * ratio
    for m in range(2, _LEVELS):
        total += change
        if not abs(change.real) + abs(change.imag) / _STEP > 1e-17 * abs(total.real):
            return cmath.log(total)
        above, below = _level(kind, m, a, b, x, rest)
        earlier, ratio = ratio, 1 / (below + above * ratio)
        change *= -above * earlier * ratio
    return complex(math.nan, math.nan)


@_jitable
def _gamma(left: bool, log_a: complex, log_x: complex) -> complex:
    if log_x.real > 700:
        return log_x
    a, x = cmath.exp(log_a), cmath.exp(log_x)
    kind, first = (_GAMMA_BELOW, a * (a - x + 1) / (a + 1)) if left else (_GAMMA_ABOVE, x - a + 1)
    return _log_fraction(kind, first, a, 0j, x, 0j)


@_jitable
def _beta(left: bool, log_a: complex, log_b: complex, log_odds: complex) -> complex:
    a, b = cmath.exp(log_a), cmath.exp(log_b)
    if not left:
        a, b, log_odds = b, a, -log_odds
    odds = cmath.exp(log_odds)
    x, rest = odds / (1 + odds), 1 / (1 + odds)
    return _log_fraction(BETA, a * (a * rest - b * x + 1) / (a + 1), a, b, x, rest)


@_jitable
def _exp_remainder(v: complex) -> complex:
    """(exp(v) − 1 − v) / v²"""
    if abs(v.real) > 0.3:
        return (cmath.exp(v) - 1 - v) / v / v
    total = 1 + 0j
    for n in range(13, 2, -1):
        total = 1 + total * v / n
    return total / 2


@_jitable
def _generalized_gamma(upper: bool, q: complex, w: complex) -> complex:
    """Of the standardised log time w. Near q = 0 no fraction converges, and the tail is integrated."""
    if abs(q.real) >= 0.2:
        log_size = cmath.log(q * q) / 2
        return _gamma(upper != (q.real > 0), -2 * log_size, q * w - 2 * log_size) + log_size
    if not upper:
        q, w = -q, -w
    v = q * w
    bend = cmath.exp(v)
    slope = (bend - 1) / q if abs(v.real) > 0.3 else w * (1 + v * _exp_remainder(v))
    # Over this span the density falls by a factor of exp(40) or more.
    span = 80 / (slope.real + math.hypot(slope.real, math.sqrt(40 * bend.real)))
    area = 0j
    for i in range(len(_NODES)):
        s = span * (1 + float(_NODES[i])) / 2
        area += float(_WEIGHTS[i]) * cmath.exp(-s * (slope + bend * s * _exp_remainder(q * s)))
    return -cmath.log(area * span / 2)


@_jitable
def evaluate(kind: int, moved: int, side: float, x: float, y: float, z: float) -> float:
    """A kernel's value, or if `moved` is 1 to 3 its derivative in x, y or z."""
    first, second = complex(x, _STEP * (moved == 1)), complex(y, _STEP * (moved == 2))
    if kind == BETA:
        found = _beta(side > 0, first, second, complex(z, _STEP * (moved == 3)))
    elif kind == GAMMA:
        found = _gamma(side > 0, first, second)
    else:
        found = _generalized_gamma(side > 0, first, second)
    return found.imag / _STEP if moved else found.real


@cache
def as_c_function() -> Any:
    """`evaluate`, which Numba keeps on disk once it is compiled."""
    signature = "float64(int64, int64, float64, float64, float64, float64)"
    return numba.cfunc(signature, cache=True, error_model="numpy")(evaluate)
