"""Whether a threshold's prior suits the data."""

import itertools

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError, NoEstimateError
from lifebayes.data.lifetimes import collapse
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Part
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors.part_defaults import first_failure

_LARGE_SHAPE = 1e3
_SMALL_SHAPE = 1e-3
"""These stand in for the open ends of a shape's range, at which a law cannot be evaluated."""
_NEAR_ONSET = 40
"""In log time below the reference time: so early that only the leading power of F is left."""


def require_proper_threshold(target: FactoredTarget, rows: Rows) -> None:
    """If F rises like gap^a, k ties at the first failure leave a finite posterior only if a > 1 − 1/k."""
    slots = {slot.name: slot for slot in target.parameters.slots}
    for node in target.likelihood.family.walk():
        if not node.operator.has_onset or node.own not in slots:
            continue
        slot = slots[node.own]
        first = first_failure(target.likelihood.family, node, rows)
        low, high = slot.bounds
        if low >= high:
            raise InputError(
                f"The prior of {slot.name} is {slot.prior}, but a threshold must lie below the first "
                f"failure, at {first.age:g}. Start the prior lower."
            )
        age, ties = _most_ties(target, node, rows, low, high)
        if ties > 1 and _least_power(target, node) <= 1 - 1 / ties:
            short = (
                f"as in uniform(0, {age - first.gap / 2:g})"
                if age == first.age
                else "or keep the shape above 1"
            )
            raise NoEstimateError(
                f"The posterior is improper: {ties} failures tie at {age:g}, and as {slot.name} nears "
                f"that age their density grows without bound. End its prior short of it, {short}; or "
                "give the rounded times as intervals."
            )


def _most_ties(
    target: FactoredTarget, node: Part, rows: Rows, low: float, high: float
) -> tuple[float, int]:
    """Among the ages that the threshold can reach, of failures that its part may have caused."""
    exact = (rows.lower == rows.upper) & (rows.upper > 0) & (rows.count > 0)
    if node.mode:
        exact &= rows.causes[:, target.likelihood.family.modes.index(node.mode)]
    columns = [
        rows.columns[name][exact] for name, p in target.likelihood.varying.items() if p == node.own
    ]
    if not exact.any():
        return 0.0, 0
    table, count, _ = collapse(np.column_stack([*columns, rows.lower[exact]]), rows.count[exact])
    ages = table[:, -1]
    if columns:  # it can reach the first failure at each condition
        reached = np.r_[True, (np.diff(table[:, :-1], axis=0) != 0).any(axis=1)]
    else:
        reached = (ages > low) & (ages <= high)
    return float(ages[(count * reached).argmax()]), int((count * reached).max())


@quietly
def _least_power(target: FactoredTarget, node: Part) -> float:
    """The least a in F ∝ gap^a, at the corners of what the priors allow the base's shapes to be."""
    (base,) = node.parts()
    shapes = [
        slot
        for slot in target.parameters.slots
        if slot.name in base.names.values() and not slot.kind.power
    ]
    corners = np.array(list(itertools.product(*map(_finite_ends, shapes)))).T
    values = target.parameters.values(np.zeros(target.size))
    values |= {slot.name: ends for slot, ends in zip(shapes, corners, strict=True)}
    law = base.law(NUMPY, values)
    log_gap = float(target.parameters.log_time) - _NEAR_ONSET
    return float(np.nanmin(law.logcdf(log_gap) - law.logcdf(log_gap - 1)))


def _finite_ends(slot: Slot) -> Floats:
    lowest = _SMALL_SHAPE if slot.kind.positive else -_LARGE_SHAPE
    highest = 1 - _SMALL_SHAPE if slot.kind.is_bounded else _LARGE_SHAPE
    return np.clip(slot.bounds, lowest, highest)
