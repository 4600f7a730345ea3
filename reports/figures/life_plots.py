"""Figures of the life that a model predicts, against the data."""

from functools import cached_property, partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Floats, times
from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import Public, inner
from lifebayes.data.lifetimes import Lifetimes, is_truncated
from lifebayes.data.nonparametric import aalen_johansen
from lifebayes.models.specification import Covariates
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.figures.drawing.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    label,
    log_axis,
    panels,
    plain,
    time_label,
)
from lifebayes.reports.figures.drawing.curves import (
    Band,
    beyond_the_data,
    crowded_near_zero,
    draw_band,
    draw_estimate,
    draw_residuals,
)
from lifebayes.reports.figures.probability_plot import MARKED_LIVES, probability_plot
from lifebayes.reports.text import phrases
from lifebayes.results.diagnostics import observed
from lifebayes.results.key_figures import numbers_of

_TWO_DECADES = canvas.DECADE**2
_CURVE_POINTS = 101
_PAST_THE_DATA = 1.05
_ROWS_SAMPLED = 2000
"""About so many rows are enough to choose between a linear and a log axis."""
_ROWS_DRAWN = 3000
"""More points would only cover each other."""
_EARLY_POINTS = 5
"""A hazard may be infinite at time 0, so its first points have no say in the axis."""
_LARGEST_HAZARD = 1e300
"""Margins around a larger one could overflow."""
_WIDEST_HAZARD_RANGE = 1e8


class _Condition(NamedTuple):
    """What one curve is for."""

    name: str
    covariates: Covariates
    stratum: observed.Stratum | None


class LifePlots(Public[list[observed.Stratum]]):
    """For a Bayesian fit a curve is the posterior median, with a pointwise 95% credible band.

    With covariates, a figure shows each condition in the data, or the `covariates` given.
    """

    def __init__(self, model: Any) -> None:
        self._model = model

    def probability(self, covariates: Covariates = None, *, at: ArrayLike = ()) -> Figure:
        """Draw the share failed against time on Weibull paper, where a Weibull is a straight line.

        If the model suits the data, the points follow the curve. The B10 and the median life are
        marked, with 95% intervals.

        Parameters
        ----------
        covariates
            For a regression, the condition of use, such as {"temp": 130}. It gets a further curve,
            which bears the marks.
        at
            Times at which to mark the reliability too.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("repair_times"), "exponential", method="quadrature", seed=1)
        >>> figure = fit.plot.probability(at=[10])
        >>> figure.axes[0].get_ylabel()
        'Share failed'
        """
        model = self._model
        spec = inner(model).spec
        ages = np.unique(times("at", at))
        if spec.observed.varies and covariates is None and not len(ages):  # nothing to mark
            if not self._inner:
                raise InputError(
                    "These units have too many different covariates. Use plot.residuals(), or give "
                    "the covariates of use."
                )
            return probability_plot(model, self._inner, use=None, lives={})
        use = {name: array[()] for name, array in spec.given(covariates).items()}  # as scalars
        if any(np.ndim(value) for value in use.values()):
            raise InputError("The plot marks one condition. Give one value for each covariate.")
        with beyond_the_data():
            lives = {name: numbers_of(model.quantile(p, use)) for name, p in MARKED_LIVES.items()}
            surviving = [{"t": t} | numbers_of(model.reliability(t, use)) for t in ages]
        return probability_plot(model, self._inner, use, lives, surviving)

    def reliability(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """Draw the reliability, against the Kaplan-Meier estimate (Turnbull's, for intervals).

        Parameters
        ----------
        covariates
            The units to draw the curve for, such as {"temp": 130}. By default there is a curve for
            each condition in the data, if those are few. Only those come with the estimate.
        until
            The last time shown. By default it is just past the data or, with `covariates`, the time
            by which 90% fail.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.
        """
        figure, (ax,) = panels()
        t = self._times(covariates, until)
        for colour, condition in zip(COLOURS, self._conditions(covariates), strict=False):
            ask = partial(self._model.reliability, t, condition.covariates)
            draw_band(self._model, ax, t, ask, colour, condition.name)
            if condition.stratum and condition.name:
                draw_estimate(ax, condition.stratum, color=colour, linewidth=0.9)
            elif condition.stratum:
                draw_estimate(ax, condition.stratum, label=condition.stratum.method)
        self._time_axis(ax, t)
        bottom, _ = ax.get_ylim()
        ax.set_ylim(max(bottom, 0), None)
        label(ax, time_label(self._unit), "Reliability", legend="best")
        return figure

    def incidence(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """Draw the share failed by each mode of competing risks, while the others act too.

        The Aalen-Johansen estimate is drawn as steps, if the units are alike and not truncated.

        Parameters
        ----------
        covariates
            For a regression, the units to draw the curves for, such as {"temp": 130}.
        until
            The last time shown. By default it is just past the data or, with `covariates`, the time
            by which 90% fail.

        Returns
        -------
        matplotlib.figure.Figure
            One panel, with a curve for each mode.
        """
        model = self._model
        figure, (ax,) = panels()
        t = self._times(covariates, until)[::5]  # each point is an integral, so there are fewer
        modes = inner(model.family).modes or model.incidence(0)  # which says why there are none
        colours = dict(zip(modes, cycle(COLOURS)))
        for mode, colour in colours.items():
            ask = partial(model.incidence, t, covariates, mode=mode)
            draw_band(model, ax, t, ask, colour, mode)
        if not inner(model).spec.observed.varies and not is_truncated(model.data):
            _draw_aalen_johansen(ax, model.data, colours)
        self._time_axis(ax, t)
        ax.set_ylim(0, None)
        label(ax, time_label(self._unit), "Share failed by the mode", legend="upper left")
        return figure

    def hazard(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """Draw the failure rate: a rising one means wear-out, and a falling one early failures.

        Parameters
        ----------
        covariates
            The units to draw the curve for, such as {"temp": 130}. By default there is a curve for
            each condition in the data, if those are few.
        until
            The last time shown. By default it is just past the data or, with `covariates`, the time
            by which 90% fail.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.
        """
        figure, (ax,) = panels()
        t = self._times(covariates, until)
        after_start = t[1:]
        bands = []
        for colour, condition in zip(COLOURS, self._conditions(covariates), strict=False):
            ask = partial(self._model.hazard, after_start, condition.covariates)
            bands.append(draw_band(self._model, ax, after_start, ask, colour, condition.name))
        self._time_axis(ax, t)
        _hazard_axis(ax, bands, time_is_logarithmic=t[0] > 0)
        rate = plain(f"Hazard (1/{self._unit})" if self._unit else "Hazard")
        label(ax, time_label(self._unit), rate, legend="best")
        return figure

    def residuals(self) -> Figure:
        """Draw a probability plot of all units at once, with covariates and groups taken out.

        Returns
        -------
        matplotlib.figure.Figure
            The Cox-Snell residuals on Weibull paper. Under a right model they follow the line.
        """
        figure, (ax,) = panels()
        draw_residuals(ax, self._model)
        residual = "Cox-Snell residual: the fitted cumulative hazard at failure"
        label(ax, residual, "Share failed", legend="upper left")
        return figure

    def life_stress(self, stress: str | None = None, covariates: Covariates = None) -> Figure:
        """Draw the B10 and the median life against one covariate, with the units' ages.

        Parameters
        ----------
        stress
            The name of a numerical covariate. By default, the first.
        covariates
            The condition of use. The curves reach to its value of the `stress`, and hold the other
            covariates at theirs. Any that are left out take a typical value in the data.

        Returns
        -------
        matplotlib.figure.Figure
            One panel, with life on a log axis.
        """
        design = inner(self._model).spec.design
        if design is None or not design.stresses():
            raise InputError("A life-stress plot needs a formula with a numerical covariate.")
        stress = stress or design.stresses()[0]
        if stress not in design.stresses():
            raise unknown("numerical covariate", stress, design.stresses())
        stated = dict(covariates or {})
        use = design.typical() | stated
        level_in_use = float(use[stress])
        levels = design.frame[stress].to_numpy(float)
        x = np.linspace(min(levels.min(), level_in_use), max(levels.max(), level_in_use), 40)

        figure, (ax,) = panels(height=4.3)
        for name, share, colour in (("Median life", 0.5, BLUE), ("B10 life", 0.1, ORANGE)):
            ask = partial(self._model.quantile, share, use | {stress: x})
            draw_band(self._model, ax, x, ask, colour, name)
        _draw_units(ax, self._model.data, levels)
        if stress in stated:
            ax.axvline(
                level_in_use, color=GREY, linestyle="--", linewidth=1, label="Condition of use"
            )
        log_axis(ax, "y")
        others = phrases.values({name: value for name, value in use.items() if name != stress})
        title = plain(f"Curves at {others}") if others else ""
        label(ax, plain(stress), time_label(self._unit, "Life"), title, legend="best")
        return figure

    @property
    def _unit(self) -> str | None:
        return self._model.data.time_unit

    @cached_property
    def _inner(self) -> list[observed.Stratum]:  # type: ignore[override]
        """The data by condition. It is empty if the conditions are too many to draw."""
        return observed.strata(self._model)

    @cached_property
    def _earliest(self) -> float:
        """Where a time axis starts: at 0, unless most failures would crowd into its corner."""
        data = self._model.data
        upper = data.upper[:: 1 + len(data) // _ROWS_SAMPLED]
        failures = upper[(upper > 0) & (upper < np.inf)]
        if not len(failures):
            return 0.0
        early, late = np.quantile(failures, [0.1, 0.9])
        if late <= _TWO_DECADES * early:
            return 0.0
        first_failure, _ = observed.time_range(data)
        return first_failure / canvas.LOG_MARGIN

    def _conditions(self, covariates: Covariates) -> list[_Condition]:
        if covariates is not None or not self._inner:
            return [_Condition("", covariates, None)]
        return [
            _Condition(phrases.values(stratum.covariates), stratum.covariates, stratum)
            for stratum in self._inner
        ]

    def _times(self, covariates: Covariates, until: float | None) -> Floats:
        _, oldest = observed.time_range(self._model.data)
        end = until or oldest * _PAST_THE_DATA
        if until is None and covariates:
            with beyond_the_data():
                b90 = Band(*observed.curve(self._model.quantile(0.9, covariates))).middle[0]
            if b90 < np.inf:
                end = b90
        if 0 < self._earliest < end / _TWO_DECADES:
            return np.geomspace(self._earliest, end, _CURVE_POINTS)
        return crowded_near_zero(end, _CURVE_POINTS)

    def _time_axis(self, ax: Axes, t: Floats) -> None:
        ax.set_xlim(t[0], t[-1])
        if t[0] > 0:
            log_axis(ax, "x")


def _draw_aalen_johansen(ax: Axes, data: Lifetimes, colours: dict[str, str]) -> None:
    """Steps for each mode in its colour, and in grey for failures of no known mode."""
    steps = aalen_johansen(data)
    _, oldest = observed.time_range(data)
    for mode, colour in [*colours.items(), ("unknown", GREY)]:
        if mode in steps:
            name = "Masked or unknown" if colour == GREY else ""
            style = {"color": colour, "linewidth": 0.9, "label": name}
            canvas.draw_steps(ax, [0, *steps["time"]], [0, *steps[mode]], oldest, **style)


def _hazard_axis(ax: Axes, bands: list[Band], *, time_is_logarithmic: bool) -> None:
    """Logarithmic if time is, or if the conditions' hazards lie decades apart."""
    rates = np.array(bands)[..., _EARLY_POINTS:]
    is_drawable = (rates > 0) & (rates < _LARGEST_HAZARD)
    rates[~is_drawable] = np.nan
    _, middle, high = rates.swapaxes(0, 1)  # each has a row for each condition
    top = np.nanmax([middle, high], initial=0) or 1
    peaks = np.nanmax(middle, axis=1, initial=0)
    lie_far_apart = peaks.min() > 0 and peaks.max() > _TWO_DECADES * peaks.min()
    if time_is_logarithmic or lie_far_apart:
        bottom = max(np.nanmin(middle, initial=top), top / _WIDEST_HAZARD_RANGE)
        ax.set_ylim(bottom / 2, 2 * top)
        log_axis(ax, "y")
    else:
        ax.set_ylim(0, 1.15 * top)


def _draw_units(ax: Axes, data: Lifetimes, levels: Floats) -> None:
    """Each row's age against its level of the stress."""
    every = max(1, len(data) // _ROWS_DRAWN)
    drawn = (np.arange(len(data)) % every == 0) & (data.count > 0)
    failed = drawn & ~data.running
    running = drawn & data.running & (data.lower > 0)
    ax.plot(levels[failed], data.upper[failed], "x", color=INK, markersize=5, label="Failed")
    if running.any():
        ages = data.lower[running]
        ax.plot(levels[running], ages, "^", color=INK, fillstyle="none", label="Still running")
