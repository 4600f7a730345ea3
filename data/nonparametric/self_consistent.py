"""Turnbull's self-consistent (EM) algorithm: the nonparametric MLE for any censoring and truncation.

The estimate can fall only within the *cells*: the innermost intervals that the rows' ends mark out.
Ages are compared by *rank*: the i-th distinct age has the rank 2i, and just after it is 2i + 1, so
that every interval, open or not, is a closed range of ranks.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.lifetimes import Lifetimes, has_product_limit, is_truncated
from lifebayes.data.nonparametric.product_limit import lynden_bell, truncated_table

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table

Places = NDArray[np.intp]

_NEGLIGIBLE = 1e-7
"""Of one unit's weight. EM only approaches 0, so a cell with less is taken to have none."""
_FEWEST_STEPS = 200
_MOST_STEPS = 20_000
_WORK = 1e8
"""Steps times cells and rows. Between the two limits above, this bounds the time taken."""
_ROUNDING_FLOOR = 1e-12
"""A difference of probabilities near 1 is kept above this, where rounding could make it 0."""
_UNDERFLOW_FLOOR = 1e-300
"""Likewise for a difference of products, which can be far smaller and still be right."""


class _Ranks(NamedTuple):
    """Each row's life as the ranks from `first` to `last`, and its entry (-1 from new)."""

    first: Places
    last: Places
    entered: Places


class _Cells(NamedTuple):
    """The first and last rank of each cell."""

    starts: Places
    stops: Places

    @classmethod
    def innermost(cls, starts: Places, ends: Places) -> _Cells:
        """From each of the sorted `starts` to the next end, unless another start comes between."""
        stops = ends[np.searchsorted(ends, starts)]
        is_innermost = np.r_[stops[:-1] < starts[1:], True]
        return cls(starts[is_innermost], stops[is_innermost])

    def within(self, first: Places, last: Places) -> tuple[Places, Places]:
        """The first cell in each range of ranks, and the cell after its last."""
        return np.searchsorted(self.starts, first), np.searchsorted(self.stops, last, side="right")

    def columns(
        self, ages: Floats, reliability: Floats, shown: NDArray[np.bool_]
    ) -> dict[str, Floats]:
        """The estimate's table, for those of the `shown` cells that have an end."""
        lower, upper = ages[self.starts // 2], ages[self.stops // 2]
        shown = shown & np.isfinite(upper)
        return {"lower": lower[shown], "time": upper[shown], "reliability": reliability[shown]}


def turnbull_table(data: Lifetimes, tolerance: float) -> pd.DataFrame:
    """The estimate, once a step moves no reliability by as much as `tolerance`."""
    if not is_truncated(data):
        return _without_limits(data, tolerance)
    if not has_product_limit(data):
        return _with_limits(data, tolerance)
    table = lynden_bell(data)  # the same estimate, in closed form
    time = table["time"].to_numpy()
    columns = {"lower": time, "time": time, "reliability": table["reliability"].to_numpy()}
    _scope, _name, *caveats = table.attrs["notes"]
    return truncated_table(columns, data, caveats)


def _without_limits(data: Lifetimes, tolerance: float) -> pd.DataFrame:
    import pandas as pd

    used = data.count > 0
    upper, entry, count = data.upper[used], data.entry[used], data.count[used]
    ages = np.unique(np.r_[data.lower[used], upper, entry])
    first, last, entered = _ranks(ages, data, upper)
    cells = _Cells.innermost(np.unique(first), np.unique(np.r_[last, entered[entry > 0]]))
    low, high = cells.within(first, last)
    first_at_risk = np.searchsorted(cells.starts, entered, side="right")
    reliability = np.cumprod(1 - _hazards(low, high, first_at_risk, count, tolerance))
    mass = -np.diff(reliability, prepend=1)
    return pd.DataFrame(cells.columns(ages, reliability, mass > _NEGLIGIBLE / count.sum()))


def _with_limits(data: Lifetimes, tolerance: float) -> Table:
    """Each unit could have been seen only in a *window*, from its entry to its limit."""
    used = data.count > 0
    limit = data.right_truncation[used]
    upper = np.minimum(data.upper[used], limit)
    ages = np.unique(np.r_[data.lower[used], upper, data.entry[used], limit])
    first, last, entered = _ranks(ages, data, upper)
    ended = 2 * np.searchsorted(ages, limit)
    # The likelihood is also higher just after a limit and just before an entry (Frydman).
    starts = np.unique(np.r_[first, ended + 1])
    ends = np.unique(np.r_[last, entered])
    cells = _Cells.innermost(starts[starts <= ends[-1]], ends)
    low, high = cells.within(first, last)
    opens, closes = cells.within(entered + 1, ended)

    ranges = np.c_[low, high, opens, closes]
    mass, settled = _masses(ranges, data.count[used], len(cells.starts), tolerance)
    has_mass = mass > _NEGLIGIBLE / data.units
    reliability = np.r_[np.cumsum(mass[:0:-1])[::-1], 0]  # the mass of all later cells
    notes = []
    if not _are_linked(np.flatnonzero(has_mass), opens, closes):
        notes.append(
            "The ages at which units could be seen do not overlap enough to weigh the earlier "
            "failures against the later. Do not rely on the estimate."
        )
    elif not settled:
        notes.append("The estimate had not settled when its iterations ended. Do not rely on it.")
    return truncated_table(cells.columns(ages, reliability, has_mass), data, notes)


def _ranks(ages: Floats, data: Lifetimes, upper: Floats) -> _Ranks:
    """The ranks among `ages` of the rows that have units.

    An open lower end t comes just after t. Where some units fail at time 0, so may any that is
    known only to have failed by some age.
    """
    used = data.count > 0
    lower, entry = data.lower[used], data.entry[used]
    is_open = ~data.exact[used]
    if (upper == 0).any():
        is_open &= (lower > 0) | data.running[used]
    return _Ranks(
        first=2 * np.searchsorted(ages, lower) + is_open,
        last=2 * np.searchsorted(ages, upper),
        entered=np.where(entry > 0, 2 * np.searchsorted(ages, entry), -1),
    )


def _are_linked(cells: Places, opens: Places, closes: Places) -> bool:
    """Whether each unit's window holds one of the `cells`, and some window spans each gap."""
    first, stop = np.searchsorted(cells, opens), np.searchsorted(cells, closes)
    if (first == stop).any():
        return False
    steps = np.bincount(first, minlength=len(cells)) - np.bincount(stop - 1, minlength=len(cells))
    return bool(np.cumsum(steps)[:-1].all())


def _steps_allowed(cells: int, rows: int) -> int:
    return max(_FEWEST_STEPS, min(_MOST_STEPS, int(_WORK / (cells + rows))))


def _merged(ranges: Places, count: Floats) -> tuple[Places, Floats]:
    """The columns of the distinct rows of `ranges`, and the total count of each row."""
    rows, place = np.unique(ranges, axis=0, return_inverse=True)
    return rows.T, np.bincount(place.ravel(), count)


def _spread(weight: Floats, start: Places, stop: Places, cells: int) -> Floats:
    """For each cell, the total weight of the rows whose cells from `start` to `stop` - 1 hold it."""
    steps = np.bincount(start, weight, cells + 1) - np.bincount(stop, weight, cells + 1)
    return np.maximum(np.cumsum(steps)[:-1], 0)


@quietly
def _hazards(low: Places, high: Places, entered: Places, count: Floats, tolerance: float) -> Floats:
    """The hazard in each cell, by EM, for units that fail in cells `low` to `high` - 1."""
    cells = int(high.max())
    (low, high, entered), count = _merged(np.c_[low, high, entered], count)
    # A unit whose interval is open to the end is simply withdrawn, which speeds convergence.
    fails = (high < cells) | (low == cells - 1)
    arrivals = np.bincount(entered, count, cells + 1) - np.bincount(low, count * ~fails, cells + 1)
    low, high, count = low[fails], high[fails], count[fails]
    in_one_cell = high - low == 1
    known_failures = np.bincount(low, count * in_one_cell, cells)

    hazard = 1 / np.arange(cells, 0, -1)  # the same mass in every cell
    for _ in range(_steps_allowed(cells, len(count))):
        # Expectation: share each row's units among its cells, in proportion to their masses.
        surviving = np.r_[1, np.cumprod(1 - np.minimum(hazard, 1 - _ROUNDING_FLOOR))]
        units_per_mass = count / np.maximum(surviving[low] - surviving[high], _UNDERFLOW_FLOOR)
        units_per_mass[in_one_cell] = 0
        failures = -np.diff(surviving) * _spread(units_per_mass, low, high, cells) + known_failures
        # Maximisation: Kaplan-Meier's estimate from those failures.
        at_risk = np.cumsum(arrivals[:-1] - np.r_[0, failures[:-1]])
        previous = hazard
        hazard = np.clip(np.nan_to_num(failures / at_risk), 0, 1)
        if np.abs(np.cumprod(1 - hazard) - np.cumprod(1 - previous)).max() < tolerance:
            break
    return hazard


@quietly
def _masses(ranges: Places, count: Floats, cells: int, tolerance: float) -> tuple[Floats, bool]:
    """Each cell's probability, and whether it settled, from each unit's cells and its window.

    A step divides a cell's expected failures by its exposure, which never lowers the likelihood.
    """
    (low, high, opens, closes), count = _merged(ranges, count)
    possible = _spread(count, low, high, cells) > 0
    in_one_cell = high - low == 1
    known_failures = np.bincount(low, count * in_one_cell, cells)

    mass = possible / possible.sum()
    for _ in range(_steps_allowed(cells, len(count))):
        cumulative = np.r_[0, np.cumsum(mass)]
        mass_of_row = np.maximum(cumulative[high] - cumulative[low], _ROUNDING_FLOOR)
        mass_of_window = np.maximum(cumulative[closes] - cumulative[opens], _ROUNDING_FLOOR)
        units_per_mass = np.where(in_one_cell, 0, count / mass_of_row)
        failures = known_failures + mass * _spread(units_per_mass, low, high, cells)
        exposure = _spread(count / mass_of_window, opens, closes, cells)
        mass = np.where(possible & (exposure > 0), failures / exposure, 0)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass) - cumulative[1:]).max() < tolerance:
            return mass, True
    return mass, False
