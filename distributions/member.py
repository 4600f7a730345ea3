"""`Member`: the workings of a `Distribution`. It carries a law from the line to the values."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import floats, quietly
from lifebayes.distributions.axis import Axis, inner_value
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.law import DAWN, Law
from lifebayes.distributions.laws.shifted import Shifted

OfLine = Callable[[Array], Array]
"""A function of y, the point on the line."""

ORIGIN = -600.0
"""The y that stands in for the start of the support, where a density has a limit but no y."""
_RUN_UP = 100
"""The stretch of y after `ORIGIN` over which a function's trend is judged."""
_LEVEL = 1e-9
"""A smaller rise over that stretch is rounding, since the terms that cancel are near 1,000."""


def limit_at_origin(xp: Namespace, log_function: OfLine, value: Array) -> Array:
    """The limit at time 0 of a log density or hazard, whose `value` at `ORIGIN` is given."""
    rise = xp.constant(log_function(ORIGIN) - log_function(ORIGIN + _RUN_UP))
    infinite_limit = xp.where(rise > 0, np.inf, -np.inf)
    return xp.where(xp.abs(rise) < _LEVEL, value, infinite_limit)


class Member:
    """One member of a family. Its `law` is the `unshifted` one, moved by `shift` along the `axis`.

    On the log axis, that multiplies every time by exp(`shift`).
    """

    @quietly
    def __init__(
        self, make: Callable[..., Law], params: Mapping[str, Array], shift: Array, axis: Axis
    ) -> None:
        arrays = {name: np.asarray(x) for name, x in params.items()}  # a float raises at 1 / 0
        self.make = make
        self.shift = shift
        self.axis = axis
        self.unshifted = make(NUMPY, **arrays)
        self.law = Shifted(self.unshifted, shift, axis)
        self.shape = np.broadcast(shift, *params.values()).shape

    # From a value to a probability or a rate

    @quietly
    def _on_support(self, function: OfLine, t: Array, before: float, after: float) -> Array:
        """The function inside the support, and the values `before` and `after` outside it."""
        start, end = self.axis.support
        inside = (t > start) & (t < end)
        y = self.axis.to_line(NUMPY, np.where(inside, t, inner_value(self.axis)))
        value = function(y)
        if np.isnan(value).any():  # it comes only from overflow, at one end or the other
            is_early = y < self.log_time(0.0)
            value = np.where(np.isnan(value), np.where(is_early, before, after), value)
        outside = np.where(t <= start, before, np.where(t > start, after, np.nan))
        return np.where(inside, value + np.zeros(self.shape), outside)[()]

    @quietly
    def _cumulative(self, function: OfLine, of_log_cumhaz: OfLine, t: ArrayLike) -> Array:
        """A function that the log cumulative hazard gives too, as it must at the support's ends."""
        t = floats("t", t)
        value = self._on_support(function, t, of_log_cumhaz(-np.inf), of_log_cumhaz(np.inf))
        at_ends = (self.law.at_zero(), self.law.at_end())
        for end, log_cumhaz in zip(self.axis.support, at_ends, strict=True):
            if log_cumhaz is not None:
                value = np.where(t == end, of_log_cumhaz(log_cumhaz), value)[()]
        return value

    @quietly
    def _log_rate(self, function: OfLine, unshifted: OfLine, t: ArrayLike, after: float) -> Array:
        """A log density or log hazard, with its limit where the support has a first value."""
        t = floats("t", t)
        value = self._on_support(function, t, -np.inf, after)
        start, _ = self.axis.support
        if np.isfinite(start) and np.any(t == start):
            limit = limit_at_origin(NUMPY, unshifted, unshifted(ORIGIN))
            limit = limit - self.axis.log_stretch(ORIGIN, self.shift)
            value = np.where(t == start, limit, value)
        return value[()]

    def logpdf(self, t: ArrayLike) -> Array:
        return self._log_rate(self.law.logpdf, self.unshifted.logpdf, t, after=-np.inf)

    def log_hazard(self, t: ArrayLike) -> Array:
        return self._log_rate(self.law.log_hazard, self.unshifted.log_hazard, t, after=np.nan)

    def logcdf(self, t: ArrayLike) -> Array:
        return self._cumulative(self.law.logcdf, _logcdf_at, t)

    def logsf(self, t: ArrayLike) -> Array:
        return self._cumulative(self.law.logsf, _logsf_at, t)

    def log_cumhaz(self, t: ArrayLike) -> Array:
        return self._cumulative(self.law.log_cumhaz, np.asarray, t)

    # From a probability to a value

    @quietly
    def log_time(self, log_cumhaz: Array) -> Array:
        """The y at which the log cumulative hazard reaches a level, which may be infinite."""
        is_finite = np.isfinite(log_cumhaz)
        y = self.law.log_time(np.where(is_finite, log_cumhaz, 0.0))
        at_an_end = np.where(log_cumhaz == -np.inf, self.law.log_onset(), log_cumhaz)
        return np.where(is_finite, y + np.zeros(self.shape), at_an_end)

    @quietly
    def time(self, cumhaz: Array) -> Array:
        """The time at which the cumulative hazard reaches `cumhaz`."""
        return self.axis.from_line(NUMPY, self.log_time(np.log(cumhaz)))[()]

    @quietly
    def between(self, entry: Array, limit: Array, exponential: Array) -> Array:
        """Lives that pass `entry` and end by any `limit`, from standard exponential draws."""
        at_entry = self._cumhaz_inside(entry, otherwise=0.0)
        if limit is not None:
            at_limit = self._cumhaz_inside(limit, otherwise=np.inf)
            exponential = -np.log1p(-np.expm1(-exponential) * np.expm1(at_entry - at_limit))
        return self.time(at_entry + exponential)

    def _cumhaz_inside(self, t: Array, otherwise: float) -> Array:
        start, end = self.axis.support
        inside = (t > start) & (t < end)
        y = self.axis.to_line(NUMPY, np.where(inside, t, inner_value(self.axis)))
        return np.where(inside, -self.law.logsf(y), otherwise)

    # Failure modes

    @quietly
    def failing_by(self, mode: int, start: Array, end: Array, nodes: int = 121) -> Array:
        """The probability that a unit of age `start` fails by this mode before the age `end`."""
        first = np.clip(self.axis.to_line(NUMPY, start) - self.shift, DAWN, -DAWN)
        last = np.clip(self.axis.to_line(NUMPY, end) - self.shift, DAWN, -DAWN)
        log_chance = self.unshifted.log_failing_by(mode, first + np.zeros(self.shape), last, nodes)
        return np.where(last > first, np.exp(log_chance), 0.0)

    @quietly
    def modes_at(self, t: Array, rng: np.random.Generator) -> Array:
        """For failures at these times, the number of a mode drawn for each (by Gumbel's maximum)."""
        log_shares = np.array(self.law.log_shares(self.axis.to_line(NUMPY, t)))
        noise = rng.gumbel(size=log_shares.shape)
        return (np.nan_to_num(log_shares, nan=0) + noise).argmax(axis=0)


def _logcdf_at(log_cumhaz: Array) -> Array:
    return np.where(log_cumhaz < np.inf, NUMPY.log_failed(log_cumhaz), 0)


def _logsf_at(log_cumhaz: Array) -> Array:
    return 0.0 - np.exp(log_cumhaz)  # a bare minus would give -0.0
