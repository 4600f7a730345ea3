"""The posterior of up to three parameters, by deterministic integration."""

import math
from collections.abc import Callable

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError, NoEstimateError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.marginal import log_total
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.quadrature.lattice import Accuracy, Axis, Lattice
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

MAX_PARAMETERS = 3

# By the number of parameters: the first axis tried, and the relative error aimed for.
_FULL = {1: (Axis(9, 9, 0.25), 1e-11), 2: (Axis(6, 6, 0.5), 1e-6), 3: (Axis(6, 6, 0.6), 1e-5)}
_ROUGH = {1: _FULL[1], 2: (Axis(4.9, 4.9, 0.7), 5e-4), 3: (Axis(4.9, 4.9, 0.7), 5e-4)}
_MAX_NODES = {1: 20_000, 2: 250_000, 3: 1_000_000}
_MAX_BATCH_NODES = 600_000  # bounds the memory of a study's worker
_COSTLY, _COSTLY_TOLERANCE = 3_000_000, 2e-4
"""Past this many terms in a lattice, this error is good enough."""
_TOO_COSTLY = 20_000_000
"""Past this many, only an error that is nearly usable is worth refining."""
NEGLIGIBLE = 1e-12
"""An infinite value with less probability than this does not make a mean infinite."""
USABLE_ERROR = 2e-3
"""A result whose estimated error stays above this is withheld."""


def can_integrate(target: Target) -> bool:
    """Whether quadrature applies to the model."""
    has_groups = isinstance(target, Collapsed) or bool(target.parameters.groups)
    has_jump = target.parameters.are_sorted
    return not (has_groups or has_jump) and target.size <= MAX_PARAMETERS


class Quadrature:
    """The posterior of each data set in a batch. `rough` suffices to check a Markov chain."""

    def __init__(self, target: Target, peak: Peak, *, rough: bool = False) -> None:
        self.target, self.peak = target, peak
        first, self.tolerance = (_ROUGH if rough else _FULL)[target.size]
        self._built: dict[tuple[Axis, ...], Lattice] = {}
        lattice = self.build((first,) * target.size)
        for _ in range(20):
            accuracy = lattice.accuracy(lattice.weight)
            if (better := self._better(lattice, accuracy, self.tolerance)) is None:
                break
            lattice = better
        self.lattice, self.error, self._cut_off = lattice, accuracy.error, accuracy.cut_off
        self.usable = self.error < USABLE_ERROR

    def build(self, axes: tuple[Axis, ...]) -> Lattice:
        """The lattice with these axes. The last few are kept."""
        if axes not in self._built:
            while sum(kept.log_weight.size for kept in self._built.values()) > 500_000:
                del self._built[next(iter(self._built))]
            self._built[axes] = Lattice(self.target, self.peak, axes)
        return self._built[axes]

    def fits(self, axes: tuple[Axis, ...]) -> bool:
        """Whether a lattice with these axes is within the limits of memory and time."""
        nodes = math.prod(len(axis.u) for axis in axes)
        sets = self.target.batch
        return nodes <= _MAX_NODES[len(axes)] and (sets == 1 or sets * nodes <= _MAX_BATCH_NODES)

    def _better(self, lattice: Lattice, accuracy: Accuracy, tolerance: float) -> Lattice | None:
        if (terms := lattice.log_weight[0].size * self.target.cost) > _COSTLY:
            tolerance = max(tolerance, _COSTLY_TOLERANCE)
        if terms > _TOO_COSTLY and accuracy.cut_off.max() < USABLE_ERROR:
            tolerance = USABLE_ERROR / 3 if accuracy.error.max() < 0.02 else 1.0
        axes = accuracy.improve(lattice.axes, tolerance)
        return self.build(axes) if axes != lattice.axes and self.fits(axes) else None

    def require_usable(self) -> None:
        """Raise unless the posterior of a single data set was integrated."""
        if not self._cut_off[0] < USABLE_ERROR:
            raise NoEstimateError(
                "The posterior is improper, or so wide that it does not die out within the range "
                "of floating-point numbers: the data say too little to tame a vague prior. State "
                "narrower priors. If a parameter multiplies a power of time, put the times in a "
                "unit in which they are near 1."
            )
        if not self.usable[0]:
            raise InputError(
                f"Quadrature could not resolve this posterior: its error is about "
                f"{self.error[0]:.0e}. Use method='nuts' or 'importance', or state narrower priors."
            )

    def expect(self, function: Function) -> Floats:
        """E function(parameters): ±inf where that diverges, and NaN where it cannot be resolved."""

        def signed(values: Values) -> tuple[Array, Array]:
            found = function(values)
            return np.log(np.abs(found)), np.sign(found)

        log_size, sign = self._integrate(signed)
        with np.errstate(all="ignore"):
            return np.exp(log_size) * sign

    def log_expect(self, log_function: Function, *, rough: bool = False) -> Floats:
        """log E exp(log_function(parameters)), with the conventions of `expect`."""
        tolerance = USABLE_ERROR if rough else None
        return self._integrate(lambda values: (log_function(values), 1.0), tolerance)[0]

    @quietly
    def _integrate(
        self, signed: Callable[[Values], tuple[Array, Array]], tolerance: float | None = None
    ) -> tuple[Floats, Floats]:
        """log E|g| and E g / E|g|, on a lattice widened and refined until they are stable."""
        lattice, sets = self.lattice, self.target.batch
        tolerance = tolerance or 10 * self.tolerance
        answer, balance = np.full(sets, np.nan), np.ones(sets)
        unsettled, previous, change = self.usable.copy(), None, np.zeros(sets)
        for _ in range(20):
            log_g, sign = signed(lattice.values)
            odd = np.broadcast_to(np.isnan(log_g) | (log_g == np.inf), lattice.weight.shape)
            terms = np.where(odd, -np.inf, lattice.log_weight + log_g)
            total = log_total(terms)
            share = np.exp(terms - lattice.per_set(np.maximum(total, -1e300)))
            accuracy = lattice.accuracy(share, odd)
            if odd.any():
                infinite = (lattice.weight * odd).reshape(sets, -1).sum(axis=1) > NEGLIGIBLE
                accuracy.beyond[infinite] = 1
            accuracy.beyond[~unsettled] = 1  # such data sets ask for no further nodes
            if previous is not None:
                change = np.abs(total - previous)
            # The estimate of coarseness assumes a smooth function; the last change does not.
            resolved = np.maximum(accuracy.error, 0.3 * change * (accuracy.error > tolerance))
            found = np.where(resolved < USABLE_ERROR, total, np.nan)
            # It diverges only if the lattice has gone as far as numbers go.
            exhausted = accuracy.beyond + accuracy.at_limit(lattice.axes)
            found = np.where(exhausted > 1e-5, np.where(np.isnan(found), np.inf, found), found)
            answer[unsettled] = found[unsettled]
            signs = np.where(odd, 0, share * sign).reshape(sets, -1).sum(axis=1)
            balance[unsettled] = np.where(signs == 0, np.isinf(found), signs)[unsettled]
            unsettled &= accuracy.error > tolerance / 2
            if (better := self._better(lattice, accuracy, tolerance)) is None:
                break
            lattice, previous = better, total
        return answer, balance
