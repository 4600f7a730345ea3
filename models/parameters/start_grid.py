"""A coarse grid of points from which the search for a maximum starts."""

import itertools
from collections.abc import Sequence

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.parameters.slot import Slot

_MOST_FULLY_SCANNED = 4
"""With more coordinates to scan, each gets three levels, which keeps the grid to 3⁶ = 729 points."""
_MOST_ON_A_GRID = 6
_RANDOM_POINTS = 700
"""With still more, so many points of the grid are taken at random."""


def start_grid(
    slots: Sequence[Slot], is_scanned: list[bool], levels: tuple[float, ...], log_time: Array
) -> Floats:
    """(points, coordinates): every mix of the `levels` on the scanned coordinates, and 0 on the rest."""
    scanned = sum(is_scanned)
    if scanned > _MOST_FULLY_SCANNED:
        levels = levels[:3]
    if scanned > _MOST_ON_A_GRID:
        grid = np.random.default_rng(0).choice(levels, (_RANDOM_POINTS, len(slots))) * is_scanned
        grid[0] = 0
    else:
        each = [levels if wanted else (0.0,) for wanted in is_scanned]
        grid = np.array(list(itertools.product(*each)))
    for i, slot in enumerate(slots):
        grid[:, i] += _offset(slot, log_time)
    return grid


def _offset(slot: Slot, log_time: Array) -> float:
    """A prior such as Uniform(0, 1e6) has its middle far above the data, so the scan is moved down."""
    low, high = slot.bounds
    has_range_from_zero = slot.transform == "logit" and low == 0 and slot.kind.positive
    if slot.limit < np.inf or not has_range_from_zero:
        return 0.0
    log_typical = 0.0 if slot.kind.times else slot.origin({}, np.mean(log_time))
    return min(0.0, log_typical - np.log(high))
