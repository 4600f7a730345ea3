"""Data sets that the fitted model might have produced, censored as the real one was."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import kaplan_meier
from lifebayes.data.public import inner
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.namespace import Array
from lifebayes.models.likelihood import Rows
from lifebayes.results.stacks import Stack

_UNITS_PER_CONDITION = 4
"""With fewer units than this at each set of covariates, all share one censoring distribution."""


def progressive_hazards(removed: Floats, sets: int, rng: np.random.Generator) -> Floats:
    """The cumulative hazards at the failures of a progressive type-II test: (sets, failures).

    Lives are exponential on that scale, so each gap is exponential over the number at risk.
    """
    at_risk = np.cumsum((removed + 1)[::-1])[::-1]
    return np.cumsum(rng.standard_exponential((sets, len(removed))) / at_risk, axis=1)


def progressive_rows(failures: Floats, removed: Floats) -> tuple[Array, ...]:
    """The times, whether each is a failure, and the counts of such tests: (sets, rows)."""
    time = np.c_[failures, failures[:, removed > 0]]
    counts = np.r_[np.ones(len(removed)), removed[removed > 0]]
    return np.broadcast_arrays(time, np.arange(len(counts)) < len(removed), counts)


class Scheme:
    """How the data were observed, as far as they show it.

    If every running unit was withdrawn at a failure, the test was type II or progressive.
    Otherwise a running unit keeps its censoring age, and a failed unit draws one beyond its
    failure from the Kaplan-Meier estimate of the censoring ages of like units. A unit seen only at
    inspections is seen again at the ages at which any unit was inspected. But if no exact failure lies
    in any interval, as with a detection limit, it is the age that decides: every life there is seen so.
    """

    def __init__(self, data: Lifetimes, rows: Rows, modes: Sequence[str] = ()) -> None:
        self.data, self.rows, self.modes = data, rows.per_unit(), np.array(modes, dtype=object)
        self._unit_rows = np.repeat(np.arange(len(data)), data.count.astype(int))
        lower, upper = self.rows.lower, self.rows.upper
        running, exact = np.isinf(upper), lower == upper
        self.inspected = ~exact & (~running | (not exact.any() and not running.all()))
        ends = np.r_[lower[self.inspected], upper[self.inspected]]
        self.inspections = np.unique(np.r_[0, ends, np.inf])
        self._blind = None
        if exact.any() and self.inspected.any():
            ends = np.searchsorted(self.inspections, [lower[self.inspected], upper[self.inspected]])
            opened, closed = (
                np.bincount(end + 1, minlength=len(self.inspections) + 1) for end in ends
            )
            blind = (opened - closed).cumsum() > 0  # for the span that ends at each inspection
            inside = ~np.isin(lower[exact], self.inspections)
            if not blind[np.searchsorted(self.inspections, lower[exact][inside])].any():
                self._blind = blind
        self.removed = None
        plain = not (
            rows.columns
            or rows.limit is not None
            or modes
            or self.rows.entry.any()
            or self.inspected.any()
        )
        if plain and running.any() and np.isin(lower[running], lower[exact]).all():
            place = np.searchsorted(np.sort(lower[exact]), lower[running], side="right") - 1
            self.removed = np.bincount(place, minlength=exact.sum()).astype(float)
        self._running, self._seen = running, np.where(running, lower, upper)
        columns = self.rows.columns.values()
        _, condition = np.unique(np.c_[*columns, 0 * lower], axis=0, return_inverse=True)
        if len(lower) < _UNITS_PER_CONDITION * (condition.max() + 1):
            condition = 0 * condition
        self._withdrawals = []
        for number in range(condition.max() + 1):
            units = np.flatnonzero(condition == number)
            seen, entry = self._seen[units], self.rows.entry[units]
            table = kaplan_meier(Lifetimes(seen, running[units] & (seen > entry), entry=entry))
            ages, staying = np.r_[table["time"], np.inf], np.r_[1, table["reliability"]]
            self._withdrawals.append((units, ages, staying))

    @property
    def is_guessed(self) -> bool:
        """Whether some units were watched and others inspected at the same ages, by a rule unknown."""
        return bool(self._blind is None and self.inspected.any() and not self.inspected.all())

    def _limits(self, sets: int, rng: np.random.Generator) -> Floats:
        """The age at which each unit is censored, if it lives so long: (data sets, units)."""
        drawn = np.empty((sets, len(self._seen)))
        for units, ages, staying in self._withdrawals:
            level = staying[np.searchsorted(ages, self._seen[units])]
            level = level * rng.random((sets, len(units)))
            drawn[:, units] = ages[np.searchsorted(-staying[1:], -level)]
        return np.where(self._running, self._seen, np.maximum(drawn, self._seen))

    def _failures(self, lives: Distribution, sets: int, rng: np.random.Generator) -> Array:
        """(data sets, failures) of a progressive test. None if it is not one, or might never end."""
        if self.removed is None or inner(lives).law.at_end() is not None:
            return None
        return _possible(inner(lives).time(progressive_hazards(self.removed, sets, rng)), lives)

    def _observed(
        self, lives: Distribution, sets: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Array]:
        """The ends of each unit's interval, and the number of its mode or -1: (data sets, units)."""
        entry, cut = self.rows.entry, self.rows.limit
        life = inner(lives).between(entry, cut, rng.standard_exponential((sets, len(entry))))
        limit = self._limits(sets, rng)
        if inner(lives).law.at_end() is not None:  # a cured unit is seen to the very end
            limit = np.where(np.isinf(life), np.minimum(limit, self._seen.max()), limit)
        life = _possible(life, lives)
        life = np.where(entry > 0, np.maximum(life, np.nextafter(entry, np.inf)), life)
        life = life if cut is None else np.minimum(life, cut)
        after, running = np.searchsorted(self.inspections, life), life > limit
        inspected = self.inspected if self._blind is None else self._blind[after]
        lower = np.where(
            inspected, np.maximum(self.inspections[np.maximum(after - 1, 0)], entry), life
        )
        upper = np.where(inspected, self.inspections[after], life)
        mode = None
        if len(self.modes):
            mode = np.where(running | (life == 0), -1, inner(lives).modes_at(life, rng))
        return np.where(running, limit, lower), np.where(running, np.inf, upper), mode

    def replicate(self, lives: Distribution, rng: np.random.Generator) -> Lifetimes:
        """One data set, from the distribution of each unit's life."""
        if self.removed is not None and (failures := self._failures(lives, 1, rng)) is not None:
            return Lifetimes.progressive(failures[0], self.removed)
        (lower, upper, mode), covariates = self._observed(lives, 1, rng), self.data.covariates
        return Lifetimes.from_intervals(
            lower[0],
            upper[0],
            entry=self.rows.entry,
            mode=None if mode is None else np.where(mode[0] < 0, "", self.modes[mode[0]]),
            right_truncation=self.rows.limit,
            covariates=None if covariates is None else covariates.iloc[self._unit_rows],
            time_unit=self.data.time_unit,
        )

    def stack(self, lives: Distribution, sets: int, rng: np.random.Generator) -> Stack:
        """Many such data sets at once."""
        if self.removed is not None and (failures := self._failures(lives, sets, rng)) is not None:
            return Stack.right_censored(*progressive_rows(failures, self.removed))
        lower, upper, mode = self._observed(lives, sets, rng)
        rows = self.rows.take(np.tile(np.arange(lower.shape[1]), sets))
        upper = upper.ravel() if rows.limit is None else np.minimum(upper.ravel(), rows.limit)
        rows = replace(rows, lower=lower.ravel(), upper=upper)
        if mode is not None:
            mode = mode.reshape(-1, 1)
            rows = replace(rows, causes=(mode == np.arange(len(self.modes))) | (mode < 0))
        return Stack(rows, sets) if self.data.is_complete else Stack(rows, sets).merged()


def _possible(times: Floats, lives: Distribution) -> Floats:
    return np.clip(times, 1e-300 * (inner(lives).law.at_zero() is None), 1e300)
