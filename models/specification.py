"""`Specification`: a model of one data set, checked and completed. It is what results are given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lifebayes.core.arguments import by_parameter
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.family import Family
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.protocol import Likelihood, ModelData
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.parameters.protocol import Parameters
from lifebayes.models.priors import Weibayes
from lifebayes.models.regression.groups import Groups
from lifebayes.models.regression.predictors import Regression
from lifebayes.models.target import Target

Covariates = Mapping[str, Any] | None
_NOTABLE_LEAN = 0.1
"""A default prior that leans less than this has its centre about where a reader expects it."""


@dataclass(frozen=True)
class Specification:
    """`specify` makes one from the arguments of a fit, and `specify_model` from a PyMC model."""

    target: Target
    stated: frozenset[str]
    """The parameters whose prior or fixed value the user gave."""
    requirements: tuple[Callable[["Specification"], None], ...] = ()
    """What must hold for the posterior to mean anything. Each raises `NoEstimateError` if not."""

    def with_target(self, target: Target) -> Self:
        return replace(self, target=target)

    # Short ways to its parts

    @property
    def parameters(self) -> Parameters:
        return self.target.parameters

    @property
    def likelihood(self) -> Likelihood:
        return self.target.likelihood

    @property
    def observed(self) -> ModelData:
        return self.likelihood.observed

    @property
    def data(self) -> Lifetimes:
        return self.observed.data

    @property
    def family(self) -> Family:
        return self.observed.family

    @property
    def rows(self) -> Rows:
        return self.observed.rows

    @property
    def design(self) -> Regression | None:
        return self.observed.design

    @property
    def groups(self) -> Groups | None:
        return self.observed.groups

    # What can be done with it

    @property
    def is_factored(self) -> bool:
        """Whether the likelihood can be had apart from the priors, as every other estimator needs."""
        return isinstance(self.target, FactoredTarget)

    @property
    def factored(self) -> FactoredTarget:
        assert isinstance(self.target, FactoredTarget)
        return self.target

    @property
    def has_mle(self) -> bool:
        return self.is_factored and not self.groups

    def require_information(self) -> None:
        """Refuse a posterior that would only echo the default priors, or that would be improper."""
        for require in self.requirements:
            require(self)

    def lacking(self) -> str | None:
        """What the data lack, if they bound the life on one side only."""
        if self.observed.missing or self.observed.other_evidence:
            return None
        if not self.data.failures:
            return "no failures"
        if not np.any((self.data.lower > self.data.entry) & (self.data.count > 0)):
            return "no unit known to have survived any time"
        return None

    def unseen_modes(self) -> list[str]:
        """The family's modes that no failure is known or suspected to have."""
        return [mode for mode in self.likelihood.family.modes if mode not in self.data.modes]

    def given(self, covariates: Covariates) -> dict[str, Array]:
        """A user's covariates as arrays, once their names are known to be the model's."""
        if self.observed.missing:
            raise InputError(self.observed.missing)
        names = self.observed.covariates
        if hasattr(covariates, "iloc"):  # rows of a DataFrame, which may have other columns too
            frame: Any = covariates
            covariates = {name: np.asarray(frame[name]) for name in names if name in frame}
        if covariates and not names:
            raise InputError(
                f"This model has no covariates, but got {covariates!r}. Leave them out."
            )
        given = by_parameter("covariates", covariates, names)
        return {name: np.asarray(value, dtype=object) for name, value in given.items()}

    # In words

    @property
    def is_weibayes(self) -> bool:
        """Whether nothing has failed, and the default prior makes each bound a confidence bound."""
        return any(isinstance(slot.prior, Weibayes) for slot in self.parameters.slots)

    def prior_texts(self) -> dict[str, str]:
        """Each parameter's prior or fixed value in words, with the defaults marked."""
        return {
            name: text if name in self.stated else f"{text} (default)"
            for name, text in self.parameters.prior_texts().items()
        }

    def prior_notes(self) -> list[str]:
        """What a reader of a posterior needs to know of the default priors."""
        return [
            f"The default prior of {slot.name} is nearly flat. Its centre is off the data on purpose: with "
            "units still running, that keeps the bounds on a life true to their level."
            for slot in self.parameters.slots
            if abs(slot.lean) > _NOTABLE_LEAN
        ]

    def notes(self) -> list[str]:
        """What a reader needs to know to interpret the parameters, however they were estimated."""
        return self.parameters.notes() + self.likelihood.notes(self.stated)
