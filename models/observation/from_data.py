"""Works out from a data set how its units were watched, and says what it had to assume."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.observation.inspections import (
    ByLevel,
    DetectionLimits,
    Inspections,
    Once,
    OwnSchedules,
    PartlyInspected,
    Readouts,
    found_at_inspection,
    seen_to_fail,
)
from lifebayes.models.observation.like_units import LikeUnits, ages_on_line, like_units
from lifebayes.models.observation.masking import Masking
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.models.observation.withdrawals import (
    AsInData,
    AtFailures,
    Spells,
    by_level,
    time_since,
)

_FEWEST_PER_LEVEL = 4
"""Levels with fewer units on average, or for a schedule fewer failures, show no rule of their own."""
_FEWEST_LEVELS = 5
"""In fewer levels than this, the survivors may have left together by chance."""
_FEW_EXACT = 0.25
"""Below this share of the failures, exact ones are too few for all units to have been watched."""
_AMONG_LIMITS = 1 / 3
"""The chance that a survivor is younger than a failed unit's limit, above which the two are mingled.

It is at least 1/2 among units that are inspected once, and 0 for a test that outlasts every limit.
"""


@dataclass(frozen=True)
class _Grouping:
    """A division of the rows into levels, each of which may have been watched in its own way."""

    name: str
    level: Array
    is_in_model: bool

    @property
    def size(self) -> int:
        return int(self.level.max()) + 1

    def totals(self, count: Array) -> Array:
        return np.bincount(self.level, count, self.size)


def as_recorded(data: Lifetimes, rows: Rows) -> Rows:
    """The model's rows, with a running unit's interval left open.

    The likelihood closes it at any limit of truncation, and it then looks like a failure's.
    """
    return replace(rows, upper=data.upper)


def plan_from_data(data: Lifetimes, rows: Rows) -> ObservationPlan:
    """`rows` are the data as a model reads them, with its covariates and modes."""
    rows = as_recorded(data, rows)
    inspections = _inspections(data, rows)
    withdrawals, assumption, doubt = _withdrawals(data, rows, inspections)
    at_failures = _at_failures(rows)
    if at_failures:
        doubt = ""
        assumption = (
            "Every running unit left at a failure, so the test is taken as type II or progressive, "
            f"with {len(at_failures.removed):,} failures."
        )
    assumptions = [inspections.assumption, assumption]
    masking = None if rows.causes is None else Masking.of(rows)
    if masking and masking.hides_modes:
        assumptions.append("A failure's mode is taken to be masked at random, as often as here.")
    used = rows.count > 0
    return ObservationPlan(
        rows,
        withdrawals,
        at_failures,
        inspections,
        sees_dead_on_arrival=rows.lists_the_dead,
        masking=masking,
        last_age=float(_last_seen(rows)[used].max()),
        assumptions=tuple(filter(None, assumptions)),
        doubts=tuple(filter(None, [inspections.doubt, doubt])),
    )


def _last_seen(rows: Rows) -> Array:
    return np.where(rows.running, rows.lower, rows.upper)


def _conditions(rows: Rows) -> _Grouping:
    """The distinct sets of the model's covariates."""
    level = np.zeros(len(rows.count), dtype=int)
    if rows.columns:
        _, level = np.unique(np.c_[*rows.columns.values()], axis=0, return_inverse=True)
    return _Grouping("set of covariates", level, is_in_model=True)


def _groupings(data: Lifetimes, rows: Rows) -> Iterator[_Grouping]:
    """By the model's covariates, and then by each column of the data, such as a shipment."""
    if rows.columns:
        yield _conditions(rows)
    if data.covariates is not None:
        for name, column in data.covariates.items():
            level = column.factorize(use_na_sentinel=False)[0]
            yield _Grouping(str(name), level, is_in_model=False)


def _inspections(data: Lifetimes, rows: Rows) -> Inspections:
    """One rule for all the units; or failing that, one for each level of a covariate."""
    pooled = _one_rule(rows)
    if not pooled.doubt:
        return pooled
    for grouping in _groupings(data, rows):
        split = _rule_by_level(rows, grouping, pooled)
        if split:
            return split
    return pooled


def _one_rule(rows: Rows) -> Inspections:
    inspected = found_at_inspection(rows) & (rows.count > 0)
    if not inspected.any():
        return Inspections()
    if not seen_to_fail(rows).any():
        return _schedule(rows)
    if not rows.aged[inspected].any() and not _has_once_inspected_part(rows, inspected):
        return DetectionLimits.of(rows)
    blind_spans = Readouts.of(rows)
    if blind_spans:
        return blind_spans
    without_exact = replace(rows, count=np.where(seen_to_fail(rows), 0, rows.count))
    return PartlyInspected.of(rows, _schedule(without_exact))


def _has_once_inspected_part(rows: Rows, inspected: Array) -> bool:
    """Whether the ages by which units had failed are inspections, and not limits of detection.

    Survivors leave at an inspection, and other units may be seen to fail before it. If every unit has
    its own age, the survivors' ages are mingled with the others, and few failures are exact.
    """
    ages = rows.upper[inspected]
    exact = rows.count[seen_to_fail(rows)].sum()
    has_few_exact = exact < _FEW_EXACT * (exact + rows.count[inspected].sum())
    if has_few_exact and np.ptp(ages) > 0 and _share_younger(rows, inspected) > _AMONG_LIMITS:
        return True
    with_survivors = np.isin(ages, rows.lower[rows.running & (rows.count > 0)])
    mostly = np.average(with_survivors, weights=rows.count[inspected]) > 0.5
    return bool(mostly and rows.lower[seen_to_fail(rows)].min() < ages.max())


def _share_younger(rows: Rows, inspected: Array) -> float:
    """The chance that a survivor left no later than the age by which an `inspected` unit had failed."""
    survivors = rows.take(rows.running)
    order = np.argsort(survivors.lower)
    totals = np.r_[0, survivors.count[order].cumsum()]
    younger = totals[np.searchsorted(survivors.lower[order], rows.upper[inspected], side="right")]
    return float(np.average(younger, weights=rows.count[inspected]) / max(totals[-1], 1))


def _schedule(rows: Rows) -> Inspections:
    """For data with no exact failure."""
    used = rows.count > 0
    inspected = found_at_inspection(rows) & used
    # An empty row of a life table shows an inspection too, unless it contradicts the others.
    readouts = Readouts.of(rows) or Readouts.of(rows.take(used))
    if rows.aged[inspected].any():
        return readouts or OwnSchedules.of(rows)
    # No failure is known to have passed an inspection. That may be a schedule on which all failed
    # before the first readout, but hardly if as many survivors had been looked at sooner.
    sooner = rows.running & rows.aged & (rows.lower < rows.upper[inspected].max())
    if readouts and rows.count[sooner].sum() < rows.count[inspected].sum():
        return readouts
    return Once()


def _rule_by_level(rows: Rows, grouping: _Grouping, pooled: Inspections) -> ByLevel | None:
    """None unless every level shows a plain rule. One with no failure keeps the `pooled` rule."""
    failures = grouping.totals(rows.count * ~rows.running)
    survivors = grouping.totals(rows.count * rows.running)
    if grouping.size == 1 or failures.sum() < _FEWEST_PER_LEVEL * grouping.size:
        return None
    tells_outcome = not failures.all() or (survivors.any() and not survivors.all())
    if tells_outcome and not grouping.is_in_model:
        return None  # such a column may have been filled in after the test
    parts = []
    place = np.arange(len(rows.count))
    for level, members in by_level(grouping.level):
        if not failures[level]:
            parts.append(pooled)
            continue
        parts.append(_one_rule(rows.take(members)))
        if parts[-1].doubt:
            return None
        place[members] = np.arange(len(members))
    sentences = [f"Each {grouping.name} is taken to have its own inspections."]
    rules = dict.fromkeys(part.assumption for part in parts if part.assumption)
    sentences += [f"Within one, {rule[0].lower()}{rule[1:]}" for rule in rules]
    if not failures.all():
        sentences.append("One with no failure borrows its inspections from the others.")
    return ByLevel(grouping.level, place, parts, " ".join(sentences))


def _withdrawals(
    data: Lifetimes, rows: Rows, inspections: Inspections
) -> tuple[AsInData, str, str]:
    """With what they assume, and any doubt."""
    every_row = np.arange(len(rows.count))
    last_seen = _last_seen(rows)
    is_known = rows.running | (inspections.is_once(every_row) & (rows.upper > 0))
    used = rows.count > 0
    # A unit can be withdrawn from its first inspection on, and until it fails.
    start = np.maximum(rows.entry, np.nextafter(inspections.first_age(every_row), 0))
    stop = np.where(is_known, last_seen, (rows.lower + last_seen) / 2)
    spells = Spells(start, stop, is_known, rows.count)

    grouping = _conditions(rows)
    if rows.count.sum() < _FEWEST_PER_LEVEL * grouping.size:
        grouping = replace(grouping, level=np.zeros_like(grouping.level))
    some_are_hidden = (used & is_known).any() and (used & ~is_known).any()
    is_open = some_are_hidden and not _ends_together(rows, grouping)
    assumption = ""
    if is_open and (cohort := _cohorts(data, rows)):
        grouping = cohort
        is_open = False
        assumption = f"Each {cohort.name} is taken to be watched up to the age of its survivors."
    level = grouping.level
    if isinstance(inspections, ByLevel):
        level = level * len(inspections.parts) + inspections.level

    units = LikeUnits(level, origin=np.zeros(len(level)))
    on_line = ages_on_line(rows, last_seen, is_known) if is_open else None
    if on_line is not None:
        assumption = (
            "The survivors' ages follow from their entry or covariates. A failed unit is taken to "
            "have been due to leave by the same rule."
        )
        last_seen = on_line
        is_known = np.ones_like(is_known)
    elif is_open:
        units = like_units(rows, spells, level)
        assumption = (
            "The data do not say how long a failed unit would have been watched. Each is given "
            f"an age of withdrawal like those of the units that outlived it. {units.assumption}"
        ).strip()

    spells = spells.since(units.origin)
    estimates = {number: spells.take(part).estimate() for number, part in by_level(units.level)}
    # If the oldest unit of all was withdrawn, the test ended then, also for a level with no survivor.
    watched = time_since(units.origin, last_seen)
    longest = watched[used].max()
    end = longest if np.any(used & rows.running & (watched == longest)) else np.inf
    has_no_survivor = any(not len(estimate.ages) for estimate in estimates.values())
    if end < np.inf and has_no_survivor and not assumption:
        assumption = f"Where every unit failed, the watch is taken to have ended at {end:g} too."
    withdrawals = AsInData(last_seen, is_known, units.level, estimates, units.origin, end)
    is_pooled = is_open and on_line is None and grouping.size == 1 and not units.assumption
    doubt = units.doubt or (_doubt_of_small_levels(rows) if is_pooled else "")
    return withdrawals, assumption, doubt


def _cohorts(data: Lifetimes, rows: Rows) -> _Grouping | None:
    """The first grouping in which every level has survivors, and they all left at one age."""
    for grouping in _groupings(data, rows):
        if grouping.totals(rows.count * rows.running).all() and _ends_together(rows, grouping):
            return grouping
    return None


def _doubt_of_small_levels(rows: Rows) -> str:
    """For levels that were pooled, though each seems to have had an end of its own."""
    conditions = _conditions(rows)
    with_several = np.sum(conditions.totals(rows.count * rows.running) > 1)
    if with_several < _FEWEST_LEVELS or not _ends_together(rows, conditions):
        return ""
    return (
        "Survivors with the same covariates left together, but such sets are too small to be simulated "
        "each with its own end. They are pooled, so standard errors and p-values may be off."
    )


def _ends_together(rows: Rows, grouping: _Grouping) -> bool:
    """Whether in each level all the survivors left at one age, with nothing seen later."""
    used = rows.count > 0
    end = np.zeros(grouping.size)
    np.maximum.at(end, grouping.level[used], _last_seen(rows)[used])
    return bool(np.all((rows.lower == end[grouping.level])[used & rows.running]))


def _at_failures(rows: Rows) -> AtFailures | None:
    """The plan of a type II or progressive test, if every running unit left at a failure."""
    rows = rows.take(rows.count > 0)
    if rows.columns or rows.cut.any() or rows.entry.any() or found_at_inspection(rows).any():
        return None
    survivors, failures = rows.take(rows.running), rows.take(~rows.running)
    if not len(survivors.count) or not np.isin(survivors.lower, failures.lower).all():
        return None
    ages = np.sort(np.repeat(failures.lower, failures.count.astype(int)))
    failure = np.searchsorted(ages, survivors.lower, side="right") - 1
    return AtFailures(np.bincount(failure, survivors.count, len(ages)))
