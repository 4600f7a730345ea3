"""The one likelihood: every censoring scheme as a weighted sum of six kinds of term."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Self

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes, collapse
from lifebayes.distributions.law import Law
from lifebayes.distributions.namespace import Array
from lifebayes.models.condense import condense

_CONDENSE_ABOVE = 1000


@dataclass(frozen=True)
class Block:
    """Rows of one kind. Arrays run over rows, and then over the data sets of a batch, if any."""

    kind: str
    """exact, right, left or interval; entered, for an interval that begins at the entry age; or
    entry, which divides by survival to the entry age."""
    y: tuple[Array, ...]
    """The log times: two for an interval, otherwise one."""
    weight: Array
    x: tuple[Array, ...] = ()
    """The centred covariates."""
    group: Array = None

    def map(self, change: Callable[[Array], Array]) -> Self:
        """The block with `change` applied to each of its arrays."""
        return replace(
            self,
            y=tuple(map(change, self.y)),
            weight=change(self.weight),
            x=tuple(map(change, self.x)),
            group=None if self.group is None else change(self.group),
        )

    def terms(self, law: Law, slopes: Sequence[Array] = (), effects: Array = None) -> Array:
        """The log-likelihood of one unit of each row.

        Covariates and groups multiply a unit's life by exp(x·slopes + its group's effect).
        """
        parts = [x * slope for x, slope in zip(self.x, slopes, strict=True)]
        if self.group is not None:
            parts.append(effects[self.group.ravel().astype("int64")])
        shift = sum(parts[1:], parts[0]) if parts else None
        y = [end - shift for end in self.y] if parts else self.y
        match self.kind:
            case "exact":
                return law.logpdf(*y) - shift if parts else law.logpdf(*y)
            case "right":
                return law.logsf(*y)
            case "left":
                return law.logcdf(*y)
            case "interval":
                return law.log_between(*y)
            case "entered":
                return law.log_failing(*y)
            case _:
                return -law.logsf(*y)


@dataclass(frozen=True)
class Rows:
    """Rows of data with what the model reads of their covariates."""

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    x: tuple[Floats, ...] = ()
    group: Floats | None = None

    @classmethod
    def of(cls, data: Lifetimes, x: Sequence[Floats] = (), group: Floats | None = None) -> Self:
        return cls(data.lower, data.upper, data.entry, data.count, tuple(x), group)

    @property
    def seen(self) -> Floats:
        """The time that stands for each row in PyMC and ArviZ: its lower end, if it has one."""
        return np.where((self.lower == 0) & np.isfinite(self.upper), self.upper, self.lower)

    def take(self, index: Array) -> "Rows":
        """Some of the rows."""
        ages = (self.lower[index], self.upper[index], self.entry[index], self.count[index])
        group = None if self.group is None else self.group[index]
        return Rows(*ages, tuple(x[index] for x in self.x), group)

    def distinct(self) -> tuple["Rows", Array]:
        """The rows with equal ones merged into counts, and where each given row went."""
        groups = [] if self.group is None else [self.group]
        columns = np.column_stack([self.lower, self.upper, self.entry, *self.x, *groups])
        _, count, position = collapse(columns, self.count)
        first = np.empty(len(count), dtype=int)
        first[position] = np.arange(len(position))
        return replace(self.take(first), count=count), position

    def per_unit(self) -> "Rows":
        """One row for each unit, in the order given."""
        rows = self.take(np.repeat(np.arange(len(self.count)), self.count.astype(int)))
        return replace(rows, count=np.ones(len(rows.count)))

    def observed(self) -> tuple["Rows", Array]:
        """A row for each unit that was seen for any time, and its number among all the units.

        The others have a likelihood of 1 under any model, which ArviZ's LOO cannot take.
        """
        units = self.per_unit()
        seen = np.flatnonzero(np.isfinite(units.upper) | (units.lower > units.entry))
        return units.take(seen), seen

    def split(self) -> Iterator[tuple[Array, Block]]:
        """A block for each kind of term, with the positions of its rows."""
        lower, upper = self.lower, self.upper
        # Where a row begins at its entry age, survival to that age cancels. It must be left out on
        # both sides, for the two terms can be so large that rounding would swallow all the others.
        running, aged, late = np.isinf(upper), lower > self.entry, self.entry > 0
        for kind, chosen, ends in (
            ("exact", lower == upper, [lower]),
            ("right", running & aged, [lower]),
            ("left", ~running & ~aged & ~late, [upper]),
            ("entered", ~running & ~aged & late, [lower, upper]),
            ("interval", ~running & aged & (lower < upper), [lower, upper]),
            ("entry", aged & late, [self.entry]),
        ):
            if len(index := np.flatnonzero(chosen & (self.count > 0))):
                y, x = (np.log(end[index]) for end in ends), (x[index] for x in self.x)
                group = None if self.group is None else self.group[index]
                yield index, Block(kind, tuple(y), self.count[index], tuple(x), group)

    def blocks(self) -> tuple[Block, ...]:
        """The likelihood's blocks, each sorted and with equal rows merged."""
        return tuple(_merged(block) for _, block in self.split())


def _merged(block: Block) -> Block:
    groups = [] if block.group is None else [block.group]
    rows, weight, _ = collapse(np.column_stack([*block.y, *block.x, *groups]), block.weight)
    columns = list(np.ascontiguousarray(rows.T))
    group = columns.pop() if groups else None
    ends = len(block.y)
    return Block(block.kind, tuple(columns[:ends]), weight, tuple(columns[ends:]), group)


def condensed(block: Block) -> Block:
    """A short block with the same sum, if this one has many times at each set of covariates."""
    if len(block.y) > 1 or block.weight.ndim > 1 or len(block.weight) <= _CONDENSE_ABOVE:
        return block
    parts = [block]
    if conditions := [*block.x, *([] if block.group is None else [block.group])]:
        found, _, condition = collapse(np.column_stack(conditions), block.weight)
        if len(found) * _CONDENSE_ABOVE > len(block.weight):
            return block
        parts = [block.map(itemgetter(condition == i)) for i in range(len(found))]
    short = []
    for part in parts:
        y, weight = condense(part.y[0], part.weight)
        short.append(replace(part.map(itemgetter(np.zeros(len(y), int))), y=(y,), weight=weight))
    columns = ([*b.y, b.weight, *b.x, *([] if b.group is None else [b.group])] for b in short)
    y, weight, *rest = map(np.concatenate, zip(*columns, strict=True))
    group = None if block.group is None else rest.pop()
    return Block(block.kind, (y,), weight, tuple(rest), group)


def batch_blocks(time: Floats, failed: Array, count: Floats) -> tuple[Block, ...]:
    """The blocks of many right-censored data sets, from arrays of shape (data sets, rows).

    A data set with fewer rows of a kind than another is padded with rows of weight 0.
    """
    blocks = []
    for kind, chosen in (("exact", failed), ("right", ~failed)):
        weight = np.where(chosen, count, 0.0)
        if width := (weight > 0).sum(axis=1).max():
            order = np.argsort(weight == 0, axis=1, kind="stable")[:, :width]
            y, weight = (np.take_along_axis(a, order, axis=1) for a in (np.log(time), weight))
            y = np.where(weight > 0, y, y[:, :1])
            blocks.append(Block(kind, (y.T.copy(),), weight.T.copy()))
    return tuple(blocks)
