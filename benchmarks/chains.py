"""The compound Rayleigh posterior by lifebayes and by hand-written PyMC: 4 chains of 5,000 draws."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from timing import main

NAMES = ("alpha", "beta", "lam")


def judged(draws: Any, seconds: float, compared: Any = None) -> dict[str, Any]:
    """The least bulk ESS per second of (parameter, chain, draw), and the mean log of those
    `compared`, by default λ's."""
    from arviz_stats.base import array_stats

    rate = min(array_stats.ess(each, method="bulk") for each in draws) / seconds
    logged = np.log(draws[2] if compared is None else compared)
    return {
        "rate": float(rate),
        "answer": logged.mean(),
        "error": float(array_stats.mcse(logged)),
    }


def _ours(method: str, seed: int) -> Callable[[], Any]:
    import lifebayes as lb

    data = lb.datasets.load("bladder_remission")
    fit = lb.fit(data, **lb.papers.COMPOUND_RAYLEIGH, method=method, draws=5000, seed=seed)
    assert fit.check.verdict != "not checked"
    return lambda: fit.idata.posterior


def _by_hand(method: str, seed: int) -> Callable[[], Any]:
    import pymc as pm

    import lifebayes as lb

    x = lb.datasets.load("bladder_remission").times
    with pm.Model():
        alpha, lam = pm.Gamma("alpha", 0.001, 0.001), pm.Gamma("lam", 0.001, 0.001)
        beta = pm.Uniform("beta", 0, 5, initval=0.1 if method == "metropolis" else None)
        density = pm.math.log(alpha * beta * lam) + (lam - 1) * np.log(x)
        pm.Potential("x", (density - (alpha + 1) * pm.math.log1p(beta * x**lam)).sum())
        how = {"nuts_sampler": "nutpie"} if method == "nuts" else {"step": pm.Metropolis()}
        found = pm.sample(5000, chains=4, cores=2, random_seed=seed, progressbar=False, **how)
    return lambda: found.posterior


def again(who: str, method: str, repeats: str) -> dict[str, Any]:
    """The median of the fits after the first in this process."""
    runs = []
    for seed in range(int(repeats) + 1):
        start = time.perf_counter()
        posterior = {"ours": _ours, "pymc": _by_hand}[who](method, seed)
        seconds = time.perf_counter() - start
        runs.append(judged([posterior()[name].values for name in NAMES], seconds))
    return sorted(runs[1:], key=lambda run: run["rate"])[int(repeats) // 2]


def first(who: str) -> dict[str, Any]:
    """One fit, for the caller to time as a whole process."""
    {"ours": _ours, "pymc": _by_hand}[who]("nuts", 0)
    return {}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(globals())
