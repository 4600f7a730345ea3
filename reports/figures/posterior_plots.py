"""Figures of a posterior's draws.

ArviZ's plots are slow to import, so `chain_plots` is imported only by the methods that use it.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.core.arguments import whole
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.mcmc import convergence
from lifebayes.reports.figures.drawing import marginals
from lifebayes.reports.figures.drawing.canvas import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    RED,
    grid,
    label,
    legend_below,
    legend_keys,
    log_axis,
    panels,
    symbol,
)
from lifebayes.results.fit import BayesianFit, Of
from lifebayes.results.fit import chosen as elements
from lifebayes.results.quantity import Quantity

_MAX_PAIRED = 12
_MOST_CHAINS_NAMED = 4
"""A longer legend would cover the curves."""


class _Panel(NamedTuple):
    ax: Axes
    quantity: Quantity
    is_first: bool
    """Only the first has a legend, and a name for the vertical axis."""


class PosteriorPlots:
    """`of` chooses parameters by name, or derived quantities. By default, all parameters."""

    _model: BayesianFit

    # The chains

    def trace(self, of: Of = None, *, ergodic_mean: bool = False) -> Figure:
        """Draw each chain's draws in order, with the median, the 95% HPD interval and any divergences.

        The chains should overlap, with no trend. If the draws span decades, or a few far ones would
        flatten the others, the axis is logarithmic.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.
        ergodic_mean
            Whether to add a second column, with each chain's mean so far.

        Returns
        -------
        matplotlib.figure.Figure
            A row for each quantity.
        """
        from lifebayes.reports.figures import chain_plots

        chosen = self._chosen(of)
        columns = 2 if ergodic_mean else 1
        figure, axes = panels(len(chosen), columns, height=0.5 + 1.6 * len(chosen), sharex=True)
        first_column = axes[::columns]
        draws = [quantity.draws for quantity in chosen]
        chain_plots.trace(first_column, draws, self._steps(), self._diverging())
        for ax, quantity in zip(first_column, chosen, strict=True):
            ax.axhline(quantity.median, color=INK, linewidth=0.9, linestyle="--")
            for end in quantity.hpd:
                ax.axhline(end, color=INK, linewidth=0.6)
            ax.margins(x=0)
            marginals.make_room(ax, "y", quantity.draws)
            label(ax, "Iteration" if quantity is chosen[-1] else "", _name(quantity))
        if ergodic_mean:
            for ax, quantity in zip(axes[1::columns], chosen, strict=True):
                self._draw_ergodic(ax, quantity, at_bottom=quantity is chosen[-1])
        return figure

    def ergodic_mean(self, of: Of = None) -> Figure:
        """Draw each chain's mean so far, which should level out.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity.
        """
        figure, cells = self._grid(of)
        for cell in cells:
            self._draw_ergodic(cell.ax, cell.quantity, at_bottom=True)
        return figure

    def acf(self, of: Of = None, *, lags: int = 30) -> Figure:
        """Draw the autocorrelation of each chain's kept draws, which should soon fall to zero.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.
        lags
            The largest lag, in kept draws.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity.
        """
        from lifebayes.reports.figures import chain_plots

        lags = min(whole("lags", lags, 0), self._model.settings.draws - 1)
        figure, cells = self._grid(of)
        draws = [cell.quantity.draws for cell in cells]
        chain_plots.autocorrelation([cell.ax for cell in cells], draws, lags)
        for ax, quantity, is_first in cells:
            if is_first:
                label(ax, "Lag", "Autocorrelation", _name(quantity), legend="upper right")
            else:
                label(ax, "Lag", title=_name(quantity))
        return figure

    def rank(self, of: Of = None) -> Figure:
        """Draw how far each chain's ranks among all the draws are from uniform.

        p is from ArviZ's test that the chains agree, on draws thinned until nearly independent.
        If it is under 0.01, dots mark where they differ. It takes two chains or more.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity.
        """
        from lifebayes.reports.figures import chain_plots

        if self._model.settings.chains < 2:
            raise InputError("The rank plot compares chains, but there is one. Run more.")
        figure, cells = self._grid(of)
        chain_plots.rank([cell.ax for cell in cells], [cell.quantity.draws for cell in cells])
        for ax, quantity, is_first in cells:
            label(ax, "Fractional rank", "ECDF minus uniform" if is_first else "", _name(quantity))
        chains = legend_keys(cells[0].ax)
        figure.legend(
            handles=chains, loc="outside lower center", ncols=6, fontsize=8.5, frameon=False
        )
        return figure

    def bgr(self, of: Of = None) -> Figure:
        """Draw the Brooks-Gelman-Rubin diagnostic, which takes two chains or more.

        The ratio should reach 1, and both widths should level out.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity.
        """
        settings = self._model.settings
        figure, cells = self._grid(of)
        for ax, quantity, is_first in cells:
            curves = convergence.brooks_gelman_rubin(quantity.draws)
            steps = settings.tune + settings.thin * curves.lengths
            ax.plot(steps, curves.pooled, color=GREEN, label="Pooled width")
            ax.plot(steps, curves.within, color=BLUE, label="Within-chain width")
            ax.plot(steps, curves.ratio, color=RED, label="Ratio")
            ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
            ax.set_ylim(0, max(1.25, 1.05 * curves.ratio.max()))
            label(
                ax, "Iteration", title=_name(quantity), legend="lower right" if is_first else None
            )
        return figure

    # The posterior

    def pair(self, of: Of = None) -> Figure:
        """Draw each quantity's draws against those of each other, with any divergences in red.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters. There must be 2 to 12.

        Returns
        -------
        matplotlib.figure.Figure
            A triangle of panels, one for each pair.
        """
        from lifebayes.reports.figures import chain_plots

        chosen = self._chosen(of)
        if not 2 <= len(chosen) <= _MAX_PAIRED:
            raise InputError(
                f"The pair plot takes 2 to {_MAX_PAIRED} quantities, but has {len(chosen)}. Choose "
                "them with of=[...]."
            )
        draws = [quantity.draws for quantity in chosen]
        names = [_name(quantity) for quantity in chosen]
        size = len(chosen) - 1
        figure, axes = panels(size, size, min(2.9 + 1.6 * size, 8.6), sharex="col", sharey="row")
        for y in range(1, len(chosen)):  # a row has quantity y against each one before it
            row = axes[(y - 1) * size : y * size]
            chain_plots.pairs(row[:y], draws[:y], draws[y], self._diverging())
            marginals.make_room(row[0], "y", draws[y])
            for x, ax in enumerate(row[:y]):
                label(ax, names[x] if y == size else "", names[y] if x == 0 else "")
            for unused in row[y:]:
                unused.remove()
        for x, ax in enumerate(axes[-size:]):  # the bottom row
            ax.locator_params(axis="x", nbins=max(2, 7 - size))
            marginals.make_room(ax, "x", draws[x])
        return figure

    def histogram(
        self, of: Of = None, *, marks: Mapping[str, Mapping[str, float]] | None = None
    ) -> Figure:
        """Draw the posterior's histogram, density, rug and 95% HPD interval.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.
        marks
            Values to draw as lines, by their label and then by parameter: {"MLE": mle.params}.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity.
        """
        figure, cells = self._grid(of)
        for cell in cells:
            marginals.draw_histogram(cell.ax, cell.quantity)
            (name,) = cell.quantity.labels
            colours = cycle(COLOURS[1:])  # the first is the histogram's
            for (mark, values), colour in zip((marks or {}).items(), colours, strict=False):
                if name in values:
                    cell.ax.axvline(values[name], color=colour, ls="--", lw=1.2, label=symbol(mark))
            _label_density(cell)
        _shared_legend(figure)
        return figure

    def box(self, of: Of = None) -> Figure:
        """Draw a box (quartiles and mean, with arms over the central 95%) above a density strip.

        Parameters
        ----------
        of
            Parameters by name, or derived quantities such as `fit.quantile(0.1)`: one or a list. By
            default, all the parameters.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity.
        """
        figure, cells = self._grid(of, height=1.9)
        for ax, quantity, is_first in cells:
            marginals.draw_box(ax, quantity, with_names=is_first)
            label(ax, _name(quantity))
        return figure

    def prior_posterior(self) -> Figure:
        """Draw each parameter's prior beside its posterior. If they are alike, the prior decided.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each parameter. One that has no prior density of its own shows only its
            posterior.
        """
        figure, cells = self._grid(None)
        priors = {slot.name: slot.density for slot in inner(self._model).spec.parameters.slots}
        for cell in cells:
            ax, quantity, _ = cell
            x, height = marginals.density(quantity)
            ax.fill_between(x, height, color=BLUE, alpha=0.15, linewidth=0)
            ax.plot(x, height, label="Posterior")
            ax.set_ylim(0, 1.15 * height.max())
            prior = priors.get(quantity.labels[0])
            if prior and prior.plain:
                if marginals.spans_decades(quantity.draws):
                    x = np.geomspace(*marginals.bulk(quantity), 300)
                    height = prior.pdf(x) * (x * np.log(10))  # per decade
                else:
                    x = np.linspace(*marginals.bulk(quantity), 300)
                    height = prior.pdf(x)
                ax.plot(x, height, "--", label="Prior")
            _label_density(cell)
        _shared_legend(figure)
        return figure

    def _chosen(self, of: Of) -> list[Quantity]:
        """One for each element."""
        return [Quantity([element]) for element in elements(self._model, of)]

    def _grid(self, of: Of, height: float = 2.9) -> tuple[Figure, list[_Panel]]:
        chosen = self._chosen(of)
        figure, axes = grid(len(chosen), height)
        cells = [
            _Panel(ax, quantity, ax is axes[0]) for ax, quantity in zip(axes, chosen, strict=True)
        ]
        return figure, cells

    def _steps(self) -> Array:
        """The iteration at which each draw was kept."""
        settings = self._model.settings
        return settings.tune + settings.thin * np.arange(1, settings.draws + 1)

    def _diverging(self) -> Array:
        return inner(self._model).found.stats.get("diverging")

    def _draw_ergodic(self, ax: Axes, quantity: Quantity, *, at_bottom: bool) -> None:
        means = convergence.ergodic_mean(quantity.draws)
        chains, length = means.shape
        for chain, running in enumerate(means, 1):
            ax.plot(self._steps(), running, linewidth=1.1, label=f"Chain {chain}")
        settled = means[:, length // 100 :]  # the first hundredth swings too widely to set the axis
        margin = 0.3 * np.ptp(settled)
        ax.set_ylim(settled.min() - margin, settled.max() + margin)
        ax.margins(x=0)
        legend = "upper right" if at_bottom and chains <= _MOST_CHAINS_NAMED else None
        label(ax, "Iteration" if at_bottom else "", f"Mean of {_name(quantity)}", legend=legend)


def _name(quantity: Quantity) -> str:
    return symbol(quantity.labels[0])


def _label_density(cell: _Panel) -> None:
    ax, quantity, is_first = cell
    ax.set_xlim(*marginals.bulk(quantity))
    if marginals.spans_decades(quantity.draws):
        log_axis(ax, "x")
        label(ax, _name(quantity), "Density per decade")
    else:
        label(ax, _name(quantity), "Density" if is_first else "")


def _shared_legend(figure: Figure) -> None:
    """One legend for all the panels, where it hides no peak."""
    keys = {key.get_label(): key for ax in figure.axes for key in legend_keys(ax)}
    legend_below(figure, list(keys.values()))
