"""`Family`: what a user holds of a `Definition`. Also the register of families."""

import inspect
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from numpy.typing import ArrayLike

from lifebayes.core.public import Public
from lifebayes.distributions.definition import REAL, Definition, Kind, SubModel
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law

SHAPE = Kind(spread=1.5)
WIDE_SHAPE = Kind(spread=2.5)
"""Tight data need a far larger value of such a shape than of a Weibull's."""
SCALE = Kind(power=1)
RATE = Kind(power=-1)
LOG_SCALE = Kind(power=1, domain=REAL)


class Family(Public[Definition]):
    """A family of lifetime distributions. Call it with parameters to get one of them.

    `bugs` is its name in OpenBUGS, where the `parameters` come in the same order.
    """

    def __init__(self, definition: Definition, bugs: str | None = None) -> None:
        self._inner, self.parameters, self.bugs = definition, tuple(definition.kinds), bugs
        self.name, self.formula = definition.name, definition.formula

    @cached_property
    def pymc(self) -> Any:
        """The PyMC distribution class."""
        from lifebayes.distributions.pymc_classes import make_class

        return make_class(self, self._pinned)

    def _pinned(self) -> "Family":
        return self

    def _as_given(self) -> "Family":
        return self

    def __call__(self, *ordered: ArrayLike, **named: ArrayLike) -> Distribution:
        return self._inner.at(self._inner.checked(self._inner.bind(ordered, named)))

    def __repr__(self) -> str:
        return f"Family(name={self.name!r}, formula={self.formula!r}, bugs={self.bugs!r})"

    def __reduce__(self) -> Any:
        if self._inner.built_in:  # pickle imports the law's module, which registers the family
            return _declared, (self._inner.law,)
        return Family, (self._inner, self.bugs)


REGISTER: dict[str, Family] = {}


def pinned(family: Family) -> Family:
    """The family as it stands, out of reach of any variable that a user's formula reads.

    It is the very same object for as long as the formula is the same, and another once that has
    changed. So whatever is compiled or cached for it stays true.
    """
    return family._pinned()  # noqa: SLF001


def as_given(family: Family) -> Family:
    """The family that this one was `pinned` from, for as long as their formulas are the same."""
    return family._as_given()  # noqa: SLF001


def _declared(law: Callable[..., Law]) -> Family:
    return REGISTER[law.__name__]


def sub_model(family: Family, fixed: dict[str, float]) -> SubModel:
    held = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
    return family.name + f" with {held}" * bool(held), family, fixed


def _held_at_one(law: Callable[..., Law], name: str) -> list[SubModel]:
    return [sub_model(_declared(law), {name: 1.0})]


def declare(
    *kinds: Kind, bugs: str | None = None, neutral: str | None = None, **traits: Any
) -> Callable[[Callable[..., Law]], Callable[..., Law]]:
    """Register a function (xp, *parameters) -> Law as a family, with a kind for each parameter.

    If a generator made the law, `neutral` names the parameter that leaves its base at the value 1.
    """

    def register(law: Callable[..., Law]) -> Callable[..., Law]:
        named = dict(zip(list(inspect.signature(law).parameters)[1:], kinds, strict=True))
        name, formula = law.__name__, inspect.getdoc(law) or ""
        nested = partial(_held_at_one, law, neutral) if neutral else list
        definition = Definition(name, named, law, formula, nested=nested, **traits)
        REGISTER[law.__name__] = Family(definition, bugs)
        return law

    return register
