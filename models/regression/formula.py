"""Reads a formula, and works out its factors. Nothing but arithmetic on columns can run."""

import ast
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.temperatures import CELSIUS, Scale, scale_of_unit

_BOLTZMANN = 8.617333262e-5  # eV per kelvin
_MAX_LENGTH = 2000
_MAX_OPERATORS = 10
"""Each product or power multiplies the number of terms."""
_LARGEST_CONSTANT = 1e300
"""A whole number much beyond it cannot be made a float."""


def _arrhenius(temperature: Any, scale: Scale = CELSIUS) -> Any:
    kelvin = scale.to_kelvin(temperature)
    return 1 / (_BOLTZMANN * np.where(kelvin > 0, kelvin, np.nan))


_FUNCTIONS: dict[str, Any] = {"arrhenius": _arrhenius, "log": np.log, "log10": np.log10}
_FUNCTIONS |= {"sqrt": np.sqrt, "I": np.asarray, "C": np.asarray}
_OPERATORS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_OPERATORS |= {ast.Div: operator.truediv, ast.Pow: operator.pow}
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`""")
_REFERENCE = re.compile(r"""\s*,\s*ref\s*=\s*('[^']*'|"[^"]*"|[-\w.+]+)\s*\)$""")
_UNIT = re.compile(r"""\s*,\s*unit\s*=\s*('[^']*'|"[^"]*")(?=\s*\))""")
_BRACKET = re.compile(rf"{_QUOTED.pattern}|\barrhenius\s*\(|[()]")
_PRODUCT = re.compile(r"\*\*|[*^]|\)\s*:")
_ODD_POWER = re.compile(r"(\*\*|\^)(?!\s*-?[0-4](\.\d+)?(?![\w.]))")
_POWER_OF_POWER = re.compile(r"(\*\*|\^)\s*[-\d.]+\s*\)*\s*(\*\*|\^)")
_POWER_OF_NAME = re.compile(r"\w\s*(\*\*|\^)")
_INNERMOST_CALL = re.compile(r"\w+\s*\([^()]*\)|\{[^{}]*\}")


def parse(text: str) -> tuple[Any, list[str]]:
    """The formula and the names of the columns that it uses. Nothing is evaluated."""
    # What is not text is refused, and may have no hash for the cache.
    parser = _parsed if isinstance(text, str) else _parsed.__wrapped__
    formula, names = parser(text)
    return formula, list(names)


@lru_cache(64)
def _parsed(text: str) -> tuple[Any, list[str]]:
    from formulaic import Formula

    problem = _problem_in_text(text)
    if problem:
        raise _refusal(text, problem)
    try:
        formula = Formula(text.lstrip(" ~"))
    except Exception as error:  # the parser raises many kinds
        raise _refusal(text, f"cannot be read ({str(error).splitlines()[0]})") from None
    terms = list(formula)
    if len(terms) < 2 or str(terms[0]) != "1":
        raise _refusal(text, "needs at least one covariate, and must keep the intercept")

    names: list[str] = []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            expression = Factor.parsed(factor.expr)
            if expression is None:
                raise _refusal(text, f"has {factor.expr!r}, which is not allowed")
            names += expression.columns
    return formula, list(dict.fromkeys(names))


def _problem_in_text(text: str) -> str | None:
    """What is wrong that can be told without Formulaic, which some such texts would keep busy for ever."""
    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        return f"must be text of at most {_MAX_LENGTH} characters"
    unquoted = _QUOTED.sub("x", text)
    if "~" in unquoted.lstrip(" ~") or "|" in unquoted:
        return "has a response or a second part"
    if _ODD_POWER.search(unquoted):
        return "has a power that is not a plain number below 5"
    if len(_PRODUCT.findall(unquoted)) > _MAX_OPERATORS or _POWER_OF_POWER.search(unquoted):
        return "has too many products or powers"
    # In a formula, a power of one term is that term itself, and in Python ^ is no power at all.
    if _POWER_OF_NAME.search(_without_calls(unquoted)):
        return "has a power of a single term; for a square, write I(x**2)"
    return None


def _without_calls(text: str) -> str:
    """With a plain name in place of each call, from the innermost out."""
    while _INNERMOST_CALL.search(text):
        text = _INNERMOST_CALL.sub("x", text)
    return text


def _refusal(text: str, problem: str) -> InputError:
    return InputError(
        f"The formula {str(text)[:200]!r} {problem}. Write the covariates alone, such as "
        "'voltage + arrhenius(temp)'. It may use columns (in `backticks` if they have spaces), "
        "a:b, a*b, log, log10, sqrt, arrhenius, arrhenius(temp, unit='K') with C, K, F or R, "
        "C(category), C(category, ref='level') and arithmetic such as I(x**2)."
    )


@dataclass(frozen=True)
class Factor:
    """One factor of a formula, such as `volts`, `log(volts)` or `C(vendor, ref='B')`."""

    name: str
    """What coefficients call it."""
    tree: ast.expr
    columns: list[str]
    is_category: bool = False
    reference: Any = None

    @classmethod
    def column(cls, name: str) -> "Factor":
        return cls(name, ast.Name(name), [name])

    @classmethod
    def parsed(cls, text: str) -> "Factor | None":
        """The expression in `text`, or None if it is more than arithmetic and known calls."""
        quoted: dict[str, str] = {}

        def hide(match: re.Match[str]) -> str:
            """Python cannot read a name in backticks, so a plain one stands in for it."""
            in_backticks = match[1]
            if in_backticks is None:
                return match[0]
            key = f"__quoted{len(quoted)}"
            quoted[key] = in_backticks
            return f" {key} "

        reference = _REFERENCE.search(text) if text.startswith("C(") else None
        name = f"{text[: reference.start()]})" if reference else text
        if re.search(r"#|__quoted", _QUOTED.sub("", name)):
            return None
        try:
            tree = ast.parse(_QUOTED.sub(hide, name).strip(), mode="eval").body
            level = ast.literal_eval(reference[1]) if reference else None
            columns = _columns(tree, quoted)
        except (SyntaxError, ValueError, RecursionError):
            return None
        name = _UNIT.sub("", name)
        match tree:
            case ast.Call(func=ast.Name(id="C"), args=[inner]) if columns:
                return cls(name, inner, columns, True, level)
        return cls(name, tree, columns) if columns and not reference else None

    @property
    def is_column(self) -> bool:
        """Whether it takes a column as it is, with no arithmetic."""
        return isinstance(self.tree, ast.Name)

    def evaluate(self, numbers: Mapping[str, Any]) -> Any:
        """Its values, from arrays of floats."""
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, numbers)


@dataclass(frozen=True)
class ArrheniusCall:
    """One arrhenius() in a formula's text, from `start` to `end`."""

    start: int
    end: int
    argument: Factor
    stated: Scale | None

    @property
    def column(self) -> str | None:
        """The column that it takes as it is, with no arithmetic."""
        match self.argument.tree:
            case ast.Name(id=name) | ast.Call(func=ast.Name(id="I"), args=[ast.Name(id=name)]):
                return name
        return None

    def stating(self, scale: Scale) -> str:
        """The call with this unit written in."""
        return f"arrhenius({self.argument.name}, unit='{scale.letter}')"


def arrhenius_calls(formula: str) -> list[ArrheniusCall]:
    """The calls in a formula that `parse` has accepted, in order."""
    calls = []
    opened: list[re.Match[str]] = []
    for token in _BRACKET.finditer(formula):
        if token[0].endswith("("):
            opened.append(token)
        elif token[0] == ")" and opened:
            first = opened.pop()
            if first[0] == "(":  # a bracket of any other kind
                continue
            call = _arrhenius_call(formula, first.start(), token.end())
            if call:
                calls.append(call)
    return calls


def _arrhenius_call(formula: str, start: int, end: int) -> ArrheniusCall | None:
    whole = Factor.parsed(formula[start:end])
    if whole is None or not isinstance(whole.tree, ast.Call):
        return None  # of a constant
    inside = whole.name.partition("(")[2].removesuffix(")").strip(" ,")
    argument = Factor(inside, whole.tree.args[0], whole.columns)
    return ArrheniusCall(start, end, argument, _stated_scale(whole.tree))


def _stated_scale(call: ast.Call) -> Scale | None:
    match call.keywords:
        case [ast.keyword(arg="unit", value=ast.Constant(value=str() as unit))]:
            return scale_of_unit(unit)
    return None


def _columns(node: ast.expr, quoted: Mapping[str, str]) -> list[str]:
    """The columns under `node`, whose names are put back. Raises ValueError for other code."""
    match node:
        case ast.Name():
            node.id = quoted.get(node.id, node.id)
            return [node.id]
        case ast.Constant(value=int() | float() as value) if abs(value) < _LARGEST_CONSTANT:
            return []
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _FUNCTIONS:
            return _columns(inner, quoted)
        case ast.Call(func=ast.Name(id="arrhenius"), args=[inner]) if _stated_scale(node):
            return _columns(inner, quoted)
        case ast.UnaryOp(op=ast.USub(), operand=inner):
            return _columns(inner, quoted)
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return [*_columns(node.left, quoted), *_columns(node.right, quoted)]
    raise ValueError(ast.dump(node))


def _evaluate(node: Any, numbers: Mapping[str, Any]) -> Any:
    match node:
        case ast.Name():
            return numbers[node.id]
        case ast.Call(func=ast.Name(id="arrhenius")):
            return _arrhenius(_evaluate(node.args[0], numbers), _stated_scale(node) or CELSIUS)
        case ast.Call(func=ast.Name(id=name)):
            return _FUNCTIONS[name](_evaluate(node.args[0], numbers))
        case ast.UnaryOp():
            return -_evaluate(node.operand, numbers)
        case ast.BinOp():
            left, right = _evaluate(node.left, numbers), _evaluate(node.right, numbers)
            return _OPERATORS[type(node.op)](left, right)
    return np.float64(node.value)
