"""A fitted curve with its band, and the paper on which a Weibull's is straight."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import AnalysisWarning
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.text.wording import short
from lifebayes.results.diagnostics import observed
from lifebayes.results.estimators.mle import MLE

PAPER = 1e-9, 0.9999
"""The least and the greatest share failed that the paper can show."""
_TICKS = np.array([*10.0 ** np.arange(-9, -1), 0.03, 0.1, 0.3, 0.5, 0.9, 0.99, 0.9999])
_DENSE_TICKS = np.union1d(_TICKS, 3 * _TICKS[_TICKS < 0.005])
_SPARSE_TICKS = np.setdiff1d(_TICKS, [0.03, 0.3, 0.99])

# Heights on the paper are in log(−log(1 − share)). These were chosen by eye.
_MARGINS = np.array([-0.4, 0.3])
_TOP = 2.5
_SPARSE_BEYOND = 9
# These keep the transform finite.
_NEAREST_TO_AN_END = 1e-15
_HEIGHT_OF_ALL_FAILED = 5


class Band(NamedTuple):
    low: Floats
    middle: Floats
    high: Floats


def crowded_near_zero(end: float, count: int) -> Floats:
    """Times from 0 to the `end`, closer together at first, where curves bend most."""
    return end * np.linspace(0, 1, count) ** 1.5


def log_spaced_around(times: Sequence[float], count: int) -> Floats:
    """Times for a log axis that holds these, with a margin."""
    return np.geomspace(min(times) / canvas.LOG_MARGIN, max(times) * canvas.LOG_MARGIN, count)


def band_name(model: object) -> str:
    return "95% confidence band" if isinstance(model, MLE) else "95% credible band"


@contextmanager
def beyond_the_data() -> Iterator[None]:
    """A curve may well leave the data, with no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        yield


def draw_band(
    model: Any,
    ax: Axes,
    x: Floats,
    ask: Callable[[], Any],
    colour: str,
    name: str,
    *,
    flip: bool = False,
) -> Band:
    """What `ask` answers, or with `flip` one minus that.

    A curve without a `name` is the only one, so the legend names the family and the band.
    """
    with beyond_the_data():
        band = observed.curve(ask())
    low, middle, high = 1 - band[::-1] if flip else band
    ax.plot(x, middle, color=colour, label=canvas.plain(name or f"Fitted {model.family.name}"))
    canvas.shade(ax, x, low, high, None if name else band_name(model), colour)
    return Band(low, middle, high)


def draw_points(ax: Axes, stratum: observed.Stratum, **style: Any) -> list[float]:
    """The failures at their plotting positions, which are returned."""
    steps = stratum.steps
    points = steps[(steps["position"] < 1) & (steps["time"] > 0)]  # others are off the paper
    style = {"markersize": 4, **style}
    ax.plot(points["time"], points["position"], "o", **style)
    return points["position"].tolist()


def draw_estimate(ax: Axes, stratum: observed.Stratum, **style: Any) -> None:
    """The nonparametric reliability as steps, up to the oldest unit."""
    first_time, first_height = stratum.start
    _, oldest = observed.time_range(stratum.data)
    times = [first_time, *stratum.steps["time"]]
    heights = [first_height, *stratum.steps["reliability"]]
    canvas.draw_steps(ax, times, heights, oldest, **style)


def draw_residuals(ax: Axes, model: Any) -> None:
    """Cox-Snell residuals on Weibull paper, with the unit exponential that they should follow."""
    points = observed.residuals(model)
    points = points[points["position"] < 1]
    if len(points):
        ends = np.array([points["time"].min() / 1.5, points["time"].max() * 1.5])
    else:
        ends = np.array([0.1, 2])
    expected = -np.expm1(-ends)
    ax.plot(ends, expected, color=canvas.BLUE, label="The model")
    ax.plot(
        points["time"], points["position"], "o", color=canvas.INK, markersize=4, label="Failures"
    )
    weibull_paper(ax, [*points["position"], *expected])
    canvas.log_axis(ax, "x")


def _height(share: Floats) -> Floats:
    inside = np.clip(share, _NEAREST_TO_AN_END, 1 - _NEAREST_TO_AN_END)
    return np.log(-np.log1p(-inside))


def _share(height: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(height, _HEIGHT_OF_ALL_FAILED)))


def weibull_paper(ax: Axes, shares: Sequence[float]) -> None:
    """Make the vertical axis one of log(−log(1 − share)), which holds these `shares`."""
    extremes = np.clip([min(shares), max(shares)], *PAPER)
    low, high = _height(extremes) + _MARGINS
    ax.set_yscale("function", functions=(_height, _share))
    ax.set_ylim(*_share(np.array([low, min(high, _TOP)])))
    ticks = _SPARSE_TICKS if high - low > _SPARSE_BEYOND else _DENSE_TICKS
    ax.yaxis.set_major_locator(FixedLocator(ticks.tolist()))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{short(100 * share, 4)}%"))
