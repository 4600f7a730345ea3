"""`Pieces`: one posterior by quadrature, with a lattice for each of its peaks."""

from collections.abc import Callable

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.marginal import log_total
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.partition import pieces
from lifebayes.inference.quadrature.independent import independent_draws
from lifebayes.inference.quadrature.integrated import Integrated, Mixed
from lifebayes.inference.quadrature.integration import NEGLIGIBLE, USABLE_ERROR, Quadrature
from lifebayes.models.target import Target
from lifebayes.models.values import Function

_MINOR = USABLE_ERROR / 4
"""A piece with less of the probability can be left out, and the whole is still usable."""
_NO_SHARE = 1e-9
"""A piece with less is not worth its time."""


class Pieces:
    """A minor piece that cannot be resolved is left out, and counted as error."""

    @quietly
    def __init__(self, target: Target, peaks: Peak, *, rough: bool = False) -> None:
        parts = [Quadrature(*piece, rough=rough) for piece in pieces(target, peaks)]
        log_masses = np.array([part.lattice.log_evidence[0] for part in parts])
        self.log_evidence = float(log_total(log_masses[None])[0])
        shares = np.nan_to_num(np.exp(log_masses - self.log_evidence), nan=1)
        is_usable = np.array([part.usable[0] for part in parts])
        is_left_out = ~is_usable & (shares < _MINOR)
        kept = np.flatnonzero(~is_left_out & (shares > _NO_SHARE))

        self.target = target
        self.peaks = peaks.take(kept)
        self.parts = [parts[i] for i in kept]
        self.shares = shares[kept] / shares[kept].sum()
        errors = [part.error[0] for part in self.parts]
        self.error = float(self.shares @ errors + shares[is_left_out].sum())
        self.usable = all(part.usable[0] for part in self.parts)

    def marginal(self, function: Function) -> Integrated:
        """The posterior of a function of the parameters."""
        return self._joined([Integrated(part, function) for part in self.parts])

    def _joined(self, parts: list[Integrated]) -> Integrated:
        return Mixed(parts, self.shares) if len(parts) > 1 else parts[0]

    def quantiles(self, measure: Callable[[Floats], Floats], shares: Floats) -> Floats | None:
        """Of a function of the coordinates; or None if a spike or a jump defeats interpolation."""

        def on(part: Quadrature) -> Integrated:
            return Integrated(part, lambda _: measure(part.lattice.z))

        marginal = self._joined([on(part) for part in self.parts])
        return marginal.quantile(shares)[0] if marginal.is_smooth() else None

    def draws(self, size: int, rng: np.random.Generator) -> Floats:
        """Independent ones: (size, coordinates)."""
        counts = rng.multinomial(size, self.shares) if len(self.parts) > 1 else [size]
        pairs = zip(self.parts, counts, strict=True)
        z = [independent_draws(part, count, rng) for part, count in pairs if count]
        return rng.permutation(np.concatenate(z)) if len(z) > 1 else z[0]

    def nodes(self, least: float = NEGLIGIBLE) -> tuple[Floats, Floats]:
        """The nodes (points, coordinates) with more than the `least` weight, and their weights."""
        z, weights = [], []
        for part, share in zip(self.parts, self.shares, strict=True):
            weight = share * part.lattice.weight
            z.append(part.lattice.z[weight > least])
            weights.append(weight[weight > least])
        return np.concatenate(z), np.concatenate(weights)
