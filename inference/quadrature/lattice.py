"""The nodes and weights that quadrature sums over.

The first coordinate gets a row of nodes around the mode. For each of them the other coordinates
are maximised again, and the next row is centred and scaled there. So the lattice bends with a ridge
and widens with a funnel. Along each row the nodes are evenly spaced in u and stretched by a sinh,
which reaches far tails in few steps; the trapezoid rule in u then converges exponentially.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.marginal import log_total
from lifebayes.inference.optimisation.newton import (
    Objective,
    Peak,
    maximise,
    renumbered,
    tempered,
    triangular,
)
from lifebayes.models.parameters.protocol import shapes_first
from lifebayes.models.target import Target
from lifebayes.models.values import Values

_BEND = 4.0
_FURTHEST = 45.0
_FREQUENCY = 0.9 * math.pi
_DECAY = 1.6
"""The error lies at frequency 2π per step. The spectrum of an analytic density falls at least
exponentially, giving the power 2.2 of its size at `_FREQUENCY`; this power leaves a margin."""


def stretch(u: Floats) -> tuple[Floats, Floats]:
    """The distance from the centre in standard deviations, and the log of its slope in u."""
    return _BEND * np.sinh(u / _BEND), np.log(np.cosh(u / _BEND))


@dataclass(frozen=True)
class Axis:
    """Nodes a `step` apart, from about -`below` to `above`."""

    below: float
    above: float
    step: float

    @property
    def u(self) -> Array:
        return self.step * np.arange(
            -round(self.below / self.step), round(self.above / self.step) + 1
        )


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

    def at_limit(self, axes: tuple[Axis, ...]) -> Floats:
        """What lies past the faces that can move no further."""
        limited = np.array([(axis.below, axis.above) for axis in axes]) >= _FURTHEST
        return (self.edges * limited).sum(axis=(1, 2))

    def improve(self, axes: tuple[Axis, ...], tolerance: float) -> tuple[Axis, ...]:
        """Wider or finer axes, or the same if they are good enough or nothing would help."""
        helpable = (self.beyond < max(tolerance, 1e-5))[:, None]
        edges = np.max(self.edges, axis=0, where=helpable[..., None], initial=0)
        coarseness = np.max(self.coarseness, axis=0, where=helpable, initial=0)
        # A cut through the bulk looks like coarseness, so that is judged once the cut is small.
        cut, better = min(edges.max(), 1) ** _DECAY, []
        for axis, ends, rough in zip(axes, edges, coarseness, strict=True):
            below, above = (
                min(reach + 1.5 + 0.25 * reach * (end > 1e-3), _FURTHEST)
                if end > tolerance / 4
                else reach
                for reach, end in zip((axis.below, axis.above), ends, strict=True)
            )
            finer = 1.0
            if rough > max(tolerance, cut):
                finer = np.clip(1.1 * math.log(tolerance) / math.log(min(rough, 0.5)), 1.25, 2)
            better.append(replace(axis, below=below, above=above, step=axis.step / finer))
        return tuple(better)


class Lattice:
    """Nodes `z` (data sets, *axes, coordinates) with their `log_weight`."""

    @quietly
    def __init__(self, target: Target, peak: Peak, axes: tuple[Axis, ...]) -> None:
        self.target, self.axes, self.order = target, axes, shapes_first(target.parameters)
        self.centres: list[Floats] = []
        self.log_widths: list[Floats] = []
        sets, shape = np.arange(target.batch), [target.batch]
        head, log_size = np.empty((target.batch, 0)), np.zeros(target.batch)
        mode, basis = peak.z[:, self.order], peak.basis[:, self.order]
        for axis in axes:
            basis = tempered(basis)
            width = np.linalg.norm(basis[:, 0], axis=1)
            self.centres.append(mode[:, 0].reshape(shape))
            self.log_widths.append(np.log(width).reshape(shape))
            distance, log_slope = stretch(axis.u)
            log_size = ((log_size + np.log(width * axis.step))[:, None] + log_slope).ravel()
            along = np.einsum("pij,pj->pi", basis, basis[:, 0]) / width[:, None]
            points = mode[:, None] + along[:, None] * distance[:, None]
            shape.append(n := len(distance))
            if mode.shape[1] == 1:
                break
            head = np.c_[head.repeat(n, axis=0), points[..., 0].ravel()]
            sets = sets.repeat(n)
            inner = triangular(basis)[:, 1:, 1:]
            starts = points[..., 1:].reshape(len(head), -1)
            floor = peak.value[sets] - 100
            found = _row_peaks(
                self._given(head, sets), starts, inner.repeat(n, axis=0), floor, axis
            )
            mode, basis = found.z, found.basis
        self.z = self._assemble(head, points).reshape(*shape, -1)
        density = target.log_density(self.z.reshape(target.batch, -1, target.size))
        self.log_density = density.reshape(shape)
        log_weight = self.log_density + log_size.reshape(shape)
        self.unknown = np.isnan(log_weight)
        log_weight[self.unknown] = -np.inf
        self.log_evidence = log_total(log_weight)
        self.log_weight = log_weight - self.per_set(self.log_evidence)

    def _assemble(self, head: Floats, tail: Floats) -> Floats:
        z = np.empty((*tail.shape[:2], self.target.size))
        z[..., self.order[: head.shape[1]]] = head[:, None]
        z[..., self.order[head.shape[1] :]] = tail
        return z

    def _given(self, head: Floats, sets: Array) -> Objective:
        return lambda z, i: self.target.log_density(self._assemble(head[i], z), sets[i])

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
        """Judge an integrand from the `share` of its absolute value at each node."""
        sets, edges, coarseness = len(share), [], []
        beyond, unknown = np.zeros(sets), self.unknown | unknown
        rows = share
        for axis in reversed(self.axes):
            n = rows.shape[-1]
            flat, phase = rows.reshape(sets, -1, n), _FREQUENCY * np.arange(n)
            face, inside = (flat[..., ends].sum(axis=1) for ends in ([0, -1], [1, -2]))
            # A face that is not falling may hide far more than it holds.
            fall = np.nan_to_num(np.log(inside / face), nan=0)
            edges.append(face / np.clip(fall, 1e-4, axis.step))
            ripple = np.hypot(*(np.einsum("pln,n->pl", flat, f(phase)) for f in (np.cos, np.sin)))
            coarseness.append(ripple.sum(axis=1) ** _DECAY)
            rows = rows.sum(axis=-1)
        if unknown.any():
            for number in range(1, share.ndim):
                hole, held = np.moveaxis(unknown, number, -1), np.moveaxis(share, number, -1)
                border = held[..., 1:] * hole[..., :-1] + held[..., :-1] * hole[..., 1:]
                beyond += border.reshape(sets, -1).sum(axis=1)
        beyond[np.isnan(rows)] = 1
        return Accuracy(np.stack(edges[::-1], axis=1), np.stack(coarseness[::-1], axis=1), beyond)


def _row_peaks(
    objective: Objective, starts: Floats, basis: Floats, floor: Floats, axis: Axis
) -> Peak:
    """The maxima at the nodes of rows. Where the search fails, it starts again from next door."""
    climb = partial(maximise, tolerance=1e-3, iterations=20)
    found = climb(objective, starts, basis, floor=floor)
    node = np.arange(len(starts))
    inward = node - np.sign(axis.u).astype(int)[node % len(axis.u)]
    pending = ~found.converged & (inward != node)
    while len(again := np.flatnonzero(pending & ~pending[inward] & (found.value > floor)[inward])):
        near, pending[again] = found.take(inward[again]), False
        retry = climb(renumbered(objective, again), near.z, near.basis, floor=floor[again])
        found.improve(again, retry)
    return found


def cubic_weights(position: Floats, size: int) -> tuple[Array, Floats]:
    """The four nodes around each position in a row of `size` nodes, and their Lagrange weights."""
    first = np.clip(np.floor(position).astype(int) - 1, 0, size - 4)
    a, b, c, d = (position - first - i for i in range(4))
    weights = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=-1)
    return first[..., None] + np.arange(4), weights
