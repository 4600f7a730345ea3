"""Figures of a posterior's draws."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.arguments import whole
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.marginal import Sampled
from lifebayes.inference.mcmc import convergence
from lifebayes.reports.figures.canvas import (
    COLOURS,
    DECADE,
    GREY,
    INK,
    grid,
    label,
    legend_below,
    log_axis,
    panels,
    symbol,
)
from lifebayes.reports.figures.ticks import PlainNumbers
from lifebayes.results.fit import BayesianFit, Of
from lifebayes.results.fit import chosen as elements
from lifebayes.results.quantity import Quantity

_MAX_PAIRED = 12


class PosteriorPlots:
    """`of` chooses parameters by name, or derived quantities. By default, all parameters."""

    _model: BayesianFit

    def _chosen(self, of: Of) -> list[Quantity]:
        return [Quantity([element]) for element in elements(self._model, of)]

    def _grid(
        self, of: Of, height: float = 2.9
    ) -> tuple[Figure, list[tuple[Axes, Quantity, bool]]]:
        """A panel for each quantity, and whether it is the first, which alone gets the legend."""
        figure, axes = grid(len(chosen := self._chosen(of)), height)
        return figure, [(ax, one, ax is axes[0]) for ax, one in zip(axes, chosen, strict=True)]

    def _steps(self) -> Array:
        settings = self._model.settings
        return settings.tune + settings.thin * np.arange(1, settings.draws + 1)

    def _diverging(self) -> Array:
        return inner(self._model).found.stats.get("diverging")

    def trace(self, of: Of = None, *, ergodic_mean: bool = False) -> Figure:
        """Each chain's draws in order, with the median, the 95% HPD interval and any divergences.

        If the draws span decades, or a few far ones would flatten the others, the axis is logarithmic.
        """
        from lifebayes.reports.figures import chain_plots

        chosen, columns = self._chosen(of), 1 + ergodic_mean
        figure, axes = panels(len(chosen), columns, height=0.5 + 1.6 * len(chosen), sharex=True)
        draws = [quantity.draws for quantity in chosen]
        chain_plots.trace(axes[::columns], draws, self._steps(), self._diverging())
        for ax, quantity in zip(axes[::columns], chosen, strict=True):
            ax.axhline(quantity.median, color=INK, linewidth=0.9, linestyle="--")
            for end in quantity.hpd:
                ax.axhline(end, color=INK, linewidth=0.6)
            ax.margins(x=0)
            _make_room(ax, "y", quantity.draws)
            label(ax, "Iteration" * (quantity is chosen[-1]), symbol(quantity.labels[0]))
        for ax, quantity in zip(axes[1::2] if ergodic_mean else [], chosen, strict=False):
            self._draw_ergodic(ax, quantity, last=quantity is chosen[-1])
        return figure

    def _draw_ergodic(self, ax: Axes, quantity: Quantity, *, last: bool) -> None:
        means = convergence.ergodic_mean(quantity.draws)
        for chain, running in enumerate(means, 1):
            ax.plot(self._steps(), running, linewidth=1.1, label=f"Chain {chain}")
        settled = means[:, means.shape[1] // 100 :]
        ax.set_ylim(settled.min() - 0.3 * np.ptp(settled), settled.max() + 0.3 * np.ptp(settled))
        ax.margins(x=0)
        name = f"Mean of {symbol(quantity.labels[0])}"
        label(
            ax, "Iteration" * last, name, legend="upper right" if last and len(means) < 5 else None
        )

    def ergodic_mean(self, of: Of = None) -> Figure:
        """Each chain's mean so far, which should level out."""
        figure, cells = self._grid(of)
        for ax, quantity, _ in cells:
            self._draw_ergodic(ax, quantity, last=True)
        return figure

    def acf(self, of: Of = None, *, lags: int = 30) -> Figure:
        """The autocorrelation of each chain's kept draws."""
        from lifebayes.reports.figures import chain_plots

        lags = min(whole("lags", lags, 0), self._model.settings.draws - 1)
        figure, cells = self._grid(of)
        chain_plots.autocorrelation([c[0] for c in cells], [c[1].draws for c in cells], lags)
        for ax, quantity, first in cells:
            name = symbol(quantity.labels[0])
            label(ax, "Lag", "Autocorrelation" * first, name, "upper right" * first)
        return figure

    def rank(self, of: Of = None) -> Figure:
        """How far each chain's ranks among all the draws are from uniform.

        p is from ArviZ's test that the chains agree, on draws thinned until nearly independent.
        If it is under 0.01, dots mark where they differ.
        """
        from lifebayes.reports.figures import chain_plots

        if self._model.settings.chains < 2:
            raise InputError("The rank plot compares chains, but there is one. Run more.")
        figure, cells = self._grid(of)
        chain_plots.rank([cell[0] for cell in cells], [cell[1].draws for cell in cells])
        for ax, quantity, first in cells:
            name = symbol(quantity.labels[0])
            label(ax, "Fractional rank", "ECDF minus uniform" * first, name)
        names = cells[0][0].get_legend_handles_labels()
        figure.legend(*names, loc="outside lower center", ncols=6, fontsize=8.5, frameon=False)
        return figure

    def pair(self, of: Of = None) -> Figure:
        """The draws of each quantity against those of each other, with any divergences in red."""
        from lifebayes.reports.figures import chain_plots

        if not 2 <= len(chosen := self._chosen(of)) <= _MAX_PAIRED:
            raise InputError(
                f"The pair plot takes 2 to {_MAX_PAIRED} quantities, but has {len(chosen)}. Choose "
                "them with of=[...]."
            )
        size, draws = len(chosen) - 1, [quantity.draws for quantity in chosen]
        names = [symbol(quantity.labels[0]) for quantity in chosen]
        figure, axes = panels(size, size, min(2.9 + 1.6 * size, 8.6), sharex="col", sharey="row")
        for i in range(1, size + 1):
            row = axes[(i - 1) * size : i * size]
            chain_plots.pairs(row[:i], draws[:i], draws[i], self._diverging())
            _make_room(row[0], "y", draws[i])
            for j, ax in enumerate(row[:i]):
                label(ax, names[j] * (i == size), names[i] * (j == 0))
            for unused in row[i:]:
                unused.remove()
        for ax, x in zip(axes[-size:], draws, strict=False):
            ax.locator_params(axis="x", nbins=max(2, 7 - size))
            _make_room(ax, "x", x)
        return figure

    def bgr(self, of: Of = None) -> Figure:
        """Brooks-Gelman-Rubin: the ratio should reach 1, and both widths should level out."""
        settings = self._model.settings
        figure, cells = self._grid(of)
        for ax, quantity, first in cells:
            lengths, *curves = convergence.brooks_gelman_rubin(quantity.draws)
            names = ("Pooled width", "Within-chain width", "Ratio")
            steps = settings.tune + settings.thin * lengths
            for name, curve, colour in zip(names, curves, (2, 0, 4), strict=True):
                ax.plot(steps, curve, color=COLOURS[colour], label=name)
            ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
            ax.set_ylim(0, max(1.25, 1.05 * curves[2].max()))
            label(ax, "Iteration", "", symbol(quantity.labels[0]), "lower right" * first)
        return figure

    def histogram(
        self, of: Of = None, *, marks: Mapping[str, Mapping[str, float]] | None = None
    ) -> Figure:
        """Histogram, density, rug and 95% HPD interval. `marks` is like {"MLE": mle.params}."""
        figure, cells = self._grid(of)
        for ax, quantity, first in cells:
            draws, span, name = quantity.draws.ravel(), _span(quantity), quantity.labels[0]
            wide = _spans_decades(draws)
            edges = (np.geomspace if wide else np.linspace)(*span, 46)
            weights = np.full(
                len(draws), 45 / (len(draws) * np.ptp(np.log10(span) if wide else span))
            )
            heights = np.histogram(draws, edges, weights=weights)[0]
            ax.stairs(heights, edges, fill=True, color="#c9d8ea")
            ax.plot(*_density(quantity), color=COLOURS[0], label="Density")
            floor, rug = ax.get_xaxis_transform(), draws[:: max(1, len(draws) // 400)]
            strokes = np.repeat(rug, 3), np.tile([0, 0.025, np.nan], len(rug))  # one path is quick
            ax.plot(*strokes, color=INK, linewidth=0.4, alpha=0.5, transform=floor)
            ax.plot(
                quantity.hpd, [0.06] * 2, color=INK, linewidth=2.5, transform=floor, label="95% HPD"
            )
            for i, (mark, values) in enumerate((marks or {}).items(), 1):
                if name in values:
                    ax.axvline(values[name], color=COLOURS[i], ls="--", lw=1.2, label=symbol(mark))
            _label_density(ax, quantity, first)
        _key(figure)
        return figure

    def box(self, of: Of = None) -> Figure:
        """A box (quartiles and mean, with arms over the central 95%) above a density strip."""
        figure, cells = self._grid(of, height=1.9)
        for ax, quantity, first in cells:
            x, density = _density(quantity)
            ax.pcolormesh(
                x, [0.15, 0.45], np.tile(density, (2, 1)), cmap="Blues", vmin=0, shading="gouraud"
            )
            ax.plot(quantity.hpd, [0.03] * 2, color=INK, linewidth=2.5)
            ax.bxp(
                [convergence.box(quantity.draws)],
                positions=[0.85],
                widths=0.35,
                orientation="horizontal",
                showfliers=False,
                medianprops={"color": INK, "linewidth": 2},
            )
            ax.set(xlim=_span(quantity), ylim=(-0.1, 1.15))
            if _spans_decades(quantity.draws):
                log_axis(ax, "x")
            ax.set_yticks([0.03, 0.3, 0.85], ["95% HPD", "Density", "Box"] if first else [""] * 3)
            ax.grid(False)
            ax.tick_params(bottom=True, color=GREY)
            label(ax, symbol(quantity.labels[0]))
        return figure

    def prior_posterior(self) -> Figure:
        """Each parameter's prior beside its posterior. If they are alike, the prior decided."""
        figure, cells = self._grid(None)
        priors = {slot.name: slot.density for slot in inner(self._model).spec.parameters.slots}
        for ax, quantity, first in cells:
            (x, density), span = _density(quantity), _span(quantity)
            ax.fill_between(x, density, color=COLOURS[0], alpha=0.15, linewidth=0)
            ax.plot(x, density, label="Posterior")
            ax.set_ylim(0, 1.15 * density.max())
            if (prior := priors.get(quantity.labels[0])) and prior.plain:
                wide = _spans_decades(quantity.draws)
                x = (np.geomspace if wide else np.linspace)(*span, 300)
                ax.plot(x, prior.pdf(x) * (x * np.log(10) if wide else 1), "--", label="Prior")
            _label_density(ax, quantity, first)
        _key(figure)
        return figure


def _spans_decades(draws: Array) -> bool:
    low, high = np.quantile(draws, [0.025, 0.975], method="nearest")
    return bool(draws.min() > 0 and DECADE * low < high < np.inf)


def _label_density(ax: Axes, quantity: Quantity, first: bool) -> None:
    ax.set_xlim(*_span(quantity))
    if wide := _spans_decades(quantity.draws):
        log_axis(ax, "x")
    height = "Density per decade" if wide else "Density" * first
    label(ax, symbol(quantity.labels[0]), height)


def _key(figure: Figure) -> None:
    """One legend for all the panels, where it hides no peak."""
    keys = {key.get_label(): key for ax in figure.axes for key in ax.get_legend_handles_labels()[0]}
    legend_below(figure, list(keys.values()))


def _make_room(ax: Axes, which: Literal["x", "y"], draws: Array) -> None:
    """Draw far values in, if they would flatten the others: on a log axis, or one for both signs."""
    if convergence.flattened(draws) or _spans_decades(draws):
        if draws.min() > 0:
            log_axis(ax, which)
        else:
            getattr(ax, f"set_{which}scale")("symlog", linthresh=convergence.middle_width(draws))
            ax.locator_params(axis=which, numticks=5)
            getattr(ax, f"{which}axis").set_major_formatter(PlainNumbers())


def _density(quantity: Quantity) -> tuple[Array, Array]:
    """Per decade, for a log axis, so that areas are still probabilities."""
    marginal, wide = inner(quantity)[0].marginal, _spans_decades(quantity.draws)
    if wide and isinstance(marginal, Sampled):  # one bandwidth cannot serve several decades
        (x,), (density,) = Sampled(np.log10(quantity.draws.reshape(1, -1))).density()
        return 10**x, density
    x, density = marginal.density()
    x, density = (a[np.isfinite(density) & (density >= 0)] for a in (x, density))  # beside any pole
    return (x[x > 0], (density * x * np.log(10))[x > 0]) if wide else (x, density)


def _span(quantity: Quantity) -> tuple[float, float]:
    """A range that shows the bulk, however long the tails."""
    lowest, low, high, highest = quantity.quantile([0.0005, 0.05, 0.95, 0.9995])
    if _spans_decades(quantity.draws):
        return max(lowest, low * (low / high)), min(highest, high * (high / low))
    low, high = max(lowest, 2 * low - high), min(highest, 2 * high - low)
    return (low, high) if low < high < np.inf else (low - 0.5, low + 0.5)
