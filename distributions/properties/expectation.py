"""Expectations over a lifetime, as integrals over its cumulative hazard X ~ Exponential(1)."""

import warnings
from collections.abc import Callable

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import AnalysisWarning
from lifebayes.distributions.backends.namespace import Array

_FIRST = -3.6
"""The first v, at which X is below 1e-17."""
_LAST = 30.0
_STEP = 0.2
_HALVINGS = 10
_BLOCK = 16
"""The fewest nodes to evaluate at once."""
_MOST_ELEMENTS = 2**16
"""In one block, to bound the memory."""
_SETTLED = 1e-9
"""A relative change in the sum that ends the halving. The rule converges so fast that the error is
then far smaller."""
_DOUBTFUL = 1e-6
_PAST_THE_BULK = 3.5
"""The log X beyond which the exponential's tail is under 1e-14, so that small terms mean the end."""
_NEGLIGIBLE = 1e-17


def expected(term: Callable[[Floats, Floats], Array], wanted: Array) -> Floats:
    """E g(X), where `term(log X, log w)` is w·g(X). Only the `wanted` elements have to settle.

    It is the trapezoid rule in v, with log X = v − exp(−v). The step is halved until the sum
    stops changing, which takes one halving unless the quantile function has a sharp bend. SciPy's
    `quad` would take one set of parameters at a time, and a posterior has thousands.
    """
    step = _STEP
    total, size = _sums(term, wanted, _FIRST, step)
    for _ in range(_HALVINGS):
        between, size_between = _sums(term, wanted, _FIRST + step / 2, step)
        change = np.abs(between - total) / 2
        total = (total + between) / 2
        size = (size + size_between) / 2
        step /= 2
        if not np.any(wanted & (change > _SETTLED * size)):
            break
    doubtful = wanted & (change > _DOUBTFUL * size)
    if np.any(doubtful):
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
    block = max(_BLOCK, min(int(4 / step), _MOST_ELEMENTS // max(total.size, 1)))
    for start in np.arange(first, _LAST, block * step):
        v = (start + step * np.arange(block)).reshape(-1, *[1] * total.ndim)
        log_x = v - np.exp(-v)
        terms = term(log_x, np.log(step * (1 + np.exp(-v))) + log_x - np.exp(log_x))
        total = total + terms.sum(axis=0)
        size = size + np.abs(terms).sum(axis=0)
        still_matter = wanted & (np.abs(terms[-1]) > _NEGLIGIBLE * size)
        if log_x.max() > _PAST_THE_BULK and not np.any(still_matter):
            break
    return total, size
