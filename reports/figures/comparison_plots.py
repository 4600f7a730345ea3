"""Figures of several models of the same data."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.arguments import Floats
from lifebayes.core.public import inner
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.figures.drawing.canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    ORANGE,
    label,
    log_axis,
    plain,
    time_label,
)
from lifebayes.reports.figures.drawing.curves import (
    beyond_the_data,
    crowded_near_zero,
    draw_estimate,
    draw_points,
    draw_residuals,
    log_spaced_around,
    weibull_paper,
)
from lifebayes.reports.text import phrases
from lifebayes.results.diagnostics import observed
from lifebayes.results.estimators.mle import MLE

_CURVE_POINTS = 150
_B10_SHARE = 0.1
_REACH = 30
"""One wild interval must not squeeze the others, so beyond this factor it leaves the plot."""


def lives(table: pd.DataFrame, averaged: Mapping[str, Any] | None, unit: str | None) -> Figure:
    """Each row's B10 life and its interval, in colour if it is tied with the best."""
    rows = [
        (name, row.b10, row.b10_lower, row.b10_upper, BLUE if row.tied else GREY)
        for name, row in table.iterrows()
    ]
    if averaged:
        rows.insert(0, ("Averaged", averaged["estimate"], *averaged["interval"], ORANGE))
    names, middle, low, high, colours = map(np.array, zip(*rows, strict=True))
    figure, (ax,) = canvas.panels(height=0.9 + 0.27 * len(rows))
    ends = np.clip(np.r_[low, high], middle.min() / _REACH, middle.max() * _REACH)
    left = ends.min() / 1.1
    right = ends.max() * 1.1
    y = np.arange(len(rows))
    ax.hlines(y, low.clip(left), high.clip(max=right), colours.tolist(), linewidth=1.8)
    ax.scatter(middle, y, 30, colours.tolist(), zorder=3)
    ax.set_yticks(y, list(map(plain, names)))
    ax.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    if right > canvas.DECADE * left:
        log_axis(ax, "x")
    label(ax, time_label(unit, "B10 life"))
    return figure


def _surviving(model: MLE, t: Floats, covariates: Mapping[str, Any] | None = None) -> Floats:
    with beyond_the_data():
        return np.asarray(model.reliability(t, covariates).estimate)


def _times(model: MLE, reach: Sequence[float]) -> Floats:
    return log_spaced_around([*observed.time_range(model.data), *reach], _CURVE_POINTS)


def _paper(ax: Axes, t: Floats, shares: Sequence[float]) -> None:
    weibull_paper(ax, [*shares, _B10_SHARE])
    ax.axhline(_B10_SHARE, color=GREY, linewidth=0.9, zorder=1)
    ax.set_xlim(t[0], t[-1])
    log_axis(ax, "x")


def together(
    models: Mapping[str, MLE], stratum: observed.Stratum, reach: Sequence[float]
) -> Figure:
    """The reliability over the data, and a probability plot that goes on to the times in `reach`."""
    best = next(iter(models.values()))
    figure, (left, right) = canvas.panels(1, 2, height=4.2)
    _, oldest = observed.time_range(best.data)
    near = crowded_near_zero(1.04 * oldest, _CURVE_POINTS)
    far = _times(best, reach)
    draw_estimate(left, stratum, label=stratum.method)
    shares = draw_points(right, stratum, color=INK, markersize=3, zorder=3)
    for (name, model), colour, dash in zip(models.items(), COLOURS, cycle(DASHES), strict=False):
        left.plot(near, _surviving(model, near), dash, color=colour, label=plain(name))
        right.plot(far, 1 - _surviving(model, far), dash, color=colour)
    bottom, _ = left.get_ylim()
    left.set(xlim=(0, near[-1]), ylim=(max(bottom, 0), None))
    _paper(right, far, shares or [0.01])
    label(left, time_label(best.data.time_unit), "Reliability")
    label(right, time_label(best.data.time_unit), "Share failed")
    canvas.legend_below(figure, canvas.legend_keys(left))
    return figure


def apart(
    models: Mapping[str, MLE], use: Mapping[str, Any] | None, reach: Sequence[float]
) -> tuple[Figure, bool]:
    """A probability plot for each regression, and whether it has to be one of residuals."""
    figure, axes = canvas.grid(len(models), 3.4)
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        strata = observed.strata(model)
        height_name = "Share failed" if ax is axes[0] else ""
        if not strata:
            draw_residuals(ax, model)
            label(ax, "Cox-Snell residual", height_name, plain(name))
            continue
        t = _times(model, reach)
        shares = []
        for colour, stratum in zip(COLOURS, strata, strict=False):
            failed = 1 - _surviving(model, t, stratum.covariates)
            condition = plain(phrases.values(stratum.covariates))
            ax.plot(t, failed, color=colour, linewidth=1.2, label=condition)
            shares += draw_points(ax, stratum, color=colour, markersize=3)
        if use:
            where = plain(phrases.where(inner(model).spec, use))
            ax.plot(t, 1 - _surviving(model, t, use), "--", color=INK, linewidth=1.2, label=where)
        _paper(ax, t, shares or [0.01])
        label(ax, time_label(model.data.time_unit), height_name, plain(name))
    canvas.legend_below(figure, canvas.legend_keys(axes[0]))
    return figure, not strata
