"""`Tally`: all that a study keeps of a cell's replications. Its size does not grow with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.studies.estimators.outcomes import CAUSES, Outcome


@dataclass(frozen=True)
class Moments:
    """Counts, means and sums of squared deviations, which merge without loss of precision."""

    count: Floats
    centre: Floats
    squares: Floats

    @classmethod
    @quietly
    def of(cls, values: Floats) -> "Moments":
        """Over the first axis, leaving out NaN."""
        count = (~np.isnan(values)).sum(axis=0).astype(float)
        centre = np.nansum(values, axis=0) / np.maximum(count, 1)
        return cls(count, centre, np.nansum((values - centre) ** 2, axis=0))

    @quietly
    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        gap = other.centre - self.centre
        share = other.count / np.maximum(count, 1)
        squares = self.squares + other.squares + gap**2 * self.count * share
        overflowed = np.isinf(self.centre) | np.isinf(other.centre)
        centre = np.where(overflowed, self.centre + other.centre, self.centre + gap * share)
        return Moments(count, centre, squares)

    @property
    def mean(self) -> Floats:
        return np.where(self.count > 0, self.centre, np.nan)

    @property
    @quietly
    def se(self) -> Floats:
        """The Monte Carlo standard error of the mean."""
        se = np.sqrt(self.squares / (self.count * (self.count - 1)))
        return np.where(self.count > 1, np.where(np.isinf(self.centre), np.inf, se), np.nan)


@dataclass(frozen=True)
class Tally:
    """Arrays run over quantities, then over methods: each estimator with each of its losses."""

    error: Moments
    squared: Moments
    length: Moments
    covered: Moments
    paired: Moments
    """(quantities, methods, methods): the first one's squared error less the second one's."""
    worst: Floats
    """The largest squared error."""
    failures: Floats
    """(quantities, methods, causes)"""

    @classmethod
    @quietly
    def of(cls, outcomes: Sequence[Outcome], truth: Floats) -> "Tally":
        """From each estimator's outcome for a batch, and each quantity's true value."""
        widths = [outcome.estimate.shape[2] for outcome in outcomes]
        error = np.concatenate([outcome.estimate for outcome in outcomes], axis=2) - truth[:, None]
        ends = np.repeat(np.stack([outcome.interval for outcome in outcomes], axis=2), widths, 2)
        cause = np.repeat(np.stack([outcome.cause for outcome in outcomes], axis=1), widths, 1)
        failed = ~np.isfinite(error)
        error[failed] = np.nan
        ends[failed] = np.nan
        squared = error**2
        length = ends[..., 1] - ends[..., 0]
        covered = (ends[..., 0] <= truth[:, None]) & (truth[:, None] <= ends[..., 1])
        has_cause = cause[:, None, :, None] == np.arange(len(CAUSES))
        return cls(
            error=Moments.of(error),
            squared=Moments.of(squared),
            length=Moments.of(length),
            covered=Moments.of(np.where(np.isnan(length), np.nan, covered)),
            paired=_paired_differences(squared),
            worst=np.where(failed, 0, squared).max(axis=0),
            failures=(failed[..., None] & has_cause).sum(axis=0).astype(float),
        )

    def __add__(self, other: "Tally") -> "Tally":
        parts = {name: part + getattr(other, name) for name, part in vars(self).items()}
        return Tally(**parts | {"worst": np.maximum(self.worst, other.worst)})

    def to_lists(self) -> dict[str, Any]:
        return {
            name: {field: array.tolist() for field, array in vars(part).items()}
            if isinstance(part, Moments)
            else part.tolist()
            for name, part in vars(self).items()
        }

    @classmethod
    def from_lists(cls, lists: dict[str, Any]) -> "Tally":
        parts: dict[str, Any] = {
            name: Moments(**{field: np.array(values) for field, values in part.items()})
            if isinstance(part, dict)
            else np.array(part)
            for name, part in lists.items()
        }
        return cls(**parts)


def _paired_differences(squared: Floats) -> Moments:
    """One method at a time, since the differences of all pairs would be a large array."""
    rows = [Moments.of(squared[..., [i]] - squared) for i in range(squared.shape[-1])]
    return Moments(
        count=np.stack([row.count for row in rows], axis=1),
        centre=np.stack([row.centre for row in rows], axis=1),
        squares=np.stack([row.squares for row in rows], axis=1),
    )
