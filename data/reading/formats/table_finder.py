"""Finding the table among a file's rows: its title, header, units and body."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import batched, chain, islice, pairwise, repeat, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.cells.dates import is_date
from lifebayes.data.reading.cells.numbers import is_number, is_number_or_range
from lifebayes.data.reading.cells.periods import is_period
from lifebayes.data.reading.columns.headers import fold, parse_header, unit_named
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import MISSING, Column, RawTable, listed, shown

Row = tuple[int, list[Any]]
"""A line number, and cells that are trimmed and "" where empty. A plain tuple is quickest."""

HEAD = 100
"""The header is among this many rows that are not empty."""
_CHUNK = 256
"""The rows that are turned into arrays at a time."""
_COMMENT = re.compile(r"#(\s|#|$)|```")
_DAMAGED_NUMBER = re.compile(r"^[^\w(]|^\d| \d[\d.,]*$|^\w?\d\d")

# Rules of thumb, in characters and in cells.
_LONGEST_NAME_AFTER_HASH = 12
"""A first cell such as `# failed` may be a header. A longer one begins a comment."""
_LONGEST_UNIT = 8
_PERIODS_WITHIN = 4
"""A chart's first two periods come this soon after its column of units."""


class Merge(NamedTuple):
    """Merged cells: their first and last line, and their first and last column counted from 0."""

    top: int
    bottom: int
    left: int
    right: int


class _HeaderScore(NamedTuple):
    """How much a row looks like the header. The first field counts most."""

    weight: int
    """Its names, with the known ones counted twice."""
    has_data_below: bool
    position: int
    """Among rows that are otherwise alike, the last before the numbers is the header."""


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
    """Whether `cell` is a number, a range or a date, and so no name."""
    return is_number_or_range(cell) or is_date(cell)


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


def find_header(head: list[Row], options: Options) -> int | None:
    """The position of the header among the first rows of a file, if there is one.

    It is the first row with a known name over a value, or else the best row above the numbers.
    """
    rows = [cells for _, cells in head]
    best: _HeaderScore | None = None
    for position, cells in enumerate(rows):
        names = filled(cells)[: limits.MAX_COLUMNS]
        known = known_names(cells, options)
        below = rows[position + 1 : position + 3]
        if _heads_chart(cells, known, options):
            return position
        if is_number(names[0]) and len(known) < 2:
            break  # the data have begun
        if below and _heads_chart(below[0], known_names(below[0], options), options):
            continue  # a banner over a chart's periods
        has_values = any(map(is_value, names))
        if names[0] in MISSING or (has_values and (len(known) < 2 or best is not None)):
            continue

        first_data = _first_data_row(below)
        if any(is_value(first_data[i]) for i in known if i < len(first_data)):
            return position
        gives_units = best is not None and best.position == position - 1 and _is_unit_row(cells)
        if has_values or gives_units:
            continue
        has_data_below = any(map(is_value, first_data[: limits.MAX_COLUMNS]))
        score = _HeaderScore(len(names) + len(known), has_data_below, position)
        if best is None or score > best:
            best = score
    return None if best is None else best.position


def _first_data_row(below: list[list[Any]]) -> list[Any]:
    """The first of the rows below a header, after any row of units."""
    if below and _is_unit_row(below[0]):
        below = below[1:]
    return below[0] if below else []


def build_table(
    rows: Iterable[Row], options: Options, dtype: DTypeLike, noun: str, merges: Sequence[Merge] = ()
) -> RawTable:
    """The table in `rows`, none of them empty. `noun` is what messages call a row."""
    notes: list[str] = []
    remaining = without_comments(rows, notes)
    head = list(islice(remaining, HEAD))
    _lower_merged_names(head, merges, options)
    heading = read_heading(head, options, noun, notes)
    first_data = head[heading.rows :]
    is_text = np.dtype(dtype).kind == "T"
    if not is_text:  # a sheet's columns are aligned, so one with no header is harmless
        widest = max(len(cells) for _, cells in first_data)
        heading.names += [""] * (widest - len(heading.names))

    width = len(heading.names)
    lines, widths, arrays = _transpose(chain(first_data, remaining), width, dtype, noun)
    columns = [Column("", cells) for cells in arrays]
    if _fill_merged(columns, heading.names, lines, merges):
        notes.append("A merged cell gives its value to each row that it covers.")
    table = headed(columns, heading, lambda row: f"{noun} {lines[row]}", notes)
    if is_text:
        kept_among_first = np.cumsum([0] + [column in table.columns for column in columns])
        table.widths = kept_among_first[np.minimum(widths, width)]
    return table


def read_heading(head: list[Row], options: Options, noun: str, notes: list[str]) -> Heading:
    """The names and units of the columns, from the first rows of a file."""
    if not head:
        raise InputError("The file is empty. It must hold at least one time.")
    position = find_header(head, options)
    if position is None:
        return Heading(_positional_names(head, options, noun), units=[], rows=0)

    _, header_cells = head[position]
    names = [" ".join(str(cell).split()) for cell in header_cells]
    _refuse_damaged_number(head[position], options, noun)
    notes += _skipped(head[:position], len(filled(names)), noun)

    heading = Heading(names, units=[], rows=position + 1)
    if len(head) > heading.rows:
        line, cells = head[heading.rows]
        if _is_unit_row(cells):
            heading = Heading(names, units=cells, rows=position + 2)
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
        column.name = name or f"column {i}"
        column.unit_row = str(unit or "").strip("()[]")
        if name or (column.cells != "").any():
            kept.append(column)
    table = RawTable(kept, label, notes)
    _refuse_second_header(table)
    return table


def _lower_merged_names(head: list[Row], merges: Sequence[Merge], options: Options) -> None:
    """Where a header takes two rows, copy the names that span both into the lower one."""
    if not merges:
        return
    for (line, above), (next_line, below) in pairwise(head):
        if any(map(is_value, above[: limits.MAX_COLUMNS])):
            return
        spanning = {
            merge.left for merge in merges if merge.top == line and merge.bottom == next_line
        }
        if spanning & set(known_names(above, options)) and not _is_unit_row(below):
            for i in sorted(spanning & set(range(len(above)))):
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
            continue  # it does not begin within the data
        value = columns[left].cells[first]
        if value == "":
            continue
        last = min(right, len(columns) - 1) if is_value(value) else left
        for i in range(left, last + 1):
            start = first + 1 if i == left else first  # the first cell is no copy
            if start >= stop or (i != left and not names[i]):
                continue
            covered += stop - start
            limits.check_shape(1 + covered // len(columns), len(columns))
            column = columns[i]
            if column.merged is None:
                column.merged = np.zeros(len(lines), dtype=bool)
            column.cells[start:stop] = value
            column.merged[start:stop] = True
    return covered > 0


def without_comments(rows: Iterable[Row], notes: list[str]) -> Iterator[Row]:
    """`rows` less code fences and lines that start with `# `, which `notes` then names."""
    skipped = []
    for row in rows:
        line, cells = row
        first = cells[0]
        # The first character rules out nearly every row, which spares a call for each.
        if isinstance(first, str) and first[:1] in "#`" and _is_comment(cells):
            skipped.append(line)
        else:
            yield row
    if skipped:
        notes.append(f"Comment lines are skipped: {listed(skipped)}.")


def _is_comment(cells: list[Any]) -> bool:
    if not _COMMENT.match(cells[0]):
        return False
    if len(filled(cells)) == 1:
        return True
    # "#" also heads a column of row numbers, and "# 12" may name a unit.
    return len(cells[0]) > _LONGEST_NAME_AFTER_HASH and not any(map(is_value, cells))


def _heads_chart(cells: list[Any], known: list[int], options: Options) -> bool:
    """Whether `cells` are the header of a Nevada chart: the units shipped, and then periods."""
    named = fold(options.shipped or "")
    for i in known:
        counts_units = (
            parse_header(cells[i]).tally in ("shipped", "units") or fold(cells[i]) == named
        )
        following = cells[i + 1 : i + 1 + _PERIODS_WITHIN]
        if counts_units and sum(map(is_period, following)) >= 2:
            return True
    return False


def _is_unit_row(cells: list[Any]) -> bool:
    """Whether the cells are units, such as `h` and `(°C)`, or dashes where there is none."""
    texts = filled(cells)
    if not all(isinstance(text, str) and not is_value(text) for text in texts):
        return False
    bracketed = [text for text in texts if text[0] in "(["]
    plain = [text for text in texts if text[0] not in "([" and text not in MISSING]
    if not plain:
        only_dashes = len(cells) > 1 and set(texts) <= {"-", "–", "—"}
        return only_dashes or bool(bracketed)
    others = [text for text in plain if not unit_named(text)]
    names_unit_of_time = len(others) < len(plain)
    return names_unit_of_time and all(map(_could_be_unit, others))


def _could_be_unit(text: str) -> bool:
    """Whether a text is short, and no header but one such as `n` or `no`."""
    role = parse_header(text).role
    return len(text) <= _LONGEST_UNIT and role in (None, "count", "count?", "count+", "id")


def _positional_names(head: list[Row], options: Options, noun: str) -> list[str]:
    """The names of columns with no header. One alone is the time, and several need options."""
    used = {i for _, cells in head for i, cell in enumerate(cells) if cell != ""}
    if len(used) > 1 and not options.columns:
        line, cells = head[0]
        raise ask(
            f"{noun.capitalize()} {line} is {shown(listed(filled(cells)))}: there are "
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
    if _DAMAGED_NUMBER.search(name):
        raise ask(
            f"{noun.capitalize()} {line}: {shown(name)} is not a number. Correct it, or if it is "
            f"the header, give --time {shown(name)}."
        )


def _skipped(rows: list[Row], width: int, noun: str) -> list[str]:
    """The note on the `rows` above a header of `width` names. None of them may be data."""
    if not rows:
        return []
    for line, cells in rows:
        if len(filled(cells)) >= width and sum(map(is_number, cells)) >= max(2, width - 1):
            raise InputError(
                f"{noun.capitalize()} {line}: {shown(listed(filled(cells)))} looks like data, but "
                "it is above the header. Move it below, or remove it."
            )
    quotes = [f"{noun} {line} ({shown(listed(filled(cells)))})" for line, cells in rows]
    return [f"Skipped above the header: {listed(quotes, 5)}."]


def _transpose(
    rows: Iterable[Row], width: int, dtype: DTypeLike, noun: str
) -> tuple[Any, Any, list[Any]]:
    """Each row's line and length, and the columns. Chunks keep few Python objects alive."""
    lines = []
    widths = []
    total = 0
    parts: list[list[Any]] = [[] for _ in range(width)]
    for chunk in batched(rows, _CHUNK):
        total += len(chunk)
        limits.check_shape(total, width)
        numbers, cells = zip(*chunk, strict=True)
        lengths = np.fromiter(map(len, cells), np.intp)
        for i in np.flatnonzero(lengths > width):
            extra = filled(cells[i][width:])
            if extra:
                raise InputError(
                    f"{noun.capitalize()} {numbers[i]}: {shown(extra[0])} lies beyond the last "
                    f"of the {width} columns. Give its column a header, or put quotes around a "
                    'cell that holds the separator, such as "1,234".'
                )
        lines.append(np.array(numbers))
        widths.append(lengths)
        empty_column = ("",) * len(chunk)
        columns = chain(zip_longest(*cells, fillvalue=""), repeat(empty_column))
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
