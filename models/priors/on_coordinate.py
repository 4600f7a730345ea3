"""Priors that depend on other parameters: each is a normal around 0 on its own coordinate.

The map from the coordinate to the parameter brings in the others.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, Array
from lifebayes.models.priors.protocol import Density, Placed, Site
from lifebayes.models.values import Lift, Values


def _log_constant(sd: float) -> float:
    return -math.log(sd) - LOG_SQRT_2PI


class OnCoordinate(Density):
    """Its one number is the sd. Its kernel reads the coordinate, which comes as `log_x`."""

    plain = False

    @classmethod
    def with_sd(cls, sd: float, **fields: Any) -> Self:
        return cls(_log_constant(sd), (sd,), **fields)

    @property
    def coordinate_sd(self) -> Array:
        return self.numbers[0]

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        (sd,) = numbers
        return -((log_x / sd) ** 2) / 2

    def log_terms(
        self, placed: Placed, coordinate: Array, values: Values, lift: Lift
    ) -> tuple[Array, ...]:
        constant = lift(self.constant)
        sd = lift(self.coordinate_sd)
        return constant - placed.log_slope, self.kernel(placed.value, coordinate, sd)

    def range_within(self, domain: tuple[float, float]) -> tuple[float, float]:
        return domain

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        sd = factor * self.coordinate_sd
        return replace(self, constant=_log_constant(sd), numbers=(sd,))


class InReferenceTime(OnCoordinate):
    """The density of `Relative`. PyMC samples the log of the parameter, less its origin."""

    def add_to_model(self, pm: Any, site: Site) -> Array:
        relative = pm.Normal(self.sampled_name(site.name), 0, np.float64(self.coordinate_sd))
        return pm.Deterministic(site.name, pm.math.exp(relative + self._origin(site)))

    def sampled_name(self, name: str) -> str:
        return f"{name}_relative"

    def sampled_value(self, site: Site) -> Floats:
        return np.log(site.value) - self._origin(site)

    def sampled_log_density(self, site: Site) -> Floats:
        return self.constant + self.kernel(None, self.sampled_value(site), self.coordinate_sd)

    def draw(self, site: Site, size: int, rng: np.random.Generator) -> Floats:
        return np.exp(rng.normal(0, self.coordinate_sd, size) + self._origin(site))

    def words(self, site: Site) -> str:
        kind = site.slot.kind
        return f"LogNormal({kind.power * site.log_time:.6g}·{kind.times}, {self.coordinate_sd:g})"

    @staticmethod
    def _origin(site: Site) -> Array:
        return site.slot.origin(site.values, np.float64(site.log_time))


@dataclass(frozen=True)
class TiedCoefficient(OnCoordinate):
    """The density of `JointNormal`: a coefficient is normal, given the coefficients before it."""

    pulls: Mapping[str, float] = field(kw_only=True)
    """For each earlier coefficient, how far a unit of it moves this one's mean."""
    step: float = field(kw_only=True)
    """The coefficient's change per unit of its own coordinate."""

    @property
    def _sd(self) -> float:
        return self.coordinate_sd * self.step

    def _mean(self, site: Site) -> Array:
        return sum((pull * site.values[name] for name, pull in self.pulls.items()), 0.0)

    def add_to_model(self, pm: Any, site: Site) -> Array:
        return pm.Normal(site.name, self._mean(site), np.float64(self._sd))

    def sampled_log_density(self, site: Site) -> Floats:
        return _log_constant(self._sd) + self.kernel(None, site.value - self._mean(site), self._sd)

    def draw(self, site: Site, size: int, rng: np.random.Generator) -> Floats:
        return self._mean(site) + rng.normal(0, self._sd, size)
