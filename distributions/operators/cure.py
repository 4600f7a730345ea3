"""`cure`: the mixture cure model, or limited failure population."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Part
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.composed import BlendedLaw, WrappedLaw, log_sum
from lifebayes.distributions.operators.field import WrappingOperator
from lifebayes.distributions.operators.protocol import Subpopulation

_ALL_BUT_CERTAIN = -1e-16
"""It replaces a log CDF that rounding has taken to 0 or past it."""


class CureOperator(WrappingOperator):
    name = "cure"
    parameter = "p_fail"
    formula = "F = p_fail·F₀"
    some_never_fail = True
    susceptible_share = parameter
    can_mimic_its_parts = True  # a few weak units look like many with long lives

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        return Cured(parts[0], *own)

    def subpopulations(self, node: Part) -> list[Subpopulation]:
        return [
            Subpopulation("can fail", {node.own: 1.0}),
            Subpopulation("cannot", {node.own: 0.0}),
        ]

    def shares(self, node: Part, values: Mapping[str, Array]) -> list[Array]:
        return [values[node.own], 1 - values[node.own]]

    def share_prior(self, node: Part) -> tuple[float, float]:
        """Nearly flat in the log of the share.

        Young units cannot tell a few weak ones from many with long lives, and a uniform prior would
        settle that for many: it gives 1% to all shares below 0.01.
        """
        return (0.2, 1)


class Cured(WrappedLaw, BlendedLaw):
    """F = p·F₀: only the share p can fail."""

    def __init__(self, base: Law, p: Array) -> None:
        self.xp = base.xp
        self.base = base
        self.log_p = self.xp.log(p)
        self.log_rest = self.xp.log1p(-p)

    def logpdf(self, y: Array) -> Array:
        return self.log_p + self.base.logpdf(y)

    def _summed_cdf(self, y: Array) -> Array:
        return self.log_p + self.base.logcdf(y)

    def logcdf(self, y: Array) -> Array:
        return self._summed_cdf(y)

    def _summed_sf(self, y: Array) -> Array:
        return log_sum(self.xp, [self.log_rest, self.log_p + self.base.logsf(y)])

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        return self.log_p + self.base.log_between(y_lower, y_upper)

    def _of_all(self, u: Array) -> Array:
        """From the log cumulative hazard of the units that can fail to that of all units."""
        return self.xp.log_cumhaz_at(self.log_p + self.xp.log_failed(u))

    def at_zero(self) -> Array:
        of_base = self.base.at_zero()
        return None if of_base is None else self._of_all(of_base)

    def at_end(self) -> Array:
        of_base = self.base.at_end()
        return self.xp.log(-self.log_rest) if of_base is None else self._of_all(of_base)

    def tail_index(self) -> Array:
        if not self._some_have_no_cure():
            return 0 * self.log_p
        return np.where(self.log_rest == -inf, self.base.tail_index(), 0.0)

    def log_moment(self, order: float) -> Array | None:
        with_cure = (inf if order > 0 else 0.0) + 0 * self.log_p
        if not self._some_have_no_cure():
            return with_cure
        without = self.base.log_moment(order)
        return None if without is None else np.where(self.log_rest == -inf, without, with_cure)

    def _some_have_no_cure(self) -> bool:
        """Whether p is 1 anywhere, as it is in the limit of a maximum likelihood fit."""
        return not self.xp.compiled and bool(np.any(self.log_rest == -inf))

    def _reached(self, u: Array) -> Array:
        logcdf = self.xp.log_failed(u) - self.log_p
        logcdf = self.xp.where(logcdf < 0, logcdf, _ALL_BUT_CERTAIN)
        return self.base.log_time(self.xp.log_cumhaz_at(logcdf))

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        liable = self.log_p + self.base.logsf(y_lower) - self._summed_sf(y_lower)
        return liable + self.base.log_failing_by(mode, y_lower, y_upper, nodes)
