"""Ages that may be known only to an interval: bins, marked times and open ends."""

from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import check_times
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells.numbers import range_ends
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.table import Column

_OPEN = {
    *("*", "?", "--", "+", "<", ">", "...", "none", "open", "#n/a", "<na>", "missing"),
    *("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "+∞", "-∞", "−∞"),
    *("-1", "-1.0"),
}
_PLACEHOLDERS = [10.0**digits - 1 for digits in range(3, 16)]
_NEGATIVE = (-1, -9, -99, -999, -9999)
"""Numbers that are written for an open end: rows of nines, and negative codes."""
_INFINITE = 1e30
"""Some tools write a number of this size or more for infinity."""
_FAR_BEYOND = 20
"""A stand-in for an open end is this many times any real age. A rule of thumb, as is the next."""
_WELL_BEYOND = 2.5
"""A row of nines that is only this many times the other ages raises a doubt."""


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
        low = roles.marked_ages(column, column.rewritten(_lower_end))
        high = roles.marked_ages(column, column.rewritten(_upper_end))
        column.refuse(high.values < low.values, "A bin's lower end comes first. Correct the cell.")
        if low.unit and high.unit != low.unit:
            column.refuse(low.values != high.values, "Write both ends of a bin in one unit.")
    start = np.where(np.isneginf(low.values) & (high.values > 0), 0, low.values)
    check_times(start)
    ends = np.where(low.marks < 0, 0, start), np.where(high.marks > 0, np.inf, high.values)
    return ends if low is high else without_gaps(roles, *ends)


def _lower_end(cell: Any) -> Any:
    low, _ = range_ends(cell) or (cell, cell)
    return low


def _upper_end(cell: Any) -> Any:
    _, high = range_ends(cell) or (cell, cell)
    return high


def without_gaps(roles: Roles, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bins of whole numbers, such as 1-3 and 4-6, widened so that they meet."""
    starts, ends = np.unique(lower), np.unique(upper[np.isfinite(upper)])
    n = len(starts) - 1
    if n < 2 or len(ends) < n or (lower == upper).any() or (ends % 1).any():
        return lower, upper
    if (starts[1:] - ends[:n] != 1).any():
        return lower, upper
    completed = starts[0] != 1 and (ends % 5 == 4).all()  # 0-9 and 10-19, as ages are given
    wide_lower = lower if completed else np.maximum(lower - 1, 0)
    wide_upper = upper + 1 if completed else upper
    row = int(np.argmax(lower == starts[1]))
    roles.notes.append(
        f"The bins leave gaps of 1, which are closed: {lower[row]:g} to {upper[row]:g} is read as "
        f"{wide_lower[row]:g} to {wide_upper[row]:g}."
    )
    return wide_lower, wide_upper


def _doubt_last_end(roles: Roles, column: Column, values: Floats) -> None:
    """A last end such as 9999 or 1000000, well beyond the others, may stand for no end."""
    last = values.max()
    others = values[values < last]
    if not np.isfinite(values).all() or not others.size:
        return
    is_nines = last in _PLACEHOLDERS and last > _WELL_BEYOND * others.max()
    is_power_of_ten = last - 1 in _PLACEHOLDERS and last > _FAR_BEYOND * others.max()
    if is_nines or is_power_of_ten:
        sentence = (
            f"In {column}, {last:.15g} is read as an age by which those units had failed. Empty "
            f"those cells if the units were still running, or confirm with --upper {column}."
        )
        roles.doubts.append(Doubt(sentence))


def read_ends(roles: Roles, column: Column, upper: bool) -> Floats:
    """One end of each interval, with NaN where it is open."""
    cells = column
    if not _is_numeric(roles, column):
        cells = column.rewritten(lambda cell: None if is_open_end(cell) else cell)
    values = roles.ages(column, cells)
    stand_in = np.isin(values, _NEGATIVE)
    if upper:
        huge = np.isin(values, _PLACEHOLDERS) | (values >= _INFINITE)
        real = values[~huge & np.isfinite(values)]
        if len(real):
            stand_in |= huge & np.isfinite(values) & (values > _FAR_BEYOND * real.max())
        if not (stand_in.any() or roles.options.upper):
            _doubt_last_end(roles, column, values)
    if stand_in.any():
        roles.notes.append(f"In {column}, {values[stand_in][0]:.15g} is an open end.")
    return np.where(stand_in | np.isneginf(values), np.nan, values)
