"""Censoring schemes: how a simulated test of n units is observed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, number, probabilities, whole
from lifebayes.data.errors import InputError
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.namespace import Array
from lifebayes.inference.replicates import progressive_hazards


@dataclass(frozen=True)
class Samples:
    """Right-censored data sets, as arrays of shape (data sets, rows)."""

    time: Floats
    failed: Array
    count: Floats

    def take(self, index: Array) -> "Samples":
        return Samples(self.time[index], self.failed[index], self.count[index])


class Scheme:
    """The base of all schemes."""

    def _rows(self, n: int) -> int:
        """How many rows a data set takes. Raises if the scheme does not suit `n` units."""
        return n

    def _draw(self, life: Distribution, n: int, sets: int, rng: np.random.Generator) -> Samples:
        raise NotImplementedError


def _stopped(lives: Floats, limit: Array) -> Samples:
    return Samples(np.minimum(lives, limit), lives <= limit, np.ones(lives.shape))


def _share(name: str, value: Any) -> float:
    return float(probabilities(name, number(name, value)))


@dataclass(frozen=True)
class Complete(Scheme):
    """Every unit runs until it fails."""

    def __str__(self) -> str:
        return "complete"

    def _draw(self, life: Distribution, n: int, sets: int, rng: np.random.Generator) -> Samples:
        return _stopped(life.rvs((sets, n), rng), np.inf)


@dataclass(frozen=True)
class TypeI(Scheme):
    """The test stops at `time`."""

    time: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", number("The time of TypeI", self.time, positive=True))

    def __str__(self) -> str:
        return f"type I at {self.time:g}"

    def _draw(self, life: Distribution, n: int, sets: int, rng: np.random.Generator) -> Samples:
        lives = _stopped(np.sort(life.rvs((sets, n), rng)), self.time)
        # The survivors are all alike, so the last row stands for them.
        count = lives.failed.astype(float)
        count[:, -1] += n - count.sum(axis=1)
        return Samples(lives.time, lives.failed, count)


class _Withdrawing(Scheme):
    def _removed(self, n: int) -> Floats:
        """How many running units are withdrawn at each failure."""
        raise NotImplementedError

    def _rows(self, n: int) -> int:
        removed = self._removed(n)
        return len(removed) + int(np.count_nonzero(removed))

    def _draw(self, life: Distribution, n: int, sets: int, rng: np.random.Generator) -> Samples:
        removed = self._removed(n)
        failures = life._time(progressive_hazards(removed, sets, rng))
        time = np.c_[failures, failures[:, removed > 0]]
        failed = np.arange(time.shape[1]) < len(removed)
        count = np.r_[np.ones(len(removed)), removed[removed > 0]]
        return Samples(*np.broadcast_arrays(time, failed, count))


@dataclass(frozen=True)
class TypeII(_Withdrawing):
    """The test stops after so many `failures`, or once this `share` of the units has failed.

    A share is rounded to the nearest whole number of failures.
    """

    failures: int | None = None
    share: float | None = None

    def __post_init__(self) -> None:
        if (self.failures is None) == (self.share is None):
            raise InputError("TypeII needs either failures, such as 8, or share, such as 0.4.")
        if self.share is not None:
            object.__setattr__(self, "share", _share("The share of TypeII", self.share))
        elif isinstance(self.failures, float) and 0 < self.failures < 1:
            raise InputError(f"failures must be a whole number. Write share={self.failures}.")
        else:
            object.__setattr__(self, "failures", whole("The failures of TypeII", self.failures))

    def __str__(self) -> str:
        return f"type II, r = {self.failures or f'{self.share:g}n'}"

    def _removed(self, n: int) -> Floats:
        r = self.failures or int((self.share or 0) * n + 0.5)
        if not 1 <= r <= n:
            raise InputError(
                f"With {n} units, {self} means {r} failures, but it must be from 1 to {n}. Change "
                "the sizes or the scheme."
            )
        return np.r_[np.zeros(r - 1), n - r]


@dataclass(frozen=True)
class Progressive(_Withdrawing):
    """At the i-th failure, `removed[i]` running units are withdrawn at random.

    A plan fixes the sample size. For several sizes, give a dict from each size to its plan.
    """

    removed: Sequence[int] | Mapping[int, Sequence[int]]

    def __post_init__(self) -> None:
        given = self.removed
        plans = {}
        for n, plan in given.items() if isinstance(given, Mapping) else [(None, given)]:
            if np.ndim(plan) != 1 or not len(plan):
                raise InputError(
                    f"A progressive plan is {plan!r}, but it must list the units withdrawn at each "
                    "failure, such as [2, 0, 0, 4]."
                )
            counts = tuple(whole("A number of units removed", count, 0) for count in plan)
            units = len(counts) + sum(counts)
            if n not in (None, units):
                raise InputError(
                    f"The plan for {n} units accounts for {units}: {len(counts)} failures and "
                    f"{sum(counts)} withdrawals. Make them add up."
                )
            plans[units] = counts
        object.__setattr__(self, "removed", plans)

    def __str__(self) -> str:
        assert isinstance(self.removed, Mapping)
        plans = "; ".join(" ".join(map(str, plan)) for plan in self.removed.values())
        return f"progressive ({plans})"

    def _removed(self, n: int) -> Floats:
        assert isinstance(self.removed, Mapping)
        if n not in self.removed:
            raise InputError(
                f"There is no progressive plan for {n} units, only for {list(self.removed)}. A "
                "plan's failures and withdrawals must add up to the sample size."
            )
        return np.array(self.removed[n], dtype=float)


@dataclass(frozen=True)
class Random(Scheme):
    """Each unit is withdrawn at an age of its own, independent of its life.

    Give the distribution of those `ages`, such as `lb.family("exponential")(rate=0.01)`, or the
    `share` of units that are censored on average. A share makes the hazard of withdrawal
    proportional to the hazard of failure.
    """

    share: float | None = None
    ages: Distribution | None = None

    def __post_init__(self) -> None:
        if (self.share is None) == (self.ages is None):
            raise InputError("Random needs either share, such as 0.3, or ages, a distribution.")
        if self.share is not None:
            object.__setattr__(self, "share", _share("The share of Random", self.share))
        elif not isinstance(self.ages, Distribution) or self.ages._shape:
            raise InputError(
                f"ages is {self.ages!r}, but it must be one distribution, such as "
                "lb.family('exponential')(rate=0.01)."
            )

    def __str__(self) -> str:
        return f"random, {f'{100 * self.share:g}% censored' if self.share else self.ages}"

    def _draw(self, life: Distribution, n: int, sets: int, rng: np.random.Generator) -> Samples:
        lives, hazards = life.rvs((sets, n), rng), rng.standard_exponential((sets, n))
        odds = 1 / self.share - 1 if self.share else 1.0
        return _stopped(lives, (self.ages or life)._time(hazards * odds))
