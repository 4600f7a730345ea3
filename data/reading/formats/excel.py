"""The sheets of Excel workbooks, old and new, as rows of cells."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.formats.table_finder import Merge, Row

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_EXACT_DIGITS = 1e15
"""A spreadsheet keeps 15 digits, so a larger number is not surely whole."""


@dataclass
class Sheet:
    rows: Callable[[bool], Iterator[Row]]
    """The rows that are not empty. Given True, it refuses a formula with no saved result."""
    merges: Callable[[], list[Merge]]
    visible: bool


def tidy_rows(rows: Iterable[tuple[int, Iterable[Any]]]) -> Iterator[Row]:
    """Numbered rows of values, trimmed, and without those that are empty."""
    seen = 0
    for number, values in rows:
        cells = list(map(_cell, values))
        seen += len(cells)
        limits.check_shape(number, 1)
        if seen > limits.MAX_CELLS:
            raise limits.too_large("The sheet", f"{limits.MAX_CELLS:,} cells")
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells


def uncalculated(number: int, cell: str) -> InputError:
    return InputError(
        f"Row {number}: {cell} holds a formula with no saved result. Open the workbook in a "
        "spreadsheet and save it, so that it is calculated."
    )


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_DIGITS:
        return int(value)
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else value


def xlsx_sheets(content: bytes, archive: zipfile.ZipFile) -> dict[str, Sheet]:
    from openpyxl.reader.excel import ExcelReader  # parses with defusedxml, a dependency of ours
    from openpyxl.utils import range_boundaries

    def opened(values: bool) -> Any:
        reader = ExcelReader(io.BytesIO(content), True, data_only=values, keep_links=False)
        reader.read()
        for sheet in reader.wb.worksheets:
            sheet.reset_dimensions()  # a wrong stated size would cut rows off
        return reader

    def values(name: str, checked: bool) -> Iterator[tuple[int, list[Any]]]:
        checked = checked and bool(_FORMULA.search(archive.read(parts[name])))
        written = opened(values=False).wb[name].iter_rows() if checked else None
        for number, row in enumerate(reader.wb[name].iter_rows(), 1):
            for cell, source in zip(row, next(written) if written else (), strict=False):
                if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                    raise uncalculated(number, f"cell {source.coordinate}")
            yield number, [cell.value for cell in row]

    def rows(name: str, checked: bool) -> Iterator[Row]:
        return tidy_rows(values(name, checked))

    def merges(name: str) -> list[Merge]:
        ranges = (range_boundaries(r.decode()) for r in _MERGE.findall(archive.read(parts[name])))
        return [Merge(top, bottom, left - 1, right - 1) for left, top, right, bottom in ranges]

    reader = opened(values=True)
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    return {
        s.title: Sheet(partial(rows, s.title), partial(merges, s.title), s.sheet_state == "visible")
        for s in reader.wb.worksheets
    }


def xls_sheets(content: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if cell.value < 1 or re.search(r"\[(h+|m+|s+)\]", shown, re.I):
                return dt.timedelta(milliseconds=round(cell.value * 86_400_000))
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, checked: bool) -> Iterator[Row]:
        return tidy_rows((i, map(value, row)) for i, row in enumerate(sheet.get_rows(), 1))

    def merges(sheet: Any) -> list[Merge]:
        return [
            Merge(top + 1, end, left, right - 1) for top, end, left, right in sheet.merged_cells
        ]

    return {
        s.name: Sheet(partial(rows, s), partial(merges, s), not s.visibility) for s in book.sheets()
    }
