"""Tracing: records the arithmetic of a log density, by running its usual lines on stand-ins.

A `Traced` is one number, or a column: one number for each row of a `RowLoop`. Small vectors are NumPy
arrays of them. Whatever the tracer does not know raises `UntraceableError`, since to pass over it
would give a wrong density.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lifebayes.distributions.backends.compiled_namespace import Compiled
from lifebayes.distributions.backends.namespace import LOG_2, NUMPY, Array

OVER_ROWS = ("sum", "store", "scatter")
"""The operations that end a loop: with a number, or with a buffer that later loops can read."""
_COMPARISONS = ("less", "less_equal", "is_zero")
_CONNECTIVES = ("bitwise_and", "bitwise_or", "bitwise_xor")
CONDITIONS = (*_COMPARISONS, *_CONNECTIVES, "invert")
"""The operations that give true or false."""
FROM_C = {
    "sin": "sin",
    "cos": "cos",
    "tan": "tan",
    "erf": "erf",
    "tanh": "tanh",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
}
"""The rarer functions, with their names in the C library."""
_FUNCTIONS = ("exp", "expm1", "log", "log1p", "sqrt", "erfc", "erfcx", "gammaln", *FROM_C)
_ARITHMETIC = ("add", "subtract", "multiply", "divide")
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}
_NEUTRAL = {"add": 0, "multiply": 1, "subtract": 0, "divide": 1}
"""The second operand that leaves the first as it is."""
_COMMUTATIVE = ("add", "multiply")

_FLOAT = "float"
_CONDITION = "condition"
_ROW_NUMBER = "row number"
_OPERANDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*_FUNCTIONS, "negative", "constant"), (_FLOAT,)),
    **dict.fromkeys((*_ARITHMETIC, "less", "less_equal"), (_FLOAT, _FLOAT)),
    **dict.fromkeys(_CONNECTIVES, (_CONDITION, _CONDITION)),
    "invert": (_CONDITION,),
    "where": (_CONDITION, _FLOAT, _FLOAT),
}
"""The operations that a density may apply, with what each takes."""


class UntraceableError(Exception):
    """The density has a step that only PyTensor can compile, such as an iteration."""


class RowLoop:
    """The rows of some columns. Columns that meet in an operation are found to have the same.

    Such loops are joined as disjoint sets are, and their `root` stands for them all.
    """

    def __init__(self, length: "Traced") -> None:
        self.length = length
        self._parent = self

    @property
    def root(self) -> "RowLoop":
        return self if self._parent is self else self._parent.root

    def join(self, other: "RowLoop") -> "RowLoop":
        other.root._parent = self.root  # noqa: SLF001
        return self


def _refusal(what: str) -> Callable[..., NoReturn]:
    def refuse(*args: Any) -> NoReturn:
        raise UntraceableError(what)

    return refuse


def _refuse_options(name: str, args: tuple[Any, ...], options: dict[str, Any]) -> None:
    if args or options:
        raise UntraceableError(f"{name} with {[*args, *options]}")


class Traced(NDArrayOperatorsMixin):
    """The result of `op` on `args`.

    `detail` is what else the operation needs: a constant's value, an index, the size of a lifted
    column, or the loop that it ends. A column has a `loop`. Its rows are no axis that code can see.
    """

    ndim = 0
    shape = ()

    def __init__(
        self, tape: "Tape", op: str, args: tuple["Traced", ...], detail: Any, loop: RowLoop | None
    ) -> None:
        self.tape = tape
        self.op = op
        self.args = args
        self.detail = detail
        self.loop = loop
        self.id = len(tape.nodes)

    @property
    def value_type(self) -> str:
        if self.op in CONDITIONS:
            return _CONDITION
        return _ROW_NUMBER if self.op == "row_number" else _FLOAT

    @property
    def is_float(self) -> bool:
        return self.value_type == _FLOAT

    # As for a float, `x += y` binds a new value to x.
    __iadd__ = NDArrayOperatorsMixin.__add__
    __isub__ = NDArrayOperatorsMixin.__sub__
    __imul__ = NDArrayOperatorsMixin.__mul__
    __itruediv__ = NDArrayOperatorsMixin.__truediv__
    __ipow__ = NDArrayOperatorsMixin.__pow__
    __iand__ = NDArrayOperatorsMixin.__and__
    __ior__ = NDArrayOperatorsMixin.__or__

    __bool__ = _refusal("a branch on a value")
    __float__ = _refusal("a conversion to a plain number")
    __index__ = _refusal("a conversion to a plain number")
    __len__ = _refusal("the length of a column")
    __iter__ = _refusal("a loop over a column")
    __setitem__ = _refusal("an assignment to an element")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # NumPy looks for its protocols
            raise AttributeError(name)
        raise UntraceableError(name)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Array:
        name = ufunc.__name__
        if method != "__call__":
            raise UntraceableError(f"{name}.{method}")
        _refuse_options(name, (), options)
        if name in _MIRRORED:
            return self.tape.apply(_MIRRORED[name], *reversed(inputs))
        if name in _OPERANDS:
            return self.tape.apply(name, *inputs)
        return getattr(self.tape, "abs" if name == "absolute" else name)(*inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        """Left to itself, NumPy would take a column for one object, and sort or multiply that."""
        if function in (np.ndim, np.shape):
            return getattr(self, function.__name__)
        raise UntraceableError(function.__name__)

    def __getitem__(self, index: Any) -> "Traced":
        """Each row's group effect; or a single number with new axes, which changes nothing."""
        if isinstance(index, Traced):
            return self._gather(index)
        parts = index if isinstance(index, tuple) else (index,)
        only_adds_axes = all(part is None or part is Ellipsis for part in parts)
        if self.loop or not only_adds_axes:
            raise UntraceableError(f"the index {index!r}")
        return self

    def _gather(self, index: "Traced") -> "Traced":
        if index.value_type != _ROW_NUMBER:
            raise UntraceableError(f"a {index.value_type} as an index")
        if not (self.is_float and self.tape.is_by_group(self)):  # no buffer has room for it
            raise UntraceableError("an index into anything but the groups")
        buffer = self.tape.node("store", self, detail=self.loop)
        return self.tape.node("gather", buffer, index.args[0])

    def ravel(self, *args: Any, **options: Any) -> "Traced":
        _refuse_options("ravel", args, options)
        return self

    def astype(self, dtype: Any, *args: Any, **options: Any) -> "Traced":
        """To float64; or a column of the data to int64, which may then serve only as an index."""
        _refuse_options("astype", args, options)
        wanted = np.dtype(dtype)
        if wanted == np.float64 and self.value_type == _CONDITION:
            return self.tape.where(self, 1.0, 0.0)
        if wanted == np.float64 and self.is_float:
            return self
        if wanted == np.int64 and self.op == "column":
            return self.tape.node("row_number", self)
        raise UntraceableError(f"a cast to {wanted}")

    def sum(self, axis: int | None = None, *args: Any, **options: Any) -> "Traced":
        _refuse_options("sum", args, options)
        if axis not in (None, 0, -1):
            raise UntraceableError(f"a sum along the axis {axis}")
        if not self.is_float:
            raise UntraceableError(f"the sum of a {self.value_type}")
        return self.tape.node("sum", self, detail=self.loop) if self.loop else self

    def reshape(self, shape: tuple[int, ...], *args: Any, **options: Any) -> Array:
        """A lifted column whose length is the same for all data, as an array of numbers."""
        _refuse_options("reshape", args, options)
        is_whole_column = (
            self.op == "column" and isinstance(shape, tuple) and math.prod(shape) == self.detail
        )
        if not is_whole_column:
            raise UntraceableError(f"a reshape to {shape}")
        items = [self.tape.node("item", *self.args, detail=i) for i in range(self.detail)]
        return np.fromiter(items, object).reshape(shape)


class Tape(Compiled):
    """A namespace that computes nothing, and makes a node once for each distinct operation."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Traced] = {}
        self._groups: RowLoop | None = None
        super().__init__(self._taking_plain_numbers)
        for name in (*_FUNCTIONS, "where", "constant"):
            setattr(self, name, partial(self.apply, name))
        for name in _DERIVED:
            setattr(self, name, partial(self._derive, name))

    def _taking_plain_numbers(self, function: Callable[..., Array]) -> Callable[..., Array]:
        return lambda *args: function(*map(self.number, args))

    def __getattr__(self, name: str) -> Any:
        """Any other function is known only at constants."""
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._derive, name)

    def _derive(self, name: str, *args: Array, **options: Any) -> Array:
        _refuse_options(name, (), options)
        if all(isinstance(x, float | int | np.number) for x in args) and hasattr(NUMPY, name):
            return getattr(NUMPY, name)(*args)
        if name not in _DERIVED:
            raise UntraceableError(name)
        return _DERIVED[name](self, *args)

    def node(
        self, op: str, *args: Traced, detail: Any = None, loop: RowLoop | None = None
    ) -> Traced:
        """The node of this operation, which is a column if any of its arguments is."""
        # A constant goes by its text, which tells -0.0 from 0.0 and matches NaN with itself.
        key = (op, repr(detail) if op == "number" else detail, *(arg.id for arg in args))
        if key not in self.nodes:
            loops = [arg.loop for arg in args if arg.loop]
            if loops and loop is None and op not in OVER_ROWS:
                loop = reduce(RowLoop.join, loops)
            self.nodes[key] = Traced(self, op, args, detail, loop)
        return self.nodes[key]

    def number(self, x: Array) -> Traced:
        """A node as it is, or the node of a constant."""
        if isinstance(x, Traced):
            return x
        if np.ndim(x) or np.iscomplexobj(x):
            raise UntraceableError("a constant that is not one real number")
        return self.node("number", detail=float(x))

    def group_effects(self, count: int) -> Traced:
        """The column of the coordinates that follow the parameters."""
        self._groups = RowLoop(self.number(count))
        return self.node("effects", loop=self._groups)

    def is_by_group(self, node: Traced) -> bool:
        """Whether it is a column with a row for each group."""
        return bool(node.loop and self._groups and node.loop.root is self._groups.root)

    def log_rate(self, kind: int, side: Array, *arguments: Array) -> Traced:
        """A kernel takes three arguments, of which the last may be unused."""
        if len(arguments) not in (2, 3):
            raise UntraceableError(f"a kernel of {len(arguments)} arguments")
        operands = [self.where(side, 1.0, 0.0), *arguments]
        if len(arguments) == 2:
            operands.append(0.0)
        no_derivative = 0
        return self.node("rate", *map(self.number, operands), detail=(kind, no_derivative))

    def apply(self, op: str, *args: Array, **options: Any) -> Array:
        """One of the `_OPERANDS`, on nodes, constants or small arrays of them."""
        _refuse_options(op, (), options)
        if op not in _OPERANDS or len(args) != len(_OPERANDS[op]):
            raise UntraceableError(f"{op} of {len(args)} arguments")
        if any(isinstance(x, np.ndarray) and (x.ndim or x.dtype == object) for x in args):
            return self._apply_to_each(op, args)
        if not any(isinstance(x, Traced) for x in args):
            function = getattr(NUMPY, op, None) or getattr(np, op)
            return np.asarray(function(*args))[()]

        for arg, wanted in zip(args, _OPERANDS[op], strict=True):
            if isinstance(arg, Traced) and arg.value_type != wanted:
                raise UntraceableError(f"{op} of a {arg.value_type}")
        simpler = _simplified(op, args)
        return self.node(op, *map(self.number, args)) if simpler is None else simpler

    def _apply_to_each(self, op: str, args: tuple[Array, ...]) -> Array:
        if not any(isinstance(x, np.ndarray) and x.dtype == object for x in args):
            raise UntraceableError(op)  # an axis besides the rows, as an integral has
        # In an array, a node is an element, and NumPy does not hand the whole call back to it.
        boxed = [np.fromiter([x], object).reshape(()) if isinstance(x, Traced) else x for x in args]
        return np.frompyfunc(partial(self.apply, op), len(args), 1)(*boxed)


def _simplified(op: str, args: tuple[Array, ...]) -> Array | None:
    """The result, if a constant among the arguments leaves nothing to compute."""
    is_constant = [not isinstance(x, Traced) for x in args]
    if op == "where" and is_constant[0]:
        condition, if_true, if_false = args
        return if_true if condition else if_false
    if op in _CONNECTIVES and any(is_constant):
        constant, condition = args if is_constant[0] else reversed(args)
        return _connected_with_constant(op, constant, condition)
    if op in _NEUTRAL:
        first, second = args
        if is_constant[1] and second == _NEUTRAL[op]:
            return first
        if is_constant[0] and op in _COMMUTATIVE and first == _NEUTRAL[op]:
            return second
    return None


def _connected_with_constant(op: str, constant: Array, condition: Traced) -> Array:
    if np.asarray(constant).dtype != bool:
        raise UntraceableError(f"{op} with {constant!r}")
    if_true = getattr(np, op)(constant, True)
    if_false = getattr(np, op)(constant, False)
    if if_true == if_false:
        return if_true
    return condition if if_true else ~condition


# The functions that are written in terms of others.

_SQUARE_SWAMPS_ONE = 1e9
"""From here, 1 + x² is x² in float64."""


def _abs(xp: Tape, x: Array) -> Array:
    return xp.where(x < 0, -x, x)


def _softplus(xp: Tape, x: Array) -> Array:
    return xp.where(x > 0, x, 0.0) + xp.log1p(xp.exp(xp.where(x > 0, -x, x)))


def _log1mexp(xp: Tape, x: Array) -> Array:
    return xp.where(x < -LOG_2, xp.log1p(-xp.exp(x)), xp.log(-xp.expm1(x)))


def _power(xp: Tape, x: Array, exponent: Array) -> Array:
    """A whole power is found by repeated squaring, so that its base may be negative."""
    if isinstance(exponent, np.ndarray) and exponent.ndim:
        raise UntraceableError("an array of exponents")
    if isinstance(exponent, Traced) or not float(exponent).is_integer():
        return xp.exp(exponent * xp.log(x))
    if exponent < 0:
        return 1 / _power(xp, x, -exponent)
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return x
    even_part = _power(xp, x * x, exponent // 2)
    return even_part * x if exponent % 2 else even_part


def _arcsinh(xp: Tape, x: Array) -> Array:
    sign = xp.where(x < 0, -1.0, 1.0)
    size = sign * x
    near = xp.log1p(size + size * size / (1 + xp.sqrt(1 + size * size)))
    return sign * xp.where(size > _SQUARE_SWAMPS_ONE, xp.log(size) + LOG_2, near)


_DERIVED: dict[str, Callable[..., Array]] = {
    "abs": _abs,
    "softplus": _softplus,
    "log1mexp": _log1mexp,
    "sinh": lambda xp, x: (xp.expm1(x) - xp.expm1(-x)) / 2,
    "cosh": lambda xp, x: (xp.exp(x) + xp.exp(-x)) / 2,
    "zeros_like": lambda xp, x: 0.0,
    "arcsinh": _arcsinh,
    "power": _power,
    "square": lambda xp, x: x * x,
}
