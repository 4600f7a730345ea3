"""Runs a user's NumPy formula in any namespace, with its derivative in log time."""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import (
    LOG_SQRT_2PI,
    SLOPES,
    SQRT_2,
    Array,
    Namespace,
)


def _log_beta(xp: Namespace, a: Array, b: Array) -> Array:
    return xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(a + b)


def _gamma_density(xp: Namespace, f: Array, a: Array, x: Array) -> Array:
    return xp.exp(xp.log_gamma_front(a, xp.log(x)) - xp.log(x))


def _beta_density(xp: Namespace, f: Array, a: Array, b: Array, x: Array) -> Array:
    log_x = xp.log(x)
    log_rest = xp.log1p(-x)
    return xp.exp(xp.log_beta_front(a, b, log_x, log_rest) - log_x - log_rest)


# For each NumPy function: its value, then its derivative in each argument, given the value f.
# An argument with None for that cannot depend on time.
_RULES: dict[str, tuple[Any, ...]] = {
    "add": (lambda xp, a, b: a + b, *SLOPES["add"]),
    "subtract": (lambda xp, a, b: a - b, *SLOPES["subtract"]),
    "multiply": (lambda xp, a, b: a * b, *SLOPES["multiply"]),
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
    "negative": (lambda xp, a: -a, *SLOPES["negative"]),
    "positive": (lambda xp, a: a, lambda xp, f, a: 1.0),
    "square": (lambda xp, a: a * a, lambda xp, f, a: 2 * a),
    "sqrt": (lambda xp, a: xp.sqrt(a), *SLOPES["sqrt"]),
    "exp": (lambda xp, a: xp.exp(a), *SLOPES["exp"]),
    "expm1": (lambda xp, a: xp.expm1(a), *SLOPES["expm1"]),
    "log": (lambda xp, a: xp.log(a), *SLOPES["log"]),
    "log1p": (lambda xp, a: xp.log1p(a), *SLOPES["log1p"]),
    "sinh": (lambda xp, a: xp.sinh(a), lambda xp, f, a: xp.sqrt(1 + f * f)),
    "arcsinh": (lambda xp, a: xp.arcsinh(a), lambda xp, f, a: 1 / xp.sqrt(1 + a * a)),
    "erfc": (lambda xp, a: xp.erfc(a), *SLOPES["erfc"]),
    "cosh": (lambda xp, a: xp.cosh(a), lambda xp, f, a: xp.sinh(a)),
    "tanh": (lambda xp, a: xp.tanh(a), *SLOPES["tanh"]),
    "sin": (lambda xp, a: xp.sin(a), *SLOPES["sin"]),
    "cos": (lambda xp, a: xp.cos(a), *SLOPES["cos"]),
    "tan": (lambda xp, a: xp.tan(a), *SLOPES["tan"]),
    "arcsin": (lambda xp, a: xp.arcsin(a), *SLOPES["arcsin"]),
    "arccos": (lambda xp, a: xp.arccos(a), *SLOPES["arccos"]),
    "arctan": (lambda xp, a: xp.arctan(a), *SLOPES["arctan"]),
    "erf": (lambda xp, a: xp.erf(a), *SLOPES["erf"]),
    "ndtr": (
        lambda xp, a: xp.erfc(-a / SQRT_2) / 2,
        lambda xp, f, a: xp.exp(-a * a / 2 - LOG_SQRT_2PI),
    ),
    "log_ndtr": (lambda xp, a: xp.log_ndtr(a), lambda xp, f, a: xp.exp(xp.log_normal_hazard(-a))),
    "gammainc": (lambda xp, a, x: xp.gammainc(a, x), None, _gamma_density),
    "gammaincc": (
        lambda xp, a, x: xp.gammaincc(a, x),
        None,
        lambda *given: -_gamma_density(*given),
    ),
    "betainc": (lambda xp, a, b, x: xp.betainc(a, b, x), None, None, _beta_density),
    "gammaln": (lambda xp, a: xp.gammaln(a), None),
    "betaln": (_log_beta, None, None),
}
_OPERATORS = ("add", "subtract", "multiply", "divide", "power", "negative", "positive")


def _unsupported(what: str) -> InputError:
    names = [name for name in _RULES if name not in _OPERATORS]
    return InputError(
        f"A family's formula cannot use {what}. It may use + - * / **, NumPy's "
        f"{', '.join(name for name in names if hasattr(np, name))}, and scipy.special's "
        f"{', '.join(name for name in names if not hasattr(np, name))}."
    )


class Dual(NDArrayOperatorsMixin):
    """A value with its derivative; `slope` is None for what does not depend on time."""

    def __init__(self, xp: Namespace, value: Array, slope: Array = None) -> None:
        self.xp = xp
        self.value = value
        self.slope = slope

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Dual":
        options.pop("out", None)  # `x += y` then binds a new value to x
        if ufunc.__name__ not in _RULES or method != "__call__" or options:
            raise _unsupported(ufunc.__name__)
        evaluate, *partials = _RULES[ufunc.__name__]
        values = [x.value if isinstance(x, Dual) else np.float64(x) for x in inputs]
        value = evaluate(self.xp, *values)
        timed = [
            (partial, x.slope)
            for partial, x in zip(partials, inputs, strict=True)
            if isinstance(x, Dual) and x.slope is not None
        ]
        if any(partial is None for partial, _ in timed):
            raise _unsupported(f"{ufunc.__name__} with a shape that depends on t")
        parts = [partial(self.xp, value, *values) * slope for partial, slope in timed]
        return Dual(self.xp, value, sum(parts[1:], parts[0]) if parts else None)

    def __array_function__(self, function: Any, *_: Any) -> None:
        raise _unsupported(function.__name__)

    def __float__(self) -> float:
        raise _unsupported("the math module")

    def __bool__(self) -> bool:
        raise _unsupported("`if`")
