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
from lifebayes.studies.estimators.batch import Batch, Priors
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
"""The data sets that share a lattice on their second try."""
_HIGHER_PEAK = 0.01
"""In log density. A wider search that gains more than this has found another peak."""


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
        self.estimate[index] = part.estimate
        self.interval[index] = part.interval
        self.cause[index] = part.cause

    def fail(self, index: Array, cause: int) -> None:
        self.estimate[index] = np.nan
        self.cause[index] = cause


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
    assert isinstance(estimator, Bayesian)
    if inner(batch.family).parts:  # its default priors are made for one data set at a time
        if len(batch) > 1:
            return _one_by_one(estimator, batch)
        if isinstance(estimator, Posterior) and not isinstance(estimator, Metropolis):
            return _as_single_fit(estimator, batch)
    return _from_posteriors(estimator, batch)


def _one_by_one(estimator: Bayesian, batch: Batch) -> Outcome:
    outcome = _failed(estimator, batch, _NO_POSTERIOR)
    for i in range(len(batch)):
        outcome.fill(np.array([i]), apply(estimator, batch.alone(i)))
    return outcome


def _from_posteriors(estimator: Bayesian, batch: Batch) -> Outcome:
    target, peak, is_proper = _posteriors(batch, estimator.priors)
    is_usable = is_proper.copy()
    for i in np.flatnonzero(is_proper & ~batch.samples.failed.any(axis=1)).tolist():
        # A study judges point estimates, and a Weibayes fit has only one-sided bounds.
        is_usable[i] = not batch.specification(i, estimator.priors).is_weibayes

    outcome = _failed(estimator, batch, _NO_POSTERIOR)
    usable = np.flatnonzero(is_usable)
    if len(usable):
        part = batch.take(usable), target.take(usable), peak.take(usable)
        if isinstance(estimator, Metropolis):
            outcome.fill(usable, _walked(estimator, *part))
        elif isinstance(estimator, Posterior):
            outcome.fill(usable, _with_all_peaks(estimator, *part))
        else:
            outcome.fill(usable, _expanded(estimator, *part))
    return outcome


def _posteriors(batch: Batch, priors: Priors) -> tuple[FactoredTarget, Peak, Array]:
    """The target, its peaks, and which are proper. Estimators with the same priors share them."""
    key = frozenset((priors or {}).items())
    if key not in batch.posteriors:
        target, peak = batch.located(priors)
        batch.posteriors[key] = target, peak, with_posterior(batch, priors, target, peak)
    return batch.posteriors[key]


def _failed(estimator: Estimator, batch: Batch, cause: int) -> Outcome:
    """An outcome in which every data set has failed for this `cause`, until it is filled in."""
    shape = len(batch), len(batch.quantities)
    estimate = np.full((*shape, len(labels(estimator))), np.nan)
    interval = np.full((*shape, 2), np.nan)
    return Outcome(estimate, interval, np.full(len(batch), cause))


def _optimised(estimator: MLE | Distance, batch: Batch) -> Outcome:
    estimates, ends = with_intervals(estimator, batch)
    cause = np.where(np.isnan(estimates[:, 0]), _NO_MAXIMUM, _NO_ESTIMATE)
    return Outcome(estimates[..., None], ends, cause)


def _own(estimator: OwnEstimator, batch: Batch) -> Outcome:
    model = inner(batch.family), batch.fixed, batch.quantities
    triples = np.array(
        [
            estimated(estimator.function, batch.samples.lifetimes(i), batch.generator(i), *model)
            for i in range(len(batch))
        ]
    )
    return Outcome(triples[..., :1], triples[..., 1:], np.full(len(batch), _NO_ESTIMATE))


def _lindley(estimator: Lindley, batch: Batch) -> Outcome:
    outcome = _failed(estimator, batch, _NO_MAXIMUM)
    optima = optimum(batch, None)
    inside = np.flatnonzero(optima.inside)
    if not len(inside):
        return outcome
    low, high = np.transpose(batch.ranges)
    # An expression's default priors are made for one data set at a time.
    groups = inside[:, None] if inner(batch.family).parts else [inside]
    for index in groups:
        part = batch.take(index)
        posterior = part.target(estimator.priors)
        expansion = Expansion(posterior, optima.target.take(index), optima.peak.take(index))
        means = np.transpose([expansion.mean(f) for f in batch.quantities.values()])
        for i, slot in enumerate(posterior.parameters.slots):
            least, most = slot.bounds
            is_allowed = (least <= means[:, i]) & (means[:, i] <= most)
            means[~is_allowed] = np.nan
        means[(means < low) | (means > high)] = np.nan
        outcome.estimate[index, :, 0] = means
        outcome.cause[index] = _NO_ESTIMATE
        if posterior.parameters.improper:
            is_proper = with_posterior(part, estimator.priors, *part.located(estimator.priors))
            outcome.fail(index[~is_proper], _NO_POSTERIOR)
    return outcome


def _expanded(estimator: Bayesian, batch: Batch, target: FactoredTarget, peak: Peak) -> Outcome:
    """By Tierney and Kadane's approximation."""
    outcome = _failed(estimator, batch, _NO_ESTIMATE)
    laplace = Laplace(target, peak)
    for q, (name, function) in enumerate(batch.quantities.items()):
        quantity = name if name in target.parameters.names else function
        outcome.estimate[:, q, 0] = laplace.mean(quantity)
    return outcome


def _read(estimator: Posterior, batch: Batch, marginals: Sequence[Marginal]) -> Outcome:
    """The Bayes estimates and the interval of each quantity, from its marginal posterior."""
    outcome = _failed(estimator, batch, _NO_ESTIMATE)
    for q, marginal in enumerate(marginals):
        for k, loss in enumerate(estimator.losses.values()):
            outcome.estimate[:, q, k] = bayes_estimate(marginal, loss)
        if estimator.interval == "hpd":
            outcome.interval[:, q] = marginal.hpd(batch.level)
        elif estimator.interval == "eti":
            outcome.interval[:, q] = marginal.quantile(tails(batch.level))
    return outcome


def _integrated(estimator: Posterior, batch: Batch, target: FactoredTarget, peak: Peak) -> Outcome:
    # An average over replications needs little accuracy. Alone, a data set is a single fit.
    quadrature = Quadrature(target, peak, rough=len(batch) > 1)
    outcome = _failed(estimator, batch, _UNRESOLVED)
    if quadrature.usable.any():
        marginals = [Integrated(quadrature, f) for f in batch.quantities.values()]
        outcome = _read(estimator, batch, marginals)
        outcome.fail(~quadrature.usable, _UNRESOLVED)
    # A lattice that few data sets share can grow larger, so the failures get another try.
    if len(batch) > 1:
        again = np.flatnonzero(np.isnan(outcome.estimate).any(axis=(1, 2)))
        size = _SMALL_BATCH if len(batch) > _SMALL_BATCH else 1
        for start in range(0, len(again), size):
            index = again[start : start + size]
            part = batch.take(index), target.take(index), peak.take(index)
            outcome.fill(index, _integrated(estimator, *part))
    return outcome


def _with_all_peaks(
    estimator: Posterior, batch: Batch, target: FactoredTarget, peak: Peak
) -> Outcome:
    """A data set whose one climb has missed a peak is integrated by itself, as a single fit would be."""
    outcome = _integrated(estimator, batch, target, peak)
    is_suspect = conflicted(target, peak) if batch.is_simple else np.ones(len(batch), dtype=bool)
    for i in np.flatnonzero(is_suspect).tolist():
        single, maxima = locate(batch.specification(i, estimator.priors).target)
        peaks = that_matter(single, maxima)
        if len(peaks) > 1 or peaks.value[0] > peak.value[i] + _HIGHER_PEAK:
            index = np.array([i])
            outcome.fill(index, _in_pieces(estimator, batch.take(index), Pieces(single, peaks)))
    return outcome


def _in_pieces(estimator: Posterior, batch: Batch, pieces: Pieces) -> Outcome:
    if not pieces.usable:
        return _failed(estimator, batch, _UNRESOLVED)
    return _read(estimator, batch, [pieces.marginal(f) for f in batch.quantities.values()])


def _as_single_fit(estimator: Posterior, batch: Batch) -> Outcome:
    """An expression's one data set, by quadrature or else by importance sampling."""
    spec = batch.specification(0, estimator.priors)
    seed = int(np.random.default_rng(batch.seed).integers(2**31))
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
    outcome = _failed(estimator, batch, _STUCK)
    rng = np.random.default_rng(batch.seed)
    names = target.parameters.names
    steps = _steps(estimator, names)
    kept = range(estimator.tune, estimator.tune + estimator.draws * estimator.thin, estimator.thin)
    chains_at_once = MAX_DRAWS // estimator.draws
    for index in np.array_split(np.arange(len(batch)), math.ceil(len(batch) / chains_at_once)):
        draws = walk(target.take(index), peak.z[index], steps, kept, rng)
        marginals = [Sampled(f(draws)) for f in batch.quantities.values()]
        part = _read(estimator, batch.take(index), marginals)
        is_stuck = np.any([np.ptp(draws[name], axis=1) == 0 for name in names], axis=0)
        part.fail(is_stuck, _STUCK)
        outcome.fill(index, part)
    if can_integrate(target):  # an average of draws is finite even where the expectation is not
        without_interval = Posterior(estimator.priors, estimator.losses, None)
        exact = _integrated(without_interval, batch, target, peak)
        is_missing = np.isnan(exact.estimate)
        outcome.estimate[is_missing] = np.nan
        outcome.cause = np.where(is_missing.any(axis=(1, 2)), exact.cause, outcome.cause)
    return outcome
