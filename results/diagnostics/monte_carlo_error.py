"""Where Monte Carlo error can put the statistics of a chain, be it ours or someone else's."""

import math
from collections.abc import Callable, Collection
from statistics import NormalDist

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.checks.chains import diagnose
from lifebayes.inference.marginal import Sampled
from lifebayes.results.quantity import Element

Range = tuple[float, float]

THEIRS = 3.5
"""In standard errors. A correct published figure falls outside once in 2,000 times."""
OURS = 5.0
"""Wider, so that a whole report of correct values seldom raises one alarm."""
RULE = (
    "A figure from the paper's chain agrees if independent draws from the exact posterior, as many "
    f"as that chain is worth, could have given it (within {THEIRS:g} standard errors), and if the "
    f"same holds for our own figure and our own chain (within {OURS:g}). Other figures must match "
    "to their last digit or, unless they are likelihoods, to 0.02%."
)
_NORMAL = NormalDist()
_BEYOND = 5
"""The samples left beyond the last quantile that is read off them."""
_BATCHES = 20
_LEAST = 20


def _shortest(x: Floats, end: int) -> Floats:
    """An end of the shortest interval that holds 95% of each sorted row (Chen and Shao, 1999)."""
    span = int(0.95 * x.shape[1])
    first = (x[:, span:] - x[:, :-span]).argmin(axis=1)
    return x[np.arange(len(x)), first + end * span]


def _at(x: Floats, share: float) -> Floats:
    """A quantile of each sorted row."""
    rank, part = divmod(share * (x.shape[1] - 1), 1)
    return (1 - part) * x[:, int(rank)] + part * x[:, int(rank) + 1]


def _standardised(x: Floats, order: int) -> Floats:
    z = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    return math.prod([z] * order, start=np.ones(1)).mean(axis=1)


# Apart from the mode, these share no code with the summaries that they check.
_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda x: x.mean(axis=1),
    "sd": lambda x: x.std(axis=1),
    "eti_lower": lambda x: _at(x, 0.025),
    "q1": lambda x: _at(x, 0.25),
    "median": lambda x: _at(x, 0.5),
    "q3": lambda x: _at(x, 0.75),
    "eti_upper": lambda x: _at(x, 0.975),
    "hpd_lower": lambda x: _shortest(x, 0),
    "hpd_upper": lambda x: _shortest(x, 1),
    "mode": lambda x: Sampled(x[:200]).mode(),
    "skewness": lambda x: _standardised(x, 3),
    "kurtosis": lambda x: _standardised(x, 4),
}


def plausible_ranges(
    exact: Element,
    statistics: Collection[str],
    worth: float,
    kept: int,
    reach: float,
    rng: np.random.Generator,
) -> dict[str, Range]:
    """The range of each statistic, to `reach` standard errors, over chains on the `exact` posterior.

    Such a chain keeps `kept` draws, which are `worth` so many independent ones. A statistic that
    says nothing of the posterior, such as an ESS, is left out.
    """
    size = max(int(worth), 2)
    samples = rng.choice(exact.draws().ravel(), (np.clip(2_000_000 // size, 200, 4000), size))
    samples.sort(axis=1)
    ranges = {
        name: _spread(statistic(samples), reach)
        for name, statistic in _STATISTICS.items()
        if name in statistics
    }
    if "kurtosis" in ranges:  # made excess only now, so that its spread is found on the log scale
        ranges["kurtosis"] = ranges["kurtosis"][0] - 3, ranges["kurtosis"][1] - 3
    if "min" in statistics or "max" in statistics:
        # The share of the posterior beyond the last of n draws is about exponential, with mean 1/n.
        chance = _NORMAL.cdf(-reach)
        outer, inner = chance / max(kept, size), -math.expm1(math.log(chance) / size)
        ends = exact.marginal.quantile([outer, inner, 1 - inner, 1 - outer])[0].tolist()
        ranges |= {"min": (ends[0], ends[1]), "max": (ends[2], ends[3])}
    return ranges


def own_ranges(
    exact: Element, statistics: Collection[str], draws: Floats, rng: np.random.Generator
) -> dict[str, Range]:
    """The same for our own `draws` (chain, draw), and for their two standard errors."""
    diagnostics = diagnose(draws)
    # Chains that mix badly earn no more room than this: their figures are not to be relied on.
    worth = np.clip(
        np.nan_to_num(min(diagnostics["ess_bulk"], diagnostics["ess_tail"])), _LEAST, None
    )
    ranges = plausible_ranges(
        exact, {*statistics, "sd"}, min(worth, draws.size), draws.size, OURS, rng
    )
    low, high = (sd / math.sqrt(draws.size) for sd in ranges["sd"])
    return ranges | {"naive_se": (low, high), "mcse": _error_range(draws)}


def _spread(values: Floats, reach: float) -> Range:
    """Each side is stretched by itself from the furthest sound quantile, as many are skewed."""
    share = _BEYOND / len(values)
    there, back = (np.log, np.exp) if values.min() > 0 else (np.positive, np.positive)
    low, middle, high = there(np.quantile(values, [share, 0.5, 1 - share]))
    stretch = reach / -_NORMAL.inv_cdf(share)
    return (
        float(back(middle + stretch * (low - middle))),
        float(back(middle + stretch * (high - middle))),
    )


def _error_range(draws: Floats) -> Range:
    """Where batch means put the Monte Carlo error of the mean of these draws (chain, draw)."""
    from scipy.special import chdtri

    means = np.array([batch.mean() for batch in np.array_split(draws.ravel(), _BATCHES)])
    chance, variance = _NORMAL.cdf(-OURS), means.var(ddof=1) / _BATCHES
    low, high = np.sqrt(variance * (_BATCHES - 1) / chdtri(_BATCHES - 1, [chance, 1 - chance]))
    return float(low), float(high)
