"""Scales of temperature, and which of them a column's header names."""

import re
import unicodedata
from dataclasses import dataclass

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes


@dataclass(frozen=True)
class Scale:
    letter: str
    name: str
    """How a sentence calls it."""
    absolute_zero: float
    degrees_per_kelvin: float

    def to_kelvin(self, values: Floats) -> Floats:
        return (values - self.absolute_zero) / self.degrees_per_kelvin

    def from_kelvin(self, kelvin: float) -> float:
        return kelvin * self.degrees_per_kelvin + self.absolute_zero


CELSIUS = Scale("C", "°C", -273.15, 1.0)
KELVIN = Scale("K", "kelvin", 0.0, 1.0)
FAHRENHEIT = Scale("F", "°F", -459.67, 1.8)
RANKINE = Scale("R", "°R", 0.0, 1.8)

COLDEST_TEST = 200.0
"""In kelvin, or -73 °C. Life tests are rarely colder, and rarely all hotter than 200 °C."""

_BY_LETTER = {scale.letter.lower(): scale for scale in (CELSIUS, KELVIN, FAHRENHEIT, RANKINE)}
_BY_WORD = {
    "celsius": CELSIUS,
    "celcius": CELSIUS,
    "centigrade": CELSIUS,
    "kelvin": KELVIN,
    "fahrenheit": FAHRENHEIT,
    "farenheit": FAHRENHEIT,
    "rankine": RANKINE,
}
# A degree sign is often typed as a look-alike, or garbled by a wrong code page.
_DEGREE_SIGN = re.compile("Â?[°º˚⁰∘\ufffd]")
_AFTER_DEGREES = re.compile(r"(?:°|deg(?:rees?|s)?|grad(?:os)?)[ ._]*([ckfr])(?![a-z])")
_SET_APART = re.compile(r"(?:[(\[{/,]|\bin )\s*o?([ckfr])\s*(?:[)\]}]|$)")
_LAST_LETTER = re.compile(r"(?:[ _.-]|temp|temperature?)o?([ckf])[ _.]*$")
_LAST_CAPITAL = re.compile(r"(?:^T?|[a-z _.-])([CKFR])$")
_LETTER_AS_UNIT = re.compile(
    r"(?:temp(?:erature?|eratura)?|(?<![a-z])t[jac]?)[ _.-]*o?[ckf][ _.]*$"
)
"""Straight after the word for temperature. An R there is as often a room, a rotor or the right."""
_SUBSCRIPT = re.compile(r"[Tt][ _.]f")  # the final, film or fluid temperature
_TEMPERATURE = re.compile(r"temp(?!o|l|er(ed|ing|\b))|^t[jac]?$|^t[ _(\[]|oven|junction|ambient")


def names_temperature(header: str) -> bool:
    """Whether a header says that its column is a temperature, with or without a scale."""
    lower = header.lower()
    spelt_out = any(word in lower for word in _BY_WORD) or _DEGREE_SIGN.search(header)
    return bool(_TEMPERATURE.search(lower) or (spelt_out and scale_named(header)))


def scale_named(text: str) -> Scale | None:
    """The scale in a header such as `Temperature (K)`, `temp_F` or `oven degC`, if it has just one."""
    if spelt := _scales_spelt(text):
        return spelt.pop() if len(spelt) == 1 else None
    return scale_hinted(text) if _LETTER_AS_UNIT.search(_normal(text).lower()) else None


def scale_hinted(text: str) -> Scale | None:
    """The scale that a header's bare last letter may stand for. It may also name an oven."""
    written = _normal(text)
    if _scales_spelt(text) or _SUBSCRIPT.fullmatch(written):
        return None
    letters = _LAST_LETTER.findall(written.lower()) or _LAST_CAPITAL.findall(written)
    return _BY_LETTER[letters[0].lower()] if letters else None


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", _DEGREE_SIGN.sub("°", text)).strip()


def _scales_spelt(text: str) -> set[Scale]:
    """The scales that are given by name, after a degree sign, or set apart as units are."""
    lower = _normal(text).lower()
    named = {scale for word, scale in _BY_WORD.items() if word in lower}
    named |= {_BY_LETTER[letter] for letter in _AFTER_DEGREES.findall(lower)}
    # A letter with no degree sign says less: "Oven (F) °C" is in °C.
    return named or {_BY_LETTER[letter] for letter in _SET_APART.findall(lower)}


def scale_of_unit(unit: str) -> Scale | None:
    """The scale that a unit stands for by itself, such as `K`, `°F` or `celsius`."""
    return scale_named(f"({unit.strip('()[] ')})")


def scale_note(name: str, scale: Scale) -> str:
    """The note on a column whose scale is in a row of units. It stays with a saved fit's data."""
    return f"{name!r} is in {scale.name}, as the row of units says."


def scale_below_header(data: Lifetimes, name: str) -> Scale | None:
    """The scale that a file's row of units gave the covariate `name`."""
    return next((s for s in _BY_LETTER.values() if scale_note(name, s) in data.notes), None)


def scale_in_header(data: Lifetimes, name: str) -> Scale | None:
    """The scale that the header `name` gives. A bare K gives none to values too cold for kelvin."""
    import pandas as pd

    scale = scale_named(name)
    if scale is KELVIN and scale_hinted(name) and data.covariates is not None:
        column = data.covariates.get(name)
        if isinstance(column, pd.Series):
            warmest = pd.to_numeric(column.astype(object), errors="coerce").max()
            return None if warmest < COLDEST_TEST else scale
    return scale


def scale_of_column(data: Lifetimes, name: str) -> Scale | None:
    """The scale of the covariate `name`, if the data say."""
    return scale_below_header(data, name) or scale_in_header(data, name)
