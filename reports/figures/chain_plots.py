"""ArviZ's figures of chains, drawn on panels of ours so that pyplot is left alone."""

from collections.abc import Sequence
from typing import Any

import arviz_plots
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.mcmc.convergence import independent_step
from lifebayes.reports.figures.drawing.canvas import BLUE, COLOURS, GREY, INK, RED

_DIMS = ("chain", "draw")
_FEWEST_RANKED = 25
_MOST_RANKED = 400
"""Rules of thumb for the draws of a chain: enough for a curve, and few enough to be quick."""
_MOST_LAGS_WITH_DOTS = 60
_NO_TEXT: dict[Any, Any] = {"title": False, "xlabel": False}


def trace(axes: Sequence[Axes], draws: Sequence[Array], steps: Array, diverging: Array) -> None:
    """Each array of (chain, draw) on its panel, with a tick under every divergence."""
    tree, options = _for_arviz(axes, draws, diverging, steps)
    visuals: dict[Any, Any] = {
        "trace": {"width": 0.35, "alpha": 0.65},
        "divergence": {"color": RED},
    }
    arviz_plots.plot_trace(tree, visuals=visuals | _NO_TEXT | {"ticklabels": False}, **options)


def autocorrelation(axes: Sequence[Axes], draws: Sequence[Array], lags: int) -> None:
    tree, options = _for_arviz(axes, draws)
    dot_size = 3.5 if lags <= _MOST_LAGS_WITH_DOTS else 0.0
    visuals: dict[Any, Any] = {
        "lines": {"width": 1.1, "marker": ".", "markersize": dot_size},
        "ref_line": {"color": GREY, "width": 0.8, "linestyle": "-"},
        "credible_interval": False,  # ArviZ takes its width from the lags, in place of the draws
    }
    drawn = arviz_plots.plot_autocorr(tree, max_lag=lags + 1, visuals=visuals | _NO_TEXT, **options)
    _name_chains(drawn, "lines")


def rank(axes: Sequence[Axes], draws: Sequence[Array]) -> None:
    """ArviZ's test holds only for independent draws, so these are thinned."""
    _, length = draws[0].shape
    wanted_step = max(length // _MOST_RANKED, *map(independent_step, draws))
    longest_step = max(1, length // _FEWEST_RANKED)
    step = min(wanted_step, longest_step)
    tree, options = _for_arviz(axes, [x[:, ::step] for x in draws])
    visuals: dict[Any, Any] = {"ecdf_lines": {"width": 1.0}, "remove_axis": False} | _NO_TEXT
    drawn = arviz_plots.plot_rank(tree, envelope_prob=0.99, thin=False, visuals=visuals, **options)
    _name_chains(drawn, "ecdf_lines")
    for ax in axes:  # plot_rank takes no style for these, and its α would be read as a parameter
        for text in ax.texts:
            p_value, _, _ = text.get_text().partition("(")
            text.set(text=p_value, x=0.02, color=INK, fontsize=9)
        for dots in ax.collections:
            dots.set(color=INK, sizes=[3])


def pairs(axes: Sequence[Axes], draws: Sequence[Array], y: Array, diverging: Array) -> None:
    """`y` against each of the others, with divergences in red."""
    tree, options = _for_arviz(axes, draws, diverging)
    opacity = min(0.6, 25 / y.size**0.5)  # the more dots, the fainter
    dots = {"color": BLUE, "size": 4, "alpha": opacity, "rasterized": True}
    visuals: dict[Any, Any] = {
        "scatter": dots,
        "divergence": {"color": RED, "size": 12, "alpha": 0.9},
    }
    focus = xr.DataArray(y, tree["posterior"].coords, _DIMS)
    bare: dict[Any, Any] = {"xlabel": False, "ylabel": False}
    arviz_plots.plot_pair_focus(tree, focus, visuals=visuals | bare, **options)


def _for_arviz(
    axes: Sequence[Axes], draws: Sequence[Array], diverging: Array = None, steps: Array = None
) -> tuple[xr.DataTree, dict[str, Any]]:
    """The draws, and the arguments that have ArviZ use these panels whatever its settings are."""
    chains, length = draws[0].shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length) if steps is None else steps}
    data = xr.Dataset({str(i): (_DIMS, x) for i, x in enumerate(draws)}, coords)
    groups = {"posterior": data}
    if diverging is not None:
        groups["sample_stats"] = xr.Dataset({"diverging": (_DIMS, diverging.astype(bool))}, coords)
    panels = xr.Dataset({str(i): ((), np.array(ax, dtype=object)) for i, ax in enumerate(axes)})
    collection = arviz_plots.PlotCollection(
        data,
        xr.DataTree.from_dict({"plot": panels}),
        aes={"color": ["chain"], "overlay": ["chain"]},
        color=COLOURS,
        backend="matplotlib",
    )
    options = {"plot_collection": collection, "sample_dims": list(_DIMS), "backend": "matplotlib"}
    return xr.DataTree.from_dict(groups), options


def _name_chains(collection: Any, visual: str) -> None:
    first_panel = collection.viz[visual]["0"]
    for chain, line in enumerate(first_panel.to_numpy(), 1):
        line.set_label(f"Chain {chain}")
