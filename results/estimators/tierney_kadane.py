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

_NEGLIGIBLE = np.log(1000)
"""In log mass. A second peak that holds under a thousandth as much as the first is ignored."""


class TierneyKadaneMeans(Means[Laplace]):
    """Approximate posterior means from `lb.tierney_kadane`, with a relative error of order 1/n².

    Life figures such as `quantile` give their own posterior means, as plain numbers, and `estimate`
    gives that of any positive function of the parameters.

    Attributes
    ----------
    params
        The posterior mean of each free parameter.
    """

    _name = "Tierney-Kadane"

    def __init__(self, spec: Specification) -> None:
        spec.require_information()
        target, maxima = locate(spec.factored)
        peaks = that_matter(target, maxima)
        peak = peaks.take(np.array([0]))
        require_proper(target, peak)
        if len(peaks) > 1 and peaks.log_mass[1] > peaks.log_mass[0] - _NEGLIGIBLE:
            raise NoEstimateError(
                f"Tierney-Kadane expands around one peak, but this posterior has another, near "
                f"{target.parameters.words(peaks.z[1])}. Use lb.fit, which weighs them all."
            )
        self._inner = Fitted(spec, Laplace(target, peak))

    def _mean(self, function: Function | str, label: str) -> float:
        _, laplace = self._inner
        mean = laplace.mean(function)[0]
        if np.isnan(mean):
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
    """Approximate posterior means as ratios of Laplace approximations, with no sampling.

    Parameters
    ----------
    data
        `Lifetimes`, or an array, Series, DataFrame or file that `read` understands.
    family
        A name from `families()`, or an expression such as "cure(weibull)".
    priors
        As in `fit`, such as {"shape": "gamma(2, 1)"}. A parameter without one gets its default.
    fixed
        Parameters to hold at given values.
    formula
        Covariates that stretch time, such as "voltage + arrhenius(temp)".

    Returns
    -------
    TierneyKadaneMeans
        The means of the parameters in `params`, and those of life figures by its methods.

    Raises
    ------
    NoEstimateError
        If the posterior is improper, or has a second peak that matters.

    Examples
    --------
    With this prior, the exact posterior mean is (2 + 5) / (10 + 90) = 0.07.

    >>> import lifebayes as lb
    >>> means = lb.tierney_kadane([4, 9, 15, 22, 40], "exponential", {"rate": "gamma(2, 10)"})
    >>> round(means.params["rate"], 3)
    0.07
    """
    return TierneyKadaneMeans(specified(data, family, priors, fixed, formula))
