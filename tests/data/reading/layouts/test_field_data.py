"""Failure modes, right truncation, failures at time 0 and a chart's calendar, built and read."""

import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.data.notes import findings, reading_warnings
from lifebayes.data.periods import Periods
from lifebayes.data.tidy import tidy_table

INF = np.inf


def parse(text, **options):
    return lb.read(io.StringIO(text), **options)


def modes_of(data):
    return None if data.mode is None else data.mode.tolist()


def test_labels():
    cells = [3.0, "wear | surge", None, np.nan, " ? ", "Unknown", "01", ["b", "a"], "a|?", "cens"]
    data = lb.Lifetimes(np.arange(1, 11), [1] * 9 + [0], [1] * 6 + [0, 1, 1, 1], mode=cells)
    assert modes_of(data) == ["3", "surge|wear", "", "", "", "", "01", "a|b", "", ""]
    assert data.modes == ("3", "a", "b", "surge", "wear")
    assert data.digest == lb.Lifetimes(data.lower, ~data.running, data.count).digest
    assert modes_of(lb.Lifetimes([1, 2], mode=pd.Series([1, None], dtype="Int64"))) == ["1", ""]
    assert lb.Lifetimes([1, 2]).modes == ()
    with pytest.raises(lb.InputError, match="1 values for 2 times"):
        lb.Lifetimes([1, 2], mode=["a"])
    with pytest.warns(lb.AnalysisWarning, match="Running units have the mode 'A'"):
        lb.Lifetimes([1, 2], [1, 0], mode=["A", "A"])


def test_limits():
    data = lb.Lifetimes([1, 2, 3], right_truncation=[1, None, 5])
    assert data.right_truncation.tolist() == [1, INF, 5]
    assert not data.is_complete
    assert "2 right-truncated" in str(data)
    assert data.digest == lb.Lifetimes([3, 2, 1], right_truncation=[5, INF, 1]).digest
    assert data.digest != lb.Lifetimes([1, 2, 3], right_truncation=[1, None, 6]).digest
    assert lb.Lifetimes([1, 2], right_truncation=np.nan).digest == lb.Lifetimes([1, 2]).digest


@pytest.mark.parametrize(
    ("lower", "upper", "entry", "limit", "message"),
    [
        (5, 5, 0, 4, "a failure at 5"),
        (4, 6, 0, 4, "still running at 4"),
        (4, INF, 0, 4, "still running at 4"),
        (5, 5, 4, 4, "entry at 4"),
        (0, 0, 0, 0, "the right truncation is 0"),
    ],
)
def test_a_row_beyond_its_limit(lower, upper, entry, limit, message):
    with pytest.raises(lb.InputError, match=f"^Row 2: {message}"):
        lb.Lifetimes.from_intervals(
            [1, lower], [1, upper], 1, [0, entry], right_truncation=[2, limit]
        )


@pytest.mark.parametrize(
    "text", ["time,event\n5,1\n0,1", "time,failures,suspensions\n9,3,2\n0,5,4"]
)
def test_a_plain_fit_refuses_a_failure_at_time_0_by_its_line(text):
    with pytest.raises(lb.InputError, match=r"^Line 3: a failure at time 0.*doa\(weibull\)"):
        lb.mle(parse(text), "weibull")


@pytest.mark.parametrize(
    ("text", "options", "modes"),
    [
        ("time,event,Failure Mode\n5,1,wear\n7,0,none\n8,1,", {}, ["wear", "", ""]),
        ("time,event,cause\n5,1,1.0\n7,0,0\n8,1,2", {}, ["1", "", "2"]),
        ("time,event,root cause,mode\n5,1,x,a\n7,0,,", {}, ["a", ""]),
        ("time,event,why\n5,1,b|a\n7,0,", {"mode": "why"}, ["a|b", ""]),
        ("time,event,mode\n5,1,a\n7,0,", {"mode": "none"}, None),
        ("time,event,mode\n5,1,a\n7,0,", {"covariates": ["mode"]}, None),
        ("time,event,mode\n5,1,eco\n7,0,eco\n8,1,sport", {}, None),
        ("time,event,mode\n5,1,eco\n7,0,eco", {"mode": "mode"}, ["eco", ""]),
        ("lower,upper,mode\n0,5,a\n5,9,\n9,,censored", {}, ["a", "", ""]),
        ("time,mode\n5,a\n9+,", {}, ["a", ""]),
        ("time,status\n5,a\n7,\n8,b", {"failed": "a,b"}, ["a", "", "b"]),
        ("time,status\n5,1\n7,0\n8,2", {"failed": "1,2"}, ["1", "", "2"]),
        ("time,status\n5,a\n7,\n8,b", {"failed": "a"}, None),
        ("time,status\n5,2\n7,1", {"failed": "2"}, None),
        ("time,failures,suspensions,mode\n5,3,0,a\n6,2,0,b\n9,0,7,", {}, ["a", "b", ""]),
    ],
)
def test_reading_modes(text, options, modes):
    data = parse(text, **options)
    assert (modes_of(data), reading_warnings(data)) == (modes, [])
    again = parse(tidy_table(data).to_csv(index=False))
    assert (modes_of(again), again.digest) == (modes, data.digest)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,mode\n5,a\n7,", {}, "may say which units are still running"),
        ("time,why\n5,a\n7,", {"mode": "why"}, "nothing says whether they failed"),
        ("time,event\n5,1", {"mode": "why"}, "Unknown mode column"),
        ("time,event\n5,1", {"mode": "time"}, "a column of its own"),
        ("time,right_truncation\n5,8\n7,6", {}, "Line 3: a failure at 7 but right truncation at 6"),
        ("time,right truncated\n0.5,1\n0.7,1", {}, "with --right-truncation"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(lb.InputError, match=message):
        parse(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "limits"),
    [
        ("hours,Right truncation (h)\n5,8\n7,\n8,Inf", {}, [8, INF, INF]),
        ("time,rtrunc,entry\n5,8,1\n7,9,2", {}, [8, 9]),
        ("time,truncation\n5,8\n7,9", {"right_truncation": "truncation"}, [8, 9]),
        ("time,right_truncation\n5,8\n7,9", {"right_truncation": "none"}, [INF, INF]),
        ("installed,failed,right truncation\n2024-01-01,2024-01-05,2024-01-11", {}, [10]),
    ],
)
def test_reading_limits(text, options, limits):
    data = parse(text, **options)
    assert (data.right_truncation.tolist(), reading_warnings(data)) == (limits, [])
    assert parse(tidy_table(data).to_csv(index=False)).digest == data.digest


def test_naming_the_modes_leaves_a_doubt_about_the_status():
    assert not reading_warnings(parse("time,why\n5,a1\n7,wear\n8,wear", mode="why"))
    assert reading_warnings(parse("time,why\n5,wear\n7,end of test", mode="why"))


def test_frames_read_back():
    data = lb.Lifetimes([0, 2, 3], [1, 1, 0], mode=["a", "b|a", None], right_truncation=[4, INF, 6])
    again = lb.read(data.to_frame())
    assert (again.digest, modes_of(again)) == (data.digest, modes_of(data))
    assert list(again.to_frame()) == list(data.to_frame())


def test_the_flags(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("time,why,by\n5,wear,8\n7,surge,9\n")
    main(["read", str(path), "--mode", "why", "--right-truncation", "by", "--json"])
    columns = json.loads(capsys.readouterr().out)["columns"]
    assert [column["role"] for column in columns] == ["time", "mode", "right truncation"]


@pytest.mark.parametrize(
    "name",
    [
        *("device_g", "device_g_masked", "prostate_low_dose", "turbine_device", "customer_life"),
        *("aids_adults", "aids_children", "alloy_t7987", "yokobori_steel", "superalloy"),
        *("v7_tubes", "../shock_absorber"),
    ],
)
def test_reference_files(reference, name):
    path = reference / "field" / f"{name}.csv"
    data, raw = lb.read(path), pd.read_csv(path)
    if "time" in raw:
        raw = raw.assign(lower=raw["time"], upper=raw["time"].where(raw["event"] == 1))
    assert data.lower.tolist() == raw["lower"].fillna(0).tolist()
    assert data.upper.tolist() == raw["upper"].fillna(INF).tolist()
    assert (data.count == raw.get("count", 1)).all()
    assert (data.right_truncation == raw.get("right_truncation", INF)).all()
    assert modes_of(data) == (raw["mode"].fillna("").tolist() if "mode" in raw else None)
    assert "mode" not in raw or "mode" in data.covariates
    assert not findings(data).doubts


def test_reference_chart(reference):
    data = lb.read(reference / "field" / "nevada_shipments.csv")
    assert (data.periods.length, data.periods.following(2)) == (1, ["Oct", "Nov"])
    assert data.periods.following(13)[-1] == "Oct (+1 year)"
    assert not findings(data).doubts


@pytest.mark.parametrize(
    ("header", "length", "following"),
    [
        ("2024-10,2024-11,2024-12", 1, ["2025-01", "2025-02"]),
        ("OCT-23,NOV-23,DEC-23", 1, ["JAN-24", "FEB-24"]),
        ("November,December,January", 1, ["February", "March"]),
        ("July,Aug,Sept", 1, ["Oct", "Nov"]),
        ("Juli,August,September", 1, ["Oktober", "November"]),
        ("Q1,Q2,Q3", 3, ["Q4", "Q1"]),
        ("Q2 2024,Q3 2024,Q4 2024", 3, ["Q1 2025", "Q2 2025"]),
        ("2024-02-12,2024-02-19,2024-02-26", 7, ["2024-03-04", "2024-03-11"]),
        ("2024-01-31,2024-02-29,2024-03-31", 1, ["2024-04", "2024-05"]),
        ("2021,2022,2023", 1, ["2024", "2025"]),
        ("Week 7,Week 8,Week 9", 1, ["Week 10", "Week 11"]),
    ],
)
def test_a_calendar_is_continued(header, length, following):
    periods = parse(f"shipped,{header}\n100,3,0,5\n140,,2,4\n150,,,4").periods
    assert (periods.length, periods.following(2)) == (length, following)
    assert Periods(**json.loads(json.dumps(dataclasses.asdict(periods)))) == periods


def test_a_calendar_only_where_units_age_with_it():
    stairs = "\n100,3,0,5\n140,2,4,\n150,4,,"
    periods = parse("shipped,3,6,9" + stairs).periods
    assert (periods.length, periods.following(1)) == (3, ["period 4"])
    assert parse("shipped,1,3,9" + stairs).periods is None
    assert parse("shipped,1,2,3\n90,1,1,1" + stairs).periods is None
    late = "month,shipped,2024-02,2024-03\n2024-01,100,3,0\n2024-02,90,,1\n2024-06,80,,"
    assert parse(late).periods is None
    assert parse("time\n5\n7").periods is None
