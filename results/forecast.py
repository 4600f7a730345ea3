"""How many of the units still running will fail within a horizon."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from lifebayes.data.arguments import Floats, number, quietly, tails
from lifebayes.data.errors import InputError
from lifebayes.data.public import inner
from lifebayes.models.likelihood import Rows
from lifebayes.models.target import Target, Values

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.data.table import Table

_STEPS = 20
_MAX_AGES = 200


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
        from lifebayes.data.table import Table

        low, high = tails(level)
        ranks = np.quantile(self._paths, [0.5, low, high], axis=1, method="inverted_cdf")
        columns = {"mean": self._expected, "median": ranks[0], "lower": ranks[1], "upper": ranks[2]}
        return Table(Table(columns, index=self._times).rename_axis("time")).with_notes([str(self)])

    def __str__(self) -> str:
        low, high = self.interval()
        return (
            f"Of the {self.running:,} units still running, expect {self.mean:,.1f} to fail"
            f"{f' by {self.mode}' if self.mode else ''} if each runs a further "
            f"{self.horizon:,.10g} (95% interval {low:,} to {high:,})."
        )

    __repr__ = __str__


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
    """Simulate every running unit from its own age, under each posterior draw in `values`."""
    horizon = number("horizon", horizon, positive=True)
    rows = rows.take(np.isinf(rows.upper) & (rows.count > 0))
    if not len(rows.count):
        raise InputError("No unit is still running, so there is nothing to forecast.")
    rows = _pooled_ages(replace(rows, entry=0 * rows.entry).distinct()[0])
    if mode:  # a mode's chance takes an integral, so fewer draws must do
        step = max(
            1, len(values[target.names[0]]) // int(np.clip(3e4 / len(rows.count), 250, 2000))
        )
        values = {name: x[..., ::step] if np.ndim(x) else x for name, x in values.items()}
    times, draws = np.linspace(0, horizon, steps + 1), len(values[target.names[0]])
    repeats = int(np.clip(1e6 / (draws * len(rows.count)), 1, max(1, 20_000 // draws)))
    paths, expected = np.zeros((len(times), repeats * draws), dtype=int), np.zeros(len(times))
    for _, block in rows.parts(repeats * draws):
        lives, age = target.lives(values, block.columns), block.lower[:, None]
        alive = np.repeat(block.count.astype(int)[:, None], repeats * draws, axis=1)
        start = before = lives.logsf(age)
        for step, time in enumerate(times[1:], 1):
            now = lives.logsf(age + time)
            chance = counted = _failing(now - before)
            failed = rng.binomial(alive, np.tile(chance, repeats))
            alive -= failed
            if mode:
                counted = inner(lives).failing_by(mode[1], age + times[step - 1], age + time, 31)
                share = np.clip(np.nan_to_num(counted / chance), 0, 1)
                failed = rng.binomial(failed, np.tile(share, repeats))
            paths[step] += failed.sum(axis=0)
            expected[step] += block.count @ (counted * (1 - _failing(before - start))).mean(axis=1)
            before = now
    totals = paths.cumsum(axis=0), expected.cumsum()
    return Forecast(horizon, int(rows.count.sum()), times, *totals, mode[0] if mode else None)


def by_step(found: Forecast, labels: list[str], level: float) -> Table:
    """The failures within each step, and their running total."""
    from lifebayes.data.table import Table

    paths, total = vars(found)["_paths"], found.summary(level).iloc[1:]
    low, high = np.quantile(np.diff(paths, axis=0), tails(level), axis=1, method="inverted_cdf")
    columns = {"mean": np.diff(total["mean"], prepend=0), "lower": low, "upper": high}
    columns |= {f"total {name}": total[name].to_numpy() for name in ("mean", "lower", "upper")}
    note = f"Returns among the {found.running:,} units still in service, with no further shipments."
    return Table(Table(columns, index=labels).rename_axis("period")).with_notes([note])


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
