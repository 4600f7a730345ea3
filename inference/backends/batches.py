"""The likelihood of many data sets at once in machine code, which is most of a study's work."""

import ctypes
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.inference.backends.llvm.compiler import Native, native_density, packed
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.protocol import SummedLikelihood
from lifebayes.models.values import Lift, Values

_LEAST_ROWS = 1000
"""Of all the data sets together. With fewer, compiling takes longer than it saves."""
_MANY = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4, *[ctypes.c_void_p] * 4)


def in_machine_code(target: FactoredTarget) -> FactoredTarget:
    """The same target, and quicker if it is a batch of a family that can be recorded."""
    parameters = target.parameters
    # Beside a threshold's limit, a difference in the last digit can send a climb to another maximum.
    is_plain = not (parameters.slopes or parameters.groups or parameters.limit_factors)
    is_worthwhile = target.batch > 1 and target.batch * target.cost >= _LEAST_ROWS
    return replace(target, quicker_sums=_compiled_sums) if is_plain and is_worthwhile else target


@dataclass(frozen=True)
class _CompiledSums:
    """It implements `Summation`."""

    code: Native
    names: list[str]
    numbers: Floats
    """(data sets, numbers)"""
    room: int = 20_000

    def log_likelihood(self, values: Values, sets: Array, points: int) -> Array:
        total = np.empty((len(sets), points))
        parameters = np.empty((*total.shape, len(self.names)))
        for i, name in enumerate(self.names):
            parameters[..., i] = values[name]
        sets = np.arange(len(self.numbers), dtype=np.int64)[sets]
        sizes = total.size, points, len(self.names), self.numbers.shape[1]
        addresses = (array.ctypes.data for array in (parameters, sets, self.numbers, total))
        _MANY(self.code.address)(*sizes, *addresses)
        return total


def _compiled_sums(likelihood: SummedLikelihood) -> _CompiledSums | None:
    names = list(likelihood.family.kinds)
    columns = [array for block in likelihood.blocks for array in block.arrays]

    def graph(xp: Namespace, parameters: Array, _: Array, lift: Lift) -> Array:
        return likelihood.graph(xp, dict(zip(names, parameters, strict=True)), lift)

    if not columns or any(column.ndim != 2 for column in columns):
        return None
    try:
        code = native_density(graph, len(names), len(names), 0, False, "many")
    except UntraceableError:
        return None
    return _CompiledSums(code, names, packed([], [column.T for column in columns]))
