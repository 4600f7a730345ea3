"""Whether a threshold's prior suits the data."""

import itertools

import numpy as np

from lifebayes.data.arguments import quietly
from lifebayes.data.errors import InputError, NoEstimateError
from lifebayes.distributions.definition import Part
from lifebayes.distributions.namespace import NUMPY
from lifebayes.models.likelihood import Rows
from lifebayes.models.part_defaults import first_failure
from lifebayes.models.target import Target


def require_proper_threshold(target: Target, rows: Rows) -> None:
    """If F rises like gap^a, k ties at the first failure leave a finite posterior only if a > 1 − 1/k."""
    slots = {slot.name: slot for slot in target.slots}
    for node in target.family.walk():
        if node.definition.operator != "threshold" or not (slot := slots.get(node.own or "")):
            continue
        first, (low, high) = first_failure(target.family, node, rows), slot.bounds
        if low >= high:
            raise InputError(
                f"The prior of {slot.name} is {slot.prior}, but a threshold must lie below the first "
                f"failure, at {first.age:g}. Start the prior lower."
            )
        if (
            first.ties > 1
            and high >= first.age
            and _least_power(target, node) <= 1 - 1 / first.ties
        ):
            raise NoEstimateError(
                f"The posterior is improper: {first.ties} failures tie at {first.age:g}, and as "
                f"{slot.name} nears that age their density grows without bound. End its prior short "
                f"of it, as in uniform(0, {first.age - first.gap / 2:g}), or give the rounded "
                "times as intervals."
            )


@quietly
def _least_power(target: Target, node: Part) -> float:
    """At the corners of what the priors allow the base's shapes to be."""
    (base,), usual = node.parts(), target.values(np.zeros(target.size))
    shapes = [s for s in target.slots if s.name in base.names.values() and not s.kind.power]
    ends = [
        np.clip(s.bounds, 1e-3 if s.kind.positive else -1e3, 0.999 if s.kind.is_bounded else 1e3)
        for s in shapes
    ]
    corners = np.array(list(itertools.product(*ends))).T
    law = base.law(NUMPY, usual | {s.name: x for s, x in zip(shapes, corners, strict=True)})
    y = float(target.log_time) - 40
    return float(np.nanmin(law.logcdf(y) - law.logcdf(y - 1)))
