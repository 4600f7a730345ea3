"""Maximum likelihood at an edge: limits, spikes, thresholds, and the intervals that go with them."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.models.specify import specify
from lifebayes.results.simulation.refits import refits

RIDGE = [41, 47, 56, 57, 59, 66, 70, 73, 97, 100, 101, 101, 107, 112, 112, 114, 118, 130, 134, 183]
SPIKE = [3, 29, 42, 96, 143, 253, 256, 259, 282, 365, 370, 455, 472, 535, 557, 760]
NEAR_2000 = 2000 + np.array([18, 32, 35, 40, 68, 69, 89, 101, 102, 106, 126, 142, 152, 234]) / 10
SMALL = np.array([718, 767, 805, 873, 881, 940, 958, 975, 1006, 1091, 1102, 1115, 1120, 1146]) / 10
THREE_HUMPS = [284, 309, 313, 316, 338, 355, 362, 493, 505, 511, 512, 516, 517, 517, 517, 522, 522]
THREE_HUMPS += [526, 533, 535, 642, 643, 676, 688]
SAME_LIMIT = 0.01
"""Two searches stop at different places along a ridge, where its log-likelihood is level to this."""
HALF_CHI_SQUARE = stats.chi2.ppf(0.95, 1) / 2


def highest(loglik, start):
    options = {"xatol": 1e-9, "fatol": 1e-11, "maxiter": 4000}
    return -optimize.minimize(
        lambda x: -loglik(*x), start, method="Nelder-Mead", options=options
    ).fun


def test_life_figures_in_a_limit_are_those_of_the_limiting_law(reference):
    """The limit is a power law that ends at the last failure, whose estimate has a closed form."""
    times = lb.read(reference / "aarset.csv").times
    law = stats.powerlaw(len(times) / np.log(times.max() / times).sum(), scale=times.max())
    mle = lb.mle(times, "exponentiated(weibull)")
    assert mle.on_boundary
    assert mle.params == pytest.approx({"shape": np.inf, "scale": 86, "power": 0})
    assert mle.loglik == pytest.approx(law.logpdf(times).sum(), abs=1e-4)
    assert mle.quantile(0.5).estimate == pytest.approx(law.median(), rel=1e-4)
    reliability = mle.reliability(20)
    assert reliability.estimate == pytest.approx(law.sf(20), rel=1e-4)
    # The power law is one member of the region, so its own interval lies within ours.
    for end in reliability.interval():
        power = np.log1p(-end) / np.log(20 / 86)
        fall = mle.loglik - stats.powerlaw(power, scale=86).logpdf(times).sum()
        assert HALF_CHI_SQUARE - 1e-3 < fall < 1.25 * HALF_CHI_SQUARE


def test_an_unbounded_likelihood_has_no_estimate(reference):
    with pytest.raises(lb.NoEstimateError, match=r"rises without bound.*no AIC"):
        lb.mle(reference / "aarset.csv", "kumaraswamy(weibull)")


@pytest.mark.slow
def test_an_unbounded_likelihood_has_no_aic_in_a_comparison(reference):
    table = lb.compare(reference / "aarset.csv", ["weibull", "kumaraswamy(weibull)"])
    assert table["aic"].isna().to_dict() == {"weibull": False, "kumaraswamy(weibull)": True}


@pytest.mark.parametrize("case", ["ridge", "carbon fibres"])
def test_a_limit_that_is_cut_off_at_the_first_failure(case, request):
    times = np.array(RIDGE, dtype=float)
    if case == "carbon fibres":
        times = lb.read(request.getfixturevalue("reference") / "carbon_fibres_100.csv").times
    mle = lb.mle(times, "kumaraswamy(weibull)")

    def cost(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return len(times) * law.logsf(times.min()) - law.logpdf(times).sum()

    shape, scale = optimize.minimize(cost, [2, times.mean()], method="Nelder-Mead").x
    hazards = (times.min() / scale) ** shape - np.log1p(-np.array([0.1, 0.5]))
    # Floating-point numbers end 1/700 short of the limit, which moves a life by under 1%.
    lives = mle.quantile([0.1, 0.5]).estimate
    assert lives == pytest.approx(scale * hazards ** (1 / shape), rel=0.01)
    assert lives == pytest.approx(mle.distribution().ppf([0.1, 0.5]))


def test_a_spike_gives_way_to_the_true_maximum():
    def loglik(*logs):
        parts = [stats.weibull_min(np.exp(k), scale=np.exp(s)) for k, s in (logs[:2], logs[2:])]
        hazard = sum(np.exp(part.logpdf(SPIKE) - part.logsf(SPIKE)) for part in parts)
        return np.log(hazard).sum() + sum(part.logsf(SPIKE).sum() for part in parts)

    mle = lb.mle(SPIKE, "competing(weibull, weibull)")
    assert mle.loglik == pytest.approx(highest(loglik, np.log([0.6, 1000, 3, 500])), abs=1e-6)
    assert mle.quantile([0.1, 0.5]).estimate == pytest.approx([27.98, 297.6], rel=2e-4)
    assert "rises without bound on a spike" in mle.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_two_modes_fitted_to_one_give_that_modes_life(seed):
    times = 300 * np.random.default_rng(seed).weibull(1.5, 16)
    mle, plain = lb.mle(times, "competing(weibull, weibull)"), lb.mle(times, "weibull")
    # Twice the gain is at most about chi-square on two degrees of freedom; a spike gains 25.
    assert -1e-4 < mle.loglik - plain.loglik < stats.chi2.isf(1e-4, 2) / 2
    low, high = plain.quantile(0.5).interval(0.99)
    assert low < mle.quantile(0.5).estimate < high


@pytest.mark.parametrize(("times", "start"), [(NEAR_2000, [1.3, 2001, 8]), (SMALL, [7, 15, 87])])
def test_a_threshold_has_its_smooth_maximum(times, start):
    mle = lb.mle(times, "threshold(weibull)")
    expected = highest(lambda *x: stats.weibull_min.logpdf(times, *x).sum(), start)
    assert mle.loglik == pytest.approx(expected, abs=1e-6)
    assert (mle.on_boundary, mle.warnings) == (False, [])


def test_a_shallow_maximum_is_not_lost_in_the_corner_beyond_it(reference):
    times = lb.read(reference / "ball_bearings.csv").times
    expected = highest(lambda *x: stats.weibull_min.logpdf(times, *x).sum(), [1.6, 15, 64])
    assert lb.mle(times, "threshold(weibull)").loglik == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 8))]
)
def test_a_threshold_does_not_depend_on_where_zero_is(seed):
    lives = 4 * np.random.default_rng(seed).weibull(2, 30)
    near, *far = (lb.mle(offset + lives, "threshold(weibull)") for offset in (20, 1e3, 1e5))
    for mle, offset in zip(far, (1e3, 1e5), strict=True):
        assert mle.loglik == pytest.approx(near.loglik, abs=1e-5)
        b10 = mle.quantile(0.1).estimate - offset
        assert b10 == pytest.approx(near.quantile(0.1).estimate - 20, abs=0.01)


def test_near_a_threshold_the_interval_comes_from_the_profile_likelihood():
    times = 200 + 700 * np.random.default_rng(0).weibull(2.2, 40)
    mle = lb.mle(times, "threshold(weibull)")
    ages = np.array([76, 85, 270])
    reliability = mle.reliability(ages)
    low, high = reliability.interval()
    assert high[:2].tolist() == [1, 1]  # the threshold may well lie beyond these ages
    assert "profile likelihood" in reliability.summary().attrs["notes"][0]

    def profile(age, value):
        def loglik(share, shape):
            threshold = min(age, times.min()) * np.sin(share) ** 2
            scale = (age - threshold) / (-np.log(value)) ** (1 / shape)
            return stats.weibull_min.logpdf(times, shape, threshold, scale).sum()

        return max(highest(loglik, start) for start in ([0.3, 2.5], [1.3, 2]))

    for age, end in [*zip(ages, low, strict=True), (270, high[2])]:
        assert profile(age, end) == pytest.approx(mle.loglik - HALF_CHI_SQUARE, abs=1e-3)


def test_a_profile_interval_of_a_life_is_the_fit_with_that_life_held(fans):
    mle = lb.mle(fans, "weibull")
    b10 = pickle.loads(pickle.dumps(mle.quantile(0.1)))
    for end in b10.interval(kind="profile"):

        def loglik(shape, end=end):
            law = stats.weibull_min(shape, scale=end / (-np.log(0.9)) ** (1 / shape))
            return np.where(fans.exact, law.logpdf(fans.lower), law.logsf(fans.lower)) @ fans.count

        assert highest(loglik, [1.0]) == pytest.approx(mle.loglik - HALF_CHI_SQUARE, abs=1e-5)
    assert b10.interval() == b10.interval(kind="wald")
    with pytest.raises(lb.InputError, match="Choose from: wald, profile"):
        b10.interval(kind="exact")


def test_a_life_that_runs_away_is_bounded_on_its_other_side():
    """Six units of make b ran 50 with no failure. Under an exponential, the bound has a closed form."""
    makes = {"make": ["a"] * 6 + ["b"] * 6}
    data = lb.Lifetimes([3, 8, 12, 20, 31, 44, *[50] * 6], [1] * 6 + [0] * 6, covariates=makes)
    mean = lb.mle(data, "exponential", formula="make").mean_life({"make": "b"})
    assert mean.estimate == np.inf
    assert mean.interval() == pytest.approx((300 / HALF_CHI_SQUARE, np.inf), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aarset", "ball_bearings"])
def test_a_family_typed_as_a_cdf_fits_as_its_cumulative_hazard_does(reference, name):
    def hazard(t, lam, alpha, beta):
        return lam * alpha * np.expm1((t / alpha) ** beta)

    def cdf(t, lam, alpha, beta):
        return 1 - np.exp(lam * alpha * (1 - np.exp((t / alpha) ** beta)))

    kinds = {"lam": "rate", "alpha": "scale", "beta": "shape"}
    exact = lb.mle(
        reference / f"{name}.csv", lb.define_family("xie", kinds, cumulative_hazard=hazard)
    )
    typed = lb.mle(reference / f"{name}.csv", lb.define_family("xie", kinds, cdf=cdf))
    assert typed.loglik == pytest.approx(exact.loglik, abs=1e-4)
    assert typed.warnings == exact.warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "times"),
    [("threshold(weibull)", THREE_HUMPS), ("lomax", SPIKE), ("exponentiated(weibull)", RIDGE)],
)
def test_a_refit_gets_the_verdict_of_a_single_fit(family, times):
    spec = specify(times, family)
    best = inner(lb.mle(times, family)).found
    (batch,) = refits(spec, best, None, 16, np.random.default_rng(0))
    for i in range(16):
        try:
            single = lb.mle(batch.data_sets.lifetimes(i), family)
        except lb.NoEstimateError:
            assert not batch.optima.exists[i]
            continue
        gap = single.loglik - batch.optima.peak.value[i]
        assert batch.optima.exists[i]
        assert gap > -SAME_LIMIT
        if gap < SAME_LIMIT:
            assert batch.optima.inside[i] != single.on_boundary
        else:  # a refit's search is the narrower, and may stop at a lower maximum
            assert family == "exponentiated(weibull)"


def test_refits_that_end_in_a_thresholds_corner_do_not_count():
    mle = lb.mle(THREE_HUMPS, "threshold(weibull)")
    # The right p-value is 0.003. Of 300 replications, 6 or more would exceed once in 3,000 runs.
    assert mle.goodness_of_fit(300, seed=0).loc["A2", "p"] < 6 / 200
    assert mle.bootstrap(200, seed=0).loc["shape", "lower"] > 1


def test_the_dead_are_not_counted_again_in_a_first_interval():
    """With a rate and a share free, three classes of unit are fitted exactly."""
    data = lb.Lifetimes.from_intervals([0, 0, 100], [0, 100, np.inf], [20, 30, 50])
    expected = {"p_doa": 0.2, "rate": -np.log(50 / 80) / 100}
    assert lb.mle(data, "doa(exponential)").params == pytest.approx(expected)


def test_intervals_that_fall_short_with_few_failures_say_so():
    few = lb.mle(SPIKE[:8], "weibull")
    for ask in (few.quantile(0.1).interval, few.intervals):
        with pytest.warns(lb.AnalysisWarning, match="only 8 failures.*kind='profile'"):
            ask()
    with pytest.warns(lb.AnalysisWarning, match="Use kind='t'"):
        few.bootstrap(40, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        few.quantile(0.1).interval(kind="profile")
        few.intervals("profile")
        few.bootstrap(40, seed=0, kind="t")
        lb.mle(RIDGE, "weibull").quantile(0.1).interval()


def test_a_figure_that_the_data_leave_open_is_withheld():
    """Under right truncation the share that can fail cancels, so any reliability above S₀ is as likely."""
    times = 100 * np.random.default_rng(0).weibull(2, 60)
    data = lb.Lifetimes(times[times < 250], right_truncation=250)
    with pytest.warns(lb.AnalysisWarning, match=r"R\(70\) has no estimate"):
        reliability = lb.mle(data, "cure(weibull)").reliability(70)
    lowest = lb.mle(data, "weibull").reliability(70).interval(kind="profile")[0]
    assert np.isnan(reliability.estimate)
    assert reliability.interval() == pytest.approx((lowest, 1), abs=1e-3)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_cure_that_cures_none_is_its_base_but_may_cure_a_few(seed):
    times = 100 * np.random.default_rng(seed).weibull(2, 60)
    mle, plain = lb.mle(times, "cure(weibull)"), lb.mle(times, "weibull")
    # With no survivor, each unit multiplies the likelihood by p_fail.
    assert mle.intervals()["p_fail"] == pytest.approx((np.exp(-HALF_CHI_SQUARE / 60), 1), rel=1e-5)
    mean, without = mle.mean_life(), plain.mean_life()
    assert mean.estimate == pytest.approx(without.estimate, rel=1e-5)
    assert mle.remaining_life(50).estimate == pytest.approx(plain.remaining_life(50).estimate, 1e-5)
    assert mean.interval() == pytest.approx((without.interval(kind="profile")[0], np.inf), rel=1e-3)
    assert mle.reliability(1000).interval()[1] == pytest.approx(
        -np.expm1(-HALF_CHI_SQUARE / 60), 1e-3
    )


def test_a_fit_gives_back_the_family_that_it_was_given():
    held = {"power": 1.0}
    mine = lb.define_family(
        "mine", {"s": "scale"}, cumulative_hazard=lambda t, s: (t / s) ** held["power"]
    )
    mle, cured = lb.mle(RIDGE, mine), lb.mle(RIDGE, "doa(mine)")
    assert (mle.family, cured.family) == (mine, lb.family("doa(mine)"))
    held["power"] = 2.0
    assert mle.family is not mine
    assert mle.family(1.0).sf(2) == pytest.approx(np.exp(-2))
