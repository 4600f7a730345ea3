"""Recognising a table's layout, which gives the columns of ages, tallies and status their roles."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.data.reading.cells.age_ranges import is_open_end, read_ends, read_spans
from lifebayes.data.reading.cells.dates import holds_dates, holds_serials
from lifebayes.data.reading.cells.number_kinds import are_whole, numbers_the_rows
from lifebayes.data.reading.cells.numbers import is_number, range_ends
from lifebayes.data.reading.checks.meaning import question_totals
from lifebayes.data.reading.columns import failure_modes, status
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.layouts import nevada, tallies, unit_rows
from lifebayes.data.reading.options import ask, flag
from lifebayes.data.reading.table import Column, listed


@dataclass(frozen=True)
class Layout:
    name: str
    build: Callable[[Roles], LifeRows]
    roles: tuple[str, ...]
    """The roles that it has a use for. With "count", each row is a unit or several equal ones."""


_PER_UNIT = ("status", "count", "entry", "right_truncation")
_TALLIED = ("time", "lower", "upper", "failures", "entry")
TIMES = Layout("times", unit_rows.times, ("time", "upper", "last_inspected", *_PER_UNIT))
INTERVALS = Layout("intervals", unit_rows.intervals, ("lower", "upper", *_PER_UNIT))
DATES = Layout("dates", unit_rows.dates, ("start", "end", "as_of", *_PER_UNIT))
TWO_TIMES = Layout("two time columns", unit_rows.two_times, ("failures", "suspensions", *_PER_UNIT))
SIDE_BY_SIDE = Layout("side by side", unit_rows.side_by_side, ("failures", "suspensions"))
LIFE_TABLE = Layout(
    "life table", tallies.life_table, (*_TALLIED, "suspensions", "at_risk", "right_truncation")
)
SHIPPED = Layout("shipped and returned", tallies.shipped, (*_TALLIED, "shipped"))
NEVADA = Layout("Nevada chart", nevada.chart, ("shipped",))

_SCHEMES = {TIMES: ("time",), INTERVALS: ("lower", "upper"), DATES: ("start", "end")}
_AGES = ("time", "lower", "upper", "start", "end")
_PERIOD = re.compile(r"(hour|day|week|month|year|cycle|monat|woche|jahr|tag|mes|annee|semaine)")


def recognise(roles: Roles) -> Layout:
    """The layout of the table. Afterwards `roles` holds the columns that it needs."""
    question_totals(roles)
    layout = NEVADA if nevada.take_chart(roles) else _paired(roles) or _tallied(roles)
    layout = layout or _scheme(roles)
    options = roles.options
    if options.as_of is not None and layout is not DATES:
        raise ask("--as-of applies only to dates. Name them with --start and --end.")
    if "count" in layout.roles:
        roles.take("count", [c for c in roles.free("count") if not numbers_the_rows(c)])
    if "entry" in layout.roles:
        roles.take("entry", [c for c in roles.undated("entry") if not numbers_the_rows(c)])
    if "status" in layout.roles:
        _take_status(roles)
    idle = [flag(role) for role in roles.of if role not in layout.roles]
    if "status" not in layout.roles:
        given = ["event" if roles.statuses else None, options.failed and "failed"]
        idle += [flag(name) for name in (*given, options.codes and "codes") if name]
    if options.failures_at and layout not in (LIFE_TABLE, NEVADA):
        idle.append("--failures-at")
    if options.first_failure and layout in (SIDE_BY_SIDE, SHIPPED, NEVADA):
        idle.append("--first-failure")
    if options.runout and layout is not TIMES:
        idle.append("--runout")
    elif options.runout and options.runout.lower() != "none" and roles.statuses:
        raise ask(
            f"{roles.statuses[0][0]} already says which units are still running. Leave out "
            "--runout, or give --event none."
        )
    if idle:
        raise ask(f"The layout is {layout.name!r}, which has no use for {idle[0]}. Leave it out.")
    return layout


def _paired(roles: Roles) -> Layout | None:
    """Failure times in one column, and running times in another."""
    of, asked = roles.of, roles.options.layout
    if set(_AGES) & set(of) or _dated(roles, "start"):
        return None
    ages = [c for c in roles.undated() if roles.peek(c) is not None or not c.sample]
    ages = [c for c in ages if _names_ages(c) or not _is_coded(c)]
    sides = {
        "failures": [c for c in ages if c.header.side == "failed" or c.header.tally == "failures"],
        "suspensions": [
            c
            for c in ages
            if c.header.side in ("running", "seen") or c.header.tally == "suspensions"
        ],
    }
    sides |= {role: [of[role]] for role in sides if role in of}
    if (
        any(len(found) != 1 for found in sides.values())
        or sides["failures"] == sides["suspensions"]
    ):
        if asked:
            raise ask(f"For --layout {asked}, name the columns with --failures and --suspensions.")
        return None
    (failed,), (running,) = sides.values()
    others = [c for c in roles.free() if c not in (failed, running)]
    gaps = [column.where(lambda cell: cell is None) for column in (failed, running)]
    has_status = bool(roles.statuses or roles.options.failed or roles.options.codes) or any(
        status.holds_status_words(c) or c.header.role in ("event", "censored", "status")
        for c in others
    )
    if not asked:
        counting = not _names_ages(failed)
        if any(c.header.role in _AGES or (counting and _is_period(c)) for c in others):
            return None
        seen = running.header.side == "seen"
        if not gaps[0].any() and failed.header.role == "time" and (has_status or seen):
            return None
        unknown = [c for c in others if not c.header.is_covariate and not numbers_the_rows(c)]
        unknown = [c for c in unknown if c in ages or any(map(range_ends, c.sample))]
        unknown = [c for c in unknown if c.header.role not in ("count", "entry")]
        if counting and unknown and all(are_whole(roles.peek(c)) for c in (failed, running)):
            raise ask(
                f"{failed} and {running} may hold numbers of units, or ages. For numbers of units, "
                f"name the ages with --time {unknown[0]}. For ages, give --layout side-by-side."
            )
    of["failures"], of["suspensions"] = failed, running
    if asked:
        return TWO_TIMES if asked == "two-times" else SIDE_BY_SIDE
    if has_status or running.header.side == "seen" or (gaps[0] | gaps[1]).all():
        return TWO_TIMES
    packed = all((np.diff(gap.astype(int)) >= 0).all() for gap in gaps)
    listing = failed.header.tally == "failures" or failed.header.words.endswith("times")
    alike = _names_ages(failed) == _names_ages(running)
    if packed and alike and not others and (listing or gaps[1].any()):
        return SIDE_BY_SIDE
    raise ask(
        f"Some rows have an age in both {failed} and {running}. Give --layout side-by-side if each "
        "cell is a unit, or --layout two-times if each row is one."
        + f" If {running} counts units withdrawn, give --time {failed} --suspensions {running}."
        * (not _names_ages(running))
    )


def _is_coded(column: Column) -> bool:
    return bool(found := status.tokens(column)) and found <= {"0", "1", "2"}


def _names_ages(column: Column) -> bool:
    return bool(column.header.unit or re.search(r"\b(times?|ages?)\b|zeit", column.header.words))


def _tallied(roles: Roles) -> Layout | None:
    """A row for each age or period, with the numbers of units that failed and did not."""
    of = roles.of
    dated = "start" in of or (_dated(roles, "start") and not roles.free("time", "lower"))
    if (dated and "time" not in of) or not tallies.take_tallies(roles):
        return None
    if not set(_AGES) & set(of):
        for first, second in (("lower", "upper"), ("start", "end")):
            if roles.undated(first) and roles.undated(second):
                roles.take("lower", roles.undated(first))
                roles.take("upper", roles.undated(second))
                break
        else:
            ends = roles.undated("time") or roles.undated("upper", "end")
            periods = [c for c in roles.undated() if _is_period(c, calendar="shipped" not in of)]
            roles.take("time", ends or periods or _named_lives(roles))
    if "time" not in of and not {"lower", "upper"} <= set(of):
        raise ask(
            f"{of.get('failures') or of['suspensions']} holds numbers of units, but no column is "
            "clearly their age. Name it with --time, or name the ends of each interval with "
            "--lower and --upper. Ages run from new; calendar periods are not ages."
        )
    return SHIPPED if "shipped" in of else LIFE_TABLE


def _is_period(column: Column, calendar: bool = True) -> bool:
    """Whether a column with no clear header holds ages. A `calendar` word such as month may do."""
    sample, header = column.sample, column.header
    if not sample or not all(is_number(cell) or range_ends(cell) for cell in sample):
        return False
    if all(re.fullmatch(r"(19|20)\d\d", status.token(cell) or "") for cell in sample):
        return False
    if header.words == "period" or _PERIOD.fullmatch(header.words):
        return calendar
    return header.role in ("time?", "period") or header.unit is not None


def _scheme(roles: Roles) -> Layout:
    """One row for each unit or set of equal units."""
    of = roles.of
    named = [layout for layout, needed in _SCHEMES.items() if set(needed) & set(of)]
    if set(_AGES) & set(of) == {"time", "upper"}:
        named = [TIMES]
    if len(named) > 1:
        raise ask("Give only one of --time, --lower with --upper, and --start with --end.")
    layout = named[0] if named else _guess_scheme(roles)
    if layout is DATES:
        roles.take("start", _dated(roles, "start"))
        roles.take("end", _dated(roles, "failure") or _dated(roles, "end"))
        roles.take("as_of", _dated(roles, "as_of", "end"))
    else:
        for role in _SCHEMES[layout]:
            roles.take(role, roles.undated(role))
        if layout is TIMES and "time" not in of:
            roles.take("time", _likely_time(roles))
    for role in _SCHEMES[layout]:
        if role not in of:
            raise ask(
                f"Cannot tell which column is the {role}, among {listed(roles.table.columns)}. "
                "Name it with --time; for inspection intervals use --lower and --upper, and for "
                "dates --start and --end."
            )
    return layout


def _dated(roles: Roles, *wanted: str) -> list[Column]:
    def is_dated(column: Column) -> bool:
        # A number such as 45000 under "start" is more likely an age than a day.
        serial = holds_serials(column) and column.header.role not in ("start", "end", "entry")
        serial = serial and column.header.unit is None and not roles.free("time")
        serial = serial and (column.header.date_role == "start" or "start" in roles.of)
        return holds_dates(column) or serial or bool(re.search("date|datum", column.header.words))

    return [c for c in roles.free() if c.header.date_role in wanted and is_dated(c)]


def _guess_scheme(roles: Roles) -> Layout:
    times, ends = roles.undated("time"), roles.undated("lower", "upper")
    if times and len({column.header.role for column in ends}) == 2:
        raise ask(
            f"Both {times[0]} and the interval {listed(ends)} could give the lifetimes. "
            "Choose with --time, or with --lower and --upper."
        )
    if times or ends:
        return TIMES if times else INTERVALS
    if starts := _dated(roles, "start"):
        roles.of["start"] = starts[0]
        finishes = _dated(roles, "failure", "end")
        del roles.of["start"]
        if finishes:
            return DATES
    starts, stops = roles.undated("start", "entry"), roles.undated("end")
    if not (starts and stops):
        return TIMES
    # An age at which a unit was last watched is never left open, and has no kinds of censoring.
    graded = roles.options.codes or any(
        status.Censoring.INTERVAL in status.censoring_words(c).values() for c in roles.free()
    )
    if starts[0].header.role == "start" and (graded or stops[0].where(is_open_end).any()):
        roles.take("lower", starts)
        roles.take("upper", stops)
        return INTERVALS
    raise ask(
        f"{starts[0]} and {stops[0]} can be read in two ways. Give --lower {starts[0]} "
        f"--upper {stops[0]} if each unit failed between them, or --entry {starts[0]} "
        f"--time {stops[0]} if it was watched from one age to the other."
    )


def _named_lives(roles: Roles) -> list[Column]:
    """The columns of numbers under one of the rarer names for a life."""
    return [
        column
        for column in roles.undated()
        if column.header.may_be_life
        and any(is_number(cell) or range_ends(cell) for cell in column.sample)
        and not status.is_flag(column)
    ]


def _likely_time(roles: Roles) -> list[Column]:
    """A column with no clear header, if nothing else could be the time."""
    if lives := _named_lives(roles):
        return lives
    free = roles.free()
    if len(roles.table.columns) == 1 and free:
        vague = (None, "time?", "period", "event", "entry+", "count+", "last_inspected")
        flagged = status.is_flag(free[0]) or holds_dates(free[0])
        return free if free[0].header.role in vague and not flagged else []
    numeric = [
        column
        for column in free
        if column.header.role in (None, "time?", "period")
        and any(is_number(cell) or range_ends(cell) for cell in column.sample)
        and not numbers_the_rows(column)
    ]
    if len(numeric) == 1 and (numeric[0].header.role or numeric[0].header.unit):
        return numeric
    return []


def _take_status(roles: Roles) -> None:
    if roles.statuses or "status" in roles.absent:
        return
    headed = roles.undated("event", "censored", "status")
    worded = [c for c in roles.free() if c not in headed and _is_worded(c, alone=not headed)]
    # Beside a real status, a column such as `state` that holds names of places is not one.
    found = [c for c in headed + worded if status.has_known_values(c)] or headed + worded
    roles.statuses = [(column, status.header_direction(column)) for column in found]
    if found:
        return
    if roles.options.failed is not None or roles.options.codes is not None:
        option = "--codes" if roles.options.codes else "--failed"
        raise ask(f"{option} needs a status column. Name it with --event.")
    for column in roles.free():
        if _may_be_status(column, dated="start" in roles.of) and not _ages_tell(roles, column):
            values = listed(sorted(status.tokens(column)) or column.sample, 6) or "nothing"
            if are_whole(roles.peek(column)) and len(status.tokens(column) - {"0", "1", "2"}):
                raise ask(
                    f"{column} (holding {values}) may be numbers of units, or a status. For "
                    f"numbers, give --failures {column} or --suspensions {column}. For a status, "
                    f"give --event {column}. If it is neither, give --covariates {column}."
                )
            raise ask(
                f"{column} (holding {values}) may say which units are still running. Give "
                f"--event {column} if 1 means failed, --censored {column} if 1 means still "
                f"running, --event {column} with --failed and the values that mean a failure, "
                "or --event none if it is not a status."
            )


def _ages_tell(roles: Roles, column: Column) -> bool:
    """Whether the ages show which units are running, and the modes in `column` do not disagree."""
    of = roles.of
    if not failure_modes.is_mode_column(roles, column) or not {"time", "upper"} & set(of):
        return False
    ends = (
        read_ends(roles, of["upper"], True) if "upper" in of else read_spans(roles, of["time"])[1]
    )
    failed = np.isfinite(ends)
    return not failed.all() and not column.where(failure_modes.says_running)[failed].any()


def _is_worded(column: Column, alone: bool) -> bool:
    """Whether the words in a column with no clear header show that it is a status."""
    if status.holds_status_words(column):
        return True
    if words := status.censoring_words(column):
        whole = set(words) == status.tokens(column) and not column.header.is_covariate
        return whole and (alone or max(words.values()) > status.Censoring.EXACT)
    about_removal = re.search("remov|replac|reason|ausbau", column.header.words)
    return bool(alone and about_removal and status.removal_words(column))


def _may_be_status(column: Column, dated: bool) -> bool:
    if status.mentions_running(column):
        return True
    words = column.header.words
    gaps = None in column.levels
    if re.search(r"\b(mode|cause|reason)", words) or holds_dates(column):
        explains = column.header.hints_at_status or not holds_dates(column)
        unfailed = gaps or status.tokens(column) & {"0", "none"}
        return bool(explains and unfailed and column.sample and not dated)
    if column.header.hints_at_status:
        return True
    if column.header.role in ("id", "count+") or re.fullmatch(
        "sex|gender|group|arm|batch|lot|site", words
    ):
        return False
    ticked = gaps and status.tokens(column) in ({"x"}, {"+"}, {"*"}, {"1"}, {"yes"}, {"y"})
    return ticked or status.is_flag(column)
