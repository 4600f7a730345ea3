"""The columns of the data that a model reads, each as numbers or as categories, and their levels."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError, RowError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import numerals_note

if TYPE_CHECKING:
    import pandas as pd

Frame = dict[str, "pd.Series"]
_MOST_DIGITS = 15
"""float64 tells apart numerals of up to this length. A longer one is a serial number."""


def frame_of(data: Lifetimes, names: list[str]) -> Frame:
    """These covariates, each complete and of one type: numbers, booleans or categories."""
    frame = data.covariates
    if frame is None or frame.columns.empty:
        raise InputError(
            f"The model uses {', '.join(names)}, but the data have no covariates. Pass a file or a "
            "DataFrame with such columns, or Lifetimes(..., covariates=...)."
        )
    columns = {name: _complete_column(frame, name) for name in names}
    return {
        name: _of_one_type(column, holds_numerals=numerals_note(name) in data.notes)
        for name, column in columns.items()
    }


def _complete_column(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame:
        raise unknown("covariate", name, frame.columns)
    column = frame[name]
    if column.ndim > 1 or column.dtype.kind in "mMc":  # durations, dates and complex numbers
        raise InputError(f"The covariate {name} must be one column of numbers or categories.")
    missing = np.flatnonzero(column.array.isna())
    if len(missing):
        rule = "Every unit needs a value. Fill it in, or remove the row."
        raise RowError(missing.tolist(), lambda _: f"{name} is missing", rule)
    return column.infer_objects() if column.dtype == object else column


def _of_one_type(column: pd.Series, *, holds_numerals: bool) -> pd.Series:
    """Categories are marked as such outright, since "101" could pass for a number."""
    if column.dtype.kind == "b":
        return column.astype(bool)
    if is_number(column):
        return column
    if column.dtype == object and len(set(map(type, column))) > 1:
        column = column.map(label)
    column = column.astype("category").cat.remove_unused_categories()
    if holds_numerals and not _is_text(column).any():
        column = column.cat.reorder_categories(sorted(column.cat.categories, key=float))
    return column


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def is_constant(column: pd.Series, rows: Any) -> bool:
    """Whether these `rows` all have one value."""
    values = np.asarray(column if column.dtype.kind in "biuf" else column.cat.codes)[rows]
    return bool((values == values[0]).all())


def as_numbers(column: pd.Series, use: str) -> Floats:
    """`column` as floats, for the arithmetic in `use`."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float)
    rule = f"{use} needs numbers. Correct the row, or change the formula."
    _refuse_rows(column, _is_text(column), rule)
    return np.array(column.tolist(), dtype=float)


def like_column(column: pd.Series, name: str, values: Any) -> pd.Series:
    """`values` with the type of the data's `column`, so that "130" from a flag is a number."""
    import pandas as pd

    if is_number(column):
        numbers = pd.to_numeric(pd.Series(values), errors="coerce")
        if numbers.isna().any():
            bad = values[numbers.isna().to_numpy()][0]
            raise InputError(f"The covariate {name} is {bad!r}, but it must be a number.")
        return numbers
    levels = {label(level): level for level in column.unique()}
    meant = [levels[level_named(f"value of {name}", value, levels)] for value in values]
    return pd.Series(meant, dtype=column.dtype)


def label(value: Any) -> str:
    """A category as text, with 3.0 the same as 3."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def float_or_none(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def level_named(kind: str, value: Any, labels: Collection[str]) -> str:
    """The one of `labels` that `value` names. The number 101 will do for 0101, if it is the only one."""
    text = label(value)
    if text in labels and (isinstance(value, str) or "." not in text):
        return text
    number = float_or_none(text) if len(text) <= _MOST_DIGITS else None
    equal = [other for other in labels if number is not None and float_or_none(other) == number]
    if len(equal) > 1:
        raise InputError(
            f"The {kind} {value!r} could be {' or '.join(map(repr, equal))}. Give it in quotes, as "
            "the data write it."
        )
    if equal:
        return equal[0]
    if text not in labels:
        raise unknown(kind, value, labels)
    return text


def _is_text(column: pd.Series) -> Any:
    """Which rows of a column of categories are not numbers."""
    by_level = np.array([float_or_none(label(level)) is None for level in column.cat.categories])
    return by_level[column.cat.codes]


def refuse_stray_text(column: pd.Series) -> None:
    """One typing slip must not turn a column of numbers into categories."""
    import pandas as pd

    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    is_text = pd.to_numeric(column, errors="coerce").isna().to_numpy()
    is_mostly_numbers = is_text.mean() < 1 / 2
    if is_mostly_numbers:
        name = str(column.name) if str(column.name).isidentifier() else f"`{column.name}`"
        rule = (
            "This column mixes numbers with other things. Make it all numbers or, if they are "
            f"categories, write C({name}) in the formula."
        )
        _refuse_rows(column, is_text, rule)


def _refuse_rows(column: pd.Series, bad: Any, rule: str) -> None:
    if bad.any():
        rows = np.flatnonzero(bad).tolist()
        raise RowError(rows, lambda row: f"{column.name} is {column.iloc[row]!r}", rule)
