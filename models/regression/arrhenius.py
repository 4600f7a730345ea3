"""The scale on which each arrhenius() of a formula reads its temperature, and any doubt about it.

The formula's own `unit=` decides; then the column's header; and otherwise it is °C.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.temperatures import (
    CELSIUS,
    COLDEST_TEST,
    FAHRENHEIT,
    KELVIN,
    RANKINE,
    Scale,
    scale_hinted,
    scale_of_column,
)
from lifebayes.models.regression.formula import ArrheniusCall, Factor, arrhenius_calls

_ROOM = 290.0
"""In kelvin. An accelerated test has some units at least this warm."""
_COLDEST_USE = 150.0
"""In kelvin. Beside data from ordinary tests, a lower value was meant in °C or °F."""
_LEAST_LEVELS = 3
"""Whole numbers convert from °F to a multiple of 5 °C by chance once in 9: three, once in 729."""
_CONVERSIONS = (32, 273, 460, 492)
"""Arithmetic with a constant within 1 of these converts between scales."""
_ZERO_CONVERTED = {
    CELSIUS: (-273.15, -17.78, 0.0),
    KELVIN: (255.37, 273.15),
    FAHRENHEIT: (-459.67,),
    RANKINE: (459.67, 491.67),
}
"""What a conversion to each scale makes of another scale's 0. Adding 32 may be self-heating."""


@dataclass(frozen=True)
class Temperature:
    """What one arrhenius() reads."""

    call: ArrheniusCall
    headed: Mapping[str, Scale]
    """The scales that the headers of its columns name."""

    @property
    def scale(self) -> Scale:
        # Arithmetic, such as arrhenius(kelvin - 273.15), has left the header's scale behind.
        return self.call.stated or self.headed.get(self.call.column or "", CELSIUS)

    @property
    def note(self) -> str:
        if self.call.stated:
            reason = "as the formula says"
        elif self.call.column in self.headed:
            reason = "as its header says"
        elif self._hint:
            reason = "since its last letter need not be a unit"
        else:
            reason = "since no unit is given"
        note = f"arrhenius() takes {self.call.argument.name} in {self.scale.name}, {reason}."
        return note + (" Give values to predict for in that unit too." if self.call.column else "")

    @property
    def _hint(self) -> Scale | None:
        """The scale, other than °C, of a bare last letter that was not taken for a unit."""
        column = self.call.column
        hinted = scale_hinted(column) if column and column not in self.headed else None
        return None if hinted is CELSIUS else hinted

    def doubt(self, values: Floats) -> str | None:
        """Why these `values` of the argument may be on another scale."""
        if self.call.stated:
            return None
        if hint := self._hint:
            return (
                f"arrhenius() takes {self.call.argument.name} ({values.min():g} to "
                f"{values.max():g}) in °C, but its last letter may mean {hint.name}. The activation "
                f"energy and every extrapolated life depend on it. Write {self.call.stating(hint)} "
                f"in the formula, or confirm with {self.call.stating(CELSIUS)}."
            )
        if not (other := self._likelier_scale(values)):
            return None
        return (
            f"arrhenius() takes {self.call.argument.name} in {self.scale.name}, but its values "
            f"({values.min():g} to {values.max():g}) look like {other.name}. The activation energy "
            f"and every extrapolated life depend on it. Write {self.call.stating(other)} in the "
            f"formula, or confirm with {self.call.stating(self.scale)}."
        )

    def _likelier_scale(self, values: Floats) -> Scale | None:
        if self.call.column in self.headed:
            too_cold = self.scale.to_kelvin(values).max() < COLDEST_TEST
            return CELSIUS if too_cold and self.scale is not CELSIUS else None
        if self.call.column is None and _converts(self.call.argument.tree):
            converted = _converted_to(self.call.argument)
            return None if converted is CELSIUS else converted
        if others := [scale for scale in self.headed.values() if scale is not CELSIUS]:
            return others[0]
        if _are_round_in_celsius(values):
            return FAHRENHEIT
        if values.min() >= COLDEST_TEST and values.max() >= _ROOM:
            return KELVIN
        return None

    def refuse_other_scale(self, given: Floats, in_data: Floats) -> None:
        """Refuse a condition of use such as 25, for a column in kelvin."""
        coldest = float(given.min(initial=np.inf))
        ordinary = self.scale.to_kelvin(in_data).min() >= COLDEST_TEST
        absolute = self.scale.absolute_zero == 0
        if absolute and ordinary and self.scale.to_kelvin(np.array(coldest)) < _COLDEST_USE:
            meant = self.scale.from_kelvin(coldest - CELSIUS.absolute_zero)
            raise InputError(
                f"The covariate {self.call.column} is {coldest:g}, but it must be in "
                f"{self.scale.name}, as in the data ({in_data.min():g} to {in_data.max():g}). "
                f"For {coldest:g} °C, give {meant:g}."
            )


def temperatures(formula: str, data: Lifetimes) -> list[Temperature]:
    """One for each arrhenius() in the formula, in order."""
    readings = []
    for call in arrhenius_calls(formula):
        scales = {name: scale_of_column(data, name) for name in call.argument.columns}
        readings.append(Temperature(call, {name: s for name, s in scales.items() if s}))
    return readings


def with_units(formula: str, data: Lifetimes, scale: Scale | None = None) -> str:
    """`formula`, with a unit written in wherever a header makes it other than °C.

    The unit is the header's, unless a `scale` is given. Coefficients keep their names.
    """
    for temperature in reversed(temperatures(formula, data)):
        call = temperature.call
        if not call.stated and temperature.scale is not CELSIUS:
            stated = call.stating(scale or temperature.scale)
            formula = formula[: call.start] + stated + formula[call.end :]
    return formula


def _converts(tree: ast.expr) -> bool:
    constants = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    numbers = [value for value in constants if isinstance(value, int | float)]
    return any(abs(number - offset) < 1 for number in numbers for offset in _CONVERSIONS)


@quietly
def _converted_to(argument: Factor) -> Scale | None:
    """The scale that a conversion ends on, which shows in what it makes of 0."""
    zeros = {name: np.zeros(1) for name in argument.columns}
    offset = float(np.ravel(argument.evaluate(zeros))[0])
    if not np.isfinite(offset):
        return None
    distances = {
        scale: min(abs(offset - zero) for zero in converted)
        for scale, converted in _ZERO_CONVERTED.items()
    }
    return min(distances, key=distances.__getitem__)


def _are_round_in_celsius(values: Floats) -> bool:
    """Whether these are settings such as 185, 221 and 257 °F, which are 85, 105 and 125 °C."""
    levels = np.unique(values)
    if len(levels) < _LEAST_LEVELS or not (levels % 5).any():
        return False
    fives = (levels - 32) / 9
    return bool(np.allclose(fives, fives.round()))
