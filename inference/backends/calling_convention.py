"""The C function that every back end makes of a log density, and the numbers that it reads.

    int density(uint64 size, double *u, double *gradient, double *value, double *numbers)

This is the callback that nutpie takes. The data and hyperparameters are among the `numbers`, so one
compiled function serves every model of the same structure.
"""

import ctypes
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.models.values import Lift

Graph = Callable[[Namespace, Array, Array, Lift], Array]
"""A log density of the parameters and the group effects, whose numbers pass through a `Lift`."""

DENSITY_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
NOT_FINITE = 3
"""The status at which nutpie counts a step as a divergence, and goes on. Success is 0."""
LANES = 8
"""The floats in a cache line. Machine code works on so many rows at once, and so may read that far
past the end of a column. What it finds there is ignored."""


@dataclass(frozen=True)
class DensitySource:
    """What a compiler is given."""

    graph: Graph
    parameters: int
    """The leading coordinates, each of which is a number of its own."""
    effects: int = 0
    """The remaining coordinates, which make one column."""
    scalars: int = 0
    """How many single numbers the graph lifts."""
    with_gradient: bool = False

    @property
    def size(self) -> int:
        return self.parameters + self.effects

    def scalar_places(self) -> Iterator[int]:
        """Where each scalar lies among the `packed` numbers."""
        return count(1)

    def column_places(self) -> Iterator[int]:
        """Where each column's beginning is recorded. Its end is recorded next to that."""
        return count(1 + self.scalars, 2)


@dataclass(frozen=True)
class CFunction:
    """The address of compiled code, and what keeps that code alive."""

    address: int
    owner: Any


@dataclass(frozen=True)
class CompiledDensity(CFunction):
    """A `CFunction` with the signature above."""

    fallback_note: str | None = None
    """For the user, if the compiler that was tried first has failed."""

    @property
    def function(self) -> Any:
        return DENSITY_SIGNATURE(self.address)


def packed(scalars: Sequence[float], columns: Sequence[Floats]) -> Floats:
    """One vector: its own length, the scalars, where each column begins and ends, and the columns.

    Each column begins a cache line, and is padded to the end of one. With a first axis, the columns
    give a vector for each data set.
    """
    header_length = 1 + len(scalars) + 2 * len(columns)
    length = _in_whole_lines(header_length)
    bounds = []
    for column in columns:
        bounds.append((length, length + column.shape[-1]))
        length += _in_whole_lines(column.shape[-1])

    data_sets = columns[0].shape[:-1] if columns else ()
    numbers = _aligned_zeros((*data_sets, length))
    numbers[..., :header_length] = [length, *scalars, *np.ravel(bounds)]
    for (begin, end), column in zip(bounds, columns, strict=True):
        numbers[..., begin:end] = column
    return numbers


def _in_whole_lines(length: int) -> int:
    return math.ceil(length / LANES) * LANES


def _aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """An array that begins a cache line."""
    size = math.prod(shape)
    room = np.zeros(size + LANES)
    skipped = -(room.ctypes.data // room.itemsize) % LANES
    return room[skipped : skipped + size].reshape(shape)
