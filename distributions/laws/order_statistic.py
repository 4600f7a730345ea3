"""The law of an order statistic, for NumPy."""

from collections.abc import Callable

import numpy as np

from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.law import Law
from lifebayes.distributions.transforms import Through, beta_g


class _Ordered(Through):
    """The beta generator, on a base that may begin late, or have units that are dead or never fail."""

    def log_cumhaz(self, y: Array) -> Array:
        u = self.base.log_cumhaz(y)
        return np.where(np.isinf(u), u, self.outer.log_cumhaz(u))

    def log_hazard(self, y: Array) -> Array:
        return np.where(self.base.log_cumhaz(y) == -np.inf, -np.inf, super().log_hazard(y))

    def logpdf(self, y: Array) -> Array:
        return np.where(np.isinf(self.base.log_cumhaz(y)), -np.inf, super().logpdf(y))

    def _of_the_rank(self, log_cumhaz: Array) -> Array:
        return None if log_cumhaz is None else self.outer.log_cumhaz(log_cumhaz)

    def at_zero(self) -> Array:
        return self._of_the_rank(self.base.at_zero())

    def at_end(self) -> Array:
        return self._of_the_rank(self.base.at_end())

    def log_onset(self) -> Array:
        return self.base.log_onset()


def order_statistic(
    make: Callable[..., Law], rank: Array, n: Array, xp: Namespace, /, **values: Array
) -> Law:
    """F is the beta(rank, n + 1 − rank) CDF of the CDF of one unit's life."""
    plain = beta_g(make(xp, **values), rank, n + 1 - rank)
    assert isinstance(plain, Through)
    return _Ordered(plain.base, plain.outer, plain.limit)
