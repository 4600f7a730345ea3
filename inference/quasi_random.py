"""Quasi-Monte Carlo points from a randomly shifted Kronecker sequence, which beat random ones in a mean.

SciPy's sequences and its inverse normal are not used, since importing them would double start-up.
"""

import math
from functools import cache

import numpy as np

from lifebayes.core.arguments import Floats

_MOST_EVEN = 6
"""Beyond so many coordinates, the sequence is no better than random points."""
_MARGIN = 1e-15
"""Points stay this far inside the cube, so that their logits are finite."""


def even_points(count: int, size: int, rng: np.random.Generator) -> Floats:
    """(count, size): points that fill the unit cube evenly, each uniform by itself."""
    even = min(size, _MOST_EVEN)
    increments = _golden_ratio(even) ** -np.arange(1.0, even + 1)
    shift = rng.random(even)
    sequence = (shift + np.arange(count)[:, None] * increments) % 1
    rest = rng.random((count, size - even))
    return np.clip(np.c_[sequence, rest], _MARGIN, 1 - _MARGIN)


def _golden_ratio(dimensions: int) -> float:
    """The root of x^(dimensions + 1) = x + 1, by fixed-point iteration."""
    root = 2.0
    for _ in range(40):  # each step cuts the error to about a third, or less
        root = (1 + root) ** (1 / (dimensions + 1))
    return root


def even_normals(count: int, size: int, rng: np.random.Generator) -> Floats:
    """`even_points` as standard normals, to within 1e-6."""
    points = even_points(count, size, rng)
    logits = np.log(points) - np.log1p(-points)
    return np.interp(logits, *_normal_by_logit())


@cache
def _normal_by_logit() -> tuple[Floats, Floats]:
    """A table: the logit of the normal CDF at some scores, and those scores."""
    scores = np.linspace(-8, 8, 4097)
    log_tail = np.log([math.erfc(score / math.sqrt(2)) for score in scores])
    return log_tail[::-1] - log_tail, scores
