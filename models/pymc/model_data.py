"""`PyMCData`: the lifetimes that a user's PyMC model observes, if it observes any."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import reading_warnings
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.family import Family
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.observation.from_data import plan_from_data
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.models.pymc.graph import Graph
from lifebayes.models.pymc.units import Units, observations


@dataclass(frozen=True, eq=False)
class PyMCData:
    """It implements `ModelData`. The error for lifetimes that it lacks says how to add or choose them."""

    design: ClassVar[None] = None
    groups: ClassVar[None] = None
    why_no_groups: ClassVar[str] = (
        "In your own model, ask for the effects by name: fit.derived(name)."
    )

    graph: Graph
    chosen: Units | None
    """The lifetimes that life figures describe."""
    missing: str = ""

    @property
    def units(self) -> Units:
        if self.chosen is None:
            raise InputError(self.missing)
        return self.chosen

    @property
    def data(self) -> Lifetimes:
        return self.units.observation.data

    @property
    def family(self) -> Family:
        return self.units.observation.family

    @property
    def rows(self) -> Rows:
        return replace(self.units.observation.rows, columns=self.units.columns)

    @cached_property
    def plan(self) -> ObservationPlan:
        return plan_from_data(self.data, self.rows)

    @property
    def varies(self) -> bool:
        return bool(self.units.columns)

    @property
    def needs_covariates(self) -> bool:
        return self.varies

    @property
    def covariates(self) -> list[str]:
        return self.chosen.names if self.chosen else []

    def conditions(self) -> dict[str, Array]:
        return self.units.conditions() if self.varies else {}

    def columns_at(self, given: Mapping[str, Array]) -> tuple[Columns, Array]:
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        arrays = {name: np.broadcast_to(value, shape) for name, value in given.items()}
        known: dict[str, tuple[dict[str, Any], bool]] = {}
        units = []
        for index in np.ndindex(shape):
            asked = {name: a[index] for name, a in arrays.items() if a[index] is not None}
            if repr(asked) not in known:
                known[repr(asked)] = self.units.chosen(asked)
            units.append(known[repr(asked)])
        columns = {
            name: np.reshape([unit[name] for unit, _ in units], shape)
            for name in self.units.columns
        }
        return columns, np.reshape([is_outside for _, is_outside in units], shape)

    @property
    def doubts(self) -> list[str]:
        if self.missing:
            return []
        doubts = reading_warnings(self.data, [*self.conditions(), "element"])
        if self.may_hide_units:
            doubts.append(
                f"The model also has {', '.join(self.may_hide_units)}, which may hold further units. The "
                "posterior includes them, but the counts, the data in figures, forecasts and LOO cover "
                f"{self.units.name} alone. Put censored units into the Lifetimes of one lb.observe."
            )
        return doubts

    @property
    def other_evidence(self) -> list[str]:
        model = self.graph.model
        names = [variable.name for variable in (*model.observed_RVs, *model.potentials)]
        return [name for name in names if not self.chosen or name != self.chosen.name]

    @cached_property
    def may_hide_units(self) -> list[str]:
        """Potentials, other lifetimes, and the constant data of BUGS's zeros and ones tricks."""
        lifetimes = observations(self.graph)

        def may_hide(name: str) -> bool:
            if name not in self.graph.observed or name in lifetimes:
                return True
            values = self.graph.observed[name]
            return bool((values == 0).all() or (values == 1).all())

        return list(filter(may_hide, self.other_evidence))
