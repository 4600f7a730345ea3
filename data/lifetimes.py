"""`Lifetimes`: every censoring scheme as rows of (lower, upper, entry, count)."""

from __future__ import annotations

import hashlib
import operator
import warnings
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifebayes.core.arguments import Floats, floats, whole
from lifebayes.core.errors import AnalysisWarning, InputError, RowError
from lifebayes.data.columns import covariate_frame
from lifebayes.data.indexes import check_columns, matched
from lifebayes.data.modes import Labels, labels, names_in, shared
from lifebayes.data.periods import Periods

if TYPE_CHECKING:
    import pandas as pd

MAX_COUNT = 1e15  # sums of larger counts are no longer exact in float64
_MODES_SHOWN = 6


class Lifetimes:
    """Failure times and running times.

    Each row stands for `count` units that came under observation at age `entry` and whose lives
    end between `lower` and `upper`. An exact failure has `lower == upper`; a unit that is still
    running has `upper == inf`.

    Parameters
    ----------
    time
        The age at failure, or the age reached by a unit that is still running.
    event
        1 (or True) for a failure, 0 for a unit that is still running. Default: all failed.
    count
        How many units each row stands for. Default: 1.
    entry
        The age at which observation began, on the same clock as `time`. Default: 0.
    covariates
        A data frame, or a dict of columns, with one row per time, for `formula` and `group`.
        Columns are matched by position, with a warning if their pandas indexes disagree.
    time_unit
        A label for reports, such as "hours".
    mode
        The cause of each failure: a label, candidates such as "surge|wear", or None if it is
        unknown. A running unit has none.
    right_truncation
        The age by which a unit had to fail to be in the data at all. Default: no limit.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    right_truncation: Floats
    """The age by which each row's units had to fail to be seen; inf where there is no limit."""
    mode: Labels | None = None
    """Each row's failure mode or candidates, with "" for a running unit or an unknown cause."""
    covariates: pd.DataFrame | None
    time_unit: str | None
    source: str | None = None
    """Where the data come from: a citation or a file name."""
    notes: tuple[str, ...] = ()
    """How a file was understood, in sentences."""
    periods: Periods | None = None
    """The calendar of a Nevada chart, if every running unit ages by one `length` in each period."""
    _hashed: tuple[tuple[Floats, ...], str] | None = None

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        covariates: Any = None,
        time_unit: str | None = None,
        mode: Any = None,
        right_truncation: ArrayLike | None = None,
    ) -> None:
        covariates = matched(covariates, time)
        more = {"mode": mode, "right_truncation": right_truncation}
        check_columns(covariates, time=time, event=event, count=count, entry=entry, **more)
        age = _column("time", time)
        failed = _column("event", 1 if event is None else event, len(age))
        check_times(age)
        _refuse(
            (failed != 0) & (failed != 1),
            lambda i: f"the event is {_shown(failed[i])}",
            "Write 1 for a failure and 0 for a unit that is still running.",
        )
        self._store(
            age, np.where(failed == 1, age, np.inf), count, entry, covariates, time_unit, **more
        )

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        covariates: Any = None,
        time_unit: str | None = None,
        mode: Any = None,
        right_truncation: ArrayLike | None = None,
    ) -> Self:
        """Lives known to end after `lower` and no later than `upper`.

        An open end is None or NaN; a `lower` of 0 and an `upper` of inf mean the same.
        Equal ends give an exact failure.
        """
        covariates = matched(covariates, lower)
        more = {"mode": mode, "right_truncation": right_truncation}
        check_columns(covariates, lower=lower, upper=upper, count=count, entry=entry, **more)
        start = _column("lower", lower)
        end = _column("upper", upper, len(start))
        _refuse(
            np.isnan(start) & np.isnan(end),
            lambda i: "both ends are missing",
            "An interval needs at least one end. Fill one in or remove the row.",
        )
        start, end = np.where(np.isnan(start), 0, start), np.where(np.isnan(end), np.inf, end)
        _refuse(
            (start < 0) | np.isinf(start) | (end < start),
            lambda i: f"the interval is ({start[i]:.10g}, {end[i]:.10g})",
            "The lower end must be finite, 0 or more, and no later than the upper end. "
            "Leave an open end empty.",
        )
        data = cls.__new__(cls)
        data._store(start, end, count, entry, covariates, time_unit, **more)
        return data

    @classmethod
    def type2(cls, failures: ArrayLike, n: int) -> Self:
        """A test of `n` units that stopped at the last of `failures`."""
        ages = np.sort(_column("failures", failures))
        removed = np.zeros(len(ages))
        removed[-1] = whole("n, the number of units on test,", n, len(ages)) - len(ages)
        return cls.progressive(ages, removed)

    @classmethod
    def progressive(cls, failures: ArrayLike, removed: ArrayLike) -> Self:
        """A test in which `removed[i]` running units were withdrawn at `failures[i]`."""
        check_columns(None, failures=failures, removed=removed)
        ages = cls(failures).lower
        withdrawn = _column("removed", removed, len(ages))
        _refuse(
            ~((withdrawn >= 0) & (withdrawn == np.round(withdrawn))),
            lambda i: f"removed is {_shown(withdrawn[i])}",
            "The number of units removed must be a whole number, 0 or more.",
        )
        some = withdrawn > 0
        return cls(
            np.r_[ages, ages[some]],
            np.r_[np.ones(len(ages)), np.zeros(some.sum())],
            np.r_[np.ones(len(ages)), withdrawn[some]],
        )

    def _store(
        self,
        lower: Floats,
        upper: Floats,
        count: ArrayLike | None,
        entry: ArrayLike | None,
        covariates: Any,
        time_unit: str | None,
        mode: Any,
        right_truncation: ArrayLike | None,
    ) -> None:
        weight = _column("count", 1 if count is None else count, len(lower))
        start = _column("entry", 0 if entry is None else entry, len(lower))
        _refuse(
            ~((weight >= 0) & (weight <= MAX_COUNT) & (weight == np.round(weight))),
            lambda i: f"the count is {_shown(weight[i])}",
            f"A count must be a whole number of units, from 0 to {MAX_COUNT:g}.",
        )
        _refuse(
            ~(np.isfinite(start) & (start >= 0)),
            lambda i: f"the entry age is {_shown(start[i])}",
            "An entry age must be a finite number, 0 or more. Write 0 for a unit seen from new.",
        )
        lower = np.where((lower == 0) & np.isfinite(upper), start, lower) + 0.0
        _refuse(
            (lower < start) | ((upper <= start) & (start > 0)),
            lambda i: f"entry at {start[i]:.10g} but exit at {min(lower[i], upper[i]):.10g}",
            "A unit must enter before it fails or is last seen, with both ages on the same clock. "
            "Correct the row or remove it.",
        )
        if not weight.any():
            raise InputError("Every count is 0, so there are no units. Check the counts.")
        self.lower, self.upper, self.entry, self.count = lower, upper, start + 0.0, weight
        for column in (self.lower, self.upper, self.entry, self.count):
            column.flags.writeable = False
        self.covariates = None if covariates is None else covariate_frame(covariates, len(lower))
        self.time_unit = time_unit
        self._store_limits(right_truncation)
        self._store_modes(mode)

    def _store_limits(self, given: ArrayLike | None) -> None:
        limit = _column("right_truncation", np.inf if given is None else given, len(self))
        if given is not None:
            limit[np.isnan(limit)] = np.inf
            _check_limits(self, limit)
        limit.flags.writeable = False
        self.right_truncation = limit

    def _store_modes(self, given: Any) -> None:
        if given is None:
            return
        cells, running = labels(given, len(self)), self.running
        by_row = np.iterable(given) and not isinstance(given, str)
        if by_row and (both := shared(cells, running)):
            problem = (
                f"Running units have the mode {both[0]!r}, as failures do. A mode is the cause "
                "of a failure, so theirs is ignored. If the column is a kind of unit, pass it "
                "in covariates; if it is a mode, leave it empty for running units."
            )
            warnings.warn(problem, AnalysisWarning, stacklevel=4)
        cells[running] = ""
        cells.flags.writeable = False
        self.mode = cells

    @property
    def modes(self) -> tuple[str, ...]:
        """The failure modes that some failure has, or may have, in alphabetical order."""
        if self.mode is None:
            return ()
        return names_in(self.mode[(self.count > 0) & ~self.running].tolist())

    @property
    def exact(self) -> NDArray[np.bool_]:
        """Which rows are failures at a known time."""
        return self.lower == self.upper

    @property
    def running(self) -> NDArray[np.bool_]:
        """Which rows are units that are still running."""
        return np.isinf(self.upper)

    @property
    def units(self) -> int:
        """The number of units, counts included."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of failed units, whether their times are exact or not."""
        return int((self.count * ~self.running).sum())

    @property
    def is_complete(self) -> bool:
        """Whether every unit was seen from new to an exact failure, with no truncation."""
        return has_product_limit(self) and not is_truncated(self)

    @property
    def times(self) -> Floats:
        """The failure times of complete data, in rising order, one per unit."""
        if not self.is_complete:
            raise InputError(
                f"This needs complete data, with every failure time known, but these are {self}. "
                "Use the Kaplan-Meier estimate or a fitted model instead."
            )
        return np.sort(np.repeat(self.lower, self.count.astype(int)))

    @property
    def digest(self) -> str:
        """SHA-256 of the rows, whatever their order and however equal rows are counted.

        It covers the ages, and neither the modes nor the covariates.
        """
        limits = (self.right_truncation,) if is_truncated(self) else ()
        columns = (self.lower, self.upper, self.entry, *limits, self.count)
        if self._hashed is None or any(map(operator.is_not, self._hashed[0], columns)):
            rows = np.column_stack(columns)
            rows = rows if self.count.all() else rows[self.count > 0]
            table, _, first = _sorted(rows, len(columns) - 1)
            if not first.all():
                count = np.add.reduceat(table[:, -1], np.flatnonzero(first))
                table = table.compress(first, axis=0)
                table[:, -1] = count
            table = np.ascontiguousarray(table, "<f8")
            self._hashed = columns, hashlib.sha256(table.data).hexdigest()
        return self._hashed[1]

    def describe(self) -> pd.Series:
        """Descriptive statistics of complete data.

        `skewness` and `kurtosis` (excess) are the bias-adjusted G1 and G2; the `_moment` forms
        are the plain ratios of central moments.
        """
        import pandas as pd

        x = pd.Series(self.times)
        z = (x - x.mean()) / x.std(ddof=0)
        ranks = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}
        return pd.Series(
            {"n": len(x), "mean": x.mean(), "sd": x.std()}
            | {name: x.quantile(p) for name, p in ranks.items()}
            | {"skewness": x.skew(), "kurtosis": x.kurt()}
            | {"skewness_moment": (z**3).mean(), "kurtosis_moment": (z**4).mean() - 3}
        )

    def to_frame(self) -> pd.DataFrame:
        """The rows as the columns lower, upper, entry and count, followed by the covariates.

        Data that have them get right_truncation and mode after the count. A covariate named mode
        that holds the modes is not repeated.
        """
        import pandas as pd

        ages = {"lower": self.lower, "upper": self.upper, "entry": self.entry}
        columns: dict[str, Any] = ages | {"count": self.count.astype(int)}
        if np.isfinite(self.right_truncation).any():
            columns["right_truncation"] = self.right_truncation
        if self.mode is not None and not holds_modes(self, "mode"):
            columns["mode"] = self.mode
        return pd.concat([pd.DataFrame(columns), self.covariates], axis=1)

    def __len__(self) -> int:
        """The number of rows. `units` is the number of units."""
        return len(self.lower)

    def __str__(self) -> str:
        units, failures = self.units, self.failures
        vague = failures - int((self.count * self.exact).sum())
        late = int((self.count * (self.entry > 0)).sum())
        dead = int(self.count[self.upper == 0].sum())
        limited = int(self.count[np.isfinite(self.right_truncation)].sum())
        kinds = [f"{dead:,} at time 0"] * bool(dead)
        kinds += [f"{vague:,} known only to an interval"] * bool(vague)
        names = self.modes
        named = ", ".join(names[:_MODES_SHOWN]) + ", ..." * (len(names) > _MODES_SHOWN)
        return (
            f"{units:,} unit{'s' * (units != 1)}: {failures:,} failed"
            + (f" ({', '.join(kinds)})" if kinds else "")
            + f", {units - failures:,} still running"
            + (f"; {late:,} entered late" if late else "")
            + (f"; {limited:,} right-truncated" if limited else "")
            + (f"; failure mode{'s' * (len(names) > 1)} {named}" if names else "")
        )

    def __repr__(self) -> str:
        return f"<Lifetimes: {self}>"

    def _repr_html_(self) -> str:
        unit = f" Times in {self.time_unit}." if self.time_unit else ""
        source = f" Source: {self.source}" if self.source else ""
        table = self.to_frame().to_html(max_rows=10, index=False, border=0)
        return f"<p><b>{self}.</b>{escape(unit + source)}</p>{table}"


def has_product_limit(data: Lifetimes) -> bool:
    """Whether every unit was seen from new to an exact failure, as Lynden-Bell's estimate needs."""
    return bool((data.exact & (data.entry == 0))[data.count > 0].all())


def is_truncated(data: Lifetimes) -> bool:
    """Whether some unit is in the data only because it failed by a certain age."""
    return bool(data.count[np.isfinite(data.right_truncation)].any())


def holds_modes(data: Lifetimes, name: str) -> bool:
    """Whether the covariate `name` says just what `data.mode` says."""
    if data.mode is None or data.covariates is None or list(data.covariates).count(name) != 1:
        return False
    cells, running = labels(data.covariates[name], len(data)), data.running
    return bool((cells == data.mode)[~running].all()) and not shared(cells, running)


def refuse_zero_failures(data: Lifetimes) -> None:
    """Refuse failures at time 0, by their lines if they were read from a file."""
    if (zero := data.upper == 0).any():
        by_line = getattr(data.notes, "zero_failures", "")
        raise InputError(by_line) if by_line else zero_failures(zero)


def zero_failures(zero: NDArray[np.bool_]) -> RowError:
    """The error for a model that cannot take the rows that fail at time 0."""
    return RowError(
        np.flatnonzero(zero).tolist(),
        lambda i: "a failure at time 0",
        "A lifetime must be above 0, and replacing 0 by a small number would decide the fit. "
        "If the unit failed before its first inspection, left-censor it: give an empty lower "
        "end and that inspection as the upper end. If it was dead on arrival, fit a family such "
        'as "doa(weibull)", or remove it.',
    )


def _check_limits(data: Lifetimes, limit: Floats) -> None:
    _refuse(
        limit <= 0,
        lambda i: f"the right truncation is {limit[i]:.10g}",
        "It is the age by which a unit had to fail to be seen, so it must be above 0. Leave it "
        "empty for a unit with no limit.",
    )
    _refuse(
        data.entry >= limit,
        lambda i: f"entry at {data.entry[i]:.10g} but right truncation at {limit[i]:.10g}",
        "A unit must enter before its limit, with both ages on the same clock. Correct the row.",
    )
    exact = data.exact
    _refuse(
        np.where(exact, data.lower > limit, data.lower >= limit),
        lambda i: (
            f"{'a failure' if exact[i] else 'still running'} at {data.lower[i]:.10g} but right "
            f"truncation at {limit[i]:.10g}"
        ),
        "A right-truncated unit is in the data only because it failed by its limit, on the same "
        "clock as its time. Correct the row. If the limit is just the end of observation, and "
        "survivors are in the data too, that is censoring: leave the limit out.",
    )


def check_times(age: Floats) -> None:
    """Refuse ages that are missing, infinite or below 0."""
    _refuse(
        ~(np.isfinite(age) & (age >= 0)),
        lambda i: f"the time is {_shown(age[i])}",
        "A time must be a finite number, 0 or more. Correct the row or remove it.",
    )


def collapse(rows: Floats, count: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """The distinct `rows` in rising order, their total counts, and where each given row went."""
    ordered, order, first = _sorted(rows, rows.shape[1])
    position = np.empty(len(rows), dtype=np.intp)
    if first.all():
        position[order] = np.arange(len(rows))
        return ordered, count[order], position
    position[order] = np.cumsum(first) - 1
    return (
        ordered.compress(first, axis=0),
        np.add.reduceat(count[order], np.flatnonzero(first)),
        position,
    )


def _sorted(rows: Floats, keys: int) -> tuple[Floats, NDArray[np.intp], NDArray[np.bool_]]:
    """`rows` sorted by their first `keys` columns, their order, and which differ from the last."""
    order = np.argsort(rows[:, 0])
    ordered = rows.take(order, axis=0)
    same = ordered[1:, 0] == ordered[:-1, 0]
    if keys > 1 and same.any():  # only rows that tie in the first column need the slower sort
        tied = np.r_[same, False] | np.r_[False, same]
        among = np.sort(order[tied])
        order[tied] = among[np.lexsort(rows[among, :keys].T[::-1])]
        ordered[tied] = rows.take(order[tied], axis=0)
        for column in ordered.T[1:keys]:
            same &= column[1:] == column[:-1]
    return ordered, order, np.r_[True, ~same]


def _column(name: str, values: ArrayLike, length: int | None = None) -> Floats:
    column = floats(name, values)
    if column.ndim == 0:
        return np.full(length or 1, column)
    if column.ndim > 1:
        raise InputError(f"{name} has shape {column.shape}, but it must be one column of numbers.")
    if length is not None and len(column) != length:
        raise InputError(f"{name} has {len(column)} values for {length} times. Give one for each.")
    if len(column) == 0:
        raise InputError(f"{name} is empty. Give at least one time.")
    return column


def _shown(value: float) -> str:
    return "missing" if np.isnan(value) else f"{value:.10g}"


def _refuse(bad: NDArray[np.bool_], found: Callable[[int], str], rule: str) -> None:
    if bad.any():
        raise RowError(np.flatnonzero(bad).tolist(), found, rule)
