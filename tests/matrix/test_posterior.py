"""The posterior, and all that is taken from it. These share one file, so as to share their fits."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import lifebayes as lb
from tests.matrix.analysis import COLUMNS, SECONDS, disguised, strict_json
from tests.matrix.invariants import (
    AGES,
    SHARES,
    SIGMAS,
    assert_among_the_data,
    assert_uncertain,
    assert_within,
)
from tests.matrix.likelihood import AtEachDraw, between, by_unit, log_likelihood
from tests.matrix.outputs import (
    COMPARISON,
    FORECAST,
    POSTERIOR,
    POSTERIOR_AGAIN,
    REPLICATES,
    REPORT,
    SAVING,
    SUMMARY,
)
from tests.matrix.patterns import assert_watched_alike

WORTH = 200
"""The independent draws that a fit of the matrix is taken to be worth, at the least."""
HORIZON = 80.0


def terms_by_draw(analysis):
    """Each unit's log-likelihood, by the test's own likelihood: (draws, units)."""
    terms = by_unit(AtEachDraw, analysis.fit, analysis.rows, log_likelihood)
    return terms.reshape(-1, analysis.units)


@POSTERIOR
def test_the_law_of_each_draw_gives_its_log_likelihood_again(analysis):
    theirs = analysis.fit.idata["log_likelihood"]["lifetimes"].to_numpy()
    # The manual gives 1e-4 for the integral of a mode over an interval.
    np.testing.assert_allclose(
        terms_by_draw(analysis), theirs.reshape(-1, analysis.units), atol=1e-3
    )


@POSTERIOR
def test_quantile_and_reliability_invert_each_other(analysis):
    """The B-p life is below an age just where the reliability at that age is below 1 - p."""
    fit, use = analysis.fit, analysis.use
    for age in AGES:
        surviving = fit.reliability(age, use)
        for chance in (0.025, 0.5, 0.975):
            life = fit.quantile(1 - surviving.quantile(chance), use)
            # Both rest on the same draws, and differ by how they interpolate between them.
            assert life.probability_below(age) == pytest.approx(chance, abs=0.005)


@POSTERIOR
def test_a_life_figure_lies_in_its_intervals(analysis):
    fit, use = analysis.fit, analysis.use
    surviving = fit.reliability(AGES, use)
    for figure in (fit.quantile(SHARES, use), surviving, fit.mean_life(use)):
        assert_within(figure.median, figure.eti)
        assert_within(figure.median, figure.hpd)
    assert_uncertain(surviving.eti)


@POSTERIOR
def test_the_median_lies_among_the_data(analysis):
    assert_among_the_data(analysis.fit.quantile(0.5, analysis.use).median, analysis.rows)


@SUMMARY
def test_the_summary_describes_the_draws(analysis):
    fit = analysis.fit
    error = SIGMAS * np.sqrt(0.025 * 0.975 / WORTH)
    for name, row in fit.summary().iterrows():
        assert_within(row["median"], (row["eti_lower"], row["eti_upper"]))
        assert_within(row["median"], (row["hpd_lower"], row["hpd_upper"]))
        draws = fit.derived(name).draws
        assert np.mean(draws < row["eti_lower"]) == pytest.approx(0.025, abs=error)
        assert np.mean(draws > row["eti_upper"]) == pytest.approx(0.025, abs=error)


@POSTERIOR_AGAIN
def test_unit_row_order_and_counts_change_nothing(analysis):
    fit, use = analysis.fit, analysis.use
    other = analysis.fit_of(disguised(analysis.rows))
    for age in AGES:
        after = other.reliability(age * SECONDS, use)
        for chance in (0.025, 0.5, 0.975):
            before = fit.reliability(age, use).quantile(chance)
            error = SIGMAS * np.sqrt(2 * chance * (1 - chance) / WORTH)
            assert after.probability_below(before) == pytest.approx(chance, abs=error)


def chance_within_the_horizon(law, unit):
    """For a running unit. One with a limit of truncation is known to fail by then."""
    end = min(unit.lower + HORIZON, unit.right_truncation)
    return between(law, unit.lower, end) / between(law, unit.lower, unit.right_truncation)


@FORECAST
def test_a_forecast_adds_up_the_chances_of_the_running_units(analysis):
    running = analysis.rows[np.isinf(analysis.rows["upper"])]
    forecast = analysis.fit.forecast(HORIZON)
    assert forecast.running == len(running)
    chances = by_unit(AtEachDraw, analysis.fit, running, chance_within_the_horizon)
    expected = chances.sum(axis=-1).mean()
    assert forecast.mean == pytest.approx(expected, rel=1e-3)
    error = SIGMAS * forecast.draws.std() / np.sqrt(len(forecast.draws))
    assert forecast.draws.mean() == pytest.approx(expected, abs=error + 1e-3)
    assert_within(forecast.median, forecast.interval())
    lower, upper = forecast.interval()
    assert_within(round(forecast.estimate), (lower, upper))


@REPLICATES
def test_replicates_have_the_failures_and_the_pattern_of_the_data(analysis):
    assert_watched_alike(analysis, analysis.fit.replicates(60))


@COMPARISON
def test_leaving_a_unit_out_predicts_it_a_little_worse(analysis):
    """The loss is about one for each parameter; and over none, since no unit helps to predict itself."""
    terms = terms_by_draw(analysis)
    with_it = (logsumexp(terms, axis=0) - np.log(len(terms))).sum()
    loo = analysis.fit.loo()
    assert loo.units == analysis.units
    # To second order the loss is the sum of the terms' variances. Far draws add to either.
    second_order = terms.var(axis=0).sum()
    assert second_order / 2 < with_it - loo.elpd < 2 * second_order


@COMPARISON
def test_a_comparison_quotes_the_fit(analysis):
    fit, use = analysis.fit, analysis.use
    row = lb.compare([fit], covariates=use).iloc[0]
    b10 = fit.quantile(0.1, use)
    assert row["elpd_loo"] == fit.loo().elpd
    assert list(row[["b10", "b10_lower", "b10_upper"]]) == [b10.median, *b10.eti]
    if np.isfinite(row["aic"]):
        assert row["aic"] == pytest.approx(2 * row["parameters"] - 2 * analysis.mle.loglik)


@SAVING
def test_a_loaded_fit_says_what_it_said(analysis, tmp_path):
    fit, use = analysis.fit, analysis.use
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert (loaded.warnings, loaded.priors, loaded.fixed) == (fit.warnings, fit.priors, fit.fixed)
    for column in [*COLUMNS, "count", "mode"]:
        np.testing.assert_array_equal(getattr(loaded.data, column), getattr(fit.data, column))
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    np.testing.assert_allclose(loaded.quantile(SHARES, use).eti, fit.quantile(SHARES, use).eti)
    np.testing.assert_allclose(loaded.loo().elpd, fit.loo().elpd)


@REPORT
def test_a_report_quotes_the_fit(analysis, tmp_path):
    fit, use = analysis.fit, analysis.use
    page = fit.report(tmp_path, at=AGES[0], covariates=use)
    document = strict_json(page.with_name("results.json").read_text("utf-8"))
    printed = [document["life"]["b10"], document["life"]["median"], document["reliability"][0]]
    figures = [fit.quantile(0.1, use), fit.quantile(0.5, use), fit.reliability(AGES[0], use)]
    for entry, figure in zip(printed, figures, strict=True):
        numbers = [
            number if np.isfinite(number) else None for number in (figure.median, *figure.eti)
        ]
        assert [entry["estimate"], *entry["interval"]] == numbers
    assert set(fit.warnings) <= set(document["warnings"])

    words = re.sub(r"<(style|script|svg).*?</\1>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S)
    words = " ".join(words.split())  # some of the spaces are unbreakable
    assert not re.search(r"\bnan\b", words, re.IGNORECASE)
    headline = re.search(r"B10 life \(10% failed\)\s+(\S+)\s+95% interval (\S+) to (\S+)", words)
    shown = [float(number.replace(",", "")) for number in headline.groups()]
    assert_within(shown[0], shown[1:])
    # The page has three digits at the least.
    np.testing.assert_allclose(shown, [figures[0].median, *figures[0].eti], rtol=5e-3)
