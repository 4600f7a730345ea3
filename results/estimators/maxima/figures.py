"""The value of any function of the parameters at a maximum, be that a point, a limit or a ridge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.laplace import delta, normal_reach, standard_error
from lifebayes.models.values import Function
from lifebayes.results.estimators.maxima.single import Maximum
from lifebayes.results.estimators.maxima.spikes import ends_at_a_failure

_STEADY = 0.02
"""In standard errors. A figure that moves less along a ridge has the limiting model's standard error."""
_RUNNING = np.log(1.15)
"""On its link's scale. A figure that moves so much in one stride along a ridge has no limit in its range."""
_WANDERING = 0.1
"""In standard errors. So small a move changes the log-likelihood by under 0.005."""


@dataclass(frozen=True)
class Link:
    """A rising map from a figure's range to the whole line, on which intervals are sought."""

    low: float = 0.0
    high: float = np.inf
    is_reliability: bool = False
    """Then it is −log(−log R). On the logit scale, an upper end would climb back to 1 with age."""
    unit: float = 1.0
    """For a real figure, a change that matters about as much as a factor of e does to a life."""

    @quietly
    def __call__(self, x: Array) -> Array:
        if self.is_reliability:
            return -np.log(-np.log(x))
        if self.high < np.inf:
            return np.log(x - self.low) - np.log(self.high - x)
        return np.log(x) if self.low == 0 else x / self.unit

    @quietly
    def back(self, y: Array) -> Array:
        if self.is_reliability:
            return np.exp(-np.exp(-y))
        if self.high < np.inf:
            return self.low + (self.high - self.low) / (1 + np.exp(-y))
        return np.exp(y) if self.low == 0 else y * self.unit

    @quietly
    def slope(self, x: Array) -> Array:
        if self.is_reliability:
            return -1 / (x * np.log(x))
        if self.high < np.inf:
            return 1 / (x - self.low) + 1 / (self.high - x)
        return 1 / x if self.low == 0 else np.full(np.shape(x), 1 / self.unit)

    @quietly
    def wald(self, x: Array, se: Array, level: float) -> tuple[Array, Array]:
        """The interval that is symmetric on this scale."""
        x = np.asarray(x)
        centre = self(x)
        half_width = normal_reach(level) * np.where(se == 0, 0.0, se * self.slope(x))
        return self.back(centre - half_width), self.back(centre + half_width)


@dataclass(frozen=True)
class Figures:
    """Some functions of the parameters at a maximum."""

    estimates: Floats
    """What runs away in a limit is at the end of its range."""
    changes: Floats
    """Per standard deviation of each axis; NaN for what moves along a ridge."""
    is_steady: Array
    """Whether it stays put along every ridge."""
    is_arbitrary: Array
    """Whether it depends on where the estimate happens to lie along a flat ridge."""

    @property
    def reported(self) -> Floats:
        """The estimates, with NaN for each that is arbitrary."""
        return np.where(self.is_arbitrary, np.nan, self.estimates)

    @property
    def se(self) -> Floats:
        return standard_error(self.changes)


@quietly
def figures_at(best: Maximum, functions: Sequence[Function], links: Sequence[Link]) -> Figures:
    """Each comes from the law at the peak, unless it is still on its way to the end of its range."""
    (estimates,), (changes,) = delta(best.target, best.peak, functions)
    ridges = best.ridges
    if ridges is None:
        all_steady = np.ones(len(functions), dtype=bool)
        return Figures(estimates, changes, is_steady=all_steady, is_arbitrary=~all_steady)

    se = standard_error(changes)
    along_flat_ridges = _evaluated(best, functions, ridges.equals)
    flat_moves = _moves(links, along_flat_ridges, estimates)
    is_arbitrary = (np.abs(flat_moves) > _RUNNING).any(axis=1)

    further_in = _evaluated(best, functions, ridges.others)
    rising_moves = np.where(ridges.rising, _moves(links, further_in, estimates), 0.0)
    limits = estimates.copy()
    for i, (link, moves) in enumerate(zip(links, rising_moves, strict=True)):
        largest = moves[np.abs(moves).argmax()]
        if abs(largest) > _RUNNING:
            # A figure that is hardly known at all wanders as the ridge is followed, to no end.
            is_arbitrary[i] = abs(largest) < _WANDERING * se[i] * link.slope(estimates[i])
            if not is_arbitrary[i]:
                limits[i] = link.back(np.sign(largest) * np.inf)

    gaps = np.abs(further_in - estimates[:, None]).max(axis=1)
    is_steady = (gaps <= _STEADY * se) & (se > 0) & ~is_arbitrary & (limits == estimates)
    has_error = is_steady & (not has_edge(best))
    return Figures(limits, np.where(has_error[:, None], changes, np.nan), is_steady, is_arbitrary)


def _evaluated(best: Maximum, functions: Sequence[Function], points: Floats) -> Floats:
    """(functions, points)"""
    values = best.target.parameters.values(points)
    return np.array([function(values) + np.zeros(len(points)) for function in functions])


def _moves(links: Sequence[Link], earlier: Floats, estimates: Floats) -> Floats:
    """On each link's scale. Between equal infinities, and from an unknown value, there is none."""
    moves = [
        link(estimate) - link(before)
        for link, estimate, before in zip(links, estimates, earlier, strict=True)
    ]
    return np.where(np.isnan(moves), 0.0, moves)


def has_edge(best: Maximum) -> bool:
    """Whether it is a limit whose law ends at a failure, which leaves it no curvature to give errors."""
    return best.ridges is not None and bool(ends_at_a_failure(best.target, best.peak)[0])
