"""Models with several peaks, against plain grids and SciPy's optimisers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifebayes as lb
from lifebayes.inference.group_effects import collapse
from lifebayes.inference.optimisation import search
from lifebayes.inference.optimisation.rounding import lost_digits
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specify import specify
from lifebayes.studies.design import cells_of
from lifebayes.studies.estimators.outcomes import apply

TIGHT = 100 * (-np.log(1 - (np.arange(20) + 0.5) / 20)) ** (1 / 30)


@pytest.fixture(scope="module")
def wear():
    kinds = {"k": "shape", "s": "scale", "rate": "rate"}
    return lb.define_family(
        "wear_and_chance", kinds, cumulative_hazard=lambda t, k, s, rate: (t / s) ** k + rate * t
    )


def sample(seed):
    g = np.random.default_rng(seed)
    t = np.minimum(100 * g.weibull(8, 200), 300 * g.weibull(0.4, 200))
    return lb.Lifetimes(np.minimum(t, 105), t <= 105)


@np.errstate(all="ignore")
def loglik(data, k, s, rate):
    total = 0
    for t, failed in zip(data.lower, data.exact, strict=True):
        worn = (t / s) ** k
        total = total - worn - rate * t + (np.log(k * worn / t + rate) if failed else 0)
    return np.nan_to_num(total, nan=-np.inf)


def on_a_grid(data, priors):
    """The log evidence, P(k < 1) and the mean of R(120), by the trapezoid rule in the logs."""
    axes = [
        np.linspace(-3.5, 4.5, 90),
        np.log(105) + 0.02 * np.sinh(u := np.linspace(-4.5, 7.8, 100)),
        np.linspace(-6.6, -4.0, 50),
    ]
    logs, widths = (
        np.ix_(*axes),
        np.ix_(np.gradient(axes[0]), 0.02 * np.cosh(u) * np.gradient(u), np.gradient(axes[2])),
    )
    k, s, rate = map(np.exp, logs)
    height = loglik(data, k, s, rate)
    for x, width, prior in zip(logs, widths, priors.values(), strict=True):
        height = height + stats.norm.logpdf(x, prior.mu, prior.sigma) + np.log(width)
    weight = special.softmax(height)
    with np.errstate(over="ignore"):
        surviving = np.exp(-((120 / s) ** k) - 120 * rate)
    return special.logsumexp(height), (weight * (k < 1)).sum(), (weight * surviving).sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 5, 15])
def test_quadrature_and_importance_weigh_every_peak(wear, seed):
    exact = lb.fit(sample(seed), wear, method="quadrature", seed=1)
    drawn = lb.fit(sample(seed), wear, method="importance", seed=1)
    evidence, share, surviving = on_a_grid(sample(seed), exact.priors)
    assert exact.log_marginal_likelihood == pytest.approx(evidence, abs=2e-3)
    assert exact.derived("k").probability_below(1) == pytest.approx(share, abs=1e-3)
    assert exact.reliability(120).mean == pytest.approx(surviving, rel=5e-3)
    size = drawn.summary().loc["k", "ess_bulk"]
    assert abs(drawn.log_marginal_likelihood - evidence) < 4 / np.sqrt(size)
    for fit, n in ((drawn, size), (exact, 4000)):
        below = (fit.idata.posterior["k"] < 1).mean()
        assert abs(below - share) < 4 * np.sqrt(share * (1 - share) / n) + 1e-6
        assert fit.check.verdict == "agrees"
        assert any("several peaks" in said for said in fit.warnings) == (0.01 < share < 0.99)


def conflict(sd):
    """A prior far from tight data: one peak believes it, with a huge sigma, and one does not."""
    priors = {"mu": lb.priors.Normal(np.log(1000), sd), "sigma": lb.priors.LogNormal(0, 1.5)}
    mu = np.log(TIGHT).mean() + 0.01 * np.sinh(np.linspace(-5, 7, 1500))[:, None]
    log_sigma = np.linspace(-5, 3, 500)
    height = stats.norm.logpdf(np.log(TIGHT)[:, None, None], mu, np.exp(log_sigma)).sum(axis=0)
    height += stats.norm.logpdf(mu, np.log(1000), sd) + stats.norm.logpdf(log_sigma, 0, 1.5)
    weight = special.softmax(height + np.log(np.gradient(mu, axis=0))).sum(axis=1)
    return (
        priors,
        weight[mu[:, 0] < 5].sum(),
        np.interp(0.5, weight.cumsum() - weight / 2, mu[:, 0]),
    )


@pytest.mark.slow
def test_the_data_win_against_a_prior_in_the_wrong_place():
    priors, _, median = conflict(0.2)
    for stated in (priors, {"mu": priors["mu"]}):
        fit = lb.fit(TIGHT, "lognormal", stated, method="quadrature")
        assert fit.quantile(0.5).median == pytest.approx(np.exp(median), rel=1e-3)
    assert any("far outside its prior" in said for said in fit.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_chains_visit_both_peaks_in_proportion(method, tmp_path):
    priors, share, _ = conflict(0.191)
    assert 0.1 < share < 0.9
    fit = lb.fit(TIGHT, "lognormal", priors, method=method, draws=2000, seed=1)
    near, row = fit.idata.posterior["mu"] < 5, fit.summary().loc["mu"]
    assert abs(near.mean() - share) < 4 * np.sqrt(share * (1 - share) / row["ess_bulk"])
    assert (row["r_hat"] < 1.01, fit.check.verdict) == (True, "agrees")
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").log_marginal_likelihood == pytest.approx(
        fit.log_marginal_likelihood
    )
    with pytest.raises(lb.NoEstimateError, match="has another"):
        lb.tierney_kadane(TIGHT, "lognormal", priors)


@pytest.mark.parametrize("method", ["quadrature", "importance", "nuts"])
def test_a_peak_that_the_first_search_misses_is_caught(method, monkeypatch):
    priors, share, _ = conflict(0.2)
    find_maxima = search.find_maxima

    def only_the_priors_peak(target, hints=None):
        found = find_maxima(target, hints)
        return found.take(found.z[:, 0] > 1)

    monkeypatch.setattr(search, "find_maxima", only_the_priors_peak)
    options = {"method": method, "seed": 1}
    if method == "nuts":
        assert lb.fit(TIGHT, "lognormal", priors, check=False, **options).derived("mu").median > 6
    fit = lb.fit(TIGHT, "lognormal", priors, **options)
    assert share > 0.99
    assert (fit.derived("mu").median < 5, fit.check.verdict) == (True, "agrees")
    assert "only the check had found" in fit.check.sentence


@pytest.mark.slow
def test_the_mle_is_the_highest_maximum_and_names_its_rivals(wear):
    rivals = 0
    for seed in range(32):
        data = sample(seed)
        found, t = lb.mle(data, wear), data.lower

        def cost(z, t=t, failed=data.exact):
            k, s, rate = np.exp(z)
            return ((t / s) ** k + rate * t).sum() - np.log(k * (t / s) ** k / t + rate)[
                failed
            ].sum()

        with np.errstate(all="ignore"):
            starts = np.log([[10, 100, 0.007], [0.3, 1000, 0.005]])
            first, second = sorted(
                optimize.minimize(cost, z, method="Nelder-Mead").fun for z in starts
            )
        assert found.loglik == pytest.approx(-first, abs=1e-3)
        if 0.01 < second - first < 3:
            rivals += 1
            assert found.other_maxima[0]["loglik"] == pytest.approx(-second, abs=1e-3)
            assert "other maxima of similar height" in found.warnings[0]
    assert rivals


@pytest.mark.slow
def test_a_study_finds_what_a_single_fit_finds(wear):
    estimators = lb.study.MLE(), lb.study.Posterior(interval="eti")
    cell = cells_of(
        wear, {"k": 8, "s": 100, "rate": 0.01}, 200, estimators[0], None, (), None, 0.95, 2, 0
    )[0]
    batch, sets = cell.batch(0), [sample(5), sample(7)]
    batch = replace(batch, samples=DataSets.of_lifetimes(sets))
    by_mle, by_posterior = (apply(estimator, batch).estimate[:, 0, 0] for estimator in estimators)
    assert by_mle == pytest.approx([lb.mle(data, wear).params["k"] for data in sets], rel=1e-4)
    means = [lb.fit(data, wear, method="quadrature", check=False).estimate("k") for data in sets]
    assert by_posterior == pytest.approx(means, rel=5e-3)


def test_the_mle_is_no_lower_than_that_of_a_nested_family(wear, fans):
    found, weibull = lb.mle(fans, wear), lb.mle(fans, "weibull")
    assert (found.loglik, found.params["rate"]) == pytest.approx((weibull.loglik, 0), abs=1e-6)
    assert [found.se["k"], found.se["s"]] == pytest.approx(list(weibull.se.values()), rel=1e-3)
    assert "tends to the weibull" in found.warnings[0]


def test_starting_values_are_climbed_from(wear, monkeypatch):
    best = lb.mle(sample(0), wear)
    monkeypatch.setattr(search, "_explore", lambda target, starts: search.find_peak(target))
    monkeypatch.setattr(search, "_FINE_SCAN", (0.0,))
    assert lb.mle(sample(7), wear).params["k"] < 1
    assert lb.mle(sample(7), wear, initvals=[{"k": 0.5}, best.params]).params["k"] > 5
    with pytest.raises(lb.InputError, match="start of k is -1"):
        lb.mle(sample(0), wear, initvals={"k": -1})


def test_a_flat_ridge_is_not_called_a_rising_one(fans):
    kinds = {"k": "shape", "a": "shape", "s": "scale"}
    spare = lb.define_family("spare", kinds, cumulative_hazard=lambda t, k, a, s: a * (t / s) ** k)
    found, weibull = lb.mle(fans, spare), lb.mle(fans, "weibull")
    assert (found.on_boundary, len(found.warnings)) == (False, 2)
    assert "do not identify a and s" in found.warnings[0]
    assert "no data can identify a and s" in found.warnings[1]
    assert np.isnan([found.se["a"], found.se["s"]]).all()
    assert found.se["k"] == pytest.approx(weibull.se["shape"], rel=1e-3)
    assert found.quantile(0.1).interval() == pytest.approx(
        weibull.quantile(0.1).interval(), rel=1e-3
    )


@pytest.mark.slow
def test_a_formula_that_has_lost_its_digits_gives_no_estimate(reference):
    def hazard(t, a, b, c, s):
        return -b * np.log(1 - (1 - np.exp(-((t / s) ** c))) ** a)

    kinds = {"a": "shape", "b": "shape", "c": "shape", "s": "scale"}
    family = lb.define_family("kumaraswamy_weibull", kinds, cumulative_hazard=hazard)
    with pytest.raises(lb.NoEstimateError, match="lost its digits"):
        lb.mle(reference / "food.csv", family)
    fit = lb.fit(
        reference / "food.csv",
        family,
        method="importance",
        check=False,
        seed=1,
    )
    assert any("loses its digits" in said for said in fit.warnings)
    # Where its digits hold, it is the Weibull.
    sound = lb.mle(reference / "food.csv", family, {"a": 1, "b": 1})
    assert sound.loglik == pytest.approx(lb.mle(reference / "food.csv", "weibull").loglik)
    assert sound.warnings == []


def test_rounding_is_looked_for_in_a_users_formula_with_groups():
    def hazard(t, k, s):
        return -np.log(1 - (1 - np.exp(-((t / s) ** k))))

    family = lb.define_family("clumsy", {"k": "shape", "s": "scale"}, cumulative_hazard=hazard)
    time = np.linspace(10, 30, 12)
    data = lb.Lifetimes(time, time < 30, covariates={"batch": np.arange(12) % 3})
    target = collapse(specify(data, family, group="batch").target)
    # At the second point the survivor's reliability is 1e-14, of which 1 - F keeps two digits.
    values = {"k": np.ones(2), "s": np.array([20, 30 / 32]), "group_sd": np.full(2, 0.1)}
    assert lost_digits(target, target.parameters.coordinates(values)).tolist() == [False, True]


def test_a_spike_on_the_last_failure_gives_way_to_a_true_maximum(wear):
    """With no wear-out at all, the steep part can only fit the oldest unit."""
    times = -300 * np.log(1 - (np.arange(30) + 0.5) / 100)
    data = lb.Lifetimes(np.r_[times, times[-1] + 0.01], np.arange(31) < 30, np.r_[[1] * 30, 70])
    found = lb.mle(data, wear, initvals={"k": 5000, "s": times[-1] + 0.1})
    assert found.params["k"] < 2
    assert found.loglik >= lb.mle(data, "weibull").loglik - 1e-6
    assert any("narrow spike" in said for said in found.warnings)
    assert not any("spike" in said for said in lb.mle(sample(0), wear).warnings)


def test_the_peak_that_the_data_make_is_found_in_a_larger_regression():
    """Narrow priors far from tight data, against the normal linear model integrated over sigma."""
    rng, size, sd, wrong = np.random.default_rng(0), 5, 0.1, 0.45
    x = rng.normal(size=(20, size))
    x, names = x - x.mean(axis=0), [f"x{i}" for i in range(size)]
    y = rng.normal(0, 0.02, 20)
    priors = {name: lb.priors.Normal(wrong, sd) for name in names}
    priors |= {"mu": lb.priors.Normal(0, 1), "sigma": lb.priors.LogNormal(0, 1.5)}
    data = lb.Lifetimes(np.exp(y), covariates=dict(zip(names, x.T, strict=True)))
    fit = lb.fit(
        data, "lognormal", priors, formula="+".join(names), method="importance", seed=1, check=False
    )
    grid, shared = np.linspace(-6, 3, 600), 1 + sd**2 * x @ x.T
    height = stats.norm.logpdf(grid, 0, 1.5) + [
        stats.multivariate_normal(
            wrong * x.sum(axis=1), shared + np.exp(2 * g) * np.eye(20)
        ).logpdf(y)
        for g in grid
    ]
    share, error = (
        special.softmax(height)[grid < -2].sum(),
        fit.summary().loc["sigma", "ess_bulk"] ** -0.5,
    )
    assert share > 0.01
    assert fit.derived("sigma").probability_below(np.exp(-2)) == pytest.approx(share, abs=2 * error)
