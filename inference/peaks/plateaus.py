"""The ways in which a maximum is level, and which functions stay put along them."""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.inference.peaks.by_rows import objective_of
from lifebayes.inference.peaks.newton import Peak, maximise_holding
from lifebayes.inference.peaks.ridges import follow
from lifebayes.models.target import Target

_LEVEL_SD = 25.0
_STRIDE = 3.0


@dataclass(frozen=True)
class Plateau:
    """A point on one or more level ridges."""

    peak: Peak
    """Its basis spans only the directions in which the likelihood falls."""
    others: Floats
    """For each ridge, a point of the same height that is less far out: (ridges, coordinates)."""
    rising: list[bool]
    """For each ridge, whether it climbs to this height, or is flat all the way."""


@quietly
def plateau(target: Target, z: Floats, first: list[int]) -> Plateau:
    """Hold the coordinates `first`, then the loosest in turn, until the rest have a proper peak."""
    held = list(first)
    while True:
        peak = maximise_holding(objective_of(target), z, held, tolerance=1e-9, iterations=60)
        sd = np.nan_to_num(peak.sd[0], nan=np.inf) * ~np.isin(np.arange(target.size), held)
        if len(held) == target.size or (peak.converged[0] and sd.max() < _LEVEL_SD):
            break
        held.append(int(sd.argmax()))
    others, rising = [], []
    for index in held:
        z, inward = peak.z.copy(), -1.0 if peak.z[0, index] > 0 else 1.0
        stride = _STRIDE
        if index in target.shapes and target.slots[index].transform == "linear":
            # A real shape is not on a log scale, and what follows it may move only as its log does.
            stride = max(stride, 0.15 * abs(z[0, index]))
        for _ in range(3):
            z[0, index] += inward * stride / 3
            z = maximise_holding(objective_of(target), z, held, tolerance=1e-9, iterations=60).z
        others.append(z[0])
        way = inward * np.linspace(0, abs(peak.z[0, index]) + 2, 8)[1:]
        heights = (found.value[0] for found in follow(target, peak, index, way))
        rising.append(any(not height > peak.value[0] - 1e-5 for height in heights))
    basis = peak.basis.copy()
    basis[:, :, held] = 0
    return Plateau(replace(peak, basis=basis), np.array(others), rising)
