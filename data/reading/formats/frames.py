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
    data = to_pandas(data) if is_frame(data) else data
    if is_pandas(data):
        data = _with_index_of_times(data)
    elif isinstance(data, Mapping):
        check_order({repr(name): values for name, values in data.items()})
    pairs = data.items() if hasattr(data, "items") else ((n, data[n]) for n in data.columns)
    columns = [_column(str(name).strip(), values) for name, values in pairs]
    lengths = {len(column.cells) for column in columns}
    if len(lengths) > 1:
        found = listed(f"{column} has {len(column.cells)}" for column in columns)
        raise InputError(f"The columns differ in length: {found}. Give each one value per row.")
    if lengths <= {0}:
        raise InputError("The data are empty. Give at least one time.")
    return RawTable(columns, lambda row: f"row {row + 1}", is_file=False)


def counted(series: Any) -> Any:
    """The frame behind a Series of counts whose index holds the times; None for any other."""
    import pandas as pd

    index, role = series.index, parse_header(str(series.name)).role
    if role in ("time", "time?"):
        return None
    timed = any(parse_header(str(name)).role == "time" for name in index.names)
    named = role == "count" or series.name == "proportion"
    if not named and not (series.dtype.kind in "iu" and (timed or index.dtype.kind == "f")):
        return None
    plain = index.name is None and index.equals(pd.RangeIndex(len(index)))
    if (
        plain
        or series.name == "proportion"
        or not (role == "count" or series.name is None)
        or not (named or timed)
    ):
        raise InputError(
            "This Series may hold counts, with the times in its index. If so, pass "
            "lb.Lifetimes(series.index, count=series), with whole numbers of units. If its values "
            "are the times, pass lb.Lifetimes(series)."
        )
    if index.nlevels == 1:
        return {
            index.names[0] if timed else "time": index.get_level_values(0).array,
            "count": series.array,
        }
    return series.rename("count").reset_index()


def _with_index_of_times(frame: Any) -> Any:
    """`frame`, with its index as a column if that is where the times are."""
    ages = {"time", "time?", "lower", "upper", "start", "end"}
    indexed = any(parse_header(str(name)).role == "time" for name in frame.index.names)
    if indexed and not any(parse_header(str(name)).role in ages for name in frame.columns):
        return frame.reset_index(allow_duplicates=True)
    return frame


def _column(name: str, values: Any) -> Column:
    values = values.to_pandas() if hasattr(values, "to_pandas") else values
    try:
        cells = _cells(values)
        if cells.ndim != 1:
            raise ValueError(f"its shape is {cells.shape}")
        if cells.dtype.kind == "O":
            hash(tuple(cells))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name!r} must be one column of numbers or texts ({error}).") from None
    original = values.array if hasattr(values, "isna") and hasattr(values, "array") else values
    return Column(name, cells, original=original)


def _cells(values: Any) -> NDArray[Any]:
    if hasattr(values, "isna"):
        if values.dtype.kind in "fiub":
            return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
        if values.dtype.kind not in "mM":
            cells = np.array(values, dtype=object)
            cells[np.asarray(values.isna())] = None
            return cells
        if getattr(values.dtype, "tz", None):
            values = values.to_numpy(dtype="datetime64[us]")
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    array = np.asarray(values)
    if array.dtype.kind in "fiub":
        return array.astype(float)
    if array.dtype.kind in "mM":
        return array.astype("datetime64[us]") if array.dtype.kind == "M" else array
    cells = np.array(values, dtype=object)
    if cells.ndim == 1:
        cells[[type(cell).__name__ in ("NAType", "NaTType") for cell in cells]] = None
    return cells
