"""Expectations over a lifetime, as integrals over its cumulative hazard X ~ Exponential(1)."""

import warnings
from collections.abc import Callable

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import AnalysisWarning
from lifebayes.distributions.backends.namespace import Array

_FIRST, _LAST, _STEP = -3.6, 30.0, 0.2
_HALVINGS = 10
_BLOCK = 16
_SETTLED, _DOUBTFUL = 1e-9, 1e-6


def expected(term: Callable[[Floats, Floats], Array], wanted: Array) -> Floats:
    """E g(X), where `term(log X, log w)` is w·g(X). Only the `wanted` elements have to settle.

    It is the trapezoid rule in v, with log X = v − exp(−v). The step is halved until the sum
    stops changing, which takes one halving unless the quantile function has a sharp bend.
    """
    step = _STEP
    total, size = _sums(term, wanted, _FIRST, step)
    for _ in range(_HALVINGS):
        between, size_between = _sums(term, wanted, _FIRST + step / 2, step)
        change = np.abs(between - total) / 2
        total, size, step = (total + between) / 2, (size + size_between) / 2, step / 2
        if not np.any(wanted & (change > _SETTLED * size)):
            break
    if np.any(doubtful := wanted & (change > _DOUBTFUL * size)):
        warnings.warn(
            "An expectation over the lifetime did not settle: its relative error may be "
            f"{np.max(np.where(doubtful, change / size, 0)):.0e}. Use quantiles instead.",
            AnalysisWarning,
            stacklevel=2,
        )
    return total


def _sums(
    term: Callable[[Floats, Floats], Array], wanted: Array, first: float, step: float
) -> tuple[Floats, Floats]:
    """The sum of the terms and of their sizes, up to where they have died away."""
    total = size = np.zeros(np.shape(wanted))
    block = max(_BLOCK, min(int(4 / step), 2**16 // max(total.size, 1)))
    for start in np.arange(first, _LAST, block * step):
        v = (start + step * np.arange(block)).reshape(-1, *[1] * total.ndim)
        log_x = v - np.exp(-v)
        terms = term(log_x, np.log(step * (1 + np.exp(-v))) + log_x - np.exp(log_x))
        total, size = total + terms.sum(axis=0), size + np.abs(terms).sum(axis=0)
        if log_x.max() > 3.5 and not np.any(wanted & (np.abs(terms[-1]) > 1e-17 * size)):
            break
    return total, size
