"""Tables that read well, but whose rows may not be what they look like: one life each."""

import math
import re

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells.number_kinds import are_whole
from lifebayes.data.reading.checks.histories import Histories, description, find_histories
from lifebayes.data.reading.checks.repeats import (
    aged_from_first_start,
    doubt_dated_spells,
    doubt_running_twice,
)
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.options import IN_PYTHON, ask
from lifebayes.data.reading.table import Column

_UNIT_TIME = re.compile(
    r"\b(unit|device|component|fleet|machine|vehicle|part|person|patient) "
    r"(hours|hrs|days|months|years|cycles|miles|km|time)\b|\bexposure$|\bttt\b"
)
_TOTAL = re.compile(r"\b(total|sum|combined|aggregate|gesamt\w*)\b")
_CUMULATIVE = re.compile(r"\b(cum|cumul\w*|accumulated|kumul\w*)\b")
_LEAST_LOG = 5
"""Failures. Fewer rise down a file by chance more than once in 100."""


def by_unit(roles: Roles, data: Lifetimes, began: Floats | None) -> Lifetimes:
    """`data` with one row for each unit, where that is asked for or changes no likelihood.

    `began` is the day on which each row began, if the table gives dates.
    """
    options = roles.options
    if options.first_failure is not None:
        return _first_failures(roles, data, options.first_failure, began)
    settled = options.named_covariates
    if began is not None and (doubt := doubt_dated_spells(data, began, settled)):
        roles.doubts.append(doubt)
        return data
    histories = find_histories(data, settled)
    if histories is None:
        if doubt := doubt_running_twice(data, settled):
            roles.doubts.append(doubt)
        _doubt_cumulative_ages(roles, data)
        return data
    column = histories.column
    if histories.are_spells and histories.can_be_joined:
        roles.notes.append(
            f"Rows of one {column!r} that meet end to start are spells of one life, and are "
            f"joined: {len(data):,} rows into {len(histories.sizes):,}. --covariates {column!r} "
            "keeps them apart."
        )
        roles.spells = data
        return histories.joined()
    sentence = (
        f"{description(histories)} Give --covariates {column!r} to take the rows as they are."
    )
    roles.doubts.append(Doubt(sentence, column))
    return data


def _first_failures(roles: Roles, data: Lifetimes, name: str, began: Floats | None) -> Lifetimes:
    column = roles.lookup(name)
    if column is None or column not in roles.unused:
        raise unknown("column of units' ids", name, [c.name for c in roles.unused])
    histories = Histories.by(data, column.name)
    _refuse_unequal_counts(histories)
    if began is not None:
        histories = Histories.by(aged_from_first_start(histories, began), column.name)
        roles.notes.append(f"The ages of each {column} are counted from its first start date.")
    what = "one unit" if (data.count == 1).all() else "as many units as its count"
    roles.notes.append(
        f"Each {column} is {what}, with its first failure or, if it has none, its greatest age. "
        f"That leaves {len(histories.sizes):,} of {len(data):,} rows."
    )
    return histories.first_failures()


def _refuse_unequal_counts(histories: Histories) -> None:
    """The counts may then be of repairs, or of a fleet in which nothing says which unit failed."""
    data = histories.data
    assert data.covariates is not None
    earlier, later = histories.pairs
    unequal = np.flatnonzero(data.count[earlier] != data.count[later])
    if len(unequal):
        row, other = earlier[unequal[0]], later[unequal[0]]
        raise ask(
            f"The rows of {histories.column!r} {data.covariates[histories.column].iloc[row]} have "
            f"the counts {data.count[row]:g} and {data.count[other]:g}, but --first-failure needs "
            "one number of units for each id. If the counts are of repairs, remove any failure "
            "with a count of 0 and give --count none. If they are of units, give units with "
            "different histories different ids."
        )


def _doubt_cumulative_ages(roles: Roles, data: Lifetimes) -> None:
    """One system's log needs no id. Only its header tells it from lives that were sorted."""
    time = roles.of.get("time")
    if time is None or not _CUMULATIVE.search(time.header.words):
        return
    single = (data.count == 1).all() and not data.running[:-1].any()
    if single and data.failures >= _LEAST_LOG and (np.diff(data.lower) >= 0).all():
        sentence = (
            f"The rows seem to be a log of one system's repairs: {time} is a running total, and "
            "it rises from row to row. Each row is taken for the life of a separate unit. If a "
            "repair makes the system as good as new, fit the times between its failures instead. "
            "If the rows are separate units, head the column 'time'."
        )
        roles.doubts.append(Doubt(sentence))


def question_totals(roles: Roles) -> None:
    """A time that is summed over units, beside a number of failures, is no unit's age."""
    options = roles.options
    tallied = {"suspensions", "at_risk", "shipped", "count", "lower"} & set(roles.of)
    if options.failures_at or options.failed or options.codes or roles.statuses or tallied:
        return
    times = [roles.of["time"]] if "time" in roles.of else roles.undated()
    one_row = len(roles.table) == 1
    # One age at which all units failed is no test's result.
    alone = one_row and not options.failures
    times = [c for c in times if _may_be_total(c) or (alone and c.header.role == "time")]
    counts = [roles.of["failures"]] if "failures" in roles.of else roles.undated()
    counts = [c for c in counts if c in roles.assigned or c.header.tally in ("failures", "failed")]
    left = ("suspensions", "removed", "survivors", "at_risk", "shipped")
    if len(times) != 1 or len(counts) != 1 or any(c.header.tally in left for c in roles.free()):
        return
    exposure, failures = roles.peek(times[0]), roles.peek(counts[0])
    if exposure is None or failures is None or not are_whole(failures):
        return
    if not np.nansum(exposure) > 0 or not np.nanmax(failures) > 1:
        return  # a status
    words = times[0].header.words
    if _CUMULATIVE.search(words) and not one_row:
        return  # the ages of a life table
    if not one_row and counts[0].header.tally == "failed" and np.nanmax(failures) <= 2:
        return  # R's status
    sentence = _totals_sentence(times[0], counts[0], exposure, failures)
    if one_row:
        raise ask(sentence)
    roles.doubts.append(Doubt(f"{sentence} {IN_PYTHON}"))


def _may_be_total(column: Column) -> bool:
    header = column.header
    summed = _TOTAL.search(header.words) or _CUMULATIVE.search(header.words)
    is_time = header.unit is not None or "time" in header.words.split()
    return bool(_UNIT_TIME.search(header.words) or (summed and is_time))


def _totals_sentence(time: Column, count: Column, exposure: Floats, failures: Floats) -> str:
    total, failed = math.fsum(np.nan_to_num(exposure)), int(np.nansum(failures))
    mtbf = f"{total / failed:.10g}"
    return (
        f"{time} seems to be the time of all units together, and {count} their number of failures. "
        f"Such totals give only a constant failure rate: an MTBF of {total:.10g} / {failed} = "
        f"{mtbf}. For its interval, fit the exponential family, and no other, to a file with the "
        f"header time,count and the row {mtbf},{failed}, which has the same likelihood. If instead "
        f"the units failed at that very age, give --time {time} --failures {count} "
        "--failures-at end."
    )
