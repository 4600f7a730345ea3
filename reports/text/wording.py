"""Numbers and names as a person would write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from lifebayes.core.numerals import cell as cell
from lifebayes.core.numerals import restyled
from lifebayes.core.numerals import short as short

_GREEK = {
    unicodedata.name(letter).split()[-1].lower(): letter for letter in "αβγδεζηθκμνξπρστφχψω"
} | {"lam": "λ", "lambda": "λ"}
_LETTER = re.compile(
    rf"(?P<letter>{'|'.join(_GREEK)})(?P<number>\d*)(?P<rest>(?:[_.]\w+)*(?:\[.*\])?)"
)
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
USUAL = ("alpha", "beta", "lam", "mu", "sigma", "theta")
"""The catalogue's parameters that have a letter."""
NEARLY_ALL = 0.99
"""Above this share, the digits that matter are those of the rest: the risk."""
_LEAST_SHARE_WRITTEN = 1e-7
_MOST_DECIMALS = 12
"""Of a percentage. With its two whole digits, that is about all that a float holds."""

# A name is left alone inside a longer one, in quotes, as a call or as a keyword argument.
_NOT_AFTER = r"(?<![\w'\"`\[=.-])"
_NOT_BEFORE = r"(?![\w\"`(=]|'(?!s\b)|\.\w)"
_GAMMA_AS_PARAMETER = r"^gamma$|gamma(?=\[)"
"""Only alone or with an index: in a sentence, gamma is more often the family."""
_HYPHEN_AS_MINUS = re.compile(r"(?<![^\s(\[=])-(?=\d|∞|log\b)")


def symbol(name: str) -> str:
    """A parameter as figures, tables and formulas show it: lam is λ, and beta0 is β₀."""
    generator, _, last = name.rpartition("_")
    if generator.isidentifier() and last in USUAL:  # as in alpha_power_alpha
        return f"{generator}_{_GREEK[last]}"
    parts = _LETTER.fullmatch(name)
    if not parts:
        return name
    return _GREEK[parts["letter"]] + parts["number"].translate(_LOWERED) + parts["rest"]


def stem(name: str) -> str:
    """A parameter's name without its index: that of beta[2] is beta."""
    before_index, _, _ = name.partition("[")
    return before_index


def speller(parameters: Iterable[str]) -> Callable[[str], str]:
    """A function that gives these parameters their symbols in a text, except where it quotes code."""
    names = sorted({name for name in map(stem, parameters) if symbol(name) != name})
    if not names:
        return lambda text: text
    words = [_GAMMA_AS_PARAMETER if name == "gamma" else re.escape(name) for name in names]
    pattern = re.compile(f"{_NOT_AFTER}(?:{'|'.join(words)}){_NOT_BEFORE}")
    return lambda text: pattern.sub(lambda match: symbol(match.group()), text)


def typographic(text: object) -> str:
    """With its numbers in our style, and true minus signs."""
    return _HYPHEN_AS_MINUS.sub("−", restyled(str(text)))


def distinct(*values: float) -> list[str]:
    """Three significant digits, or up to nine if that is needed to tell the values apart."""
    # A set holds the same NaN once, but different ones each.
    different = {math.nan if math.isnan(value) else value for value in values}
    for digits in range(3, 10):
        texts = [short(value, digits) for value in values]
        if len(set(texts)) >= len(different):
            break
    return texts


def percent(share: float) -> str:
    """A percentage that never rounds a risk away: 99.9987% is not 100%."""
    if math.isnan(share):
        return "–"
    if NEARLY_ALL < share < 1:
        risk = 100 * (1 - share)
        decimals = 1 - math.floor(math.log10(risk))  # as far as the risk's second digit
        return f"{100 * share:.{min(_MOST_DECIMALS, decimals)}f}%"
    if 0 < share < _LEAST_SHARE_WRITTEN:
        return "under 0.00001%"
    return f"{short(100 * share)}%"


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
