"""`PyMCTarget`: the posterior of a user's PyMC model."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.models.parameters.start_grid import start_grid
from lifebayes.models.pymc import priors
from lifebayes.models.pymc.graph import Graph
from lifebayes.models.pymc.likelihood import PyMCLikelihood
from lifebayes.models.pymc.model_data import PyMCData
from lifebayes.models.pymc.parameters import PyMCParameters
from lifebayes.models.pymc.points import Points
from lifebayes.models.pymc.units import units_of
from lifebayes.models.specification import Specification
from lifebayes.models.target import Traits
from lifebayes.models.values import Lift

MOST_CHECKED = 50
"""Climbs take differences in every pair of coordinates, and importance weights grow uneven."""
_MOST_ON_A_GRID = 4
_RANDOM_STARTS = 300
_LARGEST_LOG = 700
"""The exponential of a larger number is near the end of float64."""


@dataclass(frozen=True, eq=False)
class PyMCTarget:
    """It implements `Target`. PyMC sums the priors and the likelihood in one graph."""

    batch: ClassVar[int] = 1

    parameters: PyMCParameters
    likelihood: PyMCLikelihood
    smooth: bool = True
    """False once a search has found no smooth peak. The draws' centre then stands for the only one."""

    @property
    def graph(self) -> Graph:
        return self.parameters.graph

    @cached_property
    def traits(self) -> Traits:
        has_evidence = priors.is_normalised(self.graph.model)
        priors_are_known = all(slot.density for slot in self.parameters.slots)
        return Traits(
            one_peak=not self.smooth,
            likelihood_has_one_peak=False,
            may_have_flat_regions=True,
            smooth=self.smooth,
            has_plain_likelihood=self.smooth and has_evidence and priors_are_known,
            has_evidence=has_evidence,
            exact_formula=not self.smooth,
            is_traceable=False,
            unchecked=_why_unchecked(self.graph),
        )

    @property
    def size(self) -> int:
        return len(self.parameters.slots)

    @property
    def cost(self) -> int:
        return self.graph.terms

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        parameters = self.parameters
        u = parameters.in_pymc(z)
        total = self.graph.log_density(u).reshape(z.shape[:-1]) + np.log(parameters.step).sum()
        if (parameters.power != 1).any():
            total = total + parameters.tilt(parameters.values(z))
        is_logged = [slot.transform == "log" for slot in parameters.slots]
        overflows = (np.abs(u[:, is_logged]) > _LARGEST_LOG).any(axis=1).reshape(total.shape)
        return np.where(overflows, np.nan, np.where(total < np.inf, total, -np.inf))

    def log_density_graph(self, xp: Namespace, z: Array, effects: Array, lift: Lift) -> Array:
        u = lift(self.parameters.origin) + lift(self.parameters.step) * z
        # NumPy runs these lines only to learn which numbers are lifted.
        return self.graph.logp_at(u) if xp.compiled else 0.0

    @property
    def structure(self) -> Hashable:
        return self.graph

    @quietly
    def starts(self, levels: tuple[float, ...]) -> Floats:
        if self.size <= _MOST_ON_A_GRID:
            return start_grid(self.parameters.slots, [True] * self.size, levels, 0.0)[None]
        # From the origin itself to points where every coordinate has moved.
        rng = np.random.default_rng(0)
        chance = np.linspace(0, 1, _RANDOM_STARTS)[:, None]
        has_moved = rng.random((_RANDOM_STARTS, self.size)) < chance
        return (rng.choice(levels, has_moved.shape) * has_moved)[None]

    def cancels(self, z: Floats) -> Array:
        return np.zeros(len(z), dtype=bool)

    def without_priors(self) -> Self:
        return replace(self, parameters=self.parameters.without_priors())

    def widened(self, factor: float) -> Self:
        return replace(self, parameters=self.parameters.widened(factor))

    def with_likelihood(self, likelihood: Any) -> Self:
        return replace(self, likelihood=likelihood)

    def uncondensed(self) -> Self:
        return self


def _why_unchecked(graph: Graph) -> str:
    if graph.model.discrete_value_vars:
        return "it has discrete variables"
    if len(graph.start) > MOST_CHECKED:
        return f"it has {len(graph.start):,} free parameters, and the limit is {MOST_CHECKED}"
    return ""


def target_of_model(model: Any, lifetimes: str | None) -> PyMCTarget:
    """`lifetimes` names the variable that life figures describe, if there are several."""
    graph = Graph(model)
    units = units_of(graph, lifetimes)
    if isinstance(units, str):
        observed = PyMCData(graph, None, missing=units)
        family_order: tuple[str, ...] = ()
    else:
        observed = PyMCData(graph, units)
        family_order = tuple(units.observation.family.parameters)
    points = Points(graph)
    parameters = PyMCParameters.of(points, family_order, examined=not _why_unchecked(graph))
    return PyMCTarget(parameters, PyMCLikelihood(observed, points))


def specify_model(target: PyMCTarget) -> Specification:
    """The user has stated every prior, so no default has anything to require of the data."""
    return Specification(target, frozenset(variable.name for variable in target.graph.free))
