import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from lifebayes.core.errors import InputError, RowError
from lifebayes.data.lifetimes import Lifetimes, collapse, refuse_zero_failures

ages = st.sampled_from([1e-9, 0.5, 1.0, 2.0, 7.5, 1e9])
rows = st.lists(st.tuples(ages, st.booleans(), st.integers(1, 4)), min_size=1, max_size=12)


def columns(given_rows):
    return [np.array(column) for column in zip(*given_rows, strict=True)]


@pytest.mark.slow
@given(rows, st.randoms())
def test_digest_ignores_order_and_counting(given_rows, random):
    time, event, count = columns(given_rows)
    order = random.sample(range(count.sum()), int(count.sum()))
    data = Lifetimes(time, event, count)
    single = Lifetimes(np.repeat(time, count)[order], np.repeat(event, count)[order])
    assert data.digest == single.digest
    assert data.digest == Lifetimes([*time, 3], [*event, 1], [*count, 0]).digest
    assert (data.units, data.failures) == (len(single), count[event].sum())
    for other in ((time * 2, event, count), (time, event, count + 1), (time, event, count, 1e-10)):
        assert Lifetimes(*other).digest != data.digest


@given(rows)
def test_frame_round_trips_through_intervals(given_rows):
    time, event, count = columns(given_rows)
    data = Lifetimes(time, event, count, entry=time / 4)
    copy = Lifetimes.from_intervals(**data.to_frame())
    assert copy.digest == data.digest
    assert_array_equal([copy.exact, copy.running], [event, ~event])


@given(rows)
def test_collapse_loses_nothing(given_rows):
    time, event, count = columns(given_rows)
    for table in (np.column_stack([time, event]), time[:, None]):
        distinct, total, position = collapse(table, count)
        assert_array_equal(distinct, np.unique(table, axis=0))
        assert_array_equal(distinct[position], table)
        assert_array_equal(total, np.bincount(position, count))


def test_open_ends_have_several_spellings():
    first = Lifetimes.from_intervals([0, 1, 4], [2, 3, np.inf])
    assert first.digest == Lifetimes.from_intervals([None, 1, 4], [2, 3, np.nan]).digest
    assert str(first) == "3 units: 2 failed (2 known only to an interval), 1 still running"


def test_a_left_censored_row_starts_at_its_entry():
    data = Lifetimes.from_intervals([None], [5], entry=2)
    assert (data.lower[0], data.upper[0], data.entry[0]) == (2, 5, 2)
    assert str(data).endswith("1 entered late")


def test_censoring_schemes_are_plain_rows():
    type2 = Lifetimes([1, 2, 3, 3], [1, 1, 1, 0], [1, 1, 1, 7])
    assert Lifetimes.type2([3, 1, 2], n=10).digest == type2.digest
    assert Lifetimes.type2([3, 1, 2], n=3).is_complete
    progressive = Lifetimes([1, 1, 2, 3, 3], [1, 0, 1, 1, 0], [1, 2, 1, 1, 4])
    assert Lifetimes.progressive([1, 2, 3], [2, 0, 4]).digest == progressive.digest


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lifetimes([1, -2]), "the time is -2"),
        (lambda: Lifetimes([1, np.inf]), "the time is inf"),
        (lambda: Lifetimes(pd.Series([1, None], dtype="Int64")), "the time is missing"),
        (lambda: Lifetimes(np.ma.masked_equal([1, 9], 9)), "the time is missing"),
        (lambda: refuse_zero_failures(Lifetimes([1, 0])), r"failure at time 0.*left-censor.*doa\("),
        (lambda: Lifetimes([1, 2], [1, 2]), "the event is 2"),
        (lambda: Lifetimes([1, 2], count=[1, 0.5]), "the count is 0.5"),
        (lambda: Lifetimes([1, 2], count=[1, -1]), "the count is -1"),
        (lambda: Lifetimes([1, 2], entry=[0, np.nan]), "the entry age is missing"),
        (lambda: Lifetimes([9, 3], entry=5), "entry at 5 but exit at 3"),
        (lambda: Lifetimes([9, 5], entry=5), "entry at 5 but exit at 5"),
        (lambda: Lifetimes.from_intervals([1, 3], [2, 2]), r"the interval is \(3, 2\)"),
        (lambda: Lifetimes.from_intervals([1, None], [2, None]), "both ends are missing"),
        (lambda: Lifetimes.progressive([1, 2], [0, -1]), "removed is -1"),
    ],
)
def test_a_bad_row_is_named(make, message):
    with pytest.raises(RowError, match=f"^Row 2: .*{message}") as caught:
        make()
    assert caught.value.rows == [1]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lifetimes([]), "is empty"),
        (lambda: Lifetimes([[1, 2]]), "one column"),
        (lambda: Lifetimes(["soon"]), "only numbers"),
        (lambda: Lifetimes(pd.to_timedelta([1, 2], unit="h")), "Divide a duration"),
        (lambda: Lifetimes([1, 2], [1]), "1 values for 2 times"),
        (lambda: Lifetimes([1, 2], count=0), "no units"),
        (lambda: Lifetimes([1, 2], covariates={"x": [1]}), "1 rows for 2 times"),
        (lambda: Lifetimes.type2([1, 2, 3], n=2), "3 or more"),
        (lambda: Lifetimes([1, 2], [1, 0]).times, "needs complete data"),
        (lambda: Lifetimes(-np.ones(1005)), "and 1,000 more"),
    ],
)
def test_bad_columns_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_data_cannot_change_after_the_checks():
    time, frame = np.array([1.0, 2.0]), pd.DataFrame({"x": [5, 6]}, index=[9, 3])
    data = Lifetimes(time, covariates=frame)
    time[0], frame.loc[9, "x"] = -1, 0
    assert data.to_frame()[["lower", "x"]].to_numpy().tolist() == [[1, 5], [2, 6]]
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = -1


def test_description_counts_units():
    found, x = Lifetimes([9, 1, 2, 4], count=[1, 3, 2, 1]).describe(), [1, 1, 1, 2, 2, 4, 9]
    wanted = {
        "n": 7,
        "sd": np.std(x, ddof=1),
        "median": 2,
        "skewness": stats.skew(x, bias=False),
        "kurtosis": stats.kurtosis(x, bias=False),
        "skewness_moment": stats.skew(x),
        "kurtosis_moment": stats.kurtosis(x),
    }
    assert_allclose(found[list(wanted)], list(wanted.values()))


def test_users_text_stays_text_in_html():
    html = Lifetimes([1], covariates={"<i>": ["<u>"]}, time_unit="<script>")._repr_html_()
    assert not any(tag in html for tag in ("<i>", "<u>", "<script>"))
    assert "&lt;script&gt;" in html
