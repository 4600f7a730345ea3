"""What the operators' laws share. Each of those is written once, over any laws."""

from collections.abc import Sequence
from functools import reduce
from math import inf

import numpy as np

from lifebayes.distributions.backends.namespace import LOG_2, Array, Namespace
from lifebayes.distributions.law import Law


def log_sum(xp: Namespace, terms: Sequence[Array]) -> Array:
    """log Σ exp(term), where any of them may be infinite."""

    def add(a: Array, b: Array) -> Array:
        top, low = xp.where(a > b, a, b), xp.where(a > b, b, a)
        plain = (xp.abs(top) < inf) & (low > -inf)
        gap = xp.where(plain, low, 0.0) - xp.where(plain, top, 0.0)
        return top + xp.where(plain, xp.softplus(gap), 0.0)

    if xp.compiled or len(terms) == 1:
        return reduce(add, terms)
    top = np.clip(reduce(np.maximum, terms), -1e300, 1e300)  # NumPy needs no safe gradient
    return top + np.log(reduce(np.add, [np.exp(term - top) for term in terms]))


def least(xp: Namespace, values: Sequence[Array]) -> Array:
    return reduce(lambda a, b: xp.where(a < b, a, b), values, xp.exp(inf))


def known_tail_index(part: Law) -> Array:
    return np.nan_to_num(part.tail_index(), nan=inf, posinf=inf)


class ComposedLaw(Law):
    def log_time(self, u: Array) -> Array:
        """-inf for what is dead on arrival, and inf for what is never reached."""
        xp, first, last = self.xp, self.at_zero(), self.at_end()
        if first is None and last is None:
            return self._reached(u)
        early, late = u <= (-inf if first is None else first), u >= (inf if last is None else last)
        y = self._reached(xp.where(early | late, self.midway(), u))
        return xp.where(early, -inf, xp.where(late, inf, y))

    def _reached(self, u: Array) -> Array:
        return Law.log_time(self, u)


class BlendedLaw(ComposedLaw):
    """A law whose F and S are each a sum, so that the smaller of the two is the accurate one."""

    def _summed_cdf(self, y: Array) -> Array:
        raise NotImplementedError

    def _summed_sf(self, y: Array) -> Array:
        raise NotImplementedError

    def _accurate(self, own: Array, other: Array) -> Array:
        xp, small = self.xp, other < -LOG_2
        return xp.where(small, xp.log1mexp(xp.where(small, other, -1.0)), own)

    def logcdf(self, y: Array) -> Array:
        return self._accurate(self._summed_cdf(y), self._summed_sf(y))

    def logsf(self, y: Array) -> Array:
        return self._accurate(self._summed_sf(y), self._summed_cdf(y))

    def log_cumhaz(self, y: Array) -> Array:
        xp, logcdf = self.xp, self._summed_cdf(y)
        early = logcdf < -LOG_2
        late = xp.log(-xp.where(early, -1.0, self._summed_sf(y)))
        return xp.where(early, xp.log_cumhaz_at(xp.where(early, logcdf, -1.0)), late)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        found = self.log_between(y_lower, y_upper) - self._summed_sf(y_lower)
        return self.xp.where(found > 0, 0.0, found)


class WrappedLaw(ComposedLaw):
    """A change to one law that leaves its modes as they are."""

    base: Law

    def log_onset(self) -> Array:
        return self.base.log_onset()

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def log_shares(self, y: Array) -> list[Array]:
        return self.base.log_shares(y)
