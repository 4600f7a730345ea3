"""Raw columns, whatever they were read from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import RowError
from lifebayes.data.reading.columns.headers import Header, parse_header

Mask = NDArray[np.bool_]

MISSING = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "NULL", "null", "-", "–", "—", ".")
_MAX_LEVELS = 500


@dataclass(eq=False)
class Column:
    """A header and its cells: numbers, dates, durations, trimmed texts, or objects of any kind."""

    name: str
    cells: NDArray[Any]
    unit_row: str = ""
    original: Any = None
    """A data frame's own column, which is kept as it is if it becomes a covariate."""
    merged: Mask | None = None
    """Which cells are copies, from the first cell of a merged range."""
    floats: Floats | None = None
    """The cells as plain numbers, if the source has already worked them out."""
    coded: tuple[list[Any], NDArray[np.intp]] | None = None
    """The distinct cells and each row's place among them, likewise."""

    def __str__(self) -> str:
        return shown(self.name)

    @cached_property
    def header(self) -> Header:
        return parse_header(f"{self.name} ({self.unit_row})" if self.unit_row else self.name)

    @cached_property
    def distinct(self) -> tuple[list[Any], NDArray[np.intp]]:
        """The distinct cells, with None for a missing one, and each row's place among them."""
        cells, codes = self.written
        return [_tidy(cell) for cell in cells], codes

    @cached_property
    def written(self) -> tuple[list[Any], NDArray[np.intp]]:
        """Like `distinct`, with words such as NA as they stand."""
        if self.coded is not None:
            return self.coded
        if self.cells.dtype.kind in "fmM":
            array, codes = np.unique(self.cells, return_inverse=True)
            return array.tolist(), codes
        cells = self.cells.tolist()
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
        return list(places), codes

    @cached_property
    def levels(self) -> list[Any]:
        """The distinct cells if they are few enough to be categories, and otherwise none."""
        head = Column(self.name, self.cells[: 4 * _MAX_LEVELS])
        if len(head.distinct[0]) > _MAX_LEVELS:
            return []
        return self.distinct[0] if len(self.distinct[0]) <= _MAX_LEVELS else []

    @cached_property
    def sample(self) -> list[Any]:
        """The first few cells that are not missing."""
        cells = self.cells
        if cells.dtype.kind in "fmM":
            return list(cells[~np.isnan(cells)][:20].tolist())
        return list(islice((cell for cell in map(_tidy, cells) if cell is not None), 20))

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
        original = self.original
        if original is not None:
            original = (original if hasattr(original, "isna") else np.asarray(original))[rows]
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
        return repr(str(cell[:57] + "..." if len(cell) > 60 else cell)) if cell else "empty"
    if _tidy(cell) is None:
        return "empty"
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)


def listed(items: Iterable[Any], limit: int = 12) -> str:
    """The first `limit` of `items`, between commas."""
    names = [str(item) for item in islice(items, limit + 1)]
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "")


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        return None if cell.strip() in MISSING else cell.strip()
    return None if cell != cell else cell
