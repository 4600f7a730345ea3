"""`Axis`: the map from a value to the line on which laws are written."""

from typing import Protocol

import numpy as np

from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.law import DAWN


class Axis(Protocol):
    """A law is a function of y, a point on the whole line. The axis says which value y stands for.

    A law's densities and hazards are those of the value, not of y. A family names its axis in
    `declare`, and its `Distribution` and its PyMC class then follow it. Moments, entropies and the
    shapes of hazards are worked out for the log axis alone, and are refused on any other.
    """

    @property
    def support(self) -> tuple[float, float]:
        """The values that y = −∞ and y = +∞ stand for."""

    def to_line(self, xp: Namespace, value: Array) -> Array:
        """The y of a value inside the support."""

    def from_line(self, xp: Namespace, y: Array) -> Array:
        """The value that y stands for."""

    def of_data(self, values: Array) -> Array:
        """The y of recorded values. One at the start of the support gets a finite stand-in."""

    def log_stretch(self, y: Array, shift: Array) -> Array:
        """The log of the factor by which a shift along the line stretches the values that land at y."""


def inner_value(axis: Axis) -> float:
    """A value inside the support, to stand in for one whose result is not wanted."""
    return float(axis.from_line(NUMPY, 0.0))


class LogAxis:
    """For a life, y = log(time). A shift along the line multiplies every life by one factor."""

    support = (0.0, np.inf)

    def to_line(self, xp: Namespace, value: Array) -> Array:
        return xp.log(value)

    def from_line(self, xp: Namespace, y: Array) -> Array:
        return xp.exp(y)

    def of_data(self, values: Array) -> Array:
        if values.all():
            return np.log(values)
        is_zero = values == 0
        return np.where(is_zero, DAWN, np.log(values + is_zero))

    def log_stretch(self, y: Array, shift: Array) -> Array:
        return shift

    def __reduce__(self) -> str:
        return "LOG_AXIS"


LOG_AXIS = LogAxis()
