"""The summary table of a fit, pooled or per chain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.checks.chains import diagnose, errors
from lifebayes.inference.marginal import Sampled
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.results.quantity import Element, describe, missing_moments, numbered

if TYPE_CHECKING:
    from lifebayes.core.tables import Table


SummaryRows = dict[Any, dict[str, float]]
"""Each row's columns, by its label or by a pair of a chain and a label."""


class SummaryParts(NamedTuple):
    """A summary in plain values, which need no pandas."""

    rows: SummaryRows
    notes: list[str]


def as_table(rows: SummaryRows, notes: list[str], aliases: Mapping[str, str]) -> Table:
    """The rows as a table, in which a parameter can also be looked up by its `aliases`."""
    import pandas as pd

    from lifebayes.core.tables import Table, spelt

    index: Any = list(rows)
    if isinstance(index[0], tuple):
        by_chain = sorted(index, key=itemgetter(0))
        index = pd.MultiIndex.from_tuples(by_chain, names=["chain", "parameter"])
    table = Table([rows[key] for key in index], index=index)
    return spelt(table.with_notes(notes), aliases)


def summarise(
    fitted: Fitted[ComputedPosterior],
    doubts: list[str],
    of: list[Element] | None = None,
    level: float = 0.95,
    full: bool = False,
    by_chain: bool = False,
) -> SummaryParts:
    """The summary `of` some quantities, or by default of the parameters."""
    spec, posterior = fitted
    priors = "; ".join(f"{name}: {text}" for name, text in spec.prior_texts().items())
    notes = [f"Priors: {priors}.", *spec.prior_notes(), *spec.notes(), *doubts]
    undefined = [name for name in spec.parameters.reported if name not in posterior.reported]
    if undefined:
        notes.append(f"Left out, as not a number at some draws: {', '.join(undefined)}.")

    is_of_parameters = not of
    elements = of or [_parameter(posterior, name) for name in posterior.reported]
    labels = numbered([element.label for element in elements])
    rows: SummaryRows = {}
    for label, element in zip(labels, elements, strict=True):
        row = describe(element.marginal, level, full)
        caveats = posterior.caveats(label, row["sd"]) if is_of_parameters else []
        notes += caveats or missing_moments([label], [row])
        if by_chain:
            for chain, own_row in enumerate(_rows_by_chain(element, row, level, full)):
                rows[chain, label] = own_row
        else:
            parameter = label if is_of_parameters else ""
            rows[label] = row | posterior.precision(element.draws, row["sd"], full, parameter)
    return SummaryParts(rows, list(dict.fromkeys(notes)))


def _parameter(posterior: ComputedPosterior, name: str) -> Element:
    draws = partial(posterior.at_draws, posterior.reported[name])
    return Element(name, lambda: posterior.parameters[name], draws)


def _rows_by_chain(
    element: Element, pooled: dict[str, float], level: float, full: bool
) -> Iterator[dict[str, float]]:
    """A moment that the posterior lacks is not given for a chain either, though its draws have one."""
    absent = {name: value for name, value in pooled.items() if not np.isfinite(value)}
    for draws in element.draws()[:, None]:
        row = describe(Sampled(draws), level, full) | absent
        yield row | errors(draws, row["sd"], full) | diagnose(draws)
