"""Finds the highest point of each data set of a batch, and says which lie on a boundary."""

from dataclasses import dataclass

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.peaks.newton import (
    Peak,
    best_of,
    maximise,
    maximise_holding,
    renumbered,
)
from lifebayes.inference.peaks.ridges import follow
from lifebayes.inference.peaks.rounding import lost_digits
from lifebayes.inference.peaks.search import find_peak
from lifebayes.models.target import Target

_PLAIN_SD, _PLAIN_Z = 2.0, 8.0
_SPIKE_SD = 1e-7
_LEVELS = np.array([-4.0, -1.8, 1.8, 4.5])
_MOST_LIMITS = 50
_HEATS = ((5, 4), (12, 2))
"""The steps that all climbers take, and how many of them go on."""


@dataclass(frozen=True)
class Optima:
    """For each data set of a `target`."""

    target: Target
    peak: Peak
    exists: Array
    """Whether the highest value is finite and was found, be it in a limit."""
    directions: Array
    """(data sets, coordinates): 1 or -1 for what runs away, and 0 for what stays put."""

    @property
    def inside(self) -> Array:
        return self.exists & ~self.directions.any(axis=1)


def _needs_one_climb(target: Target) -> bool:
    return target.one_peak or target.family.is_simple(len(target.own))


def no_optima(target: Target) -> Optima:
    z, none = np.zeros((target.batch, target.size)), np.zeros(target.batch, dtype=bool)
    bases = np.tile(np.eye(target.size), (target.batch, 1, 1))
    peak = Peak(z, np.full(target.batch, -np.inf), bases, none.copy())
    return Optima(target, peak, none, z.astype(int))


@quietly
def optima(target: Target, hints: Floats, possible: Array) -> Optima:
    """`hints` are starts for all the data sets. Those that are not `possible` are known to have none."""
    found, index = no_optima(target), np.flatnonzero(possible)
    if not len(index):
        return found
    part = target.take(index)
    if _needs_one_climb(target):
        peak = maximise(part.log_density, np.tile(hints[0], (len(index), 1)), iterations=40)
        if len(again := np.flatnonzero(~_plain(peak))):
            peak.improve(again, find_peak(part.take(again)))
        ranked = [peak]
    else:
        ranked = _race(part, np.r_[hints, spread_starts(part, hints[0])])
    for peak in ranked:  # as in a single fit, a lower maximum stands in for a spike
        left = np.flatnonzero(~found.exists[index])
        _adopt(found, index[left], peak.take(left))
    if not _needs_one_climb(target):
        _try_limits(found)
    return found


def _adopt(found: Optima, sets: Array, peak: Peak) -> None:
    """Take over those of these data sets' peaks that are real."""
    if len(places := np.flatnonzero(np.isfinite(peak.value) & ~_spike(peak))):
        sets, peak = sets[places], peak.take(places)
        directions, real = _verdicts(found.target.take(sets), peak)
        found.peak.improve(sets[real], peak.take(real))
        found.directions[sets[real]], found.exists[sets[real]] = directions[real], True


def _try_limits(found: Optima) -> None:
    """A limit that some data sets ran to may top another's peak too, far beyond a valley."""
    limits, sets = (
        found.peak.z[found.exists & ~found.inside][:_MOST_LIMITS],
        np.flatnonzero(found.inside),
    )
    if len(limits) and len(sets):
        objective = renumbered(found.target.log_density, sets)
        starts = best_of(objective, np.tile(limits, (len(sets), 1, 1)), np.arange(len(sets)))[0]
        peak = maximise(objective, starts, tolerance=1e-6, iterations=90)
        higher = np.flatnonzero(peak.value > found.peak.value[sets] + 1e-4)
        _adopt(found, sets[higher], peak.take(higher))


def _plain(peak: Peak) -> Array:
    near = np.abs(peak.z).max(axis=1) < _PLAIN_Z
    return peak.converged & (peak.sd.max(axis=1) < _PLAIN_SD) & near


def _spike(peak: Peak) -> Array:
    return ~(peak.sd.min(axis=1) > _SPIKE_SD)


def spread_starts(target: Target, centre: Floats, levels: Floats = _LEVELS) -> Floats:
    """Points along the ridges of the first data set: each shape held at several levels, and the rest at
    their best. Other samples of the same model have their peaks near the same ridges."""
    grid, starts = target.starts((0.0, -1.5, 1.5))[0], []

    def first(z: Floats, which: Array) -> Floats:
        return target.log_density(z, 0 * which)

    for i in target.shapes or target.own:
        points = np.tile(np.r_[centre[None], grid[grid[:, i] == grid[0, i]]], (len(levels), 1, 1))
        points[..., i] = levels[:, None]
        best = best_of(first, points, np.arange(len(levels)))[0]
        starts.append(maximise_holding(first, best, [i], tolerance=0.05, iterations=12).z)
    return np.concatenate(starts)


def _race(target: Target, starts: Floats) -> list[Peak]:
    """Climbs from all the starts, of which ever fewer go on. The first, the best guess, always does.

    It gives the highest end of each data set, then the next.
    """
    sets = np.arange(target.batch)
    z, basis, width = np.tile(starts, (len(sets), 1)), None, len(starts)
    for steps, kept in _HEATS:
        objective = renumbered(target.log_density, sets.repeat(width))
        found = maximise(objective, z, basis, tolerance=1e-5, iterations=steps)
        height = np.where(_spike(found), -np.inf, found.value).reshape(-1, width)
        height[:, 0] = np.inf
        chosen = np.argsort(-height, axis=1, kind="stable")[:, :kept] + width * sets[:, None]
        z, basis, width = found.z[chosen.ravel()], found.basis[chosen.ravel()], chosen.shape[1]
    objective = renumbered(target.log_density, sets.repeat(width))
    found = maximise(objective, z, basis, tolerance=1e-8, iterations=60)
    height = np.where(_spike(found), -np.inf, found.score).reshape(-1, width)
    return [found.take(i + width * sets) for i in np.argsort(-height, axis=1, kind="stable").T]


def _verdicts(target: Target, peak: Peak) -> tuple[Array, Array]:
    """The `directions` of the peaks, and whether each is real: bounded, and not made by rounding."""
    directions, bounded = np.zeros(peak.z.shape, dtype=int), np.ones(len(peak), dtype=bool)
    loosest = np.nan_to_num(peak.sd, nan=np.inf).argmax(axis=1)
    outward = np.where(peak.z[np.arange(len(peak)), loosest] > 0, 1, -1)
    doubtful = ~_plain(peak)
    for i, side in np.unique(np.c_[loosest, outward][doubtful], axis=0).tolist():
        index = np.flatnonzero(doubtful & (loosest == i) & (outward == side))
        part = peak.take(index)
        further = next(follow(target.take(index), part, i, [2.0 * side]))
        rise, moved = further.value - part.value, further.z - part.z
        # A climb that never ended has met the limits of the numbers, if nothing lies beyond it.
        runs = (rise > -1e-6) | ~part.converged
        directions[index] = runs[:, None] * np.sign(moved) * (np.abs(moved) > 0.1)
        bounded[index] = ~(rise > 1)
    if not target.exact_formula:
        for i in np.flatnonzero(doubtful & bounded & ~directions.any(axis=1)):
            bounded[i] = not lost_digits(target.take(np.array([i])), peak.z[[i]])[0]
    return directions, bounded & ~target.cancels(peak.z)


def is_inside(target: Target, peak: Peak) -> bool:
    """Whether one data set's peak is a real maximum, away from any boundary."""
    found = no_optima(target)
    _adopt(found, np.arange(1), peak)
    return bool(found.inside[0])
