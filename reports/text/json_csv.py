"""Strict JSON, and CSV that a spreadsheet will not run."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def _strict(value: Any) -> Any:
    """In Python's own types, and with None for what JSON has no number for."""
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(document: Mapping[str, Any]) -> str:
    """The document, with null for every number that is infinite or missing."""
    return json.dumps(_strict(document), indent=2, allow_nan=False) + "\n"


def _looks_like_formula(text: str) -> bool:
    if not text.lstrip().startswith(_FORMULA_STARTS):
        return False
    try:
        float(text)
    except ValueError:
        return True
    return False  # only a number with its sign


def _as_text(value: Any) -> Any:
    if isinstance(value, tuple):  # a label with several levels
        return tuple(map(_as_text, value))
    if isinstance(value, str) and _looks_like_formula(value):
        return f"'{value}"
    return value


def to_csv(frame: pd.DataFrame) -> str:
    """The table. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    safe = frame.map(_as_text).rename(index=_as_text, columns=_as_text)
    safe.index.names = [_as_text(name) for name in safe.index.names]
    return safe.to_csv(index=has_labels(frame), lineterminator="\n")


def has_labels(frame: pd.DataFrame) -> bool:
    """Whether the index says more than the number of the row."""
    is_integer = frame.index.dtype.kind in "iu"
    return not is_integer or any(frame.index.names)
