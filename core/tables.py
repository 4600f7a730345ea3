"""A DataFrame that shows its caveats."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from lifebayes.core.numerals import cell, restyled

_ROWS = 60
"""A longer table is shown by its ends, as pandas does."""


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
    """A pandas DataFrame that shows its caveats beneath it, in Jupyter and when printed.

    Numbers are rounded only for display. It takes the arguments of a DataFrame.

    Attributes
    ----------
    attrs["notes"]
        The caveats, as a list of sentences.
    loc
        As in pandas. A table of parameters also takes their other spellings.
    """

    @property
    def loc(self) -> Any:
        aliases = self.attrs.get("aliases")
        return _Lookup(super().loc, aliases) if aliases else super().loc

    def with_notes(self, notes: Iterable[str]) -> "Table":
        """Set the sentences that are displayed beneath the table.

        Parameters
        ----------
        notes
            The sentences. They take the place of any that it had.

        Returns
        -------
        Table
            This table, and no copy.
        """
        self.attrs["notes"] = list(notes)
        return self

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """The table with its labels, and the notes, in the style of its numbers."""

        def styled(label: Any) -> Any:
            return cell(label, 6) if isinstance(label, str | float) else label

        notes = [restyled(note) for note in self.attrs.get("notes", ())]
        table = self.rename(index=styled) if len(self) <= _ROWS else self
        return table, notes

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
    if aliases:
        table.attrs["aliases"] = dict(aliases)
    return table
