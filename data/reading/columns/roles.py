"""A table as it is being read: which column plays which part, and what its cells hold."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Doubt
from lifebayes.data.periods import Periods
from lifebayes.data.reading.cells.dates import holds_dates
from lifebayes.data.reading.cells.number_kinds import numbers_the_rows
from lifebayes.data.reading.cells.numbers import Numbers, read_numbers, rough_numbers
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.options import COLUMN_OPTIONS, Options, ask, flag
from lifebayes.data.reading.table import Column, Mask, RawTable, listed

_OPTIONAL = ("status", "count", "entry", "right_truncation")
"""The roles for which an option may say "none"."""


class StatusColumn(NamedTuple):
    column: Column
    one_failed: bool | None
    """Whether 1 means failed; None if nothing says."""


class AgeUnit(NamedTuple):
    """The unit of a column of ages."""

    name: str | None
    is_derived: bool
    """Whether the reader worked the ages out, from dates or durations, and so chose the unit."""


@dataclass
class LifeRows:
    """What a layout makes of a table: lives that end between `lower` and `upper`."""

    lower: Floats
    upper: Floats
    count: Floats | None = None
    source: NDArray[np.intp] | None = None
    """The table's row behind each of these, unless they are the same rows."""
    periods: Periods | None = None
    began: Floats | None = None
    """The day on which each row began, if the ages were worked out from dates."""

    @property
    def running(self) -> Mask:
        """Which rows have no upper end."""
        return ~np.isfinite(self.upper)

    def per_row[Values: np.ndarray](self, by_table_row: Values) -> Values:
        """Values that the table gives by its own rows, with one for each of these."""
        return by_table_row if self.source is None else cast(Values, by_table_row[self.source])


class Roles:
    """The columns by role. A role has the name of the option that gives it outright."""

    def __init__(self, table: RawTable, options: Options) -> None:
        self.table = table
        self.options = options
        self.notes = table.notes
        self.of: dict[str, Column] = {}
        """The column of each role that only one can have."""
        self.statuses: list[StatusColumn] = []
        self.more: list[tuple[Column, str]] = []
        """Columns whose role others can share, such as a chart's periods."""
        self.absent: set[str] = set()
        """The roles that the user has said no column plays."""
        self.units: dict[Column, AgeUnit] = {}
        self.doubts: list[Doubt] = []
        self.spells: Lifetimes | None = None
        """The rows as they were, if they have been joined into one for each unit."""
        self._values: dict[Column, Floats | None] = {}
        self._take_named()

    @property
    def assigned(self) -> dict[Column, str]:
        """The role of each column that has one."""
        named = {column: role for role, column in self.of.items()}
        return named | {column: "status" for column, _ in self.statuses} | dict(self.more)

    @property
    def unused(self) -> list[Column]:
        """The columns that have no role."""
        assigned = self.assigned
        return [column for column in self.table.columns if column not in assigned]

    def free(self, *roles: str) -> list[Column]:
        """The columns that may yet be given a role; only those headed as `roles`, if given."""
        free = [column for column in self.unused if column.name not in self.options.covariates]
        return [column for column in free if not roles or column.header.role in roles]

    def undated(self, *roles: str) -> list[Column]:
        """Those of the `free` columns that hold no dates."""
        return [column for column in self.free(*roles) if not holds_dates(column)]

    @property
    def has_unit_ids(self) -> bool:
        """Whether a column names the units, and does not just number the rows."""
        return any(c.header.role == "id" and not numbers_the_rows(c) for c in self.unused)

    def has_any(self, *roles: str) -> bool:
        """Whether one of `roles` has its column."""
        return any(role in self.of for role in roles)

    def is_open(self, role: str) -> bool:
        """Whether `role` still waits for a column."""
        return role not in self.of and role not in self.absent

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give `role`, if it is open, to the one candidate. Between several, the user chooses."""
        if not (candidates and self.is_open(role)):
            return
        if len(candidates) > 1:
            name = role.replace("_", " ")
            raise ask(
                f"Each of {listed(candidates)} could be the {name}. Choose one with {flag(role)}."
            )
        self.of[role] = candidates[0]

    def doubt_role(self, role: str, meaning: str) -> None:
        """Ask the user to confirm a role that was given on the evidence of the cells."""
        column = self.of[role]
        sentence = (
            f"The column {column} is read as {meaning}. Confirm with {flag(role)} {column}, or give "
            f"--covariates {column} if it only describes the units."
        )
        self.doubts.append(Doubt(sentence))

    def lookup(self, name: str) -> Column | None:
        """The column with this header or position. The strictest match wins."""
        columns = self.table.columns
        matches = (
            [c for c in columns if c.name == name]
            or [c for c in columns if fold(c.name) == fold(name)]
            or [c for c in columns if c.header.words == fold(name)]
            or [c for position, c in enumerate(columns, 1) if str(position) == name]
        )
        if len(matches) > 1:
            raise InputError(
                f"{len(matches)} columns are headed {name!r}. Give the position of the one you "
                "mean, counting from 1, or rename the others."
            )
        return matches[0] if matches else None

    def _take_named(self) -> None:
        """Give the roles that the options name outright."""
        for option in COLUMN_OPTIONS:
            name = getattr(self.options, option)
            if name is not None:
                self._take_option(option, name)
        if self.options.as_of:
            column = self.lookup(self.options.as_of)
            if column is not None:  # otherwise it is a date
                self.of["as_of"] = column

    def _take_option(self, option: str, name: str) -> None:
        role = "status" if option in ("event", "censored") else option
        column = self.lookup(name)
        if column is None and fold(name) == "none" and role in _OPTIONAL:
            self.absent.add(role)
        elif column is None:
            names = (c.name for c in self.table.columns)
            raise unknown(f"{option.replace('_', ' ')} column", name, names)
        elif column not in self.unused:
            raise ask(f"{column} is named twice. Give {flag(option)} a column of its own.")
        elif role == "status":
            self.statuses.append(StatusColumn(column, one_failed=option == "event"))
        else:
            self.of[role] = column

    def peek(self, column: Column) -> Floats | None:
        """The numbers in `column`, for judging its role, or None if it mostly holds other things.

        A stray cell is NaN here, so that one slip does not hide what the column is.
        """
        if column not in self._values:
            self._values[column] = rough_numbers(column, self.table, self.options.decimal)
        return self._values[column]

    def marked_ages(self, column: Column, cells: Column | None = None) -> Numbers:
        """The ages in `column`, or in `cells` that were taken from it."""
        numbers = read_numbers(cells or column, self.table, self.options.decimal)
        if numbers.is_duration:
            self.notes.append(f"The durations in {column} are read as {numbers.unit}.")
        if numbers.unit or column not in self.units:
            self.units[column] = AgeUnit(numbers.unit, is_derived=numbers.is_duration)
        return numbers

    def ages(self, column: Column, cells: Column | None = None) -> Floats:
        """Like `marked_ages`, for a column in which marks such as `120+` have no meaning."""
        numbers = self.marked_ages(column, cells)
        column.refuse(numbers.marks != 0, "Only a time can be marked as censored. Remove the mark.")
        return numbers.values

    def counts(self, column: Column) -> Floats:
        """The numbers of units in `column`, with NaN for empty cells."""
        numbers = read_numbers(column, self.table, self.options.decimal)
        values = numbers.values
        column.refuse((numbers.marks != 0) | numbers.is_duration, "Counts must be plain numbers.")
        column.refuse(
            (values < 0) | np.isinf(values) | (values > np.floor(values)),
            "A count must be a whole number of units, 0 or more. Correct the cell.",
        )
        self.refuse_merged(column)
        return values

    @staticmethod
    def refuse_merged(column: Column) -> None:
        """Refuse merged cells where each cell stands for units of its own."""
        if column.merged is not None:
            column.refuse(
                column.merged & (column.cells != 0),
                "The cell is merged with others, so its units would be counted more than once. "
                "Unmerge it, and give each row its own number.",
            )
