"""Life figures averaged over the models that the data cannot tell apart, by pseudo-BMA weights."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.core.errors import AnalysisWarning
from lifebayes.core.public import inner
from lifebayes.models.specification import Covariates
from lifebayes.results.fit import BayesianFit
from lifebayes.results.quantity import Quantity

_LADDER = (np.arange(2000) + 0.5) / 2000
"""Each posterior enters the mixture as its quantiles at these probabilities."""
_SHARES = {"b10": 0.1, "median": 0.5}


def quantile_where_it_applies(fit: BayesianFit, share: float, covariates: Covariates) -> Quantity:
    """At those of the covariates that this model has. An extrapolation is marked, with no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        return fit.quantile(share, covariates_used(fit, covariates))


def covariates_used(fit: BayesianFit, covariates: Covariates) -> dict[str, Any]:
    used = inner(fit).spec.observed.covariates
    return {name: value for name, value in (covariates or {}).items() if name in used}


def average(
    fits: Mapping[str, BayesianFit], rows: Mapping[str, dict[str, Any]], covariates: Covariates
) -> dict[str, dict[str, Any]]:
    """The medians and 95% intervals of the mixed posteriors. It gives each row its weight, ∝ exp(elpd)."""
    tied = [name for name, row in rows.items() if row["tied"]]
    weight = np.exp([rows[name]["elpd_diff"] for name in tied])
    for name, row in rows.items():
        row["weight"] = float(weight[tied.index(name)] / weight.sum()) if name in tied else 0.0
    if len(tied) < 2 or not all("b10" in rows[name] for name in tied):
        return {}
    weights = np.repeat(weight, len(_LADDER))
    averaged = {}
    for figure, share in _SHARES.items():
        lives = [quantile_where_it_applies(fits[name], share, covariates) for name in tied]
        pooled = np.ravel([life.quantile(_LADDER) for life in lives])
        quantiles = np.quantile(pooled, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf")
        median, *ends = quantiles.tolist()
        averaged[figure] = {"estimate": median, "interval": ends}
    return averaged


def average_words(averaged: Mapping[str, dict[str, Any]]) -> list[str]:
    """The sentence on what `average` gave, if it gave anything."""
    if not averaged:
        return []
    b10 = _with_interval(averaged["b10"])
    median = _with_interval(averaged["median"])
    return [f"Averaged over them, the B10 life is {b10} and the median life {median}."]


def _with_interval(figure: Mapping[str, Any]) -> str:
    lower, upper = figure["interval"]
    return f"{_rounded(figure['estimate'])} (95% interval {_rounded(lower)} to {_rounded(upper)})"


def _rounded(life: float) -> str:
    if life == np.inf:
        return "never"
    to_three_digits = float(f"{life:.3g}")
    return f"{to_three_digits:,.10g}"
