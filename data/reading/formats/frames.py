"""Tables from data frames and dicts of columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.errors import InputError
from lifebayes.data.columns import is_frame, is_pandas, to_pandas
from lifebayes.data.indexes import check_order
from lifebayes.data.reading.columns.headers import parse_header
from lifebayes.data.reading.table import Column, RawTable, listed


def from_columns(data: Any) -> RawTable:
    """The columns of a DataFrame or a mapping. Rows are named by position, from 1."""
    if is_frame(data):
        data = to_pandas(data)
    if is_pandas(data):
        data = _with_index_of_times(data)
    elif isinstance(data, Mapping):
        check_order({repr(name): values for name, values in data.items()})
    items = (
        data.items() if hasattr(data, "items") else ((name, data[name]) for name in data.columns)
    )
    columns = [_column(str(name).strip(), values) for name, values in items]

    lengths = {len(column.cells) for column in columns}
    if len(lengths) > 1:
        each = listed(f"{column} has {len(column.cells)}" for column in columns)
        raise InputError(f"The columns differ in length: {each}. Give each one value per row.")
    if not any(lengths):
        raise InputError("The data are empty. Give at least one time.")
    return RawTable(columns, lambda row: f"row {row + 1}", is_file=False)


def counted(series: Any) -> Any:
    """The frame behind a Series of counts whose index holds the times; None for any other.

    `value_counts()` and `groupby(...).size()` give such a Series.
    """
    import pandas as pd

    index = series.index
    role = _role(series.name)
    if role in ("time", "time?"):
        return None
    index_is_time = _has_index_of_times(series)
    may_be_indexed_by_time = index_is_time or index.dtype.kind == "f"
    may_be_counts = series.dtype.kind in "iu" and may_be_indexed_by_time
    if not (role == "count" or series.name == "proportion" or may_be_counts):
        return None

    index_numbers_rows = index.name is None and index.equals(pd.RangeIndex(len(index)))
    surely_counts = role == "count" or (series.name is None and index_is_time)
    if index_numbers_rows or not surely_counts:
        raise InputError(
            "This Series may hold counts, with the times in its index. If so, pass "
            "lb.Lifetimes(series.index, count=series), with whole numbers of units. If its values "
            "are the times, pass lb.Lifetimes(series)."
        )
    if index.nlevels > 1:
        return series.rename("count").reset_index()
    time_name = index.names[0] if index_is_time else "time"
    return {time_name: index.get_level_values(0).array, "count": series.array}


def _role(name: Any) -> str | None:
    return parse_header(str(name)).role


def _has_index_of_times(data: Any) -> bool:
    return any(_role(name) == "time" for name in data.index.names)


def _with_index_of_times(frame: Any) -> Any:
    """`frame`, with its index as a column if that is where the times are."""
    ages = {"time", "time?", "lower", "upper", "start", "end"}
    if _has_index_of_times(frame) and not any(_role(name) in ages for name in frame.columns):
        return frame.reset_index(allow_duplicates=True)
    return frame


def _column(name: str, values: Any) -> Column:
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    try:
        cells = _cells(values)
        if cells.ndim != 1:
            raise ValueError(f"its shape is {cells.shape}")
        if cells.dtype.kind == "O":
            hash(tuple(cells))  # fails if a cell is a list or the like
    except (TypeError, ValueError) as error:
        raise InputError(f"{name!r} must be one column of numbers or texts ({error}).") from None
    original = values.array if hasattr(values, "isna") and hasattr(values, "array") else values
    return Column(name, cells, original=original)


def _cells(values: Any) -> NDArray[Any]:
    """The values as floats, dates, durations, or objects with None for the missing."""
    is_from_pandas = hasattr(values, "isna")
    return _pandas_cells(values) if is_from_pandas else _array_cells(values)


def _pandas_cells(values: Any) -> NDArray[Any]:
    if values.dtype.kind in "fiub":
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    if values.dtype.kind in "mM":
        has_zone = getattr(values.dtype, "tz", None)
        return _array_cells(values.to_numpy(dtype="datetime64[us]") if has_zone else values)
    cells = np.array(values, dtype=object)
    cells[np.asarray(values.isna())] = None
    return cells


def _array_cells(values: Any) -> NDArray[Any]:
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    array = np.asarray(values)
    if array.dtype.kind in "fiub":
        return array.astype(float)
    if array.dtype.kind == "M":
        return array.astype("datetime64[us]")
    if array.dtype.kind == "m":
        return array
    cells = np.array(values, dtype=object)
    if cells.ndim == 1:
        # Known by name, so that pandas need not be imported.
        is_missing = [type(cell).__name__ in ("NAType", "NaTType") for cell in cells]
        cells[is_missing] = None
    return cells
