"""`ModelSpecification`: what results need to know of a user's PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.data.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.family import Family
from lifebayes.distributions.namespace import Array
from lifebayes.models.likelihood import Columns, Rows
from lifebayes.models.own import priors
from lifebayes.models.own.graph import Graph
from lifebayes.models.own.target import ModelTarget
from lifebayes.models.own.units import Units, units_of
from lifebayes.models.priors import Prior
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
        data = self.data
        return Rows(data.lower, data.upper, data.entry, data.count, self._units.columns)

    @property
    def is_own(self) -> bool:
        return True

    @property
    def varies(self) -> bool:
        return bool(self._units.columns)

    @property
    def priors(self) -> dict[str, Prior]:
        return {rv.name: priors.InPyMC(priors.text(rv)) for rv in self.target.graph.model.free_RVs}

    @property
    def covariates(self) -> list[str]:
        return self.target.units.names if self.target.units else []

    def conditions(self) -> dict[str, Array]:
        return self._units.conditions() if self.varies else {}

    @property
    def doubts(self) -> list[str]:
        from lifebayes.data.notes import reading_warnings

        return [] if self.missing else reading_warnings(self.data, list(self.conditions()))

    def prior_texts(self) -> dict[str, str]:
        return {name: str(prior) for name, prior in self.priors.items()}

    def notes(self) -> list[str]:
        model, target = self.target.graph.model, self.target
        long = [
            v.name for v in target.graph.derived if v.labels and v.labels[0] not in target.reported
        ]
        potentials = ", ".join(potential.name for potential in model.potentials)
        return [
            *[f"The model's density also has the potentials {potentials}."] * bool(potentials),
            *[f"For {', '.join(long)}, give the name: summary(of=...)."] * bool(long),
        ]

    def given(self, covariates: Any) -> dict[str, Array]:
        assert self._units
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
        alone = (
            len(self.target.graph.model.observed_RVs) == 1
            and not self.target.graph.model.potentials
        )
        return super().lacking() if alone and not self.missing else None


def specify_model(model: Any, lifetimes: str | None) -> ModelSpecification:
    """`lifetimes` names the variable that life figures describe, if there are several."""
    graph = Graph(model)
    units = units_of(graph, lifetimes)
    if isinstance(units, str):
        return ModelSpecification(ModelTarget.of(graph, None), units)
    return ModelSpecification(ModelTarget.of(graph, units), "")
