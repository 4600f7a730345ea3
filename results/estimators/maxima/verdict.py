"""The one rule that decides whether the end of a climb is an estimate.

A single fit, a bootstrap's refits and a study all call `judge`, on one data set or on thousands. So none
of them keeps what another rejects. The rule serves the distance estimators' criteria too.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.continuation import Walkers
from lifebayes.inference.optimisation.newton import Peak, maximise, renumbered
from lifebayes.inference.optimisation.plateaus import MOVED, stride_at
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.inference.optimisation.rounding import (
    is_maximum,
    is_rough,
    lost_digits,
    noise,
    spacing_for,
)
from lifebayes.models.factored import FactoredTarget
from lifebayes.results.estimators.maxima import spikes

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
_LEVEL = 0.002
"""In log-likelihood: more than is left to gain on a ridge where a climb takes itself to be done."""
_ROUNDS = 3
"""Of walking and climbing on, for a climb that had stopped short."""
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
def judge(target: FactoredTarget, peak: Peak, one_age_fits: Array) -> Verdicts:
    """The verdict on one peak for each data set of the `target`.

    `one_age_fits` marks the data sets in which all the units could have had the very same life.
    """
    verdicts = unjudged(peak)
    findings, peak = verdicts.findings, verdicts.peak
    sets = np.flatnonzero(np.isfinite(peak.value))
    is_degenerate = _lacks_scatter(target, peak, sets, one_age_fits, _NEARLY_NO_SCATTER)
    findings[sets[is_degenerate]] = Finding.NO_SCATTER
    sets = sets[~is_degenerate]

    for rounds_left in reversed(range(_ROUNDS)):
        doubtful = _judge_on_the_spot(target, verdicts, sets)
        if not len(doubtful):
            break
        walked, has_climbed = _by_walking(
            target.take(doubtful), peak.take(doubtful), rounds_left > 0
        )
        verdicts.adopt(doubtful, walked, np.arange(len(doubtful)))
        sets = doubtful[has_climbed]

    sets = np.flatnonzero((findings != Finding.INSIDE) & (findings != Finding.IMPOSSIBLE))
    findings[sets[_lacks_scatter(target, peak, sets, one_age_fits, _NARROWING)]] = (
        Finding.NO_SCATTER
    )
    if len(sets := np.flatnonzero(findings == Finding.INSIDE)):
        findings[sets[spikes.is_narrow_spike(target.take(sets), peak.take(sets))]] = Finding.NARROW
    return verdicts


def _judge_on_the_spot(target: FactoredTarget, verdicts: Verdicts, sets: Array) -> Array:
    """Settle the plain maxima, the spikes and what rounding made. Gives the sets that are left."""
    if not len(sets):
        return sets
    findings, peak = verdicts.findings, verdicts.peak
    is_rounded = lost_digits(target.take(sets), peak.z[sets])
    _measure_again_if_noisy(target, peak, sets[~is_rounded])
    is_plain = looks_plain(peak.take(sets)) & is_maximum(target.take(sets), peak.take(sets))
    findings[sets[is_plain]] = Finding.INSIDE
    findings[sets[is_rounded]] = Finding.ROUNDING
    if is_plain.all():
        return sets[:0]

    sets, is_rounded = sets[~is_plain], is_rounded[~is_plain]
    on_spike, has_no_mass = spikes.density_faults(target.take(sets), peak.z[sets])
    findings[sets[has_no_mass]] = Finding.ROUNDING
    findings[sets[on_spike]] = Finding.UNBOUNDED
    return sets[~(is_rounded | on_spike | has_no_mass)]


def _lacks_scatter(
    target: FactoredTarget, peak: Peak, sets: Array, one_age_fits: Array, least: float
) -> Array:
    """Only data that one age suits, or a regression, can be fitted with no scatter at all."""
    one_age_fits = np.broadcast_to(one_age_fits, target.batch)[sets]
    if not (len(sets) and (one_age_fits.any() or target.parameters.slopes)):
        return np.zeros(len(sets), dtype=bool)
    scatter = spikes.log_scatter(target.take(sets), peak.z[sets])
    if_one_age = one_age_fits & ~(scatter > least)
    return if_one_age | (bool(target.parameters.slopes) & (scatter <= _NO_SCATTER))


def _measure_again_if_noisy(target: FactoredTarget, peak: Peak, sets: Array) -> None:
    if not len(sets):
        return
    allowed = _SMOOTH_NOISE * np.maximum(1, np.abs(peak.value[sets]) / 1000)
    noisy = sets[noise(target.take(sets), peak.z[sets]) > allowed]
    if len(noisy):
        objective = renumbered(objective_of(target), noisy)
        peak.put(noisy, maximise(objective, peak.z[noisy], spacing=0.05, tolerance=1e-6))


def _by_walking(target: FactoredTarget, peak: Peak, may_climb: bool) -> tuple[Verdicts, Array]:
    """The verdicts on peaks that are not plain: is there a ridge, and does it level out?

    Also which of the climbs had stopped short. Those have been taken higher, and are not yet judged.
    """
    verdicts = unjudged(peak)
    findings, peak = verdicts.findings, verdicts.peak
    findings[:] = Finding.CORNER
    sides, is_bracketed, has_climbed = _walk_outward(target, verdicts, may_climb)
    has_no_ridge = (sides == 0) & ~has_climbed

    # On a flat ridge that bends sharply, only the walks can show that the likelihood falls.
    falls = is_bracketed | is_maximum(target, peak)
    is_smooth = peak.converged & (peak.sd.min(axis=1) > KINK_SD) & falls
    findings[is_smooth & has_no_ridge] = Finding.INSIDE
    # A ridge cannot be followed beyond the range of the numbers, which is where some climbs end.
    furthest = np.abs(peak.z).argmax(axis=1)
    reached = peak.z[np.arange(len(peak)), furthest]
    at_wall = ~is_smooth & has_no_ridge & (np.abs(reached) > _FAR_Z)
    verdicts.leader[at_wall] = furthest[at_wall]
    # Far out, a ridge is as level on the way back, but its limit lies outward.
    position = peak.z[np.arange(len(peak)), verdicts.leader]
    is_far_out = (at_wall | (sides != 0)) & (np.abs(position) > _FAR_Z)
    sides[is_far_out] = np.sign(position[is_far_out])

    if len(sets := np.flatnonzero(sides)):
        part, far = target.take(sets), peak.take(sets)
        last_gain, rises, directions = _look_back(part, far, verdicts.leader[sets], sides[sets])
        rises |= spikes.density_faults(part, far.z)[0]
        findings[sets] = np.where(rises, Finding.UNBOUNDED, Finding.ON_RIDGE)
        findings[sets[last_gain < -_LEVEL]] = Finding.CORNER  # it is higher further in
        verdicts.directions[sets] = directions
    if len(sets := np.flatnonzero((findings == Finding.CORNER) & ~has_climbed)):
        findings[sets[is_rough(target.take(sets), peak.z[sets])]] = Finding.ROUNDING
    return verdicts, has_climbed


def _suspects(peak: Peak) -> Array:
    """The two coordinates most likely to lead a ridge: the loosest, and the furthest out or next loosest."""
    by_width = np.argsort(-np.nan_to_num(peak.sd, nan=np.inf), axis=1)[:, :2]
    furthest = np.abs(peak.z).argmax(axis=1)
    is_new = (furthest != by_width[:, 0]) & (np.abs(peak.z).max(axis=1) > _PLAIN_Z)
    by_width[is_new, -1] = furthest[is_new]
    return by_width


def _walk_outward(
    target: FactoredTarget, verdicts: Verdicts, may_climb: bool
) -> tuple[Floats, Array, Array]:
    """Move each peak to the far end of a ridge that does not fall, or climb from a higher point of it.

    Gives the side to which that ridge leads, or 0 if there is none; whether the crest falls gently on
    both sides of the loosest coordinate; and whether a new climb was made.
    """
    peak = verdicts.peak
    sides = np.zeros(len(peak))
    gentle_sides = np.zeros(len(peak), dtype=int)
    has_climbed = np.zeros(len(peak), dtype=bool)
    for rank, held in enumerate(_suspects(peak).T):
        outward = np.where(peak.z[np.arange(len(held)), held] > 0, 1.0, -1.0)
        for side in (outward, -outward):
            if not len(sets := np.flatnonzero((sides == 0) & ~has_climbed)):
                break
            start = peak.take(sets)
            end, length, last_fall = _walk_level(target.take(sets), start, held[sets], side[sets])
            if rank == 0:
                gentle_sides[sets] += (last_fall > 0) & (last_fall < _GENTLE_FALL)

            gain = end.value - start.value
            is_long = length > _RIDGE_LENGTH
            stopped_short = may_climb & (gain > np.where(is_long, _LEVEL, _UNFINISHED))
            stopped_short &= length < np.inf
            if len(again := sets[stopped_short]):
                objective = renumbered(objective_of(target), again)
                higher = end.take(stopped_short)
                peak.put(again, maximise(objective, higher.z, higher.basis, iterations=40))
                has_climbed[again] = True

            is_ridge = is_long & ~stopped_short
            on_ridge = sets[is_ridge]
            peak.put(on_ridge, end.take(is_ridge))
            verdicts.leader[on_ridge] = held[on_ridge]
            sides[on_ridge] = side[on_ridge]
    return sides, gentle_sides == 2, has_climbed


def _walk_level(
    target: FactoredTarget, start: Peak, held: Array, side: Floats
) -> tuple[Peak, Floats, Floats]:
    """The last point of each walk before it fell or lost its digits; how far away that is; and the fall."""
    walkers = Walkers(objective_of(target), start, held, spacing_for(target, start.z))
    end, length = start.take(np.arange(len(start))), np.zeros(len(start))
    rounding = _UNFINISHED + 1e-12 * np.abs(start.value) + 3 * noise(target, start.z)
    # From a true maximum, a walk can rise only by stepping over a valley, such as that before a spike.
    ceiling = np.where(start.converged, start.value + _LEVEL, np.inf)
    going = np.arange(len(start))
    for stride in _STRIDES:
        walkers.step(going, stride * side[going])
        goes_on = (walkers.height > end.value - rounding) & (walkers.height < ceiling)
        going = going[goes_on[going]]
        if len(going):
            is_stopped = is_rough(target.take(going), walkers.z[going])
            length[going[is_stopped]] = np.inf  # it was level for as far as the formula can be read
            going = going[~is_stopped]
        if not len(going):
            break
        end.put(going, walkers.peak(going))
        length[going] += stride
    return end, length, end.value - walkers.height - rounding


def _look_back(
    target: FactoredTarget, far: Peak, leader: Array, side: Floats
) -> tuple[Floats, Array, Array]:
    """Each ridge's gain over its last stride; whether it rises without bound; and what runs away."""
    walkers = Walkers(objective_of(target), far, leader, spacing_for(target, far.z))
    every = np.arange(len(far))
    stride = stride_at(walkers.position)
    walkers.travel(every, -side * stride)
    last_gain = far.value - walkers.height
    moves = far.z - walkers.z
    directions = np.sign(moves) * (np.abs(moves) > MOVED)
    directions[every, leader] = side

    # Only a density can grow without bound: a probability cannot pass 1.
    has_density = any(block.kind == "exact" for block in target.likelihood.blocks)
    rises = (last_gain > _STILL_RISING * stride) & has_density
    if len(steep := np.flatnonzero(rises)):
        middle = walkers.height[steep]
        walkers.travel(steep, -(side * stride)[steep])
        earlier_gain = middle - walkers.height[steep]
        converges = np.isfinite(earlier_gain) & (last_gain[steep] < _CONVERGING * earlier_gain)
        rises[steep] = ~(converges & (last_gain[steep] < _GENTLE_FALL))
    return last_gain, rises, directions
