"""When the units of an observation plan leave it, if they have not failed by then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.distribution import Distribution

_CERTAIN = 50.0
"""Stands for an infinite step of a cumulative hazard, so that later steps can still be added."""
_DIGITS = 10
"""Times since entry that agree to so many digits of the latest entry differ only by rounding."""


class Withdrawals(Protocol):
    """Ages of withdrawal that do not depend on the lives."""

    def draw(self, rows: Array, sets: int, rng: np.random.Generator) -> Floats:
        """An age for each unit, given its row of the plan. It broadcasts to (data sets, units)."""


@dataclass(frozen=True)
class AtAge:
    """Every unit leaves at one `age`: a type I test, or by default none leaves."""

    age: float = np.inf

    def draw(self, rows: Array, sets: int, rng: np.random.Generator) -> Floats:
        return np.array(self.age)


@dataclass(frozen=True)
class AtRandom:
    """Each unit leaves at an age whose hazard is that of `ages`, divided by `slower`."""

    ages: Distribution
    slower: float = 1.0

    def draw(self, rows: Array, sets: int, rng: np.random.Generator) -> Floats:
        return inner(self.ages).time(rng.standard_exponential((sets, len(rows))) * self.slower)


@dataclass(frozen=True)
class ProductLimit:
    """The Kaplan-Meier estimate of an age that other events may hide, as a cumulative hazard."""

    ages: Floats
    cumulative_hazard: Floats

    @classmethod
    @quietly
    def of(cls, start: Floats, stop: Floats, seen: Array, count: Floats) -> Self:
        """From rows at risk after `start` and until `stop`, where the age was `seen` or else hidden.

        At a tie, what hides the age comes first: a unit that fails at an inspection cannot be
        withdrawn there.
        """
        at_risk = (start < stop) & (count > 0)
        start, stop, seen, count = start[at_risk], stop[at_risk], seen[at_risk], count[at_risk]
        ages, position = np.unique(stop[seen], return_inverse=True)
        events = np.bincount(position, count[seen], len(ages))
        started = _total_below(start, count, ages, inclusive=False)
        staying = started - _total_below(stop, count, ages, inclusive=True)
        steps = np.minimum(np.log1p(events / staying), _CERTAIN)
        return cls(ages, steps.cumsum())

    def draw_from(self, earliest: Floats, sets: int, rng: np.random.Generator) -> Floats:
        """(data sets, units): ages no earlier than each unit's `earliest`; inf beyond the last."""
        passed = np.r_[0, self.cumulative_hazard][np.searchsorted(self.ages, earliest)]
        reached = passed - np.log(rng.random((sets, len(earliest))))
        return np.r_[self.ages, np.inf][np.searchsorted(self.cumulative_hazard, reached)]


def _total_below(ages: Floats, count: Floats, at: Floats, *, inclusive: bool) -> Floats:
    order = np.argsort(ages)
    below = np.searchsorted(ages[order], at, side="right" if inclusive else "left")
    return np.r_[0, count[order].cumsum()][below]


def by_level(level: Array) -> Iterator[tuple[int, Array]]:
    """Each number in `level`, with the positions at which it stands."""
    order = np.argsort(level, kind="stable")
    numbers, starts = np.unique(level[order], return_index=True)
    return zip(numbers.tolist(), np.split(order, starts[1:]), strict=True)


def time_since(origin: Floats, age: Floats) -> Floats:
    """`age` less `origin`, such that equal times tie whatever their origins."""
    if not origin.any():
        return age
    return np.round(age - origin, _DIGITS - int(np.ceil(np.log10(origin.max()))))


@dataclass(frozen=True)
class Spells:
    """For each row, the time after `start` and until `stop` in which its units could be withdrawn."""

    start: Floats
    stop: Floats
    is_withdrawal: Array
    count: Floats

    def since(self, origin: Floats) -> Self:
        """On a clock that starts at each row's `origin`."""
        start, stop = time_since(origin, self.start), time_since(origin, self.stop)
        return replace(self, start=start, stop=stop)

    def take(self, rows: Array) -> Self:
        parts = self.start, self.stop, self.is_withdrawal, self.count
        return type(self)(*(part[rows] for part in parts))

    def estimate(self) -> ProductLimit:
        return ProductLimit.of(self.start, self.stop, self.is_withdrawal, self.count)


@dataclass(frozen=True)
class AsInData:
    """A unit keeps its age of withdrawal if the data show it, and else draws one from like units."""

    last_seen: Floats
    """For each row, the age up to which its units are known to have been watched."""
    is_known: Array
    """For each row, whether they would have left at that age in any case."""
    level: Array
    """For each row, the number of its estimate."""
    estimates: dict[int, ProductLimit]
    origin: Floats
    """For each row, the age from which the estimates and the `end` count time."""
    end: float = np.inf
    """The time beyond which no unit is watched."""

    def draw(self, rows: Array, sets: int, rng: np.random.Generator) -> Floats:
        last_seen = self.last_seen[rows]
        origin = self.origin[rows]
        watched = time_since(self.origin, self.last_seen)[rows]
        drawn = np.empty((sets, len(rows)))
        for level, units in by_level(self.level[rows]):
            drawn[:, units] = self.estimates[level].draw_from(watched[units], sets, rng)
        return np.where(self.is_known[rows], last_seen, origin + np.minimum(drawn, self.end))


@dataclass(frozen=True)
class AtFailures:
    """At the i-th failure, `removed[i]` running units leave: a type II or progressive test.

    A hybrid test also has a `time`. It stops there at the latest, or if it `runs_on`, at the earliest.
    """

    removed: Floats
    time: float | None = None
    runs_on: bool = False

    @property
    def followed(self) -> Floats:
        """The withdrawals at every failure that the test may see."""
        if not self.runs_on:
            return self.removed
        return np.r_[self.removed[:-1], np.zeros(int(self.removed[-1]) + 1)]

    @property
    def rows(self) -> int:
        """How many rows one test takes."""
        followed = self.followed
        return len(followed) + int(np.count_nonzero(followed)) + (self.time is not None)

    def run(
        self, lives: Distribution, sets: int, rng: np.random.Generator
    ) -> tuple[Floats, Array, Floats]:
        """The times, whether each is a failure, and the counts: (data sets, rows)."""
        removed = self.followed
        # On the scale of the cumulative hazard, each gap is exponential over the number at risk.
        at_risk = np.cumsum((removed + 1)[::-1])[::-1]
        gaps = rng.standard_exponential((sets, len(removed))) / at_risk
        failures = inner(lives).time(gaps.cumsum(axis=1))

        time = np.c_[failures, failures[:, removed > 0]]
        count = np.r_[np.ones(len(removed)), removed[removed > 0]]
        time, failed, count = np.broadcast_arrays(time, np.arange(len(count)) < len(removed), count)
        if self.time is None:
            return time, failed, count

        planned_end = failures[:, [len(self.removed) - 1]]
        end = (np.maximum if self.runs_on else np.minimum)(planned_end, self.time)
        reached = time <= end
        left_running = (count * ~reached).sum(axis=1)
        return (
            np.c_[np.minimum(time, end), end],
            np.c_[failed & reached, np.zeros(sets, dtype=bool)],
            np.c_[count * reached, left_running],
        )
