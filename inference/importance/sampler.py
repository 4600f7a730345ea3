"""Adaptive importance sampling from a defensive mixture of t distributions.

The proposal starts with a part at each peak, and is refitted to its own weighted points until their
weights are even. If that fails, tempered particles give it a new start. The result checks the other
methods, estimates the evidence, and is a method by itself (`posterior.py`).

The shares and counts here are rules of thumb. They decide how even the weights are, and not what the
weighted points estimate.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.importance.proposal import Proposal
from lifebayes.inference.importance.tempered_smc import (
    Particles,
    from_prior,
    moves_per_stage,
    normalised,
    resampled,
    temper,
)
from lifebayes.inference.marginal import arviz_arrays, log_total
from lifebayes.inference.optimisation.newton import Peak, tempered
from lifebayes.inference.optimisation.search import climb_from
from lifebayes.models.target import Target

LEAST_EFFECTIVE = 200
"""A sample that is worth fewer independent draws is never relied on."""
MAX_PARETO_K = 0.7
"""The customary limit for the tail of the weights, beyond which an average settles too slowly."""
_LIGHT_POINT = 0.01
"""If no point has this share of the weight, nor that of five effective draws, the weights are even."""
_HEAVY_POINT = 0.03
"""One point with this share makes a sample unreliable, whatever its Pareto k."""
_DOMINANT_POINT = 0.1
"""A point with this share may lie on a peak that no search reached."""
_NO_WEIGHT = 1e-4
"""As a share of the mean weight. Lighter points are left out when the proposal is refitted."""
_ENDS = (0.025, 0.975)
"""The ends of the usual interval, as shares of the posterior."""

_ROUNDS = 6
_LATE_ROUNDS = 3
_TAIL_ROUNDS = 3
_ROUND_TERMS = 1e7
"""The terms of the likelihood that one round of adapting should cost..."""
_ROUND_POINTS = (1024, 3072)
"""...with a number of points in this range, and some more for each entry of a covariance."""
_MOST_POINTS = 200_000
_TERMS = 400_000_000
"""The terms of the likelihood that the final points, or tempering, may cost."""
_MOST_PARTICLES = 2000
_USUAL_STAGES = 30
"""Of tempering, for an estimate of its cost."""
_MOST_COVERED = 4000
"""The points of another method that a mixture is fitted to."""
_NET_SHARE = 0.25
"""Of the proposal, for the parts that stay where tempered particles were."""
_NET_PARTS = 8


@dataclass(frozen=True)
class WeightedPoints:
    """Points with the target's log density there, and that of what they were drawn from."""

    target: Target
    peaks: Peak
    z: Floats
    log_density: Floats
    log_proposal: Floats

    def __add__(self, more: "WeightedPoints") -> "WeightedPoints":
        return WeightedPoints(
            self.target,
            more.peaks,
            np.concatenate([self.z, more.z]),
            np.concatenate([self.log_density, more.log_density]),
            np.concatenate([self.log_proposal, more.log_proposal]),
        )

    @cached_property
    def weight(self) -> Floats:
        """They add up to 1, even if no point has any density."""
        return normalised(np.maximum(self.log_density - self.log_proposal, -1e300))

    @cached_property
    def effective(self) -> float:
        """The number of independent draws that the points are worth."""
        return float(1 / (self.weight**2).sum()) if np.isfinite(self.log_evidence) else 0.0

    @cached_property
    def effective_in_tails(self) -> float:
        """The same for the end of a 95% interval, on the coordinate where that is least well known.

        One heavy point far along a ridge hardly lowers `effective`, and can yet move an end.
        """
        least = math.inf
        for coordinate in self.z.T:
            weight = self.weight[np.argsort(coordinate)]
            share_below = weight.cumsum() - weight / 2
            for end in _ENDS:
                variance = np.sum((weight * ((share_below <= end) - end)) ** 2)
                least = min(least, end * (1 - end) / variance)
        return float(least)

    @cached_property
    @quietly
    def log_evidence(self) -> float:
        log_ratios = self.log_density - self.log_proposal
        return float(log_total(log_ratios[None])[0] - math.log(len(self.z)))

    @property
    def error(self) -> float:
        """The standard error of the log evidence, were the points random and not quasi-random."""
        variance = 1 / max(self.effective, 1) - 1 / len(self.z)
        least = 0.1 / len(self.z)  # weights that look even may hide a rare heavy one
        return math.sqrt(max(variance, least))

    @cached_property
    def reliable(self) -> bool:
        """Whether the weights are even, or else their tail is light by Pareto's k."""
        if self.effective < LEAST_EFFECTIVE:
            return False
        if self.weight.max() < min(_LIGHT_POINT, 5 / self.effective):
            return True
        pareto_k = arviz_arrays().pareto_khat(self.weight[None], r_eff=1, tail="right")
        return bool(pareto_k < MAX_PARETO_K and self.weight.max() < _HEAVY_POINT)


@quietly
def importance_sample(
    target: Target,
    peaks: Peak,
    rng: np.random.Generator,
    wanted: int = 1500,
    hints: Floats | None = None,
    particles: Particles | None = None,
    wanted_in_tails: float = 0,
) -> WeightedPoints:
    """Points worth about `wanted` independent draws, and `wanted_in_tails` at an interval's ends.

    `hints` are another method's points, to be covered too. So are any tempered `particles`, which
    reach flat regions that no peak leads to.
    """
    sampler = _Sampler(target, peaks, rng)
    if particles:
        sampler.cover_particles(particles)
    if hints is not None:
        sampler.cover_points(hints)
    points = sampler.sample(wanted)
    if not points.reliable and sampler.restart_by_tempering():
        points = sampler.sample(wanted)
    if wanted_in_tails:
        points = sampler.with_steady_tails(points, wanted_in_tails)
    return points


class _Sampler:
    """A proposal as it adapts. Only its `body` is refitted; the rest is there for defence."""

    def __init__(self, target: Target, peaks: Peak, rng: np.random.Generator) -> None:
        self.target = target
        self.peaks = peaks
        self.rng = rng
        self.quick_target = target.prepared(peaks) if isinstance(target, Collapsed) else target
        """For weighing points. It is too rough for a climb."""
        self.prior = from_prior(target)
        self.body = _at(peaks)
        self.net: Proposal | None = None
        affordable = int(np.clip(_ROUND_TERMS / self.quick_target.cost, *_ROUND_POINTS))
        self.round_size = affordable + 8 * target.size**2

    def cover_particles(self, particles: Particles) -> None:
        z = particles.z.reshape(-1, self.target.size)
        settled = Proposal.spanning(z, _NET_PARTS, self.rng)
        warm = Proposal.spanning(particles.warm, _NET_PARTS, self.rng)
        self.body = self.body.scaled(0.3) + settled.scaled(0.7)
        # Adapting would drop a region as soon as one round of points had missed it.
        self.net = _levelled(settled) + _levelled(warm)

    def cover_points(self, z: Floats) -> None:
        self.body = self.body.scaled(0.5) + _covering(self.body, z, self.rng).scaled(0.5)

    def draw(self, count: int) -> WeightedPoints:
        """New points from the proposal as it stands."""
        # The wider copies and the prior bound the weights of whatever the body misses.
        widening = 1 + 3 / math.sqrt(self.target.size)
        proposal = (
            self.body.scaled(0.85) + self.body.scaled(0.1, widening) + self.prior.scaled(0.05)
        )
        if self.net:
            proposal = proposal.scaled(1 - _NET_SHARE) + self.net.scaled(_NET_SHARE)
        z = proposal.draw(count, self.rng)
        density = self.quick_target.log_density(z[None])[0]
        density = np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)
        return WeightedPoints(self.quick_target, self.peaks, z, density, proposal.log_density(z))

    def sample(self, wanted: int) -> WeightedPoints:
        """Adapt on small rounds of points, and then add to the last until it is worth `wanted`."""
        points = self.draw(self.round_size)
        for _ in range(_ROUNDS):
            if self._is_even(points):
                break
            if points.weight.max() > _DOMINANT_POINT:
                self._cover_any_new_peak(points.z[[points.weight.argmax()]])
            self.body = _adapted(self.body, points, self.rng)
            points = self.draw(self.round_size)
        if points.effective < wanted or not points.reliable:
            points = self._enlarged(points, wanted)
        return points

    def _is_even(self, points: WeightedPoints) -> bool:
        """Whether a round is good enough to stop adapting. Less is asked in more dimensions."""
        enough = self.round_size * 0.5 / (1 + self.target.size / 15)
        return bool(points.effective > enough and points.weight.max() < 12 / self.round_size)

    def _cover_any_new_peak(self, starts: Floats) -> None:
        peaks = climb_from(self.target, self.peaks, starts)
        if peaks is not self.peaks:
            self.body = self.body.scaled(0.5) + _at(peaks).scaled(0.5)
            self.peaks = peaks

    def _enlarged(self, points: WeightedPoints, wanted: int) -> WeightedPoints:
        needed = 1.2 * self.round_size * max(wanted / max(points.effective, 1), 1)
        affordable = min(_MOST_POINTS, _TERMS / self.quick_target.cost)
        count = int(max(self.round_size, min(needed, affordable)))
        # Points that the body has not been fitted to count as well as new ones.
        points += self.draw(max(count - self.round_size, 256))
        for _ in range(_LATE_ROUNDS):  # more points reach corners that the few had not
            if points.reliable or points.effective < LEAST_EFFECTIVE:
                break
            self.body = _adapted(self.body, points, self.rng)
            points = self.draw(count)
        return points

    def restart_by_tempering(self) -> bool:
        """Move most of the body to where tempered particles end. Returns whether that could be done."""
        cost_per_particle = self.quick_target.cost * _USUAL_STAGES * moves_per_stage(self.target)
        count = min(_MOST_PARTICLES, _TERMS // cost_per_particle)
        if count < 20 * self.target.size:  # too few to show the posterior's shape
            return False
        particles = temper(self.quick_target, 1, self.rng, count)
        if particles is None:
            return False
        z = particles.z[0]
        self.peaks = climb_from(self.target, self.peaks, z[:3])
        self.body = self.body.scaled(0.2) + _covering(_at(self.peaks), z, self.rng).scaled(0.8)
        return True

    def with_steady_tails(self, points: WeightedPoints, wanted: float) -> WeightedPoints:
        """Draw again, with more where the weights were heavy, until the intervals' ends are steady."""
        for _ in range(_TAIL_ROUNDS):
            if not points.reliable or points.effective_in_tails >= wanted:
                break
            self.body = self.body.scaled(0.8) + _around_the_heaviest(self.body, points).scaled(0.2)
            again = self.draw(len(points.z))
            if again.reliable:
                points = again
        return points


def _around_the_heaviest(body: Proposal, points: WeightedPoints) -> Proposal:
    """Fitted to the points that weigh most, since the proposal is too thin just there."""
    size = points.z.shape[1]
    heaviest = np.argsort(-points.weight)[: 20 * size]
    z = points.z[heaviest]
    weight = points.weight[heaviest]
    return body.seeded(z[:3]).fitted(z, weight / weight.sum()).scaled(1.0, width=1.5)


def _at(peaks: Peak) -> Proposal:
    """A part at each peak. Even the least gets some weight, since Laplace's estimate may be far off."""
    weight = normalised(peaks.log_mass) + 0.1 / len(peaks)
    return Proposal(weight / weight.sum(), peaks.z, tempered(peaks.basis))


def _levelled(mixture: Proposal) -> Proposal:
    """Wider, and with more for the small parts, since it is those that lie in the tails."""
    return Proposal(np.sqrt(mixture.weight), mixture.centre, mixture.root).scaled(1.0, width=1.2)


def _covering(body: Proposal, z: Floats, rng: np.random.Generator) -> Proposal:
    """A mixture fitted to points of equal weight."""
    z = rng.permutation(z)[:_MOST_COVERED]
    new_parts = max(1, 24 // (2 + z.shape[1]))  # in more dimensions, each needs more points
    return body.seeded(z[:new_parts]).fitted(z, np.full(len(z), 1 / len(z)), steps=12)


def _adapted(body: Proposal, points: WeightedPoints, rng: np.random.Generator) -> Proposal:
    """Fitted to the points, with new parts where their weights show it to be thin."""
    count, size = points.z.shape
    least = _NO_WEIGHT / count
    kept = points.weight > least
    # The heaviest few are cut down to one weight, so that no part collapses onto a single point.
    cap = np.sort(points.weight)[-max(8, 2 * size)]
    weight = np.minimum(points.weight, max(cap, least))[kept]

    # Up to two new parts, if there are some six effective points for each entry of their covariances.
    supported_parts = points.effective / (3 * size * (size + 1)) + 2
    room = int(np.clip(supported_parts - len(body.weight), 0, 2))
    cubed_weight = normalised(3 * np.log(points.weight + 1e-300))
    seeds = np.unique(resampled(cubed_weight, 2, rng)[:room])
    fitted = body.seeded(points.z[seeds]).fitted(points.z[kept], weight / weight.sum())
    # A small part far out is worth more than its mass: it is what bounds the weights there.
    return Proposal(fitted.weight**0.8, fitted.centre, 1.05 * fitted.root).scaled(1.0)
