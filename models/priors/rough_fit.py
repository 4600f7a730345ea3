"""A rough Weibull fit, by penalised profile likelihood on a grid of shapes. It places the default priors.

With heavy censoring a typical life lies far beyond the typical time in the data, so a plain average would
put them in the wrong place. A unit that failed in an interval counts as exposed for half of it, and entry
ages are ignored. The grid serves all the data sets of a batch at once, which SciPy's searches cannot.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Block

_LOG_SHAPES = np.linspace(-4, 9, 27)
"""Shapes from 0.02 to 8,000."""
_LEAST_LOG_HAZARD = -600
"""Keeps an exponential, and its product with a weight, from underflowing to 0."""
_LEAST_CHANCE = 1e-300
"""Keeps the log finite for an interval that is too narrow for float64."""
_LEAST_BEND = 1e-12
"""Keeps a flat profile from being divided by 0."""
_FARTHEST_AHEAD = 100
"""In log time beyond the oldest age. A tiny shape could otherwise make the life overflow."""
_TERMS_PER_PART = 1000
"""For each so many terms the grid is cut into one more part, which keeps the arrays small."""
_TAIL_SCALE = 2.5
_FAILURES_POWER = 0.75
"""Rules of thumb for how extrapolation and few failures widen the error. benchmarks/bounds.py measures
the bounds that result."""


class Rough(NamedTuple):
    """A rough Weibull fit to each data set of a batch."""

    log_time: Array
    """Of its characteristic life, which is the model's reference time."""
    log_shape: Array
    """NaN where the data show no scatter."""
    error: Array
    """The error of `log_time`, enlarged where few failures or extrapolation give it a long tail."""
    ahead: Array
    """How far `log_time` lies beyond the oldest age."""


class _Profile:
    """The Weibull log-likelihood with the scale maximised out. Log times count from the `oldest`."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.oldest = np.max([block.y[-1].max(axis=0) for block in blocks], axis=0)
        log_ages = []
        weights = []
        for block in blocks:
            is_one_age = block.kind in ("exact", "right")
            for end in block.y:
                log_ages.append(end)
                weights.append(block.weight / (1 if is_one_age else 2))
        self._log_ages = np.concatenate(log_ages) - self.oldest
        self._weights = np.concatenate(weights)
        self._failed = [block for block in blocks if block.kind != "right"]
        self.failures = self._total([block.weight for block in self._failed])

    def _total(self, columns: list[Array]) -> Array:
        """For each data set, even if there are no columns."""
        return sum(column.sum(axis=0) for column in columns) + 0 * self.oldest

    def _sum_of_log_ages(self, end: int) -> Array:
        """Over the failures, at the first or the last end of their intervals."""
        return self._total([block.weight * (block.y[end] - self.oldest) for block in self._failed])

    @property
    def shows_scatter(self) -> Array:
        """Whether some failure may have come before the oldest age."""
        return self._sum_of_log_ages(0) < 0

    def log_exposure(self, log_shape: Array) -> Array:
        """log Σ age^shape. The rows are the first axis, and any axis before them is of shapes."""
        log_hazards = np.maximum(np.exp(log_shape) * self._log_ages, _LEAST_LOG_HAZARD)
        return np.log((self._weights * np.exp(log_hazards)).sum(axis=-self._log_ages.ndim))

    def on_grid(self, grid: Array) -> Array:
        """(shapes, data sets), up to a constant."""
        part_count = min(len(grid), 1 + self._log_ages.size // _TERMS_PER_PART)
        parts = []
        for log_shapes in np.array_split(grid[:, None], part_count):
            widths = sum(_log_width(block, log_shapes) for block in self._failed)
            parts.append(widths - self.failures * self.log_exposure(log_shapes))
        return np.exp(grid) * self._sum_of_log_ages(-1) + np.concatenate(parts)


def _log_width(block: Block, log_shapes: Array) -> Array:
    """Of the failures' densities or probabilities, beside the cumulative hazard at their ends."""
    if len(block.y) == 1:
        has_density = block.kind == "exact"
        return block.weight.sum(axis=0) * log_shapes[:, 0] * has_density
    log_lower, log_upper = block.y
    log_ratio = np.exp(log_shapes) * (log_lower - log_upper)
    return (block.weight * np.log(_LEAST_CHANCE - np.expm1(log_ratio))).sum(axis=1)


def _peak_of_grid(height: Array) -> Array:
    """The log shape at the top of a parabola through the highest point and its neighbours."""
    best = np.clip(height.argmax(axis=0), 1, len(_LOG_SHAPES) - 2)
    below, at, above = (np.take_along_axis(height, best[None] + i, axis=0)[0] for i in (-1, 0, 1))
    bend = np.maximum(4 * at - 2 * below - 2 * above, _LEAST_BEND)
    offset = np.clip((above - below) / bend, -1, 1)
    return _LOG_SHAPES[best] + offset * (_LOG_SHAPES[1] - _LOG_SHAPES[0])


def rough_fit(blocks: Sequence[Block], centre: float, spread: float) -> Rough:
    """With a normal penalty on the log shape, which makes the estimate exist for any data.

    A `spread` below 1 says that the shape is known, so that it stands even without scatter.
    """
    used = [block for block in blocks if block.term.is_main]
    if not used:
        return Rough(0.0, np.nan, np.nan, 0.0)
    profile = _Profile(used)
    grid = _LOG_SHAPES.reshape(-1, *[1] * np.ndim(profile.oldest))
    penalty = ((grid - centre) / spread) ** 2 / 2
    log_shape = _peak_of_grid(profile.on_grid(grid) - penalty)

    has_failures = profile.failures > 0
    failures = np.maximum(profile.failures, 1)
    log_life = (profile.log_exposure(log_shape) - np.log(failures)) / np.exp(log_shape)
    log_life = np.where(has_failures, np.minimum(log_life, _FARTHEST_AHEAD), 0)
    ahead = np.maximum(log_life, 0)

    is_shape_known = spread < 1
    log_shape = np.where(profile.shows_scatter | is_shape_known, log_shape, np.nan)
    shape = np.exp(log_shape)
    long_tail = 1 + ahead * shape / _TAIL_SCALE
    error = np.hypot(ahead, 1 / shape) * long_tail / failures**_FAILURES_POWER
    error = np.where(has_failures, error, np.nan)
    # [()] makes a plain number of a single data set's.
    return Rough(profile.oldest + log_life[()], log_shape[()], error[()], ahead[()])
