"""Adaptive quadrature of a posterior with up to three parameters, and of expectations under it.

A lattice (`lattice.py`) is widened and refined until its own estimate of its error is small. SciPy's
integrators take one integral at a time, whereas here one set of nodes serves every expectation and
quantile, and a batch of data sets is integrated at once.
"""

import math
from collections.abc import Callable

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError, NoEstimateError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.marginal import log_total
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.quadrature.lattice import UNREACHABLE_SHARE, Accuracy, Lattice, LatticeAxis
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

MAX_PARAMETERS = 3

# By the number of parameters: the first axis tried, and the relative error aimed for.
_FULL = {
    1: (LatticeAxis(9, 9, 0.25), 1e-11),
    2: (LatticeAxis(6, 6, 0.5), 1e-6),
    3: (LatticeAxis(6, 6, 0.6), 1e-5),
}
_ROUGH = {1: _FULL[1], 2: (LatticeAxis(4.9, 4.9, 0.7), 5e-4), 3: (LatticeAxis(4.9, 4.9, 0.7), 5e-4)}
_MAX_NODES = {1: 20_000, 2: 250_000, 3: 1_000_000}
_MAX_BATCH_NODES = 600_000
"""It bounds the memory of a study's worker."""
_KEPT_NODES = 500_000
"""Of earlier lattices, which the next expectation is likely to ask for again."""
_MOST_REFINEMENTS = 20
_COSTLY = 3_000_000
_COSTLY_TOLERANCE = 2e-4
"""Past `_COSTLY` terms in a lattice, this error is good enough."""
_TOO_COSTLY = 20_000_000
_NEARLY_USABLE = 0.02
"""Past `_TOO_COSTLY` terms, only an error under this is worth refining."""
_SHARE_OF_LAST_CHANGE = 0.3
"""How much of the last refinement's change is taken to be still to come. A rule of thumb."""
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
        self.target = target
        self.peak = peak
        first_axis, self.tolerance = (_ROUGH if rough else _FULL)[target.size]
        self._built: dict[tuple[LatticeAxis, ...], Lattice] = {}
        lattice = self.build((first_axis,) * target.size)
        for _ in range(_MOST_REFINEMENTS):
            accuracy = lattice.accuracy(lattice.weight)
            better = self._better(lattice, accuracy, self.tolerance)
            if better is None:
                break
            lattice = better
        self.lattice = lattice
        self.error = accuracy.error
        self.usable = self.error < USABLE_ERROR
        self._cut_off = accuracy.cut_off

    def build(self, axes: tuple[LatticeAxis, ...]) -> Lattice:
        """The lattice with these axes. The last few are kept."""
        if axes not in self._built:
            while sum(kept.log_weight.size for kept in self._built.values()) > _KEPT_NODES:
                oldest = next(iter(self._built))
                del self._built[oldest]
            self._built[axes] = Lattice(self.target, self.peak, axes)
        return self._built[axes]

    def fits(self, axes: tuple[LatticeAxis, ...]) -> bool:
        """Whether a lattice with these axes is within the limits of memory and time."""
        nodes = math.prod(len(axis.u) for axis in axes)
        sets = self.target.batch
        return nodes <= _MAX_NODES[len(axes)] and (sets == 1 or sets * nodes <= _MAX_BATCH_NODES)

    def _better(self, lattice: Lattice, accuracy: Accuracy, tolerance: float) -> Lattice | None:
        """The next lattice to try, or None if this one is good enough or the best to be had."""
        terms = lattice.log_weight[0].size * self.target.cost
        if terms > _COSTLY:
            tolerance = max(tolerance, _COSTLY_TOLERANCE)
        if terms > _TOO_COSTLY and accuracy.cut_off.max() < USABLE_ERROR:
            is_within_reach = accuracy.error.max() < _NEARLY_USABLE
            tolerance = USABLE_ERROR / 3 if is_within_reach else 1.0
        axes = accuracy.improve(lattice.axes, tolerance)
        if axes == lattice.axes or not self.fits(axes):
            return None
        return self.build(axes)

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
            g = function(values)
            return np.log(np.abs(g)), np.sign(g)

        log_size, sign = self._integrate(signed)
        with np.errstate(all="ignore"):
            return np.exp(log_size) * sign

    def log_expect(self, log_function: Function, *, rough: bool = False) -> Floats:
        """log E exp(log_function(parameters)), with the conventions of `expect`."""
        tolerance = USABLE_ERROR if rough else None
        log_size, _ = self._integrate(lambda values: (log_function(values), 1.0), tolerance)
        return log_size

    @quietly
    def _integrate(
        self, signed: Callable[[Values], tuple[Array, Array]], tolerance: float | None = None
    ) -> tuple[Floats, Floats]:
        """log E|g| and E g / E|g|, on a lattice widened and refined until they are stable.

        `signed` gives log |g| and the sign of g. A data set keeps the answer that first settled it.
        """
        sets = self.target.batch
        tolerance = tolerance or 10 * self.tolerance
        log_size = np.full(sets, np.nan)
        balance = np.ones(sets)
        unsettled = self.usable.copy()
        lattice = self.lattice
        previous = None
        for _ in range(_MOST_REFINEMENTS):
            current = _Sum(lattice, *signed(lattice.values))
            current.accuracy.beyond[~unsettled] = 1  # such data sets ask for no further nodes
            answer = current.answer(previous, tolerance)
            log_size[unsettled] = answer[unsettled]
            # An infinite answer with no finite terms to give it a sign is taken as positive.
            signs = np.where(current.balance == 0, np.isinf(answer), current.balance)
            balance[unsettled] = signs[unsettled]
            unsettled &= current.accuracy.error > tolerance / 2
            better = self._better(lattice, current.accuracy, tolerance)
            if better is None:
                break
            lattice = better
            previous = current.log_size
        return log_size, balance


class _Sum:
    """An expectation of g on one lattice, for each data set."""

    def __init__(self, lattice: Lattice, log_g: Array, sign: Array) -> None:
        sets = len(lattice.weight)
        self.axes = lattice.axes
        has_no_value = np.broadcast_to(np.isnan(log_g) | (log_g == np.inf), lattice.weight.shape)
        terms = np.where(has_no_value, -np.inf, lattice.log_weight + log_g)
        self.log_size = log_total(terms)
        share = np.exp(terms - lattice.per_set(np.maximum(self.log_size, -1e300)))
        self.balance = np.where(has_no_value, 0, share * sign).reshape(sets, -1).sum(axis=1)
        self.accuracy = lattice.accuracy(share, has_no_value)
        if has_no_value.any():
            probability = (lattice.weight * has_no_value).reshape(sets, -1).sum(axis=1)
            self.accuracy.beyond[probability > NEGLIGIBLE] = 1

    def answer(self, previous: Floats | None, tolerance: float) -> Floats:
        """`log_size` where it can be trusted, inf where it diverges, and NaN elsewhere."""
        error = self.accuracy.error
        if previous is not None:
            # The estimate of coarseness assumes a smooth function; the last change does not.
            change = np.abs(self.log_size - previous)
            error = np.maximum(error, _SHARE_OF_LAST_CHANGE * change * (error > tolerance))
        answer = np.where(error < USABLE_ERROR, self.log_size, np.nan)
        # It diverges only if the lattice has gone as far as numbers go.
        out_of_reach = self.accuracy.beyond + self.accuracy.at_limit(self.axes)
        return np.where((out_of_reach > UNREACHABLE_SHARE) & np.isnan(answer), np.inf, answer)
