"""A smooth change of variables under which a posterior is close to a standard normal.

Any such map leaves the sampler's target exact; a good one only makes it easier. Each coordinate is
shifted and scaled by those before it, which straightens ridges and funnels, and is bent by a rising
function of its own, which evens out skew.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.models.values import Lift

# The first hinge is so far out that it is a straight line, and its slope a constant.
_KNOTS = np.array([-1e6, -2.4, -0.8, 0.8, 2.4])
_AT_ZERO = (np.hypot(_KNOTS, 1) - _KNOTS) / 2
_SCORES = np.linspace(-3.4, 3.4, 35)
_SHARES = np.array([NormalDist().cdf(score) for score in _SCORES])
_TABLE = np.sinh(np.linspace(-13, 13, 4001))
_HINGES = len(_KNOTS)
MOST_FITTED = 8
"""Beyond so many coordinates a flow is always linear."""


def _features(xp: Namespace, u: Array) -> tuple[Array, Array]:
    """Smooth hinges of each coordinate, and their slopes: (..., coordinates, hinges)."""
    past = u[..., None] - _KNOTS
    root = xp.sqrt(past * past + 1)
    return (past + root) / 2 - _AT_ZERO, (1 + past / root) / 2


@dataclass(frozen=True)
class Flow:
    """z = centre + hinges·shift + exp(slopes·log_scale)·(offset + own hinges·bend)."""

    order: Array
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
        k = len(centre)
        shift, bend = np.zeros((k * _HINGES, k)), np.zeros((k, _HINGES))
        shift[::_HINGES], bend[:, 0] = np.tril(axes, -1).T, np.diag(axes)
        return cls(np.arange(k), centre, shift, 0 * shift, np.zeros(k), bend)

    @classmethod
    def fitted(cls, z: Floats, weight: Floats, order: Array) -> Self:
        """The flow that suits some weighted points, by least squares on coordinates in this order."""
        k, weight = len(order), weight / weight.sum()
        flow = cls.linear(np.zeros(k), np.eye(k))
        flow.order[:] = order
        u = np.zeros(z.shape)
        for depth, i in enumerate(order):
            before = (order[:depth, None] * _HINGES + np.arange(_HINGES)).ravel()
            hinges, slopes = (f.reshape(len(z), -1)[:, before] for f in _features(NUMPY, u))
            (centre, *shift), fit = _regression(hinges, z[:, i], weight)
            rest = z[:, i] - fit
            log_variance = np.full(len(z), np.log(weight @ rest**2))
            for _ in range(3):  # a gamma regression of the squares
                working = log_variance + np.minimum(rest**2 / np.exp(log_variance), 20) - 1
                (level, *change), log_variance = _regression(slopes, working, weight)
            flow.centre[i], flow.shift[before, i] = centre, shift
            flow.log_scale[before, i] = np.divide(change, 2)
            flow.log_scale[i * _HINGES, i] = level / 2
            standard = rest / np.exp(log_variance / 2)
            flow.offset[i], flow.bend[i] = _bend(standard, weight)
            u[:, i] = flow.unbend(i, standard)
        return flow

    def unbend(self, i: int, bent: Array) -> Array:
        return np.interp(bent, self.offset[i] + _features(NUMPY, _TABLE)[0] @ self.bend[i], _TABLE)

    def forward(self, xp: Namespace, u: Array, lift: Lift) -> tuple[Array, Array]:
        """The coordinates at u (..., coordinates), and the log Jacobian."""
        if len(self.centre) > MOST_FITTED:
            axes = self.shift[::_HINGES] + np.diag(self.bend[:, 0])
            centre, matrix = (lift(x.ravel()).reshape(x.shape) for x in (self.centre, axes))
            return centre + u @ matrix, lift(np.log(self.bend[:, 0]).sum())
        centre, shift, log_scale, offset, bend = (
            lift(part.ravel()).reshape(part.shape)
            for part in (self.centre, self.shift, self.log_scale, self.offset, self.bend)
        )
        hinges, slopes = _features(xp, u)
        flat = (*[u.shape[axis] for axis in range(u.ndim - 1)], self.bend.size)
        scale = slopes.reshape(flat) @ log_scale
        bent = offset + (hinges * bend).sum(axis=-1)
        z = centre + hinges.reshape(flat) @ shift + xp.exp(scale) * bent
        return z, (scale + xp.log((slopes * bend).sum(axis=-1))).sum(axis=-1)

    def inverse(self, z: Floats) -> Floats:
        """The u of one point."""
        u = np.zeros(len(z))
        for i in self.order:
            hinges, slopes = (f.ravel() for f in _features(NUMPY, u))
            rest = z[i] - self.centre[i] - hinges @ self.shift[:, i]
            u[i] = self.unbend(i, rest / np.exp(slopes @ self.log_scale[:, i]))
        return u


def _regression(columns: Floats, values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The intercept and coefficients, and the fitted values. The tails get extra weight."""
    design, weight = np.c_[np.ones(len(values)), columns], weight**0.8 / (weight**0.8).sum()
    penalty = np.diag(np.r_[0, np.full(columns.shape[1], 1e-5)])
    moments = np.einsum("ni,nj->ij", design * weight[:, None], np.c_[design, values])
    coefficients = np.linalg.solve(moments[:, :-1] + penalty, moments[:, -1])
    return coefficients, np.einsum("ni,i->n", design, coefficients)


def _bend(values: Floats, weight: Floats) -> tuple[float, Floats]:
    """The rising function of a normal score that comes closest to these values' quantiles."""
    levels, index = np.unique(values.round(2), return_inverse=True)
    mass = np.bincount(index, weight)
    quantiles = np.interp(_SHARES, (mass.cumsum() - mass / 2) / mass.sum(), levels)
    hinges = _features(NUMPY, _SCORES)[0]
    (_, *bend), _ = _regression(hinges, quantiles, np.exp(-(_SCORES**2) / 8))
    # The slope is an average of these running sums, so it stays positive if they do.
    rising = np.diff(np.maximum(np.cumsum(bend), 0.25), prepend=0)
    return float(np.median(quantiles - hinges @ rising)), rising
