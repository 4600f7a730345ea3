"""Running statistics of Markov chains, for the plots that judge convergence. Draws are (chain, draw)."""

import math
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.checks.chains import effective_size

_CENTRAL_95 = (0.025, 0.975)
_CENTRAL_80 = (0.1, 0.9)
_FLATTENED = 0.15
"""Draws are flattened on an axis if their central 95% take up less than this share of it."""
_BGR_POINTS = 40
"""The chain lengths at which the Brooks-Gelman-Rubin statistic is plotted."""
_BGR_SHORTEST = 8
"""The fewest draws that a chain may have."""


def ergodic_mean(draws: Floats) -> Floats:
    """The mean of each chain up to each draw."""
    return draws.cumsum(axis=1) / np.arange(1, draws.shape[1] + 1)


def independent_step(draws: Floats) -> int:
    """Every which draw is nearly independent of the last, judged within each chain.

    Judged across them, chains that disagree would be thinned until that no longer showed.
    """
    moving = [chain for chain in draws if chain.min() < chain.max()]
    if not moving:
        return 1
    typical_size = np.median([effective_size(chain[None], "bulk") for chain in moving])
    return math.ceil(2 * draws.shape[1] / typical_size)  # twice the autocorrelation time


def flattened(draws: Floats) -> bool:
    """Whether a few far draws would leave the others no room on a linear axis."""
    finite = draws[np.isfinite(draws)]
    if not finite.size:
        return False
    central_width = np.ptp(np.quantile(finite, _CENTRAL_95))
    return bool(0 < central_width < _FLATTENED * np.ptp(finite))


def middle_width(draws: Floats) -> float:
    """How far from 0 a typical draw is."""
    usable = draws[np.isfinite(draws) & (draws != 0)]
    return float(np.median(np.abs(usable)))


class BrooksGelmanRubin(NamedTuple):
    """At each chain length, two widths scaled to a maximum of 1, and their ratio."""

    lengths: Array
    pooled: Floats
    within: Floats
    """The mean of the chains' own widths."""
    ratio: Floats


def brooks_gelman_rubin(draws: Floats) -> BrooksGelmanRubin:
    """A width is that of the central 80% of the second half of the draws so far, as in OpenBUGS."""
    if len(draws) < 2:
        raise InputError(
            "The Brooks-Gelman-Rubin plot compares chains, but there is one. Run more."
        )
    evenly_spaced = np.linspace(0, draws.shape[1], _BGR_POINTS + 1)[1:]
    lengths = np.unique(evenly_spaced.astype(int).clip(min=_BGR_SHORTEST))
    pooled = np.empty(len(lengths))
    within = np.empty(len(lengths))
    for i, length in enumerate(lengths):
        second_half = draws[:, length // 2 : length]
        pooled[i] = np.ptp(np.quantile(second_half, _CENTRAL_80))
        within[i] = np.ptp(np.quantile(second_half, _CENTRAL_80, axis=1), axis=0).mean()
    widest = max(pooled.max(), within.max())
    return BrooksGelmanRubin(lengths, pooled / widest, within / widest, pooled / within)


def box(draws: Floats) -> dict[str, float]:
    """OpenBUGS's box: the quartiles, with the mean inside and arms over the central 95%.

    The keys are those of Matplotlib's `bxp`.
    """
    low, high = np.quantile(draws, _CENTRAL_95)
    first, third = np.quantile(draws, [0.25, 0.75])
    return {"whislo": low, "q1": first, "q3": third, "whishi": high, "med": draws.mean()}
