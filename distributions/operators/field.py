"""What the operators for field data share: how they name parameters, and where they may stand."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import Definition, Kind, Part
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.protocol import Composition, Modes, Operator

SHARE = Kind(domain=(0.0, 1.0))
_FOR_THE_BASE = " for the base"


class FieldOperator(Operator):
    """Its own parameter comes first. Those of several parts end in the part's number or mode."""

    is_field_model = True
    kind: Kind = SHARE
    """That of its `parameter`."""
    formula: str

    def composition(self, name: str, parts: Sequence[Definition], modes: Modes) -> Composition:
        kinds = {self.parameter: self.kind} if self.parameter else {}
        own = tuple(kinds)
        named_parts = _with_suffixes(parts, modes)
        for part in named_parts:
            for inside, outside in part.names.items():
                if outside in kinds:
                    raise InputError(
                        f"In {name}, two parameters would be called {outside}. Use each operator "
                        "once on a part, and give modes names that differ in their letters or digits."
                    )
                kind = part.definition.kinds[inside]
                kinds[outside] = replace(kind, times=kind.times and part.names[kind.times])
        return Composition(kinds, own, named_parts, self._whole_formula(parts))

    def _whole_formula(self, parts: Sequence[Definition]) -> str:
        distinct = {part.name: f"{part.name}: {part.formula}" for part in parts}
        return "; ".join([self.formula, *distinct.values()])


class WrappingOperator(FieldOperator):
    """It changes one family by one parameter, and leaves that family's failure modes as they are."""

    def _whole_formula(self, parts: Sequence[Definition]) -> str:
        base = parts[0].formula.removesuffix(_FOR_THE_BASE)
        return f"{self.formula}, with {base}{_FOR_THE_BASE}"

    def law_without(
        self, node: Part, dropped: Sequence[str], xp: Namespace, values: Mapping[str, Array]
    ) -> Law:
        (base,) = node.parts()
        remaining = base.operator.law_without(base, dropped, xp, values)
        return self.law([remaining], values[node.own])


def _with_suffixes(parts: Sequence[Definition], modes: Modes) -> tuple[Part, ...]:
    named = []
    for number, (definition, mode) in enumerate(zip(parts, modes, strict=True), 1):
        tag = re.sub(r"\W+", "_", mode) if mode else str(number)
        suffix = f"_{tag}" if len(parts) > 1 else ""
        names = {name: name + suffix for name in definition.kinds}
        named.append(Part(definition, names, mode))
    return tuple(named)


def objections_to_inner_modes(parts: Sequence[Definition]) -> Iterator[str]:
    if any(part.modes or part.awaits_modes for part in parts):
        yield "the data's modes can go only with the outermost competing. List all parts in that one"


def objections_to_mass_at_zero(parts: Sequence[Definition]) -> Iterator[str]:
    for part in parts:
        for node in part.walk():
            if node.operator.has_mass_at_zero:
                yield (
                    f"{node.operator.name} must stand outside it, since those units fail at time 0 "
                    "and by no mode"
                )
