"""Searches for the maximum of each data set of a batch. The verdict is that of a single fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import (
    Peak,
    best_of,
    maximise,
    maximise_holding,
    renumbered,
)
from lifebayes.inference.optimisation.search import find_peak
from lifebayes.models.factored import FactoredTarget
from lifebayes.results.estimators.maxima.starts import bounded_thresholds, threshold_peaks
from lifebayes.results.estimators.maxima.verdict import (
    SAME_HEIGHT,
    Finding,
    Verdicts,
    is_kink,
    judge,
    looks_plain,
    unjudged,
)

_SHAPE_LEVELS = np.array([-4.0, -1.8, 1.8, 4.5])
"""The coordinates at which a shape is held for a start: from about 0.02 to 90."""
_MOST_LIMITS = 50
"""Of other data sets' limits, which each data set tries. It bounds a cost that is otherwise quadratic."""


class _Heat(NamedTuple):
    """A stage of the race among the climbs."""

    steps: int
    survivors: int


_HEATS = (_Heat(steps=5, survivors=4), _Heat(steps=12, survivors=2))


@dataclass(frozen=True)
class Optima:
    """For each data set of a `target`."""

    target: FactoredTarget
    peak: Peak
    exists: Array
    """Whether the highest value is finite and was found, be it in a limit."""
    directions: Array
    """(data sets, coordinates): 1 or -1 for what runs away, and 0 for what stays put."""

    @property
    def inside(self) -> Array:
        return self.exists & ~self.directions.any(axis=1)


def _needs_one_climb(target: FactoredTarget) -> bool:
    free = len(target.parameters.baseline)
    return target.traits.one_peak or target.likelihood.family.is_simple(free)


def _nothing_found(target: FactoredTarget) -> Verdicts:
    count = target.batch
    bases = np.tile(np.eye(target.size), (count, 1, 1))
    nowhere = np.zeros((count, target.size))
    return unjudged(Peak(nowhere, np.full(count, -np.inf), bases, np.zeros(count, dtype=bool)))


def as_optima(target: FactoredTarget, verdicts: Verdicts) -> Optima:
    exists = verdicts.is_estimate
    return Optima(target, verdicts.peak, exists, verdicts.directions * exists[:, None])


def no_optima(target: FactoredTarget) -> Optima:
    return as_optima(target, _nothing_found(target))


@quietly
def optima(target: FactoredTarget, hints: Floats, possible: Array, one_age_fits: Array) -> Optima:
    """`hints` are starts for all the data sets. Those that are not `possible` are known to have none.

    `one_age_fits` is as for `judge`.
    """
    best = _nothing_found(target)
    sets = np.flatnonzero(possible)
    if len(sets):
        for peak in _ranked_peaks(target.take(sets), hints):
            # As in a single fit, a lower maximum stands in for a spike.
            lacking = ~best.is_true_maximum[sets]
            _consider(target, best, sets[lacking], peak.take(lacking), one_age_fits)
        if not (_needs_one_climb(target) or _is_plain_threshold(target)):
            _try_limits(target, best, one_age_fits)
    return as_optima(target, best)


def _is_plain_threshold(target: FactoredTarget) -> bool:
    """Whether the threshold's profile likelihood is all that needs searching."""
    family = target.likelihood.family
    is_outermost = family.operator.has_onset and len(bounded_thresholds(target)) == 1
    free_in_base = len(target.parameters.baseline) - 1
    return is_outermost and family.parts[0].definition.is_simple(free_in_base)


def _ranked_peaks(target: FactoredTarget, hints: Floats) -> list[Peak]:
    """The highest end of a climb in each data set, then the next, and so on."""
    around = np.tile(hints[0], (target.batch, 1))
    if _needs_one_climb(target):
        peak = maximise(target.log_density, around, iterations=40)
        again = np.flatnonzero(~looks_plain(peak))
        if len(again):
            peak.improve(again, find_peak(target.take(again)))
        return [peak]

    peaks = []
    for index in bounded_thresholds(target):
        peaks += threshold_peaks(target, index, around)
    if not _is_plain_threshold(target):
        peaks += _race(target, np.r_[hints, spread_starts(target, hints[0])])
    pooled = sum(peaks[1:], peaks[0])
    scores = np.nan_to_num(pooled.score, nan=-np.inf, neginf=-np.inf).reshape(len(peaks), -1)
    order = np.argsort(-scores, axis=0, kind="stable")
    return [pooled.take(rank * target.batch + np.arange(target.batch)) for rank in order]


def _consider(
    target: FactoredTarget, best: Verdicts, sets: Array, peak: Peak, one_age_fits: Array
) -> None:
    """Judge a peak for each of these data sets, and keep those that improve on their `best`."""
    if not len(sets):
        return
    verdicts = judge(target.take(sets), peak, one_age_fits[sets])
    is_first = verdicts.is_estimate & ~best.is_estimate[sets]
    places = np.flatnonzero(verdicts.is_true_maximum | is_first)
    best.adopt(sets[places], verdicts, places)


def _try_limits(target: FactoredTarget, best: Verdicts, one_age_fits: Array) -> None:
    """A limit that some data sets ran to may top another's peak too, far beyond a valley."""
    is_on_ridge = best.findings == Finding.ON_RIDGE
    limits = best.peak.z[is_on_ridge][:_MOST_LIMITS]
    sets = np.flatnonzero(best.is_estimate & ~is_on_ridge)
    if not len(limits) or not len(sets):
        return
    objective = renumbered(target.log_density, sets)
    starts, _ = best_of(objective, np.tile(limits, (len(sets), 1, 1)), np.arange(len(sets)))
    peak = maximise(objective, starts, tolerance=1e-6, iterations=90)
    is_higher = peak.value > best.peak.value[sets] + SAME_HEIGHT
    _consider(target, best, sets[is_higher], peak.take(is_higher), one_age_fits)


def spread_starts(target: FactoredTarget, centre: Floats, levels: Floats = _SHAPE_LEVELS) -> Floats:
    """Points along the ridges of the first data set: each shape at several levels, the rest at their best.

    Other samples of the same model have their peaks near the same ridges.
    """
    grid = target.starts((0.0, -1.5, 1.5))[0]

    def of_first_set(z: Floats, which: Array) -> Floats:
        return target.log_density(z, np.zeros_like(which))

    starts = []
    for i in target.parameters.shapes or target.parameters.baseline:
        of_other_coordinates = grid[grid[:, i] == grid[0, i]]
        points = np.tile(np.r_[centre[None], of_other_coordinates], (len(levels), 1, 1))
        points[..., i] = levels[:, None]
        best, _ = best_of(of_first_set, points, np.arange(len(levels)))
        starts.append(maximise_holding(of_first_set, best, [i], tolerance=0.05, iterations=12).z)
    return np.concatenate(starts)


def _race(target: FactoredTarget, starts: Floats) -> list[Peak]:
    """Climbs from all the starts, of which ever fewer go on. The first, the best guess, always does.

    It gives the highest end of each data set, then the next. A climb onto a kink gives up its place.
    """
    sets = np.arange(target.batch)
    climbers = len(starts)  # for each data set
    z = np.tile(starts, (len(sets), 1))
    basis = None
    for heat in _HEATS:
        objective = renumbered(target.log_density, sets.repeat(climbers))
        reached = maximise(objective, z, basis, tolerance=1e-5, iterations=heat.steps)
        heights = np.where(is_kink(reached), -np.inf, reached.value).reshape(-1, climbers)
        heights[:, 0] = np.inf
        leading = np.argsort(-heights, axis=1, kind="stable")[:, : heat.survivors]
        survivors = (leading + climbers * sets[:, None]).ravel()
        z = reached.z[survivors]
        basis = reached.basis[survivors]
        climbers = leading.shape[1]

    objective = renumbered(target.log_density, sets.repeat(climbers))
    ends = maximise(objective, z, basis, tolerance=1e-8, iterations=60)
    scores = np.where(is_kink(ends), -np.inf, ends.score).reshape(-1, climbers)
    ranking = np.argsort(-scores, axis=1, kind="stable")
    return [ends.take(place + climbers * sets) for place in ranking.T]
