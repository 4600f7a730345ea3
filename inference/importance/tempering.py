"""Sequential Monte Carlo, which walks particles from the prior to the posterior with no peak to go by."""

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.inference.importance.mixture import Mixture
from lifebayes.models.target import Target

_MOST_STAGES = 80


def normalised(log_weight: Floats) -> Floats:
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def resampled(weight: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The numbers of points, each as often as its weight asks, in random order."""
    ladder = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(weight.cumsum()[:-1], ladder))


def from_prior(target: Target) -> Mixture:
    centre, width = target.prior_extent()
    return Mixture(np.ones(1), centre[None], np.diag(width)[None])


@quietly
def tempered_particles(
    target: Target, start: Mixture, count: int, rng: np.random.Generator
) -> Floats | None:
    """Points from the posterior, or None. Each stage keeps half of the effective sample."""

    def heights(z: Floats) -> tuple[Floats, Floats]:
        base = start.log_density(z)
        return base, np.nan_to_num(target.log_density(z[None])[0], nan=-1e300, neginf=-1e300) - base

    z, heat = start.draw(count, rng), 0.0
    base, gain = heights(z)
    for _ in range(_MOST_STAGES):
        possible = np.count_nonzero(gain > -1e299)
        steps = (1 - heat) * 0.7 ** np.arange(120)
        enough = (step for step in steps if (normalised(step * gain) ** 2).sum() < 2 / possible)
        step = next(enough, steps[-1]) if possible else 1.0
        kept, heat = resampled(normalised(step * gain), count, rng), heat + step
        z, base, gain = z[kept], base[kept], gain[kept]
        for _ in range((4 + target.size // 2) * (3 if heat > 1 - 1e-12 else 1)):
            # Differences of particles have the posterior's shape, and whole ones leap between peaks.
            stride = rng.choice([0.2, 1, 1, 0], (count, 1)) * 1.6 / np.sqrt(target.size)
            moved = z + np.where(stride, stride, 1) * (rng.permutation(z) - rng.permutation(z))
            there = heights(moved)
            taken = there[0] - base + heat * (there[1] - gain) > -rng.standard_exponential(count)
            z[taken], base[taken], gain[taken] = moved[taken], there[0][taken], there[1][taken]
        if heat > 1 - 1e-12:
            return z if possible else None
    return None
