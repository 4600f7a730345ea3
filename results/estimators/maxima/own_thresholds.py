"""A batch in which a threshold's range ends at each data set's own first failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.observation.data_sets import Stack
from lifebayes.models.priors.part_defaults import first_failure
from lifebayes.models.target import Target, Values


def with_own_thresholds(target: Target, stack: Stack) -> Target:
    """The target of a batch, whose slots were made for other data, with ranges that suit the `stack`."""
    parts = {part.own: part for part in target.family.walk()}
    bounded = [slot for slot in target.slots if slot.limit < np.inf]
    if not bounded:
        return target
    each_set = [stack.take(np.array([i])).rows for i in range(stack.sets)]
    factors = {}
    for slot in bounded:
        firsts = np.array([first_failure(target.family, parts[slot.name], r).age for r in each_set])
        factors[slot.name] = np.where(firsts < np.inf, firsts / slot.limit, 1.0)
    return _OwnThresholds(**target.fields(), factors=factors)


@dataclass(frozen=True)
class _OwnThresholds(Target):
    factors: Mapping[str, Floats] = field(default_factory=dict)
    """For each threshold, every data set's first failure over the `limit` of its slot."""

    def take(self, index: Array) -> Target:
        taken = super().take(index)
        assert isinstance(taken, _OwnThresholds)
        return replace(taken, factors={name: f[index] for name, f in self.factors.items()})

    def _unpack(self, z: Floats, which: Array) -> tuple[Values, Array, Array]:
        values, log_prior, log_jacobian = super()._unpack(z, which)
        for name, factor in self.factors.items():
            own = factor if which is None else factor[which]
            values[name] = values[name] * own.reshape(-1, *[1] * (z.ndim - 2))
        return values, log_prior, log_jacobian
