"""The columns that have no role, as covariates: measurements as numbers, and labels as text."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import RowError
from lifebayes.data.notes import numerals_note
from lifebayes.data.reading.cells.numbers import is_number, read_numbers
from lifebayes.data.reading.columns.roles import Roles
from lifebayes.data.reading.table import Column, listed, shown
from lifebayes.data.temperatures import Scale, names_temperature, scale_note, scale_of_unit

_PADDED = re.compile(r"0\d+")
_PLAIN = re.compile(r"[+-]?\d*\.?\d+")
_LONG = re.compile(r"\d{16,}")
_TRAILING_ZERO = re.compile(r"\d+\.\d*[1-9]0+")
_ABBREVIATION = re.compile(r"[A-Z]{2,6}")
_PLACE = re.compile(r"region|country|market|continent|territory|geo")


def read_covariates(roles: Roles, source: NDArray[np.intp] | None) -> dict[str, Any] | None:
    """Each unused column by name, with a value for each of the table's rows in `source`."""
    kept: dict[str, Any] = {}
    for column in roles.unused:
        name = column.name
        while name in kept:
            name += "_"
        if scale := _scale_in_unit_row(column):
            roles.notes.append(scale_note(name, scale))
        if column.original is not None:
            kept[name] = (column if source is None else column.take(source)).original
        else:
            kept[name] = _values(roles, column, name)[slice(None) if source is None else source]
    if kept:
        roles.notes.append(f"Other columns, kept as covariates: {listed(map(repr, kept))}.")
    return kept or None


def _scale_in_unit_row(column: Column) -> Scale | None:
    """Under other headers, a bare K may mean thousands, and an F farads."""
    unit = column.unit_row
    if "/" in unit or (len(unit) < 2 and not names_temperature(column.name)):
        return None
    return scale_of_unit(unit)


def _values(roles: Roles, column: Column, name: str) -> NDArray[Any]:
    if sum(map(is_number, column.sample)) >= len(column.sample) / 2:
        try:
            numbers = read_numbers(column, roles.table, roles.options.decimal)
            if not numbers.marks.any():
                if (label := _lost_label(column, numbers.values)) is None:
                    return numbers.values
                roles.notes.append(
                    f"{column} is kept as text, so that {label} stays as written."
                    if _merges(column, numbers.values)
                    else numerals_note(name)
                )
        except RowError as error:
            row = error.rows[0]
            if column.name in roles.options.covariates and is_number(column.cells[row]):
                raise  # only the decimal mark or the unit is in doubt
            roles.notes.append(
                f"{column} is kept as text, since {roles.table.label(row)} holds "
                f"{shown(column.cells[row])}."
            )
    (cells, codes), written = column.distinct, column.written[0]
    texts: list[Any] = [np.nan if cell is None else str(cell) for cell in cells]
    others = [text for text in texts if isinstance(text, str)]
    if "NA" in written and (
        _PLACE.search(column.header.words) or (others and all(map(_ABBREVIATION.fullmatch, others)))
    ):
        texts[written.index("NA")] = "NA"
        roles.notes.append(f"In {column}, NA is a label. Leave a cell empty if it is missing.")
    return np.array(texts, dtype=object)[codes]


def _merges(column: Column, values: Floats) -> bool:
    """Whether the cells are no plain numbers, or two that differ would be the same number."""
    cells = [cell for cell in column.distinct[0] if cell is not None]
    plain = all(_PLAIN.fullmatch(str(cell)) for cell in cells)
    return not plain or len(np.unique(values[~np.isnan(values)])) < len(set(map(str, cells)))


def _lost_label(column: Column, values: Floats) -> str | None:
    """A cell whose identity would be lost as a number, such as 0101, or 1.10 beside 1.1."""
    header = column.header
    if (
        (header.is_measure and not header.is_label)
        or header.role in ("time", "time?")
        or header.unit
    ):
        return None
    cells = column.levels or column.sample
    texts = [str(cell) for cell in cells if isinstance(cell, str | int)]
    if found := next((t for t in texts if _PADDED.fullmatch(t) or _LONG.fullmatch(t)), None):
        return found
    if not column.levels and (np.abs(values) >= 1e15).any():
        return next(filter(_LONG.fullmatch, map(str, column.distinct[0])), None)
    zeros = [text for text in texts if _TRAILING_ZERO.fullmatch(text)]
    if header.is_label:
        return next(iter(zeros), None)
    recur = len(cells) <= max(4, len(values) / 2)
    return next((text for text in zeros if recur and text.rstrip("0") in texts), None)
