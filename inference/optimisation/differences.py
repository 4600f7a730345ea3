"""Central finite differences: the gradient and Hessian of many small problems, in one evaluation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array

Objective = Callable[[Floats, Array], Floats]
"""From points (problems, points, coordinates) and the problems' numbers to values."""

Derivatives = tuple[Floats, Floats, Floats]
"""For each problem: the value, and the gradient and Hessian along some axes."""


@dataclass(frozen=True)
class Sloped:
    """An objective that has a quicker way to its `derivatives`, from points, axes and problems."""

    values: Objective
    derivatives: Callable[[Floats, Floats, Array], Derivatives]

    def __call__(self, z: Floats, which: Array) -> Floats:
        return self.values(z, which)


class Stencil(NamedTuple):
    """The points of central differences, and what turns the rises to them into derivatives."""

    offsets: Floats
    """(points, coordinates): 0, then each axis and each sum of two, then the opposites of those."""
    gradient: Callable[[Floats], Floats]
    hessian: Callable[[Floats], Floats]


@cache
def stencil(size: int) -> Stencil:
    """For so many coordinates. Its functions take the rises (..., points) to all points but 0."""
    first, second = np.triu_indices(size, 1)
    axes = np.eye(size)
    forward = np.r_[axes, axes[first] + axes[second]]
    count = len(forward)
    # For each entry of the Hessian, the number of the forward point that gives it.
    place = np.diag(np.arange(size))
    place[first, second] = place[second, first] = size + np.arange(len(first))

    def gradient(rise: Floats) -> Floats:
        return (rise[..., :size] - rise[..., count : count + size]) / 2

    def hessian(rise: Floats) -> Floats:
        bend = rise[..., :count] + rise[..., count:]
        bend[..., size:] = (bend[..., size:] - bend[..., first] - bend[..., second]) / 2
        return bend[..., place]

    return Stencil(np.r_[np.zeros((1, size)), forward, -forward], gradient, hessian)


def differences(
    objective: Objective, z: Floats, axes: Floats, h: Floats, which: Array
) -> Derivatives:
    """The derivatives at `z`, by steps of `h` (problems, 1) along the `axes`."""
    if isinstance(objective, Sloped):
        return objective.derivatives(z, axes, which)
    offsets, gradient, hessian = stencil(z.shape[1])
    points = z[:, None] + offsets @ (axes * h[..., None]).swapaxes(1, 2)
    values = objective(points, which)
    rise = (values[:, 1:] - values[:, :1]) / h
    return values[:, 0], gradient(rise), hessian(rise / h)
