"""A data frame as the texts and styles of a table's cells, for the page and for LaTeX alike."""

from __future__ import annotations

import re
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from lifebayes.reports.latex.tables import TypesetCell
from lifebayes.reports.text.json_csv import has_labels
from lifebayes.reports.text.wording import cell, typographic

if TYPE_CHECKING:
    import pandas as pd

_LABEL_DIGITS = 5
_NUMBER_AS_TEXT = re.compile(r"–|[-\d.,]+(e[+-]?\d+|×10\S+)?%?")
_TONES = {
    "agrees": "good",
    "explained": "note",
    "not comparable": "note",
    "differs": "caution",
    "unexplained": "caution",
    "erratum": "bad",
    "our fault": "bad",
}
"""The words that a table shows as coloured tags."""


class ShownTable(NamedTuple):
    head: list[TypesetCell]
    rows: list[list[TypesetCell]]
    labels: int
    """How many of the first columns come from the index."""


def shown_table(frame: pd.DataFrame, digits: int, prose: Callable[[str], str]) -> ShownTable:
    """Numbers get so many significant `digits`, and words go through `prose`."""

    def text(value: Any, digits: int) -> str:
        return prose(value) if isinstance(value, str) else typographic(cell(value, digits))

    labels = frame.index.nlevels if has_labels(frame) else 0
    head = [TypesetCell(prose(str(name or "")), "label") for name in frame.index.names[:labels]]
    for name, column in frame.items():
        title = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        is_numeric = all(_style(value) == "number" for value in column)
        head.append(TypesetCell(prose(title), "number" if is_numeric else "words"))
    rows = []
    for key, values in zip(frame.index, frame.itertuples(index=False), strict=True):
        levels = key if isinstance(key, tuple) else (key,)
        row = [TypesetCell(text(level, _LABEL_DIGITS), "label") for level in levels[:labels]]
        row += [TypesetCell(text(value, digits), _style(value)) for value in values]
        rows.append(row)
    return ShownTable(head, rows, labels)


def _style(value: Any) -> str:
    """The cell's class in the page's style sheet."""
    if not isinstance(value, str):
        return "number" if value is None or isinstance(value, Real) else "words"
    if _NUMBER_AS_TEXT.fullmatch(value):
        return "number"
    return f"tag {_TONES[value]}" if value in _TONES else "words"
