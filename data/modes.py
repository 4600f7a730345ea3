"""Failure modes as text: one label, a masked set such as "surge|wear", or "" for none known."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.errors import InputError

Labels = NDArray[np.object_]

_UNKNOWN = re.compile(
    r"|\?+|[-–—.]|n/?a|<na>|nan|nat|null|none|unk|unknown( cause| mode)?|masked|missing|"
    r"un(determined|identified|specified|diagnosed|classified)|tbd|unbekannt|inconnue?|"
    r"not (known|determined|recorded)|desconocid[oa]",
    re.I,
)
_WHOLE = re.compile(r"(?<=\d)\.0$")


def label(cell: Any) -> str:
    """The mode in `cell`. If one candidate is unknown, the cause could be any."""
    parts = cell if isinstance(cell, list | tuple | set | frozenset) else [cell]
    names = {text.strip() for part in parts for text in _text(part).split("|")} - {""}
    # A frame with gaps holds the code 2 as 2.0.
    names = {_WHOLE.sub("", name) if name[:-2].lstrip("-").isdigit() else name for name in names}
    return "" if any(map(_UNKNOWN.fullmatch, names)) else "|".join(sorted(names))


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def labels(values: Any, length: int) -> Labels:
    """The label of each of `length` rows. A single value stands for every row."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return np.full(length, label(values), dtype=object)
    if getattr(values, "ndim", 1) != 1 or isinstance(values, dict | set | frozenset):
        raise InputError("mode must be one column of labels, with one for each time.")
    convert = getattr(values, "to_pylist", None) or getattr(values, "tolist", None)
    cells = convert() if convert else list(values)
    if len(cells) != length:
        raise InputError(f"mode has {len(cells)} values for {length} times. Give one for each.")
    try:
        label_of = {cell: label(cell) for cell in set(cells)}
    except TypeError:  # lists of candidates
        return np.array(list(map(label, cells)), dtype=object)
    return np.array([label_of[cell] for cell in cells], dtype=object)


def names_in(cells: Iterable[str]) -> tuple[str, ...]:
    """The distinct modes that `cells` name, alone or as candidates, in order."""
    return tuple(sorted({name for cell in set(cells) if cell for name in cell.split("|")}))


def shared(cells: Labels, running: NDArray[np.bool_]) -> list[str]:
    """The modes that running units bear as well as failures, which no true mode does."""
    borne = set(names_in(cells[running].tolist()))
    return [name for name in names_in(cells[~running].tolist()) if name in borne] if borne else []
