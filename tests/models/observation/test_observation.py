"""Simulated data are watched as the real ones were: against closed forms and the true designs."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.observation.from_data import plan_from_data
from lifebayes.models.specify import specify
from lifebayes.studies.dossier.study_at_fit import scheme_like

TRUTH = stats.weibull_min(2, scale=1000)
LIFE = lb.family("weibull")(shape=2, scale=1000)
AGES = np.arange(200.0, 1601, 200)
Z = 4.5
"""Standard errors. A right answer lies further off once in 150,000 comparisons."""


def lives(n, rng):
    return TRUTH.rvs(n, random_state=rng)


def inspected(life, visits, **more):
    """`visits` is (units, inspections), with NaN for one that a unit does not have."""
    visits = np.broadcast_to(visits, (len(life), np.shape(visits)[-1]))
    lower = np.where(visits < life[:, None], visits, 0).max(axis=1)
    upper = np.where(visits >= life[:, None], visits, np.inf).min(axis=1)
    return lb.Lifetimes.from_intervals(lower, upper, **more)


def until(visits, ends):
    return np.where(visits <= np.asarray(ends)[:, None], visits, np.nan)


def once(life):
    return inspected(life, np.resize(AGES, len(life))[:, None])


def staggered(life):
    return inspected(
        life, until(np.arange(150, 1501, 150), np.resize([750, 1050, 1500], len(life)))
    )


def by_site(life, *, named=True):
    site = np.arange(len(life)) % 2
    visits = until(np.array([100, 500])[site, None] * np.arange(1, 16), np.full(len(life), 1500))
    return inspected(life, visits, covariates={"site": site} if named else None)


def design_rng():
    """The design is the same for every sample of lives."""
    return np.random.default_rng(99)


def own_ages(life):
    return inspected(life, design_rng().uniform(100, 1800, (len(life), 1)))


def own_phases(life):
    visits = design_rng().uniform(0, 300, (len(life), 1)) + 300 * np.arange(5)
    return inspected(life, visits)


def two_visits(life):
    return inspected(life, design_rng().uniform(200, 900, (len(life), 2)).cumsum(axis=1))


def widening(life):
    jitter = design_rng().uniform(0.8, 1.2, (len(life), 1))
    return inspected(life, jitter * 100 * 2.0 ** np.arange(5))


def detection_limits(life):
    limit = np.resize([300, 800], len(life))
    seen = np.where(life < limit, 0, np.minimum(life, 1400))
    return lb.Lifetimes.from_intervals(seen, np.where(life > 1400, np.inf, np.maximum(life, limit)))


def partly_watched(life):
    rows, watched = staggered(life), np.arange(len(life)) % 2 == 0
    exact = watched & ~rows.running
    return lb.Lifetimes.from_intervals(
        *(np.where(exact, life, x) for x in (rows.lower, rows.upper))
    )


def late_and_inspected(life):
    entry = np.resize([0, 250, 610], len(life))
    life = TRUTH.isf(TRUTH.sf(life) * TRUTH.sf(entry))
    visits = np.where(entry[:, None] < AGES, AGES, np.nan)
    rows = inspected(life, visits)
    return lb.Lifetimes.from_intervals(np.maximum(rows.lower, entry), rows.upper, entry=entry)


def truncated_and_withdrawn(life):
    life = TRUTH.ppf(TRUTH.cdf(life) * TRUTH.cdf(1300))
    end = np.resize([500, 900, 2000], len(life))
    return lb.Lifetimes(np.minimum(life, end), life <= end, right_truncation=1300)


def tied_withdrawals(life):
    end = np.resize([500, 900, 1500], len(life))
    return lb.Lifetimes(np.minimum(life, end), life <= end)


DESIGNS = [
    once,
    own_ages,
    staggered,
    by_site,
    detection_limits,
    partly_watched,
    late_and_inspected,
    truncated_and_withdrawn,
    tied_withdrawals,
]
ROUGH_DESIGNS = [own_phases, two_visits, widening]


def pattern(lower, upper):
    """For each unit: whether it is running, failed by its first inspection, or failed at a known
    age; the width of its interval; and its age if running."""
    running = np.isinf(upper)
    first = (lower == 0) & ~running
    width = np.where(running, 0, upper - lower)
    return np.array([running, first, lower == upper, width, np.where(running, lower, 0)])


def simulated(data, sets, family="weibull", life=LIFE, **model):
    plan = specify(data, family, **model).observed.plan
    return plan, plan.observe(life, sets, np.random.default_rng(1))


@pytest.mark.parametrize("design", DESIGNS)
def test_replicates_of_the_truth_have_the_datas_pattern(design):
    data = design(lives(12_000, np.random.default_rng(0)))
    _, seen = simulated(data, 4)
    real, again = pattern(data.lower, data.upper), pattern(seen.lower.ravel(), seen.upper.ravel())
    error = real.std(axis=1) * np.sqrt(1 / real.shape[1] + 1 / again.shape[1])
    assert np.all(np.abs(again.mean(axis=1) - real.mean(axis=1)) <= Z * error)


def information(lower, upper):
    """About the log shape and the log scale, in one unit: the mean square of its score."""

    def log_chance(log_shape, log_scale):
        law = stats.weibull_min(2 * np.exp(log_shape), scale=1000 * np.exp(log_scale))
        return np.log(law.sf(lower) - law.sf(upper))

    steps = 1e-5 * np.eye(2)
    return np.array([np.mean(((log_chance(*h) - log_chance(*-h)) / 2e-5) ** 2) for h in steps])


@pytest.mark.parametrize("design", [*ROUGH_DESIGNS, lambda life: by_site(life, named=False)])
def test_a_guessed_schedule_is_announced_and_gives_about_the_right_errors(design):
    rng = np.random.default_rng(0)
    plan, seen = simulated(design(lives(3000, rng)), 20)
    assert "approximate" in plan.doubts[0]
    real = design(lives(60_000, rng))
    ratio = information(real.lower, real.upper) / information(seen.lower, seen.upper)
    assert np.sqrt(ratio) == pytest.approx(1, abs=0.05)  # the manual's 3%, and sampling error


def test_staggered_withdrawals_give_the_failures_of_the_true_design():
    """A unit that fails at an inspection was never at risk of being withdrawn there."""
    ends = np.array([750, 1050, 1500])
    life = TRUTH.ppf((np.arange(1000) + 0.5) / 1000).repeat(3)  # so that the data are as expected
    _, seen = simulated(staggered(life), 100)
    failures = np.isfinite(seen.upper).sum(axis=1)
    assert failures.mean() == pytest.approx(
        1000 * TRUTH.cdf(ends).sum(), abs=Z * failures.std() / 10
    )
    assert set(seen.lower[np.isinf(seen.upper)]) == set(ends)
    assert set(seen.upper[np.isfinite(seen.upper)]) == set(range(150, 1501, 150))


def entering_late(entry, end, rng):
    life = TRUTH.isf(rng.random(len(entry)) * TRUTH.sf(entry))
    return lb.Lifetimes(np.minimum(life, end), life < end, entry=entry)


def stressed(stress, end, rng):
    life = lives(len(stress), rng) * np.exp(-stress)
    return lb.Lifetimes(np.minimum(life, end), life < end, covariates={"v": stress})


def withdrawals_of(data, **model):
    plan = specify(data, "weibull", **model).observed.plan
    return plan, plan.withdrawals.draw(plan.unit_rows, 20, np.random.default_rng(1))


@pytest.mark.parametrize("cohorts", [2, 8, 400])
def test_a_fixed_follow_up_after_late_entry_is_kept(cohorts):
    rng = np.random.default_rng(0)
    entry = np.resize(rng.uniform(0, 700, cohorts), 400)
    plan, leaves = withdrawals_of(entering_late(entry, entry + 365, rng))
    assert np.allclose(leaves, entry + 365)
    assert not plan.doubts


def test_a_follow_up_that_some_units_leave_early_is_counted_from_entry():
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 1500, 400)
    end = entry + np.minimum(rng.exponential(500, 400), 150)
    plan, leaves = withdrawals_of(entering_late(entry, end, rng))
    assert (leaves - entry).max() == pytest.approx(150)
    assert "from each unit's entry" in plan.assumptions[0]
    assert not plan.doubts


def test_a_fleet_seen_through_a_window_of_the_calendar_keeps_that_window():
    """Units that were installed after it opened are watched from new, and for less time."""
    rng = np.random.default_rng(0)
    age_at_opening = rng.uniform(-400, 1200, 600)
    entry = np.maximum(age_at_opening, 0)
    plan, leaves = withdrawals_of(entering_late(entry, age_at_opening + 400, rng))
    assert np.isclose(leaves - entry, 400)[:, entry > 0].mean() > 0.95
    assert not plan.doubts


@pytest.mark.parametrize("decimals", [0, 12])
def test_an_end_that_follows_a_covariate_is_kept(decimals):
    rng = np.random.default_rng(0)
    stress = rng.uniform(0, 2, 300)
    end = np.round(700 * np.exp(-stress), decimals)
    plan, leaves = withdrawals_of(stressed(stress, end, rng), formula="v")
    assert np.allclose(leaves, end, rtol=0, atol=10.0**-decimals + 1e-9)
    assert "follow from their entry or covariates" in plan.assumptions[0]
    assert not plan.doubts


@pytest.mark.parametrize(
    "end_at",
    [
        lambda stress, rng: np.where(stress > 1, 150, 600),
        lambda stress, rng: np.where(np.abs(stress - 1) > 0.5, 150, 400),
        lambda stress, rng: rng.uniform(300, 1100, len(stress)) * np.exp(-stress),
    ],
)
def test_withdrawals_are_taken_from_neighbours_in_a_covariate(end_at):
    rng = np.random.default_rng(0)
    stress = rng.uniform(0, 2, 3000)
    end = end_at(stress, rng)
    plan, leaves = withdrawals_of(stressed(stress, end, rng), formula="v")
    chance = TRUTH.cdf(end * np.exp(stress))
    error = np.sqrt(np.sum(chance * (1 - chance)))
    failures = TRUTH.cdf(leaves * np.exp(stress)).sum(axis=1).mean()
    assert failures == pytest.approx(chance.sum(), abs=error)
    assert "neighbours" in plan.assumptions[0]


def test_a_dependence_of_the_withdrawals_that_is_not_copied_is_a_warning():
    rng = np.random.default_rng(0)
    stress = rng.uniform(0, 2, 300)
    end = rng.uniform(300, 1100, 300) * np.exp(-stress)
    fit = lb.mle(stressed(stress, end, rng), "weibull", formula="v")
    with pytest.warns(lb.AnalysisWarning, match="copies only roughly"):
        fit.goodness_of_fit(3, seed=0)


def test_small_sets_with_ends_of_their_own_raise_a_doubt():
    rng = np.random.default_rng(0)
    stress, end = rng.uniform(0, 2, 60).repeat(3), rng.uniform(100, 700, 60).repeat(3)
    plan, _ = withdrawals_of(stressed(stress, end, rng), formula="v")
    assert plan.doubts


def test_withdrawals_that_depend_on_nothing_stay_pooled():
    """Although the survivors' ages do follow the covariate, and entry."""
    rng, changed = np.random.default_rng(0), 0
    for _ in range(40):
        data = stressed(rng.uniform(0, 2, 200), rng.uniform(0, 900, 200), rng)
        entry = rng.uniform(0, 1000, 200)
        late = entering_late(entry, entry + rng.exponential(600, 200), rng)
        for plan, _ in (withdrawals_of(data, formula="v"), withdrawals_of(late)):
            changed += bool(plan.doubts) or not plan.assumptions[0].endswith("outlived it.")
    assert changed <= stats.binom(80, 0.002).isf(1e-4)


@pytest.mark.parametrize("age", [555, 2500])
def test_one_exact_failure_does_not_turn_inspections_into_detection_limits(age):
    rows = own_ages(lives(400, np.random.default_rng(0)))
    data = lb.Lifetimes.from_intervals(np.r_[rows.lower, age], np.r_[rows.upper, age])
    plan, seen = simulated(data, 50)
    assert (seen.lower == seen.upper).sum(axis=1).mean() < 2
    assert plan.doubts


def binomial_shape(failed, start):
    def deviance(point):
        chance = -np.expm1(-((AGES / np.exp(point[1])) ** point[0]))
        return -failed @ np.log(chance) + (25 - failed) @ (AGES / np.exp(point[1])) ** point[0]

    return optimize.minimize(deviance, start, method="Nelder-Mead").x[0]


@pytest.mark.slow
def test_once_inspected_units_have_the_errors_of_a_binomial_bootstrap():
    rng = np.random.default_rng(4)
    fit = lb.mle(once(lives(200, rng)), "weibull")
    shape, scale = fit.params["shape"], fit.params["scale"]
    chance = stats.weibull_min(shape, scale=scale).cdf(AGES)
    shapes = [binomial_shape(rng.binomial(25, chance), [shape, np.log(scale)]) for _ in range(800)]
    table = fit.bootstrap(4000, seed=0)
    error = np.sqrt((stats.kurtosis(shapes) + 2) / 4 * (1 / 800 + 1 / 4000))
    assert table.loc["shape", "se"] == pytest.approx(np.std(shapes), rel=Z * error)


def test_once_inspected_units_keep_their_ages_however_they_are_counted():
    failed = np.round(25 * TRUTH.cdf(AGES))
    ends = np.r_[0 * AGES, AGES], np.r_[AGES, np.inf + AGES]
    data = lb.Lifetimes.from_intervals(*ends, np.r_[failed, 25 - failed])
    _, seen = simulated(data, 400)
    running = np.isinf(seen.upper)
    assert np.all(np.sort(np.where(running, seen.lower, seen.upper)) == AGES.repeat(25))
    assert not seen.lower[~running].any()
    chance = TRUTH.cdf(AGES)
    counts = (seen.upper[..., None] == AGES).sum(axis=(0, 1))
    assert np.all(np.abs(counts - 10_000 * chance) < Z * np.sqrt(10_000 * chance * (1 - chance)))


def test_failures_before_the_first_readout_are_not_taken_as_once_inspected():
    data = lb.Lifetimes.from_intervals([0, 50, 1000], [100, None, None], [5, 1, 94])
    _, seen = simulated(data, 50)
    assert set(seen.upper[np.isfinite(seen.upper)]) - {50} == set(range(100, 1001, 100))


def test_a_readout_at_which_nothing_failed_is_kept():
    ends = np.array([0, 24, 48, 168, 500, 1000, np.inf])
    data = lb.Lifetimes.from_intervals(ends[:-1], ends[1:], [1, 0, 0, 0, 30, 20])
    _, seen = simulated(data, 2000)
    assert set(seen.upper.ravel()) == set(ends[1:])


def test_rounding_in_the_ages_does_not_break_a_schedule():
    lower = np.floor(lives(300, np.random.default_rng(0)) / 100) * 0.1
    plan = specify(lb.Lifetimes.from_intervals(lower, lower + 0.1), "weibull").observed.plan
    assert "share one schedule" in plan.assumptions[0]


def test_each_shipment_of_a_nevada_chart_keeps_its_size_and_age(tmp_path):
    chart = tmp_path / "chart.csv"
    chart.write_text("period,shipped,Jul,Aug,Sep\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4\n")
    fit = lb.fit(lb.read(chart), "weibull", method="quadrature", seed=1)
    for replicate in fit.replicates(20):
        last_seen = np.where(replicate.running, replicate.lower, replicate.upper)
        age = replicate.covariates["period"].map({"Jun": 3, "Jul": 2, "Aug": 1}).to_numpy(float)
        assert np.all(np.where(replicate.running, last_seen == age, last_seen <= age))
    assert "Each period is taken to be watched up to the age of its survivors." in replicate.notes


def test_a_condition_keeps_its_own_kind_of_inspection():
    life, hot = lives(400, np.random.default_rng(0)), np.arange(400) < 200
    watched, cut_open = tied_withdrawals(life), once(life)
    ends = np.where(hot, [watched.lower, watched.upper], [cut_open.lower, cut_open.upper])
    data = lb.Lifetimes.from_intervals(*ends, covariates={"hot": 1.0 * hot})
    plan, seen = simulated(data, 20, formula="hot")
    failed = np.isfinite(seen.upper)
    assert np.all((seen.lower == seen.upper)[failed & hot])
    assert not seen.lower[failed & ~hot].any()
    assert set(seen.lower[~failed & hot]) == {500, 900, 1500}
    assert not plan.doubts


def test_units_that_are_dead_on_arrival_or_never_fail_keep_the_schedule():
    family = "doa(cure(weibull))"
    life = lb.family(family)(p_doa=0.1, p_fail=0.5, shape=2, scale=1000)
    data = lb.Lifetimes.from_intervals(
        [0, 0, 1000, 1500], [0, 500, 1500, None], count=[10, 10, 20, 60]
    )
    _, seen = simulated(data, 200, family, life)
    ends, counts = np.unique(seen.upper, return_counts=True)
    assert ends.tolist() == [0, 500, 1000, 1500, np.inf]
    chances = np.diff(np.r_[0, 0.1 + 0.45 * TRUTH.cdf(ends[:-1]), 1])
    assert stats.chisquare(counts, 20_000 * chances).pvalue > 1e-5


def test_modes_are_masked_as_often_as_in_the_data():
    """Half the causes are unknown. Of the rest, a and b are told apart one time in two."""
    labels, counts = ["", "a|b", "a", "b", "c"], np.array([240, 90, 30, 60, 60])
    data = lb.Lifetimes([1, 2, 3, 4, 5], count=counts, mode=labels)
    priors = {
        f"rate_{m}": lb.priors.Gamma(1e6 * k, 1e6) for m, k in zip("abc", (1, 2, 1), strict=True)
    }
    fit = lb.fit(data, "competing(exponential)", priors, method="importance", check=False, seed=1)
    drawn = np.concatenate([replicate.mode for replicate in fit.replicates(20)])
    assert stats.chisquare([np.sum(drawn == x) for x in labels], 20 * counts).pvalue > 1e-5


def test_a_type_ii_test_with_modes_stops_at_the_same_failure():
    data = lb.Lifetimes([1, 2, 3, 3], [1, 1, 1, 0], [1, 1, 1, 7], mode=["a", "b", "a", ""])
    life = inner(lb.mle(data, "competing(exponential)")).found
    life = life.target.likelihood.lives(life.central(), {})
    _, seen = simulated(data, 50, "competing(exponential)", life)
    assert np.all((seen.count * np.isfinite(seen.upper)).sum(axis=1) == 3)


def test_what_was_assumed_reaches_the_notes_and_a_guess_is_a_warning():
    life = lives(120, np.random.default_rng(0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = lb.mle(once(life), "weibull")
        tables = fit.bootstrap(40, seed=0), fit.goodness_of_fit(9, seed=0)
    assert all(any("inspected once" in note for note in t.attrs["notes"]) for t in tables)
    fit = lb.mle(own_phases(life), "weibull")
    for simulate in (fit.bootstrap, fit.goodness_of_fit):
        with pytest.warns(lb.AnalysisWarning, match="inspected at different ages"):
            simulate(40, seed=0)


def test_a_study_at_a_fit_copies_its_inspections():
    """So the MLE's variance is that of the binomial design, and not of exact lives."""
    scheme = scheme_like(specify(once(lives(200, np.random.default_rng(0))), "weibull"))
    truth = {"shape": 2, "scale": 1000}
    study = lb.study.run(
        "weibull", truth, 800, lb.study.MLE(), scheme=scheme, replications=250, seed=1, workers=1
    )
    hazard = (AGES / 1000) ** 2
    slopes = np.array([np.log(AGES / 1000), np.full(8, -2 / 1000)])
    variance = np.linalg.inv(100 * slopes * hazard**2 / np.expm1(hazard) @ slopes.T).diagonal()
    assert list(study["mse"]) == pytest.approx(variance, rel=Z * np.sqrt(2 / 250))


AGE = st.integers(0, 6)
ROW = st.tuples(AGE, AGE, st.sampled_from([0, 0, 1, 2, np.inf]), st.integers(0, 9), st.booleans())


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(ROW, min_size=1, max_size=6), st.booleans(), st.booleans())
def test_any_data_give_a_plan_whose_records_hold_the_lives(rows, late, truncated):
    entry, watched, width, count, site = np.array(rows, dtype=float).T
    entry = entry * late
    lower = entry + watched
    upper = np.where((lower + width == entry) & (entry > 0), np.inf, lower + width)
    count[0] += 1
    limit = np.where(site * truncated, lower + 3, np.inf)
    data = lb.Lifetimes.from_intervals(
        lower, upper, count, entry, covariates={"site": site}, right_truncation=limit
    )
    plan = plan_from_data(data, Rows.of(data, (), {}))
    life = lb.family("doa(cure(weibull))")(p_doa=0.1, p_fail=0.8, shape=1, scale=4)
    seen = plan.observe(life, 20, np.random.default_rng(0))

    rows = plan.source_rows(life)
    entry, limit = entry[rows], limit[rows]
    same_lives = inner(life).between(
        entry, limit, np.random.default_rng(0).standard_exponential(seen.lower.shape)
    )
    assert np.all(seen.count.sum(axis=1) == data.units)
    assert np.all((entry <= seen.lower) & (seen.lower < limit))
    assert np.all((seen.lower <= same_lives * (1 + 1e-9)) & (same_lives <= seen.upper * (1 + 1e-9)))


def test_the_deviance_is_the_binomial_one():
    life = lives(200, np.random.default_rng(0))
    for data in (once(life), own_ages(life)):
        fit = lb.mle(data, "weibull")
        age = np.where(data.running, data.lower, data.upper)
        groups = np.argsort(age).reshape(8 if len(set(age)) == 8 else 10, -1)
        failed, size = (~data.running)[groups].sum(axis=1), groups.shape[1]
        chance = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]).cdf(age)
        gain = stats.binom.logpmf(failed, size, [failed / size, chance[groups].mean(axis=1)])
        statistic = fit.goodness_of_fit(0).loc["deviance", "statistic"]
        assert statistic == pytest.approx(2 * (gain[0] - gain[1]).sum())
    assert "deviance" not in lb.mle(staggered(life), "weibull").goodness_of_fit(0).index


def true_p_values(design, samples):
    rng = np.random.default_rng(5)
    fits = (lb.mle(design(lives(200, rng)), "weibull") for _ in range(samples))
    return np.array([fit.goodness_of_fit(19, seed)["p"] for seed, fit in enumerate(fits)])


@pytest.mark.slow
@pytest.mark.parametrize("design", [once, own_ages, staggered, truncated_and_withdrawn])
def test_p_is_uniform_under_a_true_model(design):
    p = true_p_values(design, 80)
    assert np.abs(p.mean(axis=0) - 21 / 40).max() < 4 * (12 * len(p)) ** -0.5
    assert (p <= 0.1).sum(axis=0).max() <= stats.binom(len(p), 0.1).isf(1e-4)


@pytest.mark.slow
def test_a_guessed_schedule_does_not_reject_a_true_model_too_often():
    """Its p-values are not uniform: with two visits for each unit they run high."""
    p = true_p_values(two_visits, 80)
    assert (p <= 0.1).sum(axis=0).max() <= stats.binom(len(p), 0.1).isf(1e-4)


@pytest.mark.slow
def test_a_gross_mixture_is_rejected_from_once_inspected_units():
    """As often as the deviance's large-sample law says: a noncentral chi-square."""
    parts = stats.weibull_min(5, scale=350), stats.weibull_min(12, scale=1450)
    chance = np.clip((parts[0].cdf(AGES) + parts[1].cdf(AGES)) / 2, 1e-9, 1 - 1e-9)

    def deviance(point):
        fitted = stats.weibull_min(point[0], scale=np.exp(point[1])).cdf(AGES)
        return 50 * stats.entropy([chance, 1 - chance], [fitted, 1 - fitted]).sum()

    misfit = optimize.minimize(deviance, [1, 7], method="Nelder-Mead").fun
    power = stats.ncx2(6, misfit).sf(stats.chi2(6).isf(0.05))
    rng, rejected = np.random.default_rng(6), 0
    for seed in range(40):
        life = np.where(rng.random(200) < 0.5, *(part.rvs(200, random_state=rng) for part in parts))
        rejected += lb.mle(once(life), "weibull").goodness_of_fit(199, seed)["p"] <= 0.05
    assert rejected["deviance"] >= stats.binom(40, power).ppf(1e-4)
    assert rejected["A2"] > 20
