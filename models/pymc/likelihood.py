"""`PyMCLikelihood`: what a user's PyMC model says of its lifetimes and of new units."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law
from lifebayes.models.effects.protocol import UnitLaw
from lifebayes.models.likelihoods.lives import lives_of_units, simulated_lives, terms_by_unit
from lifebayes.models.likelihoods.protocol import Record
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.pymc.model_data import PyMCData
from lifebayes.models.pymc.points import Points
from lifebayes.models.values import Values

_FINGERPRINT_DRAWS = 5
_UNEVEN = 7.1
"""Position over this gives weights that seldom repeat, so that a change of order is seen."""


class _LastUnits(NamedTuple):
    x: Floats
    columns: list[bytes]
    parameters: list[Floats]


class PyMCLikelihood:
    """It implements `Likelihood`. Its terms are summed by PyMC, together with the priors."""

    kind = "pymc"
    name = "the model"
    heading = "PyMC model with the family"

    def __init__(
        self, observed: PyMCData, points: Points, law: Callable[..., Law] | None = None
    ) -> None:
        self.observed = observed
        self.points = points
        self._law = law
        self._last: _LastUnits | None = None

    @property
    def family(self) -> Definition:
        family = inner(self.observed.family)
        return family if self._law is None else replace(family, law=self._law)

    def with_law(self, law: Callable[..., Law]) -> Self:
        return type(self)(self.observed, self.points, law)

    def for_units(self, values: Values, columns: Columns) -> UnitLaw:
        x, points_shape = self.points.stacked(values)
        arrays = np.broadcast_arrays(*columns.values())
        units_shape = (
            arrays[0].shape[: max(0, arrays[0].ndim - len(points_shape))] if arrays else ()
        )
        flat = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}

        parameters = []
        for parameter in self._parameters(x, flat):
            shape = units_shape if len(parameter) > 1 else (1,) * len(units_shape)
            parameters.append(parameter.reshape(shape + points_shape))
        return self.observed.units.observation.unit_law(self.family, parameters)

    def _parameters(self, x: Floats, columns: Columns) -> list[Floats]:
        """The last answer is kept, since a table of life figures asks for the same units many times."""
        key = [column.tobytes() for column in columns.values()]
        last = self._last
        if last is None or last.x is not x or last.columns != key:
            last = _LastUnits(x, key, self.observed.units.parameters(x, columns))
            self._last = last
        return last.parameters

    def by_unit(self, values: Values, rows: Rows) -> Floats:
        return terms_by_unit(self, values, rows)

    def lives(self, values: Values, columns: Columns) -> Distribution:
        return lives_of_units(self, values, columns)

    def simulate(self, values: Values, rng: np.random.Generator) -> Lifetimes:
        return simulated_lives(self, values, rng)

    def notes(self, stated: frozenset[str]) -> list[str]:
        others = self.observed.other_evidence
        if self.observed.missing or not others:
            return []
        return [f"Besides the lifetimes, the posterior rests on {', '.join(others)}."]

    def record(self, draws: Mapping[str, Floats]) -> Record:
        """A saved fit holds no code, so it keeps enough to know the model when it is given again."""
        chosen = self.observed.chosen
        description = {
            "variables": [variable.name for variable in self.points.graph.free],
            "lifetimes": chosen and chosen.name,
            "fingerprint": self.fingerprint(draws),
        }
        return Record(description, {}, section="model")

    def fingerprint(self, draws: Mapping[str, Floats]) -> dict[str, list[float]]:
        """At a few draws, a sum of each variable's log densities or values, weighted by position."""
        graph = self.points.graph
        x = self.points.stacked(draws)[0]
        x = x[np.linspace(0, len(x) - 1, _FINGERPRINT_DRAWS).astype(int)]
        random = [*graph.model.basic_RVs, *graph.model.potentials]
        parts = dict(zip((one.name for one in random), graph.log_terms(random, x), strict=True))
        parts |= {variable.name: graph.deterministic(variable, x) for variable in graph.derived}

        sums = {}
        for name, part in parts.items():
            tamed = np.arcsinh(1.0 * part).reshape(len(x), -1)
            weights = 1 + np.arange(tamed.shape[1]) / _UNEVEN % 1
            sums[name] = (tamed @ weights).tolist()
        return sums
