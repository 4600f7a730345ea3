"""A DataFrame that shows its caveats."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from lifebayes.core.numerals import cell, restyled

_ROWS = 60


class _Lookup:
    """`loc`, which also knows other spellings of the labels."""

    def __init__(self, loc: Any, aliases: Mapping[str, str]) -> None:
        self._loc, self._aliases = loc, aliases

    def _spelt(self, key: Any) -> Any:
        if isinstance(key, tuple | list):
            return type(key)(map(self._spelt, key))
        return self._aliases.get(key, key) if isinstance(key, str) else key

    def __getitem__(self, key: Any) -> Any:
        return self._loc[self._spelt(key)]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._loc[self._spelt(key)] = value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._loc(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loc, name)


class Table(pd.DataFrame):
    """A DataFrame with sentences in `attrs["notes"]`, which are displayed beneath it."""

    @property
    def loc(self) -> Any:
        aliases = self.attrs.get("aliases")
        return _Lookup(super().loc, aliases) if aliases else super().loc

    def with_notes(self, notes: Iterable[str]) -> "Table":
        self.attrs["notes"] = list(notes)
        return self

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """The table with its labels, and the notes, in the style of its numbers."""

        def styled(label: Any) -> Any:
            return cell(label, 6) if isinstance(label, str | float) else label

        notes = [restyled(note) for note in self.attrs.get("notes", ())]
        return self.rename(index=styled) if len(self) <= _ROWS else self, notes

    def __repr__(self) -> str:
        table, notes = self._shown()
        text = table.to_string(float_format=cell, max_rows=_ROWS, max_colwidth=40)
        return "\n".join([text, *notes])

    def _repr_html_(self) -> Any:
        table, notes = self._shown()
        html = table.to_html(float_format=cell, border=0, max_rows=_ROWS, na_rep="–")
        return html + "".join(f"<p>{escape(note)}</p>" for note in notes)


def spelt(table: Table, aliases: Mapping[str, str]) -> Table:
    """The table, whose `loc` now takes these other spellings too."""
    table.attrs |= {"aliases": dict(aliases)} if aliases else {}
    return table
