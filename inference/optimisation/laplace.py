"""What the curvature at a peak says: the delta method, and Tierney and Kadane's means."""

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


def normal_reach(level: float) -> float:
    """How many standard errors a central interval reaches on each side."""
    return NormalDist().inv_cdf(tails(level)[1])


@quietly
def delta(target: Target, peak: Peak, functions: Sequence[Function]) -> tuple[Floats, Floats]:
    """The values at each peak (data sets, functions), and their change per sd of each axis."""
    step, axes = 1e-4, peak.basis.swapaxes(1, 2)
    z = peak.z[:, None] + step * np.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
    values = target.parameters.values(z)
    found = np.stack([f(values) + np.zeros(z.shape[:2]) for f in functions], axis=1)
    up, down = np.split(found[..., 1:], 2, axis=-1)
    return found[..., 0], (up - down) / (2 * step)


def standard_error(changes: Floats) -> Floats:
    """From `delta`'s changes. Squares would overflow for a parameter such as 1e-200."""
    return np.hypot.reduce(changes, axis=-1, initial=0.0)


@quietly
def wald(x: Array, se: Array, level: float, kind: str, positive: bool) -> tuple[Array, Array]:
    """x ± z·se: for a positive x cut off at 0 ("wald"), or taken on the log scale ("log")."""
    half = normal_reach(level) * se
    if not positive:
        return x - half, x + half
    factor = np.exp(np.minimum(np.divide(half, x), 700))
    return (x / factor, x * factor) if kind == "log" else (np.maximum(x - half, 0), x + half)


class Laplace:
    """E g ≈ √(|Σ*| / |Σ|)·exp(max of log g·posterior − max of log posterior), for a batch.

    As in the original, the expansion is in the parameters themselves, not in their logarithms.
    """

    def __init__(self, target: FactoredTarget, peak: Peak) -> None:
        self.target = target
        self.peak, self._log_integral = self._expand(lambda values: 1.0, peak)

    @quietly
    def _expand(self, function: Function, start: Peak) -> tuple[Peak, Floats]:
        target = self.target

        def objective(z: Floats, which: Array) -> Floats:
            density = target.log_density(z, which) - target.parameters.log_jacobian(z, which)
            return density + np.log(function(target.parameters.values(z, which)))

        peak = maximise(objective, start.z, start.basis, iterations=40)
        log_integral = peak.value + peak.log_volume + target.parameters.log_jacobian(peak.z)
        # A maximum on a bound looks level in the coordinates, but with no curvature.
        return peak, np.where(peak.converged & (peak.sd.max(axis=1) < 100), log_integral, np.nan)

    @quietly
    def mean(self, function: Function | str) -> Floats:
        """Of a function or a parameter. NaN at a bound, or if a function is not positive.

        A real parameter's is the slope at 0 of the log of its moment generating function.
        """
        if callable(function):
            return np.exp(self._expand(function, self.peak)[1] - self._log_integral)
        i = self.target.parameters.names.index(function)
        if (slot := self.target.parameters.slots[i]).kind.positive:
            return self.mean(itemgetter(function))
        centre = np.median(self.target.parameters.values(self.peak.z)[function])
        row = (
            np.eye(self.target.size)[i]
            if self.target.parameters.mixing is None
            else self.target.parameters.mixing[i]
        )
        s = 0.05 / (slot.step * np.median(standard_error(row @ self.peak.basis)))

        def log_mean(rate: Array) -> Floats:
            return np.log(self.mean(lambda values: np.exp(rate * (values[function] - centre))))

        return centre + (log_mean(s) - log_mean(-s)) / (2 * s)
