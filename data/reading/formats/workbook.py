"""Workbooks: choosing the sheet that holds the table."""

import io
import warnings
import zipfile
from itertools import islice

from lifebayes.core.errors import InputError, unknown
from lifebayes.data.reading import limits
from lifebayes.data.reading.cells.numbers import is_number
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.formats import table_finder
from lifebayes.data.reading.formats.excel import Sheet, xls_sheets, xlsx_sheets
from lifebayes.data.reading.formats.ods import ods_sheets
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import RawTable, listed

_ZIP = b"PK\x03\x04"  # .xlsx and .ods
_OLE = b"\xd0\xcf\x11\xe0"  # .xls
_FEW_LEADING_NUMBERS = 2
_FEW_ROWS_WITH_VALUES = 5
"""A sheet of notes may have this many rows that begin with a number, or hold one. Rules of thumb."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def read_workbook(content: bytes, options: Options) -> RawTable:
    """The table on the chosen sheet, or on the only sheet that holds one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _read(content, options)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML, openpyxl or xlrd
        raise InputError(
            f"The file is not a readable .xlsx, .xls or .ods workbook ({type(error).__name__}: "
            f"{str(error)[:100]}). Open it in a spreadsheet and save it again as .xlsx or CSV, "
            "with no password."
        ) from None


def _read(content: bytes, options: Options) -> RawTable:
    sheets = _sheets(content)
    name = _choose(sheets, options)
    table = table_finder.build_table(
        sheets[name].rows(True), options, object, "row", sheets[name].merges()
    )
    if len(sheets) > 1:
        others = listed(repr(other) for other in sheets if other != name)
        table.notes.insert(0, f"The data are on the sheet {name!r}; not read: {others}.")
    return table


def _sheets(content: bytes) -> dict[str, Sheet]:
    if content.startswith(_OLE):
        return xls_sheets(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check_bytes("The unpacked workbook", sum(part.file_size for part in archive.infolist()))
    if "content.xml" in archive.namelist():
        return ods_sheets(archive)
    return xlsx_sheets(content, archive)


def _choose(sheets: dict[str, Sheet], options: Options) -> str:
    if options.sheet is not None:
        by_name = {fold(name): name for name in sheets}
        by_position = {str(i): name for i, name in enumerate(sheets, 1)}
        name = (by_position | by_name).get(fold(options.sheet))
        if not name:
            raise unknown("sheet", options.sheet, sheets)
        return name
    heads = {
        name: list(islice(sheet.rows(False), table_finder.HEAD)) for name, sheet in sheets.items()
    }
    not_empty = [name for name in sheets if heads[name]]
    with_data = [
        name for name in not_empty if sheets[name].visible and _holds_data(heads[name], options)
    ]
    candidates = with_data or not_empty or list(sheets)[:1]
    if len(candidates) > 1:
        raise ask(
            f"The sheets {listed(map(repr, candidates))} all hold data. Choose one with --sheet."
        )
    return candidates[0]


def _holds_data(head: list[table_finder.Row], options: Options) -> bool:
    """Whether a sheet's first rows may be lifetimes, rather than notes."""
    rows = [cells for _, cells in head]
    with_values = sum(any(map(table_finder.is_value, cells)) for cells in rows)
    leading_numbers = sum(is_number(table_finder.filled(cells)[0]) for cells in rows)
    if leading_numbers > _FEW_LEADING_NUMBERS or with_values > _FEW_ROWS_WITH_VALUES:
        return True
    position = table_finder.find_header(head, options)
    return bool(
        with_values and position is not None and table_finder.known_names(rows[position], options)
    )
