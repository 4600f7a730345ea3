"""How many of the units still running will fail within a horizon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from lifebayes.core.arguments import Floats, number, quietly, tails
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.likelihoods.terms import Rows
from lifebayes.models.observation.from_data import as_recorded
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target
from lifebayes.models.values import Values

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table

_STEPS = 20
_MAX_AGES = 200
_SKEW = 1 / 3
"""The gap between mean and median, in interquartile ranges, up to which the mean leads.

An exponential distribution has 0.28. The quartiles are the yardstick because a far tail cannot move them.
"""
_SHOWN = 0.05
"""Half the last digit of a printed forecast."""


@dataclass(frozen=True)
class Forecast:
    """The predictive distribution of further failures, with no replacement of failed units.

    It holds both the uncertainty of the parameters and the chance in each unit's life.
    """

    horizon: float
    running: int
    """The number of units at risk."""
    _times: Floats = field(repr=False)
    _paths: Floats = field(repr=False)
    """Simulated running totals: (times, simulations)."""
    _expected: Floats = field(repr=False)
    mode: str | None = None
    """The failure mode that is counted, if not all are."""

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

        Examples
        --------
        >>> import lifebayes as lb
        >>> forecast = lb.fit(lb.datasets.load("generator_fans"), "weibull", seed=1).forecast(2000)
        >>> forecast.estimate == forecast.mean
        True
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
        """A central interval that holds at least this probability."""
        low, high = np.quantile(self.draws, tails(level), method="inverted_cdf")
        return int(low), int(high)

    def pmf(self) -> pd.Series:
        """The probability of each number of failures."""
        import pandas as pd

        return pd.Series(self.draws, name="failures").value_counts(normalize=True).sort_index()

    def summary(self, level: float = 0.95) -> Table:
        """The running total of failures at times up to the horizon."""
        from lifebayes.core.tables import Table

        low, high = tails(level)
        ranks = np.quantile(self._paths, [0.5, low, high], axis=1, method="inverted_cdf")
        columns = {"mean": self._expected, "median": ranks[0], "lower": ranks[1], "upper": ranks[2]}
        return Table(Table(columns, index=self._times).rename_axis("time")).with_notes([str(self)])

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
    mode: tuple[str, int] | None = None,
    steps: int = _STEPS,
) -> Forecast:
    """Simulate every running unit from its own age, under each posterior draw in `values`.

    A right-truncated unit is known to fail by its limit, so its chances are conditional on that.
    """
    horizon = number("horizon", horizon, positive=True)
    rows = rows.take(np.isinf(rows.upper) & (rows.count > 0))
    if not len(rows.count):
        raise InputError("No unit is still running, so there is nothing to forecast.")
    rows = _pooled_ages(replace(rows, entry=0 * rows.entry).distinct()[0])
    if mode:  # a mode's chance takes an integral, so fewer draws must do
        step = max(
            1,
            len(values[target.parameters.names[0]])
            // int(np.clip(3e4 / len(rows.count), 250, 2000)),
        )
        values = {name: x[..., ::step] if np.ndim(x) else x for name, x in values.items()}
    times, draws = np.linspace(0, horizon, steps + 1), len(values[target.parameters.names[0]])
    repeats = int(np.clip(1e6 / (draws * len(rows.count)), 1, max(1, 20_000 // draws)))
    paths, expected = np.zeros((len(times), repeats * draws), dtype=int), np.zeros(len(times))
    for _, block in rows.parts(repeats * draws):
        lives = target.likelihood.lives(values, block.columns)
        alive = np.repeat(block.count.astype(int)[:, None], repeats * draws, axis=1)
        surviving = np.ones((len(block.count), draws))
        chances = _chances(lives, block, times, mode[1] if mode else None)
        for step, (chance, share) in enumerate(chances, 1):
            failed = rng.binomial(alive, np.tile(chance, repeats))
            alive -= failed
            if mode:
                failed = rng.binomial(failed, np.tile(share, repeats))
            paths[step] += failed.sum(axis=0)
            expected[step] += block.count @ (surviving * chance * share).mean(axis=1)
            surviving = surviving * (1 - chance)
    totals = paths.cumsum(axis=0), expected.cumsum()
    return Forecast(horizon, int(rows.count.sum()), times, *totals, mode[0] if mode else None)


def _chances(
    lives: Distribution, rows: Rows, times: Floats, mode: int | None
) -> Iterator[tuple[Floats, Floats | float]]:
    """For each step, the chance that a unit which reaches it fails in it, and the mode's share of that."""
    age = rows.lower[:, None]
    limit = np.inf if rows.limit is None else rows.limit[:, None]
    start, at_start, at_limit = age, lives.logsf(age), lives.logsf(limit)
    for time in times[1:]:
        end = np.minimum(age + time, limit)
        at_end = lives.logsf(end)
        chance = _failing(at_end - at_start)
        share: Floats | float = 1.0
        if mode is not None:
            by_mode = inner(lives).failing_by(mode, start, end, 31)
            share = np.clip(np.nan_to_num(by_mode / chance), 0, 1)
        if rows.limit is not None:
            by_limit = np.where(limit < np.inf, _failing(at_limit - at_start), 1)
            chance = np.where(end < limit, np.clip(np.nan_to_num(chance / by_limit), 0, 1), 1)
        yield chance, share
        start, at_start = end, at_end


def by_step(ahead: Forecast, labels: list[str], level: float) -> Table:
    """The failures within each step, and their running total."""
    from lifebayes.core.tables import Table

    total = ahead.summary(level).iloc[1:]
    in_step = np.diff(vars(ahead)["_paths"], axis=0)
    median, low, high = np.quantile(in_step, [0.5, *tails(level)], axis=1, method="inverted_cdf")
    columns = {"mean": np.diff(total["mean"], prepend=0), "lower": low, "upper": high}
    columns |= {f"total {name}": total[name].to_numpy() for name in ("mean", "lower", "upper")}
    notes = [
        f"Returns among the {ahead.running:,} units still in service, with no further shipments."
    ]
    if ahead.estimate != ahead.mean:
        columns |= {"median": median, "total median": total["median"].to_numpy()}
        notes.append("Rare, extreme outcomes decide the means. Quote the medians.")
    return Table(Table(columns, index=labels).rename_axis("period")).with_notes(notes)


def _failing(log_surviving: Floats) -> Floats:
    return np.clip(np.nan_to_num(-np.expm1(log_surviving), nan=1), 0, 1)


def _pooled_ages(rows: Rows) -> Rows:
    """For a large fleet, like units of nearly equal age share their mean age."""
    if len(rows.count) <= 2 * _MAX_AGES:
        return rows
    # The rows are sorted by age. Each class is narrow both in rank and in years.
    by_rank = np.arange(len(rows.count)) * (_MAX_AGES // 2) // len(rows.count)
    age_class = by_rank + np.floor(rows.lower / max(rows.lower[-1], 1e-300) * (_MAX_AGES // 2))
    pooled, position = replace(rows, lower=age_class).distinct()
    return replace(pooled, lower=np.bincount(position, rows.lower * rows.count) / pooled.count)
