"""Data and starts as arrays: from lists, from rectangular tables and from dicts."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.reading.formats.bugs_lists import COMMENT, OPENING, Item, list_items
from lifebayes.data.reading.table import shown
from lifebayes.models.bugs import limits
from lifebayes.models.bugs.syntax import refusal

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|NA")
_HEADING = re.compile(
    r"[ \t#*]*(?:(data)|inits?|initial[ \t]+values?|start(?:s|ing[ \t]+values?)|chain)"
    r"(?:[ \t]+for)?(?:[ \t]+chain)?[ \t\d:.*#]*(?=$|list\b)",
    re.IGNORECASE | re.MULTILINE,
)
_COLUMN = re.compile(r"[ \t]*([^\W\d][\w.]*)[ \t]*\[[ \t]*((?:,[ \t]*[1-9]\d{0,5}[ \t]*)*)\]")
_END = re.compile(r"^\s*END\b", re.MULTILINE)
_GAP = re.compile(r"[\s;]*")


@dataclass
class Given:
    """An array with NaN for NA. An `abridged` one is a vector whose one NaN stands for "..."."""

    values: Floats
    place: str
    """Such as "Line 7", to begin a message."""
    abridged: bool = False


@dataclass
class Listing:
    """One list or table. An unnamed vector has the name ""."""

    arrays: dict[str, Given]
    place: str
    role: str | None = None
    """"data" or "starts", if a heading or the form says so."""


def without_comments(text: str) -> str:
    """The text, with every character in its place. A comment that is a heading stays."""

    def blank(comment: re.Match[str]) -> str:
        before = text[text.rfind("\n", 0, comment.start()) + 1 : comment.start()]
        heading = not before.strip() and _HEADING.fullmatch(comment[0])
        return comment[0] if heading else " " * len(comment[0])

    return COMMENT.sub(blank, text)


def is_heading(line: str) -> bool:
    return bool(_HEADING.match(line))


def listings(text: str, source: str = "") -> Iterator[Listing]:
    """The lists and tables in text that `without_comments` gave. Nothing else may be in it."""
    bare, position, role = COMMENT.sub(lambda found: " " * len(found[0]), text), 0, None

    def place(at: int) -> str:
        return f"{source}, line {_line(text, at)}" if source else f"Line {_line(text, at)}"

    while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        start = position
        if OPENING.match(bare, start) and text[start] != "#":
            items, position = list_items(bare, start)
            arrays = {item.name or "": _array(bare, item, place(item.position)) for item in items}
            yield Listing(arrays, place(start), role)
            role = None if role == "data" else role  # starts often follow with no heading
        elif heading := _HEADING.match(text, start):
            role, position = "data" if heading[1] else "starts", heading.end()
        elif _COLUMN.match(text, start):
            end = _END.search(bare, start)
            stop, position = end.span() if end else (len(text), len(text))
            columns = _table(bare[start:stop], _line(text, start))
            arrays = {name: Given(values, place(start)) for name, values in columns.items()}
            yield Listing(arrays, place(start), role or "data")
            role = None if role == "data" else role
        else:
            raise refusal(
                _line(text, start),
                f"cannot read {shown(text[start:].partition(chr(10))[0].strip())}. Data and starts are "
                "lists, such as list(N=2, x=c(0.2, 0.3)), or tables under a header such as `x[] y[]`. "
                "Put # before any other text.",
            )


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _number(cell: str) -> float | None:
    if not _NUMBER.fullmatch(cell):
        return None
    value = math.nan if cell == "NA" else float(cell)
    return None if math.isinf(value) else value


def _array(text: str, item: Item, place: str) -> Given:
    name = item.name or "the vector"
    abridged = item.cells.count("...") == 1 and len(item.dims) == 1 and "NA" not in item.cells
    numbers = [math.nan if abridged and cell == "..." else _number(cell) for cell in item.cells]
    if None in numbers:
        bad = numbers.index(None)
        position = item.position
        for _ in range(bad):
            position = text.index(",", position) + 1
        raise refusal(
            _line(text, _GAP.match(text, position).end()),  # type: ignore[union-attr]
            f"value {bad + 1} of {name} is {shown(item.cells[bad])}, but it must be a finite number "
            "or NA. Put a comma between values, and a point before decimals.",
        )
    dims = [int(size) if re.fullmatch(r"[0-9]{1,9}", size) else 0 for size in item.dims]
    if math.prod(dims) != len(numbers) or len(dims) > limits.MAX_DIMENSIONS:
        raise refusal(
            _line(text, item.position),
            f"{name} has {len(numbers)} values, but .Dim is {shown(', '.join(item.dims))}. Give up to "
            "10 sizes whose product is the number of values.",
        )
    if not dims and item.name is None:
        raise refusal(
            _line(text, item.position),
            f"the number {item.cells[0]} has no name. Write name=value, with a point before decimals.",
        )
    return Given(np.array(numbers, float).reshape(dims), place, abridged)


def _table(text: str, line: int) -> dict[str, Floats]:
    """A header such as `n[] y[,1] y[,2]`, and a row of numbers on each line."""
    header, *lines = text.split("\n")
    heads = [
        (name, tuple(map(int, re.findall(r"\d+", at)))) for name, at in _COLUMN.findall(header)
    ]
    if _COLUMN.sub("", header).strip() or len(set(heads)) < len(heads):
        raise refusal(
            line,
            f"cannot read the header {shown(header.strip())}. Name each column once, as in "
            "`x[] y[,1] y[,2]`, between spaces.",
        )
    rows = []
    for number, row in enumerate(lines, line + 1):
        if cells := [_number(cell) for cell in row.split()]:
            if len(cells) != len(heads) or None in cells:
                raise refusal(
                    number,
                    f"the row is {shown(row.strip())}, but it must hold {len(heads)} numbers between "
                    "spaces. Write NA for a missing one, and END after the last row.",
                )
            rows.append(cells)
    if not rows:
        raise refusal(line, "the table has no rows. Put them under its header.")
    table, arrays = np.array(rows, float), {}
    for name in dict(heads):
        own = sorted((at, column) for column, (other, at) in enumerate(heads) if other == name)
        dims = own[-1][0]
        if math.prod(dims) != len(own) or any(
            at != tuple(i + 1 for i in index)
            for (at, _), index in zip(own, np.ndindex(dims), strict=True)
        ):
            raise refusal(line, f"the header lacks a column of {name}. Give all, if only as NA.")
        arrays[name] = table[:, [column for _, column in own]].reshape(-1, *dims)
    return arrays


def from_mapping(mapping: Mapping[str, Any], place: str) -> Listing:
    """Numbers and arrays by name, with None, NaN or a mask for NA."""
    arrays = {}
    for name, value in mapping.items():
        try:
            if np.asarray(value).dtype.kind not in "biufO":
                raise TypeError
            values = np.ma.filled(np.ma.array(value, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError):
            values = np.array(np.inf)
        if np.isinf(values).any() or not values.size:
            raise InputError(
                f"{place}: {name} is {shown(repr(value))}, but it must be a finite number or a "
                "rectangular array of them. Write None for a missing value."
            )
        arrays[str(name)] = Given(np.array(values, order="C"), place)
    return Listing(arrays, place)
