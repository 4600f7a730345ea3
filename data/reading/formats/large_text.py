"""Large text tables whose lines are all alike, split by Arrow in place of a loop over lines."""

import re
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from lifebayes.core.arguments import Floats
from lifebayes.data.reading import limits
from lifebayes.data.reading.cells.numbers import shown_mark
from lifebayes.data.reading.formats import table_finder
from lifebayes.data.reading.options import Options
from lifebayes.data.reading.table import CodedCells, Column, RawTable

MIN_BYTES = 500_000
"""Below this, importing Arrow takes longer than it saves."""
_SAMPLE = 1000
"""The cells that show a column's decimal mark, and whether its values recur."""
_SHORT_TEXT = 16
"""ASCII cells up to this length are quicker to copy as bytes."""
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


def read_regular(
    content: bytes, head: list[table_finder.Row], separator: str | None, options: Options
) -> RawTable | None:
    """The table that `table_finder.build_table` would give, or None if some line needs more care."""
    if len(content) < MIN_BYTES or separator == " " or len(head) < table_finder.HEAD:
        return None
    notes: list[str] = []
    heading = table_finder.read_heading(head, options, "line", notes)
    first, _ = head[heading.rows]
    start = _start_of_line(content, first)
    stop = len(content.rstrip(b"\r\n"))
    marks = [b"#", b"```", *([] if separator else [b",", b";", b'"'])]
    if any(mark in content for mark in marks) or not _plainly_quoted(content, start, separator):
        return None
    rows = content.count(b"\n", start, stop) + 1
    if rows > limits.MAX_ROWS or rows * len(heading.names) > limits.MAX_CELLS:
        return None
    limits.check_shape(rows, len(heading.names))
    texts = _split(memoryview(content)[start:stop], separator or ",", len(heading.names))
    if texts is None or len(texts[0]) != rows:
        return None
    columns = [_column(text, options.decimal) for text in texts]
    if (
        all(column.floats is None for column in columns)
        and np.logical_and.reduce([column.cells == "" for column in columns]).any()
    ):
        return None
    return table_finder.headed(columns, heading, lambda row: f"line {first + row}", notes)


def _start_of_line(content: bytes, number: int) -> int:
    start = 0
    for _ in range(number - 1):
        line = _LINE.match(content, start)
        if line:
            start = line.end()
    return start


def _plainly_quoted(content: bytes, start: int, separator: str | None) -> bool:
    """Whether each pair of quotes wraps one whole cell on one line, as all parsers agree."""
    if content.find(b'"', start) < 0:
        return True
    codes = np.frombuffer(b"\n" + content[start:] + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    edges = list(f"\r\n{separator}".encode())
    before, after = codes[quotes[::2] - 1], codes[quotes[1::2] + 1]
    return len(quotes) % 2 == 0 and bool(np.isin(np.r_[before, after], edges).all())


def _split(body: memoryview, separator: str, width: int) -> list[Any] | None:
    import pyarrow as pa
    from pyarrow import compute, csv

    names = [str(i) for i in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [compute.utf8_trim_whitespace(column).combine_chunks() for column in table.columns]


def _column(text: Any, decimal: str | None) -> Column:
    sample = text[:_SAMPLE].to_pylist()
    mark = shown_mark(sample)
    if len(set(sample)) < _SAMPLE / 2:
        coded = text.dictionary_encode()
        values, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.intp)
        short = all(value.isascii() and len(value) <= _SHORT_TEXT for value in values)
        cells = np.array(values, "S" if short else StringDType()).take(codes)
        cells = cells.astype(StringDType()) if short else cells
        floats = _floats(coded.dictionary, decimal or mark)
        floats = None if floats is None else floats[codes]
        return Column("", cells, floats=floats, coded=CodedCells(values, codes))
    floats = _floats(text, decimal or mark)
    if floats is not None and mark == ".":  # measurements, whose spelling is of no use
        return Column("", floats, floats=floats)
    return Column("", text.to_numpy(zero_copy_only=False).astype(StringDType()), floats=floats)


def _floats(text: Any, mark: str | None) -> Floats | None:
    """The values of `text`, if all are finite numbers that can be read in only one way."""
    import pyarrow as pa
    from pyarrow import compute

    if mark != "." and compute.any(compute.match_substring(text, ".")).as_py():
        return None
    try:
        floats: Floats = text.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return floats if np.isfinite(floats).all() else None
