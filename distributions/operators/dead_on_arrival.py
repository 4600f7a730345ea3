"""`doa`: a zero-inflated life, in which some units are dead on arrival."""

from collections.abc import Sequence
from math import inf

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.composed import WrappedLaw, log_sum
from lifebayes.distributions.operators.field import WrappingOperator


class DeadOnArrivalOperator(WrappingOperator):
    name = "doa"
    parameter = "p_doa"
    formula = "S = (1 − p_doa)·S₀"
    has_mass_at_zero = True

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        return DeadOnArrival(parts[0], *own)


class DeadOnArrival(WrappedLaw):
    """S = (1 − p)·S₀: the share p fails at time 0."""

    def __init__(self, base: Law, p: Array) -> None:
        self.xp = base.xp
        self.base = base
        self.log_rest = base.xp.log1p(-p)

    def _with_the_dead(self, u: Array) -> Array:
        return log_sum(self.xp, [self.xp.log(-self.log_rest), u])

    def log_cumhaz(self, y: Array) -> Array:
        return self._with_the_dead(self.base.log_cumhaz(y))

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(y)

    def logpdf(self, y: Array) -> Array:
        return self.log_rest + self.base.logpdf(y)

    def logsf(self, y: Array) -> Array:
        return self.log_rest + self.base.logsf(y)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        return self.base.log_failing(y_lower, y_upper)

    def at_zero(self) -> Array:
        of_base = self.base.at_zero()
        return self._with_the_dead(-inf if of_base is None else of_base)

    def at_end(self) -> Array:
        of_base = self.base.at_end()
        return None if of_base is None else self._with_the_dead(of_base)

    def log_onset(self) -> Array:
        return -inf

    def log_moment(self, order: float) -> Array | None:
        of_base = self.base.log_moment(order)
        return of_base if of_base is None or not order else self.log_rest + of_base

    def _reached(self, u: Array) -> Array:
        return self.base.log_time(u + self.xp.log1mexp(self.xp.log(-self.log_rest) - u))

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        return self.base.log_failing_by(mode, y_lower, y_upper, nodes)
