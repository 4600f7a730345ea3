"""A table as it is being read: which column plays which part, and what its cells hold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Doubt
from lifebayes.data.periods import Periods
from lifebayes.data.reading.cells.dates import holds_dates
from lifebayes.data.reading.cells.numbers import Numbers, read_numbers, rough_numbers
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.options import COLUMN_OPTIONS, Options, ask, flag
from lifebayes.data.reading.table import Column, RawTable, listed

_OPTIONAL = ("status", "count", "entry", "right_truncation")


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


class Roles:
    """The columns by role. A role has the name of the option that gives it outright."""

    def __init__(self, table: RawTable, options: Options) -> None:
        self.table, self.options, self.notes = table, options, table.notes
        self.of: dict[str, Column] = {}
        self.statuses: list[tuple[Column, bool | None]] = []
        """The status columns, each with whether 1 means failed (None if unknown)."""
        self.more: list[tuple[Column, str]] = []
        """Columns whose role others can share, such as a chart's periods."""
        self.absent: set[str] = set()
        """The roles that the user has said no column plays."""
        self.units: dict[Column, tuple[str | None, bool]] = {}
        """The unit of each column of ages, and whether we worked the ages out."""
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
        return [column for column in self.free(*roles) if not holds_dates(column)]

    def is_open(self, role: str) -> bool:
        """Whether `role` still waits for a column."""
        return role not in self.of and role not in self.absent

    def take(self, role: str, found: list[Column]) -> None:
        """Give `role`, if it is open, to the one column that was `found`."""
        if not (found and self.is_open(role)):
            return
        if len(found) > 1:
            name = role.replace("_", " ")
            raise ask(f"Each of {listed(found)} could be the {name}. Choose one with {flag(role)}.")
        self.of[role] = found[0]

    def lookup(self, name: str) -> Column | None:
        """The column with this header or position."""
        columns = self.table.columns
        for found in (
            [c for c in columns if c.name == name],
            [c for c in columns if fold(c.name) == fold(name)],
            [c for c in columns if c.header.words == fold(name)],
            [c for position, c in enumerate(columns, 1) if str(position) == name],
        ):
            if len(found) > 1:
                raise InputError(
                    f"{len(found)} columns are headed {name!r}. Give the position of the one you "
                    "mean, counting from 1, or rename the others."
                )
            if found:
                return found[0]
        return None

    def _take_named(self) -> None:
        for option in COLUMN_OPTIONS:
            if (name := getattr(self.options, option)) is None:
                continue
            column, role = (
                self.lookup(name),
                "status" if option in ("event", "censored") else option,
            )
            if not column and fold(name) == "none" and role in _OPTIONAL:
                self.absent.add(role)
            elif not column:
                names = (c.name for c in self.table.columns)
                raise unknown(f"{option.replace('_', ' ')} column", name, names)
            elif column not in self.unused:
                raise ask(f"{column} is named twice. Give {flag(option)} a column of its own.")
            elif role == "status":
                self.statuses.append((column, option == "event"))
            else:
                self.of[role] = column
        if self.options.as_of and (column := self.lookup(self.options.as_of)):
            self.of["as_of"] = column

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
            self.units[column] = numbers.unit, numbers.is_duration
        return numbers

    def ages(self, column: Column) -> Floats:
        """The ages in a column in which marks such as `120+` have no meaning."""
        numbers = self.marked_ages(column)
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
