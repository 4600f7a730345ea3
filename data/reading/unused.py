"""Accounting for the columns that a layout leaves over.

One may still turn out to be the count or the entry age. Any other whose cells could change the
likelihood leaves a doubt, unless its header names a property of the units.
"""

import re

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.notes import Doubt
from lifebayes.data.reading import content, status
from lifebayes.data.reading.dates import holds_dates
from lifebayes.data.reading.layouts import INTERVALS, LIFE_TABLE, TIMES, Layout
from lifebayes.data.reading.numbers import is_number
from lifebayes.data.reading.options import ask, flag
from lifebayes.data.reading.roles import Roles, Rows
from lifebayes.data.reading.table import Column, listed
from lifebayes.data.reading.tallies import follows_failures

_WEAK_COUNT = re.compile(r"(case |freq )?(weight|wt|wts|wgt|w)|(n|num|nb|no) \w+")
_RIGHT_TRUNCATION = re.compile(r"right trunc|^rtrunc|^trunc\w* right")
_CODE = re.compile(r".*\d.*|[a-e]|[ivx]+|north|south|east|west")
_MAX_STATUS_LEVELS = 4
_SAMPLE = 5000


def account(roles: Roles, layout: Layout, rows: Rows) -> None:
    """Give roles to the columns that clearly have one, and raise doubts about the rest."""
    earliest = _by_table_row(roles, rows, np.where(rows.lower > 0, rows.lower, rows.upper))
    _refuse_right_truncation(roles)
    if "count" in layout.roles:
        _take_count(roles, layout, rows)
        _doubt_readout(roles)
    if "entry" in layout.roles:
        _take_entry(roles, earliest)
    for column in roles.undated():
        if readings := _other_readings(roles, layout, rows, column, earliest):
            values = listed((_written(cell) for cell in dict.fromkeys(column.sample)), 4)
            sentence = (
                f"The column {column} (holding {values}) is not used, but it could change the "
                f"result. Give {'; '.join(readings)}; or --covariates {column} if it only describes "
                "the units."
            )
            roles.doubts.append(Doubt(sentence, column.name))


def _written(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)[:30]


def _by_table_row(roles: Roles, rows: Rows, ages: Floats) -> Floats:
    if rows.source is None:
        return ages
    least = np.full(len(roles.table), np.inf)
    np.fmin.at(least, rows.source, ages)
    return least


def _refuse_right_truncation(roles: Roles) -> None:
    for column in roles.undated():
        words = column.header.words
        bounds = _RIGHT_TRUNCATION.search(words) and any(map(is_number, column.sample))
        if bounds or ("trun" in words and "right" in status.tokens(column)):
            problem = (
                f"{column} says that some units were seen only because they failed early enough. "
                "Such right truncation cannot be fitted, and ignoring it makes lives look too "
                f"short. If the column means something else, give --covariates {column}."
            )
            if "entry" not in roles.absent and bounds:
                raise ask(problem)
            roles.doubts.append(Doubt(problem, column.name))


def _could_count(roles: Roles, rows: Rows, column: Column) -> bool:
    if not content.are_whole(roles.peek(column)) or content.numbers_the_rows(column):
        return False
    named = any(re.match(r"id$|serial|patient|subject", c.header.words) for c in roles.unused)
    if not _hints_at_count(column) and (named or column.header.role in ("time", "time?")):
        return False  # each row is one unit with a name of its own, or this is another age
    labels = [
        c.distinct[1].astype(float) for c in roles.unused[:20] if c is not column and c.levels
    ]
    lower, upper = np.nan_to_num(rows.lower), np.nan_to_num(rows.upper)
    return content.could_be_counts(roles.peek(column), lower, [upper, *labels])


def _take_count(roles: Roles, layout: Layout, rows: Rows) -> None:
    headed = [(column, roles.peek(column)) for column in roles.free("count+")]
    # A sample size that recurs may be a specimen's size, or that of the whole sample.
    roles.take(
        "count", [c for c, values in headed if content.are_whole(values) and not _recurs(c, values)]
    )
    running = ~np.isfinite(rows.upper)
    grouped = layout is INTERVALS or ((rows.lower < rows.upper) & ~running).any()
    for column in roles.free():
        header, values = column.header, roles.peek(column) if _hints_at_count(column) else None
        if not roles.is_open("count"):
            return
        if values is not None and _could_count(roles, rows, column):
            # Survivors are pooled while failures come one or two at a time.
            pooled = running.any() and not running.all() and values.min() <= 5
            pooled = pooled and values[running].max() >= 4 * values[~running].max()
            if pooled or (grouped and header.role == "count?"):
                roles.of["count"] = column
                if header.role is None:
                    _doubt_role(roles, "count", "the number of units in each row")
                return
        digits = content.are_whole(values)
        if header.role == "count" or (
            header.role == "count?" and digits and not content.numbers_the_rows(column)
        ):
            raise ask(
                f"{column} may be the number of units in each row. Give --count {column} if "
                "it is, or --count none if each row is one unit."
            )


def _recurs(column: Column, values: Floats | None) -> bool:
    return (
        column.header.words == "sample size" and values is not None and content.are_settings(values)
    )


def _doubt_role(roles: Roles, role: str, meaning: str) -> None:
    column = roles.of[role]
    sentence = (
        f"The column {column} is read as {meaning}. Confirm with {flag(role)} {column}, or give "
        f"--covariates {column} if it only describes the units."
    )
    roles.doubts.append(Doubt(sentence))


def _doubt_readout(roles: Roles) -> None:
    """A count that falls by each row's one failure may be the number still on test."""
    count, failures = roles.of.get("count"), _failure_flag(roles)
    if not (count and failures) or roles.options.count or not 2 < len(roles.table) <= _SAMPLE:
        return
    values = roles.peek(count)
    if values is not None and np.ptp(values) > 0 and follows_failures(roles, count, failures):
        sentence = (
            f"{count} is read as the number of units in each row, but it falls by just the failures. "
            f"Give --failures {failures} --at-risk {count} if it counts the units still on test, or "
            f"confirm with --count {count}."
        )
        roles.doubts.append(Doubt(sentence))


def _failure_flag(roles: Roles) -> Column | None:
    """The status, if it could just as well count each row's failures."""
    flags = (c for c, one_failed in roles.statuses if one_failed and status.tokens(c) <= {"0", "1"})
    return next(flags, None)


def _hints_at_count(column: Column) -> bool:
    header = column.header
    weak = _WEAK_COUNT.fullmatch(header.words) and not header.is_covariate
    return header.role in ("count?", "count+") or bool(weak and header.role is None)


def _take_entry(roles: Roles, earliest: Floats) -> None:
    def fits(column: Column) -> bool:
        values = roles.peek(column)
        return values is not None and bool(((values >= 0) & (values <= earliest)).all())

    found = [c for c in roles.undated("entry+") if fits(c) and not c.header.is_measure]
    vague = [c for c in found if c.header.words in ("t0", "tl", "install", "installation")]
    likely = [
        c for c in found if c not in vague or content.could_be_earlier(roles.peek(c), earliest)
    ]
    roles.take("entry", likely)
    if roles.of.get("entry") in vague:
        _doubt_role(roles, "entry", "the age at which observation began")
    for column in roles.undated() if roles.is_open("entry") else ():
        header = column.header
        hinted = header.role == "start" or re.search(r"\b(entry|trunc)", header.words)
        if hinted and any(map(is_number, column.sample)):
            raise ask(
                f"{column} may be the age at which observation began. Give --entry {column} "
                "if it is, or --entry none if every unit was watched from new."
            )


def _other_readings(
    roles: Roles, layout: Layout, rows: Rows, column: Column, earliest: Floats
) -> list[str]:
    """The options under which `column` would change the likelihood, each with its condition."""
    header, values = column.header, roles.peek(column)
    if not column.sample or (header.is_covariate and header.role in (None, "id")):
        return []
    if values is None:
        return _as_status(roles, layout, column)
    if content.numbers_the_rows(column) or _RIGHT_TRUNCATION.search(header.words):
        return []
    if header.words in ("weight", "wt") and values.min() > 5:
        return []  # what the units weigh
    readings = _as_counts(roles, layout, rows, column, values)
    if readings and (header.tally or _hints_at_count(column)):
        return readings
    if header.role == "time" or (header.role == "time?" and "time" in roles.of):
        return readings  # another clock, or a patient's age
    headed = header.role in ("entry+", "last_inspected") and not (values > earliest).any()
    if "entry" in layout.roles and (headed or content.could_be_earlier(values, earliest)):
        if roles.is_open("entry") and (values < earliest)[np.isfinite(earliest)].any():
            readings.append(f"--entry {column} if it is the age at which observation began")
        if layout is TIMES and not {"last_inspected", "upper"} & set(roles.of):
            readings.append(
                f"--last-inspected {column} if it is the age at which a unit was last seen working"
            )
    if (
        layout is TIMES
        and "upper" not in roles.of
        and not header.side
        and content.could_be_later(values, rows.lower)
    ):
        inspected = not roles.statuses or np.isnan(values).any() or header.role in ("end", "upper")
        if inspected or np.array_equal(values == rows.lower, np.isinf(rows.upper)):
            readings.append(
                f"--time {roles.of['time']} --upper {column} if each failure lies between those ages"
            )
    return readings


def _as_counts(
    roles: Roles, layout: Layout, rows: Rows, column: Column, values: Floats
) -> list[str]:
    tally = column.header.tally
    if not content.are_whole(values) or np.nanmax(values) < 2:
        return []
    meanings = {
        "suspensions": "it counts the units withdrawn in each row",
        "at_risk": "it counts the units still on test",
        "shipped": "each row is a sample of that many units",
    }
    headed = {"removed": "suspensions", "survivors": "suspensions"}.get(tally or "", tally or "")
    if layout is LIFE_TABLE and not {"suspensions", "at_risk"} & set(roles.of):
        if content.are_serials(values) or (content.are_settings(values) and np.ptp(values) > 0):
            return []
        return [f"{flag(role)} {column} if {meaning}" for role, meaning in meanings.items()]
    readings = []
    could_count = "count" in layout.roles and _could_count(roles, rows, column)
    once = len(np.unique(rows.lower[:_SAMPLE])) == len(rows.lower[:_SAMPLE])
    hinted = "count" in layout.roles and _hints_at_count(column)
    if roles.is_open("count") and (could_count or hinted) and headed not in meanings:
        readings.append(f"--count {column} if it is the number of units in each row")
    if layout not in (TIMES, INTERVALS):
        return readings
    tallied = [headed] if headed in meanings else []
    if headed == "suspensions" and (values >= rows.lower).all():
        tallied = []  # the ages at which units would have been censored
    if not (tallied or hinted or column.header.role) and once and roles.is_open("count"):
        falls = len(values) > 2 and (np.diff(values[np.argsort(rows.lower)]) < 0).all()
        sparse = np.mean(~(values > 0)) > 0.25 and np.nanmax(values) > 4
        tallied = ["at_risk"] if falls else ["suspensions"] * bool(could_count or sparse)
    failures = _failure_flag(roles)
    for role in tallied:
        if failures or (role == "suspensions" and not roles.statuses):
            first = f"--failures {failures} " if failures else ""
            readings.append(f"{first}{flag(role)} {column} if {meanings[role]}")
    if tallied == [headed] and not readings and roles.is_open("count"):
        readings.append(f"--count {column} if it is the number of units in each row")
    return readings


def _as_status(roles: Roles, layout: Layout, column: Column) -> list[str]:
    found = status.tokens(column)
    if "status" not in layout.roles or "trun" in column.header.words or holds_dates(column):
        return []
    if words := status.censoring_words(column, named=True) or status.removal_words(column):
        # Beside a status, only words for intervals have more to say. Left and right are sides.
        telling = status.Kind.INTERVAL in words.values() or "cens" in column.header.words
        if not roles.statuses or (telling and max(words.values()) > status.Kind.EXACT):
            return [f"--event {column} if it says which units failed"]
    if roles.statuses or "status" in roles.absent or layout is not TIMES:
        return []
    few = 2 <= len(found) + (None in column.levels) <= _MAX_STATUS_LEVELS
    modes = re.search(r"\b(mode|cause)", column.header.words)
    if not few or modes or len(found) == len(column.cells) or all(map(_CODE.fullmatch, found)):
        return []
    return [
        f"--event {column}, with --failed and the values that mean a failure, if it is a status"
    ]
