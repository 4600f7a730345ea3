"""Labels stay as written, and rows stay together."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lifebayes as lb
from lifebayes.models.regression.design_matrix import DesignMatrix
from lifebayes.models.regression.groups import Groups

FILES = Path(__file__).parents[2] / "files"
COLUMNS = {"time": [5.0, 7.0, 9.0], "event": [True, False, True], "lot": ["a", None, "b"]}


@pytest.mark.parametrize("name", ["versions", "long_ids", "lot_codes", "region_na"])
def test_labels_that_look_like_other_things(name):
    written = pd.read_csv(FILES / f"{name}.csv", dtype=str, keep_default_na=False).iloc[:, 2]
    data = lb.read(FILES / f"{name}.csv")
    assert data.covariates[written.name].tolist() == written.tolist()
    assert Groups(data, written.name).labels == sorted(set(written))
    assert len(DesignMatrix(data, f"C({written.name})", ()).names) == 2


def test_a_version_is_named_by_its_text():
    found = lb.mle(FILES / "versions.csv", "weibull", formula="C(fw)")
    assert found.quantile(0.1, {"fw": "1.10"}).estimate == pytest.approx(286, abs=0.5)
    assert found.quantile(0.1, {"fw": 1.2}).estimate == found.quantile(0.1, {"fw": "1.2"}).estimate
    with pytest.raises(lb.InputError, match=r"could be '1\.1' or '1\.10'"):
        found.quantile(0.1, {"fw": 1.10})


def test_measurements_stay_numbers_and_na_is_otherwise_missing():
    text = "time,temp,x,sex\n5,020,20,M\n6,1.50,20.0,NA\n7,1.5,1.50,F"
    found = lb.read(io.StringIO(text)).covariates
    assert found[["temp", "x"]].to_numpy().tolist() == [[20, 20], [1.5, 20], [1.5, 1.5]]
    assert found["sex"].isna().tolist() == [False, True, False]


def design(formula, **columns):
    n = len(next(iter(columns.values())))
    return DesignMatrix(lb.Lifetimes(np.arange(1, n + 1), covariates=columns), formula, ())


def test_labels_with_a_letter_need_only_be_called_categories():
    lots = ["101", "102", "103A", "101"]
    for cells in (lots, [101, 102, "103A", 101]):
        assert design("C(lot)", lot=cells).names == ["C(lot)[T.102]", "C(lot)[T.103A]"]
        assert Groups(lb.Lifetimes([1, 2, 3, 4], covariates={"lot": cells}), "lot").index(102) == 1
    with pytest.raises(lb.InputError, match=r"Row 3: lot is '103A'.*C\(lot\)"):
        design("lot", lot=lots)
    with pytest.raises(lb.InputError, match=r"Row 3: lot is '103A'.*needs numbers"):
        design("log(lot)", lot=lots)


def test_long_whole_numbers_stay_apart():
    ids = [10**17 + 11, 10**17 + 12, 10**17 + 11]
    found = design("C(id)", id=ids)
    assert found.names == [f"C(id)[T.{ids[1]}]"]
    assert found.at({"id": ids[:2]})[0] + found.centre == pytest.approx(np.array([[0], [1]]))


def test_whole_levels_keep_their_spelling_as_floats():
    found = design("C(x) + C(lot)", x=[1, 2, 2.5, 1, 2], lot=["01", "01", "01", "02", "02"])
    assert found.names == ["C(x)[T.2]", "C(x)[T.2.5]", "C(lot)[T.02]"]
    assert found.aliases == {"C(x)[T.2.0]": "C(x)[T.2]", "C(lot)[T.2.0]": "C(lot)[T.02]"}


def test_a_formula_chooses_its_reference_level(motors):
    first, last = (lb.mle(motors, "weibull", formula=f"C(temp, ref={t})") for t in (170, "'220'"))
    assert last.params["C(temp)[T.170]"] == pytest.approx(-first.params["C(temp)[T.220]"], 1e-4)
    found = design("C(`the make`, ref='b|c')", **{"the make": ["a", "b|c", "d"]})
    assert found.x + found.centre == pytest.approx(np.array([[1, 0], [0, 0], [0, 1]]))
    with pytest.raises(lb.InputError, match=r"Unknown reference level.*150, 170"):
        lb.mle(motors, "weibull", formula="C(temp, ref=100)")


def test_a_column_may_share_a_name_with_a_function():
    a, b, c = np.random.default_rng(1).uniform(1, 2, (3, 9))
    found = design("log(I) + I(log**2) + Intercept", I=a, log=b, Intercept=c)
    assert found.names == ["log(I)", "I(log ** 2)", "coef[Intercept]"]
    assert found.x + found.centre == pytest.approx(np.column_stack([np.log(a), b**2, c]))


@pytest.mark.filterwarnings("error::lifebayes.core.errors.AnalysisWarning")
def test_rows_stay_together_on_a_sorted_frame(motors):
    d = motors.covariates.assign(time=motors.lower, event=motors.exact).sort_values("time")
    data = lb.Lifetimes(d.time, d.event, covariates={"temp": d.temp, "site": pd.Series(["a"] * 40)})
    found = lb.mle(data, "weibull", formula="arrhenius(temp)")
    assert found.params["arrhenius(temp)"] == pytest.approx(0.838, abs=5e-4)


def test_the_same_rows_in_two_orders():
    frame = pd.DataFrame({"time": [9, 5, 7], "event": [1, 0, 1]})
    ordered = frame.sort_values("time")
    for build in (lb.Lifetimes, lambda time, event: lb.read({"time": time, "event": event})):
        for event in (frame.event[::-1], frame.event):
            with pytest.warns(lb.AnalysisWarning, match="different orders"):
                assert build(ordered.time, event).exact.tolist() == (event == 1).tolist()


def test_a_sorted_covariate_joins_the_rows_of_its_frame():
    frame = pd.DataFrame({"time": [9, 5, 7], "a": [1, 2, 3], "b": [30, 10, 20]})
    columns = {"a": frame.a, "b": frame.b.sort_values()}
    assert lb.Lifetimes(frame.time, covariates=columns).covariates.equals(frame[["a", "b"]])
    with pytest.warns(lb.AnalysisWarning, match="another order"):
        assert lb.Lifetimes([9, 5, 7], covariates=columns).covariates.equals(frame[["a", "b"]])


@pytest.mark.parametrize("formula", ["step", "log(step)", "C(step)"])
def test_padded_numbers_are_numbers_in_a_formula(formula):
    steps, times = ["02", "02", "9", "9", "010", "010"], [50, 70, 31, 45, 20, 38]
    text = "time,step\n" + "\n".join(map("{},{}".format, times, steps))
    data = lb.read(io.StringIO(text))
    assert data.covariates["step"].tolist() == steps
    plain = {"time": times, "step": list(map(int, steps))}
    found, wanted = (lb.mle(source, "weibull", formula=formula) for source in (data, plain))
    assert list(found.params.values()) == pytest.approx(list(wanted.params.values()))
    use = {"step": 9 if formula == "C(step)" else 5}
    assert found.quantile(0.1, use).estimate == pytest.approx(wanted.quantile(0.1, use).estimate)


def test_labels_that_are_one_number_stay_categories():
    assert len(DesignMatrix(lb.read(FILES / "versions.csv"), "fw", ()).names) == 2


def test_counts_with_the_times_in_their_index():
    times = pd.Series([5, 5, 7, 9, 9, 9], name="hours")
    frame, wanted = times.to_frame(), lb.Lifetimes(times).digest
    tallies = times.value_counts(), times.rename(None).value_counts(), frame.value_counts()
    for counts in (*tallies, frame.groupby("hours").size()):
        assert lb.mle(counts, "weibull").data.digest == wanted
    assert lb.read(times.value_counts().to_frame()).digest == wanted
    for unclear in (times.value_counts(normalize=True), pd.Series([2, 1], [5.5, 7.5])):
        with pytest.raises(lb.InputError, match="times in its index"):
            lb.mle(unclear, "weibull")


@pytest.mark.parametrize("make", [pa.table, pa.record_batch, pl.DataFrame, pl.LazyFrame])
def test_frames_of_other_libraries(make):
    built = lb.Lifetimes(COLUMNS["time"], COLUMNS["event"], covariates=make(COLUMNS))
    for data in (lb.read(make(COLUMNS)), lb.mle(make(COLUMNS), "weibull").data, built):
        assert data.digest == lb.Lifetimes([5, 7, 9], [1, 0, 1]).digest
        assert data.covariates["lot"].fillna("?").tolist() == ["a", "?", "b"]


@pytest.mark.parametrize("make", [pa.array, pl.Series])
def test_columns_of_other_libraries(make):
    data = lb.read({name: make(cells) for name, cells in COLUMNS.items()})
    assert (data.failures, data.covariates["lot"][2]) == (2, "b")
