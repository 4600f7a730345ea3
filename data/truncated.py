"""Estimates that assume no family, for units seen only because they failed by some age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.lifetimes import Lifetimes, has_product_limit

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

_NEGLIGIBLE = 1e-7


@quietly
def lynden_bell(data: Lifetimes) -> Table:
    """The product-limit estimate in reversed time.

    At risk at an age are the units that had failed by then, and whose limit is no earlier.
    """
    used = data.count > 0
    count = data.count[used]
    time, index = np.unique(data.lower[used], return_inverse=True)
    failures = np.bincount(index, count)
    beyond = np.searchsorted(time, data.right_truncation[used], side="right")
    at_risk = np.cumsum(failures - np.bincount(beyond, count, len(time) + 1)[:-1])
    d, n = failures[:0:-1], at_risk[:0:-1]
    failed = np.r_[np.cumprod(1 - d / n)[::-1], 1]
    variance = np.r_[np.cumsum(d / (n * (n - d)))[::-1], 0]
    columns = {"time": time, "at_risk": at_risk.astype(int), "failures": failures.astype(int)}
    columns |= {"reliability": 1 - failed, "se": failed * np.sqrt(variance)}
    notes = ["This is Lynden-Bell's estimate: at_risk counts back from the limits."]
    if failed[0] == 0:
        notes.append(
            f"No unit that failed before {time[np.argmax(failed > 0)]:g} could have been seen to "
            "fail then, so the data cannot weigh the earlier failures against the later, and the "
            "estimate gives them no weight. Do not rely on it."
        )
    return _table(columns, data, notes)


def turnbull_truncated(data: Lifetimes, tolerance: float) -> Table:
    """Turnbull's estimate, in which each unit could have been seen only from its entry to its limit."""
    if has_product_limit(data):
        table = lynden_bell(data)
        time, reliability = table["time"].to_numpy(), table["reliability"].to_numpy()
        columns = {"lower": time, "time": time, "reliability": reliability}
        return _table(columns, data, table.attrs["notes"][2:])
    used = data.count > 0
    lower, entry, limit = data.lower[used], data.entry[used], data.right_truncation[used]
    upper = np.minimum(data.upper[used], limit)
    ages = np.unique(np.r_[lower, upper, entry, limit])
    (first, last, entered), ended = ranks(ages, data, upper), 2 * np.searchsorted(ages, limit)
    # The likelihood is also higher just after a limit and just before an entry (Frydman).
    starts, ends = np.unique(np.r_[first, ended + 1]), np.unique(np.r_[last, entered])
    starts = starts[starts <= ends[-1]]
    stops = ends[np.searchsorted(ends, starts)]
    innermost = np.r_[stops[:-1] < starts[1:], True]
    starts, stops = starts[innermost], stops[innermost]
    low, high = np.searchsorted(starts, first), np.searchsorted(stops, last, side="right")
    window = np.searchsorted(starts, entered, "right"), np.searchsorted(stops, ended, "right")
    mass, settled = _masses(np.c_[low, high, *window], data.count[used], len(starts), tolerance)
    shown = (mass > _NEGLIGIBLE / data.units) & np.isfinite(ages[stops // 2])
    reliability = np.r_[np.cumsum(mass[:0:-1])[::-1], 0]
    columns = {"lower": ages[starts // 2], "time": ages[stops // 2], "reliability": reliability}
    notes = []
    if not _are_linked(np.flatnonzero(mass > _NEGLIGIBLE / data.units), *window):
        notes.append(
            "The ages at which units could be seen do not overlap enough to weigh the earlier "
            "failures against the later. Do not rely on the estimate."
        )
    elif not settled:
        notes.append("The estimate had not settled when its iterations ended. Do not rely on it.")
    return _table({name: column[shown] for name, column in columns.items()}, data, notes)


def _are_linked(cells: Any, opens: Any, closes: Any) -> bool:
    """Whether each unit's window holds one of the `cells`, and some window spans each gap."""
    first, stop = np.searchsorted(cells, opens), np.searchsorted(cells, closes)
    if (first == stop).any():
        return False
    steps = np.bincount(first, minlength=len(cells)) - np.bincount(stop - 1, minlength=len(cells))
    return bool(np.cumsum(steps)[:-1].all())


def ranks(ages: Floats, data: Lifetimes, upper: Floats) -> tuple[Any, Any, Any]:
    """Each row as a closed range of ranks among `ages`, and the rank of its entry.

    An open lower end t comes just after t. Where some units fail at time 0, so may any that is
    known only to have failed by some age. Rows of no units are left out.
    """
    used = data.count > 0
    lower, entry = data.lower[used], data.entry[used]
    is_open = ~data.exact[used]
    if (upper == 0).any():
        is_open &= (lower > 0) | data.running[used]
    first, last = 2 * np.searchsorted(ages, lower) + is_open, 2 * np.searchsorted(ages, upper)
    return first, last, np.where(entry > 0, 2 * np.searchsorted(ages, entry), -1)


@quietly
def _masses(ranges: Any, count: Floats, cells: int, tolerance: float) -> tuple[Floats, bool]:
    """Each cell's probability, from the cells in which each unit failed and could have been seen.

    A step divides a cell's expected failures by its exposure, which never lowers the likelihood.
    """
    rows, index = np.unique(ranges, axis=0, return_inverse=True)
    (low, high, opens, closes), count = rows.T, np.bincount(index.ravel(), count)

    def spread(weight: Floats, start: Any, stop: Any) -> Floats:
        steps = np.bincount(start, weight, cells + 1) - np.bincount(stop, weight, cells + 1)
        return np.maximum(np.cumsum(steps)[:-1], 0)

    possible = spread(count, low, high) > 0
    mass, certain = possible / possible.sum(), high - low == 1
    known = np.bincount(low, count * certain, cells)
    for _ in range(max(200, min(20_000, int(1e8 / (cells + len(count)))))):
        total = np.r_[0, np.cumsum(mass)]
        rate = np.where(certain, 0, count / np.maximum(total[high] - total[low], 1e-12))
        exposure = spread(count / np.maximum(total[closes] - total[opens], 1e-12), opens, closes)
        failures = known + mass * spread(rate, low, high)
        mass = np.where(possible & (exposure > 0), failures / exposure, 0)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass) - total[1:]).max() < tolerance:
            return mass, True
    return mass, False


def _table(columns: dict[str, Any], data: Lifetimes, notes: list[str]) -> Table:
    from lifebayes.core.tables import Table

    greatest = data.right_truncation[data.count > 0].max()
    scope = (
        f"The data are right-truncated, so the estimate is conditional on failing by {greatest:g}, "
        "the greatest limit. The data do not say what share of all units does."
        if np.isfinite(greatest)
        else "The estimate allows for the right truncation of some units."
    )
    return Table(columns).with_notes([scope, *notes])
