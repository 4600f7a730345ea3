"""`Integrated`: a marginal posterior under quadrature."""

from functools import cached_property

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.marginal import Marginal, Transform
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.inference.quadrature.quantiles import QuantileCurve
from lifebayes.models.target import Function


class Integrated(Marginal):
    """A function of the parameters under quadrature."""

    @quietly
    def __init__(self, quadrature: Quadrature, function: Function) -> None:
        super().__init__()
        self.quadrature, self._function = quadrature, function
        weight = quadrature.lattice.weight
        self.nodes = np.broadcast_to(function(quadrature.lattice.values), weight.shape)
        self.positive = not (self.nodes < 0).any()

    def _composed(self, f: Transform) -> Function:
        def composed(values: dict[str, Array]) -> Array:
            known = values is self.quadrature.lattice.values
            x = self.nodes if known else self._function(values)
            x = np.broadcast_to(x, values[self.quadrature.target.names[0]].shape)
            return f(x.reshape(len(x), -1)).reshape(x.shape)

        return composed

    def expect(self, f: Transform) -> Floats:
        return self.quadrature.expect(self._composed(f))

    def log_expect(self, log_f: Transform) -> Floats:
        return self.quadrature.log_expect(self._composed(log_f))

    def exists(self, log_f: Transform) -> Array:
        return self.quadrature.log_expect(self._composed(log_f), rough=True) != np.inf

    @cached_property
    def _curve(self) -> QuantileCurve:
        return QuantileCurve(self.quadrature.lattice.weight, self.nodes)

    def quantile(self, shares: Array) -> Floats:
        return self._curve.quantile(shares)

    def cdf(self, value: float) -> Floats:
        x, shares = self._curve.table()
        return np.array([np.interp(value, row, shares, left=0, right=1) for row in x])

    def hpd(self, level: float) -> Floats:
        return self._curve.hpd(level)

    def density(self) -> tuple[Floats, Floats]:
        return self._curve.density()

    def mode(self) -> Floats:
        return self._curve.mode()

    def atoms(self) -> tuple[Floats, Floats]:
        x, shares = self._curve.table()
        return x, np.gradient(shares) / np.gradient(shares).sum()

    @quietly
    def is_smooth(self) -> bool:
        """False for a quantity with poles, jumps, spikes or flat parts, which interpolation would blur."""
        weight = self.quadrature.lattice.weight
        flat = np.ones(weight.shape, dtype=bool)
        for axis in range(1, weight.ndim):
            flat &= self.nodes == np.roll(self.nodes, 1, axis)
        return bool(weight[flat | ~np.isfinite(self.nodes)].sum() < 1e-5) and not self._curve.spiked
