"""Rows that sum up the rows above them. They are checked, and left out."""

import re
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import RowError
from lifebayes.data.reading.cells.numbers import rough_numbers
from lifebayes.data.reading.cells.periods import is_period
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.options import IN_PYTHON, Options
from lifebayes.data.reading.table import Column, RawTable, listed, shown

_SUM = re.compile(r"(grand )?total[se]?|sum|summe|gesamt|insgesamt|suma|somme|totaal|итого|合计")
_SUBTOTAL = re.compile(r"sub[- ]?total.*|zwischensumme.*")
# These may also be the names of units, so the numbers have to show that the row is a summary.
_LIKELY_SUM = re.compile(
    r"all|overall|alle|tous|todos|tutti|razem|celkem|toplam|всего|合計|总计|σ|tot\.?|"
    r"(total|sum|gesamt)\w*( .*)?|.* totals?|all (lots|units|months)"
)
_EXTREMES: dict[str, Any] = {"min": np.min, "minimum": np.min, "max": np.max, "maximum": np.max}
_MEANS = ("mittelwert", "durchschnitt", "moyenne", "promedio")
_AVERAGES: dict[str, Any] = {
    "average": np.mean,
    "avg": np.mean,
    "mean": np.mean,
    "median": np.median,
}
_SUMMARIES = _AVERAGES | _EXTREMES | dict.fromkeys(_MEANS, np.mean)
_TAIL = 3
"""Summaries are looked for in this many rows at the end, and in the first."""
_MAX_SUBTOTALS = 500
"""This bounds the work, since each is checked against the rows above it."""
_MAX_DECIMALS = 7
_SUM_TOLERANCE = 1e-9
"""Relative. It allows for rounding in the addition."""
_HALF_A_DIGIT = 0.5001
"""A stated summary may be out by half its last digit, and a little more so that a tie passes."""
_CHECKED = ("time", "count", "count?", "count+", "event", "censored")


def without_totals(table: RawTable, options: Options) -> RawTable:
    """`table` less its summary rows. One that disagrees with the rows above it is refused."""
    labelled = _labelled(table)
    if not labelled and len(table) > 2 and _lacks_a_key(table):
        labelled = {len(table) - 1: None}
    if not labelled:
        return table
    numbers = {
        c: values
        for c in table.columns
        if (values := rough_numbers(c, table, options.decimal)) is not None
    }
    kept, start = np.ones(len(table), dtype=bool), 0
    for row, label in sorted(labelled.items()):
        word = _word(label.cells[row]) if label else "total"
        above = np.flatnonzero(kept[:row])
        below = np.setdiff1d(np.arange(len(table)), list(labelled)) if row == 0 else ()
        blocks = [block for block in (above[above >= start], above, below) if len(block)]
        stated = [c for c, values in numbers.items() if not np.isnan(values[row])]
        wrong = [c for c in stated if not any(_agrees(c, numbers[c], row, b, word) for b in blocks)]
        agrees = len(wrong) < len(stated) and not any(map(_is_checked, wrong))
        sure = label is not None and _is_sure(word) and (row > 0 or not _SUM.fullmatch(word))
        if not sure:
            rows = slice(1, None) if row == 0 else slice(row)
            shows = not wrong or (label is not None and any(map(_is_checked, stated)))
            agrees = agrees and shows and not _repeats(numbers, stated, rows)
        sure = sure and table.is_file and label is not None and label.name not in options.covariates
        if agrees or (sure and not stated):
            kept[row], start = False, row + 1
        elif sure and label is not None:
            column = next(filter(_is_checked, wrong), wrong[0])
            found = _AVERAGES.get(word, np.sum)(
                _filled(numbers[column][above]) if len(above) else 0
            )
            message = (
                f"{label} is {shown(label.cells[row])} and {column} is {shown(column.cells[row])}"
            )
            raise RowError(
                [row],
                lambda _, text=message: text,  # type: ignore[misc]
                f"The rows above it give {found:.10g}. Look for a row that is missing or mistyped. "
                f"If it is not their summary, give --covariates {label}. {IN_PYTHON}",
            )
    if kept.all() or not kept.any():
        return table
    names = listed(table.label(int(row)) for row in np.flatnonzero(~kept))
    table.notes.append(f"Left out as a summary, which agrees with the rows above it: {names}.")
    return table.take(np.flatnonzero(kept))


def _word(cell: Any) -> str:
    return fold(cell).strip(":*= ") if isinstance(cell, str) else ""


def _is_sure(word: str) -> bool:
    return bool(_SUM.fullmatch(word) or _SUBTOTAL.fullmatch(word) or word in _AVERAGES)


def _labelled(table: RawTable) -> dict[int, Column | None]:
    found: dict[int, Column | None] = {}
    for column in table.columns:
        if column.cells.dtype.kind not in "TO" or column.floats is not None:
            continue
        tail = {row: _word(column.cells[row]) for row in range(len(table))[1:][-_TAIL:]}
        several = sum(word in _SUMMARIES for word in tail.values()) > 1  # Max is also a name
        for row, word in [*tail.items(), (0, _word(column.cells[0]))]:
            summary = row > 0 and word in _SUMMARIES and (several or word not in _EXTREMES)
            summary = summary or bool(_SUM.fullmatch(word) or _LIKELY_SUM.fullmatch(word))
            # A word that also occurs elsewhere is a category, such as a total hip replacement.
            if summary and (column.cells == column.cells[row]).sum() == 1:
                found[row] = column
        for level in column.levels:
            if _SUBTOTAL.fullmatch(_word(level)) or _word(level).endswith(" total"):
                rows = np.flatnonzero(column.cells == level)[:_MAX_SUBTOTALS]
                found |= dict.fromkeys(rows.tolist(), column)
    return found


def _lacks_a_key(table: RawTable) -> bool:
    """Whether the last row has no time or no label, where every other row has one."""
    return any(
        (column.header.role == "time" or (column is table.columns[0] and not column.header.side))
        and column.header.role not in ("lower", "upper", "start", "end")
        and column.take(np.array([-1])).distinct.cells == [None]
        and column.missing.sum() == 1
        for column in table.columns
    )


def _filled(values: Floats) -> Floats:
    return values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)


def _agrees(column: Column, values: Floats, row: int, block: Any, word: str) -> bool:
    """Whether `row` holds the summary, named by `word`, of the rows in `block`."""
    above = _filled(values[block])
    stated = values[row]
    summary = _SUMMARIES.get(word, np.sum)
    wanted = [summary(above)]
    if column.header.tally in ("units", "at_risk") and column.header.role != "count":
        wanted.append(above.max())  # the units that went on test
    slack = 0.0
    if summary in (np.mean, np.median) or (above != np.round(above)).any():
        decimals = next(
            (d for d in range(_MAX_DECIMALS) if round(stated, d) == stated), _MAX_DECIMALS
        )
        slack = _HALF_A_DIGIT * 10.0**-decimals
    return bool(np.isclose(stated, wanted, rtol=_SUM_TOLERANCE, atol=slack).any())


def _repeats(numbers: dict[Column, Floats], stated: list[Column], rows: slice) -> bool:
    """Whether the row's numbers equal their sums only because a single cell stands above each."""
    return all(np.count_nonzero(np.nan_to_num(numbers[column][rows])) < 2 for column in stated)


def _is_checked(column: Column) -> bool:
    """Whether a wrong total in `column` points to lost units. Rates and the like do not add up."""
    header = column.header
    counted = header.tally not in (None, "at_risk", "survivors", "cumulative")
    return header.role in _CHECKED or counted or is_period(column.name)
