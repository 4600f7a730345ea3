"""Turns a parameter's name, or a user's function of parameters, into a function of values."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import POSITIVE, REAL
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

OfLife = Callable[[Distribution], Array]


_LOG_STRETCHES = (-40, -3, 0, 3, 40)
"""Lives are made e to these powers times as long, to see where a quantity can go."""
_UNMOVED = 1e-6
"""A quantity that changes by a smaller share than this has no unit, and only rounding moved it."""


class LabelledFunction(NamedTuple):
    function: Function
    label: str


def by_name(target: Target, quantity: str | Callable[..., Array]) -> LabelledFunction:
    """A parameter by its name; or a user's function, which gets the parameters that it names.

    A variable that is an array comes with its own axes first, so that `beta[0]` means what it says.
    """
    parameters = target.parameters
    known = parameters.reported | {name: itemgetter(name) for name in parameters.fixed}
    if isinstance(quantity, str):
        name = parameters.aliases.get(quantity, quantity)
        variable, _, _ = name.partition("[")
        if variable in parameters.arrays:
            _, elements = parameters.arrays[variable]
            known |= elements
        if name not in known:
            raise unknown("parameter", name, known)
        return LabelledFunction(known[name], name)
    if not callable(quantity):
        raise InputError(
            f"The quantity is {quantity!r}, but it must be a parameter's name or a function such "
            f"as `lambda {parameters.names[0]}: ...`."
        )
    known |= {name: partial(_whole, *array) for name, array in parameters.arrays.items()}
    return _users_function(quantity, known)


def _names_taken(quantity: Callable[..., Array], known: Mapping[str, Function]) -> list[str]:
    """The parameters that a function asks for. With `**`, that is all of them."""
    names: list[str] = []
    for name, argument in inspect.signature(quantity).parameters.items():
        if argument.kind is argument.VAR_KEYWORD:
            names = list(known)
        elif name in known:
            names.append(name)
        elif argument.default is argument.empty:
            raise unknown("parameter", name, known)
    return names


def _users_function(
    quantity: Callable[..., Array], known: Mapping[str, Function]
) -> LabelledFunction:
    names = _names_taken(quantity, known)
    label = getattr(quantity, "__name__", "<lambda>").replace("<lambda>", "your function")

    def evaluate(values: Values) -> Array:
        try:
            return quantity(**{name: known[name](values) for name in names})
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Cannot apply {label} to arrays of parameters ({error}). Write it with NumPy or "
                "scipy.special, and with np.where in place of `if`."
            ) from error

    return LabelledFunction(evaluate, label)


def _whole(shape: tuple[int, ...], elements: dict[str, Function], values: Values) -> Array:
    stacked = np.array([element(values) for element in elements.values()])
    return stacked.reshape((*shape, *stacked.shape[1:]))


def of_life_by_name(given: Any, parameters: Sequence[str]) -> dict[str, OfLife]:
    """A user's `quantities`, checked."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(map(callable, given.values())):
        raise InputError(
            f"quantities is {given!r}, but it must be a dict of functions of a distribution, such "
            "as {'B10': lambda life: life.ppf(0.1)}."
        )
    taken = [name for name in given if name in parameters]
    if taken:
        raise InputError(f"A quantity is named {taken[0]!r}, as a parameter is. Rename it.")
    return {str(name): function for name, function in given.items()}


@quietly
def range_of(function: OfLife, life: Distribution) -> tuple[float, float]:
    """Where a quantity must lie, judged by what it does when all lives are far longer or shorter."""
    member = inner(life)
    lives = [
        Distribution(life.name, member.make, life.params, member.shift + stretch, member.axis)
        for stretch in _LOG_STRETCHES
    ]
    figures = np.array([float(function(stretched)) for stretched in lives])
    as_it_is = figures[_LOG_STRETCHES.index(0)]
    if np.allclose(figures, as_it_is, rtol=_UNMOVED, atol=0) or np.any(figures < 0):
        return REAL
    return POSITIVE if np.any(figures > 1) else (0.0, 1.0)
