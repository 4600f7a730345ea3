"""Rows from the layouts that list units: times, intervals, dates, and two columns of ages."""

import numpy as np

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
from lifebayes.data.reading.options import IN_PYTHON, ask
from lifebayes.data.reading.table import Column, Mask, listed

_MAX_COLUMN_SHARE = 0.5


def times(roles: Roles) -> LifeRows:
    """One column of ages or bins, with any status and any second end of an interval."""
    of, column = roles.of, roles.of["time"]
    lower, upper = read_spans(roles, column)
    _refuse_interval_codes(roles)
    if (kinds := _kinds(roles)) is None:
        _refuse_sum(roles, lower)
        marked = np.isinf(upper).any()
        if marked:
            roles.notes.append("A time marked with + or > is a unit that is still running.")
        ran_out = running_out(roles, lower) & (lower == upper)
        upper = np.where(ran_out, np.inf, upper)
        if ((lower < upper) & np.isfinite(upper)).any():
            roles.notes.append("A bin, or a time marked with <, holds failures in that interval.")
        elif not (marked or ran_out.any()):
            roles.notes.append("There is no status column, so every time is a failure.")
        kinds = np.where(np.isinf(upper), Censoring.RIGHT, Censoring.EXACT)
    running, binned = kinds == Censoring.RIGHT, (lower < upper) & np.isfinite(upper)
    column.refuse(
        np.isinf(upper) & ~running,
        "The mark says that the unit is still running, but its status says that it failed. "
        "Correct one of them.",
    )
    column.refuse(
        binned & running, "A running unit needs the one age that it reached. Correct the cell."
    )
    lower, upper = np.where(kinds == Censoring.LEFT, 0, lower), np.where(running, np.inf, upper)
    within = (kinds == Censoring.INTERVAL) & ~binned
    if within.any() and "last_inspected" not in of:
        roles.take("upper", roles.undated("end", "upper"))
    if "upper" in of:
        ends = read_ends(roles, of["upper"], upper=True)
        if not (within.any() or (kinds == Censoring.LEFT).any()):
            within = ~running
            ends = np.where(np.isnan(ends), upper if roles.statuses else np.inf, ends)
        of["upper"].refuse(within & np.isnan(ends), "An interval needs its upper end. Fill it in.")
        return LifeRows(lower, np.where(within, ends, upper))
    found = [c for c in roles.undated() if c.header.role == "last_inspected"]
    found += [c for c in roles.undated("lower") if c.header.words == "last good" or within.any()]
    roles.take("last_inspected", [c for c in found if _comes_before(roles, c, upper)])
    if "last_inspected" in of:
        last = roles.ages(of["last_inspected"])
        of["last_inspected"].refuse(last > upper, "That is after the unit failed. Correct the row.")
        known = ~running & ~np.isnan(last)
        within, lower = within & ~known, np.where(known, last, lower)
        roles.notes.append("Each failure lies between its last inspection and its time.")
        # Tables of intervals give a running unit no inspection before its time.
        if (running & (last > 0) & (last < lower)).any() and not roles.options.last_inspected:
            sentence = (
                f"Each failure is read as lying between {of['last_inspected']} and its time. Confirm "
                f"with --last-inspected {of['last_inspected']}, or give --covariates "
                f"{of['last_inspected']} if the times are exact."
            )
            roles.doubts.append(Doubt(sentence))
    column.refuse(
        within,
        "The status says that the unit failed in an interval, which needs a second age. Name the "
        f"column of its end with --upper, or of its start with --last-inspected. {IN_PYTHON}",
    )
    return LifeRows(lower, upper)


def _comes_before(roles: Roles, column: Column, upper: np.ndarray) -> bool:
    values = roles.peek(column)
    if values is None or status.is_flag(column) or are_years(values):
        return False
    return bool(np.sum(values > upper) < _MAX_COLUMN_SHARE * np.isfinite(upper).sum())


def _refuse_interval_codes(roles: Roles) -> None:
    """R's code 3 stands just where a second time does. No other reading of that is right."""
    if roles.options.codes is not None:
        return
    for column, _ in roles.statuses:
        if "3" in (found := status.tokens(column)) and found <= {"0", "1", "2", "3"}:
            third = column.where(lambda cell: status.token(cell) == "3")
            for other in roles.undated("end", "upper"):
                if (ends := roles.peek(other)) is not None and not np.isnan(ends[third]).any():
                    raise ask(
                        f"{column} holds {listed(sorted(found))}, and {other} has a second age for "
                        "each 3. These are R's codes: 0 running, 1 failed, 2 failed before the "
                        "time, 3 failed between the two. Confirm with --codes r."
                    )


def _refuse_sum(roles: Roles, values: np.ndarray) -> None:
    if roles.table.is_file and (n := len(values)) > 5 and values[-1] > 0:
        is_sum = np.isclose(values[-1] / n, (values[:-1] / n).sum(), 1e-9, 0)
        roles.of["time"].refuse(
            (np.arange(n) == n - 1) & is_sum,
            "That is the sum of the times above it. Remove it if it is a total; if it is a "
            "unit, move it off the last row.",
        )


def intervals(roles: Roles) -> LifeRows:
    """The ages between which each unit failed, with any status."""
    of = roles.of
    lower, upper = read_ends(roles, of["lower"], False), read_ends(roles, of["upper"], True)
    if (kinds := _kinds(roles)) is None:
        return LifeRows(lower, upper)
    bounded, running, left = np.isfinite(upper), kinds == Censoring.RIGHT, kinds == Censoring.LEFT
    if (kinds > Censoring.EXACT).any() or roles.options.codes:
        # Such tables give the one age of any other row in either column, or in both.
        upper = np.where(~bounded & (kinds != Censoring.INTERVAL), lower, upper)
        lower = np.where(np.isnan(lower) & (kinds <= Censoring.EXACT), upper, lower)
        bounded = np.isfinite(upper)
    wide = bounded & (upper != lower)
    of["upper"].refuse(
        np.where(running, wide, ~bounded),
        "A failure needs an upper end, and a running unit has none, but the status says "
        "otherwise. Correct the row. If a running unit's upper end is the age that it reached, "
        f"give --time {of['upper']} --last-inspected {of['lower']}. {IN_PYTHON}",
    )
    of["lower"].refuse(
        left & wide & (lower > 0),
        "A left-censored unit has one age, but this row has two. Correct the row or its status.",
    )
    return LifeRows(np.where(left, 0, lower), np.where(running, np.inf, upper))


def two_times(roles: Roles) -> LifeRows:
    """A row for each unit, with its age at failure in one column or its age so far in another."""
    first, second = roles.of["failures"], roles.of["suspensions"]
    ended, seen = roles.ages(first), roles.ages(second)
    if (failed := _failed(roles)) is None:
        failed = ~np.isnan(ended)
        if second.header.side != "seen":
            failed &= ~(ended > seen)
        roles.notes.append(
            f"A unit with an age in {first} failed"
            + (f", unless that in {second} comes first" if (~failed & (ended > 0)).any() else "")
            + "; any other is running."
        )
    first.refuse(failed & np.isnan(ended), "The status says that the unit failed. Give its age.")
    age = np.where(failed | np.isnan(seen), ended, seen)
    check_times(age)
    return LifeRows(age, np.where(failed, age, np.inf))


def side_by_side(roles: Roles) -> LifeRows:
    """Two lists, in which every cell is a unit."""
    columns = roles.of["failures"], roles.of["suspensions"]
    lists = [roles.ages(column) for column in columns]
    for column, ages in zip(columns, lists, strict=True):
        roles.refuse_merged(column)
        check_times(np.where(np.isnan(ages), 0, ages))
    side, source = np.nonzero(~np.isnan(lists))
    age = np.array(lists)[side, source]
    roles.notes.append("Each cell of those two columns is one unit.")
    return LifeRows(age, np.where(side == 0, age, np.inf), source=source)


def dates(roles: Roles) -> LifeRows:
    """The dates on which each unit entered service, and failed or was last seen."""
    of, options = roles.of, roles.options
    columns = [of[role] for role in ("start", "end", "as_of") if role in of]
    start, end, *rest = read_dates(columns, options.date_order)
    if serial := [column for column in columns if holds_serials(column)]:
        roles.notes.append(
            f"The numbers in {listed(serial)} are a spreadsheet's dates, in days from 1900."
        )
    of["start"].refuse(np.isnan(start.days), "Each unit needs a start date. Fill it in.")
    as_of = _as_of_date(roles)
    reached = as_of.since(start)
    if rest:
        reached = np.where(np.isnan(rest[0].days), reached, rest[0].since(start))
    ended, failed = ~np.isnan(end.days), _failed(roles)
    if failed is None:
        named = options.end or options.event or options.censored
        if of["end"].header.date_role != "failure" and not named:
            raise ask(
                f"Nothing says whether the dates in {of['end']} are failures. If they all "
                f"are, give --end {of['end']}; otherwise add a status column."
            )
        failed = ended
        roles.notes.append(f"A unit with a date in {of['end']} failed; any other is running.")
    of["end"].refuse(failed & ~ended, "The status says that the unit failed. Give the date.")
    if of["end"].header.date_role == "failure" and not options.end:
        of["end"].refuse(
            ended & ~failed,
            "The status says that the unit has not failed. If that is when it was last seen "
            f"running, confirm with --end {of['end']}. {IN_PYTHON}",
        )
    of["end"].refuse(
        ~ended & np.isnan(reached),
        "The age of a running unit needs the date on which it was last seen. Give that date, "
        f"or a column of such dates, with --as-of, such as --as-of 2024-12-31. {IN_PYTHON}",
    )
    of["end"].refuse(
        np.floor(end.since(as_of) + as_of.days) > as_of.days,
        f"That is after the as-of date, {options.as_of}. Correct one.",
    )
    age = np.where(ended, end.since(start), reached)
    of["start"].refuse(age < 0, "That is after the unit failed or was last seen. Correct it.")
    roles.notes.append("Ages are days since the start date.")
    roles.units[of["start"]] = AgeUnit("days", is_derived=True)
    return LifeRows(age, np.where(failed, age, np.inf), began=start.days)


def _as_of_date(roles: Roles) -> Dates:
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


def _failed(roles: Roles) -> Mask | None:
    """Which rows failed, for a layout that has no room for other kinds of censoring."""
    if (kinds := _kinds(roles)) is None:
        return None
    roles.statuses[0].column.refuse(
        kinds > Censoring.EXACT,
        "Left and interval censoring need a column of ages, or two of lower and upper ends. "
        "Work those out, and save them as the columns lower and upper.",
    )
    return kinds == Censoring.EXACT


def _kinds(roles: Roles) -> CensoringByRow | None:
    """Each row's kind, if a column says. All the status columns must agree."""
    read: list[tuple[Column, CensoringByRow]] = []
    unread: list[tuple[Column, InputError]] = []
    counts = roles.peek(roles.of["count"]) if "count" in roles.of else None
    options = roles.options
    for column, one_failed in roles.statuses:
        empty = column.missing
        counted = counts is not None and bool((counts[empty] > 1).all())
        try:
            kinds, note = status.read_status(column, one_failed, options, counted)
        except InputError as error:
            unread.append((column, error))
            continue
        read.append((column, kinds))
        roles.notes.append(note)
        if empty.any() and not (options.failed or options.codes or len(roles.statuses) > 1):
            sentence = (
                f"{column} is empty on {roles.table.label(int(empty.argmax()))}, and such rows are "
                "read as still running. Fill in any that failed, and confirm the rest with "
                f"--failed {','.join(sorted(status.tokens(column)))!r}."
            )
            roles.doubts.append(Doubt(sentence))
    if not read:
        if unread:
            raise unread[0][1]
        return None
    first, kinds = max(read, key=lambda pair: pair[1].max())
    # Tools disagree on whether a flag counts a left-censored unit as failed.
    plain = kinds <= Censoring.EXACT
    others = [
        c for c, other in read if ((other != kinds) & (plain | (other > Censoring.EXACT))).any()
    ]
    others += [c for c, _ in unread if not splits_alike(c, kinds != Censoring.RIGHT)]
    if others:
        raise ask(
            f"{first} and {others[0]} both look like a status, but they do not agree. Choose "
            "one with --event (1 means failed) or --censored (1 means still running)."
        )
    for column, _ in unread:  # it agrees, but it may say more
        if column.header.tally and not status.is_flag(column):
            roles.statuses = [pair for pair in roles.statuses if pair[0] is not column]
    return kinds


def splits_alike(column: Column, failed: Mask) -> bool:
    """Whether no value of `column` occurs among both the failed and the running units."""
    codes = column.distinct.codes
    return bool(column.levels) and (
        not column.sample or not np.intersect1d(codes[failed], codes[~failed]).size
    )
