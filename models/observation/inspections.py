"""How closely an observation plan sees a failure: at once, or between two inspections.

Every kind fixes its inspections without regard to the life that they bracket, as the likelihood
assumes. Each is built from the data's `Rows`, in which a running unit has an infinite upper end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import empirical
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.observation.withdrawals import ProductLimit, by_level

_SAME_AGE = 1e-9
"""Ages that differ by less than this share are one inspection, computed in two ways."""
_ROUGH_TURNBULL = 1e-3
"""The tolerance of an estimate that only weighs the first inspections."""
_LEAST_AGE = 1e-300
"""Stands for a life of 0, which must fall before the first inspection and not on it."""

type Bracket = tuple[Floats, Floats]


def found_at_inspection(rows: Rows) -> Array:
    """Which rows are failures that are known only to an interval."""
    return (rows.lower < rows.upper) & ~rows.running


def seen_to_fail(rows: Rows) -> Array:
    """Which rows are failures at a known age above 0."""
    return (rows.lower == rows.upper) & (rows.upper > 0) & (rows.count > 0)


class Inspections:
    """The base of all kinds, and the plainest: every failure is seen when it happens."""

    assumption = ""
    """What is taken for granted, where the data leave it open."""
    doubt = ""
    """An assumption that is weak enough to deserve a warning."""
    is_guessed = False
    """Whether it makes do for data that show no one rule."""

    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        """The inspections on either side of each life, as (data sets, units).

        `rows` has each unit's row. The plan itself adds the inspections at entry and at withdrawal.
        """
        return life, life

    def is_once(self, rows: Array) -> Array:
        """Whether the units of these rows leave at their first inspection."""
        return np.zeros(len(rows), dtype=bool)

    def first_age(self, rows: Array) -> Floats:
        """The age before which the units of these rows are not looked at, and so cannot leave."""
        return np.zeros(len(rows))


class Once(Inspections):
    """Current-status data: a unit's only inspection is the one at which it leaves."""

    assumption = "Each unit is taken to have been inspected once, at the age in its row."

    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        return np.zeros(life.shape), np.full(life.shape, np.inf)

    def is_once(self, rows: Array) -> Array:
        return np.ones(len(rows), dtype=bool)


@dataclass(frozen=True)
class Readouts(Inspections):
    """One schedule for all units. The span after each of the `ages` is inspected in equal `steps`.

    The first age is 0, and the last span has no end. In a span whose step is 0, failures are seen
    when they happen.
    """

    ages: Floats
    steps: Floats
    assumption: str = ""

    @classmethod
    def of(cls, rows: Rows) -> Self | None:
        """None unless the intervals fit one schedule, and hold no exact failure."""
        failures = rows.take(found_at_inspection(rows))
        exact = rows.lower[seen_to_fail(rows)]
        # An interval that begins at a late entry says nothing of when the other units were inspected.
        ages = _distinct(np.r_[0, failures.lower[failures.aged], failures.upper])
        span = _span_from(ages, failures.lower)
        if np.any(_span_from(ages, failures.upper) > span + 1):
            return None
        is_shown = np.bincount(span, minlength=len(ages)) > 0
        widths = np.diff(ages, append=np.inf)

        if len(exact):
            exact_span = _span_from(ages, exact)
            at_inspection = exact <= ages[exact_span] * (1 + _SAME_AGE)
            if np.any(is_shown[exact_span] & ~at_inspection):
                return None
            assumption = (
                "No exact failure lies in any of the intervals, so it is taken that every failure at "
                "those ages is seen only as an interval, and every other exactly."
            )
            return cls(ages, np.where(is_shown, widths, 0.0), assumption)

        assumption = (
            "All units are taken to share one schedule of inspections. Where no failure shows it, "
            "it keeps the pace of the nearest intervals."
        )
        return cls(ages, _steps_like_neighbours(widths, is_shown), assumption)

    @quietly
    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        span = np.maximum(np.searchsorted(self.ages, life) - 1, 0)
        start, step = self.ages[span], self.steps[span]
        end = np.r_[self.ages[1:], np.inf][span]
        passed = np.maximum(np.ceil((life - start) / step) - 1, 0)
        lower = start + passed * step
        upper = start + (passed + 1) * step
        upper = np.where(upper > end - step / 2, end, upper)  # the span's own end, free of rounding
        is_exact = (step == 0) | ~(lower < upper)
        return np.where(is_exact, life, lower), np.where(is_exact, life, upper)


def _distinct(ages: Floats) -> Floats:
    ages = np.unique(ages)
    return ages[np.r_[True, np.diff(ages) > _SAME_AGE * ages[1:]]]


def _span_from(ages: Floats, age: Floats) -> Array:
    """The number of the last of the `ages` that is not after each `age`."""
    return np.searchsorted(ages, age * (1 + _SAME_AGE), side="right") - 1


def _steps_like_neighbours(widths: Floats, is_shown: Array) -> Floats:
    """A span in which nothing failed is cut into steps like the wider of the intervals beside it."""
    shown = np.flatnonzero(is_shown)
    following = np.searchsorted(shown, np.arange(len(widths)))
    before = widths[shown[np.maximum(following - 1, 0)]]
    after = widths[shown[np.minimum(following, len(shown) - 1)]]
    pace = np.where(is_shown, widths, np.maximum(before, after))
    cuts = np.maximum(np.round(widths[:-1] / pace[:-1]), 1)
    return np.r_[widths[:-1] / cuts, pace[-1]]


@dataclass(frozen=True)
class DetectionLimits(Inspections):
    """A life below its unit's limit is known only to be so, and any other is seen exactly."""

    ceiling: Floats
    """For each row, the limit if it `is_known`, and else the age that the limit was below."""
    is_known: Array
    mirrored: ProductLimit
    """The distribution of minus the limit, which a longer life hides as a failure hides a withdrawal."""
    assumption: str = ""
    doubt: str = ""

    @classmethod
    def of(cls, rows: Rows) -> Self:
        below = found_at_inspection(rows)
        ceiling = np.where(below, rows.upper, rows.lower)
        count = np.where(ceiling > 0, rows.count, 0)
        mirrored = ProductLimit.of(np.full(len(count), -np.inf), -ceiling, below, count)
        ceiling = np.where(ceiling > 0, ceiling, np.inf)
        highest = rows.upper[below & (rows.count > 0)].max()
        if rows.lower[seen_to_fail(rows)].min() >= highest:
            assumption = "The upper end of each interval is taken as a limit of detection."
            return cls(ceiling, below, mirrored, assumption=assumption)
        doubt = (
            "Some exact failures lie below other units' limits of detection. The simulation holds if "
            "each unit's limit was settled beforehand, and not if its life decided that."
        )
        return cls(ceiling, below, mirrored, doubt=doubt)

    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        ceiling = self.ceiling[rows]
        drawn = -self.mirrored.draw_from(-ceiling, len(life), rng)
        limit = np.where(self.is_known[rows], ceiling, drawn)
        return np.where(life <= limit, 0.0, life), np.maximum(life, limit)


@dataclass(frozen=True)
class Clock:
    """A scale of time on which gaps are even, if they grow in proportion to age + `offset`."""

    offset: float = np.inf

    @classmethod
    def evening_out(cls, intervals: Rows) -> Self:
        """Plain time, unless another clock halves the variance of the intervals' log widths."""

        def unevenness(clock: Clock) -> float:
            log_widths = np.log(clock.read(intervals.upper) - clock.read(intervals.lower))
            mean = np.average(log_widths, weights=intervals.count)
            return float(np.average((log_widths - mean) ** 2, weights=intervals.count))

        offsets = np.geomspace(intervals.lower.min() / 10, intervals.upper.max(), 12)
        best = min(map(cls, offsets), key=unevenness)
        return best if unevenness(best) < unevenness(cls()) / 2 else cls()

    def read(self, age: Floats) -> Floats:
        return age if self.offset == np.inf else np.log1p(age / self.offset)

    def age(self, reading: Floats) -> Floats:
        return reading if self.offset == np.inf else self.offset * np.expm1(reading)


@dataclass(frozen=True)
class OwnSchedules(Inspections):
    """Each unit is inspected at even gaps of its own, from its `first` inspection on.

    A row shows two inspections at most. The schedule passes through those, and a unit that shows no
    gap borrows one from the units that do.
    """

    clock: Clock
    anchor: Floats
    """For each row, the age at one of its inspections."""
    first: Floats
    gap: Floats
    """For each row, on the clock. NaN where the row shows none."""
    lenders: Floats
    """For each row, the chance that its gap is the one borrowed."""

    is_guessed = True
    doubt = (
        "The units were inspected at different ages, and a row shows only the last two. Each unit is "
        "taken to have been inspected at gaps like its own interval, or like those of the others, so "
        "the simulation is approximate. If groups of units shared a schedule, add a column that names them."
    )

    @classmethod
    def of(cls, rows: Rows) -> Self:
        inspected = found_at_inspection(rows)
        shows_gap = inspected & rows.aged & (rows.count > 0)
        failed_first = inspected & ~rows.aged
        clock = Clock.evening_out(rows.take(shows_gap))
        gap = np.where(shows_gap, clock.read(rows.upper) - clock.read(rows.lower), np.nan)
        anchor = np.where(failed_first, rows.upper, rows.lower)
        first = np.where(failed_first, rows.upper, _first_inspections(rows, failed_first))
        lenders = np.where(shows_gap, rows.count, 0)
        return cls(clock, anchor, first, gap, lenders / lenders.sum())

    @quietly
    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        borrowed = rng.choice(self.gap, life.shape, p=self.lenders)
        gap = np.where(np.isnan(self.gap[rows]), borrowed, self.gap[rows])
        anchor = self.clock.read(self.anchor[rows])
        # Inspections are numbered from the anchor.
        first = np.round((self.clock.read(self.first[rows]) - anchor) / gap)
        number = np.ceil((self.clock.read(np.maximum(life, _LEAST_AGE)) - anchor) / gap)
        number = np.maximum(number, np.maximum(first, np.floor(_SAME_AGE - anchor / gap) + 1))
        lower = np.where(number > first, self.clock.age(anchor + (number - 1) * gap), 0.0)
        upper = self.clock.age(anchor + number * gap)
        lower = np.where(lower > _SAME_AGE * upper, lower, 0.0)
        return lower, upper

    def first_age(self, rows: Array) -> Floats:
        return self.first[rows]


def _first_inspections(rows: Rows, failed_first: Array) -> Floats:
    """When the units that passed their first inspection had it.

    A unit that had failed by then, with the chance p, stands for (1 − p) / p others that waited as
    long for theirs and passed it. The longest of those waits go to the units that were watched longest.
    """
    shown = rows.take(failed_first & (rows.count > 0))
    if not len(shown.count):
        return rows.entry
    data = Lifetimes.from_intervals(rows.lower, rows.upper, rows.count, rows.entry)
    _, steps = empirical(data, _ROUGH_TURNBULL)
    reliability = np.r_[1, steps["reliability"]]
    at_entry, at_first = (
        reliability[np.searchsorted(steps["time"], age, side="right")]
        for age in (shown.entry, shown.upper)
    )
    failing = np.maximum(at_entry - at_first, 1 / rows.count.sum())
    waits = shown.upper - shown.entry
    longest_first = np.argsort(-waits)
    others = (shown.count * at_first / failing)[longest_first].cumsum()

    watched = rows.lower - rows.entry
    _, rank = np.unique(-watched, return_inverse=True)
    tied = np.bincount(rank, np.where(failed_first, 0, rows.count))
    watched_longer = (tied.cumsum() - tied / 2)[rank]
    wait = np.r_[waits[longest_first], 0][np.searchsorted(others, watched_longer)]
    return rows.entry + np.minimum(wait, watched)


@dataclass(frozen=True)
class PartlyInspected(Inspections):
    """Some units are watched all the time, and the others have these `inspections`."""

    inspections: Inspections
    chance: Floats
    """For each row, that a unit is only inspected: 0 or 1 if it failed, and else the failures' share."""

    is_guessed = True
    doubt = (
        "These data mix exact failures with intervals at the same ages. The simulation holds if it was "
        "settled beforehand which units are only inspected, and not if their lives decided that."
    )

    @classmethod
    def of(cls, rows: Rows, inspections: Inspections) -> Self:
        inspected, exact = found_at_inspection(rows), seen_to_fail(rows)
        share = rows.count[inspected].sum() / rows.count[inspected | exact].sum()
        return cls(inspections, np.where(inspected | exact, inspected, share))

    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        lower, upper = self.inspections.bracket(life, rows, rng)
        inspected = rng.random(life.shape) < self.chance[rows]
        return np.where(inspected, lower, life), np.where(inspected, upper, life)

    def is_once(self, rows: Array) -> Array:
        return self.inspections.is_once(rows) & (self.chance[rows] == 1)


@dataclass(frozen=True)
class ByLevel(Inspections):
    """Each level of a covariate has inspections of its own."""

    level: Array
    place: Array
    """For each row, its number among the rows from which its level's inspections were built."""
    parts: Sequence[Inspections]
    assumption: str = ""
    doubt: str = ""

    def bracket(self, life: Floats, rows: Array, rng: np.random.Generator) -> Bracket:
        lower, upper = np.empty(life.shape), np.empty(life.shape)
        for level, units in by_level(self.level[rows]):
            ends = self.parts[level].bracket(life[:, units], self.place[rows[units]], rng)
            lower[:, units], upper[:, units] = ends
        return lower, upper

    def is_once(self, rows: Array) -> Array:
        once = np.empty(len(rows), dtype=bool)
        for level, units in by_level(self.level[rows]):
            once[units] = self.parts[level].is_once(self.place[rows[units]])
        return once
