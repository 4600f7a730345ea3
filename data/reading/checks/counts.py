"""Whether a column that the layout left over is the number of units in each row.

The thresholds are rules of thumb. Where a column does not clearly pass them, the user is asked.
"""

import re

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells import number_kinds
from lifebayes.data.reading.cells.number_kinds import ROWS_JUDGED
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.layouts.catalogue import INTERVALS, TableLayout
from lifebayes.data.reading.layouts.tallies import follows_failures
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column

SIZE_OF_GROUP = re.compile(r"\w+ (count|qty|quantity)|(lot|batch|group|fleet|cohort) size")
"""Headers that may give the units in the row, or in the whole lot that the row is from."""
_WEAK_COUNT = re.compile(r"(case |freq )?(weight|wt|wts|wgt|w)|(n|num|nb|no) \w+")
_NAMES_EACH_UNIT = re.compile(r"id$|serial|patient|subject")

SMALL_COUNT = 5
"""Some row of a table of counts has no more units than this. Weights are seldom so small."""
_POOLED_RATIO = 10
"""Under a weak header, the largest running row must be this many times the largest failed one."""
_SMALLEST_SPECIMEN = 3
"""A `sample size` that hardly varies is a measurement if it is always above this."""
_MAX_LABELS = 20
"""The columns that may tell rows apart. This bounds the work on a wide table."""


def take_count(roles: Roles, layout: TableLayout, rows: LifeRows) -> None:
    """Give the role to a column that clearly has it, and ask about one that is headed so."""
    roles.take("count", [c for c in roles.free("count+") if _fits_its_header(roles, c)])
    if not roles.is_open("count"):
        return
    is_grouped = layout is INTERVALS or ((rows.lower < rows.upper) & ~rows.running).any()
    for column in roles.free():
        role = column.header.role
        values = roles.peek(column) if hints_at_count(column) else None
        if values is not None and could_count(roles, rows, column):
            counts_a_bin = is_grouped and role == "count?"
            if _surely_counts(roles, rows, column, values) or counts_a_bin:
                roles.of["count"] = column
                if role is None:
                    roles.doubt_role("count", "the number of units in each row")
                return
        if role == "count" or (role == "count?" and _are_plain_whole_numbers(column, values)):
            raise ask(
                f"{column} may be the number of units in each row. Give --count {column} if "
                "it is, or --count none if each row is one unit."
            )


def doubt_count_on_test(roles: Roles) -> None:
    """A count that falls by each row's one failure may be the number still on test."""
    count = roles.of.get("count")
    failures = failure_flag(roles)
    if not (count and failures) or roles.options.count or not 2 < len(roles.table) <= ROWS_JUDGED:
        return
    values = roles.peek(count)
    if values is not None and np.ptp(values) > 0 and follows_failures(roles, count, failures):
        sentence = (
            f"{count} is read as the number of units in each row, but it falls by just the failures. "
            f"Give --failures {failures} --at-risk {count} if it counts the units still on test, or "
            f"confirm with --count {count}."
        )
        roles.doubts.append(Doubt(sentence))


def failure_flag(roles: Roles) -> Column | None:
    """The status, if it could just as well count each row's failures."""
    for column, one_failed in roles.statuses:
        if one_failed and status.tokens(column) <= {"0", "1"}:
            return column
    return None


def hints_at_count(column: Column) -> bool:
    """Whether the header is one that a count may have, such as `number` or `weight`."""
    header = column.header
    if header.role is not None:
        return header.role in ("count?", "count+")
    if SIZE_OF_GROUP.fullmatch(header.words):
        return True
    return bool(_WEAK_COUNT.fullmatch(header.words)) and not header.is_covariate


def could_count(roles: Roles, rows: LifeRows, column: Column) -> bool:
    """Whether the cells could be numbers of equal units."""
    values = roles.peek(column)
    if values is None or not _are_plain_whole_numbers(column, values):
        return False
    if not hints_at_count(column):
        if column.header.role in ("time", "time?"):
            return False  # another age
        has_names = any(_NAMES_EACH_UNIT.match(other.header.words) for other in roles.unused)
        if has_names and not number_kinds.pools_survivors(values, rows.running):
            return False  # each row is one unit, with a name of its own

    if 2 < len(rows.lower) <= ROWS_JUDGED and _are_bins(rows):
        return bool(np.nanmax(values) > 1)  # a row for each bin is nothing without counts
    labels = [
        other.distinct.codes.astype(float)
        for other in roles.unused[:_MAX_LABELS]
        if other is not column and other.levels
    ]
    lower, upper = np.nan_to_num(rows.lower), np.nan_to_num(rows.upper)
    return number_kinds.could_be_counts(values, lower, [upper, *labels])


def _are_plain_whole_numbers(column: Column, values: Floats | None) -> bool:
    return number_kinds.are_whole(values) and not number_kinds.numbers_the_rows(column)


def _are_bins(rows: LifeRows) -> bool:
    """Whether the rows are distinct intervals, each of which begins where another ends."""
    lower, upper = np.sort(np.nan_to_num(rows.lower)), np.sort(rows.upper)
    return bool(np.array_equal(lower[1:], upper[:-1]) and (np.diff(lower) > 0).all())


def _surely_counts(roles: Roles, rows: LifeRows, column: Column, values: Floats) -> bool:
    """Whether failures come mostly one at a time while survivors are pooled.

    Nothing less will do under a header such as `weight`, which often describes the units.
    """
    running = rows.running
    if SIZE_OF_GROUP.fullmatch(column.header.words):
        return False
    if not (number_kinds.pools_survivors(values, running) and values.all()):
        return False
    if column.header.role == "count?":
        return bool(values.min() <= SMALL_COUNT)

    failed, survivors = values[~running], values[running]
    fail_singly = np.mean(failed == 1) >= 0.5 and survivors.max() >= _POOLED_RATIO * failed.max()
    one_row_per_age = len(np.unique(rows.lower[running])) == len(survivors)
    return bool(fail_singly and one_row_per_age and not roles.has_unit_ids)


def _fits_its_header(roles: Roles, column: Column) -> bool:
    """Whether a column under a rarer name for a count holds counts."""
    values = roles.peek(column)
    if values is None or not number_kinds.are_whole(values):
        return False
    if column.header.words != "sample size":
        return not number_kinds.are_years(values)
    # A sample size that hardly varies may be a specimen's size, or that of the whole sample.
    if number_kinds.are_settings(values):
        return False
    return not (number_kinds.are_alike(values) and values.min() > _SMALLEST_SPECIMEN)
