"""A PyMC model per model structure, into which data and hyperparameters are swapped.

The model has one vector variable u. The target's coordinates are centre + axes @ u, where the axes
come from the curvature at the mode, so that the sampler meets a nearly standard normal.
"""

import itertools
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import NUMPY, Array, Namespace
from lifebayes.models.target import Lift, Target


@dataclass(frozen=True)
class Whitened:
    """A target as a function of u. Group effects, if any, come last and are left as they are."""

    target: Target
    centre: Floats
    axes: Floats

    def coordinates(self, u: Floats) -> Floats:
        k = len(self.centre)
        return np.concatenate([self.centre + u[..., :k] @ self.axes.T, u[..., k:]], axis=-1)

    def whiten(self, z: Floats) -> Floats:
        k = len(self.centre)
        return np.r_[np.linalg.solve(self.axes, z[:k] - self.centre), z[k:]]

    def graph(self, xp: Namespace, u: Array, lift: Lift) -> Array:
        k = len(self.centre)
        z = [
            sum((lift(self.axes[i, j]) * u[j] for j in range(i + 1)), lift(self.centre[i]))
            for i in range(k)
        ]
        return self.target.log_density_graph(xp, z, u[k:], lift)

    @quietly
    def inputs(self) -> dict[str, Array]:
        """Every number that `graph` reads, packed in the order in which it asks for them."""
        asked: list[Array] = []

        def record(value: Array) -> Array:
            asked.append(value)
            return value

        self.graph(NUMPY, np.zeros(self.target.size), record)
        columns = [value for value in asked if np.ndim(value)]
        return {
            "scalars": np.array([value for value in asked if not np.ndim(value)], dtype=float),
            "columns": np.concatenate([np.zeros(0), *columns]),
            "cuts": np.cumsum([0, *map(len, columns)], dtype="int32"),
        }


class Compiled:
    """The PyMC model of one structure, and its samplers."""

    def __init__(self, example: Whitened) -> None:
        import pymc as pm

        from lifebayes.distributions.tensor_namespace import PYTENSOR

        with pm.Model(check_bounds=False) as self.model:
            data = {name: pm.Data(name, value) for name, value in example.inputs().items()}
            scalars, columns = itertools.count(), itertools.count()

            def lift(value: Array) -> Array:
                if not np.ndim(value):
                    return data["scalars"][next(scalars)]
                i = next(columns)
                return data["columns"][data["cuts"][i] : data["cuts"][i + 1]]

            u = pm.Flat("u", shape=example.target.size)
            pm.Potential("log_density", example.graph(PYTENSOR, u, lift))

    @cached_property
    def nuts(self) -> Any:
        import nutpie

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*(Cannot cache|BLAS)")
            return nutpie.compile_pymc_model(self.model, jitter_rvs=set())

    def nuts_for(self, whitened: Whitened) -> Any:
        used = {variable.name for variable in self.nuts.shared_var_keys}
        return self.nuts.with_data(**{k: v for k, v in whitened.inputs().items() if k in used})

    @cached_property
    def metropolis(self) -> Any:
        import pymc as pm

        point = {"u": np.zeros(self.model["u"].type.shape)}
        return pm.Metropolis(model=self.model, initial_point=point, scaling=2.4)

    def metropolis_for(self, whitened: Whitened) -> Any:
        for name, value in whitened.inputs().items():
            self.model[name].set_value(value)
        return self.metropolis


_CACHE: dict[Hashable, Compiled] = {}


def compiled(whitened: Whitened) -> Compiled:
    """The compiled model of this structure, made on first use."""
    structure = whitened.target.structure
    if structure not in _CACHE:
        _CACHE[structure] = Compiled(whitened)
    return _CACHE[structure]
