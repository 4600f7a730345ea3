"""Runs a user's NumPy formula in any namespace, with its derivative in log time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lifebayes.data.errors import InputError
from lifebayes.distributions.namespace import Array, Namespace

_Rule = Callable[..., Array]

# For each NumPy function: its value, then its derivative in each argument, given the value f.
_RULES: dict[str, tuple[_Rule, ...]] = {
    "add": (lambda xp, a, b: a + b, lambda xp, f, a, b: 1.0, lambda xp, f, a, b: 1.0),
    "subtract": (lambda xp, a, b: a - b, lambda xp, f, a, b: 1.0, lambda xp, f, a, b: -1.0),
    "multiply": (lambda xp, a, b: a * b, lambda xp, f, a, b: b, lambda xp, f, a, b: a),
    "divide": (lambda xp, a, b: a / b, lambda xp, f, a, b: 1 / b, lambda xp, f, a, b: -f / b),
    "power": (
        lambda xp, a, b: a**b,
        lambda xp, f, a, b: b * a ** (b - 1),
        lambda xp, f, a, b: f * xp.log(a),
    ),
    "logaddexp": (
        lambda xp, a, b: xp.logaddexp(a, b),
        lambda xp, f, a, b: xp.exp(a - f),
        lambda xp, f, a, b: xp.exp(b - f),
    ),
    "negative": (lambda xp, a: -a, lambda xp, f, a: -1.0),
    "positive": (lambda xp, a: a, lambda xp, f, a: 1.0),
    "square": (lambda xp, a: a * a, lambda xp, f, a: 2 * a),
    "sqrt": (lambda xp, a: xp.sqrt(a), lambda xp, f, a: 0.5 / f),
    "exp": (lambda xp, a: xp.exp(a), lambda xp, f, a: f),
    "expm1": (lambda xp, a: xp.expm1(a), lambda xp, f, a: xp.exp(a)),
    "log": (lambda xp, a: xp.log(a), lambda xp, f, a: 1 / a),
    "log1p": (lambda xp, a: xp.log1p(a), lambda xp, f, a: 1 / (1 + a)),
    "sinh": (lambda xp, a: xp.sinh(a), lambda xp, f, a: xp.sqrt(1 + f * f)),
    "arcsinh": (lambda xp, a: xp.arcsinh(a), lambda xp, f, a: 1 / xp.sqrt(1 + a * a)),
    "erfc": (
        lambda xp, a: xp.erfc(a),
        lambda xp, f, a: -1.1283791670955126 * xp.exp(-a * a),  # 2/√π
    ),
}


def _unsupported(what: str) -> InputError:
    return InputError(
        f"A family's formula cannot use {what}. It may use + - * / **, NumPy's exp, expm1, log, "
        "log1p, logaddexp, sqrt, square, sinh and arcsinh, and scipy.special.erfc."
    )


class Dual(NDArrayOperatorsMixin):
    """A value with its derivative; `slope` is None for what does not depend on time."""

    def __init__(self, xp: Namespace, value: Array, slope: Array = None) -> None:
        self.xp, self.value, self.slope = xp, value, slope

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Dual":
        options.pop("out", None)  # `x += y` then binds a new value to x
        if ufunc.__name__ not in _RULES or method != "__call__" or options:
            raise _unsupported(ufunc.__name__)
        evaluate, *partials = _RULES[ufunc.__name__]
        values = [x.value if isinstance(x, Dual) else np.float64(x) for x in inputs]
        value = evaluate(self.xp, *values)
        parts = [
            partial(self.xp, value, *values) * x.slope
            for partial, x in zip(partials, inputs, strict=True)
            if isinstance(x, Dual) and x.slope is not None
        ]
        return Dual(self.xp, value, sum(parts[1:], parts[0]) if parts else None)

    def __array_function__(self, function: Any, *_: Any) -> None:
        raise _unsupported(function.__name__)

    def __float__(self) -> float:
        raise _unsupported("the math module")

    def __bool__(self) -> bool:
        raise _unsupported("`if`")
