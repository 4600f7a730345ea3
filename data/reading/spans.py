"""Ages that may be known only to an interval: bins, marked times and open ends."""

from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.lifetimes import check_times
from lifebayes.data.reading.headers import fold
from lifebayes.data.reading.numbers import range_ends
from lifebayes.data.reading.roles import Roles
from lifebayes.data.reading.table import Column

_OPEN = {
    *("*", "?", "--", "+", "<", ">", "...", "none", "open", "#n/a", "<na>", "missing"),
    *("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "+∞", "-∞", "−∞"),
    *("-1", "-1.0"),
}
_PLACEHOLDERS = [10.0**digits - 1 for digits in range(4, 16)]


def is_open_end(cell: Any) -> bool:
    return cell is None or fold(str(cell)) in _OPEN


def _is_numeric(roles: Roles, column: Column) -> bool:
    """Whether every cell is a number or empty, which spares a look at each distinct one."""
    if column.cells.dtype.kind not in "TO":
        return True
    values = roles.peek(column)
    return values is not None and bool((column.cells[np.isnan(values)] == "").all())


def read_spans(roles: Roles, column: Column) -> tuple[Floats, Floats]:
    """The ends of cells such as `120`, `120+`, `<120` and `100-200`."""
    if (
        _is_numeric(roles, column)
        or not column.where(lambda cell: range_ends(cell) is not None).any()
    ):
        low = high = roles.marked_ages(column)
    else:
        low, high = (
            roles.marked_ages(column, column.rewritten(lambda c, i=i: (range_ends(c) or (c, c))[i]))  # type: ignore[misc]
            for i in (0, 1)
        )
        column.refuse(high.values < low.values, "A bin's lower end comes first. Correct the cell.")
        if low.unit and high.unit != low.unit:
            column.refuse(low.values != high.values, "Write both ends of a bin in one unit.")
    start = np.where(np.isneginf(low.values) & (high.values > 0), 0, low.values)
    check_times(start)
    return np.where(low.marks < 0, 0, start), np.where(high.marks > 0, np.inf, high.values)


def read_ends(roles: Roles, column: Column, upper: bool) -> Floats:
    """One end of each interval, with NaN where it is open."""
    cells = column
    if not _is_numeric(roles, column):
        cells = column.rewritten(lambda cell: None if is_open_end(cell) else cell)
    numbers = roles.marked_ages(column, cells)
    values = numbers.values
    column.refuse(numbers.marks != 0, "Only a time can be marked as censored. Remove the mark.")
    stand_in = values == -1
    if upper:
        huge = np.isin(values, _PLACEHOLDERS) | (values >= 1e30)
        real = values[~huge & np.isfinite(values)]
        stand_in |= huge & np.isfinite(values) & (values > 20 * real.max() if len(real) else False)
    if stand_in.any():
        roles.notes.append(f"In {column}, {values[stand_in][0]:.15g} is an open end.")
    return np.where(stand_in | np.isneginf(values), np.nan, values)
