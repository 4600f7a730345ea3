"""What the chains of two papers are worth, since neither prints a Monte Carlo error.

Runs many chains of each paper's length, one parameter at a time, on the paper's own formulas. The
guinea pig paper states its N(·, 1) proposals. The compound Rayleigh paper leaves the moves to
OpenBUGS, so here alpha is drawn from its gamma conditional and the others by slice sampling.
"""

import argparse
from typing import Any

import numba
import numpy as np
import pandas as pd
from scipy import stats

import lifebayes as lb
from analyses._reference import FAMILIES
from analyses.compound_rayleigh_bladder import MISSION, RANKS

Array = Any


@numba.njit
def modi_density(at: Array, log_x: Array) -> float:
    p, sigma = at
    if min(p, sigma) <= 0:
        return -np.inf
    log_z = p * (log_x - np.log(sigma))
    z = np.exp(log_z)
    prior = (1e-4 - 1) * np.log(p * sigma) - 1e-4 * (p + sigma)
    return prior + (np.log(p) + log_z - z - 2 * np.log(1.1 - np.exp(-z))).sum()


@numba.njit
def modi_chain(log_x: Array, rng: np.random.Generator) -> Array:
    at, draws = np.array([2.0, 240.0]), np.empty((2, 100_000))
    height = modi_density(at, log_x)
    for i in range(draws.shape[1]):
        for k in range(2):
            new = at.copy()
            new[k] = rng.normal(at[k], 1.0)
            there = modi_density(new, log_x)
            if there > height + np.log(rng.random()):
                at, height = new, there
        draws[:, i] = at
    return draws[:, 20_000::10]


@numba.njit
def rayleigh_density(at: Array, log_x: Array) -> float:
    """Without the terms in alpha alone."""
    alpha, beta, lam = at
    if min(beta, lam) <= 0 or beta >= 5:
        return -np.inf
    found = len(log_x) * np.log(beta * lam) + lam * log_x.sum() - 0.999 * np.log(lam) - lam / 1000
    return found - (alpha + 1) * np.log1p(beta * np.exp(lam * log_x)).sum()


@numba.njit
def rayleigh_chain(log_x: Array, rng: np.random.Generator) -> Array:
    at, draws = np.array([1.0, 0.1, 1.0]), np.empty((3, 30_000))
    for i in range(draws.shape[1]):
        rate = 1e-3 + np.log1p(at[1] * np.exp(at[2] * log_x)).sum()
        at[0] = rng.gamma(len(log_x) + 1e-3, 1 / rate)
        for k, width in ((1, 0.03), (2, 0.4)):  # each some eight conditional sds
            level, old = rayleigh_density(at, log_x) + np.log(rng.random()), at[k]
            low = old - width * rng.random()
            high = low + width
            while True:
                at[k] = rng.uniform(low, high)
                if rayleigh_density(at, log_x) > level:
                    break
                low, high = (at[k], high) if at[k] < old else (low, at[k])
        draws[:, i] = at
    return draws[:, 5000::5]


def run(chain: Any, data: str, chains: int, seed: int) -> Array:
    """Draws (parameter, chain, draw)."""
    log_x, rng = np.log(lb.datasets.load(data).times), np.random.default_rng(seed)
    return np.stack([chain(log_x, rng) for _ in range(chains)], axis=1)


def worth(draws: dict[str, Array]) -> pd.Series:
    """The variance of a draw over that of a chain's mean; by ranks, which no heavy tail can sway."""
    ranks = {name: stats.rankdata(x).reshape(x.shape) for name, x in draws.items()}
    return pd.Series({name: round(x.var() / x.mean(1).var(ddof=1)) for name, x in ranks.items()})


def guinea_pigs(chains: int, seed: int) -> None:
    family, at = FAMILIES["modi_weibull"], run(modi_chain, "guinea_pigs", chains, seed)
    draws = dict(zip(family.names, at, strict=True))
    draws |= {"R(70)": family.sf(70, *at), "h(70)": family.hazard(70, *at)}
    print("Guinea pigs", worth(draws).to_string(), sep="\n")


def compound_rayleigh(chains: int, seed: int) -> None:
    family, at = (
        FAMILIES["compound_rayleigh"],
        run(rayleigh_chain, "bladder_remission", chains, seed),
    )
    alpha, beta, lam = at[..., :2000]  # Table 5 rests on 2,000 of the draws
    draws = dict(zip(family.names, at, strict=True))
    draws |= {"R(2.26)": family.sf(MISSION, *at), "h(2.26)": family.hazard(MISSION, *at)}
    for k in RANKS:
        draws[f"X({k})"] = (((1 - (k - 0.5) / 128) ** (-1 / alpha) - 1) / beta) ** (1 / lam)
    print("Compound Rayleigh", worth(draws).to_string(), sep="\n")
    tail = {"sd": np.std, "skewness": stats.skew, "kurtosis": stats.kurtosis}
    print(
        "The least in any chain of alpha:", {k: f"{f(at[0], 1).min():.2f}" for k, f in tail.items()}
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    guinea_pigs(60, seed)
    compound_rayleigh(30, seed)
