"""Walks along the crest of a likelihood, by continuation, to learn whether a peak lies on a ridge.

One coordinate, the leader, is moved a stride at a time, and the others are kept at their best. That
traces the leader's profile likelihood. Each function takes one peak for each data set of the target.
"""

from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.continuation import Walkers
from lifebayes.inference.optimisation.newton import Peak, maximise, renumbered
from lifebayes.inference.optimisation.plateaus import MOVED, stride_at
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.inference.optimisation.rounding import is_rough, noise, spacing_for
from lifebayes.models.factored import FactoredTarget

PLAIN_Z = 8.0
"""So far out, the bend of a level ridge can pass for curvature."""
LEVEL = 0.002
"""In log-likelihood: more than is left to gain on a ridge where a climb takes itself to be done."""
_STRIDES = (1.0, 2.0, 4.0, 7.0)
"""Along a ridge. Their sum brings a likelihood that converges like 1/θ a million times nearer."""
_RIDGE_LENGTH = 5.0
"""A crest that has not fallen over this distance leads to a limit."""
_UNFINISHED = 1e-7
"""In log-likelihood: more than a climb that has converged leaves to gain."""
_SUMMING_ERROR = 1e-12
"""Of a log-likelihood's size: a generous allowance for the rounding of a long sum."""
_NOISE_MARGIN = 3
"""A fall within so many times the formula's measured noise is no fall. A rule of thumb."""
_GENTLE_FALL = 2.0
"""In log-likelihood over a stride. A walk that has lost the crest, or met a wall, falls by far more."""
_STILL_RISING = 0.03
"""A gain for each factor of e in a parameter, far out, that no converging likelihood makes."""
_CONVERGING = 0.5
"""Gains that shrink by this factor from stride to stride have a finite sum."""


class Crests(NamedTuple):
    """What the walks from each peak have shown."""

    sides: Floats
    """1 or -1 for the way in which the `leader` runs along a ridge, or 0 if there is none."""
    leader: Array
    is_bracketed: Array
    """Whether the crest falls gently on both sides of the loosest coordinate."""
    has_climbed: Array
    """Whether the walk rose, so that a new climb was made from its end."""


class RidgeEnds(NamedTuple):
    """How each ridge behaves at its far end."""

    last_gain: Floats
    """In log-likelihood, over the last stride."""
    is_unbounded: Array
    directions: Array
    """(data sets, coordinates): see `runaway_directions`."""


class _Walks(NamedTuple):
    end: Peak
    """The last point before the crest fell, or the formula lost its digits."""
    length: Floats
    """From the start to the `end`. Infinite if it was level for as far as the formula can be read."""
    last_fall: Floats


def runaway_directions(far: Floats, further_in: Floats) -> Array:
    """From two points of a ridge: 1 for each coordinate that grows, -1 if it falls, 0 if it stays put.

    This is the one rule for what runs away. A batch applies it to the ridge that `look_back` follows,
    and a single fit to each ridge of its `plateau`, which is too costly to chart for every refit.
    """
    moves = far - further_in
    return np.where(np.abs(moves) > MOVED, np.sign(moves), 0).astype(int)


def walk_outward(target: FactoredTarget, peak: Peak, may_climb: bool) -> Crests:
    """Move each `peak`, in place, to the far end of a ridge that does not fall, or climb on from it."""
    every = np.arange(len(peak))
    sides = np.zeros(len(peak))
    leader = np.zeros(len(peak), dtype=int)
    gentle_sides = np.zeros(len(peak), dtype=int)
    has_climbed = np.zeros(len(peak), dtype=bool)
    for rank, held in enumerate(_likely_leaders(peak).T):
        outward = np.where(peak.z[every, held] > 0, 1.0, -1.0)
        for side in (outward, -outward):
            sets = np.flatnonzero((sides == 0) & ~has_climbed)
            if not len(sets):
                break
            start = peak.take(sets)
            walks = _walk_while_level(target.take(sets), start, held[sets], side[sets])
            if rank == 0:
                gentle_sides[sets] += (walks.last_fall > 0) & (walks.last_fall < _GENTLE_FALL)

            is_long = walks.length > _RIDGE_LENGTH
            gain = walks.end.value - start.value
            has_risen = gain > np.where(is_long, LEVEL, _UNFINISHED)
            stopped_short = may_climb & has_risen & (walks.length < np.inf)
            if stopped_short.any():
                _climb_on(target, peak, sets[stopped_short], walks.end.take(stopped_short))
                has_climbed[sets[stopped_short]] = True

            is_ridge = is_long & ~stopped_short
            on_ridge = sets[is_ridge]
            peak.put(on_ridge, walks.end.take(is_ridge))
            leader[on_ridge] = held[on_ridge]
            sides[on_ridge] = side[on_ridge]
    return Crests(sides, leader, gentle_sides == 2, has_climbed)


def _climb_on(target: FactoredTarget, peak: Peak, sets: Array, higher: Peak) -> None:
    objective = renumbered(objective_of(target), sets)
    peak.put(sets, maximise(objective, higher.z, higher.basis, iterations=40))


def _likely_leaders(peak: Peak) -> Array:
    """The two coordinates most likely to lead a ridge: the loosest, and the furthest out or next loosest."""
    by_width = np.argsort(-np.nan_to_num(peak.sd, nan=np.inf), axis=1)[:, :2]
    furthest = np.abs(peak.z).argmax(axis=1)
    is_far_out = np.abs(peak.z).max(axis=1) > PLAIN_Z
    is_new = is_far_out & (furthest != by_width[:, 0])
    by_width[is_new, -1] = furthest[is_new]
    return by_width


def _walk_while_level(target: FactoredTarget, start: Peak, held: Array, side: Floats) -> _Walks:
    walkers = Walkers(objective_of(target), start, held, spacing_for(target, start.z))
    going = np.arange(len(start))
    end = start.take(going)
    length = np.zeros(len(start))
    rounding = _UNFINISHED + _SUMMING_ERROR * np.abs(start.value)
    rounding += _NOISE_MARGIN * noise(target, start.z)
    # From a true maximum, a walk can rise only by stepping over a valley, such as that before a spike.
    ceiling = np.where(start.converged, start.value + LEVEL, np.inf)
    for stride in _STRIDES:
        walkers.step(going, stride * side[going])
        is_level = (walkers.height > end.value - rounding) & (walkers.height < ceiling)
        going = going[is_level[going]]
        if len(going):
            is_unreadable = is_rough(target.take(going), walkers.z[going])
            length[going[is_unreadable]] = np.inf
            going = going[~is_unreadable]
        if not len(going):
            break
        end.put(going, walkers.peak(going))
        length[going] += stride
    return _Walks(end, length, last_fall=end.value - walkers.height - rounding)


def look_back(target: FactoredTarget, far: Peak, leader: Array, side: Floats) -> RidgeEnds:
    """Step back from the `far` end of each ridge, to see what moves and whether the gains die away."""
    walkers = Walkers(objective_of(target), far, leader, spacing_for(target, far.z))
    every = np.arange(len(far))
    stride = stride_at(walkers.position)
    step_back = -side * stride
    walkers.travel(every, step_back)
    last_gain = far.value - walkers.height
    directions = runaway_directions(far.z, walkers.z)
    directions[every, leader] = side

    # Only a density can grow without bound: a probability cannot pass 1.
    has_density = any(block.kind == "exact" for block in target.likelihood.blocks)
    is_unbounded = (last_gain > _STILL_RISING * stride) & has_density
    steep = np.flatnonzero(is_unbounded)
    if len(steep):
        one_stride_back = walkers.height[steep]
        walkers.travel(steep, step_back[steep])
        earlier_gain = one_stride_back - walkers.height[steep]
        converges = np.isfinite(earlier_gain) & (last_gain[steep] < _CONVERGING * earlier_gain)
        is_unbounded[steep] = ~(converges & (last_gain[steep] < _GENTLE_FALL))
    return RidgeEnds(last_gain, is_unbounded, directions)
