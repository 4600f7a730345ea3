"""Replaces a long weighted sum over log times by a short one with the same value."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array

_BINS = 48
_NODES = 5
_DEGREE = 7
_POWERS = np.nonzero(np.add.outer(*[np.arange(_DEGREE + 1)] * 2) <= _DEGREE)
_MOMENTS = len(_POWERS[0]) + 1
_BOX = 0.4  # of the log times' sd


def condense(y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """A few hundred points and weights that sum any smooth function as (`y`, `weight`) do.

    `y` is rising. It is cut into bins that are both narrow and few in rows, and each bin gets the
    Gauss rule of its own rows, which is exact for polynomials of degree 9.
    """
    by_width = np.searchsorted(y, np.linspace(y[0], y[-1], _BINS, endpoint=False))
    starts = np.union1d(by_width, np.arange(_BINS) * len(y) // _BINS)
    points, weights = [], []
    for low, high in zip(starts, [*starts[1:], len(y)], strict=True):
        part = y[low:high], weight[low:high]
        if high - low > 2 * _NODES:
            part = _gauss_rule(*part)
        points.append(part[0])
        weights.append(part[1])
    return np.concatenate(points), np.concatenate(weights)


def _gauss_rule(y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """By the Lanczos recurrence and the eigenvalues of its matrix (Golub-Welsch)."""
    x, total = (y - y[0]) / (y[-1] - y[0] or 1), weight.sum()
    previous, current, link = np.zeros(1), np.sqrt(weight / total), 0.0
    diagonal, links = [], []
    for _ in range(_NODES):
        following = x * current
        diagonal.append(np.einsum("i,i", following, current))
        following -= diagonal[-1] * current + link * previous
        link = np.sqrt(np.einsum("i,i", following, following))
        if link < 1e-7 or len(diagonal) == _NODES:
            break
        links.append(link)
        previous, current = current, following / link
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(links, -1))
    return y[0] + np.clip(nodes, 0, 1) * (y[-1] - y[0]), total * vectors[0] ** 2


def condense_intervals(lower: Floats, upper: Floats, weight: Floats) -> tuple[Array, Floats]:
    """The numbers of a few of the intervals, and weights with which those sum as all of them do.

    An interval's term is the log of its width plus a smooth function of its ends. So in each small box
    the weights match that log and every polynomial of degree 7. They stay positive, since a negative
    one would turn a very unlikely row into a peak.
    """
    ends = np.array([upper, upper - lower])
    spread = float(np.cov(upper, aweights=weight, ddof=0)) ** 0.5
    kept = []
    for rows in _boxes(ends, np.arange(len(weight)), _BOX * min(spread, 1)):
        found = np.arange(len(rows)), weight[rows]
        if len(rows) > 2 * _MOMENTS and ends[1, rows].min() > 0:
            x = ends[:, rows] - (low := ends[:, rows].min(axis=1, keepdims=True))
            first, second = chebvander(2 * x / (x.max(axis=1, keepdims=True) + 1e-300) - 1, _DEGREE)
            log_width = np.log(ends[1, rows] / low[1])
            found = _recombined(
                np.c_[first[:, _POWERS[0]] * second[:, _POWERS[1]], log_width], found[1]
            )
        kept.append((rows[found[0]], found[1]))
    return np.concatenate([rows for rows, _ in kept]), np.concatenate([w for _, w in kept])


def _boxes(ends: Floats, rows: Array, width: float) -> Iterator[Array]:
    some = ends[:, rows]
    low, extent = some.min(axis=1), np.ptp(some, axis=1)
    if len(rows) <= 2 * _MOMENTS or extent.max() <= max(width, 1e-9):
        yield rows
        return
    axis = extent.argmax()
    parts = np.ceil(extent[axis] / max(width, 1e-9))
    below = some[axis] < low[axis] + extent[axis] * (parts // 2) / parts
    for half in (rows[below], rows[~below]):
        yield from _boxes(ends, half, width)


def _recombined(values: Floats, weight: Floats) -> tuple[Array, Floats]:
    """Carathéodory's theorem: as few rows as `values` has columns give their sums, with other weights.

    It is applied to runs of rows, and again to those that are left.
    """
    from scipy.optimize import nnls

    rows = np.arange(len(weight))
    while len(rows) > _MOMENTS:
        starts = np.unique(np.arange(5 * _MOMENTS) * len(rows) // (5 * _MOMENTS))
        basis = np.linalg.qr(np.add.reduceat(values[rows] * weight[:, None], starts))[0].T
        try:
            factors, missed = nnls(basis, basis.sum(axis=1), maxiter=20 * _MOMENTS)
        except RuntimeError:
            break
        if missed > 1e-11:
            break
        weight = weight * factors.repeat(np.diff(starts, append=len(rows)))
        rows, weight = rows[weight > 0], weight[weight > 0]
    return rows, weight
