"""Rewrites a PyMC model's parameters by row as those of any one unit, seen or imagined.

The indexing `parameter[row]` is pushed down the graph for as long as each step works row by row. Where it
reaches a `pm.Data`, an input takes that column's place, so a covariate can be given any value.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import ancestors
from pytensor.tensor.basic import Join
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import SpecifyShape

from lifebayes.distributions.backends.namespace import Array


class RowGraph:
    """It records what it meets while it `take`s the rows of some variables."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._taken: dict[Array, Array] = {}
        self.row = pt.lvector("row")
        self.inputs: dict[str, Array] = {}
        """What stands for each column of a `pm.Data`."""
        self.known: dict[str, Array] = {}
        """The values that the model has in each such column."""
        self.indexed: list[Array] = []
        """`value[row]`, for each value at which the indexing could go no further."""

    def take(self, value: Array) -> Array:
        """`value[row]`."""
        if value.broadcastable[0]:
            return value
        if value not in self._taken:
            self._taken[value] = self._rows_of(value)
        return self._taken[value]

    def _rows_of(self, value: Array) -> Array:
        if any(value is data for data in self._model.data_vars) and value.ndim <= 2:
            return self._as_input(value)
        if value.owner and value not in self._model.free_RVs:
            pushed = self._pushed_down(value)
            if pushed is not None:
                return pushed
        self.indexed.append(value[self.row])
        return self.indexed[-1]

    def _pushed_down(self, value: Array) -> Array:
        """The same step on the rows of its inputs, or None if it does not work row by row."""
        op: Any = value.owner.op
        inputs = value.owner.inputs
        if isinstance(op, Blockwise) and value.ndim <= 2 and isinstance(op.core_op, Dot):
            op = op.core_op
        kind = type(op).__name__
        if isinstance(op, Elemwise) and len(value.owner.outputs) == 1:
            return op(*map(self.take, inputs))
        if isinstance(op, SpecifyShape) or kind in ("ViewOp", "TypeCastingOp"):
            return self.take(inputs[0])
        if isinstance(op, DimShuffle) and op.new_order[0] == 0:
            return self.take(inputs[0]).dimshuffle(op.new_order)
        if isinstance(op, CAReduce) and op.axis is not None and 0 not in op.axis:
            return op(self.take(inputs[0]))
        if isinstance(op, Dot) and all(factor.ndim == 2 for factor in inputs):
            left, right = inputs
            return (self.take(left)[:, :, None] * right).sum(axis=1)
        if isinstance(op, Join) and getattr(op, "axis", 0) == 1:
            for_each_row = pt.zeros_like(self.row)[:, None]
            return pt.join(1, *[self.take(part) + for_each_row for part in inputs])
        if kind == "Alloc" and all(inputs[0].broadcastable) and value.ndim == 1:
            return pt.atleast_1d(inputs[0])
        if kind == "Subtensor" and _keeps_rows(op):
            return op(self.take(inputs[0]), *inputs[1:])
        if kind.startswith("AdvancedSubtensor") and _gathers(op, inputs):
            array, index = inputs
            return array[self.take(index)]
        return None

    def _as_input(self, data: Array) -> Array:
        """A matrix gets an input for each column, such as X[volts]."""
        known = np.asarray(data.data)
        is_matrix = known.ndim == 2
        names = [data.name]
        if is_matrix:
            _, column_dim = self._model.named_vars_to_dims.get(data.name) or (None, None)
            ticks = self._model.coords.get(column_dim) or range(known.shape[1])
            names = [f"{data.name}[{tick}]" for tick in ticks]
        for name, column in zip(names, known.reshape(len(known), -1).T, strict=True):
            self.known[name] = column
            self.inputs[name] = pt.vector(name, dtype=data.dtype)
        columns = [self.inputs[name] for name in names]
        return pt.stack(columns, axis=1) if is_matrix else columns[0]

    def settable(self) -> list[str]:
        """A value can stand in for a row's only if nothing else about the row was made from it."""
        sources = [taken.owner.inputs[0] for taken in self.indexed]
        entangled = {variable.name for variable in ancestors(sources, self._model.free_RVs)}
        return [name for name in self.known if name.partition("[")[0] not in entangled]

    def indexes(self) -> set[str]:
        """The columns that pick an element of an array."""
        indexes = [
            taken.owner.inputs[1]
            for taken in self._taken.values()
            if taken.owner and "AdvancedSubtensor" in str(type(taken.owner.op))
        ]
        return {variable.name for variable in ancestors(indexes)} & set(self.known)


def _keeps_rows(op: Any) -> bool:
    return bool(op.idx_list) and op.idx_list[0] == slice(None)


def _gathers(op: Any, inputs: list[Array]) -> bool:
    """Whether it is array[index], for one vector of whole numbers."""
    first = getattr(op, "idx_list", (0,))[0]
    return len(inputs) == 2 and first == 0 and inputs[1].ndim == 1 and "int" in inputs[1].dtype
