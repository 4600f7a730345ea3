"""Damped Newton's method with a line search, to maximise many small problems at once.

SciPy's optimisers take one problem at a time, and a study or a lattice poses thousands.

Derivatives are central differences along the axes of the last Hessian, each scaled to its own width,
so their accuracy does not depend on how the coordinates are scaled or correlated. Each iteration fits
a parabola (`_Parabola`). Where that can be trusted, it steps to its top. Elsewhere it searches along
the step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.differences import Derivatives, Objective, Sloped, differences

# Lengths are in the coordinates, which are mostly logarithms, and gains are in log density.
# But for those that follow from float64, the numbers below are rules of thumb.

USUAL_WIDTH = 0.1
"""The standard deviation of each coordinate that a climb assumes when it is told nothing."""
_ROUNDING = 1e-15
"""The relative error of a value of the objective: a few units in its last place."""
_LEAST_SQUARED_SPACING = 1e-9
"""Per unit of the value. It keeps second differences a million times as large as `_ROUNDING`."""
_FINEST = 1e-12
"""The smallest difference that the coordinates can resolve."""
_WIDEST = 20.0
"""The largest width that the differences are scaled to."""
_LONGEST_STEP = 3.0
"""Along any one axis. A parabola says little of a parameter that is 20 times as large."""
_CURVATURE_RANGE = (1e-3, 1e3)
"""It is 1 along an axis of the right width. Beyond these, the width was wrong some thirtyfold."""
_CURVATURE_AT_A_CLIFF = 1e4
"""Assumed where the differences are not finite, so that the next are a hundredth as wide."""

_BOLD_ITERATIONS = 3
_MODEST_GAIN = 0.3
"""After the bold iterations, only a step that promises less than this is taken unchecked."""
_SHORT_STEP = 0.5
"""A step that moves any coordinate further is always checked."""
_UNCHECKED_ITERATIONS = 12
"""Unchecked steps could go round in a circle, so after so many iterations all are checked."""
_AS_PROMISED = 0.2
"""A parabola rises by half of its `gain`. A step within this of that share needs no search."""
_STRIDES = np.array([1 / 200, 1 / 16, 1 / 3, 1, 2.5, 8])
"""The multiples of a step that the line search tries."""
_LEAPS = np.array([0.15, 1.0])
"""The distances that it tries whatever the step's length, since Newton creeps down a steep wall."""
_WALL = 10.0
"""A step that shrinks the size of the value so many times has come down such a wall."""
_STUCK_AT_THE_TOP = 1e-5
"""A climb that finds nothing higher has converged, if it was promised less than this."""
_OPTIMISM = 4.0
"""A climb is abandoned if it would miss its floor even with so many times the promised `gain`."""

_JUMPS = np.array([1.0, 4, 16, 64, 256])
"""How far to look along each coordinate, from a point with no density."""
_WIDTH_AFTER_A_JUMP = 0.01
_SPIKE_ITERATIONS = 10
"""After so many, a climb whose differences are as fine as they can be is on a spike, and ends."""
_DEEP = -1e6
"""Below this value, such fine differences are those of a wall and not of a spike."""

_CONVERGED_BONUS = 1e-7
"""In log density: more than rounding, and less than any difference that matters."""
_WIDEST_FEATURE = 2.0
"""On the log scale, a density changes within this distance, however flat its peak. A rule of thumb."""


@dataclass
class Peak:
    """One maximum for each problem of a batch, or several maxima of one problem."""

    z: Floats
    """(maxima, coordinates)"""
    value: Floats
    basis: Floats
    """Columns that are one standard deviation long: covariance = basis @ basis.T."""
    converged: Array

    @property
    def covariance(self) -> Floats:
        return self.basis @ self.basis.swapaxes(-1, -2)

    @property
    def sd(self) -> Floats:
        return np.linalg.norm(self.basis, axis=-1)

    @property
    def log_volume(self) -> Floats:
        """Half the log determinant of the covariance."""
        return np.linalg.slogdet(self.basis).logabsdet

    @property
    def log_mass(self) -> Floats:
        """Laplace's estimate of the log of the probability at each peak, up to a constant."""
        return self.value + np.linalg.slogdet(tempered(self.basis)).logabsdet

    @property
    def score(self) -> Floats:
        """For ranking: the value, with ties going to what converged."""
        return self.value + _CONVERGED_BONUS * self.converged

    def __len__(self) -> int:
        return len(self.z)

    def __add__(self, other: "Peak") -> "Peak":
        """These maxima, and then the other's."""
        return Peak(
            np.concatenate([self.z, other.z]),
            np.concatenate([self.value, other.value]),
            np.concatenate([self.basis, other.basis]),
            np.concatenate([self.converged, other.converged]),
        )

    def take(self, index: Array) -> "Peak":
        return Peak(self.z[index], self.value[index], self.basis[index], self.converged[index])

    def put(self, index: Array, other: "Peak") -> None:
        """Replace the maxima at `index`."""
        self.z[index] = other.z
        self.value[index] = other.value
        self.basis[index] = other.basis
        self.converged[index] = other.converged

    def improve(self, index: Array, other: "Peak") -> None:
        """At `index`, adopt what is higher in `other`; between equals, prefer what converged."""
        better = other.score > self.score[index]
        self.put(index[better], other.take(better))


def tempered(basis: Floats) -> Floats:
    """The bases with their widths softly capped at `_WIDEST_FEATURE`. Narrow ones hardly change."""
    if basis.shape[-1] == 1:
        return np.abs(basis) / np.hypot(1, basis / _WIDEST_FEATURE)
    directions, widths, _ = np.linalg.svd(basis)
    capped = widths / np.hypot(1, widths / _WIDEST_FEATURE)
    return directions * capped[:, None]


def triangular(basis: Floats) -> Floats:
    """Lower triangular bases with the same covariance."""
    return np.linalg.qr(basis.swapaxes(1, 2), mode="r").swapaxes(1, 2)


def renumbered(objective: Objective, problems: Array) -> Objective:
    """The objective for a new batch, whose i-th problem is `problems[i]` of the old one."""
    if isinstance(objective, Sloped):  # which has one data set
        return objective
    return lambda z, which: objective(z, problems[which])


class Highest(NamedTuple):
    """Each problem's highest point, and its value."""

    z: Floats
    value: Floats


def best_of(objective: Objective, points: Floats, which: Array) -> Highest:
    """The highest of each problem's `points` (problems, points, coordinates)."""
    values = _defined(objective(points, which))
    best = np.arange(len(points)), values.argmax(axis=1)
    return Highest(points[best], values[best])


def _defined(values: Floats) -> Floats:
    return np.where(np.isnan(values), -np.inf, values)


def _clipped(x: Floats, low: Array, high: Array) -> Floats:
    """`np.clip`, without its overhead on small arrays."""
    return np.minimum(np.maximum(x, low), high)


def _column_lengths(axes: Floats) -> Floats:
    return np.sqrt((axes * axes).sum(axis=1))


class _Parabola:
    """The objective to second order, around the points where some `problems` of a climb stand."""

    def __init__(self, objective: Objective, peak: Peak, problems: Array, spacing: float) -> None:
        self.problems = problems
        self.z = peak.z[problems]

        least = _LEAST_SQUARED_SPACING * np.abs(peak.value[problems])
        h = np.sqrt(np.maximum(spacing**2, least))[:, None]
        axes = peak.basis[problems]
        length = _column_lengths(axes)
        axes = axes * (_clipped(length, _FINEST / h, _WIDEST) / length)[:, None]
        value, gradient, hessian = differences(objective, self.z, axes, h, problems)
        self.value = _defined(value)
        self.is_usable = np.isfinite(hessian).all(axis=(1, 2))
        gradient[~self.is_usable] = 0
        hessian[~self.is_usable] = 0

        # Along the Hessian's own axes, each direction is a problem by itself.
        curvature, turn = np.linalg.eigh(-hessian)
        axes = axes @ turn
        length = _column_lengths(axes)
        slope = np.einsum("pi,pij->pj", gradient, turn)
        self.is_concave = (curvature > 0).all(axis=1)

        # With the curvature's size in place of its value, the step leads uphill from a saddle too.
        noise = _ROUNDING * (1 + np.abs(np.where(self.is_usable, self.value, 0)))[:, None] / h**2
        firmness = np.maximum(np.abs(curvature), noise)
        move = _clipped(slope / firmness, -_LONGEST_STEP / length, _LONGEST_STEP / length)
        self.step = np.einsum("pij,pj->pi", axes, move)
        self.gain = (move * slope).sum(axis=1)
        """The slope times the step, which is twice the rise to the parabola's top."""
        self.reaches_the_top = (np.abs(move) * length < 0.99 * _LONGEST_STEP).all(axis=1)

        flattest, sharpest = _CURVATURE_RANGE
        cannot_widen = length > _WIDEST / 4
        has_right_width = (firmness < sharpest) & ((firmness > flattest) | cannot_widen)
        self.is_trusted = has_right_width.all(axis=1) & self.is_usable
        """Whether the differences were taken at about the right width."""

        firmness = np.where(self.is_usable[:, None], firmness, _CURVATURE_AT_A_CLIFF)
        self.basis = axes / np.sqrt(firmness)[:, None]
        self.finest_difference = length.min(axis=1) * h[:, 0]

    def is_level(self, tolerance: float) -> Array:
        """Whether nothing is left to gain, but for the `tolerance` and rounding."""
        return self.is_trusted & (self.gain < tolerance + _ROUNDING * np.abs(self.value))

    def has_safe_step(self, most_gain: float) -> Array:
        """A short step on a concave slope needs no search."""
        is_short = np.abs(self.step).max(axis=1) < _SHORT_STEP
        return self.is_trusted & self.is_concave & (self.gain < most_gain) & is_short

    def falls_short_of(self, floor: Floats) -> Array:
        is_known = self.is_trusted & self.is_concave & self.reaches_the_top
        return is_known & (self.value + _OPTIMISM * self.gain < floor)

    def is_on_a_spike(self) -> Array:
        return (self.finest_difference < 2 * _FINEST) & (self.value > _DEEP)


@quietly
def maximise(
    objective: Objective,
    start: Floats,
    basis: Floats | None = None,
    *,
    tolerance: float = 1e-11,
    iterations: int = 150,
    floor: Array = -np.inf,
    spacing: float = 1e-3,
    longest: float = np.inf,
    boldest: float = 4.0,
) -> Peak:
    """Climb from `start` (problems, coordinates) until under `tolerance` is left to gain.

    `basis` is a guess at that of the peaks. A problem that cannot reach its `floor` is abandoned.
    `spacing` is that of the differences, in standard deviations; an objective with rounding noise
    needs a wide one. A short `longest` step keeps a climb on its own hill. In the first few
    iterations, a step that promises under `boldest` is taken unchecked.
    """
    count, size = start.shape
    if basis is None:
        basis = USUAL_WIDTH * np.eye(size)
    basis = np.broadcast_to(basis, (count, size, size))
    peak = Peak(start.copy(), np.zeros(count), basis.copy(), np.zeros(count, dtype=bool))
    floor = np.broadcast_to(floor, count)
    active = np.arange(count)
    for iteration in range(iterations):
        here = _Parabola(objective, peak, active, spacing)
        peak.basis[active] = here.basis
        peak.value[active] = np.where(np.isfinite(here.value), here.value, 0)

        is_level = here.is_level(tolerance)
        most_gain = boldest if iteration < _BOLD_ITERATIONS else min(boldest, _MODEST_GAIN)
        is_safe = here.has_safe_step(most_gain)
        if iteration >= _UNCHECKED_ITERATIONS:
            is_safe &= is_level
        peak.z[active[is_safe]] += here.step[is_safe]
        peak.value[active[is_safe]] += here.gain[is_safe] / 2
        peak.converged[active[is_level & here.is_concave]] = True
        is_done = is_level | here.falls_short_of(floor[active])
        if is_done.all():
            break

        far = np.flatnonzero(here.is_usable & ~is_safe & ~is_done)
        if len(far) and isinstance(objective, Sloped) and longest == np.inf:
            far = _try_whole_steps(objective, peak, here, far)
        if len(far):
            stuck = _search_along_steps(objective, peak, here, far, longest)
            is_done[stuck] = True

        lost = np.flatnonzero(here.value == -np.inf)
        if len(lost):
            is_done[lost] = ~_jump_to_some_density(objective, peak, here, lost)
        if iteration > _SPIKE_ITERATIONS:
            is_done |= here.is_on_a_spike()
        active = active[~is_done]
        if not len(active):
            break
    return peak


# Each of the next three moves some `rows` of the parabola, by changing the `peak` in place.


def _try_whole_steps(objective: Objective, peak: Peak, here: _Parabola, rows: Array) -> Array:
    """Take the steps that rise as promised, and return the other rows.

    On large data a search costs nearly as much as a step, so first see whether it is needed.
    """
    problems = here.problems[rows]
    height = objective((here.z + here.step)[rows, None], problems)[:, 0]
    share_gained = (height - here.value[rows]) / here.gain[rows]
    is_good = here.is_concave[rows] & (np.abs(share_gained - 0.5) < _AS_PROMISED)
    peak.z[problems[is_good]] += here.step[rows[is_good]]
    peak.value[problems[is_good]] = height[is_good]
    return rows[~is_good]


def _search_along_steps(
    objective: Objective, peak: Peak, here: _Parabola, rows: Array, longest: float
) -> Array:
    """Move to the best of several multiples of each step, and return the rows that are stuck."""
    problems = here.problems[rows]
    length = np.linalg.norm(here.step[rows], axis=1, keepdims=True) + 1e-300
    strides = np.c_[np.broadcast_to(_STRIDES, (len(rows), len(_STRIDES))), _LEAPS / length]
    strides = np.minimum(strides, longest / length)
    points = here.z[rows, None] + strides[..., None] * here.step[rows, None]
    best = best_of(objective, points, problems)
    has_risen = best.value > here.value[rows]
    peak.z[problems[has_risen]] = best.z[has_risen]
    peak.value[problems[has_risen]] = best.value[has_risen]

    # On a steep wall the curvature is as large as the value, and falls with it.
    fall = np.nan_to_num(-here.value[rows] / (1 + np.abs(best.value)), nan=0)
    peak.basis[problems] *= np.sqrt(np.where(fall > _WALL, fall, 1))[:, None, None]

    stuck = rows[~has_risen & here.is_trusted[rows]]
    is_at_the_top = here.is_concave[stuck] & (here.gain[stuck] < _STUCK_AT_THE_TOP)
    peak.converged[here.problems[stuck]] = is_at_the_top
    return stuck


def _jump_to_some_density(objective: Objective, peak: Peak, here: _Parabola, rows: Array) -> Array:
    """From points with no density, look far along each coordinate. Returns whether each found any."""
    problems = here.problems[rows]
    axes = np.eye(here.z.shape[1])
    jumps = np.kron(np.r_[_JUMPS, -_JUMPS][:, None], axes)
    best = best_of(objective, here.z[rows, None] + jumps, problems)
    has_landed = best.value > -np.inf
    peak.z[problems] = np.where(has_landed[:, None], best.z, here.z[rows])
    peak.value[problems] = best.value
    peak.basis[problems] = _WIDTH_AFTER_A_JUMP * axes
    return has_landed


def maximise_holding(objective: Objective, start: Floats, held: list[int], **options: Any) -> Peak:
    """`maximise`, with some coordinates `held`. In the basis, each of them gets a unit vector."""
    count, size = start.shape
    problems = np.arange(count)
    free = np.delete(np.arange(size), held)
    basis = np.tile(np.eye(size), (count, 1, 1))
    if not len(free):
        value = _defined(objective(start[:, None], problems)[:, 0])
        return Peak(start.copy(), value, basis, np.isfinite(value))

    def with_held(rest: Floats, which: Array) -> Floats:
        z = np.repeat(start[which, None], rest.shape[1], axis=1)
        z[..., free] = rest
        return z

    def values(rest: Floats, which: Array) -> Floats:
        return objective(with_held(rest, which), which)

    def derivatives(rest: Floats, axes: Floats, which: Array) -> Derivatives:
        assert isinstance(objective, Sloped)
        every_axis = basis[which]
        every_axis[:, free[:, None], free] = axes
        z = with_held(rest[:, None], which)[:, 0]
        value, gradient, hessian = objective.derivatives(z, every_axis, which)
        return value, gradient[:, free], hessian[:, free[:, None], free]

    restricted = Sloped(values, derivatives) if isinstance(objective, Sloped) else values
    peak = maximise(restricted, start[:, free], **options)
    basis[:, free[:, None], free] = peak.basis
    z = with_held(peak.z[:, None], problems)[:, 0]
    return Peak(z, peak.value, basis, peak.converged)
