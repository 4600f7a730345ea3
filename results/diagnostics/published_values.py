"""The verdict on one published value, from the evidence about it."""

import math
from dataclasses import dataclass
from decimal import Decimal

from lifebayes.results.diagnostics.monte_carlo_error import Range

OPTIMISER = 2e-4
"""Two optimisers that stop on the same flat peak can differ by this share."""
_ARITHMETIC = 1e-8
"""The share by which two right calculations may differ where no optimiser has a say."""

OUTCOMES = {
    "agrees": "agrees",
    "erratum": "erratum",
    "explained": "differs",
    "unexplained": "differs",
    "not comparable": "differs",
    "our fault": "differs",
}
"""Each outcome, and the coarser verdict that it falls under."""


@dataclass(frozen=True)
class Ours:
    """Our value of a quantity. The fields are the arguments of `Reproduction.record`."""

    computed: float
    plausible: Range | None = None
    exact: float | None = None
    allowed: Range | None = None
    slack: float = OPTIMISER

    def around(self, independent: float) -> Range:
        """What a second calculation of the same number allows."""
        room = max(self.slack, _ARITHMETIC) * abs(independent) if math.isfinite(independent) else 0
        return independent - room, independent + room

    @property
    def is_wrong(self) -> bool:
        """Whether it lies outside its own range, or failing that, outside the paper's."""
        if self.exact is not None and math.isinf(self.exact):
            return self.computed != self.exact
        bounds = self.allowed if self.is_checked else self.plausible
        if bounds is None and self.exact is not None:
            bounds = self.around(self.exact)
        if bounds is None:
            return False
        # Both ranges are about one true value, so a range of ours that misses the other is wrong too.
        low, high = self.plausible or bounds
        return not (
            bounds[0] <= self.computed <= bounds[1] and bounds[0] <= high and low <= bounds[1]
        )

    @property
    def is_checked(self) -> bool:
        """Whether it has a range of its own that could fail."""
        low, high = self.allowed or (math.nan, math.nan)
        return math.isfinite(high - low) or low == high

    def agrees_with(self, printed: str) -> bool:
        """Whether the printed value is this one, but for rounding and Monte Carlo error."""
        if not math.isfinite(self.computed):
            return False
        return gives(printed, self.computed, self.plausible, self.slack)


@dataclass(frozen=True)
class Recomputed:
    """What an explanation gives, and the `printed` figure that it has to give."""

    value: float
    plausible: Range | None
    printed: str
    slack: float

    @property
    def holds(self) -> bool:
        """By the rule that our own value has to meet, or by its `plausible` range."""
        low, high = self.plausible or (self.value, self.value)
        rules = [(None, self.slack), *[(self.plausible, 0.0)] * (self.plausible is not None)]
        return low <= self.value <= high and any(gives(self.printed, self.value, *r) for r in rules)


def gives(printed: str, value: float, plausible: Range | None, slack: float) -> bool:
    """Whether a value, or some value in its `plausible` range, could have been printed so."""
    published, digit = float(printed), 10.0 ** int(Decimal(printed).as_tuple().exponent)
    if plausible is None:  # a whole unit, since papers also truncate
        return abs(published - value) <= max(digit * ("." in printed), slack * abs(published))
    low, high = plausible
    return math.isfinite(high - low) and low - digit / 2 <= published <= high + digit / 2


def judge(printed: str, ours: Ours, claim: str | None, recomputed: Recomputed | None) -> str:
    """One of `OUTCOMES`. `claim` is the outcome that someone proposes if the values differ.

    An erratum or an explanation needs two things: our own value has passed an independent check,
    and the explanation gives the printed figure.
    """
    if ours.is_wrong:
        return "our fault"
    if claim == "not comparable":
        return claim
    if ours.agrees_with(printed):
        return "agrees"
    if claim and ours.is_checked and recomputed is not None and recomputed.holds:
        return claim
    return "unexplained"
