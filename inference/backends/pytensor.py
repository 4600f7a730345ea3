"""Compiles a log density with PyTensor: a user's own model, or whatever LLVM does not serve.

`nutpie.compile_pymc_model` does the same for any model, but its general wrappers take several
seconds to compile in every process, and cannot be cached.
"""

import ctypes
import threading
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import rewrite_graph

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import PYTENSOR
from lifebayes.inference.backends.calling_convention import (
    DENSITY_SIGNATURE,
    NOT_FINITE,
    CompiledDensity,
    DensitySource,
)


def compile_density(source: DensitySource) -> CompiledDensity:
    """By PyTensor's Numba back end; or by its Python one, where Numba has no LLVM to import."""
    u = pt.dvector("u", shape=(source.size,))
    numbers = pt.dvector("numbers")
    try:
        value = _log_density(source, u, numbers)
    except (ImportError, OSError) as error:  # the gamma and beta tails are written for Numba
        raise InputError(
            f"This model's chains need Numba, which cannot be imported ({error}). Install numba and "
            "llvmlite again, or use method='quadrature' or 'importance'."
        ) from error
    gradient = pt.grad(value, u) if source.with_gradient else pt.zeros_like(u)
    compile_with = _by_numba if _has_numba() else _by_python
    return compile_with([u, numbers], [value, gradient])


def _has_numba() -> bool:
    try:
        import_module("numba")
    except (ImportError, OSError):
        return False
    return True


def _log_density(source: DensitySource, u: Array, numbers: Array) -> Array:
    scalar_places = source.scalar_places()
    column_places = source.column_places()

    def lift(value: Array) -> Array:
        if np.ndim(value) == 0:
            return numbers[next(scalar_places)]
        place = next(column_places)
        begin = numbers[place].astype("int64")
        end = numbers[place + 1].astype("int64")
        return numbers[begin:end]

    value = source.graph(PYTENSOR, u[: source.parameters], u[source.parameters :], lift)
    return rewrite_graph(value, include=["canonicalize", "stabilize"])


def _by_numba(inputs: list[Array], outputs: list[Array]) -> CompiledDensity:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Cannot cache|BLAS|contiguous arrays)")
        function = pytensor.function(inputs, outputs, mode="NUMBA")
        wrapper = _as_c_function(function.vm.jit_fn)
    return CompiledDensity(wrapper.address, owner=(wrapper, function))


def _as_c_function(function: Any) -> Any:
    import numba
    from numba import types

    vector = types.CPointer(types.double)

    @numba.cfunc(types.intc(types.uint64, vector, vector, vector, vector))
    def density(size: int, u: Any, gradient: Any, value: Any, numbers: Any) -> int:
        point = numba.carray(u, int(size))
        packed = numba.carray(numbers, int(numbers[0]))
        try:
            total, slopes = function(point, packed)
        except Exception:  # or the caller would take what it holds for a result
            return NOT_FINITE
        value[0] = total.item()
        finite_if_all_are = value[0]
        for i in range(size):
            gradient[i] = slopes[i]
            finite_if_all_are += 0 * slopes[i]
        return 0 if np.isfinite(finite_if_all_are) else NOT_FINITE

    return density


def _by_python(inputs: list[Array], outputs: list[Array]) -> CompiledDensity:
    """The last resort, which compiles nothing, and is far slower."""
    function = pytensor.function(inputs, outputs, mode=Mode(linker="py", optimizer="fast_compile"))
    one_at_a_time = threading.Lock()  # the function keeps its working arrays between calls

    def density(size: int, u: int, gradient: int, value: int, numbers: int) -> int:
        length = int(_array_at(numbers, 1)[0])
        with one_at_a_time, np.errstate(all="ignore"):
            try:
                total, slopes = function(_array_at(u, size), _array_at(numbers, length))
            except Exception:  # or the caller would take what it holds for a result
                return NOT_FINITE
            _array_at(value, 1)[:] = total
            _array_at(gradient, size)[:] = slopes
            return 0 if np.isfinite(total) and np.isfinite(slopes).all() else NOT_FINITE

    callback = DENSITY_SIGNATURE(density)
    address: Any = ctypes.cast(callback, ctypes.c_void_p).value
    return CompiledDensity(address, owner=callback)


def _array_at(address: int, length: int) -> Floats:
    return np.ctypeslib.as_array((ctypes.c_double * length).from_address(address))
