"""The range of an index that depends on unknown nodes, so that it cannot leave its array unnoticed."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from lifebayes.models.bugs.evaluation import Evaluator
from lifebayes.models.bugs.functions import ELEMENTWISE, NUMPY
from lifebayes.models.bugs.parameters import ends, numbers, parameters, support
from lifebayes.models.bugs.syntax import Call, Expression, Node
from lifebayes.models.bugs.unrolling import Plate, UnrolledScript

_INSIDE = 1e-9
"""Moves an open end inwards, so that truncating a node that lies below 3 gives 2 at most."""

_AT_CORNERS = ("+", "-", "*", "unary -", "max", "min", "round", "trunc")
"""These take their extremes where each argument is at an end of its range."""
_MAX_NAMES = 6


@dataclass(frozen=True)
class Range:
    low: float = -np.inf
    high: float = np.inf
    whole: bool = False


def range_of(
    graph: UnrolledScript, expression: Expression, evaluate: Evaluator, within: tuple[str, ...] = ()
) -> Range:
    """A range that surely holds the expression. It may be wider than need be."""
    if (value := evaluate(expression)).fixed:
        return _of_numbers(value.data)
    if isinstance(expression, Node) and expression.name not in within and len(within) < _MAX_NAMES:
        name, known = expression.name, graph.known[expression.name]
        parts = [_of_plate(graph, p, (*within, name)) for p in graph.plates if p.name == name]
        parts += [_of_numbers(known[~np.isnan(known)])] if not np.isnan(known).all() else []
        lows, highs, wholes = zip(*((p.low, p.high, p.whole) for p in parts), strict=True)
        return Range(min(lows), max(highs), all(wholes))
    if isinstance(expression, Call) and expression.name in ("step", "equals"):
        return Range(0, 1, True)
    if isinstance(expression, Call) and expression.name in _AT_CORNERS:
        parts = [range_of(graph, argument, evaluate, within) for argument in expression.arguments]
        corners = np.array(list(product(*((part.low, part.high) for part in parts))), float)
        with np.errstate(all="ignore"):
            found = ELEMENTWISE[expression.name](NUMPY, *corners.T)
        whole = expression.name in ("round", "trunc") or all(part.whole for part in parts)
        return Range() if np.isnan(found).any() else Range(found.min(), found.max(), whole)
    return Range()


def _of_numbers(values: np.ndarray) -> Range:
    return Range(values.min(), values.max(), bool((values == np.round(values)).all()))


def _of_plate(graph: UnrolledScript, plate: Plate, within: tuple[str, ...]) -> Range:
    evaluate, statement, size = graph.evaluator(plate), plate.statement, len(plate.passes)
    if not plate.law:
        return range_of(graph, statement.arguments[0], evaluate, within)
    pairs = [
        ends(plate, bounds, evaluate) for bounds in (statement.censoring, statement.truncation)
    ]
    pairs.append(support(plate, parameters(plate, evaluate)))
    lows, highs = zip(*(numbers(pair, size) for pair in pairs), strict=True)
    low = np.nan_to_num(np.fmax.reduce(lows), nan=-np.inf, neginf=-np.inf).min()
    high = np.nan_to_num(np.fmin.reduce(highs), nan=np.inf, posinf=np.inf).max()
    if plate.law.discrete:
        return Range(low, high, True)
    return Range(low + _INSIDE, high - _INSIDE)  # a continuous node never lies at an end
