"""Times that run along lines, as a paper prints them: `1.5, 2.5, 3+, 4, 9`.

The difficulty is to tell them from a table with no header. The thresholds are rules of thumb.
"""

import re
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from lifebayes.data.reading import limits
from lifebayes.data.reading.cells.numbers import is_number, is_number_or_range
from lifebayes.data.reading.columns.headers import parse_header
from lifebayes.data.reading.formats import table_finder
from lifebayes.data.reading.formats.text_rows import first_rows, split_rows
from lifebayes.data.reading.options import Options
from lifebayes.data.reading.table import Column, RawTable, shown

_WIDEST_TABLE = 4
"""A table with no header seldom has more columns than time, status, count and entry."""
_CHARACTERS_JUDGED = 10_000
_ITEMS_JUDGED = 20
"""A line is told from a header by its beginning, since one line may hold the whole list."""

_WRAPPING = re.compile(r"^(c?\(|\[)|[)\]]$|(?<=\d)\.$")
"""The brackets of R or Python, and the full stop of a sentence."""
_COMMA_BETWEEN_NUMBERS = re.compile(r"\.\d+,\d|,\d+,\d+,\d")
_ROW_OF_TABLE = re.compile(r"^\d+ \w$|\d[,;\t]")


class Line(NamedTuple):
    number: int
    text: str


def first_lines(content: bytes, options: Options) -> tuple[list[Line], list[Line]]:
    """The first lines, unsplit: those down to the header if there is one, and those below."""
    lines = [Line(number, text) for number, (text,) in first_rows(content, None)]
    position = table_finder.find_header(
        [(line.number, _as_cells(line.text)) for line in lines], options
    )
    first = 0 if position is None else position + 1
    return lines[:first], lines[first:]


def read_bare_list(content: bytes, options: Options) -> RawTable | None:
    """The list as one column, or None if the lines could be a table with no header."""
    heading, body = first_lines(content, options)
    if options.columns or not _is_list([line.text for line in body]):
        return None

    notes = [f"Skipped above the numbers: {shown(line.text)}." for line in heading]
    notes.append("The file is a list of times.")
    line_numbers: list[int] = []
    cells: list[str] = []
    rows = table_finder.without_comments(split_rows(content, None), notes)
    for number, (text,) in islice(rows, len(heading), None):
        items = _items(text)
        limits.check_shape(len(cells) + len(items), 1)
        cells += items
        line_numbers += [number] * len(items)

    column = Column("time", np.array(cells, StringDType()))
    if heading:
        column.unit_row = parse_header(heading[-1].text).unit or ""
    separator = "," if re.search(r"\d\+?, ", body[0].text) else None
    return RawTable([column], lambda row: f"line {line_numbers[row]}", notes, separator)


def _is_list(texts: list[str]) -> bool:
    rows = [_items(text) for text in texts]
    items = [item for row in rows for item in row]
    if max(map(len, rows), default=0) < 2 or sum(map(is_number, items)) <= len(items) / 2:
        return False

    if len(rows) == 1:
        is_one_number = is_number(texts[0]) and len(items) == 2  # 1,5
        has_status = len(items) <= _WIDEST_TABLE and bool({"0", "1"} & set(items[1:]))
        return not is_one_number and (not has_status or _are_rising(items))
    if all(map(is_number_or_range, texts)):
        return False  # one to a line
    width = len(rows[0])
    is_ragged = len({len(row) for row in rows}) > 1
    is_wrapped = width > _WIDEST_TABLE and is_ragged and "0" not in items
    return is_wrapped or (width >= _WIDEST_TABLE and _are_rising(items))


def _as_cells(text: str) -> list[str]:
    """A line that is mostly values is split up, so that it cannot pass for a header."""
    items = table_finder.filled(_items(text[:_CHARACTERS_JUDGED]))[:_ITEMS_JUDGED]
    values = sum(map(table_finder.is_value, items))
    is_data = values > len(items) / 2 or (values and _ROW_OF_TABLE.search(text))
    return items if is_data else [text]


def _items(text: str) -> list[str]:
    text = _WRAPPING.sub("", text).strip()
    if not text:
        return []
    if re.search(r"[; \t]", text) and not _COMMA_BETWEEN_NUMBERS.search(text):
        # Something else parts the items, so a comma with no space after it is within a number.
        return re.split(r"[ \t]*;[ \t]*|,[ \t]+|[ \t]+", text)
    return re.split(r"[ \t]*[,;][ \t]*|[ \t]+", text)


def _are_rising(items: list[str]) -> bool:
    try:
        values = [float(item.rstrip("+").replace(",", ".")) for item in items]
    except ValueError:
        return False
    return all(earlier <= later for earlier, later in pairwise(values))
