"""Estimates that assume no family: Kaplan-Meier, Turnbull, Aalen-Johansen and total time on test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes, has_product_limit, is_truncated
from lifebayes.data.reading import as_lifetimes
from lifebayes.data.truncated import lynden_bell, ranks, turnbull_truncated

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table

_JUST_AFTER_ZERO = np.nextafter(0, 1)


def _total_before(ages: Floats, count: Floats, at: Floats) -> Floats:
    if not ages.any():
        return count.sum() * (at > 0)
    if (count == 1).all():  # sorting is much quicker than finding the order
        return np.searchsorted(np.sort(ages), at).astype(float)
    order = np.argsort(ages)
    return np.r_[0, count[order].cumsum()][np.searchsorted(ages[order], at)]


def is_right_censored_only(data: Lifetimes) -> bool:
    """Whether the data have no inspections, late entries or truncation."""
    return not (has_intervals(data) or data.entry.any() or np.isfinite(data.right_truncation).any())


def has_intervals(data: Lifetimes) -> bool:
    """Whether some failure is known only to an interval."""
    return bool(np.any(~data.exact & ~data.running & (data.count > 0)))


@quietly
def kaplan_meier(data: Any) -> pd.DataFrame:
    """The product-limit estimate, with a row per failure time and Greenwood's standard error.

    With delayed entry it is conditional on survival to the first entry age. Right-truncated
    failures get Lynden-Bell's estimate, which is conditional on failing by the greatest limit.
    """
    import pandas as pd

    data = as_lifetimes(data)
    if has_intervals(data):
        raise InputError(
            f"Kaplan-Meier needs exact failure times, but the data are {data}. Use lb.turnbull."
        )
    if is_truncated(data):
        if not has_product_limit(data):
            raise InputError(
                "With right truncation, a product-limit estimate needs every unit seen from new to "
                f"its failure, but the data are {data}. Use lb.turnbull."
            )
        return lynden_bell(data)
    failed = data.exact & (data.count > 0)
    if (data.count == 1).all():
        time, failures = np.unique(data.lower.compress(failed), return_counts=True)
    else:
        time, index = np.unique(data.lower[failed], return_inverse=True)
        failures = np.bincount(index, data.count[failed], len(time))
    entered = _total_before(data.entry, data.count, np.maximum(time, _JUST_AFTER_ZERO))
    at_risk = entered - _total_before(data.lower, data.count, time)
    reliability = np.cumprod(1 - failures / at_risk)
    variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
    return pd.DataFrame(
        {"time": time, "at_risk": at_risk.astype(int), "failures": failures.astype(int)}
        | {"reliability": reliability, "se": reliability * np.sqrt(variance)}
    )


def turnbull(data: Any) -> pd.DataFrame:
    """The nonparametric maximum likelihood estimate for any censoring and truncation.

    It has a row for each interval from `lower` to `time` in which the reliability falls, with the
    `reliability` at its end. The data do not say where inside an interval the fall is. With right
    truncation it is conditional on failing by the greatest limit.
    """
    return _turnbull(as_lifetimes(data), 1e-10)


def _turnbull(data: Lifetimes, tolerance: float) -> pd.DataFrame:
    import pandas as pd

    if is_truncated(data):
        return turnbull_truncated(data, tolerance)
    used = data.count > 0
    lower, upper, entry, count = (a[used] for a in (data.lower, data.upper, data.entry, data.count))
    ages = np.unique(np.r_[lower, upper, entry])
    first, last, entered = ranks(ages, data, upper)
    starts, ends = np.unique(first), np.unique(np.r_[last, entered[entry > 0]])
    stop = ends[np.searchsorted(ends, starts)]
    innermost = np.r_[stop[:-1] < starts[1:], True]
    starts, stop = starts[innermost], stop[innermost]
    low, high = np.searchsorted(starts, first), np.searchsorted(stop, last, side="right")
    hazard = _self_consistent(
        low, high, np.searchsorted(starts, entered, side="right"), count, tolerance
    )
    reliability = np.cumprod(1 - hazard)
    shown = (-np.diff(reliability, prepend=1) > 1e-7 / count.sum()) & np.isfinite(ages[stop // 2])
    columns = {"lower": ages[starts // 2], "time": ages[stop // 2], "reliability": reliability}
    return pd.DataFrame(columns)[shown].reset_index(drop=True)


@quietly
def _self_consistent(low: Any, high: Any, entered: Any, count: Floats, tolerance: float) -> Floats:
    """The hazard in each cell, by EM, for units that fail in cells `low` to `high` - 1."""
    cells = high.max()
    rows, index = np.unique(np.c_[low, high, entered], axis=0, return_inverse=True)
    (low, high, entered), count = rows.T, np.bincount(index.ravel(), count)
    # A unit whose interval is open to the end is simply withdrawn, which speeds convergence.
    closed = (high < cells) | (low == cells - 1)
    arrivals = np.bincount(entered, count, cells + 1) - np.bincount(low, count * ~closed, cells + 1)
    low, high, count = low[closed], high[closed], count[closed]
    hazard = 1 / np.arange(cells, 0, -1)
    for _ in range(max(200, min(20_000, int(1e8 / (cells + len(count)))))):
        surviving = np.r_[1, np.cumprod(1 - np.minimum(hazard, 1 - 1e-12))]
        rate = count / np.maximum(surviving[low] - surviving[high], 1e-300)
        certain = high - low == 1
        rate[certain] = 0
        reach = np.cumsum(np.bincount(low, rate, cells + 1) - np.bincount(high, rate, cells + 1))
        deaths = -np.diff(surviving) * np.maximum(reach[:-1], 0)
        deaths += np.bincount(low, count * certain, cells)
        at_risk = np.cumsum(arrivals[:-1] - np.r_[0, deaths[:-1]])
        hazard, before = np.clip(np.nan_to_num(deaths / at_risk), 0, 1), hazard
        if np.abs(np.cumprod(1 - hazard) - np.cumprod(1 - before)).max() < tolerance:
            break
    return hazard


def empirical(data: Lifetimes, tolerance: float = 1e-7) -> tuple[str, pd.DataFrame]:
    """The name and the table of whichever estimate suits the data.

    `position` is the share failed halfway up each step, which is where probability plots put it.
    """
    truncated = is_truncated(data)
    if has_intervals(data) or (truncated and not has_product_limit(data)):
        name, table = "Turnbull", _turnbull(data, tolerance)
    else:
        name, table = "Lynden-Bell" if truncated else "Kaplan-Meier", kaplan_meier(data)
    after = table["reliability"].to_numpy()
    middle = (after + np.r_[1, after[:-1]]) / 2
    exact = table["time"] == table.get("lower", table["time"])
    return name, _noted(table.assign(position=1 - np.where(exact, middle, after)), table)


def _noted(frame: pd.DataFrame, origin: pd.DataFrame) -> pd.DataFrame:
    """`frame`, showing any notes of the table that it was made from."""
    from lifebayes.core.tables import Table

    notes = origin.attrs.get("notes")
    return Table(frame).with_notes(notes) if notes else frame


def aalen_johansen(data: Any) -> Table:
    """The share of units that have failed of each mode, with a row per failure time.

    Failures whose cause is masked or unknown have the column "unknown", so the columns add up to
    one less the Kaplan-Meier estimate. With delayed entry the shares are conditional on survival
    to the first entry age.
    """
    from lifebayes.core.tables import Table

    data = as_lifetimes(data)
    if data.mode is None:
        raise InputError(
            f"The data are {data}, with no failure modes. Give them with mode= in lb.Lifetimes or "
            "lb.read, or use lb.kaplan_meier."
        )
    failed, limit = ~data.running, data.right_truncation
    age = np.where(failed, np.minimum(data.upper, limit), data.lower)
    placed = Lifetimes(age, failed, data.count, data.entry, right_truncation=limit)
    if is_truncated(placed) and not has_product_limit(placed):
        raise InputError(
            "With right truncation, Aalen-Johansen needs every unit seen from new to its failure, "
            f"but the data are {data}. Use lb.turnbull for all modes together, or fit a model."
        )
    steps = kaplan_meier(placed)
    time, failed = steps["time"].to_numpy(), failed & (data.count > 0)
    each = -np.diff(steps["reliability"], prepend=1) / steps["failures"].to_numpy()
    step, count, mode = np.searchsorted(time, age[failed]), data.count[failed], data.mode[failed]
    rows = {name: mode == name for name in data.modes}
    vague = ~np.any([np.zeros(len(mode), bool), *rows.values()], axis=0)
    notes = list(steps.attrs.get("notes", ()))
    if vague.any():
        rows["unknown"] = vague
        notes.append(
            f"Failures with a masked or unknown cause ({int(count[vague].sum()):,}) are under "
            "'unknown', so each mode's own share may be higher than shown."
        )
    if has_intervals(data):
        notes.append(
            "Failures known only to an interval are placed at its upper end, so the shares rise "
            "later than they really did."
        )
    columns = {"time": time}
    for name, chosen in rows.items():
        share = np.cumsum(each * np.bincount(step, count * chosen, len(time)))
        columns["mode time" if name == "time" else name] = share
    return Table(columns).with_notes(notes)


def scaled_ttt(data: Any) -> pd.DataFrame:
    """The scaled total time on test against the share failed.

    A concave curve points to a rising hazard and a convex one to a falling hazard. With censoring
    it is taken from the Kaplan-Meier estimate, and both axes end at the last failure.
    """
    import pandas as pd

    table = kaplan_meier(data)
    if table.empty:
        raise InputError("The total time on test needs at least one failure, but there is none.")
    if not table["time"].any():
        raise InputError("The total time on test needs a failure after time 0, but there is none.")
    reliability = np.r_[1, table["reliability"]]
    area = np.r_[0, np.cumsum(np.diff(table["time"], prepend=0) * reliability[:-1])]
    columns = {"failed": (1 - reliability) / (1 - reliability[-1]), "ttt": area / area[-1]}
    return _noted(pd.DataFrame(columns), table)
