"""The B10 life under a weaker and a stronger prior."""

import warnings
from typing import Any

import numpy as np

from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.fitting.fitted import Fitted
from lifebayes.fitting.method_choice import Purpose, shortlist, try_in_turn
from lifebayes.inference.group_effects import collapse
from lifebayes.inference.methods import METHODS
from lifebayes.inference.optimisation.search import locate, that_matter
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.quadrature.posterior import ByQuadrature
from lifebayes.inference.settings import settle
from lifebayes.models.specification import Covariates
from lifebayes.results.fit import BayesianFit

_FACTORS = {"Twice as wide": 2.0, "As it is": 1.0, "Half as wide": 0.5}


def b10_under_other_priors(fit: BayesianFit, covariates: Covariates) -> dict[str, dict[str, Any]]:
    """Its median and 95% interval with every prior's width changed. NaN where no method can serve.

    All three are integrated in the same way, so that a chain's noise does not pass for a change.
    """
    spec = inner(fit).spec
    traits = spec.target.traits
    if traits.unchecked or not traits.smooth:
        return {}
    if spec.is_weibayes:  # its prior has no width
        return {}
    return {name: _b10(fit, factor, covariates) for name, factor in _FACTORS.items()}


def _b10(fit: BayesianFit, factor: float, covariates: Covariates) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        try:
            b10 = _refitted(fit, factor).quantile(0.1, covariates)
            return {"estimate": b10.median, "interval": list(b10.eti)}
        except InputError:
            return {"estimate": np.nan, "interval": [np.nan, np.nan]}


def _refitted(fit: BayesianFit, factor: float) -> BayesianFit:
    """With priors so many times as wide. The search starts from the peaks of the `fit`."""
    spec, before = inner(fit)
    spec = spec.with_target(spec.target.widened(factor))
    target = collapse(spec.target)
    old_target, old_peaks = before.located
    with np.errstate(all="ignore"):
        hints = target.parameters.coordinates(old_target.parameters.values(old_peaks.z))
    target, maxima = locate(target, hints[np.isfinite(hints).all(axis=1)])
    if not np.isfinite(maxima.value[0]):
        raise InputError("The data are impossible under this prior.")
    settings = settle({"seed": before.settings.seed}, target, {"draws": 1000, "tune": 0}, 0)
    new_peaks = that_matter(target, maxima)

    def attempt(method: str) -> ComputedPosterior:
        if method != ByQuadrature.method:
            return METHODS[method].run(target, new_peaks, settings, False, False)
        rough = ByQuadrature.rough(target, new_peaks, settings)
        if rough is None:
            raise InputError("Quadrature could not resolve this posterior.")
        return rough

    posterior = try_in_turn(shortlist(target, Purpose.PRIOR_SENSITIVITY), attempt)
    return BayesianFit(Fitted(spec, posterior), fit.check, [])
