"""The maximum of one data set's likelihood that is reported, or the reason why there is none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import NoEstimateError
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.plateaus import END_OF_RANGE, MOVED, Plateau, plateau
from lifebayes.inference.optimisation.search import distinct, locate
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.parameters.protocol import coordinates_of_starts
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values
from lifebayes.results.estimators.maxima import messages
from lifebayes.results.estimators.maxima.spikes import suits_one_age
from lifebayes.results.estimators.maxima.starts import (
    bounded_thresholds,
    cautious_climbs,
    threshold_peaks,
)
from lifebayes.results.estimators.maxima.verdict import (
    SAME_HEIGHT,
    Finding,
    Verdicts,
    judge,
    looks_plain,
)

_SIMILAR = 3.0
"""Another maximum this close in log-likelihood is one that the data can hardly rule out."""
_MOST_JUDGED = 12
"""The ends of climbs that are examined before the search gives up."""
_CAUTIOUS_STARTS = 6


@dataclass(frozen=True)
class Maximum:
    """The highest point of a likelihood that can be verified.

    In a limit, `peak` is a point far along the ridge. Its law has the reported log-likelihood, and
    every figure comes from it.
    """

    target: FactoredTarget
    peak: Peak
    ridges: Plateau | None = None
    directions: dict[str, int] = field(default_factory=dict)
    """For each parameter that runs away, 1 if it grows and -1 if it shrinks."""
    warnings: tuple[str, ...] = ()

    def central(self) -> Values:
        return self.target.parameters.values(self.peak.z[0])

    def limits(self) -> dict[str, float]:
        """For each parameter that runs away, the end of its range that it runs to."""
        return {
            slot.name: slot.bounds[self.directions[slot.name] > 0]
            for slot in self.target.parameters.slots
            if slot.name in self.directions
        }

    def unidentified(self) -> list[str]:
        """The parameters that can change along a flat ridge."""
        if self.ridges is None:
            return []
        flat = self.ridges.others[~np.array(self.ridges.rising)]
        moves = (np.abs(flat - self.peak.z) > MOVED).any(axis=0)
        names = np.array(self.target.parameters.names)[moves].tolist()
        return [name for name in names if name not in self.directions]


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
    one_age_fits = bool(suits_one_age(spec.rows)[0])
    target = spec.factored.without_priors()
    target, ends = _ends_of_climbs(target, coordinates_of_starts(target.parameters, starts))

    chosen, passed_over = _first_true_maximum(target, ends, one_age_fits)
    if passed_over and passed_over[0].findings[0] == Finding.NO_SCATTER:
        raise NoEstimateError(messages.refusal(target, passed_over[0]))
    by_rounding = any(one.findings[0] == Finding.ROUNDING for one in passed_over)
    if chosen is None or by_rounding:
        chosen, passed_over = _with_second_search(target, chosen, passed_over, one_age_fits)
    is_unbounded = any(one.findings[0] == Finding.UNBOUNDED for one in passed_over)
    if chosen is None and not is_unbounded:  # else a narrow spike is only a step on the way up
        chosen = next((one for one in passed_over if one.is_estimate[0]), None)
    if chosen is None:
        raise NoEstimateError(messages.refusal(target, passed_over[0]))

    best = _described(target, chosen)
    rivals = _rivals(target, ends, best.peak, one_age_fits)
    notes = [
        *messages.about_passed_over(target, chosen, passed_over),
        *best.warnings,
        *messages.about_rivals(target, best.peak, rivals),
    ]
    return replace(best, warnings=tuple(notes)), rivals


def require_two_sides(spec: Specification) -> None:
    """Refuse data that bound the life on one side only."""
    if lacking := spec.lacking():
        longer = "shorter" if spec.data.failures else "longer"
        remedy = "A Bayesian fit works if you state priors from experience"
        remedy += ", or fix the shape." if spec.parameters.shapes else "."
        if spec.is_weibayes:
            remedy = "lb.fit, or any method but mle, gives the one-sided Weibayes bound."
        raise NoEstimateError(
            f"No maximum likelihood estimate exists: the data are {spec.data}. With {lacking}, a "
            f"{longer} life always fits better. {remedy}"
        )


def _ends_of_climbs(target: FactoredTarget, hints: Floats) -> tuple[FactoredTarget, Peak]:
    """The distinct places where climbs end, highest first."""
    target, ends = locate(target, hints)
    for index in bounded_thresholds(target):
        plain = np.flatnonzero(looks_plain(ends))
        around = ends.z[plain[:1]] if len(plain) else np.zeros((1, target.size))
        for peak in threshold_peaks(target, index, around):
            ends = distinct(target, ends + peak)
    return target, ends


def _judged(target: FactoredTarget, ends: Peak, one_age_fits: bool) -> Iterator[Verdicts]:
    for i in range(min(len(ends), _MOST_JUDGED)):
        yield judge(target, ends.take(np.array([i])), one_age_fits)


def _first_true_maximum(
    target: FactoredTarget, ends: Peak, one_age_fits: bool
) -> tuple[Verdicts | None, list[Verdicts]]:
    """The verdict on it, if there is one, and the verdicts on the higher ends."""
    passed_over: list[Verdicts] = []
    for verdict in _judged(target, ends, one_age_fits):
        if verdict.is_true_maximum[0]:
            return verdict, passed_over
        passed_over.append(verdict)
    return None, passed_over


def _with_second_search(
    target: FactoredTarget, chosen: Verdicts | None, passed_over: list[Verdicts], one_age_fits: bool
) -> tuple[Verdicts | None, list[Verdicts]]:
    """Search again by short steps, which neither leap onto a spike nor into a formula's rounding.

    A height that rounding made says nothing. So these climbs, which stop short of it, take its place.
    """
    grid = target.starts((0.0, -1.0, 1.0))[0]
    heights = np.nan_to_num(target.log_density(grid[None])[0], nan=-np.inf)
    starts = grid[np.argsort(-heights, kind="stable")[:_CAUTIOUS_STARTS]]
    ends = distinct(target, cautious_climbs(target, starts))
    if chosen is not None:
        ends = ends.take(ends.value > chosen.peak.value[0] + SAME_HEIGHT)
    better, also_passed = _first_true_maximum(target, ends, one_age_fits)
    chosen = better or chosen
    if chosen is not None:
        passed_over = [one for one in passed_over if one.findings[0] != Finding.ROUNDING]
    return chosen, passed_over + also_passed


def _described(target: FactoredTarget, verdict: Verdicts) -> Maximum:
    if verdict.findings[0] == Finding.NARROW:
        return Maximum(target, verdict.peak, warnings=(messages.narrow(target, verdict.peak),))
    if verdict.findings[0] == Finding.INSIDE:
        return Maximum(target, verdict.peak)
    ridges = plateau(target, verdict.peak, int(verdict.leader[0]))
    directions = {}
    for other, leader, rising in zip(ridges.others, ridges.leaders, ridges.rising, strict=True):
        moves = ridges.peak.z[0] - other
        if rising:
            directions[target.parameters.names[leader]] = 1 if ridges.peak.z[0, leader] > 0 else -1
            for i in np.flatnonzero(np.abs(moves) > MOVED):
                directions[target.parameters.names[i]] = int(np.sign(moves[i]))
    directions = {name: directions[name] for name in target.parameters.names if name in directions}
    ridges = _at_upper_ends(target, ridges, directions)
    best = Maximum(target, ridges.peak, ridges, directions)
    notes = messages.about_ridges(target, ridges.peak, directions, best.unidentified())
    return replace(best, warnings=tuple(notes))


def _at_upper_ends(
    target: FactoredTarget, ridges: Plateau, directions: Mapping[str, int]
) -> Plateau:
    """With each share that runs to 1 right there: the least share of cured units has an infinite mean."""
    for i in target.parameters.shares:
        if directions.get(target.parameters.names[i], 0) > 0:
            z = ridges.peak.z.copy()
            z[0, i] = END_OF_RANGE
            if target.log_density(z[None])[0, 0] > ridges.peak.value[0] - SAME_HEIGHT:
                others, equals = ridges.others.copy(), ridges.equals.copy()
                others[:, i] = equals[:, i] = END_OF_RANGE
                peak = replace(ridges.peak, z=z)
                ridges = replace(ridges, peak=peak, others=others, equals=equals)
    return ridges


def _rivals(target: FactoredTarget, ends: Peak, best: Peak, one_age_fits: bool) -> Peak:
    """The other smooth maxima that are nearly as high as the `best`, or so broad that they hold as much."""
    is_lower = ends.value < best.value[0] + SAME_HEIGHT
    own = np.flatnonzero(is_lower)[:1]  # the end that became the estimate
    is_close = ends.value > best.value[0] - _SIMILAR
    is_broad = ends.log_mass > np.max(ends.log_mass[own], initial=-np.inf) - 1
    candidates = np.flatnonzero(is_lower & (is_close | is_broad) & ends.converged)
    rivals = []
    for i in np.setdiff1d(candidates, own):
        verdict = judge(target, ends.take(np.array([i])), one_age_fits)
        has_stayed = verdict.peak.value[0] < ends.value[i] + SAME_HEIGHT
        if verdict.findings[0] == Finding.INSIDE and has_stayed:
            rivals.append(i)
    return ends.take(np.array(rivals, dtype=int))
