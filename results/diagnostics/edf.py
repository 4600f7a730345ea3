"""How far the data's distribution lies from a fitted one, for many data sets at once.

Each unit's ages are first put on the scale of its own fitted cumulative hazard, given its entry and
any right truncation. Under the model its life is then standard exponential, whatever its covariates.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.nonparametric import has_intervals
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target

_GRID = 2048
_LEAST, _MOST = 1e-300, 1e300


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
    n, measure = count.sum(axis=1), _from_spread if spread else _from_steps
    plain = measure(low, high, count)
    _, w2, a2 = measure(*_standardised(low, high, count), count)
    return np.c_[*plain, w2 * (1 + 0.5 / n), a2 * (1 + 0.75 / n + 2.25 / n**2)]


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
        found = np.where(np.isinf(ages), np.inf, np.minimum(lives.cumulative_hazard(ages), _MOST))
        return np.where(begins & (ages == 0), 0.0, found)

    used = at(rows.entry, begins=True) if rows.entry.any() else 0.0
    ends = [np.maximum(end - used, 0) for end in (at(rows.lower, begins=True), at(rows.upper))]
    if rows.limit is not None:
        room = at(rows.limit) - used
        ends = [
            np.where(room < np.inf, end + _log_failed(room) - _log_failed(room - end), end)
            for end in ends
        ]
    low, high = np.clip(ends[0], _LEAST, _MOST), np.maximum(ends[1], _LEAST)
    return low, np.where(data_sets.grid(rows.lower == rows.upper) & (ends[0] > 0), low, high)


def _log_failed(hazard: Floats) -> Floats:
    return NUMPY.log1mexp(-np.maximum(hazard, 0))


def _standardised(low: Floats, high: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Chen and Balakrishnan's step: normal scores, centred and scaled by their own mean and sd.

    A censored score enters these by its expectations under the model.
    """
    a, b = -ndtri_exp(-low), -ndtri_exp(-high)
    log_mass = _log_failed(high - low) - low + np.log(2 * np.pi) / 2
    left, right = (np.exp(-(y**2) / 2 - log_mass) for y in (a, b))
    point = high - low < 1e-7 * low
    first = np.where(point, a, left - right)
    second = np.where(point, a**2, 1 + a * left - np.where(b < np.inf, b * right, 0))
    n, mean, square = (
        np.where(count > 0, count * x, 0).sum(axis=1, keepdims=True) for x in (1, first, second)
    )
    sd = np.sqrt((square - mean**2 / n) / (n - 1))
    low, high = (np.maximum(-log_ndtr((mean / n - y) / sd), _LEAST) for y in (a, b))
    return low, high


def _from_steps(low: Floats, high: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """Against the Kaplan-Meier estimate, integrated exactly up to the oldest age, or to the end if the
    estimate reaches it."""
    running, low = np.isinf(high), np.where(count > 0, low, _LEAST)
    order = np.lexsort((running, low), axis=1)
    h, running, count = (np.take_along_axis(x, order, axis=1) for x in (low, running, count))
    at_risk, n = count[:, ::-1].cumsum(axis=1)[:, ::-1], count.sum(axis=1)
    after = 1 - np.cumprod(1 - count * ~running / np.maximum(at_risk, 1), axis=1)
    u, log_u, ended = -np.expm1(-h), _log_failed(h), after[:, -1] == 1

    def earlier(x: Floats) -> Floats:
        return np.c_[np.zeros(len(x)), x[:, :-1]]

    level = earlier(after)
    ks = np.maximum(np.abs(u - level), np.abs(u - after)).max(axis=1)
    w2 = ((u - level) ** 3 - (earlier(u) - level) ** 3).sum(axis=1) + ended * np.exp(-3 * h[:, -1])
    a2 = (level**2 * (log_u - earlier(log_u)) + (1 - level) ** 2 * (h - earlier(h))).sum(axis=1)
    return ks, n * w2 / 3, n * (a2 - np.where(ended, 1 + log_u[:, -1], u[:, -1]))


def _from_spread(low: Floats, high: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """Against the distribution that the complete data are expected to have, given what was seen.

    It is taken on a grid up to the last age at which anything was seen, so that few failures among
    many units are still resolved.
    """
    first, last, n = -np.expm1(-low), -np.expm1(-high), count.sum(axis=1)
    top = np.where(count > 0, np.where(np.isinf(high), first, last), 0).max(axis=1, keepdims=True)
    u, width = top * (np.arange(_GRID) + 0.5) / _GRID, np.maximum(last - first, 1e-7 * top)
    offsets = (_GRID + 1) * np.arange(len(low))[:, None]

    def ramps(start: Floats) -> Floats:
        """The sum of count·(u − start) / width over the rows that have started by each u."""
        cell: Array = np.clip(np.nan_to_num(np.ceil(start / top * _GRID - 0.5)), 0, _GRID)
        slope, intercept = (
            np.bincount((cell.astype(int) + offsets).ravel(), x.ravel(), len(low) * (_GRID + 1))
            .reshape(len(low), -1)[:, :-1]
            .cumsum(axis=1)
            for x in (count / width, count * start / width)
        )
        return slope * u - intercept

    gap = (ramps(first) - ramps(first + width)) / n[:, None] - u
    w2, a2 = (n * top[:, 0] * x.mean(axis=1) for x in (gap**2, gap**2 / (u * (1 - u))))
    return np.abs(gap).max(axis=1), w2, a2
