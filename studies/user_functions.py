"""Calls a user's own estimator or scheme, and checks what comes back."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, by_parameter, floats
from lifebayes.core.errors import AnalysisWarning, InputError, NoEstimateError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.definition import Definition
from lifebayes.models.values import Function


def name_of(function: Callable[..., Any], otherwise: str) -> str:
    return getattr(function, "__name__", "<lambda>").replace("<lambda>", otherwise)


def wants_generator(function: Callable[..., Any]) -> bool:
    return "rng" in list(inspect.signature(function).parameters)[1:]


def takes(function: Any, *arguments: str) -> bool:
    """Whether it is a function that can be called with so many arguments, and a generator if it names one."""
    try:
        named = {"rng": None} if "rng" not in arguments and wants_generator(function) else {}
        inspect.signature(function).bind(*arguments, **named)
    except (TypeError, ValueError):
        return False
    return not isinstance(function, type)


@contextmanager
def _calling(what: str) -> Iterator[None]:
    """A mistake in the function stops the study, and is never counted as a failed replication."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)
            yield
    except Exception as error:
        error.add_note(what)
        raise


def observed(function: Callable[..., Any], lives: Floats, rng: np.random.Generator) -> Lifetimes:
    """What a user's scheme sees of these lives."""
    name = name_of(function, "your scheme")
    with _calling(f"This was raised by the scheme {name!r}."):
        data = function(lives, rng)
    if not isinstance(data, Lifetimes):
        raise InputError(
            f"The scheme {name!r} returned a {type(data).__name__}, but it must return Lifetimes, such "
            "as lb.Lifetimes(np.minimum(lives, 100), lives <= 100)."
        )
    return data


def estimated(
    function: Callable[..., Any],
    data: Lifetimes,
    rng: np.random.Generator,
    family: Definition,
    fixed: Mapping[str, float],
    quantities: Mapping[str, Function],
) -> Floats:
    """(quantities, 3): each estimate with the ends of its interval. NaN stands for none."""
    name = name_of(function, "your estimator")
    triples = np.full((len(quantities), 3), np.nan)
    with _calling(
        f"This was raised by the estimator {name!r} on a sample of {data}. To count a sample as "
        "failed, return None or raise lb.NoEstimateError."
    ):
        try:
            given = function(data, rng=rng) if wants_generator(function) else function(data)
        except NoEstimateError:
            return triples
    if given is None:
        return triples
    given = by_parameter(f"the result of {name!r}", given, [*quantities, *fixed])
    free = [p for p in family.kinds if p not in fixed]
    lacking = [p for p in free if p not in given]
    if lacking:
        raise InputError(
            f"The estimator {name!r} gave no {lacking[0]}. Return a dict with each of "
            f"{', '.join(free)}, and NaN for one that it does not estimate."
        )
    for q, quantity in enumerate(quantities):
        if quantity in given:
            triples[q] = _triple(f"The {quantity} of {name!r}", given[quantity])
    values = {**fixed, **dict(zip(free, triples[:, 0], strict=False))}
    if all(k.domain[0] < values[p] < k.domain[1] for p, k in family.kinds.items()):
        for q, (quantity, of_values) in enumerate(quantities.items()):
            if quantity not in given:
                triples[q, 0] = of_values(values)
    return triples


def _triple(what: str, given: Any) -> Floats:
    numbers = floats(what, given).ravel()
    if len(numbers) not in (1, 3) or (len(numbers) == 3 and numbers[1] > numbers[2]):
        raise InputError(
            f"{what} is {given!r}, but it must be a number or (estimate, lower, upper)."
        )
    return np.r_[numbers, np.nan, np.nan][:3]
