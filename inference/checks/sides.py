"""`Side`: one method's posterior, in the form in which the check compares it with another's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.inference.checks.chains import effective_size
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.importance.sampler import WeightedPoints
from lifebayes.inference.importance.tempered_smc import resampled
from lifebayes.inference.quadrature.pieces import Pieces
from lifebayes.models.target import Target

_LEAST_EFFECTIVE = 100
"""Chains that are worth fewer draws cannot say how large their own error is. A rule of thumb."""
_NO_WEIGHT = 1e-10
"""Points with less cannot move a comparison, and lie where a quoted figure is slow to find."""
_LEAST_QUADRATURE_ERROR = 1e-6
"""Quadrature is never credited with less, whatever its own estimate."""
_STAND_IN_DRAWS = 4000
_EFFECT_DRAWS = 300
"""Few, since each takes a search for every group's mode."""
_MOVED_BY_FOLDING = 1e-6
"""A smaller change is the rounding of a trip to the parameters and back."""
_FEW_POPULATIONS = 1.3
"""It widens an error that comes from the scatter of a few populations, as Student's t would."""
_PARTICLES_PER_DRAW = 3
"""So many particles are never taken to be worth more than one independent draw."""
_DENSITY_TERMS = 4e6
"""The terms of the likelihood that the log density at a chain's draws should cost..."""
_DENSITY_DRAWS = (400, 1000)
"""...with a number of draws in this range."""


class WithError(NamedTuple):
    """A number with its standard error."""

    value: float
    error: float


class Series(NamedTuple):
    """The values of one quantity at some points, and the weights of those."""

    x: Floats
    weight: Floats


def _equal_weights(count: int) -> Floats:
    return np.full(count, 1 / count)


@dataclass
class Side:
    """One method's posterior as weighted points (points, coordinates), with the errors of their means."""

    name: str
    """One of "quadrature", "importance", "tempering" and "mcmc"."""
    target: Target
    """With any group effects integrated out."""
    z: Floats
    weight: Floats
    error: Callable[[Floats, float], float]
    """The standard error of the mean of some values at the points, given their sd."""
    log_evidence: WithError = WithError(math.nan, math.nan)  # noqa: RUF009
    trusted: bool = True
    """Whether those errors can be believed. Chains lose this as soon as one quantity mixes slowly."""
    density: Floats | None = None
    """The log density at the points, if it is known already."""
    pieces: Pieces | None = None
    """The lattices, if it comes from quadrature."""
    effects: Callable[[], "Side"] | None = None
    """Makes the same for the group effects."""
    chains: int = 0
    """The number of Markov chains, if it comes from any."""

    @classmethod
    def of_pieces(cls, pieces: Pieces) -> Self:
        """From quadrature."""
        z, weight = pieces.nodes(_NO_WEIGHT)
        slack = max(2 * pieces.error, _LEAST_QUADRATURE_ERROR)
        return cls(
            "quadrature",
            pieces.target,
            z,
            weight,
            error=lambda x, sd: slack,
            log_evidence=WithError(pieces.log_evidence, slack),
            pieces=pieces,
        )

    @classmethod
    def of_points(cls, points: WeightedPoints) -> Self:
        """From importance sampling."""
        target = points.target
        kept = points.weight > _NO_WEIGHT
        weight = points.weight[kept]
        unfolded = points.z[kept]

        def error(x: Floats, sd: float) -> float:
            variance = np.sum((weight * (x - weight @ x)) ** 2)
            # This holds where no point has reached a tail, and that variance would be 0.
            least = 0.5 * sd**2 / max(points.effective, 1)
            return math.sqrt(max(variance, least))

        def effects() -> Side:
            assert isinstance(target, Collapsed)
            rng = np.random.default_rng(len(points.z))
            drawn = target.rough_effects(unfolded[resampled(weight, _EFFECT_DRAWS, rng)], rng)
            noise = math.sqrt(1 / _EFFECT_DRAWS + 1 / points.effective)
            equal = _equal_weights(_EFFECT_DRAWS)
            return Side("importance", target, drawn, equal, lambda x, sd: sd * noise)

        z = target.parameters.folded(unfolded)
        density = points.log_density[kept]
        moved = (np.abs(z - unfolded) > _MOVED_BY_FOLDING).any(axis=1)
        if moved.any():
            density[moved] = np.nan_to_num(target.log_density(z[None, moved])[0], neginf=0)
        return cls(
            "importance",
            target,
            z,
            weight,
            error,
            log_evidence=WithError(points.log_evidence, points.error),
            trusted=points.reliable,
            density=density,
            effects=effects if isinstance(target, Collapsed) else None,
        )

    @classmethod
    def of_chains(cls, target: Target, z: Floats, effects: Floats | None = None) -> Self:
        """From (chain, draw, coordinate), and any `effects` (chain, draw, group)."""
        flat = z.reshape(-1, z.shape[-1])
        all_have_moved = np.ptp(z, axis=1).min() > 0
        sizes_so_far = [float(len(flat)) if all_have_moved else 1.0]

        def error(x: Floats, sd: float) -> float:
            by_chain = x.reshape(len(z), -1).astype(float)
            # A constant has no effective size of its own, so it gets the worst one yet.
            size = effective_size(by_chain) if np.ptp(by_chain) > 0 else min(sizes_so_far)
            sizes_so_far.append(size)
            side.trusted &= bool(size >= _LEAST_EFFECTIVE)
            return sd / math.sqrt(size)

        side = cls("mcmc", target, flat, _equal_weights(len(flat)), error, chains=len(z))
        if effects is not None:
            side.effects = lambda: cls.of_chains(target, effects)
        return side

    @classmethod
    def of_populations(cls, target: Target, z: Floats) -> Self:
        """From (population, particle, coordinate). Only the populations are independent."""
        flat = target.parameters.folded(z.reshape(-1, z.shape[-1]))

        def error(x: Floats, sd: float) -> float:
            means = x.reshape(len(z), -1).mean(axis=1)
            between = means.std(ddof=1) / math.sqrt(len(z))
            least = sd * math.sqrt(_PARTICLES_PER_DRAW / len(flat))
            return max(_FEW_POPULATIONS * between, least)

        return cls("tempering", target, flat, _equal_weights(len(flat)), error)

    @cached_property
    def log_density(self) -> Series:
        """At the points, or at enough of a chain's draws."""
        if self.density is not None:
            return Series(self.density, self.weight)
        if not self.chains:
            return Series(self.target.log_density(self.z[None])[0], self.weight)
        wanted = int(np.clip(_DENSITY_TERMS / self.target.cost, *_DENSITY_DRAWS))
        thinning = max(1, len(self.z) // wanted)
        size = self.z.shape[1]
        z = self.z.reshape(self.chains, -1, size)[:, ::thinning].reshape(-1, size)
        return Series(self.target.log_density(z[None])[0], _equal_weights(len(z)))

    @cached_property
    def drawn(self) -> "Side | None":
        """Independent draws from quadrature, for a quantity that it cannot interpolate."""
        assert self.pieces
        try:
            z = self.pieces.draws(_STAND_IN_DRAWS, np.random.default_rng(len(self.z)))
        except InputError:
            return None
        weight = _equal_weights(len(z))
        return Side(self.name, self.target, z, weight, lambda x, sd: sd / math.sqrt(len(z)))
