"""Decides whether a maximum of the likelihood is a real one, a limit, or does not exist."""

from dataclasses import dataclass

import numpy as np

from lifebayes.data.arguments import quietly
from lifebayes.data.errors import NoEstimateError
from lifebayes.data.public import inner
from lifebayes.distributions.catalogue import family
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.ridges import follow
from lifebayes.inference.peaks.search import find_peak
from lifebayes.models.specification import Specification, make_target
from lifebayes.models.target import Target

_SUSPECT_SD = 3.0
_SUSPECT_Z = 8.0  # so far out, the bend of a level ridge can pass for curvature
_LIMITS = ("exponential", "weibull", "loglogistic", "lomax", "inverse_weibull")
_REMEDY = "A Bayesian fit with proper priors still works, as does fixing the shape."


@dataclass(frozen=True)
class Boundary:
    """The likelihood is highest in a limit."""

    peak: Peak
    before: Peak
    """A point on the same ridge, less far along."""
    directions: dict[str, int]
    """For each parameter that runs away, 1 if it grows and -1 if it shrinks."""
    message: str


@quietly
def examine(spec: Specification, target: Target, peak: Peak) -> Boundary | None:
    """None for an ordinary maximum. Raises if the likelihood has no useful maximum at all."""
    if not np.isfinite(peak.value[0]):
        raise NoEstimateError(
            f"No {target.family.name} was found under which these data are possible. Check the "
            "fixed values, or put the times in a unit in which they are near 1."
        )
    _require_scatter(spec, target, peak, 1e-3)
    if peak.converged[0] and peak.sd.max() < _SUSPECT_SD and np.abs(peak.z).max() < _SUSPECT_Z:
        return None
    further = _along_ridge(target, peak)
    if further is None and peak.converged[0]:
        return None
    last = further or peak
    _require_scatter(spec, target, last, 0.3)
    movement = (last.z - peak.z)[0]
    if further is None or np.abs(movement).max() < 0.5:
        movement = last.z[0] * (np.abs(last.z[0]) >= min(7, np.abs(last.z).max()))
    directions = {
        n: int(np.sign(m)) for n, m in zip(target.names, movement, strict=True) if abs(m) > 0.5
    }
    runs = " and ".join(f"{n} {'grows' if d > 0 else 'falls'}" for n, d in directions.items())
    values = target.values(last.z[0])
    if extreme := [n for n in target.names if abs(np.log(abs(values[n]))) > 650]:
        ending = f"until {extreme[0]} leaves the range of floating-point numbers. "
    elif simpler := _limit(target, last.value[0]):
        ending = f"without limit. The fit tends to the {simpler}, so use that family. "
    elif set(directions) & set(target.slopes):
        ending = (
            "without limit. That happens when a category has no failures; a Bayesian fit works. "
        )
    else:
        ending = "without limit. "
    return Boundary(
        last,
        peak,
        directions,
        f"The {target.family.name} likelihood is highest on a boundary: it keeps rising, to "
        f"{last.value[0]:.4f}, as {runs or 'the parameters move'} {ending}"
        "The MLE has no standard errors.",
    )


def _require_scatter(spec: Specification, target: Target, peak: Peak, least: float) -> None:
    """Refuse a fit that has narrowed to a point: to `least` in log time, if one time fits all."""
    used = spec.data.count > 0
    one_time_fits = spec.data.lower[used].max() <= spec.data.upper[used].min()
    if not (one_time_fits or target.slopes):
        return
    life = inner(target.family.at(target.values(peak.z[0])))
    if not np.diff(life.log_time(np.log([0.3, 1.4])))[0] > (least if one_time_fits else 1e-7):
        raise NoEstimateError(
            f"No maximum likelihood estimate exists for {target.family.name}: the data are "
            "consistent with no scatter at all (such as equal failure times, or one failure later "
            "than every running unit), so the likelihood keeps rising as the distribution narrows "
            f"to a point. {_REMEDY}"
        )


def require_two_sides(spec: Specification) -> None:
    """Refuse data that bound the life on one side only."""
    if lacking := spec.lacking():
        longer = "shorter" if spec.data.failures else "longer"
        raise NoEstimateError(
            f"No maximum likelihood estimate exists: the data are {spec.data}. With {lacking}, a "
            f"{longer} life always fits better. A Bayesian fit works if you state priors or fix the "
            "shape."
        )


def _along_ridge(target: Target, peak: Peak) -> Peak | None:
    """The best point far along a ridge that does not fall, if there is one."""
    slack = 1e-7 + 1e-12 * abs(peak.value[0])
    for index in np.argsort(-np.nan_to_num(peak.sd[0], nan=np.inf))[:2]:
        outward = 1.0 if peak.z[0, index] > 0 else -1.0
        for side in (outward, -outward):
            best = None
            for found in follow(target, peak, index, side * np.array([1.0, 3, 7, 14])):
                if not found.value[0] > (best or peak).value[0] - slack:
                    break
                rise, best = found.value[0] - (best or peak).value[0], found
                if rise > 1 and abs(found.z[0, index] - peak.z[0, index]) > 10:
                    raise NoEstimateError(
                        f"No maximum likelihood estimate exists for {target.family.name}: the "
                        f"likelihood rises without bound as {target.names[index]} "
                        f"{'grows' if side > 0 else 'falls'}. {_REMEDY}"
                    )
            if best is not None and abs(best.z[0, index] - peak.z[0, index]) > 5:
                return best
    return None


def _limit(target: Target, loglik: float) -> str | None:
    if target.slopes:
        return None
    for name in _LIMITS:
        if len(family(name).parameters) <= target.size and name != target.family.name:
            simpler = make_target(inner(family(name)), target.blocks, None, None).without_priors()
            best = find_peak(simpler)
            if abs(best.value[0] - loglik) < 1e-4 and best.sd.max() < 100:
                return name
    return None
