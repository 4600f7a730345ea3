"""Follows the ridges that lead away from a peak."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import NoEstimateError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak, best_of, maximise_holding
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.models.target import Target

_OUTWARD = 2.0 ** np.arange(8)
_GONE = 1e5  # so far below its peak, a ridge has ended


def follow(target: Target, peak: Peak, index: int, offsets: Iterable[float]) -> Iterator[Peak]:
    """For each data set, the maxima with one coordinate held ever further from its peak.

    The basis is that of the other coordinates, with a unit vector for the one that is held.
    """
    z, before, sets = peak.z, 0.0, np.arange(target.batch)
    direction = peak.covariance[:, index] / peak.covariance[:, index, index, None]
    direction = np.where(np.isfinite(direction), direction, 0.0)

    for offset in offsets:
        guesses = z[:, None] + np.c_[[1, 0.5, 0]] * direction[:, None] * (offset - before)
        guesses[..., index] = peak.z[:, None, index] + offset
        start = best_of(target.log_density, guesses, sets)[0]
        found = maximise_holding(
            objective_of(target), start, [index], tolerance=1e-9, iterations=60
        )
        if offset != before:
            direction = (found.z - z) / (offset - before)
        z, before = found.z, offset
        yield found


@quietly
def tail_is_heavy(target: Target, peak: Peak, name: str, side: int) -> Array:
    """For each data set, whether the probability along one side of a parameter is infinite.

    The tail may start far below the peak, as on a Lomax's ridge towards the exponential, so it is
    followed out to exp(±128).
    """
    heights, alive = [], np.ones(target.batch, dtype=bool)
    index = [slot.name for slot in target.parameters.slots].index(name)
    for found in follow(target, peak, index, side * _OUTWARD):
        heights.append(found.value + np.minimum(found.log_volume, 5.0 * target.size))
        if not (alive := alive & (found.value > peak.value - _GONE)).any():
            return alive
    # A tail like 1/x falls by log 2 each time that x doubles, and is not integrable.
    return alive & (heights[-2] - heights[-1] < 1)


def require_proper(target: Target, peak: Peak) -> None:
    """Refuse a posterior whose total probability is infinite, as an improper prior can make it."""
    for name, side in itertools.product(target.parameters.improper, (-1, 1)):
        if tail_is_heavy(target, peak, name, side)[0]:
            raise _improper(name, "grows" if side > 0 else "shrinks")
    if target.parameters.improper and not peak.converged[0]:
        raise _improper(" or ".join(target.parameters.improper), "runs to its limit")


def _improper(name: str, how: str) -> NoEstimateError:
    return NoEstimateError(
        f"The posterior is improper: as {name} {how}, the likelihood does not fall fast enough to "
        "make up for its 1/θ or flat prior, so the total probability is infinite. This happens with no "
        "failures, very few, or a family that tends to a simpler one. Give it a proper prior."
    )
