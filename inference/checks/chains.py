"""Convergence diagnostics of Markov chains: rank-normalised split R-hat, effective sizes and warnings."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.marginal import arviz_arrays

MAX_R_HAT = 1.01
MIN_ESS = 400
"""These two are the customary limits, the second for four chains."""
_MAX_SATURATED = 0.05
"""The share of a chain's steps that may reach the greatest tree depth, as in PyMC."""
_FROZEN = 0.02
"""A chain that moves in a smaller share of its steps is stuck, and not merely slow. A rule of thumb."""
_SHORTEST_TO_SPLIT = 8
"""Each half of a chain needs four draws. ArviZ deals with anything shorter."""


def effective_size(series: Floats, method: str = "mean", **options: Any) -> float:
    """ArviZ's effective sample size of (chain, draw)."""
    return float(arviz_arrays().ess(series, method=method, **options))


@quietly
def diagnose(series: Floats) -> dict[str, float]:
    """The convergence columns of a summary, from (chain, draw). One chain is split in two."""
    ess_tail = effective_size(series, "tail", prob=(0.05, 0.95))
    chains, draws = series.shape
    half = draws // 2
    if chains == 1 or draws < _SHORTEST_TO_SPLIT or not np.isfinite(series).all():
        several = series if chains > 1 else series[0, : 2 * half].reshape(2, -1)
        r_hat = float(arviz_arrays().rhat(several))
        ess_bulk = effective_size(series, "bulk")
    else:
        # ArviZ's own ranking would take most of the time of a model with many groups.
        split = np.r_[series[:, :half], series[:, -half:]]
        bulk = _normal_scores(split)
        folded = _normal_scores(np.abs(split - np.median(split)))
        r_hat = max(float(arviz_arrays().rhat(x, method="identity")) for x in (bulk, folded))
        ess_bulk = effective_size(bulk, "identity")
    return {"ess_bulk": ess_bulk, "ess_tail": ess_tail, "r_hat": r_hat}


def _normal_scores(draws: Floats) -> Floats:
    """Blom's, with equal draws at their mean rank."""
    _, place, counts = np.unique(draws, return_inverse=True, return_counts=True)
    half_ranks_above_first = 2 * counts.cumsum() - counts - 1
    return _by_half_ranks(draws.size)[half_ranks_above_first][place]


@lru_cache(4)
def _by_half_ranks(size: int) -> Floats:
    """The scores of the ranks 1, 1.5, 2, ..., `size`."""
    from scipy.special import ndtri

    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


@quietly
def errors(draws: Floats, sd: float, full: bool) -> dict[str, float]:
    """The columns of a summary on the Monte Carlo error of a mean."""
    columns = {}
    if full:
        columns = {"min": draws.min(), "max": draws.max(), "naive_se": sd / np.sqrt(draws.size)}
    columns["mcse"] = sd / np.sqrt(effective_size(draws)) if np.isfinite(sd) else sd
    return columns


def sampler_warnings(
    diagnostics: Mapping[str, Mapping[str, float]], divergences: int, steps: int
) -> list[str]:
    """Divergences, chains that differ, and too few effective draws, each with its remedy."""
    warnings = []
    if divergences:
        warnings.append(
            f"{divergences:,} of {steps:,} NUTS steps diverged, so a part of the posterior may have "
            "been missed. State narrower priors, or with up to three parameters use "
            "method='quadrature'."
        )
    return warnings + _r_hat_warnings(diagnostics) + _ess_warnings(diagnostics)


def _r_hat_warnings(diagnostics: Mapping[str, Mapping[str, float]]) -> list[str]:
    r_hats = {name: np.nan_to_num(row["r_hat"], nan=np.inf) for name, row in diagnostics.items()}
    worst = max(r_hats, key=lambda name: r_hats[name])
    r_hat = r_hats[worst]
    if r_hat <= MAX_R_HAT:
        return []
    # Enough digits to show that it is over the limit.
    digits = next((n for n in range(2, 16) if round(r_hat, n) > MAX_R_HAT), 16)
    return [
        f"The chains have not settled on one distribution: R-hat of {worst} is {r_hat:.{digits}f}, "
        f"and should be at most {MAX_R_HAT}. Increase tune and draws."
    ]


def _ess_warnings(diagnostics: Mapping[str, Mapping[str, float]]) -> list[str]:
    sizes = {
        name: np.nan_to_num(min(row["ess_bulk"], row["ess_tail"]))
        for name, row in diagnostics.items()
    }
    worst = min(sizes, key=lambda name: sizes[name])
    if sizes[worst] >= MIN_ESS:
        return []
    return [
        f"The draws of {worst} are worth only {sizes[worst]:.0f} independent ones (ESS), and a "
        f"steady interval needs {MIN_ESS}. Increase draws."
    ]


def depth_warnings(stats: Mapping[str, Floats]) -> list[str]:
    """For NUTS's statistics (chain, draw), if a chain's paths were often cut short."""
    was_cut = stats.get("maxdepth_reached", stats.get("reached_max_treedepth"))
    if was_cut is None:
        return []
    shares = was_cut.mean(axis=1)
    if shares.max() <= _MAX_SATURATED:
        return []
    return [
        f"NUTS reached its greatest tree depth in {shares.max():.0%} of the steps of chain "
        f"{shares.argmax() + 1}, so it moves slowly and may have missed the tails. Increase tune, "
        "lower target_accept if you raised it, or state narrower priors."
    ]


def frozen_warnings(z: Floats, starts: list[dict[str, float]] | None) -> list[str]:
    """For chains (chain, draw, coordinate) that hardly ever moved, where they began."""
    has_moved = (np.diff(z, axis=1) != 0).any(axis=2)
    frozen = np.flatnonzero(has_moved.mean(axis=1) < _FROZEN)
    if not len(frozen):
        return []
    numbers = ", ".join(str(i + 1) for i in frozen)
    chains = f"Chains {numbers}" if len(frozen) > 1 else f"Chain {numbers}"
    given = [_start_in_words(starts[i]) for i in frozen] if starts else []
    if not any(given):
        return [f"{chains} hardly moved from a start near the peak. Raise target_accept and tune."]
    return [
        f"{chains} hardly moved from the start {'; '.join(dict.fromkeys(given))}, where the posterior "
        "is too steep to sample. Give initvals nearer the data, or leave them out."
    ]


def _start_in_words(start: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in start.items())
