"""The textbook Metropolis algorithm, with one chain for each data set of a batch."""

from collections.abc import Sequence

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.models.target import Target, Values


@quietly
def walk(
    target: Target, start: Floats, steps: Sequence[float], kept: range, rng: np.random.Generator
) -> Values:
    """The parameters at the `kept` iterations, each as (data sets, draws).

    One parameter moves at a time, by a normal proposal on its own scale with the sd in `steps`.
    """
    names, sets = target.names, np.arange(target.batch)

    def density(x: Floats, which: Array) -> Floats:
        part = target if np.ndim(target.log_time) == 0 else _at(target, which)
        z = part.coordinates(dict(zip(names, x, strict=True)))[:, None]
        return (target.log_density(z, which) - target.log_jacobian(z, which))[:, 0]

    first = target.values(start)
    x = np.array([first[name] for name in names])
    here, draws = density(x, sets), np.empty((len(names), len(sets), len(kept)))
    for iteration in range(kept[-1] + 1):
        moves, bars = rng.standard_normal(x.shape), -rng.standard_exponential(x.shape)
        for i, slot in enumerate(target.slots):
            moved = x[i] + steps[i] * moves[i]
            inside = np.flatnonzero((moved > slot.bounds[0]) & (moved < slot.bounds[1]))
            if len(inside):
                proposal = x[:, inside]
                proposal[i] = moved[inside]
                there = density(proposal, inside)
                accept = there - here[inside] > bars[i, inside]
                taken = inside[accept]
                x[i, taken], here[taken] = moved[taken], there[accept]
        if iteration in kept:
            draws[:, :, kept.index(iteration)] = x
    return dict(target.fixed) | dict(zip(names, draws, strict=True))


def _at(target: Target, which: Array) -> Target:
    """Enough of a target to give the coordinates of some data sets."""
    return Target(target.family, target.slots, target.fixed, (), target.log_time[which])
