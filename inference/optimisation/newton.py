"""Newton's method on many small problems at once, with derivatives by finite differences.

SciPy's optimisers take one problem at a time, and a study or a lattice poses thousands. The
differences are taken along the axes of the last Hessian, each scaled to its own width, so their
accuracy does not depend on how the coordinates are scaled or correlated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array

Objective = Callable[[Floats, Array], Floats]
"""From points (problems, points, coordinates) and the problems' numbers to values."""

Derivatives = tuple[Floats, Floats, Floats]
"""For each problem: the value, and the gradient and Hessian along some axes."""

_WIDEST = 20.0  # the largest width that the differences are scaled to
_LONGEST_STEP = 3.0
_FINEST = 1e-12  # the smallest difference that the coordinates can resolve
_STRIDES = np.array([1 / 200, 1 / 16, 1 / 3, 1, 2.5, 8])
_LEAPS = np.array([0.15, 1.0])  # whatever the step's length: Newton creeps down a steep wall
_JUMPS = np.array([1.0, 4, 16, 64, 256])


@dataclass
class Peak:
    """The maxima of a batch of problems."""

    z: Floats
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
        return np.linalg.slogdet(self.basis)[1]

    def improve(self, index: Array, other: "Peak") -> None:
        """At `index`, adopt what is higher in `other`; between equals, prefer what converged."""
        better = other.score > self.score[index]
        self.put(index[better], other.take(better))

    def put(self, index: Array, other: "Peak") -> None:
        """Replace the maxima at `index`."""
        for field in ("z", "value", "basis", "converged"):
            getattr(self, field)[index] = getattr(other, field)

    @property
    def score(self) -> Floats:
        return self.value + 1e-7 * self.converged

    @property
    def log_mass(self) -> Floats:
        """Laplace's estimate of the log of the probability at each peak, up to a constant."""
        return self.value + np.linalg.slogdet(tempered(self.basis))[1]

    def __len__(self) -> int:
        return len(self.z)

    def __add__(self, other: "Peak") -> "Peak":
        return Peak(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def take(self, index: Array) -> "Peak":
        return Peak(self.z[index], self.value[index], self.basis[index], self.converged[index])


def tempered(basis: Floats) -> Floats:
    """Bases with no width above 2: no feature on the log scale is wider, however flat the peak."""
    if basis.shape[-1] == 1:
        return np.abs(basis) / np.hypot(1, basis / 2)
    directions, widths, _ = np.linalg.svd(basis)
    return directions * (widths / np.hypot(1, widths / 2))[:, None]


def triangular(basis: Floats) -> Floats:
    """Lower triangular bases with the same covariance."""
    return np.linalg.qr(basis.swapaxes(1, 2), mode="r").swapaxes(1, 2)


@dataclass(frozen=True)
class Sloped:
    """An objective that has a quicker way to its `derivatives`, from points, axes and problems."""

    values: Objective
    derivatives: Callable[[Floats, Floats, Array], Derivatives]

    def __call__(self, z: Floats, which: Array) -> Floats:
        return self.values(z, which)


@cache
def stencil(size: int) -> tuple[Floats, Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """0 and points around it; and what turns the rises (..., points) to those into derivatives."""
    (first, second), axes = np.triu_indices(size, 1), np.eye(size)
    half = np.r_[axes, axes[first] + axes[second]]
    place = np.diag(np.arange(size))
    place[first, second] = place[second, first] = size + np.arange(len(first))

    def gradient(rise: Floats) -> Floats:
        return (rise[..., :size] - rise[..., len(half) : len(half) + size]) / 2

    def hessian(rise: Floats) -> Floats:
        bend = rise[..., : len(half)] + rise[..., len(half) :]
        bend[..., size:] = (bend[..., size:] - bend[..., first] - bend[..., second]) / 2
        return bend[..., place]

    return np.r_[np.zeros((1, size)), half, -half], gradient, hessian


def differences(
    objective: Objective, z: Floats, axes: Floats, h: Floats, which: Array
) -> Derivatives:
    """By steps of `h` (problems, 1) along the axes."""
    if isinstance(objective, Sloped):
        return objective.derivatives(z, axes, which)
    offsets, gradient, hessian = stencil(z.shape[1])
    values = objective(z[:, None] + offsets @ (axes * h[..., None]).swapaxes(1, 2), which)
    rise = (values[:, 1:] - values[:, :1]) / h
    return values[:, 0], gradient(rise), hessian(rise / h)


def _defined(values: Floats) -> Floats:
    return np.where(np.isnan(values), -np.inf, values)


def renumbered(objective: Objective, problems: Array) -> Objective:
    """The objective for a new batch, whose i-th problem is `problems[i]` of the old one."""
    if isinstance(objective, Sloped):  # which has one data set
        return objective
    return lambda z, which: objective(z, problems[which])


def best_of(objective: Objective, points: Floats, which: Array) -> tuple[Floats, Floats]:
    """Each problem's highest point and its value."""
    values = _defined(objective(points, which))
    best = np.arange(len(points)), values.argmax(axis=1)
    return points[best], values[best]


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

    A problem that cannot reach its `floor` is abandoned. `spacing` is that of the differences, in
    standard deviations; an objective with rounding noise needs a wide one. A short `longest`
    step keeps a climb on its own hill. A step that promises under `boldest` is taken unchecked.
    """
    problems, size = start.shape
    basis = np.broadcast_to(0.1 * np.eye(size) if basis is None else basis, (problems, size, size))
    peak = Peak(start.copy(), np.zeros(problems), basis.copy(), np.zeros(problems, dtype=bool))
    floor, active = np.broadcast_to(floor, problems), np.arange(problems)
    for iteration in range(iterations):
        z, axes = peak.z[active], peak.basis[active]
        h = np.sqrt(np.maximum(spacing**2, 1e-9 * np.abs(peak.value[active])))[:, None]
        length = np.sqrt((axes * axes).sum(axis=1))
        axes = axes * (np.minimum(np.maximum(length, _FINEST / h), _WIDEST) / length)[:, None]
        here, gradient, hessian = differences(objective, z, axes, h, active)
        here, usable = _defined(here), np.isfinite(hessian).all(axis=(1, 2))
        gradient[~usable] = hessian[~usable] = 0

        curvature, turn = np.linalg.eigh(-hessian)
        axes = axes @ turn
        length = np.sqrt((axes * axes).sum(axis=1))
        slope = np.einsum("pi,pij->pj", gradient, turn)
        noise = 1e-15 * (1 + np.abs(np.where(usable, here, 0)))[:, None] / h**2
        firm = np.maximum(np.abs(curvature), noise)
        move = np.minimum(np.maximum(slope / firm, -_LONGEST_STEP / length), _LONGEST_STEP / length)
        gain, step = (move * slope).sum(axis=1), np.einsum("pij,pj->pi", axes, move)
        # The differences can be trusted only if they were taken at about the right width.
        fitting = ((firm < 1e3) & ((firm > 1e-3) | (length > _WIDEST / 4))).all(axis=1) & usable
        concave = (curvature > 0).all(axis=1)
        peak.basis[active] = axes / np.sqrt(np.where(usable[:, None], firm, 1e4))[:, None]
        peak.value[active] = np.where(np.isfinite(here), here, 0)

        level = fitting & (gain < tolerance + 1e-15 * np.abs(here))
        # A short step on a concave slope needs no search. Boldness is for the first few.
        bold = boldest if iteration < 3 else min(boldest, 0.3)
        near = fitting & concave & (gain < bold) & (np.abs(step).max(axis=1) < 0.5)
        near &= level | (iteration < 12)
        reachable = (np.abs(move) * length < 0.99 * _LONGEST_STEP).all(axis=1)
        done = level | (fitting & concave & reachable & (here + 4 * gain < floor[active]))
        peak.z[active[near]] += step[near]
        peak.value[active[near]] += gain[near] / 2
        peak.converged[active[level & concave]] = True
        if done.all():
            break

        far = np.flatnonzero(usable & ~near & ~done)
        if len(far) and isinstance(objective, Sloped) and longest == np.inf:
            # On large data a search costs nearly as much as a step, so first see whether it is needed.
            height = objective((z + step)[far, None], active[far])[:, 0]
            good = concave[far] & (np.abs((height - here[far]) / gain[far] - 0.5) < 0.2)
            peak.z[active[far[good]]] += step[far[good]]
            peak.value[active[far[good]]], far = height[good], far[~good]
        if len(far):
            size_of_step = np.linalg.norm(step[far], axis=1, keepdims=True) + 1e-300
            strides = np.c_[
                np.broadcast_to(_STRIDES, (len(far), len(_STRIDES))), _LEAPS / size_of_step
            ]
            strides = np.minimum(strides, longest / size_of_step)
            points = z[far, None] + strides[..., None] * step[far, None]
            found, height = best_of(objective, points, active[far])
            better = height > here[far]
            peak.z[active[far[better]]] = found[better]
            peak.value[active[far[better]]] = height[better]
            # On a steep wall the curvature is as large as the value, and falls with it.
            fall = np.nan_to_num(-here[far] / (1 + np.abs(height)), nan=0)
            peak.basis[active[far]] *= np.sqrt(np.where(fall > 10, fall, 1))[:, None, None]
            stuck = far[~better & fitting[far]]
            done[stuck] = True
            peak.converged[active[stuck]] = concave[stuck] & (gain[stuck] < 1e-5)
        if len(lost := np.flatnonzero(here == -np.inf)):
            jumps = np.kron(np.r_[_JUMPS, -_JUMPS][:, None], np.eye(size))
            found, height = best_of(objective, z[lost, None] + jumps, active[lost])
            done[lost] = height == -np.inf
            peak.z[active[lost]] = np.where(done[lost, None], z[lost], found)
            peak.value[active[lost]], peak.basis[active[lost]] = height, 0.01 * np.eye(size)
        done |= (length.min(axis=1) * h[:, 0] < 2 * _FINEST) & (here > -1e6) & (iteration > 10)
        if not len(active := active[~done]):
            break
    return peak


def maximise_holding(objective: Objective, start: Floats, held: list[int], **options: Any) -> Peak:
    """The same, with some coordinates held. In the basis, each of them gets a unit vector."""
    problems, size = start.shape
    free, basis = np.delete(np.arange(size), held), np.tile(np.eye(size), (problems, 1, 1))
    if not len(free):
        value = _defined(objective(start[:, None], np.arange(problems))[:, 0])
        return Peak(start.copy(), value, basis, np.isfinite(value))

    def whole(rest: Floats, which: Array) -> Floats:
        z = np.repeat(start[which, None], rest.shape[1], axis=1)
        z[..., free] = rest
        return z

    def values(z: Floats, which: Array) -> Floats:
        return objective(whole(z, which), which)

    def derivatives(z: Floats, axes: Floats, which: Array) -> Derivatives:
        assert isinstance(objective, Sloped)
        every = basis[which]
        every[:, free[:, None], free] = axes
        value, gradient, hessian = objective.derivatives(
            whole(z[:, None], which)[:, 0], every, which
        )
        return value, gradient[:, free], hessian[:, free[:, None], free]

    rest = Sloped(values, derivatives) if isinstance(objective, Sloped) else values
    found = maximise(rest, start[:, free], **options)
    basis[:, free[:, None], free] = found.basis
    z = whole(found.z[:, None], np.arange(problems))[:, 0]
    return Peak(z, found.value, basis, found.converged)
