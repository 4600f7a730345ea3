import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lifebayes as lb
from lifebayes.models.specify import specify
from lifebayes.results import forecast as forecasts

FIXED_RATE = {"rate": lb.priors.Gamma(1e8, 1e8)}  # pins an exponential's rate at 1


def exponential(data, priors, **options):
    return lb.fit(data, "exponential", priors, method="quadrature", seed=1, **options)


def test_the_forecast_has_its_closed_form(fans):
    """Given the rate, the failures are binomial; the gamma posterior integrates that out."""
    import mpmath

    forecast = exponential(fans, {"rate": "gamma(2, 1e4)"}, draws=5000).forecast(5000)
    a, b, n = 14, 1e4 + fans.lower.sum(), 58

    def probability(k):
        with mpmath.workdps(60):
            terms = (
                (-1) ** j * mpmath.binomial(k, j) * (mpmath.mpf(b) / (b + 5000 * (n - k + j))) ** a
                for j in range(k + 1)
            )
            return float(mpmath.binomial(n, k) * mpmath.fsum(terms))

    pmf = np.array([probability(k) for k in range(n + 1)])
    found = forecast.pmf().reindex(range(n + 1), fill_value=0).to_numpy()
    assert np.abs(found.cumsum() - pmf.cumsum()).max() < stats.kstwo(20_000).isf(1e-4)
    mean = n * (1 - (b / (b + 5000)) ** a)
    assert forecast.mean == pytest.approx(mean, abs=4 * forecast.draws.std() / np.sqrt(20_000))
    assert forecast.running == n
    assert forecast.summary()["mean"].is_monotonic_increasing


@pytest.mark.parametrize("units", [30, 3000])
def test_the_forecast_uses_each_units_age(units):
    ages = np.random.default_rng(1).uniform(0, 2, units)
    priors = {"scale": lb.priors.Gamma(1e9, 1e9)}
    fit = lb.fit(
        lb.Lifetimes(ages, 0),
        "weibull",
        priors,
        {"shape": 3},
        method="quadrature",
        draws=100,
        seed=1,
    )
    assert fit.forecast(0.2).mean == pytest.approx(
        -np.expm1(ages**3 - (ages + 0.2) ** 3).sum(), rel=2e-4
    )


def test_nothing_to_forecast(repairs):
    with pytest.raises(lb.InputError, match="No unit is still running"):
        exponential(repairs, None).forecast(1)


def test_replicates_keep_a_type_1_limit_and_entry_ages():
    data = lb.Lifetimes([0.7, 1.5], [1, 0], [60, 40], entry=0.5)
    replicates = exponential(data, FIXED_RATE).replicates(100)
    assert all(r.lower.max() <= 1.5 and (r.lower[r.running] == 1.5).all() for r in replicates)
    assert all((r.entry == 0.5).all() and r.units == 100 for r in replicates)
    assert (
        stats.binomtest(sum(r.failures for r in replicates), 10_000, 1 - np.exp(-1)).pvalue > 1e-4
    )


def test_replicates_keep_a_progressive_scheme():
    data = lb.Lifetimes.progressive([0.1, 0.4, 0.9], [2, 0, 5])
    replicates = exponential(data, FIXED_RATE).replicates(500)
    assert all(r.count[r.running].tolist() == [2, 5] and r.failures == 3 for r in replicates)
    exposures = [r.lower @ r.count for r in replicates]
    assert stats.kstest(exposures, stats.gamma(3).cdf).pvalue > 1e-4


def test_replicates_keep_inspections():
    data = lb.Lifetimes.from_intervals([0, 1, 2], [1, 2, None], [60, 25, 15])
    lower = np.concatenate([r.lower for r in exponential(data, FIXED_RATE).replicates(50)])
    ends, counts = np.unique(lower, return_counts=True)
    assert ends.tolist() == [0, 1, 2]
    assert stats.chisquare(counts, 5000 * -np.diff(np.exp([0, -1, -2, -np.inf]))).pvalue > 1e-4


def test_replicates_keep_each_conditions_own_limit(motors):
    fit = lb.fit(motors, "weibull", formula="arrhenius(temp)", method="quadrature", seed=1)
    for replicate in fit.replicates(50):
        assert replicate.lower[replicate.covariates["temp"] == 220].max() <= 528


def test_order_statistics():
    found = exponential([1.0] * 10, FIXED_RATE).order_statistics([1, 7], n=8)
    for rank, draws in zip((1, 7), np.moveaxis(found.draws, -1, 0), strict=True):
        assert stats.kstest(-np.expm1(-draws.ravel()), stats.beta(rank, 9 - rank).cdf).pvalue > 1e-4
    bladder = lb.fit(
        lb.datasets.load("bladder_remission"), **lb.papers.COMPOUND_RAYLEIGH, method="quadrature"
    )
    assert np.isinf(bladder.order_statistics([80, 128]).mean).tolist() == [False, True]


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 12), st.booleans(), st.integers(1, 4)), min_size=1))
def test_kaplan_meier_is_scipys_and_turnbulls(rows):
    time, event, count = np.array([*rows, (3, True, 1)]).T
    data = lb.Lifetimes(time, event, count)
    theirs = stats.ecdf(
        stats.CensoredData.right_censored(time.repeat(count), event.repeat(count) == 0)
    )
    table = lb.kaplan_meier(data)
    np.testing.assert_allclose(table["reliability"], theirs.sf.evaluate(table["time"]), atol=1e-12)
    np.testing.assert_allclose(
        lb.turnbull(data)[["time", "reliability"]], table[["time", "reliability"]], atol=1e-8
    )


def test_delayed_entry_by_hand():
    data = lb.Lifetimes([2, 4, 5, 6], [1, 1, 0, 1], entry=[0, 0, 2, 3])
    assert lb.kaplan_meier(data)["at_risk"].tolist() == [2, 3, 1]
    for estimate in (lb.kaplan_meier, lb.turnbull):
        assert estimate(data)["reliability"].tolist() == pytest.approx([1 / 2, 1 / 3, 0], abs=1e-9)


@pytest.mark.slow
def test_turnbull_on_current_status_data_is_isotonic_regression():
    from scipy.optimize import isotonic_regression

    rng = np.random.default_rng(1)
    seen = np.sort(rng.uniform(0, 2, 60))
    failed = rng.exponential(size=60) < seen
    data = lb.Lifetimes.from_intervals(np.where(failed, 0, seen), np.where(failed, seen, np.inf))
    table = lb.turnbull(data)
    ours = 1 - np.r_[1, table["reliability"]][np.searchsorted(table["time"], seen, side="right")]
    np.testing.assert_allclose(ours, isotonic_regression(failed * 1.0).x, atol=1e-4)
    with pytest.raises(lb.InputError, match="turnbull"):
        lb.kaplan_meier(data)


def test_scaled_ttt():
    table = lb.scaled_ttt([1, 2, 7])
    assert table["failed"].tolist() == pytest.approx([0, 1 / 3, 2 / 3, 1])
    assert table["ttt"].tolist() == pytest.approx([0, 0.3, 0.5, 1])


def test_a_running_unit_with_a_limit_of_truncation_fails_by_that_limit():
    """The last row is a failure, though the likelihood reads it as it reads the second."""
    data = lb.Lifetimes.from_intervals(
        [0.5, 1, 1, 1, 1],
        [0.5, None, None, None, 2],
        count=[1, 30, 20, 10, 7],
        right_truncation=[2, 2, 1.25, None, 2],
    )
    forecast = exponential(data, FIXED_RATE).forecast(0.5)
    chances = np.array([np.expm1(-0.5) / np.expm1(-1), 1, -np.expm1(-0.5)])
    counts = np.array([30, 20, 10])
    sd = np.sqrt(counts @ (chances * (1 - chances)))
    assert forecast.running == 60
    assert forecast.mean == pytest.approx(counts @ chances, rel=1e-4)
    assert forecast.draws.mean() == pytest.approx(forecast.mean, abs=4.5 * sd / 20_000**0.5)
    assert forecast.draws.std() == pytest.approx(sd, rel=4.5 / 40_000**0.5)


def test_a_modes_forecast_under_truncation_is_its_share():
    data = lb.Lifetimes([1, 1, 1], [1, 1, 0], [1, 1, 40], mode=["a", "b", ""], right_truncation=2)
    priors = {"rate_a": lb.priors.Gamma(2.5e7, 1e8), "rate_b": lb.priors.Gamma(7.5e7, 1e8)}
    fit = lb.fit(data, "competing(exponential)", priors, method="quadrature", seed=1)
    expected = 40 / 4 * np.expm1(-0.5) / np.expm1(-1)
    assert fit.forecast(0.5, mode="a").mean == pytest.approx(expected, rel=1e-4)
    assert fit.forecast(3, mode="a").mean == pytest.approx(10, rel=1e-4)


def test_an_order_statistic_is_infinite_if_too_few_units_can_fail():
    priors = {"p_fail": lb.priors.Beta(5.5e6, 4.5e6)}
    data = lb.Lifetimes([1, 9], [1, 0], [5, 5])
    fit = lb.fit(data, "cure(exponential)", priors, {"rate": 1}, method="quadrature", seed=1)
    times = fit.order_statistics([1, 6], 10)
    assert times.prob_infinite == pytest.approx(stats.binom(10, 0.55).cdf([0, 5]), rel=1e-3)
    assert "X(6) is infinite with probability" in repr(times)
    assert exponential([1.0], FIXED_RATE).order_statistics(6, 10).prob_infinite == 0


def test_incidence_counts_the_labelled_failures_at_time_0():
    """With complete data and constant hazards, the MLE's final shares are Aalen and Johansen's."""
    data = lb.Lifetimes([0, 0, 0, 1, 2], count=[6, 2, 2, 10, 30], mode=["a", "b", "", "a", "b"])
    fit, steps = lb.mle(data, "doa(competing(exponential))"), lb.aalen_johansen(data)
    with pytest.warns(lb.AnalysisWarning, match="take those shares as known"):
        shares = fit.incidence([0, 1000]).estimate
    np.testing.assert_allclose(shares.T, steps[["a", "b"]].to_numpy()[[0, -1]], rtol=1e-4)


@pytest.mark.parametrize("wave", [0.01, 0.02])
def test_a_forecast_leads_with_its_median_if_a_far_tail_decides_its_mean(wave):
    """In so small a share of the draws, the whole fleet fails."""
    data = lb.Lifetimes([1, 1], [1, 0], [1, 30_000])
    spec = specify(data, "exponential")
    rate = np.where(np.arange(2000) < 2000 * wave, 50, -np.log1p(-1 / 30))
    ahead = forecasts.forecast(
        spec.target, {"rate": rate}, forecasts.running_units(spec), 1, np.random.default_rng(0)
    )
    low, high = ahead.interval()
    assert ahead.mean == pytest.approx(1000 + 29_000 * wave)
    assert low < ahead.estimate < high < ahead.mean
    assert ahead.estimate == pytest.approx(stats.binom(30_000, 1 / 30).ppf(0.5 / (1 - wave)), abs=2)
    assert f"expect {ahead.median:,} to fail" in str(ahead)
    assert "total median" in forecasts.by_step(ahead, list(map(str, range(20))), 0.95)


def test_a_forecast_of_few_failures_leads_with_its_mean():
    ahead = exponential(lb.Lifetimes([1, 1], [1, 0], [1, 30]), FIXED_RATE).forecast(0.01)
    assert (ahead.median, ahead.estimate) == (0, ahead.mean)
    assert "expect 0.3 to fail" in str(ahead)


@pytest.mark.slow
def test_a_mixtures_forecast_from_a_nevada_chart_is_steady_and_lies_in_its_interval():
    """One Weibull made these returns, so the second part is free to wear out just beyond them."""
    rng, life = np.random.default_rng(0), stats.weibull_min(1.1, scale=400)
    rows = []
    for age in range(1, 13):
        ends = np.r_[np.arange(age + 1), np.inf]
        rows += zip(
            ends[:-1], ends[1:], rng.multinomial(10_000, np.diff(life.cdf(ends))), strict=True
        )
    data = lb.Lifetimes.from_intervals(*np.transpose(rows))
    fits = (lb.fit(data, "mixture(weibull, weibull)", seed=seed, check=False) for seed in (1, 2))
    first, second = (fit.forecast(12) for fit in fits)
    for ahead in (first, second):
        assert ahead.interval(0.5)[0] < ahead.estimate < ahead.interval(0.5)[1] < ahead.mean
    # A median's error is about the interquartile range over the root of 400 effective draws.
    error = np.ptp(first.interval(0.5)) * np.sqrt(2 / 400)
    assert first.estimate == pytest.approx(second.estimate, abs=4.5 * error)
