"""From a specification to a checked posterior.

The steps are: settle the settings, find the peaks, run a method from them, check it by a second
method, and gather the warnings. `method_choice` says which methods to run.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.errors import InputError, NoEstimateError
from lifebayes.fitting.checked_figures import checked_figures
from lifebayes.fitting.fitted import CheckedFit, Fitted
from lifebayes.fitting.method_choice import (
    AS_ANY_FIT,
    Purpose,
    named_or_usual,
    shortlist,
    try_in_turn,
)
from lifebayes.fitting.options import FitOptions
from lifebayes.fitting.part_warnings import part_warnings, tie_warnings
from lifebayes.fitting.prior_warnings import prior_warnings
from lifebayes.inference.checks.agreement import Figures
from lifebayes.inference.checks.peaks import peak_warnings
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.fallbacks import note_fallback
from lifebayes.inference.group_effects import collapse
from lifebayes.inference.methods import METHODS
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.ridges import require_proper
from lifebayes.inference.optimisation.search import locate, that_matter
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.settings import Settings
from lifebayes.models.parameters.protocol import coordinates_of_starts
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target

_SAME_MASS = 0.1
"""In log evidence. Importance sampling's error is under a third of this."""
_NEGLIGIBLE_PEAK = 1e-3
"""Peaks that add less than this share of the probability are not worth a second run."""


class CheckedPosterior(NamedTuple):
    """What one method found, a second method's verdict on it, and the first one's own doubts."""

    posterior: ComputedPosterior
    check: Check
    doubts: list[str]


def run(spec: Specification, options: FitOptions) -> CheckedFit:
    """The fit of a family to lifetimes. See `lifebayes.fit`."""
    usual = named_or_usual(spec.target, options.method, Purpose.FIT)
    settings = options.settings(spec.target, usual)
    target, peaks = _find_peaks(spec, settings)

    def attempt(name: str) -> CheckedFit:
        method = METHODS[name]
        own_settings = replace(options, seed=settings.seed).settings(spec.target, method)
        return solve(spec, method, target, peaks, own_settings, options)

    if options.method is None:
        purpose = Purpose.FIT_WITH_CHAIN_SETTINGS if options.has_chain_settings else Purpose.FIT
        fit = try_in_turn(shortlist(target, purpose), attempt)
    else:
        fit = attempt(options.method)
    if spec.parameters.have_family_names:
        fit.warnings.extend(part_warnings(spec, fit.posterior.values) + tie_warnings(spec))
    return fit


def run_for(purpose: Purpose, spec: Specification, options: FitOptions) -> CheckedFit:
    """A fit that serves another analysis, by the first method on its shortlist that can give one."""

    def attempt(name: str) -> CheckedFit:
        return run(spec, replace(options, method=None if name == AS_ANY_FIT else name))

    def is_good(fit: CheckedFit) -> bool:
        # Elsewhere a failed check is only reported, but a paper is worth another method's time.
        return purpose is not Purpose.DOSSIER or fit.check.verdict != "disagrees"

    return try_in_turn(shortlist(spec.target, purpose), attempt, is_good)


def _find_peaks(spec: Specification, settings: Settings) -> tuple[Target, Peak]:
    """The target with any group effects integrated out, and its peaks. Raises if it has none."""
    spec.require_information()
    if "group_sd" in spec.parameters.improper:
        raise NoEstimateError("A 1/θ prior on group_sd makes the posterior improper. Use another.")
    target = collapse(spec.target)
    starts = coordinates_of_starts(target.parameters, settings.initvals or [])
    target, maxima = locate(target, starts)
    if not np.isfinite(maxima.value[0]):
        raise NoEstimateError(
            f"The data are impossible, to floating-point precision, under every {spec.family.name} "
            "that was tried within the priors. Check the priors, fixed values and unit of time."
        )
    peaks = that_matter(target, maxima)
    require_propriety(spec, target, peaks)
    return target, peaks


def require_propriety(spec: Specification, target: Target, peaks: Peak) -> None:
    """Raise if an improper prior leaves the posterior improper. Groups are judged as if pooled."""
    if not spec.parameters.improper:
        return
    if spec.groups:
        pooled, maxima = locate(spec.factored.pooled())
        require_proper(pooled, maxima.take(np.array([0])))
        return
    for number in range(len(peaks)):
        require_proper(target, peaks.take(np.array([number])))


def solve(
    spec: Specification,
    method: type[ComputedPosterior],
    target: Target,
    peaks: Peak,
    settings: Settings,
    options: FitOptions,
) -> CheckedFit:
    """Run a method from the peaks, and check it. One that the user did not name may be replaced."""
    figures: Figures = {}
    if options.check:
        figures = checked_figures(spec, target.parameters.values(peaks.z[:1]))

    def run_from(starts: Peak) -> CheckedPosterior:
        posterior = method.run(target, starts, settings, options.check, options.progress)
        return CheckedPosterior(posterior, *posterior.check(options.check, figures))

    checked = run_from(peaks)
    if options.check and _missed_a_peak(checked):
        checked = _as_repeated(run_from(checked.posterior.seen))
    if options.method is None and checked.check.verdict == "disagrees":
        replacement = _replacement(checked.posterior, figures)
        if replacement is not None:
            note_fallback(method.title, replacement.posterior.title, checked.check)
            checked = replacement
    return conclude(spec, checked, options.check)


def _missed_a_peak(checked: CheckedPosterior) -> bool:
    """Whether the check has found a peak that the method did not start from, and that may matter."""
    _, known = checked.posterior.located
    seen = checked.posterior.seen
    if seen is known:
        return False
    gain = np.logaddexp.reduce(seen.log_mass) - np.logaddexp.reduce(known.log_mass)
    return not (checked.check.verdict == "agrees" and abs(gain) < _NEGLIGIBLE_PEAK)


def _as_repeated(checked: CheckedPosterior) -> CheckedPosterior:
    if checked.check.verdict != "agrees":
        return checked
    sentence = f"The fit was repeated with a peak that only the check had found. {checked.check}"
    return checked._replace(check=replace(checked.check, sentence=sentence))


def _replacement(failed: ComputedPosterior, figures: Figures) -> CheckedPosterior | None:
    """Another method's posterior, if it passes its own check and has found no less probability."""
    target, _ = failed.located
    least_evidence = failed.log_evidence - _SAME_MASS
    listed = shortlist(target, Purpose.REPLACEMENT)
    others = [name for name in listed.methods if name != failed.method]
    if not others:
        return None

    def attempt(name: str) -> CheckedPosterior:
        method = METHODS[name]
        settings = FitOptions(seed=failed.settings.seed).settings(target, method)
        posterior = method.run(target, failed.seen, settings, True, False)
        check, _ = posterior.check(True, figures)
        if check.verdict != "agrees" or posterior.log_evidence < least_evidence:
            raise InputError(f"{method.title} does no better.")
        switch = f"{failed.title} failed its check on this posterior, so {method.title}"
        switch = f"{switch[0].upper()}{switch[1:]} gave these results."
        return CheckedPosterior(posterior, check, [switch, *failed.bad_starts])

    try:
        return try_in_turn(replace(listed, methods=others), attempt)
    except InputError:
        return None


def conclude(spec: Specification, checked: CheckedPosterior, was_checked: bool) -> CheckedFit:
    """Keep what a saved fit will need, and add the warnings that every method shares."""
    posterior = checked.posterior
    doubts = spec.observed.doubts + checked.doubts
    if not spec.target.traits.unchecked:
        _, peaks = posterior.located
        posterior.record["peaks"] = peaks.z.tolist()
        if was_checked:
            posterior.record["log_evidence"] = posterior.log_evidence
        doubts += peak_warnings(posterior) + prior_warnings(posterior, spec.lacking())
    return CheckedFit(Fitted(spec, posterior), checked.check, doubts)
