"""`competing`: independent competing risks, or a series system of failure modes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import inf, pi

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import Definition, Part
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.composed import (
    HUGE,
    ComposedLaw,
    known_tail_index,
    least,
    log_sum,
)
from lifebayes.distributions.operators.field import (
    FieldOperator,
    objections_to_inner_modes,
    objections_to_mass_at_zero,
)
from lifebayes.distributions.operators.protocol import Modes

_RULE_REACH = 2.7
"""The tanh-sinh rule's outermost nodes then lie within 1e-10 of 0 and 1."""
_IMPOSSIBLE = -1e200
"""A log chance below this counts as −inf. It leaves room above −`HUGE`."""


class CompetingOperator(FieldOperator):
    name = "competing"
    formula = "S = the product of each mode's S"
    most_parts = 12
    parts_share_failures = True
    takes_modes = True
    can_mimic_its_parts = True

    def objections(self, parts: Sequence[Definition], modes: Modes) -> Iterator[str]:
        yield from super().objections(parts, modes)
        if any(modes):
            yield from _objections_to_names(modes)
        yield from objections_to_inner_modes(parts)
        if any(modes):
            yield from objections_to_mass_at_zero(parts)

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        if len(parts) == 1:
            raise InputError(
                "competing of one family gets a part for each mode of the data that it is fitted "
                "to. Elsewhere, name them: competing(wear=weibull, surge=weibull)."
            )
        return Competing(parts)

    def law_without(
        self, node: Part, dropped: Sequence[str], xp: Namespace, values: Mapping[str, Array]
    ) -> Law:
        kept = [part.law(xp, values) for part in node.parts() if part.mode not in dropped]
        return kept[0] if len(kept) == 1 else Competing(kept)


def _objections_to_names(modes: Modes) -> Iterator[str]:
    if not all(modes) or len(modes) == 1:
        yield "two or more parts must all have names, or none of them"
    if len(set(modes)) < len(modes):
        yield "it must have each mode once"
    if any("|" in mode for mode in modes if mode):
        yield "a mode's name cannot hold |, which parts the candidates of a masked failure"


@cache
def _rule(nodes: int) -> tuple[Array, Array]:
    """The log nodes and weights of the tanh-sinh rule on (0, 1), which copes with steep ends."""
    steps = np.linspace(-_RULE_REACH, _RULE_REACH, nodes)
    log_nodes = -np.logaddexp(0, -pi * np.sinh(steps))
    weights = np.cosh(steps) * np.exp(log_nodes + log_nodes[::-1])
    return log_nodes, np.log(weights / weights.sum())


class Competing(ComposedLaw):
    """S = S₁·S₂···: the first of several independent modes ends the life."""

    def __init__(self, parts: Sequence[Law]) -> None:
        self.xp = parts[0].xp
        self.parts = parts

    def log_cumhaz(self, y: Array) -> Array:
        return log_sum(self.xp, [part.log_cumhaz(y) for part in self.parts])

    def log_hazard(self, y: Array) -> Array:
        return log_sum(self.xp, [part.log_hazard(y) for part in self.parts])

    def logsf(self, y: Array) -> Array:
        return sum(part.logsf(y) for part in self.parts)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        if all(part.at_end() is None for part in self.parts):
            return super().log_failing(y_lower, y_upper)
        xp = self.xp  # a cumulative hazard that levels out would lose its increase to rounding
        added = [xp.log_cumhaz_at(part.log_failing(y_lower, y_upper)) for part in self.parts]
        return xp.log_failed(log_sum(xp, added))

    def at_zero(self) -> Array:
        each = [part.at_zero() for part in self.parts]
        of_the_dead = [u for u in each if u is not None]
        return log_sum(self.xp, of_the_dead) if of_the_dead else None

    def at_end(self) -> Array:
        each = [part.at_end() for part in self.parts]
        return None if any(u is None for u in each) else log_sum(self.xp, each)

    def log_onset(self) -> Array:
        return least(self.xp, [part.log_onset() for part in self.parts])

    def tail_index(self) -> Array:
        return sum(map(known_tail_index, self.parts))

    def _guess(self, u: Array) -> Array:
        return least(self.xp, [part.log_time(u) for part in self.parts])

    def log_shares(self, y: Array) -> list[Array]:
        hazards = [part.log_hazard(y) for part in self.parts]
        total = log_sum(self.xp, hazards)
        return [hazard - total for hazard in hazards]

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        """The chance that the mode strikes, times the mean chance of outliving the others till then."""
        xp = self.xp
        own = self.parts[mode]
        others = [part for number, part in enumerate(self.parts) if number != mode]
        log_striking = own.log_failing(y_lower, y_upper)
        logsf_before = sum(part.logsf(y_lower) for part in others)
        is_possible = log_striking > _IMPOSSIBLE
        log_striking_safe = xp.where(is_possible, log_striking, -1.0)

        # The nodes are shares of the chance that it strikes, along a first axis.
        column = (-1, *[1] * (log_striking + logsf_before).ndim)
        log_nodes, log_weights = (array.reshape(column) for array in _rule(nodes))
        added = xp.log_cumhaz_at(log_striking_safe + log_nodes)
        y = own.log_time(log_sum(xp, [own.log_cumhaz(y_lower), added]))
        y = xp.where(y > y_upper, y_upper, xp.where(y < y_lower, y_lower, y))

        terms = sum(part.logsf(y) for part in others) - logsf_before + log_weights
        terms = xp.where(terms > -HUGE, terms, -HUGE)
        top = xp.constant(terms.max(axis=0))
        log_chance = log_striking_safe + top + xp.log(xp.exp(terms - top).sum(axis=0))
        return xp.where(is_possible, log_chance, -inf)
