"""Posterior means by the Laplace approximation of Tierney and Kadane (1986)."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.arguments import Aliased
from lifebayes.data.errors import AnalysisWarning, NoEstimateError
from lifebayes.distributions.family import Family
from lifebayes.distributions.namespace import Array
from lifebayes.inference.peaks.laplace import Laplace
from lifebayes.inference.peaks.ridges import require_proper
from lifebayes.inference.peaks.search import locate, that_matter
from lifebayes.models.specification import Specification, specify
from lifebayes.models.target import Function
from lifebayes.results.functions import by_name
from lifebayes.results.life import Fitted, LifeFigures, Request


class TierneyKadane(LifeFigures[Laplace, Any]):
    """Approximate posterior means of positive quantities, with a relative error of order 1/n²."""

    def __init__(self, spec: Specification) -> None:
        spec.require_information()
        target, maxima = locate(spec.target)
        peaks = that_matter(target, maxima)
        peak = peaks.take(np.array([0]))
        require_proper(target, peak)
        if len(peaks) > 1 and peaks.log_mass[1] > peaks.log_mass[0] - np.log(1000):
            raise NoEstimateError(
                f"Tierney-Kadane expands around one peak, but this posterior has another, near "
                f"{target.words(peaks.z[1])}. Use lb.fit, which weighs them all."
            )
        self._inner = Fitted(spec, Laplace(target, peak))

    def _mean(self, function: Function | str, label: str) -> float:
        if np.isnan(mean := self._inner.found.mean(function)[0]):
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
        """The posterior mean of each free parameter."""
        target = self._inner.spec.target
        return Aliased({name: self._mean(name, name) for name in target.names}, target.aliases)

    def estimate(self, quantity: str | Callable[..., Array]) -> float:
        """The posterior mean of a parameter, or of a function such as `lambda alpha, lam: ...`."""
        return self._mean(*by_name(self._inner.spec.target, quantity))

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
    spec = specify(data, family, priors, fixed, formula)
    for doubt in spec.doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=2)
    return TierneyKadane(spec)
