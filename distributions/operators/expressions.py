"""Families made of families: `competing`, `mixture`, `cure`, `doa`, `threshold`, and the generators."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import inner
from lifebayes.distributions import catalogue
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import Definition, Part, SubModel
from lifebayes.distributions.family import REGISTER, Family, as_given, pinned, sub_model
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.competing import CompetingOperator
from lifebayes.distributions.operators.cure import CureOperator
from lifebayes.distributions.operators.dead_on_arrival import DeadOnArrivalOperator
from lifebayes.distributions.operators.generator import GENERATORS, GeneratorOperator
from lifebayes.distributions.operators.mixture import MixtureOperator
from lifebayes.distributions.operators.parsing import OperatorCall, parse, quoted
from lifebayes.distributions.operators.protocol import Modes, Operator
from lifebayes.distributions.operators.threshold import ThresholdOperator

OPERATORS: dict[str, Operator] = {
    operator.name: operator
    for operator in (
        CompetingOperator(),
        MixtureOperator(),
        CureOperator(),
        DeadOnArrivalOperator(),
        ThresholdOperator(),
        *GENERATORS,
    )
}


@dataclass(frozen=True)
class _Build:
    """The function from an expression's parameters to its law. Unlike a closure, it pickles.

    Study checkpoints know it by its name and its fields.
    """

    operator: Operator
    parts: tuple[Part, ...]
    own: tuple[str, ...]

    def __call__(self, xp: Namespace, /, **values: Array) -> Law:
        laws = [part.law(xp, values) for part in self.parts]
        return self.operator.law(laws, *[values[name] for name in self.own])


class Expression(Family):
    """A family that an operator made from others."""

    def __init__(self, definition: Definition, parts: tuple[Family, ...]) -> None:
        super().__init__(definition)
        self._parts = parts
        self._modes = tuple(part.mode for part in definition.parts)

    def _with_each_part(self, change: Callable[[Family], Family]) -> Family:
        if self._inner.built_in:
            return self
        return compose(self._inner.operator.name, tuple(map(change, self._parts)), self._modes)

    def _pinned(self) -> Family:
        return self._with_each_part(pinned)

    def _as_given(self) -> Family:
        return self._with_each_part(as_given)

    def __reduce__(self) -> Any:
        return compose, (self._inner.operator.name, self._parts, self._modes)


def parts_of(given: Family) -> tuple[Family, ...]:
    """The families that an expression was made from."""
    return given._parts if isinstance(given, Expression) else ()  # noqa: SLF001


@cache
def compose(operator_name: str, parts: tuple[Family, ...], modes: Modes) -> Family:
    """The same arguments give the very same family, so that what was compiled for it is used again."""
    operator = OPERATORS[operator_name]
    definitions = [inner(part) for part in parts]
    arguments = [
        f"{quoted(mode)}={part.name}" if mode else part.name
        for mode, part in zip(modes, parts, strict=True)
    ]
    name = f"{operator.name}({', '.join(arguments)})"
    objection = next(operator.objections(definitions, modes), None)
    if objection:
        raise InputError(f"Cannot make {name}: {objection}.")
    composition = operator.composition(name, definitions, modes)
    nested: Callable[[], list[SubModel]] = list
    if isinstance(operator, GeneratorOperator):
        nested = partial(_sub_models, operator, *parts)
    definition = Definition(
        name,
        composition.kinds,
        _Build(operator, composition.parts, composition.own),
        composition.formula,
        confounded=composition.confounded,
        operator=operator,
        parts=composition.parts,
        nested=nested,
        axis=definitions[0].axis,
    )
    return Expression(definition, parts)


def apply(operator_name: str, *parts: str | Family) -> Family:
    """The family that an operator makes from parts that have no modes."""
    return compose(operator_name, tuple(map(family, parts)), (None,) * len(parts))


def _sub_models(generator: GeneratorOperator, base: Family) -> list[SubModel]:
    """The base, the generator's own special cases, and the generator on each of the base's."""
    whole = apply(generator.name, base)
    names = generator.names(base.parameters)
    cases = [sub_model(base, {})] if generator.holds_base else []
    cases += [sub_model(whole, {names[name]: 1.0}) for name in generator.at_one]
    for of_base in inner(base).sub_models():
        cases.append(sub_model(apply(generator.name, of_base.family), of_base.fixed))
    by_label = {case.label: case for case in cases}
    return list(by_label.values())


def family(name: str | Family) -> Family:
    """Find a family of lifetime distributions, or make one from an expression.

    Parameters
    ----------
    name : str or Family
        One of `lb.families()`, an OpenBUGS name such as "dburrX", or an expression such as
        "cure(weibull)". Letter case and separators do not matter. A Family is handed back.

    Returns
    -------
    Family
        Call it with parameters to get a distribution, or pass it to `lb.fit`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.family("cure(weibull)").parameters
    ('p_fail', 'shape', 'scale')
    >>> print(lb.family("exponential")(rate=0.01).median().round(1))
    69.3
    """
    if isinstance(name, str) and "(" in name:
        return _built(parse(name))
    if isinstance(name, str) and not _among(name, REGISTER):
        operator_name = _among(name, OPERATORS)
        if operator_name:
            parts = ", ".join(["weibull"] * OPERATORS[operator_name].fewest_parts)
            raise InputError(f"{name} is made from other families. Write it like {name}({parts}).")
    return catalogue.family(name)


def _among(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that this is a spelling of."""
    wanted = catalogue.spelling(name)
    return next((one for one in names if catalogue.spelling(one) == wanted), None)


def _built(call: OperatorCall | str) -> Family:
    if isinstance(call, str):
        return family(call)
    operator = _among(call.name, OPERATORS)
    if not operator:
        raise unknown("way to make a family", call.name, OPERATORS)
    return compose(operator, tuple(map(_built, call.parts)), tuple(call.labels))


def with_modes(given: Family, modes: Sequence[str]) -> Family:
    """The family with a part for each of the data's modes, wherever it awaits them."""
    definition = inner(given)
    if not definition.awaits_modes:
        return given
    parts = parts_of(given)
    if not definition.operator.takes_modes:
        return apply(definition.operator.name, with_modes(parts[0], modes))
    if len(modes) < 2:
        has = f"only the mode {modes[0]!r}" if modes else "no modes"
        raise InputError(
            f"{definition.name} makes a part for each failure mode, but the data have {has}. Give "
            f"a column of modes, or for unknown ones write competing({parts[0].name}, {parts[0].name})."
        )
    return compose(definition.operator.name, parts * len(modes), tuple(modes))


def without(given: Family, dropped: Sequence[str]) -> Callable[..., Law]:
    """The function from a family's parameters to its law with some modes designed out."""
    return partial(_without, inner(given), tuple(dropped))


def _without(
    definition: Definition, dropped: tuple[str, ...], xp: Namespace, /, **values: Array
) -> Law:
    return definition.operator.law_without(definition.as_part(), dropped, xp, values)


def competing(*parts: str | Family, **modes: str | Family) -> Family:
    """Independent failure modes, of which the first ends the life: S = S₁·S₂···.

    Parameters
    ----------
    *parts : str or Family
        Parts without names, which ignore the data's modes. One family alone gets a part for each
        mode in the data that it is fitted to.
    **modes : str or Family
        Or else a part for each of the data's modes, by its name. There may be up to 12 parts.

    Returns
    -------
    Family
        With each part's parameters, which end in its mode or its number.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.competing(surge="exponential", wear="weibull").parameters
    ('rate_surge', 'shape_wear', 'scale_wear')
    """
    labels = (None,) * len(parts) + tuple(modes)
    families = tuple(family(part) for part in (*parts, *modes.values()))
    return compose("competing", families, labels)


def mixture(first: str | Family, second: str | Family) -> Family:
    """Two populations: F = weight_1·F₁ + (1 − weight_1)·F₂.

    Parameters
    ----------
    first, second : str or Family
        The family of each. For three populations, let one of them be a mixture.

    Returns
    -------
    Family
        With `weight_1`, the share in the first, and then each part's parameters with its number.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.mixture("exponential", "weibull").parameters
    ('weight_1', 'rate_1', 'shape_2', 'scale_2')
    """
    return apply("mixture", first, second)


def cure(base: str | Family) -> Family:
    """A limited failure population, of which only a share can ever fail: F = p_fail·F₀.

    Parameters
    ----------
    base : str or Family
        The life of the units that can fail.

    Returns
    -------
    Family
        With `p_fail`, between 0 and 1, and then the base's parameters.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.cure("weibull").parameters
    ('p_fail', 'shape', 'scale')
    """
    return apply("cure", base)


def doa(base: str | Family) -> Family:
    """A share is dead on arrival, and fails at time 0: S = (1 − p_doa)·S₀.

    Parameters
    ----------
    base : str or Family
        The life of the other units.

    Returns
    -------
    Family
        With `p_doa`, between 0 and 1, and then the base's parameters.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.doa("weibull").parameters
    ('p_doa', 'shape', 'scale')
    """
    return apply("doa", base)


def threshold(base: str | Family) -> Family:
    """Nothing fails before some age: S(t) = S₀(t − threshold).

    Parameters
    ----------
    base : str or Family
        The time from that age to failure. "weibull" gives the three-parameter Weibull.

    Returns
    -------
    Family
        With `threshold`, a positive time, and then the base's parameters.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.threshold("weibull").parameters
    ('threshold', 'shape', 'scale')
    """
    return apply("threshold", base)
