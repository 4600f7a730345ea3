"""Draws the data sets of a simulated test, under its censoring scheme."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.public import inner
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.namespace import Array
from lifebayes.results.replicates import progressive_hazards, progressive_rows
from lifebayes.results.stacks import Stack
from lifebayes.studies.own import observed
from lifebayes.studies.schemes import (
    OwnScheme,
    Progressive,
    Random,
    Scheme,
    Timed,
    TypeI,
    TypeII,
    plan_of,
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
        if self.whole:
            return self.whole.lifetimes(i)
        rows = self.count[i] > 0
        mode = None if self.mode is None else self.mode[i, rows]
        return Lifetimes(self.time[i, rows], self.failed[i, rows], self.count[i, rows], mode=mode)


def _removed(scheme: Scheme, n: int) -> Floats | None:
    """How many running units are withdrawn at each failure, in a scheme that does so."""
    match plan_of(scheme):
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
    if removed is not None and isinstance(scheme, Timed):
        removed = np.r_[_followed(scheme, removed), 0]
    return n if removed is None else len(removed) + int(np.count_nonzero(removed))


def draw(
    scheme: Scheme, life: Distribution, n: int, sets: int, rng: np.random.Generator
) -> Samples:
    """So many tests of `n` units."""
    if (removed := _removed(scheme, n)) is not None:
        if isinstance(scheme, Timed):
            return _hybrid(scheme, removed, life, sets, rng)
        failures = inner(life).time(progressive_hazards(removed, sets, rng))
        return Samples(*progressive_rows(failures, removed))
    lives, count, limit = life.rvs((sets, n), rng), np.ones((sets, n)), np.inf
    match scheme:
        case OwnScheme(function):
            return _gathered([observed(function, one, rng) for one in lives])
        case TypeI(limit):
            lives = np.sort(lives)
            count *= lives <= limit  # the survivors are all alike, so the last row stands for them
            count[:, -1] += n - count.sum(axis=1)
        case Random(share, ages):
            hazards = rng.standard_exponential((sets, n)) * (1 / share - 1 if share else 1.0)
            limit = inner(ages or life).time(hazards)
    return Samples(np.minimum(lives, limit), lives <= limit, count)


def _followed(scheme: Timed, removed: Floats) -> Floats:
    """The withdrawals at every failure that the test may see."""
    return removed if scheme.kind == "I" else np.r_[removed[:-1], np.zeros(int(removed[-1]) + 1)]


def _hybrid(
    scheme: Timed, plan: Floats, life: Distribution, sets: int, rng: np.random.Generator
) -> Samples:
    removed = _followed(scheme, plan)
    failures = inner(life).time(progressive_hazards(removed, sets, rng))
    end = (np.minimum if scheme.kind == "I" else np.maximum)(
        failures[:, [len(plan) - 1]], scheme.time
    )
    time, failed, count = progressive_rows(failures, removed)
    seen = time <= end
    left = (count * ~seen).sum(axis=1)
    return Samples(
        np.c_[np.minimum(time, end), end],
        np.c_[failed & seen, np.zeros(sets, dtype=bool)],
        np.c_[count * seen, left],
    )


def _gathered(each: list[Lifetimes]) -> Samples:
    stack = Stack.of_lifetimes(each)
    rows = stack.rows
    plain = (rows.running | (rows.lower == rows.upper)) & (rows.entry == 0) & ~rows.cut
    time, failed, count = map(stack.grid, (rows.seen, ~rows.running, rows.count))
    return Samples(time, failed & (count > 0), count, None, None if plain.all() else stack)
