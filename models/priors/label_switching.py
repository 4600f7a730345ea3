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
from lifebayes.models.priors import Beta, Prior, Uniform

_STEEPNESS = 5.0
"""The log weight that the wrong order loses per unit of the keys. Any value gives the same posterior."""
_LOW_SHARE = 0.1
"""A mode's spread is measured from this quantile of its log life to the median."""
_ROUNDING = 1e-9
"""Quantiles of an even prior that miss each other's mirror image by less than this do so by rounding."""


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
        return [
            -xp.log(law.log_time(law.midway()) - law.log_time(law.midway(_LOW_SHARE)))
            for law in laws
        ]

    def log_weight(self, xp: Namespace, values: Mapping[str, Array], spread: Array) -> Array:
        """Plackett and Luce's chance of this order, times the number of orders.

        `spread` is that of the data's log times.
        """
        unit = spread if self.mixture else 1.0
        scores = [-_STEEPNESS * key / unit for key in self.keys(xp, values)]
        total = math.lgamma(len(scores) + 1)
        # Each part must be picked ahead of all the later ones, whose scores are pooled.
        later = scores[-1]
        for score in reversed(scores[:-1]):
            total = total - xp.softplus(later - score)
            later = xp.logaddexp(score, later)
        return total

    def sorted(self, values: dict[str, Array]) -> dict[str, Array]:
        """The values with the parts in order at each point. A fixed parameter stays one number."""
        order = np.argsort(np.broadcast_arrays(*self.keys(NUMPY, values)), axis=0, kind="stable")
        is_one_point = order.ndim == 1

        def may_move(name: str) -> bool:
            return is_one_point or bool(np.ndim(values[name]))

        in_order = dict(values)
        for own_name in self.parts[0].names:
            names = [part.names[own_name] for part in self.parts]
            if any(map(may_move, names)):
                by_part = [values[name] for name in names]
                in_order |= zip(names, _permuted(by_part, order), strict=True)
        if self.mixture is None:
            return in_order

        unchanged = np.arange(len(order)).reshape(-1, *[1] * (order.ndim - 1))
        moved = (order != unchanged).any(axis=0)
        shares = _permuted(self.mixture.shares(values), order)
        for name, weight in self.mixture.operator.weights(self.mixture, shares).items():
            if may_move(name):
                in_order[name] = np.where(moved, weight, values[name])[()]
        for name in self.mirrored:
            in_order[name] = np.where(moved, -values[name], values[name])[()]
        return in_order


def _permuted(by_part: Sequence[Array], order: Array) -> list[Array]:
    """`order` is (parts, points): which part comes in each place."""
    _, *at_every_point = np.broadcast_arrays(order[0], *by_part)
    return list(np.take_along_axis(np.array(at_every_point), order, axis=0))


def alike(
    family: Definition,
    slots: Sequence[Slot],
    fixed: Mapping[str, float],
    varying: Mapping[str, str],
) -> tuple[Alike, ...]:
    """The sets of parts that nothing tells apart, inner ones first. `varying` is as in a target."""
    outer_first = tuple(_Symmetries(slots, fixed, varying).within(next(family.walk())))
    return outer_first[::-1]


class _Symmetries:
    """Tells which parts could swap their labels and leave the prior as it is."""

    def __init__(
        self, slots: Sequence[Slot], fixed: Mapping[str, float], varying: Mapping[str, str]
    ) -> None:
        self._slots = {slot.name: slot for slot in slots}
        self._fixed = fixed
        self._varying = varying
        self._beliefs: dict[str, object] = {slot.name: (slot.prior, slot.limit) for slot in slots}
        """What is known of each parameter beforehand. One that follows covariates is like no other."""
        self._beliefs.update(fixed)
        self._beliefs.update({parameter: parameter for parameter in varying.values()})

    def within(self, node: Part) -> Iterator[Alike]:
        """Those of this node, and then those inside its parts."""
        inside = node.parts()
        if node.operator.parts_are_populations:
            populations = self._like_populations(node)
            if populations:
                inside = list(populations.parts)
                yield populations
        elif node.definition.has_latent_parts:
            by_signature: dict[object, list[Part]] = {}
            for part in inside:
                by_signature.setdefault(self._signature(part), []).append(part)
            yield from (Alike(tuple(parts)) for parts in by_signature.values() if len(parts) > 1)
        for part in inside:
            yield from self.within(part)

    def _like_populations(self, mixture: Part) -> Alike | None:
        populations = mixture.populations()
        slopes = tuple(name for name, moved in self._varying.items() if moved == mixture.own)
        if len(populations) == 2:
            shares_are_alike = all(map(self._is_even, [mixture.own, *slopes]))
        else:
            shares_are_alike = self._is_exchangeable(mixture)
        if shares_are_alike and len(set(map(self._signature, populations))) == 1:
            return Alike(tuple(populations), mixture, slopes)
        return None

    def _signature(self, part: Part) -> object:
        return part.definition, tuple(self._beliefs[name] for name in part.names.values())

    def _is_even(self, name: str) -> bool:
        """Whether its prior is the same for w and 1 − w, or for a coefficient and its negative."""
        middle = 0.0 if name in self._varying else 0.5
        slot = self._slots.get(name)
        if slot is None or slot.density is None or not slot.density.plain:
            return self._fixed.get(name, middle) == middle
        sums = [slot.density.quantile(p) + slot.density.quantile(1 - p) for p in (0.1, 0.5)]
        return bool(np.allclose(sums, 2 * middle, rtol=0, atol=_ROUNDING))

    def _is_exchangeable(self, node: Part) -> bool:
        """Whether the weights' priors make a flat Dirichlet of the shares."""
        if not node.operator.parts_are_populations:
            return True
        sizes = [len(part.populations()) for part in node.parts()]
        flat: list[Prior] = [Beta(*sizes)]
        if sizes == [1, 1]:
            flat.append(Uniform(0, 1))
        is_flat = self._beliefs[node.own] in [(prior, math.inf) for prior in flat]
        return is_flat and all(map(self._is_exchangeable, node.parts()))
