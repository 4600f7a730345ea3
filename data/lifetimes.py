"""`Lifetimes`: every censoring scheme as rows of (lower, upper, entry, count)."""

from __future__ import annotations

import hashlib
import operator
import warnings
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple, Self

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

MAX_COUNT = 1e15
"""Sums of larger counts would not be exact in float64."""
_MODES_SHOWN = 6


class _Digest(NamedTuple):
    """A digest with the arrays behind it, so that it is not reused once one is replaced."""

    columns: tuple[Floats, ...]
    text: str


class _SortedRows(NamedTuple):
    rows: Floats
    order: NDArray[np.intp]
    is_new: NDArray[np.bool_]
    """Which rows differ from the one before."""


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

    Attributes
    ----------
    lower, upper, entry, count, right_truncation
        Read-only arrays with a value for each row. `right_truncation` is inf where there is no limit.
    exact, running
        Which rows are failures at a known time, and which are still running.
    units, failures
        The numbers of all units and of failed ones, counts included.
    mode, modes
        Each row's failure mode (or None if none was given), and the distinct modes.
    covariates
        A pandas DataFrame with a row for each row, or None.
    time_unit, source
        The unit of the ages, and the citation or file name that they come from; or None.
    notes
        How `read` understood the file, in sentences.
    periods
        The calendar of a Nevada chart, or None.

    See Also
    --------
    read : From a file or a data frame.
    Lifetimes.from_intervals : From inspections.
    Lifetimes.type2, Lifetimes.progressive : From tests that withdraw units at failures.

    Examples
    --------
    Three failures, and 17 units still running at 2,000 hours:

    >>> import lifebayes as lb
    >>> data = lb.Lifetimes([450, 1150, 2000], event=[1, 1, 0], count=[1, 2, 17], time_unit="hours")
    >>> data
    <Lifetimes: 20 units: 3 failed, 17 still running>
    >>> data.upper.tolist()
    [450.0, 1150.0, inf]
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
    _digest: _Digest | None = None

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
        check_columns(
            covariates,
            time=time,
            event=event,
            count=count,
            entry=entry,
            mode=mode,
            right_truncation=right_truncation,
        )
        age = _column("time", time)
        failed = _column("event", 1 if event is None else event, len(age))
        check_times(age)
        _refuse(
            (failed != 0) & (failed != 1),
            lambda i: f"the event is {_shown(failed[i])}",
            "Write 1 for a failure and 0 for a unit that is still running.",
        )
        upper = np.where(failed == 1, age, np.inf)
        self._store(age, upper, count, entry, covariates, time_unit, mode, right_truncation)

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

        Parameters
        ----------
        lower
            The age at which each unit was last seen working. None, NaN or 0 if it never was.
        upper
            The age by which it had failed. None, NaN or inf if it is still running. Equal ends
            give an exact failure.
        count, entry, covariates, time_unit, mode, right_truncation
            As for `Lifetimes`.

        Returns
        -------
        Lifetimes

        Examples
        --------
        Of 20 units inspected at 100 and 200 hours, 1 had failed by the first and 4 more by the second:

        >>> import lifebayes as lb
        >>> lb.Lifetimes.from_intervals([0, 100, 200], [100, 200, None], count=[1, 4, 15])
        <Lifetimes: 20 units: 5 failed (5 known only to an interval), 15 still running>
        """
        covariates = matched(covariates, lower)
        check_columns(
            covariates,
            lower=lower,
            upper=upper,
            count=count,
            entry=entry,
            mode=mode,
            right_truncation=right_truncation,
        )
        start = _column("lower", lower)
        end = _column("upper", upper, len(start))
        _refuse(
            np.isnan(start) & np.isnan(end),
            lambda i: "both ends are missing",
            "An interval needs at least one end. Fill one in or remove the row.",
        )
        start = np.where(np.isnan(start), 0, start)
        end = np.where(np.isnan(end), np.inf, end)
        _refuse(
            (start < 0) | np.isinf(start) | (end < start),
            lambda i: f"the interval is ({start[i]:.10g}, {end[i]:.10g})",
            "The lower end must be finite, 0 or more, and no later than the upper end. "
            "Leave an open end empty.",
        )
        data = cls.__new__(cls)
        data._store(start, end, count, entry, covariates, time_unit, mode, right_truncation)
        return data

    @classmethod
    def type2(cls, failures: ArrayLike, n: int) -> Self:
        """A test of `n` units that stopped at the last of `failures` (Type II censoring).

        Parameters
        ----------
        failures
            The failure times, in any order.
        n
            The number of units on test, failed or not.

        Returns
        -------
        Lifetimes
            The failures, and the other units still running at the last of them.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.Lifetimes.type2([120, 340, 410], n=10)
        <Lifetimes: 10 units: 3 failed, 7 still running>
        """
        ages = np.sort(_column("failures", failures))
        removed = np.zeros(len(ages))
        removed[-1] = whole("n, the number of units on test,", n, len(ages)) - len(ages)
        return cls.progressive(ages, removed)

    @classmethod
    def progressive(cls, failures: ArrayLike, removed: ArrayLike) -> Self:
        """A test in which running units were withdrawn at failures (progressive Type II censoring).

        Parameters
        ----------
        failures
            The failure times.
        removed
            The number of running units withdrawn at each of them.

        Returns
        -------
        Lifetimes
            The failures, and then a row for each withdrawal.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.Lifetimes.progressive([120, 340, 410], removed=[2, 0, 5])
        <Lifetimes: 10 units: 3 failed, 7 still running>
        """
        check_columns(None, failures=failures, removed=removed)
        ages = cls(failures).lower
        withdrawn = _column("removed", removed, len(ages))
        _refuse(
            ~((withdrawn >= 0) & (withdrawn == np.round(withdrawn))),
            lambda i: f"removed is {_shown(withdrawn[i])}",
            "The number of units removed must be a whole number, 0 or more.",
        )
        has_withdrawals = withdrawn > 0
        return cls(
            time=np.r_[ages, ages[has_withdrawals]],
            event=np.r_[np.ones(len(ages)), np.zeros(has_withdrawals.sum())],
            count=np.r_[np.ones(len(ages)), withdrawn[has_withdrawals]],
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
        """Check the other columns against the ages, and keep them all."""
        counts = _column("count", 1 if count is None else count, len(lower))
        entries = _column("entry", 0 if entry is None else entry, len(lower))
        _check_counts(counts)
        _check_entries(entries)
        # A unit that is known only to have failed by some age was still working when it entered.
        lower = np.where((lower == 0) & np.isfinite(upper), entries, lower)
        lower += 0.0  # turns -0.0 into 0.0, which has other bytes and so another digest
        _refuse(
            (lower < entries) | ((upper <= entries) & (entries > 0)),
            lambda i: f"entry at {entries[i]:.10g} but exit at {min(lower[i], upper[i]):.10g}",
            "A unit must enter before it fails or is last seen, with both ages on the same clock. "
            "Correct the row or remove it.",
        )
        if not counts.any():
            raise InputError("Every count is 0, so there are no units. Check the counts.")

        self.lower = _read_only(lower)
        self.upper = _read_only(upper)
        self.entry = _read_only(entries + 0.0)
        self.count = _read_only(counts)
        self.covariates = None if covariates is None else covariate_frame(covariates, len(lower))
        self.time_unit = time_unit
        self._store_limits(right_truncation)
        self._store_modes(mode)

    def _store_limits(self, given: ArrayLike | None) -> None:
        limit = _column("right_truncation", np.inf if given is None else given, len(self))
        if given is not None:
            limit[np.isnan(limit)] = np.inf
            _check_limits(self, limit)
        self.right_truncation = _read_only(limit)

    def _store_modes(self, given: Any) -> None:
        if given is None:
            return
        modes = labels(given, len(self))
        running = self.running
        is_by_row = np.iterable(given) and not isinstance(given, str)
        also_on_running = shared(modes, running) if is_by_row else []
        if also_on_running:
            problem = (
                f"Running units have the mode {also_on_running[0]!r}, as failures do. A mode is the "
                "cause of a failure, so theirs is ignored. If the column is a kind of unit, pass it "
                "in covariates; if it is a mode, leave it empty for running units."
            )
            warnings.warn(problem, AnalysisWarning, stacklevel=4)
        modes[running] = ""
        self.mode = _read_only(modes)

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
        return self._units_in(~self.running)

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
        ages = [self.lower, self.upper, self.entry]
        if is_truncated(self):
            ages.append(self.right_truncation)
        columns = (*ages, self.count)
        if self._digest is None or any(map(operator.is_not, self._digest.columns, columns)):
            self._digest = _Digest(columns, _sha256(ages, self.count))
        return self._digest.text

    def describe(self) -> pd.Series:
        """Descriptive statistics of complete data.

        Returns
        -------
        pandas.Series
            `n`, `mean`, `sd`, `min`, `q1`, `median`, `q3` and `max`. `skewness` and `kurtosis`
            (excess) are the bias-adjusted G1 and G2; `skewness_moment` and `kurtosis_moment` are
            the plain ratios of central moments.

        Raises
        ------
        InputError
            If some unit is censored, truncated or entered late.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.Lifetimes([2, 4, 9]).describe()[["n", "mean", "median"]].to_dict()
        {'n': 3.0, 'mean': 5.0, 'median': 4.0}
        """
        import pandas as pd

        times = pd.Series(self.times)
        standardised = (times - times.mean()) / times.std(ddof=0)
        shares = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}
        return pd.Series(
            {
                "n": len(times),
                "mean": times.mean(),
                "sd": times.std(),
                **{name: times.quantile(share) for name, share in shares.items()},
                "skewness": times.skew(),
                "kurtosis": times.kurt(),
                "skewness_moment": (standardised**3).mean(),
                "kurtosis_moment": (standardised**4).mean() - 3,
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table.

        Returns
        -------
        pandas.DataFrame
            The columns lower, upper, entry and count; then right_truncation and mode, if the data
            have them; then the covariates. A covariate named mode that holds the modes is not
            repeated.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.Lifetimes([450, 2000], event=[1, 0], count=[1, 17]).to_frame()
            lower  upper  entry  count
        0   450.0  450.0    0.0      1
        1  2000.0    inf    0.0     17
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
        at_zero = self._units_in(self.upper == 0)
        inexact = failures - self._units_in(self.exact)
        late = self._units_in(self.entry > 0)
        truncated = self._units_in(np.isfinite(self.right_truncation))

        details = []
        if at_zero:
            details.append(f"{at_zero:,} at time 0")
        if inexact:
            details.append(f"{inexact:,} known only to an interval")
        failed = f"{failures:,} failed"
        if details:
            failed += f" ({', '.join(details)})"

        noun = "unit" if units == 1 else "units"
        clauses = [f"{units:,} {noun}: {failed}, {units - failures:,} still running"]
        if late:
            clauses.append(f"{late:,} entered late")
        if truncated:
            clauses.append(f"{truncated:,} right-truncated")
        modes = self.modes
        if modes:
            clauses.append(_modes_clause(modes))
        return "; ".join(clauses)

    def _units_in(self, rows: NDArray[np.bool_]) -> int:
        return int((self.count * rows).sum())

    def __repr__(self) -> str:
        return f"<Lifetimes: {self}>"

    def _repr_html_(self) -> str:
        unit = f" Times in {self.time_unit}." if self.time_unit else ""
        source = f" Source: {self.source}" if self.source else ""
        table = self.to_frame().to_html(max_rows=10, index=False, border=0)
        return f"<p><b>{self}.</b>{escape(unit + source)}</p>{table}"


def _modes_clause(modes: tuple[str, ...]) -> str:
    noun = "failure mode" if len(modes) == 1 else "failure modes"
    names = ", ".join(modes[:_MODES_SHOWN])
    return f"{noun} {names}, ..." if len(modes) > _MODES_SHOWN else f"{noun} {names}"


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
    cells = labels(data.covariates[name], len(data))
    failures_agree = (cells == data.mode)[~data.running].all()
    return bool(failures_agree) and not shared(cells, data.running)


def refuse_zero_failures(data: Lifetimes) -> None:
    """Refuse failures at time 0, by their lines if they were read from a file."""
    at_zero = data.upper == 0
    if at_zero.any():
        by_line = getattr(data.notes, "zero_failures", "")
        raise InputError(by_line) if by_line else zero_failures(at_zero)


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


def _check_counts(counts: Floats) -> None:
    _refuse(
        ~((counts >= 0) & (counts <= MAX_COUNT) & (counts == np.round(counts))),
        lambda i: f"the count is {_shown(counts[i])}",
        f"A count must be a whole number of units, from 0 to {MAX_COUNT:g}.",
    )


def _check_entries(entries: Floats) -> None:
    _refuse(
        ~(np.isfinite(entries) & (entries >= 0)),
        lambda i: f"the entry age is {_shown(entries[i])}",
        "An entry age must be a finite number, 0 or more. Write 0 for a unit seen from new.",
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
    ordered, order, is_new = _sorted(rows, rows.shape[1])
    position = np.empty(len(rows), dtype=np.intp)
    if is_new.all():
        position[order] = np.arange(len(rows))
        return ordered, count[order], position
    position[order] = np.cumsum(is_new) - 1
    totals = np.add.reduceat(count[order], np.flatnonzero(is_new))
    return ordered.compress(is_new, axis=0), totals, position


def _sha256(ages: list[Floats], count: Floats) -> str:
    """Of the distinct rows of `ages` that have units, in rising order, each with its total count."""
    rows = np.column_stack([*ages, count])
    if not count.all():
        rows = rows[count > 0]
    table, _, is_new = _sorted(rows, len(ages))
    if not is_new.all():
        totals = np.add.reduceat(table[:, -1], np.flatnonzero(is_new))
        table = table.compress(is_new, axis=0)
        table[:, -1] = totals
    little_endian = np.ascontiguousarray(table, "<f8")
    return hashlib.sha256(little_endian.data).hexdigest()


def _sorted(rows: Floats, keys: int) -> _SortedRows:
    """`rows` sorted, and compared, by their first `keys` columns."""
    order = np.argsort(rows[:, 0])
    ordered = rows.take(order, axis=0)
    repeats = ordered[1:, 0] == ordered[:-1, 0]
    if keys > 1 and repeats.any():  # only rows that tie in the first column need the slower sort
        is_tied = np.r_[repeats, False] | np.r_[False, repeats]
        tied_rows = np.sort(order[is_tied])
        order[is_tied] = tied_rows[np.lexsort(rows[tied_rows, :keys].T[::-1])]
        ordered[is_tied] = rows.take(order[is_tied], axis=0)
        for column in ordered.T[1:keys]:
            repeats &= column[1:] == column[:-1]
    return _SortedRows(ordered, order, is_new=np.r_[True, ~repeats])


def _read_only[Values: np.ndarray](column: Values) -> Values:
    column.flags.writeable = False
    return column


def _column(name: str, values: ArrayLike, length: int | None = None) -> Floats:
    """`values` as a new column of floats. A single number stands for every row."""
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


def _refuse(bad: NDArray[np.bool_], describe: Callable[[int], str], rule: str) -> None:
    if bad.any():
        raise RowError(np.flatnonzero(bad).tolist(), describe, rule)
