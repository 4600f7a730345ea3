"""The chain rule through linear predictors: derivatives at a cost that hardly grows with its coefficients.

A row depends on the coefficients only through one or two predictors. So differences are taken in
those and in the family's own parameters, and matrix products carry them to the coefficients.
"""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.inference.optimisation.differences import (
    Derivatives,
    Objective,
    Sloped,
    differences,
    stencil,
)
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.row_sums import MAIN, Piece, on_all_cores
from lifebayes.models.target import Target

_SPACING = 1e-4
"""The step of the differences, as a share of the change that would matter to one unit."""
_WIDEST = 0.02
"""The longest such step in a coordinate or a predictor, however little the data say of it."""
_PRIOR_SPACING = 0.03
"""In posterior sds. The prior is smooth on that scale."""
_WORTH_SAVING = 20_000
"""Terms of the likelihood per Newton step. For fewer, plain differences are as quick. A rule of thumb."""


def objective_of(target: Target) -> Objective:
    """The log density for any number of climbs on one data set, or for one on each of a batch."""
    if target.batch > 1:
        return target.log_density

    def objective(z: Floats, which: Array) -> Floats:
        return target.log_density(z, 0 * which)

    if not (isinstance(target, FactoredTarget) and _is_worthwhile(target)):
        return objective
    return Sloped(objective, lambda z, axes, which: _derivatives(target, z, axes))


def with_slopes(target: Target, starts: Floats) -> Floats:
    """The `starts`, with the likelihood's quick estimate of the coefficients."""
    if not (isinstance(target, FactoredTarget) and _is_worthwhile(target)):
        return starts
    coefficients = target.likelihood.coefficients
    if not target.traits.one_peak or list(coefficients) != [MAIN]:
        return starts
    by_coordinate = _by_coordinate(target, coefficients[MAIN])
    shift, *_ = np.linalg.lstsq(by_coordinate, target.likelihood.rough_slopes())
    return starts + shift


def _is_worthwhile(target: FactoredTarget) -> bool:
    parameters = target.parameters
    if parameters.groups or not (parameters.slopes and parameters.baseline):
        return False
    free_slopes = [slot for slot in parameters.slots if slot.name in parameters.slopes]
    if not free_slopes or any(slot.transform != "linear" for slot in free_slopes):
        return False
    directions = len(parameters.baseline) + len(target.likelihood.coefficients)
    points_saved = target.size**2 - directions**2
    return target.cost * points_saved > _WORTH_SAVING


def _derivatives(target: FactoredTarget, z: Floats, axes: Floats) -> Derivatives:
    """Of the log density, for each of several climbs."""
    by_climb = [_of_likelihood(target, *climb) for climb in zip(z, axes, strict=True)]
    value, gradient, hessian = map(np.array, zip(*by_climb, strict=True))
    if target.parameters.slots[0].prior is None:
        return value, gradient, hessian
    longest_axis = np.linalg.norm(axes, axis=1).max(axis=1)
    step = np.minimum(_PRIOR_SPACING, _WIDEST / longest_axis)[:, None]
    log_prior, prior_gradient, prior_hessian = differences(
        lambda points, _: target.parameters.log_prior(points), z, axes, step, None
    )
    return value + log_prior, gradient + prior_gradient, hessian + prior_hessian


def _of_likelihood(target: FactoredTarget, z: Floats, axes: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood at one point, with its gradient and Hessian along the `axes`."""
    if not np.isfinite(np.linalg.slogdet(axes).logabsdet):
        return target.log_density(z[None, None])[0, 0], np.nan * z, np.nan * axes
    around = _RowDifferences(target, z, axes)
    pieces = target.likelihood.row_sums.pieces
    total = np.sum(on_all_cores(around.summed, pieces, target.cost * len(around.offsets)), axis=0)
    value = total[0, 0]
    gradient = total[1]
    hessian = total[2:]
    value = np.where(value < np.inf, value, -np.inf)
    value = target.parameters.where_representable(around.centre, value)
    along = around.steps_along(axes)
    return float(value), gradient @ along, along.T @ hessian @ along


class _RowDifferences:
    """A stencil around one point. Its directions are the baseline's axes, and then the predictors.

    Its derivatives are per step, and by the baseline's axes and then by every coefficient.
    """

    def __init__(self, target: FactoredTarget, z: Floats, axes: Floats) -> None:
        self.target = target
        likelihood = target.likelihood
        baseline = target.parameters.baseline
        self.baseline_size = len(baseline)
        self.predictors = list(likelihood.coefficients)

        # One unit's data would leave widths that are √units times the posterior's.
        units = sum(block.weight.sum() for block in likelihood.blocks)
        spacing = _SPACING * np.sqrt(units)
        whitener = np.linalg.inv(axes)
        _, firmness, turn = np.linalg.svd(whitener[:, baseline], full_matrices=False)
        self.baseline_steps = turn.T * np.minimum(spacing / firmness, _WIDEST)
        firmest_slope = np.linalg.norm(np.delete(whitener, baseline, axis=1), axis=0).max()
        self.predictor_step = min(spacing / firmest_slope, _WIDEST)

        self.offsets, gradient, hessian = stencil(len(baseline) + len(self.predictors))
        # As matrices, to be applied to every row's rises at once.
        unit_rises = np.eye(len(self.offsets))[:, 1:]
        self.to_slope = gradient(unit_rises).T
        self.to_bend = hessian(unit_rises).T

        points = np.tile(z, (len(self.offsets), 1))
        points[:, baseline] += self.offsets[:, : len(baseline)] @ self.baseline_steps.T
        self.values = target.parameters.raw_values(points[:, None])
        self.centre = {name: np.ravel(x)[0] for name, x in self.values.items()}
        self.slopes = likelihood.row_sums.pieces[0].slopes(self.centre)

        sizes = [1] * len(baseline) + [len(names) for names in likelihood.coefficients.values()]
        self.size = sum(sizes)
        ends = np.cumsum(sizes)
        self.spans = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        """The derivatives that each direction gives."""

    def summed(self, piece: Piece) -> Floats:
        """Over some rows of the data: the value, the gradient and the Hessian, as rows of one array."""
        terms = self._terms(piece)
        rises = terms - terms[0]
        weight = piece.block.weight
        total = np.zeros((2 + self.size, self.size))
        total[0] = terms[0] @ weight
        gradient = total[1]
        hessian = total[2:]
        for i, span in enumerate(self.spans):
            weighted = self._times_design(piece, i, weight)
            gradient[span] = weighted @ (self.to_slope[i] @ rises)
            for j, bend in enumerate(self.to_bend[i, : i + 1] @ rises):
                block = weighted @ self._times_design(piece, j, bend).T
                hessian[span, self.spans[j]] = block
                hessian[self.spans[j], span] = block.T
        return total

    def _terms(self, piece: Piece) -> Floats:
        """(points of the stencil, rows)"""
        at_centre = piece.predictors(self.slopes)
        moved = {
            name: at_centre[name] + self.predictor_step * self.offsets[:, [direction]]
            for direction, name in enumerate(self.predictors, self.baseline_size)
        }
        return self.target.likelihood.terms_at(NUMPY, self.values, piece.block, moved)

    def _times_design(self, piece: Piece, direction: int, by_row: Floats) -> Floats:
        """(coefficients, rows): times a predictor's covariates. A baseline axis moves all rows alike."""
        if direction < self.baseline_size:
            return by_row[None]
        _, design = piece.matrices[self.predictors[direction - self.baseline_size]]
        return design * by_row

    def steps_along(self, axes: Floats) -> Floats:
        """(derivatives, axes): how many of each derivative's steps make up each of the `axes`."""
        target = self.target
        names = [name for own in target.likelihood.coefficients.values() for name in own]
        of_baseline = np.linalg.solve(self.baseline_steps, axes[target.parameters.baseline])
        of_coefficients = _by_coordinate(target, names) @ axes / self.predictor_step
        return np.r_[of_baseline, of_coefficients]


def _by_coordinate(target: FactoredTarget, names: list[str]) -> Floats:
    """How each coefficient changes with each coordinate. A fixed one does not."""
    mixing = np.eye(target.size) if target.parameters.mixing is None else target.parameters.mixing
    rows = {
        slot.name: slot.step * row
        for slot, row in zip(target.parameters.slots, mixing, strict=True)
    }
    return np.array([rows.get(name, np.zeros(target.size)) for name in names])
