"""The distribution of one quantity under a lattice, as a smooth quantile function."""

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
_REACH = 6.5  # of the bins, in arcsinh of mean absolute deviations
_HUGE = 1000.0  # stands for an infinite logarithm


def _scores(shares: Floats) -> Floats:
    return np.array([_NORMAL.inv_cdf(p) for p in np.clip(shares, *_KNOT_SHARES[[0, -1]]).tolist()])


@cache
def _bends() -> Floats:
    """From values at the knots to the second derivatives of their natural cubic spline."""
    n = len(_KNOTS)
    neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
    left, right = neighbours + 4 * np.eye(n), 6 * (neighbours - 2 * np.eye(n))
    left[[0, -1]], right[[0, -1]] = np.eye(n)[[0, -1]], 0
    return np.linalg.solve(left, right)


def _spline(scores: Floats) -> Floats:
    """The matrix that takes values at the knots to the spline at these normal scores."""
    position = (scores - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])
    i = np.clip(position.astype(int), 0, len(_KNOTS) - 2)
    b = (position - i)[:, None]
    a, nodes, bends = 1 - b, np.eye(len(_KNOTS)), _bends()
    return (
        a * nodes[i] + b * nodes[i + 1] + ((a**3 - a) * bends[i] + (b**3 - b) * bends[i + 1]) / 6
    ).T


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
    np.put_along_axis(cubic, *cubic_weights(ends, size), axis=1)
    return cubic.T.copy(), np.sinc(ends[:-1] + 0.5 / factor - np.arange(size)[:, None])


class QuantileCurve:
    """From the `weight` and the `value` of each node: (data sets, *axes).

    Summing weights up to a threshold would give a staircase. So the rows along which the value
    changes most are interpolated into short segments, whose mass is spread evenly over their values.
    """

    @quietly
    def __init__(self, weight: Floats, value: Floats) -> None:
        sets, size = len(weight), weight.ndim - 1
        value = np.broadcast_to(value, weight.shape)
        held = value[weight > 1e-30]
        low, high = np.nanmin(held, initial=np.inf), np.nanmax(held, initial=-np.inf)
        self._scale = "linear" if low < 0 else "logit" if high <= 1 and sets == 1 else "log"
        y = self._forward(value)

        def change(axis: int) -> float:
            pairs = np.moveaxis(weight, axis, -1)
            steps = np.abs(np.diff(np.moveaxis(y, axis, -1)))
            return (np.minimum(pairs[..., 1:], pairs[..., :-1]) * steps).sum()

        axis = max(range(1, size + 1), key=change)
        weight, y = (np.moveaxis(a, axis, -1).reshape(sets, -1, a.shape[axis]) for a in (weight, y))
        kept = weight.sum(axis=2).max(axis=0) > 1e-11
        weight, y = weight[:, kept], y[:, kept]
        centre = (weight * y).sum(axis=(1, 2), keepdims=True)
        spread = (weight * np.abs(y - centre)).sum(axis=(1, 2), keepdims=True)
        spread = np.maximum(spread, 1e-14 * np.abs(centre) + 1e-300)

        factor, bins = ({1: 32, 2: 12, 3: 6}[size], 2048) if sets == 1 else (4, 512)
        cubic, sinc = _refinement(y.shape[2], factor)
        mass = (np.sqrt(weight) @ sinc) ** 2  # the root keeps it positive, with no ringing
        v = np.arcsinh(np.clip((y - centre) / spread, -1e4, 1e4) @ cubic)
        cdf = _cumulative(mass, (np.clip(v / _REACH, -1, 1) + 1) * (bins / 2), bins)
        edges = np.linspace(-_REACH, _REACH, bins + 1)
        knots = np.array([np.interp(_KNOT_SHARES, row, edges) for row in cdf])
        self._knots = centre[:, 0] + spread[:, 0] * np.sinh(knots)
        self._range = low, high
        self._narrow = bool(np.any(knots[:, 23] - knots[:, 17] < 0.7))

    @property
    def spiked(self) -> bool:
        """Whether the middle half is far narrower than the tails, as in the neck of a funnel; or the
        spline rings, as it does where a far tail leaps to 0 or to infinity."""
        y = self._knots @ _dense_spline()
        fall = (np.maximum.accumulate(y, axis=1) - y).max(axis=1)
        return self._narrow or bool(np.any(fall > 0.02 * (self._knots[:, 23] - self._knots[:, 17])))

    def _forward(self, value: Floats) -> Floats:
        if self._scale == "linear":
            return np.clip(np.nan_to_num(value), -1e300, 1e300)
        y = np.log(value) - (
            np.log1p(-np.minimum(value, 1 - 1e-16)) if self._scale == "logit" else 0
        )
        return np.clip(np.nan_to_num(y), -_HUGE, _HUGE)

    @quietly
    def _through(self, spline: Floats) -> Floats:
        y = self._knots @ spline
        if self._scale != "linear":
            y = np.exp(y if self._scale == "log" else -np.logaddexp(0, -y))
        return np.clip(y, *self._range)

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
        inner = np.abs(_DENSE) <= 3.1
        return x[:, inner], (np.gradient(shares) / np.gradient(x, axis=1))[:, inner]

    def mode(self) -> Floats:
        """Where the density is highest."""
        x, density = self.density()
        x = x.copy()
        x[:, [0, -1]] = self.quantile([0, 1])  # a density that is still rising peaks at the bound
        return x[np.arange(len(x)), np.nan_to_num(density, nan=0).argmax(axis=1)]


def _cumulative(mass: Floats, ends: Floats, bins: int) -> Floats:
    """The CDF at 0, 1, ..., `bins` of masses spread evenly between consecutive `ends`.

    Each segment is a difference of two ramps, and a ramp is the double sum of a spike.
    """
    sets, width = len(mass), bins + 4
    ends = ends + 0.005 * (-1) ** np.arange(ends.shape[-1]) + 1  # so that no segment is a point
    slope = mass / np.diff(ends)
    bend = np.diff(slope, prepend=0, append=0)
    whole = ends.astype(np.intp)
    index = (whole + (np.arange(sets) * width)[:, None, None]).ravel()
    later = np.bincount(index, (bend * (ends - whole)).ravel(), sets * width)
    spikes = np.bincount(index, bend.ravel(), sets * width) - later + np.roll(later, 1)
    cdf = spikes.reshape(sets, width).cumsum(axis=1).cumsum(axis=1)
    return np.maximum.accumulate(cdf[:, : bins + 1], axis=1) / cdf[:, -1:]
