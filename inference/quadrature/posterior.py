"""Deterministic integration: what `method="quadrature"` runs, and how it is checked."""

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
from lifebayes.inference.posterior import ComputedPosterior, Stream, evaluated
from lifebayes.inference.quadrature.integration import MAX_PARAMETERS, Quadrature, can_integrate
from lifebayes.inference.quadrature.pieces import Pieces
from lifebayes.inference.settings import Settings
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

_MANY_DRAWS = 40_000
"""For a quantity that is too rough to interpolate. Its mean is then good to 0.005 sd."""
_COVERED_NODES = 4000
_WIDER_SAMPLE = 6000
"""The independent draws that the check's second importance sample should be worth."""
_LEAST_ERROR_SHOWN = 1e-13
"""An estimate below this says less than the rounding of the sum."""
_LIGHTEST_POINT = 1e-9
_LEAST_INTERPOLATED = 1e-5
"""A smaller probability is summed over the nodes, since the quantile curve ends near it."""

# For leaving one unit out, which reweights the nodes.
_LOWEST_LOG_WEIGHT = -30
"""Lighter nodes are dropped."""
_RIM_LOG_WEIGHT = -25
"""Nodes between that and this form the rim of what is kept, along with the lattice's faces."""
_MAX_EDGE_SHARE = 1e-3
"""If more of the new weight lies on the rim, the lattice does not hold the posterior."""
_MOST_WIDENED = 20
"""The rows, least likely first, that then get a wider lattice each."""


class ByQuadrature(ComputedPosterior):
    """Its answers do not depend on its draws, which are independent and made on demand."""

    method = "quadrature"
    title = "quadrature"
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
        posterior = cls(target, settings)
        posterior.located = target, peaks
        posterior.pieces = _usable_pieces(target, peaks)
        return posterior

    @classmethod
    def rough(cls, target: Target, peaks: Peak, settings: Settings) -> Self | None:
        """Good enough to check another method, or None if quadrature cannot serve."""
        if not can_integrate(target):
            return None
        pieces = Pieces(target, peaks, rough=True)
        if not pieces.usable:
            return None
        posterior = cls(target, settings)
        posterior.located = target, peaks
        posterior.pieces = pieces
        return posterior

    @cached_property
    def pieces(self) -> Pieces:
        """The lattices. A saved fit builds them again when they are first needed."""
        return _usable_pieces(*self.located)

    def check(self, wanted: bool, figures: Figures) -> tuple[Check, list[str]]:
        if not wanted:
            return self._unchecked(), []
        side = self.side()
        check = compare(side, Side.of_points(self.weighted), figures)
        if check.verdict != "agrees":
            self._cover_the_nodes(side)
            check = compare(side, Side.of_points(self.weighted), figures)
        doubts = [] if check.verdict == "agrees" else [check.sentence]
        return check, doubts

    def _unchecked(self) -> Check:
        nodes = sum(part.lattice.weight.size for part in self.pieces.parts)
        error = max(self.quadrature_error, _LEAST_ERROR_SHOWN)
        sentence = (
            f"The posterior was integrated on {nodes:,} nodes, with an estimated relative error of "
            f"{error:.0e}. The check by a second method was switched off."
        )
        return Check("integrated", sentence)

    def _cover_the_nodes(self, side: Side) -> None:
        """Sample again, since it may be the points that lack a tail. This leaves them unbiased."""
        target, _ = self.located
        rng = self.rng(stream=Stream.WIDER_IMPORTANCE)
        root_weight = normalised(np.log(side.weight) / 2)  # which favours the tails
        nodes = side.z[resampled(root_weight, _COVERED_NODES, rng)]
        self.weighted = importance_sample(
            target, self.seen, rng, _WIDER_SAMPLE, hints=nodes, particles=self.particles
        )
        self.seen = self.weighted.peaks

    def lacks_a_region_of(self, points: WeightedPoints) -> bool:
        """Whether importance sampling has found probability where the lattices have no nodes."""
        if not (points.reliable and points.log_evidence > self.log_evidence):
            return False
        return compare(self.side(), Side.of_points(points)).verdict == "disagrees"

    def side(self) -> Side:
        """In the form that the check compares."""
        return Side.of_pieces(self.pieces)

    def points(self) -> tuple[Floats, Floats]:
        return self.pieces.nodes(_LIGHTEST_POINT)

    def _independent(self, size: int) -> Values:
        z = self.pieces.draws(size, self.rng(stream=Stream.DRAWS))
        return self.target.parameters.values(z)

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
        integrated = self.pieces.marginal(function)
        if integrated.is_smooth():
            return integrated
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
        x, _ = self._at_nodes(function)
        return float(x.min())

    def share_up_to(self, function: Function, value: float) -> float:
        x, weight = self._at_nodes(function)
        summed = float(weight[x <= value].sum())
        marginal = self.pieces.marginal(function)
        if summed > _LEAST_INTERPOLATED and marginal.is_smooth():
            return float(marginal.cdf(value)[0])
        return summed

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
        log_inverse_by_piece = np.log(self.pieces.shares) - terms
        log_inverse = log_total(log_inverse_by_piece)
        shares_without_it = np.exp(log_inverse_by_piece - log_inverse[:, None])
        return -log_inverse, (doubtful * shares_without_it).sum(axis=1) > _MAX_EDGE_SHARE


def _usable_pieces(target: Target, peaks: Peak) -> Pieces:
    pieces = Pieces(target, peaks)
    for part in pieces.parts:
        part.require_usable()
    return pieces


def _left_out(quadrature: Quadrature, rows: Rows) -> tuple[Floats, Floats]:
    """`ByQuadrature.left_out`, under one piece."""
    target = quadrature.target
    lattice = quadrature.lattice
    kept = lattice.log_weight > _LOWEST_LOG_WEIGHT
    is_on_a_face = np.ones(kept.shape, dtype=bool)
    interior = (slice(1, -1),) * target.size
    is_on_a_face[0][interior] = False
    is_on_rim = (is_on_a_face | (lattice.log_weight < _RIM_LOG_WEIGHT))[kept]
    values = target.parameters.values(lattice.z[kept])

    terms, doubtful = np.zeros((2, len(rows.count)))
    for part, some_rows in rows.parts(int(kept.sum())):
        log_terms = lattice.log_weight[kept] - target.likelihood.by_unit(values, some_rows)
        terms[part] = -log_total(log_terms)
        share_on_rim = np.exp(log_terms[:, is_on_rim] + terms[part, None]).sum(axis=1)
        doubtful[part] = ~(share_on_rim <= _MAX_EDGE_SHARE)

    # Without one of these units the posterior moves off the lattice, so let the lattice grow.
    in_doubt = np.flatnonzero(doubtful)
    least_likely_first = in_doubt[np.argsort(terms[in_doubt])]
    for i in least_likely_first[:_MOST_WIDENED]:
        term = -quadrature.log_expect(_log_inverse_likelihood(target, rows.take([i])))[0]
        if np.isfinite(term):
            terms[i] = term
            doubtful[i] = 0
    return terms, doubtful


def _log_inverse_likelihood(target: Target, row: Rows) -> Function:
    """Of one unit, at the nodes of a lattice."""

    def at_nodes(values: Values) -> Floats:
        shape = values[target.parameters.names[0]].shape
        flat = {name: np.ravel(x) if np.ndim(x) else x for name, x in values.items()}
        return -target.likelihood.by_unit(flat, row).reshape(shape)

    return at_nodes
