"""The probability plot, which reaches the life figures that are quoted and marks them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.public import inner
from lifebayes.reports.figures import canvas
from lifebayes.reports.figures.canvas import (
    COLOURS,
    INK,
    label,
    log_axis,
    panels,
    plain,
    time_label,
)
from lifebayes.reports.figures.curves import PAPER, draw_band, draw_points, weibull_paper
from lifebayes.reports.text import sentences
from lifebayes.reports.text.wording import percent
from lifebayes.results.diagnostics import observed

Found = Mapping[str, Any]
"""An `estimate` and its `interval`; and, where nothing has failed, a `lower_bound`."""

_MARK = "#b8373a"
_LEVELS = [colour for colour in COLOURS if colour != _MARK] + [_MARK]
_REACH = 10.0  # an interval that runs further from its estimate than this factor leaves the plot


@dataclass(frozen=True)
class _Mark:
    name: str
    time: float
    share: float
    times: Sequence[float]
    shares: Sequence[float]


def _marks(
    lives: Mapping[str, Found], reliability: Sequence[Found], unit: str | None
) -> list[_Mark]:
    marks = []
    for key, name, share in (("b10", "B10 life", 0.1), ("median", "Median life", 0.5)):
        figure = lives.get(key)
        if figure and "lower_bound" in figure:
            least = figure["lower_bound"]
            text = f"{name}: {sentences.least_life(figure, unit)}"
            marks.append(_Mark(text, least, share, [least] * 2, [share] * 2))
        elif figure:
            text = f"{name}: {sentences.life(figure, unit)[0]}"
            marks.append(_Mark(text, figure["estimate"], share, figure["interval"], [share] * 2))
    for figure in reliability:
        t = figure["t"]
        name = f"Reliability at {sentences.age(t, unit)}"
        if "lower_bound" in figure:
            most = 1 - figure["lower_bound"]
            text = f"{name}: {sentences.least_share(figure)}"
            marks.append(_Mark(text, t, most, [t, t], [most] * 2))
        else:
            ends = [1 - end for end in figure["interval"]]
            text = f"{name}: {percent(figure['estimate'])}"
            marks.append(_Mark(text, t, 1 - figure["estimate"], [t, t], ends))
    return [m for m in marks if 1e-100 < m.time < 1e100 and PAPER[0] <= m.share <= PAPER[1]]


def probability_plot(
    model: Any,
    strata: Sequence[observed.Stratum],
    use: Mapping[str, Any] | None,
    lives: Mapping[str, Found],
    reliability: Sequence[Found] = (),
) -> Figure:
    """The `strata`'s points and curves, the curve at the covariates of `use`, and marks on that."""
    marks = _marks(lives, reliability, model.data.time_unit)
    figure, (ax,) = panels(height=4.5 + 0.1 * (len(marks) + len(strata)))
    reach = [*observed.time_range(model.data)] if strata or not marks else []
    for mark in marks:
        ends = np.clip(mark.times, mark.time / _REACH, mark.time * _REACH)
        reach += [mark.time, *ends[np.isfinite(ends)]]
    t = np.geomspace(min(reach) / 1.6, max(reach) * 1.6, 60)
    shown, spec = [mark.share for mark in marks], inner(model).spec
    names = [sentences.values(stratum.covariates) for stratum in strata]
    in_use = sentences.where(spec, use) if spec.observed.varies and use is not None else None
    for colour, stratum, name in zip(_LEVELS, strata, names, strict=False):
        ask = partial(model.reliability, t, stratum.covariates)
        name += " (marked)" * (name == in_use)
        band = draw_band(model, ax, t, ask, colour, name, flip=True)
        if stratum.label:
            shown += draw_points(ax, stratum, color=colour)
        else:
            points = draw_points(ax, stratum, color=INK, label=stratum.method)
            shown += [*points, *band[1, [0, -1]].clip(min(points, default=1e-3) / 30)]
    if in_use is not None and in_use not in names:
        name = in_use + " (marked)" * bool(strata)
        band = draw_band(model, ax, t, partial(model.reliability, t, use), INK, name, flip=True)
        shown += [] if strata else band[1, [0, -1]].tolist()
    weibull_paper(ax, shown or [0.01, 0.9])
    ax.set_xlim(t[0], t[-1])
    log_axis(ax, "x")
    # The curves of several conditions leave no corner free.
    corner = None if len(strata) > 1 else "upper left"
    label(ax, time_label(model.data.time_unit), "Share failed", legend=corner)
    keys = [] if corner else ax.get_legend_handles_labels()[0]
    keys += [_draw(ax, mark, shape) for mark, shape in zip(marks, cycle("Ds^v<>"))]
    if keys:
        canvas.legend_below(figure, keys)
    return figure


def _draw(ax: Axes, mark: _Mark, shape: str) -> Any:
    (left, right), bottom = ax.get_xlim(), ax.get_ylim()[0]
    guide = [left, mark.time, mark.time], [mark.share, mark.share, bottom]
    ax.plot(*guide, ":", color=_MARK, linewidth=0.8)
    ax.plot(np.clip(mark.times, left, right), mark.shares, color=_MARK, linewidth=1.8)
    style: dict[str, Any] = {"color": _MARK, "markeredgecolor": "white", "markersize": 8}
    return ax.plot(mark.time, mark.share, shape, label=plain(mark.name), zorder=5, **style)[0]
