"""Bootstrap intervals and tests of fit, against exact theory, SciPy and single fits."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.results.simulation.refits import refits

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
X = stats.weibull_min(1.5, scale=10).rvs(30, random_state=0)
EVEN = np.arange(30) % 2 == 0
DATA = {
    "complete": lb.Lifetimes(X),
    "type I": lb.Lifetimes(np.minimum(X, 9), X < 9),
    "progressive": lb.Lifetimes.progressive(np.sort(X)[:10], [2] * 10),
    "random": lb.Lifetimes(X, EVEN),
    "inspected": lb.Lifetimes.from_intervals(X // 4 * 4, X // 4 * 4 + 4),
    "late": lb.Lifetimes(X, entry=X.min() * EVEN / 2),
    "truncated": lb.Lifetimes(X, right_truncation=30),
}


def near(share, expected, count):
    return abs(share - expected) < 4.5 * np.sqrt(expected * (1 - expected) / count)


def test_a_type_ii_exponential_has_its_exact_intervals():
    """2·r·rate / estimate is chi-squared, whatever the number of units."""
    fit, count = lb.mle(lb.Lifetimes.type2(np.sort(X)[:6], 30), "exponential"), 4000
    rate, pivot = fit.params["rate"], stats.gamma(6, scale=1 / 6)
    reliability = {"R": lambda life: life.sf(1)}
    plain, t, bc = (
        fit.bootstrap(count, 0.9, 1, kind=kind, quantities=reliability)
        for kind in ("percentile", "t", "bc")
    )
    assert near(pivot.sf(rate / plain.loc["rate", "lower"]), 0.05, count)
    assert near(pivot.cdf(rate / plain.loc["rate", "upper"]), 0.05, count)
    assert near(pivot.cdf(t.loc["rate", "lower"] / rate), 0.05, count)
    assert near(pivot.sf(t.loc["rate", "upper"] / rate), 0.05, count)
    moved = stats.norm.cdf(2 * stats.norm.ppf(pivot.sf(1)) + stats.norm.ppf(0.95))
    assert near(
        pivot.sf(rate / bc.loc["rate", "upper"]), moved, count / 3
    )  # its centre is noisy too
    assert plain.loc["rate", "bias"] == pytest.approx(rate / 5, abs=4.5 * 0.6 * rate / count**0.5)
    assert plain.loc["R", "lower"] == pytest.approx(np.exp(-plain.loc["rate", "upper"]))
    assert t.loc["R", "upper"] < 1
    assert plain.equals(fit.bootstrap(count, 0.9, 1, quantities=reliability))


@pytest.mark.parametrize(
    ("kind", "family", "method"),
    [
        *((kind, "weibull", None) for kind in DATA),
        *(("type I", "lognormal", method) for method in ("mps", "wls", "ad")),
        ("complete", "threshold(exponential)", "mps"),
    ],
)
def test_each_refit_is_the_single_fit_of_data_seen_in_the_same_way(kind, family, method):
    def fit(data):
        return lb.estimate(data, family, method) if method else lb.mle(data, family)

    data = DATA[kind]
    for batch in refits(*inner(fit(data)), method, 2, np.random.default_rng(1)):
        values = batch.optima.target.parameters.values(batch.optima.peak.z)
        for i in range(batch.data_sets.sets):
            again = batch.data_sets.lifetimes(i)
            single = fit(again).params
            assert {name: values[name][i] for name in single} == pytest.approx(single, rel=1e-5)
            assert (again.units, again.exact.any()) == (30, data.exact.any())
            assert again.count @ again.entry == pytest.approx(data.entry.sum())
            assert set(again.right_truncation) == set(data.right_truncation)
            assert kind != "progressive" or again.failures == 10
            assert kind != "type I" or set(again.lower[again.running]) == {9}


def test_a_regression_has_about_its_large_sample_errors():
    rng = np.random.default_rng(2)
    x = rng.normal(size=150)
    life = rng.weibull(2, 150) * np.exp(x)
    data = lb.Lifetimes(np.minimum(life, 2), life < 2, covariates={"x": x})
    fit, median = lb.mle(data, "weibull", formula="x"), {"median": lambda life: life.median()}
    table = fit.bootstrap(400, seed=0, quantities=median, covariates={"x": 1})
    expected = [*fit.se.values(), fit.quantile(0.5, {"x": 1}).se]
    assert list(table["se"]) == pytest.approx(expected, rel=4.5 / 800**0.5)
    assert fit.goodness_of_fit(99, seed=0)["p"].min() > 0.01


def test_failures_and_boundaries_are_counted():
    fit = lb.mle(lb.Lifetimes([1, 2], [1, 0], [1, 49]), "exponential")
    with pytest.warns(lb.AnalysisWarning, match="had no estimate"):
        table = fit.bootstrap(1000, seed=0)
    assert near(table.attrs["failed"] / 1000, np.exp(-100 * fit.params["rate"]), 1000)
    fit = lb.mle(stats.lomax(3).ppf((np.arange(30) + 0.5) / 30), "lomax")
    with pytest.warns(lb.AnalysisWarning, match="ran to the end"):
        table = fit.bootstrap(60, seed=0)
    assert (table.loc["alpha", "upper"], table.loc["lam", "lower"]) == (np.inf, 0)
    # A Lomax tends to the exponential if the coefficient of variation is below 1.
    (batch,) = refits(*inner(fit), None, 60, np.random.default_rng(0))
    lives = batch.data_sets.grid(batch.data_sets.rows.lower)
    assert table.attrs["on_boundary"] == np.sum(stats.variation(lives, axis=1) < 1)
    assert lb.mle(X, "lomax").bootstrap(40, seed=0)["lower"].isna().all()
    all_fail = lb.mle(X, "cure(weibull)").bootstrap(5, 0.5, 0)
    assert list(all_fail["lower"].isna()) == [True, False, False]


def test_bad_arguments():
    fit = lb.mle(X, "weibull")
    for options, words in (
        ({"replications": 20}, "39 or more"),
        ({"level": 95}, "between 0 and 1"),
        ({"kind": "bca"}, "Did you mean 'bc'"),
        ({"seed": -1}, "seed"),
        ({"replications": 10**8}, "too many"),
        ({"quantities": {"shape": np.mean}}, "Rename"),
    ):
        with pytest.raises(lb.InputError, match=words):
            fit.bootstrap(**options)


def test_the_published_statistics_of_the_carbon_fibres(reference):
    fit = lb.mle(reference / "carbon_fibres_100.csv", "exponentiated(weibull)")
    table = fit.goodness_of_fit(0)
    assert -fit.loglik == pytest.approx(141.332, abs=5e-4)
    # The paper's optimiser stopped a little short of the maximum.
    assert list(table["statistic"][["W*", "A*"]]) == pytest.approx([0.0705, 0.4134], abs=4e-4)
    assert table["p"].isna().all()


@pytest.mark.parametrize(("row", "name"), [("KS", "ks"), ("W2", "cvm"), ("A2", "ad")])
def test_against_scipy(row, name):
    x, count = np.sqrt(X) ** 3, 3000
    table = lb.mle(x, "exponential").goodness_of_fit(count, seed=0)
    other = stats.goodness_of_fit(
        stats.expon, x, known_params={"loc": 0}, statistic=name, n_mc_samples=count, rng=1
    )
    assert table.loc[row, "statistic"] == pytest.approx(other.statistic, rel=1e-6)
    assert near(table.loc[row, "p"], other.pvalue, count / 2)


def test_chen_and_balakrishnans_steps():
    fit = lb.mle(X, "gamma")
    scores, n = stats.zscore(stats.norm.ppf(fit.distribution().cdf(X)), ddof=1), len(X)
    u, i = np.sort(stats.norm.cdf(scores)), np.arange(1, n + 1)
    a2 = -n - np.mean((2 * i - 1) * np.log(u * (1 - u[::-1])))
    w2 = stats.cramervonmises(scores, "norm").statistic
    expected = [w2 * (1 + 0.5 / n), a2 * (1 + 0.75 / n + 2.25 / n**2)]
    assert list(fit.goodness_of_fit(0)["statistic"][3:]) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["type I", "random", "inspected", "truncated"])
def test_censored_statistics_are_their_integrals(kind):
    data = DATA[kind]
    fit = lb.mle(data, "weibull")
    cdf = fit.distribution().cdf
    low, high = (cdf(t) / cdf(data.right_truncation) for t in (data.lower, data.upper))
    top = 1 if kind == "truncated" or (kind == "random" and EVEN[X.argmax()]) else low.max()
    u = np.linspace(1e-9, (high.max() if kind == "inspected" else top) - 1e-9, 40_001)
    if kind == "inspected":
        gap = np.clip((u[:, None] - low) / (high - low), 0, 1).mean(axis=1) - u
    else:
        gap = stats.ecdf(stats.CensoredData.right_censored(low, data.running)).cdf.evaluate(u) - u
    squares = [30 * integrate.trapezoid(gap**2 / w, u) for w in (1, u * (1 - u))]
    found = fit.goodness_of_fit(0)["statistic"][:3]
    assert list(found) == pytest.approx([np.abs(gap).max(), *squares], rel=5e-3)


def test_p_is_uniform_under_censoring_and_small_for_a_wrong_family():
    rng, found = np.random.default_rng(3), []
    for seed in range(60):
        life, limit = rng.weibull(2, 25), rng.exponential(2, 25)
        fit = lb.mle(lb.Lifetimes(np.minimum(life, limit), life < limit), "weibull")
        found.append(fit.goodness_of_fit(39, seed)["p"])
    assert np.abs(np.mean(found, axis=0) - 41 / 80).max() < 4 * (12 * 60) ** -0.5
    life = rng.lognormal(size=400)
    wrong = lb.mle(lb.Lifetimes(np.minimum(life, 4), life < 4), "weibull")
    assert wrong.goodness_of_fit(99, 0)["p"].max() <= 0.02


def test_p_is_uniform_under_a_detection_limit():
    rng, found = np.random.default_rng(7), []
    for seed in range(40):
        life = rng.weibull(2, 60)
        data = lb.Lifetimes.from_intervals(np.where(life < 1, 0, life), np.maximum(life, 1))
        table = lb.mle(data, "weibull").goodness_of_fit(19, seed)
        assert "beforehand" not in repr(table)
        found.append(table["p"])
    assert np.abs(np.mean(found, axis=0) - 21 / 40).max() < 4 * (12 * 40) ** -0.5
    mixed = lb.Lifetimes.from_intervals(np.where(np.arange(60) % 3, life, 0), life)
    with pytest.warns(lb.AnalysisWarning, match="settled beforehand"):
        lb.mle(mixed, "weibull").goodness_of_fit(9, 0)


def test_coarse_rounding_is_pointed_out():
    with pytest.warns(lb.AnalysisWarning, match="as intervals"):
        lb.mle(np.ceil(X / 3), "weibull").goodness_of_fit(9, 0)


def test_a_comparison_adds_the_columns_only_when_asked():
    families = ["exponential", "weibull"]
    plain, table = lb.compare(X, families), lb.compare(X, families, goodness_of_fit=50, seed=4)
    assert table[plain.columns].equals(lb.compare(X, families, seed=4))
    assert not {"aicc", "KS"} & set(plain.columns)
    fit = lb.mle(X, "weibull")
    expected = [fit.aicc, fit.hqic, *fit.goodness_of_fit(50, 4).loc["A*"]]
    assert list(table.loc["weibull", ["aicc", "hqic", "A*", "p_A*"]]) == expected
