"""A fitted curve with its band, and the paper on which a Weibull's is straight."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import AnalysisWarning
from lifebayes.reports.figures import canvas
from lifebayes.reports.text.wording import short
from lifebayes.results.diagnostics import observed
from lifebayes.results.estimators.mle import MLE

PAPER = 1e-9, 0.9999
"""The least and the greatest share failed that the paper can show."""
_SHARES = np.array([*10.0 ** np.arange(-9, -1), 0.03, 0.1, 0.3, 0.5, 0.9, 0.99, 0.9999])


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
    flip: bool = False,
) -> Floats:
    """What `ask` answers, or with `flip` one minus that. Returns the lower, middle and upper curve."""
    with beyond_the_data():
        band = observed.curve(ask())
    low, middle, high = 1 - band[::-1] if flip else band
    ax.plot(x, middle, color=colour, label=canvas.plain(name or f"Fitted {model.family.name}"))
    canvas.shade(ax, x, low, high, None if name else band_name(model), colour)
    return np.array([low, middle, high])


def draw_points(ax: Axes, stratum: observed.Stratum, **style: Any) -> list[float]:
    """The failures at their plotting positions, which are returned."""
    points = stratum.steps[(stratum.steps["position"] < 1) & (stratum.steps["time"] > 0)]
    ax.plot(points["time"], points["position"], "o", **{"markersize": 4} | style)
    return points["position"].tolist()


def weibull_paper(ax: Axes, shares: Sequence[float]) -> None:
    """Make the vertical axis one of log(−log(1 − share)), which holds these `shares`."""

    def forward(share: Floats) -> Floats:
        return np.log(-np.log1p(-np.clip(share, 1e-15, 1 - 1e-15)))

    def back(height: Floats) -> Floats:
        return -np.expm1(-np.exp(np.minimum(height, 5)))

    low, high = forward(np.clip([min(shares), max(shares)], *PAPER)) + np.array([-0.4, 0.3])
    ax.set_yscale("function", functions=(forward, back))
    ax.set_ylim(*back(np.array([low, min(high, 2.5)])))
    ticks = np.union1d(_SHARES, 3 * _SHARES[:7])
    if high - low > 9:
        ticks = np.setdiff1d(_SHARES, [0.03, 0.3, 0.99])
    ax.yaxis.set_major_locator(FixedLocator(ticks.tolist()))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{short(100 * share, 4)}%"))
