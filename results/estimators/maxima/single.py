"""The maximum of one data set's likelihood that is reported, or the reason why there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import NoEstimateError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.plateaus import END_OF_RANGE, MOVED, Plateau, plateau
from lifebayes.inference.optimisation.search import distinct, locate
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.parameters.protocol import coordinates_of_starts
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values
from lifebayes.results.estimators.maxima import messages
from lifebayes.results.estimators.maxima.ridge_walks import runaway_directions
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
"""The highest points of the grid of starts, from which the second search climbs."""
_AS_BROAD = 1.0
"""In log mass. A lower peak that holds over 1/e as much as the estimate's is a rival all the same."""


def end_of_range(slot: Slot, direction: Array) -> Array:
    """Where a parameter that runs away is reported: at its upper end if it grows, else at its lower."""
    low, high = slot.bounds
    return np.where(direction > 0, high, low)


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
        """The parameters at the peak."""
        return self.target.parameters.values(self.peak.z[0])

    def limits(self) -> dict[str, float]:
        """For each parameter that runs away, the end of its range that it runs to."""
        return {
            slot.name: float(end_of_range(slot, self.directions[slot.name]))
            for slot in self.target.parameters.slots
            if slot.name in self.directions
        }

    def unidentified(self) -> list[str]:
        """The parameters that can change along a flat ridge."""
        if self.ridges is None:
            return []
        on_flat_ridges = self.ridges.others[~np.array(self.ridges.rising)]
        has_moved = (np.abs(on_flat_ridges - self.peak.z) > MOVED).any(axis=0)
        names = np.array(self.target.parameters.names)[has_moved].tolist()
        return [name for name in names if name not in self.directions]


class Maxima(NamedTuple):
    """The maximum to report, and the others of similar height."""

    best: Maximum
    rivals: Peak


class _Search(NamedTuple):
    chosen: Verdicts | None
    """The verdict on the highest true maximum, if there is one."""
    passed_over: list[Verdicts]
    """The verdicts on the higher ends of climbs."""

    def has_met(self, finding: Finding) -> bool:
        return any(verdict.finding == finding for verdict in self.passed_over)


@quietly
def best_maximum(spec: Specification, starts: Sequence[Mapping[str, float]] = ()) -> Maxima:
    """Climb from our own starts and from these. Raises if there is no useful maximum."""
    require_two_sides(spec)
    unseen_modes = spec.unseen_modes()
    if unseen_modes:
        raise NoEstimateError(messages.unseen_mode(unseen_modes[0]))
    one_age_fits = bool(suits_one_age(spec.rows)[0])
    target = spec.factored.without_priors()
    target, ends = _ends_of_climbs(target, coordinates_of_starts(target.parameters, starts))

    search = _first_true_maximum(target, ends, one_age_fits)
    if search.passed_over and search.passed_over[0].finding == Finding.NO_SCATTER:
        raise NoEstimateError(messages.refusal(target, search.passed_over[0]))
    if search.chosen is None or search.has_met(Finding.ROUNDING):
        search = _with_second_search(target, search, one_age_fits)
    chosen = search.chosen or _narrow_stand_in(search)
    if chosen is None:
        raise NoEstimateError(messages.refusal(target, search.passed_over[0]))

    best = _described(target, chosen)
    rivals = _rivals(target, ends, best.peak, one_age_fits)
    notes = (
        *messages.about_passed_over(target, chosen, search.passed_over),
        *best.warnings,
        *messages.about_rivals(target, best.peak, rivals),
    )
    return Maxima(replace(best, warnings=notes), rivals)


def require_two_sides(spec: Specification) -> None:
    """Refuse data that bound the life on one side only."""
    if spec.lacking():
        raise NoEstimateError(messages.one_sided(spec))


def _ends_of_climbs(target: FactoredTarget, hints: Floats) -> tuple[FactoredTarget, Peak]:
    """The distinct places where climbs end, highest first."""
    target, ends = locate(target, hints)
    for index in bounded_thresholds(target):
        plain = np.flatnonzero(looks_plain(ends))
        around = ends.z[plain[:1]] if len(plain) else np.zeros((1, target.size))
        for peak in threshold_peaks(target, index, around):
            ends = distinct(target, ends + peak)
    return target, ends


def _first_true_maximum(target: FactoredTarget, ends: Peak, one_age_fits: bool) -> _Search:
    passed_over: list[Verdicts] = []
    for i in range(min(len(ends), _MOST_JUDGED)):
        verdict = judge(target, ends.take(np.array([i])), one_age_fits)
        if verdict.is_true_maximum[0]:
            return _Search(verdict, passed_over)
        passed_over.append(verdict)
    return _Search(None, passed_over)


def _with_second_search(target: FactoredTarget, first: _Search, one_age_fits: bool) -> _Search:
    """Search again by short steps, which neither leap onto a spike nor into a formula's rounding.

    A height that rounding made says nothing. So these climbs, which stop short of it, take its place.
    """
    grid = target.starts((0.0, -1.0, 1.0))[0]
    heights = np.nan_to_num(target.log_density(grid[None])[0], nan=-np.inf)
    starts = grid[np.argsort(-heights, kind="stable")[:_CAUTIOUS_STARTS]]
    ends = distinct(target, cautious_climbs(target, starts))
    if first.chosen is not None:
        ends = ends.take(ends.value > first.chosen.peak.value[0] + SAME_HEIGHT)
    second = _first_true_maximum(target, ends, one_age_fits)

    chosen = second.chosen or first.chosen
    passed_over = first.passed_over
    if chosen is not None:
        passed_over = [verdict for verdict in passed_over if verdict.finding != Finding.ROUNDING]
    return _Search(chosen, passed_over + second.passed_over)


def _narrow_stand_in(search: _Search) -> Verdicts | None:
    """The highest narrow spike, for a likelihood that has no true maximum."""
    if search.has_met(Finding.UNBOUNDED):  # then a narrow spike is only a step on the way up
        return None
    return next((verdict for verdict in search.passed_over if verdict.is_estimate[0]), None)


def _described(target: FactoredTarget, verdict: Verdicts) -> Maximum:
    """The maximum, with its ridges and what must be said of it."""
    if verdict.finding == Finding.NARROW:
        return Maximum(target, verdict.peak, warnings=(messages.narrow(target, verdict.peak),))
    if verdict.finding == Finding.INSIDE:
        return Maximum(target, verdict.peak)
    ridges = plateau(target, verdict.peak, int(verdict.leader[0]))
    directions = _what_runs_away(target, ridges)
    ridges = _at_upper_ends(target, ridges, directions)
    best = Maximum(target, ridges.peak, ridges, directions)
    notes = messages.about_ridges(target, ridges.peak, directions, best.unidentified())
    return replace(best, warnings=tuple(notes))


def _what_runs_away(target: FactoredTarget, ridges: Plateau) -> dict[str, int]:
    """The direction of each parameter that moves along a rising ridge."""
    far = ridges.peak.z[0]
    directions = np.zeros(target.size, dtype=int)
    for further_in, leader, rises in zip(ridges.others, ridges.leaders, ridges.rising, strict=True):
        if rises:
            directions[leader] = 1 if far[leader] > 0 else -1
            along_ridge = runaway_directions(far, further_in)
            directions = np.where(along_ridge != 0, along_ridge, directions)
    return {target.parameters.names[i]: int(directions[i]) for i in np.flatnonzero(directions)}


def _at_upper_ends(
    target: FactoredTarget, ridges: Plateau, directions: Mapping[str, int]
) -> Plateau:
    """With each share that runs to 1 right there: the least share of cured units has an infinite mean."""
    for i in target.parameters.shares:
        if directions.get(target.parameters.names[i], 0) <= 0:
            continue
        at_end = _with_upper_end(ridges.peak.z, i)
        if target.log_density(at_end[None])[0, 0] > ridges.peak.value[0] - SAME_HEIGHT:
            ridges = replace(
                ridges,
                peak=replace(ridges.peak, z=at_end),
                others=_with_upper_end(ridges.others, i),
                equals=_with_upper_end(ridges.equals, i),
            )
    return ridges


def _with_upper_end(points: Floats, coordinate: int) -> Floats:
    moved = points.copy()
    moved[:, coordinate] = END_OF_RANGE
    return moved


def _rivals(target: FactoredTarget, ends: Peak, best: Peak, one_age_fits: bool) -> Peak:
    """The other smooth maxima that are nearly as high as the `best`, or so broad that they hold as much."""
    is_lower = ends.value < best.value[0] + SAME_HEIGHT
    own = np.flatnonzero(is_lower)[:1]  # the end that became the estimate
    is_close = ends.value > best.value[0] - _SIMILAR
    is_broad = ends.log_mass > np.max(ends.log_mass[own], initial=-np.inf) - _AS_BROAD
    candidates = np.flatnonzero(is_lower & (is_close | is_broad) & ends.converged)
    rivals = []
    for i in np.setdiff1d(candidates, own):
        verdict = judge(target, ends.take(np.array([i])), one_age_fits)
        has_stayed = verdict.peak.value[0] < ends.value[i] + SAME_HEIGHT
        if verdict.finding == Finding.INSIDE and has_stayed:
            rivals.append(i)
    return ends.take(np.array(rivals, dtype=int))
