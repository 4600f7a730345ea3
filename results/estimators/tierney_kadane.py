"""Posterior means by the Laplace approximation of Tierney and Kadane (1986)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.core.errors import NoEstimateError
from lifebayes.distributions.family import Family
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.optimisation.laplace import Laplace
from lifebayes.inference.optimisation.ridges import require_proper
from lifebayes.inference.optimisation.search import locate, that_matter
from lifebayes.models.specification import Specification
from lifebayes.models.values import Function
from lifebayes.results.estimators.approximate_means import Means, specified


class TierneyKadaneMeans(Means[Laplace]):
    """Approximate posterior means of positive quantities, with a relative error of order 1/n²."""

    _name = "Tierney-Kadane"

    def __init__(self, spec: Specification) -> None:
        spec.require_information()
        target, maxima = locate(spec.factored)
        peaks = that_matter(target, maxima)
        peak = peaks.take(np.array([0]))
        require_proper(target, peak)
        if len(peaks) > 1 and peaks.log_mass[1] > peaks.log_mass[0] - np.log(1000):
            raise NoEstimateError(
                f"Tierney-Kadane expands around one peak, but this posterior has another, near "
                f"{target.parameters.words(peaks.z[1])}. Use lb.fit, which weighs them all."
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


def tierney_kadane(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
) -> TierneyKadaneMeans:
    """Approximate posterior means with no sampling or integration. The arguments are `fit`'s."""
    return TierneyKadaneMeans(specified(data, family, priors, fixed, formula))
