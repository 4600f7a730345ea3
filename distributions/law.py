"""`Law`: the mathematics of a lifetime distribution, for NumPy and PyTensor alike."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lifebayes.distributions.backends.namespace import (
    LARGEST_EXPONENT,
    TINY,
    Array,
    Namespace,
    State,
)

DAWN = -700.0
"""A log time that stands for time 0, just after any unit that was dead on arrival has failed."""
TAIL_INDEX_SLACK = 1 + 1e-11
"""A tail index within this factor of a moment's order equals it but for rounding, so that the moment
diverges."""

_FAR = 1e4
"""A log time so far out that a power law has reached its limit."""
_NEARER_LOG_CUMHAZ = (-200.0, -20.0)
"""Where to read the start of a law whose formula underflows, or loses its digits, further out."""
_ROUND_TRIP = 1e-5
"""A quantile is believed if it gives its log cumulative hazard back so closely."""

# The search for a quantile. The sizes are rules of thumb, which the tests hold to 60-digit values.
_LOG_TIME_RANGE = (-745.0, 710.0)
"""The positive float64 numbers, which are the first bracket."""
_MOST_STEPS = 120
"""Bisection alone would narrow that bracket to rounding in about 60."""
_FIRST_STRIDE = 20
_STRIDE_SHRINKAGE = 0.7
"""Each Newton step must be this much shorter than the last, or the bracket is halved instead."""
_LEAST_STRIDE = 1e-9
_NOISY_LOG_CUMHAZ = 1e10
"""Beyond this the slope is rounding noise, and a tiny step would pass for convergence."""
_TINY_STEP = 1e-8
_NEAR_THE_ROOT = 1e-3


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
        cumhaz = self.xp.where(early, 1.0, -self.logsf(y))
        return self.xp.where(early, logcdf, self.xp.log(cumhaz))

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
        xp = self.xp
        first = self.log_cumhaz(y_lower)
        last = self.log_cumhaz(y_upper)
        return xp.log_failed(last + xp.log1mexp(first - last))

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        """The log probability of failing between two times."""
        return self.log_failing(y_lower, y_upper) + self.logsf(y_lower)

    def log_moment(self, order: float) -> Array | None:
        """The log of E[T^order] where there is a closed form (inf if it diverges), or None."""
        return None

    def tail_index(self) -> Array:
        """The limit of t·h(t), below which all moments exist. NaN stands for a light tail."""
        return self.xp.exp(self.log_hazard(_FAR) + _FAR)

    def head_index(self) -> Array:
        """The limit of t·f(t) / F(t) at time 0, which is the tail index of 1 / T."""
        index = np.exp(self.log_reversed_hazard(-_FAR) - _FAR)
        for u in _NEARER_LOG_CUMHAZ:
            is_known = np.isfinite(index) & (index > 0)
            if np.all(is_known):
                break
            y = self.log_time(u)
            nearer = np.exp(self.log_reversed_hazard(y) + y)
            is_sound = np.abs(self.log_cumhaz(y) - u) < _ROUND_TRIP
            index = np.where(is_known, index, np.where(is_sound, nearer, np.nan))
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
        xp = self.xp
        at_zero = self.at_zero()
        at_end = self.at_end()
        first = 0.0 if at_zero is None else xp.exp(xp.log_failed(at_zero))
        last = 1.0 if at_end is None else xp.exp(xp.log_failed(at_end))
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

        This fall-back is a safeguarded Newton's method: its steps stay inside a shrinking bracket.
        SciPy's root finders cannot serve, since it is traced and differentiated too.
        """
        xp = self.xp
        y = self._guess(u)
        if not (self.guess_is_exact and xp.compiled):
            y = self._search(y, u)
        y = xp.constant(y)
        _, change = self._newton_step(y, u)  # one step more gives the root its gradient
        change = xp.where(xp.abs(change) < _NEAR_THE_ROOT, change, 0.0)
        if xp.compiled:
            change = change - xp.constant(change)
        return y + change

    def _newton_step(self, y: Array, u: Array) -> tuple[Array, Array]:
        """The log cumulative hazard at y, and the change in y that should bring it to `u`.

        The arcsinh makes even a doubly exponential curve nearly straight.
        """
        xp = self.xp
        here = self.log_cumhaz(y)
        slope = xp.exp(self.log_hazard(y) + y - here) / xp.sqrt(1 + here * here)
        return here, (xp.arcsinh(u) - xp.arcsinh(here)) / slope

    def _search(self, guess: Array, u: Array) -> Array:
        xp = self.xp

        def step(y: Array, low: Array, high: Array, stride: Array) -> State:
            here, change = self._newton_step(y, u)
            low = xp.where(here < u, y, low)
            high = xp.where(here < u, high, y)
            is_bracketed = (y + change >= low) & (y + change <= high)
            is_shrinking = xp.abs(change) <= stride
            has_slope = xp.abs(here) < _NOISY_LOG_CUMHAZ
            is_not_stalled = (xp.abs(change) > _TINY_STEP) | (xp.abs(here - u) < _NEAR_THE_ROOT)
            is_trusted = is_bracketed & is_shrinking & has_slope & is_not_stalled
            change = xp.where(is_trusted, change, (low + high) / 2 - y)
            return y + change, low, high, xp.abs(change) * _STRIDE_SHRINKAGE + _LEAST_STRIDE

        y = xp.where(xp.abs(guess) < np.inf, guess, 0.0)
        # A guess beyond the float64 times takes the bracket with it.
        low, high = (
            xp.where(xp.abs(y) < LARGEST_EXPONENT, end, y + end) for end in _LOG_TIME_RANGE
        )
        root, *_ = xp.iterate(step, (y, low, high, xp.zeros_like(y) + _FIRST_STRIDE), _MOST_STEPS)
        return root
