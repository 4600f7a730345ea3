"""`Slot`: a free parameter of a model."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.definition import Kind
from lifebayes.models.priors import Prior
from lifebayes.models.priors.densities import density
from lifebayes.models.priors.protocol import Density, Placed
from lifebayes.models.values import Lift, Values, unlifted

_LEAST_RELATIVE_SHAPE_SQUARED = 0.01
"""A `Stretch` stops growing at a tenth of the rough shape."""


class Stretch(NamedTuple):
    """Measures a log scale from the oldest age, in units of 1 / shape.

    With few failures the posterior is a long, bent ridge in the log scale itself, and nearly round in
    this coordinate. The units stop growing at a tenth of the rough shape, where the prior ends the ridge.
    """

    shape: str
    sign: int
    """-1 if the parameter is the reciprocal of a shape."""
    log_shape: Array
    ahead: Array

    def log_factor(self, xp: Namespace, values: Mapping[str, Array], lift: Lift) -> Array:
        relative = self.sign * xp.log(values[self.shape]) - lift(self.log_shape)
        return -xp.logaddexp(2 * relative, math.log(_LEAST_RELATIVE_SHAPE_SQUARED)) / 2

    def take(self, index: Array) -> "Stretch":
        """For some of the data sets of a batch."""
        log_shape = self.log_shape[index] if np.ndim(self.log_shape) else self.log_shape
        ahead = self.ahead[index] if np.ndim(self.ahead) else self.ahead
        return self._replace(log_shape=log_shape, ahead=ahead)


@dataclass(frozen=True)
class Slot:
    """A free parameter, and its map from a coordinate that is free of bounds and of units."""

    name: str
    kind: Kind
    prior: Prior | None
    step: float = 1.0
    """For a real parameter, its change per unit of the coordinate."""
    lean: Array = 0.0
    """The power of the parameter that its default prior has been multiplied by."""
    special: Density | None = None
    """Its density, where the prior's record cannot give that alone."""
    stretch: Stretch | None = None
    limit: float = math.inf
    """The data are impossible beyond it, as they are with a threshold beyond the first failure."""

    @cached_property
    def density(self) -> Density | None:
        """All that its prior means."""
        if self.prior is None:
            return None
        return self.special or density(self.prior)

    def with_prior(self, prior: Prior) -> "Slot":
        """Under a stated prior, with nothing left of what was made to suit the default."""
        return Slot(self.name, self.kind, prior, self.step, limit=self.limit)

    def take(self, index: Array) -> "Slot":
        """For some of the data sets of a batch."""
        stretch = self.stretch.take(index) if self.stretch else None
        special = self.special.take(index) if self.special else None
        return replace(self, special=special, lean=0.0, stretch=stretch)

    def widened(self, factor: float) -> "Slot":
        """With a prior so many times as wide."""
        if self.density is None:
            return self
        return replace(self, special=self.density.widened(factor, self.lean, self.kind.domain))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The range that its kind, its prior and the data leave it."""
        domain = self.kind.domain
        low, high = self.density.range_within(domain) if self.density else domain
        return low, min(high, self.limit)

    @cached_property
    def transform(self) -> str:
        """The kind of map from the parameter to its coordinate."""
        low, high = self.bounds
        if high < np.inf:
            return "logit"
        return "log" if low == 0 else "linear"

    def origin(self, values: Mapping[str, Array], log_time: Array) -> Array:
        """The log of the parameter (or the parameter, if real) where the coordinate is 0."""
        if not self.kind.power or (self.transform == "log" and not self.kind.positive):
            return 0.0
        return self.kind.exponent(values) * log_time

    def place(
        self, xp: Namespace, coordinate: Array, values: Values, log_time: Array, lift: Lift
    ) -> Placed:
        """The parameter at a coordinate, given the `values` of those that its unit depends on."""
        origin = self.origin(values, log_time)
        offset = coordinate
        log_stretch = None
        if self.stretch:
            log_stretch = self.stretch.log_factor(xp, values, lift)
            ahead = lift(self.stretch.ahead)
            offset = (coordinate + ahead) * xp.exp(log_stretch) - ahead

        if self.transform == "log":
            log_value = offset + origin
            return Placed(xp.exp(log_value), log_value, log_value, log_stretch)

        if self.transform == "logit":
            low = lift(self.bounds[0])
            log_width = lift(np.log(np.ptp(self.bounds)))
            log_above_low = log_width - xp.softplus(-coordinate)
            value = low + xp.exp(log_above_low)
            # A prior on all positive numbers reads the log, even where the data cut it off.
            log_value = xp.log(value) if self.limit < np.inf else None
            return Placed(value, log_value, log_above_low - xp.softplus(coordinate), log_stretch)

        value = lift(self.step) * offset + origin
        return Placed(value, None, lift(np.log(self.step)), log_stretch)

    def coordinate(self, values: Mapping[str, Array], log_time: Array) -> Array:
        """The inverse of `place`."""
        value = values[self.name]
        if self.transform == "logit":
            low, high = self.bounds
            offset = np.log(value - low) - np.log(high - value)
        elif self.transform == "log":
            offset = np.log(value) - self.origin(values, log_time)
        else:
            offset = (value - self.origin(values, log_time)) / self.step
        if not self.stretch:
            return offset
        factor = np.exp(self.stretch.log_factor(NUMPY, values, unlifted))
        return (offset + self.stretch.ahead) / factor - self.stretch.ahead

    @property
    def structure(self) -> Hashable:
        """All that `place` and the prior read, but for the numbers that pass through a `Lift`."""
        return (
            self.name,
            self.transform,
            self.limit < np.inf,
            self.density and self.density.structure,
            self.stretch and (self.stretch.shape, self.stretch.sign),
        )
