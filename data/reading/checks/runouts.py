"""Run-outs: units that reached the end of a test, in a list that gives them no mark."""

import math

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Mask

_NEIGHBOURS = 3
"""The ties at this many ages below the greatest show how often rounding alone makes ties."""
_MANY_TIED = 4
"""At an age that is not round, such as 168 hours, this many times as many ties are needed."""
_ROUNDING_ERROR = 1e-9
"""A quotient this near a whole number is one."""


def running_out(roles: Roles, times: Floats) -> Mask:
    """Which of the `times` the option `runout` makes running units."""
    given = roles.options.runout
    if given is None or given.lower() == "none":
        return np.zeros(len(times), dtype=bool)
    try:
        limit = float(given)
    except ValueError:
        limit = math.nan
    if not limit > 0:
        raise ask(f"--runout is {given!r}, but it must be an age such as 2000000 or 2e6, or none.")
    reached = times >= limit
    if not reached.any():
        raise ask(
            f"--runout is {limit:.10g}, but the greatest time is {np.nanmax(times):.10g}. Give the "
            "age at which the test was stopped, in the unit of the times."
        )
    roles.notes.append(
        f"Times of {limit:.10g} or more are run-outs: units that were still running."
    )
    return np.asarray(reached)


def runout_doubts(times: Floats, count: Floats) -> list[Doubt]:
    """The doubt, if any, about exact failures that pile up at the greatest time."""
    limit = times.max()
    at_limit = times == limit
    tied = int(count[at_limit].sum())
    if tied < 2:
        return _overshoot_doubts(times, count)
    ages, places = np.unique(times[~at_limit], return_inverse=True)
    usual = np.bincount(places, count[~at_limit])[-_NEIGHBOURS:].max(initial=1)
    if not (tied > usual if _is_round(limit, ages) else tied >= _MANY_TIED * usual):
        return []
    sentence = (
        f"{tied:,} of the {int(count.sum()):,} units are tied at the greatest time, {limit:.10g}, "
        f"as if the test was stopped there. {_remedy(limit)}"
    )
    return [Doubt(sentence)]


def _overshoot_doubts(times: Floats, count: Floats) -> list[Doubt]:
    """The doubt, if any, about a pile at a round age which a few units were left to run past."""
    ages, places = np.unique(times, return_inverse=True)
    units = np.bincount(places, count)
    pile = int(units.argmax())
    limit = ages[pile]
    tied = int(units[pile])
    beyond = int(units[pile + 1 :].sum())
    usual = np.delete(units, pile).max(initial=1)
    if tied < _MANY_TIED * usual or 2 * beyond > tied or not _is_round(limit, ages[:pile]):
        return []
    sentence = (
        f"{tied:,} of the {int(count.sum()):,} units are tied at {limit:.10g}, with only "
        f"{beyond:,} beyond it, as if the test was stopped there. {_remedy(limit)} If a unit failed "
        "beyond that age, add a status column instead."
    )
    return [Doubt(sentence)]


def _remedy(limit: float) -> str:
    return (
        "With no status column they are read as failures, which makes lives look too short. Give "
        f"--runout {limit:.10g} if they were still running, or --runout none if they failed. In "
        f"Python, lb.read(..., runout={limit:.10g}) takes a file, a frame or {{'time': times}}."
    )


def _is_round(limit: float, others: Floats) -> bool:
    """Whether `limit` has two figures at most, and most of the `others` are given more finely."""
    figures, _, exponent = f"{limit:.9e}".partition("e")
    figures = figures.replace(".", "").rstrip("0")
    if len(figures) > 2 or not len(others):
        return False
    steps = others / 10.0 ** (int(exponent) + 1 - len(figures))
    return bool(np.mean(np.abs(steps - steps.round()) < _ROUNDING_ERROR) < 0.5)
