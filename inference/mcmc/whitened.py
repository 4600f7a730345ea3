"""`Whitened`: a target as the samplers see it, reparameterised to be nearly a standard normal.

It has one vector variable u, from which a `Flow` leads to each peak of the target. With several
peaks its density is the sum of each one's share of the posterior, seen through that peak's flow. So all
peaks lie on top of each other, a chain has no valley to cross, and each draw goes to a peak with the
probability of that peak's term. This is exact whatever the flows and shares are.

The density is compiled once for each structure, and the data and hyperparameters are swapped in.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.inference.backends.calling_convention import CompiledDensity, DensitySource, packed
from lifebayes.inference.backends.densities import compile_density
from lifebayes.inference.group_effects import Effects
from lifebayes.inference.mcmc.flow import Flow
from lifebayes.inference.optimisation.partition import Shares
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.target import Target
from lifebayes.models.values import Lift, unlifted


class _Image(NamedTuple):
    """Where one peak's flow takes a point."""

    z: Array
    """The coordinates of the parameters."""
    effects: Array | None
    log_factor: Array
    """The log of the peak's share there, times the Jacobian."""

    def joined(self) -> Floats:
        return self.z if self.effects is None else np.c_[self.z, self.effects]


class _Lifted(NamedTuple):
    """The numbers that a graph reads, in the order in which it asks."""

    scalars: list[float]
    columns: list[Floats]


@dataclass(frozen=True)
class Whitened:
    """A target as a function of u. Group effects come last, in sds from where they are expected."""

    target: Target
    flows: list[Flow]
    shares: Shares
    effects: list[Effects]
    """For each peak, if the target has groups."""

    @property
    def structure(self) -> Hashable:
        return self.target.structure, len(self.flows)

    @property
    def parameter_count(self) -> int:
        """The coordinates that come before the group effects."""
        return len(self.target.parameters.slots)

    @property
    def _peaks(self) -> range:
        return range(len(self.flows))

    def _group_sd(self, xp: Namespace, z: Array, lift: Lift) -> Array:
        assert isinstance(self.target, FactoredTarget)  # only those have groups
        return self.target.parameters.constrain(xp, z, None, lift).values["group_sd"]

    def _image(self, peak: int, xp: Namespace, u: Array, u_effects: Array, lift: Lift) -> _Image:
        z, log_factor = self.flows[peak].forward(xp, u, lift)
        effects = None
        if self.effects:
            group_sd = self._group_sd(xp, z.T, lift)
            mean, width = self.effects[peak].at(xp, z, group_sd[..., None], lift)
            effects = mean + width * u_effects
            log_factor = log_factor + xp.log(width).sum(axis=-1)
        if len(self.flows) > 1:
            log_factor = log_factor + self.shares.log_share(xp, z, peak, lift)
        return _Image(z, effects, log_factor)

    @quietly
    def coordinates(self, u: Floats, rng: np.random.Generator) -> Floats:
        """The target's coordinates for points (points, coordinates)."""
        u_parameters, u_effects = np.split(u, [self.parameter_count], axis=1)
        images = [
            self._image(peak, NUMPY, u_parameters, u_effects, np.asarray) for peak in self._peaks
        ]
        z = np.array([image.joined() for image in images])
        if len(images) == 1:
            return z[0]

        # The Gumbel-max trick draws each point's peak with the probability of that peak's term.
        same_data = np.zeros(len(images), int)
        log_terms = np.nan_to_num(self.target.log_density(z, same_data), nan=-np.inf)
        log_factors = np.array([image.log_factor for image in images])
        log_terms += log_factors + rng.gumbel(size=log_terms.shape)
        return z[log_terms.argmax(axis=0), np.arange(len(u))]

    def whiten(self, point: Floats) -> Floats:
        """The u of one point, through the flow of the peak that has the greatest share there."""
        z, effects = np.split(point, [self.parameter_count])
        peak = int(np.argmax([self.shares.log_share(NUMPY, z, peak) for peak in self._peaks]))
        if self.effects:
            mean, width = self.effects[peak].at(NUMPY, z, self._group_sd(NUMPY, z, unlifted))
            effects = (effects - mean) / width
        return np.r_[self.flows[peak].inverse(z), effects]

    def graph(self, xp: Namespace, u: Array, u_effects: Array, lift: Lift) -> Array:
        """The log density, in any namespace."""
        log_terms = []
        for peak in self._peaks:
            image = self._image(peak, xp, u, u_effects, lift)
            log_density = self.target.log_density_graph(xp, image.z, image.effects, lift)
            log_terms.append(log_density + image.log_factor)
        return reduce(xp.logaddexp, log_terms)

    @quietly
    def _lifted(self) -> _Lifted:
        lifted = _Lifted(scalars=[], columns=[])

        def record(value: Array) -> Array:
            if np.ndim(value) == 0:
                lifted.scalars.append(value)
            else:
                lifted.columns.append(value)
            return value

        u = np.zeros(self.parameter_count)
        u_effects = np.zeros(len(self.target.parameters.groups))
        self.graph(NUMPY, u, u_effects, record)
        return lifted

    def numbers(self) -> Floats:
        """What the compiled density must be given, to be this target's."""
        return packed(*self._lifted())

    def source(self, *, with_gradient: bool) -> DensitySource:
        return DensitySource(
            self.graph,
            parameters=self.parameter_count,
            effects=self.target.size - self.parameter_count,
            scalars=len(self._lifted().scalars),
            with_gradient=with_gradient,
        )

    def compiled(self, *, with_gradient: bool) -> CompiledDensity:
        """The density for the `numbers` of any target with this structure, compiled on first use."""
        traits = self.target.traits
        return compile_density(
            (self.structure, with_gradient),
            lambda: self.source(with_gradient=with_gradient),
            needs_pytensor=traits.has_integrals or not traits.is_traceable,
        )
