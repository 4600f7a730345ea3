"""What a column's numbers could be, whatever its header says.

The thresholds are rules of thumb, for telling counts and ages from labels and measurements.
"""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import MAX_COUNT
from lifebayes.data.reading.columns.status import token
from lifebayes.data.reading.table import Column, Mask

ROWS_JUDGED = 5000
"""Tests that sort or compare rows look at no more than this, to be quick on a large table."""

_MAX_SLIPS = 2
"""Mistyped cells that a column of counts may have, so that they are refused and not overlooked."""
_YEARS = np.arange(1940, 2061)
_ROUND_NUMBER = 50
"""Numbers such as 1950 and 2000 are as likely to be hours as years."""
_LONG_SERIAL = 1000
"""Distinct numbers from here up are serial numbers even with gaps, if none is twice another."""
_SMALL_COUNT = 20
_CHANCE_RUN = 5
"""Up to this many small counts are often neighbours by chance."""
_ALIKE_RATIO = 3
"""The values of a measurement lie within this factor of each other."""
_LEAST_MEASUREMENT = 10
"""Counts below this are alike often enough."""
_POOLED_RATIO = 4
"""A row of survivors that is this many times any row of failures is a pool."""
_SMALL_CODE = 3
"""Values that start no higher than this could be counts, unless they recur evenly."""
_MAX_SHARE_EMPTY = 0.25
"""A count is seldom empty, and seldom 0."""
_FEW_AGES = 60
_MIN_SHARE_SINGLE = 0.1
"""Where the ages are finely given, at least this share of the rows have a single unit."""
_MIN_SHARE_DISTINCT = 0.8
"""Whoever counts equal units does not also repeat them, so nearly all rows differ."""
_TINY_SHARE_OF_TIME = 0.05
"""Numbers that are mostly below this share of the time are not on its clock."""
_SMALL_SHARE_OF_TIME = 0.25
"""Nor are those below this share, if they are also all of one size."""
_WIDEST_INTERVAL = 3
"""The usual upper end is within this many times the lower."""
_SAME_RATIO = 0.02
"""Ratios that agree this closely show the time again, rounded in another unit."""


def numbers_the_rows(column: Column) -> bool:
    """Whether `column` counts 1, 2, 3, ... (or from 0) down the table."""
    spellings = [token(cell) for cell in column.sample]
    runs = [[str(first + i) for i in range(len(spellings))] for first in (0, 1)]
    return (
        len(spellings) > 3 and spellings in runs and column.header.words not in ("count", "t", "x")
    )


def are_whole(values: Floats | None) -> bool:
    """Whether the values could be numbers of units, but for a slip or two."""
    if values is None:
        return False
    filled = values[~np.isnan(values)]
    whole = (filled >= 0) & (filled < MAX_COUNT) & (filled == np.floor(filled))
    return bool(np.sum(~whole) <= min(_MAX_SLIPS, len(filled) // 3))


def are_serials(values: Floats) -> bool:
    """Whether whole numbers are all different and close together, as serial numbers are."""
    head = values[:ROWS_JUDGED]
    if len(head) < 3 or not are_whole(head) or len(np.unique(head)) < len(head):
        return False
    least, span = head.min(), np.ptp(head)
    is_run = span < len(values) and (len(head) > _CHANCE_RUN or least > _SMALL_COUNT)
    return bool(is_run or (least >= _LONG_SERIAL and span < least))


def are_years(values: Floats | None) -> bool:
    """Whether the values are years of the calendar, and not round numbers of that size."""
    if values is None:
        return False
    filled = values[~np.isnan(values)]
    return bool(np.isin(filled[:ROWS_JUDGED], _YEARS).all() and (filled % _ROUND_NUMBER).any())


def are_alike(values: Floats) -> bool:
    """Whether the values are all of one size, as those of a measurement are."""
    return bool(np.nanmax(values) <= _ALIKE_RATIO * np.nanmin(values))


def pools_survivors(values: Floats, running: Mask) -> bool:
    """Whether some running row has far more than any failed one, as counts of units do."""
    if running.all() or not running.any():
        return False
    return bool(values[running].max() >= _POOLED_RATIO * max(1, values[~running].max()))


def are_settings(values: Floats) -> bool:
    """Whether a few values recur as the conditions or groups of a test do."""
    head = values[:ROWS_JUDGED]
    levels, sizes = np.unique(head, return_counts=True)
    if len(levels) == 1:
        return len(head) > 1
    in_blocks = np.count_nonzero(np.diff(head)) == len(levels) - 1
    all_recur = sizes.min() >= 2
    if sizes.mean() < 2 or not (all_recur or in_blocks):
        return False
    evenly = sizes.max() <= 2 * sizes.min()
    return bool(levels[0] > _SMALL_CODE or (all_recur and evenly))


def could_be_counts(values: Floats | None, time: Floats, others: list[Floats]) -> bool:
    """Whether `values` could count equal units, in rows that `time` and the `others` tell apart."""
    if values is None or np.isnan(values).mean() > _MAX_SHARE_EMPTY or not are_whole(values):
        return False
    values = np.nan_to_num(values, nan=np.nanmin(values))
    if values.max() < 2:
        return False
    if are_serials(values) or are_settings(values) or np.mean(values == 0) > _MAX_SHARE_EMPTY:
        return False
    if values.min() >= _LEAST_MEASUREMENT and are_alike(values):
        return False
    # Units tie often only at a few ages, on a grid of ages, or while still running.
    ages = np.unique(time[:ROWS_JUDGED])
    is_coarse = len(ages) <= _FEW_AGES or np.ptp(ages) <= 2 * len(ages) * np.diff(ages).min()
    if not is_coarse and np.mean(values == 1) < _MIN_SHARE_SINGLE:
        return False
    rows = np.column_stack([column[:ROWS_JUDGED] for column in (values, time, *others)])
    return len(np.unique(rows, axis=0)) >= _MIN_SHARE_DISTINCT * len(rows)


def could_be_earlier(values: Floats | None, time: Floats) -> bool:
    """Whether `values` could be ages on the clock of `time` that come before it."""
    if values is None or (values < 0).any() or (values > time).any():
        return False
    used = ~np.isnan(values) & (time > 0)
    filled = values[used]
    share = filled / time[used]
    if not len(share) or np.isin(filled, (0, 1)).all():
        return False
    if np.median(share[share > 0]) < _TINY_SHARE_OF_TIME or _are_one_ratio(share):
        return False
    are_inspections = np.isin(filled[:ROWS_JUDGED], time).all()
    if are_inspections:
        return True
    if are_years(filled) or (are_alike(filled) and np.median(share) < _SMALL_SHARE_OF_TIME):
        return False
    return bool(filled.min() == 0 or not (are_settings(filled) or are_serials(filled)))


def could_be_later(values: Floats | None, time: Floats) -> bool:
    """Whether `values` could be the upper ends of intervals that begin at `time`."""
    if values is None or (values < time).any():
        return False
    used = np.isfinite(values) & (time > 0)
    ratio = values[used] / time[used]
    if (
        not len(ratio)
        or np.median(ratio) > _WIDEST_INTERVAL
        or ratio.max() == 1
        or are_serials(values)
    ):
        return False
    mostly_inspections = np.isin(values[used][:ROWS_JUDGED], time).mean() >= 0.5
    return bool(mostly_inspections or not (_are_one_ratio(ratio) or are_settings(values[used])))


def _are_one_ratio(ratios: Floats) -> bool:
    return len(ratios) > 1 and bool(np.ptp(ratios) <= _SAME_RATIO * ratios.max())
