"""The profile likelihood of one parameter, as a curve. `profile_intervals.py` has the intervals."""

from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.ridges import follow
from lifebayes.models.factored import FactoredTarget


class Profile:
    """The log-likelihood with one parameter held and the others at their best."""

    def __init__(self, target: FactoredTarget, peak: Peak, name: str) -> None:
        self.index = index = target.parameters.names.index(name)
        slot = target.parameters.slots[index]
        if slot.kind.times in target.parameters.names:
            # Its coordinate moves with another parameter, so use its plain logarithm instead.
            slots = list(target.parameters.slots)
            slots[index] = replace(slot, kind=replace(slot.kind, power=0))
            plain = target.with_parameters(slots=tuple(slots))
            points = peak.z + np.r_[np.zeros((1, target.size)), 1e-5 * peak.basis[0].T]
            z = plain.parameters.coordinates(target.parameters.values(points))
            target, peak = plain, replace(peak, z=z[:1], basis=(z[1:] - z[0]).T[None] / 1e-5)
        self.target, self.peak, self.name = target, peak, name

    def _value(self, offsets: Floats) -> Floats:
        z = np.repeat(self.peak.z, len(offsets), axis=0)
        z[:, self.index] += offsets
        return self.target.parameters.values(z)[self.name]

    def at(self, values: Floats) -> Floats:
        """The profile at these values of the parameter."""
        held = self.target.parameters.values(self.peak.z[0]) | {self.name: values}
        offsets = (
            self.target.parameters.coordinates(held)[:, self.index] - self.peak.z[0, self.index]
        )
        heights, order = np.empty(len(values)), np.argsort(np.abs(offsets))
        for side in (order[offsets[order] < 0], order[offsets[order] >= 0]):
            path = follow(self.target, self.peak, self.index, offsets[side])
            heights[side] = [found.value[0] for found in path]
        return heights

    def grid(self) -> Floats:
        """Values out to three standard errors on the log scale."""
        return self._value(np.linspace(-3, 3, 61) * self.peak.sd[0, self.index])
