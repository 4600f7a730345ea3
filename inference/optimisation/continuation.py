"""Predictor-corrector continuation: walks along the crest of a ridge, one coordinate at a time.

Each step moves the held coordinate, guesses the others from the step before, and climbs back to the
crest. The widths of the crest are carried along, since near a limit it can be 1e-10 wide.
"""

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.differences import Derivatives, Objective, Sloped
from lifebayes.inference.optimisation.newton import USUAL_WIDTH, Peak, best_of, maximise, renumbered

_DRIFT = 0.01
"""A coordinate that moves less than this per unit of the held one is settling, and may be overshot."""
_ARRIVED = 1e-9
"""What is left of a distance after the rounding in a sum of strides."""
_STRIDE_GROWTH = 2.5


class Walkers:
    """Several walks at once. Walk `i` is on problem `i` of the objective, and holds `held[i]`.

    `spacing` is as for `maximise`.
    """

    def __init__(
        self, objective: Objective, start: Peak, held: Array, spacing: float = 1e-3
    ) -> None:
        count, size = start.z.shape
        self.spacing = spacing
        self.objective = objective
        self.held = held
        self.z = start.z.copy()
        self.height = start.value.copy()
        is_free = np.arange(size) != held[:, None]
        self._free = np.nonzero(is_free)[1].reshape(count, size - 1)
        self._tangent, self._widths = _split(start.basis, held, self._free)

    @property
    def position(self) -> Floats:
        """The held coordinate of each walk."""
        return self.z[np.arange(len(self.z)), self.held]

    @quietly
    def step(self, walks: Array, strides: Floats, tolerance: float = 1e-9) -> None:
        """Move these `walks` by their `strides`, and climb until under `tolerance` is left to gain."""
        objective = renumbered(self.objective, walks)
        before = self.z[walks]
        guesses = before[:, None] + self._predictions(walks) * strides[:, None, None]
        start, height = best_of(objective, guesses, np.arange(len(walks)))
        free = self._free[walks]
        if free.size:
            across = maximise(
                _restricted(objective, start, free),
                np.take_along_axis(start, free, axis=1),
                self._widths[walks],
                tolerance=tolerance,
                iterations=30,
                spacing=self.spacing,
            )
            np.put_along_axis(start, free, across.z, axis=1)
            height = objective(start[:, None], np.arange(len(walks)))[:, 0]
            self._widths[walks] = _usable(across.basis)
        self._tangent[walks] = (start - before) / strides[:, None]
        self.z[walks] = start
        self.height[walks] = np.where(np.isnan(height), -np.inf, height)

    def travel(self, walks: Array, distances: Floats) -> None:
        """Cover these `distances` by ever longer steps, the first short enough to find the tangent."""
        left = distances.copy()
        longest = 1.0
        while (np.abs(left) > _ARRIVED).any():
            going = np.flatnonzero(np.abs(left) > _ARRIVED)
            strides = np.clip(left[going], -longest, longest)
            self.step(walks[going], strides)
            left[going] -= strides
            longest *= _STRIDE_GROWTH

    def _predictions(self, walks: Array) -> Floats:
        """Guesses at the move of every coordinate per unit of stride: (walks, guesses, coordinates)."""
        tangent = self._tangent[walks]
        held_alone = np.eye(tangent.shape[1])[self.held[walks]]
        without_drift = np.where(np.abs(tangent) > _DRIFT, tangent, 0.0)
        return np.stack([tangent, without_drift, (tangent + held_alone) / 2, held_alone], axis=1)

    def peak(self, walks: Array) -> Peak:
        """Where these walks stand. In the basis, the last axis is the tangent of the walk."""
        count = len(walks)
        size = self.z.shape[1]
        basis = np.zeros((count, size, size))
        basis[np.arange(count)[:, None], self._free[walks], :-1] = self._widths[walks]
        basis[:, :, -1] = self._tangent[walks]
        return Peak(self.z[walks], self.height[walks], basis, np.zeros(count, dtype=bool))


@quietly
def _split(basis: Floats, held: Array, free: Array) -> tuple[Floats, Floats]:
    """The tangent along the `held` coordinate, and the basis of the `free` ones while it is held."""
    walks = np.arange(len(basis))
    basis = _usable(basis)
    # The first of these axes changes the held coordinate, and the others leave it alone.
    axes = basis @ np.linalg.svd(basis[walks, held, None]).Vh.swapaxes(1, 2)
    tangent = axes[:, :, 0] / axes[walks, held, :1]
    tangent = np.where(np.isfinite(tangent), tangent, np.eye(basis.shape[1])[held])
    return tangent, _usable(axes[walks[:, None], free, 1:])


def _usable(basis: Floats) -> Floats:
    """The bases, with the usual one in place of any that is not finite or has lost an axis."""
    sound = np.isfinite(basis).all(axis=(1, 2)) & basis.any(axis=1).all(axis=1)
    return np.where(sound[:, None, None], basis, USUAL_WIDTH * np.eye(basis.shape[1]))


def _restricted(objective: Objective, start: Floats, free: Array) -> Objective:
    """The objective as a function of each problem's `free` coordinates, with the rest as at `start`."""

    def whole(rest: Floats, which: Array) -> Floats:
        z = np.repeat(start[which, None], rest.shape[1], axis=1)
        np.put_along_axis(z, np.broadcast_to(free[which, None], rest.shape), rest, axis=2)
        return z

    def values(rest: Floats, which: Array) -> Floats:
        return objective(whole(rest, which), which)

    def derivatives(rest: Floats, axes: Floats, which: Array) -> Derivatives:
        assert isinstance(objective, Sloped)
        problems = np.arange(len(rest))[:, None]
        every_axis = np.zeros((len(rest), start.shape[1], start.shape[1]))
        every_axis[:, :, -1] = 1.0
        every_axis[problems, free[which], -1] = 0.0
        every_axis[problems, free[which], :-1] = axes
        z = whole(rest[:, None], which)[:, 0]
        value, gradient, hessian = objective.derivatives(z, every_axis, which)
        return value, gradient[:, :-1], hessian[:, :-1, :-1]

    return Sloped(values, derivatives) if isinstance(objective, Sloped) else values
