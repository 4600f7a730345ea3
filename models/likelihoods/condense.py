"""Replaces a long weighted sum over log times by a short one with the same value.

Single times get Gaussian quadrature rules of their own empirical distribution (Golub-Welsch). Intervals
get Carathéodory recombination. A likelihood of a million rows then costs as much as one of a few hundred.
"""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import collapse
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Block

_MOST_TIMES = 1000
_MOST_INTERVALS = 4000
"""With no more rows than these at each set of covariates, the short sum would be little shorter."""
_GLANCE = 7
"""Every seventh row is enough to tell cheaply that a covariate has too many values."""

_BINS = 48
_NODES = 5
_EXHAUSTED = 1e-7
"""A Lanczos link this small is rounding error: the bin has fewer distinct times than `_NODES`."""

_DEGREE = 7
_POWERS = np.nonzero(np.add.outer(np.arange(_DEGREE + 1), np.arange(_DEGREE + 1)) <= _DEGREE)
"""The two degrees of each product of polynomials whose total degree is `_DEGREE` or less."""
_MOMENTS = len(_POWERS[0]) + 1
"""The sums that a box keeps: one for each such product, and one for the log of the width."""
_BOX = 0.4
"""The side of a box, as a share of the log times' sd."""
_LEAST_SIDE = 1e-9
"""Ends the halving of boxes where the log times have no spread."""
_RUNS = 5 * _MOMENTS
"""The rows are recombined in so many runs, so that each round drops about four fifths of them."""
_LARGEST_MISS = 1e-11
"""Of the sums, in an orthonormal basis. A round that misses by more than rounding error is not used."""
_TINY = 1e-300


def condensed(block: Block) -> Block:
    """A short block with the same sum, if this one has many times at each set of covariates."""
    most = _MOST_TIMES if len(block.y) == 1 else _MOST_INTERVALS
    is_batch = block.weight.ndim > 1
    if is_batch or len(block.weight) <= most:
        return block
    parts = _by_condition(block, most)
    if parts is None:
        return block
    short = [_condensed_part(part).arrays for part in parts]
    return block.holding([np.concatenate(arrays) for arrays in zip(*short, strict=True)])


def _by_condition(block: Block, least: int) -> list[Block] | None:
    """A part for each set of covariates, unless they would have under `least` rows on average."""
    if not block.columns:
        return [block]
    rows = len(block.weight)
    columns = list(block.columns.values())
    if any(len(np.unique(column[::_GLANCE])) * least > rows for column in columns):
        return None
    conditions, _, condition = collapse(np.column_stack(columns), block.weight)
    if len(conditions) * least > rows:
        return None
    return [block.map(itemgetter(condition == i)) for i in range(len(conditions))]


def _condensed_part(part: Block) -> Block:
    """For rows that all have the same covariates."""
    if len(part.y) > 1:
        lower, upper = part.y
        kept, weight = condense_intervals(lower, upper, part.weight)
        *others, _ = part.arrays
        return part.holding([*(array[kept] for array in others), weight])
    y, weight = condense(part.y[0], part.weight)
    columns = {name: np.full(len(y), column[0]) for name, column in part.columns.items()}
    return Block(part.kind, (y,), weight, columns)


def condense(y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """A few hundred points and weights that sum any smooth function as (`y`, `weight`) do.

    `y` is rising. It is cut into bins that are both narrow and few in rows, and each bin gets the
    Gauss rule of its own rows, which is exact for polynomials of degree 9.
    """
    by_width = np.searchsorted(y, np.linspace(y[0], y[-1], _BINS, endpoint=False))
    by_rows = np.arange(_BINS) * len(y) // _BINS
    starts = np.union1d(by_width, by_rows)
    all_points = []
    all_weights = []
    for start, stop in zip(starts, [*starts[1:], len(y)], strict=True):
        points = y[start:stop]
        weights = weight[start:stop]
        if len(points) > 2 * _NODES:
            points, weights = _gauss_rule(points, weights)
        all_points.append(points)
        all_weights.append(weights)
    return np.concatenate(all_points), np.concatenate(all_weights)


def _gauss_rule(y: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """By the Lanczos recurrence and the eigenvalues of its matrix (Golub-Welsch)."""
    span = y[-1] - y[0]
    x = (y - y[0]) / (span or 1)
    total = weight.sum()
    previous = np.zeros(1)
    current = np.sqrt(weight / total)
    link = 0.0
    diagonal = []
    links = []
    for _ in range(_NODES):
        following = x * current
        diagonal.append(np.einsum("i,i", following, current))
        following -= diagonal[-1] * current + link * previous
        link = np.sqrt(np.einsum("i,i", following, following))
        if link < _EXHAUSTED or len(diagonal) == _NODES:
            break
        links.append(link)
        previous = current
        current = following / link
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(links, -1))
    return y[0] + np.clip(nodes, 0, 1) * span, total * vectors[0] ** 2


def condense_intervals(lower: Floats, upper: Floats, weight: Floats) -> tuple[Array, Floats]:
    """The numbers of a few of the intervals, and weights with which those sum as all of them do.

    An interval's term is the log of its width plus a smooth function of its ends. So in each small box
    the weights match that log and every polynomial of degree 7. They stay positive, since a negative
    one would turn a very unlikely row into a peak.
    """
    width = upper - lower
    places = np.array([upper, width])
    spread = float(np.cov(upper, aweights=weight, ddof=0)) ** 0.5
    side = max(_BOX * min(spread, 1), _LEAST_SIDE)
    all_rows = []
    all_weights = []
    for rows in _boxes(places, np.arange(len(weight)), side):
        weights = weight[rows]
        if len(rows) > 2 * _MOMENTS and width[rows].min() > 0:
            kept, weights = _recombined(_functions_to_match(places[:, rows]), weights)
            rows = rows[kept]
        all_rows.append(rows)
        all_weights.append(weights)
    return np.concatenate(all_rows), np.concatenate(all_weights)


def _functions_to_match(places: Floats) -> Floats:
    """(rows, `_MOMENTS`), from the upper ends and the widths of the intervals in one box."""
    from_corner = places - places.min(axis=1, keepdims=True)
    scaled = 2 * from_corner / (from_corner.max(axis=1, keepdims=True) + _TINY) - 1
    of_end, of_width = chebvander(scaled, _DEGREE)
    end_degrees, width_degrees = _POWERS
    _, width = places
    return np.c_[of_end[:, end_degrees] * of_width[:, width_degrees], np.log(width / width.min())]


def _boxes(places: Floats, rows: Array, side: float) -> Iterator[Array]:
    """The rows in boxes that are small or nearly empty, by halving the longest side again and again."""
    inside = places[:, rows]
    extent = np.ptp(inside, axis=1)
    if len(rows) <= 2 * _MOMENTS or extent.max() <= side:
        yield rows
        return
    axis = extent.argmax()
    boxes_across = np.ceil(extent[axis] / side)
    middle = inside[axis].min() + extent[axis] * (boxes_across // 2) / boxes_across
    is_below = inside[axis] < middle
    yield from _boxes(places, rows[is_below], side)
    yield from _boxes(places, rows[~is_below], side)


def _recombined(values: Floats, weight: Floats) -> tuple[Array, Floats]:
    """Carathéodory's theorem: as few rows as `values` has columns give their sums, with other weights.

    It is applied to runs of rows, and again to those that are left.
    """
    from scipy.optimize import nnls

    rows = np.arange(len(weight))
    while len(rows) > _MOMENTS:
        starts = np.unique(np.arange(_RUNS) * len(rows) // _RUNS)
        sums_by_run = np.add.reduceat(values[rows] * weight[:, None], starts)
        basis = np.linalg.qr(sums_by_run).Q.T
        try:
            factors, missed = nnls(basis, basis.sum(axis=1), maxiter=20 * _MOMENTS)
        except RuntimeError:  # it did not converge, and the rows that are left still sum rightly
            break
        if missed > _LARGEST_MISS:
            break
        weight = weight * factors.repeat(np.diff(starts, append=len(rows)))
        rows = rows[weight > 0]
        weight = weight[weight > 0]
    return rows, weight
