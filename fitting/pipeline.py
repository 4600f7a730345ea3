"""From a specification to a checked posterior: settle, find the peaks, run a method, check it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lifebayes.core.errors import InputError, NoEstimateError, unknown
from lifebayes.fitting.checked_figures import checked_figures
from lifebayes.fitting.fitted import Fitted
from lifebayes.fitting.part_warnings import part_warnings, tie_warnings
from lifebayes.inference.checks.agreement import Figures
from lifebayes.inference.checks.peaks import peak_warnings
from lifebayes.inference.checks.priors import prior_warnings
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.fallbacks import note_fallback
from lifebayes.inference.group_effects import collapse
from lifebayes.inference.importance.posterior import can_temper
from lifebayes.inference.methods import METHODS
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.ridges import require_proper
from lifebayes.inference.optimisation.search import locate, that_matter
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.inference.settings import Settings, settle
from lifebayes.models.parameters.protocol import coordinates_of_starts
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target

Parts = tuple[Fitted[ComputedPosterior], Check, list[str]]
_Checked = tuple[ComputedPosterior, Check, list[str]]
_SAME_MASS = 0.1  # in log evidence; importance sampling's error is under a third of this
_LARGE_DATA = 5000  # distinct rows


def run(
    spec: Specification,
    method: str | None,
    check: bool = True,
    progress: bool | None = None,
    **asked: Any,
) -> Parts:
    """The parts of a fit. See `lifebayes.fit`."""
    fitted, verdict, doubts = _solved(spec, method, check, progress, asked)
    if spec.is_factored:  # only then do the parameters bear the names of the family's parts
        doubts += part_warnings(spec, fitted.found.values) + tie_warnings(spec)
    return fitted, verdict, doubts


def _solved(
    spec: Specification,
    method: str | None,
    check: bool,
    progress: bool | None,
    asked: dict[str, Any],
) -> Parts:
    chosen = choose(spec.target, method)
    settings = settle(asked, spec.target, chosen.usual, chosen.least_tune)
    target, peaks = _find_peaks(spec, settings)
    for_chains = (
        any(asked.get(name) for name in ("initvals", "tune", "target_accept")) or settings.thin > 1
    )
    if method is None and can_temper(target) and not (for_chains or can_integrate(target)):
        quick = METHODS["importance"]
        try:
            own = settle(asked | {"seed": settings.seed}, spec.target, quick.usual, 0)
            return solve(spec, quick, target, peaks, own, check, progress, True)
        except InputError as error:
            note_fallback(quick.title, chosen.title, error)
    return solve(spec, chosen, target, peaks, settings, check, progress, method is None)


def solve(
    spec: Specification,
    chosen: type[ComputedPosterior],
    target: Target,
    peaks: Peak,
    settings: Settings,
    check: bool,
    progress: bool | None,
    may_switch: bool,
) -> Parts:
    """Run a method from the peaks, and check it."""
    attempt = partial(chosen.run, target, settings=settings, check=check, progress=progress)
    figures = checked_figures(spec, target.parameters.values(peaks.z[:1])) if check else {}
    found = _checked(attempt, peaks, check, figures)
    if may_switch and found[1].verdict == "disagrees":
        replacement = _replacement(found[0], figures)
        if replacement:
            note_fallback(chosen.title, replacement[0].title, found[1])
            found = replacement
    return conclude(spec, *found, check)


def conclude(
    spec: Specification,
    posterior: ComputedPosterior,
    verdict: Check,
    doubts: list[str],
    checked: bool,
) -> Parts:
    """Keep what a saved fit will need, and add the warnings that every method shares."""
    if not spec.target.traits.unchecked:
        posterior.record["peaks"] = posterior.located[1].z.tolist()
        if checked:
            posterior.record["log_evidence"] = posterior.log_evidence
        doubts += peak_warnings(posterior) + prior_warnings(posterior, spec.lacking())
    return Fitted(spec, posterior), verdict, spec.observed.doubts + doubts


def choose(target: Target, method: str | None) -> type[ComputedPosterior]:
    """By default NUTS; or quadrature for large data, and where a term takes minutes to compile."""
    if method is None:
        slow = target.uncondensed().cost >= _LARGE_DATA or target.traits.has_integrals
        method = "quadrature" if slow and can_integrate(target) else "nuts"
    if method not in METHODS:
        hint = " For maximum likelihood, call lb.mle." * (method == "mle")
        raise InputError(f"{unknown('method', method, METHODS)}{hint}")
    return METHODS[method]


def _find_peaks(spec: Specification, settings: Settings) -> tuple[Target, Peak]:
    """The target with any group effects integrated out, and its peaks. Raises if it has none."""
    spec.require_information()
    if "group_sd" in spec.parameters.improper:
        raise NoEstimateError("A 1/θ prior on group_sd makes the posterior improper. Use another.")
    target = collapse(spec.target)
    target, maxima = locate(
        target, coordinates_of_starts(target.parameters, settings.initvals or [])
    )
    if not np.isfinite(maxima.value[0]):
        raise NoEstimateError(
            f"The data are impossible, to floating-point precision, under every {spec.family.name} "
            "that was tried within the priors. Check the priors, fixed values and unit of time."
        )
    peaks = that_matter(target, maxima)
    require_propriety(spec, target, peaks)
    return target, peaks


def require_propriety(spec: Specification, target: Target, peaks: Peak) -> None:
    if spec.parameters.improper:
        pooled, found = locate(spec.factored.pooled()) if spec.groups else (target, peaks)
        for k in range(len(found) if not spec.groups else 1):
            require_proper(pooled, found.take(np.array([k])))


def _checked(
    attempt: Callable[[Peak], ComputedPosterior], peaks: Peak, check: bool, figures: Figures
) -> _Checked:
    """Run a method and check it; and once more, if the check finds another peak."""
    posterior = attempt(peaks)
    verdict, doubts = posterior.check(check, figures)
    if check and posterior.seen is not (known := posterior.located[1]):
        gain = np.logaddexp.reduce(posterior.seen.log_mass) - np.logaddexp.reduce(known.log_mass)
        if verdict.verdict == "agrees" and abs(gain) < 1e-3:
            return posterior, verdict, doubts
        posterior = attempt(posterior.seen)
        verdict, doubts = posterior.check(check, figures)
        if verdict.verdict == "agrees":
            again = "The fit was repeated with a peak that only the check had found."
            verdict = replace(verdict, sentence=f"{again} {verdict}")
    return posterior, verdict, doubts


def _replacement(failed: ComputedPosterior, figures: Figures) -> _Checked | None:
    """Another method's posterior, if it passes its own check and has found no less probability."""
    target, most = failed.located[0], failed.log_evidence
    for method in (METHODS["quadrature"], METHODS["importance"]):
        if method is not type(failed):
            with suppress(InputError):
                settings = settle({"seed": failed.settings.seed}, target, method.usual, 0)
                found = method.run(target, failed.seen, settings, True, False)
                verdict = found.check(True, figures)[0]
                if verdict.verdict == "agrees" and not found.log_evidence < most - _SAME_MASS:
                    switch = f"{failed.title} failed its check on this posterior, so {found.title}"
                    switch = f"{switch[0].upper()}{switch[1:]} gave these results."
                    return found, verdict, [switch, *failed.bad_starts]
    return None
