"""Quadrature as a method."""

import math
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.data.errors import InputError
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.marginal import Marginal, Transform, log_total
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.search import locate
from lifebayes.inference.posterior import Posterior, evaluated
from lifebayes.inference.quadrature.independent import independent_draws
from lifebayes.inference.quadrature.integrated import Integrated
from lifebayes.inference.quadrature.integration import NEGLIGIBLE, Quadrature, can_integrate
from lifebayes.inference.settings import Settings
from lifebayes.models.likelihood import Rows
from lifebayes.models.target import Function, Target, Values

_MANY_DRAWS = 40_000
_MAX_EDGE_SHARE = 1e-3


class ByQuadrature(Posterior):
    """Its answers do not depend on its draws, which are independent and made on demand."""

    method = title = "quadrature"
    usual: ClassVar = {"draws": 1000, "tune": 0}

    @classmethod
    def run(
        cls, target: Target, peak: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        if not can_integrate(target):
            raise InputError(
                f"Quadrature integrates at most 3 free parameters and no groups, but "
                f"this model has {target.size}. Use method='nuts', or fix some of them."
            )
        found = cls(target, settings)
        found.quadrature = Quadrature(target, peak)
        found.quadrature.require_usable()
        return found

    @classmethod
    def rough(cls, target: Target, peak: Peak, settings: Settings) -> Self | None:
        """Good enough to check a chain, or None if quadrature cannot serve."""
        found = cls(target, settings)
        found.quadrature = Quadrature(target, peak, rough=True)
        return found if found.quadrature.usable[0] else None

    @cached_property
    def quadrature(self) -> Quadrature:
        (found := Quadrature(*locate(self.target))).require_usable()
        return found

    def check(self, wanted: bool) -> tuple[Check, list[str]]:
        sentence = (
            f"The posterior was integrated on {self.quadrature.lattice.weight.size:,} nodes, with no "
            f"sampling; the estimated relative error is {max(self.quadrature_error, 1e-13):.0e}."
        )
        return Check("integrated", sentence), []

    def _independent(self, size: int) -> Values:
        return self.target.values(independent_draws(self.quadrature, size, self.rng(stream=1)))

    @cached_property
    def draws(self) -> dict[str, Floats]:  # type: ignore[override]
        values = self._independent(math.prod(self.shape))
        return {name: values[name].reshape(self.shape) for name in self.target.names}

    @cached_property
    def _many_values(self) -> Values:
        return self._independent(_MANY_DRAWS)

    def marginal(self, function: Function, guarded: bool = True) -> Marginal:
        if (exact := Integrated(self.quadrature, function)).is_smooth():
            return exact
        draws = evaluated(function, self._many_values, _MANY_DRAWS)
        return self._sampled(function, draws[None], guarded)

    def exists(self, function: Function, log_f: Transform) -> bool:
        return bool(Integrated(self.quadrature, function).exists(log_f)[0])

    def lowest(self, function: Function) -> float:
        nodes = Integrated(self.quadrature, function).nodes
        return float(nodes[self.quadrature.lattice.weight > NEGLIGIBLE].min())

    def share_up_to(self, function: Function, value: float) -> float:
        marginal = Integrated(self.quadrature, function)
        summed = float(self.quadrature.lattice.weight[marginal.nodes <= value].sum())
        return float(marginal.cdf(value)[0]) if summed > 1e-5 and marginal.is_smooth() else summed

    @property
    def log_evidence(self) -> float:
        return float(self.quadrature.lattice.log_evidence[0])

    @property
    def quadrature_error(self) -> float:
        return float(self.quadrature.error[0])

    @quietly
    def left_out(self, rows: Rows) -> tuple[Floats, Floats]:
        """A unit's predictive density is 1 / E(1 / its likelihood), which the lattice integrates."""
        target, lattice = self.target, self.quadrature.lattice
        kept = lattice.log_weight > -30
        rim = np.ones(kept.shape, dtype=bool)
        rim[0][(slice(1, -1),) * target.size] = False
        rim = (rim | (lattice.log_weight < -25))[kept]
        values, (terms, doubtful) = target.values(lattice.z[kept]), np.zeros((2, len(rows.count)))
        for part, some in rows.parts(int(kept.sum())):
            log_terms = lattice.log_weight[kept] - target.pointwise(values, some)
            terms[part] = -log_total(log_terms)
            at_rim = np.exp(log_terms[:, rim] + terms[part, None]).sum(axis=1)
            doubtful[part] = ~(at_rim <= _MAX_EDGE_SHARE)
        for i in np.flatnonzero(doubtful)[np.argsort(terms[doubtful > 0])][:20]:
            # Without this unit the posterior moves off the lattice, so let the lattice grow.
            def inverse(values: Values, row: Rows = rows.take([i])) -> Floats:  # noqa: B008
                flat = {name: np.ravel(v) if np.ndim(v) else v for name, v in values.items()}
                return -target.pointwise(flat, row).reshape(values[target.names[0]].shape)

            if np.isfinite(widened := -self.quadrature.log_expect(inverse)[0]):
                terms[i], doubtful[i] = widened, 0
        return terms, doubtful
