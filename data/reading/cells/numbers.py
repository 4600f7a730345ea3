"""Numbers as people write them: decimal commas, thousands separators, `120+`, `450 h`, 1:30:00."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.reading.columns.headers import unit_named
from lifebayes.data.reading.options import IN_PYTHON
from lifebayes.data.reading.table import MISSING, Column, Mask, RawTable


def _pattern(point: str, group: str) -> re.Pattern[str]:
    """A number with this decimal mark, whose digits may be grouped as in 1,234,567 or 12,34,567."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)", re.I | re.A)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+)\.?")
_CLOCK = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.A)
_BEFORE = re.compile(r"<=?|≤|(?:less than|under|up to|before|unter|bis|moins de|menos de) ", re.I)
_AFTER = re.compile(r">=?|≥|(?:more than|over|after|über|plus de|más de) ", re.I)
_OR_MORE = re.compile(r"(?:\+| (?:or|and) (?:more|over|above|up))$", re.I)
_RANGE = re.compile(
    r"[(\[\]] ?(.+?) ?(?:, |; ?|,) ?(.+?) ?[)\]\[]|>?(.+?) ?(?:[-–—]|\.\.+| to | bis | à | a ) ?<?(.+)"
)
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_MAX_LENGTH = 100
"""A longer cell is no number. This keeps the patterns quick on any text."""
_CELLS_JOINED = 10_000
"""Cells are searched for marks this many at a time, as one text."""
_CELLS_CONSULTED = 1000
"""Of each other column, for the decimal mark."""


class _NumberParts(NamedTuple):
    """A cell such as `>450 h`, taken apart."""

    number: Any
    """Still as it was written."""
    mark: int = 0
    """As in `Numbers.marks`."""
    unit: str | None = None


@dataclass
class Numbers:
    """A column's values, with NaN for missing cells."""

    values: Floats
    marks: NDArray[np.int8]
    """1 for a cell such as `120+`, -1 for one such as `<120`, and otherwise 0."""
    unit: str | None = None
    is_duration: bool = False


def is_number(cell: Any) -> bool:
    """Whether `cell` is a number under either decimal mark, or a duration."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | Decimal | dt.timedelta | dt.time)
    text = _split(cell).number
    return any(pattern.fullmatch(text) for pattern in (*_NUMBER.values(), _CLOCK))


def is_number_or_range(cell: Any) -> bool:
    return is_number(cell) or range_ends(cell) is not None


def range_ends(cell: Any) -> tuple[str, str] | None:
    """The two ends of a cell such as `100-200` or `(100, 200]`."""
    text = str(cell)
    match = _RANGE.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match is None or is_number(cell):  # 1e-5 is no range
        return None
    low, high = (end for end in match.groups() if end is not None)
    return (low, high) if is_number(low) and is_number(high) else None


def read_numbers(column: Column, table: RawTable, decimal: str | None) -> Numbers:
    """The numbers in `column`. A cell that is neither a number nor missing is refused."""
    unmarked = np.zeros(len(column.cells), dtype=np.int8)
    if column.cells.dtype.kind == "f":
        return Numbers(column.cells, unmarked, column.header.unit)
    if column.cells.dtype.kind == "m":
        return _durations(column, column.cells / np.timedelta64(1, "s"), unmarked)
    values = _read_at_once(column, decimal)
    if values is not None:
        return Numbers(values, unmarked, column.header.unit)
    return _read_cell_by_cell(column, table, decimal)


def _read_cell_by_cell(column: Column, table: RawTable, decimal: str | None) -> Numbers:
    """The slow way, which reads each distinct cell with its mark and its unit."""
    cells, codes = column.distinct
    parts = [_split(cell) if isinstance(cell, str) else _NumberParts(cell) for cell in cells]
    texts = [part.number for part in parts if isinstance(part.number, str)]
    decimal = decimal or _decimal_mark(column, texts, table)
    values = np.array([_value(part.number, decimal) for part in parts])
    marks = np.array([part.mark for part in parts], dtype=np.int8)[codes]

    is_filled = np.array([cell is not None for cell in cells])
    is_no_number = is_filled & np.isnan(values)
    seconds = np.full(len(cells), np.nan)
    for i in np.flatnonzero(is_no_number):
        seconds[i] = _seconds(parts[i].number)
    _refuse_unread(column, (is_no_number & np.isnan(seconds))[codes], decimal)

    if not np.isnan(seconds).all():
        column.refuse(
            ~np.isnan(values)[codes],
            "Other cells of this column are durations, such as 12:30:00, so the unit of a plain "
            "number is unknown. Write them all in one way.",
        )
        return _durations(column, seconds[codes], marks)
    unit = column.header.unit or next((part.unit for part in parts if part.unit), None)
    column.refuse(
        np.array([part.unit not in (None, unit) for part in parts])[codes],
        f"The column is in {unit}. Convert all its cells to one unit.",
    )
    return Numbers(values[codes], marks, unit)


def _refuse_unread(column: Column, unread: Mask, decimal: str) -> None:
    if not unread.any():
        return
    if is_number(column.cells[unread.argmax()]):
        rule = (
            f"The decimal mark is taken to be {decimal!r}, and a column can have only one. "
            f"Correct the cell, or set the mark with --decimal. {IN_PYTHON}"
        )
    else:
        rule = (
            "This column must hold numbers. Correct the cell, or remove the row if it is a note, a "
            "total or a second header."
        )
    column.refuse(unread, rule)


def rough_numbers(column: Column, table: RawTable, decimal: str | None) -> Floats | None:
    """The numbers in `column` with NaN for other cells, or None if it has few. No note is made."""
    if sum(map(is_number, column.sample)) < max(1, len(column.sample) / 2):
        return None
    quiet = replace(table, notes=[])
    with suppress(InputError):
        return read_numbers(column, quiet, decimal).values
    only_numbers = column.rewritten(lambda cell: cell if is_number(cell) else None)
    usual_mark = "," if table.separator == ";" else "."
    for mark in (decimal, usual_mark):
        with suppress(InputError):
            return read_numbers(only_numbers, quiet, mark).values
    return None


def _split(cell: str) -> _NumberParts:
    if len(cell) > _MAX_LENGTH:
        return _NumberParts("")
    if not cell.isascii():
        if any(unicodedata.category(c) == "No" for c in cell):  # 10³ is not 103
            return _NumberParts("")
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("∞", "inf")
    if cell[-1:].isdigit() and cell[0].isdigit():
        return _NumberParts(cell)

    text, mark = _without_mark(cell)
    with_unit = _WITH_UNIT.fullmatch(text)
    if with_unit:
        number, suffix = with_unit.groups()
        unit = unit_named(suffix)
        # 120S and 120D are also written for "suspended" and "dead".
        if unit and suffix not in ("S", "D"):
            return _NumberParts(number, mark, unit)
    return _NumberParts(text, mark)


def _without_mark(cell: str) -> tuple[str, int]:
    """The cell less any sign or words for "before" and "after", and its mark."""
    before = _BEFORE.match(cell)
    if before:
        return cell[before.end() :].strip(), -1
    after = _AFTER.match(cell)
    text = _OR_MORE.sub("", cell[after.end() :] if after else cell)
    return text.strip(), 0 if text == cell else 1


def _read_at_once(column: Column, decimal: str | None) -> Floats | None:
    """The values of a column of texts with no separators, if they can be read in only one way."""
    if column.floats is not None:
        return column.floats
    cells = column.cells
    if cells.dtype.kind != "T":
        return None
    starts = range(0, len(cells), _CELLS_JOINED)
    chunks = ("".join(cells[start : start + _CELLS_JOINED].tolist()) for start in starts)
    signs = {sign for chunk in chunks for sign in ".,_" if sign in chunk}  # NumPy would take 1_000
    mark = decimal or ("," if "," in signs else ".")
    if signs - {mark}:
        return None
    if signs and decimal is None and shown_mark(cells) != mark:
        return None

    if mark == ",":
        cells = np.strings.replace(cells, ",", ".")
    with suppress(ValueError):
        return cells.astype(float)
    is_missing = np.logical_or.reduce([column.cells == word for word in MISSING])
    with suppress(ValueError):
        return np.where(is_missing, "nan", cells).astype(float)
    return None


def shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first of `texts` that only one mark can read."""
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None


def _decimal_mark(column: Column, texts: list[str], table: RawTable) -> str:
    """The decimal mark of a column's distinct `texts`. If nothing shows it, the user is asked."""
    mark = shown_mark(texts)
    if mark:
        return mark
    unclear = [text for text in texts if _TWO_WAYS.fullmatch(text)]
    if not unclear:
        return "."

    signs = {sign for text in unclear for sign in ".," if sign in text}
    has_whole = len(unclear) < sum(cell is not None for cell in column.distinct.cells)
    if signs == {"."}:
        mark = _mark_given_points(table, has_whole)
    elif signs == {","}:
        mark = _mark_given_commas(table, has_whole, unclear)
    if mark is None:
        column.refuse(
            column.where(_reads_two_ways),
            "That mark could be a decimal mark or a thousands separator. Say which is the decimal "
            f"mark with --decimal . or --decimal , {IN_PYTHON}",
        )
        mark = "."
    goes_without_saying = table.separator == "," and signs == {mark}
    if not goes_without_saying:
        example = unclear[0]
        table.notes.append(f"In {column}, {example} is read as {_value(example, mark):g}.")
    return mark


def _reads_two_ways(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TWO_WAYS.fullmatch(_split(cell).number))


def _mark_given_points(table: RawTable, has_whole: bool) -> str | None:
    """The decimal mark of cells such as 1.234. `has_whole` says that others have no point."""
    # Points elsewhere agree with the usual reading; a decimal comma elsewhere overturns it.
    elsewhere = _marks_in(table)
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if table.separator in (",", "R"):
        return "."
    return None if has_whole or table.separator == ";" else "."


def _mark_given_commas(table: RawTable, has_whole: bool, unclear: list[str]) -> str | None:
    """The decimal mark of the `unclear` cells, such as 1,234."""
    elsewhere = _marks_in(table)
    if elsewhere == {","} or (elsewhere == {"."} and table.separator != ";"):
        return elsewhere.pop()
    # Fixed decimals would pad 450, and free ones would trim 1,150.
    end_in_zero = [text.endswith("0") for text in unclear]
    if table.separator == ",":
        groups_thousands = has_whole or all(end_in_zero)
    else:
        groups_thousands = has_whole and any(end_in_zero)
    return "." if groups_thousands else None


def _marks_in(table: RawTable) -> set[str]:
    """The decimal marks that the table's columns of numbers show."""
    marks = set()
    for column in table.columns:
        kind = column.cells.dtype.kind
        if kind == "f" and table.is_file:
            marks.add(".")  # only decimal points are converted before this
        elif kind in "TO" and all(map(is_number, column.sample)):
            mark = shown_mark(
                cell for cell in column.cells[:_CELLS_CONSULTED] if isinstance(cell, str)
            )
            if mark:
                marks.add(mark)
    return marks


def _value(cell: Any, mark: str) -> float:
    if isinstance(cell, str):
        return float(cell.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else np.nan
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    return np.nan


def _seconds(cell: Any) -> float:
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    match = _CLOCK.fullmatch(str(cell)) if isinstance(cell, str | dt.time) else None
    if match is None:
        return np.nan
    lengths = [_SECONDS[unit] for unit in ("days", "hours", "minutes", "seconds")]
    return float(np.dot(lengths, [float(part) for part in match.groups(0)]))


def _durations(column: Column, seconds: Floats, marks: NDArray[np.int8]) -> Numbers:
    unit = column.header.unit if column.header.unit in _SECONDS else "hours"
    return Numbers(seconds / _SECONDS[unit], marks, unit, is_duration=True)
