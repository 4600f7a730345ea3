"""Compiles a log density with PyTensor: a user's own model, or a family with an integral in it.

`nutpie.compile_pymc_model` does the same for any model, but its general wrappers take several
seconds to compile in every process, and cannot be cached.
"""

import itertools
import warnings
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import types
from pytensor.graph import rewrite_graph

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import PYTENSOR
from lifebayes.inference.backends.llvm.assembly import NOT_FINITE
from lifebayes.inference.backends.llvm.compiler import Graph, Native

_VECTOR = types.CPointer(types.double)


def tensor_density(graph: Graph, first: int, size: int, scalars: int, slopes: bool) -> Native:
    """The twin of `native_density`."""
    u, numbers = pt.dvector("u", shape=(size,)), pt.dvector("numbers")
    places, cuts = itertools.count(1), itertools.count(1 + scalars, 2)

    def lift(value: Array) -> Array:
        if not np.ndim(value):
            return numbers[next(places)]
        i = next(cuts)
        return numbers[numbers[i].astype("int64") : numbers[i + 1].astype("int64")]

    value = graph(PYTENSOR, u[:first], u[first:], lift)
    value = rewrite_graph(value, include=["canonicalize", "stabilize"])
    outputs = [value, pt.grad(value, u) if slopes else pt.zeros_like(u)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Cannot cache|BLAS|contiguous arrays)")
        function = pytensor.function([u, numbers], outputs, mode="NUMBA")
        wrapper = _with_gradient(function.vm.jit_fn)
    return Native(wrapper.address, (wrapper, function))


def _with_gradient(function: Any) -> Any:
    @numba.cfunc(types.int64(types.uint64, _VECTOR, _VECTOR, _VECTOR, _VECTOR))
    def wrapper(size: int, u: Any, gradient: Any, value: Any, numbers: Any) -> int:
        point, packed = numba.carray(u, int(size)), numba.carray(numbers, int(numbers[0]))
        try:
            total, slopes = function(point, packed)
        except Exception:  # or the caller would take what it holds for a result
            return NOT_FINITE
        value[0] = check = total.item()
        for i in range(size):
            gradient[i] = slopes[i]
            check += 0 * slopes[i]
        return 0 if np.isfinite(check) else NOT_FINITE

    return wrapper
