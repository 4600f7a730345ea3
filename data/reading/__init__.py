"""Readers for files and data frames.

1. `formats` turns a file or a frame into a `RawTable` of columns.
2. `layouts` drops its totals, recognises its layout, gives the columns their roles and builds the
   rows. It reads headers and statuses with `columns`, and numbers and dates with `cells`.
3. `checks` accounts for every other column, and asks whether each row is one life.

`assemble` runs the last two steps. A reading that is surely wrong is refused, and one that may be
wrong leaves a doubt. Both name the option that settles the matter.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.columns import is_frame, is_pandas
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Notes, with_covariates
from lifebayes.data.reading.assemble import assemble
from lifebayes.data.reading.checks.runouts import runout_doubts
from lifebayes.data.reading.formats.files import load
from lifebayes.data.reading.formats.frames import counted, from_columns
from lifebayes.data.reading.options import Options

__all__ = ["as_lifetimes", "read"]


def read(
    source: Any,
    *,
    time: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    failed: str | int | Sequence[str | int] | None = None,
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
    last_inspected: str | None = None,
    failures: str | None = None,
    suspensions: str | None = None,
    at_risk: str | None = None,
    shipped: str | None = None,
    failures_at: str | None = None,
    codes: str | Mapping[Any, str] | None = None,
    layout: str | None = None,
    mode: str | None = None,
    right_truncation: str | None = None,
    runout: float | str | None = None,
    first_failure: str | None = None,
    covariates: Sequence[str] = (),
) -> Lifetimes:
    """Lifetimes from a text table, a workbook, a data frame, a bare list of numbers or a BUGS data list.

    Ordinary files need no options. Name a column by its header, or by its position from 1.
    The result's `notes` say how the file was understood.

    Parameters
    ----------
    source
        A path, "-" for standard input, an open file, or a pandas, polars or Arrow table.
    time
        The column of ages at failure or, for running units, ages reached.
    event
        The status column in which 1 means failed; "none" if there is no status column.
    censored
        The status column in which 1 means still running.
    failed
        The status values that mean failed, such as 2 or "wear,crack". Others mean running.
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
    last_inspected
        The column of ages at which each failed unit was last seen working.
    failures, suspensions
        A life table's columns of the numbers that failed and that were withdrawn. In a table with
        no time column, the columns of their ages.
    at_risk
        A life table's column of the numbers still on test before each row's failures.
    shipped
        The column of the numbers of units in separate shipments or samples.
    failures_at
        Where a period's failures lie: anywhere in the "interval", or at its "end".
    codes
        Status codes for kinds of censoring: "r", "surpyval", or such as "0=right,1=exact,2=left".
    layout
        "side-by-side", "two-times", "nevada-calendar" or "nevada-age", if the table leaves it open.
    mode
        The column of failure modes, or "none". It also stays a covariate.
    right_truncation
        The column of ages by which each unit had to fail to be in the table, or "none".
    runout
        With no status column, the age at which the test was stopped, or "none". Units that reached
        it were still running.
    first_failure
        The column of units' ids in a log of repairs, whose times are ages from new. Each unit keeps
        its first failure or, if it has none, its greatest age. Ages from dates are counted from the
        unit's first start date.
    covariates
        Columns that only describe the units. They get no other role and raise no doubt.

    Returns
    -------
    Lifetimes
        The data. Columns with no role are its `covariates`.

    Raises
    ------
    InputError
        If a cell cannot be read, or the table can be read in two ways. The message names the line
        or the option. It spells options as flags: --last-inspected is `last_inspected`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> from io import StringIO
    >>> data = lb.read(StringIO("Hours,Status,Qty\\n450,F,1\\n1150,F,2\\n2000,S,17"))
    >>> data
    <Lifetimes: 20 units: 3 failed, 17 still running>
    >>> print(*data.notes, sep="\\n")
    Times are in 'Hours'.
    Counts are in 'Qty'.
    In 'Status', f means failed and s means still running.

    Options name the columns whose headers do not explain them:

    >>> lb.read({"a": [450, 1150, 2000], "b": [2, 2, 1]}, time="a", event="b", failed=2)
    <Lifetimes: 3 units: 2 failed, 1 still running>
    """
    keywords = dict(locals())
    del keywords["source"]
    options = Options.checked(**keywords)
    if _has_columns(source):
        return assemble(from_columns(source), options)
    table, name = load(source, options)
    data = assemble(table, options)
    data.source = name
    return data


def as_lifetimes(data: Any, covariates: Sequence[str] = ()) -> Lifetimes:
    """`data` as `Lifetimes`: from a sequence of times, a DataFrame, a dict of columns or a path."""
    if isinstance(data, Lifetimes):
        return with_covariates(data, covariates)
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        return read(data, covariates=covariates)
    if is_pandas(data) and data.ndim == 1:
        table_of_counts = counted(data)
        if table_of_counts is not None:
            return _from_frame(table_of_counts, covariates)
    if _has_columns(data):
        return _from_frame(data, covariates)
    return _from_sequence(data, covariates)


def _from_frame(frame: Any, covariates: Sequence[str]) -> Lifetimes:
    """Read a frame for a call such as `fit`, which has none of the options that an error names."""
    try:
        return read(frame, covariates=covariates)
    except InputError as error:
        raise InputError(
            f"{error} Options go to lb.read(frame, ...). Or build the data explicitly: "
            "lb.Lifetimes(time, event, count, entry, covariates=...), with event 1 for failed."
        ) from None


def _from_sequence(data: Any, covariates: Sequence[str]) -> Lifetimes:
    try:
        array = np.asarray(data)
    except (TypeError, ValueError):
        array = np.asarray(None)  # has no dimension, and so is refused below
    if array.dtype.names:
        return _from_frame({name: array[name] for name in array.dtype.names}, covariates)
    if array.ndim != 1 or array.dtype.kind == "b":
        what = f"shape {array.shape}" if array.ndim > 1 else f"type {type(data).__name__}"
        raise InputError(
            f"The data have {what}, but they must be one sequence of times, a DataFrame or a "
            "file name. For separate columns, use lb.Lifetimes(time, event, count, entry)."
        )
    if array.dtype.kind not in "fiu":  # texts such as "120+", or durations
        return assemble(from_columns({"time": data}), Options())

    failures = Lifetimes(data)
    notes = Notes()
    notes.doubts = tuple(runout_doubts(failures.lower, failures.count))
    failures.notes = notes
    return failures


def _has_columns(data: Any) -> bool:
    if isinstance(data, Mapping) or is_frame(data):
        return True
    # A pandas Series answers to the labels of its index, of which "columns" may be one.
    return not is_pandas(data) and hasattr(data, "columns")
