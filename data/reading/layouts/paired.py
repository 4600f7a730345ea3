"""Recognising a table with failure times in one column, and running times in another.

Either each row is a unit (`TWO_TIMES`), or each cell is (`SIDE_BY_SIDE`). The same headers also
stand over the numbers of units in a life table, so that reading is ruled out first.
"""

import re
from typing import NamedTuple

import numpy as np

from lifebayes.data.reading.cells.number_kinds import are_whole, numbers_the_rows
from lifebayes.data.reading.cells.numbers import range_ends
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.headers import STATUSES
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.layouts.age_columns import dated, is_age_period
from lifebayes.data.reading.layouts.catalogue import AGE_ROLES, SIDE_BY_SIDE, TWO_TIMES, TableLayout
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column, Mask


class _AgePair(NamedTuple):
    failed: Column
    running: Column
    others: list[Column]
    """The table's other free columns."""

    @property
    def is_follow_up(self) -> bool:
        """Whether `running` is the age at which a unit was last seen, failed or not."""
        return self.running.header.side == "seen"


def take_pair(roles: Roles) -> TableLayout | None:
    """The layout, if the table has such a pair of columns. They then get their roles."""
    if roles.has_any(*AGE_ROLES) or dated(roles, "start"):
        return None
    asked = roles.options.layout
    pair = _find_pair(roles)
    if pair is None:
        if asked:
            raise ask(f"For --layout {asked}, name the columns with --failures and --suspensions.")
        return None

    if asked:
        layout = TWO_TIMES if asked == "two-times" else SIDE_BY_SIDE
    elif _has_one_time_column(roles, pair):
        return None
    else:
        _ask_if_numbers_of_units(roles, pair)
        layout = _layout_shown(roles, pair)
    roles.of["failures"] = pair.failed
    roles.of["suspensions"] = pair.running
    return layout


def _find_pair(roles: Roles) -> _AgePair | None:
    """The two columns, if the options or the headers point to just one of each."""
    ages = _possible_ages(roles)
    failed = [c for c in ages if c.header.side == "failed" or c.header.tally == "failures"]
    running = [
        c for c in ages if c.header.side in ("running", "seen") or c.header.tally == "suspensions"
    ]
    if "failures" in roles.of:
        failed = [roles.of["failures"]]
    if "suspensions" in roles.of:
        running = [roles.of["suspensions"]]
    if len(failed) != 1 or len(running) != 1 or failed == running:
        return None
    others = [column for column in roles.free() if column not in failed + running]
    return _AgePair(failed[0], running[0], others)


def _possible_ages(roles: Roles) -> list[Column]:
    """The free columns that are empty, or hold numbers other than the codes of a status."""
    numeric = [c for c in roles.undated() if roles.peek(c) is not None or not c.sample]
    return [column for column in numeric if _names_ages(column) or not _holds_codes(column)]


def _has_one_time_column(roles: Roles, pair: _AgePair) -> bool:
    """Whether one column gives every row its age after all."""
    if any(column.header.role in AGE_ROLES for column in pair.others):
        return True
    if not _names_ages(pair.failed) and any(map(is_age_period, pair.others)):
        return True  # a life table
    # A "failure time" that every unit has is just the time, if something else tells who failed.
    is_full_time = pair.failed.header.role == "time" and not pair.failed.missing.any()
    return is_full_time and (_has_status(roles, pair) or pair.is_follow_up)


def _ask_if_numbers_of_units(roles: Roles, pair: _AgePair) -> None:
    """Whole numbers beside a column that could be their ages may be a life table."""
    if _names_ages(pair.failed):
        return
    ages = _possible_ages(roles)
    unexplained = [
        column
        for column in pair.others
        if not column.header.is_covariate
        and column.header.role not in ("count", "entry")
        and not numbers_the_rows(column)
        and (column in ages or any(map(range_ends, column.sample)))
    ]
    if unexplained and are_whole(roles.peek(pair.failed)) and are_whole(roles.peek(pair.running)):
        raise ask(
            f"{pair.failed} and {pair.running} may hold numbers of units, or ages. For numbers of "
            f"units, name the ages with --time {unexplained[0]}. For ages, give --layout "
            "side-by-side."
        )


def _layout_shown(roles: Roles, pair: _AgePair) -> TableLayout:
    """Whether a row or a cell is a unit. If the table does not show it, the user is asked."""
    failed, running = pair.failed, pair.running
    no_row_has_both = (failed.missing | running.missing).all()
    if _has_status(roles, pair) or pair.is_follow_up or no_row_has_both:
        return TWO_TIMES
    if _are_two_lists(pair):
        return SIDE_BY_SIDE

    question = (
        f"Some rows have an age in both {failed} and {running}. Give --layout side-by-side if each "
        "cell is a unit, or --layout two-times if each row is one."
    )
    if not _names_ages(running):
        question += (
            f" If {running} counts units withdrawn, give --time {failed} --suspensions {running}."
        )
    raise ask(question)


def _are_two_lists(pair: _AgePair) -> bool:
    """Whether the columns stand alone, are headed alike, and are filled from the top down."""
    failed, running = pair.failed, pair.running
    if pair.others or _names_ages(failed) != _names_ages(running):
        return False
    if not (_only_at_the_end(failed.missing) and _only_at_the_end(running.missing)):
        return False
    headed_as_list = failed.header.tally == "failures" or failed.header.words.endswith("times")
    return headed_as_list or bool(running.missing.any())


def _only_at_the_end(missing: Mask) -> bool:
    return bool((np.diff(missing.astype(int)) >= 0).all())


def _has_status(roles: Roles, pair: _AgePair) -> bool:
    if roles.statuses or roles.options.failed or roles.options.codes:
        return True
    return any(status.holds_status_words(c) or c.header.role in STATUSES for c in pair.others)


def _holds_codes(column: Column) -> bool:
    spellings = status.tokens(column)
    return bool(spellings) and spellings <= {"0", "1", "2"}


def _names_ages(column: Column) -> bool:
    return bool(column.header.unit or re.search(r"\b(times?|ages?)\b|zeit", column.header.words))
