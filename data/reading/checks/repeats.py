"""Ids that repeat although the ages show no history, since each row starts its clock afresh.

The rows may be spells of one life, or the lives of parts that took each other's place. Only the
user knows which, so they are never joined unasked.
"""

from collections.abc import Collection
from copy import copy

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.checks.histories import (
    FEW_REPEATS,
    SHARE_REPEATED,
    Histories,
    by_each_id,
)

_NEXT_DAY = 1.001
"""In days, with room for rounding. A spell begins on the day the last one ended, or the next."""


def doubt_dated_spells(data: Lifetimes, began: Floats, settled: Collection[str]) -> Doubt | None:
    """The doubt, if any, about rows that begin on the day their id was last seen running."""
    dated = [one for one in by_each_id(data, settled) if _carry_on(one, began)]
    if not dated:
        return None
    histories = max(dated, key=lambda one: one.names_units)
    column = repr(histories.column)
    sentence = (
        f"The {len(data):,} rows seem to be spells in the lives of "
        f"{histories.units_text}: a row starts on the date on which the one before it with that "
        f"{column} ended without a failure. Each row is taken for the life of a new unit, which "
        f"makes lives look too short. Give --first-failure {column} (first_failure= in lb.read) "
        "to follow each unit from its first start date. If each row is a new part, give "
        f"--covariates {column}."
    )
    return Doubt(sentence, histories.column)


def _carry_on(histories: Histories, began: Floats) -> bool:
    """Whether most rows that follow a running row of their id begin when that one ended."""
    order = np.lexsort([histories.age, began, histories.ids])
    same_id = np.diff(histories.ids[order]) == 0
    earlier, later = order[:-1][same_id], order[1:][same_id]
    gap = began[later] - (began[earlier] + histories.age[earlier])
    running = histories.data.running[earlier]
    joins = np.sum(running & (np.abs(gap) <= _NEXT_DAY) & (began[later] > began[earlier]))
    enough = joins >= (1 if histories.names_units else FEW_REPEATS)
    return bool(enough and 2 * joins >= running.sum())


def aged_from_first_start(histories: Histories, began: Floats) -> Lifetimes:
    """The data, with the ages of each id counted from the day on which its first row began."""
    first = np.full(len(histories.sizes), np.inf)
    np.minimum.at(first, histories.ids, began)
    head_start = began - first[histories.ids]
    aged = copy(histories.data)
    for ages in ("lower", "upper", "entry", "right_truncation"):
        setattr(aged, ages, getattr(aged, ages) + head_start)
    return aged


def doubt_running_twice(data: Lifetimes, settled: Collection[str]) -> Doubt | None:
    """The doubt, if any, about ids that are still running in several rows, as no one unit is."""
    running = data.running & (data.count == 1)
    if running.sum() <= FEW_REPEATS:
        return None
    for histories in by_each_id(data, settled):
        if not histories.names_single_units:
            continue
        units = len(np.unique(histories.ids[running]))
        surplus = running.sum() - units
        if surplus < max(FEW_REPEATS, SHARE_REPEATED * len(data)):
            continue
        if histories.restart_in_each_condition():
            continue
        column = repr(histories.column)
        sentence = (
            f"The {running.sum():,} rows that are still running have only {units:,} different "
            f"{column}, so they seem to be spells or readings of the same units. Each row is taken "
            "for the life of a separate unit, so lives, counts and forecasts would be wrong. Keep "
            "one row for each unit, with its whole age when it failed or was last seen. If each "
            f"row is a separate unit, give --covariates {column}."
        )
        return Doubt(sentence, histories.column)
    return None
