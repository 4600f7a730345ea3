"""Text files: finding the separator, and reading the table with it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from numpy.dtypes import StringDType

from lifebayes.core.errors import InputError
from lifebayes.data.reading.cells.numbers import is_number_or_range
from lifebayes.data.reading.columns.headers import parse_header
from lifebayes.data.reading.formats import large_text, table_finder
from lifebayes.data.reading.formats.bare_lists import Line, first_lines, read_bare_list
from lifebayes.data.reading.formats.table_finder import Row
from lifebayes.data.reading.formats.text_rows import first_rows, split_rows
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import RawTable, shown

_SEPARATORS = ("\t", ";", "|", ",", " ")
"""Of two that fit equally well the earlier wins, since the later also occur within cells."""
_DECLARED = re.compile(rb'"?sep=([\t -~])"?[ \t,;]*(?=[\r\n])', re.I)
"""The first line with which a file tells Excel its separator."""
_MARKUP = re.compile(rb'\s*(\[\s*\{|\{\s*"|<[?!a-zA-Z])')
_HEAD_BYTES = 1_000_000
"""The first rows are taken to lie within this, so that a large file is not searched to its end."""
_MIN_SHARE_SPACED = 0.8
"""Spaces part columns only if this share of the rows has the header's width. A rule of thumb."""


class _SeparatorScore(NamedTuple):
    """How well a separator splits the first rows. The first field counts most."""

    known_names: int
    share_as_wide_as_header: float


def read_delimited(content: bytes, options: Options) -> RawTable:
    """The table in UTF-8 `content`."""
    if _MARKUP.match(content):
        raise InputError("The file looks like JSON, XML or HTML. Save the table as CSV or .xlsx.")
    declared = _DECLARED.match(content)
    if declared:
        return _read_with(declared[1].decode(), content[declared.end() :], options)
    separator = _best_separator(content, options)
    if separator is not None:
        return _read_with(separator, content, options)
    bare_list = read_bare_list(content, options)
    if bare_list is not None:
        return bare_list
    return _read_with(_headless_separator(content, options), content, options)


def _read_with(separator: str | None, content: bytes, options: Options) -> RawTable:
    head = first_rows(content, separator)
    short_header = _header_over_row_names(content, head, separator, options)
    table = None
    if short_header is None:
        table = large_text.read_regular(content, head, separator, options)
    if table is None:
        rows = split_rows(content, separator)
        if short_header is not None:
            rows = _with_first_name(rows, short_header)
        table = table_finder.build_table(rows, options, StringDType(), "line")
    table.separator = separator
    return table


def _with_first_name(rows: Iterator[Row], header_line: int) -> Iterator[Row]:
    for line, cells in rows:
        yield line, ["row names", *cells] if line == header_line else cells


def _header_over_row_names(
    content: bytes, head: list[Row], separator: str | None, options: Options
) -> int | None:
    """The line of a header that lacks a name for the first column, as R writes it."""
    position = table_finder.find_header(head, options)
    if position is None:
        return None
    line, names = head[position]
    below = [cells for _, cells in head[position + 1 :]]
    if not below or not all(len(cells) == len(names) + 1 and cells[-1] for cells in below):
        return None
    row_names = [cells[0] for cells in below]
    if len(set(row_names)) < len(row_names):
        return None

    # Unless it is quoted or numbers the rows, the extra field could be the front of 1,234.
    start = content[:_HEAD_BYTES]
    are_quoted = all(f'"{name}"'.encode() in start for name in (*names, *row_names))
    runs = [[str(first + i) for i in range(len(row_names))] for first in (0, 1)]
    are_numbered = separator != "," and len(row_names) > 2 and row_names in runs
    return line if are_quoted or are_numbered else None


def _best_separator(content: bytes, options: Options) -> str | None:
    """The separator under which a header of several columns best fits the rows below it."""
    start = content[:_HEAD_BYTES]
    scores: dict[str, _SeparatorScore] = {}
    for separator in _SEPARATORS:
        if separator == " " and scores:
            break  # spaces are the last resort
        score = _score(separator, content, options) if separator.encode() in start else None
        if score is not None:
            scores[separator] = score
    return max(scores, key=scores.__getitem__, default=None)


def _score(separator: str, content: bytes, options: Options) -> _SeparatorScore | None:
    """None if `separator` gives no header of several columns."""
    head = first_rows(content, separator)
    position = table_finder.find_header(head, options)
    if position is None:
        return None
    _, names = head[position]
    widths = [len(cells) for _, cells in head[position + 1 :]]
    if _header_over_row_names(content, head, separator, options):
        names = ["", *names]
    share = widths.count(len(names)) / len(widths) if widths else 1
    known = len(table_finder.known_names(names, options))

    splits_the_rows = max(widths, default=0) >= 2
    if len(names) < 2 or not (splits_the_rows or known >= 2):
        return None
    if separator == " ":
        splits_off_a_unit = any(name[:1] in "([" for name in names)  # Time (h)
        if share < _MIN_SHARE_SPACED or not widths or splits_off_a_unit:
            return None
    return _SeparatorScore(known, share)


def _headless_separator(content: bytes, options: Options) -> str | None:
    """The separator of columns that have no header, or None for a single column."""
    heading, body = first_lines(content, options)
    texts = [line.text for line in body]
    half = len(texts) / 2
    by_position = len(options.columns) > 1 and any(name.isdigit() for name in options.columns)
    if sum(map(is_number_or_range, texts)) > half and not by_position:
        if options.decimal is None:
            _ask_if_two_columns(body, name=heading[-1].text if heading else None)
        return None
    for separator in _SEPARATORS:
        if sum(separator in text for text in texts) > half:
            return separator
    return None


def _ask_if_two_columns(body: list[Line], name: str | None) -> None:
    """Lines such as `120,1` and `1 200` are numbers, but they may also be pairs of cells."""
    texts = [line.text for line in body]
    headed_as_time = name is not None and parse_header(name).role in ("time", "time?")
    end_in_flags = all(re.fullmatch(r"\d+,[01]", text) for text in texts)
    are_pairs = not headed_as_time and all(re.fullmatch(r"\d+,\d+\+?", text) for text in texts)
    are_spaced = name is None and any(re.fullmatch(r"\d{1,3}( \d{3})+", text) for text in texts)
    if end_in_flags or are_pairs or are_spaced:
        line = next(line for line in body if re.search("[, ]", line.text))
        raise ask(
            f"Line {line.number}: {shown(line.text)} could be one number or two columns. For one "
            "number, give its decimal mark with --decimal , or --decimal . For columns, add a header "
            "such as time,event, or give positions, such as --time 1 --event 2."
        )
