"""Numbers and names as a person would write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from lifebayes.core.numerals import cell as cell
from lifebayes.core.numerals import short as short

_GREEK = {
    unicodedata.name(letter).split()[-1].lower(): letter for letter in "αβγδεζηθκμνξπρστφχψω"
} | {"lam": "λ", "lambda": "λ"}
_LETTER = re.compile(rf"({'|'.join(_GREEK)})(\d*)((?:[_.]\w+)*(?:\[.*\])?)")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
USUAL = ("alpha", "beta", "lam", "mu", "sigma", "theta")
"""The catalogue's parameters that have a letter."""


def symbol(name: str) -> str:
    """A parameter as figures, tables and formulas show it: lam is λ, and beta0 is β₀."""
    generator, _, last = name.rpartition("_")
    if generator.isidentifier() and last in USUAL:  # as in alpha_power_alpha
        return f"{generator}_{_GREEK[last]}"
    found = _LETTER.fullmatch(name)
    return f"{_GREEK[found[1]]}{found[2].translate(_LOWERED)}{found[3]}" if found else name


def speller(parameters: Iterable[str]) -> Callable[[str], str]:
    """A function that gives these parameters their symbols in a text, except where it quotes code."""
    names = {stem for name in parameters if symbol(stem := name.partition("[")[0]) != stem}
    # In a sentence, gamma is more often the family.
    words = [r"^gamma$|gamma(?=\[)" if n == "gamma" else re.escape(n) for n in sorted(names)]
    pattern = re.compile(rf"(?<![\w'\"`\[=.-])(?:{'|'.join(words)})(?![\w\"`(=]|'(?!s\b)|\.\w)")
    return lambda text: pattern.sub(lambda found: symbol(found[0]), text) if names else text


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
