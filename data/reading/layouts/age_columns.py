"""Finding the columns of ages or dates, whether their headers are clear or not."""

import re

from lifebayes.data.reading.cells.dates import holds_dates, holds_serials
from lifebayes.data.reading.cells.number_kinds import numbers_the_rows
from lifebayes.data.reading.cells.numbers import is_number_or_range
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.table import Column

_CALENDAR_WORD = re.compile(
    r"period|hour|day|week|month|year|cycle|monat|woche|jahr|tag|mes|annee|semaine"
)
_YEAR = re.compile(r"(19|20)\d\d")
_VAGUE_ROLES = (None, "time?", "period", "event", "entry+", "count+", "last_inspected")
"""A table's only column is its time, even under a header with one of these roles."""


def dated(roles: Roles, *date_roles: str) -> list[Column]:
    """The free columns of dates whose headers give them one of `date_roles`."""
    return [c for c in roles.free() if c.header.date_role in date_roles and _is_dated(roles, c)]


def _is_dated(roles: Roles, column: Column) -> bool:
    header = column.header
    if holds_dates(column) or re.search("date|datum", header.words):
        return True
    # A number such as 45000 under "start" is more likely an age than a spreadsheet's day.
    if header.role in ("start", "end", "entry") or header.unit is not None or roles.free("time"):
        return False
    has_start = header.date_role == "start" or "start" in roles.of
    return has_start and holds_serials(column)


def is_age_period(column: Column, calendar: bool = True) -> bool:
    """Whether a column with no clear header holds ages. A `calendar` word such as month may do."""
    sample = column.sample
    if not sample or not all(map(is_number_or_range, sample)):
        return False
    if all(_YEAR.fullmatch(status.token(cell) or "") for cell in sample):
        return False
    header = column.header
    if _CALENDAR_WORD.fullmatch(header.words):
        return calendar
    return header.role in ("time?", "period") or header.unit is not None


def named_lives(roles: Roles) -> list[Column]:
    """The columns of numbers under one of the rarer names for a life."""
    return [
        column
        for column in roles.undated()
        if column.header.may_be_life
        and any(map(is_number_or_range, column.sample))
        and not status.is_flag(column)
    ]


def likely_time(roles: Roles) -> list[Column]:
    """A column with no clear header, if nothing else could be the time."""
    lives = named_lives(roles)
    if lives:
        return lives

    free = roles.free()
    if len(roles.table.columns) == 1 and free:
        (only,) = free
        if status.is_flag(only) or holds_dates(only) or only.header.role not in _VAGUE_ROLES:
            return []
        return [only]

    numeric = [
        column
        for column in free
        if column.header.role in (None, "time?", "period")
        and any(map(is_number_or_range, column.sample))
        and not numbers_the_rows(column)
    ]
    if len(numeric) != 1:
        return []
    header = numeric[0].header
    return numeric if header.role or header.unit else []
