"""How many of the units still running will fail within a horizon, by posterior predictive simulation.

The horizon is cut into steps. In each, the failures of a row of like units are a binomial draw.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, number, quietly, tails
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.observation.from_data import as_recorded
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target
from lifebayes.models.values import Values

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table

_SKEW = 1 / 3
"""The gap between mean and median, in interquartile ranges, up to which the mean leads.

An exponential distribution has 0.28. The quartiles are the yardstick because a far tail cannot move them.
"""
_SHOWN = 0.05
"""Half the last digit of a printed forecast."""

# These bound the work, by rule of thumb.
_STEPS = 20
_MAX_AGES = 200
"""The classes of age into which a large fleet is pooled."""
_MOST_PATHS = 20_000
_ROWS_BY_PATHS = 1e6
"""Posterior draws are reused for more paths until rows times paths come to this."""
_ROWS_BY_DRAWS_FOR_A_MODE = 3e4
"""A mode's chance takes an integral for each row and draw, so fewer draws must do."""
_DRAWS_FOR_A_MODE = (250, 2000)
_NODES_FOR_A_MODE = 31


class Mode(NamedTuple):
    """The one failure mode that a forecast counts."""

    name: str
    number: int
    """Its position among the family's modes."""


@dataclass(frozen=True)
class Forecast:
    """The predictive distribution of further failures, as `Fit.forecast` returns it.

    It holds both the uncertainty of the parameters and the chance in each unit's life. Failed units
    are not replaced.

    Attributes
    ----------
    horizon : float
        The further time that each unit runs.
    running : int
        The number of units at risk.
    mode : str or None
        The failure mode that is counted, if not all are.
    estimate : float
        The figure to quote.
    mean, median
        Of the number of failures.
    draws : ndarray
        Simulated numbers of failures.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
    >>> forecast = fit.forecast(2000)
    >>> forecast.running, round(forecast.estimate)
    (58, 4)
    """

    horizon: float
    running: int
    _times: Floats = field(repr=False)
    _paths: Floats = field(repr=False)
    """Simulated running totals: (times, simulations)."""
    _expected: Floats = field(repr=False)
    """The expected running total at each time."""
    mode: str | None = None

    @property
    def mean(self) -> float:
        """The expected number of failures."""
        return float(self._expected[-1])

    @property
    def median(self) -> int:
        """The median number of failures."""
        return int(np.quantile(self.draws, 0.5, method="inverted_cdf"))

    @property
    def estimate(self) -> float:
        """The figure to quote: the mean, or the median if a far tail decides the mean.

        That happens when the data allow a small chance of a wave of failures just ahead. The mean
        then changes with the seed, and can lie outside the interval.
        """
        return float(self.median) if self._has_far_tail else self.mean

    @property
    def _has_far_tail(self) -> bool:
        low, high = self.interval()
        is_outside = not low - _SHOWN < self.mean < high + _SHOWN
        first, third = self.interval(0.5)
        # A median is a whole number, so a gap of up to one failure says nothing of the tail.
        return is_outside or abs(self.mean - self.median) > max(_SKEW * (third - first), 1)

    @property
    def draws(self) -> Floats:
        """Simulated numbers of failures."""
        return self._paths[-1]

    def interval(self, level: float = 0.95) -> tuple[int, int]:
        """A central interval for the number of failures.

        Parameters
        ----------
        level
            The least probability that it holds. Its ends are whole numbers, so it may hold more.

        Returns
        -------
        tuple of int
            The lower and the upper end.
        """
        low, high = np.quantile(self.draws, tails(level), method="inverted_cdf")
        return int(low), int(high)

    def pmf(self) -> pd.Series:
        """The probability of each number of failures.

        Returns
        -------
        Series
            Indexed by the numbers that occurred in the simulation.
        """
        import pandas as pd

        return pd.Series(self.draws, name="failures").value_counts(normalize=True).sort_index()

    def summary(self, level: float = 0.95) -> Table:
        """The running total of failures at times up to the horizon.

        Parameters
        ----------
        level
            The probability of the intervals.

        Returns
        -------
        DataFrame
            A row for each time, with the `mean`, `median`, `lower` and `upper`.
        """
        from lifebayes.core.tables import Table

        median, lower, upper = _median_and_ends(self._paths, level)
        columns = {"mean": self._expected, "median": median, "lower": lower, "upper": upper}
        table = Table(columns, index=self._times).rename_axis("time")
        return Table(table).with_notes([str(self)])

    def __str__(self) -> str:
        low, high = self.interval()
        expected = f"{self.median:,}" if self._has_far_tail else f"{self.mean:,.1f}"
        by_mode = f" by {self.mode}" if self.mode else ""
        sentence = (
            f"Of the {self.running:,} units still running, expect {expected} to fail{by_mode} if each "
            f"runs a further {self.horizon:,.10g} (95% interval {low:,} to {high:,})."
        )
        if self._has_far_tail:
            sentence += " That is the median: rare, extreme outcomes decide the mean."
        return sentence

    __repr__ = __str__


def _median_and_ends(counts: Floats, level: float) -> Floats:
    """Whole numbers, for each row of simulated `counts`."""
    return np.quantile(counts, [0.5, *tails(level)], axis=1, method="inverted_cdf")


def running_units(spec: Specification) -> Rows:
    """The units that had not failed when they were last seen, with any limit of truncation."""
    rows = as_recorded(spec.data, spec.rows)
    return rows.take(rows.running)


@quietly
def forecast(
    target: Target,
    values: Values,
    rows: Rows,
    horizon: float,
    rng: np.random.Generator,
    mode: Mode | None = None,
    steps: int = _STEPS,
) -> Forecast:
    """Simulate every running unit from its own age, under each posterior draw in `values`.

    A right-truncated unit is known to fail by its limit, so its chances are conditional on that.
    """
    horizon = number("horizon", horizon, positive=True)
    rows = _at_risk(rows)
    any_name = target.parameters.names[0]
    if mode:
        wanted = int(np.clip(_ROWS_BY_DRAWS_FOR_A_MODE / len(rows.count), *_DRAWS_FOR_A_MODE))
        stride = max(1, len(values[any_name]) // wanted)
        values = {name: x[..., ::stride] if np.ndim(x) else x for name, x in values.items()}
    draws = len(values[any_name])
    most_repeats = max(1, _MOST_PATHS // draws)
    repeats = int(np.clip(_ROWS_BY_PATHS / (draws * len(rows.count)), 1, most_repeats))

    times = np.linspace(0, horizon, steps + 1)
    failures = np.zeros((len(times), repeats * draws), dtype=int)
    expected = np.zeros(len(times))
    for _, block in rows.parts(repeats * draws):
        lives = target.likelihood.lives(values, block.columns)
        alive = np.repeat(block.count.astype(int)[:, None], repeats * draws, axis=1)
        surviving = np.ones((len(block.count), draws))
        for step, (chance, share) in enumerate(_chances(lives, block, times, mode), 1):
            failed = rng.binomial(alive, np.tile(chance, repeats))
            alive -= failed
            counted = rng.binomial(failed, np.tile(share, repeats)) if mode else failed
            failures[step] += counted.sum(axis=0)
            expected[step] += block.count @ (surviving * chance * share).mean(axis=1)
            surviving = surviving * (1 - chance)
    return Forecast(
        horizon,
        running=int(rows.count.sum()),
        _times=times,
        _paths=failures.cumsum(axis=0),
        _expected=expected.cumsum(),
        mode=mode.name if mode else None,
    )


def _at_risk(rows: Rows) -> Rows:
    """The running units, in as few rows as will do. When each entered does not bear on its future."""
    rows = rows.take(np.isinf(rows.upper) & (rows.count > 0))
    if not len(rows.count):
        raise InputError("No unit is still running, so there is nothing to forecast.")
    distinct, _ = replace(rows, entry=0 * rows.entry).distinct()
    return _pooled_ages(distinct)


def _pooled_ages(rows: Rows) -> Rows:
    """For a large fleet, like units of nearly equal age share their mean age."""
    if len(rows.count) <= 2 * _MAX_AGES:
        return rows
    # The rows are sorted by age. Each class is narrow both in rank and in years.
    classes = _MAX_AGES // 2
    oldest = max(rows.lower[-1], np.finfo(float).tiny)
    by_rank = np.arange(len(rows.count)) * classes // len(rows.count)
    by_age = np.floor(rows.lower / oldest * classes)
    pooled, position = replace(rows, lower=by_rank + by_age).distinct()
    return replace(pooled, lower=np.bincount(position, rows.lower * rows.count) / pooled.count)


def _chances(
    lives: Distribution, rows: Rows, times: Floats, mode: Mode | None
) -> Iterator[tuple[Floats, Floats | float]]:
    """For each step, the chance that a unit which reaches it fails in it, and the mode's share of that."""
    age = rows.lower[:, None]
    limit = np.inf if rows.limit is None else rows.limit[:, None]
    start = age
    log_sf_start = lives.logsf(age)
    log_sf_limit = lives.logsf(limit)
    for time in times[1:]:
        end = np.minimum(age + time, limit)
        log_sf_end = lives.logsf(end)
        chance = _failing(log_sf_end - log_sf_start)
        share: Floats | float = 1.0
        if mode is not None:
            by_mode = inner(lives).failing_by(mode.number, start, end, _NODES_FOR_A_MODE)
            share = _share(by_mode, chance)
        if rows.limit is not None:
            by_limit = np.where(limit < np.inf, _failing(log_sf_limit - log_sf_start), 1)
            chance = np.where(end < limit, _share(chance, by_limit), 1)
        yield chance, share
        start = end
        log_sf_start = log_sf_end


def _failing(log_surviving: Floats) -> Floats:
    """NaN comes from a unit that cannot have lived so long, and it fails at once."""
    return np.clip(np.nan_to_num(-np.expm1(log_surviving), nan=1), 0, 1)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.clip(np.nan_to_num(part / whole), 0, 1)


def by_step(ahead: Forecast, labels: list[str], level: float) -> Table:
    """The failures within each step, and their running total."""
    from lifebayes.core.tables import Table

    total = ahead.summary(level).iloc[1:]
    median, lower, upper = _median_and_ends(np.diff(ahead._paths, axis=0), level)  # noqa: SLF001
    columns = {"mean": np.diff(total["mean"], prepend=0), "lower": lower, "upper": upper}
    columns |= {f"total {name}": total[name].to_numpy() for name in ("mean", "lower", "upper")}
    notes = [
        f"Returns among the {ahead.running:,} units still in service, with no further shipments."
    ]
    if ahead.estimate != ahead.mean:
        columns |= {"median": median, "total median": total["median"].to_numpy()}
        notes.append("Rare, extreme outcomes decide the means. Quote the medians.")
    table = Table(columns, index=labels).rename_axis("period")
    return Table(table).with_notes(notes)
