"""Derivatives of a regression at a cost that hardly grows with its coefficients.

A row depends on the coefficients only through one or two predictors. So differences are taken in
those and in the family's own parameters, and matrix products carry them to the coefficients.
"""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.inference.optimisation.newton import (
    Derivatives,
    Objective,
    Sloped,
    differences,
    stencil,
)
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.row_sums import MAIN, Piece, on_all_cores
from lifebayes.models.target import Target

_SPACING = 1e-4  # of the change that would matter to one unit
_WIDEST = 0.02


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
    return starts + np.linalg.lstsq(by_coordinate, target.likelihood.rough_slopes())[0]


def _is_worthwhile(target: FactoredTarget) -> bool:
    if target.parameters.groups or not (target.parameters.slopes and target.parameters.baseline):
        return False
    free = [slot for slot in target.parameters.slots if slot.name in target.parameters.slopes]
    saved = (
        target.size**2
        - (len(target.parameters.baseline) + len(target.likelihood.coefficients)) ** 2
    )
    linear = bool(free) and all(slot.transform == "linear" for slot in free)
    return linear and target.cost * saved > 20_000


def _derivatives(target: FactoredTarget, z: Floats, axes: Floats) -> Derivatives:
    found = [_at(target, *one) for one in zip(z, axes, strict=True)]
    value, gradient, hessian = map(np.array, zip(*found, strict=True))
    if target.parameters.slots[0].prior is not None:
        step = np.minimum(0.03, _WIDEST / np.linalg.norm(axes, axis=1).max(axis=1))[:, None]
        prior = differences(
            lambda points, _: target.parameters.log_prior(points), z, axes, step, None
        )
        return value + prior[0], gradient + prior[1], hessian + prior[2]
    return value, gradient, hessian


def _at(target: FactoredTarget, z: Floats, axes: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, with its gradient and Hessian along the `axes`."""
    own, names = target.parameters.baseline, list(target.likelihood.coefficients)
    if not np.isfinite(np.linalg.slogdet(axes)[1]):
        return target.log_density(z[None, None])[0, 0], np.nan * z, np.nan * axes
    units = sum(block.weight.sum() for block in target.likelihood.blocks)
    whitener, spacing = np.linalg.inv(axes), _SPACING * np.sqrt(units)
    _, firmness, turn = np.linalg.svd(whitener[:, own], full_matrices=False)
    own_axes = turn.T * np.minimum(spacing / firmness, _WIDEST)
    step = min(spacing / np.linalg.norm(np.delete(whitener, own, axis=1), axis=0).max(), _WIDEST)

    offsets, gradient, hessian = stencil(len(own) + len(names))
    rises = np.eye(len(offsets))[:, 1:]
    first, second = gradient(rises).T, hessian(rises).T
    points = np.tile(z, (len(offsets), 1))
    points[:, own] += offsets[:, : len(own)] @ own_axes.T
    values = target.parameters.raw_values(points[:, None])
    centre = {name: np.ravel(x)[0] for name, x in values.items()}
    slopes = target.likelihood.row_sums.pieces[0].slopes(centre)
    # Where each direction of the stencil begins among the own axes and the coefficients.
    sizes = [1] * len(own) + [len(target.likelihood.coefficients[name]) for name in names]
    spans = [slice(end - size, end) for end, size in zip(np.cumsum(sizes), sizes, strict=True)]

    def summed(piece: Piece) -> Floats:
        """The value, the gradient and the Hessian, as rows of one array."""
        moved = piece.predictors(slopes)
        moved = {p: moved[p] + step * offsets[:, [len(own) + i]] for i, p in enumerate(names)}
        terms, weight = (
            target.likelihood.terms_at(NUMPY, values, piece.block, moved),
            piece.block.weight,
        )
        sides = [weight[None]] * len(own) + [piece.matrices[p][1] * weight for p in names]
        found, each = np.zeros((2 + sum(sizes), sum(sizes))), terms - terms[0]
        found[0] = terms[0] @ weight
        for i, side in enumerate(sides):
            found[1, spans[i]] = side @ (first[i] @ each)
            for j, bend in enumerate(second[i, : i + 1] @ each):
                other = (
                    bend[None] if j < len(own) else piece.matrices[names[j - len(own)]][1] * bend
                )
                found[2:][spans[i], spans[j]] = part = side @ other.T
                found[2:][spans[j], spans[i]] = part.T
        return found

    total = np.sum(
        on_all_cores(summed, target.likelihood.row_sums.pieces, target.cost * len(offsets)), axis=0
    )
    coefficients = _by_coordinate(
        target, [n for p in names for n in target.likelihood.coefficients[p]]
    )
    along = np.r_[np.linalg.solve(own_axes, axes[own]), coefficients @ axes / step]
    value = target.parameters.where_representable(
        centre, np.where(total[0, 0] < np.inf, total[0, 0], -np.inf)
    )
    return float(value), total[1] @ along, along.T @ total[2:] @ along


def _by_coordinate(target: FactoredTarget, names: list[str]) -> Floats:
    """How each coefficient changes with each coordinate. A fixed one does not."""
    mixing = np.eye(target.size) if target.parameters.mixing is None else target.parameters.mixing
    rows = {
        slot.name: slot.step * row
        for slot, row in zip(target.parameters.slots, mixing, strict=True)
    }
    return np.array([rows.get(name, np.zeros(target.size)) for name in names])
