"""Each row's kind of censoring, on which all of a table's status columns must agree."""

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.columns.status import Censoring, CensoringByRow
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column, Mask


def read_censoring(roles: Roles) -> CensoringByRow | None:
    """Each row's kind, or None if there is no status column."""
    if not roles.statuses:
        return None
    readable: dict[Column, CensoringByRow] = {}
    unreadable: dict[Column, InputError] = {}
    for column, one_failed in roles.statuses:
        try:
            readable[column] = _read_column(roles, column, one_failed)
        except InputError as error:
            unreadable[column] = error
    if not readable:
        raise next(iter(unreadable.values()))

    fullest = max(readable, key=lambda column: readable[column].max())
    kinds = readable[fullest]
    at_odds = [column for column, other in readable.items() if _disagree(kinds, other)]
    at_odds += [
        column for column in unreadable if not _splits_alike(column, kinds != Censoring.RIGHT)
    ]
    if at_odds:
        raise ask(
            f"{fullest} and {at_odds[0]} both look like a status, but they do not agree. Choose "
            "one with --event (1 means failed) or --censored (1 means still running)."
        )
    # A column that agrees may still say more, if it holds numbers of units.
    released = [
        column for column in unreadable if column.header.tally and not status.is_flag(column)
    ]
    roles.statuses = [entry for entry in roles.statuses if entry.column not in released]
    return kinds


def read_failed(roles: Roles) -> Mask | None:
    """Which rows failed, for a layout that has no room for other kinds of censoring."""
    kinds = read_censoring(roles)
    if kinds is None:
        return None
    roles.statuses[0].column.refuse(
        kinds > Censoring.EXACT,
        "Left and interval censoring need a column of ages, or two of lower and upper ends. "
        "Work those out, and save them as the columns lower and upper.",
    )
    return kinds == Censoring.EXACT


def _read_column(roles: Roles, column: Column, one_failed: bool | None) -> CensoringByRow:
    options = roles.options
    empty = column.missing
    counts = roles.peek(roles.of["count"]) if "count" in roles.of else None
    empty_rows_are_pools = counts is not None and bool((counts[empty] > 1).all())
    kinds, note = status.read_status(column, one_failed, options, empty_rows_are_pools)
    roles.notes.append(note)
    is_confirmed = options.failed or options.codes or len(roles.statuses) > 1
    if empty.any() and not is_confirmed:
        sentence = (
            f"{column} is empty on {roles.table.label(int(empty.argmax()))}, and such rows are "
            "read as still running. Fill in any that failed, and confirm the rest with "
            f"--failed {','.join(sorted(status.tokens(column)))!r}."
        )
        roles.doubts.append(Doubt(sentence))
    return kinds


def _disagree(kinds: CensoringByRow, other: CensoringByRow) -> bool:
    # Tools disagree on whether a flag counts a left-censored unit as failed.
    comparable = (kinds <= Censoring.EXACT) | (other > Censoring.EXACT)
    return bool(((other != kinds) & comparable).any())


def _splits_alike(column: Column, failed: Mask) -> bool:
    """Whether no value of `column` occurs among both the failed and the running units."""
    if not column.levels:
        return False
    codes = column.distinct.codes
    return not column.sample or not np.intersect1d(codes[failed], codes[~failed]).size
