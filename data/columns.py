"""Columns from any data frame library, side by side by position."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lifebayes.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def is_frame(value: Any) -> bool:
    """Whether `value` is a table of pandas, polars, Arrow or a library like them."""
    return any(hasattr(type(value), name) for name in ("columns", "column_names"))


def to_pandas(frame: Any) -> Any:
    """`frame` as a pandas DataFrame, or as it is if its library is not known."""
    if is_pandas(frame):
        return frame
    import narwhals

    known = narwhals.from_native(frame, pass_through=True)
    if isinstance(known, narwhals.LazyFrame):
        known = known.collect()
    if isinstance(known, narwhals.DataFrame):
        return known.to_pandas()
    return frame.to_pandas() if hasattr(frame, "to_pandas") else frame


def covariate_frame(covariates: Any, length: int) -> pd.DataFrame:
    """A copy of `covariates` with `length` rows, numbered from 0."""
    import pandas as pd

    if isinstance(covariates, Mapping):
        covariates = {name: _unindexed(column) for name, column in covariates.items()}
    elif is_frame(covariates):
        covariates = to_pandas(covariates)
    try:
        frame = pd.DataFrame(covariates).reset_index(drop=True).rename(columns=str).copy()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"covariates must be a data frame, or a dict of columns of one length ({error})."
        ) from None
    if len(frame) != length:
        raise InputError(f"covariates has {len(frame)} rows for {length} times. Give one for each.")
    return frame


def _unindexed(column: Any) -> Any:
    if hasattr(column, "to_pandas"):
        column = column.to_pandas()
    return column.reset_index(drop=True) if is_pandas(column) else column
