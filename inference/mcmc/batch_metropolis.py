"""The textbook Metropolis algorithm, with one chain for each data set of a batch."""

from collections.abc import Sequence

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.values import Values


@quietly
def walk(
    target: FactoredTarget,
    start: Floats,
    steps: Sequence[float],
    kept: range,
    rng: np.random.Generator,
) -> Values:
    """The parameters at the `kept` iterations, each as (data sets, draws).

    One parameter moves at a time, by a normal proposal on its own scale with the sd in `steps`.
    """
    blocks = [block.map(lambda a: a.reshape(len(a), -1)) for block in target.likelihood.blocks]

    def density(values: Values) -> Floats:
        """On the parameters' own scale. A value out of bounds has no finite coordinate."""
        z = target.parameters.coordinates(values).T
        prior = target.parameters.constrain(NUMPY, z)[1]
        total = np.where(np.isfinite(z).all(axis=0), prior, -np.inf)
        for block in blocks:
            total = total + np.einsum(
                "ns,ns->s", target.likelihood.terms(NUMPY, values, block), block.weight
            )
        return total

    values, shape = target.parameters.values(start), start.T.shape
    here, draws = density(values), np.empty((*shape, len(kept)))
    for iteration in range(kept[-1] + 1):
        moves, bars = rng.standard_normal(shape), -rng.standard_exponential(shape)
        for name, step, move, bar in zip(target.parameters.names, steps, moves, bars, strict=True):
            moved = values[name] + step * move
            there = density(values | {name: moved})
            accept = (there - here > bar) & (there < np.inf)
            values[name], here = (
                np.where(accept, moved, values[name]),
                np.where(accept, there, here),
            )
        if iteration in kept:
            draws[..., kept.index(iteration)] = [values[name] for name in target.parameters.names]
    return target.parameters.in_sorted_order(
        values | dict(zip(target.parameters.names, draws, strict=True))
    )
