"""Posterior means by Lindley's expansion about the maximum likelihood estimate."""

import warnings
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import AnalysisWarning, NoEstimateError
from lifebayes.distributions.family import Family
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.optimisation.laplace import delta, standard_error
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.ridges import require_proper
from lifebayes.inference.optimisation.search import locate
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.specification import Specification
from lifebayes.models.values import Function
from lifebayes.results.estimators.approximate_means import Means, specified
from lifebayes.results.estimators.maxima.single import Maximum, best_maximum
from lifebayes.results.life import Request

_STEP = 0.01
"""Of the central differences, in standard errors."""
_LARGE_SHIFT = 1.0
"""In standard errors. A correction beyond this is not the small one that the expansion assumes."""
_STRONG_PRIOR = 0.5
"""Of the likelihood's curvature. The expansion leaves out the prior's. Both limits are rules of thumb."""
_REMEDY = "Use lb.tierney_kadane or lb.fit."


class Expansion:
    """E g ≈ g + ½·Σ (g_ij + 2·g_i·ρ_j)·σ_ij + ½·Σ L_ijk·σ_ij·σ_kl·g_l at the MLE, for a batch.

    L is the log-likelihood, σ the inverse of its information, and ρ the log prior. The correction is the
    whole 1/n term of the posterior mean, so it is the same number in any parameters. It is taken along
    the likelihood's own axes, where σ is the identity and differences are accurate.
    """

    @quietly
    def __init__(self, posterior: FactoredTarget, likelihood: FactoredTarget, peak: Peak) -> None:
        self.target = likelihood
        self._step = _STEP / np.maximum(peak.sd.max(axis=1, keepdims=True), 1)
        axes = self._step[..., None] * peak.basis.swapaxes(1, 2)
        # The star is the centre, then a step up each axis, then a step down each.
        star = np.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
        z = peak.z[:, None] + star
        self._values = likelihood.parameters.values(z)
        skew = self._skew(z, star)
        prior_slope, self.prior_bend = self._derivatives(self._log_prior(posterior, z))
        self.shift = prior_slope + skew
        """Of the mean from the MLE along each axis, in standard errors."""

    def _skew(self, z: Floats, star: Floats) -> Floats:
        """The third derivatives that are needed make the slope of the Laplacian. This is half of that."""
        size = self.target.size
        around_each_tip = (z[:, 1:, None] + star[:, None]).reshape(len(z), -1, size)
        heights = self.target.log_density(around_each_tip).reshape(len(z), 2 * size, -1)
        laplacians = (heights[..., 1:] - heights[..., :1]).sum(axis=-1)
        up, down = np.split(laplacians, 2, axis=1)
        return (up - down) / (4 * self._step**3)

    def _log_prior(self, posterior: FactoredTarget, z: Floats) -> Floats:
        """On the star, as a density of the likelihood's coordinates, which may differ from its own."""
        parameters = posterior.with_parameters(alike=()).parameters
        sets_last = {name: np.transpose(x) for name, x in self._values.items()}
        own_z = parameters.coordinates(sets_last).swapaxes(0, 1)
        of_values = parameters.log_prior(own_z) - parameters.log_jacobian(own_z)
        return of_values + self.target.parameters.log_jacobian(z)

    def _derivatives(self, on_star: Floats) -> tuple[Floats, Floats]:
        """The first and the second, along each axis."""
        up, down = np.split(on_star[:, 1:] - on_star[:, :1], 2, axis=1)
        return (up - down) / (2 * self._step), (up + down) / self._step**2

    @quietly
    def mean(self, function: Function | str) -> Floats:
        """Of a function or a parameter, wherever it may fall."""
        function = function if callable(function) else itemgetter(function)
        on_star = function(self._values) + np.zeros((len(self.shift), 2 * self.target.size + 1))
        slope, bend = self._derivatives(on_star)
        return on_star[:, 0] + (bend / 2 + slope * self.shift).sum(axis=1)


class LindleyMeans(Means[Expansion]):
    """Approximate posterior means from `lb.lindley`, with an error of order 1/n².

    Life figures such as `quantile` give their own posterior means, as plain numbers, and `estimate`
    gives that of any function of the parameters.

    Attributes
    ----------
    params
        The posterior mean of each free parameter.
    warnings
        Every reason to doubt the approximation.
    """

    _name = "Lindley"
    warnings: list[str]

    def __init__(self, spec: Specification) -> None:
        try:
            best = best_maximum(spec).best
        except NoEstimateError as error:
            raise NoEstimateError(
                f"Lindley's approximation expands about the MLE. {error}"
            ) from None
        if best.ridges is not None:
            raise NoEstimateError(
                "Lindley's approximation expands about a maximum of the likelihood inside the "
                f"parameter space, but that of {spec.family.name} is on a boundary or a ridge. {_REMEDY}"
            )
        if spec.parameters.improper:
            target, maxima = locate(spec.factored)
            require_proper(target, maxima.take(np.array([0])))
        expansion = Expansion(spec.factored, best.target, best.peak)
        if not np.isfinite(expansion.shift).all():
            raise NoEstimateError(
                "Lindley's approximation expands about the MLE, but the priors rule that out: "
                f"{best.target.parameters.words(best.peak.z[0])}. {_REMEDY}"
            )
        self._inner = Fitted(spec, expansion)
        self.warnings = list(best.warnings)
        if self._is_doubtful(best, expansion):
            self.warnings.append(
                "Lindley's approximation is doubtful here. It is a small correction to the MLE, but the "
                f"priors or the likelihood's skew are too strong for one. {_REMEDY}"
            )

    def _is_doubtful(self, best: Maximum, expansion: Expansion) -> bool:
        _, (changes,) = delta(best.target, best.peak, list(map(itemgetter, self.params)))
        at_mle = best.central()
        corrections = [mean - at_mle[name] for name, mean in self.params.items()]
        of_parameters = np.abs(corrections / standard_error(changes)).max()
        along_axes = np.abs(expansion.shift).max()
        has_strong_prior = np.abs(expansion.prior_bend).max() > _STRONG_PRIOR
        return bool(max(of_parameters, along_axes) > _LARGE_SHIFT or has_strong_prior)

    def _mean(self, function: Function | str, label: str) -> float:
        spec, expansion = self._inner
        mean = float(expansion.mean(function)[0])
        for slot in spec.factored.parameters.slots:
            if slot.name == label:
                return _within(label, mean, *slot.bounds)
        return _within(label, mean, -np.inf, np.inf)

    def _answer(self, request: Request) -> Any:
        means = super()._answer(request)
        for label, mean in zip(request.labels, np.ravel(means), strict=True):
            _within(label, mean, 0, 1 if request.is_probability else np.inf)
        return means


def _within(label: str, mean: float, low: float, high: float) -> float:
    if not (np.isfinite(mean) and low <= mean <= high):
        raise NoEstimateError(
            f"Lindley's approximation gives {mean:.4g} for {label}, which must be a finite number from "
            f"{low:g} to {high:g}. The expansion fails with so few data or so strong a prior. {_REMEDY}"
        )
    return mean


def lindley(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
) -> LindleyMeans:
    """Approximate posterior means by Lindley's expansion, from derivatives at the MLE.

    It is here because papers use it. `fit` gives the exact means.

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
    LindleyMeans
        The means of the parameters in `params`, and those of life figures by its methods.

    Raises
    ------
    NoEstimateError
        If there is no MLE inside the parameter space, or if a mean leaves it.

    Examples
    --------
    With this prior, the exact posterior mean is (2 + 5) / (10 + 90) = 0.07.

    >>> import lifebayes as lb
    >>> means = lb.lindley([4, 9, 15, 22, 40], "exponential", {"rate": "gamma(2, 10)"})
    >>> round(means.params["rate"], 3)
    0.072
    """
    means = LindleyMeans(specified(data, family, priors, fixed, formula))
    for message in means.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return means
