"""Records the arithmetic of a log density, by running its usual lines on stand-ins for numbers.

A `Traced` is one number, or one for each row of a `RowLoop`. Small vectors are NumPy arrays of nodes.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lifebayes.distributions.backends.compiled_namespace import Compiled
from lifebayes.distributions.backends.namespace import LOG_2, NUMPY, Array

OVER_ROWS = ("sum", "store", "scatter")
"""The operations that end a loop: with a number, or with a buffer that later loops can read."""
CONDITIONS = ("less", "less_equal", "bitwise_and", "bitwise_or", "bitwise_xor", "invert", "is_zero")
FROM_C = {"sin": "sin", "cos": "cos", "tan": "tan", "erf": "erf", "tanh": "tanh"}
FROM_C |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
"""The rarer functions, with their names in the C library."""
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "negative")
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}


class UntraceableError(Exception):
    """The density has a step that only PyTensor can compile, such as an iteration."""


class RowLoop:
    """The rows of some columns. Columns that meet in an operation are found to have the same."""

    def __init__(self, length: "Traced") -> None:
        self.length, self.joined = length, self

    @property
    def root(self) -> "RowLoop":
        return self if self.joined is self else self.joined.root

    def join(self, other: "RowLoop") -> "RowLoop":
        other.root.joined = self.root
        return self


class Traced(NDArrayOperatorsMixin):
    """The result of `op` on `args`. `detail` is a constant's value or an index."""

    ndim, shape = 0, ()

    def __init__(
        self, tape: "Tape", op: str, args: tuple["Traced", ...], detail: Any, loop: RowLoop | None
    ) -> None:
        self.tape, self.op, self.args, self.detail, self.loop = tape, op, args, detail, loop
        self.id = len(tape.nodes)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Array:
        if (name := ufunc.__name__) in _MIRRORED:
            name, inputs = _MIRRORED[name], inputs[::-1]
        if name in _ARITHMETIC or name in CONDITIONS:
            return self.tape.apply(name, *inputs)
        return getattr(self.tape, "abs" if name == "absolute" else name)(*inputs)

    def __bool__(self) -> bool:
        raise UntraceableError

    def __getattr__(self, name: str) -> Any:
        raise (AttributeError if name.startswith("_") else UntraceableError)(name)

    def __getitem__(self, index: Any) -> "Traced":
        """At each row's number. A new axis changes nothing."""
        if not isinstance(index, Traced):
            return self
        buffer = self.tape.node("store", self, detail=self.loop)
        return self.tape.node("gather", buffer, index)

    def ravel(self) -> "Traced":
        return self

    def astype(self, dtype: str) -> "Traced":
        return self.tape.where(self, 1.0, 0.0) if self.op in CONDITIONS else self

    def sum(self, axis: int = 0) -> "Traced":
        return self.tape.node("sum", self, detail=self.loop)

    def reshape(self, shape: tuple[int, ...]) -> Array:
        """A column whose length is known after all, as an array of numbers."""
        items = (self.tape.node("item", *self.args, detail=i) for i in range(math.prod(shape)))
        return np.fromiter(items, object).reshape(shape)


class Tape(Compiled):
    """A namespace that computes nothing, and makes a node once for each distinct operation."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Traced] = {}
        super().__init__(lambda function: lambda *args: function(*map(self.number, args)))
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "erfc", "erfcx", "gammaln", *FROM_C):
            setattr(self, name, partial(self.apply, name))
        self.where, self.constant = partial(self.apply, "where"), partial(self.apply, "constant")
        for name, function in _DERIVED.items():
            setattr(self, name, partial(self._derived, name, function))

    def __getattr__(self, name: str) -> Any:
        """Any other function is known only at constants."""
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._derived, name, None)

    def _derived(self, name: str, function: Callable[..., Array] | None, *args: Array) -> Array:
        if all(isinstance(x, float | int | np.number) for x in args) and hasattr(NUMPY, name):
            return getattr(NUMPY, name)(*args)
        if function is None:
            raise UntraceableError(name)
        return function(self, *args)

    def node(
        self, op: str, *args: Traced, detail: Any = None, loop: RowLoop | None = None
    ) -> Traced:
        key = op, repr(detail) if op == "number" else detail, *(arg.id for arg in args)
        if key not in self.nodes:
            if loop is None and op not in OVER_ROWS and (loops := [a.loop for a in args if a.loop]):
                loop = reduce(RowLoop.join, loops)
            self.nodes[key] = Traced(self, op, args, detail, loop)
        return self.nodes[key]

    def log_rate(self, kind: int, side: Array, *arguments: Array) -> Traced:
        given = self.where(side, 1.0, 0.0), *arguments, 0.0
        return self.node("rate", *map(self.number, given[:4]), detail=(kind, 0))

    def number(self, x: Array) -> Traced:
        return x if isinstance(x, Traced) else self.node("number", detail=float(x))

    def apply(self, op: str, *args: Array) -> Array:
        if any(isinstance(x, np.ndarray) and (x.ndim or x.dtype == object) for x in args):
            if not any(isinstance(x, np.ndarray) and x.dtype == object for x in args):
                raise UntraceableError(op)  # an axis besides the rows, as an integral has
            boxed = [
                np.fromiter([x], object).reshape(()) if isinstance(x, Traced) else x for x in args
            ]
            return np.frompyfunc(partial(self.apply, op), len(args), 1)(*boxed)
        known = [not isinstance(x, Traced) for x in args]
        if all(known):
            return np.asarray((getattr(NUMPY, op, None) or getattr(np, op))(*args))[()]
        if op == "where" and known[0]:
            return args[1] if args[0] else args[2]
        if op in CONDITIONS[2:5] and any(known):
            given, other = args if known[0] else args[::-1]
            yes, no = (getattr(np, op)(given, x) for x in (True, False))
            return yes if yes == no else other if yes else ~other
        neutral = {"add": 0, "multiply": 1, "subtract": 0, "divide": 1}.get(op)
        for i in (1, 0)[: 1 + (op in ("add", "multiply"))] if neutral is not None else ():
            if known[i] and args[i] == neutral:
                return args[1 - i]
        return self.node(op, *map(self.number, args))


def _power(xp: Tape, x: Array, exponent: Array) -> Array:
    if isinstance(exponent, Traced) or not float(exponent).is_integer():
        return xp.exp(exponent * xp.log(x))
    if exponent < 0:
        return 1 / _power(xp, x, -exponent)
    if exponent < 2:
        return x if exponent else 1.0
    return _power(xp, x * x, exponent // 2) * (x if exponent % 2 else 1.0)


def _arcsinh(xp: Tape, x: Array) -> Array:
    sign = xp.where(x < 0, -1.0, 1.0)
    size = sign * x
    near = xp.log1p(size + size * size / (1 + xp.sqrt(1 + size * size)))
    return sign * xp.where(size > 1e9, xp.log(size) + LOG_2, near)


_DERIVED: dict[str, Callable[..., Array]] = {
    "abs": lambda xp, x: xp.where(x < 0, -x, x),
    "softplus": lambda xp, x: xp.where(x > 0, x, 0.0) + xp.log1p(xp.exp(xp.where(x > 0, -x, x))),
    "log1mexp": lambda xp, x: xp.where(x < -LOG_2, xp.log1p(-xp.exp(x)), xp.log(-xp.expm1(x))),
    "sinh": lambda xp, x: (xp.expm1(x) - xp.expm1(-x)) / 2,
    "cosh": lambda xp, x: (xp.exp(x) + xp.exp(-x)) / 2,
    "zeros_like": lambda xp, x: 0.0,
    "arcsinh": _arcsinh,
    "power": _power,
    "square": lambda xp, x: x * x,
}
