"""Posterior means by the Laplace approximation of Tierney and Kadane (1986)."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import NoEstimateError
from lifebayes.distributions.family import Family
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.functions import by_name
from lifebayes.inference.modes import locate, require_proper
from lifebayes.inference.newton import Peak, maximise
from lifebayes.inference.predictions import Predictions, Request
from lifebayes.inference.quadrature import Function
from lifebayes.models.specification import Specification, specify
from lifebayes.models.target import Target


class Laplace:
    """E g ≈ √(|Σ*| / |Σ|)·exp(max of log g·posterior − max of log posterior), for a batch.

    As in the original, the expansion is in the parameters themselves, not in their logarithms.
    """

    def __init__(self, target: Target, peak: Peak) -> None:
        self.target = target
        self.peak, self._log_integral = self._expand(lambda values: 1.0, peak)

    @quietly
    def _expand(self, function: Function, start: Peak) -> tuple[Peak, Floats]:
        target = self.target

        def objective(z: Floats, which: Array) -> Floats:
            density = target.log_density(z, which) - target.log_jacobian(z, which)
            return density + np.log(function(target.values(z, which)))

        peak = maximise(objective, start.z, start.basis, iterations=40)
        log_integral = peak.value + peak.log_volume + target.log_jacobian(peak.z)
        # A maximum on a bound looks level in the coordinates, but with no curvature.
        return peak, np.where(peak.converged & (peak.sd.max(axis=1) < 100), log_integral, np.nan)

    @quietly
    def mean(self, function: Function) -> Floats:
        """NaN where a maximum lies on a bound, or the function is not positive."""
        return np.exp(self._expand(function, self.peak)[1] - self._log_integral)


class TierneyKadane(Predictions[Any]):
    """Approximate posterior means of positive quantities, with a relative error of order 1/n²."""

    def __init__(self, spec: Specification) -> None:
        spec.require_information()
        target, peak = locate(spec.target)
        require_proper(target, peak)
        self._spec, self._laplace = spec, Laplace(target, peak)

    def _mean(self, function: Function, label: str) -> float:
        if np.isnan(mean := self._laplace.mean(function)[0]):
            raise NoEstimateError(
                f"Tierney-Kadane does not apply to {label}: it needs a quantity above 0 whose "
                "product with the posterior has a peak inside the parameter space. Use "
                "lb.fit(..., method='quadrature'), which has no such need."
            )
        return float(mean)

    def _answer(self, request: Request) -> Any:
        means = list(map(self._mean, request.functions, request.labels))
        return np.reshape(means, request.shape) if request.shape else means[0]

    @cached_property
    def params(self) -> dict[str, float]:
        """The posterior mean of each free parameter.

        One that can be negative is taken from the slope of its moment generating function at 0.
        """
        found = {}
        for slot, sd in zip(self._laplace.target.slots, self._laplace.peak.sd[0], strict=True):
            if slot.kind.positive:
                found[slot.name] = self.estimate(slot.name)
            else:
                s, name = 0.05 / (sd * slot.step), slot.name
                mode = self._laplace.target.values(self._laplace.peak.z[0])[name]
                up, down = (
                    self._mean(lambda v, s=rate, n=name, m=mode: np.exp(s * (v[n] - m)), name)  # type: ignore[misc]
                    for rate in (s, -s)
                )
                found[name] = float(mode + np.log(up / down) / (2 * s))
        return found

    def estimate(self, quantity: str | Callable[..., Array]) -> float:
        """The posterior mean of a parameter, or of a function such as `lambda alpha, lam: ...`."""
        return self._mean(*by_name(self._spec, quantity))

    def __repr__(self) -> str:
        means = ", ".join(f"{name} {mean:.6g}" for name, mean in self.params.items())
        return f"<Tierney-Kadane means for {self.family.name}: {means}>"


def tierney_kadane(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
) -> TierneyKadane:
    """Approximate posterior means with no sampling or integration. The arguments are `fit`'s."""
    return TierneyKadane(specify(data, family, priors, fixed, formula))
