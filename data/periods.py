"""`Periods`: the calendar of a Nevada chart, which a forecast of returns continues."""

import datetime as dt
import re
from dataclasses import dataclass

from lifebayes.core.arguments import whole


@dataclass(frozen=True)
class Periods:
    """Equal periods of the calendar, in each of which every running unit ages by `length`.

    `read` makes one for a Nevada chart, as the data's `periods`.

    Attributes
    ----------
    length
        One period, in the data's time unit.
    last
        The chart's last period: 12·year + month, a date's ordinal, or its own number.
    step
        How far that moves from one period to the next.
    pattern
        A label, with {n}, {date}, {yyyy}, {yy}, {mm}, {m}, {q} or {name} for the parts that change.
    months
        The twelve names of months as the chart writes them, between spaces.
    """

    length: float
    last: int
    step: int = 1
    pattern: str = "period {n}"
    months: str = ""

    def following(self, n: int) -> list[str]:
        """The labels of the periods after the chart's last, written as the chart writes its own.

        Parameters
        ----------
        n
            The number of periods.

        Returns
        -------
        list of str
            No two are the same: a label with no year gets "(+1 year)" when it comes round again.

        Examples
        --------
        >>> import lifebayes as lb
        >>> chart = {"shipped": [100, 140], "2024-11": [3, None], "2024-12": [2, 1]}
        >>> lb.read(chart).periods.following(2)
        ['2025-01', '2025-02']
        """
        labels_recur = not re.search(r"\{(n|date|yy|yyyy)\}", self.pattern)
        labels = []
        for period in range(1, whole("The number of periods", n, 0) + 1):
            ahead = period * self.step
            label = label_at(self.last + ahead, self.pattern, self.months)
            years = (ahead - 1) // 12 if labels_recur else 0
            if years:
                label += " (+1 year)" if years == 1 else f" (+{years} years)"
            labels.append(label)
        return labels


def label_at(position: int, pattern: str, months: str = "") -> str:
    """The label of the period at `position`, as the fields of `Periods` describe it."""
    year, month_from_0 = divmod(position - 1, 12)
    parts = {
        "n": position,
        "yyyy": year,
        "yy": f"{year % 100:02}",
        "q": month_from_0 // 3 + 1,
        "mm": f"{month_from_0 + 1:02}",
        "m": month_from_0 + 1,
        "name": months.split()[month_from_0] if months else "",
    }
    if "{date}" in pattern:
        parts["date"] = dt.date.fromordinal(position)
    return re.sub(r"\{(\w+)\}", lambda match: str(parts.get(match[1], match[0])), pattern)
