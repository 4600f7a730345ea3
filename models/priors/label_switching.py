"""Keeps the labels of like parts from switching.

The posterior of such parts is the same under any order of them. So it may be multiplied by any weights
that add up to 1 over the orders, provided that each point's parts are then sorted. Smooth weights that
favour the sorted order remove the mirror peaks, with no wall for a sampler to hit, and change no result.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.definition import Definition, Part
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Beta, Uniform

_STEEPNESS = 5.0


@dataclass(frozen=True)
class Alike:
    """Parts of one family under the same priors: a mixture's, or competing modes with no names."""

    parts: tuple[Part, ...]
    mixture: Part | None = None
    """What the parts are the `populations` of."""
    mirrored: tuple[str, ...] = ()
    """The coefficients of a weight, which change their sign when two parts swap."""

    def keys(self, xp: Namespace, values: Mapping[str, Array]) -> list[Array]:
        """A mixture's parts rise in their log median, and modes fall in the spread of their log life."""
        laws = [part.law(xp, values) for part in self.parts]
        if self.mixture:
            return [law.log_time(law.midway()) for law in laws]
        return [-xp.log(law.log_time(law.midway()) - law.log_time(law.midway(0.1))) for law in laws]

    def log_weight(self, xp: Namespace, values: Mapping[str, Array], spread: Array) -> Array:
        """Plackett and Luce's chance of this order, times the number of orders.

        `spread` is that of the data's log times.
        """
        scores = [
            -_STEEPNESS * key / (spread if self.mixture else 1.0) for key in self.keys(xp, values)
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
        if self.mixture:
            shares = np.array(np.broadcast_arrays(order[0], *self.mixture.shares(values))[1:])
            sorted_shares = list(np.take_along_axis(shares, order, axis=0))
            weights = self.mixture.operator.weights(self.mixture, sorted_shares)
            moved = (order != np.arange(len(order)).reshape(-1, *[1] * (order.ndim - 1))).any(
                axis=0
            )
            for name, weight in weights.items():
                if np.ndim(values[name]) or order.ndim == 1:
                    found[name] = np.where(moved, weight, values[name])[()]
            found |= {
                name: np.where(moved, -values[name], values[name])[()] for name in self.mirrored
            }
        return found


def alike(
    family: Definition,
    slots: Sequence[Slot],
    fixed: Mapping[str, float],
    varying: Mapping[str, str],
) -> tuple[Alike, ...]:
    """The sets of parts that nothing tells apart, inner ones first. `varying` is as in a target."""
    by_name = {slot.name: slot for slot in slots}
    beliefs: dict[str, object] = {slot.name: (slot.prior, slot.limit) for slot in slots}
    beliefs |= {**fixed, **{name: name for name in varying.values()}}

    def key(part: Part) -> object:
        return part.definition, tuple(beliefs[name] for name in part.names.values())

    def is_even(name: str) -> bool:
        """Whether its prior is the same for w and 1 − w, or for a coefficient and its negative."""
        middle, slot = 0.5 * (name not in varying), by_name.get(name)
        if slot is None or slot.density is None or not slot.density.plain:
            return fixed.get(name, middle) == middle
        ends = [slot.density.quantile(p) + slot.density.quantile(1 - p) for p in (0.1, 0.5)]
        return bool(np.allclose(ends, 2 * middle, rtol=0, atol=1e-9))

    def is_exchangeable(node: Part) -> bool:
        """Whether the weights' priors make a flat Dirichlet of the shares."""
        if not node.operator.parts_are_populations:
            return True
        sizes = [len(part.populations()) for part in node.parts()]
        flat = [Beta(*sizes), *[Uniform(0, 1)] * (sizes == [1, 1])]
        return beliefs[node.own] in [(p, math.inf) for p in flat] and all(
            map(is_exchangeable, node.parts())
        )

    def visit(node: Part) -> Iterator[Alike]:
        inside = node.parts()
        if node.operator.parts_are_populations:
            each, slopes = node.populations(), tuple(n for n, p in varying.items() if p == node.own)
            even = (
                all(map(is_even, [node.own, *slopes])) if len(each) == 2 else is_exchangeable(node)
            )
            if even and len(set(map(key, each))) == 1:
                inside = each
                yield Alike(tuple(each), node, slopes)
        elif node.definition.has_latent_parts:
            sets = (
                [part for part in inside if key(part) == one]
                for one in dict.fromkeys(map(key, inside))
            )
            yield from (Alike(tuple(parts)) for parts in sets if len(parts) > 1)
        for part in inside:
            yield from visit(part)

    return tuple(visit(next(family.walk())))[::-1]
