"""Finds the data sets of a batch that have an estimate.

A screen over the whole batch passes the plain cases. Each of the others gets the verdict that a
single fit would give.
"""

import itertools
from functools import partial

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.existence import examine, require_two_sides
from lifebayes.inference.modes import locate, require_proper
from lifebayes.inference.newton import Peak, best_of, maximise
from lifebayes.inference.study.batch import Batch, Priors
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target

_PLAIN_SD = 2.0


def with_maximum(batch: Batch, peak: Peak) -> Array:
    """Whether each likelihood has its maximum inside the parameter space."""

    def check(spec: Specification) -> bool:
        require_two_sides(spec)
        return examine(spec, *locate(spec.target.without_priors())) is None

    passed = _plain(batch, peak)
    for i in np.flatnonzero(peak.converged & ~passed).tolist():
        passed[i] = batch.passes(i, None, check)
    return passed


def with_posterior(batch: Batch, priors: Priors, target: Target, peak: Peak) -> Array:
    """Whether each posterior is proper, and more than an echo of the default priors."""

    def check(spec: Specification) -> bool:
        spec.require_information()
        if spec.target.improper:
            require_proper(*locate(spec.target))
        return True

    passed = _plain(batch, peak)
    for name, side in itertools.product(target.improper, (-1, 1)):
        passed &= _tail_falls(target, peak, target.names.index(name), side, passed)
    for i in np.flatnonzero(np.isfinite(peak.value) & ~passed).tolist():
        passed[i] = batch.passes(i, priors, check)
    return passed


def _plain(batch: Batch, peak: Peak) -> Array:
    return peak.converged & (peak.sd.max(axis=1) < _PLAIN_SD) & batch.samples.failed.any(axis=1)


@quietly
def _tail_falls(target: Target, peak: Peak, index: int, side: int, chosen: Array) -> Array:
    """Whether the ridge along one coordinate clearly dies out, as far as `require_proper` looks."""
    falls, sets = np.zeros(target.batch, dtype=bool), np.flatnonzero(chosen)
    z, height = peak.z[sets], peak.value[sets]
    direction = peak.covariance[sets, index] / peak.covariance[sets, index, index, None]

    def held(sets: Array, at: Floats, rest: Floats, which: Array) -> Floats:
        return target.log_density(np.insert(rest, index, at[which, None], axis=2), sets[which])

    for stride in side * np.diff(2.0 ** np.arange(8), prepend=0):
        if not len(sets):
            break
        guesses = z[:, None] + np.array([1, 0.5, 0])[:, None] * direction[:, None] * stride
        guesses[..., index] = z[:, None, index] + stride
        found, value = best_of(target.log_density, guesses, sets)
        if target.size > 1:
            at, start = found[:, index], np.delete(found, index, axis=1)
            rest = maximise(partial(held, sets, at), start, tolerance=1e-9, iterations=60)
            found, value = np.insert(rest.z, index, at, axis=1), rest.value
        gone = ~(value > peak.value[sets] - 1e5)
        falls[sets] = gone | (height - value > 40 + abs(stride) * (target.size - 1))
        direction = (found - z)[~gone] / stride
        sets, z, height = sets[~gone], found[~gone], value[~gone]
    return falls
