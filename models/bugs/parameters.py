"""The parameters and the bounds of a stochastic statement, checked as far as the data fix them."""

from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import as_float
from lifebayes.models.bugs.distributions import RULES, BugsDistribution
from lifebayes.models.bugs.evaluation import Evaluator, Value, is_positive_definite
from lifebayes.models.bugs.functions import NUMPY, TENSOR
from lifebayes.models.bugs.syntax import Bounds, refusal
from lifebayes.models.bugs.unrolling import Plate

type Ends = tuple[Array | None, Array | None]


def law_of(plate: Plate) -> BugsDistribution:
    assert plate.law is not None
    return plate.law


def parameters(plate: Plate, evaluate: Evaluator) -> list[Value]:
    statement, signature = plate.statement, law_of(plate).signature
    call = f"{statement.distribution}({', '.join(name for name, _, _ in signature)})"
    if len(statement.arguments) != len(signature):
        raise refusal(
            plate.line,
            f"{statement.distribution} has {len(statement.arguments)} argument(s), but it takes "
            f"{len(signature)}. Write {call}.",
        )
    values = [evaluate(argument) for argument in statement.arguments]
    for value, (name, dimensions, rule) in zip(values, signature, strict=True):
        what, own = f"{name} in {call}", plate.elements.shape[1:]
        if len(value.core) != dimensions or (own and value.core != own * dimensions):
            size = "×".join(map(str, own * dimensions)) or "any length"
            wanted = f"a slice, of {size}" if dimensions else "one number"
            raise refusal(plate.line, f"{what} must be {wanted}. Correct its indexes.")
        if value.real is not None:
            if own:
                raise refusal(plate.line, f"{what} changes in length. Give it that of the node.")
            value.data = (NUMPY if value.numeric else TENSOR).where(value.real, value.data, 0.0)
        if value.numeric:
            text, holds = RULES[rule]
            data = value.data[None] if value.core and not value.varies else value.data
            evaluate.require(holds(data) | np.isnan(data), data, what, f"{text}. Correct it")
            if dimensions == 2 and value.fixed and not is_positive_definite(value.data):
                raise refusal(plate.line, f"{what} is not symmetric positive definite. Check it.")
    if statement.distribution == "dunif" and values[0].numeric and values[1].numeric:
        a, b = (value.data for value in values)
        evaluate.require(~(a >= b), b, f"b in {call}", "above a. Correct the range")
    return values


def ends(plate: Plate, bounds: Bounds, evaluate: Evaluator) -> Ends:
    """The bounds in C(,) or T(,). Those of a count are whole numbers."""
    found: list[Any] = []
    for bound, sign in zip(bounds, (-1, 1), strict=True):
        value = None if bound is None else evaluate.scalar(bound, "a bound")
        if value and law_of(plate).discrete:
            floor = (NUMPY if value.numeric else TENSOR).floor(sign * value.data)
            value = Value(np.asarray(sign * floor) if value.numeric else sign * floor)
        found.append(value and value.data)
    return found[0], found[1]


def numbers(pair: Ends, size: int) -> tuple[Floats, Floats]:
    """Numeric bounds for each pass, with infinity for an open end."""
    lower, upper = (
        np.broadcast_to(default if end is None else end, size)
        for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    )
    return lower, upper


def overlap(*pairs: Ends) -> Ends:
    """The range that lies within all of them."""
    found: list[Any] = [None, None]
    for side, name in enumerate(("maximum", "minimum")):
        for end in (pair[side] for pair in pairs if pair[side] is not None):
            if found[side] is None:
                found[side] = end
            elif isinstance(end, np.ndarray) and isinstance(found[side], np.ndarray):
                found[side] = np.asarray(getattr(NUMPY, name)(found[side], end))
            else:
                found[side] = getattr(TENSOR, name)(as_float(found[side]), as_float(end))
    return found[0], found[1]


def support(plate: Plate, values: list[Value]) -> Ends:
    """The ends of the distribution's own range."""
    pair = law_of(plate).support(*(value.data for value in values))
    lower, upper = (
        (None if np.isinf(end) else np.array(float(end))) if isinstance(end, int | float) else end
        for end in pair
    )
    return lower, upper
