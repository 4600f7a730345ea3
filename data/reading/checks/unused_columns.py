"""Accounting for the columns that a layout leaves over.

One may still turn out to be the count or the entry age. Any other whose cells could change the
likelihood leaves a doubt, unless its header names a property of the units.
"""

import re

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells import number_kinds
from lifebayes.data.reading.cells.dates import holds_dates, read_dates
from lifebayes.data.reading.cells.numbers import is_number
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.failure_modes import is_named_mode
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.columns.truncation import mentions_truncation, question_truncation
from lifebayes.data.reading.layouts.recognition import INTERVALS, LIFE_TABLE, TIMES, Layout
from lifebayes.data.reading.layouts.tallies import follows_failures
from lifebayes.data.reading.options import ask, flag
from lifebayes.data.reading.table import Column, listed

_WEAK_COUNT = re.compile(r"(case |freq )?(weight|wt|wts|wgt|w)|(n|num|nb|no) \w+")
_SIZE = re.compile(r"\w+ (count|qty|quantity)|(lot|batch|group|fleet|cohort) size")
_EARLIER = re.compile(r"\b(burn|burnin|initial|prior|previous|purchase)\b")
_OUTCOME = re.compile(r"\b(condition|result|state|disposition|finding)\b")
_UNFAILED = re.compile(
    r"\b(end of|still|stopped|terminated|withdrawn|removed|intact|no (fault|defect)|pass(ed)?)\b"
)
_CODE = re.compile(r".*\d.*|[a-e]|[ivx]+|north|south|east|west")
_SAMPLES = {
    "at_risk": "it counts the failures of one sample that is followed from row to row",
    "shipped": "it counts the failures of a separate sample in each row",
}
_MAX_STATUS_LEVELS = 4
_SAMPLE = 5000


def account(roles: Roles, layout: Layout, rows: LifeRows) -> None:
    """Give roles to the columns that clearly have one, and raise doubts about the rest."""
    earliest = _by_table_row(roles, rows, np.where(rows.lower > 0, rows.lower, rows.upper))
    question_truncation(roles)
    if "count" in layout.roles:
        _take_count(roles, layout, rows)
        _doubt_readout(roles)
    if "entry" in layout.roles:
        _take_entry(roles, earliest)
    _doubt_dates(roles, rows)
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


def _by_table_row(roles: Roles, rows: LifeRows, ages: Floats) -> Floats:
    if rows.source is None:
        return ages
    least = np.full(len(roles.table), np.inf)
    np.fmin.at(least, rows.source, ages)
    return least


def _could_count(roles: Roles, rows: LifeRows, column: Column) -> bool:
    if not number_kinds.are_whole(roles.peek(column)) or number_kinds.numbers_the_rows(column):
        return False
    named = any(re.match(r"id$|serial|patient|subject", c.header.words) for c in roles.unused)
    named = named and not _pools(roles, rows, column)
    if not _hints_at_count(column) and (named or column.header.role in ("time", "time?")):
        return False  # each row is one unit with a name of its own, or this is another age
    labels = [
        c.distinct[1].astype(float) for c in roles.unused[:20] if c is not column and c.levels
    ]
    lower, upper = np.nan_to_num(rows.lower), np.nan_to_num(rows.upper)
    if 2 < len(lower) <= _SAMPLE and _are_bins(rows):
        values = roles.peek(column)  # bins that meet, one row for each, are nothing without counts
        return values is not None and bool(np.nanmax(values) > 1)
    return number_kinds.could_be_counts(roles.peek(column), lower, [upper, *labels])


def _are_bins(rows: LifeRows) -> bool:
    lower, upper = np.sort(np.nan_to_num(rows.lower)), np.sort(rows.upper)
    return bool(np.array_equal(lower[1:], upper[:-1]) and (np.diff(lower) > 0).all())


def _pools(roles: Roles, rows: LifeRows, column: Column) -> bool:
    values = roles.peek(column)
    return values is not None and number_kinds.pools_survivors(values, ~np.isfinite(rows.upper))


def _surely_counts(roles: Roles, rows: LifeRows, column: Column, values: Floats) -> bool:
    """Whether failures come mostly one at a time while survivors are pooled.

    Nothing less will do under a header such as `weight`, which often describes the units.
    """
    running = ~np.isfinite(rows.upper)
    if _SIZE.fullmatch(column.header.words) or not (_pools(roles, rows, column) and values.all()):
        return False
    failed, survivors = values[~running], values[running]
    if column.header.role == "count?":
        return bool(values.min() <= 5)
    singly = np.mean(failed == 1) >= 0.5 and survivors.max() >= 10 * failed.max()
    labelled = any(
        c.header.role == "id" and not number_kinds.numbers_the_rows(c) for c in roles.unused
    )
    pooled = len(np.unique(rows.lower[running])) == len(survivors)
    return bool(singly and pooled and not labelled)


def _take_count(roles: Roles, layout: Layout, rows: LifeRows) -> None:
    headed = [(column, roles.peek(column)) for column in roles.free("count+")]
    # A sample size that hardly varies may be a specimen's size, or that of the whole sample.
    roles.take(
        "count",
        [c for c, values in headed if number_kinds.are_whole(values) and not _describes(c, values)],
    )
    running = ~np.isfinite(rows.upper)
    grouped = layout is INTERVALS or ((rows.lower < rows.upper) & ~running).any()
    for column in roles.free():
        header, values = column.header, roles.peek(column) if _hints_at_count(column) else None
        if not roles.is_open("count"):
            return
        if (
            values is not None
            and _could_count(roles, rows, column)
            and (
                _surely_counts(roles, rows, column, values) or (grouped and header.role == "count?")
            )
        ):
            roles.of["count"] = column
            if header.role is None:
                _doubt_role(roles, "count", "the number of units in each row")
            return
        digits = number_kinds.are_whole(values)
        if header.role == "count" or (
            header.role == "count?" and digits and not number_kinds.numbers_the_rows(column)
        ):
            raise ask(
                f"{column} may be the number of units in each row. Give --count {column} if "
                "it is, or --count none if each row is one unit."
            )


def _describes(column: Column, values: Floats | None) -> bool:
    if column.header.words != "sample size" or values is None:
        return number_kinds.are_years(values)
    return number_kinds.are_settings(values) or bool(
        number_kinds.are_alike(values) and values.min() > 3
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
    weak = weak or bool(_SIZE.fullmatch(header.words))
    return header.role in ("count?", "count+") or bool(weak and header.role is None)


def _take_entry(roles: Roles, earliest: Floats) -> None:
    def fits(column: Column) -> bool:
        values = roles.peek(column)
        return values is not None and bool(((values >= 0) & (values <= earliest)).all())

    def spread(values: Floats | None) -> bool:  # T0 is also a temperature, and TL a length
        earlier = values is not None and number_kinds.could_be_earlier(values, earliest)
        return values is not None and earlier and not number_kinds.are_alike(values)

    found = [c for c in roles.undated("entry+") if fits(c) and not c.header.is_measure]
    vague = [c for c in found if c.header.words in ("t0", "tl", "install", "installation")]
    roles.take("entry", [c for c in found if c not in vague or spread(roles.peek(c))])
    if roles.of.get("entry") in vague:
        _doubt_role(roles, "entry", "the age at which observation began")
    for column in roles.undated() if roles.is_open("entry") else ():
        header = column.header
        hinted = header.role == "start" or re.search(r"\b(entry|trunc)", header.words)
        if hinted and not mentions_truncation(header) and any(map(is_number, column.sample)):
            raise ask(
                f"{column} may be the age at which observation began. Give --entry {column} "
                "if it is, or --entry none if every unit was watched from new."
            )


def _doubt_dates(roles: Roles, rows: LifeRows) -> None:
    """A date within each unit's life may be an inspection, or the start of the records."""
    for column in filter(holds_dates, roles.free() if "start" in roles.of else ()):
        try:
            start, other = read_dates([roles.of["start"], column], roles.options.date_order)
        except InputError:
            continue
        age = other.since(start)
        if not (age > rows.lower).any() and ((age > 0) & (age < rows.lower)).mean() >= 0.25:
            sentence = (
                f"The column {column} is not used, but its dates fall within the units' lives. If "
                "they are last inspections, or the start of the records, work out the ages and save "
                f"them as lower, upper and entry. Give --covariates {column} if it only describes "
                "the units."
            )
            roles.doubts.append(Doubt(sentence, column.name))


def _other_readings(
    roles: Roles, layout: Layout, rows: LifeRows, column: Column, earliest: Floats
) -> list[str]:
    """The options under which `column` would change the likelihood, each with its condition."""
    header, values = column.header, roles.peek(column)
    telling = _SIZE.fullmatch(header.words) or (values is None and _OUTCOME.search(header.words))
    if not column.sample or (header.is_covariate and header.role in (None, "id") and not telling):
        return []
    if values is None:
        return _as_status(roles, layout, column)
    if number_kinds.numbers_the_rows(column) or mentions_truncation(header):
        return []
    if header.words in ("weight", "wt") and values.min() > 5:
        grouped = layout is INTERVALS or _pools(roles, rows, column)
        if not (grouped and _could_count(roles, rows, column)):
            return []  # what the units weigh
    readings = _as_counts(roles, layout, rows, column, values)
    if readings and (header.tally or _hints_at_count(column)):
        return readings
    if header.role == "time" or (header.role == "time?" and "time" in roles.of and values.all()):
        return readings  # another clock, or a patient's age
    if np.isin(values, (-1, 0, 1, 2, 3)).all() and values.min() < 1:
        readings += _as_status(roles, layout, column)
    headed = header.role in ("entry+", "last_inspected") or bool(_EARLIER.search(header.words))
    headed = headed and not (values > earliest).any() and not number_kinds.are_years(values)
    if "entry" in layout.roles and (headed or number_kinds.could_be_earlier(values, earliest)):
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
        and number_kinds.could_be_later(values, rows.lower)
    ):
        inspected = not roles.statuses or np.isnan(values).any() or header.role in ("end", "upper")
        if inspected or np.array_equal(values == rows.lower, np.isinf(rows.upper)):
            readings.append(
                f"--time {roles.of['time']} --upper {column} if each failure lies between those ages"
            )
    return readings


def _as_counts(
    roles: Roles, layout: Layout, rows: LifeRows, column: Column, values: Floats
) -> list[str]:
    tally = column.header.tally
    if (
        not number_kinds.are_whole(values)
        or not np.nanmax(values) > 0
        or number_kinds.are_years(values)
    ):
        return []
    meanings = {
        "suspensions": "it counts the units withdrawn in each row",
        "at_risk": "it counts the units still on test",
        "shipped": "each row is a sample of that many units",
    }
    headed = {"removed": "suspensions", "survivors": "suspensions"}.get(tally or "", tally or "")
    level = number_kinds.are_settings(values) and np.nanmin(values) > 0
    plain = not tally and (number_kinds.are_serials(values) or (level and np.ptp(values) > 0))
    if layout is LIFE_TABLE:
        return [] if plain else _as_tallies(roles, column, values, meanings)
    count = roles.of.get("count")
    units = roles.peek(count) if count and layout is TIMES and not roles.statuses else None
    if units is not None and not (plain or level or column.header.role in ("time", "time?")):
        among = [] if (values > units).any() else list(_SAMPLES.items())
        readings = [f"--failures {column} {flag(role)} {count} if {how}" for role, how in among]
        if among or tally or _could_count(roles, rows, column):
            role = headed if headed in meanings else "suspensions"
            return [*readings, f"--failures {count} {flag(role)} {column} if {meanings[role]}"]
    if np.nanmax(values) < 2:
        return []
    flags = [c for c, _ in roles.statuses if c.header.tally == "suspensions"]
    if tally in ("failed", "failures") and flags and not count:
        return [f"--failures {column} --suspensions {flags[0]} if both are numbers of units"]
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
    unknown = not (tallied or hinted or column.header.role or tally == "failures")
    if unknown and once and roles.is_open("count"):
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


def _as_tallies(
    roles: Roles, column: Column, values: Floats, meanings: dict[str, str]
) -> list[str]:
    """The parts that a further column of whole numbers could play in a life table."""
    of = roles.of
    if "failures" not in of:
        return [f"--failures {column} if it counts the failures in each row"]
    if not {"suspensions", "at_risk"} & set(of):
        return [f"{flag(role)} {column} if {meaning}" for role, meaning in meanings.items()]
    if "at_risk" in of:  # which accounts for every unit that left
        more = column.header.side == "failed" and column.header.tally != "cumulative"
        return [f"its sum with {of['failures']} as one column if it counts more failures"] * more
    if np.ptp(values) > 0 and (values >= np.nan_to_num(roles.counts(of["failures"]))).all():
        on_test = [f"--at-risk {column} if {meanings['at_risk']}"]
    else:
        on_test = []
    either = f"{of['failures']} or {of['suspensions']}"
    return [*on_test, f"its sum with {either} as one column if it counts more such units"]


def _as_status(roles: Roles, layout: Layout, column: Column) -> list[str]:
    found = status.tokens(column)
    if "status" not in layout.roles or "trun" in column.header.words or holds_dates(column):
        return []
    if words := status.censoring_words(column, named=True) or status.removal_words(column):
        # Beside a status, only words for intervals have more to say. Left and right are sides.
        telling = status.Censoring.INTERVAL in words.values() or "cens" in column.header.words
        if not roles.statuses or (telling and max(words.values()) > status.Censoring.EXACT):
            return [f"--event {column} if it says which units failed"]
    if roles.statuses or "status" in roles.absent or layout is not TIMES:
        return []
    few = 2 <= len(found) + (None in column.levels) <= _MAX_STATUS_LEVELS
    modes = re.search(r"\b(mode|cause)", column.header.words) or is_named_mode(roles, column)
    coded = all(map(_CODE.fullmatch, found)) and roles.peek(column) is None
    labels = few and not (modes or coded) and len(found) < len(column.cells)
    if not (labels or any(map(_UNFAILED.search, found))):
        return []
    return [
        f"--event {column}, with --failed and the values that mean a failure, if it is a status"
    ]
