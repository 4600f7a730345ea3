"""Profiles along the ridges that lead away from a peak, and with them a test for an improper posterior."""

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
_GONE = 1e5
"""In log density. So far below its peak, a ridge has ended."""
_SHARES_OF_THE_TANGENT = np.c_[[1, 0.5, 0]]
"""Guesses at how far the other coordinates move: a ridge may run on, bend or level off."""
_WIDEST_LOG_WIDTH = 5.0
"""For each coordinate. A greater width across a ridge is that of a flat direction, and means nothing."""
_INTEGRABLE_FALL = 1.0
"""In log density, as a coordinate x doubles. A tail like 1/x falls by log 2, and is not integrable."""


def follow(target: Target, peak: Peak, index: int, offsets: Iterable[float]) -> Iterator[Peak]:
    """For each data set, the maxima with one coordinate held ever further from its peak.

    The basis is that of the other coordinates, with a unit vector for the one that is held.
    """
    data_sets = np.arange(target.batch)
    tangent = peak.covariance[:, index] / peak.covariance[:, index, index, None]
    tangent = np.where(np.isfinite(tangent), tangent, 0.0)
    z = peak.z
    last_offset = 0.0
    for offset in offsets:
        stride = offset - last_offset
        guesses = z[:, None] + _SHARES_OF_THE_TANGENT * tangent[:, None] * stride
        guesses[..., index] = peak.z[:, None, index] + offset
        start = best_of(target.log_density, guesses, data_sets).z
        crest = maximise_holding(
            objective_of(target), start, [index], tolerance=1e-9, iterations=60
        )
        if stride:
            tangent = (crest.z - z) / stride
        z = crest.z
        last_offset = offset
        yield crest


@quietly
def tail_is_heavy(target: Target, peak: Peak, name: str, side: int) -> Array:
    """For each data set, whether the probability along one side of a parameter is infinite.

    The tail may start far below the peak, as on a Lomax's ridge towards the exponential, so it is
    followed out to exp(±128).
    """
    index = [slot.name for slot in target.parameters.slots].index(name)
    log_marginals = []
    goes_on = np.ones(target.batch, dtype=bool)
    for crest in follow(target, peak, index, side * _OUTWARD):
        log_volume = np.minimum(crest.log_volume, _WIDEST_LOG_WIDTH * target.size)
        log_marginals.append(crest.value + log_volume)
        goes_on &= crest.value > peak.value - _GONE
        if not goes_on.any():
            return goes_on
    last_fall = log_marginals[-2] - log_marginals[-1]
    return goes_on & (last_fall < _INTEGRABLE_FALL)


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
