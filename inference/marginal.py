"""`Marginal`: the posterior of one quantity, for each data set of a batch.

`Sampled` answers from draws. `quadrature/integrated.py` has the one that answers from a lattice.
"""

import gc
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array

Transform = Callable[[Array], Array]
"""A function of the quantity, which comes as (data sets, points)."""
Guard = Callable[[Transform], bool]
"""Whether E exp(f(quantity)) is finite."""

_FEWEST_EFFECTIVE = 10
"""An average that fewer draws than this decide estimates nothing. A rule of thumb."""
_STAND_IN_FOR_INFINITY = 1e307
"""Interpolating between infinite draws gives NaN, and the difference of two of these is still finite."""
_AS_GOOD_AS_INFINITE = 1e300
"""A result beyond this was interpolated from such a stand-in."""
_KERNEL_GRID = 512
_OUTLYING = 2
"""A draw is a far outlier if it lies so many widths of the central 90% beyond that range."""


@cache
def arviz_arrays() -> Array:
    """ArviZ's statistics on plain arrays. Importing it takes a second or more."""
    collecting = gc.isenabled()
    gc.disable()  # a sixth of that time would go on looking for garbage
    try:
        from arviz_stats.base import array_stats
    finally:
        if collecting:
            gc.enable()
    return array_stats


def log_total(log_terms: Floats) -> Floats:
    """The log-sum-exp of each data set's terms. SciPy's would slow the start of a program."""
    flat = log_terms.reshape(len(log_terms), -1)
    top = np.nan_to_num(flat.max(axis=1), posinf=0, neginf=0)
    return top + np.log(np.exp(flat - top[:, None]).sum(axis=1))


class Marginal:
    """Every result has the data sets on its first axis.

    An expectation that diverges is ±inf, and one that cannot be computed is NaN.
    """

    positive: bool
    """Whether the quantity is never below 0."""

    def __init__(self) -> None:
        self._moments: dict[float, Floats] = {}

    def expect(self, f: Transform) -> Floats:
        """E f(quantity)"""
        raise NotImplementedError

    def log_expect(self, log_f: Transform) -> Floats:
        """log E exp(log_f(quantity))"""
        raise NotImplementedError

    def exists(self, log_f: Transform) -> Array:
        """Whether E exp(log_f(quantity)) is finite, which is less work than its value."""
        raise NotImplementedError

    def quantile(self, shares: Array) -> Floats:
        """(data sets, shares)"""
        raise NotImplementedError

    def cdf(self, value: float) -> Floats:
        """The probability that the quantity is at most `value`."""
        raise NotImplementedError

    def hpd(self, level: float) -> Floats:
        """The shortest interval with probability `level`: (data sets, 2)."""
        raise NotImplementedError

    def density(self) -> tuple[Floats, Floats]:
        """Rising values (data sets, points) over the bulk, and the density at each."""
        raise NotImplementedError

    def mode(self) -> Floats:
        """Where the density is highest."""
        raise NotImplementedError

    def atoms(self) -> tuple[Floats, Floats]:
        """Rising values (data sets, points) and probabilities that stand for the distribution."""
        raise NotImplementedError

    def moment(self, order: float) -> Floats:
        """E quantity^order, which is worked out once."""
        if order not in self._moments:
            self._moments[order] = self.expect(lambda x: x**order)
        return self._moments[order]

    @quietly
    def sd(self) -> Floats:
        mean = self.moment(1)
        if not np.isfinite(mean).any():
            return np.abs(mean)
        unit = np.where(mean == 0, 1, np.abs(mean))  # or squares could overflow
        return unit * np.sqrt(self.expect(lambda x: ((x - mean[:, None]) / unit[:, None]) ** 2))

    @quietly
    def standardised_moment(self, order: int, sd: Floats) -> Floats:
        """The skewness for `order` 3, and the kurtosis for 4."""
        if not np.isfinite(sd).any():
            return sd * np.nan
        return self.expect(lambda x: ((x - self.moment(1)[:, None]) / sd[:, None]) ** order)


class Sampled(Marginal):
    """Draws of a quantity: (data sets, draws).

    An average of draws is finite even where the expectation is not, so a `guard` is asked.
    """

    def __init__(self, draws: Floats, guard: Guard | None = None) -> None:
        super().__init__()
        self.draws = draws
        self._guard = guard
        self.positive = not (draws < 0).any()

    @quietly
    def expect(self, f: Transform) -> Floats:
        mean = f(self.draws).mean(axis=1)
        if self._guard is None or not np.isfinite(mean).all():
            return mean
        converges = self._guard(lambda x: np.log(np.abs(f(x))))
        return mean if converges else np.copysign(np.inf, mean)

    @quietly
    def log_expect(self, log_f: Transform) -> Floats:
        terms = log_f(self.draws)
        total = log_total(terms)
        if self._guard and not self._guard(log_f):
            return total + np.inf
        effective = np.exp(2 * total - log_total(2 * terms))
        return np.where(effective < _FEWEST_EFFECTIVE, np.nan, total - np.log(terms.shape[1]))

    def exists(self, log_f: Transform) -> Array:
        finite = (log_f(self.draws) < np.inf).all(axis=1)
        return finite & (self._guard is None or self._guard(log_f))

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(np.clip(self.draws, -_STAND_IN_FOR_INFINITY, _STAND_IN_FOR_INFINITY), axis=1)

    def _restored(self, x: Floats) -> Floats:
        """With the infinities back that `_sorted` took out."""
        return np.where(np.abs(x) > _AS_GOOD_AS_INFINITE, np.copysign(np.inf, x), x)

    def quantile(self, shares: Array) -> Floats:
        return self._restored(np.quantile(self._sorted, np.atleast_1d(shares), axis=1).T)

    def cdf(self, value: float) -> Floats:
        return (self.draws <= value).mean(axis=1)

    def hpd(self, level: float) -> Floats:
        return self._restored(arviz_arrays().hdi(self._sorted, level, axis=-1))

    def density(self) -> tuple[Floats, Floats]:
        """A Gaussian kernel estimate, leaving out far outliers, which would stretch its grid."""
        grids, densities = zip(*map(_kernel_density, self._sorted), strict=True)
        return np.array(grids), np.array(densities)

    def mode(self) -> Floats:
        x, density = self.density()
        return self._restored(x[np.arange(len(x)), density.argmax(axis=1)])

    def atoms(self) -> tuple[Floats, Floats]:
        size = self.draws.shape[1]
        return self._restored(self._sorted), np.full(size, 1 / size)


def _kernel_density(rising: Floats) -> tuple[Floats, Floats]:
    """A grid over the bulk of one data set's sorted draws, and the density on it."""
    finite = rising[np.abs(rising) < _AS_GOOD_AS_INFINITE]
    low, high = np.quantile(finite, [0.05, 0.95]) if len(finite) else (0.0, 0.0)
    margin = _OUTLYING * (high - low)
    bulk = rising[(rising >= low - margin) & (rising <= high + margin)]
    if len(bulk) < 2 or bulk[0] == bulk[-1]:  # all of it is at one value
        return np.full(_KERNEL_GRID, np.median(rising)), np.full(_KERNEL_GRID, np.inf)
    grid, density, _ = arviz_arrays().kde(bulk, bw="silverman", grid_len=_KERNEL_GRID)
    return grid, density * len(bulk) / len(rising)
