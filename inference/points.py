"""Quasi-random points. SciPy's are not used, since importing `scipy.stats` would double start-up."""

import numpy as np

from lifebayes.data.arguments import Floats

_EVEN = 6  # beyond so many coordinates, the sequence is no better than random points


def even_points(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Points that fill the unit cube evenly, each uniform by itself: a shifted Kronecker sequence."""
    even, root = min(size, _EVEN), 2.0
    for _ in range(40):  # the root of x^(even + 1) = x + 1, which generalises the golden ratio
        root = (1 + root) ** (1 / (even + 1))
    steps = np.arange(count)[:, None] * root ** -np.arange(1.0, even + 1)
    points = np.c_[(rng.random(even) + steps) % 1, rng.random((count, size - even))]
    return np.clip(points, 1e-15, 1 - 1e-15)
