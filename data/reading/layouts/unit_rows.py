"""Rows from the layouts that list units: times, intervals, dates, and two columns of ages."""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import check_times
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells.age_ranges import read_ends, read_spans
from lifebayes.data.reading.cells.dates import Dates, holds_serials, read_dates
from lifebayes.data.reading.cells.number_kinds import are_years
from lifebayes.data.reading.checks.runouts import running_out
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.roles import AgeUnit, LifeRows, Roles
from lifebayes.data.reading.columns.status import Censoring, CensoringByRow
from lifebayes.data.reading.layouts.row_status import read_censoring, read_failed
from lifebayes.data.reading.options import IN_PYTHON, ask
from lifebayes.data.reading.table import Column, Mask, listed

_MAX_SHARE_LATE = 0.5
"""A column that comes after this share of the failures is no last inspection with a few slips."""
_SUM_BY_CHANCE = 5
"""In a list this short, the last time may be the sum of the others by chance. A rule of thumb."""
_SUM_TOLERANCE = 1e-9
"""Relative. It allows for rounding in the addition, and for nothing in the file."""


def times(roles: Roles) -> LifeRows:
    """One column of ages or bins, with any status and any second end of an interval."""
    column = roles.of["time"]
    lower, upper = read_spans(roles, column)
    _refuse_interval_codes(roles)
    kinds = read_censoring(roles)
    if kinds is None:
        _refuse_sum(roles, lower)
        upper = _upper_without_status(roles, lower, upper)
        kinds = np.where(np.isinf(upper), Censoring.RIGHT, Censoring.EXACT)

    running = kinds == Censoring.RIGHT
    left_censored = kinds == Censoring.LEFT
    binned = _are_bins(lower, upper)
    column.refuse(
        np.isinf(upper) & ~running,
        "The mark says that the unit is still running, but its status says that it failed. "
        "Correct one of them.",
    )
    column.refuse(
        binned & running, "A running unit needs the one age that it reached. Correct the cell."
    )
    lower = np.where(left_censored, 0, lower)
    upper = np.where(running, np.inf, upper)

    needs_second_age = (kinds == Censoring.INTERVAL) & ~binned
    if needs_second_age.any() and "last_inspected" not in roles.of:
        roles.take("upper", roles.undated("end", "upper"))
    if "upper" in roles.of:
        return LifeRows(lower, _with_upper_ends(roles, upper, kinds, needs_second_age))

    _take_last_inspected(roles, upper, is_needed=bool(needs_second_age.any()))
    if "last_inspected" in roles.of:
        last = _last_inspections(roles, lower, upper, running)
        inspected = ~running & ~np.isnan(last)
        lower = np.where(inspected, last, lower)
        needs_second_age &= ~inspected
    column.refuse(
        needs_second_age,
        "The status says that the unit failed in an interval, which needs a second age. Name the "
        f"column of its end with --upper, or of its start with --last-inspected. {IN_PYTHON}",
    )
    return LifeRows(lower, upper)


def _are_bins(lower: Floats, upper: Floats) -> Mask:
    return (lower < upper) & np.isfinite(upper)


def _upper_without_status(roles: Roles, lower: Floats, upper: Floats) -> Floats:
    """The upper ends, where only a mark or the option `runout` can say that a unit is running."""
    some_are_marked = np.isinf(upper).any()
    if some_are_marked:
        roles.notes.append("A time marked with + or > is a unit that is still running.")
    ran_out = running_out(roles, lower) & (lower == upper)
    upper = np.where(ran_out, np.inf, upper)
    if _are_bins(lower, upper).any():
        roles.notes.append("A bin, or a time marked with <, holds failures in that interval.")
    elif not (some_are_marked or ran_out.any()):
        roles.notes.append("There is no status column, so every time is a failure.")
    return upper


def _with_upper_ends(roles: Roles, upper: Floats, kinds: CensoringByRow, needs_end: Mask) -> Floats:
    """`upper`, with the ends of intervals taken from their own column."""
    column = roles.of["upper"]
    ends = read_ends(roles, column, upper=True)
    status_names_kinds = needs_end.any() or (kinds == Censoring.LEFT).any()
    if not status_names_kinds:
        # Any failure may have an end. One without is exact if a status says it failed, or else open.
        needs_end = kinds != Censoring.RIGHT
        ends = np.where(np.isnan(ends), upper if roles.statuses else np.inf, ends)
    column.refuse(needs_end & np.isnan(ends), "An interval needs its upper end. Fill it in.")
    return np.where(needs_end, ends, upper)


def _take_last_inspected(roles: Roles, upper: Floats, is_needed: bool) -> None:
    """Give the role to a column so headed or, if the status needs one, to any lower end."""
    headed = roles.undated("last_inspected")
    headed += [c for c in roles.undated("lower") if is_needed or c.header.words == "last good"]
    roles.take("last_inspected", [c for c in headed if _comes_before(roles, c, upper)])


def _comes_before(roles: Roles, column: Column, upper: Floats) -> bool:
    values = roles.peek(column)
    if values is None or are_years(values):
        return False
    # Under the role's own name, 0 and 1 are ages. Under one such as `last pass`, they are a flag.
    if status.is_flag(column) and column.header.words != "last inspected":
        return False
    return bool(np.sum(values > upper) < _MAX_SHARE_LATE * np.isfinite(upper).sum())


def _last_inspections(roles: Roles, lower: Floats, upper: Floats, running: Mask) -> Floats:
    column = roles.of["last_inspected"]
    last = roles.ages(column)
    column.refuse(last > upper, "That is after the unit failed. Correct the row.")
    roles.notes.append("Each failure lies between its last inspection and its time.")
    # Tables of intervals give a running unit no inspection before its time.
    if (running & (last > 0) & (last < lower)).any() and not roles.options.last_inspected:
        sentence = (
            f"Each failure is read as lying between {column} and its time. Confirm with "
            f"--last-inspected {column}, or give --covariates {column} if the times are exact."
        )
        roles.doubts.append(Doubt(sentence))
    return last


def _refuse_interval_codes(roles: Roles) -> None:
    """R's code 3 stands just where a second time does. No other reading of that is right."""
    if roles.options.codes is not None:
        return
    for column, _ in roles.statuses:
        codes = status.tokens(column)
        if "3" not in codes or not codes <= {"0", "1", "2", "3"}:
            continue
        is_three = column.where(lambda cell: status.token(cell) == "3")
        for other in roles.undated("end", "upper"):
            ends = roles.peek(other)
            if ends is not None and not np.isnan(ends[is_three]).any():
                raise ask(
                    f"{column} holds {listed(sorted(codes))}, and {other} has a second age for "
                    "each 3. These are R's codes: 0 running, 1 failed, 2 failed before the "
                    "time, 3 failed between the two. Confirm with --codes r."
                )


def _refuse_sum(roles: Roles, values: Floats) -> None:
    """A spreadsheet's total may stand below the times with no label."""
    n = len(values)
    if not roles.table.is_file or n <= _SUM_BY_CHANCE or not values[-1] > 0:
        return
    scaled = values / n  # so that the sum cannot overflow
    if np.isclose(scaled[-1], scaled[:-1].sum(), rtol=_SUM_TOLERANCE, atol=0):
        roles.of["time"].refuse(
            np.arange(n) == n - 1,
            "That is the sum of the times above it. Remove it if it is a total; if it is a "
            "unit, move it off the last row.",
        )


def intervals(roles: Roles) -> LifeRows:
    """The ages between which each unit failed, with any status."""
    of = roles.of
    lower = read_ends(roles, of["lower"], upper=False)
    upper = read_ends(roles, of["upper"], upper=True)
    kinds = read_censoring(roles)
    if kinds is None:
        return LifeRows(lower, upper)
    if (kinds > Censoring.EXACT).any() or roles.options.codes:
        # Such tables give the one age of any other row in either column, or in both.
        upper = np.where(~np.isfinite(upper) & (kinds != Censoring.INTERVAL), lower, upper)
        lower = np.where(np.isnan(lower) & (kinds <= Censoring.EXACT), upper, lower)

    running = kinds == Censoring.RIGHT
    left_censored = kinds == Censoring.LEFT
    has_end = np.isfinite(upper)
    has_two_ages = has_end & (upper != lower)
    of["upper"].refuse(
        np.where(running, has_two_ages, ~has_end),
        "A failure needs an upper end, and a running unit has none, but the status says "
        "otherwise. Correct the row. If a running unit's upper end is the age that it reached, "
        f"give --time {of['upper']} --last-inspected {of['lower']}. {IN_PYTHON}",
    )
    of["lower"].refuse(
        left_censored & has_two_ages & (lower > 0),
        "A left-censored unit has one age, but this row has two. Correct the row or its status.",
    )
    return LifeRows(np.where(left_censored, 0, lower), np.where(running, np.inf, upper))


def two_times(roles: Roles) -> LifeRows:
    """A row for each unit, with its age at failure in one column or its age so far in another."""
    failures, suspensions = roles.of["failures"], roles.of["suspensions"]
    failure_age = roles.ages(failures)
    running_age = roles.ages(suspensions)
    failed = read_failed(roles)
    if failed is None:
        failed = ~np.isnan(failure_age)
        if suspensions.header.side != "seen":  # an age of censoring, which may come first
            failed &= ~(failure_age > running_age)
        note = f"A unit with an age in {failures} failed"
        if (~failed & (failure_age > 0)).any():
            note += f", unless that in {suspensions} comes first"
        roles.notes.append(f"{note}; any other is running.")
    failures.refuse(
        failed & np.isnan(failure_age), "The status says that the unit failed. Give its age."
    )
    age = np.where(failed | np.isnan(running_age), failure_age, running_age)
    check_times(age)
    return LifeRows(age, np.where(failed, age, np.inf))


def side_by_side(roles: Roles) -> LifeRows:
    """Two lists, in which every cell is a unit."""
    columns = roles.of["failures"], roles.of["suspensions"]
    lists = np.array([roles.ages(column) for column in columns])
    for column, ages in zip(columns, lists, strict=True):
        roles.refuse_merged(column)
        check_times(np.where(np.isnan(ages), 0, ages))
    which_list, source = np.nonzero(~np.isnan(lists))
    age = lists[which_list, source]
    failed = which_list == 0
    roles.notes.append("Each cell of those two columns is one unit.")
    return LifeRows(age, np.where(failed, age, np.inf), source=source)


def dates(roles: Roles) -> LifeRows:
    """The dates on which each unit entered service, and failed or was last seen."""
    of, options = roles.of, roles.options
    columns = [of[role] for role in ("start", "end", "as_of") if role in of]
    start, end, *others = read_dates(columns, options.date_order)
    with_serials = [column for column in columns if holds_serials(column)]
    if with_serials:
        roles.notes.append(
            f"The numbers in {listed(with_serials)} are a spreadsheet's dates, in days from 1900."
        )
    of["start"].refuse(np.isnan(start.days), "Each unit needs a start date. Fill it in.")

    as_of = _as_of_date(roles)
    age_reached = as_of.since(start)
    if "as_of" in of:
        (last_seen,) = others
        age_reached = np.where(np.isnan(last_seen.days), age_reached, last_seen.since(start))
    has_end = ~np.isnan(end.days)
    failed = _failed_by_date(roles, has_end)
    of["end"].refuse(
        ~has_end & np.isnan(age_reached),
        "The age of a running unit needs the date on which it was last seen. Give that date, "
        f"or a column of such dates, with --as-of, such as --as-of 2024-12-31. {IN_PYTHON}",
    )
    day_of_end = np.floor(end.since(as_of) + as_of.days)  # in the zone of the as-of date
    of["end"].refuse(
        day_of_end > as_of.days, f"That is after the as-of date, {options.as_of}. Correct one."
    )

    age = np.where(has_end, end.since(start), age_reached)
    of["start"].refuse(age < 0, "That is after the unit failed or was last seen. Correct it.")
    roles.notes.append("Ages are days since the start date.")
    roles.units[of["start"]] = AgeUnit("days", is_derived=True)
    return LifeRows(age, np.where(failed, age, np.inf), began=start.days)


def _failed_by_date(roles: Roles, has_end: Mask) -> Mask:
    """Which units failed: as the status says or, if there is none, those with an end date."""
    column, options = roles.of["end"], roles.options
    headed_as_failure = column.header.date_role == "failure"
    failed = read_failed(roles)
    if failed is None:
        if not (headed_as_failure or options.end or options.event or options.censored):
            raise ask(
                f"Nothing says whether the dates in {column} are failures. If they all "
                f"are, give --end {column}; otherwise add a status column."
            )
        roles.notes.append(f"A unit with a date in {column} failed; any other is running.")
        return has_end
    column.refuse(failed & ~has_end, "The status says that the unit failed. Give the date.")
    if headed_as_failure and not options.end:
        column.refuse(
            has_end & ~failed,
            "The status says that the unit has not failed. If that is when it was last seen "
            f"running, confirm with --end {column}. {IN_PYTHON}",
        )
    return failed


def _as_of_date(roles: Roles) -> Dates:
    """The one date that the option `as_of` gives; NaN if it gives none, or names a column."""
    text = roles.options.as_of
    if text is None or roles.lookup(text):
        return Dates(np.array([np.nan]), np.array([np.nan]))
    try:
        (date,) = read_dates([Column("", np.array([text], dtype=object))], roles.options.date_order)
    except InputError:
        raise ask(
            f"--as-of is {text!r}, but it must be a column or a date such as 2024-12-31."
        ) from None
    roles.notes.append(f"Running units with no date of their own are aged to {text}.")
    return date
