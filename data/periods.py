"""`Periods`: the calendar of a Nevada chart, which a forecast of returns continues."""

import datetime as dt
import re
from dataclasses import dataclass

from lifebayes.core.arguments import whole


@dataclass(frozen=True)
class Periods:
    """Equal periods of the calendar, in each of which every running unit ages by `length`."""

    length: float
    """One period, in the data's time unit."""
    last: int
    """The chart's last period: 12·year + month, a date's ordinal, or its own number."""
    step: int = 1
    """How far that moves from one period to the next."""
    pattern: str = "period {n}"
    """A label, with {n}, {date}, {yyyy}, {yy}, {mm}, {m}, {q} or {name} for the parts that change."""
    months: str = ""
    """The twelve names of months as the chart writes them, between spaces."""

    def following(self, n: int) -> list[str]:
        """The labels of the `n` periods after the chart's last. No two are the same."""
        cyclic = not re.search(r"\{(n|date|yy|yyyy)\}", self.pattern)
        labels = []
        for ahead in range(
            self.step, (whole("The number of periods", n, 0) + 1) * self.step, self.step
        ):
            years = (ahead - 1) // 12 if cyclic else 0
            later = f" (+{years} year{'s' * (years > 1)})" if years else ""
            labels.append(label_at(self.last + ahead, self.pattern, self.months) + later)
        return labels


def label_at(position: int, pattern: str, months: str = "") -> str:
    """The label of the period at `position`, as the fields of `Periods` describe it."""
    year, month = divmod(position - 1, 12)
    parts = {"n": position, "yyyy": year, "yy": f"{year % 100:02}", "q": month // 3 + 1}
    parts |= {"mm": f"{month + 1:02}", "m": month + 1, "name": months and months.split()[month]}
    if "{date}" in pattern:
        parts["date"] = dt.date.fromordinal(position)
    return re.sub(r"\{(\w+)\}", lambda match: str(parts.get(match[1], match[0])), pattern)
