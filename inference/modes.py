"""Finds a target's highest point from its own starts, and follows its ridges."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import NoEstimateError
from lifebayes.distributions.frozen import quietly
from lifebayes.inference.newton import Objective, Peak, best_of, maximise, renumbered
from lifebayes.models.defaults import Relative
from lifebayes.models.priors import Jeffreys
from lifebayes.models.target import Target

_SCAN = (0.0, -1.5, 1.5, -4.0, 4.0)
_WIDE_SCAN = (*_SCAN, -12.0, 12.0, -25.0, 25.0)


@quietly
def _starts(target: Target, scan: tuple[float, ...]) -> Floats:
    """A coarse grid around the reference time, and the priors' medians."""
    own = [slot.name in target.family.parameters for slot in target.slots]
    levels = [scan[: 3 if sum(own) > 4 else None] if scanned else (0.0,) for scanned in own]
    grid = np.array(list(itertools.product(*levels)))
    centre = np.zeros(len(own))
    for i, slot in enumerate(target.slots):
        if slot.transform == "logit" and slot.bounds[0] == 0 and slot.kind.positive:
            origin = 0.0 if slot.kind.times else slot.origin({}, np.mean(target.log_time))
            centre[i] = min(0.0, origin - np.log(slot.bounds[1]))
    starts = np.broadcast_to(grid + centre, (target.batch, *grid.shape))
    priors = {slot.name: slot.prior for slot in target.slots if slot.prior is not None}
    if priors and not any(isinstance(p, Jeffreys | Relative) for p in priors.values()):
        medians = target.coordinates({name: p._quantile(0.5) for name, p in priors.items()})
        medians = np.broadcast_to(medians, (target.batch, len(own)))[:, None]
        starts = np.concatenate([starts, np.clip(medians, -100, 100)], axis=1)
    return starts


def find_peak(target: Target) -> Peak:
    """The maximum of the log density for each data set of the batch."""
    sets = np.arange(target.batch)
    peak = maximise(
        target.log_density,
        best_of(
            target.log_density, _starts(target, _SCAN[: 3 if target.batch > 1 else None]), sets
        )[0],
    )
    # Three parameters, or a first attempt that ended badly, can mean several peaks.
    own = len(set(target.names) & set(target.family.parameters))
    doubtful = ~peak.converged | (peak.sd.max(axis=1) > 3) | (own > 2)
    if len(again := np.flatnonzero(doubtful)):
        starts = _starts(target, _SCAN if own > 2 else _WIDE_SCAN)[again]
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


def holding(objective: Objective, index: int, held: Floats) -> Objective:
    """The objective over the other coordinates, with this one at `held` for each problem."""

    def reduced(z: Floats, which: Floats) -> Floats:
        column = np.broadcast_to(held[which][:, None, None], (*z.shape[:2], 1))
        return objective(
            np.concatenate([z[..., :index], column, z[..., index:]], axis=2), which * 0
        )

    return reduced


def follow(target: Target, peak: Peak, index: int, offsets: Iterable[float]) -> Iterator[Peak]:
    """The maxima with one coordinate held ever further from the `peak` of one data set."""
    z, before = peak.z[0], 0.0
    direction = peak.covariance[0, index] / peak.covariance[0, index, index]
    direction = np.where(np.isfinite(direction), direction, 0.0)
    for offset in offsets:
        guesses = z + np.outer([1, 0.5, 0], direction) * (offset - before)
        guesses[:, index] = peak.z[0, index] + offset
        start, value = best_of(target.log_density, guesses[None], np.zeros(1, dtype=int))
        found = Peak(start, value, np.ones((1, 1, 1)), np.isfinite(value))
        if target.size > 1:
            objective = holding(target.log_density, index, start[:, index])
            rest = maximise(
                objective, np.delete(start, index, axis=1), tolerance=1e-9, iterations=60
            )
            found = replace(rest, z=np.insert(rest.z, index, start[:, index], axis=1))
        if offset != before:
            direction = (found.z[0] - z) / (offset - before)
        z, before = found.z[0], offset
        yield found


def require_proper(target: Target, peak: Peak) -> None:
    """Refuse a posterior whose total probability is infinite.

    Only an improper prior can cause that. The tail may start far below the peak, as on a Lomax's
    ridge towards the exponential, so each such parameter is followed out to exp(±128).
    """
    for name, side in itertools.product(target.improper, (-1, 1)):
        heights = []
        for found in follow(target, peak, target.names.index(name), side * 2.0 ** np.arange(8)):
            heights.append(found.value[0] + min(found.log_volume[0], 5.0 * target.size))
            if not found.value[0] > peak.value[0] - 1e5:
                break
        else:
            # A tail like 1/x falls by log 2 each time that x doubles, and is not integrable.
            if heights[-2] - heights[-1] < 1:
                raise improper(name, "grows" if side > 0 else "shrinks")
    if target.improper and not peak.converged[0]:
        raise improper(" or ".join(target.improper), "runs to its limit")


def improper(name: str, how: str) -> NoEstimateError:
    return NoEstimateError(
        f"The posterior is improper: as {name} {how}, the likelihood does not fall fast enough to "
        "make up for its 1/θ prior, so the total probability is infinite. This happens with no "
        "failures, very few, or a family that tends to a simpler one. Give it a proper prior."
    )
