"""The column of right truncation: the ages by which units had to fail to be in the table."""

import re

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells.dates import holds_dates, read_dates
from lifebayes.data.reading.cells.numbers import is_number
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.headers import Header
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column

ROLE = "right_truncation"
_STEM = r"(right|upper) ?trunc\w*|^r ?trunc\w*|^trunc\w* (time |age )?(right|upper)"
_MENTION = re.compile(_STEM)
_LIMIT = re.compile(rf"({_STEM})( (time|age|limit|point|bound|date))?")
_NO_LIMIT = re.compile(r"\+?(inf|infinity|∞)|\*|none", re.I)


def mentions_truncation(header: Header) -> bool:
    return bool(_MENTION.search(header.words))


def names_limits(header: Header) -> bool:
    """Whether the header says right truncation and no more, but for a unit."""
    bare = header.words.rpartition(" ")[0] if header.unit else ""
    return bool(_LIMIT.fullmatch(header.words) or _LIMIT.fullmatch(bare))


def take_limits(roles: Roles) -> None:
    """Give the role to a column that clearly has it."""
    headed = [c for c in roles.free() if names_limits(c.header) and not _is_flag(c)]
    roles.take(ROLE, [c for c in headed if any(map(is_number, c.sample)) or holds_dates(c)])


def _is_flag(column: Column) -> bool:
    """Whether the column only says which units are truncated, and not where."""
    if column.header.words == "right truncation":
        return False
    return status.is_flag(column) or status.tokens(column) == {"1"}


def question_truncation(roles: Roles) -> None:
    """Ask about a column that speaks of right truncation, if none has given the limits."""
    if not roles.is_open(ROLE):
        return
    for column in roles.undated():
        may_hold_limits = mentions_truncation(column.header) and any(map(is_number, column.sample))
        names_the_side = "trun" in column.header.words and "right" in status.tokens(column)
        if not (may_hold_limits or names_the_side):
            continue
        problem = (
            f"{column} says that some units were seen only because they failed early enough, "
            "and ignoring that makes lives look too short. Name the column of the ages by which "
            "they had to fail with --right-truncation. If the column means something else, "
            f"give --covariates {column}."
        )
        if may_hold_limits and "entry" not in roles.absent:
            raise ask(problem)
        roles.doubts.append(Doubt(problem, column.name))


def read_limits(roles: Roles) -> Floats | None:
    """The limit in each of the table's rows, with NaN for none."""
    column = roles.of.get(ROLE)
    if column is None:
        return None
    if "start" in roles.of and holds_dates(column):
        start, limit = read_dates([roles.of["start"], column], roles.options.date_order)
        return limit.since(start)
    return roles.ages(column, _without_unlimited(column))


def _without_unlimited(column: Column) -> Column:
    """The column with cells such as `inf` and `none` emptied."""
    if column.floats is not None:  # all are finite
        return column
    if column.cells.dtype.kind == "f":
        return Column(column.name, np.where(column.cells == np.inf, np.nan, column.cells))
    if column.where(_is_unlimited).any():
        return column.rewritten(lambda cell: None if _is_unlimited(cell) else cell)
    return column


def _is_unlimited(cell: object) -> bool:
    return cell is not None and bool(_NO_LIMIT.fullmatch(str(cell)))
