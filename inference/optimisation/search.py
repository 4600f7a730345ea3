"""Multi-start optimisation: finds the peaks of a target by Newton climbs from many points.

`locate` is the way in for one data set, and `find_peak` for a batch. There are two searches,
`find_maxima` from a grid and `search_again` from random points, so that a check need not inherit a
fit's mistake. `distinct` and `that_matter` then sift what the climbs reached.

The numbers of starts, steps and levels here are rules of thumb that trade time against a missed peak.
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

# The levels that each coordinate takes in a grid of starts. 0 is the data's own scale.
_SHORT_SCAN = (0.0, -1.5, 1.5)
_SCAN = (*_SHORT_SCAN, -4.0, 4.0)
_FINE_SCAN = (*_SCAN, 2.7)
_WIDE_SCAN = (*_SCAN, -12.0, 12.0, -25.0, 25.0)
_SWEEP = 0.3 * np.sinh(np.linspace(-3.6, 3.6, 21))
"""Levels for one coordinate at a time: close together near 0, and out to ±5.5."""
_SHAPE_OFFSETS = np.array([3.0, -3.0, 1.5, -1.5])
"""How far from the best peak a shape is held, while the coefficients find other values."""
_SHAPE_SPAN = 9.0
"""The range, centred on 0, over which the second search spreads each shape."""
_CANDIDATES = 16
"""The random points that each start of the second search is chosen from."""

_TERMS = 1_500_000
"""The terms of the likelihood that one step of all a search's climbers may cost."""
_COSTLY = 2000
"""With more terms than this and only one peak to find, the short scan will do."""
_MOST_SEARCHED = 5
"""With more coordinates, a wide search leaves the coefficients alone."""
_RETRIES = 4
_DOUBTFUL_SD = 3.0
"""On the log scale. So wide a peak may be a shelf beside the true one."""
_CONFLICT = 4.0
"""In prior sds. A prior so far from the peak, or from the data's scale, may make a peak of its own."""
_NARROW_PRIOR = 1.5
"""The prior sd of a coefficient's coordinate, below which it may contradict the data."""

_MOST_PEAKS = 6
_OUT_OF_REACH = 50.0
"""In log density. A maximum so far below the highest is worth no more work."""
_NEGLIGIBLE = 14.0
"""A peak whose log mass is this far below the greatest holds under a millionth of the posterior."""
_CLEARLY_HIGHER = 1.0
"""In log density: more than an unfinished climb on the same hill would explain."""
_ANY_VALLEY = 1e-4
"""In log density. A shallower dip between two maxima may be rounding."""
_REAL_VALLEY = 1.0
"""In log density. A sampler or a lattice crosses a shallower one unaided."""
_SAME_PLACE = 0.1
"""In standard deviations, or in the coordinates if that is less."""
_WAY = np.r_[np.linspace(0, 11 / 12, 12), 0.97, 0.99, 0.997, 1]
"""Shares of the way to a lower peak. Its valley may be near it, if the higher is a far-off spike."""
_MOVED_BY_FOLDING = 1e-6
"""A smaller change is the rounding of a trip to the parameters and back."""

_CONDENSED_REACH = 4.0
"""In standard deviations: how far around each maximum condensed rows must match the full ones."""
_CONDENSED_ERROR = 1e-6
"""In log density, besides the rounding of a long sum."""
_ROUNDING_OF_A_SUM = 1e-13

_FIRST = np.array([0])


def locate[T: Target](target: T, hints: Floats | None = None) -> tuple[T, Peak]:
    """The maxima of one data set. Condensed rows are kept only if they match the full rows there."""
    maxima = find_maxima(target, hints)
    full = target.uncondensed()
    if full is target or _match_around(maxima, target, full):
        return target, maxima
    return full, find_maxima(full, hints)


def _match_around(maxima: Peak, condensed: Target, full: Target) -> bool:
    """Whether two densities are the same at the high maxima, and both ways along their axes."""
    high = maxima.take(maxima.value >= maxima.value[0] - _OUT_OF_REACH)
    widest = np.maximum(high.sd.max(axis=1), 1)
    reach = _CONDENSED_REACH * high.basis.swapaxes(1, 2) / widest[:, None, None]
    points = high.z[:, None] + np.concatenate([0 * reach[:, :1], reach, -reach], axis=1)
    points = points.reshape(1, -1, full.size)
    return np.allclose(
        condensed.log_density(points),
        full.log_density(points),
        rtol=_ROUNDING_OF_A_SUM,
        atol=_CONDENSED_ERROR,
    )


# One peak for each data set


def find_peak(target: Target) -> Peak:
    """One maximum for each data set of a batch, from the most promising starts."""
    peak = maximise(objective_of(target), _first_start(target))
    doubtful = np.flatnonzero(~peak.converged | (peak.sd.max(axis=1) > _DOUBTFUL_SD))
    if len(doubtful):
        peak.improve(doubtful, _best_of_more_climbs(target, doubtful))
    return peak


def _first_start(target: Target) -> Floats:
    """The family's own guess if that is sure to serve, or else the highest point of a grid."""
    if isinstance(target, FactoredTarget) and target.traits.one_peak and target.batch == 1:
        parameters = target.parameters
        if parameters.guess and not parameters.slopes:
            return np.array([[parameters.guess.get(name, 0.0) for name in parameters.names]])
    is_costly = target.batch > 1 or (target.traits.one_peak and target.cost > _COSTLY)
    grid = with_slopes(target, target.starts(_SHORT_SCAN if is_costly else _SCAN))
    return best_of(target.log_density, grid, np.arange(target.batch)).z


def _best_of_more_climbs(target: Target, data_sets: Array) -> Peak:
    """For each of these data sets, the best end of climbs from the highest points of a grid."""
    levels = _SCAN if len(target.parameters.baseline) > 2 else _WIDE_SCAN
    grid = target.starts(levels)[data_sets]
    height = np.nan_to_num(target.log_density(grid, data_sets), nan=-np.inf)
    tries = min(_RETRIES, grid.shape[1])
    highest = np.argsort(-height, axis=1, kind="stable")[:, :tries, None]
    starts = np.take_along_axis(grid, highest, axis=1).reshape(-1, target.size)
    objective = renumbered(objective_of(target), data_sets.repeat(tries))
    ends = maximise(objective, starts, iterations=80)
    best_try = ends.score.reshape(-1, tries).argmax(axis=1)
    return ends.take(np.arange(len(data_sets)) * tries + best_try)


# All the peaks of one data set


def conflicted(target: Target, peak: Peak) -> Array:
    """For each data set, whether its prior lies so far from the data that there may be two peaks."""
    if target.traits.one_peak:
        return np.zeros(target.batch, dtype=bool)
    centre, width = target.parameters.prior_extent()
    distance = np.maximum(np.abs(peak.z - centre), np.abs(centre))
    return (distance > _CONFLICT * width).any(axis=1)


def _may_have_more(target: Target, peaks: Peak) -> bool:
    """A likelihood with one peak gets a second only from a prior that contradicts it."""
    if target.traits.one_peak:
        return False
    if not target.traits.likelihood_has_one_peak or len(peaks) > 1:
        return True
    # No coordinate says where the data would put a coefficient, so any narrow prior may contradict them.
    _, width = target.parameters.prior_extent()
    is_narrow = np.delete(width, target.parameters.baseline) < _NARROW_PRIOR
    return bool(is_narrow.any() or conflicted(target, peaks)[0])


def find_maxima(target: Target, hints: Floats | None = None) -> Peak:
    """Where climbs end on one data set, highest first. `hints` are further starts."""
    maxima = find_peak(target)
    if target.parameters.are_sorted:
        maxima = _climb(target, maxima.z)
    if _may_have_more(target, maxima):
        maxima += _explore(target, _grid_starts(target, maxima))
        prior_centre, _ = target.parameters.prior_extent()
        maxima += _climb(target, prior_centre[None])
        maxima = _with_other_slopes(target, maxima, _SHAPE_OFFSETS)
    if hints is not None and len(hints):
        maxima += _climb(target, hints)
    return distinct(target, maxima)


def _grid_starts(target: Target, known: Peak) -> Floats:
    """Starts from a grid around the data's own scale.

    Besides its three highest points, they are the highest at each level of each parameter, since a
    narrow peak hides behind a broad one.
    """
    parameters = target.parameters
    levels = _FINE_SCAN if len(parameters.baseline) < 4 else _SCAN
    grid = _with_coefficients_of(known, target, target.starts(levels)[0])
    highest_first = np.argsort(-_heights(target, grid), kind="stable")
    swept = []
    chosen = list(highest_first[:3])
    for i in parameters.baseline:
        _, first_at_level = np.unique(grid[highest_first, i], return_index=True)
        best_by_level = highest_first[first_at_level]
        if i in parameters.shapes:
            swept.append(_swept(target, grid[best_by_level], i))
        else:
            chosen.extend(best_by_level[1:-1])
    return np.concatenate([*swept, grid[list(dict.fromkeys(chosen))]])


def search_again(target: Target, peaks: Peak, rng: np.random.Generator) -> Peak:
    """The `peaks`, and any that climbs reach from random points of the prior and the data's range."""
    if not _may_have_more(target, peaks):
        return peaks
    starts = _random_starts(target, peaks, rng)
    shapes = target.parameters.shapes
    rungs = 6 if len(shapes) < 3 else 4
    for i in shapes:
        ladder = rng.choice(starts, rungs)
        ladder[:, i] = _SHAPE_SPAN * ((np.arange(rungs) + rng.random()) / rungs - 0.5)
        starts = np.r_[_swept(target, ladder, i), starts]
    more = peaks + _explore(target, rng.permutation(starts))
    # Like `_SHAPE_OFFSETS`: a far pair and a near pair, each on both sides.
    distances = np.array([2, 2, 0.5, 0.5]) + 2 * rng.random(4)
    more = _with_other_slopes(target, more, np.array([1, -1, 1, -1]) * distances)
    return with_more(target, peaks, more)


def _random_starts(target: Target, known: Peak, rng: np.random.Generator) -> Floats:
    """Two for each baseline parameter: half within 2.5 prior sds, and half within the scan's ±4."""
    count = 2 * len(target.parameters.baseline)
    centre, width = target.parameters.prior_extent()
    in_cube = 2 * even_points(_CANDIDATES * count, target.size, rng) - 1
    for_prior, for_data = np.split(in_cube, 2)
    candidates = np.r_[centre + 2.5 * width * for_prior, 4 * for_data]
    candidates = _with_coefficients_of(known, target, candidates)
    height = _heights(target, candidates).reshape(count, -1)
    height[::2, 4:] = -np.inf  # the best of many lie in the broadest basin, so take some of few
    return candidates.reshape(count, _CANDIDATES, -1)[np.arange(count), height.argmax(axis=1)]


def climb_from(target: Target, peaks: Peak, starts: Floats) -> Peak:
    """The `peaks`, and any that climbs reach from these points."""
    if not target.traits.smooth:
        return peaks
    return with_more(target, peaks, _climb(target, starts))


def _heights(target: Target, z: Floats) -> Floats:
    return np.nan_to_num(target.log_density(z[None])[0], nan=-np.inf, neginf=-np.inf)


def _unsearched(target: Target) -> list[int]:
    """The coordinates that a wide search leaves alone: the coefficients of a large regression."""
    if target.size <= _MOST_SEARCHED:
        return []
    return [i for i in range(target.size) if i not in target.parameters.baseline]


def _with_coefficients_of(peak: Peak, target: Target, starts: Floats) -> Floats:
    """The `starts`, with the unsearched coordinates as at the first `peak`."""
    unsearched = _unsearched(target)
    starts = starts.copy()
    starts[:, unsearched] = peak.z[0, unsearched]
    return starts


def _with_other_slopes(target: Target, maxima: Peak, offsets: Floats) -> Peak:
    """More climbs, with the coefficients free and a shape first held away from the best peak.

    With little scatter the data decide the coefficients, and with much of it the priors do.
    """
    if not target.parameters.slopes:
        return maxima
    best = maxima.z[maxima.score.argmax()]
    affordable = max(2, 10 * _TERMS // (target.cost * target.size**2))
    for i in target.parameters.shapes[:2]:
        starts = best + offsets[:affordable, None] * np.eye(target.size)[i]
        held = maximise_holding(objective_of(target), starts, [i], tolerance=0.1, iterations=25)
        maxima += _climb(target, held.z)
    return maxima


def _swept(target: Target, starts: Floats, held: int) -> Floats:
    """Coordinate ascent: with one shape `held`, each other parameter goes to its best of many levels.

    A steep part of a formula has no slope to climb until its scale is nearly right.
    """
    thinning = 1 + len(starts) * len(_SWEEP) * target.cost // _TERMS
    levels = _SWEEP[::thinning]
    scales_first = shapes_first(target.parameters)[::-1]
    moving = [i for i in scales_first if i in target.parameters.baseline and i != held]
    for _ in range(2):
        for i in moving:
            points = np.repeat(starts[:, None], len(levels) + 1, axis=1)
            points[:, 1:, i] = levels
            starts = best_of(objective_of(target), points, np.arange(len(starts))).z
    return starts


def _climb(target: Target, starts: Floats, basis: Floats | None = None) -> Peak:
    """Full climbs, which end with any like parts in their proper order."""
    ends = maximise(objective_of(target), starts, basis, iterations=100)
    # A mirror image is at least as high. A climb that had not ended may cross over again.
    for _ in range(3):
        mirrored = target.parameters.folded(ends.z)
        if not (np.abs(mirrored - ends.z) > _MOVED_BY_FOLDING).any():
            break
        ends = maximise(objective_of(target), mirrored, iterations=100)
    return ends


def _explore(target: Target, starts: Floats) -> Peak:
    """Rough climbs from as many starts as the data's size allows; then the best few, finished."""
    held = _unsearched(target)
    free = target.size - len(held)
    points_per_step = free**2 + free + 9  # the stencil and the line search
    affordable = max(4, _TERMS // (target.cost * points_per_step))
    rough = maximise_holding(
        objective_of(target), starts[:affordable], held, tolerance=1e-3, iterations=30, longest=1.5
    )
    rough.z = target.parameters.folded(rough.z)
    rough = distinct(target, rough)
    high = np.flatnonzero(rough.value >= rough.value[0] - _OUT_OF_REACH)
    rough = rough.take(high[:_MOST_PEAKS])
    is_basis_stale = held or target.parameters.are_sorted
    return _climb(target, rough.z, None if is_basis_stale else rough.basis)


# Sifting what the climbs reached


@quietly
def distinct(target: Target, peaks: Peak) -> Peak:
    """Each maximum once, highest first."""
    if len(peaks) == 1:
        return peaks.take(_FIRST)
    order = np.argsort(-peaks.score, kind="stable")
    is_usable = np.isfinite(peaks.value) & np.isfinite(peaks.basis).all(axis=(1, 2))
    order = order[is_usable[order]] if is_usable.any() else order[:1]
    return _apart(target, peaks, order, _ANY_VALLEY)


@quietly
def that_matter(target: Target, peaks: Peak) -> Peak:
    """The peaks of a posterior, greatest first. Those that no real valley parts count as one."""
    is_real = peaks.converged & ~lost_digits(target, peaks.z)
    if len(peaks) == 1 or not is_real.any():
        return peaks.take(_FIRST)
    if not peaks.converged[0] and peaks.value[0] > peaks.value[is_real].max() + _CLEARLY_HIGHER:
        is_real[0] = True
    mass = np.where(is_real, peaks.log_mass, -np.inf)
    order = np.argsort(-mass, kind="stable")[:_MOST_PEAKS]
    order = order[mass[order] >= mass.max() - _NEGLIGIBLE]
    return _apart(target, peaks, order, _REAL_VALLEY)


def with_more(target: Target, peaks: Peak, more: Peak) -> Peak:
    """The very same `peaks`, unless `more` has one that matters and is new."""
    merged = that_matter(target, distinct(target, peaks + more))

    def is_known(i: int) -> bool:
        return any(_joined(target, merged, i, peaks, j, _REAL_VALLEY) for j in range(len(peaks)))

    has_risen = merged.value.max() > peaks.value.max() + _CLEARLY_HIGHER
    if has_risen or not all(is_known(i) for i in range(len(merged))):
        return merged
    return peaks


def _apart(target: Target, peaks: Peak, order: Array, dip: float) -> Peak:
    """The peaks in this `order`, without any that is joined to an earlier one."""
    kept: list[int] = []
    for i in order:
        if not any(_joined(target, peaks, i, peaks, j, dip) for j in kept):
            kept.append(i)
    return peaks.take(np.array(kept))


def _joined(target: Target, one: Peak, i: int, other: Peak, j: int, dip: float) -> bool:
    """Whether the straight way between two peaks stays within `dip` of the lower one."""
    gap = one.z[i] - other.z[j]
    narrower = np.minimum(one.sd[i], other.sd[j])
    if np.all(np.abs(gap) < _SAME_PLACE * np.minimum(narrower, 1)):
        return True
    heights = _heights(target, other.z[j] + _WAY[:, None] * gap)
    return bool(heights.min() >= min(heights[0], heights[-1]) - dip)
