"""Columns and rows that resemble something else are read rightly, or leave a doubt."""

import io
import pickle

import numpy as np
import openpyxl
import pytest

import lifebayes as lb
from lifebayes.data.notes import reading_warnings
from lifebayes.data.tidy import tidy_table

INF = np.inf
LIFE_TABLE = [
    *[(100, 100, 3), (200, 200, 5), (300, 300, 4)],
    *[(100, INF, 2), (200, INF, 4), (300, INF, 20)],
]
INSPECTED = [(0, 100, 3), (100, 200, 5), (200, 300, 4), (300, INF, 20)]
CHART = [(0, 1, 9), (1, 2, 7), (2, 3, 5), (3, INF, 89), (2, INF, 134), (1, INF, 146)]
THREE = [(100, 100, 1), (200, 200, 1), (250, 250, 1)]


def parse(text, **options):
    return lb.read(io.StringIO(text.replace(";", "\n")), **options)


def digest(rows):
    return lb.Lifetimes.from_intervals(*zip(*rows, strict=True)).digest


def five(name, cells):
    return {"time": [120, 250, 310, 400, 500], "event": [1, 1, 0, 0, 1], name: cells}


@pytest.mark.parametrize(
    ("name", "cells", "doubted"),
    [
        ("weight", [62, 85, 71, 90, 55], False),
        ("weight", [3, 4, 22, 19, 5], True),
        ("weight", [8, 12, 11, 50, 7], True),
        ("n_drives", [2, 4, 24, 8, 2], True),
        ("n_repairs", [0, 1, 14, 2, 1], True),
        ("lot size", [1, 2, 3, 50, 1], True),
        ("sample size", [10, 12, 20, 15, 25], True),
        ("T0", [21, 25, 19, 32, 28], True),
        ("burn in", [48] * 5, True),
        ("age", [20, 100, 200, 0, 0], True),
        ("Seriennummer", [412, 87, 960, 33, 5], False),
        ("numéro de série", [412, 87, 960, 33, 5], False),
        ("well no", [17, 2, 45, 8, 3], False),
        ("TempC", [40, 55, 172, 61, 100], False),
        ("qwzx", [21.5, 26.0, 19.2, 30.5, 28.1], False),
    ],
)
def test_a_property_of_the_units_stays_a_covariate(name, cells, doubted):
    data = lb.read(five(name, cells))
    assert data.digest == lb.Lifetimes([120, 250, 310, 400, 500], [1, 1, 0, 0, 1]).digest
    assert data.covariates[name].tolist() == cells
    assert bool(reading_warnings(data)) == doubted


@pytest.mark.parametrize("name", ["install", "last inspection", "built", "cnt"])
def test_years_are_not_ages_or_counts(name):
    data = parse(f"time,event,{name};3000,1,2019;4500,1,2018;5100,0,2015;6000,0,2011")
    assert data.digest == lb.Lifetimes([3000, 4500, 5100, 6000], [1, 1, 0, 0]).digest
    assert reading_warnings(data) == []


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("weight", [1, 2, 3, 50, 1]),
        ("cnt", [3, 2, 3, 7, 1]),
        ("t0", [0, 100, 200, 32, 0]),
        ("last inspected", [100, 200, 310, 400, 450]),
    ],
)
def test_a_formula_takes_back_a_column_after_it_was_read(name, cells):
    columns = five(name, cells)
    plain = lb.Lifetimes(columns["time"], columns["event"], covariates={name: cells})
    data = pickle.loads(pickle.dumps(lb.read(columns)))
    assert data.digest != plain.digest
    found, wanted = (lb.mle(x, "weibull", formula=f"`{name}`") for x in (data, plain))
    assert (found.data.digest, found.warnings) == (plain.digest, wanted.warnings)
    assert found.loglik == pytest.approx(wanted.loglik)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("time,failures,censored,removed;100,3,2,5;200,5,4,9;300,4,20,24", LIFE_TABLE),
        ("time,failures,suspensions,survivors;100,3,2,33;200,5,4,24;300,4,0,20", LIFE_TABLE),
        ("time,failures,suspensions,survivors;100,3,2,35;200,5,4,28;300,4,0,20", LIFE_TABLE),
        ("time,n,failures,suspensions;100,38,3,2;200,33,5,4;300,24,4,0", LIFE_TABLE),
        ("time,failures,suspensions;All,12,26;100,3,2;200,5,4;300,4,20", LIFE_TABLE),
        ("hours,n;1-100,3;101-200,5;201-300,4;301+,20", INSPECTED),
        ("hours,n;0-99,3;100-199,5;200-299,4;300 or more,20", INSPECTED),
        ("from,to,failures,suspensions;0,100,3,0;101,200,5,0;201,300,4,20", INSPECTED),
        ("Stunden,Anzahl;bis 100,3;100 bis 200,5;200 bis 300,4;über 300,20", INSPECTED),
        ("lower,upper,n;-99,100,3;100,200,5;200,300,4;300,-99,20", INSPECTED),
        ("time,type;1,Failed;2,R-Censored;3,L-Censored", [(1, 1, 1), (2, INF, 1), (0, 3, 1)]),
        (
            "months in service,units sold,warranty claims;3,1000,4;6,1200,11",
            [(0, 3, 4), (3, INF, 996), (0, 6, 11), (6, INF, 1189)],
        ),
        ("mese,qwzx,mag,giu,lug;apr,100,3,3,5;mag,140,,2,4;giu,150,,,4", CHART),
        ("m,shipped,45323,45352,45383;45292,100,3,3,5;45323,140,,2,4;45352,150,,,4", CHART),
        ("m,sold,Feb,Mar,Apr;Jan,100,3,3,5;Feb,140,,2,4;Mar,150,,,4;All,390,3,5,13", CHART),
        (
            "Quantity In-Service,Date In-Service,Jul-10,Aug-10,Sep-10;"
            "100,Jun-10,3,3,5;140,Jul-10,,2,4;150,Aug-10,,,4",
            CHART,
        ),
        (",,Returns;m,sold,1,2,3;A,100,3,3,5;B,140,2,4,;C,150,4,,", CHART),
        ("unit,time;a,100;b,200;c,250;Total hours,550", THREE),
        ("unit,time;Total,550;a,100;b,200;c,250", THREE),
        ("unit,time;a,100;b,200;c,250;Min,100;Max,250;Mittelwert,183.3", THREE),
        ("serial,time,claims;a,100,3;b,200,5;c,250,0", THREE),
        ("dog,time;Rex,250;Bo,100;Al,200;Max,250", [*THREE, (250, 250, 1)]),
        ("oil,time;Total,100;Shell,200;Total Quartz,250", THREE),
        (
            "lot,time,n;a,100,2;a,200,4;a Total,300,6;b,100,3;b,250,1;b Total,350,4;Total,650,10",
            [(100, 100, 5), (200, 200, 4), (250, 250, 1)],
        ),
    ],
)
def test_what_is_read_with_no_doubt(text, rows):
    data = parse(text)
    assert (data.digest, reading_warnings(data)) == (digest(rows), [])


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("time,n,d;100,38,3;200,33,5;300,24,4", {}, "--failures 'd' --at-risk 'n'"),
        ("time,d,c;100,3,2;200,5,4;300,4,20", {"suspensions": "c"}, "--failures 'd'"),
        ("time,d,c;100,3,2;200,5,4;300,4,20", {"count": "d"}, "--failures 'd' --suspensions 'c'"),
        ("time,failures,withdrawn,scrapped;100,3,2,1;200,5,4,0;300,4,20,7", {}, "its sum with"),
        ("lower,upper,qwzx;0,100,12;100,200,20;200,300,15;300,,30", {}, "--count 'qwzx'"),
        ("id,time,event,k;1,100,1,1;2,200,1,2;3,300,1,1;4,400,0,50", {}, "--count 'k'"),
        ("time,failed,censored;100,1,0;200,0,1;300,2,0", {}, "--failures 'failed' --suspensions"),
        ("time,k;100,1;200,-1;300,1;400,-1", {}, "--event 'k'"),
        ("time,machine condition;1,worn;2,fine;3,worn", {}, "--event 'machine condition'"),
        ("time,reason;1,crack;2,end of test;3,leak;4,wear;5,short", {}, "--event 'reason'"),
        ("time,event,last inspection;120,1,20;250,1,18;310,0,15", {}, "if the times are exact"),
        ("lower,upper,n;0,1000,3;1000,2000,5;2000,9999,40", {}, "9999 is read as an age"),
        ("m,age,sold,returns;Jan,1,100,1;Jan,2,100,3;Feb,1,150,2", {}, "--at-risk 'sold'"),
        ("m,sold,1,2,3,4;Jan,100,1,2,,;Feb,140,2,,1,;Mar,150,1,,,", {}, "Write 0"),
        ("lot,sold,Jul,Aug,Sep;A,100,1,2,1;B,140,,,1;C,150,,,2", {}, "Write 0"),
        ("m,sold,1,2,3,4;Jan,100,1,3,6,9;Feb,140,2,4,7,;Mar,150,1,3,,", {}, "running totals"),
        (
            "installed,failed,checked;2010-01-01,2020-05-01,2020-01-01;2012-01-01,2020-07-01,",
            {},
            "within the units' lives",
        ),
    ],
)
def test_what_leaves_a_doubt(text, options, advice):
    assert advice in " ".join(reading_warnings(parse(text, **options)))


def test_the_advice_for_shipments_in_long_form_leads_to_their_chart():
    text = "m,age,sold,returns;J,1,100,3;J,2,100,3;J,3,100,5;F,1,140,2;F,2,140,4;M,1,150,4"
    assert parse(text, at_risk="sold", failures_at="interval").digest == digest(CHART)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("time,failures A,failures B,suspensions;100,3,1,2;200,5,0,4", "--suspensions"),
        ("time,% failed;100,3;200,8", "in place of shares"),
        ("lot,shipped,1,2,3;A,100,3,3,5;B,140,,4,2;C,150,4,1,1", "--layout nevada-age"),
    ],
)
def test_numbers_of_units_are_not_offered_as_failure_modes(text, advice):
    with pytest.raises(lb.InputError, match=advice) as caught:
        parse(text)
    assert "--failed " not in str(caught.value)


@pytest.mark.parametrize("name", ["treated", "failed", "claims", "suspensions", "hours", "n"])
@pytest.mark.parametrize("cells", [[0, 1, 1, 0, 1], [3, 0, 5, 40, 1]])
def test_a_tidy_table_reads_back_whatever_its_covariates(name, cells):
    data = lb.Lifetimes([120, 250, 310, 400, 500], [1, 1, 0, 0, 1], covariates={name: cells})
    again = parse(tidy_table(data).to_csv(index=False))
    assert (again.digest, reading_warnings(again)) == (data.digest, [])
    assert again.covariates.iloc[:, 0].tolist() == cells


@pytest.mark.parametrize(
    ("text", "merges", "rows"),
    [
        ("Time,Units;,Failed,Suspended;100,3,2;200,5,4;300,4,20", "A1:A2 B1:C1", LIFE_TABLE),
        (
            "Month,Shipped,Returns;,,Feb,Mar,Apr;Jan,100,3,3,5;Feb,140,,2,4;Mar,150,,,4",
            "A1:A2 B1:B2 C1:E1",
            CHART,
        ),
        ("Time,Status;(h);100,F;200,F;250,F", "B1:B2", THREE),
    ],
)
def test_a_header_in_two_rows(text, merges, rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.split(";"):
        book.active.append([int(c) if c.isdigit() else c or None for c in line.split(",")])
    for cells in merges.split():
        book.active.merge_cells(cells)
    book.save(file)
    assert lb.read(io.BytesIO(file.getvalue())).digest == digest(rows)


def test_a_doubt_is_saved_with_its_fit(tmp_path):
    fit = lb.fit(lb.read(five("weight", [3, 4, 22, 19, 5])), "weibull", method="quadrature")
    fit.save(tmp_path / "fit.nc")
    assert reading_warnings(lb.load(tmp_path / "fit.nc").data) == reading_warnings(fit.data) != []


def test_a_life_table_may_give_the_weight_of_its_units():
    data = parse("time,failures,suspensions,weight;100,3,2,62;200,5,4,85;300,4,20,71")
    assert data.digest == digest(LIFE_TABLE)
    assert sorted(set(data.covariates["weight"])) == [62, 71, 85]
    assert reading_warnings(data) == []


def test_failures_at_the_first_inspection_were_last_inspected_at_0():
    rows = "time,event,count;0,100,1,3;0,100,0,9"
    assert parse(f"last inspected,{rows}").digest == digest([(0, 100, 3), (100, INF, 9)])
    assert parse(f"last pass,{rows}").digest == digest([(100, 100, 3), (100, INF, 9)])
