"""What a family looks like: the shapes that it can take, and the properties of a fitted member."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, quietly, tails
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition, Kind
from lifebayes.distributions.distribution import Distribution
from lifebayes.results.fit import BayesianFit

DRAWS = 400
"""From the posterior, for the intervals of the properties."""
_TRIED = 256
"""The most members that are scanned for their hazard's shape."""
_EXAMPLES = 4
"""With fewer shapes than this, members of other spreads are added."""
_SHARES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def properties(life: Distribution) -> dict[str, Array]:
    """The numbers that describe a distribution, by name."""
    mean, variance, skewness, kurtosis = life.stats("mvsk")
    bowley, moors = life.quantile_stats()
    return {
        "median": life.median(),
        "mean": mean,
        "standard deviation": np.sqrt(variance),
        "mode": life.mode(),
        "skewness": skewness,
        "excess kurtosis": kurtosis,
        "Bowley's skewness": bowley,
        "Moors's kurtosis": moors,
        "Shannon entropy": life.entropy(),
        "Rényi entropy, order 0.5": life.entropy(0.5),
        "Rényi entropy, order 2": life.entropy(2),
    }


@dataclass(frozen=True)
class StatisticalProperties:
    """Of one member of a family: its moments, entropies and the shape of its hazard."""

    values: Mapping[str, float]
    properties: dict[str, float]
    hazard: str
    turns: list[float]
    standard: Distribution
    """With its times in units of the median of those that are neither 0 nor infinite."""

    @classmethod
    def of(cls, family: Definition, values: Mapping[str, float]) -> "StatisticalProperties":
        life = family.at(values)
        hazard, turns = life.hazard_shape()
        numbers = {name: float(x) for name, x in properties(life).items()}
        return cls(values, numbers, hazard, turns.tolist(), family.at(values, -_log_midway(life)))


def uncertain(fit: BayesianFit) -> tuple[dict[str, Floats], dict[str, float]]:
    """From some posterior draws: each property's 95% interval, and each hazard shape's probability."""
    spec, posterior = inner(fit)
    size = int(np.prod(posterior.shape))
    chosen = posterior.rng(None).choice(size, DRAWS, replace=size < DRAWS)
    values = {name: x[chosen] if np.ndim(x) else x for name, x in posterior.values.items()}
    lives = spec.likelihood.family.at(values)
    intervals = {name: _interval(draws) for name, draws in properties(lives).items()}
    shapes = Counter[str](lives.hazard_shape()[0]).most_common()
    return intervals, {shape: count / DRAWS for shape, count in shapes}


def _interval(draws: Floats) -> Floats:
    """A draw that is NaN counts against each end in turn."""
    ends = [
        np.quantile(np.where(np.isnan(draws), worst, draws), share, method="inverted_cdf")
        for share, worst in zip(tails(0.95), (-np.inf, np.inf), strict=True)
    ]
    return np.array(ends) if np.isnan(draws).mean() < 0.025 else np.full(2, np.nan)


@quietly
def by_share(life: Distribution) -> dict[str, Floats]:
    """Columns of what has happened by the time at which some shares have failed."""
    shares = _SHARES[life.ppf(_SHARES) < np.inf]
    t, lorenz = life.ppf(shares), life.lorenz(shares)
    return {
        "share failed": shares,
        "time": t,
        "incomplete mean": life.incomplete_moment(t),
        "incomplete second moment": life.incomplete_moment(t, 2),
        "Lorenz": lorenz,
        "Bonferroni": lorenz / shares,
        "mean residual life": life.mean_residual_life(t),
    }


def by_rank(life: Distribution, data: Lifetimes) -> dict[str, Array]:
    """Columns that describe some order statistics of as many units as the data have."""
    ranks = np.unique(np.ceil(np.r_[1e-12, _SHARES, 1] * data.units).astype(int))
    ordered = life.order_statistic(ranks, data.units)
    low, high = ordered.interval(0.95)
    columns = {"rank": ranks, "mean": ordered.mean(), "median": ordered.median()}
    columns |= {"2.5%": low, "97.5%": high}
    return columns | ({"observed": data.times[ranks - 1]} if data.is_complete else {})


def _levels(kind: Kind, varies: bool) -> list[float]:
    if kind.is_bounded:
        return [round(kind.within(share), 10) for share in (0.5, 0.1, 0.9)]
    levels = [1.0, 0.5, 2.0, 5.0, 0.2] if kind.positive else [0.0, -1.0, 1.0]
    return levels if varies else levels[:1]


@quietly
def examples(family: Definition, fixed: Mapping[str, float]) -> list[StatisticalProperties]:
    """Some members with round parameters that differ: one for each hazard shape that a scan finds."""
    free = {name: kind for name, kind in family.kinds.items() if name not in fixed}
    scale = next((name for name, kind in free.items() if kind.power and not kind.times), None)
    levels = [_levels(kind, name != scale) for name, kind in free.items()]
    rng = np.random.default_rng(0)
    tried = np.array(list(itertools.islice(itertools.product(*levels), _TRIED + 1)))
    if len(tried) > _TRIED:
        tried = np.transpose([rng.choice(one, _TRIED) for one in levels])
    lives = family.at(dict(fixed) | dict(zip(free, tried.T, strict=True)))
    shapes, turns = lives.hazard_shape()
    low, middle, high = (_log_midway(lives, share) for share in (0.25, 0.5, 0.75))
    # A good example has an ordinary spread, and a hazard that visibly moves or turns.
    spread = np.nan_to_num(np.log(high - low), nan=np.inf)
    hidden = np.nansum(np.maximum(np.abs(np.log(turns) - middle[:, None] + 0.4) - 1, 0), axis=1)
    change = np.abs(np.log(lives.hazard(np.exp(high)) / lives.hazard(np.exp(low))))
    hidden += np.where(np.isin(shapes, ["IFR", "DFR"]), np.fmax(0.5 - change, 0), 0)
    order = np.argsort(np.abs(spread - 0.2) + 2 * hidden, kind="stable").tolist()
    chosen = sorted({shapes[i]: i for i in order[::-1]}.values(), key=order.index)
    for wanted_spread in (-0.7, 0.7, 0.0)[: max(_EXAMPLES - len(chosen), 0)]:
        nearest = int(np.argmin(np.abs(spread - wanted_spread) + hidden))
        if nearest not in chosen:
            chosen.append(nearest)
    members = [{**fixed, **dict(zip(free, tried[i].tolist(), strict=True))} for i in chosen]
    return [
        StatisticalProperties.of(family, {name: one[name] for name in family.kinds})
        for one in members
    ]


@quietly
def _log_midway(life: Distribution, share: float = 0.5) -> Array:
    """The log time by which this share of the lives between 0 and infinity have ended."""
    return inner(life).log_time(inner(life).law.midway(share))
