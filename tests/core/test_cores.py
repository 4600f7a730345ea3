"""The cores that are granted, and the bound that `cores=` sets on them."""

import os
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.core import cores
from lifebayes.core.cores import thread_pool, usable_cores, using_cores
from lifebayes.models.likelihoods.row_sums import on_all_cores


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """64 cores, of which the process has 8. It gives the folder of the control groups."""
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setattr(cores, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    (tmp_path / "cpu").mkdir()
    return tmp_path


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "10000 100000\n"}, 1),
        ({"cpu.max": "1600000 100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 8),
    ],
)
def test_affinity_and_quota(machine, files, expected):
    for name, text in files.items():
        (machine / name).write_text(text)
    assert usable_cores() == expected


def test_joblib_counts_the_same(monkeypatch):
    import joblib

    assert usable_cores() == joblib.cpu_count()
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert usable_cores() == joblib.cpu_count() == 1


def test_a_bound_only_lowers_and_ends_with_its_block(machine):
    with using_cores(100):
        assert usable_cores() == 8
    with using_cores(3), using_cores(None), using_cores(5):
        assert usable_cores() == 3
        with thread_pool(4) as pool:
            assert pool.submit(usable_cores).result() == 1
    assert usable_cores() == 8


def test_long_sums_keep_within_the_bound(machine):
    def threads_used():
        return set(on_all_cores(lambda item: threading.get_ident(), range(50), terms=1e9))

    assert threading.get_ident() not in threads_used()
    with using_cores(1):
        assert threads_used() == {threading.get_ident()}


def test_blas_is_lowered_and_restored(machine):
    def threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    if not threads():
        pytest.skip("this BLAS cannot be told its threads")
    with threadpool_limits(2, "blas"):
        with using_cores(1):
            assert threads() == {1}
        with using_cores(4):
            assert threads() == {2}


@pytest.mark.parametrize("value", [0, -1, 1.5, "2", True])
@pytest.mark.parametrize("call", ["fit", "mle", "compare"])
def test_a_bad_number_of_cores(call, value):
    with pytest.raises(lb.InputError, match=f"cores is {value!r}, but it must be a whole number"):
        getattr(lb, call)(np.arange(1.0, 9), "weibull", cores=value)


@pytest.mark.parametrize("command", ["fit", "compare", "bugs"])
def test_the_commands_take_cores(command, capsys):
    assert main([command, "unread.csv", "--cores", "0"]) == 2
    assert "cores is 0, but" in capsys.readouterr().err
