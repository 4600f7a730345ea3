"""The summary table of a fit, pooled or per chain."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.checks.chains import diagnose, errors
from lifebayes.inference.marginal import Sampled
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.results.quantity import Element, describe, missing_moments, numbered

if TYPE_CHECKING:
    from lifebayes.core.tables import Table


Rows = dict[Any, dict[str, float]]


def as_table(rows: Rows, notes: list[str], aliases: Mapping[str, str]) -> Table:
    """Rows whose keys are labels, or pairs of a chain and a label."""
    import pandas as pd

    from lifebayes.core.tables import Table, spelt

    index: Any = list(rows)
    if isinstance(index[0], tuple):
        index = pd.MultiIndex.from_tuples(
            sorted(index, key=lambda key: key[0]), names=["chain", "parameter"]
        )
    return spelt(Table([rows[key] for key in index], index=index).with_notes(notes), aliases)


def summarise(
    fitted: Fitted[ComputedPosterior],
    doubts: list[str],
    of: list[Element] | None = None,
    level: float = 0.95,
    full: bool = False,
    by_chain: bool = False,
) -> tuple[Rows, list[str]]:
    """The rows and the notes of a summary, by default of the parameters. They need no pandas."""
    (spec, posterior), rows = fitted, Rows()
    priors = "; ".join(f"{name}: {text}" for name, text in spec.prior_texts().items())
    notes = [f"Priors: {priors}.", *spec.prior_notes(), *spec.notes(), *doubts]
    elements = of or [
        Element(name, partial(posterior.parameters.get, name), partial(posterior.at_draws, f))  # type: ignore[arg-type]
        for name, f in posterior.reported.items()
    ]
    if undefined := [name for name in spec.parameters.reported if name not in posterior.reported]:
        notes.append(f"Left out, as not a number at some draws: {', '.join(undefined)}.")
    for label, element in zip(numbered([e.label for e in elements]), elements, strict=True):
        row = describe(element.marginal, level, full)
        caveats = [] if of else posterior.caveats(label, row["sd"])
        notes += caveats or missing_moments([label], [row])
        if by_chain:
            absent = {name: value for name, value in row.items() if not np.isfinite(value)}
            for chain, draws in enumerate(element.draws()[:, None]):
                own = describe(Sampled(draws), level, full) | absent
                rows[chain, label] = own | errors(draws, own["sd"], full) | diagnose(draws)
        else:
            rows[label] = row | posterior.precision(
                element.draws, row["sd"], full, label * (not of)
            )
    return rows, list(dict.fromkeys(notes))
