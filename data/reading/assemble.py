"""From a table of raw columns to `Lifetimes`."""

import re
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError, RowError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading import status
from lifebayes.data.reading.dates import read_dates
from lifebayes.data.reading.headers import fold
from lifebayes.data.reading.numbers import Numbers, is_number, read_numbers
from lifebayes.data.reading.options import IN_PYTHON, Options, ask
from lifebayes.data.reading.roles import Roles
from lifebayes.data.reading.table import Column, Mask, Table, listed, shown

_TOTAL = re.compile(r"(sub|grand )?totals?|sum|summe|gesamt|average|avg|mean|median")
_MEANINGS = {
    "time": "Times",
    "lower": "Lower ends",
    "upper": "Upper ends",
    "start": "Start dates",
    "end": "End dates",
    "as_of": "Last-seen dates",
    "count": "Counts",
    "entry": "Entry ages",
}


def assemble(table: Table, options: Options) -> Lifetimes:
    """The lifetimes in `table`. Errors name rows as the table does."""
    try:
        return _Assembly(table, options).lifetimes()
    except RowError as error:
        raise error.relabelled(table.label) from None


class _Assembly:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.notes = table, options, table.notes
        self.roles = Roles(table, options)
        self.ages: dict[str, Numbers] = {}

    def lifetimes(self) -> Lifetimes:
        of = self.roles.of
        self._refuse_short_lines()
        if self.table.is_file:
            self._refuse_totals()
        if len(self.table.columns) > 1 or self.table.columns[0].name != "time":
            self.notes += [f"{_MEANINGS[r]} are in {of[r]}." for r in _MEANINGS if r in of]
        count = self._numbers("count").values if "count" in of else None
        entry = self._age("entry").values if "entry" in of else None
        if "lower" in of:
            first, second = self._intervals()
        else:
            time, failed = self._times() if "time" in of else self._dates()
            first, second = time, failed.astype(float)
        build: Any = Lifetimes.from_intervals if "lower" in of else Lifetimes
        unit, covariates = self._unit(), self._covariates()
        data: Lifetimes = build(first, second, count, entry, covariates=covariates, time_unit=unit)
        data.notes = tuple(self.notes)
        return data

    def _numbers(self, role: str) -> Numbers:
        column = self.roles.of[role]
        numbers = read_numbers(column, self.table, self.options.decimal)
        if role != "time":
            column.refuse(numbers.running, "Only a time can be marked as running. Remove the mark.")
        if numbers.is_duration:
            column.refuse(np.full(len(column.cells), role == "count"), "Counts must be numbers.")
            self.notes.append(f"The durations in {column} are read as {numbers.unit}.")
        return numbers

    def _age(self, role: str) -> Numbers:
        self.ages[role] = self._numbers(role)
        return self.ages[role]

    def _unit(self) -> str | None:
        """The one unit of all the ages."""
        units = {role: age.unit for role, age in self.ages.items()}
        derived = any(age.is_duration for age in self.ages.values())
        if "start" in self.roles.of:
            units["start"], derived = "days", True
        if len({unit for unit in units.values() if unit or derived}) > 1:
            found = (f"{self.roles.of[r]} gives {u or 'no unit'}" for r, u in units.items())
            raise InputError(
                f"The units differ: {listed(found)}. Convert the columns to one unit, and name it "
                "in their headers."
            )
        return next(filter(None, units.values()), None)

    def _status(self) -> Mask | None:
        """Which rows failed, if a column says. All the status columns must agree."""
        read: list[tuple[Column, Mask]] = []
        unread: list[tuple[Column, InputError]] = []
        for column, one_failed in self.roles.statuses:
            try:
                failed, note = status.read_status(column, one_failed, self.options.failed)
            except InputError as error:
                unread.append((column, error))
            else:
                read.append((column, failed))
                self.notes.append(note)
        if not read:
            if unread:
                raise unread[0][1]
            return None
        first, failed = read[0]
        others = [c for c, flags in read if (flags != failed).any()]
        others += [c for c, _ in unread if not _splits_alike(c, failed)]
        if others:
            raise ask(
                f"{first} and {others[0]} both look like a status, but they do not agree. Choose "
                "one with --event (1 means failed) or --censored (1 means still running)."
            )
        return failed

    def _times(self) -> tuple[Floats, Mask]:
        time, failed = self._age("time"), self._status()
        column = self.roles.of["time"]
        if failed is not None:
            column.refuse(
                time.running & failed,
                "The mark says that the unit is still running, but its status says that it failed. "
                "Correct one of them.",
            )
            return time.values, failed
        values = time.values
        if self.table.is_file and len(values) > 5 and np.isfinite(values).all():
            is_sum = np.isclose(
                values[-1] / len(values), (values[:-1] / len(values)).sum(), 1e-9, 0
            )
            column.refuse(
                (np.arange(len(values)) == len(values) - 1) & is_sum & (values > 0),
                "That is the sum of the times above it. Remove it if it is a total; if it is a "
                "unit, move it off the last row.",
            )
        self.notes.append(
            "A time marked with + or > is a unit that is still running."
            if time.running.any()
            else "There is no status column, so every time is a failure."
        )
        return values, ~time.running

    def _intervals(self) -> tuple[Floats, Floats]:
        lower, upper = self._age("lower").values, self._age("upper").values
        if (failed := self._status()) is not None:
            bounded = np.isfinite(upper)
            self.roles.of["upper"].refuse(
                np.where(failed, ~bounded, bounded & (upper != lower)),
                "A failure needs an upper end, and a running unit has none, but the status says "
                f"otherwise. Correct the row, or ignore the status with --event none. {IN_PYTHON}",
            )
            upper = np.where(failed, upper, np.inf)
        return lower, upper

    def _dates(self) -> tuple[Floats, Mask]:
        of, options = self.roles.of, self.options
        columns = [of[role] for role in ("start", "end", "as_of") if role in of]
        start, end, *rest = read_dates(columns, options.date_order)
        of["start"].refuse(np.isnan(start), "Each unit needs a start date. Fill it in.")
        as_of = self._as_of_date()
        seen = np.where(np.isnan(rest[0]), as_of, rest[0]) if rest else np.full(len(start), as_of)
        ended, failed = ~np.isnan(end), self._status()
        if failed is None:
            named = options.end or options.event or options.censored
            if of["end"].header.date_role != "failure" and not named:
                raise ask(
                    f"Nothing says whether the dates in {of['end']} are failures. If they all "
                    f"are, give --end {of['end']}; otherwise add a status column."
                )
            failed = ended
            self.notes.append(f"A unit with a date in {of['end']} failed; any other is running.")
        of["end"].refuse(failed & ~ended, "The status says that the unit failed. Give the date.")
        if of["end"].header.date_role == "failure" and not options.end:
            of["end"].refuse(
                ended & ~failed,
                "The status says that the unit has not failed. If that is when it was last seen "
                f"running, confirm with --end {of['end']}. {IN_PYTHON}",
            )
        of["end"].refuse(
            ~ended & np.isnan(seen),
            "The age of a running unit needs the date on which it was last seen. Give that date, "
            f"or a column of such dates, with --as-of, such as --as-of 2024-12-31. {IN_PYTHON}",
        )
        of["end"].refuse(
            np.floor(end) > as_of, f"That is after the as-of date, {options.as_of}. Correct one."
        )
        age = np.where(ended, end, seen) - start
        of["start"].refuse(age < 0, "That is after the unit failed or was last seen. Correct it.")
        self.notes.append("Ages are days since the start date.")
        return age, failed

    def _as_of_date(self) -> float:
        if (text := self.roles.as_of_date) is None:
            return np.nan
        try:
            given = Column("as_of", np.array([text], dtype=object))
            days = read_dates([given], self.options.date_order)[0][0]
        except InputError:
            raise ask(
                f"--as-of is {text!r}, but it must be a column or a date such as 2024-12-31."
            ) from None
        self.notes.append(f"Running units with no date of their own are aged to {text}.")
        return float(days)

    def _refuse_short_lines(self) -> None:
        if (widths := self.table.widths) is None:
            return
        columns, unused = self.table.columns, self.roles.unused
        needed = max(i for i, column in enumerate(columns, 1) if column not in unused)
        if (short := widths < needed).any():
            raise RowError(
                np.flatnonzero(short).tolist(),
                lambda row: f"the line ends before {columns[widths[row]]}",
                "Each line needs a field for each column, even an empty one. Complete the line, "
                "or remove it if it is a note or a total.",
            )

    def _refuse_totals(self) -> None:
        def is_total(cell: Any) -> bool:
            return isinstance(cell, str) and bool(_TOTAL.fullmatch(fold(cell).strip(":* ")))

        for column in self.roles.unused:
            if column.name in self.options.covariates or column.cells.dtype.kind not in "TO":
                continue
            # A word that also occurs higher up is a category, such as a total hip replacement.
            last = [cell for cell in column.cells[-3:] if is_total(cell)]
            words = [cell for cell in last if (column.cells == cell).sum() == 1]
            words += [c for c in column.levels if re.match("sub-?total", str(c), re.I)]
            for word in words:
                column.refuse(column.cells == word, "A summary row is not a unit. Remove it.")

    def _covariates(self) -> dict[str, Any] | None:
        kept: dict[str, Any] = {}
        for column in self.roles.unused:
            name = column.name
            while name in kept:
                name += "_"
            kept[name] = self._covariate(column) if column.original is None else column.original
        if kept:
            self.notes.append(f"Other columns, kept as covariates: {listed(map(repr, kept))}.")
        return kept or None

    def _covariate(self, column: Column) -> Any:
        if sum(map(is_number, column.sample)) >= len(column.sample) / 2:
            try:
                numbers = read_numbers(column, self.table, self.options.decimal)
                if not numbers.running.any():
                    return numbers.values
            except RowError as error:
                row = error.rows[0]
                if column.name in self.options.covariates and is_number(column.cells[row]):
                    raise  # only the decimal mark or the unit is in doubt
                self.notes.append(
                    f"{column} is kept as text, since {self.table.label(row)} holds "
                    f"{shown(column.cells[row])}."
                )
        cells, codes = column.distinct
        return np.array([np.nan if c is None else str(c) for c in cells], dtype=object)[codes]


def _splits_alike(column: Column, failed: Mask) -> bool:
    """Whether no value of `column` occurs among both the failed and the running units."""
    codes = column.distinct[1]
    return bool(column.levels) and (
        not column.sample or not np.intersect1d(codes[failed], codes[~failed]).size
    )
