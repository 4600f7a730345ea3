"""Whether Markov chains have converged."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.marginal import arviz_arrays

MAX_R_HAT = 1.01
MIN_ESS = 400
_MAX_SATURATED = 0.05  # of a chain's steps, as in PyMC


def effective_size(series: Floats, method: str = "mean", **options: Any) -> float:
    """ArviZ's effective sample size of (chain, draw)."""
    return float(arviz_arrays().ess(series, method=method, **options))


@quietly
def diagnose(series: Floats) -> dict[str, float]:
    """The convergence columns of a summary, from (chain, draw). One chain is split in two."""
    halves = series if len(series) > 1 else series[0, : series.size // 2 * 2].reshape(2, -1)
    found = {"ess_tail": effective_size(series, "tail", prob=(0.05, 0.95))}
    if len(series) == 1 or series.shape[1] < 8 or not np.isfinite(series).all():
        r_hat = float(arviz_arrays().rhat(halves))
        return {"ess_bulk": effective_size(series, "bulk"), **found, "r_hat": r_hat}
    # ArviZ's own ranking would take most of the time of a model with many groups.
    half = series.shape[1] // 2
    split = np.r_[series[:, :half], series[:, -half:]]
    scores = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
    r_hat = max(float(arviz_arrays().rhat(x, method="identity")) for x in scores)
    return {"ess_bulk": effective_size(scores[0], "identity"), **found, "r_hat": r_hat}


def _normal_scores(draws: Floats) -> Floats:
    """Blom's, with equal draws at their mean rank."""
    _, place, counts = np.unique(draws, return_inverse=True, return_counts=True)
    return _by_half_ranks(draws.size)[2 * counts.cumsum() - counts - 1][place]


@lru_cache(4)
def _by_half_ranks(size: int) -> Floats:
    from scipy.special import ndtri

    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


@quietly
def errors(draws: Floats, sd: float, full: bool) -> dict[str, float]:
    """The columns of a summary on the Monte Carlo error of a mean."""
    extremes = {"min": draws.min(), "max": draws.max(), "naive_se": sd / np.sqrt(draws.size)}
    mcse = sd / np.sqrt(effective_size(draws)) if np.isfinite(sd) else sd
    return (extremes if full else {}) | {"mcse": mcse}


def sampler_warnings(
    diagnostics: Mapping[str, Mapping[str, float]], divergences: int, steps: int
) -> list[str]:
    """Divergences, chains that differ, and too few effective draws, each with its remedy."""
    found = []
    if divergences:
        found.append(
            f"{divergences:,} of {steps:,} NUTS steps diverged, so a part of the posterior may have "
            "been missed. State narrower priors, or with up to three parameters use "
            "method='quadrature'."
        )
    r_hat = {name: np.nan_to_num(row["r_hat"], nan=np.inf) for name, row in diagnostics.items()}
    if r_hat[name := max(r_hat, key=r_hat.__getitem__)] > MAX_R_HAT:
        digits = next((n for n in range(2, 16) if round(r_hat[name], n) > MAX_R_HAT), 16)
        found.append(
            f"The chains have not settled on one distribution: R-hat of {name} is {r_hat[name]:.{digits}f}"
            f", and should be at most {MAX_R_HAT}. Increase tune and draws."
        )
    ess = {
        n: np.nan_to_num(min(row["ess_bulk"], row["ess_tail"])) for n, row in diagnostics.items()
    }
    if ess[name := min(ess, key=ess.__getitem__)] < MIN_ESS:
        found.append(
            f"The draws of {name} are worth only {ess[name]:.0f} independent ones (ESS), and a "
            f"steady interval needs {MIN_ESS}. Increase draws."
        )
    return found


def depth_warnings(stats: Mapping[str, Floats]) -> list[str]:
    """For NUTS's statistics (chain, draw), if a chain's paths were often cut short."""
    cut = stats.get("maxdepth_reached", stats.get("reached_max_treedepth"))
    if cut is None or (shares := cut.mean(axis=1)).max() <= _MAX_SATURATED:
        return []
    return [
        f"NUTS reached its greatest tree depth in {shares.max():.0%} of the steps of chain "
        f"{shares.argmax() + 1}, so it moves slowly and may have missed the tails. Increase tune, "
        "lower target_accept if you raised it, or state narrower priors."
    ]


def frozen_warnings(z: Floats, starts: list[dict[str, float]] | None) -> list[str]:
    """For chains (chain, draw, coordinate) that hardly ever moved, where they began."""
    frozen = np.flatnonzero((np.diff(z, axis=1) != 0).any(axis=2).mean(axis=1) < 0.02)
    if not len(frozen):
        return []
    chains = f"Chain{'s' * (len(frozen) > 1)} {', '.join(str(i + 1) for i in frozen)}"
    given = (
        [", ".join(f"{n} = {x:g}" for n, x in starts[i].items()) for i in frozen] if starts else []
    )
    if not any(given):
        return [f"{chains} hardly moved from a start near the peak. Raise target_accept and tune."]
    return [
        f"{chains} hardly moved from the start {'; '.join(dict.fromkeys(given))}, where the posterior "
        "is too steep to sample. Give initvals nearer the data, or leave them out."
    ]
