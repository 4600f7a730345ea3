"""The simulated data of the benchmarks on large models."""

import numpy as np
import pandas as pd


def regression(rows: int, covariates: int) -> pd.DataFrame:
    """Randomly censored Weibull lives, stretched by covariates that are correlated in pairs."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, covariates))
    x[:, 1:] += 0.4 * x[:, :-1]
    life = (
        1000 * np.exp(x @ rng.normal(0, 0.7 / covariates**0.5, covariates)) * rng.weibull(1.5, rows)
    )
    limit = rng.uniform(0, 3000, rows)
    frame = pd.DataFrame(x).add_prefix("x")
    return frame.assign(time=np.minimum(life, limit), event=(life <= limit).astype(int))


def groups(count: int = 100, each: int = 20) -> pd.DataFrame:
    rng, batch = np.random.default_rng(1), np.arange(count * each) // each
    life = 1000 * np.exp(rng.normal(0, 0.4, count))[batch] * rng.weibull(1.5, len(batch))
    limit = rng.uniform(0, 3000, len(batch))
    seen = {"time": np.minimum(life, limit), "event": (life <= limit).astype(int)}
    return pd.DataFrame(seen | {"batch": batch})


def intervals(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each unit is inspected at a period and a phase of its own."""
    rng = np.random.default_rng(1)
    life, period = 25_000 * rng.weibull(1.5, rows), rng.uniform(500, 5000, rows)
    lower = life - period * rng.random(rows)
    return np.maximum(lower, 0), lower + period
