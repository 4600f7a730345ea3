"""`Points`: a PyMC model's parameters by name, in the stacked form that its graph evaluates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.pymc.graph import Graph, Variable
from lifebayes.models.values import Values

_MOST_KEPT = 20_000_000
"""So many numbers of one deterministic, 160 MB, are held at once."""


class _Stacked(NamedTuple):
    values: Mapping[str, Array]
    x: Floats
    shape: tuple[int, ...]


class _Evaluated(NamedTuple):
    x: Floats
    variable: Variable
    elements: Floats


class Points:
    """It remembers its last answers, since a summary asks for one element after another."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._stacked: _Stacked | None = None
        self._evaluated: _Evaluated | None = None

    def stacked(self, values: Mapping[str, Array]) -> tuple[Floats, tuple[int, ...]]:
        """The values as (points, size), and the shape that the points had."""
        last = self._stacked
        if last is None or last.values is not values:
            x = np.stack(np.broadcast_arrays(*[values[name] for name in self.graph.names]), axis=-1)
            last = _Stacked(values, x.reshape(-1, x.shape[-1]).astype(float), x.shape[:-1])
            self._stacked = last
        return last.x, last.shape

    def element(self, variable: Variable, i: int, values: Values) -> Array:
        """Element `i` of a deterministic variable, at each point."""
        x, shape = self.stacked(values)
        numbers = len(x) * len(variable.labels)
        if numbers > _MOST_KEPT:
            parts = np.array_split(x, 1 + numbers // _MOST_KEPT)
            columns = [1.0 * self._elements(variable, part)[:, i] for part in parts]
            return np.concatenate(columns).reshape(shape)
        last = self._evaluated
        if last is None or last.x is not x or last.variable is not variable:
            last = _Evaluated(x, variable, self._elements(variable, x))
            self._evaluated = last
        return 1.0 * last.elements[:, i].reshape(shape)

    def _elements(self, variable: Variable, x: Floats) -> Floats:
        return self.graph.deterministic(variable, x).reshape(len(x), -1)
