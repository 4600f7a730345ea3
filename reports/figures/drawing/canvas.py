"""The look that all figures share. They do not touch pyplot or its settings."""

import math
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from lifebayes.core.numerals import restyled
from lifebayes.reports.figures.drawing.pictures import OwnFigure
from lifebayes.reports.figures.drawing.pictures import png as png
from lifebayes.reports.figures.drawing.ticks import PlainNumbers
from lifebayes.reports.text import wording

COLOURS = ["#1f5fa8", "#d9730d", "#2a8c6a", "#8c4fa8", "#b8373a", "#7a6a1e", "#3aa6c4", "#666f7a"]
BLUE, ORANGE, GREEN, PURPLE, RED = COLOURS[:5]
INK = "#222b35"
GREY = "#8a939e"
DASHES = ["-", "--", "-.", ":"]
DECADE = 10.0
"""What spans more than this factor is drawn on a log axis."""
LOG_MARGIN = 1.6
"""The factor by which a log axis of time reaches beyond what it must show."""
DRAWABLE = 1e-100, 1e100
"""A time outside these stands for zero or infinity, and has no place on an axis."""

# Sizes are in inches, and were chosen by eye.
_PAGE_WIDTH = 8.6
_SINGLE_WIDTH = 6.8
_ROOMY_WIDTH = 4
_LONGEST_LABEL = 60
_LEGEND_LETTERS_PER_INCH = 14
_LEGEND_KEY_LETTERS = 8
"""The room that an entry's line and gaps take."""
_ZERO_WIDTH_SPACE = "\u200b"


def panels(
    rows: int = 1, columns: int = 1, height: float | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure as wide as a report's page, and its axes row by row."""
    width = _SINGLE_WIDTH if rows == columns == 1 else _PAGE_WIDTH
    height = height or _usual_height(rows, columns)
    figure = OwnFigure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in axes:
        _give_our_look(ax)
    return figure, axes


def _usual_height(rows: int, columns: int) -> float:
    if rows > 1:
        return 2.1 * rows
    return 3.9 if columns == 1 else 3.2


def _give_our_look(ax: Axes) -> None:
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    for spine in ax.spines.values():
        spine.set_in_layout(False)  # the axes and their ticks cover them, and measuring is slow
    # The grid shows where the ticks are. Marks for them would be much of the cost of drawing.
    ax.tick_params(bottom=False, left=False, pad=1.5, labelcolor=INK, labelsize=9)
    ax.grid(color="#e9ecef", linewidth=0.7)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PlainNumbers())


def grid(count: int, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """`count` panels, up to three in a row. `height` is that of the first row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure, axes = panels(rows, columns, height=height * (1 + 0.85 * (rows - 1)))
    for unused in axes[count:]:
        unused.remove()
    for ax in axes[:count]:
        ax.locator_params(axis="x", nbins=5)
    return figure, axes[:count]


def plain(text: object) -> str:
    """Text that Matplotlib shows as it is: not as mathematics, and not hidden from a legend."""
    shown = restyled(str(text))
    if len(shown) > _LONGEST_LABEL:
        shown = f"{shown[: _LONGEST_LABEL - 1]}…"
    if shown.startswith("_"):  # a legend would leave it out
        shown = _ZERO_WIDTH_SPACE + shown
    return shown.replace("$", r"\$")


def symbol(name: str) -> str:
    """A parameter's name for a label."""
    return plain(wording.symbol(name))


def label(ax: Axes, x: str = "", y: str = "", title: str = "", legend: str | None = None) -> None:
    """Name the axes. `legend` is where to put one."""
    ax.set_xlabel(x, color=INK, fontsize=10)
    ax.set_ylabel(y, color=INK, fontsize=10)
    ax.set_title(title, color=INK, fontsize=10, loc="left", y=1)  # a given height is not measured
    if legend and legend_keys(ax):
        box = ax.legend(loc=legend, fontsize=8.5, framealpha=0.9, edgecolor="none")  # type: ignore[call-overload]
        box.set_in_layout(False)  # it lies inside, and finding the best place twice more is slow


def legend_keys(ax: Axes) -> list[Any]:
    """Whatever was drawn with a label."""
    keys, _ = ax.get_legend_handles_labels()
    return keys


def legend_below(figure: Figure, keys: list[Any]) -> None:
    """A legend under the axes, in as many columns as fit."""
    letters = max(len(key.get_label()) for key in keys) + _LEGEND_KEY_LETTERS
    most_columns = max(1, int(_LEGEND_LETTERS_PER_INCH * figure.get_figwidth() / letters))
    rows = math.ceil(len(keys) / most_columns)
    columns = math.ceil(len(keys) / rows)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
    )


def shade(ax: Axes, x: Any, low: Any, high: Any, name: str | None, colour: str = BLUE) -> None:
    """A band around a curve."""
    ax.fill_between(x, low, high, label=name, color=colour, alpha=0.15, linewidth=0)


def draw_steps(ax: Axes, time: Any, height: Any, end: float, **style: Any) -> None:
    """A step function, continued to `end`."""
    x = list(time)
    y = list(height)
    style = {"color": INK, "linewidth": 1.2, **style}
    ax.step([*x, max(end, x[-1])], [*y, y[-1]], where="post", **style)


def time_label(unit: str | None, what: str = "Time") -> str:
    return plain(f"{what} ({unit})" if unit else what)


def log_axis(ax: Axes, which: Literal["x", "y"]) -> None:
    """Put "x" or "y" on a log scale with plain numbers. Call it once the data are drawn."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    span = high / low
    is_roomy = which == "y" or ax.bbox.width > _ROOMY_WIDTH * ax.figure.dpi
    if span < DECADE ** (3 if is_roomy else 2):  # the powers of ten alone would be too few ticks
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span > 5 else "all"))
    axis.set_major_formatter(PlainNumbers())
    axis.set_minor_locator(NullLocator())
