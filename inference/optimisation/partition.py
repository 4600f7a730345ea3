"""A partition of unity, which divides a posterior with several peaks into smooth pieces of one peak each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.inference.optimisation.newton import Peak, tempered
from lifebayes.models.target import Target

_TAIL = 12.0
"""A peak's claim on a point falls like a t density with these degrees of freedom: so fast that it
has no say at another peak, and so slowly that the far tails are shared out smoothly."""


@dataclass(frozen=True)
class Shares:
    """Weights that add up to 1 everywhere. Any such weights leave the posterior exact."""

    centre: Floats
    whitener: Floats
    """For each peak, the matrix that takes an offset from its centre to standard deviations."""
    height: Floats
    """Each peak's log density, less the highest."""

    @classmethod
    def of(cls, peaks: Peak) -> Self:
        whitener = np.linalg.inv(tempered(peaks.basis))
        return cls(peaks.z, whitener, peaks.value - peaks.value.max())

    def log_share(
        self, xp: Namespace, z: Array, k: int, lift: Callable[..., Array] = np.asarray
    ) -> Array:
        """The log of the share of peak `k` at `z` (..., coordinates)."""
        claims = []
        for centre, whitener, height in zip(self.centre, self.whitener, self.height, strict=True):
            offset = z - lift(centre).reshape(centre.shape)
            standard = offset @ lift(whitener.T.ravel()).reshape(whitener.shape)
            distance = xp.log1p((standard * standard).sum(axis=-1) / _TAIL)
            claims.append(lift(height) - (_TAIL + len(centre)) / 2 * distance)
        total = claims[0]
        for claim in claims[1:]:
            total = xp.logaddexp(total, claim)
        return claims[k] - total


class _Piece:
    """A target of any kind, with its density cut down to one peak's share."""

    def __init__(self, target: Target, shares: Shares, number: int) -> None:
        self._target = target
        self._shares = shares
        self._number = number

    def __getattr__(self, name: str) -> Any:
        if name == "_target":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self._target, name)

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        return self._target.log_density(z, which) + self._shares.log_share(NUMPY, z, self._number)


def pieces(target: Target, peaks: Peak) -> list[tuple[Target, Peak]]:
    """Targets whose densities add up to this one's, each with its peak."""
    if len(peaks) == 1:
        return [(target, peaks)]
    shares = Shares.of(peaks)
    return [
        (cast(Target, _Piece(target, shares, k)), peaks.take(np.array([k])))
        for k in range(len(peaks))
    ]
