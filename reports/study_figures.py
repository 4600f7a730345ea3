"""Figures of a simulation study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from lifebayes.core.errors import InputError, unknown
from lifebayes.reports.figures.canvas import COLOURS, GREY, label, log_axis, panels, plain, symbol
from lifebayes.reports.text.wording import USUAL, short

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["against_size"]

_TITLES = {"mse": "MSE", "length": "Length of the interval"}
_MARKERS = "osD^vPX*"
_MAX_PANELS = 24


def against_size(
    table: pd.DataFrame,
    measure: str = "mse",
    lines: str | Sequence[str] = ("estimator", "loss"),
    by: str | Sequence[str] = "quantity",
    *,
    columns: int = 3,
    reference: float | None = None,
) -> Figure:
    """A `measure` against the sample size, with bars of two Monte Carlo standard errors.

    There is a line for each value of the columns `lines`, and a panel for each value of those in
    `by`, `columns` to a row. `reference` draws a level, such as the nominal coverage.
    """
    lines, by = ([names] if isinstance(names, str) else list(names) for names in (lines, by))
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
    if not 1 <= len(groups) <= _MAX_PANELS:
        raise InputError(
            f"The rows with a {measure} would fill {len(groups)} panels, but a figure takes 1 to "
            f"{_MAX_PANELS}. Select other rows."
        )
    columns = min(columns, len(groups))
    rows = math.ceil(len(groups) / columns)
    figure, axes = panels(rows, columns, 2.5 * rows + 0.9, sharey=measure == "coverage")
    sizes, handles = sorted(set(table["n"])), dict[int, Any]()
    for number, (ax, (place, part)) in enumerate(zip(axes, groups, strict=False)):
        for key, line in part.sort_values("n", kind="stable").groupby(lines, sort=False):
            i = keys.index(key)
            # Shifted a little, so that the bars do not hide each other.
            shift = (sizes[-1] / sizes[0]) ** (0.05 * (i - (len(keys) - 1) / 2) / len(keys))
            handles[i] = ax.errorbar(
                line["n"] * shift,
                line[measure],
                2 * line[f"{measure}_se"] if f"{measure}_se" in line else None,
                color=COLOURS[i % len(COLOURS)],
                marker=_MARKERS[(i + i // len(COLOURS)) % len(_MARKERS)],
                markersize=3.5,
                linewidth=1.1,
                elinewidth=0.6,
            )
        if reference is not None:
            ax.axhline(reference, color=GREY, linestyle="--", linewidth=1)
        low, high = part[measure].min(), part[measure].max()
        if measure == "coverage":
            ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
        elif measure not in ("mean", "bias") and low > 0 and high > 2 * low:
            log_axis(ax, "y")
            if high < 1000 * low:
                ax.yaxis.set_major_locator(
                    LogLocator(subs=(1, 2, 3, 5) if high < 20 * low else (1, 2, 5))
                )
        ax.set_xscale("log")
        ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
        ax.xaxis.set_minor_locator(NullLocator())
        label(
            ax,
            "Sample size n" * (number >= len(groups) - columns),
            plain(_TITLES.get(measure, measure.capitalize())) * (number % columns == 0),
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


def _words(names: list[str], values: tuple[Any, ...]) -> str:
    return ", ".join(
        f"{symbol(name)} = {short(value, 6)}"
        if not isinstance(value, str)
        else (symbol if name == "quantity" or value in USUAL else plain)(value)
        for name, value in zip(names, values, strict=True)
        if value != ""
    )
