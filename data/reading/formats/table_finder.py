"""Finding the table among a file's rows: its title, header, units and body."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import batched, chain, islice, pairwise, zip_longest
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.cells.dates import is_date
from lifebayes.data.reading.cells.numbers import is_number, range_ends
from lifebayes.data.reading.cells.periods import is_period
from lifebayes.data.reading.columns.headers import fold, parse_header, unit_named
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import MISSING, Column, RawTable, listed, shown

Row = tuple[int, list[Any]]
"""A line number, and cells that are trimmed and "" where empty."""
Merge = tuple[int, int, int, int]
"""The first and last line of merged cells, and their first and last column counted from 0."""

HEAD = 100
"""The header is among this many rows that are not empty."""
_CHUNK = 256
_COMMENT = re.compile(r"#(\s|#|$)|```")


@dataclass
class Heading:
    """What stands above the data."""

    names: list[str]
    units: list[Any]
    rows: int
    """How many of the rows that are not empty it takes up."""


def filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != ""]


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell) or range_ends(cell) is not None


def known_names(cells: list[Any], options: Options) -> list[int]:
    """The positions of the cells that read as the names of columns with a role."""
    named = {fold(name) for name in options.columns if not name.isdigit()}
    return [
        i
        for i, cell in enumerate(cells[: limits.MAX_COLUMNS])
        if isinstance(cell, str)
        and cell
        and not is_value(cell)
        and (parse_header(cell).is_known or fold(cell) in named)
    ]


def find_header(rows: list[Row], options: Options) -> int | None:
    """The position of the header among the first `rows` of a file, if there is one."""
    best: tuple[int, int, int] | None = None
    for i, (_, cells) in enumerate(rows):
        names = filled(cells)[: limits.MAX_COLUMNS]
        known = known_names(cells, options)
        if _heads_chart(cells, known, options):
            return i
        if is_number(names[0]) and len(known) < 2:
            break
        if any(
            _heads_chart(row, known_names(row, options), options) for _, row in rows[i + 1 :][:1]
        ):
            continue  # a banner over a chart's periods
        numbered = any(map(is_value, names))
        if (numbered and (len(known) < 2 or best)) or names[0] in MISSING:
            continue
        below = [row for _, row in rows[i + 1 : i + 3]]
        if below and _is_unit_row(below[0]):
            del below[0]
        if below and any(is_value(below[0][j]) for j in known if j < len(below[0])):
            return i
        if not (best and _is_unit_row(cells) and best[2] == i - 1) and not numbered:
            # Among rows with no known names, the last before the numbers is the header.
            has_data = bool(below) and any(map(is_value, below[0][: limits.MAX_COLUMNS]))
            best = max(best or (0, 0, 0), (len(names) + len(known), has_data, i))
    return best[2] if best else None


def build_table(
    rows: Iterable[Row], options: Options, dtype: DTypeLike, noun: str, merges: Sequence[Merge] = ()
) -> RawTable:
    """The table in `rows`, none of them empty. `noun` is what messages call a row."""
    notes: list[str] = []
    body = without_comments(rows, notes)
    head = list(islice(body, HEAD))
    _lower_merged_names(head, merges, options)
    heading = read_heading(head, options, noun, notes)
    head, names = head[heading.rows :], heading.names
    is_text = np.dtype(dtype).kind == "T"
    if not is_text:  # a sheet's columns are aligned, so one with no header is harmless
        names += [""] * (max(len(cells) for _, cells in head) - len(names))
    lines, widths, arrays = _transpose(chain(head, body), len(names), dtype, noun)
    columns = [Column("", cells) for cells in arrays]
    if _fill_merged(columns, names, lines, merges):
        notes.append("A merged cell gives its value to each row that it covers.")
    table = headed(columns, heading, lambda row: f"{noun} {lines[row]}", notes)
    if is_text:
        kept = [0] + [column in table.columns for column in columns]
        table.widths = np.cumsum(kept)[np.minimum(widths, len(names))]
    return table


def read_heading(head: list[Row], options: Options, noun: str, notes: list[str]) -> Heading:
    """The names and units of the columns, from the first rows of a file."""
    if not head:
        raise InputError("The file is empty. It must hold at least one time.")
    if (position := find_header(head, options)) is None:
        return Heading(_positional_names(head, options, noun), [], 0)
    names = [" ".join(str(cell).split()) for cell in head[position][1]]
    heading = Heading(names, [], position + 1)
    _refuse_damaged_number(head[position], options, noun)
    notes += _skipped(head[:position], len(filled(names)), noun)
    if len(head) > heading.rows and _is_unit_row(head[heading.rows][1]):
        line, heading.units = head[heading.rows]
        heading.rows += 1
        notes.append(f"{noun.capitalize()} {line} gives the units.")
    if len(head) == heading.rows:
        raise InputError(f"There are no data below {shown(listed(filled(names)))}. Add the times.")
    return heading


def headed(
    columns: list[Column], heading: Heading, label: Callable[[int], str], notes: list[str]
) -> RawTable:
    """The table of `columns` under `heading`, less those with no name and no cells."""
    kept = []
    units = chain(heading.units, [""] * len(columns))
    for i, (column, name, unit) in enumerate(zip(columns, heading.names, units, strict=False), 1):
        column.name, column.unit_row = name or f"column {i}", str(unit or "").strip("()[]")
        if name or (column.cells != "").any():
            kept.append(column)
    table = RawTable(kept, label, notes)
    _refuse_second_header(table)
    return table


def _lower_merged_names(head: list[Row], merges: Sequence[Merge], options: Options) -> None:
    """Where a header takes two rows, copy the names that span both into the lower one."""
    for (line, above), (after, below) in pairwise(head if merges else ()):
        if any(map(is_value, above[: limits.MAX_COLUMNS])):
            return
        tall = {left for top, bottom, left, _ in merges if (top, bottom) == (line, after)}
        if tall & set(known_names(above, options)) and not _is_unit_row(below):
            for i in sorted(tall & set(range(len(above)))):
                below.extend([""] * (i + 1 - len(below)))
                below[i] = above[i]
            return


def _fill_merged(
    columns: list[Column], names: list[str], lines: NDArray[np.intp], merges: Sequence[Merge]
) -> bool:
    """Copy merged cells down, and numbers across too. Says whether there were any."""
    covered = 0
    for top, bottom, left, right in merges:
        first, stop = np.searchsorted(lines, [top, bottom + 1])
        if first >= stop or lines[first] != top or left >= len(columns):
            continue
        value = columns[left].cells[first]
        for i in range(left, min(right + 1, len(columns)) if is_value(value) else left + 1):
            column, start = columns[i], first + (i == left)
            if value != "" and start < stop and (i == left or names[i]):
                covered += stop - start
                limits.check_shape(1 + covered // len(columns), len(columns))
                if column.merged is None:
                    column.merged = np.zeros(len(lines), dtype=bool)
                column.cells[start:stop], column.merged[start:stop] = value, True
    return covered > 0


def without_comments(rows: Iterable[Row], notes: list[str]) -> Iterator[Row]:
    """`rows` less code fences and lines that start with `# `, which `notes` then names."""
    skipped = []
    for row in rows:
        first = row[1][0]
        # "#" also heads a column of row numbers, and "# 12" may name a unit.
        if (
            isinstance(first, str)
            and first[:1] in "#`"
            and _COMMENT.match(first)
            and (len(filled(row[1])) == 1 or (len(first) > 12 and not any(map(is_value, row[1]))))
        ):
            skipped.append(row[0])
        else:
            yield row
    if skipped:
        notes.append(f"Comment lines are skipped: {listed(skipped)}.")


def _heads_chart(cells: list[Any], known: list[int], options: Options) -> bool:
    """Whether `cells` are the header of a Nevada chart: the units shipped, and then periods."""
    named = fold(options.shipped or "")
    return any(
        (parse_header(cells[i]).tally in ("shipped", "units") or fold(cells[i]) == named)
        and sum(map(is_period, cells[i + 1 : i + 5])) >= 2
        for i in known
    )


def _is_unit_row(cells: list[Any]) -> bool:
    texts = filled(cells)
    if not all(isinstance(text, str) and not is_value(text) for text in texts):
        return False
    plain = [text for text in texts if not (text[0] in "([" or text in MISSING)]
    if not plain:
        dashes = len(cells) > 1 and set(texts) <= {"-", "–", "—"}
        return dashes or any(text[0] in "([" for text in texts)
    others = [text for text in plain if not unit_named(text)]
    roles = {parse_header(text).role for text in others} - {"count", "count?", "count+", "id"}
    return len(others) < len(plain) and roles <= {None} and all(len(t) <= 8 for t in others)


def _positional_names(head: list[Row], options: Options, noun: str) -> list[str]:
    used = {i for _, cells in head for i, cell in enumerate(cells) if cell != ""}
    if len(used) > 1 and not options.columns:
        raise ask(
            f"{noun.capitalize()} {head[0][0]} is {shown(listed(filled(head[0][1])))}: there are "
            "several columns but no header. Add one, such as time,event, or give positions, such "
            "as --time 1 --event 2. For a list of failure times, put one on each line."
        )
    return ["time" if used == {i} else "" for i in range(max(used) + 1)]


def _refuse_damaged_number(header: Row, options: Options, noun: str) -> None:
    """The first cell of a bare list, if mistyped, must not pass for its header."""
    line, cells = header
    name, *others = filled(cells)
    if others or known_names(cells, options):
        return
    if re.search(r"^[^\w(]|^\d| \d[\d.,]*$|^\w?\d\d", name):
        raise ask(
            f"{noun.capitalize()} {line}: {shown(name)} is not a number. Correct it, or if it is "
            f"the header, give --time {shown(name)}."
        )


def _skipped(rows: list[Row], width: int, noun: str) -> list[str]:
    for line, cells in rows:
        if len(filled(cells)) >= width and sum(map(is_number, cells)) >= max(2, width - 1):
            raise InputError(
                f"{noun.capitalize()} {line}: {shown(listed(filled(cells)))} looks like data, but "
                "it is above the header. Move it below, or remove it."
            )
    found = [f"{noun} {line} ({shown(listed(filled(cells)))})" for line, cells in rows]
    return [f"Skipped above the header: {listed(found, 5)}."] if rows else []


def _transpose(
    rows: Iterable[Row], width: int, dtype: DTypeLike, noun: str
) -> tuple[Any, Any, list[Any]]:
    """Each row's line and length, and the columns. Chunks keep few Python objects alive."""
    lines, widths, total = [], [], 0
    parts: list[list[Any]] = [[] for _ in range(width)]
    for chunk in batched(rows, _CHUNK):
        total += len(chunk)
        limits.check_shape(total, width)
        numbers, cells = zip(*chunk, strict=True)
        lengths = np.fromiter(map(len, cells), np.intp)
        for i in np.flatnonzero(lengths > width):
            if extra := filled(cells[i][width:]):
                raise InputError(
                    f"{noun.capitalize()} {numbers[i]}: {shown(extra[0])} lies beyond the last "
                    f"of the {width} columns. Give its column a header, or put quotes around a "
                    'cell that holds the separator, such as "1,234".'
                )
        lines.append(np.array(numbers))
        widths.append(lengths)
        columns = chain(zip_longest(*cells, fillvalue=""), [("",) * len(chunk)] * width)
        for part, column in zip(parts, columns, strict=False):
            part.append(np.array(column, dtype=dtype))
    return np.concatenate(lines), np.concatenate(widths), [np.concatenate(p) for p in parts]


def _refuse_second_header(table: RawTable) -> None:
    if any(column.floats is not None for column in table.columns):
        return
    repeated = np.logical_and.reduce([c.cells == c.name for c in table.columns])
    if repeated.any():
        raise InputError(
            f"{table.label(int(repeated.argmax())).capitalize()} repeats the header. Remove it if "
            "the rows below belong to the same sample, or save them as a file of their own."
        )
