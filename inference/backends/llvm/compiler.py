"""Turns a log density into machine code in a fraction of a second, with no PyTensor to import."""

import ctypes
import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.backends.calling_convention import (
    CFunction,
    CompiledDensity,
    DensitySource,
)
from lifebayes.inference.backends.llvm import assembly
from lifebayes.inference.backends.llvm.instructions import FROM_SCIPY
from lifebayes.inference.backends.llvm.processor import chosen_processor
from lifebayes.inference.backends.llvm.reverse_mode import gradient
from lifebayes.inference.backends.llvm.trace import RowLoop, Tape, Traced, UntraceableError

_BATCH_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4, *[ctypes.c_void_p] * 4)
_MOST_NODES = 40_000
"""Beyond this, PyTensor's matrix products compile sooner."""
_LLVM_LOCK = threading.Lock()
"""LLVM's global context is not safe for several threads."""


def compile_density(source: DensitySource) -> CompiledDensity:
    """Raises `UntraceableError` if the density is beyond this compiler."""
    code = _machine_code(_assembly_text(source, for_batch=False), "density")
    return CompiledDensity(code.address, code.owner)


@dataclass(frozen=True)
class CompiledBatch:
    """A density at many points, for each of many data sets."""

    code: CFunction

    def __call__(self, points: Floats, sets: Array, numbers: Floats) -> Floats:
        """(problems, points), from contiguous points (problems, points, coordinates).

        `sets` says which row of the `numbers` each problem has.
        """
        _, points_each, size = points.shape
        rows = np.arange(len(numbers), dtype=np.int64)[sets]
        values = np.empty(points.shape[:2])
        sizes = (values.size, points_each, size, numbers.shape[1])
        addresses = [array.ctypes.data for array in (points, rows, numbers, values)]
        _BATCH_SIGNATURE(self.code.address)(*sizes, *addresses)
        return values


def compile_batch(source: DensitySource) -> CompiledBatch:
    """Raises `UntraceableError` if the density is beyond this compiler, or quicker without it."""
    return CompiledBatch(_machine_code(_assembly_text(source, for_batch=True), "many"))


def compile_copy() -> CFunction:
    """What nutpie's extension calls to turn a point into a draw."""
    return _machine_code(assembly.COPY, "copy")


@quietly
def _assembly_text(source: DensitySource, *, for_batch: bool) -> str:
    tape = Tape()
    parameters = [tape.node("input", detail=i) for i in range(source.parameters)]
    effects = tape.group_effects(source.effects)
    value = _record(source, tape, parameters, effects)
    if len(tape.nodes) > _MOST_NODES:
        raise UntraceableError("too large")
    if for_batch and any(node.op == "rate" for node in tape.nodes.values()):
        raise UntraceableError("SciPy's tails are quicker where no gradient is wanted")

    inputs = [*parameters, effects] if source.effects else parameters
    slopes = gradient(tape, value, inputs) if source.with_gradient else []
    text = assembly.module(value, slopes, source.parameters, source.effects)
    vars(tape).clear()  # its circles of references would otherwise wait for the collector
    return text


def _record(source: DensitySource, tape: Tape, parameters: list[Traced], effects: Traced) -> Traced:
    """Runs the graph on the tape, and returns the node of its value."""
    scalar_places = source.scalar_places()
    column_places = source.column_places()

    def lift(value: Array) -> Traced:
        if np.ndim(value) == 0:
            return tape.node("given", detail=next(scalar_places))
        place = next(column_places)
        begin = tape.node("given", detail=place)
        end = tape.node("given", detail=place + 1)
        rows = RowLoop(end - begin)
        return tape.node("column", tape.node("start", begin), detail=np.size(value), loop=rows)

    value = tape.number(source.graph(tape, np.fromiter(parameters, object), effects, lift))
    if value.loop or not value.is_float:
        raise UntraceableError("a density that is not one number")
    return value


@lru_cache(64)
def _machine_code(text: str, name: str) -> CFunction:
    """The function of this name in an assembly text."""
    import llvmlite.binding as llvm

    with _LLVM_LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        _link_outside_functions(llvm, text)
        processor = chosen_processor(llvm)
        target = llvm.Target.from_default_triple()
        machine = target.create_target_machine(processor.name, processor.features, opt=1, jit=True)
        module = llvm.parse_assembly(text)
        module.verify()
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        address = engine.get_function_address(name)
    if not address:  # to call it would end the process
        raise RuntimeError(f"LLVM gave no address for the function {name}")
    return CFunction(address, owner=engine)


def _link_outside_functions(llvm: Any, text: str) -> None:
    """Only those that the text calls, since SciPy and Numba are slow to import."""
    for name in FROM_SCIPY:
        if f"call double @scipy_{name}(" in text:
            llvm.add_symbol(f"scipy_{name}", _scipy_address(name))
    if "call double @lifebayes_rate" in text:
        from lifebayes.distributions.backends.kernels import as_c_function

        llvm.add_symbol("lifebayes_rate", as_c_function().address)


def _scipy_address(name: str) -> int:
    """Of the version of a special function that takes a real number.

    Cython exports each version in a capsule, whose name is its C signature.
    """
    from scipy.special import cython_special

    name_type = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_type = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature_of = name_type(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = pointer_type(("PyCapsule_GetPointer", ctypes.pythonapi))
    for version in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        capsule = cython_special.__pyx_capi__.get(version)
        if capsule and signature_of(capsule).startswith(b"double (double, int"):
            return address_of(capsule, signature_of(capsule))
    raise UntraceableError(name)
