"""Sums the likelihoods of many data sets at once in machine code, which is most of a study's work.

Wherever machine code cannot serve, the likelihood's own sums in NumPy do.
"""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.inference.backends.calling_convention import DensitySource, packed
from lifebayes.inference.backends.llvm import compiler
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.inference.backends.switch import uses_machine_code
from lifebayes.inference.fallbacks import note_fallback
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.protocol import SummedLikelihood
from lifebayes.models.values import Lift, Values

_LEAST_ROWS = 1000
"""Of all the data sets together. With fewer, compiling takes longer than it saves."""


def in_machine_code(target: FactoredTarget) -> FactoredTarget:
    """The same target, and quicker if it is a batch of a family that can be recorded."""
    parameters = target.parameters
    # Beside a threshold's limit, a difference in the last digit can send a climb to another maximum.
    is_plain = not (parameters.slopes or parameters.groups or parameters.limit_factors)
    is_worthwhile = target.batch > 1 and target.batch * target.cost >= _LEAST_ROWS
    if uses_machine_code() and is_plain and is_worthwhile:
        return replace(target, quicker_sums=_compiled_sums)
    return target


@dataclass(frozen=True)
class _CompiledSums:
    """It implements `Summation`."""

    evaluate: compiler.CompiledBatch
    names: list[str]
    numbers: Floats
    """(data sets, numbers)"""
    room: int = 20_000

    def log_likelihood(self, values: Values, sets: Array, points: int) -> Array:
        parameters = np.empty((len(sets), points, len(self.names)))
        for i, name in enumerate(self.names):
            parameters[..., i] = values[name]
        return self.evaluate(parameters, sets, self.numbers)


def _compiled_sums(likelihood: SummedLikelihood) -> _CompiledSums | None:
    """None leaves the sums to NumPy."""
    names = list(likelihood.family.kinds)
    columns = [array for block in likelihood.blocks for array in block.arrays]
    if not columns or any(column.ndim != 2 for column in columns):
        return None

    def graph(xp: Namespace, parameters: Array, effects: Array, lift: Lift) -> Array:
        return likelihood.graph(xp, dict(zip(names, parameters, strict=True)), lift)

    try:
        evaluate = compiler.compile_batch(DensitySource(graph, parameters=len(names)))
    except UntraceableError:
        return None
    except Exception as error:
        note_fallback("machine code", "NumPy", repr(error))
        return None
    return _CompiledSums(evaluate, names, packed([], [column.T for column in columns]))
