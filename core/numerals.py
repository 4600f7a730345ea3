"""The one style of the numbers that people read: 21,140, 0.00012 and 2.7×10⁻¹⁰."""

import math
import re
from numbers import Integral, Real
from typing import Any

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXPONENT = re.compile(r"(?<![\w.])(?<!\w-)-?\d(\.\d+)?e[+-]\d{2,3}(?![\w-]|\.\d)")
_MINUS_ZERO = re.compile(r"(?<![^\s(\[=])-(?=0(\.0+)?(?![\w-]|\.\d))")
_ARGUMENT = re.compile(r"\w\([^()]*$")

_SMALLEST_PLAIN = 1e-5
_LARGEST_PLAIN = 1e9
"""Beyond these there are too many zeros to count at a glance."""
_TINY_CHANCE = 1e-4
_LARGEST_SCALE = 1e300
"""Near the greatest float. A bound that needs more to bring its digits before the point is kept."""
_ROUNDING_ERROR = 1e-12
"""Relative. A text that is this near its number has not been rounded."""


def is_plain(value: float) -> bool:
    """Whether it is written without a power of ten."""
    return value == 0 or _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN


def with_power(value: float, digits: int) -> str:
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}×10{str(int(power)).translate(_RAISED)}"


def short(value: float, digits: int = 3) -> str:
    """To so many significant digits, with thousands separators and no trailing zeros."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    if not is_plain(rounded):
        return with_power(value, digits)
    if abs(value) < 1:
        return f"{rounded:z,.14f}".rstrip("0").rstrip(".")
    return f"{rounded:,.12g}"


def safely(bound: float, side: str, digits: int) -> float:
    """A "lower" bound rounded down, or an "upper" one up, so that the rounded claim is still true.

    It keeps so many significant digits, and all those before the point.
    """
    if not (bound and math.isfinite(bound)):
        return bound
    scale = 10 ** max(digits - 1 - math.floor(math.log10(abs(bound))), 0)
    if scale > _LARGEST_SCALE:
        return bound
    outwards = math.floor if side == "lower" else math.ceil
    return outwards(bound * scale) / scale


def chance(probability: float) -> str:
    """A probability from a tail, whose digits mean nothing once it is tiny."""
    return f"under {_TINY_CHANCE:g}" if probability < _TINY_CHANCE else short(probability, 2)


def cell(value: Any, digits: int = 5) -> str:
    """A table's cell."""
    if isinstance(value, bool) or type(value).__name__ == "bool":  # Python's or NumPy's
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return _real_cell(float(value), digits)
    return "–" if value is None else restyled(str(value))


def _real_cell(value: float, digits: int) -> str:
    """To so many significant digits, and with all those before the point if there are under ten."""
    before_point = len(f"{abs(value):.0f}")
    text = short(value, max(digits, before_point) if before_point < 10 else digits)
    if value == 0 or "×" in text or not math.isfinite(value):
        return text
    if abs(float(text.replace(",", "")) - value) <= _ROUNDING_ERROR * abs(value):
        return text
    # A rounded number keeps its trailing zeros, to show its precision.
    rounded = float(f"{value:.{digits}g}")
    places = digits - 1 - math.floor(math.log10(abs(rounded)))
    return f"{value:,.{max(places, 0)}f}"


def restyled(text: str) -> str:
    """Text in which numbers as Python writes them, such as 2.114e+04 and -0.0, have this style."""
    if "-" not in text and "+" not in text:
        return text

    def number(match: re.Match[str]) -> str:
        shown = short(float(match[0]), 12)
        # In Gamma(10000, 2), one more comma would be read as one more argument.
        return shown.replace(",", "") if _ARGUMENT.search(text, 0, match.start()) else shown

    return _MINUS_ZERO.sub("", _EXPONENT.sub(number, text))
