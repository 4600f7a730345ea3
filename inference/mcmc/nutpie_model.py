"""Hands a PyTensor log density to nutpie.

`nutpie.compile_pymc_model` does the same for any model, but its general wrappers take several
seconds to compile in every process, and cannot be cached. These are for one vector of parameters
and one of numbers. They fill in nutpie's own record of a compiled model, which is why its version
is held to one minor release.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import types
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.graph import rewrite_graph

from lifebayes.data.arguments import Floats
from lifebayes.distributions.namespace import Array

_VECTOR = types.CPointer(types.double)
_NOT_FINITE = 3  # nutpie counts the step as a divergence, and goes on


class NutpieModel:
    """Compiles `log_density(u, numbers)` and its gradient. numbers[0] must be their count."""

    def __init__(self, log_density: Callable[[Array, Array], Array], size: int) -> None:
        u, numbers = pt.dvector("u", shape=(size,)), pt.dvector("numbers")
        value = rewrite_graph(log_density(u, numbers), include=["canonicalize", "stabilize"])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*(Cannot cache|BLAS|contiguous arrays)")
            function = pytensor.function([u, numbers], [value, pt.grad(value, u)], mode="NUMBA")
            wrapper = _with_gradient(function.vm.jit_fn)
        self._model = CompiledPyMCModel(
            dims={},
            compiled_logp_func=wrapper,
            compiled_expand_func=_copy(),
            initial_point_func=None,
            shared_data={},
            shared_var_keys={},
            user_data=None,
            n_expanded=size,
            shape_info=(["u"], [slice(0, size)], [(size,)]),
            logp_func=function,
            expand_func=None,
            _n_dim=size,
            _shapes={"u": (size,)},
            _coords={},
        )

    def ready(self, numbers: Floats, start: Floats) -> Any:
        """What `nutpie.sample` takes, for these numbers and a chain that begins at `start`."""
        return replace(self._model, user_data=numbers, initial_point_func=lambda seed: start.copy())


def _with_gradient(function: Any) -> Any:
    @numba.cfunc(types.int64(types.uint64, _VECTOR, _VECTOR, _VECTOR, _VECTOR))
    def wrapper(size: int, u: Any, gradient: Any, value: Any, numbers: Any) -> int:
        point, packed = numba.carray(u, int(size)), numba.carray(numbers, int(numbers[0]))
        try:
            total, slopes = function(point, packed)
        except Exception:  # or the caller would take what it holds for a result
            return _NOT_FINITE
        value[0] = check = total.item()
        for i in range(size):
            gradient[i] = slopes[i]
            check += 0 * slopes[i]
        return 0 if np.isfinite(check) else _NOT_FINITE

    return wrapper


@cache
def _copy() -> Any:
    @numba.cfunc(types.int64(types.uint64, types.uint64, _VECTOR, _VECTOR, _VECTOR))
    def copy(size: int, _: int, u: Any, draw: Any, numbers: Any) -> int:
        for i in range(size):
            draw[i] = u[i]
        return 0

    return copy
