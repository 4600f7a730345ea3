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
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.columns.status import holds_status_words
from lifebayes.data.reading.layouts.catalogue import SIDE_BY_SIDE, TIMES, TWO_TIMES, TableLayout
from lifebayes.data.reading.layouts.recognition import recognise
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
    first_headers = tuple(column.header.words for column in table.columns[: len(TIDY)])
    if first_headers != TIDY:
        return options
    implied = tuple(
        column.name
        for column in table.columns[len(TIDY) :]
        if _is_tidy_covariate(column) and column.name not in options.covariates
    )
    return replace(options, covariates=(*options.covariates, *implied), implied=implied)


def _is_tidy_covariate(column: Column) -> bool:
    if column.header.role in STATUSES:
        return False
    if column.name.startswith("covariate ") or column.name == "mode":
        return True
    return not (holds_status_words(column) or truncation.names_limits(column.header))


def _lifetimes(table: RawTable, options: Options) -> Lifetimes:
    """Give the columns their roles, build the rows, and ask whether each is one life."""
    roles = Roles(replace(table, notes=list(table.notes)), options)
    truncation.take_limits(roles)
    notes_on_file = len(roles.notes)
    layout = recognise(roles)
    _refuse_short_lines(roles, layout)
    rows = layout.build(roles)
    account(roles, layout, rows)
    _refuse_short_lines(roles, layout)  # again, since more columns may have a role

    data = _from_rows(roles, rows)
    mode_column = None
    modes = read_modes(roles, rows, data.running)
    if modes is not None:
        mode_column, data.mode = modes
    data.periods = rows.periods
    fails_at_zero = data.upper == 0  # before any rows are joined, while each has its line

    if "count" in layout.roles or options.first_failure:
        data = by_unit(roles, data, rows.began)
    if layout is TIMES and not (roles.statuses or options.runout) and data.exact.all():
        roles.doubts += runout_doubts(data.lower, data.count)

    notes = _notes(roles, layout, notes_on_file, mode_column)
    if fails_at_zero.any():
        notes.zero_failures = _by_line(zero_failures(fails_at_zero), table, rows)
    notes.otherwise = tuple(_otherwise(table, roles))
    data.notes = notes
    return data


def _from_rows(roles: Roles, rows: LifeRows) -> Lifetimes:
    """The layout's `rows`, with the counts, entries, limits and covariates of other columns."""
    count = rows.count
    if "count" in roles.of:
        count = roles.counts(roles.of["count"])
    entry = None
    if "entry" in roles.of:
        entry = rows.per_row(roles.ages(roles.of["entry"]))
    limit = truncation.read_limits(roles)
    if limit is not None:
        limit = rows.per_row(limit)
    time_unit = _time_unit(roles)
    covariates = read_covariates(roles, rows)
    try:
        return Lifetimes.from_intervals(
            rows.lower,
            rows.upper,
            count,
            entry,
            covariates=covariates,
            time_unit=time_unit,
            right_truncation=limit,
        )
    except RowError as error:
        if rows.source is None:
            raise
        raise InputError(_by_line(error, roles.table, rows)) from None


def _by_line(error: RowError, table: RawTable, rows: LifeRows) -> str:
    """The message of an error about `rows`, which names the table's rows behind them."""
    table_rows = rows.per_row(np.arange(len(table)))
    return str(error.relabelled(lambda row: table.label(int(table_rows[row]))))


def _otherwise(table: RawTable, roles: Roles) -> Iterator[tuple[str, Lifetimes]]:
    """The readings in which a column with an inferred role is a covariate, for a later formula."""
    options = roles.options
    for role in ("count", "entry", "last_inspected", "failures"):
        column = roles.of.get(role)
        was_named = getattr(options, role)
        if column is None or was_named or column.header.role in (*TIDY, *STATUSES):
            continue
        as_covariate = replace(options, covariates=(*options.covariates, column.name))
        with suppress(InputError):
            yield column.name, _lifetimes(table, as_covariate)


def _notes(
    roles: Roles, layout: TableLayout, notes_on_file: int, mode_column: Column | None
) -> Notes:
    """The notes on the file, then where each role was found, then the notes on the cells."""
    sentences = [
        *roles.notes[:notes_on_file],
        *_role_sentences(roles, layout),
        *roles.notes[notes_on_file:],
    ]
    assigned = roles.assigned
    if mode_column is not None:
        assigned[mode_column] = "status and mode" if mode_column in assigned else "mode"

    notes = Notes(dict.fromkeys(sentences))  # without repeats
    notes.layout = layout.name
    notes.doubts = tuple(roles.doubts)
    notes.spells = roles.spells
    notes.roles = tuple(
        (column.name, assigned.get(column, "covariate").replace("_", " "))
        for column in roles.table.columns
    )
    return notes


def _role_sentences(roles: Roles, layout: TableLayout) -> Iterator[str]:
    columns = roles.table.columns
    if [column.name for column in columns] == ["time"]:
        return  # it goes without saying
    meanings = _MEANINGS
    if layout in (TWO_TIMES, SIDE_BY_SIDE):
        meanings = _MEANINGS | _AS_AGES
    assigned = roles.assigned
    for role, meaning in meanings.items():
        with_role = [column for column in columns if assigned.get(column) == role]
        if with_role:
            yield f"{meaning} are in {listed(with_role)}."


def _time_unit(roles: Roles) -> str | None:
    """The one unit of all the ages."""
    names = {unit.name for unit in roles.units.values()}
    # A column with no unit is taken to share the others', unless the reader chose theirs.
    if not any(unit.is_derived for unit in roles.units.values()):
        names.discard(None)
    if len(names) > 1:
        given = (f"{column} gives {unit.name or 'no unit'}" for column, unit in roles.units.items())
        raise InputError(
            f"The units differ: {listed(given)}. Convert the columns to one unit, and name it "
            "in their headers."
        )
    return names.pop() if names else None


def _refuse_short_lines(roles: Roles, layout: TableLayout) -> None:
    """Refuse the lines that end before the last column that has a role."""
    widths, columns = roles.table.widths, roles.table.columns
    if widths is None or layout is SIDE_BY_SIDE:
        return
    optional = {"covariate", "total"}
    # Between spaces, a short line of a calendar chart does not show which of its cells are empty.
    if roles.options.layout == "nevada-age" or roles.table.separator != " ":
        optional.add("returns")
    assigned = roles.assigned
    needed_width = max(
        position
        for position, column in enumerate(columns, 1)
        if assigned.get(column, "covariate") not in optional
    )
    is_short = widths < needed_width
    if is_short.any():
        raise RowError(
            np.flatnonzero(is_short).tolist(),
            lambda row: f"the line ends before {columns[widths[row]]}",
            "Each line needs a field for each column, even an empty one. Complete the line, "
            "or remove it if it is a note or a total.",
        )
