"""`ModelSpecification`: what results need to know of a user's PyMC model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import reading_warnings
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.family import Family
from lifebayes.models.likelihoods.terms import Columns, Rows
from lifebayes.models.priors import Prior
from lifebayes.models.pymc import priors
from lifebayes.models.pymc.graph import Graph
from lifebayes.models.pymc.target import ModelTarget
from lifebayes.models.pymc.units import Units, observations, units_of
from lifebayes.models.specification import Specification


class ModelSpecification(Specification):
    """Asking it for lifetimes that it lacks raises an error that says how to add or choose them."""

    target: ModelTarget
    _missing: str

    def __init__(self, target: ModelTarget, missing: str) -> None:
        vars(self).update(
            target=target, design=None, groups=None, stated=frozenset(), _missing=missing
        )

    def with_target(self, target: Any) -> "ModelSpecification":
        return ModelSpecification(target, self._missing)

    @property
    def _units(self) -> Units:
        if self.target.units is None:
            raise InputError(self._missing)
        return self.target.units

    @property
    def missing(self) -> str:
        return self._missing

    @property
    def data(self) -> Lifetimes:
        return self._units.observation.data

    @property
    def family(self) -> Family:
        return self._units.observation.family

    @property
    def rows(self) -> Rows:
        return replace(self._units.observation.rows, columns=self._units.columns)

    @property
    def is_own(self) -> bool:
        return True

    @property
    def varies(self) -> bool:
        return bool(self._units.columns)

    @property
    def priors(self) -> dict[str, Prior]:
        return {
            rv.name: priors.InPyMC(
                priors.text(rv) + priors.restriction(self.target.graph.model, rv)
            )
            for rv in self.target.graph.model.free_RVs
        }

    @property
    def covariates(self) -> list[str]:
        return self.target.units.names if self.target.units else []

    def conditions(self) -> dict[str, Array]:
        return self._units.conditions() if self.varies else {}

    @property
    def doubts(self) -> list[str]:
        if self.missing:
            return []
        found = reading_warnings(self.data, [*self.conditions(), "element"])
        if hidden := ", ".join(self.may_hide_units):
            found.append(
                f"The model also has {hidden}, which may hold further units. The posterior includes "
                f"them, but the counts, the data in figures, forecasts and LOO cover {self._units.name} "
                "alone. Put censored units into the Lifetimes of one lb.observe."
            )
        return found

    @property
    def other_evidence(self) -> list[str]:
        model, units = self.target.graph.model, self.target.units
        names = [variable.name for variable in (*model.observed_RVs, *model.potentials)]
        return [name for name in names if not units or name != units.name]

    @cached_property
    def may_hide_units(self) -> list[str]:
        """Potentials, other lifetimes, and the constant data of BUGS's zeros and ones tricks."""
        graph = self.target.graph
        lives, seen = observations(graph), graph.observed
        return [
            name
            for name in self.other_evidence
            if name not in seen
            or name in lives
            or (seen[name] == 0).all()
            or (seen[name] == 1).all()
        ]

    def prior_texts(self) -> dict[str, str]:
        return {name: str(prior) for name, prior in self.priors.items()}

    def notes(self) -> list[str]:
        target = self.target
        long = [
            v.name for v in target.graph.derived if v.labels and v.labels[0] not in target.reported
        ]
        others = "" if self.missing else ", ".join(self.other_evidence)
        return [
            *[f"Besides the lifetimes, the posterior rests on {others}."] * bool(others),
            *[f"Long arrays are listed only when asked for by name: {', '.join(long)}."]
            * bool(long),
        ]

    def given(self, covariates: Any) -> dict[str, Array]:
        if self.missing:
            raise InputError(self.missing)
        return super().given(covariates)

    def units(self, given: Mapping[str, Array]) -> tuple[Columns, Array]:
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        arrays = {name: np.broadcast_to(value, shape) for name, value in given.items()}
        seen: dict[Any, Any] = {}
        found = []
        for index in np.ndindex(shape):
            one = {name: a[index] for name, a in arrays.items() if a[index] is not None}
            if (key := repr(one)) not in seen:
                seen[key] = self._units.chosen(one)
            found.append(seen[key])
        columns = {
            n: np.reshape([unit[n] for unit, _ in found], shape) for n in self._units.columns
        }
        return columns, np.reshape([outside for _, outside in found], shape)

    def require_information(self) -> None:
        """The user has stated every prior."""

    def lacking(self) -> str | None:
        return None if self.missing or self.other_evidence else super().lacking()


def specify_model(model: Any, lifetimes: str | None) -> ModelSpecification:
    """`lifetimes` names the variable that life figures describe, if there are several."""
    graph = Graph(model)
    units = units_of(graph, lifetimes)
    if isinstance(units, str):
        return ModelSpecification(ModelTarget.of(graph, None), units)
    return ModelSpecification(ModelTarget.of(graph, units), "")
