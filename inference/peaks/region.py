"""Profile likelihood intervals for any function of the parameters.

Such an interval is the range of the function over the region in which the log-likelihood lies within
reach² / 2 of its maximum. Walks along each coordinate's profile first chart that region. From the best of
their points, a log-barrier method then pushes the function as far as the region allows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.peaks.newton import Objective, Peak, maximise
from lifebayes.inference.peaks.walks import Walkers

Figure = Callable[[Floats], Floats]
"""From points (..., coordinates) to values on the whole line, on a scale such as the log."""

_MOST_STEPS = 40
_FAR = 8.0
"""A walk that is level beyond this coordinate is on a ridge that leads to a limit."""
_FURTHEST = 30.0
_LEVEL = 0.01
"""The change of log-likelihood over a long step along such a ridge."""
_RUNNING = 0.05
"""A figure that still moves so much per step along that ridge has no bound on that side."""
_BARRIERS = (0.2, 0.02, 2e-3, 2e-4)
"""As shares of the figure's reach. The error of an end is about the square of the last."""
_WIDEST_REACH = 4.0
_PROBE = 0.01
"""The step for a figure's slope, in standard deviations."""
_BEYOND_USE = 50.0
"""An end that is exp(50) times the estimate, and still moving, is taken for infinite."""


@dataclass(frozen=True)
class Region:
    """The points at which the `objective` is above `floor`, as far as the walks have charted them."""

    objective: Objective
    top: float
    floor: float
    points: Floats
    heights: Floats
    widths: Floats
    """A basis at each point."""
    walk_of: Array
    """The number of the walk that found each point, or -1 for a maximum."""
    open_ends: Floats
    """The last two points of each walk that never left the region: (walks, 2, coordinates)."""

    @quietly
    def extent(self, figures: Sequence[Figure]) -> Floats:
        """The least and the greatest value of each figure in the region: (figures, 2)."""
        signs = np.tile([-1.0, 1.0], len(figures))
        owners = np.arange(len(figures)).repeat(2)
        # With these signs, each end is a maximum.
        charted = signs[:, None] * np.array([figure(self.points) for figure in figures])[owners]
        charted = np.where(np.isnan(charted), -np.inf, charted)
        ends = charted.max(axis=1)
        if len(self.open_ends):
            last = np.array([figure(self.open_ends) for figure in figures])[owners]
            gains = signs[:, None] * (last[..., 1] - last[..., 0])
            ends[(gains > _RUNNING).any(axis=1)] = np.inf
        if len(finite := np.flatnonzero(np.isfinite(ends))):
            chosen = [figures[k] for k in owners[finite]]
            pushed = _push(self, chosen, signs[finite], charted[finite])
            ends[finite] = np.fmax(ends[finite], pushed)
        return (signs * ends).reshape(-1, 2)


@quietly
def chart(objective: Objective, maxima: Peak, coordinates: Sequence[int], reach: float) -> Region:
    """The region around the `maxima`, highest first, from walks both ways along these `coordinates`."""
    top = float(maxima.value[0])
    floor = top - reach**2 / 2
    maxima = maxima.take(maxima.value > floor)
    origin = np.arange(len(maxima)).repeat(2 * len(coordinates))
    held = np.tile(np.repeat(coordinates, 2), len(maxima))
    sides = np.resize([-1.0, 1.0], len(held))
    walkers = Walkers(objective, maxima.take(origin), held)
    strides = reach / 3 * np.minimum(maxima.sd[origin, held], 1.0)

    charted, walk_of = maxima, np.full(len(maxima), -1)
    last_steps = np.repeat(walkers.z[:, None], 2, axis=1)
    is_open = np.zeros(len(held), dtype=bool)
    going = np.arange(len(held))
    for _ in range(_MOST_STEPS):
        if not len(going):
            break
        before, previous = walkers.height.copy(), walkers.z.copy()
        walkers.step(going, (sides * strides)[going], tolerance=1e-4)
        going = going[walkers.height[going] > floor]
        charted += walkers.peak(going)
        walk_of = np.r_[walk_of, going]
        last_steps[going] = np.stack([previous[going], walkers.z[going]], axis=1)

        change = np.abs(before - walkers.height)
        outward = sides * walkers.position
        is_open[going] = ((outward > _FAR) & (strides >= 1) & (change < _LEVEL))[going]
        going = going[~(is_open & (outward > _FURTHEST))[going]]
        # Each step aims to descend a quarter of the way, and no step is long enough to lose the crest.
        growth = np.clip((top - floor) / 4 / change, 1.0, np.where(change < 1e-3, 30.0, 2.0))
        strides = np.minimum(strides * growth, np.maximum(1.5, 0.3 * np.abs(walkers.position)))
    return Region(
        objective, top, floor, charted.z, charted.value, charted.basis, walk_of, last_steps[is_open]
    )


def _push(region: Region, figures: Sequence[Figure], signs: Floats, charted: Floats) -> Floats:
    """The greatest value of each signed figure in the region, given its `charted` values."""
    finite = np.where(np.isfinite(charted), charted, np.nan)
    usual = np.where(np.isfinite(charted[:, 0]), charted[:, 0], np.nanmin(finite, axis=1))
    reaches = _reaches(region, figures, finite, usual)
    owners, places = _starts(region, charted / (_BARRIERS[0] * reaches[:, None]))
    z, basis = region.points[places], 0.3 * region.widths[places]
    reaches_infinity = np.zeros(len(figures), dtype=bool)

    def values(points: Floats, which: Array, wanted: Array = True) -> Floats:
        result = np.full(points.shape[:2], np.nan)
        owner = np.where(wanted, owners[which, None], -1) + np.zeros(result.shape, dtype=int)
        for k in np.unique(owner[owner >= 0]):
            own = owner == k
            result[own] = signs[k] * figures[k](points[own])
        return result

    def with_barrier(points: Floats, which: Array) -> Floats:
        # Nothing above the maximum counts, or the barrier itself would draw a climb onto a spike.
        slack = np.minimum(region.objective(points, 0 * which), region.top) - region.floor
        value = values(points, which, slack > 0)
        reaches_infinity[owners[which][(value == np.inf).any(axis=1)]] = True
        total = (value - baseline[which, None]) / weights[which, None] + np.log(slack)
        return np.where(np.isfinite(total), total, -np.inf)

    every = np.arange(len(owners))
    for share in _BARRIERS:
        baseline = values(z[:, None], every)[:, 0]
        weights = share * reaches[owners]
        peak = maximise(with_barrier, z, basis, tolerance=1e-7, iterations=25, spacing=0.003)
        is_inside = np.isfinite(with_barrier(peak.z[:, None], every)[:, 0])
        z = np.where(is_inside[:, None], peak.z, z)
        basis = np.where(is_inside[:, None, None], 0.3 * peak.basis, basis)

    # At its optimum, a log barrier holds the figure back by its own weight.
    reached = values(z[:, None], every)[:, 0] + weights * peak.converged
    has_run_off = ~peak.converged & (reached > usual[owners] + _BEYOND_USE)
    ends = np.full(len(figures), -np.inf)
    np.fmax.at(ends, owners, np.where(has_run_off, np.inf, reached))
    return np.where(reaches_infinity, np.inf, ends)


def _reaches(region: Region, figures: Sequence[Figure], charted: Floats, usual: Floats) -> Floats:
    """Roughly how far each figure can rise above its `usual` value. Too little makes a climb crawl."""
    greatest = np.nanmax(charted, axis=1)
    by_chart = np.maximum(greatest - usual, (greatest - np.nanmin(charted, axis=1)) / 4)
    # The walks keep to crests, so they miss what a figure does across them.
    axes = _PROBE * region.widths[0].T
    axes[np.linalg.norm(axes, axis=1) >= _PROBE] = 0.0  # those along a ridge
    points = region.points[0] + np.array([axes, -axes])
    slopes = np.array([np.subtract(*figure(points)) / (2 * _PROBE) for figure in figures])
    se = np.linalg.norm(np.where(np.isfinite(slopes), slopes, 0.0), axis=1)
    by_slope = se * np.sqrt(2 * (region.top - region.floor))
    return np.clip(np.maximum(by_chart, by_slope), 1e-9, _WIDEST_REACH)


def _starts(region: Region, gains: Floats) -> tuple[Array, Array]:
    """For each figure, its best charted point, and the best of any other walk: figures and places."""
    merit = gains + np.log(np.minimum(region.heights, region.top) - region.floor)
    best = merit.argmax(axis=1)
    elsewhere = np.where(region.walk_of == region.walk_of[best, None], -np.inf, merit)
    owners = np.tile(np.arange(len(merit)), 2)
    places = np.r_[best, elsewhere.argmax(axis=1)]
    is_usable = np.isfinite(merit[owners, places])
    return owners[is_usable], places[is_usable]
