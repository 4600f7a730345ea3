"""Draws the data sets of a simulated test, under its censoring scheme."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.observation.data_sets import Stack
from lifebayes.models.observation.masking import as_text
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.models.observation.withdrawals import AtAge, AtFailures, AtRandom
from lifebayes.studies.own import observed
from lifebayes.studies.schemes import (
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


@dataclass(frozen=True)
class Samples:
    """Right-censored data sets, as arrays of shape (data sets, rows)."""

    time: Floats
    failed: Array
    count: Floats
    mode: Array = None
    """Each failure's mode, for a family that has some."""
    whole: Stack | None = None
    """The data themselves, if they have intervals or truncation. The arrays then only outline them."""

    @cached_property
    def stack(self) -> Stack:
        return self.whole or Stack.right_censored(self.time, self.failed, self.count)

    def take(self, index: Array) -> "Samples":
        mode = None if self.mode is None else self.mode[index]
        whole = self.whole and self.whole.take(index)
        return Samples(self.time[index], self.failed[index], self.count[index], mode, whole)

    def lifetimes(self, i: int) -> Lifetimes:
        rows = self.count[i] > 0
        mode = None if self.mode is None else self.mode[i, rows]
        if self.whole:
            return self.whole.lifetimes(i, mode)
        return Lifetimes(self.time[i, rows], self.failed[i, rows], self.count[i, rows], mode=mode)


def _removed(scheme: Scheme, n: int) -> Floats | None:
    """How many running units are withdrawn at each failure, in a scheme that does so."""
    match untimed(scheme):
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


def _at_failures(scheme: Scheme, n: int) -> AtFailures | None:
    if (removed := _removed(scheme, n)) is None:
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
) -> Samples:
    """So many tests of `n` units. A plan that records causes names them by these `modes`."""
    if isinstance(scheme, OwnScheme):
        each = [observed(scheme.function, lives, rng) for lives in life.rvs((sets, n), rng)]
        return _outlined(Stack.of_lifetimes(each))
    plan = plan_for(scheme, life, n)
    seen = plan.observe(life, sets, rng)
    if isinstance(scheme, LikeData):
        stack = plan.stack(seen)
        if seen.causes is None:
            return _outlined(stack.merged())
        return replace(_outlined(stack), mode=as_text(seen.causes, modes))
    samples = Samples(seen.lower, seen.lower == seen.upper, seen.count)
    return _survivors_together(samples) if isinstance(scheme, TypeI) else samples


def _survivors_together(samples: Samples) -> Samples:
    """In order of time. The survivors of a type I test are alike, so the last row stands for all."""
    failed = np.sort(samples.failed)[:, ::-1]
    count = 1.0 * failed
    count[:, -1] += (~failed).sum(axis=1)
    return Samples(np.sort(samples.time), failed, count)


def _outlined(stack: Stack) -> Samples:
    rows = stack.rows
    plain = (rows.running | (rows.lower == rows.upper)) & (rows.entry == 0) & ~rows.cut
    time, failed, count = map(stack.grid, (rows.seen, ~rows.running, rows.count))
    return Samples(time, failed & (count > 0), count, None, None if plain.all() else stack)
