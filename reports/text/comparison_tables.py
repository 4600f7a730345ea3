"""A comparison's columns as the terminal and the report show them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.results.diagnostics.goodness_of_fit import DEVIANCE, STATISTICS
from lifebayes.results.key_figures import FORMAT

if TYPE_CHECKING:
    import pandas as pd

SCORES = {
    "elpd_loo": "LOO",
    "se": "SE",
    "elpd_diff": "gap",
    "se_diff": "SE of gap",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
    "log_marginal_likelihood": "log evidence",
}
BETTER = "Higher LOO and log evidence are better, as are lower AIC and BIC."
TESTS = "Tests of fit at the maximum likelihood. A small p speaks against the family."


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """As text, with the one decimal that matters in a score of any size."""
    shown = table[[name for name in SCORES if name in table]].rename(columns=SCORES)
    return shown.map(lambda value: "–" if math.isnan(value) else f"{value:z,.1f}")


def tests_of_fit(table: pd.DataFrame) -> pd.DataFrame:
    """Each statistic beside its p-value. It is empty unless they were asked for."""
    names = dict[str, str]()
    for statistic in [*STATISTICS, DEVIANCE]:
        shown = statistic.replace("2", "²")
        names |= {statistic: shown, f"p_{statistic}": f"p of {shown}"}
    tests = table[[name for name in names if name in table]].dropna(axis=1, how="all")
    return tests.dropna(how="all").rename(columns=names)


def document(table: pd.DataFrame, data: Lifetimes) -> dict[str, Any]:
    """What the JSON holds of the `table` that `compare` gave."""
    return {
        "format": FORMAT,
        "data": {"units": data.units, "failures": data.failures, "notes": data.notes},
        "verdict": table.attrs["notes"],
        "ranking": table.reset_index().to_dict("records"),
        "averaged": table.attrs.get("averaged", {}),
    }
