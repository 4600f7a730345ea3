"""The quantile function of one quantity under a lattice, as a cubic spline in the normal score.

On a log or logit scale that function is nearly a straight line, so few knots hold it. The spline is
our own matrix, since SciPy's interpolation is slow to import and one product serves a whole batch.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.quadrature.lattice import cubic_weights

_NORMAL = NormalDist()
_KNOTS = np.linspace(-5, 5, 41)
_KNOT_SHARES = np.array([_NORMAL.cdf(z) for z in _KNOTS])
_DENSE = np.linspace(-5, 5, 2001)
_DENSE_SHARES = np.array([_NORMAL.cdf(z) for z in _DENSE])
_LOWER_QUARTILE = 17
_UPPER_QUARTILE = 23
"""The knots at the scores ±0.75, which bound the middle half, or a little more."""
_DENSITY_REACH = 3.1
"""In normal scores: from the 0.1% quantile to the 99.9%."""
_REACH = 6.5
"""Of the bins, in arcsinh of mean absolute deviations: some 330 of those."""
_FAR_OUTSIDE = 1e4
"""In mean absolute deviations. Values are cut off here, well past the bins, to keep the cubics tame."""
_HUGE = 1000.0
"""It stands for an infinite logarithm."""
_NO_WEIGHT = 1e-30
"""Lighter nodes do not count towards the quantity's range."""
_LIGHTEST_ROW = 1e-11
"""Lighter rows cannot move even the outermost knot, whose share is 3e-7."""
_SEGMENTS = {1: 32, 2: 12, 3: 6}
"""Between two nodes, by the number of parameters. With more, the many rows smooth each other."""
_BINS = 2048
_BATCH_SEGMENTS = 4
_BATCH_BINS = 512
"""A batch gets fewer of both, to save time."""
_NARROW_MIDDLE = 0.7
"""The middle half's width on the bins' scale, below which it is a spike. A normal's is 1.7."""
_RINGING = 0.02
"""How far the spline may fall, as a share of the middle half's width."""


def _scores(shares: Floats) -> Floats:
    """Their normal scores, within the range of the knots."""
    shares = np.clip(shares, _KNOT_SHARES[0], _KNOT_SHARES[-1])
    return np.array([_NORMAL.inv_cdf(share) for share in shares.tolist()])


@cache
def _bends() -> Floats:
    """From values at the knots to the second derivatives of their natural cubic spline."""
    n = len(_KNOTS)
    neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
    left = neighbours + 4 * np.eye(n)
    right = 6 * (neighbours - 2 * np.eye(n))
    # A natural spline has no bend at its ends.
    left[[0, -1]] = np.eye(n)[[0, -1]]
    right[[0, -1]] = 0
    return np.linalg.solve(left, right)


def _spline(scores: Floats) -> Floats:
    """The matrix that takes values at the knots to the spline at these normal scores."""
    position = (scores - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])
    i = np.clip(position.astype(int), 0, len(_KNOTS) - 2)
    b = (position - i)[:, None]
    a = 1 - b
    knots = np.eye(len(_KNOTS))
    bends = _bends()
    straight = a * knots[i] + b * knots[i + 1]
    curved = ((a**3 - a) * bends[i] + (b**3 - b) * bends[i + 1]) / 6
    return (straight + curved).T


@cache
def _dense_spline() -> Floats:
    return _spline(_DENSE)


@cache
def _interval_splines(level: float) -> tuple[Floats, Floats]:
    """The two ends of intervals of probability `level`, from the lowest to the highest."""
    below = (1 - level) / (1 + np.exp(-np.sinh(np.linspace(-3.2, 3.2, 801))))
    return _spline(_scores(below)), _spline(_scores(below + level))


@cache
def _refinement(size: int, factor: int) -> tuple[Floats, Floats]:
    """From a row of nodes to the ends (cubic) and the middles (sinc) of finer segments."""
    ends = np.arange((size - 1) * factor + 1) / factor
    cubic = np.zeros((len(ends), size))
    nodes, weights = cubic_weights(ends, size)
    np.put_along_axis(cubic, nodes, weights, axis=1)
    middles = ends[:-1] + 0.5 / factor
    return cubic.T.copy(), np.sinc(middles - np.arange(size)[:, None])


class QuantileCurve:
    """From the `weight` and the `value` of each node: (data sets, *axes).

    Summing weights up to a threshold would give a staircase. So the rows along which the value
    changes most are interpolated into short segments, whose mass is spread evenly over their values.
    """

    @quietly
    def __init__(self, weight: Floats, value: Floats) -> None:
        sets = len(weight)
        size = weight.ndim - 1
        value = np.broadcast_to(value, weight.shape)
        held = value[weight > _NO_WEIGHT]
        self._lowest = np.nanmin(held, initial=np.inf)
        self._highest = np.nanmax(held, initial=-np.inf)
        if self._lowest < 0:
            self._scale = "linear"
        elif self._highest <= 1 and sets == 1:
            self._scale = "logit"
        else:
            self._scale = "log"

        weight, y = _steepest_rows(weight, self._to_scale(value))
        centre = (weight * y).sum(axis=(1, 2), keepdims=True)
        spread = (weight * np.abs(y - centre)).sum(axis=(1, 2), keepdims=True)
        spread = np.maximum(spread, 1e-14 * np.abs(centre) + 1e-300)  # a constant has none

        segments = _SEGMENTS[size] if sets == 1 else _BATCH_SEGMENTS
        bins = _BINS if sets == 1 else _BATCH_BINS
        knots = _arcsinh_quantiles(weight, (y - centre) / spread, segments, bins)
        self._knots = centre[:, 0] + spread[:, 0] * np.sinh(knots)
        self._is_narrow = bool(np.any(_middle_width(knots) < _NARROW_MIDDLE))

    @property
    def spiked(self) -> bool:
        """Whether the middle half is far narrower than the tails, as in the neck of a funnel; or the
        spline rings, as it does where a far tail leaps to 0 or to infinity."""
        y = self._knots @ _dense_spline()
        fall = (np.maximum.accumulate(y, axis=1) - y).max(axis=1)
        return self._is_narrow or bool(np.any(fall > _RINGING * _middle_width(self._knots)))

    def _to_scale(self, value: Floats) -> Floats:
        if self._scale == "linear":
            return np.clip(np.nan_to_num(value), -1e300, 1e300)
        y = np.log(value)
        if self._scale == "logit":
            y = y - np.log1p(-np.minimum(value, 1 - 1e-16))
        return np.clip(np.nan_to_num(y), -_HUGE, _HUGE)

    @quietly
    def _through(self, spline: Floats) -> Floats:
        """The quantity's own values, at the scores that a matrix from `_spline` stands for."""
        y = self._knots @ spline
        if self._scale == "log":
            y = np.exp(y)
        elif self._scale == "logit":
            y = np.exp(-np.logaddexp(0, -y))
        return np.clip(y, self._lowest, self._highest)

    def quantile(self, shares: Array) -> Floats:
        """(data sets, shares). Shares beyond 3e-7 of either end are taken as that."""
        return self._through(_spline(_scores(np.atleast_1d(shares))))

    def table(self) -> tuple[Floats, Floats]:
        """Closely spaced quantiles (data sets, shares), and their shares."""
        return np.maximum.accumulate(self._through(_dense_spline()), axis=1), _DENSE_SHARES

    @quietly
    def hpd(self, level: float) -> Floats:
        """The shortest interval with probability `level`: (data sets, 2)."""
        lower, upper = map(self._through, _interval_splines(level))
        best = np.arange(len(lower)), np.nan_to_num(upper - lower, nan=np.inf).argmin(axis=1)
        return np.stack([lower[best], upper[best]], axis=1)

    @quietly
    def density(self) -> tuple[Floats, Floats]:
        """Values between the normal scores ±3.1, and the density there."""
        x, shares = self.table()
        inner = np.abs(_DENSE) <= _DENSITY_REACH
        return x[:, inner], (np.gradient(shares) / np.gradient(x, axis=1))[:, inner]

    def mode(self) -> Floats:
        """Where the density is highest."""
        x, density = self.density()
        x = x.copy()
        x[:, [0, -1]] = self.quantile([0, 1])  # a density that is still rising peaks at the bound
        return x[np.arange(len(x)), np.nan_to_num(density, nan=0).argmax(axis=1)]


def _middle_width(knots: Floats) -> Floats:
    return knots[:, _UPPER_QUARTILE] - knots[:, _LOWER_QUARTILE]


def _steepest_rows(weight: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Both as (data sets, rows, nodes), with the rows along the axis on which `y` changes most."""

    def change_along(axis: int) -> float:
        rows = np.moveaxis(weight, axis, -1)
        steps = np.abs(np.diff(np.moveaxis(y, axis, -1)))
        return (np.minimum(rows[..., 1:], rows[..., :-1]) * steps).sum()

    steepest = max(range(1, weight.ndim), key=change_along)
    shape = len(weight), -1, weight.shape[steepest]
    weight_rows = np.moveaxis(weight, steepest, -1).reshape(shape)
    y_rows = np.moveaxis(y, steepest, -1).reshape(shape)
    kept = weight_rows.sum(axis=2).max(axis=0) > _LIGHTEST_ROW
    return weight_rows[:, kept], y_rows[:, kept]


def _arcsinh_quantiles(weight: Floats, standard: Floats, segments: int, bins: int) -> Floats:
    """(data sets, knots): those of the `standard`ised rows, on a scale that draws in far tails."""
    cubic, sinc = _refinement(standard.shape[2], segments)
    mass = (np.sqrt(weight) @ sinc) ** 2  # the root keeps it positive, with no ringing
    ends = np.arcsinh(np.clip(standard, -_FAR_OUTSIDE, _FAR_OUTSIDE) @ cubic)
    ends_in_bins = (np.clip(ends / _REACH, -1, 1) + 1) * (bins / 2)
    cdf = _cumulative(mass, ends_in_bins, bins)
    edges = np.linspace(-_REACH, _REACH, bins + 1)
    return np.array([np.interp(_KNOT_SHARES, row, edges) for row in cdf])


def _cumulative(mass: Floats, ends: Floats, bins: int) -> Floats:
    """The CDF at 0, 1, ..., `bins` of masses spread evenly between consecutive `ends`.

    Each segment is a difference of two ramps, and a ramp is the double sum of a spike.
    """
    sets = len(mass)
    width = bins + 4  # with room for the ends to spill over
    ends = ends + 0.005 * (-1) ** np.arange(ends.shape[-1]) + 1  # so that no segment is a point
    slope = mass / np.diff(ends)
    bend = np.diff(slope, prepend=0, append=0)
    # A spike between two bins is shared by them, in proportion to how near it is.
    bin_below = ends.astype(np.intp)
    index = (bin_below + (np.arange(sets) * width)[:, None, None]).ravel()
    for_next_bin = np.bincount(index, (bend * (ends - bin_below)).ravel(), sets * width)
    whole_spikes = np.bincount(index, bend.ravel(), sets * width)
    spikes = whole_spikes - for_next_bin + np.roll(for_next_bin, 1)
    cdf = spikes.reshape(sets, width).cumsum(axis=1).cumsum(axis=1)
    return np.maximum.accumulate(cdf[:, : bins + 1], axis=1) / cdf[:, -1:]
