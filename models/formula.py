"""Reads a formula, and refuses any that could run code beyond arithmetic on columns."""

import ast
import re
from typing import Any

import numpy as np

from lifebayes.data.errors import InputError

_BOLTZMANN = 8.617333262e-5  # eV per kelvin
_MAX_LENGTH = 2000
_MAX_OPERATORS = 10


def _arrhenius(celsius: Any) -> Any:
    kelvin = celsius + 273.15
    return 1 / (_BOLTZMANN * np.where(kelvin > 0, kelvin, np.nan))


FUNCTIONS = {"arrhenius": _arrhenius, "log": np.log, "log10": np.log10, "sqrt": np.sqrt}
_CALLS = {*FUNCTIONS, "C", "I"}
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub)


def parse(text: str) -> tuple[Any, list[str]]:
    """The formula and the names of the columns that it uses. Nothing is evaluated."""
    from formulaic import Formula

    def refuse(problem: str) -> InputError:
        return InputError(
            f"The formula {str(text)[:200]!r} {problem}. Write the covariates alone, such as "
            "'voltage + arrhenius(temp)'. It may use columns (in `backticks` if they have spaces), "
            "a:b, a*b, log, log10, sqrt, arrhenius, C(category) and arithmetic such as I(x**2)."
        )

    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        raise refuse(f"must be text of at most {_MAX_LENGTH} characters")
    bare = re.sub(r"`[^`]*`", "x", text)
    if "~" in bare.lstrip(" ~") or "|" in bare:
        raise refuse("has a response or a second part")
    # These multiply the number of terms, and powers of powers can take for ever.
    if re.search(r"(\*\*|\^)(?!\s*-?[0-4](\.\d+)?(?![\w.]))", bare):
        raise refuse("has a power that is not a plain number below 5")
    if len(re.findall(r"\*\*|[*^]|\)\s*:", bare)) > _MAX_OPERATORS or (
        re.search(r"(\*\*|\^)\s*[-\d.]+\s*\)*\s*(\*\*|\^)", bare)
    ):
        raise refuse("has too many products or powers")
    outside = bare
    while (shorter := re.sub(r"\w+\s*\([^()]*\)|\{[^{}]*\}", "x", outside)) != outside:
        outside = shorter
    # In a formula, a power of one term is that term itself, and in Python ^ is no power at all.
    if re.search(r"\w\s*(\*\*|\^)", outside):
        raise refuse("has a power of a single term; for a square, write I(x**2)")
    try:
        formula = Formula(text.lstrip(" ~"))
    except Exception as error:  # the parser raises many kinds
        raise refuse(f"cannot be read ({str(error).splitlines()[0]})") from None
    terms = list(formula)
    if len(terms) < 2 or str(terms[0]) != "1":
        raise refuse("needs at least one covariate, and must keep the intercept")
    names: list[str] = []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            if not (found := _names(factor.expr)):
                raise refuse(f"has {factor.expr!r}, which is not allowed")
            names += found
    return formula, list(dict.fromkeys(names))


def _names(expression: str) -> list[str] | None:
    """The columns in an expression, or None if it is more than arithmetic and known calls."""
    quoted = re.findall(r"`([^`]*)`", expression)
    if re.search(r"""["'#\\]|__quoted""", re.sub(r"`[^`]*`", "", expression)):
        return None
    if any(re.search(r"""["'\\]""", name) for name in quoted):
        return None
    try:
        tree = ast.parse(re.sub(r"`[^`]*`", " __quoted ", expression).strip(), mode="eval")
    except (SyntaxError, RecursionError):
        return None
    called, names = set(), []
    for node in ast.walk(tree.body):  # a call comes before the name that it calls
        match node:
            case ast.Call(func=ast.Name(id=name), args=[_], keywords=[]) if name in _CALLS:
                called.add(node.func)
            case ast.Name(id=name):
                names += [] if node in called or name == "__quoted" else [name]
            case ast.Constant(value=int() | float()) | ast.Load():
                pass
            case _ if not isinstance(node, _ARITHMETIC):
                return None
    return [*quoted, *names]
