"""`FactoredTarget`: a posterior as the product of priors and a likelihood."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.models.likelihoods.protocol import Summation, SummedLikelihood
from lifebayes.models.likelihoods.row_sums import chunks, on_all_cores
from lifebayes.models.likelihoods.rows import Block
from lifebayes.models.parameters.slot_parameters import SlotParameters
from lifebayes.models.parameters.start_grid import start_grid
from lifebayes.models.target import Traits
from lifebayes.models.values import Lift

_FAR_OUT = 20.0
"""Nearer to the origin than this, no parameter is large or small enough for its terms to cancel."""


@dataclass(frozen=True)
class FactoredTarget:
    """It implements `Target` for any `SummedLikelihood`.

    Since the two factors can be had apart, it also serves maximum likelihood, batches of data sets
    and the integration of group effects.
    """

    parameters: SlotParameters
    likelihood: SummedLikelihood
    priors_keep_one_peak: bool = False
    """Whether the priors are known to add no peak to the likelihood's, as the default ones are."""
    quicker_sums: Callable[[SummedLikelihood], Summation | None] | None = None
    """Makes another way to sum the likelihood, such as in machine code, if it can."""

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which may be machine code."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @cached_property
    def traits(self) -> Traits:
        likelihood = self.likelihood
        is_simple = likelihood.is_simple(len(self.parameters.baseline))
        return Traits(
            one_peak=self.priors_keep_one_peak and likelihood.has_one_peak,
            likelihood_has_one_peak=likelihood.has_one_peak,
            may_have_flat_regions=not (likelihood.has_one_peak or is_simple),
            is_intricate=likelihood.is_intricate,
            has_plain_likelihood=likelihood.is_bounded and not self.parameters.groups,
            has_evidence=not self.parameters.improper,
            exact_formula=likelihood.family.built_in,
            has_integrals=likelihood.has_integrals,
            is_traceable=True,
        )

    @property
    def size(self) -> int:
        return self.parameters.size

    @property
    def batch(self) -> int:
        return self.parameters.batch

    @property
    def cost(self) -> int:
        return sum(len(block.weight) for block in self.likelihood.blocks)

    @cached_property
    def _sums(self) -> Summation:
        quicker = self.quicker_sums(self.likelihood) if self.quicker_sums else None
        return quicker or self.likelihood

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        data_sets = np.arange(len(z)) if which is None else which
        result = np.empty(z.shape[:2])

        def fill(part: tuple[slice, slice]) -> None:
            sets = data_sets[part[0]]
            point = self.parameters.at(z[part], sets)
            total = self._sums.log_likelihood(point.values, sets, result[part].shape[1])
            if self.parameters.have_priors:
                total = total + point.log_prior + point.log_jacobian
            # inf - inf comes from a cumulative hazard that overflows, which leaves no density.
            total = np.where(total < np.inf, total, -np.inf)
            result[part] = self.parameters.where_representable(point.values, total)

        parts = list(chunks(len(z), z.shape[1], self._sums.room))
        # Long data are shared among the cores by rows, and a study's batches by process.
        is_shared_elsewhere = self.likelihood.row_sums.is_long or self.batch > 1
        on_all_cores(fill, parts, 0 if is_shared_elsewhere else result.size * self.cost)
        return result

    def log_density_graph(self, xp: Namespace, z: Array, effects: Array, lift: Lift) -> Array:
        point = self.parameters.constrain(xp, z, effects, lift)
        log_likelihood = self.likelihood.graph(xp, point.values, lift)
        return log_likelihood + point.log_prior + point.log_jacobian

    @property
    def structure(self) -> Hashable:
        return self.parameters.structure, self.likelihood.structure

    @quietly
    def starts(self, levels: tuple[float, ...]) -> Floats:
        parameters = self.parameters
        is_scanned = [slot.name not in parameters.slopes for slot in parameters.slots]
        grid = start_grid(parameters.slots, is_scanned, levels, parameters.log_time)
        return np.broadcast_to(grid, (self.batch, *grid.shape))

    @quietly
    def cancels(self, z: Floats) -> Array:
        is_far = np.abs(z).max(axis=1) > _FAR_OUT
        if not (is_far.any() and self.parameters.baseline):
            return np.zeros(len(z), dtype=bool)
        return is_far & self.likelihood.cancels(self.parameters.values(z[:, None]), len(z))

    # Other targets made from this one

    def without_priors(self) -> Self:
        return replace(self, parameters=self.parameters.without_priors(), priors_keep_one_peak=True)

    def widened(self, factor: float) -> Self:
        keep_one_peak = self.priors_keep_one_peak and factor > 1
        parameters = self.parameters.widened(factor)
        return replace(self, parameters=parameters, priors_keep_one_peak=keep_one_peak)

    def with_likelihood(self, likelihood: Any) -> Self:
        return replace(self, likelihood=likelihood)

    def uncondensed(self) -> Self:
        full = self.likelihood.uncondensed()
        return self if full is self.likelihood else replace(self, likelihood=full)

    def with_parameters(self, **changes: Any) -> Self:
        """With some fields of its `SlotParameters` changed."""
        return replace(self, parameters=replace(self.parameters, **changes))

    def pooled(self) -> Self:
        """The same model with no groups."""
        return replace(
            self, parameters=self.parameters.pooled(), likelihood=self.likelihood.pooled()
        )

    def take(self, index: Array) -> Self:
        """Some of the data sets of a batch, whose `index` is rising."""
        if len(index) == self.batch:
            return self
        blocks = tuple(
            block.map(lambda a: np.take(a, index, axis=1)) for block in self.likelihood.blocks
        )
        likelihood = self.likelihood.holding(blocks)
        return replace(self, parameters=self.parameters.take(index), likelihood=likelihood)

    def for_data_sets(self, blocks: tuple[Block, ...], sets: int) -> Self:
        """A batch with no priors, in this target's coordinates, for the `blocks` of other data sets."""
        log_time = np.full(sets, self.parameters.log_time)
        batch = self.without_priors().with_parameters(log_time=log_time)
        return replace(batch, likelihood=self.likelihood.holding(blocks))
