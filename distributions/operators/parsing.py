"""Reads the text of a family expression. It is never evaluated."""

import json
import re
from typing import NamedTuple, NoReturn

from lifebayes.core.errors import InputError

_TOKEN = re.compile(r"""\s*("(?:[^"\\]|\\["\\])*"|'[^']*'|[(),=]|[^(),="']+)""")
_MARKS = ("(", ")", ",", "=", "")
_DEEPEST = 8


class OperatorCall(NamedTuple):
    name: str
    parts: list["OperatorCall | str"]
    labels: list[str | None]


def quoted(label: str) -> str:
    """A mode's name as it stands in an expression."""
    plain = re.fullmatch(r"[\w.-]+", label)
    return label if plain else '"{}"'.format(re.sub(r'(["\\])', r"\\\1", label))


def parse(text: str) -> OperatorCall | str:
    """expression: name | name "(" [label "="] expression {"," [label "="] expression} ")" """
    found = _TOKEN.findall(text.strip())
    tokens = [token.strip() for token in found][::-1]

    def refuse(wanted: str) -> NoReturn:
        at = repr(tokens[-1]) if tokens else "the end"
        raise InputError(
            f"Cannot read the family {text[:200]!r}: expected {wanted} at {at}. Write it like "
            "cure(weibull) or competing(surge=weibull, wear=lognormal)."
        )

    def takes(mark: str) -> bool:
        return bool(tokens) and tokens[-1] == mark and bool(tokens.pop())

    def word() -> str:
        if not tokens or tokens[-1] in _MARKS or tokens[-1] in ('""', "''"):
            refuse("a name")
        token = tokens.pop()
        return json.loads(token, strict=False) if token[0] == '"' else token.strip("'")

    def expression(depth: int) -> OperatorCall | str:
        name = word()
        if not takes("("):
            return name
        if depth == _DEEPEST:
            refuse(f"no more than {_DEEPEST} levels")
        call = OperatorCall(name, [], [])
        while not call.parts or takes(","):
            label = word() if tokens[-2:-1] == ["="] else None
            takes("=" if label else "")
            call.labels.append(label)
            call.parts.append(expression(depth + 1))
        return call if takes(")") else refuse("a comma or a closing bracket")

    if _TOKEN.sub("", text.strip()):
        tokens.clear()
        refuse("a closing quote")
    tree = expression(0)
    return refuse("nothing more") if tokens else tree


def listed(text: str) -> list[str]:
    """The families in a list with commas, of which some may be expressions."""
    depth, names = 0, [""]
    for token in _TOKEN.findall(text) if not _TOKEN.sub("", text).strip() else [text]:
        depth += (token == "(") - (token == ")")
        if token == "," and not depth:
            names.append("")
        else:
            names[-1] += token
    return [name.strip() for name in names]
