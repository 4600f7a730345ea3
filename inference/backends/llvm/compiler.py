"""Turns a log density into machine code in a fraction of a second, with no PyTensor to import."""

import ctypes
import math
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.inference.backends.llvm import assembly
from lifebayes.inference.backends.llvm.reverse_mode import gradient
from lifebayes.inference.backends.llvm.trace import RowLoop, Tape, UntraceableError
from lifebayes.models.values import Lift

Graph = Callable[[Namespace, Array, Array, Lift], Array]
"""A log density of the first coordinates and the rest, with its numbers passed through a `Lift`."""

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_MOST_NODES = 40_000  # beyond this, PyTensor's matrix products compile sooner
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Native:
    """A C function of (size, u, gradient, value, numbers), and what keeps its code alive."""

    address: int
    owner: Any

    @property
    def function(self) -> Any:
        return _SIGNATURE(self.address)


def packed(scalars: Sequence[float], columns: Sequence[Floats]) -> Floats:
    """One vector: its own length, the scalars, where each column begins and ends, and the columns.

    Each column begins a cache line, and is padded to the end of one. With a first axis, the columns
    give a vector for each data set.
    """
    lanes, sets = assembly.LANES, columns[0].shape[:-1] if columns else ()
    lengths = np.array([1 + len(scalars) + 2 * len(columns), *(x.shape[-1] for x in columns)])
    *starts, total = np.cumsum(-(-lengths // lanes) * lanes)
    room = np.zeros(total * math.prod(sets) + lanes)
    numbers = room[-room.ctypes.data // 8 % lanes :][: len(room) - lanes].reshape(*sets, total)
    numbers[..., : lengths[0]] = [total, *scalars, *np.c_[starts, starts + lengths[1:]].ravel()]
    for start, column in zip(starts, columns, strict=True):
        numbers[..., start : start + column.shape[-1]] = column
    return numbers


@quietly
def native_density(
    graph: Graph, first: int, size: int, scalars: int, slopes: bool, name: str = "density"
) -> Native:
    """For `packed` numbers with so many `scalars`. `assembly.module` has the functions to `name`."""
    if sys.platform == "win32":
        raise UntraceableError("never tested there")
    tape = Tape()
    counts = {False: iter(range(1, 1 + scalars)), True: iter(range(1 + scalars, 2**31, 2))}

    def lift(value: Array) -> Array:
        here = tape.node("given", detail=(i := next(counts[bool(np.ndim(value))])))
        if not np.ndim(value):
            return here
        rows = RowLoop(tape.node("given", detail=i + 1) - here)
        return tape.node("column", tape.node("start", here), loop=rows)

    u = np.fromiter((tape.node("input", detail=i) for i in range(first)), object)
    rest = tape.node("rest", loop=RowLoop(tape.number(size - first)))
    value = graph(tape, u, rest, lift)
    if len(tape.nodes) > _MOST_NODES:
        raise UntraceableError("too large")
    if name == "many" and any(node.op == "rate" for node in tape.nodes.values()):
        raise UntraceableError("SciPy's tails are quicker where no gradient is wanted")
    found = gradient(tape, value, [*u, *[rest] * (size > first)]) if slopes else []
    text = assembly.module(value, found, first, size)
    vars(tape).clear()  # its circles of references would otherwise wait for the collector
    return _compiled(text, name)


@cache
def native_copy() -> Native:
    return _compiled(assembly.COPY, "copy")


@lru_cache(64)
def _compiled(text: str, name: str) -> Native:
    import llvmlite.binding as llvm

    with _LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        for function in assembly.FROM_SCIPY:
            if f"call double @scipy_{function}(" in text:
                llvm.add_symbol(f"scipy_{function}", _scipy_address(function))
        if "call double @lifebayes_rate" in text:
            from lifebayes.distributions.backends.kernels import as_c_function

            llvm.add_symbol("lifebayes_rate", as_c_function().address)
        machine = llvm.Target.from_default_triple().create_target_machine(
            llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=1, jit=True
        )
        module = llvm.parse_assembly(text)
        module.verify()
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return Native(engine.get_function_address(name), engine)


def _scipy_address(name: str) -> int:
    """Of the version of a special function that takes a real number."""
    from scipy.special import cython_special

    capsule = ctypes.py_object
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, capsule)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, capsule, ctypes.c_char_p)
    for key in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        found = cython_special.__pyx_capi__.get(key)
        if found and signature(found).startswith(b"double (double, int"):
            return pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(found, signature(found))
    raise UntraceableError(name)
