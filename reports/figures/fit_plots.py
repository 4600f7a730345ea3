"""`fit.plot`: every figure of a Bayesian fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lifebayes.core.public import inner
from lifebayes.data.nonparametric import empirical
from lifebayes.reports.figures import canvas
from lifebayes.reports.figures.canvas import (
    COLOURS,
    GREY,
    INK,
    label,
    log_axis,
    panels,
    plain,
    time_label,
)
from lifebayes.reports.figures.life_plots import LifePlots
from lifebayes.reports.figures.posterior_plots import PosteriorPlots
from lifebayes.results.diagnostics import observed
from lifebayes.results.forecast import Forecast
from lifebayes.results.quantity import band


class FitPlots(LifePlots, PosteriorPlots):
    """Each method returns a Matplotlib figure."""

    def predictive(self, replicates: int = 200) -> Figure:
        """The observed share failed against that of data sets replicated under the model."""
        figure, (ax,) = panels()
        steps, end = empirical(self._model.data)[1], observed.time_range(self._model.data)[1]
        t, steps = end * np.linspace(0, 1, 300) ** 1.5, observed.thinned(steps)
        t = np.geomspace(self._earliest, end, 300) if self._earliest else t
        low, middle, high = observed.predictive_band(self._model, t, replicates)
        ax.plot(t, middle, label="Median of the replicates")
        canvas.shade(ax, t, low, high, "95% of the replicates")
        canvas.draw_steps(
            ax, [0, *steps["time"]], [0, *(1 - steps["reliability"])], end, label="Data"
        )
        self._time_axis(ax, t)
        ax.set_ylim(0, None)
        label(ax, time_label(self._unit), "Share failed", legend="upper left")
        return figure

    def order_statistics(self) -> Figure:
        """Complete data against their predictive order statistics: as a Q-Q plot, and by rank."""
        times = self._model.data.times
        ranks = np.unique(np.linspace(1, len(times), 200).round().astype(int))
        (low, middle, high), seen = band(self._model.order_statistics(ranks)), times[ranks - 1]
        figure, (left, right) = panels(1, 2)
        left.plot(middle, seen, "o", markersize=4, alpha=0.7)
        left.axline((0, 0), slope=1, color=GREY, linewidth=1, zorder=1)
        label(left, time_label(self._unit, "Predictive median"), time_label(self._unit, "Observed"))
        right.plot(ranks, middle, label="Predictive median")
        canvas.shade(right, ranks, low, high, "95% interval")
        right.plot(ranks, seen, ".", color=INK, markersize=3, label="Observed")
        log_axis(right, "y")
        label(right, "Rank", time_label(self._unit), legend="lower right")
        return figure

    def forest(self) -> Figure:
        """Each group's life as a multiple of a typical group's, with 50% and 95% intervals."""
        effects = self._model.group_effects()
        (low, middle, high), half = band(effects), band(effects, 0.5)
        order = np.argsort(middle)
        y = np.argsort(order)
        figure, (ax,) = panels(height=min(1.2 + 0.22 * len(y), 14))
        ax.hlines(y, low, high, COLOURS[0], linewidth=1)
        ax.hlines(y, half[0], half[2], COLOURS[0], linewidth=3)
        ax.plot(middle, y, "o", color="white", markeredgecolor=COLOURS[0], markersize=5)
        ax.axvline(1, color=GREY, linewidth=1, zorder=1)
        named = np.arange(0, len(y), -(-len(y) // 60))
        ax.set_yticks(named, [plain(effects.labels[i]) for i in order[named]])
        log_axis(ax, "x")
        label(
            ax,
            "Life as a multiple of a typical group's",
            plain(inner(self._model).spec.groups.name),
        )
        return figure

    def forecast(self, horizon: float | Forecast) -> Figure:
        """The further failures over time, and their distribution at the horizon."""
        found = horizon if isinstance(horizon, Forecast) else self._model.forecast(horizon)
        figure, (left, right) = panels(1, 2, width_ratios=[3, 2])
        table = found.summary()
        mean_leads = found.estimate == found.mean
        if mean_leads:
            left.plot(table["mean"], label="Expected")
        else:  # a far tail decides the mean
            left.plot(table["median"], label="Median")
        canvas.shade(left, table.index, table["lower"], table["upper"], "95% interval")
        left.set(xlim=(0, found.horizon), ylim=(0, None))
        label(
            left,
            time_label(self._unit, "Further running time"),
            "Further failures",
            legend="upper left",
        )
        low, high = found.interval(0.998 if mean_leads else 0.95)
        edges = np.arange(low, high + 2 * (width := 1 + (high - low) // 40), width) - 0.5
        weights = np.full(len(found.draws), 1 / len(found.draws))
        right.hist(found.draws, edges.tolist(), weights=weights, color=COLOURS[0], rwidth=0.85)
        for axis in (left.yaxis, right.xaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
        label(right, "Failures by the horizon", "Probability")
        return figure
