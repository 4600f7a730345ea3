"""Figures of the life that a model predicts, against the data."""

from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Floats, times
from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import Public, inner
from lifebayes.data.lifetimes import is_truncated
from lifebayes.data.nonparametric import aalen_johansen
from lifebayes.models.specification import Covariates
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
from lifebayes.reports.figures.curves import beyond_the_data, draw_band, weibull_paper
from lifebayes.reports.figures.probability_plot import probability_plot
from lifebayes.reports.text import sentences
from lifebayes.results.diagnostics import observed
from lifebayes.results.key_figures import numbers_of

_DECADES = canvas.DECADE**2


class LifePlots(Public[list[observed.Stratum]]):
    """For a Bayesian fit a curve is the posterior median, with a pointwise 95% credible band.

    With covariates, a figure shows each condition in the data, or the `covariates` given.
    """

    def __init__(self, model: Any) -> None:
        self._model = model

    @property
    def _unit(self) -> str | None:
        return self._model.data.time_unit

    @cached_property
    def _inner(self) -> list[observed.Stratum]:  # type: ignore[override]
        return observed.strata(self._model)

    @cached_property
    def _earliest(self) -> float:
        """Where a time axis starts: at 0, unless most failures would crowd into its corner."""
        upper = self._model.data.upper[:: 1 + len(self._model.data) // 2000]
        failures = upper[(upper > 0) & (upper < np.inf)]
        early, late = np.quantile(failures, [0.1, 0.9]) if len(failures) else (1, 1)
        return observed.time_range(self._model.data)[0] / 1.6 if late > _DECADES * early else 0.0

    def _conditions(
        self, covariates: Covariates
    ) -> list[tuple[str, Covariates, observed.Stratum | None]]:
        """The label, the covariates and the data of each curve."""
        if covariates is None and self._inner:
            return [(sentences.values(one.covariates), one.covariates, one) for one in self._inner]
        return [("", covariates, None)]

    def _times(self, covariates: Covariates, until: float | None) -> Floats:
        end = until or observed.time_range(self._model.data)[1] * 1.05
        if until is None and covariates:
            with beyond_the_data():
                end = observed.curve(self._model.quantile(0.9, covariates))[1, 0]
            end = end if end < np.inf else observed.time_range(self._model.data)[1] * 1.05
        if 0 < self._earliest < end / _DECADES:
            return np.geomspace(self._earliest, end, 101)
        return end * np.linspace(0, 1, 101) ** 1.5

    def _time_axis(self, ax: Axes, t: Floats) -> None:
        ax.set_xlim(t[0], t[-1])
        if t[0] > 0:
            log_axis(ax, "x")

    def probability(self, covariates: Covariates = None, *, at: ArrayLike = ()) -> Figure:
        """The share failed against time, on Weibull paper, where a Weibull is a straight line.

        It marks the B10 and median life and the reliability `at` some times, with 95% intervals. A
        regression has these on a further curve, for the `covariates` of use.
        """
        model, spec, asked = self._model, inner(self._model).spec, np.unique(times("at", at))
        if covariates is None and spec.observed.varies and not len(asked):
            if not self._inner:
                raise InputError(
                    "These units have too many different covariates. Use plot.residuals(), or give "
                    "the covariates of use."
                )
            return probability_plot(model, self._inner, None, {})
        use = {name: value[()] for name, value in spec.given(covariates).items()}
        if any(np.ndim(value) for value in use.values()):
            raise InputError("The plot marks one condition. Give one value for each covariate.")
        with beyond_the_data():
            shares = {"b10": 0.1, "median": 0.5}
            lives = {name: numbers_of(model.quantile(p, use)) for name, p in shares.items()}
            surviving = [{"t": t} | numbers_of(model.reliability(t, use)) for t in asked]
        return probability_plot(model, self._inner, use, lives, surviving)

    def reliability(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """The reliability, against the Kaplan-Meier estimate (Turnbull's, for intervals)."""
        figure, (ax,) = panels()
        t = self._times(covariates, until)
        for colour, (name, given, stratum) in zip(
            COLOURS, self._conditions(covariates), strict=False
        ):
            draw_band(self._model, ax, t, partial(self._model.reliability, t, given), colour, name)
            if stratum:
                (first, reached), steps = stratum.start, stratum.steps
                style = {"color": colour, "linewidth": 0.9} if name else {"label": stratum.method}
                end = observed.time_range(stratum.data)[1]
                canvas.draw_steps(
                    ax, [first, *steps["time"]], [reached, *steps["reliability"]], end, **style
                )
        self._time_axis(ax, t)
        ax.set_ylim(max(ax.get_ylim()[0], 0), None)
        label(ax, time_label(self._unit), "Reliability", legend="best")
        return figure

    def incidence(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """The share failed by each mode, against the Aalen-Johansen estimate."""
        figure, (ax,) = panels()
        t, data = self._times(covariates, until)[::5], self._model.data
        modes = inner(self._model.family).modes or self._model.incidence(0)
        steps = (
            None
            if inner(self._model).spec.observed.varies or is_truncated(data)
            else aalen_johansen(data)
        )
        for colour, mode in zip(cycle(COLOURS), modes, strict=False):
            draw_band(
                self._model,
                ax,
                t,
                partial(self._model.incidence, t, covariates, mode=mode),
                colour,
                mode,
            )
        for colour, name in [*zip(cycle(COLOURS), modes, strict=False), (GREY, "unknown")]:
            if steps is not None and name in steps:
                style = {
                    "color": colour,
                    "linewidth": 0.9,
                    "label": "Masked or unknown" * (colour == GREY),
                }
                canvas.draw_steps(
                    ax,
                    [0, *steps["time"]],
                    [0, *steps[name]],
                    observed.time_range(data)[1],
                    **style,
                )
        self._time_axis(ax, t)
        ax.set_ylim(0, None)
        label(ax, time_label(self._unit), "Share failed by the mode", legend="upper left")
        return figure

    def hazard(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """The failure rate."""
        figure, (ax,) = panels()
        t, curves = self._times(covariates, until), []
        for colour, (name, given, _) in zip(COLOURS, self._conditions(covariates), strict=False):
            ask = partial(self._model.hazard, t[1:], given)
            # A hazard may be infinite at time 0.
            curves.append(draw_band(self._model, ax, t[1:], ask, colour, name)[:, 5:])
        found = np.array(curves)
        found[~((found > 0) & (found < 1e300))] = np.nan
        self._time_axis(ax, t)
        top = np.nanmax(found[:, 1:], initial=0) or 1
        levels = np.nanmax(found[:, 1], axis=1, initial=0)  # of each condition
        if t[0] > 0 or levels.max() > _DECADES * levels.min() > 0:
            ax.set_ylim(max(np.nanmin(found[:, 1], initial=top), top / 1e8) / 2, 2 * top)
            log_axis(ax, "y")
        else:
            ax.set_ylim(0, 1.15 * top)
        rate = plain(f"Hazard (1/{self._unit})" if self._unit else "Hazard")
        label(ax, time_label(self._unit), rate, legend="best")
        return figure

    def residuals(self) -> Figure:
        """A probability plot of all units at once, with covariates and groups taken out."""
        figure, (ax,) = panels()
        draw_residuals(ax, self._model)
        residual = "Cox-Snell residual: the fitted cumulative hazard at failure"
        label(ax, residual, "Share failed", legend="upper left")
        return figure

    def life_stress(self, stress: str | None = None, covariates: Covariates = None) -> Figure:
        """The B10 and the median life against one covariate, reaching to its value in `covariates`."""
        design, data = inner(self._model).spec.design, self._model.data
        if design is None or not design.stresses():
            raise InputError("A life-stress plot needs a formula with a numerical covariate.")
        if (stress := stress or design.stresses()[0]) not in design.stresses():
            raise unknown("numerical covariate", stress, design.stresses())
        figure, (ax,) = panels(height=4.3)
        given, level = (
            design.typical() | dict(covariates or {}),
            design.frame[stress].to_numpy(float),
        )
        use = float(given[stress])
        x = np.linspace(min(level.min(), use), max(level.max(), use), 40)
        for colour, share, name in zip(
            COLOURS, (0.5, 0.1), ("Median life", "B10 life"), strict=False
        ):
            draw_band(
                self._model,
                ax,
                x,
                partial(self._model.quantile, share, given | {stress: x}),
                colour,
                name,
            )
        some = (np.arange(len(data)) % max(1, len(data) // 3000) == 0) & (data.count > 0)
        failed, running = some & ~data.running, some & data.running & (data.lower > 0)
        ax.plot(level[failed], data.upper[failed], "x", color=INK, markersize=5, label="Failed")
        if running.any():
            ages = data.lower[running]
            ax.plot(level[running], ages, "^", color=INK, fillstyle="none", label="Still running")
        if stress in (covariates or {}):
            ax.axvline(use, color=GREY, linestyle="--", linewidth=1, label="Condition of use")
        log_axis(ax, "y")
        others = sentences.values({name: x for name, x in given.items() if name != stress})
        title = plain(f"Curves at {others}") * bool(others)
        label(ax, plain(stress), time_label(self._unit, "Life"), title, "best")
        return figure


def draw_residuals(ax: Axes, model: Any) -> None:
    points = observed.residuals(model)
    points = points[points["position"] < 1]
    ends = np.array(
        [points["time"].min() / 1.5, points["time"].max() * 1.5] if len(points) else [0.1, 2]
    )
    ax.plot(ends, -np.expm1(-ends), color=COLOURS[0], label="The model")
    ax.plot(points["time"], points["position"], "o", color=INK, markersize=4, label="Failures")
    weibull_paper(ax, [*points["position"], *-np.expm1(-ends)])
    log_axis(ax, "x")
