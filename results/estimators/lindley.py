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
from lifebayes.results.estimators.maxima.single import best_maximum
from lifebayes.results.life import Request

_STEP = 0.01  # in standard errors
_REMEDY = "Use lb.tierney_kadane or lb.fit."


class Expansion:
    """E g ≈ g + ½·Σ (g_ij + 2·g_i·ρ_j)·σ_ij + ½·Σ L_ijk·σ_ij·σ_kl·g_l at the MLE, for a batch.

    L is the log-likelihood, σ the inverse of its information, and ρ the log prior. The correction is the
    whole 1/n term of the posterior mean, so it is the same number in any parameters. It is taken along
    the likelihood's own axes, where σ is the identity and differences are accurate.
    """

    @quietly
    def __init__(self, posterior: FactoredTarget, likelihood: FactoredTarget, peak: Peak) -> None:
        self.target, size = likelihood, likelihood.size
        self._step = h = _STEP / np.maximum(peak.sd.max(axis=1, keepdims=True), 1)
        axes = h[..., None] * peak.basis.swapaxes(1, 2)
        star = np.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
        z = peak.z[:, None] + star
        self._values = likelihood.parameters.values(z)
        # The third derivatives that are needed make the slope of the Laplacian.
        around = (z[:, 1:, None] + star[:, None]).reshape(len(z), -1, size)
        heights = likelihood.log_density(around).reshape(len(z), 2 * size, -1)
        up, down = np.split((heights[..., 1:] - heights[..., :1]).sum(axis=-1), 2, axis=1)
        posterior = posterior.with_parameters(alike=())
        turned = {name: np.transpose(x) for name, x in self._values.items()}
        there = posterior.parameters.coordinates(turned).swapaxes(0, 1)
        prior = posterior.parameters.log_prior(there) - posterior.parameters.log_jacobian(there)
        slope, self.prior_bend = self._derivatives(prior + likelihood.parameters.log_jacobian(z))
        self.shift = slope + (up - down) / (4 * h**3)
        """Of the mean from the MLE along each axis, in standard errors."""

    def _derivatives(self, star: Floats) -> tuple[Floats, Floats]:
        up, down = np.split(star[:, 1:] - star[:, :1], 2, axis=1)
        return (up - down) / (2 * self._step), (up + down) / self._step**2

    @quietly
    def mean(self, function: Function | str) -> Floats:
        """Of a function or a parameter, wherever it may fall."""
        function = function if callable(function) else itemgetter(function)
        star = function(self._values) + np.zeros((len(self.shift), 2 * self.target.size + 1))
        slope, bend = self._derivatives(star)
        return star[:, 0] + (bend / 2 + slope * self.shift).sum(axis=1)


class LindleyMeans(Means[Expansion]):
    """Approximate posterior means, with an error of order 1/n²."""

    _name = "Lindley"
    warnings: list[str]

    def __init__(self, spec: Specification) -> None:
        try:
            best = best_maximum(spec)[0]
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
        found = Expansion(spec.factored, best.target, best.peak)
        if not np.isfinite(found.shift).all():
            raise NoEstimateError(
                "Lindley's approximation expands about the MLE, but the priors rule that out: "
                f"{best.target.parameters.words(best.peak.z[0])}. {_REMEDY}"
            )
        self._inner, self.warnings = Fitted(spec, found), list(best.warnings)
        changes = delta(best.target, best.peak, list(map(itemgetter, self.params)))[1]
        gaps = [mean - best.central()[name] for name, mean in self.params.items()]
        moves = np.abs(gaps / standard_error(changes[0])).max()
        if max(moves, np.abs(found.shift).max()) > 1 or np.abs(found.prior_bend).max() > 0.5:
            self.warnings.append(
                "Lindley's approximation is doubtful here. It is a small correction to the MLE, but the "
                f"priors or the likelihood's skew are too strong for one. {_REMEDY}"
            )

    def _mean(self, function: Function | str, label: str) -> float:
        target, mean = self._inner.spec.factored, float(self._inner.found.mean(function)[0])
        slot = next((slot for slot in target.parameters.slots if slot.name == label), None)
        return _within(label, mean, *(slot.bounds if slot else (-np.inf, np.inf)))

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
    """Approximate posterior means from derivatives at the MLE. The arguments are `fit`'s.

    Raises `NoEstimateError` if there is no MLE inside the parameter space, or if a mean leaves it.
    """
    found = LindleyMeans(specified(data, family, priors, fixed, formula))
    for message in found.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return found
