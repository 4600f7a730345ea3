"""Numbers as people write them: decimal commas, thousands separators, `120+`, `450 h`, 1:30:00."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.reading.columns.headers import unit_named
from lifebayes.data.reading.options import IN_PYTHON
from lifebayes.data.reading.table import MISSING, Column, RawTable


def _pattern(point: str, group: str) -> re.Pattern[str]:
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
    text = _split(cell)[0]
    return any(pattern.fullmatch(text) for pattern in (*_NUMBER.values(), _CLOCK))


def range_ends(cell: Any) -> tuple[str, str] | None:
    """The two ends of a cell such as `100-200` or `(100, 200]`."""
    text = str(cell)
    if len(text) > _MAX_LENGTH or not (match := _RANGE.fullmatch(text)) or is_number(cell):
        return None
    low, high = (end for end in match.groups() if end is not None)
    return (low, high) if is_number(low) and is_number(high) else None


def read_numbers(column: Column, table: RawTable, decimal: str | None) -> Numbers:
    """The numbers in `column`. A cell that is neither a number nor missing is refused."""
    unit, unmarked = column.header.unit, np.zeros(len(column.cells), dtype=np.int8)
    if column.cells.dtype.kind == "f":
        return Numbers(column.cells, unmarked, unit)
    if column.cells.dtype.kind == "m":
        return _durations(column, column.cells / np.timedelta64(1, "s"), unmarked)
    if (plain := _plain(column, decimal)) is not None:
        return Numbers(plain, unmarked, unit)

    cells, codes = column.distinct
    parts = [_split(cell) if isinstance(cell, str) else (cell, 0, None) for cell in cells]
    mark = decimal or _decimal_mark(column, [p[0] for p in parts if isinstance(p[0], str)], table)
    values = np.array([_value(part[0], mark) for part in parts])
    marks = np.array([part[1] for part in parts], dtype=np.int8)[codes]
    filled = np.array([cell is not None for cell in cells])
    seconds = np.full(len(cells), np.nan)
    for i in np.flatnonzero(filled & np.isnan(values)):
        seconds[i] = _seconds(parts[i][0])
    unread = (filled & np.isnan(values) & np.isnan(seconds))[codes]
    if unread.any() and is_number(column.cells[unread.argmax()]):
        column.refuse(
            unread,
            f"The decimal mark is taken to be {mark!r}, and a column can have only one. "
            f"Correct the cell, or set the mark with --decimal. {IN_PYTHON}",
        )
    column.refuse(
        unread,
        "This column must hold numbers. Correct the cell, or remove the row if it is a note, a "
        "total or a second header.",
    )
    if not np.isnan(seconds).all():
        column.refuse(
            ~np.isnan(values)[codes],
            "Other cells of this column are durations, such as 12:30:00, so the unit of a plain "
            "number is unknown. Write them all in one way.",
        )
        return _durations(column, seconds[codes], marks)
    unit = unit or next((part[2] for part in parts if part[2]), None)
    column.refuse(
        np.array([part[2] not in (None, unit) for part in parts])[codes],
        f"The column is in {unit}. Convert all its cells to one unit.",
    )
    return Numbers(values[codes], marks, unit)


def rough_numbers(column: Column, table: RawTable, decimal: str | None) -> Floats | None:
    """The numbers in `column` with NaN for other cells, or None if it has few. No note is made."""
    if sum(map(is_number, column.sample)) < max(1, len(column.sample) / 2):
        return None
    quiet = replace(table, notes=[])
    with suppress(InputError):
        return read_numbers(column, quiet, decimal).values
    cleaned = column.rewritten(lambda cell: cell if is_number(cell) else None)
    for mark in (decimal, "," if table.separator == ";" else "."):
        with suppress(InputError):
            return read_numbers(cleaned, quiet, mark).values
    return None


def _split(cell: str) -> tuple[str, int, str | None]:
    """The number in `cell`, its mark as in `Numbers.marks`, and its unit."""
    if len(cell) > _MAX_LENGTH:
        return "", 0, None
    if not cell.isascii():
        if any(unicodedata.category(c) == "No" for c in cell):  # 10³ is not 103
            return "", 0, None
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("∞", "inf")
    if cell[-1:].isdigit() and cell[0].isdigit():
        return cell, 0, None
    if before := _BEFORE.match(cell):
        text, mark = cell[before.end() :], -1
    else:
        text = _OR_MORE.sub("", cell[after.end() if (after := _AFTER.match(cell)) else 0 :])
        mark = int(text != cell)
    text = text.strip()
    if (match := _WITH_UNIT.fullmatch(text)) and (unit := unit_named(match[2])):
        # 120S and 120D are also written for "suspended" and "dead".
        return (text, mark, None) if match[2] in ("S", "D") else (match[1], mark, unit)
    return text, mark, None


def _plain(column: Column, decimal: str | None) -> Floats | None:
    """The values of a column of texts with no separators, if they can be read in only one way."""
    cells = column.cells
    if column.floats is not None:
        return column.floats
    if cells.dtype.kind != "T":
        return None
    chunks = ("".join(cells[i : i + 10000].tolist()) for i in range(0, len(cells), 10000))
    signs = {sign for chunk in chunks for sign in ".,_" if sign in chunk}
    mark = decimal or ("," if "," in signs else ".")
    if signs - {mark} or (signs and decimal is None and shown_mark(cells) != mark):
        return None
    if mark == ",":
        cells = np.strings.replace(cells, ",", ".")
    try:
        return cells.astype(float)
    except ValueError:
        missing = np.logical_or.reduce([column.cells == word for word in MISSING])
    try:
        return np.where(missing, "nan", cells).astype(float)
    except ValueError:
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
    if mark := shown_mark(texts):
        return mark
    unclear = [text for text in texts if _TWO_WAYS.fullmatch(text)]
    if not unclear:
        return "."
    elsewhere = {
        shown_mark(cell for cell in other.cells[:1000] if isinstance(cell, str))
        for other in table.columns
        if other.cells.dtype.kind in "TO" and all(map(is_number, other.sample))
    } - {None}
    if table.is_file and any(other.cells.dtype.kind == "f" for other in table.columns):
        elsewhere.add(".")  # only decimal points are converted before this
    signs = {text[-4] for text in unclear}
    has_whole = len(unclear) < sum(cell is not None for cell in column.distinct.cells)
    zeros = [text.endswith("0") for text in unclear]
    commas = table.separator == ","
    if signs == {"."}:
        # Points elsewhere agree with the usual reading; a decimal comma elsewhere overturns it.
        if len(elsewhere) == 1:
            mark = elsewhere.pop()
        elif commas or table.separator == "R" or not (has_whole or table.separator == ";"):
            mark = "."
    elif signs == {","}:
        if elsewhere == {","} or (elsewhere == {"."} and table.separator != ";"):
            mark = elsewhere.pop()
        elif (has_whole and (commas or any(zeros))) or (commas and all(zeros)):
            mark = "."  # fixed decimals would pad 450, and free ones would trim 1,150
    if mark is None:
        column.refuse(
            column.where(lambda c: isinstance(c, str) and bool(_TWO_WAYS.fullmatch(_split(c)[0]))),
            "That mark could be a decimal mark or a thousands separator. Say which is the decimal "
            f"mark with --decimal . or --decimal , {IN_PYTHON}",
        )
    mark = mark or "."
    if not (commas and signs == {mark}):
        example = unclear[0]
        table.notes.append(f"In {column}, {example} is read as {_value(example, mark):g}.")
    return mark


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
    return (
        float(np.dot([86400, 3600, 60, 1], list(map(float, match.groups(0))))) if match else np.nan
    )


def _durations(column: Column, seconds: Floats, marks: NDArray[np.int8]) -> Numbers:
    unit = column.header.unit if column.header.unit in _SECONDS else "hours"
    return Numbers(seconds / _SECONDS[unit], marks, unit, is_duration=True)
