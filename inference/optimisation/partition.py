"""Divides a posterior with several peaks into smooth pieces of one peak each."""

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
    height: Floats

    @classmethod
    def of(cls, peaks: Peak) -> Self:
        return cls(peaks.z, np.linalg.inv(tempered(peaks.basis)), peaks.value - peaks.value.max())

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
        self.parts = target, shares, number

    def __getattr__(self, name: str) -> Any:
        if name == "parts":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self.parts[0], name)

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        target, shares, number = self.parts
        return target.log_density(z, which) + shares.log_share(NUMPY, z, number)


def pieces(target: Target, peaks: Peak) -> list[tuple[Target, Peak]]:
    """Targets whose densities add up to this one's, each with its peak."""
    if len(peaks) == 1:
        return [(target, peaks)]
    shares = Shares.of(peaks)
    return [
        (cast(Target, _Piece(target, shares, k)), peaks.take(np.array([k])))
        for k in range(len(peaks))
    ]
