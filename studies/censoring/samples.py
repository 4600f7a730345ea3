"""Draws the data sets of a simulated test, under its censoring scheme."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.observation.masking import as_text
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.models.observation.withdrawals import AtAge, AtFailures, AtRandom
from lifebayes.studies.censoring.schemes import (
    LikeData,
    OwnScheme,
    Progressive,
    Random,
    Scheme,
    Timed,
    TypeI,
    TypeII,
    untimed,
)
from lifebayes.studies.user_functions import observed


def _removed(scheme: Scheme, n: int) -> Floats | None:
    """How many running units are withdrawn at each failure, in a scheme that does so."""
    match untimed(scheme):
        case TypeII(failures, share):
            r = failures or int((share or 0) * n + 0.5)
            if not 1 <= r <= n:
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


def _at_failures(scheme: Scheme, n: int) -> AtFailures | None:
    removed = _removed(scheme, n)
    if removed is None:
        return None
    if isinstance(scheme, Timed):
        return AtFailures(removed, scheme.time, runs_on=scheme.kind == "II")
    return AtFailures(removed)


def rows_taken(scheme: Scheme, n: int) -> int:
    """How many rows a data set takes. Raises if the scheme does not suit `n` units."""
    at_failures = _at_failures(scheme, n)
    return at_failures.rows if at_failures else n


def plan_for(scheme: Scheme, life: Distribution, n: int) -> ObservationPlan:
    """What a scheme means for `n` units with this `life`."""
    match scheme:
        case LikeData(plan):
            return plan.with_units(n)
        case TypeI(time):
            return ObservationPlan.for_new_units(n, withdrawals=AtAge(time))
        case Random(share, ages):
            withdrawals = AtRandom(ages or life, 1 / share - 1 if share else 1.0)
            return ObservationPlan.for_new_units(n, withdrawals=withdrawals)
    return ObservationPlan.for_new_units(n, at_failures=_at_failures(scheme, n))


def draw(
    scheme: Scheme,
    life: Distribution,
    n: int,
    sets: int,
    rng: np.random.Generator,
    modes: tuple[str, ...] = (),
) -> DataSets:
    """So many tests of `n` units. A plan that records causes names them by these `modes`."""
    if isinstance(scheme, OwnScheme):
        each = [observed(scheme.function, lives, rng) for lives in life.rvs((sets, n), rng)]
        return _at_their_simplest(DataSets.of_lifetimes(each))
    data_sets = plan_for(scheme, life, n).observe(life, sets, rng)
    if isinstance(scheme, TypeI):
        return _survivors_together(data_sets)
    if not isinstance(scheme, LikeData):
        return data_sets
    causes = data_sets.rows.causes
    if causes is None:
        return _at_their_simplest(data_sets.merged())
    return replace(_at_their_simplest(data_sets), mode=data_sets.grid(as_text(causes, modes)))


def _survivors_together(data_sets: DataSets) -> DataSets:
    """In order of time. The survivors of a type I test are alike, so the last row stands for all."""
    failed = np.sort(data_sets.failed)[:, ::-1]
    count = 1.0 * failed
    count[:, -1] += (~failed).sum(axis=1)
    return DataSets.right_censored(np.sort(data_sets.time), failed, count)


def _at_their_simplest(data_sets: DataSets) -> DataSets:
    """Right-censored data are stripped to what a built-in scheme gives, whatever drew them."""
    if data_sets.is_right_censored:
        return DataSets.right_censored(data_sets.time, data_sets.failed, data_sets.count)
    return data_sets
