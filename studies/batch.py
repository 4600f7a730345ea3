"""`Batch`: simulated data sets that go through the methods together."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lifebayes.data.errors import NoEstimateError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.public import inner
from lifebayes.distributions.family import Family
from lifebayes.distributions.namespace import Array
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.search import find_peak, locate
from lifebayes.models.likelihood import batch_blocks
from lifebayes.models.specification import Specification, make_target, specify
from lifebayes.models.target import Function, Target
from lifebayes.studies.samples import Samples

Priors = Mapping[str, Any] | None


@dataclass(frozen=True)
class Batch:
    """The data sets, their model, and what is to be estimated."""

    samples: Samples
    family: Family
    fixed: Mapping[str, float]
    quantities: Mapping[str, Function]
    level: float
    seed: tuple[int, ...]
    """For an estimator that draws random numbers of its own."""
    posteriors: dict[Hashable, tuple[Target, Peak, Array]] = field(default_factory=dict, init=False)
    """Kept for the next estimator with the same priors: the target, its peaks, which are proper."""

    def __len__(self) -> int:
        return len(self.samples.time)

    @property
    def is_simple(self) -> bool:
        """Whether one climb will do. With three parameters, or a user's formula, each data set gets the
        whole search of a single fit."""
        family = inner(self.family)
        return family.built_in and not family.parts and len(family.kinds) - len(self.fixed) < 3

    def take(self, index: Array) -> "Batch":
        return replace(self, samples=self.samples.take(index))

    def specification(self, i: int, priors: Priors) -> Specification:
        """Data set `i`, as a single fit sees it."""
        rows = self.samples.count[i] > 0
        time, failed, count, modes = vars(self.samples).values()
        mode = None if modes is None else modes[i, rows]
        time, failed, count = time[i, rows], failed[i, rows], count[i, rows]
        return specify(Lifetimes(time, failed, count, mode=mode), self.family, priors, self.fixed)

    def located(self, priors: Priors, *, likelihood: bool = False) -> tuple[Target, Peak]:
        """The posterior, or the `likelihood` alone, with its peaks."""
        if len(self) == 1:  # this way long data are condensed
            target = self.specification(0, priors).target
            target, maxima = locate(target.without_priors() if likelihood else target)
            return target, maxima.take(np.array([0]))
        blocks = batch_blocks(self.samples.time, self.samples.failed, self.samples.count)
        target = make_target(inner(self.family), blocks, priors, self.fixed)
        target = target.without_priors() if likelihood else target
        return target, find_peak(target)

    def passes(self, i: int, priors: Priors, check: Callable[[Specification], bool]) -> bool:
        """Whether data set `i` passes a `check` of a single fit, which may also raise."""
        try:
            return check(self.specification(i, priors))
        except NoEstimateError:
            return False
