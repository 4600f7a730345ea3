"""`CensoredData`: a user's lifetimes, with the columns that formulas and groups make of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lifebayes.data.lifetimes import Lifetimes, refuse_zero_failures
from lifebayes.data.notes import reading_warnings
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.family import Family
from lifebayes.models.likelihoods.rows import GROUP, Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.observation.from_data import plan_from_data
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.models.regression.groups import Groups
from lifebayes.models.regression.predictors import Regression

NEW_GROUP = -1
"""The number of a group that is not in the data."""


def rows_for(family: Definition, data: Lifetimes, columns: Columns) -> Rows:
    """The rows of the data, if the family can describe them."""
    if not family.has_mass_at_zero:
        refuse_zero_failures(data)
    return Rows.of(data, family.modes, columns, family.axis)


@dataclass(frozen=True)
class CensoredData:
    """It implements `ModelData`."""

    missing: ClassVar[str] = ""
    why_no_groups: ClassVar[str] = "This model has no groups. Fit it with group='<column>'."

    data: Lifetimes
    family: Family
    rows: Rows
    design: Regression | None
    groups: Groups | None

    @cached_property
    def plan(self) -> ObservationPlan:
        return plan_from_data(self.data, self.rows)

    @property
    def varies(self) -> bool:
        return bool(self.design or self.groups)

    @property
    def needs_covariates(self) -> bool:
        return bool(self.design)

    @property
    def covariates(self) -> list[str]:
        names = list(self.design.variables) if self.design else []
        if self.groups and self.groups.name not in names:
            names.append(self.groups.name)
        return list(dict.fromkeys(names))

    def conditions(self) -> dict[str, Array]:
        frame: Any = self.data.covariates
        return {name: frame[name] for name in self.covariates}

    def columns_at(self, given: Mapping[str, Array]) -> tuple[Columns, Array]:
        columns: dict[str, Array] = {}
        outside: Array = False
        if self.design:
            x, outside = self.design.at(given)
            columns = dict(zip(self.design.names, np.moveaxis(x, -1, 0), strict=True))
        if self.groups:
            columns[GROUP] = np.vectorize(self._group_number)(given.get(self.groups.name))
        return columns, outside

    def _group_number(self, label: Any) -> int:
        assert self.groups is not None
        return NEW_GROUP if label is None else self.groups.index(label)

    @property
    def doubts(self) -> list[str]:
        of_temperatures = self.design.doubts if self.design else []
        return reading_warnings(self.data, self.covariates) + of_temperatures

    @property
    def other_evidence(self) -> list[str]:
        return []

    @property
    def may_hide_units(self) -> list[str]:
        return []
