import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import table as odf
from odf.opendocument import OpenDocumentSpreadsheet
from odf.text import P

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits, read

DATA = [["Hours", "Failed"], [1.234, True], [950, False]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    file.seek(0)
    return file


def edited(file, old, new):
    """The workbook with `old` replaced in its first sheet's XML."""
    result = io.BytesIO()
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith("sheet1.xml"):
                assert old in content
                content = content.replace(old, new)
            target.writestr(name, content)
    result.seek(0)
    return result


def test_the_table_is_found_among_titles_and_notes():
    placed = [["Pump test"], [], *([None, *row] for row in DATA)]
    data = read(workbook(Notes=[["Made by the lab"]], Pumps=placed))
    assert (data.lower.tolist(), data.running.tolist()) == ([1.234, 950], [False, True])
    assert data.time_unit == "hours"
    assert "'Pumps'; not read: 'Notes'" in data.notes[0]


def test_several_sheets_of_data_ask():
    sheets = {"A": DATA, "B": [["time"], [7]]}
    with pytest.raises(InputError, match=r"'A', 'B'.*--sheet"):
        read(workbook(**sheets))
    for sheet in ("b", "2"):
        assert read(workbook(**sheets), sheet=sheet).times.tolist() == [7]
    with pytest.raises(InputError, match="Unknown sheet"):
        read(workbook(**sheets), sheet="C")


def test_bad_rows_have_the_sheets_numbers():
    with pytest.raises(InputError, match="Row 5: 'Hours' is '#DIV/0!'"):
        read(workbook(A=[*DATA, [], ["#DIV/0!", True]]))


def test_a_formula_needs_its_saved_result():
    rows = [["time"], [3], ["=A2*2"]]
    with pytest.raises(InputError, match="A3 holds a formula"):
        read(workbook(A=rows))
    assert read(edited(workbook(A=rows), b"<v />", b"<v>6</v>")).times.tolist() == [3, 6]


def test_a_wrong_stated_size_loses_no_rows():
    assert read(edited(workbook(A=DATA), b'ref="A1:B3"', b'ref="A1:A2"')).units == 2


def test_durations_and_dates():
    data = read(workbook(A=[["time"], [dt.timedelta(hours=36)], [dt.time(1, 30)]]))
    assert (data.times.tolist(), data.time_unit) == ([1.5, 36], "hours")
    dates = [["Installed", "Failed"], [dt.date(2020, 1, 1), dt.datetime(2020, 1, 3, 12)]]
    assert read(workbook(A=dates)).times.tolist() == [2.5]


def test_the_unpacked_size_is_limited(monkeypatch):
    file = workbook(A=DATA)
    monkeypatch.setattr(limits, "MAX_BYTES", len(file.getvalue()))
    with pytest.raises(InputError, match="unpacked workbook"):
        read(file)


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"</sheetData>", b""), (b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet')],
)
def test_damaged_xml_and_entities_are_refused(old, new):
    with pytest.raises(InputError, match="not a readable"):
        read(edited(workbook(A=DATA), old, new))


def saved(kind, rows, merges=()):
    """`rows` as a workbook. Each merge is (top, bottom, left, right), counted from 0."""
    file = io.BytesIO()
    if kind == "xlsx":
        book = openpyxl.load_workbook(workbook(A=rows))
        for top, bottom, left, right in merges:
            book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    elif kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("A")
        for (i, j), cell in np.ndenumerate(np.array(rows, dtype=object)):
            if cell == "#DIV/0!":
                sheet.row(i).set_cell_error(j, cell)
            elif isinstance(cell, dt.timedelta):
                sheet.write(i, j, cell / dt.timedelta(1), xlwt.easyxf("", "[h]:mm:ss"))
            elif cell is not None:
                form = "yyyy-mm-dd" if isinstance(cell, dt.date) else "general"
                sheet.write(i, j, cell, xlwt.easyxf("", form))
        for merge in merges:
            sheet.merge(*merge)
    else:
        book, sheet = OpenDocumentSpreadsheet(), odf.Table(name="A")
        book.spreadsheet.addElement(sheet)
        spans = {(m[0], m[2]): (m[1] - m[0] + 1, m[3] - m[2] + 1) for m in merges}
        for i, cells in enumerate(rows):
            sheet.addElement(row := odf.TableRow())
            for j, cell in enumerate(cells):
                row.addElement(ods_cell(cell, *spans.get((i, j), (1, 1))))
            row.addElement(odf.TableCell(numbercolumnsrepeated=16000))
        sheet.addElement(odf.TableRow(numberrowsrepeated=10**6))
    book.save(file)
    file.seek(0)
    return file


def ods_cell(value, down, across):
    typed = {}
    if isinstance(value, bool):
        typed = {"valuetype": "boolean", "booleanvalue": value}
    elif isinstance(value, dt.date):
        typed = {"valuetype": "date", "datevalue": value.isoformat()}
    elif isinstance(value, dt.timedelta):
        typed = {"valuetype": "time", "timevalue": f"PT{value // dt.timedelta(hours=1)}H00M00S"}
    elif isinstance(value, int | float):
        typed = {"valuetype": "float", "value": value}
    cell = odf.TableCell(numberrowsspanned=down, numbercolumnsspanned=across, **typed)
    if value is not None:
        cell.addElement(P(text=str(value)))
    return cell


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
class TestEveryKindOfWorkbook:
    def test_cells_of_each_type(self, kind):
        data = read(
            saved(kind, [["Hours", "Failed", "lot"], [1.234, True, 101], [950, False, "3A"]])
        )
        assert (data.lower.tolist(), data.running.tolist()) == ([1.234, 950], [False, True])
        assert data.covariates["lot"].tolist() == ["101", "3A"]
        assert read(saved(kind, [["time"], [dt.timedelta(hours=36)]])).times.tolist() == [36]

    def test_an_error_is_not_an_open_end(self, kind):
        with pytest.raises(InputError, match="Row 3: 'upper' is '#DIV/0!'"):
            read(saved(kind, [["lower", "upper"], [1, 2], [3, "#DIV/0!"]]))

    def test_a_merged_date_and_mode(self, kind):
        days = [dt.date(2020, 1, day) for day in (1, 2, 3, 11)]
        rows = [["Pumps", None, None], ["Installed", "Failed", "mode"], [days[0], days[3], "wear"]]
        rows += [[day, None, None] for day in days[1:3]]
        file = saved(kind, rows, [(0, 0, 0, 2), (2, 4, 1, 1), (2, 4, 2, 2)])
        data = read(file, as_of="2020-12-31")
        assert (data.times.tolist(), set(data.covariates["mode"])) == ([8, 9, 10], {"wear"})

    def test_merged_bounds(self, kind):
        rows = [["lower", "upper"], [1, 5], [2, None], [7, None], [9, None]]
        data = read(saved(kind, rows, [(1, 2, 1, 1), (3, 3, 0, 1)]))
        assert data.upper.tolist() == [5, 5, 7, np.inf]

    def test_a_merged_count_is_not_counted_twice(self, kind):
        with pytest.raises(InputError, match=r"Row 3: .* merged"):
            read(saved(kind, [["time", "count"], [1, 5], [2, None]], [(1, 2, 1, 1)]))

    def test_a_chart_headed_by_dates(self, kind):
        months = [dt.date(2023, month, 1) for month in (6, 7, 8)]
        rows = [[None, "Shipped", *months[1:]], [months[0], 10, 1, 2], [months[1], 20, None, 4]]
        data = read(saved(kind, rows))
        assert (data.lower.tolist(), data.count.tolist()) == ([0, 1, 2, 0, 1], [1, 2, 7, 4, 16])
