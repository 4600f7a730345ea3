"""Any text as plain ASCII that pdflatex prints as it reads, with no package."""

import re
import unicodedata
from functools import cache

_MATHS = {
    **{sign: sign for sign in "<>|"},
    **{sign: f"\\{sign}" for sign in "${}"},
    **{"\\": r"\backslash", "~": r"\sim", "−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm"},
    **{"≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx", "∝": r"\propto", "÷": r"\div"},
    **{"∞": r"\infty", "°": r"^\circ", "√": r"\surd", "†": r"\dagger", "‡": r"\ddagger", "′": "'"},
    **{"→": r"\rightarrow", "←": r"\leftarrow", "∈": r"\in", "∑": r"\sum", "∫": r"\int"},
    **{"∂": r"\partial", "ℓ": r"\ell", "•": r"\bullet", "ς": r"\varsigma", "ο": "o", "⁄": "/"},
}
_WORDS = {
    **{sign: f"\\{sign}" for sign in "&%#_"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ or a rule, these would be its options
    **{"^": r"\^{}", "`": r"\`{}", '"': "''", "\xa0": "~", "–": "{--}", "—": "{---}", "‐": "-"},
    **{"‘": "{`}", "’": "'", "“": "{``}", "”": "''", "…": r"\dots{}", "§": r"\S{}", "€": "EUR"},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "£": r"\pounds{}"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)),  # TeX has no names for these
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
"""TeX's accent for each combining mark."""
_GREEK_NAME = re.compile(r"GREEK (?P<case>SMALL|CAPITAL) LETTER (?P<letter>\w+)")
_SPECIAL = re.compile(
    r"(?P<super>[⁰¹²³⁴-⁹⁺⁻]+)"
    r"|(?P<sub>[₀-₉₊₋]+)"
    r"|(?P<dash>-(?=-))"  # TeX would join two hyphens into a dash
    r"|.[\u0300-\u036f]+"  # a character with combining marks
    r"|[^A-Za-z0-9 .,:;!?()/+='@-]",  # any other that is not safe as it is
    re.DOTALL,
)


def escape(text: str) -> str:
    """A character that TeX's own fonts lack, as in Chinese or Russian, becomes its code: [U+4E2D]."""
    return _SPECIAL.sub(_replacement, text)


def _replacement(match: re.Match[str]) -> str:
    if match.lastgroup == "dash":
        return "-{}"
    if match.lastgroup in ("super", "sub"):
        on_the_line = unicodedata.normalize("NFKC", match.group())
        return f"\\text{match.lastgroup}script{{{escape(on_the_line)}}}"
    return _character(match.group())


@cache
def _character(character: str) -> str:
    """One character, with any combining marks that follow it."""
    if character in _WORDS:
        return _WORDS[character]
    if character in _MATHS:
        return f"${_MATHS[character]}$"
    if character.isspace():
        return " "
    if not character.isprintable():
        return ""
    decomposed = unicodedata.normalize("NFKD", character)
    base, marks = decomposed[0], decomposed[1:]
    if marks and all(map(unicodedata.combining, marks)):
        return _accented(base, marks)
    if decomposed != character:  # such as a ligature or a fraction
        return escape(decomposed)
    if marks:
        return "".join(map(escape, decomposed))
    return _greek(base) or f"{{[}}U+{ord(base):04X}{{]}}"


def _accented(base: str, marks: str) -> str:
    """Marks that TeX has no accent for are dropped."""
    text = escape(base)
    for mark in marks:
        if mark in _ACCENTS:
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
    return text


def _greek(character: str) -> str | None:
    """TeX's name for a letter of the Greek alphabet."""
    name = _GREEK_NAME.fullmatch(unicodedata.name(character, ""))
    if not name or not "Α" <= character <= "ω":
        return None
    letter = name["letter"].lower().replace("lamda", "lambda")  # Unicode's spelling
    if name["case"] == "CAPITAL":
        letter = letter.capitalize()
    return f"$\\{letter}$"
