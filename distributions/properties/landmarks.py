"""Log times that mark out a NumPy law: between two neighbours, it does nothing abrupt."""

from collections.abc import Iterator

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.law import Law

_OF_PARTS = np.array([-12.0, -4, -1, 0.5, 2, 3.3])
"""Log cumulative hazards that span the life of one part."""
_NEARBY = (0.0, 0.013, 0.031)
_ROUND_TRIP = 1e-8
"""A sound quantile gives its log cumulative hazard back to half of float64's digits."""


def column(values: Floats, size: tuple[int, ...]) -> Floats:
    """`values` along a first axis, before those of the parameters."""
    return np.reshape(values, (-1, *[1] * len(size)))


def ladder(law: Law, u: Floats, size: tuple[int, ...]) -> Floats:
    """The log times at which the lives between 0 and infinity reach these log cumulative hazards."""
    return law.log_time(_among_all(law, column(u, size))) + np.zeros(size)


def _among_all(law: Law, u: Floats) -> Floats:
    if law.at_end() is not None:
        return law.midway(-np.expm1(-np.exp(u)))  # type: ignore[arg-type]
    return u if law.at_zero() is None else np.logaddexp(law.at_zero(), u)


def sound(law: Law, u: Floats, size: tuple[int, ...]) -> Floats:
    """The `ladder`, with NaN where the law has lost its digits.

    A formula overflows or cancels far out, and a time just past a threshold rounds to it. A
    quantile then fails to give its probability back.
    """
    kept = np.ones((len(u), *size), dtype=bool)
    for step in _NEARBY[::-1]:  # one might succeed by luck
        y = ladder(law, u + step, size)
        wanted = _among_all(law, column(u + step, size))
        kept &= np.isfinite(y) & (np.abs(law.log_cumhaz(y) - wanted) < _ROUND_TRIP)
    return np.where(kept, y, np.nan)


def with_parts(law: Law, y: Floats) -> Floats:
    """The log times `y`, and between them those at which a part of the law begins or acts; in order.

    Any that is missing repeats the first.
    """
    size = y.shape[1:]
    first, last = np.fmin.reduce(y), np.fmax.reduce(y)
    marks = np.concatenate([y, *_inside(law, size)])
    return np.sort(np.where((marks >= first) & (marks <= last), marks, first), axis=0)


def _inside(law: Law, size: tuple[int, ...]) -> Iterator[Floats]:
    for part in getattr(law, "parts", ()):
        yield ladder(part, _OF_PARTS, size)
        yield part.log_onset() + np.zeros((1, *size))
        yield from _inside(part, size)
    base = getattr(law, "base", None)
    if base:
        for y in _inside(base, size):
            yield law.delayed(y)
