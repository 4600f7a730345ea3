"""`Lifetimes` as one plain table, which other tools and `read` take as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.headers import STATUSES, TIDY, parse_header

if TYPE_CHECKING:
    import pandas as pd


def tidy_table(data: Lifetimes) -> pd.DataFrame:
    """The columns of `to_frame`, with the unit in the ages' headers and a running unit's end empty."""
    frame = data.to_frame()
    unit = f" ({data.time_unit})" if data.time_unit else ""
    names = [f"lower{unit}", f"upper{unit}", f"entry{unit}", "count"]
    for name in frame.columns[len(names) :]:
        # A covariate must not pass for one of those four, or for a status.
        while name in names or parse_header(name).role in (*TIDY, *STATUSES):
            name = f"covariate {name}"
        names.append(name)
    frame.columns = names
    frame[names[1]] = np.where(data.running, np.nan, data.upper)
    return frame
