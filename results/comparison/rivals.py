"""Holds one family against its special cases and its rivals: do its extra parameters buy anything?"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lifebayes.distributions.family import Family
from lifebayes.fitting.method_choice import Purpose
from lifebayes.fitting.options import FitOptions
from lifebayes.fitting.pipeline import run_for
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.comparison.nested import Ratio
from lifebayes.results.comparison.ranking import DEFAULT_FAMILIES, chosen_families
from lifebayes.results.fit import BayesianFit

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

_CLEAR = 2.0
"""By the usual rule of thumb, a smaller gap in AIC is no reason to prefer a model."""
_SAME_SCORE = 1e-3
"""Two forms of one model may differ by this much, since their climbs stop short of the peak."""
LEVEL = 0.05
"""Of the likelihood ratio tests."""


def rivals_of(
    spec: Specification, given: str | Sequence[str | Family] | None
) -> dict[str, Specification]:
    """By default `compare`'s families, with the data's modes and dead units if they need them."""
    if given is None:
        given = list(DEFAULT_FAMILIES)
        if spec.likelihood.family.modes:
            given = [f"competing({name})" for name in ("exponential", "weibull", "lognormal")]
        if (spec.data.upper == 0).any():
            given = [f"doa({name})" for name in given]
    rivals = [specify(spec.data, family) for family in chosen_families(given, spec.data)]
    return {one.family.name: one for one in rivals if one.family.name != spec.family.name}


def posterior_of(spec: Specification, seed: int, draws: int | None = None) -> BayesianFit:
    """By the first method that passes its check, of those that need least compiling."""
    options = FitOptions(progress=False, seed=seed, draws=draws)
    return BayesianFit(*run_for(Purpose.DOSSIER, spec, options))


@dataclass(frozen=True)
class Verdict:
    """What the extra parameters buy: "nothing", "little" or "something"; or "unknown"."""

    worth: str
    simpler: str | None = None
    """The best model with fewer parameters."""
    score: str = "aic"
    """The column that decides: "aic", or "elpd_loo" if the family has no MLE."""
    gain: float = math.nan
    """How much better the family scores than that model, on AIC's scale."""
    not_rejected: tuple[str, ...] = ()
    better: tuple[str, ...] = ()
    """The models, of any size, that score better."""


def verdict(name: str, table: Table | None, ratios: Mapping[str, Ratio]) -> Verdict:
    """It is "something" only if AIC prefers the family clearly, and every special case is rejected."""
    if table is None or name not in table.index:
        return Verdict("unknown")
    score = "aic" if math.isfinite(table.loc[name, "aic"]) else "elpd_loo"
    on_aics_scale = table["aic"] if score == "aic" else -2 * table["elpd_loo"]
    loss = on_aics_scale.dropna().sort_values(kind="stable")
    better = tuple(loss.index[loss < loss[name] - _SAME_SCORE])
    simpler = loss[table.loc[loss.index, "parameters"] < table.loc[name, "parameters"]]
    if simpler.empty:
        return Verdict("unknown", score=score, better=better)
    gain = float(simpler.iloc[0] - loss[name])
    not_rejected = tuple(case for case, ratio in ratios.items() if ratio.p > LEVEL)
    if gain <= 0:
        worth = "nothing"
    elif gain <= _CLEAR or not_rejected:
        worth = "little"
    else:
        worth = "something"
    return Verdict(worth, simpler.index[0], score, gain, not_rejected, better)
