"""Figures of data, of plain distributions and of a likelihood, as a paper shows them."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.errors import unknown
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import empirical, scaled_ttt
from lifebayes.distributions.distribution import Distribution
from lifebayes.inference.optimisation.laplace import normal_reach
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.figures.drawing.canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    ORANGE,
    label,
    panels,
    plain,
    symbol,
    time_label,
)
from lifebayes.results.diagnostics.observed import thinned, time_range
from lifebayes.results.estimators.mle import MLE

Fitted = Mapping[str, Distribution]
_FUNCTIONS = {
    "pdf": "Density",
    "hazard": "Hazard",
    "sf": "Reliability",
    "cumulative_hazard": "Cumulative hazard",
    "failure_rate_average": "Failure rate average",
}
_KINDS = ["cdf", "sf", "pdf", "qq", "pp"]
_MARKERS = "o^sv"
_CURVE_POINTS = 400
_MOST_UNITS_AS_POINTS = 1000
"""Beyond this, the points are a thinned set of the estimate's steps."""


def shapes(fitted: Fitted, *functions: str, until: float, top: float | None = None) -> Figure:
    """Draw the shapes that some distributions take.

    Parameters
    ----------
    fitted
        Distributions by their label, such as {"MLE": mle.distribution()}.
    *functions
        Any of "pdf", "hazard", "sf", "cumulative_hazard" and "failure_rate_average".
    until
        The last time shown. The first is 0.
    top
        The top of the vertical axis, lest a pole flatten the other curves.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each function.
    """
    figure, axes = panels(1, len(functions))
    t = np.linspace(0, until, _CURVE_POINTS)[1:]
    for ax, function in zip(axes, functions, strict=True):
        if function not in _FUNCTIONS:
            raise unknown("function", function, _FUNCTIONS)
        for name, distribution in fitted.items():
            ax.plot(t, getattr(distribution, function)(t), label=plain(name))
        ax.set(xlim=(0, until), ylim=(0, top))
        label(ax, "Time", _FUNCTIONS[function], legend="best")
    return figure


def against_data(data: Lifetimes, fitted: Fitted, *kinds: str) -> Figure:
    """Draw distributions against the data.

    Parameters
    ----------
    data
        The lifetimes.
    fitted
        Distributions by their label, such as {"MLE": mle.distribution()}.
    *kinds
        Any of "cdf" and "sf", over the nonparametric estimate; "pdf", over a histogram, for
        complete data only; and "qq" and "pp", whose points should follow the line.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each kind.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.datasets.load("repair_times")
    >>> fitted = {"MLE": lb.mle(data, "exponential").distribution()}
    >>> len(lb.reports.figures.against_data(data, fitted, "cdf", "qq").axes)
    2
    """
    figure, axes = panels(1, len(kinds))
    for ax, kind in zip(axes, kinds, strict=True):
        if kind not in _KINDS:
            raise unknown("kind of panel", kind, _KINDS)
        if kind in ("qq", "pp"):
            _draw_pairs(ax, data, fitted, kind)
        else:
            _draw_curves(ax, data, fitted, kind)
    return figure


def _draw_curves(ax: Axes, data: Lifetimes, fitted: Fitted, function: str) -> None:
    _, end = time_range(data)
    t = np.linspace(0, end * 1.04, _CURVE_POINTS)[1:]
    if function == "pdf":
        ax.hist(
            data.times, "auto", range=(0, end), density=True, fc="#d5dae0", ec="w", label="Data"
        )
    else:
        method, steps = empirical(data)
        steps = thinned(steps)
        surviving = np.r_[1, steps["reliability"]]
        height = surviving if function == "sf" else 1 - surviving
        name = "Empirical" if data.is_complete else method
        canvas.draw_steps(ax, [0, *steps["time"]], height, end, label=name)
    entry = data.entry.min()  # the steps are of units that reached this age
    for (name, distribution), dash, colour in zip(fitted.items(), cycle(DASHES), cycle(COLOURS)):
        if function == "pdf":
            height = distribution.pdf(t)
        else:
            surviving = distribution.conditional_sf(np.maximum(t - entry, 0), entry)
            height = surviving if function == "sf" else 1 - surviving
        ax.plot(t, height, dash, color=colour, label=plain(name))
    ax.set(xlim=(0, t[-1]), ylim=(0, None))
    what = _FUNCTIONS.get(function, "Share failed")
    label(ax, time_label(data.time_unit), what, legend="best" if fitted else None)


def _draw_pairs(ax: Axes, data: Lifetimes, fitted: Fitted, kind: str) -> None:
    """A Q-Q or a P-P plot."""
    if data.is_complete and data.units <= _MOST_UNITS_AS_POINTS:  # each unit, tied or not
        time = data.times
        position = (np.arange(data.units) + 0.5) / data.units
    else:
        _, steps = empirical(data)
        steps = thinned(steps)
        time = steps["time"].to_numpy()
        position = steps["position"].to_numpy()
    entry = data.entry.min()
    for (name, distribution), marker in zip(fitted.items(), cycle(_MARKERS)):
        if kind == "qq":
            expected = distribution.isf((1 - position) * distribution.sf(entry))
        else:
            expected = 1 - distribution.conditional_sf(time - entry, entry)
        seen = time if kind == "qq" else position
        ax.plot(expected, seen, marker, markersize=4.5, alpha=0.7, label=plain(name))
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1, zorder=1)
    what = time_label(data.time_unit, "quantile") if kind == "qq" else "share failed"
    legend = "upper left" if len(fitted) > 1 else None
    label(ax, f"Fitted {what}", f"Observed {what}", legend=legend)


def overview(data: Lifetimes) -> Figure:
    """Draw a first look at the data, with no model.

    The scaled total time on test (TTT) is concave where the hazard rises, and convex where it falls.

    Parameters
    ----------
    data
        Complete or right-censored lifetimes.

    Returns
    -------
    matplotlib.figure.Figure
        A box plot (of complete data only), the scaled TTT plot and the Kaplan-Meier estimate.
    """
    if data.is_complete:
        figure, (box, middle, right) = panels(1, 3, width_ratios=[1, 2, 2])
        median = {"color": BLUE, "linewidth": 1.5}
        box.boxplot(data.times, widths=0.5, medianprops=median, flierprops={"markersize": 4})
        box.set_xticks([])
        label(box, y=time_label(data.time_unit), title="Box plot")
    else:
        figure, (middle, right) = panels(1, 2, width_ratios=[2, 2])
    ttt = thinned(scaled_ttt(data))
    middle.plot(ttt["failed"], ttt["ttt"])
    middle.axline((0, 0), slope=1, color=GREY, linewidth=1)
    label(middle, "Share failed", "Scaled total time on test", "Scaled TTT")
    _draw_curves(right, data, {}, "sf")
    right.set_title("Kaplan-Meier", color=INK, fontsize=10, loc="left", y=1)
    return figure


def profiles(mle: MLE) -> Figure:
    """Draw the negative profile log-likelihood of each free parameter.

    Parameters
    ----------
    mle
        What `lb.mle` returns.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each parameter. Its 95% interval is where the curve lies under the cut-off.
    """
    names = inner(mle).spec.parameters.names
    cut_off = normal_reach(0.95) ** 2 / 2 - mle.loglik
    figure, axes = panels(1, len(names), sharey=True)
    for ax, name in zip(axes, names, strict=True):
        ax.plot(-mle.profile(name))
        ax.axvline(mle.params[name], color=ORANGE, linestyle="--", linewidth=1, label="MLE")
        ax.axhline(cut_off, color=GREY, linewidth=1, label="95% cut-off")
        lowest, highest = ax.dataLim.intervalx
        if lowest > 0 and highest > canvas.DECADE**2 * lowest:
            canvas.log_axis(ax, "x")
        if ax is axes[0]:
            label(ax, symbol(name), "−log-likelihood", legend="upper right")
        else:
            label(ax, symbol(name))
    return figure
