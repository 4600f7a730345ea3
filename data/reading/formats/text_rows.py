"""Splitting UTF-8 text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from lifebayes.core.errors import InputError
from lifebayes.data.reading.formats import table_finder
from lifebayes.data.reading.formats.table_finder import Row


class _Malformed(InputError):
    """A line that is not valid CSV under one separator."""


def split_rows(content: bytes, separator: str | None) -> Iterator[Row]:
    """The rows that are not empty. With no separator, each line is one cell."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator is None:
        return _whole_lines(lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif re.search(rb'" +(?:[\r\n]|\Z|' + re.escape(separator.encode()) + b")", content):
        # Strict CSV allows no spaces after a closing quote.
        padding = re.compile(rf'(?<=") +(?=$|{re.escape(separator)})')
        lines = (padding.sub("", line) for line in lines)
    return _separated(lines, separator)


def first_rows(content: bytes, separator: str | None) -> list[Row]:
    """The rows among which the header must be, as far as `separator` can split them."""
    rows = table_finder.without_comments(split_rows(content, separator), notes=[])
    head = []
    with suppress(_Malformed):
        for row in islice(rows, table_finder.HEAD):
            head.append(row)
    return head


def _whole_lines(lines: Iterator[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        text = line.strip().rstrip(",; \t").strip()
        if re.fullmatch('"[^"]*"', text):
            text = text[1:-1].strip()
        if text:
            yield number, [text]


def _separated(lines: Iterator[str], separator: str) -> Iterator[Row]:
    number = 1  # of the line on which the next row begins; a quoted cell may span several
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
