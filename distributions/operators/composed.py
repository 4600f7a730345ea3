"""What the operators' laws share. Each of those is written once, over any laws."""

from collections.abc import Sequence
from functools import reduce
from math import inf

import numpy as np

from lifebayes.distributions.backends.namespace import LOG_2, Array, Namespace
from lifebayes.distributions.law import Law

HUGE = 1e300
"""It stands for infinity where a difference of two infinities would be NaN."""


def log_sum(xp: Namespace, terms: Sequence[Array]) -> Array:
    """log Σ exp(term), where any of them may be infinite."""

    def add(a: Array, b: Array) -> Array:
        top = xp.where(a > b, a, b)
        low = xp.where(a > b, b, a)
        plain = (xp.abs(top) < inf) & (low > -inf)
        gap = xp.where(plain, low, 0.0) - xp.where(plain, top, 0.0)
        return top + xp.where(plain, xp.softplus(gap), 0.0)

    if xp.compiled or len(terms) == 1:
        return reduce(add, terms)
    top = np.clip(reduce(np.maximum, terms), -HUGE, HUGE)  # NumPy needs no safe gradient
    return top + np.log(reduce(np.add, [np.exp(term - top) for term in terms]))


def least(xp: Namespace, values: Sequence[Array]) -> Array:
    return reduce(lambda a, b: xp.where(a < b, a, b), values, xp.exp(inf))


def known_tail_index(part: Law) -> Array:
    """Its tail index, with inf for a light tail."""
    return np.nan_to_num(part.tail_index(), nan=inf, posinf=inf)


class ComposedLaw(Law):
    """A law that may have mass at time 0, or units that never fail."""

    def log_time(self, u: Array) -> Array:
        """-inf for what is dead on arrival, and inf for what is never reached."""
        xp = self.xp
        first = self.at_zero()
        last = self.at_end()
        if first is None and last is None:
            return self._reached(u)
        early = u <= (-inf if first is None else first)
        late = u >= (inf if last is None else last)
        y = self._reached(xp.where(early | late, self.midway(), u))
        return xp.where(early, -inf, xp.where(late, inf, y))

    def _reached(self, u: Array) -> Array:
        """`log_time`, for a level between those at time 0 and at the end."""
        return Law.log_time(self, u)


class BlendedLaw(ComposedLaw):
    """A law whose F and S are each a sum, so that the smaller of the two is the accurate one."""

    def _summed_cdf(self, y: Array) -> Array:
        raise NotImplementedError

    def _summed_sf(self, y: Array) -> Array:
        raise NotImplementedError

    def _accurate(self, own: Array, other: Array) -> Array:
        """The log of one tail, taken from the `other` where that is the smaller."""
        xp = self.xp
        small = other < -LOG_2
        return xp.where(small, xp.log1mexp(xp.where(small, other, -1.0)), own)

    def logcdf(self, y: Array) -> Array:
        return self._accurate(self._summed_cdf(y), self._summed_sf(y))

    def logsf(self, y: Array) -> Array:
        return self._accurate(self._summed_sf(y), self._summed_cdf(y))

    def log_cumhaz(self, y: Array) -> Array:
        xp = self.xp
        logcdf = self._summed_cdf(y)
        early = logcdf < -LOG_2
        late = xp.log(-xp.where(early, -1.0, self._summed_sf(y)))
        return xp.where(early, xp.log_cumhaz_at(xp.where(early, logcdf, -1.0)), late)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        log_chance = self.log_between(y_lower, y_upper) - self._summed_sf(y_lower)
        return self.xp.where(log_chance > 0, 0.0, log_chance)


class WrappedLaw(ComposedLaw):
    """A change to one law that leaves its modes as they are."""

    base: Law

    def log_onset(self) -> Array:
        return self.base.log_onset()

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def log_shares(self, y: Array) -> list[Array]:
        return self.base.log_shares(y)
