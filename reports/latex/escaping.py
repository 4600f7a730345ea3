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
_SPECIAL = re.compile(
    r"(?P<super>[⁰¹²³⁴-⁹⁺⁻]+)|(?P<sub>[₀-₉₊₋]+)|(?P<dash>-(?=-))|.[\u0300-\u036f]+"
    r"|[^A-Za-z0-9 .,:;!?()/+='@-]",
    re.DOTALL,
)


def escape(text: str) -> str:
    """A character that TeX's own fonts lack, as in Chinese or Russian, becomes its code: [U+4E2D]."""
    return _SPECIAL.sub(_replacement, text)


def _replacement(found: re.Match[str]) -> str:
    if found.lastgroup == "dash":
        return "-{}"
    if found.lastgroup:
        return f"\\text{found.lastgroup}script{{{escape(unicodedata.normalize('NFKC', found[0]))}}}"
    return _character(found[0])


@cache
def _character(character: str) -> str:
    if character in _WORDS:
        return _WORDS[character]
    if character in _MATHS:
        return f"${_MATHS[character]}$"
    if character.isspace() or not character.isprintable():
        return " " * character.isspace()
    parts = unicodedata.normalize("NFKD", character)
    base, marks = parts[0], parts[1:]
    if marks and all(map(unicodedata.combining, marks)):
        text = escape(base)
        for mark in filter(_ACCENTS.__contains__, marks):
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    if parts != character:
        return escape(parts)
    if len(parts) > 1:
        return "".join(map(escape, parts))
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(base, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= base <= "ω":
            return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    return f"{{[}}U+{ord(base):04X}{{]}}"
