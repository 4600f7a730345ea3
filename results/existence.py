"""Decides whether a maximum of the likelihood is a real one, a limit, a ridge, or does not exist."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lifebayes.data.arguments import quietly
from lifebayes.data.errors import NoEstimateError
from lifebayes.data.public import inner
from lifebayes.distributions.catalogue import family
from lifebayes.inference.peaks.newton import Peak, maximise, maximise_holding
from lifebayes.inference.peaks.plateaus import Plateau, plateau
from lifebayes.inference.peaks.ridges import follow
from lifebayes.inference.peaks.rounding import LOST_DIGITS, is_maximum, lost_digits, noise
from lifebayes.inference.peaks.search import find_maxima, find_peak, locate
from lifebayes.models.specification import Specification, make_target
from lifebayes.models.target import Target, Values

_SUSPECT_SD = 3.0
_SUSPECT_Z = 8.0  # so far out, the bend of a level ridge can pass for curvature
_LIMITS = ("exponential", "weibull", "loglogistic", "lomax", "inverse_weibull")
_REMEDY = "A Bayesian fit with proper priors still works, as does fixing the shape."


_SIMILAR = 3.0
"""Another maximum this close in log-likelihood is one that the data can hardly rule out."""


class _SpikeError(NoEstimateError):
    """One climb ended where there is no estimate, but another may have found a real maximum."""


@dataclass(frozen=True)
class Maximum:
    """The highest point of a likelihood that can be verified."""

    target: Target
    peak: Peak
    ridges: Plateau | None = None
    directions: dict[str, int] = field(default_factory=dict)
    """For each parameter that runs away, 1 if it grows and -1 if it shrinks."""
    warnings: tuple[str, ...] = ()

    def central(self) -> Values:
        return self.target.values(self.peak.z[0])

    def limits(self) -> dict[str, float]:
        """For each parameter that runs away, the end of its range that it runs to."""
        return {
            slot.name: slot.bounds[side > 0]
            for slot in self.target.slots
            if (side := self.directions.get(slot.name))
        }


@quietly
def best_maximum(
    spec: Specification, starts: Sequence[Mapping[str, float]] = ()
) -> tuple[Maximum, Peak]:
    """The maximum to report, and others of similar height. Raises if there is no useful one."""
    require_two_sides(spec)
    if unseen := spec.unseen_modes():
        raise NoEstimateError(
            f"No maximum likelihood estimate exists: no failure has the mode {unseen[0]!r}, so a longer "
            "life under it always fits better. Leave it out, or state its priors in a Bayesian fit."
        )
    target = spec.target.without_priors()
    target, maxima = locate(target, target.near_starts(starts))
    maxima = _away_from_first_failure(spec, target, maxima)
    spikes: list[_SpikeError] = []
    for i in range(len(maxima)):
        peak = maxima.take(np.array([i]))
        if spikes and not _is_plain(peak) and (i > 3 or target.family.built_in):
            continue
        try:
            found = _examine(spec, target, peak)
        except _SpikeError as spike:
            spikes.append(spike)
            continue
        near = [
            j
            for j in range(i + 1, len(maxima))
            if (
                maxima.value[j] > found.peak.value[0] - _SIMILAR
                or maxima.log_mass[j] > maxima.log_mass[i] - 1
            )
            and _is_verified(target, maxima.take(np.array([j])))
        ]
        said = [*found.warnings]
        if spikes:
            said.insert(
                0,
                f"{str(spikes[0]).removesuffix(' ' + _REMEDY)} This is the highest maximum away from there.",
            )
        if _is_spike(spec, found):
            said.append(
                f"This maximum is a narrow spike that rests on one or two failures, at "
                f"{target.words(found.peak.z[0])}. Its intervals mean little. A Bayesian fit gives "
                "it the small weight that it deserves."
            )
        if near:
            places = "; ".join(
                f"{maxima.value[j]:.4f} at {target.words(maxima.z[j])}" for j in near
            )
            said.append(
                f"The likelihood has other maxima of similar height: {places}. The intervals describe "
                f"only the highest, {found.peak.value[0]:.4f}. A Bayesian fit weighs them all."
            )
        return replace(found, warnings=tuple(said)), maxima.take(np.array(near, dtype=int))
    raise NoEstimateError(str(spikes[0]))


def _away_from_first_failure(spec: Specification, target: Target, maxima: Peak) -> Peak:
    """The climbs that did not run a threshold up to where the likelihood has no bound."""
    for i, slot in enumerate(target.slots):
        if slot.limit == np.inf:
            continue
        if not (maxima.z[:, i] < _SUSPECT_Z).any():  # a shallow maximum is easily overrun
            starts = np.outer([-3, -1, 1, 2.5, 4], np.eye(target.size)[i])
            held = maximise_holding(lambda z, k: target.log_density(z, 0 * k), starts, [i])
            maxima = find_maxima(target, held.z)
        near = maxima.z[:, None].repeat(2, axis=1)
        near[..., i] = [16, 24]
        rise = np.diff(target.log_density(near, np.zeros(len(near), dtype=int)))[:, 0]
        runs = (maxima.z[:, i] > _SUSPECT_Z) & ((np.abs(rise) > 1e-4) | ~np.isfinite(rise))
        if runs.all():
            raise NoEstimateError(
                f"No maximum likelihood estimate exists for {target.family.name}: the likelihood rises "
                f"without bound as {slot.name} nears the first failure, at {slot.limit:g}, and has no "
                "maximum on the way. A Bayesian fit works, as does fixing the threshold."
            )
        maxima = maxima.take(~runs)
    return maxima


def _is_spike(spec: Specification, found: Maximum) -> bool:
    """Whether very few failures supply all the information along a very narrow axis."""
    target, peak = found.target, found.peak
    axes, widths, _ = np.linalg.svd(np.nan_to_num(peak.basis[0]))
    if target.likelihood_has_one_peak or widths[-1] > 0.01 or not 5 < len(spec.data) < 100_000:
        return False
    z = peak.z + np.outer([-0.3, 0, 0.3], axes[:, -1] * widths[-1])
    information = np.abs(np.diff(target.pointwise(target.values(z), spec.rows), 2))[:, 0]
    failures = spec.data.count * ~spec.data.running
    return bool((failures @ information) ** 2 < 2.5 * failures @ information**2)


def _is_plain(peak: Peak) -> bool:
    return bool(
        peak.converged[0] and peak.sd.max() < _SUSPECT_SD and np.abs(peak.z).max() < _SUSPECT_Z
    )


def _is_verified(target: Target, peak: Peak) -> bool:
    return _is_plain(peak) and not lost_digits(target, peak.z)[0] and is_maximum(target, peak)


def _require_digits(target: Target, peak: Peak) -> None:
    if not lost_digits(target, peak.z)[0]:
        return
    if peak.sd.min() < 1e-7:
        raise _SpikeError(
            f"No maximum likelihood estimate exists for {target.family.name}: the likelihood rises without "
            f"bound on a spike at one failure, near {target.words(peak.z[0])}. {_REMEDY}"
        )
    raise _SpikeError(
        f"No maximum likelihood estimate exists for {target.family.name} where its likelihood seems "
        f"highest, near {target.words(peak.z[0])}: there the formula has lost its digits to "
        f"rounding. {LOST_DIGITS}"
    )


def _examine(spec: Specification, target: Target, peak: Peak) -> Maximum:
    if not np.isfinite(peak.value[0]):
        raise NoEstimateError(
            f"No {target.family.name} was found under which these data are possible. Check the "
            "fixed values, or put the times in a unit in which they are near 1."
        )
    _require_scatter(spec, target, peak, 1e-3)
    _require_digits(target, peak)
    if noise(target, peak.z)[0] > 1e-10 * max(1, abs(peak.value[0]) / 1000):
        peak = maximise(target.log_density, peak.z, spacing=0.05, tolerance=1e-6)
    if _is_plain(peak) and is_maximum(target, peak):
        return Maximum(target, peak)
    further, index = _along_ridge(target, peak)
    if further is None and peak.converged[0] and is_maximum(target, peak):
        return Maximum(target, peak)
    last = further or peak
    _require_scatter(spec, target, last, 0.3)
    if further is None and np.abs(peak.z).max() < 5:
        raise _SpikeError(
            f"No maximum likelihood estimate exists for {target.family.name} where the search ended, near "
            f"{target.words(peak.z[0])}: that is a spike or a corner, and not a smooth maximum. {_REMEDY}"
        )
    ridges = plateau(target, last.z, [index if further else int(np.abs(last.z).argmax())])
    if not any(ridges.rising):  # then there is no reason to go far out
        ridges = plateau(target, peak.z, [index if further else int(np.abs(last.z).argmax())])
    return _on_ridges(target, ridges)


def _on_ridges(target: Target, ridges: Plateau) -> Maximum:
    last, directions, loose = ridges.peak, dict[str, int](), []
    values, said = target.values(last.z[0]), []
    for other, rising in zip(ridges.others, ridges.rising, strict=True):
        moved = {
            n: int(np.sign(m))
            for n, m in zip(target.names, last.z[0] - other, strict=True)
            if abs(m) > 0.1
        }
        directions |= moved if rising else {}
        loose += [] if rising else list(moved)
    if directions:
        runs = " and ".join(f"{n} {'grows' if d > 0 else 'falls'}" for n, d in directions.items())
        if extreme := [n for n in target.names if abs(np.log(abs(values[n]))) > 650]:
            ending = f"until {extreme[0]} leaves the range of floating-point numbers. "
        elif any(block.kind.startswith("cut") for block in target.blocks):
            ending = (
                "without limit. The truncated data show only the early tail of the life, so its "
                "scale cannot be estimated. "
            )
        elif simpler := _limit(target, last.value[0]):
            ending = f"without limit. The fit tends to the {simpler}, so use that family. "
        elif set(directions) & set(target.slopes):
            ending = "without limit. That happens when a category has no failures; a Bayesian fit works. "
        else:
            bounded = any(s.transform == "logit" for s in target.slots if s.name in directions)
            ending = "to the end of its range. " if bounded else "without limit. "
        said.append(
            f"The {target.family.name} likelihood is highest on a boundary: it keeps rising, to "
            f"{last.value[0]:.4f}, as {runs} {ending}Only what stays put on the way has a standard "
            "error, which is that of the limiting model."
        )
    if loose := [name for name in dict.fromkeys(loose) if name not in directions]:
        said.append(
            f"The {target.family.name} likelihood is flat along a ridge: the data do not identify "
            f"{' and '.join(loose)}, whose values here are one choice of many. Fix one of them. Whatever "
            "is the same all along the ridge has its estimate and interval."
        )
    return Maximum(target, last, ridges, directions, tuple(said))


def _require_scatter(spec: Specification, target: Target, peak: Peak, least: float) -> None:
    """Refuse a fit that has narrowed to a point: to `least` in log time, if one time fits all."""
    used = spec.data.count > 0
    one_time_fits = spec.data.lower[used].max() <= spec.data.upper[used].min()
    if not (one_time_fits or target.slopes):
        return
    life = inner(target.family.at(target.values(peak.z[0])))
    quartiles = np.array([life.law.midway(0.26), life.law.midway(0.75)])
    if not np.diff(life.log_time(quartiles))[0] > (least if one_time_fits else 1e-7):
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


def _along_ridge(target: Target, peak: Peak) -> tuple[Peak | None, int]:
    """The best point far along a ridge that does not fall, if there is one, and its coordinate."""
    slack = 1e-7 + 1e-12 * abs(peak.value[0])
    for index in np.argsort(-np.nan_to_num(peak.sd[0], nan=np.inf))[:2]:
        outward = 1.0 if peak.z[0, index] > 0 else -1.0
        for side in (outward, -outward):
            best = None
            for found in follow(target, peak, index, side * np.array([1.0, 3, 7, 14])):
                if (
                    not found.value[0] > (best or peak).value[0] - slack
                    or lost_digits(target, found.z)[0]
                ):
                    break
                rise, best = found.value[0] - (best or peak).value[0], found
                if rise > 1 and abs(found.z[0, index] - peak.z[0, index]) > 10:
                    raise _SpikeError(
                        f"No maximum likelihood estimate exists for {target.family.name}: the "
                        f"likelihood rises without bound as {target.names[index]} "
                        f"{'grows' if side > 0 else 'falls'}. {_REMEDY}"
                    )
            if best is not None and abs(best.z[0, index] - peak.z[0, index]) > 5:
                return best, int(index)
    return None, 0


def _limit(target: Target, loglik: float) -> str | None:
    if target.slopes or target.family.modes or target.family.has("doa"):
        return None
    for name in _LIMITS:
        if len(family(name).parameters) <= target.size and name != target.family.name:
            simpler = make_target(inner(family(name)), target.blocks, None, None).without_priors()
            best = find_peak(simpler)
            if abs(best.value[0] - loglik) < 1e-4 and best.sd.max() < 100:
                return name
    return None
