"""Dates as people write them, as days since 1970."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.reading.options import DATE_ORDERS, IN_PYTHON
from lifebayes.data.reading.table import Column

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"{_PART}[-/. ]+{_PART}[-/., ]+(\d{{1,4}})"
    r"(?:,? +(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?",
    re.A,
)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d|(19|20)\d{6}$)", re.A)
_EPOCH = dt.datetime(1970, 1, 1)
_DAY = dt.timedelta(days=1)
_BIN = re.compile(r"\d+(-\d+[.,]|[.,]\d+-)\d+")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?", re.A)
_SERIAL_EPOCH = dt.datetime(1899, 12, 30)
_LONGEST_DATE = 50
"""In characters. This keeps the patterns quick on any text."""
_PIVOT_YEAR = 69
"""Years of two digits run from 1969 to 2068, as in `strptime`."""


@dataclass
class Dates:
    """Days since 1970 on the local clock, and that clock's lead on UTC. Unknown ones are NaN."""

    days: Floats
    zone: Floats

    def since(self, start: "Dates") -> Floats:
        """The days from `start`. A date with no time zone is in the zone of the other."""
        return self.days - start.days - np.nan_to_num(self.zone - start.zone)


def is_date(cell: Any) -> bool:
    """Whether `cell` is a date in some order of day, month and year."""
    if isinstance(cell, str):
        plain = cell.isdigit() or _BIN.fullmatch(cell)
        return not plain and any(moment_of(cell, order) for order in DATE_ORDERS)
    return isinstance(cell, dt.date)


def holds_dates(column: Column) -> bool:
    return column.cells.dtype.kind == "M" or any(map(is_date, column.sample))


def holds_serials(column: Column) -> bool:
    """Whether the cells could be a spreadsheet's numbers for days, from 1927 to 2119."""
    return bool(column.sample) and all(_SERIAL.fullmatch(str(cell)) for cell in column.sample)


def read_dates(columns: list[Column], order: str | None) -> list[Dates]:
    """The dates in each column. One order of day, month and year must fit them all."""
    first = [_days(column, order or DATE_ORDERS[0]) for column in columns]
    readings = [first]
    if order is None and any(map(_depends_on_order, columns)):
        readings += [[_days(column, other) for column in columns] for other in DATE_ORDERS[1:]]
    faults = [sum(np.isinf(days).sum() for days in reading) for reading in readings]
    best = readings[int(np.argmin(faults))]
    for column, days in zip(columns, best, strict=True):
        column.refuse(
            np.isinf(days),
            "This column must hold dates, all with day, month and year in one order"
            + (f" ({order})" if order else "")
            + ". Write them as 2024-01-31; in a spreadsheet, format the cells as dates.",
        )
    for reading, fault in zip(readings, faults, strict=True):
        for column, days, other in zip(columns, best, reading, strict=True):
            column.refuse(
                (days != other) & ~np.isnan(days) & (fault == 0),
                "Such a date can be read in more than one order. Give --date-order dmy, mdy or "
                f"ymd. {IN_PYTHON}",
            )
    return [Dates(*_local(column, days)) for column, days in zip(columns, best, strict=True)]


def _local(column: Column, days: Floats) -> tuple[Floats, Floats]:
    if column.cells.dtype.kind == "M":  # a frame's column of one zone arrives in UTC
        if getattr(column.original, "tz", None) is None:
            return days, np.full(len(days), np.nan)
        local = _days(Column("", np.asarray(column.original.tz_localize(None))), "")
        return local, local - days
    cells, codes = column.distinct
    moments = (moment_of(cell, "ymd") for cell in cells)
    leads = [moment.utcoffset() if moment else None for moment in moments]
    return days, np.array([np.nan if lead is None else lead / _DAY for lead in leads])[codes]


def _depends_on_order(column: Column) -> bool:
    return column.cells.dtype.kind != "M" and any(
        isinstance(cell, str) and not (_ISO.match(cell) or _SERIAL.fullmatch(cell))
        for cell in column.distinct.cells
    )


def _days(column: Column, order: str) -> Floats:
    """Days since 1970, with inf for cells that are not dates."""
    if column.cells.dtype.kind == "M":
        return (column.cells - np.datetime64(_EPOCH)) / np.timedelta64(1, "D")
    cells, codes = column.distinct
    days = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if moment := moment_of(cell, order):
            days[i] = (moment.replace(tzinfo=None) - _EPOCH) / _DAY
        elif _SERIAL.fullmatch(str(cell)):
            days[i] = float(str(cell).replace(",", ".")) + (_SERIAL_EPOCH - _EPOCH).days
        elif cell is not None:
            days[i] = np.inf
    return days[codes]


def moment_of(cell: Any, order: str) -> dt.datetime | None:
    """The date and time in `cell`, if it holds one."""
    if isinstance(cell, dt.date):
        return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    text = f"{cell:.10g}" if isinstance(cell, float) else str(cell)
    if len(text) > _LONGEST_DATE:
        return None
    try:
        if _ISO.match(text) and not text.lower().endswith("m") and text[12:13] != ":":
            return dt.datetime.fromisoformat(text.replace(" UTC", "Z"))
        match = _DATE.fullmatch(text.lower())
        return _from_parts(match, order) if match else None
    except ValueError:
        return None


def _from_parts(match: re.Match[str], order: str) -> dt.datetime | None:
    *parts, hour, minute, second, half = match.groups()
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "ymd" if order == "ymd" and len(parts[2]) == 2 and "/" in match[0] else "dmy"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if month.isalpha():
        month = next((i for i, name in enumerate(MONTHS, 1) if name.startswith(month)), 0)
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0
    if len(year) == 2:
        century = 1900 if int(year) >= _PIVOT_YEAR else 2000
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    moment = dt.datetime(century + int(year), int(month), int(day), hours, int(minute or 0))
    return moment + dt.timedelta(seconds=min(float(second or 0), 60))
