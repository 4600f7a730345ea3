"""Families made of families: `competing`, `mixture`, `cure`, `doa`, `threshold`, and the generators."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import inner
from lifebayes.distributions import catalogue
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import FIELD_OPERATORS, Definition, Kind, Part, SubModel
from lifebayes.distributions.family import REGISTER, SCALE, Family, as_given, pinned, sub_model
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators import composed
from lifebayes.distributions.operators.generator_recipes import RECIPES
from lifebayes.distributions.operators.parsing import OperatorCall, parse, quoted

SHARE = Kind(domain=(0.0, 1.0))
_MOST_PARTS = 12
_BASE = " for the base"
# An operator's own parameter, its law, and its formula.
_WRAPPERS = {
    "cure": ("p_fail", SHARE, composed.Cured, "F = p_fail·F₀"),
    "doa": ("p_doa", SHARE, composed.DeadOnArrival, "S = (1 − p_doa)·S₀"),
    "threshold": ("threshold", SCALE, composed.Delayed, "S(t) = S₀(t − threshold)"),
}
OPERATORS = (*FIELD_OPERATORS, *RECIPES)


@dataclass(frozen=True)
class _Build:
    """The function from an expression's parameters to its law. Unlike a closure, it pickles."""

    operator: str
    parts: tuple[Part, ...]
    own: tuple[str, ...]

    def __call__(self, xp: Namespace, /, **values: Array) -> Law:
        laws, own = [part.law(xp, values) for part in self.parts], [values[n] for n in self.own]
        if self.operator == "competing":
            if len(laws) == 1:
                raise InputError(
                    "competing of one family gets a part for each mode of the data that it is fitted "
                    "to. Elsewhere, name them: competing(wear=weibull, surge=weibull)."
                )
            return composed.Competing(laws)
        if self.operator == "mixture":
            return composed.Mixture(laws, *own)
        if self.operator in RECIPES:
            return RECIPES[self.operator].law(laws[0], *own)
        return _WRAPPERS[self.operator][2](laws[0], *own)


class Expression(Family):
    """A family that an operator made from others."""

    def __init__(self, definition: Definition, parts: tuple[Family, ...]) -> None:
        super().__init__(definition)
        self._parts = parts

    def _pinned(self) -> Family:
        if self._inner.built_in:
            return self
        labels = tuple(part.mode for part in self._inner.parts)
        return compose(self._inner.operator, tuple(map(pinned, self._parts)), labels)

    def _as_given(self) -> Family:
        if self._inner.built_in:
            return self
        labels = tuple(part.mode for part in self._inner.parts)
        return compose(self._inner.operator, tuple(map(as_given, self._parts)), labels)

    def __reduce__(self) -> Any:
        labels = tuple(part.mode for part in self._inner.parts)
        return compose, (self._inner.operator, self._parts, labels)


def parts_of(given: Family) -> tuple[Family, ...]:
    """The families that an expression was made from."""
    return given.__reduce__()[1][1] if isinstance(given, Expression) else ()


@cache
def compose(operator: str, parts: tuple[Family, ...], modes: tuple[str | None, ...]) -> Family:
    """The same arguments give the very same family, so that what was compiled for it is used again."""
    given = [inner(part) for part in parts]
    words = [f"{quoted(m)}={d.name}" if m else d.name for m, d in zip(modes, given, strict=True)]
    name = f"{operator}({', '.join(words)})"
    _require_sense(name, operator, given, modes)
    if operator in RECIPES:
        return Expression(_generated(name, operator, parts[0]), parts)
    tags = [re.sub(r"\W+", "_", m) if m else str(i) for i, m in enumerate(modes, 1)]
    suffixes = [f"_{tag}" for tag in tags] if len(parts) > 1 else [""]
    made = tuple(
        Part(definition, {p: p + suffix for p in definition.kinds}, mode)
        for definition, suffix, mode in zip(given, suffixes, modes, strict=True)
    )
    kinds: dict[str, Kind] = {}
    if operator in _WRAPPERS:
        own, kind, _, formula = _WRAPPERS[operator]
        kinds, formula = (
            {own: kind},
            f"{formula}, with {given[0].formula.removesuffix(_BASE)}{_BASE}",
        )
    elif operator == "mixture":
        kinds, formula = {"weight_1": SHARE}, "F = weight_1·F₁ + (1 − weight_1)·F₂"
    else:
        formula = "S = the product of each mode's S"
    if operator not in _WRAPPERS:
        formula += "".join({d.name: f"; {d.name}: {d.formula}" for d in given}.values())
    build = _Build(operator, made, tuple(kinds))
    for part in made:
        for old, new in part.names.items():
            if new in kinds:
                raise InputError(
                    f"In {name}, two parameters would be called {new}. Use each operator once on a "
                    "part, and give modes names that differ in their letters or digits."
                )
            kind = part.definition.kinds[old]
            kinds[new] = replace(kind, times=kind.times and part.names[kind.times])
    whole = Definition(name, kinds, build, formula, operator=operator, parts=made)
    return Expression(whole, parts)


def _generated(name: str, operator: str, base: Family) -> Definition:
    recipe, given = RECIPES[operator], inner(base)
    own = recipe.names(operator, given.kinds)
    kinds = {p: replace(k, power=recipe.time * k.power) for p, k in given.kinds.items()}
    parts = (Part(given, {p: p for p in kinds}),)
    return Definition(
        name,
        kinds | {own[p]: kind for p, kind in recipe.kinds.items()},
        _Build(operator, parts, tuple(own.values())),
        f"{recipe.formula.format(**own)}, where G is the CDF of {given.name}: {given.formula}",
        confounded=recipe.confounded and (own[recipe.confounded[0]], own[recipe.confounded[1]]),
        operator=operator,
        parts=parts,
        nested=partial(_sub_models, operator, base),
    )


def _sub_models(operator: str, base: Family) -> list[SubModel]:
    recipe, whole = RECIPES[operator], compose(operator, (base,), (None,))
    own = recipe.names(operator, base.parameters)

    found: list[tuple[Family, dict[str, float]]] = [(base, {})] * recipe.holds_base
    found += [(whole, {own[p]: 1.0}) for p in recipe.at_one]
    found += [(compose(operator, (f,), (None,)), held) for _, f, held in inner(base).sub_models()]
    return list({one[0]: one for one in (sub_model(*pair) for pair in found)}.values())


def _require_sense(
    name: str, operator: str, parts: list[Definition], modes: tuple[str | None, ...]
) -> None:
    least, most = {"competing": (1, _MOST_PARTS), "mixture": (2, 2)}.get(operator, (1, 1))
    inside = [part.definition for whole in parts for part in whole.walk()]
    fielded = next((one.operator for one in inside if one.operator in FIELD_OPERATORS[1:]), "")
    rules = {
        f"it takes {least if least == most else f'{least} to {most}'} "
        f"famil{'y' if most == 1 else 'ies'}"
        + ". For three, nest: mixture(f, mixture(g, h))"
        * (operator == "mixture"): (least <= len(parts) <= most),
        "only the parts of competing have names. Leave them out": (
            operator == "competing" or not any(modes)
        ),
        "two or more parts must all have names, or none of them": (
            not any(modes) or (all(modes) and len(modes) > 1)
        ),
        "it must have each mode once": not any(modes) or len(set(modes)) == len(modes),
        "a mode's name cannot hold |, which parts the candidates of a masked failure": (
            not any("|" in mode for mode in modes if mode)
        ),
        f"a generator must stand inside {fielded}, whose own parameter would otherwise lose its "
        f"meaning. Write it like {fielded}({operator}(weibull){', weibull' * (fielded == 'mixture')})": (
            operator not in RECIPES or not fielded
        ),
        "a generator of the whole life leaves no independent modes. Apply it to each, as in "
        f"competing({operator}(weibull))": (
            operator not in RECIPES or not any(one.modes or one.awaits_modes for one in inside)
        ),
        "the data's modes can go only with the outermost competing. List all parts in that one": (
            operator in _WRAPPERS or not any(one.modes or one.awaits_modes for one in inside)
        ),
        "doa must stand outside it, since those units fail at time 0 and by no mode": (
            not (operator == "threshold" or any(modes))
            or all(one.operator != "doa" for one in inside)
        ),
    }
    if broken := [rule for rule, kept in rules.items() if not kept]:
        raise InputError(f"Cannot make {name}: {broken[0]}.")


def family(name: str | Family) -> Family:
    """The family of this name, this OpenBUGS name, or this expression, such as "cure(weibull)"."""
    if isinstance(name, str) and "(" in name:
        return _built(parse(name))
    if (
        isinstance(name, str)
        and (operator := _among(name, OPERATORS))
        and not _among(name, REGISTER)
    ):
        parts = "weibull, weibull" if operator == "mixture" else "weibull"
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
    if definition.operator != "competing":
        return compose(definition.operator, (with_modes(parts[0], modes),), (None,))
    if len(modes) < 2:
        has = f"only the mode {modes[0]!r}" if modes else "no modes"
        raise InputError(
            f"{definition.name} makes a part for each failure mode, but the data have {has}. Give "
            f"a column of modes, or for unknown ones write competing({parts[0].name}, {parts[0].name})."
        )
    return compose("competing", parts * len(modes), tuple(modes))


def without(given: Family, dropped: Sequence[str]) -> Callable[..., Law]:
    """The function from a family's parameters to its law with some modes designed out."""
    return partial(_without, inner(given), tuple(dropped))


def _without(
    definition: Definition, dropped: tuple[str, ...], xp: Namespace, /, **values: Array
) -> Law:
    if definition.operator == "competing":
        kept = [part.law(xp, values) for part in definition.parts if part.mode not in dropped]
        return kept[0] if len(kept) == 1 else composed.Competing(kept)
    own, _, wrapper, _ = _WRAPPERS[definition.operator]
    return wrapper(_without(definition.parts[0].definition, dropped, xp, **values), values[own])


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
