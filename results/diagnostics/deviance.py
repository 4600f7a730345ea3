"""The binomial deviance of units that were each inspected once, for many data sets at once.

Such a unit says only whether it had failed by one age. Spread over so wide an interval, as in
`edf.py`, it mostly echoes the model. The deviance compares the counts at each age directly.
"""

import numpy as np
from scipy.special import rel_entr

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.target import Target
from lifebayes.results.diagnostics.edf import fitted_hazards

_MOST_AGES, _FEWEST_PER_AGE = 20, 5
"""Within these, each age is a group. A group of one unit says nothing of the fit."""
_UNITS_PER_POOL, _FEWEST_POOLS, _MOST_POOLS = 10, 4, 10
"""Otherwise units of like chances are pooled: in tenths, if there are enough of them."""
_SAME_HAZARD = 1e-12
"""A smaller relative difference is rounding."""


@quietly
def deviance(target: Target, z: Floats, data_sets: DataSets) -> Floats:
    """Of the failures in each group against those expected, at each set's own point `z`."""
    low, high = fitted_hazards(target, z, data_sets)
    failed = high < np.inf
    hazard = np.where(failed, high, low)
    # A row of units that were dead on arrival does not give the age of their inspection.
    count = data_sets.grid(data_sets.rows.count * (data_sets.rows.upper > 0))

    order = np.argsort(np.where(count > 0, hazard, np.inf), axis=1)
    hazard, failed, count = (np.take_along_axis(x, order, axis=1) for x in (hazard, failed, count))
    group = _groups(hazard, count) + _MOST_AGES * np.arange(data_sets.sets)[:, None]

    def totals(share: Array) -> Floats:
        units = np.where(count > 0, count * share, 0)
        return np.bincount(group.ravel(), units.ravel(), _MOST_AGES * data_sets.sets)

    terms = rel_entr(totals(failed), totals(-np.expm1(-hazard)))
    terms += rel_entr(totals(~failed), totals(np.exp(-hazard)))
    return 2 * terms.reshape(data_sets.sets, -1).sum(axis=1)


def _groups(hazard: Floats, count: Floats) -> Array:
    """The number of each row's group, for rows in order of hazard. Equal hazards stay together."""
    is_new = (np.diff(hazard, prepend=0) > _SAME_HAZARD * hazard) & (count > 0)
    by_age = is_new.cumsum(axis=1) - 1
    ages = is_new.sum(axis=1, keepdims=True)
    units = count.sum(axis=1, keepdims=True)

    before = np.maximum.accumulate(np.where(is_new, count.cumsum(axis=1) - count, 0), axis=1)
    pools = np.clip(units // _UNITS_PER_POOL, _FEWEST_POOLS, _MOST_POOLS)
    pooled = pools * before // np.maximum(units, 1)
    is_grouped = (ages <= _MOST_AGES) & (units >= _FEWEST_PER_AGE * ages)
    return np.maximum(np.where(is_grouped, by_age, pooled), 0).astype(int)
