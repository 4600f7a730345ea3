"""The data in the forms in which a fitted model is held against them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import empirical
from lifebayes.models.regression.covariates import label
from lifebayes.results.estimators.maxima.estimate import Estimate
from lifebayes.results.life import LifeFigures
from lifebayes.results.quantity import Quantity, band

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.results.fit import BayesianFit

MAX_STRATA = 8
"""More conditions than this cannot be told apart in one plot."""
_MAX_POINTS = 1500
"""Of one curve in a plot. More would only make the file larger."""
_TINY, _HUGE = 1e-300, 1e300
"""They keep a residual above 0 and finite."""
_CERTAIN = 40
"""A cumulative hazard at which the share failed has rounded to 1."""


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

    data = model.data
    spec = inner(model).spec
    if not spec.observed.varies:
        return [_stratum(model, {}, data)]
    frame = pd.DataFrame(spec.observed.conditions())
    if len(frame.drop_duplicates()) > MAX_STRATA:
        return []
    each = []
    for condition, units in frame[data.count > 0].groupby(list(frame), observed=True):
        covariates = dict(zip(frame, condition, strict=True))
        each.append(_stratum(model, covariates, _rows_of(data, units.index)))
    return each


def _rows_of(data: Lifetimes, rows: pd.Index) -> Lifetimes:
    return Lifetimes.from_intervals(
        data.lower[rows],
        data.upper[rows],
        data.count[rows],
        data.entry[rows],
        right_truncation=data.right_truncation[rows],
    )


def _stratum(model: LifeFigures[Any, Any], covariates: dict[str, Any], data: Lifetimes) -> Stratum:
    def fitted_reliability(age: float) -> float:
        _, middle, _ = curve(model.reliability(age, covariates))
        return float(middle[0])

    method, steps = empirical(data)
    # The data say nothing of the time before the first entry, so the model fills that in.
    first_entry = float(data.entry[data.count > 0].min())
    at_start = fitted_reliability(first_entry) if first_entry else 1.0
    # Nor of the time after the last limit of truncation.
    last_limit = float(data.right_truncation[data.count > 0].max())
    at_end = fitted_reliability(last_limit) if last_limit < np.inf else 0.0
    share_seen = at_start - at_end
    steps = steps.assign(
        reliability=at_end + share_seen * steps["reliability"],
        position=1 - at_start + share_seen * steps["position"],
    )
    name = ", ".join(f"{key}={label(value)}" for key, value in covariates.items())
    return Stratum(name, covariates, data, method, thinned(steps), (first_entry, at_start))


def time_range(data: Lifetimes) -> tuple[float, float]:
    """The earliest failure or, with none, the earliest age; and the latest age."""
    used = slice(None) if data.count.all() else data.count > 0  # a slice copies nothing
    lower = data.lower[used]
    upper = data.upper[used]
    first_failure = upper.min()
    if first_failure == 0:  # a unit that was dead on arrival has no place on a log axis
        first_failure = upper[upper > 0].min(initial=np.inf)
    if first_failure < np.inf:
        last_inspection = upper[(lower < upper) & (upper < np.inf)].max(initial=0)
        return float(first_failure), float(max(lower.max(), last_inspection))
    if lower.any():
        return float(lower[lower > 0].min()), float(lower.max())
    return 1.0, 1.0


@quietly
def residuals(model: LifeFigures[Any, Any]) -> pd.DataFrame:
    """The estimated distribution of the Cox-Snell residuals H(t), at the central parameters.

    Under the model they are standard exponential, so `expected` should equal `time`.
    """
    spec, result = inner(model)
    rows = spec.rows
    hazard_by = spec.likelihood.lives(result.central(), rows.columns).cumulative_hazard
    # Given survival to entry, what is left of the residual is again standard exponential.
    at_entry = np.where(rows.entry > 0, hazard_by(rows.entry), 0)
    at_lower = np.where(rows.lower > 0, hazard_by(rows.lower), 0)
    lower = np.clip(at_lower - at_entry, 0, _HUGE)
    upper = np.clip(hazard_by(rows.upper) - at_entry, 0, _HUGE)
    if rows.limit is not None:
        chance_seen = np.where(rows.cut, -np.expm1(at_entry - hazard_by(rows.limit)), 1)
        lower = _given_failure_by_limit(lower, chance_seen)
        upper = _given_failure_by_limit(upper, chance_seen)
    upper = np.where(np.isinf(rows.upper), np.inf, np.maximum(upper, _TINY))
    is_exact = (rows.lower == rows.upper) & (rows.upper > 0)
    lower = np.where(is_exact, upper, lower)
    _, steps = empirical(Lifetimes.from_intervals(lower, upper, rows.count))
    return thinned(steps.assign(expected=-np.log1p(-steps["position"])))


def _given_failure_by_limit(residual: Floats, chance_seen: Floats) -> Floats:
    """The residual of a right-truncated unit, on the scale where it is again standard exponential."""
    rescaled = -np.log1p(np.expm1(-residual) / chance_seen)
    return np.nan_to_num(np.minimum(rescaled, _CERTAIN), nan=_CERTAIN)


def predictive_band(fit: BayesianFit, times: Floats, replicates: int) -> Floats:
    """The 2.5%, 50% and 97.5% points of the share failed by `times`, over replicated data sets."""
    curves = []
    for replicate in fit.replicates(replicates):
        _, steps = empirical(replicate, tolerance=1e-4)  # finer than a plot can show
        reached = np.searchsorted(steps["time"], times, side="right")
        curves.append(1 - np.r_[1, steps["reliability"]][reached])
    return np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
