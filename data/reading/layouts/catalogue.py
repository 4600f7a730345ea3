"""The layouts that a table of lifetimes can have."""

from collections.abc import Callable
from dataclasses import dataclass

from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.layouts import nevada, tallies, unit_rows


@dataclass(frozen=True)
class TableLayout:
    """One way in which a table's rows and columns set out lives."""

    name: str
    build: Callable[[Roles], LifeRows]
    """Reads the lives, once the columns have their roles."""
    roles: tuple[str, ...]
    """The roles that it has a use for. With "count", each row is a unit or several equal ones."""


AGE_ROLES = ("time", "lower", "upper", "start", "end")
"""The roles of the columns that give a row its ages."""

_PER_UNIT = ("status", "count", "entry", "right_truncation")
_TALLIED = ("time", "lower", "upper", "failures", "entry")

TIMES = TableLayout("times", unit_rows.times, ("time", "upper", "last_inspected", *_PER_UNIT))
INTERVALS = TableLayout("intervals", unit_rows.intervals, ("lower", "upper", *_PER_UNIT))
DATES = TableLayout("dates", unit_rows.dates, ("start", "end", "as_of", *_PER_UNIT))
TWO_TIMES = TableLayout(
    "two time columns", unit_rows.two_times, ("failures", "suspensions", *_PER_UNIT)
)
SIDE_BY_SIDE = TableLayout("side by side", unit_rows.side_by_side, ("failures", "suspensions"))
LIFE_TABLE = TableLayout(
    "life table", tallies.life_table, (*_TALLIED, "suspensions", "at_risk", "right_truncation")
)
SHIPPED = TableLayout("shipped and returned", tallies.shipped, (*_TALLIED, "shipped"))
NEVADA = TableLayout("Nevada chart", nevada.chart, ("shipped",))
