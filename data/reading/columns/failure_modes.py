"""The column of failure modes. It takes nothing from the other roles, and stays a covariate."""

import re
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.errors import unknown
from lifebayes.data.modes import Labels, label, names_in
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.headers import fold, parse_header
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column, Mask, listed

_MODE = re.compile(
    r"((failure|fail|fault) ?)?modes?( failure| code)?|(ausfall|fehler)(art|modus)|"
    r"mode de defaillance|modo de (fall[ao]|falha)"
)
_CAUSE = re.compile(
    r"((failure|fail|fault|root|death) ?)?(causes?|mechanism)( failure| death| code)?|"
    r"(failure|fault) (type|reason|code|category)|(type|reason for) failure|(ausfall)?ursache|causa"
)
_NO_FAILURE = {"0", "none", "no"}


def names_modes(name: str) -> bool:
    """Whether a header is one of those that failure modes usually have."""
    words = parse_header(name).words
    return bool(_MODE.fullmatch(words) or _CAUSE.fullmatch(words))


def is_named_mode(roles: Roles, column: Column) -> bool:
    return column is _named(roles)


def is_mode_column(roles: Roles, column: Column) -> bool:
    return names_modes(column.name) or is_named_mode(roles, column)


def says_running(cell: object) -> bool:
    """Whether a cell among failure modes says that there was no failure."""
    text = status.token(cell)
    return text is not None and (text in _NO_FAILURE or status.meaning_of(text) is False)


def read_modes(roles: Roles, rows: LifeRows, running: Mask) -> tuple[Column, Labels] | None:
    """The column of modes, if there is one, and the mode of each of the `rows`."""
    named = _named(roles)
    if named is not None:
        _check_named(roles, named, running)
    elif roles.options.mode is not None:
        return None  # the option says "none"
    column = named or _headed(roles) or _status_of_modes(roles, running)
    if column is None:
        return None

    cells, table_codes = column.distinct
    codes = rows.per_row(table_codes)
    labels = np.array([*map(label, cells), ""], dtype=object)  # the last is for running units
    mode_codes = np.where(running, len(cells), codes)
    modes = _names_among(labels, mode_codes)
    if not (modes or named):
        return None

    on_running_units = _names_among(labels, codes[running])
    shared = [name for name in modes if name in on_running_units]
    if shared and not named:
        roles.notes.append(
            f"{column} is not read as failure modes, since running units have {shared[0]!r} too. "
            f"If it does give the cause of each failure, give --mode {column}."
        )
        return None
    if shared:
        roles.notes.append(f"A running unit has no mode, so its cell in {column} is ignored.")
    roles.notes.append(f"Failure modes are in {column}: {listed(modes) or 'none is known'}.")
    if len(set(map(fold, modes))) < len(modes):
        roles.notes.append("Modes that differ only in letter case or accents are kept apart.")
    # Modes are no ages or counts, but words such as "removed" may still be a status.
    roles.doubts = [
        doubt
        for doubt in roles.doubts
        if doubt.column != column.name or "--event" in doubt.sentence
    ]
    by_row = labels.take(mode_codes)
    by_row.flags.writeable = False
    return column, by_row


def _names_among(labels: Labels, codes: NDArray[np.intp]) -> tuple[str, ...]:
    """The modes in those of the `labels` that some row has."""
    occurs = np.bincount(codes, minlength=len(labels)) > 0
    return names_in(labels[occurs])


def _named(roles: Roles) -> Column | None:
    """The column that the option `mode` names."""
    name = roles.options.mode
    if name is None:
        return None
    column = roles.lookup(name)
    if column is None and fold(name) != "none":
        raise unknown("mode column", name, (c.name for c in roles.table.columns))
    return column


def _check_named(roles: Roles, column: Column, running: Mask) -> None:
    role = roles.assigned.get(column)
    if role not in (None, "status"):
        raise ask(f"{column} is read as the {role}. Give --mode a column of its own.")
    status_is_known = (
        roles.statuses or "status" in roles.absent or "failures" in roles.of or running.any()
    )
    if not status_is_known and column.where(_names_no_failure).any():
        raise ask(
            f"Some rows have no mode in {column}, and nothing says whether they failed. Give "
            f"--event {column} with --failed and the modes if they are still running, or "
            "--event none if they failed of unknown causes."
        )


def _names_no_failure(cell: object) -> bool:
    return cell is None or says_running(cell)


def _headed(roles: Roles) -> Column | None:
    """The column with the plainest header for modes, if just one has it."""
    described = roles.options.named_covariates
    headed = [
        c for c in roles.unused if c.name not in described and names_modes(c.name) and c.levels
    ]
    plainest = (
        [c for c in headed if c.name == "mode"]
        or [c for c in headed if _MODE.fullmatch(c.header.words)]
        or headed
    )
    if len(plainest) > 1:
        roles.notes.append(f"Each of {listed(plainest)} could be the mode. Choose one with --mode.")
    return plainest[0] if len(plainest) == 1 else None


def _status_of_modes(roles: Roles, running: Mask) -> Column | None:
    """A status that lists modes, all of which count as failed."""
    if roles.options.failed is None or len(roles.statuses) != 1:
        return None
    column = roles.statuses[0].column
    if not column.levels or status.censoring_words(column):
        return None
    cells, codes = column.distinct
    on_running_unit = np.bincount(codes, running, len(cells)) > 0
    if not all(map(_names_no_failure, compress(cells, on_running_unit))):
        return None
    on_failures = {status.token(cell) or "" for cell in compress(cells, ~on_running_unit)}
    if all(map(status.says_failed, on_failures)):
        return None
    return column if len(on_failures) > 1 or names_modes(column.name) else None
