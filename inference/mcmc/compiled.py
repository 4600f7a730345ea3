"""A compiled model per model structure, into which data and hyperparameters are swapped.

The model has one vector variable u, from which a `Flow` leads to each peak of the target. With several
peaks its density is the sum of each one's share of the posterior, seen through that peak's flow. So all
peaks lie on top of each other, a chain has no valley to cross, and each draw goes to a peak with the
probability of that peak's term. This is exact whatever the flows and shares are.
"""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import NUMPY, Array, Namespace
from lifebayes.inference.groups import Effects
from lifebayes.inference.mcmc.flow import Flow
from lifebayes.inference.peaks.shares import Shares
from lifebayes.models.target import Lift, Target

_CACHE: dict[Hashable, Any] = {}


@dataclass(frozen=True)
class Whitened:
    """A target as a function of u. Group effects come last, in sds from where they are expected."""

    target: Target
    flows: list[Flow]
    shares: Shares
    effects: list[Effects]

    @property
    def structure(self) -> Hashable:
        return self.target.structure, len(self.flows)

    def _through(self, k: int, xp: Namespace, u: Array, lift: Lift) -> tuple[Array, Array, Array]:
        """For peak k: the coordinates, the effects, and the log of its share times the Jacobian."""
        size, effects = len(self.target.slots), None
        z, log_factor = self.flows[k].forward(xp, u[..., :size], lift)
        if self.effects:
            sd = self.target.constrain(xp, z.T, None, lift)[0]["group_sd"]
            mean, width = self.effects[k].at(xp, z, sd[..., None], lift)
            effects, log_factor = (
                mean + width * u[..., size:],
                log_factor + xp.log(width).sum(axis=-1),
            )
        if len(self.flows) > 1:
            log_factor = log_factor + self.shares.log_share(xp, z, k, lift)
        return z, effects, log_factor

    @quietly
    def coordinates(self, u: Floats, rng: np.random.Generator) -> Floats:
        """The target's coordinates for points (points, coordinates)."""
        found = [self._through(k, NUMPY, u, np.asarray) for k in range(len(self.flows))]
        z = np.array([z if effects is None else np.c_[z, effects] for z, effects, _ in found])
        if len(z) == 1:
            return z[0]
        terms = np.nan_to_num(self.target.log_density(z, np.zeros(len(z), int)), nan=-np.inf)
        terms += np.array([log_factor for *_, log_factor in found]) + rng.gumbel(size=terms.shape)
        return z[terms.argmax(axis=0), np.arange(len(u))]

    def whiten(self, z: Floats) -> Floats:
        """The u of one point, through the flow of the peak that has the greatest share there."""
        z, effects = np.split(z, [len(self.target.slots)])
        k = int(np.argmax([self.shares.log_share(NUMPY, z, k) for k in range(len(self.flows))]))
        if self.effects:
            mean, width = self.effects[k].at(
                NUMPY, z, self.target.constrain(NUMPY, z)[0]["group_sd"]
            )
            effects = (effects - mean) / width
        return np.r_[self.flows[k].inverse(z), effects]

    def graph(self, xp: Namespace, u: Array, lift: Lift) -> Array:
        found = (self._through(k, xp, u, lift) for k in range(len(self.flows)))
        terms = [
            self.target.log_density_graph(xp, z, effects, lift) + factor
            for z, effects, factor in found
        ]
        return reduce(xp.logaddexp, terms)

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

    if (key := ("nuts", whitened.structure)) not in _CACHE:
        _CACHE[key] = NutpieModel(whitened.tensor, whitened.target.size)
    return _CACHE[key]


def metropolis_step(whitened: Whitened) -> Any:
    """PyMC's step for this structure, compiled on first use, with these numbers swapped in."""
    import pymc as pm

    size = whitened.target.size
    if (key := ("metropolis", whitened.structure)) not in _CACHE:
        with pm.Model(check_bounds=False, model=None):
            numbers = pm.Data("numbers", whitened.numbers())
            pm.Potential("log_density", whitened.tensor(pm.Flat("u", shape=size), numbers))
            _CACHE[key] = numbers, pm.Metropolis(initial_point={"u": np.zeros(size)}, scaling=2.4)
    numbers, step = _CACHE[key]
    numbers.set_value(whitened.numbers())
    return step
