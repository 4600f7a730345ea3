import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading import as_lifetimes, read

MIXED = Lifetimes([5, 120], [1, 0])


def test_lifetimes_pass_through():
    assert as_lifetimes(MIXED) is MIXED


@pytest.mark.parametrize(
    "data",
    [
        [5, 120],
        (5.0, 120.0),
        np.array([5, 120]),
        pd.Series([5, 120], index=[7, 3], dtype="Int64"),
        pd.Series(pd.to_timedelta([5, 120], unit="h")),
        ["5", "120"],
    ],
)
def test_sequences_are_complete_samples(data):
    assert as_lifetimes(data).times.tolist() == [5, 120]


@pytest.mark.parametrize(
    "data",
    [
        [5, "120+"],
        pd.Series(["5", "120+"]),
        {"time": [5, 120], "event": [True, False]},
        np.array([(5, 0), (120, 1)], dtype=[("time", float), ("censored", int)]),
        pd.DataFrame({"Hours": [5, 120], "State": pd.Categorical(["F", "S"])}),
        pd.DataFrame({"time": [5, 120], "failed": [True, False]}).convert_dtypes(),
        {"lower": [5, 120], "upper": [5, None]},
        MIXED.to_frame(),
        pd.DataFrame(
            {
                "installed": pd.to_datetime(["2020-01-01"] * 2, utc=True),
                "failed": pd.to_datetime(["2020-01-06", None], utc=True),
                "last seen": pd.to_datetime([None, "2020-04-30"], utc=True),
            }
        ),
    ],
)
def test_columns_follow_the_rules_of_files(data):
    assert as_lifetimes(data).digest == MIXED.digest


def test_covariates_keep_their_type_and_take_no_role():
    frame = pd.DataFrame(
        {"time": [5, 7], "n": [3, 4], "status": [0, 1], "lot": pd.Categorical(["b", "a"])},
        index=[9, 2],
    )
    data = as_lifetimes(frame, covariates=["n", "status"])
    assert (data.units, data.failures) == (2, 2)
    pd.testing.assert_frame_equal(data.covariates, frame.iloc[:, 1:].reset_index(drop=True))
    assert read(frame, censored="status").failures == 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"time": [5, 7], "status": [0, 1]}, r"tools disagree.*lb\.Lifetimes"),
        (pd.DataFrame({"time": [5, None]}), r"Row 2: the time is missing.*lb\.Lifetimes"),
        ({"time": [5, 7], "event": [1]}, "differ in length"),
        ({"time": 5}, "one column"),
        ({"time": [[1], [2, 3]]}, "one column"),
        (pd.DataFrame(), "empty"),
        ([], "empty"),
        ([5, None], "Row 2: the time is missing"),
        ([5, pd.NA], "Row 2: the time is missing"),
        (np.ma.array([5, 7], mask=[0, 1]), "Row 2: the time is missing"),
        ([5, "x"], "Row 2: 'time' is 'x'"),
        ([1j], "must hold numbers"),
        ([[5, 1], [7, 0]], r"shape \(2, 2\)"),
        ([True, False], "sequence of times"),
        (None, "sequence of times"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(InputError, match=message):
        as_lifetimes(data)


def test_a_plain_file_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("time,event\n5,1\n7,0\n")
    code = (
        "import sys; from lifebayes.data.reading import as_lifetimes; before = set(sys.modules); "
        "as_lifetimes([1, 2]); print(as_lifetimes('a.csv')); "
        "assert not {'pandas'} & set(sys.modules) - before; "
        "assert not {'openpyxl', 'charset_normalizer'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (result.returncode, result.stdout.strip()) == (0, b"2 units: 1 failed, 1 still running")
