"""Reads the text of a family expression. It is never evaluated."""

import json
import re
from collections import deque
from typing import NamedTuple, NoReturn

from lifebayes.core.errors import InputError

_TOKEN = re.compile(r"""\s*("(?:[^"\\]|\\["\\])*"|'[^']*'|[(),=]|[^(),="']+)""")
"""A quoted name, a mark, or a run of anything else."""
_NOT_NAMES = ("(", ")", ",", "=", "", '""', "''")
_DEEPEST = 8
"""Far deeper than any model in use, and far from Python's limit on recursion."""
_MOST_SHOWN = 200


class OperatorCall(NamedTuple):
    name: str
    parts: list["OperatorCall | str"]
    labels: list[str | None]


def quoted(label: str) -> str:
    """A mode's name as it stands in an expression."""
    if re.fullmatch(r"[\w.-]+", label):
        return label
    escaped = re.sub(r'(["\\])', r"\\\1", label)
    return f'"{escaped}"'


def parse(text: str) -> OperatorCall | str:
    """By recursive descent, with this grammar:

    expression: name | name "(" [label "="] expression {"," [label "="] expression} ")"
    """
    return _ExpressionParser(text).whole()


class _ExpressionParser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = deque(token.strip() for token in _TOKEN.findall(text.strip()))

    def whole(self) -> OperatorCall | str:
        if _has_open_quote(self.text):
            self.tokens.clear()
            self._refuse("a closing quote")
        tree = self._expression(depth=0)
        if self.tokens:
            self._refuse("nothing more")
        return tree

    def _expression(self, depth: int) -> OperatorCall | str:
        name = self._word()
        if not self._take("("):
            return name
        if depth == _DEEPEST:
            self._refuse(f"no more than {_DEEPEST} levels")
        call = OperatorCall(name, parts=[], labels=[])
        while not call.parts or self._take(","):
            call.labels.append(self._label())
            call.parts.append(self._expression(depth + 1))
        if not self._take(")"):
            self._refuse("a comma or a closing bracket")
        return call

    def _label(self) -> str | None:
        if len(self.tokens) < 2 or self.tokens[1] != "=":
            self._take("")  # a token of nothing but space
            return None
        label = self._word()
        self._take("=")
        return label

    def _word(self) -> str:
        if not self.tokens or self.tokens[0] in _NOT_NAMES:
            self._refuse("a name")
        token = self.tokens.popleft()
        return json.loads(token, strict=False) if token.startswith('"') else token.strip("'")

    def _take(self, mark: str) -> bool:
        """Move past this mark, if it comes next."""
        comes_next = bool(self.tokens) and self.tokens[0] == mark
        if comes_next:
            self.tokens.popleft()
        return comes_next

    def _refuse(self, wanted: str) -> NoReturn:
        place = repr(self.tokens[0]) if self.tokens else "the end"
        raise InputError(
            f"Cannot read the family {self.text[:_MOST_SHOWN]!r}: expected {wanted} at {place}. "
            "Write it like cure(weibull) or competing(surge=weibull, wear=lognormal)."
        )


def _has_open_quote(text: str) -> bool:
    """Only such a quote is part of no token."""
    return bool(_TOKEN.sub("", text.strip()))


def listed(text: str) -> list[str]:
    """The families in a list with commas, of which some may be expressions."""
    if _has_open_quote(text):
        return [text.strip()]
    depth = 0
    names = [""]
    for token in _TOKEN.findall(text):
        if token == "(":
            depth += 1
        elif token == ")":
            depth -= 1
        if token == "," and not depth:
            names.append("")
        else:
            names[-1] += token
    return [name.strip() for name in names]
