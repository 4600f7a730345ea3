"""`Rows`, the data as a model reads them, and `Block`, those of them that have one kind of term."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError, unknown
from lifebayes.data.lifetimes import Lifetimes, collapse
from lifebayes.distributions.axis import LOG_AXIS, Axis
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.law import Law
from lifebayes.models.likelihoods.terms import TERMS, Columns, Term, cause_columns

GROUP = "group"
_CELLS = 200_000
"""Rows times points that are evaluated at once, so that each array takes under 2 MB."""


@dataclass(frozen=True)
class Block:
    """Rows of one of the `TERMS`. Arrays run over rows, and then over the data sets of a batch."""

    kind: str
    y: tuple[Array, ...]
    """The log times: two for an interval, otherwise one."""
    weight: Array
    columns: Columns = field(default_factory=dict)

    @property
    def term(self) -> Term:
        return TERMS[self.kind]

    @property
    def arrays(self) -> list[Array]:
        return [*self.y, *self.columns.values(), self.weight]

    def holding(self, arrays: list[Array]) -> "Block":
        """A block like this one, with other `arrays`."""
        columns = dict(zip(self.columns, arrays[len(self.y) : -1], strict=True))
        return Block(self.kind, tuple(arrays[: len(self.y)]), arrays[-1], columns)

    def map(self, change: Callable[[Array], Array]) -> "Block":
        return self.holding(list(map(change, self.arrays)))

    def terms(self, law: Law) -> Array:
        """The log-likelihood of one unit of each row."""
        return self.term.log(law, self.y, self.columns)


class SeenUnits(NamedTuple):
    """A row for each unit that was seen for any time."""

    rows: "Rows"
    numbers: Array
    """Each one's number among all the units."""


@dataclass(frozen=True)
class Rows:
    """Rows of data, as a model reads them."""

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    columns: Columns = field(default_factory=dict)
    limit: Floats | None = None
    """The age by which a unit had to fail in order to be in the data."""
    causes: Array = None
    """(rows, modes): whether each of a family's modes may have caused the failure."""
    lists_the_dead: bool = False
    """Whether the data record failures at time 0 as such. Then no interval from 0 holds one."""
    axis: Axis = LOG_AXIS

    @classmethod
    def of(
        cls, data: Lifetimes, modes: Sequence[str], columns: Columns, axis: Axis = LOG_AXIS
    ) -> Self:
        """The rows of the data, for a family with these `modes`."""
        limit = data.right_truncation if np.isfinite(data.right_truncation).any() else None
        upper = data.upper if limit is None else np.minimum(data.upper, limit)
        causes = _causes(data, modes)
        lists_the_dead = bool(data.count[data.upper == 0].any())
        return cls(
            data.lower, upper, data.entry, data.count, columns, limit, causes, lists_the_dead, axis
        )

    @cached_property
    def running(self) -> Array:
        return np.isinf(self.upper)

    @cached_property
    def aged(self) -> Array:
        """Whether a unit was seen to survive some time."""
        return self.lower > self.entry

    @property
    def telling(self) -> Array:
        """Whether a row failed after time 0, by a cause that is not wholly unknown."""
        if self.causes is None:
            return np.zeros(len(self.count), dtype=bool)
        return ~self.running & (self.upper > 0) & ~self.causes.all(axis=1)

    @property
    def lived_first(self) -> Array:
        """Whether a failure in an interval from 0 is known not to have been at time 0 itself."""
        return (self.lower == 0) & (self.telling | self.lists_the_dead)

    @property
    def cut(self) -> Array:
        """Whether a row has a limit of truncation."""
        return np.zeros(len(self.count), dtype=bool) if self.limit is None else self.limit < np.inf

    @property
    def seen(self) -> Floats:
        """The time that stands for each row in PyMC and ArviZ: its lower end, if it has one."""
        return np.where((self.lower == 0) & ~self.running, self.upper, self.lower)

    def take(self, index: Array) -> Self:
        """Some of the rows."""
        return type(self)(
            self.lower[index],
            self.upper[index],
            self.entry[index],
            self.count[index],
            {name: column[index] for name, column in self.columns.items()},
            None if self.limit is None else self.limit[index],
            None if self.causes is None else self.causes[index],
            self.lists_the_dead,
            self.axis,
        )

    def parts(self, points: int) -> Iterator[tuple[slice, Self]]:
        """The rows in parts that are small enough to evaluate at this many points."""
        size = max(1, _CELLS // points)
        for start in range(0, len(self.count), size):
            part = slice(start, start + size)
            yield part, self.take(part)

    def distinct(self) -> tuple[Self, Array]:
        """The rows with equal ones merged into counts, and where each given row went."""
        columns = [self.lower, self.upper, self.entry, *self.columns.values()]
        columns += [optional for optional in (self.limit, self.causes) if optional is not None]
        _, count, position = collapse(np.column_stack(columns), self.count)
        example = np.empty(len(count), dtype=int)  # a given row for each merged one
        example[position] = np.arange(len(position))
        return replace(self.take(example), count=count), position

    def per_unit(self) -> Self:
        """One row for each unit, in the order given."""
        rows = self.take(np.repeat(np.arange(len(self.count)), self.count.astype(int)))
        return replace(rows, count=np.ones(len(rows.count)))

    def observed(self) -> SeenUnits:
        """A row for each unit that was seen for any time, and its number among all the units.

        The others have a likelihood of 1 under any model, which ArviZ's LOO cannot take.
        """
        units = self.per_unit()
        seen = np.flatnonzero(~units.running | units.aged)
        return SeenUnits(units.take(seen), seen)

    def split(self) -> Iterator[tuple[Array, Block]]:
        """A block for each kind of term, with the positions of its rows."""
        used = self.count > 0
        for kind, term in TERMS.items():
            index = np.flatnonzero(term.rows(self) & used)
            if not len(index):
                continue
            y = tuple(self.axis.of_data(getattr(self, end)[index]) for end in term.ends)
            columns = {name: column[index] for name, column in self.columns.items()}
            if term.reads_causes:
                columns |= cause_columns(self.causes[index])
            yield index, Block(kind, y, self.count[index], columns)

    def blocks(self) -> tuple[Block, ...]:
        """The likelihood's blocks, each sorted and with equal rows merged."""
        return tuple(_merged(block) for _, block in self.split())


def _causes(data: Lifetimes, modes: Sequence[str]) -> Array:
    """(rows, modes): the candidates that each label names. An empty label leaves them all."""
    if not modes:
        return None
    if data.mode is None or not data.modes:
        raise InputError(
            f"The family has the modes {', '.join(modes)}, but the data give no failure's mode. Add a "
            "column of modes, or leave the parts without names."
        )
    lacking = [mode for mode in data.modes if mode not in modes]
    if lacking:
        raise InputError(
            f"{unknown('failure mode in the data:', lacking[0], modes)} Give the family a part for "
            "it, or write competing(weibull) for a part per mode."
        )
    texts, place = np.unique(data.mode.astype(str), return_inverse=True)
    by_text = [[not text or mode in text.split("|") for mode in modes] for text in texts]
    return np.array(by_text)[place]


def _merged(block: Block) -> Block:
    """In order of time, with equal rows counted together."""
    order = np.argsort(block.y[0])
    are_distinct = np.diff(block.y[0][order]).all()
    if are_distinct:
        return block.map(lambda array: array.take(order))
    *ages_and_columns, weight = block.arrays
    rows, weight, _ = collapse(np.column_stack(ages_and_columns), weight)
    return block.holding([*np.ascontiguousarray(rows.T), weight])
