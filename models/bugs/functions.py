"""The operators and functions of BUGS, each for NumPy and PyTensor alike."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifebayes.distributions.backends.namespace import SQRT_2, Array

_PLAIN = (
    *("abs", "exp", "log", "sqrt", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
)
_SHARED = (
    *_PLAIN,
    "expm1",
    "log1p",
    "sign",
    "maximum",
    "minimum",
    "where",
    "sort",
    "equal",
    "linalg",
)
_SPECIAL = ("gammaln", "erfc", "erfcinv", "expit", "gammainc")

NUMPY: Any = SimpleNamespace(
    **{name: getattr(np, name) for name in _SHARED},
    **{name: getattr(special, name) for name in _SPECIAL},
)
TENSOR: Any = SimpleNamespace(
    **{name: getattr(pt, {"equal": "eq"}.get(name, name)) for name in (*_SHARED, *_SPECIAL)}
)


def _plain(name: str) -> Callable[..., Array]:
    return lambda xp, x: getattr(xp, name)(x)


ELEMENTWISE: dict[str, Callable[..., Array]] = {
    "+": lambda xp, a, b: a + b,
    "-": lambda xp, a, b: a - b,
    "*": lambda xp, a, b: a * b,
    "/": lambda xp, a, b: a / b,
    "^": lambda xp, a, b: a**b,
    "unary -": lambda xp, x: -x,
    **{name: _plain(name) for name in _PLAIN if name != "floor"},
    "pow": lambda xp, a, b: a**b,
    "max": lambda xp, a, b: xp.maximum(a, b),
    "min": lambda xp, a, b: xp.minimum(a, b),
    "step": lambda xp, x: (x >= 0).astype("float64"),
    "equals": lambda xp, a, b: xp.equal(a, b).astype("float64"),
    "round": lambda xp, x: xp.sign(x) * xp.floor(xp.abs(x) + 0.5),
    "trunc": lambda xp, x: xp.floor(x),  # as OpenBUGS defines it; JAGS rounds towards 0
    "logit": lambda xp, p: xp.log(p) - xp.log1p(-p),
    "ilogit": lambda xp, x: xp.expit(x),
    "cloglog": lambda xp, p: xp.log(-xp.log1p(-p)),
    "icloglog": lambda xp, x: -xp.expm1(-xp.exp(x)),
    "phi": lambda xp, x: xp.erfc(-x / SQRT_2) / 2,
    "probit": lambda xp, p: -SQRT_2 * xp.erfcinv(2 * p),
    "loggam": lambda xp, x: xp.gammaln(x),
    "logfact": lambda xp, x: xp.gammaln(x + 1),
    "gammap": lambda xp, a, x: xp.gammainc(a, x),
}
"""Each takes the namespace, and then its arguments."""


def _mean(xp: Any, fill: Any, v: Array) -> Array:
    return fill(v, 0).sum(-1) / fill(None, 0).sum(-1)


def _sd(xp: Any, fill: Any, v: Array) -> Array:
    squares = fill((v - _mean(xp, fill, v)[..., None]) ** 2, 0)
    return xp.sqrt(squares.sum(-1) / (fill(None, 0).sum(-1) - 1))


def _ranked(xp: Any, fill: Any, v: Array, k: Array) -> Array:
    chosen = xp.equal(fill(None, 1).cumsum(-1), k[..., None])
    return xp.where(chosen, xp.sort(fill(v, np.inf), axis=-1), 0).sum(-1)


def _rank(xp: Any, fill: Any, v: Array, k: Array) -> Array:
    own = xp.where(xp.equal(fill(None, 1).cumsum(-1), k[..., None]), v, 0).sum(-1)
    return fill(v <= own[..., None], 0).sum(-1).astype("float64")


REDUCTIONS: dict[str, tuple[str, Callable[..., Array]]] = {
    "sum": ("v", lambda xp, fill, v: fill(v, 0).sum(-1)),
    "prod": ("v", lambda xp, fill, v: fill(v, 1).prod(-1)),
    "mean": ("v", _mean),
    "sd": ("v", _sd),
    "inprod": ("vv", lambda xp, fill, a, b: fill(a * b, 0).sum(-1)),
    "ranked": ("vk", _ranked),
    "rank": ("vk", _rank),
}
"""The kinds of argument (a vector, or a place in it), and the function. Slices of unequal length are
padded: `fill(v, x)` puts x in the padding of v, or of a vector of ones if v is None."""

OF_A_NODE = ("density", "cumulative", "reliability", "R", "hrf")
"""These take a stochastic node, for its distribution, and a value."""
