"""Rows that share an id: the spells of one unit's life, or a log of its repairs or readings.

Batches share an id too, and serial numbers may repeat by chance. So an id counts only if the
ages of its rows are in an order that separate lives would hardly ever have.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes, holds_modes
from lifebayes.data.reading.columns.headers import parse_header
from lifebayes.data.reading.table import Mask

if TYPE_CHECKING:
    import pandas as pd

Indexes = NDArray[np.intp]

_ONE_UNIT = re.compile(r"^id$|\b(serial|sn|s n|vin|serie\w*|seriale|matricola|tail|tag no)\b")
_PLAIN_UNIT = re.compile(r"unit( id| no| number)?")
_MAYBE_ONE_UNIT = re.compile(
    r"\b(id|unit|system|asset|equipment|machine|vehicle|truck|aircraft|engine|pump|turbine|"
    r"compressor|device|patient|subject|anlage|maschine)\b"
)
_BATCH = re.compile(
    r"\b(lot|batch|group|site|plant|model|type|vendor|supplier|design|material|mode|cause|test|"
    r"treatment|arm|sex|customer|operator|charge|lote)\b"
)
_NEARLY_ALL = 0.9
"""Real logs have a few slips."""
_BY_CHANCE = 1e-3
"""How rarely separate lives may fall into rising order within each id."""
_FEW_IDS = 5
"""Fewer ids than this, each with rising times, may be batches whose lives were sorted."""
FEW_REPEATS = 3
"""Fewer repeats than this may be slips in typing an id."""
SHARE_REPEATED = 0.1
"""Of the rows. Ids that repeat in fewer may have been issued twice."""


@dataclass(frozen=True)
class Histories:
    """The rows of the data by the id in `column`, and within an id by age."""

    data: Lifetimes
    column: str
    ids: Indexes
    """A number for each row's id. A row with no id has a number of its own."""

    @classmethod
    def by(cls, data: Lifetimes, column: str) -> Histories:
        import pandas as pd

        assert data.covariates is not None
        ids = pd.factorize(data.covariates[column])[0]
        missing = ids < 0
        if missing.any():
            ids = _carried_down(ids, data)
            missing = ids < 0
        ids[missing] = ids.max() + 1 + np.arange(missing.sum())
        return cls(data, column, ids)

    @cached_property
    def age(self) -> Floats:
        return np.where(self.data.running, self.data.lower, self.data.upper)

    @cached_property
    def sizes(self) -> Indexes:
        """The number of rows of each id."""
        return np.bincount(self.ids)

    @cached_property
    def order(self) -> Indexes:
        """At equal ages, a failure comes before the row that ends the watch."""
        return np.lexsort([self.data.running, self.age, self.ids])

    @cached_property
    def starts(self) -> Mask:
        """Which places in `order` begin an id."""
        return np.r_[True, np.diff(self.ids[self.order]) != 0]

    @cached_property
    def pairs(self) -> tuple[Indexes, Indexes]:
        """Each row that another of its id follows, and that other row."""
        follows = ~self.starts[1:]
        return self.order[:-1][follows], self.order[1:][follows]

    @cached_property
    def last_rows(self) -> Indexes:
        return self.order[np.r_[self.starts[1:], True]]

    @property
    def running(self) -> int:
        """The units that are running at the end of their last row."""
        return int((self.data.count * self.data.running)[self.last_rows].sum())

    @property
    def units_text(self) -> str:
        """The number of ids, such as "12 units"."""
        units = len(self.sizes)
        return "1 unit" if units == 1 else f"{units:,} units"

    @cached_property
    def _words(self) -> str:
        return parse_header(self.column).words

    @property
    def names_units(self) -> bool:
        return bool(_ONE_UNIT.search(self._words) or _MAYBE_ONE_UNIT.search(self._words))

    @property
    def names_single_units(self) -> bool:
        """Whether the header is one, such as `serial`, that hardly ever labels batches."""
        return bool(_ONE_UNIT.search(self._words) or _PLAIN_UNIT.fullmatch(self._words))

    @cached_property
    def are_spells(self) -> bool:
        """Whether an id's rows follow each other, each entering where the one before it ended."""
        if not self.data.entry.any():
            return False
        earlier, later = self.pairs
        entry, ended = self.data.entry[later], self.age[earlier]
        joins = np.sum((entry == ended) & (entry > 0))
        enough = joins >= (1 if self.names_units else FEW_REPEATS)
        return bool(enough and 2 * joins >= len(later) and np.mean(entry >= ended) >= _NEARLY_ALL)

    @cached_property
    def are_closed(self) -> bool:
        """Whether each id has its failures, and then one row for the end of its watch."""
        repeated = self.sizes > 1
        survivors = np.bincount(self.ids, self.data.count * self.data.running)
        if np.mean(survivors == 1) < _NEARLY_ALL:
            return False
        closed = (survivors == 1) & self.data.running[self.last_rows]
        if min(closed.mean(), closed[repeated].mean()) < _NEARLY_ALL:
            return False
        # A test of each batch may have stopped at a failure, with one unit left.
        earlier, later = self.pairs
        ran_on = (self.age[later] > self.age[earlier])[self.data.running[later]]
        if 2 * ran_on.sum() <= repeated.sum():
            return False
        if repeated.sum() >= _FEW_IDS:
            return True
        _, against = self._steps
        return self.names_units and len(earlier) >= FEW_REPEATS and against == 0

    @cached_property
    def _steps(self) -> tuple[int, int]:
        """How often an id's age goes with the file's main direction, and against it."""
        as_written = np.argsort(self.ids, kind="stable")
        within = np.diff(self.ids[as_written]) == 0
        steps = np.diff(self.age[as_written])[within]
        rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
        return max(rises, falls), min(rises, falls)  # the newest entry may come first

    @cached_property
    def are_rising(self) -> bool:
        """Whether the ids name units, and their ages rise down the file."""
        repeats = len(self.ids) - len(self.sizes)
        if not self.names_units or repeats < SHARE_REPEATED * len(self.ids):
            return False
        along, against = self._steps
        # Each step of a shuffled id rises with a chance of a half at most.
        if 0.5**along > _BY_CHANCE or along < _NEARLY_ALL * (along + against):
            return False
        if _ONE_UNIT.search(self._words) and self._words != "id":
            return True
        steps = np.diff(self.age)
        whole_file_sorted = (steps >= 0).all() or (steps <= 0).all()
        if whole_file_sorted or np.sum(self.sizes > 1) < _FEW_IDS:
            return False
        return not (self._are_life_tests() or self.restart_in_each_condition())

    def _are_life_tests(self) -> bool:
        """Whether several units of an id are running at one age, which no single unit can be."""
        earlier, later = self.pairs
        running = self.data.running
        together = running[earlier] & running[later] & (self.age[earlier] == self.age[later])
        pooled = running & (self.data.count > 1)
        batches = np.union1d(self.ids[later[together]], self.ids[pooled])
        return len(batches) > (1 - _NEARLY_ALL) * len(self.sizes)

    def restart_in_each_condition(self) -> bool:
        """Whether units are numbered afresh at each stress, whose lives then rise in step."""
        assert self.data.covariates is not None
        earlier, later = self.pairs
        for name, column in self.data.covariates.items():
            is_condition = name != self.column and parse_header(str(name)).is_covariate
            few = is_condition and column.nunique() <= self.sizes.max()
            if few and not _are_equal(column, earlier, later).any():
                return True
        return False

    @property
    def is_log(self) -> bool:
        """Whether a unit's rows are anything but the spells of a single life."""
        if self.are_spells:
            return not self.data.running[self.pairs[0]].all()
        return self.are_closed or self.are_rising

    @property
    def are_readings(self) -> bool:
        """Whether the units were looked at again and again, rather than repaired."""
        earlier, _ = self.pairs
        if self.data.running[earlier].all():
            return True
        same_ages = len(np.unique(self.age)) <= self.sizes.max()
        return bool(same_ages and len(self.sizes) > 1 and not self.data.running.any())

    @property
    def changing(self) -> list[str]:
        """The columns that change between the rows of an id."""
        assert self.data.covariates is not None
        earlier, later = self.pairs
        return [
            str(name)
            for name, column in self.data.covariates.items()
            if name != self.column
            and not self._is_outcome(column)
            and not _are_equal(column, earlier, later).all()
        ]

    def _is_outcome(self, column: pd.Series) -> bool:
        """Whether the column is filled in for failures alone, as a failure's mode is."""
        empty = column.isna().to_numpy()[self.data.running].all()
        return bool(empty) or holds_modes(self.data, str(column.name))

    @property
    def can_be_joined(self) -> bool:
        """Whether one row for each id has the very likelihood of its spells, under any model."""
        data = self.data
        earlier, later = self.pairs
        meet = data.running[earlier] & (data.entry[later] == data.lower[earlier])
        alike = data.count[earlier] == data.count[later]
        truncated = np.isfinite(data.right_truncation).any()
        return bool((meet & alike).all()) and not truncated and not self.changing

    def joined(self) -> Lifetimes:
        """One row for each id, from its first entry to the end of its last spell."""
        rows = self.last_rows
        return self._taken(rows, self.data.entry[self.order[self.starts]], self.data.count[rows])

    def first_failures(self) -> Lifetimes:
        """One row for each id: its earliest failure or, if it has none, its greatest age."""
        failed = self.order[(~self.data.running & (self.data.count > 0))[self.order]]
        with_failures, first = np.unique(self.ids[failed], return_index=True)
        rows = self.last_rows.copy()
        rows[with_failures] = failed[first]
        entry = self.data.entry[self.order[self.starts]]
        return self._taken(rows, entry, self.data.count[rows])

    def _taken(self, rows: Indexes, entry: Floats, count: Floats) -> Lifetimes:
        data = self.data
        assert data.covariates is not None
        covariates = data.covariates.iloc[rows].reset_index(drop=True)
        covariates[self.column] = data.covariates[self.column].array[self.order[self.starts]]
        taken = Lifetimes.from_intervals(
            data.lower[rows],
            data.upper[rows],
            count,
            entry,
            covariates=covariates,
            time_unit=data.time_unit,
            right_truncation=data.right_truncation[rows],
        )
        taken.mode = None if data.mode is None else data.mode[rows]
        return taken


def _carried_down(ids: Indexes, data: Lifetimes) -> Indexes:
    """A spreadsheet may give an id just once, above the spells that carry on from that row."""
    carries_on = np.r_[False, (data.entry[1:] == data.lower[:-1]) & (data.entry[1:] > 0)]
    rows = np.where((ids < 0) & carries_on, 0, np.arange(len(ids)))
    return ids[np.maximum.accumulate(rows)]


def _are_equal(column: pd.Series, rows: Indexes, others: Indexes) -> Mask:
    import pandas as pd

    codes = pd.factorize(column)[0]
    return np.asarray(codes[rows] == codes[others])


def find_histories(data: Lifetimes, settled: Collection[str] = ()) -> Histories | None:
    """The rows by unit, if some column other than the `settled` shows that units have several."""
    shown = [one for one in by_each_id(data, settled) if one.are_spells or one.is_log]
    return max(shown, key=lambda one: one.names_units, default=None)


def by_each_id(data: Lifetimes, settled: Collection[str]) -> Iterator[Histories]:
    """The rows by each column, other than the `settled`, that could be an id and that repeats."""
    if data.covariates is None or not data.covariates.columns.is_unique:
        return
    for name, column in data.covariates.items():
        header = parse_header(name)
        measured = (header.is_measure and not header.is_label) or header.unit is not None
        if name in settled or measured or _BATCH.search(header.words):
            continue
        if column.dtype.kind == "f" and (column.head(100).dropna() % 1 != 0).any():
            continue
        try:
            histories = Histories.by(data, name)
        except TypeError:  # a frame's cells may be lists
            continue
        if len(histories.sizes) < len(data):
            yield histories


def description(histories: Histories) -> str:
    """What the rows seem to be, what goes wrong if each is taken for a unit, and the remedy."""
    data, column = histories.data, repr(histories.column)
    units = len(histories.sizes)
    counted = f"The {len(data):,} rows seem to be"
    of_units = histories.units_text
    if not histories.is_log:
        changing = ", ".join(map(repr, histories.changing))
        obstacle = f"{changing} changes within a unit" if changing else "some do not meet"
        return (
            f"{counted} spells in the lives of {of_units}: each {column} enters a row at the age "
            f"at which it left the one before. They are not joined, since {obstacle}. Estimates "
            "take each spell as a late entry, but counts, forecasts and simulations take it for a "
            f"unit: {data.units - data.failures:,} running, where {histories.running:,} are. To "
            "forecast, keep one row for each unit, from its first entry to its last age."
        )
    first = f"--first-failure {column} (first_failure= in lb.read)"
    if histories.are_readings:
        what = "repeated readings"
        remedy = (
            "Keep one row for each unit, with the age at which it failed or was last seen. If the "
            f"status says which, give {first}."
        )
    elif units == 1:
        what = "a log of the repairs"
        remedy = "If a repair makes it as good as new, fit the times between its failures instead."
    else:
        what = "a log of the repairs"
        remedy = f"For the life to a unit's first failure, give {first}."
    return (
        f"{counted} {what} of {of_units}: {column} repeats, with rising ages. Each row is taken "
        f"for the life of a separate unit, so lives, counts and forecasts would be wrong. {remedy}"
    )
