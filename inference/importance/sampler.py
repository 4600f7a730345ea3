"""Weighted points from pieces at the peaks and from the prior, adapted until the weights are even."""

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
    normalised,
    resampled,
    temper,
)
from lifebayes.inference.marginal import arviz_arrays, log_total
from lifebayes.inference.optimisation.newton import Peak, tempered
from lifebayes.inference.optimisation.search import climb_from
from lifebayes.models.target import Target

LEAST_EFFECTIVE = 200
MAX_PARETO_K = 0.7
_ROUNDS = 6
_MOST_POINTS = 200_000
_TERMS = 400_000_000
"""The terms of the likelihood that the final points, or tempering, may cost."""
_NET_SHARE = 0.25
"""Of the proposal, for the parts that stay where tempered particles were."""
_NET_PARTS = 8
_ENDS = (0.025, 0.975)
"""The ends of the usual interval, as shares of the posterior."""
_TAIL_ROUNDS = 3


@dataclass(frozen=True)
class WeightedPoints:
    """Points with the target's log density there, and that of what they were drawn from."""

    target: Target
    peaks: Peak
    z: Floats
    log_density: Floats
    log_proposal: Floats

    def __add__(self, more: "WeightedPoints") -> "WeightedPoints":
        pairs = (
            (self.z, more.z),
            (self.log_density, more.log_density),
            (self.log_proposal, more.log_proposal),
        )
        return WeightedPoints(self.target, more.peaks, *map(np.concatenate, pairs))

    @cached_property
    def weight(self) -> Floats:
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
        return float(
            log_total((self.log_density - self.log_proposal)[None])[0] - math.log(len(self.z))
        )

    @property
    def error(self) -> float:
        """The standard error of the log evidence, were the points random and not quasi-random."""
        return math.sqrt(max(1 / max(self.effective, 1) - 1 / len(self.z), 0.1 / len(self.z)))

    @cached_property
    def reliable(self) -> bool:
        """Whether the weights are even, or else their tail is light by Pareto's k."""
        if self.effective < LEAST_EFFECTIVE:
            return False
        if self.weight.max() < min(0.01, 5 / self.effective):
            return True
        k = arviz_arrays().pareto_khat(self.weight[None], r_eff=1, tail="right")
        return bool(k < MAX_PARETO_K and self.weight.max() < 0.03)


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
    rough = target.prepared(peaks) if isinstance(target, Collapsed) else target
    prior = from_prior(target)
    count = int(np.clip(1e7 / rough.cost, 1024, 3072)) + 8 * target.size**2

    def weigh(body: Proposal, size: int) -> WeightedPoints:
        # The wider copies and the prior bound the weights of whatever the body misses.
        proposal = (
            body.scaled(0.85)
            + body.scaled(0.1, 1 + 3 / math.sqrt(target.size))
            + prior.scaled(0.05)
        )
        if net:
            proposal = proposal.scaled(1 - _NET_SHARE) + net.scaled(_NET_SHARE)
        z = proposal.draw(size, rng)
        density = np.nan_to_num(rough.log_density(z[None])[0], nan=-np.inf, neginf=-np.inf)
        return WeightedPoints(rough, peaks, z, density, proposal.log_density(z))

    body, net = _at(peaks), None
    if particles:
        settled = Proposal.spanning(particles.z.reshape(-1, target.size), _NET_PARTS, rng)
        body = body.scaled(0.3) + settled.scaled(0.7)
        # Adapting would drop a region as soon as one round of points had missed it.
        net = _levelled(settled) + _levelled(Proposal.spanning(particles.warm, _NET_PARTS, rng))
    if hints is not None:
        body = body.scaled(0.5) + _covering(body, hints, rng).scaled(0.5)
    for attempt in range(2):
        found = weigh(body, count)
        for _ in range(_ROUNDS):
            if (
                found.effective > count * 0.5 / (1 + target.size / 15)
                and found.weight.max() < 12 / count
            ):
                break
            if (
                found.weight.max() > 0.1
            ):  # a point so heavy may lie on a peak that no search reached
                more = climb_from(target, peaks, found.z[[found.weight.argmax()]])
                body, peaks = (
                    (body if more is peaks else body.scaled(0.5) + _at(more).scaled(0.5)),
                    more,
                )
            found = weigh(body := _adapted(body, found, rng), count)
        if found.effective < wanted or not found.reliable:
            size = 1.2 * count * max(wanted / max(found.effective, 1), 1)
            size = int(max(count, min(size, _MOST_POINTS, _TERMS / rough.cost)))
            # Points that the body has not been fitted to count as well as new ones.
            found += weigh(body, max(size - count, 256))
            for _ in range(3):  # more points reach corners that the few had not
                if found.reliable or found.effective < LEAST_EFFECTIVE:
                    break
                found = weigh(body := _adapted(body, found, rng), size)
        affordable = min(2000, _TERMS // (rough.cost * 30 * (4 + target.size // 2)))
        if found.reliable or attempt or affordable < 20 * target.size:
            break
        rescue = temper(rough, 1, rng, affordable)
        if rescue is None:
            break
        walked = rescue.z[0]
        peaks = climb_from(target, peaks, walked[:3])
        body = body.scaled(0.2) + _covering(_at(peaks), walked, rng).scaled(0.8)
    for _ in range(_TAIL_ROUNDS if wanted_in_tails else 0):
        if not found.reliable or found.effective_in_tails >= wanted_in_tails:
            break
        body = body.scaled(0.8) + _around_the_heaviest(body, found).scaled(0.2)
        again = weigh(body, len(found.z))
        if again.reliable:
            found = again
    return found


def _around_the_heaviest(body: Proposal, points: WeightedPoints) -> Proposal:
    """Fitted to the points that weigh most, since the proposal is too thin just there."""
    size = points.z.shape[1]
    heaviest = np.argsort(-points.weight)[: 20 * size]
    z, weight = points.z[heaviest], points.weight[heaviest]
    return body.seeded(z[:3]).fitted(z, weight / weight.sum()).scaled(1.0, 1.5)


def _at(peaks: Peak) -> Proposal:
    weight = normalised(peaks.log_mass) + 0.1 / len(peaks)
    return Proposal(weight / weight.sum(), peaks.z, tempered(peaks.basis))


def _levelled(mixture: Proposal) -> Proposal:
    """Wider, and with more for the small parts, since it is those that lie in the tails."""
    return Proposal(np.sqrt(mixture.weight), mixture.centre, mixture.root).scaled(1.0, 1.2)


def _covering(body: Proposal, z: Floats, rng: np.random.Generator) -> Proposal:
    """A mixture fitted to points of equal weight."""
    z = rng.permutation(z)[:4000]
    return body.seeded(z[: max(1, 24 // (2 + z.shape[1]))]).fitted(
        z, np.full(len(z), 1 / len(z)), 12
    )


def _adapted(body: Proposal, found: WeightedPoints, rng: np.random.Generator) -> Proposal:
    """Fitted to the points, with new parts where their weights show it to be thin."""
    size, kept = found.z.shape[1], found.weight > 1e-4 / len(found.z)
    cap = np.sort(found.weight)[-max(8, 2 * size)]
    weight = np.minimum(found.weight, max(cap, 1e-4 / len(found.z)))[kept]
    room = int(np.clip(found.effective / (3 * size * (size + 1)) + 2 - len(body.weight), 0, 2))
    thin = resampled(normalised(3 * np.log(found.weight + 1e-300)), 2, rng)[:room]
    fitted = body.seeded(found.z[np.unique(thin)]).fitted(found.z[kept], weight / weight.sum())
    # A small part far out is worth more than its mass: it is what bounds the weights there.
    return Proposal(fitted.weight**0.8, fitted.centre, 1.05 * fitted.root).scaled(1.0)
