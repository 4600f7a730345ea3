"""The column of failure modes. It takes nothing from the other roles, and stays a covariate."""

import re
from itertools import compress

import numpy as np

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
    if (named := _named(roles)) is not None:
        _check_named(roles, named, running)
    elif roles.options.mode is not None:
        return None
    if (column := named or _headed(roles) or _status_of_modes(roles, running)) is None:
        return None
    cells, codes = column.distinct
    codes = codes if rows.source is None else codes[rows.source]
    found = np.array([*map(label, cells), ""], dtype=object)
    codes_failed = np.where(running, len(cells), codes)
    modes, borne = (
        names_in(found[np.bincount(among, minlength=len(found)) > 0])
        for among in (codes_failed, codes[running])
    )
    if not (modes or named):
        return None
    if both := [name for name in modes if name in borne]:
        if not named:
            roles.notes.append(
                f"{column} is not read as failure modes, since running units have {both[0]!r} too. "
                f"If it does give the cause of each failure, give --mode {column}."
            )
            return None
        roles.notes.append(f"A running unit has no mode, so its cell in {column} is ignored.")
    roles.notes.append(f"Failure modes are in {column}: {listed(modes) or 'none is known'}.")
    if len(set(map(fold, modes))) < len(modes):
        roles.notes.append("Modes that differ only in letter case or accents are kept apart.")
    # Modes are no ages or counts, but words such as "removed" may still be a status.
    roles.doubts[:] = [
        d for d in roles.doubts if d.column != column.name or "--event" in d.sentence
    ]
    result = found.take(codes_failed)
    result.flags.writeable = False
    return column, result


def _named(roles: Roles) -> Column | None:
    if (name := roles.options.mode) is None:
        return None
    if (column := roles.lookup(name)) is None and fold(name) != "none":
        raise unknown("mode column", name, (c.name for c in roles.table.columns))
    return column


def _check_named(roles: Roles, column: Column, running: Mask) -> None:
    if (role := roles.assigned.get(column, "status")) != "status":
        raise ask(f"{column} is read as the {role}. Give --mode a column of its own.")
    settled = roles.statuses or "status" in roles.absent or "failures" in roles.of or running.any()
    if not settled and column.where(lambda cell: cell is None or says_running(cell)).any():
        raise ask(
            f"Some rows have no mode in {column}, and nothing says whether they failed. Give "
            f"--event {column} with --failed and the modes if they are still running, or "
            "--event none if they failed of unknown causes."
        )


def _headed(roles: Roles) -> Column | None:
    options = roles.options
    described = set(options.covariates) - set(options.implied)
    free = [c for c in roles.unused if c.name not in described and names_modes(c.name) and c.levels]
    found = (
        [c for c in free if c.name == "mode"]
        or [c for c in free if _MODE.fullmatch(c.header.words)]
        or free
    )
    if len(found) > 1:
        roles.notes.append(f"Each of {listed(found)} could be the mode. Choose one with --mode.")
    return found[0] if len(found) == 1 else None


def _status_of_modes(roles: Roles, running: Mask) -> Column | None:
    """A status that lists modes, all of which count as failed."""
    if roles.options.failed is None or len(roles.statuses) != 1:
        return None
    column = roles.statuses[0].column
    if not column.levels or status.censoring_words(column):
        return None
    cells, codes = column.distinct
    survives = np.bincount(codes, running, len(cells)) > 0
    if not all(cell is None or says_running(cell) for cell in compress(cells, survives)):
        return None
    failed = {status.token(cell) or "" for cell in compress(cells, ~survives)}
    if all(map(status.says_failed, failed)):
        return None
    return column if len(failed) > 1 or names_modes(column.name) else None
