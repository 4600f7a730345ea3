"""`Stack`: many data sets of any censoring, as one likelihood evaluates them together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.terms import Block, Rows

_SET = "\0set"


@dataclass(frozen=True)
class Stack:
    """The `rows` of all the data sets, each set with as many. Rows with a count of 0 fill it up."""

    rows: Rows
    sets: int

    @classmethod
    def of(cls, rows: Rows, owner: Array, sets: int) -> "Stack":
        """From rows in the order of the sets that own them."""
        index, real = _filled(owner, sets)
        rows = rows.take(index.ravel())
        return cls(replace(rows, count=rows.count * real.ravel()), sets)

    @classmethod
    def right_censored(cls, time: Floats, failed: Array, count: Floats) -> "Stack":
        """From arrays of shape (data sets, rows)."""
        upper = np.where(failed, time, np.inf).ravel()
        return cls(Rows(time.ravel(), upper, np.zeros(time.size), count.ravel()), len(time))

    @classmethod
    def of_lifetimes(cls, each: Sequence[Lifetimes]) -> "Stack":
        """Without their covariates and modes."""
        lower, upper, entry, count, limit = (
            np.concatenate([getattr(data, column) for data in each])
            for column in ("lower", "upper", "entry", "count", "right_truncation")
        )
        cut = limit if np.isfinite(limit).any() else None
        rows = Rows(lower, np.minimum(upper, limit), entry, count, limit=cut)
        rows = replace(rows, lists_the_dead=bool(count[upper == 0].any()))
        return cls.of(rows, np.arange(len(each)).repeat(list(map(len, each))), len(each))

    def grid(self, column: Array) -> Array:
        """A column of the rows, as (data sets, rows)."""
        return column.reshape(self.sets, -1)

    def take(self, index: Array) -> "Stack":
        places = self.grid(np.arange(len(self.rows.count)))[index]
        return Stack(self.rows.take(places.ravel()), len(places))

    def merged(self) -> "Stack":
        """With each set's equal rows counted together."""
        rows, owner = self.rows, np.arange(self.sets).repeat(len(self.rows.count) // self.sets)
        rows = replace(rows, columns={**rows.columns, _SET: 1.0 * owner}).distinct()[0]
        rows = rows.take(np.argsort(rows.columns[_SET], kind="stable"))
        owner = rows.columns[_SET].astype(int)
        columns = {name: rows.columns[name] for name in self.rows.columns}
        return Stack.of(replace(rows, columns=columns), owner, self.sets)

    @property
    def two_sided(self) -> Array:
        """Whether each set has a failure, and a unit that survived some time."""
        rows, used = self.rows, self.rows.count > 0
        failed, aged = (self.grid(used & flag).any(axis=1) for flag in (~rows.running, rows.aged))
        return failed & aged

    def blocks(self) -> tuple[Block, ...]:
        """Of the likelihood of a batch."""
        width = len(self.rows.count) // self.sets
        ages = self.grid(self.rows.seen)[:, 0]
        return tuple(stacked(block, index // width, ages) for index, block in self.rows.split())

    def lifetimes(self, i: int, mode: Array = None) -> Lifetimes:
        """One data set, without its covariates. `mode` has a label for each row that it uses."""
        rows = self.take(np.array([i])).rows
        rows = rows.take(rows.count > 0)
        return Lifetimes.from_intervals(
            rows.lower, rows.upper, rows.count, rows.entry, mode=mode, right_truncation=rows.limit
        )


def _filled(owner: Array, sets: int) -> tuple[Array, Array]:
    """The positions of each set's items as (sets, most items), and which of them are its own."""
    sizes = np.bincount(owner, minlength=sets)
    first, places = (sizes.cumsum() - sizes)[:, None], np.arange(sizes.max())
    real = places < sizes[:, None]
    return np.minimum(first + places * real, len(owner) - 1), real


def stacked(block: Block, owner: Array, ages: Floats) -> Block:
    """A batch's block, from rows in the order of the sets that own them.

    A set with no row of this kind is filled with one of its own `ages`: at another set's, its terms
    could be infinite, which a weight of 0 would not cancel.
    """
    index, real = (a.T.copy() for a in _filled(owner, len(ages)))
    block, own = block.map(itemgetter(index)), np.log(np.maximum(ages, 1e-300))
    y = [np.where(real[0], end, own - 0.1 * back) for back, end in enumerate(block.y[::-1])]
    return replace(block, y=tuple(y[::-1]), weight=block.weight * real)
