"""`Proposal`: the heavy-tailed distribution that importance sampling draws from."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.marginal import log_total
from lifebayes.inference.quasi_random import even_normals

_FREEDOM = 6.0
_FIRST_WIDTH = 0.4
"""Of a new part, as a share of the spread of all the points that it helps to span."""


@dataclass(frozen=True)
class Proposal:
    """Multivariate t distributions: their weights, centres, and scales as roots @ roots.T."""

    weight: Floats
    centre: Floats
    root: Floats

    @classmethod
    def spanning(cls, z: Floats, parts: int, rng: np.random.Generator) -> "Proposal":
        """Fitted to points of equal weight, with parts of their own for the outlying ones.

        Each centre is drawn in proportion to its squared distance from those before, as in k-means++.
        """
        size = z.shape[1]
        root = np.linalg.cholesky(
            np.atleast_2d(np.cov(z.T)) + np.diag(1e-10 * z.var(axis=0) + 1e-20)
        )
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
        return first.fitted(z, np.full(len(z), 1 / len(z)), 10)

    def __add__(self, other: "Proposal") -> "Proposal":
        return Proposal(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def scaled(self, total: float, width: float = 1.0) -> Self:
        """With weights that add up to `total`, and every part so many times as wide."""
        return type(self)(total * self.weight / self.weight.sum(), self.centre, width * self.root)

    def distances(self, z: Floats) -> Floats:
        """(parts, points): squared, in each part's own scale."""
        standard = np.linalg.inv(self.root) @ (z.T - self.centre[:, :, None])
        return np.einsum("kin,kin->kn", standard, standard)

    def _log_parts(self, distances: Floats) -> Floats:
        size = self.centre.shape[1]
        constant = math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
        constant -= size / 2 * math.log(_FREEDOM * math.pi)
        height = constant + np.log(self.weight) - np.linalg.slogdet(self.root)[1]
        return height[:, None] - (_FREEDOM + size) / 2 * np.log1p(distances / _FREEDOM)

    def log_density(self, z: Floats) -> Floats:
        chunks = (z[i : i + 8192] for i in range(0, len(z), 8192))
        return np.concatenate([log_total(self._log_parts(self.distances(c)).T) for c in chunks])

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Quasi-random points, with each part's together and as many as its weight asks."""
        part = np.searchsorted(self.weight.cumsum()[:-1], (rng.random() + np.arange(count)) / count)
        normal = even_normals(count, self.centre.shape[1], rng)
        standard = normal / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        parts = enumerate(zip(self.centre, self.root, strict=True))
        return np.concatenate(
            [centre + standard[part == k] @ root.T for k, (centre, root) in parts]
        )

    def seeded(self, centres: Floats) -> "Proposal":
        """With further parts at these centres, each shaped like the nearest that there is."""
        nearest = self._log_parts(self.distances(centres)).argmax(axis=0)
        more = Proposal(np.ones(len(centres)), centres, self.root[nearest])
        return self.scaled(0.8) + more.scaled(0.2) if len(centres) else self

    def fitted(self, z: Floats, weight: Floats, steps: int = 6) -> "Proposal":
        """Moved towards weighted points by EM. A part with few of them keeps its place and shape."""
        found, size = self, z.shape[1]
        worth = weight / (weight**2).sum()  # as a number of independent points
        for _ in range(steps):
            distances = found.distances(z)
            parts = found._log_parts(distances)
            owned = np.exp(parts - log_total(parts.T)) * worth
            pulls, count = owned * (_FREEDOM + size) / (_FREEDOM + distances), owned.sum(axis=1)
            centre = (pulls @ z + self.centre) / (pulls.sum(axis=1) + 1)[:, None]
            gaps = z - centre[:, None]
            spread = (pulls[..., None] * gaps).swapaxes(1, 2) @ gaps
            kept = size + 2
            spread += kept * self.root @ self.root.swapaxes(1, 2)
            spread /= (count + kept)[:, None, None]
            scales, axes = np.linalg.eigh(spread)
            root = axes * np.sqrt(np.maximum(scales, 1e-14 * scales[:, -1:]))[:, None]
            found = Proposal((count + 1) / (count + 1).sum(), centre, root)
        return found
