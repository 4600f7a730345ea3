"""Life figures averaged over the models that the data cannot tell apart."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.core.errors import AnalysisWarning
from lifebayes.core.public import inner
from lifebayes.models.specification import Covariates
from lifebayes.results.fit import BayesianFit

_LADDER = (np.arange(2000) + 0.5) / 2000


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
    found = {}
    for figure, share in (("b10", 0.1), ("median", 0.5)):
        values = []
        for fit in map(fits.__getitem__, tied):
            given = {
                n: x
                for n, x in (covariates or {}).items()
                if n in inner(fit).spec.observed.covariates
            }
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AnalysisWarning)
                values.append(fit.quantile(share, given).quantile(_LADDER))
        weights = np.repeat(weight, len(_LADDER))
        middle, *ends = np.quantile(
            np.ravel(values), [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf"
        ).tolist()
        found[figure] = {"estimate": middle, "interval": ends}
    return found


def average_words(averaged: Mapping[str, dict[str, Any]]) -> list[str]:
    def number(x: float) -> str:
        return "never" if x == np.inf else f"{float(f'{x:.3g}'):,.10g}"

    words = [
        "{} (95% interval {} to {})".format(*map(number, (found["estimate"], *found["interval"])))
        for found in averaged.values()
    ]
    return (
        ["Averaged over them, the B10 life is {} and the median life {}.".format(*words)]
        if words
        else []
    )
