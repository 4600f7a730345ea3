"""Text files: tables with any usual separator, and bare lists of numbers."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
from numpy.dtypes import StringDType

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.cells.numbers import is_number, range_ends
from lifebayes.data.reading.columns.headers import parse_header
from lifebayes.data.reading.formats import large_text, table_finder
from lifebayes.data.reading.formats.table_finder import Row
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import Column, RawTable, shown

_SEPARATORS = ("\t", ";", "|", ",", " ")
_DECLARED = re.compile(rb'"?sep=([\t -~])"?[ \t,;]*(?=[\r\n])', re.I)


def read_delimited(content: bytes, options: Options) -> RawTable:
    """The table in UTF-8 `content`."""
    if re.match(rb'\s*(\[\s*\{|\{\s*"|<[?!a-zA-Z])', content):
        raise InputError("The file looks like JSON, XML or HTML. Save the table as CSV or .xlsx.")
    separator: str | None
    if declared := _DECLARED.match(content):
        content, separator = content[declared.end() :], declared[1].decode()
    else:
        separator = _separator(content, options)
    if separator is None:
        if table := _bare_list(content, options):
            return table
        separator = _headless_separator(content, options)
    rows, head = _rows(content, separator), _head(content, separator)
    if line := _header_over_row_names(content, head, separator, options):
        rows = ((n, ["row names", *cells] if n == line else cells) for n, cells in rows)
    table = None if line else large_text.read_regular(content, head, separator, options)
    table = table or table_finder.build_table(rows, options, StringDType(), "line")
    table.separator = separator
    return table


def _header_over_row_names(
    content: bytes, head: list[Row], separator: str | None, options: Options
) -> int | None:
    """The line of a header that lacks a name for the first column, as R writes it."""
    if (position := table_finder.find_header(head, options)) is None or not (
        below := head[position + 1 :]
    ):
        return None
    line, names = head[position]
    firsts = [cells[0] for _, cells in below]
    if (
        any(len(cells) != len(names) + 1 for _, cells in below)
        or not all(cells[-1] for _, cells in below)
        or len(set(firsts)) < len(firsts)
    ):
        return None
    # Otherwise the extra field could be the front of a number such as 1,234.
    quoted = all(f'"{name}"'.encode() in content[:1_000_000] for name in (*names, *firsts))
    runs = [[str(i + first) for i in range(len(firsts))] for first in (0, 1)]
    numbered = separator != "," and len(firsts) > 2 and firsts in runs
    return line if quoted or numbered else None


def _rows(content: bytes, separator: str | None) -> Iterator[Row]:
    """The rows that are not empty. With no separator, each line is one cell."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator is None:
        for number, line in enumerate(lines, 1):
            text = line.strip().rstrip(",; \t").strip()
            if text := text[1:-1].strip() if re.fullmatch('"[^"]*"', text) else text:
                yield number, [text]
        return
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif re.search(rb'" +(?:[\r\n]|\Z|' + re.escape(separator.encode()) + b")", content):
        padding = re.compile(rf'(?<=") +(?=$|{re.escape(separator)})')
        lines = (padding.sub("", line) for line in lines)
    number = 1
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for row in reader:
            cells = list(map(str.strip, row))
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise _Malformed(
            f"Line {number} cannot be split into cells ({error}). Check that each quote is closed "
            "at the end of its cell."
        ) from None


class _Malformed(InputError):
    """A line that is not valid CSV under one separator."""


def _head(content: bytes, separator: str | None) -> list[Row]:
    head = []
    try:
        for row in islice(
            table_finder.without_comments(_rows(content, separator), []), table_finder.HEAD
        ):
            head.append(row)
    except _Malformed:
        pass
    return head


def _separator(content: bytes, options: Options) -> str | None:
    """The separator under which a header of several columns best fits the rows below it."""
    scores: dict[str, tuple[int, float]] = {}
    for separator in _SEPARATORS:
        if separator.encode() not in content[:1_000_000]:
            continue
        head = _head(content, separator)
        if (position := table_finder.find_header(head, options)) is None:
            continue
        names, below = head[position][1], [cells for _, cells in head[position + 1 :]]
        fits = sum(len(cells) == len(names) for cells in below) / len(below) if below else 1
        if _header_over_row_names(content, head, separator, options):
            names, fits = ["", *names], 1
        known = len(table_finder.known_names(names, options))
        if len(names) < 2 or (max(map(len, below), default=0) < 2 and known < 2):
            continue
        if separator == " " and (
            scores or fits < 0.8 or not below or any(name[:1] in "([" for name in names)
        ):
            continue
        scores[separator] = (known, fits)
    return max(scores, key=scores.__getitem__, default=None)


def _headless_separator(content: bytes, options: Options) -> str | None:
    """The separator of columns that have no header, or None for a single column."""
    head = _head(content, None)
    texts = [cells[0] for _, cells in head]
    name = None
    if (position := table_finder.find_header(_itemised(head), options)) is not None:
        name = texts[position]
        head, texts = head[position + 1 :], texts[position + 1 :]
    if not texts:
        return None
    by_position = any(column.isdigit() for column in options.columns) and len(options.columns) > 1
    single = sum(is_number(text) or range_ends(text) is not None for text in texts)
    if single > len(texts) / 2 and not by_position:
        is_time = name is not None and parse_header(name).role in ("time", "time?")
        flags = all(re.fullmatch(r"\d+,[01]", text) for text in texts)
        pairs = all(re.fullmatch(r"\d+,\d+\+?", text) for text in texts) and not is_time
        spaced = name is None and any(re.fullmatch(r"\d{1,3}( \d{3})+", text) for text in texts)
        if (flags or pairs or spaced) and options.decimal is None:
            line, (text,) = next(row for row in head if re.search("[, ]", row[1][0]))
            raise ask(
                f"Line {line}: {shown(text)} could be one number or two columns. For one number, "
                "give its decimal mark with --decimal , or --decimal . For columns, add a header "
                "such as time,event, or give positions, such as --time 1 --event 2."
            )
        return None
    return next((s for s in _SEPARATORS if sum(s in t for t in texts) > len(texts) / 2), None)


def _bare_list(content: bytes, options: Options) -> RawTable | None:
    """Numbers that run along lines, as in a paper, if they cannot be a table with no header."""
    head = _head(content, None)
    position = table_finder.find_header(_itemised(head), options)
    first = 0 if position is None else position + 1
    rows = [_items(cells[0]) for _, cells in head[first:]]
    if options.columns or not rows or max(map(len, rows)) < 2:
        return None
    items = [item for row in rows for item in row]
    if len(rows) == 1:
        text = head[first][1][0]
        if is_number(text) and len(items) == 2:
            return None
        if len(items) <= 4 and {"0", "1"} & set(items[1:]) and not _rising(items):
            return None  # a time and its status
    elif all(is_number(cells[0]) or range_ends(cells[0]) for _, cells in head[first:]):
        return None
    else:
        width = len(rows[0])
        wrapped = width >= 5 and len({len(row) for row in rows}) > 1 and "0" not in items
        if not (wrapped or (width >= 4 and _rising(items))):
            return None
    if sum(map(is_number, items)) <= len(items) / 2:
        return None

    notes = [f"Skipped above the numbers: {shown(cells[0])}." for _, cells in head[:first]]
    notes.append("The file is a list of times.")
    lines: list[int] = []
    cells: list[str] = []
    for line, (text,) in islice(
        table_finder.without_comments(_rows(content, None), notes), first, None
    ):
        found = _items(text)
        limits.check_shape(len(cells) + len(found), 1)
        cells += found
        lines += [line] * len(found)
    column = Column("time", np.array(cells, StringDType()))
    if position is not None:
        column.unit_row = parse_header(head[position][1][0]).unit or ""
    separator = "," if re.search(r"\d\+?, ", head[first][1][0]) else None
    return RawTable([column], lambda row: f"line {lines[row]}", notes, separator)


def _itemised(lines: list[Row]) -> list[Row]:
    """`lines`, with those that are mostly values split up, so that none passes for a header."""
    rows = []
    for number, (text,) in lines:
        items = table_finder.filled(_items(text[:10000]))[:20]
        numeric = sum(map(table_finder.is_value, items))
        is_data = numeric > len(items) / 2 or (numeric and re.search(r"^\d+ \w$|\d[,;\t]", text))
        rows.append((number, items if is_data else [text]))
    return rows


def _items(line: str) -> list[str]:
    line = re.sub(r"^(c?\(|\[)|[)\]]$|(?<=\d)\.$", "", line).strip()
    spaced = ";" in line or re.search(r"[ \t]", line)
    if spaced and not re.search(r"\.\d+,\d|,\d+,\d+,\d", line):
        return re.split(r"[ \t]*;[ \t]*|,[ \t]+|[ \t]+", line)
    return re.split(r"[ \t]*[,;][ \t]*|[ \t]+", line) if line else []


def _rising(items: list[str]) -> bool:
    try:
        values = [float(item.rstrip("+").replace(",", ".")) for item in items]
    except ValueError:
        return False
    return all(a <= b for a, b in pairwise(values))
