"""`Batch`: simulated data sets that go through the methods together."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lifebayes.core.errors import NoEstimateError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.family import Family
from lifebayes.inference.backends.batches import in_machine_code
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.search import find_peak, locate
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.models.specify import make_target, specify
from lifebayes.models.values import Function
from lifebayes.results.estimators.maxima.batch import Optima

Priors = Mapping[str, Any] | None


@dataclass(frozen=True)
class Batch:
    """The data sets, their model, and what is to be estimated."""

    samples: DataSets
    family: Family
    fixed: Mapping[str, float]
    quantities: Mapping[str, Function]
    ranges: list[tuple[float, float]]
    """Where each quantity must lie."""
    truth: Mapping[str, float]
    """One of the starts of a search."""
    level: float
    seed: tuple[int, ...]
    """For an estimator that draws random numbers of its own."""
    posteriors: dict[Hashable, tuple[FactoredTarget, Peak, Array]] = field(
        default_factory=dict, init=False
    )
    """Kept for the next estimator with the same priors: the target, its peaks, which are proper."""
    optima: dict[str | None, Optima] = field(default_factory=dict, init=False)
    """Likewise by distance method, with None for maximum likelihood."""

    def __len__(self) -> int:
        return self.samples.sets

    @property
    def is_simple(self) -> bool:
        """Whether one climb will do for each data set."""
        family = inner(self.family)
        return family.is_simple(len(family.kinds) - len(self.fixed))

    def take(self, index: Array) -> "Batch":
        return replace(self, samples=self.samples.take(index))

    def specification(self, i: int, priors: Priors) -> Specification:
        """Data set `i`, as a single fit sees it."""
        return specify(self.samples.lifetimes(i), self.family, priors, self.fixed)

    def generator(self, i: int) -> np.random.Generator:
        """A random stream for data set `i` alone."""
        return np.random.default_rng((*self.seed, i + 1))

    def alone(self, i: int) -> "Batch":
        """Data set `i`, with random numbers of its own."""
        return replace(self.take(np.array([i])), seed=(*self.seed, i + 1))

    def target(self, priors: Priors) -> FactoredTarget:
        """The posteriors. An expression's default priors are made for one data set at a time."""
        if len(self) == 1:  # this way long data are condensed
            return self.specification(0, priors).factored
        blocks = self.samples.blocks()
        return in_machine_code(make_target(inner(self.family), blocks, priors, self.fixed))

    def located(self, priors: Priors, *, likelihood: bool = False) -> tuple[FactoredTarget, Peak]:
        """The posterior, or the `likelihood` alone, with its peaks."""
        target = self.target(priors).without_priors() if likelihood else self.target(priors)
        if len(self) > 1:
            return target, find_peak(target)
        target, maxima = locate(target)
        return target, maxima.take(np.array([0]))

    def passes(self, i: int, priors: Priors, check: Callable[[Specification], bool]) -> bool:
        """Whether data set `i` passes a `check` of a single fit, which may also raise."""
        try:
            return check(self.specification(i, priors))
        except NoEstimateError:
            return False
