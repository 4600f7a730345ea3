"""Strict JSON, and CSV that a spreadsheet will not run."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(document: Mapping[str, Any]) -> str:
    """The document, with null for every number that is infinite or missing."""
    return json.dumps(_strict(document), indent=2, allow_nan=False) + "\n"


def _as_text(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_text, value))
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    try:
        float(value)
    except ValueError:
        return f"'{value}"
    return value


def to_csv(frame: pd.DataFrame) -> str:
    """The table. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    safe = frame.map(_as_text).rename(index=_as_text, columns=_as_text)
    safe.index.names = [_as_text(name) for name in safe.index.names]
    return safe.to_csv(index=has_labels(frame), lineterminator="\n")


def has_labels(frame: pd.DataFrame) -> bool:
    """Whether the index says more than the number of the row."""
    return frame.index.dtype.kind not in "iu" or any(frame.index.names)
