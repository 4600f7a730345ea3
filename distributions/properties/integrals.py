"""Entropies and incomplete moments of a NumPy law, as integrals over log time.

They are taken piece by piece between its landmarks, and in logarithms. One that cannot be verified
is NaN, with a warning.
"""

import warnings
from collections.abc import Callable

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import AnalysisWarning
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.law import TAIL_INDEX_SLACK, Law
from lifebayes.distributions.properties import landmarks

_EARLY = -np.array([1e4, 5e3, 600, 300, 100, 50, 30, 20, 16, 13, 10, 8, 6, 4, 2, 1])
_RUNGS = np.r_[_EARLY, np.log([1, 2, 4, 7, 10, 13, 16, 20, 35, 100, 300, 600, 5e3, 1e4])]
"""Log cumulative hazards. They lie close where formulas tend to lose their digits."""
_SPAN = 3.0
"""The tanh-sinh rule's outermost nodes then lie within 1e-13 of a piece's ends."""
_STEP = 0.25
_HALVINGS = 7
_SETTLED = 1e-10
"""A piece is refined until its error is below this share of the whole integral."""
_DOUBTFUL = 1e-6
"""With a larger relative error, the result is NaN."""
_LOOSEST = 1e-4
"""The error allowed in an entropy, which is that of its integrals over |order − 1|."""
_LEVEL = 1e-9
"""A smaller slope is rounding."""
_STRAIGHT = 1e-3
"""A tail whose log-log slope bends by less is taken for a power law. It is a rule of thumb."""
_NEAR_ONE = 3e-6
"""The least half-step of the central difference that gives Shannon's entropy. It is near the cube
root of float64's precision, which balances rounding against curvature."""
_FADING = 40
"""The run of log time, times the order, over which s^order falls below 1e-17."""


def _log_sum(terms: Floats) -> Floats:
    return np.logaddexp.reduce(terms, axis=0)


def _log_integral(log_f: Callable[[Floats], Array], edges: Floats) -> tuple[Floats, Floats]:
    """log ∫ exp(log_f) from the first edge to the last, and the log of its error.

    Each piece has a tanh-sinh rule, which copes with steep ends, and halves its step until it settles.
    It is our own, so that pieces are refined against their sum, for all parameters at once.
    """
    size = edges.shape[1:]

    def terms(i: int, v: Floats, step: float) -> Floats:
        v = landmarks.column(v, size)
        width = edges[i + 1] - edges[i]
        near = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(v))))
        y = np.where(v < 0, edges[i] + near * width, edges[i + 1] - near * width)
        weight = step * np.pi * np.cosh(v) * near * (1 - near) * width
        return np.where(width > 0, log_f(y) + np.log(weight), -np.inf)

    nodes = np.arange(-_SPAN, _SPAN + _STEP / 2, _STEP)
    first = [terms(i, nodes, _STEP) for i in range(len(edges) - 1)]
    pieces = np.array([_log_sum(piece) for piece in first])
    errors = pieces.copy()
    step = _STEP
    for _ in range(_HALVINGS):
        rough = errors > _log_sum(pieces) + np.log(_SETTLED)
        for i in np.flatnonzero(rough.reshape(len(rough), -1).any(axis=1)).tolist():
            between = _log_sum(terms(i, np.arange(step / 2 - _SPAN, _SPAN, step), step))
            errors[i] = _log_gap(pieces[i], between)
            pieces[i] = np.logaddexp(pieces[i], between) - np.log(2)
        step /= 2
    # What lies beyond the outermost nodes matters at a pole.
    unseen = np.array([np.logaddexp(piece[0], piece[-1]) for piece in first])
    return _log_sum(pieces), np.logaddexp(_log_sum(errors), _log_sum(unseen))


def _log_gap(a: Floats, b: Floats) -> Floats:
    return np.where(a == b, -np.inf, np.maximum(a, b) + NUMPY.log1mexp(-np.abs(a - b)))


def _verified(what: str, value: Floats, good: Array) -> Floats:
    if not np.all(good):
        warnings.warn(
            f"{what} could not be computed accurately, and is given as NaN. The density may be "
            "infinite inside its range, or its formula may lose its digits in a tail.",
            AnalysisWarning,
            stacklevel=5,
        )
    return np.where(good, value, np.nan)


def log_incomplete_moment(law: Law, top: Floats, order: float) -> Floats:
    """log E[T^order; T ≤ t] at the finite log times `top`, which have the shape of the result.

    It is the integral of order·s^(order − 1)·P(s < T ≤ t), which needs no density and has no pole.
    """
    size = top.shape
    marks = landmarks.with_parts(law, _finite(landmarks.ladder(law, _RUNGS[6::2], size)))
    top = np.where(law.log_cumhaz(top) < np.inf, top, np.minimum(top, marks[-1]))
    marks = np.minimum(marks, top)
    onset = law.log_onset() + np.zeros(size)
    onset = np.minimum(np.where(onset > -np.inf, onset, marks[0]), marks[0])
    edges = np.concatenate([[onset - _FADING / order, onset], marks, [top]])

    def log_f(y: Floats) -> Array:
        possible = (law.logsf(y) > -np.inf) & (law.log_cumhaz(y) < law.log_cumhaz(top))
        if law.at_end() is not None:  # its cumulative hazard levels out long before the lives do
            possible = y < top
        return np.where(possible, np.fmax(law.log_between(y, top), -np.inf), -np.inf) + order * y

    total, error = _log_integral(log_f, edges)
    good = error <= total + np.log(_DOUBTFUL)
    return _verified("An incomplete moment", total + np.log(order), good)


def _finite(y: Floats) -> Floats:
    return np.where(np.isfinite(y), y, np.nan)


def entropy(law: Law, size: tuple[int, ...], order: float) -> Floats:
    """See `Distribution.entropy`."""
    law = law.undelayed()
    if law.at_zero() is not None or law.at_end() is not None:
        return np.full(size, np.nan)
    # It is minus the slope of log ∫ f^power between the powers 1 and `order`.
    middle = (1 + order) / 2
    half = max(abs(order - 1) / 2, _NEAR_ONE)
    powers = landmarks.column(np.array([1, middle - half, middle + half]), size)
    (whole, below, above), error = _log_power_integrals(law, (3, *size), powers)
    # The density's own integral shows whether anything was missed.
    allowed = np.clip(_LOOSEST * abs(order - 1), _DOUBTFUL, _LOOSEST)
    good = (np.abs(whole) < allowed) & (error < allowed).all(axis=0)
    return _verified("The entropy", (below - above) / (2 * half), good)


def _log_power_integrals(law: Law, size: tuple[int, ...], power: Floats) -> tuple[Floats, Floats]:
    """log ∫ f^power dt, and its relative error. Where the law is not sound, a power law continues it."""
    rungs = landmarks.sound(law, _RUNGS, size)
    onset = law.log_onset()
    total, error = _log_integral(
        lambda y: power * law.logpdf(y) + y, landmarks.with_parts(law, rungs)
    )
    heavy = (law.tail_index() + 1) * power <= TAIL_INDEX_SLACK
    infinite = np.zeros(size, dtype=bool)
    for side in (1, -1):
        y = side * np.sort(side * rungs, axis=0)[:3]  # from the outermost inwards
        since = y + NUMPY.log1mexp(onset - y)
        height = power * law.logpdf(y) + since
        outer, inner = np.diff(height, axis=0) / np.abs(np.diff(since, axis=0))
        bend = np.abs(outer - inner)
        infinite |= outer + 10 * bend < _LEVEL if side > 0 else heavy & (bend < _STRAIGHT)
        tail, other = (
            np.where(height[0] == -np.inf, -np.inf, height[0] - np.log(slope))
            for slope in (outer, inner)
        )
        total = np.logaddexp(total, tail)
        error = np.logaddexp(error, _log_gap(tail, other))
    return np.where(infinite, np.inf, total), np.where(infinite, 0.0, np.exp(error - total))
