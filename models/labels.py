"""Keeps the labels of like parts from switching.

The posterior of such parts is the same under any order of them. So it may be multiplied by any weights
that add up to 1 over the orders, provided that each point's parts are then sorted. Smooth weights that
favour the sorted order remove the mirror peaks, with no wall for a sampler to hit, and change no result.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.distributions.definition import Definition, Part
from lifebayes.distributions.namespace import NUMPY, Array, Namespace
from lifebayes.models.slot import Slot

_STEEPNESS = 5.0


@dataclass(frozen=True)
class Alike:
    """Parts of one family under the same priors: a mixture's, or competing modes with no names."""

    parts: tuple[Part, ...]
    weight: str | None
    """A mixture's."""

    def keys(self, xp: Namespace, values: Mapping[str, Array]) -> list[Array]:
        """A mixture's parts rise in their log median, and modes fall in the spread of their log life."""
        laws = [part.law(xp, values) for part in self.parts]
        if self.weight:
            return [law.log_time(law.midway()) for law in laws]
        return [-xp.log(law.log_time(law.midway()) - law.log_time(law.midway(0.1))) for law in laws]

    def log_weight(self, xp: Namespace, values: Mapping[str, Array], spread: Array) -> Array:
        """Plackett and Luce's chance of this order, times the number of orders.

        `spread` is that of the data's log times.
        """
        scores = [
            -_STEEPNESS * key / (spread if self.weight else 1.0) for key in self.keys(xp, values)
        ]
        total, rest = math.lgamma(len(scores) + 1), scores[-1]
        for score in scores[-2::-1]:
            total, rest = total - xp.softplus(rest - score), xp.logaddexp(score, rest)
        return total

    def sorted(self, values: dict[str, Array]) -> dict[str, Array]:
        order = np.argsort(np.broadcast_arrays(*self.keys(NUMPY, values)), axis=0, kind="stable")
        found = dict(values)
        for own in self.parts[0].names:
            names = [part.names[own] for part in self.parts]
            if any(np.ndim(values[name]) for name in names) or order.ndim == 1:
                each = np.array(np.broadcast_arrays(order[0], *[values[n] for n in names])[1:])
                found |= zip(names, np.take_along_axis(each, order, axis=0), strict=True)
        if self.weight:
            found[self.weight] = np.where(order[0], 1 - values[self.weight], values[self.weight])[
                ()
            ]
        return found


def alike(
    family: Definition, slots: Sequence[Slot], fixed: Mapping[str, float], varied: Collection[str]
) -> tuple[Alike, ...]:
    """The sets of parts that nothing tells apart, inner ones first."""
    beliefs: dict[str, object] = {slot.name: (slot.prior, slot.limit) for slot in slots}
    beliefs |= {**fixed, **{name: name for name in varied}}
    found = []
    for node in family.walk():
        if node.definition.operator not in ("mixture", "competing") or node.definition.modes:
            continue
        sets: dict[object, list[Part]] = {}
        for part in node.parts():
            key = part.definition, tuple(beliefs[name] for name in part.names.values())
            sets.setdefault(key, []).append(part)
        weight = node.own if node.definition.operator == "mixture" else None
        if weight is None or _is_even(weight, slots, varied):
            found += [Alike(tuple(parts), weight) for parts in sets.values() if len(parts) > 1]
    return tuple(found[::-1])


def _is_even(weight: str, slots: Sequence[Slot], varied: Collection[str]) -> bool:
    """Whether a weight's prior is the same for w and 1 − w."""
    density = next((slot.density for slot in slots if slot.name == weight), None)
    if density is None or weight in varied:
        return False
    return all(abs(density.quantile(p) + density.quantile(1 - p) - 1) < 1e-9 for p in (0.1, 0.5))
