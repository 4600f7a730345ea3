"""Figures of the life that a model predicts, against the data."""

import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import AnalysisWarning, InputError, unknown
from lifebayes.data.public import Public, inner
from lifebayes.models.specification import Covariates
from lifebayes.reports import canvas
from lifebayes.reports.canvas import COLOURS, GREY, INK, label, log_axis, panels, plain, time_label
from lifebayes.reports.wording import short
from lifebayes.results import observed
from lifebayes.results.mle import MLE

_SHARES = np.array([*10.0 ** np.arange(-9, -1), 0.03, 0.1, 0.3, 0.632, 0.9, 0.99, 0.9999])


def band_name(model: object) -> str:
    return "95% confidence band" if isinstance(model, MLE) else "95% credible band"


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

    def _band(
        self, ax: Axes, x: Floats, ask: Any, colour: str, name: str, flip: bool = False
    ) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # a curve may well leave the data
            band = observed.curve(ask())
        low, middle, high = 1 - band[::-1] if flip else band
        fitted = f"Fitted {self._model.family.name}".replace("_", " ")
        ax.plot(x, middle, color=colour, label=plain(name or fitted))
        canvas.shade(ax, x, low, high, None if name else band_name(self._model), colour)
        return np.array([low, middle, high])

    def _conditions(
        self, covariates: Covariates
    ) -> list[tuple[str, Covariates, observed.Stratum | None]]:
        """The label, the covariates and the data of each curve."""
        if covariates is None and self._inner:
            return [(stratum.label, stratum.covariates, stratum) for stratum in self._inner]
        return [("", covariates, None)]

    def _times(self, covariates: Covariates, until: float | None) -> Floats:
        end = until or observed.time_range(self._model.data)[1] * 1.05
        if until is None and covariates:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AnalysisWarning)
                end = observed.curve(self._model.quantile(0.9, covariates))[1, 0]
        return end * np.linspace(0, 1, 101) ** 1.5

    def probability(self) -> Figure:
        """The share failed against time, on Weibull paper, where a Weibull is a straight line."""
        if not self._inner:
            raise InputError(
                "These units have too many different covariates. Use plot.residuals()."
            )
        figure, (ax,) = panels(height=4.6)
        first, last = observed.time_range(self._model.data)
        t, shown = np.geomspace(first / 1.6, last * 1.6, 60), []
        for colour, stratum in zip(COLOURS, self._inner, strict=False):
            ask = partial(self._model.reliability, t, stratum.covariates)
            band = self._band(ax, t, ask, colour, stratum.label, flip=True)
            points = stratum.steps[stratum.steps["position"] < 1]
            dots, name = (colour, None) if stratum.label else (INK, stratum.method)
            ax.plot(points["time"], points["position"], "o", markersize=4, color=dots, label=name)
            shown += [*points["position"], *([] if stratum.label else band[1, [0, -1]])]
        _weibull_paper(ax, shown or [0.01, 0.9])
        ax.set_xlim(t[0], t[-1])
        log_axis(ax, "x")
        label(ax, time_label(self._unit), "Share failed", legend="upper left")
        return figure

    def reliability(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """The reliability, against the Kaplan-Meier estimate (Turnbull's, for intervals)."""
        figure, (ax,) = panels()
        t = self._times(covariates, until)
        for colour, (name, given, stratum) in zip(
            COLOURS, self._conditions(covariates), strict=False
        ):
            self._band(ax, t, partial(self._model.reliability, t, given), colour, name)
            if stratum:
                (first, reached), steps = stratum.start, stratum.steps
                style = {"color": colour, "linewidth": 0.9} if name else {"label": stratum.method}
                end = observed.time_range(stratum.data)[1]
                canvas.draw_steps(
                    ax, [first, *steps["time"]], [reached, *steps["reliability"]], end, **style
                )
        ax.set_xlim(0, t[-1])
        ax.set_ylim(max(ax.get_ylim()[0], 0), None)
        label(ax, time_label(self._unit), "Reliability", legend="best")
        return figure

    def hazard(self, covariates: Covariates = None, *, until: float | None = None) -> Figure:
        """The failure rate."""
        figure, (ax,) = panels()
        t, tops = self._times(covariates, until)[1:], []
        for colour, (name, given, _) in zip(COLOURS, self._conditions(covariates), strict=False):
            band = self._band(ax, t, partial(self._model.hazard, t, given), colour, name)
            tops += band[1:, 5:].ravel().tolist()  # a hazard may be infinite at time 0
        ax.set(xlim=(0, t[-1]), ylim=(0, 1.15 * max([y for y in tops if 0 < y < 1e300] or [1])))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
        rate = plain(f"Hazard (1/{self._unit})" if self._unit else "Hazard")
        label(ax, time_label(self._unit), rate, legend="best")
        return figure

    def residuals(self) -> Figure:
        """A probability plot of all units at once, with covariates and groups taken out."""
        figure, (ax,) = panels()
        points = observed.residuals(self._model)
        points = points[points["position"] < 1]
        ends = np.array(
            [points["time"].min() / 1.5, points["time"].max() * 1.5] if len(points) else [0.1, 2]
        )
        ax.plot(ends, -np.expm1(-ends), color=COLOURS[0], label="The model")
        ax.plot(points["time"], points["position"], "o", color=INK, markersize=4, label="Failures")
        _weibull_paper(ax, [*points["position"], *-np.expm1(-ends)])
        log_axis(ax, "x")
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
            self._band(
                ax, x, partial(self._model.quantile, share, given | {stress: x}), colour, name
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
        others = ", ".join(f"{name}={value}" for name, value in given.items() if name != stress)
        title = plain(f"Curves at {others}") * bool(others)
        label(ax, plain(stress), time_label(self._unit, "Life"), title, "best")
        return figure


def _weibull_paper(ax: Axes, shares: list[float]) -> None:
    def forward(share: Floats) -> Floats:
        return np.log(-np.log1p(-np.clip(share, 1e-15, 1 - 1e-15)))

    def back(height: Floats) -> Floats:
        return -np.expm1(-np.exp(np.minimum(height, 5)))

    low, high = forward(np.clip([min(shares), max(shares)], 1e-9, 0.9999)) + np.array([-0.4, 0.3])
    ax.set_yscale("function", functions=(forward, back))
    ax.set_ylim(*back(np.array([low, min(high, 2.5)])))
    ticks = _SHARES if high - low > 9 else np.union1d(_SHARES, 3 * _SHARES[:7])
    ax.yaxis.set_major_locator(FixedLocator(ticks.tolist()))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{short(100 * share, 4)}%"))
