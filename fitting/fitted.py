"""What fitting hands to the results: a model together with what a method found of it."""

from typing import NamedTuple

from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.specification import Specification


class Fitted[Found](NamedTuple):
    """A model, and what was found of it: a posterior, a maximum or a Laplace expansion."""

    spec: Specification
    found: Found


class CheckedFit(NamedTuple):
    """All that a Bayesian fit is made of, in the order that `BayesianFit` takes."""

    fitted: Fitted[ComputedPosterior]
    check: Check
    warnings: list[str]

    @property
    def posterior(self) -> ComputedPosterior:
        return self.fitted.found
