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

MakeLaw = Callable[..., Law]
"""A function (xp, *parameters) -> Law."""


class Family(Public[Definition]):
    """A family of lifetime distributions. Call it with parameters to get one of them.

    Get one from `lb.family`, `lb.define_family`, an operator such as `lb.cure`, or `lb.generators`.
    It can stand wherever a family's name can.

    Parameters
    ----------
    definition, bugs
        Those functions supply these.

    Attributes
    ----------
    name : str
        Its name, or the expression that makes it.
    parameters : tuple of str
        The names of its parameters, in order.
    formula : str
        Its formula, where f is the density, F the CDF, S = 1 − F and H = −log S.
    bugs : str or None
        Its name in OpenBUGS, where the parameters come in the same order.
    pymc : type
        Its PyMC distribution class.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lomax = lb.family("lomax")
    >>> lomax.parameters
    ('alpha', 'lam')
    >>> print(lomax(alpha=2, lam=0.5).sf(2).round(3))
    0.25
    """

    def __init__(self, definition: Definition, bugs: str | None = None) -> None:
        self._inner = definition
        self.name = definition.name
        self.parameters = tuple(definition.kinds)
        self.formula = definition.formula
        self.bugs = bugs

    @cached_property
    def pymc(self) -> Any:
        """The PyMC distribution class. It is built, and PyMC imported, on first use.

        Returns
        -------
        type
            A class to use like `pm.Weibull`: call it inside a model, or call its `dist` outside one.
        """
        from lifebayes.distributions.pymc_classes import make_class

        return make_class(self, self._pinned, self.bugs)

    def _pinned(self) -> "Family":
        return self

    def _as_given(self) -> "Family":
        return self

    def __call__(self, *ordered: ArrayLike, **named: ArrayLike) -> Distribution:
        """The distribution with these parameters.

        Parameters
        ----------
        *ordered, **named : array_like
            Each of `parameters` once, by position or by name. Arrays broadcast together.

        Returns
        -------
        Distribution
            With SciPy's methods, and those of reliability.
        """
        given = self._inner.bind(ordered, named)
        return self._inner.at(self._inner.checked(given))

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


def _declared(law: MakeLaw) -> Family:
    return REGISTER[law.__name__]


def sub_model(family: Family, fixed: dict[str, float]) -> SubModel:
    held = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
    label = f"{family.name} with {held}" if fixed else family.name
    return SubModel(label, family, fixed)


def _held_at_one(law: MakeLaw, name: str) -> list[SubModel]:
    return [sub_model(_declared(law), {name: 1.0})]


def declare(
    *kinds: Kind, bugs: str | None = None, neutral: str | None = None, **traits: Any
) -> Callable[[MakeLaw], MakeLaw]:
    """Register a function (xp, *parameters) -> Law as a family. Its docstring is the formula.

    Parameters
    ----------
    *kinds : Kind
        One for each parameter, such as `SHAPE` or `SCALE`.
    bugs : str, optional
        The family's name in OpenBUGS.
    neutral : str, optional
        If a generator made the law, the parameter that leaves its base at the value 1.
    **traits
        Further fields of its `Definition`, such as `log_concave`, `source` and `scipy`.

    Returns
    -------
    callable
        The decorator, which leaves the function as it is.
    """

    def register(law: MakeLaw) -> MakeLaw:
        _, *parameters = inspect.signature(law).parameters
        definition = Definition(
            name=law.__name__,
            kinds=dict(zip(parameters, kinds, strict=True)),
            law=law,
            formula=inspect.getdoc(law) or "",
            nested=partial(_held_at_one, law, neutral) if neutral else list,
            **traits,
        )
        REGISTER[definition.name] = Family(definition, bugs)
        return law

    return register
