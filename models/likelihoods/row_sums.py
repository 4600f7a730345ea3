"""Arranges rows and points for NumPy, which is quick only along the last axis and within the cache."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.cores import thread_pool, usable_cores
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Block

CHUNK = 24_000
"""The terms that are evaluated at once."""
_LONG = 400
"""From so many rows they make the last axis, and below that the points or the data sets do."""
_SHARED_ABOVE = 1_000_000
"""With fewer terms, starting threads costs more than they save."""
_MOST_THREADS = 4
"""More would only wait for the GIL."""

# Rules of thumb, which trade the cost of each call against the size of the cache.
_ROWS_PER_PIECE = CHUNK // 6
_POINTS_IF_LONG = 4096
_MANY_ROWS = 1000
_LEAST_POINTS = 256
_LEAST_POINTS_WITH_MANY_ROWS = 4

Predictors = dict[str, Array]
"""The sum of covariates times coefficients: the `MAIN` one, and one for each parameter that varies."""
MAIN = ""
"""The name of the predictor of `formula=`. No parameter has it."""


class PredictorColumns(NamedTuple):
    """The covariates of one predictor."""

    coefficients: list[str]
    columns: Floats
    """(coefficients, rows)"""


@dataclass(frozen=True)
class Piece:
    """Some rows of a block, with the columns of each predictor as one matrix."""

    block: Block
    matrices: dict[str, PredictorColumns]

    @classmethod
    def of(cls, block: Block, coefficients: Mapping[str, list[str]]) -> "Piece":
        stacked = {
            predictor: PredictorColumns(names, np.array([block.columns[name] for name in names]))
            for predictor, names in coefficients.items()
        }
        return cls(block, stacked)

    def slopes(self, values: Mapping[str, Array]) -> dict[str, Floats]:
        """Each predictor's coefficients, as (..., coefficients)."""
        return {
            predictor: _side_by_side([values[name] for name in matrix.coefficients])
            for predictor, matrix in self.matrices.items()
        }

    def predictors(self, slopes: Mapping[str, Floats]) -> Predictors:
        """(..., rows)"""
        return {name: slopes[name] @ matrix.columns for name, matrix in self.matrices.items()}


@dataclass(frozen=True)
class RowSums:
    """Sums the terms of some blocks, with the longest of rows, problems and points as the last axis."""

    blocks: Sequence[Block]
    coefficients: Mapping[str, list[str]]
    has_groups: bool

    @cached_property
    def _shared(self) -> list[Block]:
        """The blocks with room for problems and points, if all problems have the same."""
        if any(block.weight.ndim > 1 for block in self.blocks):
            return []
        return [block.map(lambda array: array[:, None, None]) for block in self.blocks]

    @cached_property
    def _lengths(self) -> list[int]:
        return [len(block.weight) for block in self.blocks]

    @cached_property
    def is_long(self) -> bool:
        """Whether to sum `along_rows`, which takes neither a batch nor groups."""
        if not self._shared or self.has_groups:
            return False
        return sum(self._lengths) >= _LONG * len(self._shared)

    @cached_property
    def room(self) -> int:
        """How many points to evaluate at once."""
        if self.is_long:
            return _POINTS_IF_LONG
        rows = max(self._lengths, default=1)
        least = _LEAST_POINTS if rows < _MANY_ROWS else _LEAST_POINTS_WITH_MANY_ROWS
        return max(CHUNK // rows, least)

    @cached_property
    def pieces(self) -> list[Piece]:
        return [Piece.of(block, self.coefficients) for block in _cut(self.blocks, _ROWS_PER_PIECE)]

    def along_rows(
        self,
        terms: Callable[..., Array],
        values: Mapping[str, Array],
        own: Iterable[str],
        shape: tuple[int, int],
    ) -> Floats:
        """`terms` takes the family's `own` values, a block, and its predictors."""
        flat = {
            name: (value if np.shape(value) == shape else np.full(shape, value)).ravel()
            for name, value in values.items()
        }
        own_values = {name: flat[name][:, None] for name in own}
        points = math.prod(shape)

        def summed(piece: Piece) -> Floats:
            total = np.empty(points)
            points_at_once = CHUNK // len(piece.block.weight)
            slopes = piece.slopes(flat)
            for start in range(0, points, points_at_once):
                part = slice(start, start + points_at_once)
                predictors = piece.predictors({name: x[part] for name, x in slopes.items()})
                some_values = {name: x[part] for name, x in own_values.items()}
                total[part] = terms(some_values, piece.block, predictors) @ piece.block.weight
            return total

        each = on_all_cores(summed, self.pieces, points * sum(self._lengths))
        return np.sum(each, axis=0).reshape(shape)

    def across_rows(
        self, terms: Callable[..., Array], values: Mapping[str, Array], sets: Array, points: int
    ) -> Floats:
        """`terms` takes all the values, and a block."""
        turned = len(sets) > points  # then the data sets make the last axis
        if turned:
            values = {
                name: value.swapaxes(-1, -2).copy() if np.ndim(value) else value
                for name, value in values.items()
            }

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
    parts = []
    for block in blocks:
        length = len(block.weight)
        ends = np.linspace(0, length, math.ceil(length / rows) + 1).astype(int)
        parts += [block.map(itemgetter(slice(start, stop))) for start, stop in pairwise(ends)]
    return parts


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
    pool = thread_pool(_MOST_THREADS)
    try:
        return list(pool.map(quietly(work), items))
    finally:
        pool.shutdown(cancel_futures=True)
