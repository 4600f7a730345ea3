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
from lifebayes.reports.figures import canvas
from lifebayes.reports.figures.canvas import COLOURS, GREY, INK, label, log_axis, plain, time_label
from lifebayes.reports.figures.curves import beyond_the_data, draw_points, weibull_paper
from lifebayes.reports.figures.life_plots import draw_residuals
from lifebayes.reports.text import sentences
from lifebayes.results.diagnostics import observed
from lifebayes.results.estimators.mle import MLE

_DASHES = ["-", "--", "-.", ":"]


def lives(table: pd.DataFrame, averaged: Mapping[str, Any] | None, unit: str | None) -> Figure:
    """Each row's B10 life and its interval, in colour if it is tied with the best."""
    rows = [
        (name, row.b10, row.b10_lower, row.b10_upper, COLOURS[0] if row.tied else GREY)
        for name, row in table.iterrows()
    ]
    if averaged:
        rows.insert(0, ("Averaged", averaged["estimate"], *averaged["interval"], COLOURS[1]))
    names, middle, low, high, colours = map(np.array, zip(*rows, strict=True))
    figure, (ax,) = canvas.panels(height=0.9 + 0.27 * len(rows))
    # One wild interval must not squeeze the others, so it leaves the plot.
    ends = np.clip(np.r_[low, high], middle.min() / 30, middle.max() * 30)
    left, right, y = ends.min() / 1.1, ends.max() * 1.1, np.arange(len(rows))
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
    ends = [*observed.time_range(model.data), *reach]
    return np.geomspace(min(ends) / 1.6, max(ends) * 1.6, 150)


def _paper(ax: Axes, t: Floats, shares: Sequence[float]) -> None:
    weibull_paper(ax, [*shares, 0.1])
    ax.axhline(0.1, color=GREY, linewidth=0.9, zorder=1)
    ax.set_xlim(t[0], t[-1])
    log_axis(ax, "x")


def together(
    models: Mapping[str, MLE], stratum: observed.Stratum, reach: Sequence[float]
) -> Figure:
    """The reliability over the data, and a probability plot that goes on to the times in `reach`."""
    best = next(iter(models.values()))
    figure, (left, right) = canvas.panels(1, 2, height=4.2)
    end, far = observed.time_range(best.data)[1], _times(best, reach)
    near = 1.04 * end * np.linspace(0, 1, 150) ** 1.5
    (first, reached), steps = stratum.start, stratum.steps
    heights = [reached, *steps["reliability"]]
    canvas.draw_steps(left, [first, *steps["time"]], heights, end, label=stratum.method)
    shares = draw_points(right, stratum, color=INK, markersize=3, zorder=3)
    for (name, model), colour, dash in zip(models.items(), COLOURS, cycle(_DASHES), strict=False):
        left.plot(near, _surviving(model, near), dash, color=colour, label=plain(name))
        right.plot(far, 1 - _surviving(model, far), dash, color=colour)
    left.set(xlim=(0, near[-1]), ylim=(max(left.get_ylim()[0], 0), None))
    _paper(right, far, shares or [0.01])
    label(left, time_label(best.data.time_unit), "Reliability")
    label(right, time_label(best.data.time_unit), "Share failed")
    canvas.legend_below(figure, left.get_legend_handles_labels()[0])
    return figure


def apart(
    models: Mapping[str, MLE], use: Mapping[str, Any] | None, reach: Sequence[float]
) -> tuple[Figure, bool]:
    """A probability plot for each regression, and whether it has to be one of residuals."""
    figure, axes = canvas.grid(len(models), 3.4)
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        if not (strata := observed.strata(model)):
            draw_residuals(ax, model)
            label(ax, "Cox-Snell residual", "Share failed" * (ax is axes[0]), plain(name))
            continue
        t, shares = _times(model, reach), []
        for colour, stratum in zip(COLOURS, strata, strict=False):
            failed = 1 - _surviving(model, t, stratum.covariates)
            ax.plot(
                t,
                failed,
                color=colour,
                linewidth=1.2,
                label=plain(sentences.values(stratum.covariates)),
            )
            shares += draw_points(ax, stratum, color=colour, markersize=3)
        if use:
            where = plain(sentences.where(inner(model).spec, use))
            ax.plot(t, 1 - _surviving(model, t, use), "--", color=INK, linewidth=1.2, label=where)
        _paper(ax, t, shares or [0.01])
        label(ax, time_label(model.data.time_unit), "Share failed" * (ax is axes[0]), plain(name))
    canvas.legend_below(figure, axes[0].get_legend_handles_labels()[0])
    return figure, not strata
