"""BUGS data lists, such as `list(N=3, x=c(0.2, 0.3, 0.5))`."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.dtypes import StringDType

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.table import Column, RawTable, listed, shown

OPENING = re.compile(r"\s*(?:[\w.]+\s*(?:<-|=)\s*)?list\s*\(")
COMMENT = re.compile(r"(#|```).*")
_VECTOR = r"c\s*\(([^()]*)\)"
_ITEM = re.compile(
    rf"""\s*(?:["'`]?([\w.]+)["'`]?\s*=\s*)?
    (?: {_VECTOR}
      | structure\s*\(\s*\.Data\s*=\s*{_VECTOR}\s*,\s*\.Dim\s*=\s*{_VECTOR}\s*\)
      | ([^\s,()=]+)
    )\s*(,\s*\)|,|\))""",
    re.VERBOSE,
)


@dataclass
class Item:
    """An entry of a list, still as text. `position` is where it starts, and a number has no `dims`."""

    name: str | None
    cells: list[str]
    dims: list[str]
    position: int


def list_items(text: str, start: int = 0) -> tuple[list[Item], int]:
    """The entries of the list at `start` in text that has no comments, and where the list ends."""
    items: dict[str | None, Item] = {}
    opening = OPENING.match(text, start)
    position = opening.end() if opening else start
    while (found := _ITEM.match(text, position)) and found[1] not in items:
        name, vector, array, dims, number, end = found.groups()
        cells = _cells(number or vector or array or "")
        sizes = [] if number else [str(len(cells))] if dims is None else _cells(dims)
        items[name] = Item(name, cells, sizes, found.end() - len(found[0].lstrip()))
        position = found.end()
        if end != ",":
            return list(items.values()), position
    raise _unreadable(text, position)


def _cells(text: str) -> list[str]:
    return [re.sub(r"(?<=\d)L$", "", cell.strip().strip("\"'")) for cell in text.split(",")]


def _unreadable(text: str, position: int) -> InputError:
    rest = text[position:].lstrip()
    line = text.count("\n", 0, len(text) - len(rest)) + 1
    remedy = (
        "Give one list of numbers and vectors, each named once, as in list(N=2, x=c(0.2, 0.3))."
    )
    if re.match(r"[^,]*=\s*structure\s*\(", rest):
        remedy = (
            "Write a matrix row by row, as structure(.Data=c(1, 2, 3, 4), .Dim=c(2, 2)). R's dput "
            "writes it column by column."
        )
    return InputError(
        f"Line {line}: cannot read the BUGS list at {shown(rest) if rest else 'its end'}. {remedy}"
    )


def is_bugs_list(content: bytes) -> bool:
    return bool(OPENING.match(COMMENT.sub("", content[:10000].decode(errors="ignore"))))


def read_bugs_list(content: bytes) -> RawTable:
    """The list's vectors as columns. Single numbers are constants, and N must be their length."""
    vectors, constants = _columns(COMMENT.sub("", content.decode()))
    lengths = {len(values) for values in vectors.values()}
    if len(lengths) != 1:
        found = listed(f"{name} has {len(values)} values" for name, values in vectors.items())
        raise InputError(
            f"The BUGS list must hold vectors of one length, but {found or 'it has none'}. Keep "
            "only those with a value for each unit, as in list(x=c(0.2, 0.3, 0.5))."
        )
    length = lengths.pop()
    limits.check_shape(length, len(vectors))
    for name in {"N", "n"} & set(constants):
        if constants[name] != str(length):
            raise InputError(
                f"The BUGS list has {name}={constants[name]} but {length} values. Correct one; if "
                "the other units were still running, list them with a status."
            )
    notes = ["The file is a BUGS data list."]
    if unused := [name for name in constants if name not in ("N", "n")]:
        notes.append(f"Its constants are not used: {listed(unused)}.")
    for name in list(vectors):
        for bound in (f"{name}{dot}{word}" for dot in "._" for word in ("cen", "cens")):
            if bound in vectors and "NA" in vectors.get(name, ()):
                pairs = zip(vectors[name], vectors.pop(bound), strict=True)
                vectors[name] = [f"{limit}+" if age == "NA" else age for age, limit in pairs]
                notes.append(f"Where {name} is NA, the unit was still running at {bound}.")
    columns = [Column(name, np.array(cells, StringDType())) for name, cells in vectors.items()]
    return RawTable(columns, lambda row: f"element {row + 1}", notes, separator="R")


def _columns(text: str) -> tuple[dict[str, list[str]], dict[str, str]]:
    items, end = list_items(text)
    if text[end:].strip():
        raise _unreadable(text, end)
    vectors, constants = {}, {}
    for item in items:
        if item.name is None:
            raise _unreadable(text, item.position)
        if len(item.dims) > 1:
            raise InputError(
                f"In the BUGS list, {item.name} is a matrix, but lifetimes are read from vectors. "
                "Give a vector for each column, or run the whole script with `lifebayes bugs`."
            )
        if item.dims:
            vectors[item.name] = item.cells
        else:
            constants[item.name] = item.cells[0]
    return vectors, constants
