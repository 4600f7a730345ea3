"""What else an unused column could be: numbers of units, a status, or another age.

A *reading* is the option that would give the column such a role, with the condition under which it
is right: "--count 'n' if it is the number of units in each row". The thresholds are rules of thumb.
"""

import re
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.reading.cells import number_kinds
from lifebayes.data.reading.cells.dates import holds_dates
from lifebayes.data.reading.cells.number_kinds import ROWS_JUDGED
from lifebayes.data.reading.checks import counts
from lifebayes.data.reading.columns import status
from lifebayes.data.reading.columns.failure_modes import is_named_mode
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.columns.truncation import mentions_truncation
from lifebayes.data.reading.layouts.catalogue import INTERVALS, LIFE_TABLE, TIMES, TableLayout
from lifebayes.data.reading.options import flag
from lifebayes.data.reading.table import Column

_EARLIER = re.compile(r"\b(burn|burnin|initial|prior|previous|purchase)\b")
_OUTCOME = re.compile(r"\b(condition|result|state|disposition|finding)\b")
_UNFAILED = re.compile(
    r"\b(end of|still|stopped|terminated|withdrawn|removed|intact|no (fault|defect)|pass(ed)?)\b"
)
_NAME_OF_GROUP = re.compile(r".*\d.*|[a-e]|[ivx]+|north|south|east|west")

_IF_TALLY = {
    "suspensions": "it counts the units withdrawn in each row",
    "at_risk": "it counts the units still on test",
    "shipped": "each row is a sample of that many units",
}
"""The condition under which a column has each of these roles in a life table."""
_IF_FAILURES_AMONG = {
    "at_risk": "it counts the failures of one sample that is followed from row to row",
    "shipped": "it counts the failures of a separate sample in each row",
}
"""The condition under which a column counts failures, and the count has each of these roles."""

_STATUS_CODES = (-1, 0, 1, 2, 3)
"""Those of R and of SurPyval together."""
_MAX_STATUS_LEVELS = 4
"""One for each kind of censoring."""
_SPARSE_SHARE = 0.25
"""Withdrawals come at a few ages, so more than this share of the rows have none."""
_SPARSE_PEAK = 4
"""And some row has more than this many, which tells them from a code or a grade."""


@dataclass(frozen=True)
class OtherReadings:
    """Finds the readings of the unused columns of one table."""

    roles: Roles
    layout: TableLayout
    rows: LifeRows
    earliest: Floats
    """The first age above 0 that each of the table's rows gives."""

    def of(self, column: Column) -> list[str]:
        """The readings under which `column` would change the likelihood."""
        header = column.header
        values = self.roles.peek(column)
        if not column.sample or _only_describes_units(column, values):
            return []
        if values is None:
            return self._as_status(column)
        if number_kinds.numbers_the_rows(column) or mentions_truncation(header):
            return []
        if self._is_physical_weight(column, values):
            return []

        readings = self._as_numbers_of_units(column, values)
        if readings and (header.tally or counts.hints_at_count(column)):
            return readings
        is_age_of_patient = header.role == "time?" and "time" in self.roles.of and values.all()
        if header.role == "time" or is_age_of_patient:
            return readings  # on another clock
        if np.isin(values, _STATUS_CODES).all() and values.min() < 1:
            readings += self._as_status(column)
        readings += self._as_earlier_age(column, values)
        readings += self._as_upper_end(column, values)
        return readings

    def _is_physical_weight(self, column: Column, values: Floats) -> bool:
        """Whether a column headed `weight` is what the units weigh."""
        if not (column.header.words in ("weight", "wt") and values.min() > counts.SMALL_COUNT):
            return False
        if "count" not in self.layout.roles:
            return True  # it cannot be a count, and the layout's rows are not the table's
        is_grouped = self.layout is INTERVALS or number_kinds.pools_survivors(
            values, self.rows.running
        )
        return not (is_grouped and self._could_count(column))

    def _could_count(self, column: Column) -> bool:
        return "count" in self.layout.roles and counts.could_count(self.roles, self.rows, column)

    def _as_numbers_of_units(self, column: Column, values: Floats) -> list[str]:
        if not number_kinds.are_whole(values) or not np.nanmax(values) > 0:
            return []
        if number_kinds.are_years(values):
            return []
        if self.layout is LIFE_TABLE:
            return self._as_part_of_life_table(column, values)
        beside_count = self._as_tally_beside_count(column, values)
        if beside_count:
            return beside_count
        if np.nanmax(values) < 2:
            return []  # a flag
        return self._as_failures_beside_suspensions(column) or self._as_count_or_tally(
            column, values
        )

    def _as_part_of_life_table(self, column: Column, values: Floats) -> list[str]:
        of, header = self.roles.of, column.header
        if _are_labels(column, values):
            return []
        if "failures" not in of:
            return [f"--failures {column} if it counts the failures in each row"]
        if "at_risk" in of:  # which accounts for every unit that left
            if header.side == "failed" and header.tally != "cumulative":
                return [f"its sum with {of['failures']} as one column if it counts more failures"]
            return []
        if "suspensions" not in of:
            return [_as_tally(role, column) for role in _IF_TALLY]

        readings = []
        if (
            np.ptp(values) > 0
            and (values >= np.nan_to_num(self.roles.counts(of["failures"]))).all()
        ):
            readings.append(_as_tally("at_risk", column))
        either = f"{of['failures']} or {of['suspensions']}"
        readings.append(f"its sum with {either} as one column if it counts more such units")
        return readings

    def _as_tally_beside_count(self, column: Column, values: Floats) -> list[str]:
        """Times and counts with no status may be a life table, of which this is another part."""
        count = self.roles.of.get("count")
        if count is None or self.layout is not TIMES or self.roles.statuses:
            return []
        units = self.roles.peek(count)
        if units is None or column.header.role in ("time", "time?"):
            return []
        if _are_labels(column, values) or _are_positive_settings(values):
            return []

        readings = []
        if not (values > units).any():
            for role, condition in _IF_FAILURES_AMONG.items():
                readings.append(f"--failures {column} {flag(role)} {count} if {condition}")
        if readings or column.header.tally or self._could_count(column):
            role = _headed_tally(column) or "suspensions"
            readings.append(f"--failures {count} {_as_tally(role, column)}")
        return readings

    def _as_failures_beside_suspensions(self, column: Column) -> list[str]:
        """A status headed `censored` may be numbers of units that happen to be 0 or 1."""
        if column.header.tally not in ("failed", "failures") or "count" in self.roles.of:
            return []
        for other, _ in self.roles.statuses:
            if other.header.tally == "suspensions":
                return [f"--failures {column} --suspensions {other} if both are numbers of units"]
        return []

    def _as_count_or_tally(self, column: Column, values: Floats) -> list[str]:
        """As the count of each row, or as the column that makes the table a life table."""
        as_count = f"--count {column} if it is the number of units in each row"
        needs_count = "count" in self.layout.roles and self.roles.is_open("count")
        headed = _headed_tally(column)

        readings = []
        if (
            needs_count
            and not headed
            and (counts.hints_at_count(column) or self._could_count(column))
        ):
            readings.append(as_count)
        if self.layout not in (TIMES, INTERVALS):
            return readings
        role = headed
        if headed == "suspensions" and (values >= self.rows.lower).all():
            role = None  # they may be the ages at which units would have been censored
        role = role or self._tally_shown(column, values)
        if role is None:
            return readings

        failures = counts.failure_flag(self.roles)
        if failures:
            readings.append(f"--failures {failures} {_as_tally(role, column)}")
        elif role == "suspensions" and not self.roles.statuses:
            readings.append(_as_tally(role, column))
        elif role == headed and needs_count:
            readings.append(as_count)
        return readings

    def _tally_shown(self, column: Column, values: Floats) -> str | None:
        """The role in a life table that the cells suggest, where the header leaves it open."""
        header = column.header
        if header.role or header.tally == "failures" or counts.hints_at_count(column):
            return None
        ages = self.rows.lower[:ROWS_JUDGED]
        one_row_per_age = len(np.unique(ages)) == len(ages)
        if not (one_row_per_age and self.roles.is_open("count")):
            return None

        by_age = values[np.argsort(self.rows.lower)]
        if len(values) > 2 and (np.diff(by_age) < 0).all():
            return "at_risk"
        is_sparse = np.mean(~(values > 0)) > _SPARSE_SHARE and np.nanmax(values) > _SPARSE_PEAK
        if is_sparse or self._could_count(column):
            return "suspensions"
        return None

    def _as_earlier_age(self, column: Column, values: Floats) -> list[str]:
        """As the age of entry, or of the last inspection."""
        if "entry" not in self.layout.roles:
            return []
        header, earliest = column.header, self.earliest
        is_headed = header.role in ("entry+", "last_inspected") or _EARLIER.search(header.words)
        fits_header = (
            is_headed and not (values > earliest).any() and not number_kinds.are_years(values)
        )
        if not (fits_header or number_kinds.could_be_earlier(values, earliest)):
            return []

        readings = []
        if self.roles.is_open("entry") and (values < earliest)[np.isfinite(earliest)].any():
            readings.append(f"--entry {column} if it is the age at which observation began")
        if self.layout is TIMES and not self.roles.has_any("last_inspected", "upper"):
            readings.append(
                f"--last-inspected {column} if it is the age at which a unit was last seen working"
            )
        return readings

    def _as_upper_end(self, column: Column, values: Floats) -> list[str]:
        roles, rows = self.roles, self.rows
        if self.layout is not TIMES or "upper" in roles.of or column.header.side:
            return []
        if not number_kinds.could_be_later(values, rows.lower):
            return []
        has_open_ends = np.isnan(values).any()
        is_headed = column.header.role in ("end", "upper")
        repeats_running_ages = np.array_equal(values == rows.lower, np.isinf(rows.upper))
        if not roles.statuses or has_open_ends or is_headed or repeats_running_ages:
            time = roles.of["time"]
            return [f"--time {time} --upper {column} if each failure lies between those ages"]
        return []

    def _as_status(self, column: Column) -> list[str]:
        roles = self.roles
        if (
            "status" not in self.layout.roles
            or "trun" in column.header.words
            or holds_dates(column)
        ):
            return []
        kinds = status.censoring_words(column, named=True) or status.removal_words(column)
        if kinds:
            # Beside a status, only words for intervals have more to say. Left and right are sides.
            about_censoring = (
                status.Censoring.INTERVAL in kinds.values() or "cens" in column.header.words
            )
            if not roles.statuses or (about_censoring and status.has_left_or_interval(kinds)):
                return [f"--event {column} if it says which units failed"]
        if roles.statuses or "status" in roles.absent or self.layout is not TIMES:
            return []
        says_unfailed = any(map(_UNFAILED.search, status.tokens(column)))
        if not (says_unfailed or self._has_few_unknown_words(column)):
            return []
        return [
            f"--event {column}, with --failed and the values that mean a failure, if it is a status"
        ]

    def _has_few_unknown_words(self, column: Column) -> bool:
        """Whether a few values recur that are neither failure modes nor the names of groups."""
        spellings = status.tokens(column)
        levels = len(spellings) + (None in column.levels)
        if not 2 <= levels <= _MAX_STATUS_LEVELS or len(spellings) >= len(column.cells):
            return False
        if re.search(r"\b(mode|cause)", column.header.words) or is_named_mode(self.roles, column):
            return False
        is_text = self.roles.peek(column) is None
        return not (is_text and all(map(_NAME_OF_GROUP.fullmatch, spellings)))


def _only_describes_units(column: Column, values: Floats | None) -> bool:
    """Whether the header names a label or a measurement, and nothing more."""
    header = column.header
    if counts.SIZE_OF_GROUP.fullmatch(header.words):
        return False
    if values is None and _OUTCOME.search(header.words):
        return False
    return header.is_covariate and header.role in (None, "id")


def _headed_tally(column: Column) -> str | None:
    """The role among `_IF_TALLY` that the header suggests."""
    tally = column.header.tally
    if tally in ("removed", "survivors"):
        return "suspensions"
    return tally if tally in _IF_TALLY else None


def _as_tally(role: str, column: Column) -> str:
    return f"{flag(role)} {column} if {_IF_TALLY[role]}"


def _are_labels(column: Column, values: Floats) -> bool:
    """Whether whole numbers, not headed as a tally, are serial numbers or a test's conditions."""
    if column.header.tally:
        return False
    if number_kinds.are_serials(values):
        return True
    return _are_positive_settings(values) and bool(np.ptp(values) > 0)


def _are_positive_settings(values: Floats) -> bool:
    return number_kinds.are_settings(values) and bool(np.nanmin(values) > 0)
