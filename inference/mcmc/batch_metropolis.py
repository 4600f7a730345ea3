"""The textbook random-walk Metropolis algorithm, with one chain for each data set of a batch.

A simulation study uses it to run a paper's own sampler, so it is neither whitened nor tuned.
"""

from collections.abc import Sequence

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.rows import Block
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

    `start` has coordinates (data sets, parameters). One parameter moves at a time, by a normal
    proposal on its own scale with the sd in `steps`.
    """
    names = target.parameters.names
    blocks = [block.map(_by_data_set) for block in target.likelihood.blocks]
    shape = (len(names), len(start))
    draws = np.empty((*shape, len(kept)))

    values = target.parameters.values(start)
    log_density = _log_density(target, blocks, values)
    for iteration in range(kept[-1] + 1):
        moves = rng.standard_normal(shape)
        log_uniforms = -rng.standard_exponential(shape)
        for name, step, move, log_uniform in zip(names, steps, moves, log_uniforms, strict=True):
            proposal = values[name] + step * move
            log_proposed = _log_density(target, blocks, values | {name: proposal})
            is_taken = (log_proposed - log_density > log_uniform) & (log_proposed < np.inf)
            values[name] = np.where(is_taken, proposal, values[name])
            log_density = np.where(is_taken, log_proposed, log_density)
        if iteration in kept:
            draws[..., kept.index(iteration)] = [values[name] for name in names]
    return target.parameters.in_sorted_order(values | dict(zip(names, draws, strict=True)))


def _by_data_set(column: Floats) -> Floats:
    """(rows, data sets), where a column that all data sets share has one."""
    return column.reshape(len(column), -1)


def _log_density(target: FactoredTarget, blocks: list[Block], values: Values) -> Floats:
    """On the parameters' own scale, and so with no Jacobian."""
    z = target.parameters.coordinates(values).T
    is_within_bounds = np.isfinite(z).all(axis=0)
    log_prior = target.parameters.constrain(NUMPY, z).log_prior
    total = np.where(is_within_bounds, log_prior, -np.inf)
    for block in blocks:
        terms = target.likelihood.terms(NUMPY, values, block)
        total = total + np.einsum("ns,ns->s", terms, block.weight)
    return total
