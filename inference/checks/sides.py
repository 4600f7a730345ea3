"""`Side`: one method's posterior, in the form in which the check compares it with another's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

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
_NO_WEIGHT = 1e-10
"""Points with less cannot move a comparison, and lie where a life figure is slow to find."""
_STAND_IN_DRAWS = 4000


@dataclass
class Side:
    """One method's posterior as weighted points (points, coordinates), with the errors of their means."""

    name: str
    target: Target
    """With any group effects integrated out."""
    z: Floats
    weight: Floats
    error: Callable[[Floats, float], float]
    """The standard error of the mean of some values at the points, given their sd."""
    log_evidence: tuple[float, float] = (math.nan, math.nan)
    trusted: bool = True
    density: Floats | None = None
    pieces: Pieces | None = None
    effects: Callable[[], "Side"] | None = None
    """The same for the group effects."""

    @classmethod
    def of_pieces(cls, pieces: Pieces) -> Self:
        z, weight = pieces.nodes(_NO_WEIGHT)
        slack = max(2 * pieces.error, 1e-6)
        evidence = pieces.log_evidence, slack
        return cls(
            "quadrature", pieces.target, z, weight, lambda x, sd: slack, evidence, pieces=pieces
        )

    @classmethod
    def of_points(cls, points: WeightedPoints) -> Self:
        target = points.target
        kept = points.weight > _NO_WEIGHT
        weight, unfolded = points.weight[kept], points.z[kept]

        def error(x: Floats, sd: float) -> float:
            # The second term holds where no point has reached a tail, and the first would be 0.
            spread = np.sum((weight * (x - weight @ x)) ** 2)
            return math.sqrt(max(spread, 0.5 * sd**2 / max(points.effective, 1)))

        def effects() -> Side:
            assert isinstance(target, Collapsed)
            rng, count = np.random.default_rng(len(kept)), 300
            drawn = target.rough_effects(unfolded[resampled(weight, count, rng)], rng)
            noise = math.sqrt(1 / count + 1 / points.effective)
            return Side(
                "importance", target, drawn, np.full(count, 1 / count), lambda x, sd: sd * noise
            )

        z, density = target.parameters.folded(unfolded), points.log_density[kept]
        moved = (np.abs(z - unfolded) > 1e-6).any(axis=1)
        if moved.any():
            density[moved] = np.nan_to_num(target.log_density(z[None, moved])[0], neginf=0)
        side = cls("importance", target, z, weight, error, (points.log_evidence, points.error))
        side.trusted, side.density = points.reliable, density
        side.effects = effects if isinstance(target, Collapsed) else None
        return side

    @classmethod
    def of_chains(cls, target: Target, z: Floats, effects: Floats | None = None) -> Self:
        """From (chain, draw, coordinate)."""

        def error(x: Floats, sd: float) -> float:
            size = (
                effective_size(x.reshape(len(z), -1).astype(float))
                if np.ptp(1.0 * x) > 0
                else min(sizes)
            )
            sizes.append(size)
            side.trusted &= bool(size >= _LEAST_EFFECTIVE)
            return sd / math.sqrt(size)

        flat = z.reshape(-1, z.shape[-1])
        sizes = [float(len(flat)) if np.ptp(z, axis=1).min() > 0 else 1.0]
        side = cls("mcmc", target, flat, np.full(len(flat), 1 / len(flat)), error)
        side.effects = None if effects is None else lambda: cls.of_chains(target, effects)
        side.chains = len(z)
        return side

    @classmethod
    def of_populations(cls, target: Target, z: Floats) -> Self:
        """From (population, particle, coordinate). Only the populations are independent."""
        flat = target.parameters.folded(z.reshape(-1, z.shape[-1]))

        def error(x: Floats, sd: float) -> float:
            between = x.reshape(len(z), -1).mean(axis=1).std(ddof=1) / math.sqrt(len(z))
            return max(1.3 * between, sd * math.sqrt(3 / len(flat)))

        return cls("tempering", target, flat, np.full(len(flat), 1 / len(flat)), error)

    chains = 0

    @cached_property
    def log_density(self) -> tuple[Floats, Floats]:
        """At the points, or at enough of a chain's draws; and their weights."""
        if self.density is not None:
            return self.density, self.weight
        z, weight = self.z, self.weight
        if self.chains:
            step = max(1, len(z) // int(np.clip(4e6 / self.target.cost, 400, 1000)))
            z = z.reshape(self.chains, -1, z.shape[1])[:, ::step].reshape(-1, z.shape[1])
            weight = np.full(len(z), 1 / len(z))
        return self.target.log_density(z[None])[0], weight

    @cached_property
    def drawn(self) -> "Side | None":
        """Independent draws from quadrature, for a quantity that it cannot interpolate."""
        assert self.pieces
        try:
            z = self.pieces.draws(_STAND_IN_DRAWS, np.random.default_rng(len(self.z)))
        except InputError:
            return None
        weight = np.full(len(z), 1 / len(z))
        return Side(self.name, self.target, z, weight, lambda x, sd: sd / math.sqrt(len(z)))
