"""Checks on the Burr X paper: its closed forms, the censoring behind its tables, and its misprints."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

import lifebayes as lb
from analyses._burr_x_reference import Method, Ratio
from analyses._reference import as_printed
from analyses._study import PAPER_REPLICATIONS, THEIRS

_SAMPLES = 15
_ROUNDING = 0.00005


def alternating_mean(failures: np.ndarray, n: int) -> float:
    """The paper's posterior mean under the prior 1/λ, summed in float64 as it is written."""
    r, y = len(failures), -np.log1p(-np.exp(-(failures**2)))
    phi = y.sum() + np.arange(n - r + 1) * y[-1]
    signed = np.array([(-1) ** j * float(math.comb(n - r, j)) for j in range(n - r + 1)])
    with np.errstate(all="ignore"):
        return r * (signed / phi ** (r + 1)).sum() / (signed / phi**r).sum()


def breakdown(shape: float, sizes: Sequence[int], share: float, seed: int) -> pd.DataFrame:
    """The relative error of the alternating sums against quadrature, over a few samples."""
    rng, life, rows = np.random.default_rng(seed), lb.family("burr_x")(shape, 1), []
    for n in sizes:
        errors = []
        for _ in range(_SAMPLES):
            failures = np.sort(life.rvs(n, rng))[: round(share * n)]
            data = lb.Lifetimes.type2(failures, n=n)
            fit = lb.fit(data, **lb.papers.BURR_X, method="quadrature", draws=8, seed=seed)
            errors.append(abs(alternating_mean(failures, n) / fit.estimate("shape") - 1))
        rows += [(n, "Median", np.median(errors)), (n, "Largest", max(errors))]
    table = pd.DataFrame(rows, columns=["n", "over the samples", "relative error"])
    return table.assign(title=f"{_SAMPLES} samples of each size, λ = {shape:g}, prior 1/λ")


def effective_size(means: dict[Method, float]) -> float:
    """The shape of a gamma posterior with these estimates under 1/λ: n for a complete sample."""
    return means["1/λ", "Squared"] / (means["1/λ", "Squared"] - means["1/λ", "Weighted"])


def matching_ratios(
    paper: dict[Method, float],
    ours: dict[Method, float],
    samples: dict[Method, np.ndarray],
    replications: int,
) -> int:
    """How many ratios of a loss to squared loss agree. The `samples` give their standard errors."""
    count, noise = 0, THEIRS * math.sqrt(1 / replications + 1 / PAPER_REPLICATIONS)
    for method in (method for method in paper if method[1] != "Squared"):
        squared = method[0], "Squared"
        gap = math.log(paper[method] / paper[squared] * ours[squared] / ours[method])
        rounding = _ROUNDING / paper[method] + _ROUNDING / paper[squared]
        count += bool(abs(gap) <= noise * Ratio.of(samples, method).sd + rounding)
    return count


def misprints(report: lb.reports.Reproduction) -> None:
    """Recompute each misprint from the paper's other figures, which leaves no Monte Carlo error."""
    paper = report.published
    for name in paper:
        if name.startswith("Table 1: Gamma(3, 0.8), n = 20,"):
            report.explain(name, float(paper[name.replace("n = 20", "n = 10")]))
    for n in (30, 50, 75, 100):
        row = f"Table 2: χ²(4), n = {n}, "
        printed = [paper[row + loss] for loss in ("Squared", "NonLinex", "Precautionary", "Linex")]
        for loss, (value, plausible) in as_printed(_rotated, printed).items():
            report.explain(row + loss, value, plausible=plausible)


def _rotated(at: np.ndarray) -> dict[str, float]:
    """What three columns hold if they are DeGroot, Linex and Precautionary, by the formulas."""
    squared, nonlinex, degroot, precautionary = at
    return {
        "Precautionary": precautionary**2 / squared,
        "DeGroot": 3 * nonlinex - 2 * squared,
        "Linex": math.sqrt(squared * degroot),
    }
