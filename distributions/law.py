"""`Law`: the mathematics of a lifetime distribution, for NumPy and PyTensor alike."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lifebayes.distributions.backends.namespace import TINY, Array, Namespace, State

DAWN = -700.0
"""A log time that stands for time 0, just after any unit that was dead on arrival has failed."""
_LOG_TIME_RANGE = (-745.0, 710.0)  # the positive float64 numbers


@dataclass(eq=False)
class Law:
    """A distribution at given parameters, as functions of y = log(time).

    A subclass states `log_cumhaz` and `log_hazard`, or else `logpdf`, `logsf` and `logcdf`.
    The rest is derived, and may be overridden by a closed form. Densities and hazards are those
    of time, not of y. The log cumulative hazard u keeps its precision in both tails, which is
    why quantiles are taken from it.
    """

    xp: Namespace
    reach: ClassVar[float] = 600.0
    """The cumulative hazard up to which the shape of the tail is examined."""
    guess_is_exact: ClassVar[bool] = False
    """Whether `_guess` is exact while F and S are float64 numbers, which spares PyTensor a loop."""

    def log_cumhaz(self, y: Array) -> Array:
        logcdf = self.logcdf(y)
        early = logcdf < TINY
        return self.xp.where(early, logcdf, self.xp.log(self.xp.where(early, 1.0, -self.logsf(y))))

    def log_hazard(self, y: Array) -> Array:
        return self.logpdf(y) - self.logsf(y)

    def logpdf(self, y: Array) -> Array:
        return self.log_hazard(y) + self.logsf(y)

    def logsf(self, y: Array) -> Array:
        return -self.xp.exp(self.log_cumhaz(y))

    def logcdf(self, y: Array) -> Array:
        return self.xp.log_failed(self.log_cumhaz(y))

    def log_reversed_hazard(self, y: Array) -> Array:
        """log(f / F)"""
        return self.logpdf(y) - self.logcdf(y)

    def log_relative_hazard(self, y: Array) -> Array:
        """log(h / H). This and the next keep their digits where a tiny power meets a huge shape."""
        return self.log_hazard(y) - self.log_cumhaz(y)

    def logpdf_of_log(self, y: Array) -> Array:
        """The log density of y itself."""
        return self.logpdf(y) + y

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        """The log probability of failing by the second time, given survival to the first."""
        xp, first, last = self.xp, self.log_cumhaz(y_lower), self.log_cumhaz(y_upper)
        return xp.log_failed(last + xp.log1mexp(first - last))

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        """The log probability of failing between two times."""
        return self.log_failing(y_lower, y_upper) + self.logsf(y_lower)

    def log_moment(self, order: float) -> Array | None:
        """The log of E[T^order] where there is a closed form (inf if it diverges), or None."""
        return None

    def tail_index(self) -> Array:
        """The limit of t·h(t), below which all moments exist. NaN stands for a light tail."""
        far = 1e4
        return self.xp.exp(self.log_hazard(far) + far)

    def head_index(self) -> Array:
        """The limit of t·f(t) / F(t) at time 0, which is the tail index of 1 / T."""
        index = np.exp(self.log_reversed_hazard(-1e4) - 1e4)
        for u in (-200.0, -20.0):  # a user's formula underflows, or loses its digits, on the way
            if not np.all(known := np.isfinite(index) & (index > 0)):
                y = self.log_time(u)
                nearer = np.exp(self.log_reversed_hazard(y) + y)
                index = np.where(
                    known, index, np.where(np.abs(self.log_cumhaz(y) - u) < 1e-5, nearer, np.nan)
                )
        return index

    def at_zero(self) -> Array:
        """The log cumulative hazard at time 0, or None if no unit is dead on arrival."""
        return None

    def at_end(self) -> Array:
        """The limit of the log cumulative hazard, or None if every unit fails in the end."""
        return None

    def log_onset(self) -> Array:
        """The log of the time before which nothing fails."""
        return -np.inf

    def undelayed(self) -> "Law":
        """The law without its threshold, which costs digits and leaves the density's shape as it is."""
        return self

    def delayed(self, y: Array) -> Array:
        """A log time of its base, with any threshold of its own added. It is for NumPy alone."""
        return y

    def midway(self, share: float = 0.5) -> Array:
        """The log cumulative hazard at which this share of the lives between 0 and infinity have ended."""
        xp, ends = self.xp, (self.at_zero(), self.at_end())
        first, last = (
            otherwise if u is None else xp.exp(xp.log_failed(u))
            for u, otherwise in zip(ends, (0.0, 1.0), strict=True)
        )
        return xp.log(-xp.log1p(-(first + share * (last - first))))

    def log_shares(self, y: Array) -> list[Array]:
        """For a law with failure modes, the log probability of each, given a failure at this time."""
        raise NotImplementedError

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        """Like `log_failing`, for one of the modes. It takes an integral, on so many nodes."""
        raise NotImplementedError

    def _guess(self, u: Array) -> Array:
        """Where the search for `log_time` starts. It needs no gradient, and may be NaN."""
        return self.xp.zeros_like(self.log_cumhaz(0.0) + u)

    def log_time(self, u: Array) -> Array:
        """The log of the time at which the log cumulative hazard reaches `u`.

        This fall-back takes Newton steps inside a shrinking bracket. The arcsinh makes even a
        doubly exponential curve nearly straight.
        """
        xp = self.xp

        def correction(y: Array) -> tuple[Array, Array]:
            here = self.log_cumhaz(y)
            slope = xp.exp(self.log_hazard(y) + y - here) / xp.sqrt(1 + here * here)
            return here, (xp.arcsinh(u) - xp.arcsinh(here)) / slope

        def step(y: Array, low: Array, high: Array, stride: Array) -> State:
            here, change = correction(y)
            low, high = xp.where(here < u, y, low), xp.where(here < u, high, y)
            fast = (y + change >= low) & (y + change <= high) & (xp.abs(change) <= stride)
            # Far out the slope is rounding noise, and a tiny step would pass for convergence.
            fast = fast & (xp.abs(here) < 1e10)
            fast = fast & ((xp.abs(change) > 1e-8) | (xp.abs(here - u) < 1e-3))
            change = xp.where(fast, change, (low + high) / 2 - y)
            return y + change, low, high, xp.abs(change) * 0.7 + 1e-9

        y = self._guess(u)
        if not (self.guess_is_exact and xp.compiled):
            y = xp.where(xp.abs(y) < np.inf, y, 0.0)
            low, high = (xp.where(xp.abs(y) < 700, end, y + end) for end in _LOG_TIME_RANGE)
            y = xp.iterate(step, (y, low, high, xp.zeros_like(y) + 20), 120)[0]
        y = xp.constant(y)
        change = correction(y)[1]  # one step more gives the root its gradient
        change = xp.where(xp.abs(change) < 1e-3, change, 0.0)
        return y + (change - xp.constant(change) if xp.compiled else change)
