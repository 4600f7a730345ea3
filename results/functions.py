"""Turns a parameter's name, or a user's function of parameters, into a function of values."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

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


def by_name(target: Target, quantity: str | Callable[..., Array]) -> tuple[Function, str]:
    """The function and its label. A user's function gets the parameters that it names.

    A variable that is an array comes with its own axes first, so that `beta[0]` means what it says.
    """
    known = target.parameters.reported | {
        name: itemgetter(name) for name in target.parameters.fixed
    }
    if isinstance(quantity, str):
        quantity = target.parameters.aliases.get(quantity, quantity)
        known |= target.parameters.arrays.get(quantity.partition("[")[0], ((), {}))[1]
        if quantity not in known:
            raise unknown("parameter", quantity, known)
        return known[quantity], quantity
    known |= {name: partial(_whole, *array) for name, array in target.parameters.arrays.items()}
    if not callable(quantity):
        raise InputError(
            f"The quantity is {quantity!r}, but it must be a parameter's name or a function such "
            f"as `lambda {target.parameters.names[0]}: ...`."
        )
    names: list[str] = []
    for name, parameter in inspect.signature(quantity).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            names = list(known)
        elif name in known:
            names.append(name)
        elif parameter.default is parameter.empty:
            raise unknown("parameter", name, known)
    label = getattr(quantity, "__name__", "<lambda>").replace("<lambda>", "your function")

    def evaluate(values: Values) -> Array:
        try:
            return quantity(**{name: known[name](values) for name in names})
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Cannot apply {label} to arrays of parameters ({error}). Write it with NumPy or "
                "scipy.special, and with np.where in place of `if`."
            ) from error

    return evaluate, label


def _whole(shape: tuple[int, ...], elements: dict[str, Function], values: Values) -> Array:
    found = np.array([element(values) for element in elements.values()])
    return found.reshape((*shape, *found.shape[1:]))


def of_life_by_name(given: Any, parameters: Sequence[str]) -> dict[str, OfLife]:
    """A user's `quantities`, checked."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(map(callable, given.values())):
        raise InputError(
            f"quantities is {given!r}, but it must be a dict of functions of a distribution, such "
            "as {'B10': lambda life: life.ppf(0.1)}."
        )
    if taken := [name for name in given if name in parameters]:
        raise InputError(f"A quantity is named {taken[0]!r}, as a parameter is. Rename it.")
    return {str(name): function for name, function in given.items()}


@quietly
def range_of(function: OfLife, life: Distribution) -> tuple[float, float]:
    """Where a quantity must lie, judged by what it does when all lives are far longer or shorter."""
    make, shift = inner(life).make, inner(life).shift
    lives = (Distribution(life.name, make, life.params, shift + by) for by in (-40, -3, 0, 3, 40))
    found = np.array([float(function(one)) for one in lives])
    if np.allclose(found, found[2], rtol=1e-6, atol=0) or np.any(found < 0):
        return REAL
    return POSITIVE if np.any(found > 1) else (0.0, 1.0)
