"""Every estimator's answer on one data set, in one form, so that they can stand side by side."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.results import losses
from lifebayes.results.diagnostics.edf import is_spread, statistics
from lifebayes.results.diagnostics.goodness_of_fit import STATISTICS
from lifebayes.results.estimators.approximate_means import Means
from lifebayes.results.estimators.distance import DistanceEstimate
from lifebayes.results.estimators.lindley import LindleyMeans
from lifebayes.results.estimators.mle import MLE
from lifebayes.results.estimators.tierney_kadane import TierneyKadaneMeans
from lifebayes.results.fit import BayesianFit
from lifebayes.results.quantity import Quantity

DISTANCES = {"MPS": "mps", "LS": "ls", "WLS": "wls", "CvM": "cvm", "AD": "ad"}
EXPANSIONS: dict[str, Callable[[Specification], Means[Any]]] = {
    "Tierney-Kadane": TierneyKadaneMeans,
    "Lindley": LindleyMeans,
}
LIVES = {"B10 life": 0.1, "median life": 0.5}
_LOSSES = {
    "squared (mean)": losses.Squared(),
    "absolute (median)": losses.Absolute(),
    "zero-one (mode)": losses.ZeroOne(),
    "quadratic": losses.Quadratic(),
    "entropy": losses.Entropy(),
    "precautionary": losses.Precautionary(),
    "DeGroot": losses.DeGroot(),
}


@dataclass
class Answer:
    """One estimator's parameters and lives. With no `estimates`, its `notes` say why."""

    estimates: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)
    """The log-likelihood and the statistics of fit."""
    notes: list[str] = field(default_factory=list)


def b10(life: Distribution) -> Array:
    return life.ppf(LIVES["B10 life"])


def lives_of(life: Distribution) -> dict[str, float]:
    return {name: float(life.ppf(share)) for name, share in LIVES.items()}


@quietly
def scores_at(spec: Specification, values: Mapping[str, Array]) -> dict[str, float]:
    """How well these parameters fit the data."""
    target = spec.factored.uncondensed().without_priors()
    z = target.parameters.coordinates(values)[None]
    spread = is_spread(spec)
    (distances,) = statistics(target, z, DataSets(spec.rows, 1), spread=spread)
    loglik = float(target.log_density(z[None])[0, 0])
    return {"loglik": loglik} | dict(zip(STATISTICS, distances.tolist(), strict=True))


def by_likelihood(mle: MLE) -> Answer:
    """With profile intervals for the parameters, which keep their level on a curved ridge."""
    spec, best = inner(mle)
    lives = {name: mle.quantile(share) for name, share in LIVES.items()}
    return Answer(
        dict(mle.params) | {name: float(life.estimate) for name, life in lives.items()},
        dict(mle.intervals("profile")) | {name: life.interval() for name, life in lives.items()},
        scores_at(spec, best.central()),
        _own(mle.warnings, spec),
    )


def by_distance(spec: Specification, method: str, replications: int, seed: int) -> Answer:
    """With percentile intervals from so many bootstrap samples, if any."""
    try:
        fit = DistanceEstimate(spec, method)
    except InputError as reason:
        return Answer(notes=[str(reason)])
    _, best = inner(fit)
    lives = lives_of(fit.distribution())
    scores = scores_at(spec, best.central())
    answer = Answer(fit.params | lives, {}, scores, _own(fit.warnings, spec))
    if replications:
        quantities = {
            name: lambda life, share=share: life.ppf(share)
            for name, share in LIVES.items()
            if np.isfinite(lives[name])
        }
        try:
            table = fit.bootstrap(replications, seed=seed, quantities=quantities)
        except InputError as reason:
            answer.notes.append(str(reason))
        else:
            answer.intervals = {name: (row.lower, row.upper) for name, row in table.iterrows()}
            answer.notes += table.attrs["notes"][1:]
    return answer


def by_expansion(spec: Specification, name: str) -> Answer:
    """Approximate posterior means. Those of the parameters need not make a curve that fits."""
    try:
        means = EXPANSIONS[name](spec)
        answer = Answer(dict(means.params), notes=_own(getattr(means, "warnings", []), spec))
    except InputError as reason:
        return Answer(notes=[str(reason)])
    for life, share in LIVES.items():
        try:
            answer.estimates[life] = float(means.quantile(share))
        except InputError as reason:
            answer.notes.append(str(reason))
    return answer


def by_posterior(fit: BayesianFit) -> Answer:
    """Medians, with equal-tailed intervals."""
    quantities = _quantities(fit)
    return Answer(
        {name: quantity.median for name, quantity in quantities.items()},
        {name: quantity.eti for name, quantity in quantities.items()},
    )


def under_losses(fit: BayesianFit) -> dict[str, dict[str, float]]:
    """For each quantity, its Bayes estimate under each loss, or NaN; and the c of its Linex losses."""
    table = {}
    for name, quantity in _quantities(fit).items():
        low, high = quantity.quantile([0.25, 0.75])
        c = float(f"{1 / (high - low):.1g}") if low < high < np.inf else np.nan
        linex = {"Linex, c": losses.Linex(c), "Linex, −c": losses.Linex(-c)} if c > 0 else {}
        estimates = {label: _estimate(quantity, loss) for label, loss in (_LOSSES | linex).items()}
        table[name] = estimates | {"c": c}
    return table


def _estimate(quantity: Quantity, loss: losses.Loss) -> float:
    try:
        return float(quantity.estimate(loss))
    except InputError:
        return np.nan


def _quantities(fit: BayesianFit) -> dict[str, Quantity]:
    parameters = {name: fit.derived(name) for name in inner(fit).spec.parameters.names}
    return parameters | {name: fit.quantile(share) for name, share in LIVES.items()}


def _own(notes: list[str], spec: Specification) -> list[str]:
    """Without the doubts about the data, which all estimators share."""
    return [note for note in notes if note not in spec.observed.doubts]
