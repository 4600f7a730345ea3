"""Compiles a log density: by LLVM where that works, and otherwise by PyTensor."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from lifebayes.inference.backends.calling_convention import CompiledDensity, DensitySource
from lifebayes.inference.backends.llvm import compiler
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.inference.backends.switch import LLVM, PYTENSOR, uses_machine_code
from lifebayes.inference.fallbacks import note_backend_failure, note_fallback

_CACHE: dict[tuple[str, Hashable], CompiledDensity] = {}
"""By the back end that was asked, and the structure. Each density is compiled once in a process."""


def compile_density(
    structure: Hashable, describe: Callable[[], DensitySource], *, needs_pytensor: bool
) -> CompiledDensity:
    """The density that `describe` gives, which is called only if this `structure` is new.

    A density `needs_pytensor` if it is known beforehand that it cannot be traced.
    """
    if not uses_machine_code() or needs_pytensor:
        return _by_pytensor(structure, describe)
    if (LLVM, structure) in _CACHE:
        return _CACHE[LLVM, structure]

    source = describe()
    try:
        density = compiler.compile_density(source)
    except UntraceableError as error:  # a limit of the tracer, and no fault of this installation
        note_fallback("machine code", "PyTensor", repr(error))
        density = _by_pytensor(structure, describe)
    except Exception as error:  # not cached, so that every fit that it slows gets its note
        note = note_backend_failure("machine code", "PyTensor", error)
        return replace(_by_pytensor(structure, describe), fallback_note=note)
    _CACHE[LLVM, structure] = density
    return density


def _by_pytensor(structure: Hashable, describe: Callable[[], DensitySource]) -> CompiledDensity:
    from lifebayes.inference.backends import pytensor  # which takes seconds to import

    if (PYTENSOR, structure) not in _CACHE:
        _CACHE[PYTENSOR, structure] = pytensor.compile_density(describe())
    return _CACHE[PYTENSOR, structure]
