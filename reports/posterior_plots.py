"""Figures of a posterior's draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifebayes.data.public import inner
from lifebayes.distributions.namespace import Array
from lifebayes.inference.mcmc import convergence
from lifebayes.reports.canvas import COLOURS, GREY, INK, grid, label, log_axis, panels, symbol
from lifebayes.results.fit import Fit, Of
from lifebayes.results.fit import chosen as elements
from lifebayes.results.quantity import Quantity


class PosteriorPlots:
    """`of` chooses parameters by name, or derived quantities. By default, all parameters."""

    _model: Fit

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

    def trace(self, of: Of = None, *, ergodic_mean: bool = False) -> Figure:
        """Each chain's draws in order, with the median and the 95% HPD interval."""
        chosen, steps = self._chosen(of), self._steps()
        columns = 1 + ergodic_mean
        figure, axes = panels(len(chosen), columns, height=0.5 + 1.6 * len(chosen), sharex=True)
        for ax, quantity in zip(axes[::columns], chosen, strict=True):
            ax.plot(steps, quantity.draws.T, linewidth=0.35, alpha=0.65)
            ax.axhline(quantity.median, color=INK, linewidth=0.9, linestyle="--")
            for end in quantity.hpd:
                ax.axhline(end, color=INK, linewidth=0.6)
            ax.margins(x=0)
            if quantity.draws.min() > 0 and quantity.draws.max() > 50 * quantity.median:
                log_axis(ax, "y")  # or one far draw would flatten all the others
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
        figure, cells = self._grid(of)
        for ax, quantity, first in cells:
            found = convergence.autocorrelation(quantity.draws, lags)
            for chain, heights in enumerate(found):
                x = np.arange(len(heights)) + 0.7 * chain / len(found)
                style: dict[str, Any] = {"linewidth": 3 / len(found), "label": f"Chain {chain + 1}"}
                ax.vlines(x, 0, heights, COLOURS[chain % 8], **style)
            ax.axhline(0, color=GREY, linewidth=0.8)
            name = symbol(quantity.labels[0])
            label(ax, "Lag", "Autocorrelation" * first, name, "upper right" * first)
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
            weights = np.full(len(draws), 45 / (len(draws) * np.ptp(span)))
            ax.hist(draws, 45, range=span, weights=weights, color="#c9d8ea", ec="white", lw=0.3)
            ax.plot(*_density(quantity), color=COLOURS[0], label="Density")
            floor, rug = ax.get_xaxis_transform(), draws[:: max(1, len(draws) // 400)]
            ax.vlines(rug, 0, 0.025, INK, linewidth=0.4, alpha=0.5, transform=floor)
            ax.plot(
                quantity.hpd, [0.06] * 2, color=INK, linewidth=2.5, transform=floor, label="95% HPD"
            )
            for i, (mark, values) in enumerate((marks or {}).items(), 1):
                if name in values:
                    ax.axvline(values[name], color=COLOURS[i], ls="--", lw=1.2, label=symbol(mark))
            ax.set_xlim(*span)
            label(ax, symbol(name), "Density" * first, legend="upper right" * first)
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
            ax.set_yticks([0.03, 0.3, 0.85], ["95% HPD", "Density", "Box"] if first else [""] * 3)
            ax.grid(False)
            label(ax, symbol(quantity.labels[0]))
        return figure

    def prior_posterior(self) -> Figure:
        """Each parameter's prior beside its posterior. If they are alike, the prior decided."""
        figure, cells = self._grid(None)
        priors = {slot.name: slot.density for slot in inner(self._model).spec.target.slots}
        for ax, quantity, first in cells:
            (x, density), span = _density(quantity), _span(quantity)
            ax.fill_between(x, density, color=COLOURS[0], alpha=0.15, linewidth=0)
            ax.plot(x, density, label="Posterior")
            ax.set(xlim=span, ylim=(0, 1.15 * density.max()))
            if (prior := priors.get(quantity.labels[0])) and prior.plain:
                x = np.linspace(*span, 300)
                ax.plot(x, prior.pdf(x), "--", label="Prior")
            label(ax, symbol(quantity.labels[0]), "Density" * first, legend="upper right" * first)
        return figure


def _density(quantity: Quantity) -> tuple[Array, Array]:
    (x,), (density,) = inner(quantity)[0].marginal.density()
    return x, density


def _span(quantity: Quantity) -> tuple[float, float]:
    """A range that shows the bulk, however long the tails."""
    lowest, low, high, highest = quantity.quantile([0.0005, 0.05, 0.95, 0.9995])
    low, high = max(lowest, 2 * low - high), min(highest, 2 * high - low)
    return (low, high) if low < high < np.inf else (low - 0.5, low + 0.5)
