"""A fit's key figures and a comparison, as text for a terminal."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from lifebayes.core.numerals import restyled
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import findings, reading_warnings
from lifebayes.distributions.family import Family
from lifebayes.reports.text import comparison_tables, sentences
from lifebayes.reports.text.wording import HEADINGS, cell, printable
from lifebayes.results.key_figures import KeyFigures

if TYPE_CHECKING:
    import pandas as pd


def wrapped(lines: Iterable[str], indent: str = "") -> str:
    width = max(60, min(shutil.get_terminal_size((110, 0)).columns, 110))
    wrapper = textwrap.TextWrapper(width, indent, f"{indent}  ", break_on_hyphens=False)
    return "\n".join(wrapper.fill(restyled(line)) for line in lines)


def table_text(frame: pd.DataFrame, digits: int = 4) -> str:
    return textwrap.indent(
        frame.rename(columns=HEADINGS).map(lambda value: cell(value, digits)).to_string(), "  "
    )


def data_text(data: Lifetimes) -> str:
    """What was read, and how."""
    return printable(f"Read {data}.\n{wrapped(data.notes, '  ')}".rstrip())


def reading_text(data: Lifetimes, first_rows: pd.DataFrame) -> str:
    """The totals, the layout, each column's role, the first rows, and what is in doubt."""
    found = findings(data)
    width = max(len(name) for name, _ in found.roles)
    roles = (f"  {name:{width}}  {role}" for name, role in found.roles)
    rows = first_rows.to_string(index=False, na_rep="", float_format="{:.10g}".format)
    title = (
        "Rows"
        if len(first_rows) == len(data)
        else f"The first {len(first_rows)} of {len(data):,} rows"
    )
    parts = [
        data_text(data),
        "\n".join([f"Layout: {found.layout}", *roles]),
        f"{title}, with each life ending between lower and upper:\n{textwrap.indent(rows, '  ')}",
        wrapped(f"Warning: {warning}" for warning in reading_warnings(data)),
    ]
    return printable("\n\n".join(part for part in parts if part))


def families_text(families: Iterable[Family]) -> str:
    """A line for each family."""
    rows = [("Family", "OpenBUGS", "Definition")]
    rows += [(f"{f.name}({', '.join(f.parameters)})", f.bugs or "", f.formula) for f in families]
    first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
    lines = [f"{name:{first}}  {bugs:{second}}  {formula}" for name, bugs, formula in rows]
    return "\n".join([*lines, "", "f is the density, F the CDF, S = 1 - F and H = -log S."])


def fit_text(figures: KeyFigures) -> str:
    """The life figures first, then the parameters, the method and the warnings."""
    model = figures.model
    summary = model.summary()
    notes = [note for note in summary.attrs["notes"] if note not in figures.warnings]
    hidden = ["hpd_lower", "hpd_upper", "mcse", "ess_tail"]
    table = summary.drop(columns=hidden, errors="ignore")
    if figures.one_sided:
        import pandas as pd

        table = pd.DataFrame(sentences.bounds_table(figures)).T.rename_axis(columns="Confidence")
        notes = figures.spec.notes()
    parts = [
        wrapped(sentences.headline(figures), "  "),
        "\n".join(
            [f"Model: {model.family.name}, {model.family.formula}", *sentences.model(figures)]
        ),
        table_text(table),
        wrapped([sentences.method(figures), *notes]),
        wrapped(f"Warning: {warning}" for warning in figures.warnings),
    ]
    return printable("\n\n".join(part for part in parts if part))


def comparison_text(table: pd.DataFrame) -> str:
    """The verdict, the ranking, and the notes on each family."""
    shown = comparison_tables.scores(table).assign(tied=table["tied"], B10=table["b10"])
    tests = comparison_tables.tests_of_fit(table).rename_axis(None)
    parts = [
        wrapped(table.attrs["notes"]),
        table_text(shown.rename_axis(None)),
        wrapped([comparison_tables.BETTER]),
        *([table_text(tests, 3), wrapped([comparison_tables.TESTS])] if len(tests) else []),
        wrapped(f"{name}: {note}" for name, note in table["note"].items() if note),
    ]
    return printable("\n\n".join(part for part in parts if part))
