"""Weibayes: one-sided bounds from data with no failures, which are all that such data can give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.numerals import cell, safely
from lifebayes.models.priors.weibayes import FlatInHazard
from lifebayes.models.specification import Specification
from lifebayes.models.values import Function, Values

LEVEL = 0.95
"""Of the bound that leads."""
LEVELS = (0.5, 0.6, 0.8, 0.9, LEVEL, 0.99)
"""Those that standards and customers ask for."""
_MOST_SHOWN = 5


class Bound(NamedTuple):
    """A figure's one-sided bound at each of `LEVELS`."""

    side: str
    """"lower" or "upper"."""
    values: dict[float, float]


def worst_cases(spec: Specification) -> Values:
    """For a Weibayes fit, the parameters that give the shortest lives at each of `LEVELS`.

    They are solved for, so no method's Monte Carlo error is in them.
    """
    (slot,) = spec.parameters.slots
    assert isinstance(slot.density, FlatInHazard)
    bounds = np.array([slot.density.bound(level) for level in LEVELS])
    return {**spec.parameters.fixed, slot.name: bounds}


@quietly
def bound_of(function: Function, cases: Values) -> Bound | None:
    """None for a figure that does not move one way with the scale, such as some hazards."""
    values = np.ravel(function(cases)) + np.zeros(len(LEVELS))
    steps = np.diff(values)
    by_level = dict(zip(LEVELS, values.tolist(), strict=True))
    if np.all(steps <= 0) and steps.any():
        return Bound("lower", by_level)
    if np.all(steps >= 0) and steps.any():
        return Bound("upper", by_level)
    return None


def bounds_sentence(
    spec: Specification, labels: Sequence[str], functions: Sequence[Function]
) -> str:
    """What leads the display of these figures in a Weibayes fit. For any other fit, nothing."""
    if not spec.is_weibayes:
        return ""
    cases = worst_cases(spec)
    claims = []
    for label, function in zip(labels[:_MOST_SHOWN], functions, strict=False):
        bound = bound_of(function, cases)
        if bound is not None:
            relation = "at least" if bound.side == "lower" else "at most"
            shown = cell(safely(bound.values[LEVEL], bound.side, digits=5))
            claims.append(f"{label} is {relation} {shown}")
    if not claims:
        return "With no failures, there is no point estimate."
    return (
        f"With no failures, there is no point estimate. At {LEVEL:.0%} confidence, one-sided "
        f"(Weibayes): {'; '.join(claims)}."
    )
