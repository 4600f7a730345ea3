"""`ObservationPlan`: how each unit is watched. Every simulated data set is drawn through one.

A plan is taken from the data (`from_data.py`), or stated, as by a study's scheme.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.observation.inspections import Inspections
from lifebayes.models.observation.masking import Masking
from lifebayes.models.observation.withdrawals import AtAge, AtFailures, Withdrawals

_SHORTEST = 1e-300
_LONGEST = 1e300
"""Near the ends of floating point, with room left for a sum or a logarithm."""


@dataclass(frozen=True)
class ObservationPlan:
    """When units enter, when they are inspected, when they leave, and which are seen at all."""

    rows: Rows
    """Of like units. The plan reads their `count`, `entry`, truncation `limit` and `columns`."""
    withdrawals: Withdrawals = field(default_factory=AtAge)
    at_failures: AtFailures | None = None
    """If given, it takes the place of the `withdrawals`."""
    inspections: Inspections = field(default_factory=Inspections)
    sees_dead_on_arrival: bool = False
    """Whether a failure at time 0 is recorded as such, and not at the first inspection."""
    masking: Masking | None = None
    """For a family with modes."""
    last_age: float | None = None
    """Where a unit that would never fail is left, if nothing withdraws it sooner.

    A plan that has one always gives data that can be fitted. Without it a life can be recorded as
    inf, or as 0 by underflow, and the caller must decide what that means.
    """
    assumptions: tuple[str, ...] = ()
    """Sentences on what was taken for granted, where the data leave the plan open."""
    doubts: tuple[str, ...] = ()
    """Further assumptions, which are weak enough to deserve a warning."""

    @classmethod
    def for_new_units(cls, units: int, **parts: Any) -> Self:
        """A stated plan, for like units that are all watched from new."""
        return cls(Rows(np.zeros(1), np.full(1, np.inf), np.zeros(1), np.full(1, units)), **parts)

    def with_units(self, units: int) -> Self:
        """The same plan for more units or fewer, spread over the rows in proportion."""
        rows = self.rows
        limit = rows.entry if rows.limit is None else rows.limit
        order = np.lexsort((rows.lower, rows.seen, limit, rows.entry))
        totals = np.round(rows.count[order].cumsum() * units / rows.count.sum())
        count = np.empty(len(order))
        count[order] = np.diff(totals, prepend=0)
        return replace(self, rows=replace(rows, count=count), at_failures=None)

    @property
    def inspects_once(self) -> bool:
        """Whether every unit is looked at only once, as in current-status data."""
        return bool(self.inspections.is_once(np.flatnonzero(self.rows.count)).all())

    @cached_property
    def unit_rows(self) -> Array:
        """Each unit's row."""
        return np.repeat(np.arange(len(self.rows.count)), self.rows.count.astype(int))

    @cached_property
    def columns(self) -> Columns:
        """Each unit's covariates, from which a model makes the `lives` that the plan observes."""
        return {name: column[self.unit_rows] for name, column in self.rows.columns.items()}

    def stops_at_failures(self, lives: Distribution) -> bool:
        """Whether the test runs `at_failures`. It cannot wait for a failure that may never come."""
        if self.at_failures is None:
            return False
        may_never_end = inner(lives).law.at_end() is not None and self.last_age is not None
        return not may_never_end

    def source_rows(self, lives: Distribution) -> Array:
        """For each row of an observed data set, the plan's row with its entry, limit and columns."""
        if self.at_failures and self.stops_at_failures(lives):
            return np.full(self.at_failures.rows, self.rows.count.argmax())  # all units are alike
        return self.unit_rows

    def observe(self, lives: Distribution, sets: int, rng: np.random.Generator) -> DataSets:
        """Draw the lives of so many data sets, and record what the plan sees of them."""
        if self.at_failures and self.stops_at_failures(lives):
            life, failed, count = self.at_failures.run(lives, sets, rng)
            life = self._representable(life, lives)
            lower = life
            upper = np.where(failed, life, np.inf)
        else:
            life = self._lives(lives, sets, rng)
            lower, upper = self._watch(life, rng)
            count = np.ones(life.shape)
        rows = replace(
            self.rows.take(np.tile(self.source_rows(lives), sets)),
            lower=lower.ravel(),
            upper=upper.ravel(),
            count=count.ravel(),
            causes=self._causes(lives, life, upper, rng),
        )
        return DataSets(rows, sets)

    def _causes(
        self, lives: Distribution, life: Floats, upper: Floats, rng: np.random.Generator
    ) -> Array:
        """(rows of all the data sets, modes): the candidates for each failure's mode, if any."""
        if self.masking is None:
            return None
        mode = inner(lives).modes_at(life, rng)
        causes = self.masking.label(mode, life == 0, np.isinf(upper), rng)
        # A mode on an interval from 0 would say that the unit was not dead on arrival.
        causes[(life == 0) & (upper > 0)] = True
        return causes.reshape(life.size, -1)

    def _lives(self, lives: Distribution, sets: int, rng: np.random.Generator) -> Floats:
        """Of units that reach their entry, and fail by any limit of truncation."""
        units = self.unit_rows
        exponential = rng.standard_exponential((sets, len(units)))
        if self.rows.limit is None and not self.rows.entry.any():
            return self._representable(inner(lives).time(exponential), lives)
        entry = self.rows.entry[units]
        limit = None if self.rows.limit is None else self.rows.limit[units]
        life = self._representable(inner(lives).between(entry, limit, exponential), lives)
        # Rounding must not carry a life out of its range.
        life = np.where(entry > 0, np.maximum(life, np.nextafter(entry, np.inf)), life)
        return life if limit is None else np.minimum(life, limit)

    def _representable(self, life: Floats, lives: Distribution) -> Floats:
        """Lives that are 0 or infinite only where the law has such lives, and not by rounding."""
        if self.last_age is None:
            return life
        law = inner(lives).law
        shortest = _SHORTEST if law.at_zero() is None else 0.0
        longest = _LONGEST if law.at_end() is None else np.inf
        return np.clip(life, shortest, longest)

    def _watch(self, life: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The ends of the interval that is recorded for each life."""
        units = self.unit_rows
        leaves = self.withdrawals.draw(units, len(life), rng)
        if self.last_age is not None:
            leaves = np.where(np.isinf(life), np.minimum(leaves, self.last_age), leaves)
        lower, upper = self.inspections.bracket(life, units, rng)
        if self.sees_dead_on_arrival:
            upper = np.where(life == 0, 0.0, upper)
        running = life > leaves
        lower = np.where(running, leaves, np.maximum(lower, self.rows.entry[units]))
        upper = np.where(running, np.inf, np.minimum(upper, leaves))
        return lower, upper
