"""Figures of data and of plain distributions. Those of a fit are under `fit.plot`.

`fitted` is a dict from a label to a distribution, such as {"MLE": mle.distribution()}.
"""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.errors import unknown
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import empirical, scaled_ttt
from lifebayes.distributions.distribution import Distribution
from lifebayes.inference.optimisation.laplace import normal_reach
from lifebayes.reports.figures import canvas
from lifebayes.reports.figures.canvas import (
    COLOURS,
    GREY,
    INK,
    label,
    panels,
    plain,
    symbol,
    time_label,
)
from lifebayes.results.diagnostics.observed import thinned, time_range
from lifebayes.results.estimators.mle import MLE

__all__ = ["against_data", "overview", "profiles", "shapes"]

Fitted = Mapping[str, Distribution]
_FUNCTIONS = {
    "pdf": "Density",
    "hazard": "Hazard",
    "sf": "Reliability",
    "cumulative_hazard": "Cumulative hazard",
    "failure_rate_average": "Failure rate average",
}
_DASHES = ["-", "--", "-.", ":"]


def shapes(fitted: Fitted, *functions: str, until: float, top: float | None = None) -> Figure:
    """A panel for each of the `functions`, such as "pdf" or "hazard", from time 0 `until`."""
    figure, axes = panels(1, len(functions))
    t = np.linspace(0, until, 400)[1:]
    for ax, function in zip(axes, functions, strict=True):
        if function not in _FUNCTIONS:
            raise unknown("function", function, _FUNCTIONS)
        for name, distribution in fitted.items():
            ax.plot(t, getattr(distribution, function)(t), label=plain(name))
        ax.set(xlim=(0, until), ylim=(0, top))
        label(ax, "Time", _FUNCTIONS[function], legend="best")
    return figure


def _curve(ax: Axes, data: Lifetimes, fitted: Fitted, function: str) -> None:
    end = time_range(data)[1]
    t = np.linspace(0, end * 1.04, 400)[1:]
    if function == "pdf":
        ax.hist(
            data.times, "auto", range=(0, end), density=True, fc="#d5dae0", ec="w", label="Data"
        )
    else:
        method, steps = empirical(data)
        surviving = np.r_[1, thinned(steps)["reliability"]]
        height = surviving if function == "sf" else 1 - surviving
        name = "Empirical" if data.is_complete else method
        canvas.draw_steps(ax, [0, *thinned(steps)["time"]], height, end, label=name)
    first = 0 if function == "pdf" else data.entry.min()
    for i, (name, distribution) in enumerate(fitted.items()):
        surviving = distribution.conditional_sf(np.maximum(t - first, 0), first)
        y = {"sf": surviving, "cdf": 1 - surviving}.get(function)
        y = distribution.pdf(t) if y is None else y
        ax.plot(t, y, _DASHES[i % 4], color=COLOURS[i % 8], label=plain(name))
    ax.set(xlim=(0, t[-1]), ylim=(0, None))
    label(
        ax,
        time_label(data.time_unit),
        _FUNCTIONS.get(function, "Share failed"),
        legend="best" if fitted else None,
    )


def _pairs(ax: Axes, data: Lifetimes, fitted: Fitted, kind: str) -> None:
    steps, first = thinned(empirical(data)[1]), data.entry.min()
    time, position = steps["time"].to_numpy(), steps["position"].to_numpy()
    if data.is_complete and data.units <= 1000:  # a point for each unit, tied or not
        time, position = data.times, (np.arange(data.units) + 0.5) / data.units
    for i, (name, distribution) in enumerate(fitted.items()):
        if kind == "qq":
            x, y = distribution.isf((1 - position) * distribution.sf(first)), time
        else:
            x, y = 1 - distribution.conditional_sf(time - first, first), position
        ax.plot(x, y, "o^sv"[i % 4], markersize=4.5, alpha=0.7, label=plain(name))
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1, zorder=1)
    what = time_label(data.time_unit, "quantile") if kind == "qq" else "share failed"
    label(
        ax, f"Fitted {what}", f"Observed {what}", legend="upper left" if len(fitted) > 1 else None
    )


def against_data(data: Lifetimes, fitted: Fitted, *kinds: str) -> Figure:
    """A panel for each of the `kinds`: "cdf", "sf", "pdf" (complete data only), "qq" or "pp"."""
    figure, axes = panels(1, len(kinds))
    for ax, kind in zip(axes, kinds, strict=True):
        if kind not in ("cdf", "sf", "pdf", "qq", "pp"):
            raise unknown("kind of panel", kind, ["cdf", "sf", "pdf", "qq", "pp"])
        (_pairs if kind in ("qq", "pp") else _curve)(ax, data, fitted, kind)
    return figure


def overview(data: Lifetimes) -> Figure:
    """A box plot (of complete data), the scaled TTT plot and the Kaplan-Meier estimate."""
    figure, axes = panels(1, 2 + data.is_complete, width_ratios=[1, 2, 2][not data.is_complete :])
    if data.is_complete:
        line = {"color": COLOURS[0], "linewidth": 1.5}
        axes[0].boxplot(data.times, widths=0.5, medianprops=line, flierprops={"markersize": 4})
        axes[0].set_xticks([])
        label(axes[0], y=time_label(data.time_unit), title="Box plot")
    ttt = thinned(scaled_ttt(data))
    axes[-2].plot(ttt["failed"], ttt["ttt"])
    axes[-2].axline((0, 0), slope=1, color=GREY, linewidth=1)
    label(axes[-2], "Share failed", "Scaled total time on test", "Scaled TTT")
    _curve(axes[-1], data, {}, "sf")
    axes[-1].set_title("Kaplan-Meier", color=INK, fontsize=10, loc="left", y=1)
    return figure


def profiles(mle: MLE) -> Figure:
    """The negative profile log-likelihood of each free parameter, with its 95% cut-off."""
    names = inner(mle).spec.parameters.names
    figure, axes = panels(1, len(names), sharey=True)
    for ax, name in zip(axes, names, strict=True):
        ax.plot(-mle.profile(name))
        ax.axvline(mle.params[name], color=COLOURS[1], linestyle="--", linewidth=1, label="MLE")
        ax.axhline(
            normal_reach(0.95) ** 2 / 2 - mle.loglik, color=GREY, linewidth=1, label="95% cut-off"
        )
        if (tried := ax.dataLim.intervalx)[1] > 10 * canvas.DECADE * tried[0] > 0:
            canvas.log_axis(ax, "x")
        first = ax is axes[0]
        label(ax, symbol(name), "−log-likelihood" * first, legend="upper right" if first else None)
    return figure
