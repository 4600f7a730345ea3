"""A law moved along its axis. For a life, this is the accelerated failure time model."""

from lifebayes.distributions.axis import Axis
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.law import Law


class Shifted(Law):
    """y − `shift` follows the base. On the log axis, every life is multiplied by exp(`shift`).

    Each function is the base's own, so that its closed forms and their precision are kept.
    """

    def __init__(self, base: Law, shift: Array, axis: Axis) -> None:
        self.xp = base.xp
        self.base = base
        self.shift = shift
        self.axis = axis

    def log_cumhaz(self, y: Array) -> Array:
        return self.base.log_cumhaz(y - self.shift)

    def logsf(self, y: Array) -> Array:
        return self.base.logsf(y - self.shift)

    def logcdf(self, y: Array) -> Array:
        return self.base.logcdf(y - self.shift)

    def logpdf(self, y: Array) -> Array:
        return self.base.logpdf(y - self.shift) - self.axis.log_stretch(y, self.shift)

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(y - self.shift) - self.axis.log_stretch(y, self.shift)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        return self.base.log_failing(y_lower - self.shift, y_upper - self.shift)

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        return self.base.log_between(y_lower - self.shift, y_upper - self.shift)

    def log_shares(self, y: Array) -> list[Array]:
        return self.base.log_shares(y - self.shift)

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        return self.base.log_failing_by(mode, y_lower - self.shift, y_upper - self.shift, nodes)

    def log_time(self, u: Array) -> Array:
        return self.base.log_time(u) + self.shift

    def log_onset(self) -> Array:
        return self.base.log_onset() + self.shift

    def at_zero(self) -> Array:
        return self.base.at_zero()

    def at_end(self) -> Array:
        return self.base.at_end()

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def head_index(self) -> Array:
        return self.base.head_index()
