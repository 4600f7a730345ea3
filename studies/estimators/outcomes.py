"""Applies an estimator to a whole batch of data sets at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.core.arguments import Floats, by_parameter, number, quietly, tails
from lifebayes.core.errors import InputError, NoEstimateError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.fitting.method_choice import Purpose
from lifebayes.fitting.options import FitOptions
from lifebayes.fitting.pipeline import run_for
from lifebayes.inference.marginal import Marginal, Sampled
from lifebayes.inference.mcmc.batch_metropolis import walk
from lifebayes.inference.optimisation.laplace import Laplace
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.search import conflicted, locate, that_matter
from lifebayes.inference.quadrature.integrated import Integrated
from lifebayes.inference.quadrature.integration import MAX_PARAMETERS, Quadrature, can_integrate
from lifebayes.inference.quadrature.pieces import Pieces
from lifebayes.models.factored import FactoredTarget
from lifebayes.results.bayes_estimates import bayes_estimate
from lifebayes.results.estimators.bootstrap import checked_replications
from lifebayes.results.estimators.distance_criteria import require_distance
from lifebayes.results.estimators.lindley import Expansion
from lifebayes.studies.estimators.batch import Batch
from lifebayes.studies.estimators.definitions import (
    BOOTSTRAPS,
    MAX_DRAWS,
    MLE,
    Bayesian,
    Distance,
    Estimator,
    Lindley,
    Metropolis,
    OwnEstimator,
    Posterior,
)
from lifebayes.studies.estimators.optimum import optimum, with_intervals
from lifebayes.studies.estimators.screening import with_posterior
from lifebayes.studies.user_functions import estimated

CAUSES = (
    "no maximum inside the parameter space",
    "improper posterior, or no failures and no stated prior",
    "posterior too wide or irregular to integrate",
    "the estimate does not exist",
    "a chain that never moved",
)
"""Why a replication can fail. Checkpoints count them in this order."""
_NO_MAXIMUM, _NO_POSTERIOR, _UNRESOLVED, _NO_ESTIMATE, _STUCK = range(len(CAUSES))
_SMALL_BATCH = 8


@dataclass
class Outcome:
    """What one estimator gave. A NaN estimate is a failure."""

    estimate: Floats
    """(data sets, quantities, losses)"""
    interval: Floats
    """(data sets, quantities, 2)"""
    cause: Array
    """For each data set, the position in `CAUSES` of the reason for any failure."""

    def fill(self, index: Array, part: "Outcome") -> None:
        self.estimate[index], self.interval[index] = part.estimate, part.interval
        self.cause[index] = part.cause


def labels(estimator: Estimator) -> list[str]:
    """A name for each estimate that it gives of one quantity."""
    if isinstance(estimator, Posterior):
        return list(estimator.losses)
    return ["Squared" if isinstance(estimator, Bayesian) else ""]


def require_suited(estimator: Estimator, target: FactoredTarget, level: float) -> None:
    """Raise if the estimator cannot serve this model."""
    if isinstance(estimator, Distance):
        require_distance(estimator.method, target.likelihood.family)
    if isinstance(estimator, MLE | Distance) and estimator.interval in BOOTSTRAPS:
        checked_replications("resamples", estimator.resamples, level)
    if isinstance(estimator, Metropolis):
        _steps(estimator, target.parameters.names)
    elif (
        isinstance(estimator, Posterior)
        and target.size > MAX_PARAMETERS
        and not target.likelihood.family.parts
    ):
        raise InputError(
            f"Posterior integrates at most {MAX_PARAMETERS} free parameters, but this model has "
            f"{target.size}. Make some of them known, or use Metropolis."
        )


@quietly
def apply(estimator: Estimator, batch: Batch) -> Outcome:
    if isinstance(estimator, OwnEstimator):
        return _own(estimator, batch)
    if batch.samples.mode is not None and not batch.samples.failed.any():
        cause = _NO_MAXIMUM if isinstance(estimator, MLE | Lindley) else _NO_POSTERIOR
        return _failed(estimator, batch, cause)
    if isinstance(estimator, MLE | Distance):
        return _optimised(estimator, batch)
    if isinstance(estimator, Lindley):
        return _lindley(estimator, batch)
    if inner(batch.family).parts and len(batch) > 1:
        found = _failed(estimator, batch, _NO_POSTERIOR)
        for i in range(len(batch)):
            found.fill(np.array([i]), apply(estimator, batch.alone(i)))
        return found
    walks = isinstance(estimator, Metropolis)
    if isinstance(estimator, Posterior) and not walks and inner(batch.family).parts:
        return _as_single_fit(estimator, batch)
    assert isinstance(estimator, Bayesian)
    if (key := frozenset((estimator.priors or {}).items())) not in batch.posteriors:
        target, peak = batch.located(estimator.priors)
        batch.posteriors[key] = target, peak, with_posterior(batch, estimator.priors, target, peak)
    target, peak, proper = batch.posteriors[key]
    found = _failed(estimator, batch, _NO_POSTERIOR)
    proper = proper.copy()
    for i in np.flatnonzero(proper & ~batch.samples.failed.any(axis=1)).tolist():
        # A study judges point estimates, and a Weibayes fit has only one-sided bounds.
        proper[i] = not batch.specification(i, estimator.priors).is_weibayes
    if len(index := np.flatnonzero(proper)):
        part = batch.take(index), target.take(index), peak.take(index)
        if isinstance(estimator, Metropolis):
            found.fill(index, _walked(estimator, *part))
        elif isinstance(estimator, Posterior):
            found.fill(index, _with_all_peaks(estimator, *part))
        else:
            found.fill(index, _expanded(estimator, *part))
    return found


def _failed(estimator: Estimator, batch: Batch, cause: int) -> Outcome:
    shape = len(batch), len(batch.quantities)
    estimate, interval = (np.full((*shape, last), np.nan) for last in (len(labels(estimator)), 2))
    return Outcome(estimate, interval, np.full(len(batch), cause))


def _optimised(estimator: MLE | Distance, batch: Batch) -> Outcome:
    estimates, ends = with_intervals(estimator, batch)
    cause = np.where(np.isnan(estimates[:, 0]), _NO_MAXIMUM, _NO_ESTIMATE)
    return Outcome(estimates[..., None], ends, cause)


def _own(estimator: OwnEstimator, batch: Batch) -> Outcome:
    model = inner(batch.family), batch.fixed, batch.quantities
    found = np.array(
        [
            estimated(estimator.function, batch.samples.lifetimes(i), batch.generator(i), *model)
            for i in range(len(batch))
        ]
    )
    return Outcome(found[..., :1], found[..., 1:], np.full(len(batch), _NO_ESTIMATE))


def _lindley(estimator: Lindley, batch: Batch) -> Outcome:
    found, best = _failed(estimator, batch, _NO_MAXIMUM), optimum(batch, None)
    inside, (low, high) = np.flatnonzero(best.inside), np.transpose(batch.ranges)
    for index in inside[:, None] if inner(batch.family).parts else [inside][: len(inside)]:
        part = batch.take(index)
        posterior = part.target(estimator.priors)
        expansion = Expansion(posterior, best.target.take(index), best.peak.take(index))
        means = np.transpose([expansion.mean(f) for f in batch.quantities.values()])
        for i, slot in enumerate(posterior.parameters.slots):
            means[~((slot.bounds[0] <= means[:, i]) & (means[:, i] <= slot.bounds[1]))] = np.nan
        means[(means < low) | (means > high)], found.cause[index] = np.nan, _NO_ESTIMATE
        if posterior.parameters.improper:
            proper = with_posterior(part, estimator.priors, *part.located(estimator.priors))
            means[~proper], found.cause[index[~proper]] = np.nan, _NO_POSTERIOR
        found.estimate[index, :, 0] = means
    return found


def _expanded(estimator: Bayesian, batch: Batch, target: FactoredTarget, peak: Peak) -> Outcome:
    found, laplace = _failed(estimator, batch, _NO_ESTIMATE), Laplace(target, peak)
    for q, (name, function) in enumerate(batch.quantities.items()):
        found.estimate[:, q, 0] = laplace.mean(
            name if name in target.parameters.names else function
        )
    return found


def _read(estimator: Posterior, batch: Batch, marginals: Sequence[Marginal]) -> Outcome:
    found, level = _failed(estimator, batch, _NO_ESTIMATE), batch.level
    for q, one in enumerate(marginals):
        found.estimate[:, q].T[:] = [
            bayes_estimate(one, loss) for loss in estimator.losses.values()
        ]
        if estimator.interval:
            shortest = estimator.interval == "hpd"
            found.interval[:, q] = one.hpd(level) if shortest else one.quantile(tails(level))
    return found


def _integrated(estimator: Posterior, batch: Batch, target: FactoredTarget, peak: Peak) -> Outcome:
    # An average over replications needs little accuracy. Alone, a data set is a single fit.
    quadrature = Quadrature(target, peak, rough=len(batch) > 1)
    found = _failed(estimator, batch, _UNRESOLVED)
    if quadrature.usable.any():
        found = _read(
            estimator, batch, [Integrated(quadrature, f) for f in batch.quantities.values()]
        )
        found.estimate[~quadrature.usable], found.cause[~quadrature.usable] = np.nan, _UNRESOLVED
    # A lattice that few data sets share can grow larger, so the failures get another try.
    if len(batch) > 1:
        again = np.flatnonzero(np.isnan(found.estimate).any(axis=(1, 2)))
        size = _SMALL_BATCH if len(batch) > _SMALL_BATCH else 1
        for index in (again[i : i + size] for i in range(0, len(again), size)):
            part = batch.take(index), target.take(index), peak.take(index)
            found.fill(index, _integrated(estimator, *part))
    return found


def _with_all_peaks(
    estimator: Posterior, batch: Batch, target: FactoredTarget, peak: Peak
) -> Outcome:
    """A data set whose one climb has missed a peak is integrated by itself, as a single fit would be."""
    found, suspect = _integrated(estimator, batch, target, peak), np.ones(len(batch), dtype=bool)
    if batch.is_simple:
        suspect = conflicted(target, peak)
    for i in np.flatnonzero(suspect).tolist():
        single, maxima = locate(batch.specification(i, estimator.priors).target)
        peaks = that_matter(single, maxima)
        if len(peaks) > 1 or peaks.value[0] > peak.value[i] + 0.01:
            one, pieces = batch.take(np.array([i])), Pieces(single, peaks)
            part = _failed(estimator, one, _UNRESOLVED)
            if pieces.usable:
                part = _read(
                    estimator, one, [pieces.marginal(f) for f in batch.quantities.values()]
                )
            found.fill(np.array([i]), part)
    return found


def _as_single_fit(estimator: Posterior, batch: Batch) -> Outcome:
    """An expression's one data set, by quadrature or else by importance sampling."""
    spec, seed = (
        batch.specification(0, estimator.priors),
        int(np.random.default_rng(batch.seed).integers(2**31)),
    )
    options = FitOptions(check=False, progress=False, seed=seed)
    try:
        posterior = run_for(Purpose.REPLICATION, spec, options).posterior
    except NoEstimateError:
        return _failed(estimator, batch, _NO_POSTERIOR)
    except InputError:
        return _failed(estimator, batch, _UNRESOLVED)
    return _read(estimator, batch, [posterior.marginal(f) for f in batch.quantities.values()])


def _steps(estimator: Metropolis, names: list[str]) -> list[float]:
    step = estimator.step
    given = by_parameter(
        "step", step if isinstance(step, Mapping) else dict.fromkeys(names, step), names
    )
    return [number(f"The step of {name}", given.get(name), positive=True) for name in names]


def _walked(estimator: Metropolis, batch: Batch, target: FactoredTarget, peak: Peak) -> Outcome:
    found, rng = _failed(estimator, batch, _STUCK), np.random.default_rng(batch.seed)
    kept = range(estimator.tune, estimator.tune + estimator.draws * estimator.thin, estimator.thin)
    groups = math.ceil(len(batch) / (MAX_DRAWS // estimator.draws))
    for index in np.array_split(np.arange(len(batch)), groups):
        draws = walk(
            target.take(index), peak.z[index], _steps(estimator, target.parameters.names), kept, rng
        )
        marginals = [Sampled(f(draws)) for f in batch.quantities.values()]
        part = _read(estimator, batch.take(index), marginals)
        stuck = np.any(
            [np.ptp(draws[name], axis=1) == 0 for name in target.parameters.names], axis=0
        )
        part.estimate[stuck], part.cause[stuck] = np.nan, _STUCK
        found.fill(index, part)
    if can_integrate(target):
        exact = _integrated(
            Posterior(estimator.priors, estimator.losses, None), batch, target, peak
        )
        missing = np.isnan(exact.estimate)
        found.estimate[missing] = np.nan
        found.cause = np.where(missing.any(axis=(1, 2)), exact.cause, found.cause)
    return found
