"""Numbers as a person would write them."""

import math
from numbers import Integral, Real
from typing import Any


def short(value: float, digits: int = 3) -> str:
    """To so many significant digits, with thousands separators and no trailing zeros."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value and not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.14f}".rstrip("0").rstrip(".") if abs(value) < 1 else f"{rounded:,.12g}"


def distinct(*values: float) -> list[str]:
    """Three significant digits, or more if that is needed to tell the values apart."""
    values = tuple(math.nan if math.isnan(value) else value for value in values)  # all one NaN
    for digits in range(3, 10):
        texts = [short(value, digits) for value in values]
        if len(set(texts)) >= len(set(values)):
            break
    return texts


def percent(share: float) -> str:
    """A percentage that never rounds a risk away: 99.9987% is not 100%."""
    if math.isnan(share):
        return "–"
    if 0.99 < share < 1:
        return f"{100 * share:.{min(12, 1 - math.floor(math.log10(100 * (1 - share))))}f}%"
    return "under 0.00001%" if 0 < share < 1e-7 else f"{short(100 * share)}%"


def printable(text: str) -> str:
    """Text from a file, with no characters that could steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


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
        if 1e-5 <= abs(x) < 1e9 and abs(float(text.replace(",", "")) - x) > 1e-12 * abs(x):
            # A rounded number keeps its trailing zeros, to show its precision.
            places = digits - 1 - math.floor(math.log10(abs(float(f"{x:.{digits}g}"))))
            return f"{x:,.{max(places, 0)}f}"
        return text
    return "–" if value is None else str(value)


HEADINGS = {
    "eti_lower": "2.5%",
    "eti_upper": "97.5%",
    "hpd_lower": "HPD lower",
    "hpd_upper": "HPD upper",
    "q1": "first quartile",
    "q3": "third quartile",
    "min": "minimum",
    "max": "maximum",
    "se": "SE",
    "naive_se": "naive SE",
    "mcse": "MC error",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "r_hat": "R-hat",
}
"""What a report calls the columns of a summary."""
