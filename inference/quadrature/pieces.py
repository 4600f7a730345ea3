"""`Pieces`: one posterior by quadrature, with a lattice for each of its peaks."""

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.inference.marginal import log_total
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.shares import pieces
from lifebayes.inference.quadrature.integrated import Integrated, Mixed
from lifebayes.inference.quadrature.integration import USABLE_ERROR, Quadrature
from lifebayes.models.target import Function, Target


class Pieces:
    """A minor piece that cannot be resolved is left out, and counted as error."""

    @quietly
    def __init__(self, target: Target, peaks: Peak, *, rough: bool = False) -> None:
        parts = [Quadrature(*piece, rough=rough) for piece in pieces(target, peaks)]
        masses = np.array([part.lattice.log_evidence[0] for part in parts])
        shares = np.nan_to_num(np.exp(masses - log_total(masses[None])), nan=1)
        minor = ~np.array([part.usable[0] for part in parts]) & (shares < USABLE_ERROR / 4)
        kept = np.flatnonzero(~minor & (shares > 1e-9))
        self.target, self.peaks, self.parts = target, peaks.take(kept), [parts[i] for i in kept]
        self.shares, self.log_evidence = (
            shares[kept] / shares[kept].sum(),
            float(log_total(masses[None])[0]),
        )
        self.error = float(
            self.shares @ [part.error[0] for part in self.parts] + shares[minor].sum()
        )
        self.usable = all(part.usable[0] for part in self.parts)

    def marginal(self, function: Function) -> Integrated:
        parts = [Integrated(part, function) for part in self.parts]
        return Mixed(parts, self.shares) if len(parts) > 1 else parts[0]

    def nodes(self, least: float = 1e-12) -> tuple[Floats, Floats]:
        """The nodes (points, coordinates) with more than the `least` weight, and their weights."""
        z, weights = [], []
        for part, share in zip(self.parts, self.shares, strict=True):
            weight = share * part.lattice.weight
            z.append(part.lattice.z[weight > least])
            weights.append(weight[weight > least])
        return np.concatenate(z), np.concatenate(weights)
