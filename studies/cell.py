"""`Cell`: one truth, sample size and scheme, and the work of simulating it chunk by chunk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.family import Family
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.values import Function, Values
from lifebayes.results.functions import OfLife, range_of
from lifebayes.studies.censoring.samples import draw, rows_taken
from lifebayes.studies.censoring.schemes import LikeData, OwnScheme, Scheme, TypeI
from lifebayes.studies.estimators.batch import Batch
from lifebayes.studies.estimators.definitions import Bayesian, Estimator
from lifebayes.studies.estimators.outcomes import apply, labels
from lifebayes.studies.tally import Tally

# A chunk shares one lattice and one random stream. So its size depends on the design alone, never
# on the workers, and changing it needs a new checkpoint format.
_CHUNK = {1: 500, 2: 125}  # by the number of free parameters
_SMALLEST_CHUNK = 16
_GENERATED_CHUNK = 50
_LONG = 2000
"""With more rows than this, a data set is faster alone, where it is condensed."""


@dataclass(frozen=True)
class Cell:
    """Everything that the numbers of one cell depend on."""

    family: Family
    truth: Mapping[str, float]
    known: tuple[str, ...]
    n: int
    scheme: Scheme
    estimators: Mapping[str, Estimator]
    derived: Mapping[str, OfLife]
    level: float
    replications: int
    seed: int

    @property
    def fixed(self) -> dict[str, float]:
        return {name: self.truth[name] for name in self.known}

    @property
    def quantities(self) -> dict[str, Function]:
        """The free parameters, then the derived quantities."""
        own: dict[str, Function] = {p: itemgetter(p) for p in self.truth if p not in self.known}
        return own | {name: partial(_of_life, self.family, f) for name, f in self.derived.items()}

    @property
    def true_values(self) -> Floats:
        return np.array([function(dict(self.truth)) for function in self.quantities.values()])

    @property
    def has_default_priors(self) -> bool:
        stated = [e.priors or {} for e in self.estimators.values() if isinstance(e, Bayesian)]
        return any(set(self.truth) - {*self.known, *priors} for priors in stated)

    @property
    def methods(self) -> list[tuple[str, str]]:
        """Each estimator with each of its losses."""
        return [(name, loss) for name, e in self.estimators.items() for loss in labels(e)]

    @property
    def chunks(self) -> range:
        """The first replication of each chunk."""
        size = _CHUNK.get(len(self.truth) - len(self.known), _SMALLEST_CHUNK)
        if inner(self.family).parts:
            size = max(size, _GENERATED_CHUNK)
        # A field model's likelihood has spikes and edges, so each data set is a single fit.
        alone = inner(self.family).is_field_model or rows_taken(self.scheme, self.n) > _LONG
        return range(0, self.replications, 1 if alone else size)

    def size_of(self, first: int) -> int:
        return min(self.chunks.step, self.replications - first)

    def batch(self, first: int) -> Batch:
        """The data sets of a chunk. All truths with this seed and size share the random numbers."""
        seed = (self.n, first, self.seed)
        life = self.family(**self.truth)
        samples = self._samples(life, self.size_of(first), np.random.default_rng((0, *seed)))
        kinds = inner(self.family).kinds
        ranges = [kind.domain for name, kind in kinds.items() if name not in self.known]
        ranges += [range_of(function, life) for function in self.derived.values()]
        return Batch(
            samples,
            self.family,
            self.fixed,
            self.quantities,
            ranges,
            self.truth,
            self.level,
            seed=(1, *seed),
        )

    def _samples(self, life: Distribution, sets: int, rng: np.random.Generator) -> DataSets:
        """With their failure modes, if the family names any. Raises if no test could give them."""
        family = inner(self.family)
        samples = draw(self.scheme, life, self.n, sets, rng, family.modes)
        if (
            family.some_never_fail
            and not isinstance(self.scheme, TypeI)
            and np.isinf(samples.time).any()
        ):
            raise InputError(
                f"Under {life} some units never fail, so this test would never end. Stop it at a time, "
                "with lb.study.TypeI."
            )
        lacks_modes = family.modes and samples.mode is None
        if lacks_modes and not samples.is_right_censored:
            raise InputError(
                f"The scheme {self.scheme} gives intervals or truncation, but modes are drawn only for "
                "failures at known times. Leave the family's parts without names."
            )
        if lacks_modes:
            modes = np.array(family.modes, dtype=object)[inner(life).modes_at(samples.time, rng)]
            samples = replace(
                samples, mode=np.where(samples.failed & (samples.time > 0), modes, "")
            )
        possible = (samples.time > 0) | family.has_mass_at_zero
        if isinstance(self.scheme, OwnScheme | LikeData):  # it may withdraw a unit at once
            possible |= ~samples.failed
        if not np.all(possible & (samples.time < np.inf)):
            raise InputError(
                f"Lives drawn from {life} lie beyond the range of floating-point numbers. Choose a "
                "less extreme truth."
            )
        return samples

    def simulate(self, first: int) -> Tally:
        """Apply every estimator to the data sets of a chunk."""
        batch = self.batch(first)
        return Tally.of([apply(e, batch) for e in self.estimators.values()], self.true_values)


@quietly
def _of_life(family: Family, function: OfLife, values: Values) -> Array:
    return function(inner(family).at(values))
