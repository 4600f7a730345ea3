"""The sheets of OpenDocument workbooks (.ods), as rows of cells."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from lifebayes.data.reading import limits
from lifebayes.data.reading.formats.excel import Sheet, tidy_rows, uncalculated
from lifebayes.data.reading.formats.table_finder import Merge, Row

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def ods_sheets(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    from defusedxml.ElementTree import fromstring

    root = fromstring(archive.read("content.xml"))
    hidden = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    return {
        table.get(f"{_TABLE}name", ""): Sheet(
            partial(_rows, table),
            partial(_merges, table),
            table.get(f"{_TABLE}style-name") not in hidden,
        )
        for table in root.iter(f"{_TABLE}table")
    }


def _number(element: Any, attribute: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{attribute}", 1)))


def _placed(table: Any) -> Iterator[tuple[range, list[tuple[range, Any]]]]:
    """The lines of each run of equal rows, and the columns of each run of cells with content."""
    line = 1
    for row in table.iter(f"{_TABLE}table-row"):
        column = 0
        cells = []
        for cell in row:
            columns = range(column, column + _number(cell, "columns-repeated"))
            column = columns.stop
            has_content = len(cell) or {f"{_OFFICE}value-type", f"{_TABLE}formula"} & set(
                cell.attrib
            )
            if cell.tag == f"{_TABLE}table-cell" and has_content:
                cells.append((columns, cell))
        lines = range(line, line + _number(row, "rows-repeated"))
        line = lines.stop
        if cells:
            limits.check_shape(line - 1, cells[-1][0].stop)
            yield lines, cells


def _rows(table: Any, checked: bool) -> Iterator[Row]:
    def values() -> Iterator[tuple[int, list[Any]]]:
        for lines, cells in _placed(table):
            row: list[Any] = [None] * cells[-1][0].stop
            for columns, cell in cells:
                saved = len(cell) or f"{_OFFICE}value-type" in cell.attrib
                if checked and not saved:
                    raise uncalculated(lines[0], f"column {columns[0] + 1}")
                row[columns.start : columns.stop] = [_value(cell)] * len(columns)
            yield from ((line, row) for line in lines)

    return tidy_rows(values())


def _merges(table: Any) -> list[Merge]:
    merges = []
    for lines, cells in _placed(table):
        for columns, cell in cells:
            down, across = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
            if down > 1 or across > 1:
                merges += [
                    Merge(line, line + down - 1, column, column + across - 1)
                    for line in lines
                    for column in columns
                ]
    return merges


def _value(cell: Any) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join(map(_text, cell.findall(f"{_TEXT}p")))
    is_error = text.startswith(("#", "Err:")) and text.strip("#")
    if is_error:  # it may be stored with the value 0
        return text
    if kind in ("float", "percentage", "currency"):
        return float(cell.get(f"{_OFFICE}value"))
    if kind == "date":
        return dt.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value"))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value").lower() == "true"
    if kind == "time" and (match := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value"))):
        days, hours, minutes, seconds = map(float, match.groups(0))
        return dt.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return text or cell.get(f"{_OFFICE}string-value")


def _text(element: Any) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
