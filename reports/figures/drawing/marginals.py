"""One quantity's posterior on a panel: its density, its histogram, and an axis that suits it."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.marginal import Sampled
from lifebayes.inference.mcmc import convergence
from lifebayes.reports.figures.drawing.canvas import BLUE, DECADE, GREY, INK, log_axis
from lifebayes.reports.figures.drawing.ticks import PlainNumbers
from lifebayes.results.quantity import Quantity

_BARS = 45
_RUG_STROKES = 400


def spans_decades(draws: Array) -> bool:
    """Whether they are positive, and their central 95% spans more than a decade."""
    low, high = np.quantile(draws, [0.025, 0.975], method="nearest")
    return bool(draws.min() > 0 and DECADE * low < high < np.inf)


def bulk(quantity: Quantity) -> tuple[float, float]:
    """A range to show, however long the tails.

    It is the central 90% and as much again on each side, but no more than the central 99.9%.
    """
    lowest, low, high, highest = quantity.quantile([0.0005, 0.05, 0.95, 0.9995])
    if spans_decades(quantity.draws):
        return max(lowest, low * (low / high)), min(highest, high * (high / low))
    left = max(lowest, 2 * low - high)
    right = min(highest, 2 * high - low)
    if left < right < np.inf:
        return left, right
    return left - 0.5, left + 0.5


def density(quantity: Quantity) -> tuple[Array, Array]:
    """Values and heights. For a log axis they are per decade, so areas are still probabilities."""
    (element,) = inner(quantity)
    on_log_axis = spans_decades(quantity.draws)
    if on_log_axis and isinstance(element.marginal, Sampled):
        # One bandwidth cannot serve several decades.
        (decades,), (height,) = Sampled(np.log10(quantity.draws.reshape(1, -1))).density()
        return 10**decades, height
    x, height = element.marginal.density()
    kept = np.isfinite(height) & (height >= 0)  # beside any pole
    if not on_log_axis:
        return x[kept], height[kept]
    kept &= x > 0
    return x[kept], height[kept] * x[kept] * np.log(10)


def draw_histogram(ax: Axes, quantity: Quantity) -> None:
    """Bars, the density, a rug and the 95% HPD interval."""
    draws = quantity.draws.ravel()
    ends = bulk(quantity)
    if spans_decades(draws):
        edges = np.geomspace(*ends, _BARS + 1)
        width = np.ptp(np.log10(ends))
    else:
        edges = np.linspace(*ends, _BARS + 1)
        width = np.ptp(ends)
    # Draws outside the range count in the total, so that the bars match the density.
    weights = np.full(len(draws), _BARS / (len(draws) * width))
    heights, _ = np.histogram(draws, edges, weights=weights)
    ax.stairs(heights, edges, fill=True, color="#c9d8ea")
    ax.plot(*density(quantity), color=BLUE, label="Density")

    floor = ax.get_xaxis_transform()  # heights are shares of the panel
    rug = draws[:: max(1, len(draws) // _RUG_STROKES)]
    strokes = np.repeat(rug, 3), np.tile([0, 0.025, np.nan], len(rug))  # one broken path is quick
    ax.plot(*strokes, color=INK, linewidth=0.4, alpha=0.5, transform=floor)
    ax.plot(quantity.hpd, [0.06, 0.06], color=INK, linewidth=2.5, transform=floor, label="95% HPD")


def draw_box(ax: Axes, quantity: Quantity, *, with_names: bool) -> None:
    """From the bottom up: the 95% HPD interval, a density strip and a box."""
    levels = {"95% HPD": 0.03, "Density": 0.3, "Box": 0.85}
    x, height = density(quantity)
    ax.pcolormesh(x, [0.15, 0.45], np.tile(height, (2, 1)), cmap="Blues", vmin=0, shading="gouraud")
    ax.plot(quantity.hpd, [levels["95% HPD"]] * 2, color=INK, linewidth=2.5)
    ax.bxp(
        [convergence.box(quantity.draws)],
        positions=[levels["Box"]],
        widths=0.35,
        orientation="horizontal",
        showfliers=False,
        medianprops={"color": INK, "linewidth": 2},
    )
    ax.set(xlim=bulk(quantity), ylim=(-0.1, 1.15))
    if spans_decades(quantity.draws):
        log_axis(ax, "x")
    ax.set_yticks(list(levels.values()), [name if with_names else "" for name in levels])
    ax.grid(False)
    ax.tick_params(bottom=True, color=GREY)


def make_room(ax: Axes, which: Literal["x", "y"], draws: Array) -> None:
    """Draw far values in, if they would flatten the others: on a log axis, or one for both signs."""
    if not (convergence.flattened(draws) or spans_decades(draws)):
        return
    if draws.min() > 0:
        log_axis(ax, which)
        return
    getattr(ax, f"set_{which}scale")("symlog", linthresh=convergence.middle_width(draws))
    ax.locator_params(axis=which, numticks=5)
    getattr(ax, f"{which}axis").set_major_formatter(PlainNumbers())
