"""The likelihood of many data sets at once in machine code, which is most of a study's work."""

import ctypes
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.inference.backends.llvm.compiler import Native, native_density, packed
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.models.target import Lift, Target, Values

_LEAST_ROWS = 1000  # of all the data sets
_MANY = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4, *[ctypes.c_void_p] * 4)


def in_machine_code(target: Target) -> Target:
    """The same target, and quicker if it is a batch of a family that can be recorded."""
    plain = type(target) is Target and not (target.slopes or target.groups)
    worth = target.batch > 1 and target.batch * target.rows >= _LEAST_ROWS
    return _Compiled(**target.fields()) if plain and worth else target


@dataclass(frozen=True)
class _Compiled(Target):
    def __getstate__(self) -> dict[str, object]:
        return self.fields()

    @cached_property
    def _code(self) -> tuple[Native, Floats] | None:
        """The function, and each data set's numbers."""
        names, columns = list(self.family.kinds), [a for b in self.blocks for a in b.arrays]

        def graph(xp: Namespace, u: Array, _: Array, lift: Lift) -> Array:
            values, blocks = dict(zip(names, u, strict=True)), [b.map(lift) for b in self.blocks]
            return sum((b.weight * self.terms(xp, values, b)).sum() for b in blocks)

        if not columns or any(column.ndim != 2 for column in columns):
            return None
        try:
            code = native_density(graph, len(names), len(names), 0, False, "many")
        except UntraceableError:
            return None
        return code, packed([], [column.T for column in columns])

    @property
    def room(self) -> int:
        return 20_000 if self._code else super().room

    def log_likelihood(self, values: Values, sets: Array, points: int) -> Array:
        if self._code is None:
            return super().log_likelihood(values, sets, points)
        (code, numbers), found = self._code, np.empty((len(sets), points))
        u, sets = (
            np.empty((*found.shape, len(self.family.kinds))),
            np.arange(self.batch, dtype=np.int64)[sets],
        )
        for i, name in enumerate(self.family.kinds):
            u[..., i] = values[name]
        sizes = found.size, points, u.shape[-1], numbers.shape[1]
        _MANY(code.address)(*sizes, *(a.ctypes.data for a in (u, sets, numbers, found)))
        return found
