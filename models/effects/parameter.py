"""Distributional regression: a predictor moves one of the family's parameters."""

from dataclasses import dataclass

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law
from lifebayes.models.values import Values


@dataclass(frozen=True)
class MovesParameter:
    """The predictor is added on the scale of the parameter's link. This is the effect of `vary=`.

    The link is the logit for a parameter in a range, the log for a positive one, and else the identity.
    """

    name: str
    prefix = ""

    def on_parameters(self, family: Definition, values: Values, predictor: Array) -> Values:
        kind = family.kinds[self.name]
        value = values[self.name]
        if kind.is_bounded:
            low, high = kind.domain
            odds_against = (high - value) / (value - low) * np.exp(-predictor)
            moved = low + (high - low) / (1 + odds_against)
        elif kind.positive:
            moved = value * np.exp(predictor)
        else:
            moved = value + predictor
        return values | {self.name: moved}

    def on_law(self, family: Definition, law: Law, predictor: Array) -> Law:
        return law

    def distribution(self, family: Definition, values: Values, predictor: Array) -> Distribution:
        return family.at(values)
