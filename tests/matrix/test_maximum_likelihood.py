"""The MLE and its life figures, in every cell that can have one."""

import numpy as np
import pytest

from tests.matrix.analysis import SECONDS, counted, disguised, in_seconds, later_by, shuffled
from tests.matrix.invariants import (
    AGES,
    SHARES,
    assert_among_the_data,
    assert_uncertain,
    assert_within,
)
from tests.matrix.likelihood import AtTheMLE, by_unit, log_likelihood
from tests.matrix.outputs import JSON, MLE, MLE_FURTHER, ORIGIN, PROFILE

SAME_HEIGHT = 0.01
"""In log-likelihood. A climb towards a limit ends when less than this is left to gain."""
SAME_FIGURE = 0.01
"""Relative. At that height an estimate can be 0.14 standard errors off, and these are near 10%."""


@MLE
def test_the_law_gives_the_log_likelihood_again(analysis):
    mle = analysis.mle
    again = by_unit(AtTheMLE, mle, analysis.rows, log_likelihood).sum()
    assert again == pytest.approx(mle.loglik, abs=SAME_HEIGHT)


def settled(analysis, estimates):
    """Which of these figures the data settle: all of them, unless the data are right-truncated.

    Such data do not show how many units fail after the limits. So a figure may be left open, as NaN,
    or run to the end of its range, provided that a warning gives the reason.
    """
    if np.isinf(analysis.rows["right_truncation"]).all() or not analysis.mle.warnings:
        return np.ones(np.shape(estimates), dtype=bool)
    return np.isfinite(estimates) & (estimates != 1)


@MLE
def test_the_figures_are_those_of_the_law(analysis):
    mle, use = analysis.mle, analysis.use
    law = mle.distribution(use)
    estimates = np.r_[mle.quantile(SHARES, use).estimate, mle.reliability(AGES, use).estimate]
    of_the_law = np.r_[law.ppf(SHARES), law.sf(AGES)]
    kept = settled(analysis, estimates)
    assert estimates[kept] == pytest.approx(of_the_law[kept])


@MLE
def test_quantile_and_reliability_invert_each_other(analysis):
    mle, use = analysis.mle, analysis.use
    surviving = mle.reliability(AGES, use).estimate
    kept = settled(analysis, surviving)
    for age, share in zip(AGES[kept], surviving[kept], strict=True):
        assert 0 < share < 1
        assert mle.quantile(1 - share, use).estimate == pytest.approx(age, rel=1e-4)


@MLE_FURTHER
def test_a_life_figure_lies_in_its_interval(analysis):
    mle, use = analysis.mle, analysis.use
    for figure in (mle.quantile(0.1, use), mle.reliability(AGES[0], use)):
        interval = figure.interval()
        if np.isnan(interval).all():
            assert mle.warnings, "an interval is withheld, and no reason is given"
            continue
        assert_uncertain(interval)
        if settled(analysis, figure.estimate):
            assert_within(figure.estimate, interval)


@MLE_FURTHER
def test_a_parameter_lies_in_its_interval(analysis):
    for kind in ("wald", "log"):
        summary = analysis.mle.summary(kind)
        given = summary.dropna(subset=["lower", "upper"])
        assert_within(given["estimate"], (given["lower"], given["upper"]))
        assert len(given) == len(summary) or analysis.mle.warnings


@MLE
def test_the_median_lies_among_the_data(analysis):
    median = analysis.mle.quantile(0.5, analysis.use).estimate
    if settled(analysis, median):
        assert_among_the_data(median, analysis.rows)


def quoted(mle, use, unit=1.0, origin=0.0):
    """The log-likelihood and some life figures, brought back to the cell's own clock."""
    exact_failures = mle.data.count[(mle.data.lower == mle.data.upper) & (mle.data.upper > 0)].sum()
    lives = (mle.quantile(SHARES, use).estimate - origin) / unit
    surviving = mle.reliability(AGES * unit + origin, use).estimate
    return mle.loglik + exact_failures * np.log(unit), np.r_[lives, surviving]


def are_alike(first, second):
    same_height = np.isclose(first[0], second[0], rtol=0, atol=SAME_HEIGHT)
    return same_height and np.allclose(first[1], second[1], SAME_FIGURE, equal_nan=True)


@MLE_FURTHER
def test_unit_row_order_and_counts_change_nothing(analysis):
    before = quoted(analysis.mle, analysis.use)
    after = quoted(analysis.mle_of(disguised(analysis.rows)), analysis.use, SECONDS)
    assert are_alike(before, after), f"{before} became {after}, by {culprits(analysis)}"


def culprits(analysis):
    """The changes that move the fit on their own. It takes three more fits, so only a failure asks."""
    before = quoted(analysis.mle, analysis.use)
    return [
        change.__name__
        for change, unit in [(in_seconds, SECONDS), (shuffled, 1), (counted, 1)]
        if not are_alike(before, quoted(analysis.mle_of(change(analysis.rows)), analysis.use, unit))
    ]


@ORIGIN
def test_the_origin_of_a_threshold_changes_nothing(analysis):
    origin = 10_000.0
    moved = analysis.mle_of(later_by(analysis.rows, origin))
    before = quoted(analysis.mle, analysis.use)
    after = quoted(moved, analysis.use, origin=origin)
    if moved.params["threshold"] >= origin:
        assert are_alike(before, after), f"{before} became {after}"
    else:  # it lies before the old clock's 0, where the first fit could not go
        assert after[0] >= before[0] - SAME_HEIGHT


@PROFILE
def test_a_profile_interval_ends_where_the_likelihood_has_fallen(analysis):
    mle = analysis.mle
    drop = 3.841459 / 2  # the 95% point of chi-squared
    for name, interval in mle.intervals("profile").items():
        assert_within(mle.params[name], interval)
        if name == analysis.cell.family.varied and not mle.on_boundary:
            ends = [end for end in interval if end not in (0, 1) and np.isfinite(end)]
            heights = [mle.profile(name, end).item() for end in ends]
            assert heights == pytest.approx([mle.loglik - drop] * len(ends), abs=SAME_HEIGHT)


@JSON
def test_the_json_says_what_python_says(analysis):
    mle, use = analysis.mle, analysis.use
    document = analysis.command_line("--method=mle", f"--at={AGES[0]}")
    assert document["data"]["units"] == analysis.units
    assert document["mle"]["loglik"] == pytest.approx(mle.loglik, abs=SAME_HEIGHT)
    printed = [document["life"]["b10"], document["life"]["median"], document["reliability"][0]]
    figures = [mle.quantile(0.1, use), mle.quantile(0.5, use), mle.reliability(AGES[0], use)]
    for entry, figure in zip(printed, figures, strict=True):
        numbers = np.array([figure.estimate, *figure.interval()])
        numbers[np.isinf(numbers)] = np.nan  # JSON has null for both
        read = np.array([entry["estimate"], *entry["interval"]], dtype=float)
        np.testing.assert_allclose(read, numbers, rtol=SAME_FIGURE)
