"""Fits a model again to data sets simulated from its own estimate: the parametric bootstrap's engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, whole
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.backends.batches import in_machine_code
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.results.estimators.distance_criteria import ages_needed, criterion_blocks
from lifebayes.results.estimators.maxima.batch import Optima, optima
from lifebayes.results.estimators.maxima.own_thresholds import with_own_thresholds
from lifebayes.results.estimators.maxima.single import Maximum
from lifebayes.results.estimators.maxima.spikes import suits_one_age

_LIVES_AT_ONCE = 250_000
"""In one batch, which bounds the memory."""
_MOST_LIVES = 200_000_000
"""In all the replications, which bounds the time."""
_MOST_UNITS = 5_000_000
"""In one data set, which cannot be split among batches."""


@dataclass(frozen=True)
class Refits:
    """Simulated data sets, and the estimate from each."""

    data_sets: DataSets
    optima: Optima


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole("seed", seed, 0))


def fit_data_sets(
    template: FactoredTarget, method: str | None, data_sets: DataSets, hints: Floats
) -> Optima:
    """By a distance `method`, or else by maximum likelihood, in the coordinates of the `template`."""
    blocks = criterion_blocks(method, data_sets) if method else data_sets.blocks()
    target = with_own_thresholds(template.for_data_sets(blocks, data_sets.sets), data_sets)
    possible = data_sets.two_sided & _shows_every_mode(data_sets)
    if method:
        possible &= distinct_failures(data_sets) >= ages_needed(method, target.size)
    if target.size > 2:
        target = in_machine_code(target)
    return optima(target, hints, possible, suits_one_age(data_sets.rows, data_sets.sets))


def _shows_every_mode(data_sets: DataSets) -> Array:
    rows = data_sets.rows
    if rows.causes is None:
        return np.ones(data_sets.sets, dtype=bool)
    is_seen = rows.causes & (rows.telling & (rows.count > 0))[:, None]
    modes = rows.causes.shape[1]
    return is_seen.reshape(data_sets.sets, -1, modes).any(axis=1).all(axis=1)


def distinct_failures(data_sets: DataSets) -> Floats:
    """The number of different ages at failure in each data set."""
    rows = data_sets.rows
    ages = np.sort(data_sets.grid(np.where(rows.running | (rows.count == 0), -1.0, rows.lower)))
    return (np.diff(ages, prepend=-1.0) > 0).sum(axis=1)


def refits(
    spec: Specification,
    best: Maximum,
    method: str | None,
    replications: int,
    rng: np.random.Generator,
) -> Iterator[Refits]:
    """So many data sets from the estimate, watched as the data were, some at a time."""
    units = spec.data.units
    if replications * units > _MOST_LIVES or units > _MOST_UNITS:
        raise InputError(
            f"{replications:,} replications of {units:,} units are too many to simulate: the limits "
            f"are {_MOST_LIVES:,} lives in all and {_MOST_UNITS:,} in one. Ask for fewer. With "
            "so many units, the large-sample intervals of lb.mle are usually accurate."
        )
    target = best.target
    plan = spec.observed.plan
    lives = target.likelihood.lives(best.central(), plan.columns)
    step = max(1, _LIVES_AT_ONCE // units)
    for start in range(0, replications, step):
        data_sets = plan.observe(lives, min(step, replications - start), rng)
        if not plan.stops_at_failures(lives) and not spec.data.is_complete:
            data_sets = data_sets.merged()  # censored units are often alike
        yield Refits(data_sets, fit_data_sets(target, method, data_sets, best.peak.z))
