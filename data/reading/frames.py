"""Tables from data frames and dicts of columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.data.errors import InputError
from lifebayes.data.reading.table import Column, Table, listed


def from_columns(data: Any) -> Table:
    """The columns of a DataFrame or a mapping. Rows are named by position, from 1."""
    pairs = data.items() if hasattr(data, "items") else ((n, data[n]) for n in data.columns)
    columns = [_column(str(name).strip(), values) for name, values in pairs]
    lengths = {len(column.cells) for column in columns}
    if len(lengths) > 1:
        found = listed(f"{column} has {len(column.cells)}" for column in columns)
        raise InputError(f"The columns differ in length: {found}. Give each one value per row.")
    if lengths <= {0}:
        raise InputError("The data are empty. Give at least one time.")
    return Table(columns, lambda row: f"row {row + 1}", is_file=False)


def _column(name: str, values: Any) -> Column:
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
