"""The one likelihood: every censoring scheme as a weighted sum of a few kinds of term."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
from lifebayes.distributions.operators.composed import log_sum

Columns = Mapping[str, Array]
"""What a model reads of each row besides its ages: centred covariates by name, and its `GROUP`."""
GROUP = "group"
_CAUSE = "\0cause "  # no covariate has such a name
_CELLS = 200_000


@dataclass(frozen=True)
class Block:
    """Rows of one of the `TERMS`. Arrays run over rows, and then over the data sets of a batch."""

    kind: str
    y: tuple[Array, ...]
    """The log times: two for an interval, otherwise one."""
    weight: Array
    columns: Columns = field(default_factory=dict)

    @property
    def term(self) -> "Term":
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
        return np.zeros(len(self.count), dtype=bool) if self.limit is None else self.limit < np.inf

    @property
    def seen(self) -> Floats:
        """The time that stands for each row in PyMC and ArviZ: its lower end, if it has one."""
        return np.where((self.lower == 0) & ~self.running, self.upper, self.lower)

    def take(self, index: Array) -> Self:
        ages = (self.lower[index], self.upper[index], self.entry[index], self.count[index])
        columns = {name: column[index] for name, column in self.columns.items()}
        limit, causes = (None if a is None else a[index] for a in (self.limit, self.causes))
        return type(self)(*ages, columns, limit, causes, self.lists_the_dead, self.axis)

    def parts(self, points: int) -> Iterator[tuple[slice, Self]]:
        """The rows in parts that are small enough to evaluate at this many points."""
        size = max(1, _CELLS // points)
        for start in range(0, len(self.count), size):
            yield slice(start, start + size), self.take(slice(start, start + size))

    def distinct(self) -> tuple[Self, Array]:
        """The rows with equal ones merged into counts, and where each given row went."""
        more = [*self.columns.values(), *(a for a in (self.limit, self.causes) if a is not None)]
        columns = np.column_stack([self.lower, self.upper, self.entry, *more])
        _, count, position = collapse(columns, self.count)
        first = np.empty(len(count), dtype=int)
        first[position] = np.arange(len(position))
        return replace(self.take(first), count=count), position

    def per_unit(self) -> Self:
        """One row for each unit, in the order given."""
        rows = self.take(np.repeat(np.arange(len(self.count)), self.count.astype(int)))
        return replace(rows, count=np.ones(len(rows.count)))

    def observed(self) -> tuple[Self, Array]:
        """A row for each unit that was seen for any time, and its number among all the units.

        The others have a likelihood of 1 under any model, which ArviZ's LOO cannot take.
        """
        units = self.per_unit()
        seen = np.flatnonzero(~units.running | units.aged)
        return units.take(seen), seen

    def split(self) -> Iterator[tuple[Array, Block]]:
        """A block for each kind of term, with the positions of its rows."""
        used = self.count > 0
        for kind, term in TERMS.items():
            if len(index := np.flatnonzero(term.rows(self) & used)):
                y = tuple(self.axis.of_data(getattr(self, end)[index]) for end in term.ends.split())
                columns = {name: column[index] for name, column in self.columns.items()}
                if kind.startswith("cause"):
                    columns |= {f"{_CAUSE}{i}": 1.0 * c for i, c in enumerate(self.causes[index].T)}
                yield index, Block(kind, y, self.count[index], columns)

    def blocks(self) -> tuple[Block, ...]:
        """The likelihood's blocks, each sorted and with equal rows merged."""
        return tuple(_merged(block) for _, block in self.split())


def _causes(data: Lifetimes, modes: Sequence[str]) -> Array:
    if not modes:
        return None
    if data.mode is None or not data.modes:
        raise InputError(
            f"The family has the modes {', '.join(modes)}, but the data give no failure's mode. Add a "
            "column of modes, or leave the parts without names."
        )
    if lacking := [mode for mode in data.modes if mode not in modes]:
        raise InputError(
            f"{unknown('failure mode in the data:', lacking[0], modes)} Give the family a part for "
            "it, or write competing(weibull) for a part per mode."
        )
    texts, place = np.unique(data.mode.astype(str), return_inverse=True)
    return np.array([[not t or mode in t.split("|") for mode in modes] for t in texts])[place]


class Term(NamedTuple):
    """The ages that a kind of term reads, the rows that have it, and its logarithm."""

    ends: str
    rows: Callable[[Rows], Array]
    log: Callable[[Law, Array, Columns], Array]
    is_main: bool = True
    """Whether it is a row's one main term, and not an addition to that."""


def _among(law: Law, of_modes: Callable[[int], Array], columns: Columns) -> Array:
    """The log of a sum over a row's candidate modes."""
    marks = [column for name, column in columns.items() if name.startswith(_CAUSE)]
    return log_sum(law.xp, [of_modes(i) + (mark - 1) * 1e300 for i, mark in enumerate(marks)])


def _cause_between(law: Law, y: Array, columns: Columns) -> Array:
    """As a share of all the modes' integrals, which cancels much of their error."""
    count = sum(name.startswith(_CAUSE) for name in columns)
    terms = [law.log_failing_by(i, y[0], y[1], 61) for i in range(count)]
    return _among(law, terms.__getitem__, columns) - log_sum(law.xp, terms)


# Where a row begins at its entry age, survival to that age cancels. It must be left out on both
# sides, for the two terms can be so large that rounding would swallow all the others.
# A failure with a mode was not dead on arrival, and nor was any where the dead are listed apart. So its
# interval is open at time 0.
TERMS = {
    "exact": Term(
        "lower",
        lambda r: (r.lower == r.upper) & (r.upper > 0),
        lambda law, y, _: law.logpdf(*y),
    ),
    "right": Term("lower", lambda r: r.running & r.aged, lambda law, y, _: law.logsf(*y)),
    "left": Term(
        "upper",
        lambda r: ~r.running & (r.lower == 0) & (r.upper > 0) & ~r.lived_first,
        lambda law, y, _: law.logcdf(*y),
    ),
    "entered": Term(
        "lower upper",
        lambda r: ~r.running & ~r.aged & (r.entry > 0),
        lambda law, y, _: law.log_failing(*y),
    ),
    "interval": Term(
        "lower upper",
        lambda r: ~r.running & (r.aged | r.lived_first) & (r.lower < r.upper),
        lambda law, y, _: law.log_between(*y),
    ),
    "entry": Term(
        "entry", lambda r: r.aged & (r.entry > 0), lambda law, y, _: -law.logsf(*y), is_main=False
    ),
    "zero": Term(
        "upper",
        lambda r: r.upper == 0,
        lambda law, y, _: law.xp.log_failed(law.at_zero()) + 0 * y[0],
    ),
    "cut": Term(
        "limit", lambda r: r.cut & (r.entry == 0), lambda law, y, _: -law.logcdf(*y), is_main=False
    ),
    "cut after entry": Term(
        "entry limit",
        lambda r: r.cut & (r.entry > 0),
        lambda law, y, _: -law.log_failing(*y),
        is_main=False,
    ),
    "cause": Term(
        "lower",
        lambda r: r.telling & (r.lower == r.upper),
        lambda law, y, columns: _among(law, law.log_shares(*y).__getitem__, columns),
        is_main=False,
    ),
    "cause between": Term(
        "lower upper",
        lambda r: r.telling & (r.lower < r.upper),
        _cause_between,
        is_main=False,
    ),
}


def _merged(block: Block) -> Block:
    order = np.argsort(block.y[0])
    if np.diff(block.y[0][order]).all():
        return block.map(lambda a: a.take(order))
    rows, weight, _ = collapse(np.column_stack(block.arrays[:-1]), block.weight)
    return block.holding([*np.ascontiguousarray(rows.T), weight])
