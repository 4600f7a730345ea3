"""What a user is told about a maximum that is not an ordinary one."""

from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import family
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.rounding import LOST_DIGITS
from lifebayes.inference.optimisation.search import find_peak
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.specification import Specification
from lifebayes.models.specify import make_target
from lifebayes.results.estimators.maxima.starts import bounded_thresholds
from lifebayes.results.estimators.maxima.verdict import SAME_HEIGHT, Finding, Verdicts

_COMMON_LIMITS = ("exponential", "weibull", "loglogistic", "lomax", "inverse_weibull")
_LARGEST_LOG = 650
"""Floating-point numbers end near exp(±700)."""
_AT_FIRST_FAILURE = 1e-6
"""Of the first failure's age. A threshold this near to it has been run up to it."""
_RIDGE_SD = 100
"""On the log scale. A peak so wide is itself a ridge."""


def one_sided(spec: Specification) -> str:
    """Why data that bound the life on one side only have no estimate.

    No prior or fixed value gives them one, so the remedy is another method. That is why it is not
    `one_sided_remedy`, which speaks to someone who is already making a Bayesian fit.
    """
    if spec.is_weibayes:
        remedy = "lb.fit, or any method but mle, gives the one-sided Weibayes bound."
    elif spec.parameters.shapes:
        remedy = "A Bayesian fit works if you state priors from experience, or fix the shape."
    else:
        remedy = "A Bayesian fit works if you state priors from experience."
    better = "shorter" if spec.data.failures else "longer"
    return (
        f"No maximum likelihood estimate exists: the data are {spec.data}. With {spec.lacking()}, a "
        f"{better} life always fits better. {remedy}"
    )


def unseen_mode(mode: str) -> str:
    return (
        f"No maximum likelihood estimate exists: no failure has the mode {mode!r}, so a longer "
        "life under it always fits better. Leave it out, or state its priors in a Bayesian fit."
    )


def refusal(target: FactoredTarget, verdict: Verdicts) -> str:
    """Why this end of a climb, the highest, is no estimate."""
    start = f"No maximum likelihood estimate exists for {target.likelihood.name}"
    place = target.parameters.words(verdict.peak.z[0])
    remedy = "A Bayesian fit with proper priors still works"
    remedy += ", as does fixing the shape." if target.parameters.shapes else "."
    threshold = _threshold_at_first_failure(target, verdict)
    match verdict.finding:
        case Finding.IMPOSSIBLE:
            return (
                f"No {target.likelihood.name} was found under which these data are possible. Check the "
                "fixed values, or put the times in a unit in which they are near 1."
            )
        case Finding.NO_SCATTER:
            return (
                f"{start}: the data are consistent with no scatter at all (such as equal failure times, "
                "or one failure later than every running unit), so the likelihood keeps rising as the "
                f"distribution narrows to a point. {remedy}"
            )
        case Finding.ROUNDING:
            return (
                f"{start} where its likelihood seems highest, near {place}: there the formula has "
                f"lost its digits to rounding. {LOST_DIGITS}"
            )
        case Finding.UNBOUNDED if threshold:
            return (
                f"{start}: the likelihood rises without bound as {threshold.name} nears the first "
                f"failure, at {threshold.limit:g}, and has no maximum on the way. A Bayesian fit works, "
                "as does fixing the threshold."
            )
        case Finding.UNBOUNDED:
            return (
                f"{start}: the likelihood rises without bound on a spike at a failure, near {place}, "
                f"and has no maximum elsewhere. So it has no AIC. {remedy}"
            )
    return (
        f"{start} where the search ended, near {place}: that is a spike or a corner, and not a smooth "
        f"maximum. {remedy}"
    )


def _threshold_at_first_failure(target: FactoredTarget, verdict: Verdicts) -> Slot | None:
    values = target.parameters.values(verdict.peak.z[0])
    for index in bounded_thresholds(target):
        slot = target.parameters.slots[index]
        if values[slot.name] > slot.limit * (1 - _AT_FIRST_FAILURE):
            return slot
    return None


def about_passed_over(
    target: FactoredTarget, chosen: Verdicts, passed_over: Sequence[Verdicts]
) -> list[str]:
    """That the likelihood is higher somewhere than at the estimate, and why that place does not count.

    Every threshold has an unbounded corner at the first failure, so that goes without saying.
    """
    for verdict in passed_over:
        is_higher = verdict.peak.value[0] > chosen.peak.value[0] + SAME_HEIGHT
        if not is_higher or _threshold_at_first_failure(target, verdict):
            continue
        place = target.parameters.words(verdict.peak.z[0])
        match verdict.finding:
            case Finding.UNBOUNDED | Finding.NO_SCATTER:
                reason = f"rises without bound on a spike at a failure, near {place}"
            case Finding.NARROW:
                reason = (
                    f"is higher on a narrow spike that rests on one or two failures, at {place}"
                )
            case _:
                reason = f"is higher near {place}, where no smooth maximum was found"
        return [
            f"The {target.likelihood.name} likelihood {reason}. That is no estimate, so this is the highest "
            "maximum away from there."
        ]
    return []


def narrow(target: FactoredTarget, peak: Peak) -> str:
    return (
        "This maximum is a narrow spike that rests on one or two failures, at "
        f"{target.parameters.words(peak.z[0])}, and no other was found. Its intervals mean little. "
        "A Bayesian fit gives it the small weight that it deserves."
    )


def about_rivals(target: FactoredTarget, best: Peak, rivals: Peak) -> list[str]:
    if not len(rivals):
        return []
    places = "; ".join(
        f"{value:.4f} at {target.parameters.words(z)}"
        for z, value in zip(rivals.z, rivals.value, strict=True)
    )
    return [
        f"The likelihood has other maxima of similar height: {places}. The estimates and standard errors "
        f"describe only the highest, {best.value[0]:.4f}. A Bayesian fit weighs them all."
    ]


def running_away(directions: Mapping[str, int]) -> str:
    """Such as "shape grows and rate falls"."""
    ways = [f"{name} {'grows' if side > 0 else 'falls'}" for name, side in directions.items()]
    return " and ".join(ways)


def about_ridges(
    target: FactoredTarget, peak: Peak, directions: Mapping[str, int], unidentified: Sequence[str]
) -> list[str]:
    notes = []
    if directions:
        runs = running_away(directions)
        notes.append(
            f"The {target.likelihood.name} likelihood is highest on a boundary: it keeps rising, to "
            f"{peak.value[0]:.4f}, as {runs} {_how_far(target, peak, directions)} Life figures come from "
            "the limiting law. Only what stays put on the way has a standard error, which is that law's."
        )
    if unidentified:
        notes.append(
            f"The {target.likelihood.name} likelihood is flat along a ridge: the data do not identify "
            f"{' and '.join(unidentified)}, whose values here are one choice of many. Fix one of them. "
            "Whatever is the same all along the ridge has its estimate and interval."
        )
    return notes


def _how_far(target: FactoredTarget, peak: Peak, directions: Mapping[str, int]) -> str:
    values = target.parameters.values(peak.z[0])
    for name in directions:
        if abs(np.log(abs(values[name]))) > _LARGEST_LOG:
            return f"until {name} leaves the range of floating-point numbers."
    running = [slot for slot in target.parameters.slots if slot.name in directions]
    is_truncated = any(block.term.within_limit for block in target.likelihood.blocks)
    if is_truncated and any(slot.kind.power and slot.limit == np.inf for slot in running):
        return (
            "without limit. The truncated data show only the early tail of the life, so its "
            "scale cannot be estimated."
        )
    is_bounded = any(slot.transform == "logit" for slot in running)
    ending = "to the end of its range." if is_bounded else "without limit."
    simpler = _limiting_family(target, peak.value[0])
    if simpler:
        return f"{ending} The fit tends to the {simpler}, so use that family."
    if set(directions) & set(target.parameters.slopes):
        return "without limit. That happens when a category has no failures; a Bayesian fit works."
    return ending


def _limiting_family(target: FactoredTarget, loglik: float) -> str | None:
    """A common family with no more parameters, whose own maximum is just as high."""
    likelihood = target.likelihood
    if target.parameters.slopes or likelihood.family.modes or likelihood.family.has_mass_at_zero:
        return None
    for name in _COMMON_LIMITS:
        candidate = family(name)
        if len(candidate.parameters) > target.size or name == likelihood.name:
            continue
        simpler = make_target(inner(candidate), likelihood.blocks, None, None).without_priors()
        peak = find_peak(simpler)
        if abs(peak.value[0] - loglik) < SAME_HEIGHT and peak.sd.max() < _RIDGE_SD:
            return name
    return None
