"""Excel workbooks (.xlsx)."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from lifebayes.data.errors import InputError, unknown
from lifebayes.data.reading import layout, limits
from lifebayes.data.reading.headers import fold
from lifebayes.data.reading.layout import Row
from lifebayes.data.reading.numbers import is_number
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import Table, listed

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


def read_workbook(content: bytes, options: Options) -> Table:
    """The table on the chosen sheet, or on the only sheet that holds one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _read(content, options)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl
        raise InputError(
            f"The file is not a readable .xlsx workbook ({type(error).__name__}: "
            f"{str(error)[:100]}). Open it in a spreadsheet and save it again as .xlsx or CSV."
        ) from None


def _read(content: bytes, options: Options) -> Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        limits.check_bytes("The unpacked workbook", sum(part.file_size for part in parts))
        has_formulas = any(
            _FORMULA.search(archive.read(part)) for part in parts if "sheets/" in part.filename
        )
    sheets = _sheets(content, values=True)
    name = _choose(sheets, options)
    formulas = _sheets(content, values=False)[name] if has_formulas else None
    table = layout.build_table(_rows(sheets[name], formulas), options, object, "row")
    if len(sheets) > 1:
        others = listed(repr(other) for other in sheets if other != name)
        table.notes.insert(0, f"The data are on the sheet {name!r}; not read: {others}.")
    return table


def _sheets(content: bytes, values: bool) -> dict[str, Any]:
    from openpyxl import load_workbook  # parses with defusedxml, which is installed with us

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # a wrong stated size would cut rows off
    return {sheet.title: sheet for sheet in book.worksheets}


def _choose(sheets: dict[str, Any], options: Options) -> str:
    if options.sheet is not None:
        by_name = {fold(name): name for name in sheets}
        by_position = {str(i): name for i, name in enumerate(sheets, 1)}
        if name := (by_position | by_name).get(fold(options.sheet)):
            return name
        raise unknown("sheet", options.sheet, sheets)
    ranks = {name: _rank(sheet, options) for name, sheet in sheets.items()}
    found = [name for name, rank in ranks.items() if rank == 2]
    found = found or [name for name, rank in ranks.items() if rank == 1] or list(sheets)[:1]
    if len(found) > 1:
        raise ask(f"The sheets {listed(map(repr, found))} all hold data. Choose one with --sheet.")
    return found[0]


def _rank(sheet: Any, options: Options) -> int:
    """2 for a sheet that may hold lifetimes, 1 for notes or a hidden sheet, 0 for an empty one."""
    head = list(islice(_rows(sheet, None), layout.HEAD))
    if not head:
        return 0
    position = layout.find_header(head, options)
    known = position is not None and layout.known_names(head[position][1], options)
    numbered = sum(any(map(layout.is_value, cells)) for _, cells in head)
    numeric = sum(is_number(layout.filled(cells)[0]) for _, cells in head)
    holds_data = (known and numbered) or numeric > 2 or numbered > 5
    return 2 if holds_data and sheet.sheet_state == "visible" else 1


def _rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    """The rows that are not empty. `formulas` is the same sheet, opened to show its formulas."""
    written = formulas.iter_rows() if formulas else None
    seen = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        seen += len(row)
        limits.check_shape(number, 1)
        if seen > limits.MAX_CELLS:
            raise limits.too_large("The sheet", f"{limits.MAX_CELLS:,} cells")
        for cell, source in zip(row, next(written) if written else (), strict=False):
            if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"Row {number}: cell {source.coordinate} holds a formula with no saved result. "
                    "Open the workbook in a spreadsheet and save it, so that it is calculated."
                )
        cells = [_cell(cell.value) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None else value.strip() if isinstance(value, str) else value
