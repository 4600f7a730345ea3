"""Columns are matched by position. These checks notice pandas indexes that say otherwise."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lifebayes.core.errors import AnalysisWarning
from lifebayes.data.columns import is_pandas

if TYPE_CHECKING:
    import pandas as pd


def check_order(columns: Mapping[str, Any]) -> None:
    """Warn of pandas columns whose indexes hold the same rows in different orders."""
    indexed = [(name, c) for name, c in columns.items() if is_pandas(c) and c.index.is_unique]
    moved = [(name, c.index) for name, c in indexed if not _is_plain(c.index)]
    for name, column in indexed if moved else ():
        first, index = moved[0]
        other = column.index
        if len(other) != len(index) or other.equals(index) or not other.isin(index).all():
            continue
        problem = (
            f"The indexes of {first} and {name} hold the same rows in different orders, and "
            "columns are matched by position. Take them from one frame, or put them in one order "
            "and pass their .to_numpy()."
        )
        if not _is_new(column):
            warnings.warn(problem, AnalysisWarning, stacklevel=4)
            return


def matched(covariates: Any, ages: Any) -> Any:
    """`covariates`, with a dict's Series put in the order of the `ages` where their indexes show it.

    That is when the ages and at least one of the Series have the same sorted index.
    """
    if not isinstance(covariates, Mapping):
        return covariates
    series = {name: c for name, c in covariates.items() if is_pandas(c) and c.ndim == 1}
    if not series or any(_is_new(c) or not c.index.is_unique for c in series.values()):
        return covariates
    index = (ages if is_pandas(ages) else next(iter(series.values()))).index
    moved = {name: c for name, c in series.items() if not c.index.equals(index)}
    same = all(len(c) == len(index) and c.index.isin(index).all() for c in moved.values())
    if not (moved and same and index.is_monotonic_increasing and len(moved) < len(series)):
        return covariates
    if not is_pandas(ages):
        problem = (
            f"The covariate {next(iter(moved))!r} has its rows in another order than the first "
            "covariate, and is put in that order by its index. To match them by position, pass "
            "their .to_numpy()."
        )
        warnings.warn(problem, AnalysisWarning, stacklevel=3)
    return {**covariates, **{name: column.reindex(index) for name, column in moved.items()}}


def _is_new(column: Any) -> bool:
    """Whether `column` is a Series made from bare values, whose index means nothing."""
    return getattr(column, "name", "") is None and _is_plain(column.index)


def _is_plain(index: pd.Index) -> bool:
    import pandas as pd

    return bool(index.equals(pd.RangeIndex(len(index))))


def check_columns(covariates: Any, **columns: Any) -> None:
    """`check_order` for the arguments of `Lifetimes`."""
    named = covariates if isinstance(covariates, Mapping) else {"covariates": covariates}
    check_order(columns | {repr(name): column for name, column in named.items()})
