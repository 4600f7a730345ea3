"""Quasi-random points. SciPy's are not used, since importing them would double start-up."""

import math
from functools import cache

import numpy as np

from lifebayes.core.arguments import Floats

_EVEN = 6  # beyond so many coordinates, the sequence is no better than random points


def even_points(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Points that fill the unit cube evenly, each uniform by itself: a shifted Kronecker sequence."""
    even, root = min(size, _EVEN), 2.0
    for _ in range(40):  # the root of x^(even + 1) = x + 1, which generalises the golden ratio
        root = (1 + root) ** (1 / (even + 1))
    steps = np.arange(count)[:, None] * root ** -np.arange(1.0, even + 1)
    points = np.c_[(rng.random(even) + steps) % 1, rng.random((count, size - even))]
    return np.clip(points, 1e-15, 1 - 1e-15)


def even_normals(count: int, size: int, rng: np.random.Generator) -> Floats:
    """`even_points` as standard normals, to within 1e-6."""
    points = even_points(count, size, rng)
    return np.interp(np.log(points) - np.log1p(-points), *_normal_by_logit())


@cache
def _normal_by_logit() -> tuple[Floats, Floats]:
    x = np.linspace(-8, 8, 4097)
    log_tail = np.log([math.erfc(value / math.sqrt(2)) for value in x])
    return log_tail[::-1] - log_tail, x
