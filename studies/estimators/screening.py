"""Finds the data sets of a batch that have a proper posterior.

A screen over the whole batch passes the plain cases. Each of the others gets the verdict that a
single fit would give.
"""

import itertools

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.ridges import require_proper, tail_is_heavy
from lifebayes.inference.optimisation.search import locate
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.specification import Specification
from lifebayes.results.estimators.maxima.verdict import PLAIN_SD
from lifebayes.studies.estimators.batch import Batch, Priors


def with_posterior(batch: Batch, priors: Priors, target: FactoredTarget, peak: Peak) -> Array:
    """Whether each posterior is proper, and more than an echo of the default priors."""

    def check(spec: Specification) -> bool:
        spec.require_information()
        if spec.parameters.improper:
            target, maxima = locate(spec.factored)
            require_proper(target, maxima.take(np.array([0])))
        return True

    passed = _plain(batch, peak)
    for name, side in itertools.product(target.parameters.improper, (-1, 1)):
        plain = np.flatnonzero(passed)
        if len(plain):
            passed[plain] = ~tail_is_heavy(target.take(plain), peak.take(plain), name, side)
    for i in np.flatnonzero(np.isfinite(peak.value) & ~passed).tolist():
        passed[i] = batch.passes(i, priors, check)
    return passed


def _plain(batch: Batch, peak: Peak) -> Array:
    return peak.converged & (peak.sd.max(axis=1) < PLAIN_SD) & batch.samples.failed.any(axis=1)
