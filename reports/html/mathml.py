"""A formula in plain text as MathML, which a browser typesets by itself.

Words among the mathematics stay words, and so does whatever cannot be read as mathematics.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from html import escape
from itertools import groupby

from lifebayes.reports.text.wording import symbol

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = "₀₁₂₃₄₅₆₇₈₉"
_NAME = rf"[^\W\d_{_RAISED}{_LOWERED}][^\W{_RAISED}{_LOWERED}]*"
_TOKEN = re.compile(rf"\d+(?:\.\d+)?|{_NAME}|[{_RAISED}]+|[{_LOWERED}]+|\*\*|\S")
_FUNCTIONS = {"exp", "log", "ln", "sin", "cos", "tan", "gamma", "beta"}
_SIGNS = {*"=+−∝∼<>≤≥,"}
_SAME = {"-": "−", "*": "·", "**": "^", "~": "∼"}
_OPEN = '<mrow class="brackets"><mo stretchy="false">(</mo>'
_CLOSE = '<mo stretchy="false">)</mo></mrow>'
_LONGEST = 2000
"""Characters. A longer formula could not be read typeset either, so it stays plain text."""


def typeset(text: str, parameters: Collection[str] = ()) -> str:
    """Safe HTML. `parameters` are the words that stand for numbers."""
    if len(text) > _LONGEST:
        return escape(text)
    names = {*parameters, *(name.rpartition("_")[0] for name in parameters)}

    def is_mathematics(piece: str) -> bool:
        if re.fullmatch(r"[^\W\d][\w'-]+", piece) and piece.isascii():
            return piece in names or piece in _FUNCTIONS or symbol(piece) != piece
        return not piece.endswith(":") and piece not in ",;."

    html = ""
    for mathematics, run in groupby(_pieces(text), is_mathematics):
        words = " ".join(run)
        shown = _mathml(words) if mathematics else escape(words)
        html += shown if words[0] in ",;." else f" {shown}"
    return html.strip()


def _pieces(text: str) -> Iterator[str]:
    """The words and punctuation outside any brackets."""
    depth = 0
    piece = ""
    for character in f"{text} ":
        depth += (character == "(") - (character == ")")
        if depth or not character.isspace():
            piece += character
        elif piece:
            yield from filter(None, (piece[:-1], piece[-1]) if piece[-1] in ",;." else [piece])
            piece = ""
    if piece:  # a bracket was left open
        yield piece.strip()


def _mathml(text: str) -> str:
    tokens = [_SAME.get(token, token) for token in reversed(_TOKEN.findall(text))]
    try:
        body = _row(tokens, stack=True)
    except (ValueError, IndexError, RecursionError):
        return escape(text)
    return escape(text) if tokens else f'<math displaystyle="true">{body}</math>'


# A recursive descent parser. Each of these takes what it reads off the end of `tokens`.


def _row(tokens: list[str], *, stack: bool = False) -> str:
    """Up to a closing bracket. Only outer fractions `stack`: without a maths font no bracket stretches."""
    done = product = ""
    while tokens and tokens[-1] != ")":
        if tokens[-1] in _SIGNS:
            sign = tokens.pop()
            unary = ' form="prefix"' if sign == "−" and not product else ""
            done += f"{product}<mo{unary}>{escape(sign)}</mo>"
            product = ""
        elif tokens[-1] in "·/" and product:
            sign = tokens.pop()
            right = _power(tokens)
            if sign == "/" and stack:
                product = f"<mfrac>{_bare(product)}{_bare(right)}</mfrac>"
            else:
                product += f'<mo lspace="0.1em" rspace="0.1em">{sign}</mo>{right}'
        else:
            product += _power(tokens)
    return done + product


def _power(tokens: list[str]) -> str:
    base = _primary(tokens)
    while tokens and tokens[-1][0] in _RAISED + _LOWERED:
        tag = "msup" if tokens[-1][0] in _RAISED else "msub"
        base = f"<{tag}>{base}<mn>{unicodedata.normalize('NFKC', tokens.pop())}</mn></{tag}>"
    if tokens[-1:] == ["^"]:
        tokens.pop()
        sign = f'<mo form="prefix">{tokens.pop()}</mo>' if tokens[-1] == "−" else ""
        exponent = _power(tokens)
        return f"<msup>{base}<mrow>{sign}{exponent if sign else _bare(exponent)}</mrow></msup>"
    return base


def _primary(tokens: list[str]) -> str:
    token = tokens.pop()
    if token == "(":
        inside = _row(tokens)
        tokens.pop()
        return f"{_OPEN}{inside}{_CLOSE}"
    if token == "√":
        return f"<msqrt>{_bare(_primary(tokens))}</msqrt>"
    if token[0] in "0123456789":
        return f"<mn>{token}</mn>"
    if not re.fullmatch(_NAME, token):
        raise ValueError(token)
    if tokens[-1:] == ["("]:
        name = token if token in _FUNCTIONS else symbol(token)
        if token in _FUNCTIONS or (len(token) == 1 and token.isupper()):
            return f"<mrow><mi>{name}</mi>{_primary(tokens)}</mrow>"
    if token in _FUNCTIONS and token == symbol(token):
        return f'<mrow><mi>{token}</mi><mspace width="0.2em"></mspace>{_power(tokens)}</mrow>'
    return f"<mi>{symbol(token)}</mi>"


def _bare(part: str) -> str:
    """As one element, and without brackets around the whole of it."""
    inside = part.removeprefix(_OPEN).removesuffix(_CLOSE)
    depth = 0
    for bracket in re.findall(r">([()])<", inside):
        depth += 1 if bracket == "(" else -1
        if depth < 0:  # the first bracket closes early, as in (a)(b)
            break
    whole = depth == 0 and part == f"{_OPEN}{inside}{_CLOSE}"
    return f"<mrow>{inside if whole else part}</mrow>"
