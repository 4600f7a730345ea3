"""What ArviZ is told of each unit, and at how many draws that fits in memory."""

import math

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.data.public import inner
from lifebayes.models.likelihood import Rows
from lifebayes.models.target import Target, Values

MAX_UNITS = 20_000
"""Beyond this, a value for each unit at each draw is left out unless a user asks for it."""
IN_MEMORY, IN_A_FILE = 10_000_000, 2_500_000
"""So many such values are kept before the draws are thinned."""
_LEAST_DRAWS = 500  # with fewer, Pareto smoothing has too short a tail to fit


def thinning(shape: tuple[int, int], units: int, room: int) -> int:
    """Every which draw to keep, so that a value for each unit at each stays within `room`."""
    draws = math.prod(shape)
    return max(1, min(math.ceil(draws * units / room), draws // _LEAST_DRAWS, shape[1] // 4))


def status(rows: Rows) -> Floats | None:
    """1 for a failure and 0 for a running unit, or None if that does not describe the data.

    ArviZ's Kaplan-Meier estimate has no other way to be told of an interval, and counts every unit
    as at risk from age 0. Any status would then give a wrong curve that looks right.
    """
    failed = rows.lower == rows.upper
    late = rows.entry.max() >= rows.lower[failed].min(initial=np.inf)
    return None if late or not (failed | rows.running).all() else failed.astype("int8")


def cautions(rows: Rows) -> list[str]:
    """Which of ArviZ's predictive checks would misread these data."""
    if status(rows) is None:
        return [
            "ArviZ knows neither interval censoring nor delayed entry, so az.kaplan_meier and "
            "az.plot_ppc_censored would misread these data, as would az.loo_pit and the other "
            "predictive checks if any unit is censored. Use fit.plot.predictive()."
        ]
    if running := int(rows.running.sum()):
        return [
            f"{running:,} of {len(rows.count):,} units are still running, and predictive draws are "
            "whole lives. az.loo_pit, az.plot_ppc_dist and their like take those units' ages for "
            "failures. Use az.plot_ppc_censored(..., extrapolation_factor=None) or "
            "fit.plot.predictive()."
        ]
    return []


def log_likelihood(target: Target, values: Values, rows: Rows) -> Floats:
    """(draws, units)"""
    found = np.empty((len(values[target.names[0]]), len(rows.count)))
    for part, some in rows.parts(len(found)):
        found[:, part] = target.pointwise(values, some).T
    return found


@quietly
def lives(target: Target, values: Values, rows: Rows, rng: np.random.Generator) -> Floats:
    """(draws, units): a whole life for each unit, given that it survived to its entry age."""
    found = np.empty((len(values[target.names[0]]), len(rows.count)))
    for part, some in rows.parts(len(found)):
        life = target.lives(values, some.columns)
        further = rng.standard_exponential((len(some.count), len(found)))
        found[:, part] = inner(life).time(life.cumulative_hazard(some.entry[:, None]) + further).T
    return found
