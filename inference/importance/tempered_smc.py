"""Tempered sequential Monte Carlo, which walks particles from the prior to the posterior.

It needs no peak to go by. At heat h the particles follow start^(1 - h) · posterior^h. Each stage raises
the heat, resamples, and moves the particles by differential-evolution Metropolis steps.
"""

from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.importance.proposal import Proposal
from lifebayes.models.target import Target

_MOST_STAGES = 80
_IMPOSSIBLE = -1e300
"""It stands for a log density of -inf, and gives no NaN in a difference."""
_FULL_HEAT = 1 - 1e-12
"""1, but for the rounding in a sum of steps."""
_KEPT_SHARE = 0.5
"""Of the effective sample, by each rise in heat."""
_STEPS_TO_TRY = 0.7 ** np.arange(120)
"""As shares of the heat that is still to come."""
_STRIDES = (0.2, 1, 1, 0)
"""Multiples of the usual stride, of which each move picks one. 0 stands for a whole difference."""
_USUAL_STRIDE = 1.6
"""Over the root of the dimension. It is about 2.38 / √2, the usual scale for differential evolution."""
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
    """Weights that add up to 1."""
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def resampled(weight: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Systematic resampling: the numbers of points, each as often as its weight asks, in random order."""
    ladder = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(weight.cumsum()[:-1], ladder))


def from_prior(target: Target) -> Proposal:
    """A t distribution with the priors' centres and widths."""
    centre, width = target.parameters.prior_extent()
    return Proposal(np.ones(1), centre[None], np.diag(width)[None])


def is_small(target: Target) -> bool:
    """Whether random walks mix, and some 100,000 of their steps take no more than seconds."""
    return target.size <= 8 and target.cost <= 2000


def moves_per_stage(target: Target) -> int:
    """A random walk needs more steps in more dimensions."""
    return 4 + target.size // 2


@quietly
def temper(
    target: Target, populations: int, rng: np.random.Generator, count: int | None = None
) -> Particles | None:
    """Populations of `count` particles, which share nothing but their ladder of heats.

    None if the walk does not reach the posterior.
    """
    if not count:
        is_cheap = target.cost * target.size < 600
        count = 200 if is_cheap else 120
    swarm = _Swarm(target, populations, count, rng)
    warm = swarm.z
    for _ in range(_MOST_STAGES):
        swarm.raise_heat()
        has_arrived = swarm.heat > _FULL_HEAT
        # The last stage's particles are the result, so their copies get longer to part.
        for _ in range(moves_per_stage(target) * (3 if has_arrived else 1)):
            swarm.move()
        if swarm.heat <= _WARM:
            warm = swarm.z
        if has_arrived:
            if not _is_possible(swarm.gain).all():
                return None
            return Particles(swarm.z.reshape(populations, count, -1), warm)
    return None


class _Swarm:
    """All the particles, population after population. Their log density is `base + heat * gain`."""

    def __init__(
        self, target: Target, populations: int, count: int, rng: np.random.Generator
    ) -> None:
        self.target = target
        self.rng = rng
        self.start = from_prior(target)
        self.members = np.arange(populations * count).reshape(populations, count)
        self.heat = 0.0
        self.z = np.concatenate([self.start.draw(count, rng) for _ in range(populations)])
        self.base, self.gain = self._base_and_gain(self.z)

    def _base_and_gain(self, z: Floats) -> tuple[Floats, Floats]:
        base = self.start.log_density(z)
        density = self.target.log_density(z[None])[0]
        return base, np.nan_to_num(density, nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE) - base

    def raise_heat(self) -> None:
        """Take the next step of the ladder, and resample each population by itself."""
        gains = self.gain[self.members]
        step = _next_step(gains, 1 - self.heat)
        kept = np.concatenate(
            [
                members[resampled(normalised(step * gain), len(members), self.rng)]
                for members, gain in zip(self.members, gains, strict=True)
            ]
        )
        self.z = self.z[kept]
        self.base = self.base[kept]
        self.gain = self.gain[kept]
        self.heat += step

    def move(self) -> None:
        """One Metropolis step for every particle, along the difference of two others.

        Such differences have the posterior's shape, and whole ones leap between peaks.
        """
        total, size = self.z.shape
        stride = self.rng.choice(_STRIDES, (total, 1)) * _USUAL_STRIDE / np.sqrt(size)
        difference = self._partners() - self._partners()
        proposed = self.z + np.where(stride, stride, 1) * difference
        base, gain = self._base_and_gain(proposed)
        log_ratio = base - self.base + self.heat * (gain - self.gain)
        accepted = log_ratio > -self.rng.standard_exponential(total)
        self.z[accepted] = proposed[accepted]
        self.base[accepted] = base[accepted]
        self.gain[accepted] = gain[accepted]

    def _partners(self) -> Floats:
        """For each particle, the place of a random one of its own population."""
        return self.z[self.rng.permuted(self.members, axis=1).ravel()]


def _is_possible(gain: Floats) -> Array:
    return gain > _IMPOSSIBLE / 10


def _next_step(gains: Floats, most: float) -> float:
    """The rise in heat that leaves the populations, on average, half of their effective sample."""
    possible = np.count_nonzero(_is_possible(gains), axis=1)
    is_alive = possible > 0
    if not is_alive.any():
        return most
    relative = (gains - gains.max(axis=1, keepdims=True))[is_alive]
    for step in most * _STEPS_TO_TRY:
        weight = np.exp(step * relative)
        effective = weight.sum(axis=1) ** 2 / (weight**2).sum(axis=1)
        if np.mean(effective / possible[is_alive]) > _KEPT_SHARE:
            break
    return float(step)
