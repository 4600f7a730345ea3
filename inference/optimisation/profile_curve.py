"""The profile likelihood of one parameter, as a curve. `profile_intervals.py` has the intervals."""

from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.ridges import follow
from lifebayes.models.factored import FactoredTarget

_NUDGE = 1e-5
"""In standard deviations: the step by which a basis is carried into other coordinates."""


class Profile:
    """The log-likelihood with one parameter held and the others at their best."""

    def __init__(self, target: FactoredTarget, peak: Peak, name: str) -> None:
        self.name = name
        self.index = target.parameters.names.index(name)
        moves_with_another = (
            target.parameters.slots[self.index].kind.times in target.parameters.names
        )
        if moves_with_another:
            target, peak = _with_plain_logarithm(target, peak, self.index)
        self.target = target
        self.peak = peak

    def at(self, values: Floats) -> Floats:
        """The profile at these values of the parameter."""
        parameters = self.target.parameters
        best = self.peak.z[0]
        held = parameters.values(best) | {self.name: values}
        offsets = parameters.coordinates(held)[:, self.index] - best[self.index]
        nearest_first = np.argsort(np.abs(offsets))
        below = nearest_first[offsets[nearest_first] < 0]
        above = nearest_first[offsets[nearest_first] >= 0]
        heights = np.empty(len(values))
        for side in (below, above):
            crests = follow(self.target, self.peak, self.index, offsets[side])
            heights[side] = [crest.value[0] for crest in crests]
        return heights

    def grid(self) -> Floats:
        """Values out to three standard errors on the log scale."""
        offsets = np.linspace(-3, 3, 61) * self.peak.sd[0, self.index]
        z = np.repeat(self.peak.z, len(offsets), axis=0)
        z[:, self.index] += offsets
        return self.target.parameters.values(z)[self.name]


def _with_plain_logarithm(
    target: FactoredTarget, peak: Peak, index: int
) -> tuple[FactoredTarget, Peak]:
    """The same target and peak, in coordinates of which this one depends on its parameter alone."""
    slots = list(target.parameters.slots)
    slots[index] = replace(slots[index], kind=replace(slots[index].kind, power=0))
    plain = target.with_parameters(slots=tuple(slots))
    points = peak.z + np.r_[np.zeros((1, target.size)), _NUDGE * peak.basis[0].T]
    z = plain.parameters.coordinates(target.parameters.values(points))
    basis = (z[1:] - z[0]).T[None] / _NUDGE
    return plain, replace(peak, z=z[:1], basis=basis)
