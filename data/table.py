"""A DataFrame that shows its caveats."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd


class Table(pd.DataFrame):
    """A DataFrame with sentences in `attrs["notes"]`, which are displayed beneath it."""

    def with_notes(self, notes: Iterable[str]) -> "Table":
        self.attrs["notes"] = list(notes)
        return self

    def __repr__(self) -> str:
        text = self.to_string(float_format="{:.5g}".format, max_rows=60, max_colwidth=40)
        return "\n".join([text, *self.attrs.get("notes", ())])

    def _repr_html_(self) -> Any:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.attrs.get("notes", ()))
        return self.to_html(float_format="{:.5g}".format, border=0, max_rows=60, na_rep="–") + notes
