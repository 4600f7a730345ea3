"""`DataSets`: many simulated data sets of any censoring, which one likelihood evaluates together.

An observation plan returns them. Bootstraps, tests of fit and simulation studies take them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Block, Rows

_OWNER = "\0set"  # no covariate has such a name
_LEAST_AGE = 1e-300
"""Stands for an age of 0, which has no logarithm."""
_FILLER_WIDTH = 0.1
"""In log time, of an interval that only fills a place. Any width with a finite term would do."""


@dataclass(frozen=True)
class DataSets:
    """Data sets laid end to end, each with as many rows. Rows with a count of 0 fill a set up.

    `rows` is what a likelihood reads. The other columns come as arrays of shape (data sets, rows).
    """

    recorded: Rows
    """As the observer wrote them down, so a running unit's interval may be open past its limit."""
    sets: int
    mode: Array = None
    """(data sets, rows): each failure's mode, as a label that `lifetimes` passes on."""

    @classmethod
    def of(cls, rows: Rows, owner: Array, sets: int) -> "DataSets":
        """From rows in the order of the sets that own them, however many each has."""
        places = _places(owner, sets)
        rows = rows.take(places.index.ravel())
        return cls(replace(rows, count=rows.count * places.is_own.ravel()), sets)

    @classmethod
    def right_censored(cls, time: Floats, failed: Array, count: Floats) -> "DataSets":
        """From arrays of shape (data sets, rows)."""
        upper = np.where(failed, time, np.inf)
        entry = np.zeros(time.size)
        return cls(Rows(time.ravel(), upper.ravel(), entry, count.ravel()), len(time))

    @classmethod
    def of_lifetimes(cls, each: Sequence[Lifetimes]) -> "DataSets":
        """Without their covariates and modes."""

        def joined(column: str) -> Floats:
            return np.concatenate([getattr(data, column) for data in each])

        upper = joined("upper")
        count = joined("count")
        limit = joined("right_truncation")
        rows = Rows(
            joined("lower"),
            upper,
            joined("entry"),
            count,
            limit=limit if np.isfinite(limit).any() else None,
            lists_the_dead=bool(count[upper == 0].any()),
        )
        owner = np.arange(len(each)).repeat([len(data) for data in each])
        return cls.of(rows, owner, len(each))

    @cached_property
    def rows(self) -> Rows:
        """As a likelihood reads them: a truncated unit is known to fail by its limit."""
        if self.recorded.limit is None:
            return self.recorded
        return replace(self.recorded, upper=np.minimum(self.recorded.upper, self.recorded.limit))

    def grid(self, column: Array) -> Array:
        """A column of the rows, as (data sets, rows)."""
        return column.reshape(self.sets, -1)

    @property
    def lower(self) -> Floats:
        return self.grid(self.recorded.lower)

    @property
    def upper(self) -> Floats:
        """As recorded: inf for a unit that left while it was running."""
        return self.grid(self.recorded.upper)

    @property
    def count(self) -> Floats:
        return self.grid(self.recorded.count)

    @cached_property
    def time(self) -> Floats:
        """The one age that stands for each row: its lower end, if it has one."""
        return self.grid(self.rows.seen)

    @cached_property
    def failed(self) -> Array:
        """Whether each row holds a failure."""
        return self.grid(~self.rows.running) & (self.count > 0)

    @property
    def is_right_censored(self) -> bool:
        """Whether `time`, `failed` and `count` say it all: there is no interval or truncation."""
        rows = self.rows
        has_one_age = rows.running | (rows.lower == rows.upper)
        return bool((has_one_age & (rows.entry == 0) & ~rows.cut).all())

    @property
    def two_sided(self) -> Array:
        """Whether each set has a failure, and a unit that survived some time."""
        survived = self.grid(self.rows.aged) & (self.count > 0)
        return self.failed.any(axis=1) & survived.any(axis=1)

    @property
    def _width(self) -> int:
        """The number of rows in each set."""
        return len(self.recorded.count) // self.sets

    def take(self, index: Array) -> "DataSets":
        """Some of the data sets."""
        positions = self.grid(np.arange(len(self.recorded.count)))[index]
        mode = None if self.mode is None else self.mode[index]
        return DataSets(self.recorded.take(positions.ravel()), len(positions), mode)

    def merged(self) -> "DataSets":
        """With each set's equal rows counted together. Labels of modes are left behind."""
        owner = np.arange(self.sets).repeat(self._width)
        marked = replace(self.rows, columns={**self.rows.columns, _OWNER: 1.0 * owner})
        distinct, _ = marked.distinct()
        distinct = distinct.take(np.argsort(distinct.columns[_OWNER], kind="stable"))
        owner = distinct.columns[_OWNER].astype(int)
        columns = {name: distinct.columns[name] for name in self.rows.columns}
        return DataSets.of(replace(distinct, columns=columns), owner, self.sets)

    def blocks(self) -> tuple[Block, ...]:
        """Of the likelihood of a batch."""
        first_ages = self.time[:, 0]
        return tuple(
            stacked(block, index // self._width, first_ages) for index, block in self.rows.split()
        )

    def lifetimes(self, i: int) -> Lifetimes:
        """One data set, without its covariates."""
        used = np.flatnonzero(self.count[i] > 0)
        rows = self.rows.take(np.arange(self.sets)[i] * self._width + used)
        return Lifetimes.from_intervals(
            rows.lower,
            rows.upper,
            rows.count,
            rows.entry,
            mode=None if self.mode is None else self.mode[i, used],
            right_truncation=rows.limit,
        )


class _Places(NamedTuple):
    """Arrays of shape (data sets, the most items that any set has)."""

    index: Array
    """The positions of each set's items, with its first one repeated to fill it up."""
    is_own: Array
    """Whether an item is there in its own right, and not as a filler."""


def _places(owner: Array, sets: int) -> _Places:
    sizes = np.bincount(owner, minlength=sets)
    first = sizes.cumsum() - sizes
    offsets = np.arange(sizes.max())
    is_own = offsets < sizes[:, None]
    index = np.minimum(first[:, None] + offsets * is_own, len(owner) - 1)
    return _Places(index, is_own)


def stacked(block: Block, owner: Array, ages: Floats) -> Block:
    """A batch's block, from rows in the order of the sets that own them.

    A set with no row of this kind is filled with one of its own `ages`: at another set's, its terms
    could be infinite, which a weight of 0 would not cancel.
    """
    places = _places(owner, len(ages))
    is_own = places.is_own.T.copy()
    block = block.map(itemgetter(places.index.T.copy()))
    has_rows = is_own[0]
    log_ages = np.log(np.maximum(ages, _LEAST_AGE))
    fillers = [log_ages] if len(block.y) == 1 else [log_ages - _FILLER_WIDTH, log_ages]
    y = tuple(np.where(has_rows, end, filler) for end, filler in zip(block.y, fillers, strict=True))
    return replace(block, y=y, weight=block.weight * is_own)
