"""Finds a target's highest point from its own starts."""

import numpy as np

from lifebayes.inference.peaks.newton import Peak, best_of, maximise, renumbered
from lifebayes.models.target import Target

_SCAN = (0.0, -1.5, 1.5, -4.0, 4.0)
_WIDE_SCAN = (*_SCAN, -12.0, 12.0, -25.0, 25.0)


def find_peak(target: Target) -> Peak:
    """The maximum of the log density for each data set of the batch."""
    sets = np.arange(target.batch)
    peak = maximise(
        target.log_density,
        best_of(target.log_density, target.starts(_SCAN[: 3 if target.batch > 1 else None]), sets)[
            0
        ],
    )
    # Three parameters, or a first attempt that ended badly, can mean several peaks.
    own = len(set(target.names) & set(target.family.kinds))
    doubtful = ~peak.converged | (peak.sd.max(axis=1) > 3) | (own > 2)
    if len(again := np.flatnonzero(doubtful)):
        starts = target.starts(_SCAN if own > 2 else _WIDE_SCAN)[again]
        height = np.nan_to_num(target.log_density(starts, again), nan=-np.inf)
        tries = min(4, starts.shape[1])
        best = np.argsort(-height, axis=1, kind="stable")[:, :tries, None]
        starts = np.take_along_axis(starts, best, axis=1).reshape(-1, target.size)
        more = maximise(renumbered(target.log_density, again.repeat(tries)), starts, iterations=80)
        best = np.arange(len(again)) * tries + more.score.reshape(-1, tries).argmax(axis=1)
        peak.improve(again, more.take(best))
    return peak


def locate(target: Target) -> tuple[Target, Peak]:
    """The peak of one data set. Condensed rows are kept only if they match the full rows there."""
    peak = find_peak(target)
    if target.full_blocks is not None:
        reach = 4 * peak.basis[0].T / np.maximum(peak.sd.max(), 1)
        points = (peak.z + np.r_[np.zeros((1, target.size)), reach, -reach])[None]
        full = target.uncondensed()
        exact = full.log_density(points)
        if not np.allclose(target.log_density(points), exact, rtol=1e-13, atol=1e-6):
            return full, find_peak(full)
    return target, peak
