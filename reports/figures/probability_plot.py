"""The probability plot, which reaches the life figures that are quoted and marks them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.arguments import Floats
from lifebayes.core.public import inner
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.figures.drawing.canvas import (
    COLOURS,
    INK,
    RED,
    label,
    log_axis,
    panels,
    plain,
    time_label,
)
from lifebayes.reports.figures.drawing.curves import (
    PAPER,
    draw_band,
    draw_points,
    log_spaced_around,
    weibull_paper,
)
from lifebayes.reports.text import phrases
from lifebayes.reports.text.phrases import KeyFigure
from lifebayes.reports.text.wording import percent
from lifebayes.results.diagnostics import observed

MARKED_LIVES = {"b10": 0.1, "median": 0.5}
"""The share failed at each life that gets a mark."""

_CURVE_COLOURS = [colour for colour in COLOURS if colour != RED] + [RED]
"""Red is the marks' colour, so a curve takes it last."""
_MARKERS = "Ds^v<>"
_REACH = 10.0
"""An interval that runs further from its estimate than this factor leaves the plot."""
_BELOW_THE_POINTS = 30
"""The paper follows a curve down to this factor under the lowest point, lest the points crowd."""
_LOWEST_WITHOUT_POINTS = 1e-3
_EMPTY_PAPER = 0.01, 0.9


@dataclass(frozen=True)
class _Mark:
    """A point, and its interval as a bar from one pair of `times` and `shares` to the other."""

    name: str
    time: float
    share: float
    times: Sequence[float]
    shares: Sequence[float]

    @property
    def is_on_paper(self) -> bool:
        earliest, latest = canvas.DRAWABLE
        least, most = PAPER
        return earliest < self.time < latest and least <= self.share <= most


def probability_plot(
    model: Any,
    strata: Sequence[observed.Stratum],
    use: Mapping[str, Any] | None,
    lives: Mapping[str, KeyFigure],
    reliability: Sequence[KeyFigure] = (),
) -> Figure:
    """The `strata`'s points and curves, the curve at the covariates of `use`, and marks on that."""
    unit = model.data.time_unit
    marks = [_life_mark(key, lives[key], unit) for key in MARKED_LIVES if key in lives]
    marks += [_reliability_mark(figure, unit) for figure in reliability]
    marks = [mark for mark in marks if mark.is_on_paper]

    figure, (ax,) = panels(height=4.5 + 0.1 * (len(marks) + len(strata)))
    t = _times(model, strata, marks)
    shares = [mark.share for mark in marks] + _draw_curves(ax, model, t, strata, use)
    weibull_paper(ax, shares or _EMPTY_PAPER)
    ax.set_xlim(t[0], t[-1])
    log_axis(ax, "x")

    has_free_corner = len(strata) <= 1  # the curves of several conditions leave none
    label(ax, time_label(unit), "Share failed", legend="upper left" if has_free_corner else None)
    keys_below = [] if has_free_corner else canvas.legend_keys(ax)
    for mark, marker in zip(marks, cycle(_MARKERS)):
        keys_below.append(_draw_mark(ax, mark, marker))
    if keys_below:
        canvas.legend_below(figure, keys_below)
    return figure


def _life_mark(key: str, figure: KeyFigure, unit: str | None) -> _Mark:
    name = phrases.LIFE_NAMES[key]
    share = MARKED_LIVES[key]
    if "lower_bound" in figure:
        least = figure["lower_bound"]
        text = f"{name}: {phrases.least_life(figure, unit)}"
        return _Mark(text, least, share, [least, least], [share, share])
    text = f"{name}: {phrases.life(figure, unit).value}"
    return _Mark(text, figure["estimate"], share, figure["interval"], [share, share])


def _reliability_mark(figure: KeyFigure, unit: str | None) -> _Mark:
    t = figure["t"]
    name = f"Reliability at {phrases.age(t, unit)}"
    if "lower_bound" in figure:
        most = 1 - figure["lower_bound"]
        return _Mark(f"{name}: {phrases.least_share(figure)}", t, most, [t, t], [most, most])
    ends = [1 - end for end in figure["interval"]]
    return _Mark(f"{name}: {percent(figure['estimate'])}", t, 1 - figure["estimate"], [t, t], ends)


def _times(model: Any, strata: Sequence[observed.Stratum], marks: list[_Mark]) -> Floats:
    """They span the marks, and the data if those are drawn or there is nothing else."""
    to_show = list(observed.time_range(model.data)) if strata or not marks else []
    for mark in marks:
        ends = np.clip(mark.times, mark.time / _REACH, mark.time * _REACH)
        to_show += [mark.time, *ends[np.isfinite(ends)]]
    return log_spaced_around(to_show, 60)


def _draw_curves(
    ax: Axes,
    model: Any,
    t: Floats,
    strata: Sequence[observed.Stratum],
    use: Mapping[str, Any] | None,
) -> list[float]:
    """Returns the shares failed that the paper should hold."""

    def draw_curve(covariates: Mapping[str, Any] | None, colour: str, name: str) -> Floats:
        """Returns its two ends."""
        ask = partial(model.reliability, t, covariates)
        return draw_band(model, ax, t, ask, colour, name, flip=True).middle[[0, -1]]

    spec = inner(model).spec
    names = [phrases.values(stratum.covariates) for stratum in strata]
    in_use = phrases.where(spec, use) if spec.observed.varies and use is not None else None
    shares: list[float] = []
    for colour, stratum, name in zip(_CURVE_COLOURS, strata, names, strict=False):
        ends = draw_curve(
            stratum.covariates, colour, f"{name} (marked)" if name == in_use else name
        )
        if stratum.label:  # one condition of several
            shares += draw_points(ax, stratum, color=colour)
        else:
            points = draw_points(ax, stratum, color=INK, label=stratum.method)
            floor = min(points, default=_LOWEST_WITHOUT_POINTS) / _BELOW_THE_POINTS
            shares += [*points, *ends.clip(floor)]
    if in_use is None or in_use in names:
        return shares
    if strata:
        draw_curve(use, INK, f"{in_use} (marked)")
        return shares
    return draw_curve(use, INK, in_use).tolist()


def _draw_mark(ax: Axes, mark: _Mark, marker: str) -> Any:
    """Dotted guides to both axes, the interval and the point. Returns the point, for the legend."""
    left, right = ax.get_xlim()
    bottom, _ = ax.get_ylim()
    guide_times = [left, mark.time, mark.time]
    guide_shares = [mark.share, mark.share, bottom]
    ax.plot(guide_times, guide_shares, ":", color=RED, linewidth=0.8)
    ax.plot(np.clip(mark.times, left, right), mark.shares, color=RED, linewidth=1.8)
    style: dict[str, Any] = {"color": RED, "markeredgecolor": "white", "markersize": 8}
    (point,) = ax.plot(mark.time, mark.share, marker, label=plain(mark.name), zorder=5, **style)
    return point
