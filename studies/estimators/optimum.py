"""The maximum likelihood or distance estimates of a batch, with their intervals."""

from contextlib import suppress

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import NoEstimateError
from lifebayes.core.public import inner
from lifebayes.inference.optimisation.laplace import delta, standard_error, wald
from lifebayes.results.estimators.bootstrap import resample
from lifebayes.results.estimators.distance import closest
from lifebayes.results.estimators.distance_criteria import require_distance
from lifebayes.results.estimators.maxima.batch import Optima, as_optima, no_optima
from lifebayes.results.estimators.maxima.single import Maximum, best_maximum
from lifebayes.results.estimators.maxima.spikes import suits_one_age
from lifebayes.results.estimators.maxima.verdict import judge
from lifebayes.results.simulation.refits import fit_data_sets
from lifebayes.studies.estimators.batch import Batch
from lifebayes.studies.estimators.definitions import BOOTSTRAPS, MLE, Distance


def optimum(batch: Batch, method: str | None) -> Optima:
    """By a distance `method`, or else by maximum likelihood."""
    if method not in batch.optima:
        batch.optima[method] = _search(batch, method)
    return batch.optima[method]


def _search(batch: Batch, method: str | None) -> Optima:
    if batch.is_simple and not method:
        target, peak = batch.located(None, likelihood=True)
        data_sets = batch.samples
        peak.value[~data_sets.two_sided] = -np.inf  # they have no estimate
        return as_optima(target, judge(target, peak, suits_one_age(data_sets.rows, data_sets.sets)))
    spec = batch.specification(0, None)
    template = spec.factored.without_priors()
    if len(batch) > 1:
        if method:
            require_distance(method, inner(batch.family), batch.samples.rows)
        hints = template.parameters.coordinates(batch.truth)[None]
        return fit_data_sets(template, method, batch.samples, hints)
    found = no_optima(template)
    with suppress(NoEstimateError):
        best = closest(spec, method) if method else best_maximum(spec)[0]
        found = Optima(best.target, best.peak, np.array([best.ridges is None]), found.directions)
    return found


def with_intervals(estimator: MLE | Distance, batch: Batch) -> tuple[Floats, Floats]:
    """The estimates (data sets, quantities), and their intervals. NaN unless the optimum is inside."""
    method = estimator.method if isinstance(estimator, Distance) else None
    found = optimum(batch, method)
    estimates, changes = delta(found.target, found.peak, list(batch.quantities.values()))
    estimates[~found.inside], ends = np.nan, np.full((*estimates.shape, 2), np.nan)
    if estimator.interval in BOOTSTRAPS:
        for i in np.flatnonzero(found.inside).tolist():
            spec = batch.specification(i, None)
            log_time = np.ravel(found.target.parameters.log_time)[
                i
            ]  # which fixes the coordinates of the peak
            target = spec.factored.without_priors().with_parameters(log_time=log_time)
            best, rng = Maximum(target, found.peak.take(np.array([i]))), batch.generator(i)
            draws = resample(spec, best, method, batch.quantities, estimator.resamples, rng)
            ends[i] = draws.intervals(batch.level, BOOTSTRAPS[estimator.interval], batch.ranges)
    elif estimator.interval:
        kinds = {slot.name: slot.kind.positive for slot in found.target.parameters.slots}
        for q, name in enumerate(batch.quantities):
            x, spread = estimates[:, q], (standard_error(changes[:, q]), batch.level)
            positive = kinds.get(name, (x > 0) & (estimator.interval == "log"))
            both = (wald(x, *spread, estimator.interval, flag) for flag in (True, False))
            ends[:, q] = np.where(positive, *both).T
    return estimates, ends
