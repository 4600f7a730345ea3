"""Readers for files and data frames.

A file becomes a `Table` of raw columns (`files`), each column is given a role (`roles`), and the
cells of those columns become `Lifetimes` (`assemble`). Whatever could be read in two ways is
refused, with the option that settles it.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.data.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.assemble import assemble
from lifebayes.data.reading.files import load
from lifebayes.data.reading.frames import from_columns
from lifebayes.data.reading.options import Options

__all__ = ["as_lifetimes", "read"]


def read(
    source: Any,
    *,
    time: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    failed: str | None = None,
    count: str | None = None,
    entry: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    start: str | None = None,
    end: str | None = None,
    as_of: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    covariates: Sequence[str] = (),
) -> Lifetimes:
    """Lifetimes from CSV, TSV, xlsx, a bare list of numbers or a BUGS data list.

    Ordinary files need no options. Name a column by its header, or by its position from 1.
    The result's `notes` say how the file was understood.

    Parameters
    ----------
    source
        A path, "-" for standard input, an open file, or a DataFrame.
    time
        The column of ages at failure or, for running units, ages reached.
    event
        The status column in which 1 means failed; "none" if there is no status column.
    censored
        The status column in which 1 means still running.
    failed
        The status values that mean failed, such as "2" or "wear,crack". Others mean running.
    count
        The column with the number of units in each row, or "none".
    entry
        The column of ages at which observation began, or "none".
    lower, upper
        The columns of ages between which each unit failed. An empty cell is an open end.
    start, end
        The columns of dates on which each unit entered service and failed.
    as_of
        The date on which units with no end date were still running, or a column of such dates.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    decimal
        The decimal mark, "." or ",", for numbers such as 1,234.
    encoding
        The text encoding, such as "cp1251".
    sheet
        The name of a workbook's sheet, or its position from 1.
    covariates
        Columns that a formula or a group uses. They are never given another role.
    """
    given = dict(locals())
    del given["source"]
    options = Options.checked(**given)
    if _has_columns(source):
        return assemble(from_columns(source), options)
    table, name = load(source, options)
    data = assemble(table, options)
    data.source = name
    return data


def as_lifetimes(data: Any, covariates: Sequence[str] = ()) -> Lifetimes:
    """`data` as `Lifetimes`: from a sequence of times, a DataFrame, a dict of columns or a path."""
    if isinstance(data, Lifetimes):
        return data
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        return read(data, covariates=covariates)
    if _has_columns(data):
        try:
            return read(data, covariates=covariates)
        except InputError as error:
            raise InputError(
                f"{error} Options go to lb.read(frame, ...). Or build the data explicitly: "
                "lb.Lifetimes(time, event, count, entry, covariates=...), with event 1 for failed."
            ) from None
    try:
        array = np.asarray(data)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.names:
        return as_lifetimes({name: array[name] for name in array.dtype.names}, covariates)
    if array.ndim != 1 or array.dtype.kind == "b":
        found = f"shape {array.shape}" if array.ndim > 1 else f"type {type(data).__name__}"
        raise InputError(
            f"The data have {found}, but they must be one sequence of times, a DataFrame or a "
            "file name. For separate columns, use lb.Lifetimes(time, event, count, entry)."
        )
    if array.dtype.kind in "fiu":
        return Lifetimes(data)
    return assemble(from_columns({"time": data}), Options())


def _has_columns(data: Any) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "columns")
