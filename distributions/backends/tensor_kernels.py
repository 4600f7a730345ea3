"""The `kernels` as PyTensor operations."""

import inspect
import math
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from typing import Any

import numba
import numpy as np
from pytensor import config
from pytensor.graph.basic import Apply
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.scalar import ScalarOp, as_scalar, float64

from lifebayes.distributions.backends import kernels
from lifebayes.distributions.backends.kernels import evaluate
from lifebayes.distributions.backends.namespace import BETA, Array, beta_level


class LogRate(ScalarOp):
    """Its inputs are the side, as 1 or 0, and the kernel's two or three arguments."""

    __props__ = ("kind", "moved")

    def __init__(self, kind: int, moved: int = 0) -> None:
        self.kind = kind
        self.moved = moved

    def make_node(self, *inputs: Array) -> Any:
        return Apply(self, [as_scalar(x) for x in inputs], [float64()])

    def resolve_dtypes(self, given: Any) -> Any:
        return ("float64",) * len(given), ("float64",)

    def impl(self, *inputs: float) -> float:
        try:
            return evaluate(self.kind, self.moved, *map(float, (*inputs, 0.0)[:4]))
        except (ArithmeticError, ValueError):  # where compiled code gives inf or NaN
            return math.nan

    def pullback(self, inputs: list[Array], _: list[Array], weights: list[Array]) -> list[Array]:
        def slope(i: int) -> Array:
            if not self.moved:
                return LogRate(self.kind, i)(*inputs)
            h = np.float64(1e-5)  # higher derivatives come from differences
            ends = ([*inputs[:i], inputs[i] + step, *inputs[i + 1 :]] for step in (h, -h))
            return (self(*next(ends)) - self(*next(ends))) / (2 * h)

        return [inputs[0].zeros_like(), *(weights[0] * slope(i) for i in range(1, len(inputs)))]


@cache
def _compiled() -> tuple[Callable[..., float], str]:
    """`evaluate` as machine code, which PyTensor's cache keeps under a key of this source."""
    source = inspect.getsource(kernels) + inspect.getsource(beta_level)
    key = sha256(source.encode()).hexdigest()
    text = "def kernel(kind, moved, side, x, y, z): return evaluate(kind, moved, side, x, y, z)"
    kernel = compile_numba_function_src(text, "kernel", globals(), cache_key=key)
    return numba.njit(kernel, cache=config.numba__cache, error_model="numpy"), key


@register_funcify_and_cache_key(LogRate)
def _for_numba(op: LogRate, **_: Any) -> tuple[Callable[..., float], str]:
    kernel, key = _compiled()
    kind = op.kind
    moved = op.moved

    # As plain constants, Numba would compile the kernel again for each pair.
    def of_three(side: float, x: float, y: float, z: float) -> float:
        return kernel(np.int64(kind), np.int64(moved), side, x, y, z)

    def of_two(side: float, x: float, y: float) -> float:
        return kernel(np.int64(kind), np.int64(moved), side, x, y, 0.0)

    return numba.njit(of_three if kind == BETA else of_two), f"{key}_{kind}_{moved}"
