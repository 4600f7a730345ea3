"""Arranges rows and points for NumPy, which is quick only along the last axis and within the cache."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import itemgetter

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.cores import thread_pool, usable_cores
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.terms import Block

CHUNK = 24_000
"""The terms that are evaluated at once."""
_LONG = 400
"""From so many rows they make the last axis, and below that the points or the data sets do."""
_SHARED_ABOVE = 1_000_000  # terms

Predictors = dict[str, Array]
"""The sum of covariates times coefficients: the `MAIN` one, and one for each parameter that varies."""
MAIN = ""
"""The name of the predictor of `formula=`. No parameter has it."""


@dataclass(frozen=True)
class Piece:
    """Some rows of a block, with the columns of each predictor as one matrix."""

    block: Block
    matrices: dict[str, tuple[list[str], Floats]]

    @classmethod
    def of(cls, block: Block, coefficients: Mapping[str, list[str]]) -> "Piece":
        stacked = {
            predictor: (names, np.array([block.columns[name] for name in names]))
            for predictor, names in coefficients.items()
        }
        return cls(block, stacked)

    def slopes(self, values: Mapping[str, Array]) -> dict[str, Floats]:
        """Each predictor's coefficients, as (..., coefficients)."""
        return {
            predictor: _side_by_side([values[name] for name in names])
            for predictor, (names, _) in self.matrices.items()
        }

    def predictors(self, slopes: Mapping[str, Floats]) -> Predictors:
        """(..., rows)"""
        return {name: slopes[name] @ matrix for name, (_, matrix) in self.matrices.items()}


@dataclass(frozen=True)
class RowSums:
    """Sums the terms of some blocks, with the longest of rows, problems and points as the last axis."""

    blocks: Sequence[Block]
    coefficients: Mapping[str, list[str]]
    has_groups: bool

    @cached_property
    def _shared(self) -> list[Block]:
        """The blocks with room for problems and points, if all problems have the same."""
        single = all(block.weight.ndim == 1 for block in self.blocks)
        return [block.map(lambda a: a[:, None, None]) for block in self.blocks if single]

    @cached_property
    def _lengths(self) -> list[int]:
        return [len(block.weight) for block in self.blocks]

    @cached_property
    def is_long(self) -> bool:
        return sum(self._lengths) >= _LONG * len(self._shared) > 0 and not self.has_groups

    @cached_property
    def room(self) -> int:
        rows = max(self._lengths, default=1)
        return 4096 if self.is_long else max(CHUNK // rows, 256 if rows < 1000 else 4)

    @cached_property
    def pieces(self) -> list[Piece]:
        return [Piece.of(block, self.coefficients) for block in _cut(self.blocks, CHUNK // 6)]

    def along_rows(
        self,
        terms: Callable[..., Array],
        values: Mapping[str, Array],
        own: Iterable[str],
        shape: tuple[int, int],
    ) -> Floats:
        """`terms` takes the family's `own` values, a block, and its predictors."""
        flat = {
            n: (x if np.shape(x) == shape else np.full(shape, x)).ravel() for n, x in values.items()
        }
        columns, points = {name: flat[name][:, None] for name in own}, math.prod(shape)

        def summed(piece: Piece) -> Floats:
            total, room = np.empty(points), CHUNK // len(piece.block.weight)
            slopes = piece.slopes(flat)
            for part in (slice(start, start + room) for start in range(0, points, room)):
                found = piece.predictors({name: x[part] for name, x in slopes.items()})
                some = {name: x[part] for name, x in columns.items()}
                total[part] = terms(some, piece.block, found) @ piece.block.weight
            return total

        each = on_all_cores(summed, self.pieces, points * sum(self._lengths))
        return np.sum(each, axis=0).reshape(shape)

    def across_rows(
        self, terms: Callable[..., Array], values: Mapping[str, Array], sets: Array, points: int
    ) -> Floats:
        """`terms` takes all the values, and a block."""
        if turned := len(sets) > points:
            values = {k: v.swapaxes(-1, -2).copy() if np.ndim(v) else v for k, v in values.items()}

        def arranged(column: Array) -> Array:
            column = column[:, None] if column.ndim == 1 else column.take(sets, axis=1)
            return column[:, None, :] if turned else column[:, :, None]

        total = np.zeros((1, 1))
        for block in self._shared or (block.map(arranged) for block in self.blocks):
            total = total + np.einsum("n...,n...->...", terms(values, block), block.weight)
        return total.T if turned else total


def _side_by_side(arrays: list[Array]) -> Floats:
    if len(set(map(np.shape, arrays))) > 1:
        arrays = list(np.broadcast_arrays(*arrays))
    return np.moveaxis(np.array(arrays), 0, -1)


def _cut(blocks: Sequence[Block], rows: int) -> list[Block]:
    """The blocks in parts of about equal length, with at most so many rows."""
    found = []
    for block in blocks:
        ends = np.linspace(0, total := len(block.weight), 1 - (-total // rows)).astype(int)
        found += [block.map(itemgetter(slice(*part))) for part in pairwise(ends)]
    return found


def chunks(problems: int, points: int, room: int) -> Iterator[tuple[slice, slice]]:
    """Parts of (problems, points) that have at most `room` elements."""
    across = max(1, room // points)
    for first in range(0, problems, across):
        for start in range(0, points, room):
            yield slice(first, first + across), slice(start, start + room)


def on_all_cores[T, R](work: Callable[[T], R], items: Sequence[T], terms: float) -> list[R]:
    """`work` on each item, in threads if so many `terms` in all are worth it."""
    if terms < _SHARED_ABOVE or len(items) < 2 or usable_cores() == 1:
        return list(map(work, items))
    pool = thread_pool(4)  # more would only wait for the GIL
    try:
        return list(pool.map(quietly(work), items))
    finally:
        pool.shutdown(cancel_futures=True)
