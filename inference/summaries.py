"""The summary table of a fit, pooled or per chain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.frozen import quietly
from lifebayes.inference.belief import Integrated, Sampled
from lifebayes.inference.checks import diagnose, effective_size
from lifebayes.inference.engine import Engine
from lifebayes.inference.functions import reported
from lifebayes.inference.quantity import Quantity, describe, missing_moments, numbered

if TYPE_CHECKING:
    from lifebayes.inference.table import Table


Rows = dict[Any, dict[str, float]]


def as_table(rows: Rows, notes: list[str]) -> Table:
    """Rows whose keys are labels, or pairs of a chain and a label."""
    import pandas as pd

    from lifebayes.inference.table import Table

    index: Any = list(rows)
    if isinstance(index[0], tuple):
        index = pd.MultiIndex.from_tuples(
            sorted(index, key=lambda key: key[0]), names=["chain", "parameter"]
        )
    return Table([rows[key] for key in index], index=index).with_notes(notes)


def summarise(
    engine: Engine, of: list[Quantity] | None, level: float, full: bool, by_chain: bool
) -> tuple[Rows, list[str]]:
    """The rows and the notes of `Posterior.summary`, which need no pandas."""
    quantities = [engine.parameters] if of is None else of
    rows: Rows = {}
    notes = []
    labels = iter(numbered([label for quantity in quantities for label in quantity.labels]))
    for quantity in quantities:
        for i, belief in enumerate(quantity._beliefs):
            label = next(labels)
            row = describe(belief, level, full)
            notes += missing_moments([label], [row])
            if engine.sampled and of is None:
                notes += _unsteady(engine, label, quantity._draws(i), row["sd"])
            if by_chain:
                absent = {name: value for name, value in row.items() if not np.isfinite(value)}
                for chain, draws in enumerate(quantity._draws(i)[:, None]):
                    own = describe(Sampled(draws), level, full) | absent
                    rows[chain, label] = own | _errors(draws, own["sd"], full) | diagnose(draws)
            elif engine.sampled:
                draws = quantity._draws(i)
                known = engine.diagnostics[label] if of is None else diagnose(draws)
                rows[label] = row | _errors(draws, row["sd"], full) | known
            else:
                rows[label] = row
    return rows, notes


@quietly
def _unsteady(engine: Engine, name: str, draws: Floats, sd: float) -> list[str]:
    """A note if a few far draws decide the sd, which then tends to come out too small."""
    squares = ((draws - draws.mean()) / sd) ** 2
    if not (np.isfinite(sd) and squares.max() > 0.02 * squares.sum() and draws.size >= 1000):
        return []
    note = f"{name} has a long tail, so its sampled mean and sd are unsteady; prefer the median."
    if engine.quadrature is not None:
        exact = Integrated(engine.quadrature, reported(engine.spec)[name])
        if np.isfinite(sd := exact.sd()[0]):
            note += f" Quadrature gives mean {exact.moment(1)[0]:,.5g} and sd {sd:,.5g}."
    return [note]


@quietly
def _errors(draws: Floats, sd: float, full: bool) -> dict[str, float]:
    extremes = {"min": draws.min(), "max": draws.max(), "naive_se": sd / np.sqrt(draws.size)}
    mcse = sd / np.sqrt(effective_size(draws)) if np.isfinite(sd) else sd
    return (extremes if full else {}) | {"mcse": mcse}
