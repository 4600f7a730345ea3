"""Arranges rows and points for NumPy, which is quick only along the last axis and within the cache."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.models.likelihood import Block

CHUNK = 24_000
"""The terms that are evaluated at once."""
LONG = 400
"""From so many rows they make the last axis, and below that the points or the data sets do."""
_SHARED_ABOVE = 1_000_000  # terms

Predictors = dict[str, Array]
"""What covariates add to log life, under the name "", and to each parameter that follows a formula."""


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


def _side_by_side(arrays: list[Array]) -> Floats:
    if len(set(map(np.shape, arrays))) > 1:
        arrays = list(np.broadcast_arrays(*arrays))
    return np.moveaxis(np.array(arrays), 0, -1)


def cut(blocks: Sequence[Block], rows: int) -> list[Block]:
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
    if terms < _SHARED_ABOVE or len(items) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))  # more would only wait for the GIL
    try:
        return list(pool.map(quietly(work), items))
    finally:
        pool.shutdown(cancel_futures=True)
