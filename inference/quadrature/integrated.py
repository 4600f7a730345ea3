"""`Integrated`: a marginal posterior under quadrature. `Mixed` joins those of several peaks."""

from functools import cached_property

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.marginal import Marginal, Transform, log_total
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.inference.quadrature.quantiles import QuantileCurve
from lifebayes.models.values import Function

_MOST_IRREGULAR = 1e-5
"""The probability that may lie where a quantity is flat or infinite, if it is to be interpolated."""
_MOST_IN_ROUGH_PIECES = 1e-4
"""The probability that may lie in pieces on which it is not smooth. Both are far below what is quoted."""


class Integrated(Marginal):
    """A function of the parameters under quadrature."""

    @quietly
    def __init__(self, quadrature: Quadrature, function: Function) -> None:
        super().__init__()
        self.quadrature = quadrature
        self._function = function
        weight = quadrature.lattice.weight
        self.nodes = np.broadcast_to(function(quadrature.lattice.values), weight.shape)
        self.positive = not (self.nodes < 0).any()

    def _composed(self, f: Transform) -> Function:
        """f of the quantity, as a function of the parameters on this lattice or a wider one."""

        def composed(values: dict[str, Array]) -> Array:
            is_own_lattice = values is self.quadrature.lattice.values
            x = self.nodes if is_own_lattice else self._function(values)
            x = np.broadcast_to(x, values[self.quadrature.target.parameters.names[0]].shape)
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
        x, shares = self.table()
        return np.array([np.interp(value, row, shares, left=0, right=1) for row in x])

    def hpd(self, level: float) -> Floats:
        return self._curve.hpd(level)

    def density(self) -> tuple[Floats, Floats]:
        return self._curve.density()

    def mode(self) -> Floats:
        return self._curve.mode()

    def table(self) -> tuple[Floats, Floats]:
        """Closely spaced quantiles (data sets, shares), and their shares."""
        return self._curve.table()

    def atoms(self) -> tuple[Floats, Floats]:
        x, shares = self.table()
        widths = np.gradient(shares)
        return x, widths / widths.sum()

    @quietly
    def is_smooth(self) -> bool:
        """False for a quantity with poles, jumps, spikes or flat parts, which interpolation would blur."""
        weight = self.quadrature.lattice.weight
        flat = np.ones(weight.shape, dtype=bool)
        for axis in range(1, weight.ndim):
            flat &= self.nodes == np.roll(self.nodes, 1, axis)
        irregular = weight[flat | ~np.isfinite(self.nodes)].sum()
        return bool(irregular < _MOST_IRREGULAR) and not self._curve.spiked


class Mixed(Integrated):
    """The marginals of the pieces of one posterior, each with its share of the probability."""

    def __init__(self, parts: list[Integrated], shares: Floats) -> None:
        Marginal.__init__(self)
        self.parts = parts
        self.shares = shares
        self.positive = all(part.positive for part in parts)

    def expect(self, f: Transform) -> Floats:
        return self.shares @ [part.expect(f) for part in self.parts]

    @quietly
    def log_expect(self, log_f: Transform) -> Floats:
        by_piece = np.transpose([part.log_expect(log_f) for part in self.parts])
        return log_total(by_piece + np.log(self.shares))

    def exists(self, log_f: Transform) -> Array:
        return np.all([part.exists(log_f) for part in self.parts], axis=0)

    @cached_property
    def _cdf(self) -> tuple[Floats, Floats]:
        """Every value in the pieces' tables, and the probability below each."""
        tables = [part.table() for part in self.parts]
        x = np.unique([own_x[0] for own_x, _ in tables])
        by_piece = [np.interp(x, own_x[0], below, left=0, right=1) for own_x, below in tables]
        return x, self.shares @ by_piece

    def quantile(self, shares: Array) -> Floats:
        x, below = self._cdf
        return np.interp(np.atleast_1d(shares), below, x)[None]

    def table(self) -> tuple[Floats, Floats]:
        _, shares = self.parts[0].table()
        return self.quantile(shares), shares

    def hpd(self, level: float) -> Floats:
        """The shortest single interval, which may span a valley."""
        below = (1 - level) * np.linspace(0, 1, 801)
        ends = np.stack([self.quantile(below)[0], self.quantile(below + level)[0]], axis=1)
        shortest = np.nan_to_num(np.diff(ends), nan=np.inf).argmin()
        return ends[[shortest]]

    def density(self) -> tuple[Floats, Floats]:
        curves = [part.density() for part in self.parts]
        low, high = self.quantile([1e-3, 0.999])[0]
        x = np.unique([own_x[0] for own_x, _ in curves])
        x = x[(x >= low) & (x <= high)]
        by_piece = [np.interp(x, own_x[0], height[0], left=0, right=0) for own_x, height in curves]
        return x[None], (self.shares @ by_piece)[None]

    def mode(self) -> Floats:
        x, density = self.density()
        return x[:, density.argmax()]

    def is_smooth(self) -> bool:
        is_rough = [not part.is_smooth() for part in self.parts]
        return bool(self.shares @ is_rough < _MOST_IN_ROUGH_PIECES)
