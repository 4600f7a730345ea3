"""The ways in which a maximum is level: each ridge through it, and whether that rises or is flat."""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.optimisation.continuation import Walkers
from lifebayes.inference.optimisation.differences import Objective, Sloped
from lifebayes.inference.optimisation.newton import Peak, maximise_holding
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.inference.optimisation.rounding import spacing_for
from lifebayes.models.target import Target

END_OF_RANGE = 45.0
"""At this coordinate, a parameter in a range equals its upper end to the last digit."""
MOVED = 0.1
"""A coordinate that changes by more than this over a stride along a ridge does not stay put."""
_LEVEL_SD = 25.0
"""On the log scale. So wide a peak is a ridge."""
_ON_THE_CREST = 0.1
"""A step back that loses more log-likelihood than this has left the ridge."""
_FLAT = 1e-5
"""In log-likelihood: a hundred times the tolerance of the climbs."""
_ANOTHER_HILL = 1e-3
"""A step back that gains more than this has strayed from the ridge, such as onto a spike."""
_MOST_STEPS = 40
_PAST_THE_ORDINARY = 2.0
"""A walk inward that has gone so far beyond 0 has crossed all the ordinary values."""


@dataclass(frozen=True)
class Plateau:
    """A point on one or more level ridges."""

    peak: Peak
    """Its basis spans only the directions in which the likelihood falls."""
    others: Floats
    """For each ridge, a point of nearly the same height that is less far out: (ridges, coordinates).
    It is NaN if none was found, and then nothing is known to stay put."""
    rising: list[bool]
    """For each ridge, whether it climbs to this height, or is flat all the way."""
    leaders: list[int]
    """For each ridge, the coordinate that measures the way along it."""
    equals: Floats
    """Points of the same height all along the flat ridges: (points, coordinates)."""


def stride_at(position: Floats) -> Floats:
    """A step along a ridge that is long enough to show what moves, even as slowly as its logarithm."""
    return np.maximum(3.0, 0.15 * np.abs(position))


@quietly
def plateau(target: Target, far: Peak, leader: int) -> Plateau:
    """Hold the `leader` of a ridge, then the loosest coordinates in turn, until the rest have a peak."""
    objective = objective_of(target)
    spacing = spacing_for(target, far.z)
    held = [leader]
    peak = _across(objective, far, held, spacing)
    while len(held) < target.size:
        sd = np.nan_to_num(peak.sd[0], nan=np.inf)
        sd[held] = 0.0
        if sd.max() < _LEVEL_SD:
            break
        held.append(int(sd.argmax()))
        peak = _across(objective, peak, held, spacing)
    tangents = np.eye(target.size)
    tangents[leader] = far.covariance[0, leader] / far.covariance[0, leader, leader]
    looks = [_look_inward(objective, peak, held, index, tangents[index], spacing) for index in held]
    basis = peak.basis.copy()
    basis[:, :, held] = 0
    others = np.array([point for point, _ in looks])
    rising = [not flat_way for _, flat_way in looks]
    equals = np.array([peak.z[0], *(point for _, flat_way in looks for point in flat_way)])
    return Plateau(replace(peak, basis=basis), others, rising, held, equals)


def _across(objective: Objective, start: Peak, held: list[int], spacing: float) -> Peak:
    """The peak of the coordinates that are not `held`, from the widths that they have at the `start`."""
    free = np.delete(np.arange(start.z.shape[1]), held)
    basis = np.nan_to_num(start.basis[0])
    unmoving = np.linalg.svd(basis[held]).Vh[len(held) :].T
    widths = (basis @ unmoving)[free]
    usable = widths if widths.any(axis=0).all() else None
    return maximise_holding(
        objective, start.z, held, basis=usable, spacing=spacing, tolerance=1e-9, iterations=60
    )


def _look_inward(
    objective: Objective, peak: Peak, held: list[int], index: int, tangent: Floats, spacing: float
) -> tuple[Floats, list[Floats]]:
    """A point one stride back along the ridge that `index` leads, and the whole way back, if it is flat."""
    basis = peak.basis.copy()
    basis[0, :, index] = np.where(np.isin(np.arange(len(tangent)), held), 0.0, tangent)
    basis[0, index, index] = 1.0
    start = replace(peak, basis=basis)
    inward = -1.0 if peak.z[0, index] > 0 else 1.0
    only = np.array([0])

    pinned = [other for other in held if other != index]
    walker = Walkers(_pinning(objective, peak.z[0], pinned), start, np.array([index]), spacing)
    stride = stride_at(walker.position)
    point = np.full(len(tangent), np.nan)
    for _ in range(3):
        walker.travel(only, inward * stride / 3)
        if not -_ON_THE_CREST < walker.height[0] - peak.value[0] < _ANOTHER_HILL:
            break
        point = walker.z[0].copy()
        point[pinned] = peak.z[0, pinned]

    # The other ridges are free from here on: if they can make up for this one, it does not rise.
    walker = Walkers(objective, start, np.array([index]), spacing)
    way = [peak.z[0]]
    for _ in range(_MOST_STEPS):
        walker.travel(only, inward * stride_at(walker.position))
        if not walker.height[0] > peak.value[0] - _FLAT:
            return point, []
        if walker.height[0] > peak.value[0] + _ANOTHER_HILL:
            break
        way.append(walker.z[0].copy())
        if inward * walker.position[0] > _PAST_THE_ORDINARY:
            break
    return point, way


def _pinning(objective: Objective, z: Floats, pinned: list[int]) -> Objective:
    """The objective with some coordinates taken as in `z`, and a peak of unit width in each of those."""
    if not pinned:
        return objective
    values = objective.values if isinstance(objective, Sloped) else objective

    def pinned_objective(points: Floats, which: Floats) -> Floats:
        strayed = points[..., pinned] - z[pinned]
        points = points.copy()
        points[..., pinned] = z[pinned]
        return values(points, which) - (strayed**2).sum(axis=-1) / 2

    return pinned_objective
