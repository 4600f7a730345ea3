"""Divides a posterior with several peaks into smooth pieces of one peak each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import NUMPY, Array, Namespace
from lifebayes.inference.peaks.newton import Peak, tempered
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
            standard = (z - lift(centre)) @ lift(whitener.T.ravel()).reshape(whitener.shape)
            distance = xp.log1p((standard * standard).sum(axis=-1) / _TAIL)
            claims.append(lift(height) - (_TAIL + len(centre)) / 2 * distance)
        total = claims[0]
        for claim in claims[1:]:
            total = xp.logaddexp(total, claim)
        return claims[k] - total


@dataclass(frozen=True)
class _Piece(Target):
    shares: Shares = field(kw_only=True)
    number: int = field(kw_only=True)

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        return super().log_density(z, which) + self.shares.log_share(NUMPY, z, self.number)


def pieces(target: Target, peaks: Peak) -> list[tuple[Target, Peak]]:
    """Targets whose densities add up to this one's, each with its peak."""
    if len(peaks) == 1:
        return [(target, peaks)]
    shares = Shares.of(peaks)
    return [
        (_Piece(**target.fields(), shares=shares, number=k), peaks.take(np.array([k])))
        for k in range(len(peaks))
    ]
