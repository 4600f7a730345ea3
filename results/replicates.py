"""Data sets that the fitted model might have produced, censored as the real one was."""

from collections.abc import Sequence

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import kaplan_meier
from lifebayes.data.public import inner
from lifebayes.distributions.frozen import Distribution
from lifebayes.models.likelihood import Rows

_UNITS_PER_CONDITION = 4
"""With fewer units than this at each set of covariates, all share one censoring distribution."""


def progressive_hazards(removed: Floats, sets: int, rng: np.random.Generator) -> Floats:
    """The cumulative hazards at the failures of a progressive type-II test: (sets, failures).

    Lives are exponential on that scale, so each gap is exponential over the number at risk.
    """
    at_risk = np.cumsum((removed + 1)[::-1])[::-1]
    return np.cumsum(rng.standard_exponential((sets, len(removed))) / at_risk, axis=1)


class Scheme:
    """How the data were observed, as far as they show it.

    If every running unit was withdrawn at a failure, the test was type II or progressive.
    Otherwise a running unit keeps its censoring age, and a failed unit draws one beyond its
    failure from the Kaplan-Meier estimate of the censoring ages of like units. A unit seen only at
    inspections is seen again at the ages at which any unit was inspected.
    """

    def __init__(self, data: Lifetimes, rows: Rows, modes: Sequence[str] = ()) -> None:
        self.data, self.rows, self.modes = data, rows.per_unit(), np.array(modes, dtype=object)
        self._unit_rows = np.repeat(np.arange(len(data)), data.count.astype(int))
        lower, upper = self.rows.lower, self.rows.upper
        running, exact = np.isinf(upper), lower == upper
        self.inspected = ~exact & (~running | (not exact.any() and not running.all()))
        ends = np.r_[lower[self.inspected], upper[self.inspected]]
        self.inspections = np.unique(np.r_[0, ends, np.inf])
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

    def _limits(self, rng: np.random.Generator) -> Floats:
        """The age at which each unit is censored, if it lives so long."""
        drawn = np.empty(len(self._seen))
        for units, ages, staying in self._withdrawals:
            level = staying[np.searchsorted(ages, self._seen[units])] * rng.random(len(units))
            drawn[units] = ages[np.searchsorted(-staying[1:], -level)]
        return np.where(self._running, self._seen, np.maximum(drawn, self._seen))

    def replicate(self, lives: Distribution, rng: np.random.Generator) -> Lifetimes:
        """One data set, from the distribution of each unit's life."""
        if self.removed is not None:
            failures = inner(lives).time(progressive_hazards(self.removed, 1, rng)[0])
            if inner(lives).law.at_end() is not None:  # then the test might never end
                self.removed = None
                return self.replicate(lives, rng)
            return Lifetimes.progressive(_possible(failures, lives), self.removed)
        entry, cut = self.rows.entry, self.rows.limit
        life = inner(lives).between(entry, cut, rng.standard_exponential(len(entry)))
        limit = self._limits(rng)
        if inner(lives).law.at_end() is not None:  # a cured unit is seen to the very end
            limit = np.where(np.isinf(life), np.minimum(limit, self._seen.max()), limit)
        life = _possible(life, lives)
        life = np.where(entry > 0, np.maximum(life, np.nextafter(entry, np.inf)), life)
        life = life if cut is None else np.minimum(life, cut)
        after = np.searchsorted(self.inspections, life)
        lower = np.where(
            self.inspected, np.maximum(self.inspections[np.maximum(after - 1, 0)], entry), life
        )
        upper = np.where(self.inspected, self.inspections[after], life)
        covariates = self.data.covariates
        return Lifetimes.from_intervals(
            np.where(life > limit, limit, lower),
            np.where(life > limit, np.inf, upper),
            entry=entry,
            mode=np.where(
                (life > limit) | (life == 0), "", self.modes[inner(lives).modes_at(life, rng)]
            )
            if len(self.modes)
            else None,
            right_truncation=cut,
            covariates=None if covariates is None else covariates.iloc[self._unit_rows],
            time_unit=self.data.time_unit,
        )


def _possible(times: Floats, lives: Distribution) -> Floats:
    return np.clip(times, 1e-300 * (inner(lives).law.at_zero() is None), 1e300)
