"""An autoregressive normalising flow, under which a posterior is close to a standard normal.

Any such map leaves the sampler's target exact; a good one only makes it easier. Each coordinate is
shifted and scaled by those before it, which straightens ridges and funnels, and is bent by a rising
function of its own, which evens out skew. So the constants here are rules of thumb, which decide how
fast the chains mix and never where they go.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.models.values import Lift

MOST_FITTED = 8
"""Beyond so many coordinates a flow is always linear."""

_KNOTS = np.array([-1e6, -2.4, -0.8, 0.8, 2.4])
"""Where the hinges bend. The first is so far out that it is a straight line, of constant slope."""
_HINGES = len(_KNOTS)
_HINGES_AT_ZERO = (np.hypot(_KNOTS, 1) - _KNOTS) / 2
_SCORES = np.linspace(-3.4, 3.4, 35)
"""The normal scores at which a bend is matched to the quantiles."""
_SHARES = np.array([NormalDist().cdf(score) for score in _SCORES])
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 8)
"""A normal density twice as wide as the scores', so that the tails count."""
_INVERSION_GRID = np.sinh(np.linspace(-13, 13, 4001))
"""A bend is inverted by interpolation between these points: dense near 0, and reaching far out."""

_VARIANCE_ITERATIONS = 3
_LARGEST_SQUARE = 20
"""Of a standardised residual in the fit of the variance, so that no far point decides it."""
_WEIGHT_POWER = 0.8
"""Evens out the weights of a regression, which gives the tails more say."""
_RIDGE_PENALTY = 1e-5
"""Keeps a regression solvable when hinges are nearly collinear."""
_LEAST_SLOPE = 0.25
"""Of a bend, which must keep rising to have an inverse."""


class _Features(NamedTuple):
    """Smooth hinges of each coordinate, and their slopes: (..., coordinates, hinges)."""

    hinges: Array
    slopes: Array


def _features(xp: Namespace, u: Array) -> _Features:
    past_knot = u[..., None] - _KNOTS
    root = xp.sqrt(past_knot * past_knot + 1)
    hinges = (past_knot + root) / 2 - _HINGES_AT_ZERO
    slopes = (1 + past_knot / root) / 2
    return _Features(hinges, slopes)


@dataclass(frozen=True)
class Flow:
    """z = centre + hinges·shift + exp(slopes·log_scale)·(offset + own hinges·bend)."""

    order: Array
    """Each coordinate depends on those before it in this order."""
    centre: Floats
    shift: Floats
    """(coordinates·hinges, coordinates), like `log_scale`."""
    log_scale: Floats
    """It acts on the slopes, which level out: a scale that keeps changing makes NUTS diverge."""
    offset: Floats
    bend: Floats
    """(coordinates, hinges)"""

    @classmethod
    def linear(cls, centre: Floats, axes: Floats) -> Self:
        """z = centre + axes @ u, for lower triangular axes with a positive diagonal."""
        size = len(centre)
        shift = np.zeros((size * _HINGES, size))
        shift[::_HINGES] = np.tril(axes, -1).T
        bend = np.zeros((size, _HINGES))
        bend[:, 0] = np.diag(axes)
        return cls(np.arange(size), centre, shift, np.zeros_like(shift), np.zeros(size), bend)

    @classmethod
    def fitted(cls, z: Floats, weight: Floats, order: Array) -> Self:
        """The flow that suits some weighted points, by least squares on coordinates in this order."""
        weight = weight / weight.sum()
        flow = cls.linear(np.zeros(len(order)), np.eye(len(order)))
        flow.order[:] = order
        u = np.zeros(z.shape)
        for depth, i in enumerate(order):
            earlier = (order[:depth, None] * _HINGES + np.arange(_HINGES)).ravel()
            features = _features(NUMPY, u)
            hinges = features.hinges.reshape(len(z), -1)[:, earlier]
            slopes = features.slopes.reshape(len(z), -1)[:, earlier]

            mean = _least_squares(hinges, z[:, i], weight)
            flow.centre[i] = mean.intercept
            flow.shift[earlier, i] = mean.coefficients

            residuals = z[:, i] - mean.fitted
            log_variance = _log_variance(slopes, residuals, weight)
            flow.log_scale[earlier, i] = log_variance.coefficients / 2
            flow.log_scale[i * _HINGES, i] = log_variance.intercept / 2  # that slope is always 1

            standardised = residuals / np.exp(log_variance.fitted / 2)
            flow.offset[i], flow.bend[i] = _fitted_bend(standardised, weight)
            u[:, i] = flow.unbend(i, standardised)
        return flow

    def unbend(self, i: int, bent: Array) -> Array:
        """The inverse of coordinate i's own rising function."""
        bent_grid = self.offset[i] + _features(NUMPY, _INVERSION_GRID).hinges @ self.bend[i]
        return np.interp(bent, bent_grid, _INVERSION_GRID)

    def forward(self, xp: Namespace, u: Array, lift: Lift) -> tuple[Array, Array]:
        """The coordinates at u (..., coordinates), and the log Jacobian."""
        if len(self.centre) > MOST_FITTED:
            return self._forward_linear(u, lift)
        centre = _lift_array(lift, self.centre)
        shift = _lift_array(lift, self.shift)
        log_scale = _lift_array(lift, self.log_scale)
        offset = _lift_array(lift, self.offset)
        bend = _lift_array(lift, self.bend)

        hinges, slopes = _features(xp, u)
        leading_axes = [u.shape[axis] for axis in range(u.ndim - 1)]
        flat = (*leading_axes, self.bend.size)
        log_scales = slopes.reshape(flat) @ log_scale
        bent = offset + (hinges * bend).sum(axis=-1)
        z = centre + hinges.reshape(flat) @ shift + xp.exp(log_scales) * bent
        # The Jacobian is triangular, so its determinant is the product of its diagonal.
        log_diagonal = log_scales + xp.log((slopes * bend).sum(axis=-1))
        return z, log_diagonal.sum(axis=-1)

    def _forward_linear(self, u: Array, lift: Lift) -> tuple[Array, Array]:
        """The same for a flow that is known to be linear, with far less to compile."""
        diagonal = self.bend[:, 0]
        centre = _lift_array(lift, self.centre)
        matrix = _lift_array(lift, self.shift[::_HINGES] + np.diag(diagonal))
        return centre + u @ matrix, lift(np.log(diagonal).sum())

    def inverse(self, z: Floats) -> Floats:
        """The u of one point."""
        u = np.zeros(len(z))
        for i in self.order:
            features = _features(NUMPY, u)
            residual = z[i] - self.centre[i] - features.hinges.ravel() @ self.shift[:, i]
            scale = np.exp(features.slopes.ravel() @ self.log_scale[:, i])
            u[i] = self.unbend(i, residual / scale)
        return u


def _lift_array(lift: Lift, array: Floats) -> Array:
    """A `Lift` takes only numbers and columns."""
    return lift(array.ravel()).reshape(array.shape)


class _LinearFit(NamedTuple):
    intercept: float
    coefficients: Floats
    fitted: Floats


def _least_squares(columns: Floats, values: Floats, weight: Floats) -> _LinearFit:
    """A weighted ridge regression, with an intercept."""
    design = np.c_[np.ones(len(values)), columns]
    weight = weight**_WEIGHT_POWER
    weight = weight / weight.sum()
    penalty = np.diag(np.r_[0, np.full(columns.shape[1], _RIDGE_PENALTY)])
    moments = np.einsum("ni,nj->ij", design * weight[:, None], np.c_[design, values])
    solution = np.linalg.solve(moments[:, :-1] + penalty, moments[:, -1])
    return _LinearFit(solution[0], solution[1:], np.einsum("ni,i->n", design, solution))


def _log_variance(columns: Floats, residuals: Floats, weight: Floats) -> _LinearFit:
    """A gamma regression of the squares with a log link, by iteratively reweighted least squares."""
    squares = residuals**2
    log_variance = np.full(len(squares), np.log(weight @ squares))
    for _ in range(_VARIANCE_ITERATIONS):
        relative_squares = np.minimum(squares / np.exp(log_variance), _LARGEST_SQUARE)
        fit = _least_squares(columns, log_variance + relative_squares - 1, weight)
        log_variance = fit.fitted
    return fit


def _fitted_bend(values: Floats, weight: Floats) -> tuple[float, Floats]:
    """The rising function of a normal score that comes closest to these values' quantiles.

    Returns its offset, and its coefficient for each hinge.
    """
    levels, level_of_value = np.unique(values.round(2), return_inverse=True)
    mass = np.bincount(level_of_value, weight)
    share_below = (mass.cumsum() - mass / 2) / mass.sum()
    quantiles = np.interp(_SHARES, share_below, levels)

    hinges = _features(NUMPY, _SCORES).hinges
    bend = _least_squares(hinges, quantiles, _SCORE_WEIGHTS).coefficients
    # The slope is an average of these running sums, so it stays positive if they do.
    running_sums = np.maximum(np.cumsum(bend), _LEAST_SLOPE)
    rising = np.diff(running_sums, prepend=0)
    return float(np.median(quantiles - hinges @ rising)), rising
