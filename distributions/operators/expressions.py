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
    for _, simpler, fixed in inner(base).sub_models():
        cases.append(sub_model(apply(generator.name, simpler), fixed))
    by_label = {label: (label, simpler, fixed) for label, simpler, fixed in cases}
    return list(by_label.values())


def family(name: str | Family) -> Family:
    """The family of this name, this OpenBUGS name, or this expression, such as "cure(weibull)"."""
    if isinstance(name, str) and "(" in name:
        return _built(parse(name))
    if isinstance(name, str) and not _among(name, REGISTER):
        operator_name = _among(name, OPERATORS)
        if operator_name:
            parts = ", ".join(["weibull"] * OPERATORS[operator_name].fewest_parts)
            raise InputError(f"{name} is made from other families. Write it like {name}({parts}).")
    return catalogue.family(name)


def _among(name: str, names: Iterable[str]) -> str | None:
    return next((one for one in names if catalogue.spelling(one) == catalogue.spelling(name)), None)


def _built(call: OperatorCall | str) -> Family:
    if isinstance(call, str):
        return family(call)
    if not (operator := _among(call.name, OPERATORS)):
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
    """Independent failure modes, of which the first ends the life.

    Named parts use the data's modes, and unnamed ones ignore them. One family alone gets a part
    for each mode in the data.
    """
    labels = (*[None] * len(parts), *modes)
    return compose("competing", tuple(map(family, (*parts, *modes.values()))), labels)


def mixture(first: str | Family, second: str | Family) -> Family:
    """Two populations, with the share `weight_1` in the first."""
    return compose("mixture", (family(first), family(second)), (None, None))


def cure(base: str | Family) -> Family:
    """Only the share `p_fail` can ever fail: a limited failure population."""
    return compose("cure", (family(base),), (None,))


def doa(base: str | Family) -> Family:
    """The share `p_doa` is dead on arrival, at time 0."""
    return compose("doa", (family(base),), (None,))


def threshold(base: str | Family) -> Family:
    """Nothing fails before `threshold`, and the time after it follows the base."""
    return compose("threshold", (family(base),), (None,))
