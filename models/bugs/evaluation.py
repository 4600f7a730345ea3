"""Expressions, for all passes of their loops at once.

`Evaluator` works on what the data fix, and gives NaN for the rest. A subclass changes what reading a
node does: the plan records it, and the builder answers with a tensor.
"""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import as_float
from lifebayes.models.bugs import limits
from lifebayes.models.bugs.functions import ELEMENTWISE, NUMPY, OF_A_NODE, REDUCTIONS, TENSOR
from lifebayes.models.bugs.syntax import Call, Expression, Node, Slice, refusal

_ASYMMETRY = 1e-8
"""As a share of a matrix's largest element. A computed inverse is symmetric only up to rounding."""

type Integers = NDArray[np.intp]
type Mask = NDArray[np.bool_]


class NotFixedError(InputError):
    """A size or an index is not known from the data, or not yet."""


@dataclass
class Passes:
    """The counters' values in some passes of a statement's loops. `ids` tells the passes apart."""

    counters: dict[str, Integers]
    ids: Integers

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, which: Integers | Mask) -> Passes:
        return Passes({name: at[which] for name, at in self.counters.items()}, self.ids[which])

    def at(self, position: int) -> str:
        """Such as " at i = 3", for a message."""
        text = ", ".join(f"{name} = {at[position]}" for name, at in self.counters.items())
        return f" at {text}" if text else ""


@dataclass
class Value:
    """`data` has the shape `core`, after an axis for the passes if it differs between them."""

    data: Array
    core: tuple[int, ...] = ()
    real: Mask | None = None
    """For slices whose length differs between passes, which places are not padding."""

    @property
    def varies(self) -> bool:
        return bool(self.data.ndim > len(self.core))

    @property
    def numeric(self) -> bool:
        return isinstance(self.data, np.ndarray)

    @property
    def fixed(self) -> bool:
        return self.numeric and not np.isnan(self.data).any()

    def spread(self, passes: int) -> Array:
        """The data, with the axis for the passes."""
        if self.varies:
            return self.data
        return (np if self.numeric else pt).broadcast_to(self.data, (passes, *self.core))


@dataclass
class Arrays:
    """The shape of each array, and its elements in a row, with NaN for those that are not fixed."""

    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    known: dict[str, Floats] = field(default_factory=dict)

    def label(self, name: str, element: int) -> str:
        """An element as BUGS writes it."""
        index = np.unravel_index(element, self.shapes[name])
        return f"{name}[{','.join(str(i + 1) for i in index)}]" if index else name


class Evaluator:
    def __init__(self, arrays: Arrays, line: int, passes: Passes) -> None:
        self.arrays, self.line, self.passes = arrays, line, passes

    def fetch(self, name: str, elements: Value) -> Array:
        """The values of some elements of an array."""
        return np.asarray(self.arrays.known[name][elements.data])

    def of_a_node(self, function: str, name: str, elements: Value, at: Value) -> Array:
        """The density or the like, at a value, of the distribution of some elements."""
        return np.array(np.nan)

    def check_unknown_index(self, index: Expression, size: int, what: str) -> None:
        """Called for an index that the data do not fix."""

    def __call__(self, expression: Expression) -> Value:
        if isinstance(expression, Call):
            return self._call(expression)
        if not isinstance(expression, Node):
            return Value(np.array(expression))
        if expression.name not in self.passes.counters:
            return self._read(expression)
        if expression.indexes:
            raise self._refusal(f"{expression.name} is a loop's counter. Remove its index.")
        return Value(self.passes.counters[expression.name].astype(float))

    def scalar(self, expression: Expression, what: str) -> Value:
        value = self(expression)
        if value.core:
            raise self._refusal(f"{what} is an array, but it must be one number. Give it an index.")
        return value

    def whole(self, expression: Expression, what: str) -> Integers:
        """A whole number that the data fix, for each pass or for all."""
        value = self.scalar(expression, what)
        if not value.fixed:
            raise NotFixedError(
                f"Line {self.line}: {what} is NA or depends on an unknown node, but the data must fix "
                "it. Give it as data; or go over the full range, and multiply by step()."
            )
        bad = (value.data != np.round(value.data)) | (np.abs(value.data) > 2**53)
        self.require(~bad, value.data, what, "a whole number. Use round() or trunc()")
        return value.data.astype(np.intp)

    def require(self, good: Array, values: Array, what: str, rule: str) -> None:
        """Refuse the first value that is not `good`. Any first axis is that of the passes."""
        if not np.all(good):
            good, values = np.broadcast_arrays(good, values)
            first = np.unravel_index(np.argmin(good), good.shape)
            where = self.passes.at(int(first[0])) if first else ""
            raise self._refusal(f"{what} is {values[first]:.10g}{where}, but it must be {rule}.")

    def _refusal(self, text: str) -> InputError:
        return refusal(self.line, text)

    def _within(self, index: Integers, size: Array, what: str) -> None:
        rule = f"from 1 to {np.min(size)}. Check the loop's range against the size of the data"
        self.require((index >= 1) & (index <= size), index, what, rule)

    def indexes_of(self, node: Node) -> tuple[Expression | Slice, ...]:
        """An index for each dimension. A bare name stands for the whole array."""
        if node.name not in self.arrays.shapes:
            raise NotFixedError(
                f"Line {self.line}: the size of {node.name} is needed here, but the data do not fix "
                "it. Define it in a loop that runs, over a range that the data give."
            )
        count = len(self.arrays.shapes[node.name])
        if node.indexes and len(node.indexes) != count:
            raise self._refusal(
                f"{node.name} has {len(node.indexes)} index(es) here, but {count} in the data or where "
                "it is defined. Use one number of indexes; a vector of one value is c(value)."
            )
        return node.indexes or (Slice(),) * count

    def _slice(self, name: str, index: Slice, size: int) -> Value:
        """The places in a slice, counted from 0."""
        if index.first is None or index.last is None:
            return Value(np.arange(size), (size,))
        what = f"an end of the slice of {name}"
        first, last = self.whole(index.first, what), self.whole(index.last, what)
        for end in (first, last):
            self._within(end, size, what)
        length = np.asarray(last - first + 1)
        self.require(length > 0, length, f"the length of the slice of {name}", "1 or more")
        longest = int(length.max())
        self._check_size(length.size * longest)
        steps = np.arange(longest)
        real = steps < length[..., None]
        places = np.asarray(first - 1)[..., None] + steps * real
        return Value(places, (longest,), None if real.all() else real)

    def _check_size(self, size: int) -> None:
        if size > limits.MAX_ELEMENTS:
            raise self._refusal(
                f"the slices hold {size:,} elements over all passes, but the limit is "
                f"{limits.MAX_ELEMENTS:,}. Work out what the data fix beforehand."
            )

    def locate(self, node: Node) -> tuple[Value, Array | None]:
        """The elements that a node names, as places in its array's row.

        If an index is unknown, the first axis of the core lists all that it could name, and the
        second result chooses among them.
        """
        indexes, shape = self.indexes_of(node), self.arrays.shapes[node.name]
        what = f"an index of {node.name}"
        start, options, choice, slices = np.array(0), np.array([0]), None, []
        for axis, (index, size) in enumerate(zip(indexes, shape, strict=True)):
            stride = math.prod(shape[axis + 1 :])
            if isinstance(index, Slice):
                slices.append((self._slice(node.name, index, size), stride))
            elif (value := self.scalar(index, what)).fixed:
                self.require(value.data == np.round(value.data), value.data, what, "a whole number")
                self._within(value.data, size, what)
                start = start + (value.data.astype(np.intp) - 1) * stride
            else:
                self.check_unknown_index(index, size, what)
                options = (options[:, None] + np.arange(size) * stride).ravel()
                # A sampler may propose a value that the node's own distribution then rejects.
                place = value.data.clip(1, size) - 1
                choice = place if choice is None else choice * size + place
        real = next((part.real for part, _ in slices if part.real is not None), None)
        if real is not None and len(slices) > 1:
            raise self._refusal(f"the slices of {node.name} change in length. Take one at a time.")
        axes = [(Value(options, options.shape), 1)] * (choice is not None) + slices
        core = tuple(part.core[0] for part, _ in axes)
        flat = _alike(Value(np.asarray(start))).data
        varies = flat.ndim or any(part.varies for part, _ in axes)
        self._check_size(math.prod(core) * (len(self.passes) if varies else 1))
        flat = flat.reshape(flat.shape + (1,) * len(core))
        for axis, (part, stride) in enumerate(axes):
            own = [size if other == axis else 1 for other, size in enumerate(core)]
            flat = flat + stride * part.data.reshape(*part.data.shape[:-1], *own)
        return _alike(Value(flat, core, real)), choice

    def _read(self, node: Node) -> Value:
        elements, choice = self.locate(node)
        data = self.fetch(node.name, elements)
        if choice is None:
            return Value(data, elements.core, elements.real)
        core, passes = elements.core[1:], len(self.passes)
        if isinstance(choice, np.ndarray | np.floating):
            chosen = np.broadcast_to(np.nan, (passes, *core))
        elif elements.varies:
            chosen = as_float(data)[np.arange(passes), choice.astype("int64")]
        else:
            chosen = as_float(data)[choice.astype("int64")]
        return Value(chosen, core, elements.real)

    def _call(self, call: Call) -> Value:
        name = call.name
        if name in ELEMENTWISE:
            self._count(call, len(inspect.signature(ELEMENTWISE[name]).parameters) - 1)
            return self._elementwise(name, [self(argument) for argument in call.arguments])
        if name in REDUCTIONS:
            self._count(call, len(REDUCTIONS[name][0]))
            return self._reduction(call)
        if name in OF_A_NODE:
            self._count(call, 2)
            node, at = call.arguments
            named = isinstance(node, Node) and node.name not in self.passes.counters
            elements, choice = self.locate(node) if named else (None, None)  # type: ignore[arg-type]
            if (
                not isinstance(node, Node)
                or elements is None
                or elements.core
                or choice is not None
            ):
                raise self._refusal(
                    f"the first argument of {name} must be one stochastic node, with indexes that the "
                    f"data fix. Write it as in {name}(x[i], t)."
                )
            value = self.scalar(at, f"the second argument of {name}")
            return Value(self.of_a_node(name, node.name, elements, value))
        if name in ("inverse", "logdet"):
            self._count(call, 1)
            return self._of_a_matrix(name, self(call.arguments[0]))
        names = [*filter(str.isalpha, ELEMENTWISE), *REDUCTIONS, *OF_A_NODE, "inverse", "logdet"]
        close = "".join(f"Did you mean {n}? " for n in get_close_matches(name, names, n=1))
        raise self._refusal(
            f"the function {name} is not offered. {close}Choose from: {', '.join(sorted(names))}."
        )

    def _count(self, call: Call, wanted: int) -> None:
        if len(call.arguments) != wanted:
            raise self._refusal(
                f"{call.name} has {len(call.arguments)} argument(s), but it takes {wanted}. Correct them."
            )

    def _common(self, name: str, values: list[Value]) -> tuple[tuple[int, ...], Mask | None]:
        """The core and the padding that the arrays among the values share."""
        first, *others = [value for value in values if value.core] or values
        if any(o.core != first.core or not np.array_equal(o.real, first.real) for o in others):  # type: ignore[arg-type]
            sizes = " and ".join("×".join(map(str, value.core)) for value in (first, *others))
            raise self._refusal(
                f"the arrays in {name} differ in size ({sizes}, at their longest). Slice them alike."
            )
        return first.core, first.real

    def _apply(self, name: str, function: Any, arguments: list[Array], axes: list[int]) -> Array:
        """`function` of a namespace and the arguments. It uses up the last `axes` of each."""
        if not all(isinstance(argument, np.ndarray) for argument in arguments):
            return function(TENSOR, *map(as_float, arguments))
        gaps = [np.isnan(a).any(tuple(range(-n, 0))) for a, n in zip(arguments, axes, strict=True)]
        unknown = reduce(np.logical_or, gaps)
        with np.errstate(all="ignore"):
            result = np.where(unknown, np.nan, function(NUMPY, *arguments))
        if (bad := np.isnan(result) & ~unknown).any():
            first = np.unravel_index(np.argmax(bad), bad.shape)
            where = self.passes.at(int(first[0])) if bad.shape == (len(self.passes),) else ""
            given = [np.broadcast_to(a, bad.shape)[first] for a in arguments if not any(axes)]
            values = " of " * bool(given) + " and ".join(f"{value:.10g}" for value in given)
            raise self._refusal(
                f"{name}{values} has no value{where}. Check the data that it reads."
            )
        return result

    def _elementwise(self, name: str, values: list[Value]) -> Value:
        core, real = self._common(name, values)
        widen = (..., *[None] * len(core))
        data = [v.data[widen] if core and v.varies and not v.core else v.data for v in values]
        return Value(self._apply(name, ELEMENTWISE[name], data, [0] * len(data)), core, real)

    def _reduction(self, call: Call) -> Value:
        name, (kinds, function) = call.name, REDUCTIONS[call.name]
        vectors = [self(argument) for argument in call.arguments[: kinds.count("v")]]
        if not all(vector.core for vector in vectors):
            raise self._refusal(f"{name} is given one number, but it takes a slice, such as x[].")
        core, real = self._common(name, vectors)
        size = math.prod(core)
        rows = [(len(self.passes),) * vector.varies for vector in vectors]
        data = [
            v.data if len(core) == 1 else v.data.reshape((*n, size))
            for v, n in zip(vectors, rows, strict=True)
        ]
        if "k" in kinds:
            what, lengths = f"the second argument of {name}", size if real is None else real.sum(-1)
            if (place := self.scalar(call.arguments[1], what)).fixed:
                self._within(self.whole(call.arguments[1], what), lengths, what)
            else:
                self.check_unknown_index(call.arguments[1], int(np.min(lengths)), what)
            data.append(place.data)

        def reduced(xp: Any, *arguments: Array) -> Array:
            def fill(vector: Array | None, padding: float) -> Array:
                if vector is None:
                    return np.ones(size) if real is None else np.where(real, 1.0, padding)
                return vector if real is None else xp.where(real, vector, padding)

            return function(xp, fill, *arguments)

        return Value(self._apply(name, reduced, data, [int(kind == "v") for kind in kinds]))

    def _of_a_matrix(self, name: str, matrix: Value) -> Value:
        if len(matrix.core) != 2 or matrix.core[0] != matrix.core[1]:
            raise self._refusal(f"{name} takes a square matrix. Write it as in {name}(m[,]).")
        core = matrix.core if name == "inverse" else ()
        if matrix.numeric and not matrix.fixed:
            return Value(np.full(core, np.nan), core)
        if matrix.fixed and not is_positive_definite(matrix.data):
            raise self._refusal(
                f"the matrix in {name} is not symmetric positive definite. Check it."
            )
        linalg = (NUMPY if matrix.numeric else TENSOR).linalg
        if name == "inverse":
            return Value(linalg.inv(matrix.data), core)
        sign, size = linalg.slogdet(matrix.data)
        return Value(np.asarray(size) if matrix.numeric else size + pt.log(sign))


def is_positive_definite(matrix: Floats) -> bool:
    symmetric = np.allclose(matrix, matrix.swapaxes(-1, -2), atol=_ASYMMETRY * np.abs(matrix).max())
    return bool(symmetric and (np.linalg.eigvalsh(matrix) > 0).all())


def _alike(value: Value) -> Value:
    """The value without its axis for the passes, if it is the same in all."""
    if value.varies and value.real is None and (value.data == value.data[0]).all():
        return Value(np.asarray(value.data[0]), value.core)
    return Value(np.asarray(value.data), value.core, value.real)
