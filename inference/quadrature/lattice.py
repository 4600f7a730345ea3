"""The trapezoid rule after a sinh transform, on a lattice that follows the posterior's shape.

The first coordinate gets a row of nodes around the mode. For each of them the other coordinates
are maximised again, and the next row is centred and scaled there. So the lattice bends with a ridge
and widens with a funnel. Along each row the nodes are evenly spaced in u and stretched by a sinh,
which reaches far tails in few steps; the trapezoid rule in u then converges exponentially.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.marginal import log_total
from lifebayes.inference.optimisation.differences import Objective
from lifebayes.inference.optimisation.newton import Peak, maximise, renumbered, tempered, triangular
from lifebayes.models.parameters.protocol import shapes_first
from lifebayes.models.target import Target
from lifebayes.models.values import Values

_BEND = 4.0
"""Within about so many standard deviations, the nodes are nearly evenly spaced."""
_FURTHEST = 45.0
"""In u. It is 150,000 standard deviations, so a tail that has not died out by then never will."""
_FREQUENCY = 0.9 * math.pi
"""Per step: nearly the highest that the nodes can show. The ripple there measures the error."""
_DECAY = 1.6
"""The error lies at frequency 2π per step. The spectrum of an analytic density falls at least
exponentially, giving the power 2.2 of its size at `_FREQUENCY`; this power leaves a margin."""
UNREACHABLE_SHARE = 1e-5
"""If more of an integral than this borders on what float64 cannot hold, no lattice will settle it."""
_LEAST_FALL = 1e-4
"""In log weight per node. It keeps the estimate of a level tail finite."""
_GROWTH = 1.5
"""In u: how far a face moves out at a time. A face with a heavy tail gets a quarter more of its reach."""
_HEAVY_TAIL = 1e-3
_REFINEMENTS = (1.25, 2)
"""The least and the most by which a step is divided at a time."""
_NO_MATTER = 100
"""In log density. A row so far below the peak has no weight, and its mode need not be found."""


def stretch(u: Floats) -> tuple[Floats, Floats]:
    """The distance from the centre in standard deviations, and the log of its slope in u."""
    return _BEND * np.sinh(u / _BEND), np.log(np.cosh(u / _BEND))


@dataclass(frozen=True)
class LatticeAxis:
    """Nodes a `step` apart, from about -`below` to `above`."""

    below: float
    above: float
    step: float

    @property
    def u(self) -> Array:
        first = -round(self.below / self.step)
        last = round(self.above / self.step)
        return self.step * np.arange(first, last + 1)


@dataclass(frozen=True)
class Accuracy:
    """How well a lattice holds an integrand, as shares of the integral, for each data set."""

    edges: Floats
    """(data sets, axes, 2): what lies past each face."""
    coarseness: Floats
    """(data sets, axes): the error due to each step."""
    beyond: Floats
    """What borders on values that float64 cannot hold."""

    @property
    def cut_off(self) -> Floats:
        return self.edges.sum(axis=(1, 2)) + self.beyond

    @property
    def error(self) -> Floats:
        return self.cut_off + self.coarseness.sum(axis=1)

    def at_limit(self, axes: tuple[LatticeAxis, ...]) -> Floats:
        """What lies past the faces that can move no further."""
        limited = np.array([(axis.below, axis.above) for axis in axes]) >= _FURTHEST
        return (self.edges * limited).sum(axis=(1, 2))

    def improve(self, axes: tuple[LatticeAxis, ...], tolerance: float) -> tuple[LatticeAxis, ...]:
        """Wider or finer axes, or the same if they are good enough or nothing would help."""
        can_improve = (self.beyond < max(tolerance, UNREACHABLE_SHARE))[:, None]
        edges = np.max(self.edges, axis=0, where=can_improve[..., None], initial=0)
        coarseness = np.max(self.coarseness, axis=0, where=can_improve, initial=0)
        # A cut through the bulk looks like coarseness, so that is judged once the cut is small.
        due_to_the_cut = min(edges.max(), 1) ** _DECAY
        better = []
        for axis, (past_below, past_above), error in zip(axes, edges, coarseness, strict=True):
            below = _widened(axis.below, past_below, tolerance)
            above = _widened(axis.above, past_above, tolerance)
            step = axis.step
            if error > max(tolerance, due_to_the_cut):
                step = _refined(step, error, tolerance)
            better.append(LatticeAxis(below, above, step))
        return tuple(better)


def _widened(reach: float, share_past: float, tolerance: float) -> float:
    """The next reach of a face with this share of the integral past it."""
    if not share_past > tolerance / 4:
        return reach
    extra = 0.25 * reach if share_past > _HEAVY_TAIL else 0.0
    return min(reach + _GROWTH + extra, _FURTHEST)


def _refined(step: float, error: float, tolerance: float) -> float:
    """The log of the error is in proportion to 1 / step. This aims a tenth beyond what that asks."""
    factor = 1.1 * math.log(tolerance) / math.log(min(error, 0.5))
    return step / np.clip(factor, *_REFINEMENTS)


class Lattice:
    """Nodes `z` (data sets, *axes, coordinates) with their `log_weight`, normalised for each data set."""

    @quietly
    def __init__(self, target: Target, peak: Peak, axes: tuple[LatticeAxis, ...]) -> None:
        self.target = target
        self.axes = axes
        self.order = shapes_first(target.parameters)
        """The coordinate that each axis runs along."""
        self.centres: list[Floats] = []
        """For each axis, the centre of each of its rows: (data sets, *earlier axes)."""
        self.log_widths: list[Floats] = []
        """The same for their scales."""
        self.z, log_volume = self._lay_out(peak)
        density = target.log_density(self.z.reshape(target.batch, -1, target.size))
        self.log_density = density.reshape(log_volume.shape)
        log_weight = self.log_density + log_volume
        self.unknown = np.isnan(log_weight)
        """The nodes whose parameters float64 cannot hold."""
        log_weight[self.unknown] = -np.inf
        self.log_evidence = log_total(log_weight)
        self.log_weight = log_weight - self.per_set(self.log_evidence)

    def _lay_out(self, peak: Peak) -> tuple[Floats, Floats]:
        """The nodes, and the log of the volume that each stands for.

        It goes an axis at a time, and each node of one axis becomes a row of the next. For each row,
        `head` has the coordinates that are settled, and `mode` and `basis` describe the others.
        """
        batch = self.target.batch
        shape = [batch]
        data_sets = np.arange(batch)
        head = np.empty((batch, 0))
        log_volume = np.zeros(batch)
        mode = peak.z[:, self.order]
        basis = peak.basis[:, self.order]
        for axis in self.axes:
            basis = tempered(basis)
            width = np.linalg.norm(basis[:, 0], axis=1)
            self.centres.append(mode[:, 0].reshape(shape))
            self.log_widths.append(np.log(width).reshape(shape))

            distance, log_slope = stretch(axis.u)
            log_volume = ((log_volume + np.log(width * axis.step))[:, None] + log_slope).ravel()
            # How the normal approximation moves all coordinates, per sd of this one.
            direction = np.einsum("pij,pj->pi", basis, basis[:, 0]) / width[:, None]
            points = mode[:, None] + direction[:, None] * distance[:, None]
            count = len(distance)
            shape.append(count)
            if mode.shape[1] == 1:
                break

            head = np.c_[head.repeat(count, axis=0), points[..., 0].ravel()]
            data_sets = data_sets.repeat(count)
            row_peaks = _row_peaks(
                self._given(head, data_sets),
                starts=points[..., 1:].reshape(len(head), -1),
                basis=triangular(basis)[:, 1:, 1:].repeat(count, axis=0),
                floor=peak.value[data_sets] - _NO_MATTER,
                axis=axis,
            )
            mode = row_peaks.z
            basis = row_peaks.basis
        return self._assemble(head, points).reshape(*shape, -1), log_volume.reshape(shape)

    def _assemble(self, head: Floats, tail: Floats) -> Floats:
        """Whole points, from each row's `head` and its `tail` (rows, points, other coordinates)."""
        z = np.empty((*tail.shape[:2], self.target.size))
        z[..., self.order[: head.shape[1]]] = head[:, None]
        z[..., self.order[head.shape[1] :]] = tail
        return z

    def _given(self, head: Floats, data_sets: Array) -> Objective:
        """The log density of the other coordinates, with each row as a problem."""

        def objective(tail: Floats, rows: Array) -> Floats:
            return self.target.log_density(self._assemble(head[rows], tail), data_sets[rows])

        return objective

    def per_set(self, values: Floats) -> Floats:
        """One value per data set, shaped to broadcast against the nodes."""
        return values.reshape(-1, *[1] * len(self.axes))

    @cached_property
    def values(self) -> Values:
        return self.target.parameters.values(self.z)

    @cached_property
    def weight(self) -> Floats:
        return np.exp(self.log_weight)

    @quietly
    def accuracy(self, share: Floats, unknown: Array = False) -> Accuracy:
        """Judge an integrand from the `share` of its absolute value at each node.

        `unknown` marks any nodes at which it has no value.
        """
        edges: list[Floats] = []
        coarseness: list[Floats] = []
        summed = share  # over the axes that have been judged
        for axis in reversed(self.axes):
            rows = summed.reshape(len(share), -1, summed.shape[-1])
            edges.insert(0, _past_the_ends(rows, axis.step))
            coarseness.insert(0, _ripple(rows) ** _DECAY)
            summed = summed.sum(axis=-1)
        beyond = _bordering(share, self.unknown | unknown)
        beyond[np.isnan(summed)] = 1
        return Accuracy(np.stack(edges, axis=1), np.stack(coarseness, axis=1), beyond)


def _past_the_ends(rows: Floats, step: float) -> Floats:
    """(data sets, 2): the tails of `rows` (data sets, rows, nodes), carried on as geometric series."""
    face = rows[..., [0, -1]].sum(axis=1)
    inside = rows[..., [1, -2]].sum(axis=1)
    # A face that is not falling may hide far more than it holds.
    fall = np.nan_to_num(np.log(inside / face), nan=0)
    return face / np.clip(fall, _LEAST_FALL, step)


def _ripple(rows: Floats) -> Floats:
    """For each data set, the size of its rows' Fourier transforms at `_FREQUENCY`."""
    phase = _FREQUENCY * np.arange(rows.shape[-1])
    real = np.einsum("pln,n->pl", rows, np.cos(phase))
    imaginary = np.einsum("pln,n->pl", rows, np.sin(phase))
    return np.hypot(real, imaginary).sum(axis=1)


def _bordering(share: Floats, unknown: Array) -> Floats:
    """For each data set, the share at nodes that are next to an `unknown` one."""
    total = np.zeros(len(share))
    if not unknown.any():
        return total
    for axis in range(1, share.ndim):
        hole = np.moveaxis(unknown, axis, -1)
        held = np.moveaxis(share, axis, -1)
        border = held[..., 1:] * hole[..., :-1] + held[..., :-1] * hole[..., 1:]
        total += border.reshape(len(share), -1).sum(axis=1)
    return total


def _row_peaks(
    objective: Objective, starts: Floats, basis: Floats, floor: Floats, axis: LatticeAxis
) -> Peak:
    """The maxima at the nodes of rows. Where the search fails, it starts again from next door."""
    climb = partial(maximise, tolerance=1e-3, iterations=20)  # a row need only be roughly centred
    peaks = climb(objective, starts, basis, floor=floor)
    node = np.arange(len(starts))
    inward = node - np.sign(axis.u).astype(int)[node % len(axis.u)]
    pending = ~peaks.converged & (inward != node)
    while True:
        can_lend = ~pending & (peaks.value > floor)
        again = np.flatnonzero(pending & can_lend[inward])
        if not len(again):
            return peaks
        pending[again] = False
        neighbours = peaks.take(inward[again])
        retry = climb(
            renumbered(objective, again), neighbours.z, neighbours.basis, floor=floor[again]
        )
        peaks.improve(again, retry)


class Cubic(NamedTuple):
    """The four nodes around each of some positions, and their Lagrange weights."""

    nodes: Array
    weights: Floats


def cubic_weights(position: Floats, size: int) -> Cubic:
    """For fractional node numbers in a row of `size` nodes."""
    first = np.clip(np.floor(position).astype(int) - 1, 0, size - 4)
    a, b, c, d = (position - first - i for i in range(4))
    weights = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=-1)
    return Cubic(first[..., None] + np.arange(4), weights)
