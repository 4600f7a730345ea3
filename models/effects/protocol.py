"""`Effect`: how a predictor, the sum of covariates times their coefficients, changes a law."""

from dataclasses import dataclass
from typing import Protocol

from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law
from lifebayes.models.values import Values


class Effect(Protocol):
    """It acts first on the family's parameters, and then on the law that they give."""

    @property
    def prefix(self) -> str:
        """What a PyMC model prints before the family's name."""

    def on_parameters(self, family: Definition, values: Values, predictor: Array) -> Values:
        """The family's parameters for units with this predictor."""

    def on_law(self, family: Definition, law: Law, predictor: Array) -> Law:
        """Their law, from the one that those parameters give."""

    def distribution(self, family: Definition, values: Values, predictor: Array) -> Distribution:
        """The same law in the form that life figures take."""


@dataclass(frozen=True)
class UnitLaw:
    """The law of some units: the family's parameters for them, and an effect still to be applied."""

    family: Definition
    values: Values
    effect: Effect | None = None
    predictor: Array = None

    def law(self, xp: Namespace) -> Law:
        return self.affected(self.family.law(xp, **self.values))

    def affected(self, law: Law) -> Law:
        """A law of the family or of one of its parts, as these units have it."""
        if self.effect is None:
            return law
        return self.effect.on_law(self.family, law, self.predictor)

    def distribution(self) -> Distribution:
        if self.effect is None:
            return self.family.at(self.values)
        return self.effect.distribution(self.family, self.values, self.predictor)
