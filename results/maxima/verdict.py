"""The one rule that decides whether the end of a climb is an estimate.

A single fit, a bootstrap's refits and a study all call `judge`, on one data set or on thousands. So none
of them keeps what another rejects. The rule serves the distance estimators' criteria too.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.peaks.by_rows import objective_of
from lifebayes.inference.peaks.newton import Peak, maximise, renumbered
from lifebayes.inference.peaks.plateaus import MOVED, stride_at
from lifebayes.inference.peaks.rounding import is_maximum, lost_digits, noise
from lifebayes.inference.peaks.walks import Walkers
from lifebayes.models.target import Target
from lifebayes.results.maxima import spikes

SAME_HEIGHT = 1e-4
"""Log-likelihoods that print alike."""
_PLAIN_SD = 2.0
"""On the log scale. A wider peak may be the start of a ridge."""
_PLAIN_Z = 8.0
"""So far out, the bend of a level ridge can pass for curvature."""
_FAR_Z = 5.0
"""A climb that stops nearer than this has not been stopped by the range of the numbers."""
KINK_SD = 1e-7
"""At a kink or a pole, the differences shrink without end and give a width below this."""
_STRIDES = (1.0, 2.0, 4.0, 7.0)
"""Along a ridge. Their sum brings a likelihood that converges like 1/θ a million times nearer."""
_RIDGE_LENGTH = 5.0
"""A crest that has not fallen over this distance leads to a limit."""
_UNFINISHED = 1e-7
"""In log-likelihood: more than a climb that has converged leaves to gain."""
_GENTLE_FALL = 2.0
"""In log-likelihood over a stride. A walk that has lost the crest, or met a wall, falls by far more."""
_STILL_RISING = 0.03
"""A gain for each factor of e in a parameter, far out, that no converging likelihood makes."""
_CONVERGING = 0.5
"""Gains that shrink by this factor from stride to stride have a finite sum."""
_SMOOTH_NOISE = 1e-10
"""Above this, rounding spoils the usual differences, and the curvature is measured again."""
_NO_SCATTER, _NEARLY_NO_SCATTER, _NARROWING = 1e-7, 1e-3, 0.3
"""Between the quartiles of log life: for a regression that fits exactly; where one age suits all the
units; and where it does and the fit lies on a ridge, which narrows further as it rises."""


class Finding(IntEnum):
    """What the end of a climb is. The first three are estimates, in order of preference."""

    INSIDE = 0
    """A smooth maximum."""
    ON_RIDGE = 1
    """A point so far along a ridge that its law is, for all purposes, that of the limit."""
    NARROW = 2
    """A smooth maximum that rests on one or two failures. Any other estimate is preferred."""
    UNBOUNDED = 3
    NO_SCATTER = 4
    ROUNDING = 5
    CORNER = 6
    IMPOSSIBLE = 7


@dataclass(frozen=True)
class Verdicts:
    """For each data set."""

    findings: Array
    peak: Peak
    """The point that was judged, or one further along its ridge."""
    directions: Array
    """(data sets, coordinates): 1 or -1 for what runs away along a ridge, and 0 for what stays put."""
    leader: Array
    """The coordinate by which that ridge was followed."""

    @property
    def is_true_maximum(self) -> Array:
        return self.findings <= Finding.ON_RIDGE

    @property
    def is_estimate(self) -> Array:
        return self.findings <= Finding.NARROW

    def adopt(self, sets: Array, other: "Verdicts", places: Array) -> None:
        """For these `sets`, take over the verdicts at the `places` of the `other`."""
        self.findings[sets] = other.findings[places]
        self.directions[sets] = other.directions[places]
        self.leader[sets] = other.leader[places]
        self.peak.put(sets, other.peak.take(places))


def unjudged(peak: Peak) -> Verdicts:
    """Verdicts on a copy of these peaks, none of which is an estimate yet."""
    findings = np.full(len(peak), int(Finding.IMPOSSIBLE))
    directions = np.zeros(peak.z.shape, dtype=int)
    copy = peak.take(np.arange(len(peak)))
    return Verdicts(findings, copy, directions, np.zeros(len(peak), dtype=int))


def looks_plain(peak: Peak) -> Array:
    """Whether each climb converged to a peak of ordinary width, at ordinary values."""
    is_near = np.abs(peak.z).max(axis=1) < _PLAIN_Z
    is_wide_enough = peak.sd.min(axis=1) > KINK_SD
    return peak.converged & is_near & is_wide_enough & (peak.sd.max(axis=1) < _PLAIN_SD)


@quietly
def judge(target: Target, peak: Peak, one_age_fits: Array) -> Verdicts:
    """The verdict on one peak for each data set of the `target`.

    `one_age_fits` marks the data sets in which all the units could have had the very same life.
    """
    verdicts = unjudged(peak)
    findings, peak = verdicts.findings, verdicts.peak
    sets = np.flatnonzero(np.isfinite(peak.value))

    def rule(finding: Finding, applies: Array) -> Array:
        """Give the finding where it applies, and return the sets that are still open."""
        findings[sets[applies]] = finding
        return sets[~applies]

    if len(sets):
        degenerate = _lacks_scatter(target, peak, sets, one_age_fits, _NEARLY_NO_SCATTER)
        sets = rule(Finding.NO_SCATTER, degenerate)
    if len(sets):
        rounded = lost_digits(target.take(sets), peak.z[sets])
        _measure_again_if_noisy(target, peak, sets[~rounded])
        is_plain = looks_plain(peak.take(sets)) & is_maximum(target.take(sets), peak.take(sets))
        findings[sets[rounded]] = Finding.ROUNDING
        findings[sets[is_plain & ~rounded]] = Finding.INSIDE
        doubtful, rounded = sets[~is_plain], rounded[~is_plain]
        if len(doubtful):
            on_spike, has_no_mass = spikes.density_faults(target.take(doubtful), peak.z[doubtful])
            findings[doubtful[has_no_mass]] = Finding.ROUNDING
            findings[doubtful[on_spike]] = Finding.UNBOUNDED
            doubtful = doubtful[~(rounded | on_spike | has_no_mass)]
        sets = doubtful
    if len(sets):
        walked = _by_walking(target.take(sets), peak.take(sets))
        verdicts.adopt(sets, walked, np.arange(len(sets)))
        sets = sets[walked.findings != Finding.INSIDE]
    if len(sets):
        rule(Finding.NO_SCATTER, _lacks_scatter(target, peak, sets, one_age_fits, _NARROWING))
    if len(sets := np.flatnonzero(findings == Finding.INSIDE)):
        rule(Finding.NARROW, spikes.is_narrow_spike(target.take(sets), peak.take(sets)))
    return verdicts


def _lacks_scatter(
    target: Target, peak: Peak, sets: Array, one_age_fits: Array, least: float
) -> Array:
    """Only data that one age suits, or a regression, can be fitted with no scatter at all."""
    one_age_fits = np.broadcast_to(one_age_fits, target.batch)[sets]
    if not (one_age_fits.any() or target.slopes):
        return np.zeros(len(sets), dtype=bool)
    scatter = spikes.log_scatter(target.take(sets), peak.z[sets])
    if_one_age = one_age_fits & ~(scatter > least)
    return if_one_age | (bool(target.slopes) & (scatter <= _NO_SCATTER))


def _measure_again_if_noisy(target: Target, peak: Peak, sets: Array) -> None:
    if not len(sets):
        return
    allowed = _SMOOTH_NOISE * np.maximum(1, np.abs(peak.value[sets]) / 1000)
    noisy = sets[noise(target.take(sets), peak.z[sets]) > allowed]
    if len(noisy):
        objective = renumbered(objective_of(target), noisy)
        peak.put(noisy, maximise(objective, peak.z[noisy], spacing=0.05, tolerance=1e-6))


def _by_walking(target: Target, peak: Peak) -> Verdicts:
    """The verdicts on peaks that are not plain: is there a ridge, and does it level out?"""
    verdicts = unjudged(peak)
    findings = verdicts.findings
    findings[:] = Finding.CORNER
    sides, is_bracketed = _walk_outward(target, verdicts)

    peak = verdicts.peak
    # On a flat ridge that bends sharply, only the walks can show that the likelihood falls.
    falls = is_bracketed | is_maximum(target, peak)
    is_smooth = peak.converged & (peak.sd.min(axis=1) > KINK_SD) & falls
    findings[is_smooth & (sides == 0)] = Finding.INSIDE
    # A ridge cannot be followed beyond the range of the numbers, which is where some climbs end.
    furthest = np.abs(peak.z).argmax(axis=1)
    reached = peak.z[np.arange(len(peak)), furthest]
    at_wall = ~is_smooth & (sides == 0) & (np.abs(reached) > _FAR_Z)
    verdicts.leader[at_wall] = furthest[at_wall]
    sides[at_wall] = np.sign(reached[at_wall])

    if len(sets := np.flatnonzero(sides)):
        far = verdicts.peak.take(sets)
        rises, directions = _look_back(target.take(sets), far, verdicts.leader[sets], sides[sets])
        findings[sets] = np.where(rises, Finding.UNBOUNDED, Finding.ON_RIDGE)
        verdicts.directions[sets] = directions
    return verdicts


def _suspects(peak: Peak) -> Array:
    """The two coordinates most likely to lead a ridge: the loosest, and the furthest out or next loosest."""
    by_width = np.argsort(-np.nan_to_num(peak.sd, nan=np.inf), axis=1)[:, :2]
    furthest = np.abs(peak.z).argmax(axis=1)
    is_new = (furthest != by_width[:, 0]) & (np.abs(peak.z).max(axis=1) > _PLAIN_Z)
    by_width[is_new, -1] = furthest[is_new]
    return by_width


def _walk_outward(target: Target, verdicts: Verdicts) -> tuple[Floats, Array]:
    """Move each peak to the far end of a ridge that does not fall, or to a higher point on the way.

    Gives the side to which that ridge leads, or 0 if there is none; and whether the crest falls gently
    on both sides of the loosest coordinate.
    """
    peak = verdicts.peak
    sides = np.zeros(len(peak))
    gentle_sides = np.zeros(len(peak), dtype=int)
    for rank, held in enumerate(_suspects(peak).T):
        outward = np.where(peak.z[np.arange(len(held)), held] > 0, 1.0, -1.0)
        for side in (outward, -outward):
            if not len(sets := np.flatnonzero(sides == 0)):
                break
            start = peak.take(sets)
            end, length, last_fall = _walk_level(target.take(sets), start, held[sets], side[sets])
            is_ridge = length > _RIDGE_LENGTH
            peak.put(sets[is_ridge], end.take(is_ridge))
            verdicts.leader[sets[is_ridge]] = held[sets[is_ridge]]
            sides[sets[is_ridge]] = side[sets[is_ridge]]
            if rank == 0:
                gentle_sides[sets] += (last_fall > 0) & (last_fall < _GENTLE_FALL)
            stopped_short = ~is_ridge & (end.value > start.value + _UNFINISHED)
            if len(again := sets[stopped_short]):
                objective = renumbered(objective_of(target), again)
                peak.put(again, maximise(objective, end.z[stopped_short], iterations=60))
    return sides, gentle_sides == 2


def _walk_level(
    target: Target, start: Peak, held: Array, side: Floats
) -> tuple[Peak, Floats, Floats]:
    """The last point of each walk before it fell or lost its digits; how far away that is; and the fall."""
    walkers = Walkers(objective_of(target), start, held)
    end, length = start.take(np.arange(len(start))), np.zeros(len(start))
    rounding = _UNFINISHED + 1e-12 * np.abs(start.value) + 3 * noise(target, start.z)
    going = np.arange(len(start))
    for stride in _STRIDES:
        walkers.step(going, stride * side[going])
        going = going[walkers.height[going] > end.value[going] - rounding[going]]
        if len(going):
            going = going[~lost_digits(target.take(going), walkers.z[going])]
        if not len(going):
            break
        end.put(going, walkers.peak(going))
        length[going] += stride
    return end, length, end.value - walkers.height - rounding


def _look_back(target: Target, far: Peak, leader: Array, side: Floats) -> tuple[Array, Array]:
    """Whether each ridge is still rising at its far end, and what runs away along it."""
    walkers = Walkers(objective_of(target), far, leader)
    every = np.arange(len(far))
    stride = stride_at(walkers.position)
    walkers.travel(every, -side * stride)
    last_gain = far.value - walkers.height
    moves = far.z - walkers.z
    directions = np.sign(moves) * (np.abs(moves) > MOVED)
    directions[every, leader] = side

    # Only a density can grow without bound: a probability cannot pass 1.
    has_density = any(block.kind == "exact" for block in target.blocks)
    rises = (last_gain > _STILL_RISING * stride) & has_density
    if len(steep := np.flatnonzero(rises)):
        middle = walkers.height[steep]
        walkers.travel(steep, -(side * stride)[steep])
        earlier_gain = middle - walkers.height[steep]
        converges = np.isfinite(earlier_gain) & (last_gain[steep] < _CONVERGING * earlier_gain)
        rises[steep] = ~converges
    return rises, directions
