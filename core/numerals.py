"""The one style of the numbers that people read: 21,140, 0.00012 and 2.7×10⁻¹⁰."""

import math
import re
from numbers import Integral, Real
from typing import Any

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXPONENT = re.compile(r"(?<![\w.])(?<!\w-)-?\d(\.\d+)?e[+-]\d{2,3}(?![\w-]|\.\d)")
_MINUS_ZERO = re.compile(r"(?<![^\s(\[=])-(?=0(\.0+)?(?![\w-]|\.\d))")
_ARGUMENT = re.compile(r"\w\([^()]*$")


def is_plain(value: float) -> bool:
    """Whether it is written without a power of ten."""
    return value == 0 or 1e-5 <= abs(value) < 1e9


def with_power(value: float, digits: int) -> str:
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}×10{str(int(power)).translate(_RAISED)}"


def short(value: float, digits: int = 3) -> str:
    """To so many significant digits, with thousands separators and no trailing zeros."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if not is_plain(rounded := float(f"{value:.{digits}g}")):
        return with_power(value, digits)
    return f"{rounded:z,.14f}".rstrip("0").rstrip(".") if abs(value) < 1 else f"{rounded:,.12g}"


def safely(bound: float, side: str, digits: int) -> float:
    """A "lower" bound rounded down, or an "upper" one up, so that the rounded claim is still true.

    It keeps so many significant digits, and all those before the point.
    """
    if not (bound and math.isfinite(bound)):
        return bound
    scale = 10 ** max(digits - 1 - math.floor(math.log10(abs(bound))), 0)
    if scale > 1e300:
        return bound
    return (math.floor if side == "lower" else math.ceil)(bound * scale) / scale


def chance(probability: float) -> str:
    """A probability from a tail, whose digits mean nothing once it is tiny."""
    return "under 0.0001" if probability < 1e-4 else short(probability, 2)


def cell(value: Any, digits: int = 5) -> str:
    """A table's cell."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        x = float(value)
        whole = len(f"{abs(x):.0f}")
        text = short(x, max(digits, whole) if whole < 10 else digits)
        rounded = float(f"{x:.{digits}g}")
        if x and "×" not in text and math.isfinite(x):
            # A rounded number keeps its trailing zeros, to show its precision.
            places = digits - 1 - math.floor(math.log10(abs(rounded)))
            if abs(float(text.replace(",", "")) - x) > 1e-12 * abs(x):
                return f"{x:,.{max(places, 0)}f}"
        return text
    return "–" if value is None else restyled(str(value))


def restyled(text: str) -> str:
    """Text in which numbers as Python writes them, such as 2.114e+04 and -0.0, have this style."""

    def number(found: re.Match[str]) -> str:
        shown = short(float(found[0]), 12)
        # In Gamma(10000, 2), one more comma would be read as one more argument.
        return shown.replace(",", "") if _ARGUMENT.search(text, 0, found.start()) else shown

    return _MINUS_ZERO.sub("", _EXPONENT.sub(number, text)) if "-" in text or "+" in text else text
