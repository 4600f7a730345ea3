"""Finds the peaks of a target.

There are two searches, from different starts, so that a check need not inherit a fit's mistake.
"""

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
from lifebayes.inference.optimisation.regression_derivatives import objective_of, with_slopes
from lifebayes.inference.optimisation.rounding import lost_digits
from lifebayes.inference.quasi_random import even_points
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.parameters.protocol import shapes_first
from lifebayes.models.target import Target

_SCAN = (0.0, -1.5, 1.5, -4.0, 4.0)
_FINE_SCAN = (*_SCAN, 2.7)
_WIDE_SCAN = (*_SCAN, -12.0, 12.0, -25.0, 25.0)
_SWEEP = 0.3 * np.sinh(np.linspace(-3.6, 3.6, 21))
_WAY = np.r_[np.linspace(0, 11 / 12, 12), 0.97, 0.99, 0.997, 1]
"""Shares of the way to a lower peak. Its valley may be near it, if the higher is a far-off spike."""
_MOST_PEAKS = 6
_NEGLIGIBLE = 14.0
"""A peak whose log mass is this far below the greatest holds under a millionth of the posterior."""
_TERMS = 1_500_000
"""The terms of the likelihood that one step of all a search's climbers may cost."""


def find_peak(target: Target) -> Peak:
    """One maximum for each data set of a batch, from the most promising starts."""
    peak = maximise(objective_of(target), _first_start(target))
    own = len(target.parameters.baseline)
    doubtful = ~peak.converged | (peak.sd.max(axis=1) > 3)
    if len(again := np.flatnonzero(doubtful)):
        starts = target.starts(_SCAN if own > 2 else _WIDE_SCAN)[again]
        height = np.nan_to_num(target.log_density(starts, again), nan=-np.inf)
        tries = min(4, starts.shape[1])
        best = np.argsort(-height, axis=1, kind="stable")[:, :tries, None]
        starts = np.take_along_axis(starts, best, axis=1).reshape(-1, target.size)
        more = maximise(
            renumbered(objective_of(target), again.repeat(tries)), starts, iterations=80
        )
        best = np.arange(len(again)) * tries + more.score.reshape(-1, tries).argmax(axis=1)
        peak.improve(again, more.take(best))
    return peak


def _first_start(target: Target) -> Floats:
    if isinstance(target, FactoredTarget) and target.traits.one_peak and target.batch == 1:
        parameters = target.parameters
        if parameters.guess and not parameters.slopes:
            return np.array([[parameters.guess.get(name, 0.0) for name in parameters.names]])
    costly = target.batch > 1 or (target.traits.one_peak and target.cost > 2000)
    scan = with_slopes(target, target.starts(_SCAN[: 3 if costly else None]))
    return best_of(target.log_density, scan, np.arange(target.batch))[0]


def conflicted(target: Target, peak: Peak) -> Array:
    """For each data set, whether its prior lies so far from the data that there may be two peaks."""
    if target.traits.one_peak:
        return np.zeros(target.batch, dtype=bool)
    centre, width = target.parameters.prior_extent()
    return (np.maximum(np.abs(peak.z - centre), np.abs(centre)) > 4 * width).any(axis=1)


def _may_have_more(target: Target, peaks: Peak) -> bool:
    """A likelihood with one peak gets a second only from a prior that contradicts it."""
    if target.traits.one_peak or not target.traits.likelihood_has_one_peak or len(peaks) > 1:
        return not target.traits.one_peak
    # No coordinate says where the data would put a coefficient, so any narrow prior may contradict them.
    narrow = np.delete(target.parameters.prior_extent()[1], target.parameters.baseline) < 1.5
    return bool(narrow.any() or conflicted(target, peaks)[0])


def find_maxima(target: Target, hints: Floats | None = None) -> Peak:
    """Where climbs end on one data set, highest first, from a grid around its own scale.

    Besides the highest points of the grid, it starts from the highest at each level of each
    parameter, since a narrow peak hides behind a broad one. `hints` are further starts.
    """
    found = find_peak(target)
    found = _climb(target, found.z) if target.parameters.are_sorted else found
    if _may_have_more(target, found):
        starts = target.starts(_FINE_SCAN if len(target.parameters.baseline) < 4 else _SCAN)[0]
        height = _heights(target, starts := _beside(target, starts, found))
        order = np.argsort(-height, kind="stable")
        levels = [
            (i, order[np.unique(starts[order, i], return_index=True)[1]])
            for i in target.parameters.baseline
        ]
        shapes = [
            _swept(target, starts[best], i) for i, best in levels if i in target.parameters.shapes
        ]
        others = dict.fromkeys(
            [
                *order[:3],
                *(j for i, best in levels if i not in target.parameters.shapes for j in best[1:-1]),
            ]
        )
        found += _explore(target, np.concatenate([*shapes, starts[list(others)]]))
        found += _climb(target, target.parameters.prior_extent()[0][None])
        found = _with_other_slopes(target, found, np.array([3.0, -3.0, 1.5, -1.5]))
    if hints is not None and len(hints):
        found += _climb(target, hints)
    return distinct(target, found)


def search_again(target: Target, peaks: Peak, rng: np.random.Generator) -> Peak:
    """The `peaks`, and any that climbs reach from random points of the prior and the data's range."""
    if not _may_have_more(target, peaks):
        return peaks
    (centre, width), count = target.parameters.prior_extent(), 2 * len(target.parameters.baseline)
    spread = 2 * even_points(16 * count, target.size, rng) - 1
    starts = np.r_[centre + 2.5 * width * spread[: 8 * count], 4 * spread[8 * count :]]
    starts = _beside(target, starts, peaks).reshape(count, 16, -1)
    height = _heights(target, starts.reshape(-1, target.size)).reshape(count, -1)
    height[::2, 4:] = -np.inf  # the best of many lie in the broadest basin, so take some of few
    chosen = starts[np.arange(count), height.argmax(axis=1)]
    for i in target.parameters.shapes:
        ladder = rng.choice(chosen, rungs := 6 if len(target.parameters.shapes) < 3 else 4)
        ladder[:, i] = 9 * ((np.arange(rungs) + rng.random()) / rungs - 0.5)
        chosen = np.r_[_swept(target, ladder, i), chosen]
    more = peaks + _explore(target, rng.permutation(chosen))
    offsets = np.array([1, -1, 1, -1]) * (np.array([2, 2, 0.5, 0.5]) + 2 * rng.random(4))
    return with_more(target, peaks, _with_other_slopes(target, more, offsets))


def climb_from(target: Target, peaks: Peak, starts: Floats) -> Peak:
    """The `peaks`, and any that climbs reach from these points."""
    return with_more(target, peaks, _climb(target, starts)) if target.traits.smooth else peaks


def with_more(target: Target, peaks: Peak, more: Peak) -> Peak:
    """The very same `peaks`, unless `more` has one that matters and is new."""
    found = that_matter(target, distinct(target, peaks + more))
    known = [
        any(_joined(target, found, i, peaks, j, 1.0) for j in range(len(peaks)))
        for i in range(len(found))
    ]
    higher = found.value.max() > peaks.value.max() + 1
    return peaks if all(known) and not higher else found


def _heights(target: Target, z: Floats) -> Floats:
    return np.nan_to_num(target.log_density(z[None])[0], nan=-np.inf, neginf=-np.inf)


def _many(target: Target) -> list[int]:
    """The coordinates that a wide search leaves alone: the coefficients of a large regression."""
    return [i for i in range(target.size) if i not in target.parameters.baseline] * (
        target.size > 5
    )


def _beside(target: Target, starts: Floats, peak: Peak) -> Floats:
    starts = starts.copy()
    starts[:, _many(target)] = peak.z[0, _many(target)]
    return starts


def _with_other_slopes(target: Target, found: Peak, offsets: Floats) -> Peak:
    """More climbs, with the coefficients free and a shape first held away from the best peak.

    With little scatter the data decide the coefficients, and with much of it the priors do.
    """
    if not target.parameters.slopes:
        return found
    best, count = (
        found.z[found.score.argmax()],
        max(2, 10 * _TERMS // (target.cost * target.size**2)),
    )
    for i in target.parameters.shapes[:2]:
        starts = best + offsets[:count, None] * np.eye(target.size)[i]
        held = maximise_holding(objective_of(target), starts, [i], tolerance=0.1, iterations=25)
        found += _climb(target, held.z)
    return found


def _swept(target: Target, starts: Floats, held: int) -> Floats:
    """The starts with one shape held, and each other parameter in turn at its best of many levels.

    A steep part of a formula has no slope to climb until its scale is nearly right.
    """
    levels = _SWEEP[:: 1 + len(starts) * len(_SWEEP) * target.cost // _TERMS]
    for i in [
        i
        for i in shapes_first(target.parameters)[::-1]
        if i in target.parameters.baseline and i != held
    ] * 2:
        points = np.repeat(starts[:, None], len(levels) + 1, axis=1)
        points[:, 1:, i] = levels
        starts = best_of(objective_of(target), points, np.arange(len(starts)))[0]
    return starts


def _climb(target: Target, starts: Floats, basis: Floats | None = None) -> Peak:
    found = maximise(objective_of(target), starts, basis, iterations=100)
    # A mirror image is at least as high. A climb that had not ended may cross over again.
    for _ in range(3):
        if not (np.abs((z := target.parameters.folded(found.z)) - found.z) > 1e-6).any():
            break
        found = maximise(objective_of(target), z, iterations=100)
    return found


def _explore(target: Target, starts: Floats) -> Peak:
    """Rough climbs from as many starts as the data's size allows; then the best few, finished."""
    held = _many(target)
    free = target.size - len(held)
    starts = starts[: max(4, _TERMS // (target.cost * (free**2 + free + 9)))]
    rough = maximise_holding(
        objective_of(target), starts, held, tolerance=1e-3, iterations=30, longest=1.5
    )
    rough.z = target.parameters.folded(rough.z)
    rough = distinct(target, rough)
    rough = rough.take(np.flatnonzero(rough.value >= rough.value[0] - 50)[:_MOST_PEAKS])
    return _climb(target, rough.z, None if held or target.parameters.are_sorted else rough.basis)


def _joined(target: Target, one: Peak, i: int, other: Peak, j: int, dip: float) -> bool:
    """Whether the straight way between two peaks stays within `dip` of the lower one."""
    gap = one.z[i] - other.z[j]
    if np.all(np.abs(gap) < 0.1 * np.minimum(np.minimum(one.sd[i], other.sd[j]), 1)):
        return True
    way = _heights(target, other.z[j] + _WAY[:, None] * gap)
    return bool(way.min() >= min(way[0], way[-1]) - dip)


def _apart(target: Target, peaks: Peak, order: Array, dip: float) -> Peak:
    kept: list[int] = []
    for i in order:
        if not any(_joined(target, peaks, i, peaks, j, dip) for j in kept):
            kept.append(i)
    return peaks.take(np.array(kept))


@quietly
def distinct(target: Target, peaks: Peak) -> Peak:
    """Each maximum once, highest first."""
    if len(peaks) == 1:
        return peaks.take(np.array([0]))
    order = np.argsort(-peaks.score, kind="stable")
    usable = np.isfinite(peaks.value) & np.isfinite(peaks.basis).all(axis=(1, 2))
    return _apart(target, peaks, order[usable[order]] if usable.any() else order[:1], 1e-4)


@quietly
def that_matter(target: Target, peaks: Peak) -> Peak:
    """The peaks of a posterior, greatest first. Those that no real valley parts count as one."""
    real = peaks.converged & ~lost_digits(target, peaks.z)
    if len(peaks) == 1 or not real.any():
        return peaks.take(np.array([0]))
    real[0] |= peaks.value[0] > peaks.value[real].max() + 1 and not peaks.converged[0]
    mass = np.where(real, peaks.log_mass, -np.inf)
    order = np.argsort(-mass, kind="stable")[:_MOST_PEAKS]
    return _apart(target, peaks, order[mass[order] >= mass.max() - _NEGLIGIBLE], 1.0)


def locate[T: Target](target: T, hints: Floats | None = None) -> tuple[T, Peak]:
    """The maxima of one data set. Condensed rows are kept only if they match the full rows there."""
    found = find_maxima(target, hints)
    full = target.uncondensed()
    if full is not target:
        near = found.take(found.value >= found.value[0] - 50)
        reach = 4 * near.basis.swapaxes(1, 2) / np.maximum(near.sd.max(axis=1), 1)[:, None, None]
        points = near.z[:, None] + np.concatenate([0 * reach[:, :1], reach, -reach], axis=1)
        points = points.reshape(1, -1, target.size)
        if not np.allclose(
            target.log_density(points), full.log_density(points), rtol=1e-13, atol=1e-6
        ):
            return full, find_maxima(full, hints)
    return target, found
