"""Laplace's approximation at a peak: the delta method, Wald intervals, and Tierney and Kadane's means."""

from collections.abc import Sequence
from operator import itemgetter
from statistics import NormalDist

import numpy as np

from lifebayes.core.arguments import Floats, quietly, tails
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak, maximise
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.target import Target
from lifebayes.models.values import Function

_STEP = 1e-4
"""In standard deviations, for a central difference. Its error is about the square of this."""
_LARGEST_EXPONENT = 700
"""exp overflows just above it."""
_NO_CURVATURE = 100.0
"""A maximum on a bound looks level in the coordinates, but with an sd above this."""
_TILT = 0.05
"""In standard deviations: how far the moment generating function's argument moves the peak."""


def normal_reach(level: float) -> float:
    """How many standard errors a central interval reaches on each side."""
    return NormalDist().inv_cdf(tails(level)[1])


@quietly
def delta(target: Target, peak: Peak, functions: Sequence[Function]) -> tuple[Floats, Floats]:
    """The values at each peak (data sets, functions), and their change per sd of each axis."""
    axes = peak.basis.swapaxes(1, 2)
    z = peak.z[:, None] + _STEP * np.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
    values = target.parameters.values(z)
    at_points = np.stack([f(values) + np.zeros(z.shape[:2]) for f in functions], axis=1)
    forward, backward = np.split(at_points[..., 1:], 2, axis=-1)
    return at_points[..., 0], (forward - backward) / (2 * _STEP)


def standard_error(changes: Floats) -> Floats:
    """From `delta`'s changes. Squares would overflow for a parameter such as 1e-200."""
    return np.hypot.reduce(changes, axis=-1, initial=0.0)


@quietly
def wald(x: Array, se: Array, level: float, kind: str, positive: bool) -> tuple[Array, Array]:
    """x ± z·se: for a positive x cut off at 0 ("wald"), or taken on the log scale ("log")."""
    half = normal_reach(level) * se
    if not positive:
        return x - half, x + half
    if kind != "log":
        return np.maximum(x - half, 0), x + half
    factor = np.exp(np.minimum(np.divide(half, x), _LARGEST_EXPONENT))
    return x / factor, x * factor


class Laplace:
    """E g ≈ √(|Σ*| / |Σ|)·exp(max of log g·posterior − max of log posterior), for a batch.

    As in the original, the expansion is in the parameters themselves, not in their logarithms.
    """

    def __init__(self, target: FactoredTarget, peak: Peak) -> None:
        self.target = target
        self.peak, self._log_integral = self._expand(lambda values: 1.0, peak)

    @quietly
    def _expand(self, function: Function, start: Peak) -> tuple[Peak, Floats]:
        """The peak of the function times the posterior, and the log of that product's integral."""
        target = self.target

        def objective(z: Floats, which: Array) -> Floats:
            density = target.log_density(z, which) - target.parameters.log_jacobian(z, which)
            return density + np.log(function(target.parameters.values(z, which)))

        peak = maximise(objective, start.z, start.basis, iterations=40)
        log_integral = peak.value + peak.log_volume + target.parameters.log_jacobian(peak.z)
        is_interior = peak.converged & (peak.sd.max(axis=1) < _NO_CURVATURE)
        return peak, np.where(is_interior, log_integral, np.nan)

    @quietly
    def mean(self, function: Function | str) -> Floats:
        """Of a function or a parameter. NaN at a bound, or if a function is not positive."""
        if callable(function):
            _, log_integral = self._expand(function, self.peak)
            return np.exp(log_integral - self._log_integral)
        index = self.target.parameters.names.index(function)
        if self.target.parameters.slots[index].kind.positive:
            return self.mean(itemgetter(function))
        return self._mean_of_a_real_parameter(index)

    def _mean_of_a_real_parameter(self, index: int) -> Floats:
        """The slope at 0 of the log of its moment generating function."""
        parameters = self.target.parameters
        slot = parameters.slots[index]
        centre = np.median(parameters.values(self.peak.z)[slot.name])
        mixing = np.eye(self.target.size) if parameters.mixing is None else parameters.mixing
        sd = slot.step * np.median(standard_error(mixing[index] @ self.peak.basis))
        step = _TILT / sd

        def log_mgf(rate: Array) -> Floats:
            return np.log(self.mean(lambda values: np.exp(rate * (values[slot.name] - centre))))

        return centre + (log_mgf(step) - log_mgf(-step)) / (2 * step)
