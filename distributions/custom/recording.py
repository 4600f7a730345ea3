"""`Recording`: the arithmetic that a user's formula does, with the numbers that it read.

A formula may read a global, an enclosed variable, an attribute or an array, and any of them may
change later. Its recording cannot. A formula has no branches, so one call shows all that it does.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifebayes.distributions.custom.forward_mode import Dual


@dataclass(frozen=True)
class _Constant:
    """Kept as bytes, so that it can be hashed and nothing can change it."""

    data: bytes
    shape: tuple[int, ...]

    @classmethod
    def of(cls, number: Any) -> "_Constant":
        array = np.asarray(number, dtype=float)
        return cls(array.tobytes(), array.shape)

    @property
    def value(self) -> Any:
        return np.frombuffer(self.data).reshape(self.shape)[()]


Operand = int | _Constant
"""An integer is a place in the list of t, the parameters, and the result of each step."""
Step = tuple[np.ufunc, tuple[Operand, ...]]


@dataclass(frozen=True)
class Recording:
    """It is called like the formula. Two are equal if they do the same arithmetic."""

    parameters: tuple[str, ...]
    steps: tuple[Step, ...]
    result: Operand
    source: Callable[..., Any] = field(compare=False)

    def __call__(self, t: Dual, /, **params: Dual) -> Any:
        known = [t, *(params[name] for name in self.parameters)]

        def read(operand: Operand) -> Any:
            return known[operand] if isinstance(operand, int) else operand.value

        for function, operands in self.steps:
            known.append(function(*map(read, operands)))
        return read(self.result)

    def is_current(self) -> bool:
        """Whether the formula would still do the same."""
        return record(self.source, self.parameters) == self


class _Traced(Dual):
    """Stands for a value, and notes each step taken with it. It refuses what a `Dual` refuses."""

    def __init__(self, place: int, steps: list[Step], arguments: int) -> None:
        self.place = place
        self.steps = steps
        self.arguments = arguments

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Dual:
        options.pop("out", None)  # `x += y` then binds a new value to x
        if method != "__call__" or options:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        place = self.arguments + len(self.steps)
        self.steps.append((ufunc, tuple(map(_operand, inputs))))
        return _Traced(place, self.steps, self.arguments)


def _operand(value: Any) -> Operand:
    return value.place if isinstance(value, _Traced) else _Constant.of(value)


def record(formula: Callable[..., Any], parameters: Iterable[str]) -> Recording:
    """What formula(t, <parameters>) does at this moment."""
    names = tuple(parameters)
    steps: list[Step] = []
    arguments = 1 + len(names)
    t, *params = (_Traced(place, steps, arguments) for place in range(arguments))
    result = formula(t, **dict(zip(names, params, strict=True)))
    return Recording(names, tuple(steps), _operand(result), formula)
