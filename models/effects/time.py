"""The accelerated failure time model: a predictor stretches every life by one factor."""

from dataclasses import dataclass

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law
from lifebayes.distributions.laws.shifted import Shifted
from lifebayes.models.values import Values


@dataclass(frozen=True)
class StretchesTime:
    """The predictor is added to log life. This is the effect of `formula=` and of `group=`."""

    prefix = "Accelerated"

    def on_parameters(self, family: Definition, values: Values, predictor: Array) -> Values:
        """A threshold is the same age for all units, so it is shrunk by what will stretch it."""
        shrunk = {name: values[name] * np.exp(-predictor) for name in family.thresholds}
        return values | shrunk

    def on_law(self, family: Definition, law: Law, predictor: Array) -> Law:
        return Shifted(law, predictor, family.axis)

    def distribution(self, family: Definition, values: Values, predictor: Array) -> Distribution:
        return family.at(values, shift=predictor)
