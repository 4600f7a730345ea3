"""Fits a model again to data sets simulated from its own estimate: the parametric bootstrap's engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, whole
from lifebayes.core.errors import InputError
from lifebayes.inference.backends.batches import in_machine_code
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.results.estimators.distance_criteria import criterion_blocks
from lifebayes.results.estimators.maxima.batch import Optima, optima
from lifebayes.results.estimators.maxima.own_thresholds import with_own_thresholds
from lifebayes.results.estimators.maxima.single import Maximum
from lifebayes.results.estimators.maxima.spikes import suits_one_age

_LIVES_AT_ONCE = 250_000
_MOST_LIVES = 200_000_000


@dataclass(frozen=True)
class Refits:
    """Simulated data sets, and the estimate from each."""

    data_sets: DataSets
    found: Optima


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole("seed", seed, 0))


def fit_data_sets(
    template: FactoredTarget, method: str | None, data_sets: DataSets, hints: Floats
) -> Optima:
    """By a distance `method`, or else by maximum likelihood, in the coordinates of the `template`."""
    blocks = criterion_blocks(method, data_sets) if method else data_sets.blocks()
    target = with_own_thresholds(template.for_data_sets(blocks, data_sets.sets), data_sets)
    possible = data_sets.two_sided
    if method:  # a distance has no more equations than there are ages at failure
        possible = possible & (distinct_failures(data_sets) >= target.size - (method == "mps"))
    if (causes := data_sets.rows.causes) is not None:
        seen = causes & (data_sets.rows.telling & (data_sets.rows.count > 0))[:, None]
        possible = possible & seen.reshape(data_sets.sets, -1, causes.shape[1]).any(axis=1).all(
            axis=1
        )
    if target.size > 2:
        target = in_machine_code(target)
    return optima(target, hints, possible, suits_one_age(data_sets.rows, data_sets.sets))


def distinct_failures(data_sets: DataSets) -> Floats:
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
    if replications * (units := spec.data.units) > _MOST_LIVES or units > _MOST_LIVES // 40:
        raise InputError(
            f"{replications:,} replications of {units:,} units are too many to simulate: the limits "
            f"are {_MOST_LIVES:,} lives in all and {_MOST_LIVES // 40:,} in one. Ask for fewer. With "
            "so many units, the large-sample intervals of lb.mle are usually accurate."
        )
    target, values = best.target, best.central()
    plan = spec.observed.plan
    lives = target.likelihood.lives(values, plan.columns)
    step = max(1, _LIVES_AT_ONCE // units)
    for start in range(0, replications, step):
        data_sets = plan.observe(lives, min(step, replications - start), rng)
        if not plan.stops_at_failures(lives) and not spec.data.is_complete:
            data_sets = data_sets.merged()  # censored units are often alike
        yield Refits(data_sets, fit_data_sets(target, method, data_sets, best.peak.z))
