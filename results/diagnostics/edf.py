"""EDF statistics (Kolmogorov-Smirnov, Cramér-von Mises, Anderson-Darling), for many data sets at once.

They say how far the data's empirical distribution function lies from a fitted one.

Each unit's ages are first put on the scale of its own fitted cumulative hazard, given its entry and
any right truncation. Under the model its life is then standard exponential, whatever its covariates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.nonparametric import has_intervals
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target

_GRID = 2048
"""The cells of the midpoint rule, for data that are spread over intervals."""
_LEAST, _MOST = 1e-300, 1e300
"""They keep a cumulative hazard above 0 and finite, so that it has a logarithm."""
_POINT = 1e-7
"""An interval of this relative width is taken as a point, since dividing by less would lose digits."""


class _Distances(NamedTuple):
    ks: Floats
    w2: Floats
    a2: Floats


def is_spread(spec: Specification) -> bool:
    """Whether some failure has no exact time under the model. Replicates follow the data in this."""
    return has_intervals(spec.data) or spec.likelihood.family.has_mass_at_zero


@quietly
def statistics(target: Target, z: Floats, data_sets: DataSets, *, spread: bool) -> Floats:
    """KS, W², A², W* and A* as (data sets, 5), at each set's own point `z`.

    Data that have no Kaplan-Meier estimate are `spread` over their intervals instead.
    """
    low, high = fitted_hazards(target, z, data_sets)
    count = data_sets.grid(data_sets.rows.count)
    measure = _from_spread if spread else _from_steps
    plain = measure(low, high, count)
    standardised = measure(*_standardised(low, high, count), count)
    n = count.sum(axis=1)
    w_star = standardised.w2 * (1 + 0.5 / n)
    a_star = standardised.a2 * (1 + 0.75 / n + 2.25 / n**2)
    return np.c_[plain.ks, plain.w2, plain.a2, w_star, a_star]


def fitted_hazards(target: Target, z: Floats, data_sets: DataSets) -> tuple[Floats, Floats]:
    """The ends of each row's interval: (data sets, rows)."""
    rows = data_sets.rows
    columns = {name: data_sets.grid(column) for name, column in rows.columns.items()}
    lives = target.likelihood.for_units(
        target.parameters.values(z[:, None]), columns
    ).distribution()

    def at(ages: Floats, *, begins: bool = False) -> Floats:
        """An interval that begins at 0 includes the units that were dead on arrival."""
        ages = data_sets.grid(ages)
        hazard = np.where(np.isinf(ages), np.inf, np.minimum(lives.cumulative_hazard(ages), _MOST))
        return np.where(begins & (ages == 0), 0.0, hazard)

    at_entry = at(rows.entry, begins=True) if rows.entry.any() else 0.0
    lower = np.maximum(at(rows.lower, begins=True) - at_entry, 0)
    upper = np.maximum(at(rows.upper) - at_entry, 0)
    if rows.limit is not None:
        at_limit = at(rows.limit) - at_entry
        lower = _given_failure_by(at_limit, lower)
        upper = _given_failure_by(at_limit, upper)
    is_exact = data_sets.grid(rows.lower == rows.upper) & (lower > 0)
    low = np.clip(lower, _LEAST, _MOST)
    return low, np.where(is_exact, low, np.maximum(upper, _LEAST))


def _given_failure_by(limit: Floats, hazard: Floats) -> Floats:
    """The cumulative hazard of a unit that is seen only if it fails before that reaches the `limit`."""
    truncated = hazard + _log_failed(limit) - _log_failed(limit - hazard)
    return np.where(limit < np.inf, truncated, hazard)


def _log_failed(hazard: Floats) -> Floats:
    return NUMPY.log1mexp(-np.maximum(hazard, 0))


def _standardised(low: Floats, high: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Chen and Balakrishnan's step: normal scores, centred and scaled by their own mean and sd.

    A censored score enters these by its expectations under the model.
    """
    a, b = -ndtri_exp(-low), -ndtri_exp(-high)
    log_mass = _log_failed(high - low) - low + np.log(2 * np.pi) / 2
    left, right = (np.exp(-(y**2) / 2 - log_mass) for y in (a, b))
    is_point = high - low < _POINT * low
    # The first two moments of a standard normal that is cut to (a, b).
    first = np.where(is_point, a, left - right)
    second = np.where(is_point, a**2, 1 + a * left - np.where(b < np.inf, b * right, 0))

    def total(x: Array) -> Floats:
        return np.where(count > 0, count * x, 0).sum(axis=1, keepdims=True)

    n = total(1)
    sum_of_scores = total(first)
    mean = sum_of_scores / n
    sd = np.sqrt((total(second) - sum_of_scores**2 / n) / (n - 1))
    low, high = (np.maximum(-log_ndtr((mean - score) / sd), _LEAST) for score in (a, b))
    return low, high


def _from_steps(low: Floats, high: Floats, count: Floats) -> _Distances:
    """Against the Kaplan-Meier estimate.

    It is integrated exactly up to the oldest age, or to the end if the estimate reaches it.
    """
    running = np.isinf(high)
    low = np.where(count > 0, low, _LEAST)
    order = np.lexsort((running, low), axis=1)
    hazard, running, count = (np.take_along_axis(x, order, axis=1) for x in (low, running, count))
    n = count.sum(axis=1)
    at_risk = count[:, ::-1].cumsum(axis=1)[:, ::-1]

    def earlier(x: Floats) -> Floats:
        return np.c_[np.zeros(len(x)), x[:, :-1]]

    # The estimate's CDF just after and just before each row, and the fitted CDF there.
    after = 1 - np.cumprod(1 - count * ~running / np.maximum(at_risk, 1), axis=1)
    before = earlier(after)
    u = -np.expm1(-hazard)
    log_u = _log_failed(hazard)
    reaches_one = after[:, -1] == 1

    ks = np.maximum(np.abs(u - before), np.abs(u - after)).max(axis=1)
    w2_steps = (u - before) ** 3 - (earlier(u) - before) ** 3
    w2_tail = np.where(reaches_one, np.exp(-3 * hazard[:, -1]), 0.0)
    a2_steps = before**2 * (log_u - earlier(log_u)) + (1 - before) ** 2 * (hazard - earlier(hazard))
    a2_rest = np.where(reaches_one, 1 + log_u[:, -1], u[:, -1])
    w2 = n * (w2_steps.sum(axis=1) + w2_tail) / 3
    a2 = n * (a2_steps.sum(axis=1) - a2_rest)
    return _Distances(ks, w2, a2)


def _from_spread(low: Floats, high: Floats, count: Floats) -> _Distances:
    """Against the distribution that the complete data are expected to have, given what was seen.

    It is taken on a grid up to the last age at which anything was seen, so that few failures among
    many units are still resolved.
    """
    sets = len(low)
    n = count.sum(axis=1)
    first = -np.expm1(-low)
    last = -np.expm1(-high)
    last_seen = np.where(np.isinf(high), first, last)
    top = np.where(count > 0, last_seen, 0).max(axis=1, keepdims=True)
    u = top * (np.arange(_GRID) + 0.5) / _GRID
    width = np.maximum(last - first, _POINT * top)
    offsets = (_GRID + 1) * np.arange(sets)[:, None]

    def ramps(start: Floats) -> Floats:
        """The sum of count·(u − start) / width over the rows that have started by each u."""
        cell: Array = np.clip(np.nan_to_num(np.ceil(start / top * _GRID - 0.5)), 0, _GRID)
        places = (cell.astype(int) + offsets).ravel()

        def running_sum(terms: Floats) -> Floats:
            by_cell = np.bincount(places, terms.ravel(), sets * (_GRID + 1)).reshape(sets, -1)
            return by_cell[:, :-1].cumsum(axis=1)

        return running_sum(count / width) * u - running_sum(count * start / width)

    gap = (ramps(first) - ramps(first + width)) / n[:, None] - u
    w2 = n * top[:, 0] * (gap**2).mean(axis=1)
    a2 = n * top[:, 0] * (gap**2 / (u * (1 - u))).mean(axis=1)
    return _Distances(np.abs(gap).max(axis=1), w2, a2)
