"""`Marginal`: the posterior of one quantity, for each data set of a batch."""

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
    """The log of each data set's sum."""
    flat = log_terms.reshape(len(log_terms), -1)
    top = np.nan_to_num(flat.max(axis=1), posinf=0, neginf=0)
    return top + np.log(np.exp(flat - top[:, None]).sum(axis=1))


class Marginal:
    """Every result has the data sets on its first axis.

    An expectation that diverges is ±inf, and one that cannot be computed is NaN.
    """

    positive: bool

    def __init__(self) -> None:
        self._moments: dict[float, Floats] = {}

    def expect(self, f: Transform) -> Floats:
        raise NotImplementedError

    def log_expect(self, log_f: Transform) -> Floats:
        """log E exp(log_f(quantity))"""
        raise NotImplementedError

    def exists(self, log_f: Transform) -> Array:
        """Whether E exp(log_f(quantity)) is finite, which is less work than its value."""
        raise NotImplementedError

    def quantile(self, shares: Array) -> Floats:
        raise NotImplementedError

    def cdf(self, value: float) -> Floats:
        raise NotImplementedError

    def hpd(self, level: float) -> Floats:
        raise NotImplementedError

    def density(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def mode(self) -> Floats:
        raise NotImplementedError

    def atoms(self) -> tuple[Floats, Floats]:
        """Rising values (data sets, points) and probabilities that stand for the distribution."""
        raise NotImplementedError

    def moment(self, order: float) -> Floats:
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
        if not np.isfinite(sd).any():
            return sd * np.nan
        return self.expect(lambda x: ((x - self.moment(1)[:, None]) / sd[:, None]) ** order)


class Sampled(Marginal):
    """Draws of a quantity: (data sets, draws).

    An average of draws is finite even where the expectation is not, so a `guard` is asked.
    """

    def __init__(self, draws: Floats, guard: Guard | None = None) -> None:
        super().__init__()
        self.draws, self._guard = draws, guard
        self.positive = not (draws < 0).any()

    @quietly
    def expect(self, f: Transform) -> Floats:
        mean = f(self.draws).mean(axis=1)
        if self._guard and np.isfinite(mean).all():
            return (
                mean if self._guard(lambda x: np.log(np.abs(f(x)))) else np.copysign(np.inf, mean)
            )
        return mean

    @quietly
    def log_expect(self, log_f: Transform) -> Floats:
        terms = log_f(self.draws)
        total = log_total(terms)
        if self._guard and not self._guard(log_f):
            return total + np.inf
        # An average that a handful of draws decide estimates nothing.
        effective = np.exp(2 * total - log_total(2 * terms))
        return np.where(effective < 10, np.nan, total - np.log(terms.shape[1]))

    def exists(self, log_f: Transform) -> Array:
        finite = (log_f(self.draws) < np.inf).all(axis=1)
        return finite & (self._guard is None or self._guard(log_f))

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(np.clip(self.draws, -1e307, 1e307), axis=1)

    def _restored(self, x: Floats) -> Floats:
        return np.where(np.abs(x) > 1e300, np.copysign(np.inf, x), x)

    def quantile(self, shares: Array) -> Floats:
        return self._restored(np.quantile(self._sorted, np.atleast_1d(shares), axis=1).T)

    def cdf(self, value: float) -> Floats:
        return (self.draws <= value).mean(axis=1)

    def hpd(self, level: float) -> Floats:
        return self._restored(arviz_arrays().hdi(self._sorted, level, axis=-1))

    def density(self) -> tuple[Floats, Floats]:
        """A Gaussian kernel estimate, leaving out far outliers, which would stretch its grid."""
        xs, densities = [], []
        for row in self._sorted:
            low, high = np.quantile(row[np.abs(row) < 1e300].tolist() or [0], [0.05, 0.95])
            bulk = row[(row >= low - 2 * (high - low)) & (row <= high + 2 * (high - low))]
            if len(bulk) < 2 or bulk[0] == bulk[-1]:
                x, density = np.full(512, np.median(row)), np.full(512, np.inf)
            else:
                x, density, _ = arviz_arrays().kde(bulk, bw="silverman", grid_len=512)
            xs.append(x)
            densities.append(density * max(len(bulk), 1) / len(row))
        return np.array(xs), np.array(densities)

    def mode(self) -> Floats:
        x, density = self.density()
        return self._restored(x[np.arange(len(x)), density.argmax(axis=1)])

    def atoms(self) -> tuple[Floats, Floats]:
        size = self.draws.shape[1]
        return self._restored(self._sorted), np.full(size, 1 / size)
