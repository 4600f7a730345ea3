"""Draws the data sets of a simulated test, under its censoring scheme."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError
from lifebayes.data.public import inner
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.namespace import Array
from lifebayes.results.replicates import progressive_hazards, progressive_rows
from lifebayes.studies.schemes import Progressive, Random, Scheme, TypeI, TypeII


@dataclass(frozen=True)
class Samples:
    """Right-censored data sets, as arrays of shape (data sets, rows)."""

    time: Floats
    failed: Array
    count: Floats
    mode: Array = None
    """Each failure's mode, for a family that has some."""

    def take(self, index: Array) -> "Samples":
        return Samples(
            self.time[index],
            self.failed[index],
            self.count[index],
            None if self.mode is None else self.mode[index],
        )


def _removed(scheme: Scheme, n: int) -> Floats | None:
    """How many running units are withdrawn at each failure, in a scheme that does so."""
    match scheme:
        case TypeII(failures, share):
            if not 1 <= (r := failures or int((share or 0) * n + 0.5)) <= n:
                raise InputError(
                    f"With {n} units, {scheme} means {r} failures, but it must be from 1 to {n}. "
                    "Change the sizes or the scheme."
                )
            return np.r_[np.zeros(r - 1), n - r]
        case Progressive(Mapping() as plans):
            if n not in plans:
                raise InputError(
                    f"There is no progressive plan for {n} units, only for {list(plans)}. A "
                    "plan's failures and withdrawals must add up to the sample size."
                )
            return np.array(plans[n], dtype=float)
    return None


def rows_taken(scheme: Scheme, n: int) -> int:
    """How many rows a data set takes. Raises if the scheme does not suit `n` units."""
    removed = _removed(scheme, n)
    return n if removed is None else len(removed) + int(np.count_nonzero(removed))


def draw(
    scheme: Scheme, life: Distribution, n: int, sets: int, rng: np.random.Generator
) -> Samples:
    """So many tests of `n` units."""
    if (removed := _removed(scheme, n)) is not None:
        failures = inner(life).time(progressive_hazards(removed, sets, rng))
        return Samples(*progressive_rows(failures, removed))
    lives, count, limit = life.rvs((sets, n), rng), np.ones((sets, n)), np.inf
    match scheme:
        case TypeI(limit):
            lives = np.sort(lives)
            count *= lives <= limit  # the survivors are all alike, so the last row stands for them
            count[:, -1] += n - count.sum(axis=1)
        case Random(share, ages):
            hazards = rng.standard_exponential((sets, n)) * (1 / share - 1 if share else 1.0)
            limit = inner(ages or life).time(hazards)
    return Samples(np.minimum(lives, limit), lives <= limit, count)
