"""Recognising a table's layout, which gives the columns of ages, tallies and status their roles.

The layouts are tried from the most distinctive to the plainest: a Nevada chart, a pair of columns
of ages, a table of numbers of units, and last a row for each unit.
"""

from collections.abc import Iterator

from lifebayes.data.reading.cells.age_ranges import is_open_end
from lifebayes.data.reading.cells.number_kinds import numbers_the_rows
from lifebayes.data.reading.checks.meaning import question_totals
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.layouts import nevada, tallies
from lifebayes.data.reading.layouts.age_columns import (
    dated,
    is_age_period,
    likely_time,
    named_lives,
)
from lifebayes.data.reading.layouts.catalogue import (
    AGE_ROLES,
    DATES,
    INTERVALS,
    LIFE_TABLE,
    NEVADA,
    SHIPPED,
    SIDE_BY_SIDE,
    TIMES,
    TableLayout,
)
from lifebayes.data.reading.layouts.paired import take_pair
from lifebayes.data.reading.layouts.status_columns import take_statuses
from lifebayes.data.reading.options import ask, flag
from lifebayes.data.reading.table import listed

_NEEDED_ROLES = {TIMES: ("time",), INTERVALS: ("lower", "upper"), DATES: ("start", "end")}
"""The layouts with a row for each unit, and the roles that each cannot do without."""


def recognise(roles: Roles) -> TableLayout:
    """The layout of the table. Afterwards `roles` holds the columns that it needs."""
    question_totals(roles)
    if nevada.take_chart(roles):
        layout = NEVADA
    else:
        layout = take_pair(roles) or _take_tallied(roles) or _take_unit_rows(roles)
    if roles.options.as_of is not None and layout is not DATES:
        raise ask("--as-of applies only to dates. Name them with --start and --end.")

    if "count" in layout.roles:
        roles.take("count", [c for c in roles.free("count") if not numbers_the_rows(c)])
    if "entry" in layout.roles:
        roles.take("entry", [c for c in roles.undated("entry") if not numbers_the_rows(c)])
    if "status" in layout.roles:
        take_statuses(roles)
    _refuse_idle_options(roles, layout)
    return layout


def _refuse_idle_options(roles: Roles, layout: TableLayout) -> None:
    """An option that would be ignored shows that the user reads the table in another way."""
    runout = roles.options.runout
    if layout is TIMES and roles.statuses and runout and runout.lower() != "none":
        raise ask(
            f"{roles.statuses[0].column} already says which units are still running. Leave out "
            "--runout, or give --event none."
        )
    idle = next(_idle_options(roles, layout), None)
    if idle:
        raise ask(
            f"The layout is {layout.name!r}, which has no use for {flag(idle)}. Leave it out."
        )


def _idle_options(roles: Roles, layout: TableLayout) -> Iterator[str]:
    options = roles.options
    for role in roles.of:
        if role not in layout.roles:
            yield role
    if "status" not in layout.roles:
        if roles.statuses:
            yield "event"
        if options.failed:
            yield "failed"
        if options.codes:
            yield "codes"
    if options.failures_at and layout not in (LIFE_TABLE, NEVADA):
        yield "failures_at"
    if options.first_failure and layout in (SIDE_BY_SIDE, SHIPPED, NEVADA):
        yield "first_failure"
    if options.runout and layout is not TIMES:
        yield "runout"


def _take_tallied(roles: Roles) -> TableLayout | None:
    """A row for each age or period, with the numbers of units that failed and did not."""
    of = roles.of
    has_dates = "start" in of or (dated(roles, "start") and not roles.free("time", "lower"))
    if has_dates and "time" not in of:
        return None
    if not tallies.take_tallies(roles):
        return None
    if not roles.has_any(*AGE_ROLES):
        _take_ages_of_tallies(roles)
    if "time" not in of and not ("lower" in of and "upper" in of):
        raise ask(
            f"{of.get('failures') or of['suspensions']} holds numbers of units, but no column is "
            "clearly their age. Name it with --time, or name the ends of each interval with "
            "--lower and --upper. Ages run from new; calendar periods are not ages."
        )
    return SHIPPED if "shipped" in of else LIFE_TABLE


def _take_ages_of_tallies(roles: Roles) -> None:
    """Both ends of each period if the table has them, and otherwise the one age of each row."""
    for first, second in (("lower", "upper"), ("start", "end")):
        if roles.undated(first) and roles.undated(second):
            roles.take("lower", roles.undated(first))
            roles.take("upper", roles.undated(second))
            return
    headed = roles.undated("time") or roles.undated("upper", "end")
    # Beside shipments, a month is when they were shipped, and no age.
    periods = [c for c in roles.undated() if is_age_period(c, calendar="shipped" not in roles.of)]
    roles.take("time", headed or periods or named_lives(roles))


def _take_unit_rows(roles: Roles) -> TableLayout:
    """One row for each unit or set of equal units."""
    layout = _layout_named(roles) or _layout_headed(roles)
    if layout is DATES:
        roles.take("start", dated(roles, "start"))
        roles.take("end", dated(roles, "failure") or dated(roles, "end"))
        roles.take("as_of", dated(roles, "as_of", "end"))
    else:
        for role in _NEEDED_ROLES[layout]:
            roles.take(role, roles.undated(role))
        if layout is TIMES and "time" not in roles.of:
            roles.take("time", likely_time(roles))

    for role in _NEEDED_ROLES[layout]:
        if role not in roles.of:
            raise ask(
                f"Cannot tell which column is the {role}, among {listed(roles.table.columns)}. "
                "Name it with --time; for inspection intervals use --lower and --upper, and for "
                "dates --start and --end."
            )
    return layout


def _layout_named(roles: Roles) -> TableLayout | None:
    """The layout that the options imply by the columns of ages that they name."""
    if set(AGE_ROLES) & set(roles.of) == {"time", "upper"}:
        return TIMES
    layouts = [layout for layout, needed in _NEEDED_ROLES.items() if roles.has_any(*needed)]
    if len(layouts) > 1:
        raise ask("Give only one of --time, --lower with --upper, and --start with --end.")
    return layouts[0] if layouts else None


def _layout_headed(roles: Roles) -> TableLayout:
    """The layout that the headers suggest."""
    times = roles.undated("time")
    ends = roles.undated("lower", "upper")
    if times and {column.header.role for column in ends} == {"lower", "upper"}:
        raise ask(
            f"Both {times[0]} and the interval {listed(ends)} could give the lifetimes. "
            "Choose with --time, or with --lower and --upper."
        )
    if times:
        return TIMES
    if ends:
        return INTERVALS
    if _has_start_and_end_dates(roles):
        return DATES
    if _take_start_and_stop(roles):
        return INTERVALS
    return TIMES


def _has_start_and_end_dates(roles: Roles) -> bool:
    starts = dated(roles, "start")
    if not starts:
        return False
    # A spreadsheet's day numbers pass for end dates only beside a start, so one is lent the role.
    roles.of["start"] = starts[0]
    ends = dated(roles, "failure", "end")
    del roles.of["start"]
    return bool(ends)


def _take_start_and_stop(roles: Roles) -> bool:
    """Whether ages headed start and stop bound each failure. They may also bound a watch."""
    starts = roles.undated("start", "entry")
    stops = roles.undated("end")
    if not (starts and stops):
        return False
    start, stop = starts[0], stops[0]
    # An age at which a unit was last watched is never left open, and has no kinds of censoring.
    has_kinds = roles.options.codes or any(
        status.Censoring.INTERVAL in status.censoring_words(c).values() for c in roles.free()
    )
    if start.header.role == "start" and (has_kinds or stop.where(is_open_end).any()):
        roles.take("lower", starts)
        roles.take("upper", stops)
        return True
    raise ask(
        f"{start} and {stop} can be read in two ways. Give --lower {start} "
        f"--upper {stop} if each unit failed between them, or --entry {start} "
        f"--time {stop} if it was watched from one age to the other."
    )
