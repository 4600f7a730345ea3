import datetime as dt
import io
import zipfile

import openpyxl
import pytest

from lifebayes.data.errors import InputError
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
