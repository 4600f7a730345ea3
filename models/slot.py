"""`Slot`: a free parameter of a model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import Kind
from lifebayes.models.priors import Prior
from lifebayes.models.priors.densities import Density, OnCoordinate, density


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

    def log_factor(
        self, xp: Namespace, values: Mapping[str, Array], lift: Callable[..., Array]
    ) -> Array:
        relative = self.sign * xp.log(values[self.shape]) - lift(self.log_shape)
        return -xp.logaddexp(2 * relative, math.log(0.01)) / 2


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
        return (self.special or density(self.prior)) if self.prior else None

    def take(self, index: Array) -> "Slot":
        """For some of the data sets of a batch."""
        parts: list[Array] = [*(self.stretch or ())]
        parts = [x[index] if np.ndim(x) else x for x in parts]
        stretch = Stretch(*parts) if parts else None
        special = self.special and self.special.take(index)
        return replace(self, special=special, lean=0.0, stretch=stretch)

    def widened(self, factor: float) -> "Slot":
        """With a prior so many times as wide."""
        return replace(
            self, special=self.density and self.density.widened(factor, self.lean, self.kind.domain)
        )

    @cached_property
    def bounds(self) -> tuple[float, float]:
        free = isinstance(self.density, OnCoordinate)
        low, high = self.kind.domain if free or not self.density else self.density.support
        return low, min(high, self.limit)

    @cached_property
    def transform(self) -> str:
        low, high = self.bounds
        return "logit" if high < np.inf else "log" if low == 0 else "linear"

    def origin(self, values: Mapping[str, Array], log_time: Array) -> Array:
        """The log of the parameter (or the parameter, if real) where the coordinate is 0."""
        if not self.kind.power or (self.transform == "log" and not self.kind.positive):
            return 0.0
        return self.kind.exponent(values) * log_time
