"""Product-limit estimates of reliability: Kaplan-Meier's, and Lynden-Bell's for right truncation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.lifetimes import Lifetimes

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table

_JUST_AFTER_ZERO = np.nextafter(0, 1)
"""Units that entered at 0 are at risk of a failure at 0."""


@quietly
def kaplan_meier_table(data: Lifetimes) -> pd.DataFrame:
    """The estimate for exact failures, running units and late entries, with Greenwood's error."""
    import pandas as pd

    failed = data.exact & (data.count > 0)
    failures: np.ndarray
    if (data.count == 1).all():
        time, failures = np.unique(data.lower.compress(failed), return_counts=True)
    else:
        time, step = np.unique(data.lower[failed], return_inverse=True)
        failures = np.bincount(step, data.count[failed], len(time))
    entered = _total_before(data.entry, data.count, np.maximum(time, _JUST_AFTER_ZERO))
    at_risk = entered - _total_before(data.lower, data.count, time)
    reliability = np.cumprod(1 - failures / at_risk)
    variance_of_log = np.cumsum(failures / (at_risk * (at_risk - failures)))
    return pd.DataFrame(
        {
            "time": time,
            "at_risk": at_risk.astype(int),
            "failures": failures.astype(int),
            "reliability": reliability,
            "se": reliability * np.sqrt(variance_of_log),
        }
    )


def _total_before(ages: Floats, count: Floats, at: Floats) -> Floats:
    """The number of units whose age is below each of `at`."""
    if not ages.any():
        return count.sum() * (at > 0)
    if (count == 1).all():  # sorting is much quicker than finding the order
        return np.searchsorted(np.sort(ages), at).astype(float)
    order = np.argsort(ages)
    totals = np.r_[0, count[order].cumsum()]
    return totals[np.searchsorted(ages[order], at)]


@quietly
def lynden_bell(data: Lifetimes) -> Table:
    """The product-limit estimate in reversed time.

    At risk at an age are the units that had failed by then, and whose limit is no earlier.
    """
    used = data.count > 0
    count = data.count[used]
    time, step = np.unique(data.lower[used], return_inverse=True)
    failures = np.bincount(step, count)
    first_beyond_limit = np.searchsorted(time, data.right_truncation[used], side="right")
    leaving = np.bincount(first_beyond_limit, count, len(time) + 1)[:-1]
    at_risk = np.cumsum(failures - leaving)

    # From the last failure back to the second.
    falls, among = failures[:0:-1], at_risk[:0:-1]
    share_failed = np.r_[np.cumprod(1 - falls / among)[::-1], 1]
    variance_of_log = np.r_[np.cumsum(falls / (among * (among - falls)))[::-1], 0]
    columns = {
        "time": time,
        "at_risk": at_risk.astype(int),
        "failures": failures.astype(int),
        "reliability": 1 - share_failed,
        "se": share_failed * np.sqrt(variance_of_log),
    }
    notes = ["This is Lynden-Bell's estimate: at_risk counts back from the limits."]
    if share_failed[0] == 0:
        notes.append(
            f"No unit that failed before {time[np.argmax(share_failed > 0)]:g} could have been seen "
            "to fail then, so the data cannot weigh the earlier failures against the later, and the "
            "estimate gives them no weight. Do not rely on it."
        )
    return truncated_table(columns, data, notes)


def truncated_table(columns: dict[str, Any], data: Lifetimes, notes: list[str]) -> Table:
    """An estimate from right-truncated data, whose first note says what it is conditional on."""
    from lifebayes.core.tables import Table

    greatest = data.right_truncation[data.count > 0].max()
    scope = (
        f"The data are right-truncated, so the estimate is conditional on failing by {greatest:g}, "
        "the greatest limit. The data do not say what share of all units does."
        if np.isfinite(greatest)
        else "The estimate allows for the right truncation of some units."
    )
    return Table(columns).with_notes([scope, *notes])
