"""A batch in which a threshold's range ends at each data set's own first failure."""

import numpy as np

from lifebayes.models.factored import FactoredTarget
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.priors.part_defaults import first_failure


def with_own_thresholds(target: FactoredTarget, data_sets: DataSets) -> FactoredTarget:
    """The target of a batch, whose slots were made for other data, with ranges that suit these."""
    parts = {part.own: part for part in target.likelihood.family.walk()}
    bounded = [slot for slot in target.parameters.slots if slot.limit < np.inf]
    if not bounded:
        return target
    each_set = [data_sets.take(np.array([i])).rows for i in range(data_sets.sets)]
    factors = {}
    for slot in bounded:
        firsts = np.array(
            [first_failure(target.likelihood.family, parts[slot.name], r).age for r in each_set]
        )
        factors[slot.name] = np.where(firsts < np.inf, firsts / slot.limit, 1.0)
    return target.with_parameters(limit_factors=factors)
