"""The node statistics of a BUGS script's fit, under BUGS's own names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from lifebayes.core.errors import unknown
from lifebayes.core.public import inner
from lifebayes.models.bugs.reader import NodeElement, Reading
from lifebayes.reports.text import sentences
from lifebayes.reports.text.terminal import paragraphs, table_text, warnings_text, wrapped
from lifebayes.results.fit import BayesianFit
from lifebayes.results.key_figures import FORMAT
from lifebayes.results.quantity import Quantity

_COLUMNS = ["mean", "sd", "mcse", "eti_lower", "median", "eti_upper", "r_hat", "ess_bulk"]
_LONG = 30
_FIRST = 5
"""Of a longer array, the terminal shows the first few elements unless it is asked for."""


def monitored(reading: Reading, names: Sequence[str]) -> list[str]:
    """The nodes that were asked for, or else all."""
    for name in names:
        if name not in reading.nodes:
            raise unknown("node", name, reading.nodes)
    return list(dict.fromkeys(names or reading.nodes))


class _Summary(NamedTuple):
    table: pd.DataFrame
    remarks: list[str]


class NodeStatistics:
    """Of the nodes with these `names`, or else of all."""

    def __init__(self, reading: Reading, fit: BayesianFit, names: Sequence[str] = ()) -> None:
        self.reading = reading
        self.fit = fit
        self.asked = bool(names)
        self.nodes = {name: reading.nodes[name] for name in monitored(reading, names)}
        self.warnings = [*reading.warnings, *fit.warnings]

    def _summary(self, elements: list[NodeElement]) -> _Summary:
        """The table of some elements, and the remarks on them."""
        fit = self.fit
        arrays = {name: inner(fit.derived(name)) for name in {e.variable for e in elements}}
        named = [replace(arrays[e.variable][e.position], label=e.label) for e in elements]
        table = fit.summary(of=Quantity(named, (len(named),)))
        said = {fit.check.sentence, *self.warnings, *inner(fit).spec.notes()}
        remarks = [n for n in table.attrs["notes"] if n not in said and not n.startswith("Priors:")]
        return _Summary(pd.DataFrame(table).reindex(columns=_COLUMNS).rename_axis("node"), remarks)

    @cached_property
    def _everything(self) -> _Summary:
        return self._summary([element for node in self.nodes.values() for element in node])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each element of each node."""
        return self._everything.table

    def document(self) -> dict[str, Any]:
        """What `lifebayes bugs --json` prints."""
        fit = self.fit
        settings = {
            name: getattr(fit.settings, name) for name in ("chains", "draws", "tune", "seed")
        }
        return {
            "format": FORMAT,
            "method": fit.method,
            "settings": settings if inner(fit).found.has_chains else None,
            "nodes": self.table.reset_index().to_dict("records"),
            "check": {"verdict": fit.check.verdict, "sentence": fit.check.sentence},
            "notes": [*self.reading.notes, *self._everything.remarks],
            "warnings": self.warnings,
        }

    def text(self) -> str:
        """How the script was read, the table, the method, the check and the warnings."""
        cut = [name for name, node in self.nodes.items() if len(node) > _LONG and not self.asked]
        shown = (node[:_FIRST] if name in cut else node for name, node in self.nodes.items())
        table, remarks = self._summary(list(chain(*shown))) if cut else self._everything
        lines = []
        if cut:
            lines.append(
                f"Only the first {_FIRST} elements of {', '.join(cut)} are shown. For all, add "
                f"--monitor {','.join(cut)}."
            )
        lines += [sentences.sampling(self.fit), self.fit.check.sentence, *remarks]
        table = table.dropna(axis="columns", how="all").rename_axis(None)
        return paragraphs(
            wrapped(self.reading.notes),
            table_text(table.round({"ess_bulk": 0})),
            wrapped(lines),
            warnings_text(self.warnings),
        )
