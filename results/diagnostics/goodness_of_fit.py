"""Tests of fit whose p-values allow for the fitted parameters and the censoring."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifebayes.core.arguments import Floats, whole
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target
from lifebayes.results.diagnostics.deviance import deviance
from lifebayes.results.diagnostics.edf import is_spread, statistics
from lifebayes.results.estimators.maxima.single import Maximum
from lifebayes.results.simulation.refits import generator, refits

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

STATISTICS = ["KS", "W2", "A2", "W*", "A*"]
DEVIANCE = "deviance"
"""A further row, for units that were each inspected once."""
_TIED_RELATIVE, _TIED_ABSOLUTE = 1e-6, 1e-9
"""Two fits of the same data agree in their statistics about this closely."""
_MANY_FAILED = 0.1
"""Of the simulated data sets. If more have no estimate, the p-values are called rough. A rule of thumb."""
_HARMLESS_ROUNDING = 0.01
"""What ties may add to W2, whose mean under a fitted model is near 0.06."""


def goodness_of_fit(
    spec: Specification, best: Maximum, replications: int, seed: int | None
) -> Table:
    """See `MLE.goodness_of_fit`. `attrs["doubts"]` has the notes that deserve a warning."""
    from lifebayes.core.tables import Table

    replications = whole("replications", replications, 0)
    rng = generator(seed)
    plan = spec.observed.plan
    spread = is_spread(spec)
    names = [*STATISTICS, DEVIANCE] if plan.inspects_once else STATISTICS

    def measure(target: Target, z: Floats, data_sets: DataSets) -> Floats:
        distances = statistics(target, z, data_sets, spread=spread)
        return np.c_[distances, deviance(target, z, data_sets)] if DEVIANCE in names else distances

    (seen,) = measure(best.target, best.peak.z, DataSets(spec.rows, 1))
    # A simulated statistic that ties with the data's, as in discrete data, counts as beyond it.
    at_least = seen * (1 - _TIED_RELATIVE) - _TIED_ABSOLUTE
    beyond = np.zeros(len(seen))
    used = 0
    on_boundary = 0
    for batch in refits(spec, best, None, replications, rng) if replications else ():
        optima = batch.optima
        simulated = measure(optima.target, optima.peak.z, batch.data_sets)
        kept = optima.exists & ~np.isnan(simulated).any(axis=1)
        beyond += (simulated[kept] >= at_least).sum(axis=0)
        used += int(kept.sum())
        on_boundary += int((kept & ~optima.inside).sum())
    p = np.where(np.isnan(seen) | (not used), np.nan, (1 + beyond) / (1 + used))
    table = Table({"statistic": seen, "p": p}, index=names)

    failed = replications - used
    notes = []
    doubts = []
    if replications:
        notes.append(
            f"The p-values come from {replications:,} simulated data sets, each fitted again; "
            f"{failed:,} had no estimate. A small p speaks against the family."
        )
        notes += plan.assumptions
        doubts += [*_ties(spec), *plan.doubts]
    if failed > _MANY_FAILED * replications:
        doubts.append(
            f"{failed:,} of {replications:,} simulated data sets had no estimate, so the p-values are rough."
        )
    if not spec.data.is_complete:
        notes.append(
            "The data are censored or truncated, so published tables of these statistics do not apply."
        )
    table.attrs = {"replications": replications, "failed": failed, "on_boundary": on_boundary}
    table.attrs["doubts"] = doubts
    return table.with_notes([*notes, *doubts])


def _ties(spec: Specification) -> list[str]:
    """Simulated lives never tie, so coarse rounding counts against any family."""
    rows, _ = spec.rows.distinct()
    ties = rows.count[(rows.lower == rows.upper) & (rows.upper > 0)]
    added_to_w2 = (ties**3 - ties).sum() / (12 * max(ties.sum(), 1) ** 2)
    if added_to_w2 < _HARMLESS_ROUNDING:
        return []
    return [
        f"Up to {ties.max():,.0f} failures tie at one age, which makes the p-values too small. Give "
        "rounded times as intervals, with Lifetimes.from_intervals."
    ]
