"""From a specification to a checked posterior: settle, find the peak, run a method, check it."""

from typing import Any

import numpy as np

from lifebayes.data.errors import InputError, NoEstimateError, unknown
from lifebayes.inference.checks.priors import prior_warnings
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.methods import METHODS
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.ridges import require_proper
from lifebayes.inference.peaks.search import locate
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.inference.settings import settle
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target
from lifebayes.results.life import Fitted

_LARGE_DATA = 5000  # distinct rows


def run(
    spec: Specification,
    method: str | None,
    check: bool = True,
    progress: bool | None = None,
    **asked: Any,
) -> tuple[Fitted[Posterior], Check, list[str]]:
    """The parts of a fit. See `lifebayes.fit`."""
    chosen = _choose(spec.target, method)
    settings = settle(asked, spec.target, chosen.usual, chosen.least_tune)
    target, peak = _find_peak(spec)
    posterior = chosen.run(target, peak, settings, check, progress)
    verdict, doubts = posterior.check(check)
    if method is None and verdict.verdict == "disagrees":
        fitted, verdict, doubts = run(spec, "quadrature", seed=settings.seed)
        switch = "NUTS failed its check on this posterior, so quadrature gave these results."
        return fitted, verdict, [switch, *doubts]
    return (
        Fitted(spec, posterior),
        verdict,
        doubts + prior_warnings(posterior, peak, spec.lacking()),
    )


def _choose(target: Target, method: str | None) -> type[Posterior]:
    """By default NUTS, or for large data quadrature."""
    if method is None:
        large = target.uncondensed().rows >= _LARGE_DATA and can_integrate(target)
        method = "quadrature" if large else "nuts"
    if method not in METHODS:
        hint = " For maximum likelihood, call lb.mle." * (method == "mle")
        raise InputError(f"{unknown('method', method, METHODS)}{hint}")
    return METHODS[method]


def _find_peak(spec: Specification) -> tuple[Target, Peak]:
    """The target to work on, and its peak with any groups pooled. Raises if there is no posterior."""
    spec.require_information()
    if "group_sd" in spec.target.improper:
        raise NoEstimateError("A 1/θ prior on group_sd makes the posterior improper. Use another.")
    pooled, peak = locate(spec.target.pooled())
    if not np.isfinite(peak.value[0]):
        raise NoEstimateError(
            f"The data are impossible, to floating-point precision, under every {spec.family.name} "
            "that was tried within the priors. Check the priors, fixed values and unit of time."
        )
    require_proper(pooled, peak)
    return spec.target if pooled.full_blocks else spec.target.uncondensed(), peak
