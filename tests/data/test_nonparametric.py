"""Estimates that assume no family, with modes, right truncation and failures at time 0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import lifebayes as lb
from lifebayes.data.nonparametric import empirical

FILES = Path(__file__).parent / "files"


def test_aalen_johansen_against_r():
    """The answers are the pstate of survival::survfit(Surv(entry, time, mode) ~ 1, weights=count)."""
    table, wanted = lb.aalen_johansen(FILES / "modes.csv"), pd.read_csv(FILES / "modes_survfit.csv")
    assert list(table) == list(wanted) == ["time", "surge", "wear", "unknown"]
    assert_allclose(table, wanted, atol=1e-12)


def test_aalen_johansen_with_inspections_and_masks():
    data = lb.Lifetimes.from_intervals([0, 0, 5, 9], [0, 5, 9, None], mode=["a", "b", "a|b", ""])
    table = lb.aalen_johansen(data)
    assert_allclose(table, [[0, 0.25, 0, 0], [5, 0.25, 0.25, 0], [9, 0.25, 0.25, 0.25]])
    assert "upper end" in repr(table)
    assert "masked" in repr(table)
    assert lb.aalen_johansen(lb.Lifetimes([1], [0], mode=[None])).empty
    with pytest.raises(lb.InputError, match="no failure modes"):
        lb.aalen_johansen([1, 2])


def test_failures_at_time_0():
    data = lb.Lifetimes([0, 0, 2, 3, 4], [1, 1, 1, 0, 1], entry=[0, 0, 0, 1, 0])
    assert lb.kaplan_meier(data)["at_risk"].tolist() == [4, 3, 1]
    for table in (lb.kaplan_meier(data), lb.turnbull(data)):
        assert_allclose(table[["time", "reliability"]], [[0, 1 / 2], [2, 1 / 3], [4, 0]], atol=1e-8)
    assert_allclose(lb.scaled_ttt([0, 1, 3])["ttt"], [0, 0, 2 / 4, 1])
    assert lb.Lifetimes([0, 1, 5]).describe()["mean"] == 2


def truncated_sample(seed, vague):
    rng = np.random.default_rng(seed)
    life, limit = rng.integers(0, 9, 150).astype(float), rng.integers(3, 10, 150).astype(float)
    entry = rng.choice([0.0, 0, 1, 2], 150) * vague
    seen = (life <= limit) & ((life > entry) | (entry == 0))
    life, limit, entry = life[seen], limit[seen], entry[seen]
    kind = rng.integers(0, 3, len(life)) * vague * (life > entry + 2)
    lower, upper = life - np.choose(kind, [0, 2, 1]), np.choose(kind, [life, life + 1, np.inf])
    count = rng.integers(1, 4, len(life))
    return lb.Lifetimes.from_intervals(lower, upper, count, entry, right_truncation=limit)


@pytest.mark.parametrize("vague", [False, True])
@pytest.mark.parametrize("seed", [1, 2])
def test_right_truncation_against_a_general_optimiser(seed, vague):
    data = truncated_sample(seed, vague)
    grid = np.arange(0, 9.5, 0.5)[:, None]
    seen = ((grid > data.entry) | (data.entry == 0)) & (grid <= data.right_truncation)
    fails = np.where(data.exact, grid == data.lower, (grid > data.lower) & (grid <= data.upper))

    def loss(x):
        mass = special.softmax(x)
        return -data.count @ np.log((mass @ (fails & seen)) / (mass @ seen))

    mass = special.softmax(optimize.minimize(loss, np.zeros(len(grid))).x)
    name, table = empirical(data)
    assert name == ("Turnbull" if vague else "Lynden-Bell")
    for found in (table, lb.turnbull(data)):
        assert_allclose(found["reliability"], 1 - mass @ (grid <= found["time"].values), atol=1e-3)
        assert "conditional on failing by 9" in repr(found)
    assert lb.turnbull(data)["reliability"].iloc[-1] == pytest.approx(0, abs=1e-6)


def test_lynden_bell_is_kaplan_meier_in_reversed_time():
    data = truncated_sample(3, False)
    back = lb.kaplan_meier(
        lb.Lifetimes(20 - data.lower, 1, data.count, 19.5 - data.right_truncation)
    )
    table = lb.kaplan_meier(data)
    assert table["at_risk"].tolist() == back["at_risk"].tolist()[::-1]
    assert_allclose(1 - table["reliability"][:-1], back["reliability"][-2::-1])
    assert_allclose(table["se"][:-1], back["se"][-2::-1])
    with pytest.raises(lb.InputError, match=r"lb\.turnbull"):
        lb.kaplan_meier(lb.Lifetimes([1, 2], [1, 0], right_truncation=5))
    gap = lb.Lifetimes([1, 5], right_truncation=[2, 6])
    assert "Do not rely" in repr(lb.kaplan_meier(gap))
    assert "Do not rely" in repr(lb.turnbull(gap))


def test_windows_that_do_not_overlap():
    apart = lb.Lifetimes([1, 5], entry=[0, 4], right_truncation=[2, 6])
    assert "Do not rely" in repr(lb.turnbull(apart))
    assert "Do not rely" not in repr(lb.turnbull(truncated_sample(1, True)))
