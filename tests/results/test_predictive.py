import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lifebayes as lb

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
