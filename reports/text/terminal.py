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

_NARROWEST = 60
_WIDEST = 110
"""Text follows the terminal's width between these numbers of characters, where it reads well."""
_INDENT = "  "
_LEFT_TO_THE_REPORT = ["hpd_lower", "hpd_upper", "mcse", "ess_tail"]
"""The columns of a summary that the terminal has no room for."""


def wrapped(lines: Iterable[str], indent: str = "") -> str:
    """Each line folded to the terminal's width, with a hanging indent."""
    columns = shutil.get_terminal_size(fallback=(_WIDEST, 0)).columns
    wrapper = textwrap.TextWrapper(
        width=max(_NARROWEST, min(columns, _WIDEST)),
        initial_indent=indent,
        subsequent_indent=indent + _INDENT,
        break_on_hyphens=False,
    )
    return "\n".join(wrapper.fill(restyled(line)) for line in lines)


def warnings_text(warnings: Iterable[str]) -> str:
    return wrapped(f"Warning: {warning}" for warning in warnings)


def paragraphs(*parts: str) -> str:
    """Those that are not empty, with a blank line between them."""
    return printable("\n\n".join(part for part in parts if part))


def table_text(frame: pd.DataFrame, digits: int = 4) -> str:
    cells = frame.rename(columns=HEADINGS).map(lambda value: cell(value, digits))
    return textwrap.indent(cells.to_string(), _INDENT)


def data_text(data: Lifetimes) -> str:
    """What was read, and how."""
    return printable(f"Read {data}.\n{wrapped(data.notes, _INDENT)}".rstrip())


def reading_text(data: Lifetimes, first_rows: pd.DataFrame) -> str:
    """The totals, the layout, each column's role, the first rows, and what is in doubt."""
    return paragraphs(
        data_text(data),
        _layout_text(data),
        _rows_text(data, first_rows),
        warnings_text(reading_warnings(data)),
    )


def _layout_text(data: Lifetimes) -> str:
    reading = findings(data)
    width = max(len(name) for name, _ in reading.roles)
    roles = [f"{_INDENT}{name:{width}}  {role}" for name, role in reading.roles]
    return "\n".join([f"Layout: {reading.layout}", *roles])


def _rows_text(data: Lifetimes, first_rows: pd.DataFrame) -> str:
    title = "Rows"
    if len(first_rows) != len(data):
        title = f"The first {len(first_rows)} of {len(data):,} rows"
    rows = first_rows.to_string(index=False, na_rep="", float_format="{:.10g}".format)
    rows = textwrap.indent(rows, _INDENT)
    return f"{title}, with each life ending between lower and upper:\n{rows}"


def families_text(families: Iterable[Family]) -> str:
    """A line for each family."""
    rows = [("Family", "OpenBUGS", "Definition")]
    for family in families:
        call = f"{family.name}({', '.join(family.parameters)})"
        rows.append((call, family.bugs or "", family.formula))
    call_width = max(len(call) for call, _, _ in rows)
    bugs_width = max(len(bugs) for _, bugs, _ in rows)
    lines = [f"{call:{call_width}}  {bugs:{bugs_width}}  {formula}" for call, bugs, formula in rows]
    return "\n".join([*lines, "", "f is the density, F the CDF, S = 1 - F and H = -log S."])


def fit_text(figures: KeyFigures) -> str:
    """The life figures first, then the parameters, the method and the warnings."""
    family = figures.model.family
    table, notes = _table_and_notes(figures)
    return paragraphs(
        wrapped(sentences.headline(figures), _INDENT),
        "\n".join([f"Model: {family.name}, {family.formula}", *sentences.model(figures)]),
        table_text(table),
        wrapped([sentences.method(figures), *notes]),
        warnings_text(figures.warnings),
    )


def _table_and_notes(figures: KeyFigures) -> tuple[pd.DataFrame, list[str]]:
    """The summary of the parameters or, where nothing has failed, the bounds."""
    if figures.one_sided:
        import pandas as pd

        bounds = pd.DataFrame(sentences.bounds_table(figures)).T
        return bounds.rename_axis(columns="Confidence"), figures.spec.notes()
    summary = figures.model.summary()
    notes = [note for note in summary.attrs["notes"] if note not in figures.warnings]
    return summary.drop(columns=_LEFT_TO_THE_REPORT, errors="ignore"), notes


def comparison_text(table: pd.DataFrame) -> str:
    """The verdict, the ranking, and the notes on each family."""
    ranking = comparison_tables.scores(table).assign(tied=table["tied"], B10=table["b10"])
    parts = [
        wrapped(table.attrs["notes"]),
        table_text(ranking.rename_axis(None)),
        wrapped([comparison_tables.BETTER]),
    ]
    tests = comparison_tables.tests_of_fit(table).rename_axis(None)
    if len(tests):
        parts += [table_text(tests, digits=3), wrapped([comparison_tables.TESTS])]
    parts.append(wrapped(f"{name}: {note}" for name, note in table["note"].items() if note))
    return paragraphs(*parts)
