"""`threshold`: a failure-free time, as in the three-parameter Weibull."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import comb, inf, log

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.family import SCALE
from lifebayes.distributions.law import DAWN, Law
from lifebayes.distributions.operators.composed import WrappedLaw, log_sum
from lifebayes.distributions.operators.field import WrappingOperator, objections_to_mass_at_zero
from lifebayes.distributions.operators.protocol import Modes


class ThresholdOperator(WrappingOperator):
    name = "threshold"
    parameter = "threshold"
    kind = SCALE
    formula = "S(t) = S₀(t − threshold)"
    has_onset = True
    has_unbounded_likelihood = True  # the density can have a pole at the first failure

    def objections(self, parts: Sequence[Definition], modes: Modes) -> Iterator[str]:
        yield from super().objections(parts, modes)
        yield from objections_to_mass_at_zero(parts)

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        return Delayed(parts[0], *own)


class Delayed(WrappedLaw):
    """T − threshold follows the base."""

    def __init__(self, base: Law, threshold: Array) -> None:
        self.xp = base.xp
        self.base = base
        self.log_threshold = base.xp.log(threshold)

    def _since(self, y: Array, otherwise: float) -> Array:
        """The log of the time since the threshold, or `otherwise` before it."""
        xp = self.xp
        is_past = y > self.log_threshold
        log_ratio = xp.where(is_past, self.log_threshold - y, -1.0)
        return xp.where(is_past, y + xp.log1mexp(log_ratio), otherwise)

    def _past(self, function: Callable[[Array], Array], y: Array, before: float) -> Array:
        return self.xp.where(y > self.log_threshold, function(self._since(y, 0.0)), before)

    def log_cumhaz(self, y: Array) -> Array:
        return self._past(self.base.log_cumhaz, y, -inf)

    def log_hazard(self, y: Array) -> Array:
        return self._past(self.base.log_hazard, y, -inf)

    def logpdf(self, y: Array) -> Array:
        return self._past(self.base.logpdf, y, -inf)

    def logsf(self, y: Array) -> Array:
        return self._past(self.base.logsf, y, 0.0)

    def logcdf(self, y: Array) -> Array:
        return self._past(self.base.logcdf, y, -inf)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        xp = self.xp
        begun = y_lower > self.log_threshold
        later = self.base.log_failing(
            self._since(y_lower, -1.0), xp.where(begun, self._since(y_upper, 0.0), 0.0)
        )
        return xp.where(begun, later, self.logcdf(y_upper))

    def at_end(self) -> Array:
        return self.base.at_end()

    def log_onset(self) -> Array:
        return log_sum(self.xp, [self.log_threshold, self.base.log_onset()])

    def undelayed(self) -> Law:
        return self.base.undelayed()

    def delayed(self, y: Array) -> Array:
        return np.logaddexp(self.log_threshold, y)

    def log_moment(self, order: float) -> Array | None:
        """By the binomial theorem, for a whole order."""
        if order != int(order):
            return None
        n = int(order)
        moments = [0.0, *(self.base.log_moment(k) for k in range(1, n + 1))]
        if any(moment is None for moment in moments):
            return None
        terms = [log(comb(n, k)) + (n - k) * self.log_threshold + m for k, m in enumerate(moments)]
        return log_sum(self.xp, terms)

    def _reached(self, u: Array) -> Array:
        return log_sum(self.xp, [self.log_threshold, self.base.log_time(u)])

    def log_shares(self, y: Array) -> list[Array]:
        return self.base.log_shares(self._since(y, 0.0))

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        return self._past(
            partial(self.base.log_failing_by, mode, self._since(y_lower, DAWN), nodes=nodes),
            y_upper,
            -inf,
        )
