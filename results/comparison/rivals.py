"""Holds one family against its special cases and its rivals: do its extra parameters buy anything?"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lifebayes.core.errors import InputError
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

_CLEAR = 2.0  # a gap in AIC
LEVEL = 0.05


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
    found = [specify(spec.data, family) for family in chosen_families(given, spec.data)]
    return {one.family.name: one for one in found if one.family.name != spec.family.name}


def posterior_of(spec: Specification, seed: int, draws: int | None = None) -> BayesianFit:
    """By the first method that passes its check, of those that need least compiling."""
    options = FitOptions(progress=False, seed=seed, draws=draws)
    return BayesianFit(*run_for(Purpose.DOSSIER, spec, options))


def scored(fit: BayesianFit) -> BayesianFit:
    """The fit, once it is known to have a leave-one-out score."""
    if not math.isfinite(fit.loo().elpd):
        raise InputError("It gives some unit no probability when that unit is left out.")
    return fit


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
    loss = (table[score] * (1 if score == "aic" else -2)).dropna().sort_values(kind="stable")
    better = tuple(loss.index[loss < loss[name] - 1e-3])
    fewer = loss[table.loc[loss.index, "parameters"] < table.loc[name, "parameters"]]
    if fewer.empty:
        return Verdict("unknown", score=score, better=better)
    gain, kept = float(fewer.iloc[0] - loss[name]), [n for n, r in ratios.items() if r.p > LEVEL]
    worth = "nothing" if gain <= 0 else "little" if gain <= _CLEAR or kept else "something"
    return Verdict(worth, fewer.index[0], score, gain, tuple(kept), better)
