"""A compiled model per model structure, into which data and hyperparameters are swapped.

The model has one vector variable u, from which a `Flow` leads to the target's coordinates.
"""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import NUMPY, Array, Namespace
from lifebayes.inference.mcmc.flow import Flow
from lifebayes.models.target import Lift, Target

_CACHE: dict[Hashable, Any] = {}


@dataclass(frozen=True)
class Whitened:
    """A target as a function of u. Group effects, if any, come last and are left as they are."""

    target: Target
    flow: Flow

    def coordinates(self, u: Floats) -> Floats:
        k = len(self.flow.centre)
        return np.concatenate([self.flow.forward(NUMPY, u[..., :k], np.asarray)[0], u[..., k:]], -1)

    def whiten(self, z: Floats) -> Floats:
        k = len(self.flow.centre)
        return np.r_[self.flow.inverse(z[:k]), z[k:]]

    def graph(self, xp: Namespace, u: Array, lift: Lift) -> Array:
        k = len(self.flow.centre)
        z, log_jacobian = self.flow.forward(xp, u[:k], lift)
        return self.target.log_density_graph(xp, z, u[k:], lift) + log_jacobian

    @quietly
    def _asked(self) -> tuple[list[Array], list[Array]]:
        """The scalars and the columns that `graph` reads, in the order in which it asks."""
        asked: tuple[list[Array], list[Array]] = [], []

        def record(value: Array) -> Array:
            asked[np.ndim(value)].append(value)
            return value

        self.graph(NUMPY, np.zeros(self.target.size), record)
        return asked

    def numbers(self) -> Floats:
        """One vector: its own length, the scalars, where each column begins, and the columns."""
        scalars, columns = self._asked()
        cuts = 2 + len(scalars) + len(columns) + np.cumsum([0, *map(len, columns)])
        return np.concatenate([[cuts[-1], *scalars], cuts, *columns], dtype=float)

    def tensor(self, u: Array, numbers: Array) -> Array:
        """The log density in PyTensor, for the `numbers` of any target with this structure."""
        from lifebayes.distributions.tensor_namespace import PYTENSOR

        scalars, cuts = itertools.count(1), itertools.count(1 + len(self._asked()[0]))

        def lift(value: Array) -> Array:
            if not np.ndim(value):
                return numbers[next(scalars)]
            i = next(cuts)
            return numbers[numbers[i].astype("int64") : numbers[i + 1].astype("int64")]

        return self.graph(PYTENSOR, u, lift)


def nuts_model(whitened: Whitened) -> Any:
    """The `NutpieModel` of this structure, compiled on first use."""
    from lifebayes.inference.mcmc.nutpie_model import NutpieModel

    if (key := ("nuts", whitened.target.structure)) not in _CACHE:
        _CACHE[key] = NutpieModel(whitened.tensor, whitened.target.size)
    return _CACHE[key]


def metropolis_step(whitened: Whitened) -> Any:
    """PyMC's step for this structure, compiled on first use, with these numbers swapped in."""
    import pymc as pm

    size = whitened.target.size
    if (key := ("metropolis", whitened.target.structure)) not in _CACHE:
        with pm.Model(check_bounds=False, model=None):
            numbers = pm.Data("numbers", whitened.numbers())
            pm.Potential("log_density", whitened.tensor(pm.Flat("u", shape=size), numbers))
            _CACHE[key] = numbers, pm.Metropolis(initial_point={"u": np.zeros(size)}, scaling=2.4)
    numbers, step = _CACHE[key]
    numbers.set_value(whitened.numbers())
    return step
