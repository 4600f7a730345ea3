"""A simulation study's measures against the sample size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from lifebayes.core.errors import InputError, unknown
from lifebayes.reports.figures.drawing.canvas import (
    COLOURS,
    GREY,
    label,
    log_axis,
    panels,
    plain,
    symbol,
)
from lifebayes.reports.text.wording import USUAL, short

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {"mse": "MSE", "length": "Length of the interval"}
_MARKERS = "osD^vPX*"
MAX_PANELS = 24
_SPREAD = 0.05
"""Lines are shifted over this share of the axis, so that their bars do not hide each other."""


def against_size(
    table: pd.DataFrame,
    measure: str = "mse",
    lines: str | Sequence[str] = ("estimator", "loss"),
    by: str | Sequence[str] = "quantity",
    *,
    columns: int = 3,
    reference: float | None = None,
) -> Figure:
    """Draw a study's measure against the sample size, with bars of two Monte Carlo standard errors.

    Parameters
    ----------
    table
        What `lb.study.run` returns, or some of its rows.
    measure
        The column to draw, such as "mse", "bias", "coverage" or "length".
    lines
        A column or several. There is a line for each of their values.
    by
        A column or several. There is a panel for each of their values, up to 24.
    columns
        How many panels stand in a row.
    reference
        A level to draw as a dashed line, such as the nominal coverage.

    Returns
    -------
    matplotlib.figure.Figure
        The panels, under one legend.
    """
    lines = [lines] if isinstance(lines, str) else list(lines)
    by = [by] if isinstance(by, str) else list(by)
    for name in (measure, "n", *lines, *by):
        if name not in table.columns:
            raise unknown("column", name, map(str, table.columns))
    keys = [key for key, _ in table.groupby(lines, sort=False)]  # one colour for every measure
    table = table[np.isfinite(table[measure])]
    if table.duplicated(["n", *lines, *by]).any():
        raise InputError(
            f"Several rows share a size and their {', '.join([*lines, *by])}. Select fewer rows, "
            "or add the column in which they differ to `lines` or `by`."
        )
    groups = list(table.groupby(by, sort=False))
    if not 1 <= len(groups) <= MAX_PANELS:
        raise InputError(
            f"The rows with a {measure} would fill {len(groups)} panels, but a figure takes 1 to "
            f"{MAX_PANELS}. Select other rows."
        )
    columns = min(columns, len(groups))
    rows = math.ceil(len(groups) / columns)
    figure, axes = panels(rows, columns, 2.5 * rows + 0.9, sharey=measure == "coverage")
    sizes = sorted(set(table["n"]))
    measure_name = plain(_TITLES.get(measure, measure.capitalize()))
    handles: dict[int, Any] = {}
    for number, (ax, (place, part)) in enumerate(zip(axes, groups, strict=False)):
        for key, line in part.sort_values("n", kind="stable").groupby(lines, sort=False):
            i = keys.index(key)
            from_middle = i - (len(keys) - 1) / 2
            shift = (sizes[-1] / sizes[0]) ** (_SPREAD * from_middle / len(keys))
            handles[i] = _draw_line(ax, line, measure, i, shift)
        if reference is not None:
            ax.axhline(reference, color=GREY, linestyle="--", linewidth=1)
        _measure_axis(ax, measure, part[measure].min(), part[measure].max())
        ax.set_xscale("log")
        ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
        ax.xaxis.set_minor_locator(NullLocator())
        at_bottom = number >= len(groups) - columns
        at_left = number % columns == 0
        label(
            ax,
            "Sample size n" if at_bottom else "",
            measure_name if at_left else "",
            _words(by, place),
        )
    for ax in axes[len(groups) :]:
        ax.set_visible(False)
    figure.legend(
        [handles[i] for i in sorted(handles)],
        [_words(lines, keys[i]) for i in sorted(handles)],
        loc="outside upper center",
        ncols=len(handles) if len(handles) <= 5 else 4,
        fontsize=9,
        frameon=False,
    )
    return figure


def _draw_line(ax: Axes, line: pd.DataFrame, measure: str, number: int, shift: float) -> Any:
    """Each time that the colours begin again, the markers move on by one."""
    round_of_colours, colour = divmod(number, len(COLOURS))
    se = f"{measure}_se"
    return ax.errorbar(
        line["n"] * shift,
        line[measure],
        2 * line[se] if se in line else None,
        color=COLOURS[colour],
        marker=_MARKERS[(number + round_of_colours) % len(_MARKERS)],
        markersize=3.5,
        linewidth=1.1,
        elinewidth=0.6,
    )


def _measure_axis(ax: Axes, measure: str, low: float, high: float) -> None:
    """In percent for a coverage, and logarithmic for an error that more than doubles."""
    if measure == "coverage":
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    elif measure not in ("mean", "bias") and low > 0 and high > 2 * low:
        log_axis(ax, "y")
        if high < 20 * low:  # the shorter the axis, the more ticks in a decade
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        elif high < 1000 * low:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _words(names: list[str], values: tuple[Any, ...]) -> str:
    """What to call the line or the panel whose columns have these values."""
    words = []
    for name, value in zip(names, values, strict=True):
        if not isinstance(value, str):
            words.append(f"{symbol(name)} = {short(value, 6)}")
        elif value:
            is_parameter = name == "quantity" or value in USUAL
            words.append(symbol(value) if is_parameter else plain(value))
    return ", ".join(words)
