"""The grammar of a BUGS model, and the statements that it gives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from lifebayes.core.errors import InputError
from lifebayes.data.reading.table import shown
from lifebayes.models.bugs import limits

_GRAMMAR = r"""
start: ("data" block)? "model" NAME? block
block: "{" (_statement | ";")* "}"
_statement: loop | stochastic | logical | linked
loop: "for" "(" NAME "in" sum ":" sum ")" (block | _statement)
stochastic: node "~" NAME "(" arguments ")" bound*
bound: BOUND "(" [sum] "," [sum] ")"
logical: node _ARROW sum
linked: NAME "(" node ")" _ARROW sum

?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product (TIMES | OVER) signed -> binary
?signed: power | MINUS signed -> negative | PLUS signed -> positive
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number | node | NAME "(" arguments ")" -> call | "(" sum ")"
arguments: (sum ("," sum)*)?
node: NAME ("[" index ("," index)* "]")?
?index: sum | sum ":" sum -> span | -> whole

BOUND.2: /[CTI](?=\s*\()/
NAME: /[^\W\d_][\w.]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?(?![\w.])/
_ARROW: "<-" | "="
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
POWER: "^"
%ignore /\s+/
"""
_INVERSE_LINKS = {"log": "exp", "logit": "ilogit", "probit": "phi", "cloglog": "icloglog"}


def refusal(line: int, text: str) -> InputError:
    """The error for a line of the script."""
    return InputError(f"Line {line}: {text}")


@dataclass(frozen=True)
class Call:
    """A function or an operator, with its arguments."""

    name: str
    arguments: tuple[Expression, ...]
    depth: int


@dataclass(frozen=True)
class Slice:
    """`first:last`. An empty index has neither."""

    first: Expression | None = None
    last: Expression | None = None


@dataclass(frozen=True)
class Node:
    """A name, with any indexes."""

    name: str
    indexes: tuple[Expression | Slice, ...]
    depth: int


type Expression = float | Call | Node
type Bounds = tuple[Expression | None, Expression | None]


@dataclass(frozen=True)
class Loop:
    counter: str
    first: Expression
    last: Expression
    line: int


@dataclass(frozen=True, eq=False)
class Statement:
    """`node ~ distribution(arguments)`; or, with no distribution, `node <- arguments[0]`."""

    line: int
    node: Node
    distribution: str | None
    arguments: tuple[Expression, ...]
    censoring: Bounds = (None, None)
    truncation: Bounds = (None, None)
    loops: tuple[Loop, ...] = ()

    def names_read(self) -> set[str]:
        """The names in it, apart from its counters and the node that it defines."""
        ends = [end for loop in self.loops for end in (loop.first, loop.last)]
        parts = [*self.node.indexes, *self.arguments, *self.censoring, *self.truncation, *ends]
        return {name for p in parts for name in names_in(p)} - {loop.counter for loop in self.loops}


def names_in(part: Expression | Slice | None) -> Iterator[str]:
    """The names of the nodes and counters in an expression."""
    if isinstance(part, Node):
        yield part.name
    for child in _children(part):
        yield from names_in(child)


def _children(part: Any) -> tuple[Any, ...]:
    match part:
        case Node(_, children) | Call(_, children):
            return children
        case Slice(first, last):
            return first, last
    return ()


def _depth(token: Token, parts: tuple[Any, ...]) -> int:
    inner = [end for p in parts for end in (_children(p) if isinstance(p, Slice) else (p,))]
    depth = 1 + max((getattr(part, "depth", 0) for part in inner), default=0)
    if depth > limits.MAX_DEPTH:
        raise refusal(
            _line(token),
            f"the expression is nested more than {limits.MAX_DEPTH} deep, which is the limit. Give "
            "its parts names of their own, or use sum() or inprod().",
        )
    return depth


def _line(token: Token) -> int:
    return token.line or 1


def _call(token: Token, name: str, *arguments: Expression) -> Call:
    return Call(name, arguments, _depth(token, arguments))


@v_args(inline=True)
class _Statements(Transformer[Token, list[Statement]]):
    """Each rule of the grammar, applied as it is parsed. A statement gives a list of them."""

    def start(self, *parts: Any) -> list[Statement]:
        return [statement for part in parts if isinstance(part, list) for statement in part]

    block = start

    def loop(self, counter: Token, first: Any, last: Any, body: list[Statement]) -> list[Statement]:
        loop = Loop(str(counter), first, last, _line(counter))
        for statement in body:
            if counter in (statement.node.name, *(inner.counter for inner in statement.loops)):
                raise refusal(
                    statement.line,
                    f"{counter} is already the counter of the loop on line {loop.line}. Rename one.",
                )
            if len(statement.loops) == limits.MAX_LOOPS:
                raise refusal(
                    loop.line,
                    f"loops are nested more than {limits.MAX_LOOPS} deep, which is the limit. Use "
                    "one loop over rows, with columns of indexes.",
                )
        return [replace(statement, loops=(loop, *statement.loops)) for statement in body]

    def stochastic(self, node: Node, name: Token, arguments: Any, *bounds: Any) -> list[Statement]:
        line, given = _line(node.name), dict(bounds)  # type: ignore[arg-type]
        if len(given) < len(bounds):
            raise refusal(line, f"{node.name} has two bounds of one kind. Merge them into one.")
        return [Statement(line, _plain(node), str(name), arguments, **given)]

    def bound(self, kind: Token, lower: Any, upper: Any) -> tuple[str, Bounds]:
        return "truncation" if kind == "T" else "censoring", (lower, upper)

    def logical(self, node: Node, value: Expression) -> list[Statement]:
        return [Statement(_line(node.name), _plain(node), None, (value,))]  # type: ignore[arg-type]

    def linked(self, link: Token, node: Node, value: Expression) -> list[Statement]:
        if link not in _INVERSE_LINKS:
            raise refusal(
                _line(link),
                f"{link}() cannot stand to the left of <-. Use one of {', '.join(_INVERSE_LINKS)}.",
            )
        return self.logical(node, _call(link, _INVERSE_LINKS[link], value))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Call:
        return _call(operator, str(operator), left, right)

    def negative(self, sign: Token, value: Expression) -> Call:
        return _call(sign, "unary -", value)

    def positive(self, sign: Token, value: Expression) -> Expression:
        return value

    def number(self, digits: Token) -> float:
        return float(digits)

    def call(self, name: Token, arguments: tuple[Expression, ...]) -> Call:
        return _call(name, str(name), *arguments)

    def arguments(self, *values: Expression) -> tuple[Expression, ...]:
        return values

    def node(self, name: Token, *indexes: Any) -> Node:
        return Node(name, indexes, _depth(name, indexes))

    def span(self, first: Expression, last: Expression) -> Slice:
        return Slice(first, last)

    def whole(self) -> Slice:
        return Slice()


def _plain(node: Node) -> Node:
    """The node with a plain string for the token that is its name."""
    return replace(node, name=str(node.name))


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_Statements())


def parse(text: str) -> list[Statement]:
    """The statements of `model { ... }`, in text that has no comments."""
    try:
        statements: Any = _parser().parse(text)
    except UnexpectedInput as error:
        at_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        rest = text[error.pos_in_stream or 0 :].partition("\n")[0].strip()
        raise refusal(
            error.line,
            "the model ends too soon. Close each bracket, and the model with }."
            if at_end
            else f"cannot read the model at {shown(rest)}. A statement is `node ~ distribution(...)`,"
            " `node <- expression` or `for (i in 1 : N) {...}`. Check the brackets and commas up to "
            "here; for a condition, use step() or equals().",
        ) from None
    if len(statements) > limits.MAX_STATEMENTS:
        raise refusal(
            statements[limits.MAX_STATEMENTS].line,
            f"the model has more than {limits.MAX_STATEMENTS} statements, which is the limit. Put "
            "repeated ones in a loop, and numbers in the data.",
        )
    return statements
