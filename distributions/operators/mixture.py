"""`mixture`: a finite mixture of two populations. Nested ones give more."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition, Part
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.composed import (
    BlendedLaw,
    known_tail_index,
    least,
    log_sum,
)
from lifebayes.distributions.operators.field import (
    FieldOperator,
    objections_to_inner_modes,
)
from lifebayes.distributions.operators.protocol import Modes, Subpopulation

_NEARLY_CERTAIN = -1e-3
"""Above this a log probability has lost three digits, and NumPy takes it from its complement. A
compiled likelihood has no use for those digits."""


class MixtureOperator(FieldOperator):
    name = "mixture"
    parameter = "weight_1"
    formula = "F = weight_1·F₁ + (1 − weight_1)·F₂"
    fewest_parts = 2
    most_parts = 2
    parts_share_failures = True
    parts_are_populations = True
    has_unbounded_likelihood = True  # a part can shrink onto one failure
    can_mimic_its_parts = True

    def objections(self, parts: Sequence[Definition], modes: Modes) -> Iterator[str]:
        yield from super().objections(parts, modes)
        yield from objections_to_inner_modes(parts)

    def _arity_rule(self) -> str:
        return f"{super()._arity_rule()}. For three, nest: mixture(f, mixture(g, h))"

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        return Mixture(parts, *own)

    def subpopulations(self, node: Part) -> list[Subpopulation]:
        corners = _corners(node)
        return [Subpopulation(f"part {i}", corner) for i, corner in enumerate(corners, 1)]

    def shares(self, node: Part, values: Mapping[str, Array]) -> list[Array]:
        weight = values[node.own]
        shares = []
        for part, part_weight in zip(node.parts(), (weight, 1 - weight), strict=True):
            within = part.shares(values) if part.operator.parts_are_populations else [1.0]
            shares += [part_weight * share for share in within]
        return shares

    def weights(self, node: Part, shares: Sequence[Array]) -> dict[str, Array]:
        first, second = node.parts()
        cut = len(first.populations())
        weights = {node.own: sum(shares[:cut]) / sum(shares)}
        for part, within in ((first, shares[:cut]), (second, shares[cut:])):
            if part.operator.parts_are_populations:
                weights |= part.operator.weights(part, within)
        return weights

    def share_prior(self, node: Part) -> tuple[float, float]:
        """Over nested mixtures, these make a flat Dirichlet law of the populations' shares."""
        first, second = node.parts()
        return len(first.populations()), len(second.populations())


def _corners(node: Part) -> list[dict[str, float]]:
    """For each population, the weights that leave it alone."""
    corners = []
    for part, weight in zip(node.parts(), (1.0, 0.0), strict=True):
        if part.operator.parts_are_populations:
            inner = part.operator.subpopulations(part)
            corners += [{node.own: weight} | population.alone for population in inner]
        else:
            corners.append({node.own: weight})
    return corners


class Mixture(BlendedLaw):
    """F = w·F₁ + (1 − w)·F₂."""

    def __init__(self, parts: Sequence[Law], weight: Array) -> None:
        self.xp = parts[0].xp
        self.parts = parts
        self.log_weights = self.xp.log(weight), self.xp.log1p(-weight)

    def _mixed(self, of: Callable[[Law], Array]) -> Array:
        pairs = zip(self.log_weights, self.parts, strict=True)
        return log_sum(self.xp, [weight + of(part) for weight, part in pairs])

    def logpdf(self, y: Array) -> Array:
        return self._mixed(lambda part: part.logpdf(y))

    def _summed_cdf(self, y: Array) -> Array:
        return self._mixed(lambda part: part.logcdf(y))

    def _summed_sf(self, y: Array) -> Array:
        return self._mixed(lambda part: part.logsf(y))

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        inside = self._mixed(lambda part: part.log_between(y_lower, y_upper))
        if self.xp.compiled or not np.any(inside > _NEARLY_CERTAIN):
            return inside
        outside = log_sum(self.xp, [self._summed_cdf(y_lower), self._summed_sf(y_upper)])
        return self._accurate(inside, outside)

    def log_hazard(self, y: Array) -> Array:
        """The parts' hazards, weighted by their shares of the survivors."""
        xp = self.xp
        first, second = self.parts
        first_weight, second_weight = self.log_weights
        log_odds = first.logsf(y) - second.logsf(y) + (first_weight - second_weight)
        # Where both have died out it is NaN, which fails every comparison.
        both_gone = xp.where(first.log_cumhaz(y) < second.log_cumhaz(y), inf, -inf)
        log_odds = xp.where(log_odds >= -inf, log_odds, both_gone)
        terms = [
            first.log_hazard(y) - xp.softplus(-log_odds),
            second.log_hazard(y) - xp.softplus(log_odds),
        ]
        return log_sum(xp, [xp.where(term >= -inf, term, -inf) for term in terms])

    def _failed(self, at_an_end: Callable[[Law], Array], otherwise: float) -> Array:
        """The log cumulative hazard at one end. A part with no mass there has the log CDF `otherwise`."""
        if all(at_an_end(part) is None for part in self.parts):
            return None

        def logcdf(part: Law) -> Array:
            log_cumhaz = at_an_end(part)
            return otherwise if log_cumhaz is None else self.xp.log_failed(log_cumhaz)

        return self.xp.log_cumhaz_at(self._mixed(logcdf))

    def at_zero(self) -> Array:
        return self._failed(lambda part: part.at_zero(), -inf)

    def at_end(self) -> Array:
        return self._failed(lambda part: part.at_end(), 0.0)

    def log_onset(self) -> Array:
        return least(self.xp, [part.log_onset() for part in self.parts])

    def tail_index(self) -> Array:
        return np.minimum(*map(known_tail_index, self.parts))

    def log_moment(self, order: float) -> Array | None:
        if any(part.log_moment(order) is None for part in self.parts):
            return None
        return self._mixed(lambda part: part.log_moment(order))

    def _guess(self, u: Array) -> Array:
        return sum(part.log_time(u) for part in self.parts) / 2
