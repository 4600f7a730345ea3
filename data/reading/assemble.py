"""From a table of raw columns to `Lifetimes`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lifebayes.core.errors import InputError, RowError
from lifebayes.data.lifetimes import Lifetimes, zero_failures
from lifebayes.data.notes import Notes
from lifebayes.data.reading.checks.meaning import by_unit
from lifebayes.data.reading.checks.runouts import runout_doubts
from lifebayes.data.reading.checks.unused_columns import account
from lifebayes.data.reading.columns import truncation
from lifebayes.data.reading.columns.covariates import read_covariates
from lifebayes.data.reading.columns.failure_modes import read_modes
from lifebayes.data.reading.columns.headers import STATUSES, TIDY
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.columns.status import holds_status_words
from lifebayes.data.reading.layouts.recognition import (
    SIDE_BY_SIDE,
    TIMES,
    TWO_TIMES,
    Layout,
    recognise,
)
from lifebayes.data.reading.layouts.totals import without_totals
from lifebayes.data.reading.options import Options
from lifebayes.data.reading.table import Column, RawTable, listed

_MEANINGS = {
    "time": "Times",
    "lower": "Lower ends",
    "upper": "Upper ends",
    "last_inspected": "Last inspections",
    "start": "Start dates",
    "end": "End dates",
    "as_of": "Last-seen dates",
    "count": "Counts",
    "entry": "Entry ages",
    "right_truncation": "Limits of right truncation",
    "failures": "Numbers of failures",
    "suspensions": "Numbers withdrawn",
    "at_risk": "Numbers on test",
    "shipped": "Numbers of units",
}
_AS_AGES = {"failures": "Failure times", "suspensions": "Running times"}


def assemble(table: RawTable, options: Options) -> Lifetimes:
    """The lifetimes in `table`. Errors name rows as the table does."""
    try:
        with np.errstate(all="ignore"):  # cells such as 1e999 are refused by name, further on
            options = _for_tidy_table(table, options)
            table = without_totals(table, options)
            return _lifetimes(table, options)
    except RowError as error:
        raise error.relabelled(table.label) from None


def _for_tidy_table(table: RawTable, options: Options) -> Options:
    """The first four columns of a tidy table say which units failed, so no other column can."""
    if tuple(column.header.words for column in table.columns[:4]) != TIDY:
        return options
    others = [c for c in table.columns[4:] if c.header.role not in STATUSES]
    names = [
        c.name
        for c in others
        if c.name.startswith("covariate ")
        or c.name == "mode"
        or not (holds_status_words(c) or truncation.names_limits(c.header))
    ]
    implied = tuple(name for name in names if name not in options.covariates)
    return replace(options, covariates=(*options.covariates, *implied), implied=implied)


def _lifetimes(table: RawTable, options: Options) -> Lifetimes:
    roles = Roles(replace(table, notes=list(table.notes)), options)
    truncation.take_limits(roles)
    place, layout = len(roles.notes), recognise(roles)
    _refuse_short_lines(roles, layout)
    rows = layout.build(roles)
    account(roles, layout, rows)
    _refuse_short_lines(roles, layout)
    of, source = roles.of, rows.source
    count = roles.counts(of["count"]) if "count" in of else rows.count
    entry = roles.ages(of["entry"]) if "entry" in of else None
    if entry is not None and source is not None:
        entry = entry[source]
    limit = truncation.read_limits(roles)
    if limit is not None and source is not None:
        limit = limit[source]
    unit, covariates = _unit(roles), read_covariates(roles, source)
    try:
        data = Lifetimes.from_intervals(
            rows.lower,
            rows.upper,
            count,
            entry,
            covariates=covariates,
            time_unit=unit,
            right_truncation=limit,
        )
    except RowError as error:
        if source is None:
            raise
        raise InputError(str(error.relabelled(lambda i: roles.table.label(source[i])))) from None
    modes, data.mode = read_modes(roles, rows, data.running) or (None, None)
    data.periods = rows.periods
    zero = data.upper == 0
    if "count" in layout.roles or options.first_failure:
        data = by_unit(roles, data, rows.began)
    if layout is TIMES and not (roles.statuses or options.runout) and data.exact.all():
        roles.doubts += runout_doubts(data.lower, data.count)
    data.notes = notes = _notes(roles, layout, place, modes)
    if zero.any():
        lines = np.arange(len(zero)) if source is None else source
        refusal = zero_failures(zero).relabelled(lambda i: roles.table.label(lines[i]))
        notes.zero_failures = str(refusal)
    notes.otherwise = tuple(_otherwise(table, roles))
    return data


def _otherwise(table: RawTable, roles: Roles) -> Iterator[tuple[str, Lifetimes]]:
    """The readings in which a column with an inferred role is a covariate, for a later formula."""
    for role in ("count", "entry", "last_inspected", "failures"):
        column, options = roles.of.get(role), roles.options
        if column and not getattr(options, role) and column.header.role not in (*TIDY, *STATUSES):
            with suppress(InputError):
                named = replace(options, covariates=(*options.covariates, column.name))
                yield column.name, _lifetimes(table, named)


def _notes(roles: Roles, layout: Layout, place: int, modes: Column | None) -> Notes:
    assigned, columns = roles.assigned, roles.table.columns
    meanings = _MEANINGS | (_AS_AGES if layout in (TWO_TIMES, SIDE_BY_SIDE) else {})
    sentences = [
        f"{meaning} are in {listed(found)}."
        for role, meaning in meanings.items()
        if (found := [column for column in columns if assigned.get(column) == role])
        and (len(columns) > 1 or columns[0].name != "time")
    ]
    notes = Notes(dict.fromkeys([*roles.notes[:place], *sentences, *roles.notes[place:]]))
    notes.layout, notes.doubts = layout.name, tuple(roles.doubts)
    notes.spells = roles.spells
    if modes is not None:
        assigned[modes] = "status and mode" if modes in assigned else "mode"
    notes.roles = tuple((c.name, assigned.get(c, "covariate").replace("_", " ")) for c in columns)
    return notes


def _unit(roles: Roles) -> str | None:
    """The one unit of all the ages."""
    derived = any(worked_out for _, worked_out in roles.units.values())
    units = {column: unit for column, (unit, _) in roles.units.items()}
    if len({unit for unit in units.values() if unit or derived}) > 1:
        found = (f"{column} gives {unit or 'no unit'}" for column, unit in units.items())
        raise InputError(
            f"The units differ: {listed(found)}. Convert the columns to one unit, and name it "
            "in their headers."
        )
    return next(filter(None, units.values()), None)


def _refuse_short_lines(roles: Roles, layout: Layout) -> None:
    widths, columns = roles.table.widths, roles.table.columns
    if widths is None or layout is SIDE_BY_SIDE:
        return
    ragged = roles.options.layout == "nevada-age" or roles.table.separator != " "
    optional = {"covariate", "total", *["returns"] * ragged}
    assigned = roles.assigned
    needed = max(
        i for i, c in enumerate(columns, 1) if assigned.get(c, "covariate") not in optional
    )
    if (short := widths < needed).any():
        raise RowError(
            np.flatnonzero(short).tolist(),
            lambda row: f"the line ends before {columns[widths[row]]}",
            "Each line needs a field for each column, even an empty one. Complete the line, "
            "or remove it if it is a note or a total.",
        )
