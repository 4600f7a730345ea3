"""`fit.plot`: every figure of a Bayesian fit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lifebayes.core.public import inner
from lifebayes.data.nonparametric import empirical
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.figures.drawing.canvas import (
    BLUE,
    GREY,
    INK,
    label,
    log_axis,
    panels,
    plain,
    time_label,
)
from lifebayes.reports.figures.drawing.curves import crowded_near_zero
from lifebayes.reports.figures.life_plots import LifePlots
from lifebayes.reports.figures.posterior_plots import PosteriorPlots
from lifebayes.results.diagnostics import observed
from lifebayes.results.forecast import Forecast
from lifebayes.results.quantity import band

# Chosen by eye: more would not show.
_CURVE_POINTS = 300
_MOST_RANKS = 200
_MOST_GROUPS_NAMED = 60
_MOST_BARS = 40


class FitPlots(LifePlots, PosteriorPlots):
    """The figures of a fit, as `fit.plot`. Each method returns a Matplotlib figure.

    A curve is the posterior median, with a pointwise 95% credible band. A notebook shows a figure by
    itself; elsewhere, call its `show` or `savefig`.

    - The life: `probability`, `reliability`, `hazard`, `incidence`, `life_stress`, `forest`, `forecast`.
    - The model against the data: `predictive`, `residuals`, `order_statistics`.
    - The posterior: `histogram`, `box`, `pair`, `prior_posterior`.
    - The chains: `trace`, `rank`, `acf`, `ergodic_mean`, `bgr`.
    """

    def predictive(self, replicates: int = 200) -> Figure:
        """Draw the observed share failed against that of data sets replicated under the model.

        Long stretches outside the band speak against the model.

        Parameters
        ----------
        replicates
            How many data sets to simulate. Each is censored in the same way as the data.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.
        """
        data = self._model.data
        _, steps = empirical(data)
        steps = observed.thinned(steps)
        _, end = observed.time_range(data)
        if self._earliest:
            t = np.geomspace(self._earliest, end, _CURVE_POINTS)
        else:
            t = crowded_near_zero(end, _CURVE_POINTS)
        figure, (ax,) = panels()
        low, middle, high = observed.predictive_band(self._model, t, replicates)
        ax.plot(t, middle, label="Median of the replicates")
        canvas.shade(ax, t, low, high, "95% of the replicates")
        failed = 1 - steps["reliability"]
        canvas.draw_steps(ax, [0, *steps["time"]], [0, *failed], end, label="Data")
        self._time_axis(ax, t)
        ax.set_ylim(0, None)
        label(ax, time_label(self._unit), "Share failed", legend="upper left")
        return figure

    def order_statistics(self) -> Figure:
        """Draw complete data against their predictive order statistics.

        Returns
        -------
        matplotlib.figure.Figure
            A Q-Q plot, and the same by rank with 95% intervals.
        """
        times = self._model.data.times
        ranks = np.unique(np.linspace(1, len(times), _MOST_RANKS).round().astype(int))
        low, middle, high = band(self._model.order_statistics(ranks))
        seen = times[ranks - 1]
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
        """Draw each group's life as a multiple of a typical group's, for a fit with groups.

        Returns
        -------
        matplotlib.figure.Figure
            A row for each group, in order of its median, with 50% and 95% intervals.
        """
        effects = self._model.group_effects()
        low, middle, high = band(effects)
        lower_quartile, _, upper_quartile = band(effects, 0.5)
        order = np.argsort(middle)
        y = np.argsort(order)  # each group's rank
        figure, (ax,) = panels(height=min(1.2 + 0.22 * len(y), 14))
        ax.hlines(y, low, high, BLUE, linewidth=1)
        ax.hlines(y, lower_quartile, upper_quartile, BLUE, linewidth=3)
        ax.plot(middle, y, "o", color="white", markeredgecolor=BLUE, markersize=5)
        ax.axvline(1, color=GREY, linewidth=1, zorder=1)
        named = np.arange(0, len(y), math.ceil(len(y) / _MOST_GROUPS_NAMED))
        ax.set_yticks(named, [plain(effects.labels[i]) for i in order[named]])
        log_axis(ax, "x")
        group = plain(inner(self._model).spec.groups.name)
        label(ax, "Life as a multiple of a typical group's", group)
        return figure

    def forecast(self, horizon: float | Forecast) -> Figure:
        """Draw the further failures among the units that are still running.

        Parameters
        ----------
        horizon
            How much longer each unit runs; or a forecast that `fit.forecast` has made.

        Returns
        -------
        matplotlib.figure.Figure
            The failures over time, and their distribution at the horizon.
        """
        forecast = horizon if isinstance(horizon, Forecast) else self._model.forecast(horizon)
        figure, (left, right) = panels(1, 2, width_ratios=[3, 2])
        _draw_failures_over_time(left, forecast)
        further_time = time_label(self._unit, "Further running time")
        label(left, further_time, "Further failures", legend="upper left")
        _draw_failures_by_horizon(right, forecast)
        label(right, "Failures by the horizon", "Probability")
        for axis in (left.yaxis, right.xaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
        return figure


def _has_far_tail(forecast: Forecast) -> bool:
    """Whether a far tail decides the mean, in which case the forecast quotes its median."""
    return forecast.estimate != forecast.mean


def _draw_failures_over_time(ax: Axes, forecast: Forecast) -> None:
    table = forecast.summary()
    if _has_far_tail(forecast):
        ax.plot(table["median"], label="Median")
    else:
        ax.plot(table["mean"], label="Expected")
    canvas.shade(ax, table.index, table["lower"], table["upper"], "95% interval")
    ax.set(xlim=(0, forecast.horizon), ylim=(0, None))


def _draw_failures_by_horizon(ax: Axes, forecast: Forecast) -> None:
    fewest, most = forecast.interval(0.95 if _has_far_tail(forecast) else 0.998)
    counts_per_bar = 1 + (most - fewest) // _MOST_BARS
    edges = np.arange(fewest, most + 2 * counts_per_bar, counts_per_bar) - 0.5  # between counts
    weights = np.full(len(forecast.draws), 1 / len(forecast.draws))
    ax.hist(forecast.draws, edges.tolist(), weights=weights, color=BLUE, rwidth=0.85)
