"""The data in the forms in which a fitted model is held against them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import empirical
from lifebayes.models.regression.design import label
from lifebayes.results.estimators.maxima.estimate import Estimate
from lifebayes.results.life import LifeFigures
from lifebayes.results.quantity import Quantity, band

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.results.fit import BayesianFit

MAX_STRATA = 8
_MAX_POINTS = 1500


@dataclass(frozen=True)
class Stratum:
    """Units with the same covariates, and the nonparametric estimate for them."""

    label: str
    covariates: dict[str, Any]
    data: Lifetimes
    method: str
    steps: pd.DataFrame
    start: tuple[float, float]
    """The time and the reliability at which the estimate begins."""


def curve(answer: Quantity | Estimate) -> Floats:
    """The lower end, the middle and the upper end of each element of an answer."""
    if isinstance(answer, Quantity):
        return band(answer)
    low, high = answer.interval()
    return np.reshape([low, answer.estimate, high], (3, -1))


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Enough rows for a plot: all near each end, and evenly spaced ones between."""
    if len(table) <= _MAX_POINTS:
        return table
    near = np.geomspace(1, len(table), _MAX_POINTS // 3).astype(int)
    even = np.linspace(0, len(table) - 1, _MAX_POINTS // 3).astype(int)
    return table.iloc[np.unique(np.r_[near - 1, len(table) - near, even])]


def strata(model: LifeFigures[Any, Any]) -> list[Stratum]:
    """All the units; or with covariates, each of a few conditions; or none, if there are many."""
    import pandas as pd

    data, spec = model.data, inner(model).spec
    if not spec.observed.varies:
        return [_stratum(model, {}, data)]
    frame = pd.DataFrame(spec.observed.conditions())
    if len(frame.drop_duplicates()) > MAX_STRATA:
        return []
    found = []
    for key, part in frame[data.count > 0].groupby(list(frame), observed=True):
        ages = (column[part.index] for column in (data.lower, data.upper, data.count, data.entry))
        part_of_data = Lifetimes.from_intervals(
            *ages, right_truncation=data.right_truncation[part.index]
        )
        found.append(_stratum(model, dict(zip(frame, key, strict=True)), part_of_data))
    return found


def _stratum(model: LifeFigures[Any, Any], covariates: dict[str, Any], data: Lifetimes) -> Stratum:
    method, steps = empirical(data)
    # The data say nothing of the time before the first entry, so the model fills that in.
    first = float(data.entry[data.count > 0].min())
    reached = float(curve(model.reliability(first, covariates))[1, 0]) if first else 1.0
    # Nor of the time after the last limit of truncation.
    last = float(data.right_truncation[data.count > 0].max())
    left = float(curve(model.reliability(last, covariates))[1, 0]) if last < np.inf else 0.0
    steps = steps.assign(
        reliability=left + (reached - left) * steps["reliability"],
        position=1 - reached + (reached - left) * steps["position"],
    )
    name = ", ".join(f"{key}={label(value)}" for key, value in covariates.items())
    return Stratum(name, covariates, data, method, thinned(steps), (first, reached))


def time_range(data: Lifetimes) -> tuple[float, float]:
    """The earliest failure or, with none, the earliest age; and the latest age."""
    used = slice(None) if data.count.all() else data.count > 0
    lower, upper = data.lower[used], data.upper[used]
    if (first := upper.min() or upper[upper > 0].min(initial=np.inf)) < np.inf:
        last = max(lower.max(), upper[(lower < upper) & (upper < np.inf)].max(initial=0))
        return float(first), float(last)
    return (float(lower[lower > 0].min()), float(lower.max())) if lower.any() else (1.0, 1.0)


@quietly
def residuals(model: LifeFigures[Any, Any]) -> pd.DataFrame:
    """The estimated distribution of the Cox-Snell residuals H(t), at the central parameters.

    Under the model they are standard exponential, so `expected` should equal `time`.
    """
    spec, found = inner(model)
    rows = spec.rows
    lives = spec.likelihood.lives(found.central(), rows.columns)
    lower, upper, entry = (lives.cumulative_hazard(t) for t in (rows.lower, rows.upper, rows.entry))
    # Given survival to entry, what is left of the residual is again standard exponential.
    entry = np.where(rows.entry > 0, entry, 0)
    lower = np.where(rows.lower > 0, lower, 0)
    lower, upper = (np.clip(h - entry, 0, 1e300) for h in (lower, upper))
    if rows.limit is not None:  # and so it is, given failure by the limit, on this scale
        seen = np.where(rows.cut, -np.expm1(entry - lives.cumulative_hazard(rows.limit)), 1)
        lower, upper = (np.minimum(-np.log1p(np.expm1(-h) / seen), 40) for h in (lower, upper))
        lower, upper = np.nan_to_num(lower, nan=40), np.nan_to_num(upper, nan=40)
    upper = np.where(np.isinf(rows.upper), np.inf, np.maximum(upper, 1e-300))
    lower = np.where((rows.lower == rows.upper) & (rows.upper > 0), upper, lower)
    steps = empirical(Lifetimes.from_intervals(lower, upper, rows.count))[1]
    return thinned(steps.assign(expected=-np.log1p(-steps["position"])))


def predictive_band(fit: BayesianFit, times: Floats, replicates: int) -> Floats:
    """The 2.5%, 50% and 97.5% points of the share failed by `times`, over replicated data sets."""
    curves = []
    for replicate in fit.replicates(replicates):
        steps = empirical(replicate, tolerance=1e-4)[1]
        reached = np.searchsorted(steps["time"], times, side="right")
        curves.append(1 - np.r_[1, steps["reliability"]][reached])
    return np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
