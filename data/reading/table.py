"""Raw columns, whatever they were read from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import RowError
from lifebayes.data.reading.columns.headers import Header, parse_header

Mask = NDArray[np.bool_]

MISSING = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "NULL", "null", "-", "–", "—", ".")
_MAX_LEVELS = 500
"""A column with more distinct cells is no set of categories. A rule of thumb."""
_SAMPLE_SIZE = 20
"""The cells by which a column's kind is judged."""
_LONGEST_QUOTE = 60
"""In characters, of a cell in a message."""


class CodedCells(NamedTuple):
    """A column's cells without repeats, so that each is parsed only once."""

    cells: list[Any]
    codes: NDArray[np.intp]
    """Each row's place among the `cells`."""


@dataclass(eq=False)
class Column:
    """A header and its cells: numbers, dates, durations, trimmed texts, or objects of any kind."""

    name: str
    cells: NDArray[Any]
    unit_row: str = ""
    """Its cell in a row of units below the header."""
    original: Any = None
    """A data frame's own column, which is kept as it is if it becomes a covariate."""
    merged: Mask | None = None
    """Which cells are copies, from the first cell of a merged range."""
    floats: Floats | None = None
    """The cells as plain numbers, if the source has already worked them out."""
    coded: CodedCells | None = None
    """The distinct cells, likewise."""

    def __str__(self) -> str:
        return shown(self.name)

    @cached_property
    def header(self) -> Header:
        return parse_header(f"{self.name} ({self.unit_row})" if self.unit_row else self.name)

    @cached_property
    def distinct(self) -> CodedCells:
        """The distinct cells, with None for a missing one."""
        cells, codes = self.written
        return CodedCells([_tidy(cell) for cell in cells], codes)

    @cached_property
    def written(self) -> CodedCells:
        """Like `distinct`, with words such as NA as they stand."""
        if self.coded is not None:
            return self.coded
        if self._is_numeric:
            values, codes = np.unique(self.cells, return_inverse=True)
            return CodedCells(values.tolist(), codes)
        cells = self.cells.tolist()
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
        return CodedCells(list(places), codes)

    @cached_property
    def levels(self) -> list[Any]:
        """The distinct cells if they are few enough to be categories, and otherwise none."""
        head = Column(self.name, self.cells[: 4 * _MAX_LEVELS])  # rules out a long column cheaply
        if len(head.distinct.cells) > _MAX_LEVELS or len(self.distinct.cells) > _MAX_LEVELS:
            return []
        return self.distinct.cells

    @cached_property
    def sample(self) -> list[Any]:
        """The first few cells that are not missing."""
        if self._is_numeric:
            filled = self.cells[~np.isnan(self.cells)]
            return list(filled[:_SAMPLE_SIZE].tolist())
        present = (cell for cell in map(_tidy, self.cells) if cell is not None)
        return list(islice(present, _SAMPLE_SIZE))

    @property
    def missing(self) -> Mask:
        """Which rows have no value."""
        return self.where(lambda cell: cell is None)

    @property
    def _is_numeric(self) -> bool:
        """Whether the cells are NumPy's floats, durations or dates."""
        return self.cells.dtype.kind in "fmM"

    def where(self, test: Callable[[Any], bool]) -> Mask:
        """Which rows pass `test`, which sees each distinct cell once."""
        values, codes = self.distinct
        return np.array([test(value) for value in values], dtype=bool)[codes]

    def rewritten(self, change: Callable[[Any], Any]) -> "Column":
        """The column with `change` applied to each cell that is not missing."""
        values, codes = self.distinct
        cells = np.array([None if cell is None else change(cell) for cell in values], dtype=object)
        return Column(self.name, cells[codes], self.unit_row)

    def take(self, rows: NDArray[np.intp]) -> "Column":
        """The column with only these rows."""
        if self.original is None:
            original = None
        elif hasattr(self.original, "isna"):  # a pandas array, which keeps its type
            original = self.original[rows]
        else:
            original = np.asarray(self.original)[rows]
        merged = None if self.merged is None else self.merged[rows]
        return Column(self.name, self.cells[rows], self.unit_row, original, merged)

    def refuse(self, bad: Mask, rule: str) -> None:
        """Raise for the `bad` rows, if any, quoting this column's cells."""
        if bad.any():
            rows = np.flatnonzero(bad).tolist()
            raise RowError(rows, lambda row: f"{self} is {shown(self.cells[row])}", rule)


@dataclass
class RawTable:
    """Columns of equal length, and what is known of where they came from."""

    columns: list[Column]
    label: Callable[[int], str]
    """The name of a row in messages, such as "line 7"."""
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    is_file: bool = True
    widths: NDArray[np.intp] | None = None
    """The number of fields on each line, where lines can be cut short."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def take(self, rows: NDArray[np.intp]) -> "RawTable":
        """The table with only these rows, which keep their names in messages."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            label=lambda row: self.label(int(rows[row])),
            widths=None if self.widths is None else self.widths[rows],
        )


def shown(cell: Any) -> str:
    """A cell as messages quote it."""
    if isinstance(cell, str):
        if len(cell) > _LONGEST_QUOTE:
            cell = cell[: _LONGEST_QUOTE - len("...")] + "..."
        return repr(str(cell)) if cell else "empty"
    if _tidy(cell) is None:
        return "empty"
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)


def listed(items: Iterable[Any], limit: int = 12) -> str:
    """The first `limit` of `items`, between commas."""
    names = [str(item) for item in islice(items, limit + 1)]
    if len(names) > limit:
        names[limit] = "..."
    return ", ".join(names)


def _tidy(cell: Any) -> Any:
    """`cell` without spaces around it, or None if it is missing."""
    if isinstance(cell, str):
        text = cell.strip()
        return None if text in MISSING else text
    is_nan = cell != cell
    return None if is_nan else cell
