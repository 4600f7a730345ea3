"""`Lifetimes` as one plain table, which other tools and `read` take as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifebayes.data.lifetimes import Lifetimes, holds_modes
from lifebayes.data.modes import labels, names_in, shared
from lifebayes.data.reading.columns.failure_modes import names_modes
from lifebayes.data.reading.columns.headers import STATUSES, TIDY, parse_header
from lifebayes.data.reading.columns.truncation import names_limits
from lifebayes.data.temperatures import CELSIUS, scale_below_header, scale_in_header

if TYPE_CHECKING:
    import pandas as pd


def tidy_table(data: Lifetimes) -> pd.DataFrame:
    """The columns of `to_frame`, with the unit in the ages' headers and a running unit's end empty."""
    frame = data.to_frame()
    unit = f" ({data.time_unit})" if data.time_unit else ""
    names = [f"lower{unit}", f"upper{unit}", f"entry{unit}", "count"]
    covariates = [] if data.covariates is None else list(data.covariates)
    limited = np.isfinite(data.right_truncation).any()
    if limited:
        names.append(f"right_truncation{unit}")
    headed = [name for name in covariates if names_modes(name)]
    if frame.shape[1] > len(names) + len(covariates):
        if len(headed) == 1 and holds_modes(data, headed[0]):
            frame = frame.drop(columns="mode")
        else:
            names.append("mode")
    for name in covariates:
        scale = scale_below_header(data, name)
        if scale and scale is not (scale_in_header(data, name) or CELSIUS):
            name = f"{name} ({scale.name})"
        # A covariate must not pass for one of those columns, or for a status.
        if name in headed and data.mode is None and _could_be_modes(data, name):
            name = f"covariate {name}"
        while name in names or _has_role(name):
            name = f"covariate {name}"
        names.append(name)
    frame.columns = names
    frame[names[1]] = np.where(data.running, np.nan, data.upper)
    if limited:
        frame[names[4]] = frame[names[4]].replace(np.inf, np.nan)
    return frame


def _has_role(name: str) -> bool:
    header = parse_header(name)
    return header.role in (*TIDY, *STATUSES) or names_limits(header)


def _could_be_modes(data: Lifetimes, name: str) -> bool:
    if data.covariates is None or list(data.covariates).count(name) > 1:
        return True
    cells = labels(data.covariates[name], len(data))
    return bool(names_in(cells[~data.running])) and not shared(cells, data.running)
