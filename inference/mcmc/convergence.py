"""Running statistics of Markov chains, for their plots. Draws are (chain, draw)."""

import math

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.inference.checks.chains import effective_size

_FLATTENED = 0.15
"""Draws are flattened on an axis if their central 95% take up less than this share of it."""


def ergodic_mean(draws: Floats) -> Floats:
    """The mean of each chain up to each draw."""
    return draws.cumsum(axis=1) / np.arange(1, draws.shape[1] + 1)


def independent_step(draws: Floats) -> int:
    """Every which draw is nearly independent of the last, judged within each chain.

    Judged across them, chains that disagree would be thinned until that no longer showed.
    """
    sizes = [effective_size(chain[None], "bulk") for chain in draws if chain.min() < chain.max()]
    return math.ceil(2 * draws.shape[1] / np.median(sizes)) if sizes else 1


def flattened(draws: Floats) -> bool:
    """Whether a few far draws would leave the others no room on a linear axis."""
    if not (finite := draws[np.isfinite(draws)]).size:
        return False
    return bool(0 < np.ptp(np.quantile(finite, [0.025, 0.975])) < _FLATTENED * np.ptp(finite))


def middle_width(draws: Floats) -> float:
    """How far from 0 a typical draw is."""
    return float(np.median(np.abs(draws[np.isfinite(draws) & (draws != 0)])))


def brooks_gelman_rubin(draws: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Chain lengths, then at each the pooled and the mean within-chain width, and their ratio.

    A width is that of the central 80% of the second half of the draws so far, as in OpenBUGS.
    Both are scaled to a maximum of 1.
    """
    if len(draws) < 2:
        raise InputError(
            "The Brooks-Gelman-Rubin plot compares chains, but there is one. Run more."
        )
    lengths = np.unique(np.linspace(0, draws.shape[1], 41)[1:].astype(int).clip(8))
    pooled, within = np.empty((2, len(lengths)))
    for i, length in enumerate(lengths):
        half = draws[:, length // 2 : length]
        pooled[i] = np.ptp(np.quantile(half, [0.1, 0.9]))
        within[i] = np.ptp(np.quantile(half, [0.1, 0.9], axis=1), axis=0).mean()
    top = max(pooled.max(), within.max())
    return lengths, pooled / top, within / top, pooled / within


def box(draws: Floats) -> dict[str, float]:
    """OpenBUGS's box: the quartiles, with the mean inside and arms over the central 95%."""
    ends = np.quantile(draws, [0.025, 0.25, 0.75, 0.975])
    return dict(zip(("whislo", "q1", "q3", "whishi"), ends, strict=True)) | {"med": draws.mean()}
