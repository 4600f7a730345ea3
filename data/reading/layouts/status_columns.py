"""Finding the columns that say which units failed. `columns.status` reads their cells."""

import re

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.reading.cells.age_ranges import read_ends, read_spans
from lifebayes.data.reading.cells.dates import holds_dates
from lifebayes.data.reading.cells.number_kinds import are_whole
from lifebayes.data.reading.columns import failure_modes, status
from lifebayes.data.reading.columns.headers import STATUSES
from lifebayes.data.reading.columns.roles import Roles, StatusColumn
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column, listed

_TICKS = ({"x"}, {"+"}, {"*"}, {"1"}, {"yes"}, {"y"})
_GROUPS = ("sex", "gender", "group", "arm", "batch", "lot", "site")
"""Headers under which a two-way code is no status."""


def take_statuses(roles: Roles) -> None:
    """Give the role to each column that clearly has it. If none does, ask about any that might."""
    if roles.statuses or "status" in roles.absent:
        return
    headed = roles.undated(*STATUSES)
    worded = [c for c in roles.free() if c not in headed and _is_worded(c, alone=not headed)]
    candidates = headed + worded
    # Beside a real status, a column such as `state` that holds names of places is not one.
    columns = [column for column in candidates if status.has_known_values(column)] or candidates
    roles.statuses = [StatusColumn(column, status.header_direction(column)) for column in columns]
    if columns:
        return

    if roles.options.failed is not None or roles.options.codes is not None:
        option = "--codes" if roles.options.codes else "--failed"
        raise ask(f"{option} needs a status column. Name it with --event.")
    for column in roles.free():
        if _may_be_status(column, dated="start" in roles.of) and not _ages_tell(roles, column):
            raise _question(roles, column)


def _question(roles: Roles, column: Column) -> InputError:
    spellings = status.tokens(column)
    values = listed(sorted(spellings) or column.sample, 6) or "nothing"
    if are_whole(roles.peek(column)) and spellings - {"0", "1", "2"}:
        return ask(
            f"{column} (holding {values}) may be numbers of units, or a status. For "
            f"numbers, give --failures {column} or --suspensions {column}. For a status, "
            f"give --event {column}. If it is neither, give --covariates {column}."
        )
    return ask(
        f"{column} (holding {values}) may say which units are still running. Give "
        f"--event {column} if 1 means failed, --censored {column} if 1 means still "
        f"running, --event {column} with --failed and the values that mean a failure, "
        "or --event none if it is not a status."
    )


def _ages_tell(roles: Roles, column: Column) -> bool:
    """Whether the ages show which units are running, and the modes in `column` do not disagree."""
    if not failure_modes.is_mode_column(roles, column):
        return False
    if "upper" in roles.of:
        upper = read_ends(roles, roles.of["upper"], upper=True)
    elif "time" in roles.of:
        _, upper = read_spans(roles, roles.of["time"])
    else:
        return False
    failed = np.isfinite(upper)
    return not failed.all() and not column.where(failure_modes.says_running)[failed].any()


def _is_worded(column: Column, alone: bool) -> bool:
    """Whether the words in a column with no clear header show that it is a status.

    It is `alone` if no other column is headed as one.
    """
    if status.holds_status_words(column):
        return True
    kinds = status.censoring_words(column)
    if kinds:
        if set(kinds) != status.tokens(column) or column.header.is_covariate:
            return False
        return alone or status.has_left_or_interval(kinds)
    about_removal = re.search("remov|replac|reason|ausbau", column.header.words)
    return bool(alone and about_removal and status.removal_words(column))


def _may_be_status(column: Column, dated: bool) -> bool:
    """Whether to ask about `column` before every unit is taken to have failed."""
    if status.mentions_running(column):
        return True
    header = column.header
    has_gaps = None in column.levels

    if holds_dates(column) or re.search(r"\b(mode|cause|reason)", header.words):
        # A unit with no cause of failure, or no date of one, may not have failed.
        about_failure = header.hints_at_status or not holds_dates(column)
        some_have_none = has_gaps or status.tokens(column) & {"0", "none"}
        return bool(about_failure and some_have_none and column.sample and not dated)
    if header.hints_at_status:
        return True
    if header.role in ("id", "count+") or header.words in _GROUPS:
        return False
    is_ticked = has_gaps and status.tokens(column) in _TICKS
    return is_ticked or status.is_flag(column)
