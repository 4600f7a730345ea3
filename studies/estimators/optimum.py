"""The maximum likelihood or distance estimates of a batch, with their intervals."""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import NoEstimateError
from lifebayes.core.public import inner
from lifebayes.inference.optimisation.laplace import delta, standard_error, wald
from lifebayes.results.estimators.bootstrap import Resampled, resample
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
    nothing = no_optima(template)
    try:
        best = closest(spec, method) if method else best_maximum(spec).best
    except NoEstimateError:
        return nothing
    # A study uses only estimates inside the parameter space, so one on a ridge counts as none.
    return Optima(best.target, best.peak, np.array([best.ridges is None]), nothing.directions)


def with_intervals(estimator: MLE | Distance, batch: Batch) -> tuple[Floats, Floats]:
    """The estimates (data sets, quantities), and their intervals. NaN unless the optimum is inside."""
    method = estimator.method if isinstance(estimator, Distance) else None
    optima = optimum(batch, method)
    estimates, changes = delta(optima.target, optima.peak, list(batch.quantities.values()))
    estimates[~optima.inside] = np.nan
    ends = np.full((*estimates.shape, 2), np.nan)
    if estimator.interval in BOOTSTRAPS:
        kind = BOOTSTRAPS[estimator.interval]
        for i in np.flatnonzero(optima.inside).tolist():
            resampled = _resampled(batch, i, method, estimator.resamples)
            ends[i] = resampled.intervals(batch.level, kind, batch.ranges)
    elif estimator.interval:
        is_positive = {slot.name: slot.kind.positive for slot in optima.target.parameters.slots}
        for q, name in enumerate(batch.quantities):
            x = estimates[:, q]
            se = standard_error(changes[:, q])
            # A derived quantity has no declared range, so "log" goes by the sign of each estimate.
            positive = is_positive.get(name, (x > 0) & (estimator.interval == "log"))
            if_positive = wald(x, se, batch.level, estimator.interval, positive=True)
            if_real = wald(x, se, batch.level, estimator.interval, positive=False)
            ends[:, q] = np.where(positive, if_positive, if_real).T
    return estimates, ends


def _resampled(batch: Batch, i: int, method: str | None, resamples: int) -> Resampled:
    """The bootstrap of data set `i`."""
    optima = optimum(batch, method)
    spec = batch.specification(i, None)
    log_time = np.ravel(optima.target.parameters.log_time)[i]  # it fixes the peak's coordinates
    target = spec.factored.without_priors().with_parameters(log_time=log_time)
    best = Maximum(target, optima.peak.take(np.array([i])))
    return resample(spec, best, method, batch.quantities, resamples, batch.generator(i))
