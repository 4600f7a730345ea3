"""`Request`: what a user has asked of a fit, as labelled functions of the parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.specification import Covariates, Specification
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values


@dataclass(frozen=True)
class Request:
    """An array of functions of the parameters, laid flat."""

    labels: list[str]
    functions: Sequence[Function]
    shape: tuple[int, ...] = ()
    extrapolated: Array = False
    """Which of them are for covariates outside those of the data."""
    is_probability: bool = False
    tails: Sequence[Function] = ()
    """For one that can be infinite, functions that are at most 1 just where it is."""
    is_reliability: bool = False


@dataclass(frozen=True)
class LifeFigure:
    """A kind of figure, such as a quantile. Its functions take one value of each of its arguments."""

    label: Callable[..., str]
    of_life: Callable[..., Array]
    """From a unit's `Distribution`, followed by the arguments, to the figure."""
    tail: Callable[..., Array] | None = None
    """Called likewise. It is at most 1 just where the figure is infinite."""
    is_probability: bool = False
    is_reliability: bool = False


def request_for(
    spec: Specification,
    figure: LifeFigure,
    arguments: Sequence[Floats],
    covariates: Covariates,
    first: Array = None,
) -> Request:
    """The figure at each element of its arguments and the covariates, which are broadcast together.

    `first` is one more argument, which comes before the others, as do its axes.
    """
    given = spec.given(covariates)
    try:
        shape = np.broadcast_shapes(*map(np.shape, [*arguments, *given.values()]))
    except ValueError:
        raise InputError("The arguments have different lengths. Make them equal.") from None
    if first is not None:
        arguments = [first.reshape(first.shape + (1,) * len(shape)), *arguments]
        shape = first.shape + shape
    if 0 in shape:
        raise InputError("An argument is empty. Give at least one value.")
    arguments = [np.broadcast_to(argument, shape) for argument in arguments]
    given = {name: np.broadcast_to(column, shape) for name, column in given.items()}
    units, outside = spec.observed.columns_at(given)

    labels, functions, tails = [], [], []
    for index in np.ndindex(shape):
        point = [argument[index] for argument in arguments]
        condition = {name: column[index] for name, column in given.items()}
        unit = {name: np.broadcast_to(column, shape)[index] for name, column in units.items()}
        labels.append(figure.label(*point) + _at_condition(spec, condition))
        functions.append(partial(_of_unit, spec.target, figure.of_life, unit, point))
        if figure.tail is not None:
            tails.append(partial(_of_unit, spec.target, figure.tail, unit, point))
    return Request(
        labels, functions, shape, outside, figure.is_probability, tails, figure.is_reliability
    )


def _at_condition(spec: Specification, condition: Mapping[str, Any]) -> str:
    """The end of a label, such as " at temp=130, a new batch"."""
    words = [f"{name}={value}" for name, value in condition.items() if value is not None]
    if spec.groups and condition.get(spec.groups.name) is None:
        words.append(f"a new {spec.groups.name}")
    return f" at {', '.join(words)}" if words else ""


@quietly
def _of_unit(
    target: Target, of_life: Callable[..., Array], unit: Columns, point: list[Array], values: Values
) -> Array:
    """A figure of one unit's life, with the shape of the parameters' `values`."""
    figure = of_life(target.likelihood.lives(values, unit), *point)
    return figure + 0 * values[target.parameters.names[0]]
