"""`Integrated`: a marginal posterior under quadrature. `Mixed` joins those of several peaks."""

from functools import cached_property

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.marginal import Marginal, Transform, log_total
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.inference.quadrature.quantiles import QuantileCurve
from lifebayes.models.values import Function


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
        return self._curve.table()

    def atoms(self) -> tuple[Floats, Floats]:
        x, shares = self.table()
        return x, np.gradient(shares) / np.gradient(shares).sum()

    @quietly
    def is_smooth(self) -> bool:
        """False for a quantity with poles, jumps, spikes or flat parts, which interpolation would blur."""
        weight = self.quadrature.lattice.weight
        flat = np.ones(weight.shape, dtype=bool)
        for axis in range(1, weight.ndim):
            flat &= self.nodes == np.roll(self.nodes, 1, axis)
        return bool(weight[flat | ~np.isfinite(self.nodes)].sum() < 1e-5) and not self._curve.spiked


class Mixed(Integrated):
    """The marginals of the pieces of one posterior, each with its share of the probability."""

    def __init__(self, parts: list[Integrated], shares: Floats) -> None:
        Marginal.__init__(self)
        self.parts, self.shares, self.positive = parts, shares, all(part.positive for part in parts)

    def expect(self, f: Transform) -> Floats:
        return self.shares @ [part.expect(f) for part in self.parts]

    @quietly
    def log_expect(self, log_f: Transform) -> Floats:
        return log_total(
            np.transpose([p.log_expect(log_f) for p in self.parts]) + np.log(self.shares)
        )

    def exists(self, log_f: Transform) -> Array:
        return np.all([part.exists(log_f) for part in self.parts], axis=0)

    @cached_property
    def _cdf(self) -> tuple[Floats, Floats]:
        tables = [part.table() for part in self.parts]
        x = np.unique([values for (values,), _ in tables])
        return x, self.shares @ [
            np.interp(x, v[0], shares, left=0, right=1) for v, shares in tables
        ]

    def quantile(self, shares: Array) -> Floats:
        return np.interp(np.atleast_1d(shares), *self._cdf[::-1])[None]

    def table(self) -> tuple[Floats, Floats]:
        shares = self.parts[0].table()[1]
        return self.quantile(shares), shares

    def hpd(self, level: float) -> Floats:
        """The shortest single interval, which may span a valley."""
        below = (1 - level) * np.linspace(0, 1, 801)
        ends = np.stack([self.quantile(below)[0], self.quantile(below + level)[0]], axis=1)
        return ends[[np.nan_to_num(np.diff(ends), nan=np.inf).argmin()]]

    def density(self) -> tuple[Floats, Floats]:
        curves, (low, high) = (
            [part.density() for part in self.parts],
            self.quantile([1e-3, 0.999])[0],
        )
        x = np.unique([values for (values,), _ in curves])
        x = x[(x >= low) & (x <= high)]
        return x[None], (
            self.shares @ [np.interp(x, v[0], d[0], left=0, right=0) for v, d in curves]
        )[None]

    def mode(self) -> Floats:
        x, density = self.density()
        return x[:, density.argmax()]

    def is_smooth(self) -> bool:
        return bool(self.shares @ [not part.is_smooth() for part in self.parts] < 1e-4)
