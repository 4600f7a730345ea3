"""Quadrature as a method."""

import math
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.inference.checks.agreement import Figures, compare
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.importance.sampler import WeightedPoints, importance_sample
from lifebayes.inference.importance.tempered_smc import normalised, resampled
from lifebayes.inference.marginal import Marginal, Transform, log_total
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.posterior import ComputedPosterior, evaluated
from lifebayes.inference.quadrature.integration import MAX_PARAMETERS, Quadrature, can_integrate
from lifebayes.inference.quadrature.pieces import Pieces
from lifebayes.inference.settings import Settings
from lifebayes.models.likelihoods.terms import Rows
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

_MANY_DRAWS = 40_000
_MAX_EDGE_SHARE = 1e-3


class ByQuadrature(ComputedPosterior):
    """Its answers do not depend on its draws, which are independent and made on demand."""

    method = title = "quadrature"
    usual: ClassVar = {"draws": 1000, "tune": 0}

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        if target.parameters.are_sorted:
            raise InputError(
                "Quadrature cannot keep like parts in order. Use method='nuts' or 'importance'."
            )
        if not can_integrate(target):
            raise InputError(
                f"Quadrature integrates at most {MAX_PARAMETERS} free parameters and no groups, but "
                f"this model has {getattr(target, 'whole', target).size}. Use method='nuts' or "
                "'importance', or fix some of them."
            )
        (found := cls(target, settings)).located = target, peaks
        assert found.pieces
        return found

    @classmethod
    def rough(cls, target: Target, peaks: Peak, settings: Settings) -> Self | None:
        """Good enough to check another method, or None if quadrature cannot serve."""
        if not (can_integrate(target) and (pieces := Pieces(target, peaks, rough=True)).usable):
            return None
        found = cls(target, settings)
        found.located, found.pieces = (target, peaks), pieces
        return found

    @cached_property
    def pieces(self) -> Pieces:
        for part in (found := Pieces(*self.located)).parts:
            part.require_usable()
        return found

    def check(self, wanted: bool, figures: Figures) -> tuple[Check, list[str]]:
        if wanted:
            side = self.side()
            check = compare(side, Side.of_points(self.weighted), figures)
            if check.verdict != "agrees":
                # It may be the points that lack a tail. Covering the nodes too leaves them unbiased.
                rng = self.rng(stream=5)
                nodes = side.z[resampled(normalised(np.log(side.weight) / 2), 4000, rng)]
                wider = importance_sample(
                    self.located[0], self.seen, rng, 6000, nodes, self.particles
                )
                self.weighted, self.seen = wider, wider.peaks
                check = compare(side, Side.of_points(wider), figures)
            return check, [check.sentence] * (check.verdict != "agrees")
        nodes = sum(part.lattice.weight.size for part in self.pieces.parts)
        sentence = (
            f"The posterior was integrated on {nodes:,} nodes, with an estimated relative error of "
            f"{max(self.quadrature_error, 1e-13):.0e}. The check by a second method was switched off."
        )
        return Check("integrated", sentence), []

    def lacks_a_region_of(self, points: WeightedPoints) -> bool:
        """Whether importance sampling has found probability where the lattices have no nodes."""
        if not (points.reliable and points.log_evidence > self.log_evidence):
            return False
        return compare(self.side(), Side.of_points(points)).verdict == "disagrees"

    def side(self) -> Side:
        return Side.of_pieces(self.pieces)

    def points(self) -> tuple[Floats, Floats]:
        return self.pieces.nodes(1e-9)

    def _independent(self, size: int) -> Values:
        return self.target.parameters.values(self.pieces.draws(size, self.rng(stream=1)))

    @cached_property
    def draws(self) -> dict[str, Floats]:  # type: ignore[override]
        values = self._independent(math.prod(self.shape))
        return {name: values[name].reshape(self.shape) for name in self.target.parameters.names}

    @cached_property
    def _many_values(self) -> Values:
        return self._independent(_MANY_DRAWS)

    def marginal(self, function: Function, guarded: bool = True, share: bool = False) -> Marginal:
        if self.target.parameters.is_costly(function):
            return super().marginal(function, guarded, share)
        if (exact := self.pieces.marginal(function)).is_smooth():
            return exact
        draws = evaluated(function, self._many_values, _MANY_DRAWS)
        return self._sampled(function, draws[None], guarded, share)

    def exists(self, function: Function, log_f: Transform) -> bool:
        if self.target.parameters.is_costly(function):
            return super().exists(function, log_f)
        return bool(self.pieces.marginal(function).exists(log_f)[0])

    @quietly
    def _at_nodes(self, function: Function) -> tuple[Floats, Floats]:
        z, weight = self.pieces.nodes()
        return function(self.target.parameters.values(z)) + 0 * weight, weight

    def lowest(self, function: Function) -> float:
        return float(self._at_nodes(function)[0].min())

    def share_up_to(self, function: Function, value: float) -> float:
        (nodes, weight), marginal = self._at_nodes(function), self.pieces.marginal(function)
        summed = float(weight[nodes <= value].sum())
        return float(marginal.cdf(value)[0]) if summed > 1e-5 and marginal.is_smooth() else summed

    @property
    def log_evidence(self) -> float:
        return self.pieces.log_evidence

    @property
    def quadrature_error(self) -> float:
        return self.pieces.error

    @quietly
    def left_out(self, rows: Rows) -> tuple[Floats, Floats]:
        """A unit's predictive density is 1 / E(1 / its likelihood), which the lattices integrate."""
        terms, doubtful = np.stack([_left_out(part, rows) for part in self.pieces.parts], axis=-1)
        total = log_total(weighed := np.log(self.pieces.shares) - terms)
        return -total, (doubtful * np.exp(weighed - total[:, None])).sum(axis=1) > _MAX_EDGE_SHARE


def _left_out(quadrature: Quadrature, rows: Rows) -> tuple[Floats, Floats]:
    target, lattice = quadrature.target, quadrature.lattice
    kept = lattice.log_weight > -30
    rim = np.ones(kept.shape, dtype=bool)
    rim[0][(slice(1, -1),) * target.size] = False
    rim = (rim | (lattice.log_weight < -25))[kept]
    values, (terms, doubtful) = (
        target.parameters.values(lattice.z[kept]),
        np.zeros((2, len(rows.count))),
    )
    for part, some in rows.parts(int(kept.sum())):
        log_terms = lattice.log_weight[kept] - target.likelihood.by_unit(values, some)
        terms[part] = -log_total(log_terms)
        at_rim = np.exp(log_terms[:, rim] + terms[part, None]).sum(axis=1)
        doubtful[part] = ~(at_rim <= _MAX_EDGE_SHARE)
    for i in np.flatnonzero(doubtful)[np.argsort(terms[doubtful > 0])][:20]:
        # Without this unit the posterior moves off the lattice, so let the lattice grow.
        def inverse(values: Values, row: Rows = rows.take([i])) -> Floats:  # noqa: B008
            flat = {name: np.ravel(v) if np.ndim(v) else v for name, v in values.items()}
            return -target.likelihood.by_unit(flat, row).reshape(
                values[target.parameters.names[0]].shape
            )

        if np.isfinite(widened := -quadrature.log_expect(inverse)[0]):
            terms[i], doubtful[i] = widened, 0
    return terms, doubtful
