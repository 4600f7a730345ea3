"""Sequential Monte Carlo, which walks particles from the prior to the posterior with no peak to go by."""

from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.importance.proposal import Proposal
from lifebayes.models.target import Target

_MOST_STAGES = 80
_IMPOSSIBLE = -1e300
_WARM = 0.5
"""Up to this heat, a region with a hundredth of the posterior still holds many particles."""


@dataclass(frozen=True)
class Particles:
    """Where the walk ended, and where it was shortly before."""

    z: Floats
    """(population, particle, coordinate), from the posterior."""
    warm: Floats
    """(particle, coordinate), from a flatter density that reaches further out."""


def normalised(log_weight: Floats) -> Floats:
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def resampled(weight: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The numbers of points, each as often as its weight asks, in random order."""
    ladder = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(weight.cumsum()[:-1], ladder))


def from_prior(target: Target) -> Proposal:
    centre, width = target.parameters.prior_extent()
    return Proposal(np.ones(1), centre[None], np.diag(width)[None])


def is_small(target: Target) -> bool:
    """Whether random walks mix, and some 100,000 of their steps take no more than seconds."""
    return target.size <= 8 and target.cost <= 2000


@quietly
def temper(
    target: Target, populations: int, rng: np.random.Generator, count: int | None = None
) -> Particles | None:
    """Populations of `count` particles, which share nothing but their ladder of heats.

    None if the walk does not reach the posterior.
    """
    count = count or (200 if target.cost * target.size < 600 else 120)
    start = from_prior(target)
    first = count * np.arange(populations)[:, None]

    def heights(z: Floats) -> tuple[Floats, Floats]:
        base = start.log_density(z)
        density = target.log_density(z[None])[0]
        return base, np.nan_to_num(density, nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE) - base

    def partners() -> Floats:
        """For each particle, a random one of its own population."""
        return rng.permuted(first + np.arange(count), axis=1).ravel()

    z = np.concatenate([start.draw(count, rng) for _ in range(populations)])
    base, gain = heights(z)
    heat, warm = 0.0, z
    for _ in range(_MOST_STAGES):
        gains = gain.reshape(populations, count)
        step = _next_step(gains, 1 - heat)
        kept = (first + [resampled(normalised(step * own), count, rng) for own in gains]).ravel()
        z, base, gain = z[kept], base[kept], gain[kept]
        heat += step
        arrived = heat > 1 - 1e-12
        for _ in range((4 + target.size // 2) * (3 if arrived else 1)):
            # Differences of particles have the posterior's shape, and whole ones leap between peaks.
            stride = rng.choice([0.2, 1, 1, 0], (len(z), 1)) * 1.6 / np.sqrt(target.size)
            moved = z + np.where(stride, stride, 1) * (z[partners()] - z[partners()])
            there = heights(moved)
            taken = there[0] - base + heat * (there[1] - gain) > -rng.standard_exponential(len(z))
            z[taken], base[taken], gain[taken] = moved[taken], there[0][taken], there[1][taken]
        if heat <= _WARM:
            warm = z
        if arrived:
            possible = (gain > _IMPOSSIBLE / 10).all()
            return Particles(z.reshape(populations, count, -1), warm) if possible else None
    return None


def _next_step(gains: Floats, most: float) -> float:
    """The rise in heat that leaves the populations, on average, half of their effective sample."""
    possible = np.count_nonzero(gains > _IMPOSSIBLE / 10, axis=1)
    if not possible.any():
        return most
    relative = (gains - gains.max(axis=1, keepdims=True))[possible > 0]
    for step in most * 0.7 ** np.arange(120):
        weight = np.exp(step * relative)
        effective = weight.sum(axis=1) ** 2 / (weight**2).sum(axis=1)
        if np.mean(effective / possible[possible > 0]) > 0.5:
            break
    return float(step)
