"""Where Monte Carlo error can put the statistics of someone else's chain."""

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.inference.marginal import Sampled
from lifebayes.results.quantity import describe

RULE = (
    "A figure from the paper's chains agrees if independent draws from the exact posterior, as many "
    "as those chains are worth, could have given it: the range of 100 such samples, widened by 40% "
    "(about 3.5 standard errors). Other figures must match to their last digit or to 0.02%."
)


def plausible_ranges(
    pool: Floats, size: int, rng: np.random.Generator
) -> dict[str, tuple[float, float]]:
    """For each statistic of a full summary, its range over samples of `size` from exact draws."""
    rows = []
    for _ in range(100):
        sample = rng.choice(pool.ravel(), (1, size))
        rows.append(
            describe(Sampled(sample), 0.95, True) | {"min": sample.min(), "max": sample.max()}
        )
    ranges = {}
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        there, back = (np.log, np.exp) if values.min() > 0 else (np.positive, np.positive)
        low, middle, high = there(np.quantile(values, [0, 0.5, 1]))
        ranges[name] = (
            float(back(low + 0.4 * (low - middle))),
            float(back(high + 0.4 * (high - middle))),
        )
    return ranges
