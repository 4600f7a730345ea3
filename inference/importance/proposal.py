"""`Proposal`: a mixture of multivariate t distributions, fitted by EM, for importance sampling."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.marginal import log_total
from lifebayes.inference.quasi_random import even_normals

_FREEDOM = 6.0
"""Degrees of freedom: tails far heavier than a normal's, at little loss where the posterior is one."""
_FIRST_WIDTH = 0.4
"""Of a new part, as a share of the spread of all the points that it helps to span."""
_SEEDED_SHARE = 0.2
"""Of the weight, for all the parts that are added to a mixture."""
_FLATTEST = 1e-14
"""The least ratio of a part's variances along its axes. Below this, an eigenvalue is rounding."""
_CHUNK = 8192
"""Points at a time, to bound the memory."""


@dataclass(frozen=True)
class Proposal:
    """Multivariate t distributions: their weights, centres, and scales as roots @ roots.T."""

    weight: Floats
    """(parts)"""
    centre: Floats
    """(parts, coordinates)"""
    root: Floats
    """(parts, coordinates, coordinates)"""

    @classmethod
    def spanning(cls, z: Floats, parts: int, rng: np.random.Generator) -> "Proposal":
        """Fitted to points of equal weight, with parts of their own for the outlying ones.

        Each centre is drawn in proportion to its squared distance from those before, as in k-means++.
        """
        size = z.shape[1]
        jitter = np.diag(1e-10 * z.var(axis=0) + 1e-20)  # the points may lie in a plane
        root = np.linalg.cholesky(np.atleast_2d(np.cov(z.T)) + jitter)
        standard = np.linalg.solve(root, z.T).T
        chosen: list[int] = []
        distance = np.full(len(z), np.inf)
        chance = np.ones(len(z))
        while len(chosen) < parts and chance.any():
            chosen.append(rng.choice(len(z), p=chance / chance.sum()))
            distance = np.minimum(distance, ((standard - standard[chosen[-1]]) ** 2).sum(axis=1))
            chance = distance
        count = len(chosen)
        roots = np.broadcast_to(_FIRST_WIDTH * root, (count, size, size))
        first = cls(np.full(count, 1 / count), z[chosen], roots)
        return first.fitted(z, np.full(len(z), 1 / len(z)), steps=10)

    def __add__(self, other: "Proposal") -> "Proposal":
        return Proposal(
            np.concatenate([self.weight, other.weight]),
            np.concatenate([self.centre, other.centre]),
            np.concatenate([self.root, other.root]),
        )

    def scaled(self, total: float, width: float = 1.0) -> Self:
        """With weights that add up to `total`, and every part so many times as wide."""
        return type(self)(total * self.weight / self.weight.sum(), self.centre, width * self.root)

    def distances(self, z: Floats) -> Floats:
        """(parts, points): squared, in each part's own scale."""
        standard = np.linalg.inv(self.root) @ (z.T - self.centre[:, :, None])
        return np.einsum("kin,kin->kn", standard, standard)

    def _log_parts(self, distances: Floats) -> Floats:
        """(parts, points): the log of each part's weight times its density."""
        size = self.centre.shape[1]
        constant = math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
        constant -= size / 2 * math.log(_FREEDOM * math.pi)
        height = constant + np.log(self.weight) - np.linalg.slogdet(self.root)[1]
        return height[:, None] - (_FREEDOM + size) / 2 * np.log1p(distances / _FREEDOM)

    def log_density(self, z: Floats) -> Floats:
        chunks = (z[i : i + _CHUNK] for i in range(0, len(z), _CHUNK))
        return np.concatenate([log_total(self._log_parts(self.distances(c)).T) for c in chunks])

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Quasi-random points, with each part's together and as many as its weight asks."""
        ladder = (rng.random() + np.arange(count)) / count
        part = np.searchsorted(self.weight.cumsum()[:-1], ladder)
        normal = even_normals(count, self.centre.shape[1], rng)
        standard = normal / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        parts = enumerate(zip(self.centre, self.root, strict=True))
        return np.concatenate(
            [centre + standard[part == k] @ root.T for k, (centre, root) in parts]
        )

    def seeded(self, centres: Floats) -> "Proposal":
        """With further parts at these centres, each shaped like the nearest that there is."""
        if not len(centres):
            return self
        nearest = self._log_parts(self.distances(centres)).argmax(axis=0)
        more = Proposal(np.ones(len(centres)), centres, self.root[nearest])
        return self.scaled(1 - _SEEDED_SHARE) + more.scaled(_SEEDED_SHARE)

    def fitted(self, z: Floats, weight: Floats, steps: int = 6) -> "Proposal":
        """Moved towards weighted points by EM. A part with few of them keeps its place and shape."""
        size = z.shape[1]
        worth = weight / (weight**2).sum()  # as a number of independent points
        # Each part's old centre counts as one point, and its old shape as so many.
        shape_worth = size + 2
        mixture = self
        for _ in range(steps):
            # Expectation: how much of each point belongs to each part. Far points pull less.
            distances = mixture.distances(z)
            log_parts = mixture._log_parts(distances)
            owned = np.exp(log_parts - log_total(log_parts.T)) * worth
            pulls = owned * (_FREEDOM + size) / (_FREEDOM + distances)
            count = owned.sum(axis=1)

            # Maximisation: each part's centre, shape and weight.
            centre = (pulls @ z + self.centre) / (pulls.sum(axis=1) + 1)[:, None]
            gaps = z - centre[:, None]
            spread = (pulls[..., None] * gaps).swapaxes(1, 2) @ gaps
            spread += shape_worth * self.root @ self.root.swapaxes(1, 2)
            spread /= (count + shape_worth)[:, None, None]
            variances, axes = np.linalg.eigh(spread)
            root = axes * np.sqrt(np.maximum(variances, _FLATTEST * variances[:, -1:]))[:, None]
            mixture = Proposal((count + 1) / (count + 1).sum(), centre, root)
        return mixture
