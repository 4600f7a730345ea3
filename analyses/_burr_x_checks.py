"""Two checks on the Burr X paper: its closed forms, and the censoring behind its tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import lifebayes as lb

_SAMPLES = 15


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


def effective_size(squared: float, weighted: float) -> float:
    """The shape of a gamma posterior with these two estimates: n itself for a complete sample."""
    return squared / (squared - weighted)


def effective_sizes(n: int, failures: Sequence[int], execution: dict[str, Any]) -> list[float]:
    """What `effective_size` is on average, for each number of failures. It has little noise."""
    losses = [lb.losses.Squared(), lb.losses.Weighted()]
    means = {
        r: lb.study.run(
            "burr_x",
            {"shape": 1, "rate": 1},
            n,
            lb.study.Posterior(lb.papers.BURR_X["priors"], losses, interval=None),
            scheme=lb.study.TypeII(r),
            known="rate",
            **execution | {"replications": 200, "scheduler": None, "progress": False},
        )["mean"]
        for r in set(failures)
    }
    return [effective_size(*means[r]) for r in failures]
