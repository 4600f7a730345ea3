"""Decides whether a maximum of the likelihood is a real one, a limit, or does not exist."""

from dataclasses import dataclass

import numpy as np

from lifebayes.data.errors import NoEstimateError
from lifebayes.distributions.catalogue import family
from lifebayes.distributions.frozen import quietly
from lifebayes.inference.modes import find_peak, follow
from lifebayes.inference.newton import Peak
from lifebayes.models.specification import Specification, make_target
from lifebayes.models.target import Target

_SUSPECT_SD = 3.0
_LIMITS = ("exponential", "weibull", "loglogistic", "inverse_weibull")
_REMEDY = "A Bayesian fit with proper priors still works, as does fixing the shape."


@dataclass(frozen=True)
class Boundary:
    """The likelihood is highest in a limit."""

    peak: Peak
    directions: dict[str, int]
    """For each parameter that runs away, 1 if it grows and -1 if it shrinks."""
    message: str


@quietly
def examine(spec: Specification, target: Target, peak: Peak) -> Boundary | None:
    """None for an ordinary maximum. Raises if the likelihood has no useful maximum at all."""
    if peak.converged[0] and peak.sd.max() < _SUSPECT_SD:
        return None
    if not np.isfinite(peak.value[0]):
        raise NoEstimateError(
            f"No {target.family.name} was found under which these data are possible. Check the "
            "fixed values, or put the times in a unit in which they are near 1."
        )
    further = _along_ridge(target, peak)
    if further is None and peak.converged[0]:
        return None
    last = further or peak
    life = target.family._unchecked(target.values(last.z[0]))
    spread = np.diff(life._log_time(np.log([0.3, 1.4])))[0]
    if not spread > (0.3 if _one_time_fits(spec) else 1e-5):
        raise NoEstimateError(
            f"No maximum likelihood estimate exists for {target.family.name}: the data are "
            "consistent with no scatter at all (such as equal failure times, or one failure later "
            "than every running unit), so the likelihood keeps rising as the distribution narrows "
            f"to a point. {_REMEDY}"
        )
    movement = (last.z - peak.z)[0]
    if further is None or np.abs(movement).max() < 0.5:
        movement = last.z[0] * (np.abs(last.z[0]) >= min(7, np.abs(last.z).max()))
    directions = {
        n: int(np.sign(m)) for n, m in zip(target.names, movement, strict=True) if abs(m) > 0.5
    }
    runs = " and ".join(f"{n} {'grows' if d > 0 else 'falls'}" for n, d in directions.items())
    simpler = _limit(target, last.value[0])
    return Boundary(
        last,
        directions,
        f"The {target.family.name} likelihood has no maximum inside its parameter space: it keeps "
        f"rising, to {last.value[0]:.4f}, as {runs or 'the parameters move'} without limit. "
        + (f"The fit tends to the {simpler}, so use that family. " if simpler else "")
        + "There are no standard errors.",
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
                best = found
            if best is not None and abs(best.z[0, index] - peak.z[0, index]) > 5:
                return best
    return None


def _one_time_fits(spec: Specification) -> bool:
    used = spec.data.count > 0
    return bool(spec.data.lower[used].max() <= spec.data.upper[used].min())


def _limit(target: Target, loglik: float) -> str | None:
    if target.slopes:
        return None
    for name in _LIMITS:
        if len(family(name).parameters) < target.size:
            simpler = make_target(family(name), target.blocks, None, None).without_priors()
            if abs(find_peak(simpler).value[0] - loglik) < 1e-4:
                return name
    return None
