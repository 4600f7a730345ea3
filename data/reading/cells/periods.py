"""The periods that head the rows and columns of a Nevada chart."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.periods import Periods, label_at
from lifebayes.data.reading.cells.dates import MONTHS, is_date, moment_of
from lifebayes.data.reading.columns.headers import fold, unit_named
from lifebayes.data.reading.options import DATE_ORDERS

_FOREIGN = (
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
_NAMES = (MONTHS, *map(str.split, _FOREIGN))
_NAMED = re.compile(r"(?:(\d{4})[-/. ]*)?([a-z]{3,10})\.?(?:[-/' ]*(\d\d|\d{4}))?", re.A)
_NUMERIC = re.compile(r"(\d{4})[-/.m](\d\d?)|(\d\d?)[-/.](\d{4})|(20\d\d)(\d\d)", re.A)
_QUARTER = re.compile(r"(?:(\d{4})[-/ ]*)?q([1-4])(?:[-/' ]+(\d\d|\d{4}))?", re.A)
_NUMBERED = re.compile(r"([a-z]*)[ _]?(\d{1,5})(?:\.0)? ?([a-z]*)", re.A)
_FIELDS = ("{name}", "{yyyy}{mm}", "{yyyy}", "{mm}", "{m}", "{q}", "{yy}")
_PERIOD_WORDS = ("", "m", "w", "p", "mis", "age", "period", "monat", "mes", "quarter")
_RECENT_SERIALS = (30_000, 60_000)
"""A spreadsheet's day numbers from 1982 to 2064."""


def is_period(cell: Any) -> bool:
    return numbered(cell) is not None or _month(cell) is not None or is_date(cell)


def numbered(cell: Any) -> tuple[int, str | None] | None:
    """The number in a cell such as `3` or `Month 3`, and its unit."""
    if match := _NUMBERED.fullmatch(fold(str(cell)[:40])):
        word = match[1] + match[3]
        unit = unit_named(word) if len(word) > 1 or match[3] in ("h", "d") else None
        if unit or word in _PERIOD_WORDS:
            return int(match[2]), unit
    return None


def calendar(columns: list[Any], rows: list[Any], order: str | None) -> tuple[Floats, Floats, str]:
    """Both sets of labels on one scale, and its unit. Labels that do not fit are NaN."""
    labels, n = [*columns, *rows], len(columns)
    if all(map(is_date, columns)):
        return _dated(labels, n, order)
    if not all(map(_month, columns)):
        numbers = np.array([(numbered(label) or [np.nan])[0] for label in labels], dtype=float)
        if are_serial_dates(numbers[:n]):
            first = dt.datetime(1899, 12, 30)
            days = zip(labels, numbers, strict=True)
            return _dated([first + dt.timedelta(d) if d > 0 else x for x, d in days], n, order)
        return numbers[:n], numbers[n:], (numbered(columns[0]) or (0, None))[1] or "periods"
    months = [_month(label) or _month_of(moment_of(label, order or "dmy")) for label in labels]
    year, month = np.array([m or (np.nan, np.nan) for m in months], dtype=float).T
    if not np.isnan(year[~np.isnan(month)]).any():
        return (12 * year + month)[:n], (12 * year + month)[n:], "months"
    across, down = np.unwrap(month[:n], period=12), np.unwrap(month[n:], period=12)
    if len(down):
        # With no years, the newest shipment is taken to be the nearest to the last return.
        down += 12 * np.floor((across.max() + 1 - down.max()) / 12)
    return across, down, "months"


def are_serial_dates(numbers: Floats) -> bool:
    """Whether a chart's headers are a spreadsheet's day numbers, a week to a year apart."""
    earliest, latest = _RECENT_SERIALS
    recent = (numbers > earliest) & (numbers < latest)
    return bool(recent.all() and (numbers % 10).any() and np.diff(np.sort(numbers)).max() <= 366)


def _dated(labels: list[Any], n: int, order: str | None) -> tuple[Floats, Floats, str]:
    """In months if some order of day and month spaces the columns so; otherwise in days."""
    readings = [[moment_of(x, way) for x in labels] for way in ([order] if order else DATE_ORDERS)]
    for unit in ("months", "days"):
        for moments in readings:
            if unit == "months":
                parts = [_month_of(m) or _month(x) for m, x in zip(moments, labels, strict=True)]
                values = np.array([12 * p[0] + p[1] if p else np.nan for p in parts])
            else:
                values = np.array([m.toordinal() if m else np.nan for m in moments], dtype=float)
            steps = np.diff(np.sort(values[:n]))
            days = np.diff(sorted(m.toordinal() for m in moments[:n] if m))
            monthly = len(days) and 28 <= days.min() <= days.max() <= 366 and set(days) != {28}
            if steps[0] > 0 and (steps == steps[0]).all() and (monthly or unit == "days"):
                return values[:n], values[n:], unit
    return values[:n], values[n:], "days"


def _month_of(moment: dt.datetime | None) -> tuple[float, float] | None:
    return (moment.year, moment.month) if moment else None


def _month(cell: Any) -> tuple[float, float] | None:
    """The year, or NaN, and the month in a label such as Jul-23, 2023-07 or Q3."""
    text = fold(str(cell)[:40])
    if match := _NUMERIC.fullmatch(text):
        year, month = match[1] or match[4] or match[5], int(match[2] or match[3] or match[6])
    elif match := _QUARTER.fullmatch(text):
        year, month = match[1] or match[3], 3 * int(match[2]) - 2
    elif match := _NAMED.fullmatch(text):
        word, year = match[2], match[1] or match[3]
        found = (i for names in _NAMES for i, name in enumerate(names, 1) if name.startswith(word))
        month = next(found, 0)
    else:
        return None
    full = np.nan if year is None else int(year) + 2000 * (len(year) == 2)
    return (full, month) if 1 <= month <= 12 else None


def continued(names: list[str], across: Floats, unit: str) -> Periods:
    """The calendar of the evenly spaced columns `names`, which `calendar` put at `across`."""
    positions = [int(position) for position in across]
    last, step = max(positions), int(np.diff(np.sort(across))[0])
    newest, monthly = names[positions.index(last)], all(map(_month, names))
    numbers = np.array([(numbered(name) or [np.nan])[0] for name in names], dtype=float)
    if all(map(is_date, names)) or (not monthly and are_serial_dates(numbers)):
        return Periods(float(step), last, step, "{date}" if unit == "days" else "{yyyy}-{mm}")
    if not monthly:
        return Periods(float(step), last, step, re.sub(r"\d+(\.0)?", "{n}", newest, count=1))
    written = list(map(fold, names))
    for months in _spellings(newest):
        choices = [
            [field for field in _FIELDS if fold(label_at(last, field, months)) == fold(run) != ""]
            + [run]
            for run in re.findall(r"\d+|[^\W\d]+|\W+", newest)
        ]
        for pattern in map("".join, product(*choices)):
            if [fold(label_at(position, pattern, months)) for position in positions] == written:
                return Periods(
                    float(step), last, step, pattern, months if "{name}" in pattern else ""
                )
    has_year = last > 12 * 1000  # of four digits
    pattern = "{name} {yyyy}" if has_year else "{name}"
    return Periods(float(step), last, step, pattern, next(_spellings("Jan")))


def _spellings(sample: str) -> Iterator[str]:
    """The twelve months in each language, short and in full, in the letter case of `sample`."""
    case = str.upper if sample.isupper() else str.lower if sample.islower() else str.title
    for names, width in product(_NAMES, (3, None)):
        if len(set(cut := [name[:width] for name in names])) == len(names):
            yield case(" ".join(cut))
