"""A compiled model per model structure, into which data and hyperparameters are swapped.

The model has one vector variable u, from which a `Flow` leads to each peak of the target. With several
peaks its density is the sum of each one's share of the posterior, seen through that peak's flow. So all
peaks lie on top of each other, a chain has no valley to cross, and each draw goes to a peak with the
probability of that peak's term. This is exact whatever the flows and shares are.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.inference.backends.llvm.compiler import Native, native_density, packed
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.inference.fallbacks import note_fallback
from lifebayes.inference.group_effects import Effects
from lifebayes.inference.mcmc.flow import Flow
from lifebayes.inference.optimisation.partition import Shares
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.target import Target
from lifebayes.models.values import Lift, unlifted

_CACHE: dict[Hashable, Native] = {}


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

    def _group_sd(self, xp: Namespace, z: Array, lift: Lift) -> Array:
        assert isinstance(self.target, FactoredTarget)  # only those have groups
        return self.target.parameters.constrain(xp, z, None, lift).values["group_sd"]

    def _through(
        self, k: int, xp: Namespace, u: Array, rest: Array, lift: Lift
    ) -> tuple[Array, Array, Array]:
        """For peak k: the coordinates, the effects, and the log of its share times the Jacobian."""
        (z, log_factor), effects = self.flows[k].forward(xp, u, lift), None
        if self.effects:
            sd = self._group_sd(xp, z.T, lift)
            mean, width = self.effects[k].at(xp, z, sd[..., None], lift)
            effects, log_factor = mean + width * rest, log_factor + xp.log(width).sum(axis=-1)
        if len(self.flows) > 1:
            log_factor = log_factor + self.shares.log_share(xp, z, k, lift)
        return z, effects, log_factor

    @quietly
    def coordinates(self, u: Floats, rng: np.random.Generator) -> Floats:
        """The target's coordinates for points (points, coordinates)."""
        first, rest = np.split(u, [len(self.target.parameters.slots)], axis=1)
        found = [self._through(k, NUMPY, first, rest, np.asarray) for k in range(len(self.flows))]
        z = np.array([z if effects is None else np.c_[z, effects] for z, effects, _ in found])
        if len(z) == 1:
            return z[0]
        terms = np.nan_to_num(self.target.log_density(z, np.zeros(len(z), int)), nan=-np.inf)
        terms += np.array([log_factor for *_, log_factor in found]) + rng.gumbel(size=terms.shape)
        return z[terms.argmax(axis=0), np.arange(len(u))]

    def whiten(self, z: Floats) -> Floats:
        """The u of one point, through the flow of the peak that has the greatest share there."""
        z, effects = np.split(z, [len(self.target.parameters.slots)])
        k = int(np.argmax([self.shares.log_share(NUMPY, z, k) for k in range(len(self.flows))]))
        if self.effects:
            mean, width = self.effects[k].at(NUMPY, z, self._group_sd(NUMPY, z, unlifted))
            effects = (effects - mean) / width
        return np.r_[self.flows[k].inverse(z), effects]

    def graph(self, xp: Namespace, u: Array, rest: Array, lift: Lift) -> Array:
        found = (self._through(k, xp, u, rest, lift) for k in range(len(self.flows)))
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

        self.graph(
            NUMPY,
            np.zeros(len(self.target.parameters.slots)),
            np.zeros(len(self.target.parameters.groups)),
            record,
        )
        return asked

    def numbers(self) -> Floats:
        return packed(*self._asked())

    def compiled(self, *, slopes: bool) -> Native:
        """The density for the `numbers` of any target with this structure, compiled on first use."""
        key = self.structure, slopes
        if key not in _CACHE:
            _CACHE[key] = self._compile(slopes)
        return _CACHE[key]

    def _compile(self, slopes: bool) -> Native:
        sizes = len(self.target.parameters.slots), self.target.size, len(self._asked()[0])
        if self.target.traits.is_traceable:
            try:
                return native_density(self.graph, *sizes, slopes)
            except UntraceableError as error:
                if not self.target.traits.has_integrals:  # which are known to need PyTensor
                    note_fallback("machine code", "PyTensor", repr(error))
        from lifebayes.inference.backends.pytensor import tensor_density

        return tensor_density(self.graph, *sizes, slopes)
