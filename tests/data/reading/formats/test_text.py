import io
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifebayes.core.errors import InputError
from lifebayes.data import datasets
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading import limits, read

CLEAN = "time,event\n450.5,1\n1460.25,0\n11500,1\n"
EXPECTED = Lifetimes([450.5, 1460.25, 11500], [1, 0, 1])
INF = np.inf


def parse(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def rows(data):
    return np.column_stack([data.lower, data.upper, data.entry, data.count]).tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", gap) for gap in ("\t", ";", "|", " ", "   ", " , ")),
        f"```csv\n{CLEAN}```\n",
        f"# from the test rig, bay 4\n{CLEAN}",
        f"Failure times\nExported,2024-01-31\nRows,3\n\n{CLEAN}",
        f"Life,Outcome\n{CLEAN}",
        "sep=;\ntime;event\n450,5;1\n1.460,25;0\n11.500;1",
        "TIME ; Event \n450,5;1\n1\u00a0460,25;0\n11\u202f500;1",
        '"time" ,"event" \n450.5,1.0\n"1,460.25",0.0\n"11,500",1.0',
        "time,event\nh,-\n4.505e2,1\n１４６０.２５,0\n11500,1",
        "Suspended,Operating hours\nno,450.5\nyes,1460.25\nno,11500",
        "time,censored\n450.5,0\n1460.25,1\n11500,0",
        "time,isCensored\n450.5,F\n1460.25,T\n11500,F",
        "time,event\n450.5,T\n1460.25,F\n11500,T",
        "time,status\n450.5,F\n1460.25,s\n11500,Failed",
        "time,anything\n450.5,failed\n1460.25,still running\n11500,failed",
        "time,status (1 = censored)\n450.5,0\n1460.25,1\n11500,0",
        'time,"status (1=alive, 2=dead)"\n450.5,2\n1460.25,1\n11500,2',
        "time,failed,status,state\n450.5,1,0,TX\n1460.25,0,1,TX\n11500,1,0,NY",
        "age,time,event\n60,450.5,1\n61,1460.25,0\n62,11500,1",
        "lower,upper\n450.5,450.5\n1460.25,\n11500,11500",
        "left,right,event\n450.5,450.5,1\n1460.25,1460.25,0\n11500,11500,1",
        "450.5\n1460.25+\n11500",
        "450,5\n1460,25+\n11500",
        "450.5, 1460.25+, 11500",
        "450,5; 1460,25+; 11500",
        "Pump lives\n450.5 >1460.25 11500",
        "time\n450.5 h\n1460.25 hours+\n11500 h",
        "list(N=3, t=c(450.5, NA, 11500), # ages\n t.cen=c(0, 1460.25, 0))",
        "list(x=c(450.5, 1460.25, 1.15E+4), is.censored=c(0, 1, 0))",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(content):
    assert rows(parse(content)) == rows(EXPECTED)


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("list(N=3, x=c(0.2, 0.3, 0.5))", [0.2, 0.3, 0.5]),
        ("1 2 3 4\n5 6 7 8\n9", range(1, 10)),
        ("9, 2, 3, 4, 5,\n6, 7, 8", [9, 2, 3, 4, 5, 6, 7, 8]),
        ("100,200,300", [100, 200, 300]),
        ("[1.5, 2.5]", [1.5, 2.5]),
        ("7", [7]),
        ("remission\n3\n4", [3, 4]),
        ("time\n12,5\n13,7", [12.5, 13.7]),
        ("1.234\n2.345", [1.234, 2.345]),
        ('time,event\n"1,150",1\n450,1', [1150, 450]),
        ("time;temp\n1,234;20,5\n2,345;30", [1.234, 2.345]),
        ("time\n1:30:00\n36:15:00", [1.5, 36.25]),
        ("time,failure mode\n3,wear\n4,crack", [3, 4]),
    ],
)
def test_complete_samples(content, times):
    assert rows(parse(content)) == rows(Lifetimes(list(times)))


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        *(
            (f"time,{name}\n5,1\n7,0", "--censored", {"censored": name}, ([5, 7], [0, 1]))
            for name in ("status", "censor", "cens", "flag", "kaputt", "pump status")
        ),
        ("time,status\n5,1\n7,1", "--event", {"event": "STATUS"}, ([5, 7],)),
        ("time,event\n5,1\n7,2", "--failed", {"failed": "2"}, ([5, 7], [0, 1])),
        ("time,treated\n5,1\n7,0", "--event none", {"event": "none"}, ([5, 7],)),
        ("time,treated\n5,1\n7,0", "--event", {"covariates": ["treated"]}, ([5, 7],)),
        (
            "time,mode\n5,wear\n7,\n8,crack",
            "--failed",
            {"event": "mode", "failed": "wear"},
            ([5, 7, 8], [1, 0, 0]),
        ),
        ("time,event,censored\n5,1,1\n7,0,0", "--event", {"event": "event"}, ([5, 7], [1, 0])),
        ("hours,cycles\n5,50\n7,70", "--time", {"time": "cycles"}, ([50, 70],)),
        ("hours,cycles\n5,50\n7,70", "--time", {"covariates": ["cycles"]}, ([5, 7],)),
        ("age,weeks ill\n60,5\n70,7", "--time", {"time": "2"}, ([5, 7],)),
        ("time,frequency\n5,3\n7,4", "--count", {"count": "frequency"}, ([5, 7], 1, [3, 4])),
        ("time,No. of pumps\n5,3", "--count", {"count": "2"}, ([5], 1, [3])),
        ("start,stop\n1,5\n2,7", "--entry", {"entry": "1", "time": "2"}, ([5, 7], 1, 1, [1, 2])),
        ("time;event\n1.234;1\n950;1", "--decimal", {"decimal": ","}, ([1234, 950],)),
        ("time\tevent\n1,234\t1\n2,345\t1", "--decimal", {"decimal": "."}, ([1234, 2345],)),
        ("450,1\n460,0", "--time 1", {"time": "1", "event": "2"}, ([450, 460], [1, 0])),
        ("450,1\n460,0", "--decimal", {"decimal": ","}, ([450.1, 460],)),
        ("450 1\n460 0", "--time 1", {"time": "1", "event": "2"}, ([450, 460], [1, 0])),
        ("Sample 1\n5\n7", "--time", {"time": "Sample 1"}, ([5, 7],)),
        ("installed,failed\n01/02/2020,01/03/2020", "--date-order", {"date_order": "dmy"}, ([29],)),
        ("installed,failed\n01/02/2020,01/03/2020", "--date-order", {"date_order": "mdy"}, ([1],)),
        ("start,end\n2020-01-01,2020-01-11", "--end", {"end": "end"}, ([10],)),
        (
            "install date,failure date\n2020-01-01,2020-01-11\n2020-01-01,",
            "--as-of",
            {"as_of": "2020-02-01"},
            ([10, 31], [1, 0]),
        ),
    ],
)
def test_doubt_names_the_flag_that_settles_it(content, flag, options, expected):
    with pytest.raises(InputError, match=f"{flag}.*keyword of the same name"):
        parse(content)
    assert rows(parse(content, **options)) == rows(Lifetimes(*expected))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\ntime,event\n5,1\n\n-7,1", "Line 6: the time is -7"),
        ('time,note\n5,"two\nlines"\nabc,x', "Line 4: 'time' is 'abc'"),
        ("time,event\n5,1\n7,", "Line 3: 'event' is empty"),
        ("time,event\n5,1\n7,0\n8,3", "Line 4: 'event' is '3'"),
        ("time,event\n5+,1", "Line 2: .* still running"),
        ("time,failed\n5,S\n6,N\n7,N", "Line 2: 'failed' is 'S'"),
        ("time,event,entry\n3,1,5", "Line 2: entry at 5 but exit at 3"),
        ("time,event\n5,1\n1,234,1", "Line 3: '1' lies beyond"),
        ("lower,upper\n1,2\n5", "Line 3: the line ends before 'upper'"),
        ("time,event\n5,1\ntime,event\n7,1", "Line 3 repeats the header"),
        ("id,time\na,5\nb,7\nTotal,13", "Line 4: 'id' is 'Total'.* give 12"),
        ("3\n5\n7\n9\n11\n35", "Line 6: .* sum of the times"),
        ('time,note\n5,"open\n7,x\n', "Line 2 cannot be split"),
        ("time;event\n1.5;1\n2,5;1", "Line 3: .* decimal mark"),
        ("time\n5 h\n7 days", "Line 3: .* in hours"),
        ("time\n1:30:00\n7", "Line 3: .* durations"),
        ("time (h),entry (days)\n50,1", "units differ"),
        ("12O\n13\n14", "Line 1: '12O' is not a number"),
        ("n/a\n13\n14", "Line 1: the time is missing"),
        ("12\n13\nlost\n14", "Line 3: 'time' is 'lost'"),
        ("1_000\n5", "Line 1"),
        ("5\n10³", "Line 2"),
        ("5,1,20\n7,0,30", "no header"),
        ("temp,event\n150,1\n170,0", "which column is the time"),
        ("time,comment\n5,\n7,still running", "may say which units"),
        ("installed,failed\n2020-02-01,2020-01-01", "Line 2: 'installed'"),
        ("installed,failed\n2020-02-01,2020-02-30\n2020-02-01,2020-03-01", "Line 2: 'failed'"),
        ("install date,failure date\n438,439", "format the cells as dates"),
        ("list(N=4, x=c(1, 2, 3))", "N=4 but 3 values"),
        ("list(x=c(1, 2), y=c(1))", "one length"),
        ("list(x=c(1, 2),\n m=structure(.Data=c(1)))", "Line 2: cannot read"),
        ("list(x=c(1, -2))", "Element 2"),
        ("", "empty"),
        ("time,event\n", "no data"),
        ('{"time": [1]}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "not a readable"),
        (b"PK\x03\x04 damaged", "not a readable .xlsx"),
    ],
)
def test_bad_input_is_named(content, message):
    with pytest.raises(InputError, match=message):
        parse(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "tiem"}, "Did you mean 'time'"),
        ({"event": "event", "censored": "event"}, "not both"),
        ({"time": "time", "count": "time"}, "named twice"),
        ({"time": "time", "lower": "event"}, "only one of"),
        ({"failed": "2"}, "holds only 0, 1"),
        ({"decimal": ";"}, "decimal mark"),
        ({"date_order": "x"}, "date order"),
        ({"encoding": "nonesuch"}, "--encoding"),
        ({"sheet": "1"}, "not a workbook"),
        ({"as_of": "2020-01-01"}, "only to dates"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        parse(CLEAN, **options)


@pytest.mark.parametrize(
    "dates",
    [
        "2020-01-15,2020-03-01",
        "15/01/2020,01/03/2020",
        "1/15/2020,3/1/2020",
        "1/15/20,3/1/20",
        "15.01.2020,1.3.2020",
        "2020/01/15,2020/03/01",
        "15 Jan 2020,1-Mar-20",
        '"January 15, 2020","Mar 1st, 2020"',
        "2020-01-15T12:00Z,2020-03-01T14:00+02:00",
        "1/15/2020 1:30 PM,3/1/2020 13:30",
    ],
)
def test_dates(dates):
    data = parse(f"Install date,Failure date\n{dates}")
    assert (data.times.tolist(), data.time_unit) == (pytest.approx([46]), "days")


def test_a_unit_removed_early_is_not_aged_to_the_as_of_date():
    content = (
        "installed,failed,removed\n2020-01-01,2020-01-03,\n2020-01-01,,2020-01-05\n2020-01-01,,"
    )
    assert rows(parse(content, as_of="2020-01-11")) == rows(Lifetimes([2, 4, 10], [1, 0, 0]))


def test_open_ends_counts_and_entry():
    data = parse("lower,upper,qty,entry\n,2,5,0\n1,3,1,0.5\n4,inf,2,0\n4,NA,1,0")
    assert rows(data) == [[0, 2, 0, 5], [1, 3, 0.5, 1], [4, INF, 0, 2], [4, INF, 0, 1]]
    assert rows(parse(data.to_frame().to_csv())) == rows(data)


def test_covariates_unit_source_and_notes(tmp_path):
    path = tmp_path / "pumps.csv"
    text = "Pumps\nLife [hrs];Censored; Temp (°C) ;Site\n5;0;20,5;Köln\n7;1;;\n"
    path.write_bytes(text.encode("cp1252"))
    data = read(path)
    assert (data.source, data.time_unit) == ("pumps.csv", "hours")
    np.testing.assert_array_equal(data.covariates["Temp (°C)"], [20.5, np.nan])
    assert data.covariates["Site"].fillna("?").tolist() == ["Köln", "?"]
    assert "In 'Censored', 0 means failed and 1 means still running." in data.notes
    assert "Skipped above the header: line 1 ('Pumps')." in data.notes


def test_a_covariate_that_is_not_quite_numeric():
    data = parse("time,temp\n5,150\n6,17O\n7,190")
    assert data.covariates["temp"].tolist() == ["150", "17O", "190"]
    assert "'temp' is kept as text, since line 3 holds '17O'." in data.notes
    with pytest.raises(InputError, match="--decimal"):
        parse("time;load\n5;1.500\n6;950", covariates=["load"])


@pytest.mark.parametrize(
    ("header", "unit"),
    [("time_days", "days"), ("Miles", "miles"), ("Life (1000 h)", "1000 h"), ("time", None)],
)
def test_units(header, unit):
    assert parse(f"{header},event\n5,1").time_unit == unit


def test_stated_encoding():
    data = parse("время,цех\n5,север".encode("koi8-r"), encoding="koi8-r", time="время")
    assert data.covariates["цех"].tolist() == ["север"]


def test_sources(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert rows(read("-")) == rows(read(io.StringIO(CLEAN))) == rows(EXPECTED)
    for source in (tmp_path, tmp_path / "absent.csv", "a\0b", 5):
        with pytest.raises(InputError):
            read(source)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="over the limit"):
        parse("time,event,count\n1,1,1\n2,1,1\n3,1,1")


@pytest.mark.parametrize("name", datasets.names())
def test_bundled_files(name):
    assert read(files("lifebayes.data") / "bundled" / f"{name}.csv").digest == (
        datasets.load(name).digest
    )


def test_reference_files(reference):
    for path in reference.glob("*.csv"):
        if path.stem == "channing_raw":
            with pytest.raises(InputError, match="435: entry at 959"):
                read(path)
            continue
        table = np.genfromtxt(path, delimiter=",", names=True)
        roles = {"time", "event", "count", "entry", "lower", "upper"} & set(table.dtype.names)
        build = Lifetimes if "time" in roles else Lifetimes.from_intervals
        assert rows(read(path)) == rows(build(**{role: table[role] for role in roles}))


@given(
    st.lists(st.tuples(st.floats(1e-9, 1e12), st.booleans()), min_size=1, max_size=20),
    st.sampled_from([",.", ";,", "\t.", "\t,"]),
)
def test_written_values_come_back(units, style):
    separator, mark = style
    lines = [f"{t!r}".replace(".", mark) + f"{separator}{e:d}" for t, e in units]
    data = parse("\n".join([f"time{separator}event", *lines]), decimal=mark)
    assert rows(data) == rows(Lifetimes(*zip(*units, strict=True)))


PIECES = [
    *["time", "event", "status", "lower", "upper", "count", "entry", "installed", "failed", "h"],
    *["0", "1", "2", "1.234", "1e999", "5+", "F", "S", "NA", "2020-01-01", "1/2/20", "1:00:00"],
    *[",", ",", ",", "\n", "\n", "\n", ";", "\t", " ", '"', "#", "list(x=c(", ")", "é", "sep="],
]


@settings(max_examples=400)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_bytes_give_data_or_an_input_error(content):
    try:
        assert parse(content).units > 0
    except InputError as error:
        message = str(error)
        assert message.endswith((".", ")"))
