"""Replaces a long weighted sum over log times by a short one with the same value."""

import numpy as np

from lifebayes.data.arguments import Floats

_BINS = 48
_NODES = 5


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
