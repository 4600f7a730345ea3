"""Profile likelihood intervals for any function of the parameters.

Such an interval is the range of the function over the region in which the log-likelihood lies within
reach² / 2 of its maximum. Walks along each coordinate's profile first chart that region. From the best of
their points, a log-barrier method then pushes the function as far as the region allows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.continuation import Walkers
from lifebayes.inference.optimisation.differences import Objective
from lifebayes.inference.optimisation.newton import Peak, maximise, renumbered
from lifebayes.inference.optimisation.plateaus import END_OF_RANGE
from lifebayes.inference.quasi_random import even_normals

Figure = Callable[[Floats], Floats]
"""From points (..., coordinates) to values on the whole line, on a scale such as the log."""

_MOST_STEPS = 40
_FAR = 8.0
"""A walk that is level beyond this coordinate is on a ridge that leads to a limit."""
_LEASH = 16.0
"""Further out, a level ridge has nothing more to give, and a figure may be made of rounding."""
_LEVEL = 0.01
"""The change of log-likelihood over a long step along such a ridge."""
_NO_CHANGE = 1e-3
"""In log-likelihood. A step that changed it by less was far too short, and the next may be much longer."""
_RUNNING = 0.05
"""A figure that still moves so much per step along that ridge has no bound on that side."""
_DIRECTIONS = 8
_BISECTIONS = 14
_SHARES = (0.5, 0.9, 1.0)
"""Of the way from a crest to the region's edge."""
_LEAST_SLACK = 0.02
"""In log-likelihood. A climb that starts nearer to the edge than this can only crawl along it."""
_BARRIERS = (0.08, 0.01, 1.5e-3, 2e-4)
"""As shares of the figure's reach. The error of an end is about the square of the last."""
_STAGES_FOR_ALL_STARTS = 2
_EARLY_TOLERANCE = 1e-3
_LAST_TOLERANCE = 1e-5
"""Of the earlier climbs, which only prepare the next, and of the last; in units of the barrier's weight."""
_MOST_ROUNDS = 6
_STALLED = 0.01
"""A round that gains less than this, in the same units, ends a climb."""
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
        finite = np.flatnonzero(np.isfinite(ends))
        if len(finite):
            chosen = [figures[k] for k in owners[finite]]
            pushed = _push(self, chosen, signs[finite], charted[finite])
            ends[finite] = np.fmax(ends[finite], pushed)
        return (signs * ends).reshape(-1, 2)


@quietly
def chart(
    objective: Objective,
    maxima: Peak,
    coordinates: Sequence[int],
    reach: float,
    shares: Sequence[int],
) -> Region:
    """The region around the `maxima`, highest first, from walks both ways along these `coordinates`.

    The `shares` are coordinates whose parameters can reach 1, where a figure may jump.
    """
    top = float(maxima.value[0])
    floor = top - reach**2 / 2
    maxima = maxima.take(maxima.value > floor)
    origin = np.arange(len(maxima)).repeat(2 * len(coordinates))
    held = np.tile(np.repeat(coordinates, 2), len(maxima))
    sides = np.resize([-1.0, 1.0], len(held))
    walkers = Walkers(objective, maxima.take(origin), held)
    strides = reach / 3 * np.minimum(maxima.sd[origin, held], 1.0)

    charted = maxima
    walk_of = np.full(len(maxima), -1)
    last_steps = np.repeat(walkers.z[:, None], 2, axis=1)
    is_open = np.zeros(len(held), dtype=bool)
    going = np.arange(len(held))
    for _ in range(_MOST_STEPS):
        if not len(going):
            break
        last_height = walkers.height.copy()
        last_z = walkers.z.copy()
        walkers.step(going, (sides * strides)[going], tolerance=1e-4)
        going = going[walkers.height[going] > floor]
        charted += walkers.peak(going)
        walk_of = np.r_[walk_of, going]
        last_steps[going] = np.stack([last_z[going], walkers.z[going]], axis=1)

        change = np.abs(last_height - walkers.height)
        outward = sides * walkers.position
        is_open[going] = ((outward > _FAR) & (strides >= 1) & (change < _LEVEL))[going]
        going = going[~(is_open & (outward > _LEASH))[going]]
        # Each step aims to descend a quarter of the way, and no step is long enough to lose the crest.
        most_growth = np.where(change < _NO_CHANGE, 30.0, 2.0)
        growth = np.clip((top - floor) / 4 / change, 1.0, most_growth)
        longest = np.where(outward > _LEASH, 0.1, 0.3) * np.abs(walkers.position)
        strides = np.minimum(strides * growth, np.maximum(1.5, longest))
    to_the_end = np.flatnonzero(is_open & (sides > 0) & np.isin(held, shares))
    to_the_end = to_the_end[walkers.position[to_the_end] < END_OF_RANGE]
    if len(to_the_end):
        walkers.step(to_the_end, END_OF_RANGE - walkers.position[to_the_end], tolerance=1e-4)
        to_the_end = to_the_end[walkers.height[to_the_end] > floor]
        charted += walkers.peak(to_the_end)
        walk_of = np.r_[walk_of, to_the_end]
    beside, near = _across_the_crests(objective, charted, floor)
    charted += beside
    walk_of = np.r_[walk_of, walk_of[near]]
    return Region(
        objective, top, floor, charted.z, charted.value, charted.basis, walk_of, last_steps[is_open]
    )


def _across_the_crests(objective: Objective, crests: Peak, floor: float) -> tuple[Peak, Array]:
    """Points near the region's edge on all sides of the walks, and the point of a crest that each is near."""
    count, size = crests.z.shape
    lengths = np.linalg.norm(crests.basis, axis=1)
    # Oblique steps keep to the axes that lead across: not a walk's tangent, nor another ridge.
    oblique = even_normals(_DIRECTIONS, size, np.random.default_rng(0)) * (lengths < 1)[:, None]
    oblique /= np.linalg.norm(oblique, axis=2, keepdims=True) + 1e-300
    along_axes = np.eye(size) / np.maximum(lengths, 1)[:, None]
    directions = np.concatenate([along_axes, -along_axes, oblique], axis=1)
    radii = np.sqrt(2 * (np.minimum(crests.value, crests.value[0]) - floor))
    steps = radii[:, None, None] * directions @ crests.basis.swapaxes(1, 2)
    one_data_set = np.zeros(count, dtype=int)
    # Bisection of all directions at once, which SciPy's root finders would take one by one.
    inside = np.zeros(steps.shape[:2])
    outside = np.full(steps.shape[:2], 2.0)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        is_in = objective(crests.z[:, None] + middle[..., None] * steps, one_data_set) > floor
        inside = np.where(is_in, middle, inside)
        outside = np.where(is_in, outside, middle)
    to_edge = inside[..., None] * steps
    points = np.concatenate([crests.z[:, None] + share * to_edge for share in _SHARES], axis=1)
    heights = objective(points, one_data_set)
    near, place = np.nonzero(heights > floor)
    beside = replace(crests.take(near), z=points[near, place], value=heights[near, place])
    return beside, near


def _push(region: Region, figures: Sequence[Figure], signs: Floats, charted: Floats) -> Floats:
    """The greatest value of each signed figure in the region, given its `charted` values."""
    finite = np.where(np.isfinite(charted), charted, np.nan)
    usual = np.where(np.isfinite(charted[:, 0]), charted[:, 0], np.nanmin(finite, axis=1))
    reaches = _reaches(region, figures, finite, usual)
    owners, places = _starts(region, charted / (_BARRIERS[0] * reaches[:, None]))
    climbs = _Climbs(region, figures, signs, owners, places)
    for stage, share in enumerate(_BARRIERS):
        if stage == _STAGES_FOR_ALL_STARTS:
            climbs.keep_best()
        climbs.run(share * reaches, is_last=share == _BARRIERS[-1])
    has_run_off = ~climbs.converged & (climbs.reached > usual[climbs.owners] + _BEYOND_USE)
    ends = np.full(len(figures), -np.inf)
    ends[climbs.owners] = np.where(has_run_off, np.inf, climbs.reached)
    return np.where(climbs.met_infinity, np.inf, ends)


class _Climbs:
    """Log-barrier climbs, each of one signed figure (its owner) from one place of the chart."""

    def __init__(
        self, region: Region, figures: Sequence[Figure], signs: Floats, owners: Array, places: Array
    ) -> None:
        self.region = region
        self.figures = figures
        self.signs = signs
        self.owners = owners
        self.z = region.points[places]
        self.basis = region.widths[places]
        self.leash = np.maximum(np.abs(self.z), _LEASH)
        self.reached = np.zeros(len(owners))
        self.converged = np.zeros(len(owners), dtype=bool)
        self.met_infinity = np.zeros(len(figures), dtype=bool)
        """For each figure, whether it was infinite at some point of the region."""

    def _values(self, points: Floats, climbs: Array, wanted: Array = True) -> Floats:
        values = np.full(points.shape[:2], np.nan)
        owner = np.where(wanted, self.owners[climbs, None], -1) + np.zeros(values.shape, dtype=int)
        for k in np.unique(owner[owner >= 0]):
            own = owner == k
            values[own] = self.signs[k] * self.figures[k](points[own])
        return values

    def run(self, weights: Floats, is_last: bool) -> None:
        """Climb on, with a barrier of this weight for each figure."""
        region = self.region
        every = np.arange(len(self.z))
        weights = weights[self.owners]
        baseline = self._values(self.z[:, None], every)[:, 0]

        def with_barrier(points: Floats, climbs: Array) -> Floats:
            # Nothing above the maximum counts, or the barrier itself would draw a climb onto a spike.
            slack = np.minimum(region.objective(points, 0 * climbs), region.top) - region.floor
            values = self._values(points, climbs, slack > 0)
            self.met_infinity[self.owners[climbs][(values == np.inf).any(axis=1)]] = True
            strayed = np.maximum(np.abs(points) - self.leash[climbs, None], 0.0)
            gains = (values - baseline[climbs, None]) / weights[climbs, None]
            total = gains + np.log(slack) - (strayed**2).sum(axis=-1) / 2
            return np.where(np.isfinite(total), total, -np.inf)

        self.basis *= 0.3  # a lighter barrier has a narrower peak
        height = with_barrier(self.z[:, None], every)[:, 0]
        going = every
        for _ in range(_MOST_ROUNDS):
            objective = renumbered(with_barrier, going)
            peak = maximise(
                objective,
                self.z[going],
                self.basis[going],
                tolerance=_LAST_TOLERANCE if is_last else _EARLY_TOLERANCE,
                iterations=10,
                spacing=0.003,
                boldest=0.02,  # a longer step may leap the barrier
            )
            gains = with_barrier(peak.z[:, None], going)[:, 0] - height[going]
            is_sound = gains > -_STALLED
            self.converged[going] = peak.converged & is_sound
            going = going[is_sound]
            peak = peak.take(is_sound)
            gains = gains[is_sound]
            self.z[going] = peak.z
            self.basis[going] = peak.basis
            height[going] += gains
            going = going[~peak.converged & (gains > _STALLED)]
            if not len(going):
                break
        # At its optimum, a log barrier holds the figure back by its own weight.
        self.reached = self._values(self.z[:, None], every)[:, 0] + weights * self.converged

    def keep_best(self) -> None:
        """Drop all of each figure's climbs but the one that has gone furthest."""
        order = np.argsort(-np.nan_to_num(self.reached, nan=-np.inf), kind="stable")
        _, first_of_each = np.unique(self.owners[order], return_index=True)
        best = order[first_of_each]
        self.owners = self.owners[best]
        self.z = self.z[best]
        self.basis = self.basis[best]
        self.leash = self.leash[best]
        self.converged = self.converged[best]


def _reaches(region: Region, figures: Sequence[Figure], charted: Floats, usual: Floats) -> Floats:
    """Roughly how far each figure can rise above its `usual` value. Too little makes a climb crawl."""
    greatest = np.nanmax(charted, axis=1)
    by_chart = np.maximum(greatest - usual, (greatest - np.nanmin(charted, axis=1)) / 4)
    # In many dimensions the chart misses most of what a figure does across the crests.
    axes = _PROBE * region.widths[0].T
    axes[np.linalg.norm(axes, axis=1) >= _PROBE] = 0.0  # those along a ridge
    points = region.points[0] + np.array([axes, -axes])
    slopes = np.array([np.subtract(*figure(points)) / (2 * _PROBE) for figure in figures])
    se = np.linalg.norm(np.where(np.isfinite(slopes), slopes, 0.0), axis=1)
    by_slope = se * np.sqrt(2 * (region.top - region.floor))
    return np.clip(np.maximum(by_chart, by_slope), 1e-9, _WIDEST_REACH)


def _starts(region: Region, gains: Floats) -> tuple[Array, Array]:
    """The figure and the charted place of each climb. A figure may have several local extremes.

    So it starts where it is greatest, where it is greatest on another walk, and where it has room: clear
    of the region's edge, and not so far along a ridge that the crest has become a cliff.
    """
    slack = np.minimum(region.heights, region.top) - region.floor
    gains = np.where(slack >= min(_LEAST_SLACK, slack[0]), gains, -np.inf)
    greatest = gains.argmax(axis=1)
    on_another_walk = np.where(region.walk_of == region.walk_of[greatest, None], -np.inf, gains)
    narrowest = np.linalg.norm(region.widths, axis=1).min(axis=1)
    with_room = gains / 10 + np.log(slack) + np.log(narrowest) / 2
    places = np.r_[greatest, on_another_walk.argmax(axis=1), with_room.argmax(axis=1)]
    owners, places = np.unique([np.tile(np.arange(len(gains)), 3), places], axis=1)
    is_usable = np.isfinite(gains[owners, places])
    return owners[is_usable], places[is_usable]
