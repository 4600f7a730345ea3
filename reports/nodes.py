"""The node statistics of a BUGS script's fit, under BUGS's own names."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lifebayes.data.errors import unknown
from lifebayes.data.public import inner
from lifebayes.models.bugs.reader import Reading
from lifebayes.reports.terminal import table_text, wrapped
from lifebayes.reports.wording import printable
from lifebayes.results.fit import Fit
from lifebayes.results.key_figures import FORMAT

_COLUMNS = ["mean", "sd", "mcse", "eti_lower", "median", "eti_upper", "r_hat", "ess_bulk"]
_LONG, _FIRST = 30, 5
"""Of a longer array, the terminal shows the first few elements unless it is asked for."""


def monitored(reading: Reading, names: Sequence[str]) -> list[str]:
    """The nodes that were asked for, or else all."""
    for name in names:
        if name not in reading.nodes:
            raise unknown("node", name, reading.nodes)
    return list(dict.fromkeys(names or reading.nodes))


class NodeStatistics:
    def __init__(self, reading: Reading, fit: Fit, names: Sequence[str] = ()) -> None:
        self.reading, self.fit, self.asked = reading, fit, bool(names)
        self.nodes = {name: reading.nodes[name] for name in monitored(reading, names)}
        elements = [element for node in self.nodes.values() for element in node]
        tables = {name: fit.summary(of=[name]) for name in {e.variable: 0 for e in elements}}
        rows = {e.label: tables[e.variable].iloc[e.position] for e in elements}
        self.table = pd.DataFrame(rows).T.reindex(columns=_COLUMNS).rename_axis("node")
        self.warnings = [*reading.warnings, *fit.warnings]
        said = {fit.check.sentence, *self.warnings, *inner(fit).spec.notes()}
        notes = (note for table in tables.values() for note in table.attrs["notes"])
        self.remarks = [
            note
            for note in dict.fromkeys(notes)
            if note not in said and not note.startswith("Priors")
        ]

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
            "notes": [*self.reading.notes, *self.remarks],
            "warnings": self.warnings,
        }

    def text(self) -> str:
        """How the script was read, the table, the method, the check and the warnings."""
        cut = [name for name, node in self.nodes.items() if len(node) > _LONG and not self.asked]
        labels = [
            element.label
            for name, node in self.nodes.items()
            for element in (node[:_FIRST] if name in cut else node)
        ]
        found, settings = inner(self.fit).found, self.fit.settings
        chains = f", {settings.chains} chains of {settings.draws:,} draws, seed {settings.seed}"
        sentences = [
            f"Fitted by {found.title}{chains * found.has_chains}.",
            self.fit.check.sentence,
        ]
        if cut:
            sentences.insert(
                0,
                f"Only the first {_FIRST} elements of {', '.join(cut)} are shown. For all, add "
                f"--monitor {','.join(cut)}.",
            )
        shown = self.table.loc[labels].dropna(axis="columns", how="all").rename_axis(None)
        parts = [
            wrapped(self.reading.notes),
            table_text(shown.round({"ess_bulk": 0})),
            wrapped([*sentences, *self.remarks]),
            wrapped(f"Warning: {warning}" for warning in self.warnings),
        ]
        return printable("\n\n".join(part for part in parts if part))
