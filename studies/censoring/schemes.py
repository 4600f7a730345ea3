"""Censoring schemes: plain records of how a simulated test is observed.

Each becomes an `ObservationPlan` once its size and its truth are known (`samples.py`).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lifebayes.core.arguments import number, share, whole
from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import inner
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.studies.user_functions import name_of


class Scheme:
    """The base of all schemes."""


@dataclass(frozen=True)
class Complete(Scheme):
    """No censoring: every unit runs until it fails. It takes no arguments, and is the default."""

    def __str__(self) -> str:
        return "complete"


@dataclass(frozen=True)
class TypeI(Scheme):
    """Type I censoring: the test stops at a set time.

    Parameters
    ----------
    time
        The age at which all running units are censored.
    """

    time: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", number("The time of TypeI", self.time, positive=True))

    def __str__(self) -> str:
        return f"type I at {self.time:g}"


@dataclass(frozen=True)
class TypeII(Scheme):
    """Type II censoring: the test stops after so many failures.

    Parameters
    ----------
    failures
        The number of failures.
    share
        Or else the share of the units, such as 0.4, which suits several sizes. It is rounded to the
        nearest whole number of failures.
    """

    failures: int | None = None
    share: float | None = None

    def __post_init__(self) -> None:
        if (self.failures is None) == (self.share is None):
            raise InputError("TypeII needs either failures, such as 8, or share, such as 0.4.")
        if self.share is not None:
            object.__setattr__(self, "share", share("The share of TypeII", self.share))
        elif isinstance(self.failures, float) and 0 < self.failures < 1:
            raise InputError(f"failures must be a whole number. Write share={self.failures}.")
        else:
            object.__setattr__(self, "failures", whole("The failures of TypeII", self.failures))

    def __str__(self) -> str:
        return f"type II, r = {self.failures or f'{self.share:g}n'}"


@dataclass(frozen=True)
class Progressive(Scheme):
    """Progressive type II censoring: at each failure, some running units are withdrawn at random.

    Parameters
    ----------
    removed
        How many are withdrawn at each failure in turn, such as [2, 0, 0, 4]. A plan fixes the sample
        size, here at 10. For several sizes, give a dict from each size to its plan.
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


@dataclass(frozen=True)
class Timed(Scheme):
    """The base of the hybrid schemes: a `plan` of failures, and a `time`."""

    _: KW_ONLY
    time: float
    kind: str = "I"

    def __post_init__(self) -> None:
        name = f"The time of {type(self).__name__}"
        object.__setattr__(self, "time", number(name, self.time, positive=True))
        if self.kind not in ("I", "II"):
            raise unknown("kind of hybrid scheme", self.kind, ["I", "II"])
        untimed(self)

    def __str__(self) -> str:
        plan = str(untimed(self)).removeprefix("type II, ")
        return f"type {self.kind} hybrid at {self.time:g}, {plan}"


@dataclass(frozen=True)
class Hybrid(Timed):
    """Hybrid censoring: the test stops at a set time, or after so many failures.

    Parameters
    ----------
    failures
        The number of failures.
    share
        Or else the share of the units, such as 0.4, which suits several sizes. It is rounded to the
        nearest whole number of failures.
    time
        The set time.
    kind
        "I" stops at whichever comes first, and "II" at whichever comes last.
    """

    failures: int | None = None
    share: float | None = None


@dataclass(frozen=True)
class ProgressiveHybrid(Timed):
    """Progressive hybrid censoring: a `Progressive` plan with a set time.

    Parameters
    ----------
    removed
        The plan, as in `Progressive`.
    time
        The set time.
    kind
        "I" stops at the time if the plan has not ended by then. Under "II" the plan always ends, and
        if that is before the time, its last units are not withdrawn but run on until then.
    """

    removed: Sequence[int] | Mapping[int, Sequence[int]]


def untimed(scheme: Scheme) -> Scheme:
    """The scheme without any time of a hybrid."""
    if isinstance(scheme, ProgressiveHybrid):
        return Progressive(scheme.removed)
    if not isinstance(scheme, Hybrid):
        return scheme
    try:
        return TypeII(scheme.failures, scheme.share)
    except InputError as error:
        raise InputError(str(error).replace("TypeII", "Hybrid")) from None


@dataclass(frozen=True)
class OwnScheme(Scheme):
    """A user's function from an array of lives and a generator to `Lifetimes`."""

    function: Callable[..., Any]

    def __str__(self) -> str:
        return name_of(self.function, "your scheme")


@dataclass(frozen=True, eq=False)
class LikeData(Scheme):
    """The `plan` of some data, with their inspections, entries and truncation, for any size."""

    plan: ObservationPlan

    def __str__(self) -> str:
        return "as in the data"


@dataclass(frozen=True)
class Random(Scheme):
    """Random censoring: each unit is withdrawn at an age of its own, independent of its life.

    Parameters
    ----------
    share
        The share of units that are censored on average, such as 0.3. It makes the hazard of
        withdrawal proportional to the hazard of failure.
    ages
        Or else the distribution of the ages at withdrawal, such as
        `lb.family("exponential")(rate=0.01)`.
    """

    share: float | None = None
    ages: Distribution | None = None

    def __post_init__(self) -> None:
        if (self.share is None) == (self.ages is None):
            raise InputError("Random needs either share, such as 0.3, or ages, a distribution.")
        if self.share is not None:
            object.__setattr__(self, "share", share("The share of Random", self.share))
        elif not isinstance(self.ages, Distribution) or inner(self.ages).shape:
            raise InputError(
                f"ages is {self.ages!r}, but it must be one distribution, such as "
                "lb.family('exponential')(rate=0.01)."
            )

    def __str__(self) -> str:
        return f"random, {f'{100 * self.share:g}% censored' if self.share else self.ages}"
