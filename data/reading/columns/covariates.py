"""The columns that have no role, as covariates: measurements as numbers, and labels as text."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import RowError
from lifebayes.data.notes import numerals_note
from lifebayes.data.reading.cells.numbers import is_number, read_numbers
from lifebayes.data.reading.columns.roles import LifeRows, Roles
from lifebayes.data.reading.table import Column, listed, shown
from lifebayes.data.temperatures import Scale, names_temperature, scale_note, scale_of_unit

_PADDED = re.compile(r"0\d+")
_PLAIN = re.compile(r"[+-]?\d*\.?\d+")
_LONG = re.compile(r"\d{16,}")
_TRAILING_ZERO = re.compile(r"\d+\.\d*[1-9]0+")
_ABBREVIATION = re.compile(r"[A-Z]{2,6}")
_PLACE = re.compile(r"region|country|market|continent|territory|geo")
_SIXTEEN_DIGITS = 1e15
"""From here up, a float may not keep every digit of a serial number."""
_FEW_LEVELS = 4
"""So few distinct cells are labels even in a table too short for them to recur."""


def read_covariates(roles: Roles, rows: LifeRows) -> dict[str, Any] | None:
    """Each unused column by name, with a value for each of the `rows`."""
    covariates: dict[str, Any] = {}
    for column in roles.unused:
        name = column.name
        while name in covariates:
            name += "_"
        scale = _scale_in_unit_row(column)
        if scale:
            roles.notes.append(scale_note(name, scale))
        if column.original is None:
            numbers = _as_numbers(roles, column, name)
            covariates[name] = rows.per_row(_as_text(roles, column) if numbers is None else numbers)
        elif rows.source is None:
            covariates[name] = column.original
        else:
            covariates[name] = column.take(rows.source).original
    if not covariates:
        return None
    roles.notes.append(f"Other columns, kept as covariates: {listed(map(repr, covariates))}.")
    return covariates


def _scale_in_unit_row(column: Column) -> Scale | None:
    """Under other headers, a bare K may mean thousands, and an F farads."""
    unit = column.unit_row
    if "/" in unit or (len(unit) < 2 and not names_temperature(column.name)):
        return None
    return scale_of_unit(unit)


def _as_numbers(roles: Roles, column: Column, name: str) -> Floats | None:
    """The column's numbers, or None if it is to be text. A note says why, if that may surprise."""
    if sum(map(is_number, column.sample)) < len(column.sample) / 2:
        return None
    try:
        numbers = read_numbers(column, roles.table, roles.options.decimal)
    except RowError as error:
        row = error.rows[0]
        if column.name in roles.options.covariates and is_number(column.cells[row]):
            raise  # only the decimal mark or the unit is in doubt
        roles.notes.append(
            f"{column} is kept as text, since {roles.table.label(row)} holds "
            f"{shown(column.cells[row])}."
        )
        return None
    if numbers.marks.any():
        return None

    label = _lost_label(column, numbers.values)
    if label is None:
        return numbers.values
    if _merges(column, numbers.values):
        roles.notes.append(f"{column} is kept as text, so that {label} stays as written.")
    else:
        roles.notes.append(numerals_note(name))
    return None


def _as_text(roles: Roles, column: Column) -> NDArray[Any]:
    """The cells as text, with NaN for the missing."""
    cells, codes = column.distinct
    texts: list[Any] = [np.nan if cell is None else str(cell) for cell in cells]
    written = column.written.cells
    if "NA" in written and _na_is_a_label(column):
        texts[written.index("NA")] = "NA"
        roles.notes.append(f"In {column}, NA is a label. Leave a cell empty if it is missing.")
    return np.array(texts, dtype=object)[codes]


def _na_is_a_label(column: Column) -> bool:
    """Among places, or other abbreviations, NA may be North America."""
    if _PLACE.search(column.header.words):
        return True
    others = [str(cell) for cell in column.distinct.cells if cell is not None]
    return bool(others) and all(map(_ABBREVIATION.fullmatch, others))


def _merges(column: Column, values: Floats) -> bool:
    """Whether the cells are no plain numbers, or two that differ would be the same number."""
    texts = {str(cell) for cell in column.distinct.cells if cell is not None}
    if not all(map(_PLAIN.fullmatch, texts)):
        return True
    return len(np.unique(values[~np.isnan(values)])) < len(texts)


def _lost_label(column: Column, values: Floats) -> str | None:
    """A cell whose identity would be lost as a number, such as 0101, or 1.10 beside 1.1."""
    header = column.header
    is_measurement = header.is_measure and not header.is_label
    if is_measurement or header.role in ("time", "time?") or header.unit:
        return None
    cells = column.levels or column.sample
    texts = [str(cell) for cell in cells if isinstance(cell, str | int)]
    for text in texts:
        if _PADDED.fullmatch(text) or _LONG.fullmatch(text):
            return text
    if not column.levels and (np.abs(values) >= _SIXTEEN_DIGITS).any():
        return next(filter(_LONG.fullmatch, map(str, column.distinct.cells)), None)

    levels_recur = len(cells) <= max(_FEW_LEVELS, len(values) / 2)
    for text in filter(_TRAILING_ZERO.fullmatch, texts):
        if header.is_label or (levels_recur and text.rstrip("0") in texts):
            return text
    return None
