"""Estimates that assume no family: Kaplan-Meier, Turnbull, Aalen-Johansen and total time on test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes, has_product_limit, is_truncated
from lifebayes.data.nonparametric.product_limit import kaplan_meier_table, lynden_bell
from lifebayes.data.nonparametric.self_consistent import turnbull_table
from lifebayes.data.reading import as_lifetimes

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table

_TABLE_TOLERANCE = 1e-10
"""Turnbull's steps end once none moves a reliability this far. EM creeps, so its error is larger."""
_PLOT_TOLERANCE = 1e-7
"""Looser, for an estimate that is only drawn or compared with a model."""


def is_right_censored_only(data: Lifetimes) -> bool:
    """Whether the data have no inspections, late entries or truncation."""
    return not (has_intervals(data) or data.entry.any() or np.isfinite(data.right_truncation).any())


def has_intervals(data: Lifetimes) -> bool:
    """Whether some failure is known only to an interval."""
    return bool(np.any(~data.exact & ~data.running & (data.count > 0)))


def kaplan_meier(data: Any) -> pd.DataFrame:
    """The Kaplan-Meier (product-limit) estimate of reliability.

    With delayed entry it is conditional on survival to the first entry age. Right-truncated
    failures get Lynden-Bell's estimate, which is conditional on failing by the greatest limit.

    Parameters
    ----------
    data
        `Lifetimes`, a sequence of times, a data frame or a path. Failure times must be exact;
        for inspections, use `turnbull`.

    Returns
    -------
    pandas.DataFrame
        A row for each failure `time`, with the units `at_risk`, the `failures`, the `reliability`
        just after it, and Greenwood's standard error `se`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.kaplan_meier(lb.Lifetimes([10, 20, 30, 40], event=[1, 0, 1, 0])).round(3)
       time  at_risk  failures  reliability     se
    0  10.0        4         1        0.750  0.217
    1  30.0        2         1        0.375  0.286
    """
    data = as_lifetimes(data)
    if has_intervals(data):
        raise InputError(
            f"Kaplan-Meier needs exact failure times, but the data are {data}. Use lb.turnbull."
        )
    if not is_truncated(data):
        return kaplan_meier_table(data)
    if not has_product_limit(data):
        raise InputError(
            "With right truncation, a product-limit estimate needs every unit seen from new to "
            f"its failure, but the data are {data}. Use lb.turnbull."
        )
    return lynden_bell(data)


def turnbull(data: Any) -> pd.DataFrame:
    """Turnbull's nonparametric maximum likelihood estimate, for any censoring and truncation.

    With right truncation it is conditional on failing by the greatest limit.

    Parameters
    ----------
    data
        `Lifetimes`, a sequence of times, a data frame or a path.

    Returns
    -------
    pandas.DataFrame
        A row for each interval from `lower` to `time` in which the reliability falls, with the
        `reliability` at its end. The data do not say where inside an interval the fall is.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.Lifetimes.from_intervals([0, 100, 200], [100, 200, None], count=[1, 4, 15])
    >>> lb.turnbull(data).round(3)
       lower   time  reliability
    0    0.0  100.0         0.95
    1  100.0  200.0         0.75
    """
    return turnbull_table(as_lifetimes(data), _TABLE_TOLERANCE)


def empirical(data: Lifetimes, tolerance: float = _PLOT_TOLERANCE) -> tuple[str, pd.DataFrame]:
    """The name and the table of whichever estimate suits the data.

    `position` is the share failed halfway up each step, which is where probability plots put it.
    """
    truncated = is_truncated(data)
    if has_intervals(data) or (truncated and not has_product_limit(data)):
        name = "Turnbull"
        table = turnbull_table(data, tolerance)
    else:
        name = "Lynden-Bell" if truncated else "Kaplan-Meier"
        table = kaplan_meier(data)
    after = table["reliability"].to_numpy()
    middle = (after + np.r_[1, after[:-1]]) / 2
    exact = table["time"] == table.get("lower", table["time"])
    position = 1 - np.where(exact, middle, after)
    return name, _noted(table.assign(position=position), table)


def _noted(frame: pd.DataFrame, origin: pd.DataFrame) -> pd.DataFrame:
    """`frame`, showing any notes of the table that it was made from."""
    from lifebayes.core.tables import Table

    notes = origin.attrs.get("notes")
    return Table(frame).with_notes(notes) if notes else frame


def aalen_johansen(data: Any) -> Table:
    """The Aalen-Johansen estimate of the share of units that have failed of each mode.

    With delayed entry the shares are conditional on survival to the first entry age.

    Parameters
    ----------
    data
        `Lifetimes`, a data frame or a path, with failure modes. A failure that is known only to an
        interval is placed at its upper end.

    Returns
    -------
    Table
        A row for each failure `time`, and a column for each mode. Failures whose cause is masked or
        unknown have the column "unknown", so the columns add up to one less the Kaplan-Meier estimate.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.Lifetimes([10, 20, 30, 40], [1, 1, 1, 0], mode=["wear", "surge", "wear", None])
    >>> lb.aalen_johansen(data).iloc[-1].round(3).to_dict()
    {'time': 30.0, 'surge': 0.25, 'wear': 0.5}
    """
    from lifebayes.core.tables import Table

    data = as_lifetimes(data)
    if data.mode is None:
        raise InputError(
            f"The data are {data}, with no failure modes. Give them with mode= in lb.Lifetimes or "
            "lb.read, or use lb.kaplan_meier."
        )
    placed = _at_upper_ends(data)
    steps = kaplan_meier(placed)
    time = steps["time"].to_numpy()
    fall_per_failure = -np.diff(steps["reliability"], prepend=1) / steps["failures"].to_numpy()

    failed = ~data.running & (data.count > 0)
    step = np.searchsorted(time, placed.lower[failed])
    count, mode = data.count[failed], data.mode[failed]
    rows_by_mode = {name: mode == name for name in data.modes}
    is_unknown = ~np.isin(mode, data.modes)
    notes = list(steps.attrs.get("notes", ()))
    if is_unknown.any():
        rows_by_mode["unknown"] = is_unknown
        notes.append(
            f"Failures with a masked or unknown cause ({int(count[is_unknown].sum()):,}) are under "
            "'unknown', so each mode's own share may be higher than shown."
        )
    if has_intervals(data):
        notes.append(
            "Failures known only to an interval are placed at its upper end, so the shares rise "
            "later than they really did."
        )

    columns = {"time": time}
    for name, rows in rows_by_mode.items():
        failures = np.bincount(step, count * rows, len(time))
        columns["mode time" if name == "time" else name] = np.cumsum(fall_per_failure * failures)
    return Table(columns).with_notes(notes)


def _at_upper_ends(data: Lifetimes) -> Lifetimes:
    """The data with each failure at the last age at which it could have happened."""
    failed = ~data.running
    limit = data.right_truncation
    age = np.where(failed, np.minimum(data.upper, limit), data.lower)
    placed = Lifetimes(age, failed, data.count, data.entry, right_truncation=limit)
    if is_truncated(placed) and not has_product_limit(placed):
        raise InputError(
            "With right truncation, Aalen-Johansen needs every unit seen from new to its failure, "
            f"but the data are {data}. Use lb.turnbull for all modes together, or fit a model."
        )
    return placed


def scaled_ttt(data: Any) -> pd.DataFrame:
    """The scaled total time on test against the share failed, which shows the hazard's shape.

    A concave curve points to a rising hazard and a convex one to a falling hazard. With censoring
    it is taken from the Kaplan-Meier estimate, and both axes end at the last failure.

    Parameters
    ----------
    data
        `Lifetimes`, a sequence of times, a data frame or a path. Failure times must be exact.

    Returns
    -------
    pandas.DataFrame
        The columns `failed` and `ttt`, both from 0 to 1: a row for time 0, and one for each failure time.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.scaled_ttt([10, 20, 30, 40])["ttt"].round(2).tolist()
    [0.0, 0.4, 0.7, 0.9, 1.0]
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
