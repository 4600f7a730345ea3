"""Tables that count units at each age: life tables, readouts, and shipments with their returns."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.data.notes import Doubt
from lifebayes.data.reading.cells.age_ranges import read_ends, read_spans, without_gaps
from lifebayes.data.reading.cells.number_kinds import are_whole, are_years, numbers_the_rows
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.options import IN_PYTHON, ask
from lifebayes.data.reading.table import Column, Mask

Order = tuple[NDArray[np.intp], Mask]
"""The rows by sample and then by age, and which of them begin a sample."""

_ROLES = ("failures", "suspensions", "at_risk", "shipped")
_MAX_GROUPINGS = 20
"""The columns that may divide the rows into samples. This bounds the work on a wide table."""


def take_tallies(roles: Roles) -> bool:
    """Whether the table counts its units. If so, those columns get their roles."""
    of, options = roles.of, roles.options
    named = bool(set(_ROLES) & set(of))
    if not named and (roles.statuses or options.failed or options.codes or "count" in of):
        return False
    found = _counting(roles, "failures", "failed") or _counting(roles, "cumulative")
    if not named and (len(found) != 1 or not _is_tally(roles, found[0])):
        return False
    roles.take("failures", found)
    if "failures" not in of and ("at_risk" in of or "shipped" in of):
        raise ask("No column clearly holds the numbers of failures. Name it with --failures.")
    if "at_risk" not in of and "suspensions" not in of:
        roles.take("shipped", _counting(roles, "shipped"))
    if "shipped" in of:
        return True
    roles.take("at_risk", _counting(roles, "at_risk"))
    for column in _counting(roles, "suspensions") + _counting(roles, "removed"):
        if {"failures", "suspensions"} <= set(of) and np.array_equal(
            _filled(roles, column), _filled(roles, of["failures"]) + _stated(roles)
        ):
            roles.more.append((column, "total"))  # all who left, for whatever reason
            continue
        if "suspensions" in of:
            roles.more.append((column, "suspensions"))
        of.setdefault("suspensions", column)
    if "at_risk" in of or "failures" not in of:
        return True
    for column in _counting(roles, "units", "survivors"):
        if follows_failures(roles, column, of["failures"]):
            of["at_risk"] = column
            break
        if "suspensions" not in of:
            meanings = (
                f"--suspensions {column} if they were withdrawn at that age"
                if column.header.tally == "survivors"
                else f"--at-risk {column} if one sample is followed from row to row, or "
                f"--shipped {column} if each row is a sample of its own"
            )
            raise ask(
                f"{of['failures']} holds numbers of failures, but {column} does not fall by them. "
                f"Give {meanings}."
            )
    return True


def _counting(roles: Roles, *tallies: str) -> list[Column]:
    """The free columns of whole numbers that are headed as one of `tallies`."""
    found = [c for c in roles.undated() if c.header.tally in tallies and are_whole(roles.peek(c))]
    found = [c for c in found if c.header.tally != "shipped" or not _is_dated(roles, c)]
    return [c for c in found if c.header.tally != "units" or not numbers_the_rows(c)]


def _is_dated(roles: Roles, column: Column) -> bool:
    return column.header.words in ("built", "produced") and are_years(roles.peek(column))


def _stated(roles: Roles) -> Floats:
    """The numbers withdrawn, over all the columns that count them."""
    columns = [column for column, role in roles.assigned.items() if role == "suspensions"]
    return sum((_filled(roles, column) for column in columns), np.zeros(len(roles.table)))


def _filled(roles: Roles, column: Column) -> Floats:
    values = roles.peek(column)
    return np.zeros(len(column.cells)) if values is None else np.nan_to_num(values)


def _is_tally(roles: Roles, failures: Column) -> bool:
    """Whether `failures` counts units, where it could also be a status."""
    partners = _counting(
        roles, "suspensions", "removed", "survivors", "at_risk", "shipped", "units"
    )
    if any(
        status.holds_status_words(c)
        or (c.header.role in ("event", "censored", "status") and status.has_known_values(c))
        for c in roles.free()
        if c is not failures and c not in partners
    ):
        return False
    if not partners and (roles.has_unit_ids or failures.header.tally == "failed"):
        return False  # with a serial number, a row is one unit and these are its own events
    failed, plural = _filled(roles, failures), failures.header.tally != "failed"
    if failed.max() > (1 if plural and partners else 2) and failures.header.words != "event":
        return bool(partners) or (plural and not numbers_the_rows(failures))
    if failed.max() <= 1 and not plural and (roles.free("count") or roles.free("entry")):
        return False
    ages = [_filled(roles, c) for c in (*roles.undated("time"), roles.of.get("time")) if c]
    for column in partners:
        tally, values = column.header.tally, _filled(roles, column)
        if tally in ("units", "survivors"):
            found = (
                values.max() > 2 and len(values) > 2 and follows_failures(roles, column, failures)
            )
        elif plural:
            found = tally in ("at_risk", "suspensions") or values.max() > 1
        else:
            # It may be a second status, or the age at which each unit would have been censored.
            recoded = values.max() <= 2 and len(set(zip(failed, values, strict=True))) <= 2
            other = values.max() <= 1 or recoded or any((values >= age).all() for age in ages)
            found = tally == "at_risk" or (tally == "suspensions" and not other)
        if found:
            return True
    return False


def follows_failures(roles: Roles, column: Column, failures: Column) -> bool:
    """Whether `column` falls by just the units that fail or leave, within each sample."""
    units, failed = _filled(roles, column), _filled(roles, failures)
    if failures.header.tally == "cumulative":
        return bool(np.ptp(units) == 0 and column.header.tally == "units")
    gone = failed + _stated(roles)
    starts = [units + failed, units + gone] if column.header.tally == "survivors" else [units]
    return any(_falls_by(roles, column, start, gone) for start in starts)


def _falls_by(roles: Roles, column: Column, units: Floats, gone: Floats) -> bool:
    return any(
        not first.all() and not _left_over(units, gone, (order, first))[1].any()
        for order, first in _orders(roles, -(2 * units + (gone == 0)), without=column)
    )


def _orders(roles: Roles, age: Floats, without: Column | None = None) -> Iterator[Order]:
    """The ways in which the rows could fall into samples: as one, or by their other columns."""
    labels = [
        column.distinct.codes
        for column in roles.unused
        if column is not without
        and 1 < len(column.levels) < len(age)
        and not (column.header.tally or column.header.role in ("time", "lower", "upper", "period"))
    ][:_MAX_GROUPINGS]
    groupings = [[np.zeros(len(age), np.intp)], *([label] for label in labels)]
    if len(labels) > 1:
        groupings.append(labels)
    for keys in groupings:
        order = np.lexsort([age, *keys])
        changes = np.logical_or.reduce([np.diff(key[order]) != 0 for key in keys])
        yield order, np.r_[True, changes]


def _previous(values: Floats, by: Order) -> Floats:
    """The value in the row before each, within its sample; 0 for the first."""
    order, first = by
    before = np.empty(len(values))
    before[order] = np.where(first, 0, np.roll(values[order], 1))
    return before


def _left_over(at_risk: Floats, failed: Floats, by: Order) -> tuple[Floats, Floats]:
    """The units that neither fail in a row nor reach the next: all, and without each last row's."""
    order, first = by
    last = np.empty(len(order), dtype=bool)
    last[order] = np.roll(first, -1)
    left = at_risk - failed - _previous(at_risk, (order[::-1], np.roll(first, -1)[::-1]))
    return left, np.where(last, np.minimum(left, 0), left)


def _spans(roles: Roles) -> tuple[Floats, Floats]:
    of = roles.of
    if "time" in of:
        return read_spans(roles, of["time"])
    lower, upper = read_ends(roles, of["lower"], False), read_ends(roles, of["upper"], True)
    of["lower"].refuse(np.isnan(lower) & np.isnan(upper), "An interval needs at least one end.")
    lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
    return without_gaps(roles, lower, upper)


def life_table(roles: Roles) -> LifeRows:
    """The failures at each age or in each period, and the units withdrawn at its end."""
    of = roles.of
    lower, upper = _spans(roles)
    end = np.where(np.isinf(upper), lower, upper)
    failed, withdrawn = np.ones(len(end)), np.zeros(len(end))
    if "failures" in of:
        failed = np.nan_to_num(roles.counts(of["failures"]))
    else:
        roles.notes.append("Each row is one failure.")
    for column, role in roles.assigned.items():
        if role == "suspensions":
            withdrawn = withdrawn + np.nan_to_num(roles.counts(column))
    at_risk = roles.counts(of["at_risk"]) if "at_risk" in of else None
    cumulative = "failures" in of and of["failures"].header.tally == "cumulative"
    if at_risk is not None:
        of["at_risk"].refuse(np.isnan(at_risk), "Each row needs its number of units. Fill it in.")
        if of["at_risk"].header.tally == "survivors":  # counted after the withdrawals, or before
            gone = failed + withdrawn
            after = _falls_by(roles, of["at_risk"], at_risk + gone, gone)
            at_risk = at_risk + (gone if after else failed)

    def faults(by: Order) -> tuple[bool, bool]:
        rises = at_risk is not None and (_previous(at_risk, by) < at_risk)[by[0]][~by[1]].any()
        return bool(rises), bool((np.diff(upper[by[0]]) <= 0)[~by[1][1:]].any())

    rank = upper if at_risk is None else np.argsort(np.lexsort([-at_risk, upper])).astype(float)
    with np.errstate(invalid="ignore"):
        by = min(_orders(roles, rank), key=faults)
        repeats = faults(by)[1]
    if cumulative:
        failed = failed - _previous(failed, by)
        of["failures"].refuse(failed < 0, "A cumulative count cannot fall. Correct the row.")
    if at_risk is not None:
        withdrawn = _withdrawn(roles, at_risk, failed, withdrawn, by)
    elif not {"suspensions", "right_truncation"} & set(of) and np.isfinite(upper).all():
        sentence = (
            f"{of['failures']} counts failures, but no column counts the units that did not fail, "
            "so the fit assumes that there were none. Add a column of suspensions, or confirm with "
            f"--failures {of['failures']}."
        )
        if not roles.options.failures:
            roles.doubts.append(Doubt(sentence))

    single = lower == upper
    inspected = any(re.search("read|insp", c.header.words) for c in of.values())
    on_test = "at_risk" in of and of["at_risk"].header.tally == "units"
    inspected = inspected or (on_test and "suspensions" not in of)
    usual = "interval" if inspected or not single.all() else "end"
    if (timing := roles.options.failures_at or usual) == "end":
        lower = end
    elif single[np.isfinite(upper)].all():
        of.get("time", of.get("upper", roles.table.columns[0])).refuse(
            np.full(len(end), repeats) & (_previous(end, by) == end) & single & (end > 0),
            "Failures since the last readout need each age once in a sample. Merge the rows, or "
            "add a column that names each sample.",
        )
        lower = np.where(single, _previous(end, by), lower)
    note_timing(roles, timing)
    unnamed = "at_risk" in of and of["at_risk"].header.tally is None
    if unnamed and single.all() and not (inspected or roles.options.failures_at):
        sentence = (
            "Nothing says when the failures of a row happened. Give --failures-at interval if they "
            "were found at an inspection, or confirm with --failures-at end that its age is exact."
        )
        roles.doubts.append(Doubt(sentence))
    if withdrawn.any():
        roles.notes.append(
            "The units that leave without failing are still running at the row's end."
        )
    return stacked([(lower, upper, failed), (end, np.inf, withdrawn)])


def _withdrawn(roles: Roles, at_risk: Floats, failed: Floats, stated: Floats, by: Order) -> Floats:
    column, (order, first) = roles.of["at_risk"], by
    constant = not first.all() and (_previous(at_risk, by) == at_risk)[order][~first].all()
    if constant and _left_over(at_risk, failed + stated, by)[1].any():
        gone = np.cumsum((failed + stated)[order]) - (failed + stated)[order]
        at_risk = at_risk.copy()
        at_risk[order] -= gone - np.maximum.accumulate(np.where(first, gone, 0))
        roles.notes.append(f"{column} is the number of units at the start.")
        rising = (_previous(failed, by) <= failed).all()
        if rising and roles.of["failures"].header.tally != "cumulative":
            sentence = (
                f"{roles.of['failures']} never falls, but it is read as the new failures in each "
                "row. If it is a running total, head it 'cumulative failures'."
            )
            roles.doubts.append(Doubt(sentence))
    left = _left_over(at_risk, failed, by)[0]
    column.refuse(
        left < stated,
        "That is fewer than the units that fail or leave in this row and those at risk in the "
        "next. Correct the table. If each row is a sample of its own, give "
        f"--shipped {column}. {IN_PYTHON}",
    )
    return left


def shipped(roles: Roles) -> LifeRows:
    """Separate samples, each seen once: the returns failed at some time before that age."""
    of = roles.of
    lower, age = _spans(roles)
    of.get("time", of.get("upper", of["shipped"])).refuse(
        lower != age, "Shipped units need one age, not an interval. Correct the cell."
    )
    units, returned = roles.counts(of["shipped"]), np.nan_to_num(roles.counts(of["failures"]))
    of["shipped"].refuse(
        ~(units >= returned), f"That must be at least the number in {of['failures']}. Correct it."
    )
    roles.notes.append(
        "Each row is a sample of its own. Its returns failed at some time up to its age, and its "
        "other units are still running."
    )
    followed = (
        not first.all() and (np.diff(age[order]) > 0)[~first[1:]].all()
        for order, first in _orders(roles, age)
        if not np.diff(units[order])[~first[1:]].any()
    )
    if not roles.options.shipped and any(followed):
        sentence = (
            f"{of['shipped']} stays the same from age to age, but each row is read as a sample of "
            f"its own. Give --at-risk {of['shipped']} --failures-at interval if a sample is followed "
            f"from row to row, or confirm with --shipped {of['shipped']}."
        )
        roles.doubts.append(Doubt(sentence))
    return stacked([(0 * age, age, returned), (age, np.inf, units - returned)])


def note_timing(roles: Roles, timing: str) -> None:
    """Say where in its period a failure is put, since the shape depends on it."""
    roles.notes.append(
        "Failures are read as lying anywhere in their period; --failures-at end puts them at its end."
        if timing == "interval"
        else "Failures are read as falling exactly at their row's age, the period's end; "
        "--failures-at interval lets them lie anywhere in the period."
    )


def stacked(parts: list[tuple[Floats, Floats | float, Floats]]) -> LifeRows:
    """Rows from parts of (lower, upper, count) that each cover the table, less those of no units."""
    lower, upper, count = np.stack([np.broadcast_arrays(*part) for part in parts], axis=-1)
    source, part = np.nonzero(count if count.any() else np.ones_like(count))
    return LifeRows(lower[source, part], upper[source, part], count[source, part], source)
