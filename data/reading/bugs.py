"""BUGS data lists, such as `list(N=3, x=c(0.2, 0.3, 0.5))`."""

import re

import numpy as np
from numpy.dtypes import StringDType

from lifebayes.data.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.table import Column, Table, listed, shown

_OPENING = re.compile(r"\s*(?:[\w.]+\s*(?:<-|=)\s*)?list\s*\(")
_ITEM = re.compile(r"""\s*["'`]?([\w.]+)["'`]?\s*=\s*(?:c\s*\(([^()]*)\)|([^\s,()]+))\s*(,|\))""")
_COMMENT = re.compile(r"(#|```).*")


def is_bugs_list(content: bytes) -> bool:
    return bool(_OPENING.match(_COMMENT.sub("", content[:10000].decode(errors="ignore"))))


def read_bugs_list(content: bytes) -> Table:
    """The list's vectors as columns. Single numbers are constants, and N must be their length."""
    vectors, constants = _items(_COMMENT.sub("", content.decode()))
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
        if constants[name].removesuffix("L") != str(length):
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
    return Table(columns, lambda row: f"element {row + 1}", notes, separator="R")


def _items(text: str) -> tuple[dict[str, list[str]], dict[str, str]]:
    vectors: dict[str, list[str]] = {}
    constants: dict[str, str] = {}
    opening = _OPENING.match(text)
    position, closed = opening.end() if opening else 0, False
    while not closed and (item := _ITEM.match(text, position)) and item[1] not in vectors:
        if item[2] is None:
            constants[item[1]] = item[3]
        else:
            cells = (cell.strip().strip("\"'") for cell in item[2].split(","))
            vectors[item[1]] = [re.sub(r"(?<=\d)L$", "", cell) for cell in cells]
        position, closed = item.end(), item[4] == ")"
    if (rest := text[position:].lstrip()) or not closed:
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        raise InputError(
            f"Line {line}: cannot read the BUGS list at {shown(rest) if rest else 'its end'}. Give "
            "one list of numbers and vectors, each named once, as in list(N=2, x=c(0.2, 0.3))."
        )
    return vectors, constants
