"""What a column's numbers could be, whatever its header says."""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.reading.columns.status import token
from lifebayes.data.reading.table import Column, Mask

_SAMPLE, _FEW_AGES = 5000, 60


def numbers_the_rows(column: Column) -> bool:
    """Whether `column` counts 1, 2, 3, ... (or from 0) down the table."""
    found = [token(cell) for cell in column.sample]
    runs = [[str(i) for i in range(first, len(found) + first)] for first in (0, 1)]
    return len(found) > 3 and found in runs and column.header.words not in ("count", "t", "x")


def are_whole(values: Floats | None) -> bool:
    """Whether the values could be numbers of units, but for a slip or two."""
    if values is None:
        return False
    filled = values[~np.isnan(values)]
    whole = (filled >= 0) & (filled < 1e15) & (filled == np.floor(filled))
    return bool(np.sum(~whole) <= min(2, len(filled) // 3))


def are_serials(values: Floats) -> bool:
    """Whether whole numbers are all different and close together, as serial numbers are."""
    head = values[:_SAMPLE]
    if len(head) < 3 or not are_whole(head) or len(np.unique(head)) < len(head):
        return False
    # A few small counts are often neighbours by chance.
    run = np.ptp(head) < len(values) and (len(head) > 5 or head.min() > 20)
    return bool(run or (head.min() >= 1000 and np.ptp(head) < head.min()))


def are_years(values: Floats | None) -> bool:
    """Whether the values are years of the calendar, and not round numbers of that size."""
    if values is None:
        return False
    filled = values[~np.isnan(values)]
    return bool(np.isin(filled[:_SAMPLE], np.arange(1940, 2061)).all() and (filled % 50).any())


def are_alike(values: Floats) -> bool:
    """Whether the values are all of one size, as those of a measurement are."""
    return bool(np.nanmax(values) <= 3 * np.nanmin(values))


def pools_survivors(values: Floats, running: Mask) -> bool:
    """Whether some running row has far more than any failed one, as counts of units do."""
    if running.all() or not running.any():
        return False
    return bool(values[running].max() >= 4 * max(1, values[~running].max()))


def are_settings(values: Floats) -> bool:
    """Whether a few values recur as the conditions or groups of a test do."""
    head = values[:_SAMPLE]
    levels, sizes = np.unique(head, return_counts=True)
    if len(levels) == 1:
        return len(head) > 1
    in_blocks = np.count_nonzero(np.diff(head)) == len(levels) - 1
    even = sizes.max() <= 2 * sizes.min()
    recur = sizes.mean() >= 2 and (sizes.min() >= 2 or in_blocks)
    return bool(recur and (levels[0] > 3 or (sizes.min() >= 2 and even)))


def could_be_counts(values: Floats | None, time: Floats, others: list[Floats]) -> bool:
    """Whether `values` could count equal units, in rows that `time` and the `others` tell apart."""
    if values is None or np.isnan(values).mean() > 0.25 or not are_whole(values):
        return False
    values = np.nan_to_num(values, nan=np.nanmin(values))
    if values.max() < 2:
        return False
    if are_serials(values) or are_settings(values) or np.mean(values == 0) > 0.25:
        return False
    if values.min() >= 10 and values.max() <= 3 * values.min():  # a measurement
        return False
    # Units tie often only at a few ages, on a grid of ages, or while still running.
    ages = np.unique(time[:_SAMPLE])
    coarse = len(ages) <= _FEW_AGES or np.ptp(ages) <= 2 * len(ages) * np.diff(ages).min()
    if not coarse and np.mean(values == 1) < 0.1:
        return False
    # Whoever counts equal units does not also repeat them.
    rows = np.column_stack([column[:_SAMPLE] for column in (values, time, *others)])
    return len(np.unique(rows, axis=0)) >= 0.8 * len(rows)


def could_be_earlier(values: Floats | None, time: Floats) -> bool:
    """Whether `values` could be ages on the clock of `time` that come before it."""
    if values is None or (values < 0).any() or (values > time).any():
        return False
    used = ~np.isnan(values) & (time > 0)
    share, filled = values[used] / time[used], values[used]
    if not len(share) or np.isin(filled, (0, 1)).all() or np.median(share[share > 0]) < 0.05:
        return False
    if len(share) > 1 and np.ptp(share) <= 0.02 * share.max():  # the time again, in another unit
        return False
    inspections = np.isin(filled[:_SAMPLE], time).all()
    if not inspections and (are_years(filled) or (are_alike(filled) and np.median(share) < 0.25)):
        return False
    return bool(
        filled.min() == 0 or inspections or not (are_settings(filled) or are_serials(filled))
    )


def could_be_later(values: Floats | None, time: Floats) -> bool:
    """Whether `values` could be the upper ends of intervals that begin at `time`."""
    if values is None or (values < time).any():
        return False
    used = np.isfinite(values) & (time > 0)
    ratio = values[used] / time[used]
    if not len(ratio) or np.median(ratio) > 3 or ratio.max() == 1 or are_serials(values):
        return False
    proportional = len(ratio) > 1 and np.ptp(ratio) <= 0.02 * ratio.max()
    inspections = np.isin(values[used][:_SAMPLE], time).mean() >= 0.5
    return bool(inspections or not (proportional or are_settings(values[used])))
