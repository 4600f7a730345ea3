"""Accounting for the columns that a layout leaves over.

One may still turn out to be the count or the entry age. Any other whose cells could change the
likelihood leaves a doubt, unless its header names a property of the units.
"""

import re

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells import number_kinds
from lifebayes.data.reading.cells.dates import holds_dates, read_dates
from lifebayes.data.reading.cells.numbers import is_number
from lifebayes.data.reading.checks import counts
from lifebayes.data.reading.checks.other_readings import OtherReadings
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.columns.truncation import mentions_truncation, question_truncation
from lifebayes.data.reading.layouts.catalogue import TableLayout
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column, listed

_VAGUE_ENTRY = ("t0", "tl", "install", "installation")
"""Names for the entry age that have other meanings: T0 is also a temperature, and TL a length."""
_SHARE_WITHIN_LIVES = 0.25
"""Dates that fall within this share of the lives raise a doubt. A rule of thumb."""
_LONGEST_QUOTE = 30


def account(roles: Roles, layout: TableLayout, rows: LifeRows) -> None:
    """Give roles to the columns that clearly have one, and raise doubts about the rest."""
    earliest = _earliest_ages(roles, rows)
    question_truncation(roles)
    if "count" in layout.roles:
        counts.take_count(roles, layout, rows)
        counts.doubt_count_on_test(roles)
    if "entry" in layout.roles:
        _take_entry(roles, earliest)
        _question_entry(roles)
    _doubt_dates(roles, rows)

    other_readings = OtherReadings(roles, layout, rows, earliest)
    for column in roles.undated():
        readings = other_readings.of(column)
        if readings:
            roles.doubts.append(_unused_doubt(column, readings))


def _unused_doubt(column: Column, readings: list[str]) -> Doubt:
    values = listed(map(_written, dict.fromkeys(column.sample)), 4)
    sentence = (
        f"The column {column} (holding {values}) is not used, but it could change the "
        f"result. Give {'; '.join(readings)}; or --covariates {column} if it only describes "
        "the units."
    )
    return Doubt(sentence, column.name)


def _written(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)[:_LONGEST_QUOTE]


def _earliest_ages(roles: Roles, rows: LifeRows) -> Floats:
    """The first age above 0 that each of the table's rows gives. No entry can come after it."""
    ages = np.where(rows.lower > 0, rows.lower, rows.upper)
    if rows.source is None:
        return ages
    earliest = np.full(len(roles.table), np.inf)
    np.fmin.at(earliest, rows.source, ages)
    return earliest


def _take_entry(roles: Roles, earliest: Floats) -> None:
    """Give the role to a column under a rarer name for it, if its cells fit."""
    fitting = [c for c in roles.undated("entry+") if _holds_entries(c, roles.peek(c), earliest)]
    roles.take("entry", fitting)
    entry = roles.of.get("entry")
    if entry in fitting and entry.header.words in _VAGUE_ENTRY:
        roles.doubt_role("entry", "the age at which observation began")


def _holds_entries(column: Column, values: Floats | None, earliest: Floats) -> bool:
    if values is None or column.header.is_measure:
        return False
    if not ((values >= 0) & (values <= earliest)).all():
        return False
    if column.header.words in _VAGUE_ENTRY:
        return number_kinds.could_be_earlier(values, earliest) and not number_kinds.are_alike(
            values
        )
    return True


def _question_entry(roles: Roles) -> None:
    """Ask about numbers under a header that speaks of a start, if no column gives the entry."""
    if not roles.is_open("entry"):
        return
    for column in roles.undated():
        header = column.header
        is_hinted = header.role == "start" or re.search(r"\b(entry|trunc)", header.words)
        if is_hinted and not mentions_truncation(header) and any(map(is_number, column.sample)):
            raise ask(
                f"{column} may be the age at which observation began. Give --entry {column} "
                "if it is, or --entry none if every unit was watched from new."
            )


def _doubt_dates(roles: Roles, rows: LifeRows) -> None:
    """A date within each unit's life may be an inspection, or the start of the records."""
    if "start" not in roles.of:
        return
    for column in filter(holds_dates, roles.free()):
        try:
            start, other = read_dates([roles.of["start"], column], roles.options.date_order)
        except InputError:
            continue
        age = other.since(start)
        within_life = (age > 0) & (age < rows.lower)
        if not (age > rows.lower).any() and within_life.mean() >= _SHARE_WITHIN_LIVES:
            sentence = (
                f"The column {column} is not used, but its dates fall within the units' lives. If "
                "they are last inspections, or the start of the records, work out the ages and save "
                f"them as lower, upper and entry. Give --covariates {column} if it only describes "
                "the units."
            )
            roles.doubts.append(Doubt(sentence, column.name))
