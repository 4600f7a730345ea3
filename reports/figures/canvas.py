"""The look that all figures share. They do not touch pyplot or its settings."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from lifebayes.core.numerals import restyled
from lifebayes.reports.figures.pictures import OwnFigure
from lifebayes.reports.figures.pictures import png as png
from lifebayes.reports.figures.ticks import PlainNumbers
from lifebayes.reports.text import wording

COLOURS = ["#1f5fa8", "#d9730d", "#2a8c6a", "#8c4fa8", "#b8373a", "#7a6a1e", "#3aa6c4", "#666f7a"]
INK = "#222b35"
GREY = "#8a939e"
DECADE = 10.0
"""What spans more than this factor is drawn on a log axis."""


def panels(
    rows: int = 1, columns: int = 1, height: float | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure as wide as a report's page, and its axes row by row."""
    height = height or (3.9 if rows == 1 and columns == 1 else 3.2 if rows == 1 else 2.1 * rows)
    figure = OwnFigure(figsize=(6.8 if rows * columns == 1 else 8.6, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in axes:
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
    return figure, axes


def grid(count: int, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """`count` panels, up to three in a row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, height=height * (1 + 0.85 * (rows - 1)))
    for unused in axes[count:]:
        unused.remove()
    for ax in axes[:count]:
        ax.locator_params(axis="x", nbins=5)
    return figure, axes[:count]


def plain(text: object) -> str:
    """Text that Matplotlib shows as it is: not as mathematics, and not hidden from a legend."""
    shown = restyled(str(text))
    shown = shown if len(shown) <= 60 else f"{shown[:59]}…"
    return ("\u200b" * shown.startswith("_")) + shown.replace("$", r"\$")


def symbol(name: str) -> str:
    """A parameter's name for a label."""
    return plain(wording.symbol(name))


def label(ax: Axes, x: str = "", y: str = "", title: str = "", legend: str | None = None) -> None:
    """Name the axes. `legend` is where to put one."""
    ax.set_xlabel(x, color=INK, fontsize=10)
    ax.set_ylabel(y, color=INK, fontsize=10)
    ax.set_title(title, color=INK, fontsize=10, loc="left", y=1)  # a given height is not measured
    if legend and ax.get_legend_handles_labels()[0]:
        box = ax.legend(loc=legend, fontsize=8.5, framealpha=0.9, edgecolor="none")  # type: ignore[call-overload]
        box.set_in_layout(False)  # it lies inside, and finding the best place twice more is slow


def legend_below(figure: Figure, keys: list[Any]) -> None:
    """A legend under the axes, in as many columns as fit."""
    letters = max(len(key.get_label()) for key in keys) + 8
    rows = -(-len(keys) // max(1, int(14 * figure.get_figwidth() / letters)))
    columns = -(-len(keys) // rows)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
    )


def shade(
    ax: Axes, x: Any, low: Any, high: Any, name: str | None, colour: str = COLOURS[0]
) -> None:
    """A band around a curve."""
    ax.fill_between(x, low, high, label=name, color=colour, alpha=0.15, linewidth=0)


def draw_steps(ax: Axes, time: Any, height: Any, end: float, **style: Any) -> None:
    """A step function, continued to `end`."""
    x, y, style = list(time), list(height), {"color": INK, "linewidth": 1.2, **style}
    ax.step([*x, max(end, x[-1])], [*y, y[-1]], where="post", **style)


def time_label(unit: str | None, what: str = "Time") -> str:
    return plain(f"{what} ({unit})" if unit else what)


def log_axis(ax: Axes, which: str) -> None:
    """Put "x" or "y" on a log scale with plain numbers. Call it once the data are drawn."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    roomy = which == "y" or ax.bbox.width > 4 * ax.figure.dpi
    if high / low < (1000 if roomy else 100):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 5 else "all"))
    axis.set_major_formatter(PlainNumbers())
    axis.set_minor_locator(NullLocator())
