import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN

Gamma, Jeffreys = lb.priors.Gamma, lb.priors.Jeffreys
WITH_SCALE = [n for n in BUILT_IN if any(kind.power for kind in inner(lb.family(n)).kinds.values())]


def fit(data, family, priors=None, fixed=None, **options):
    return lb.fit(data, family, priors, fixed, method="quadrature", seed=1, **options)


@settings(max_examples=20)
@given(st.floats(0.5, 50), st.floats(1e-3, 1e3), st.integers(0, 500), st.floats(1e-3, 1e6))
def test_the_conjugate_case(a, b, failures, exposure):
    each = exposure / (failures + 1)
    found = fit(
        lb.Lifetimes([each, each], [1, 0], [failures, 1]), "exponential", {"rate": Gamma(a, b)}
    )
    exact, rate = stats.gamma(a + failures, scale=1 / (b + exposure)), found.derived("rate")
    assert [rate.mean, rate.sd] == pytest.approx([exact.mean(), exact.std()], rel=1e-9)
    assert exact.cdf(rate.quantile([0.025, 0.5, 0.975])) == pytest.approx(
        [0.025, 0.5, 0.975], abs=3e-5
    )
    assert np.diff(exact.cdf(rate.hpd))[0] == pytest.approx(0.95, abs=1e-4)
    evidence = a * np.log(b) - (a + failures) * np.log(b + exposure) + special.gammaln(a + failures)
    assert found.log_marginal_likelihood == pytest.approx(evidence - special.gammaln(a), abs=1e-8)


@pytest.mark.parametrize(
    ("data", "model", "expected"),
    [
        (
            "repair_times",
            lb.papers.LOMAX,
            {"alpha": {"mean": 3.50571, "sd": 0.178236, "eti_lower": 3.1652, "eti_upper": 3.8637}},
        ),
        (
            "repair_times",
            {"family": "lomax", "priors": {"alpha": Gamma(1e-3, 1e-3), "lam": Gamma(1e-3, 1e-3)}},
            {
                "alpha": {
                    "mean": 55.13,
                    "sd": 214.7,
                    "eti_lower": 1.4903,
                    "median": 5.344,
                    "eti_upper": 545.5,
                },
                "lam": {"mean": 0.09103, "median": 0.06503},
            },
        ),
        (
            "repair_times",
            lb.papers.EXTENDED_LOMAX,
            {
                "alpha": {
                    "mean": 9.6441,
                    "sd": 4.8289,
                    "median": 8.5986,
                    "hpd_lower": 2.286,
                    "hpd_upper": 19.68,
                },
                "lam": {"mean": 2.0271, "sd": 0.33515, "hpd_lower": 1.379, "hpd_upper": 2.688},
            },
        ),
        (
            "bladder_remission",
            lb.papers.COMPOUND_RAYLEIGH,
            {
                "alpha": {"mean": 2.3784, "sd": 5.150, "median": 1.8863, "eti_upper": 6.245},
                "beta": {"mean": 0.033260, "sd": 0.013442},
                "lam": {"mean": 1.44318, "sd": 0.17977},
            },
        ),
        (
            "guinea_pigs",
            lb.papers.MODI_WEIBULL,
            {
                "p": {"mean": 2.16405, "hpd_lower": 1.8235, "hpd_upper": 2.5053},
                "sigma": {"mean": 246.10},
            },
        ),
    ],
)
def test_the_papers_posteriors_match_dense_grids(data, model, expected):
    summary = fit(lb.datasets.load(data), **model).summary()
    for name, row in expected.items():  # the grid values hold to about four digits
        assert summary.loc[name, list(row)].tolist() == pytest.approx(list(row.values()), rel=5e-4)


def test_a_funnel_against_one_dimensional_integrals():
    """Under a 1/θ prior on the scale, scale^-shape is gamma given the shape."""
    t, failed = np.array([230, 334, 423, 990, 2000.0]), np.array([1, 1, 1, 1, 0])
    count = np.array([1, 1, 1, 1, 300])
    found = fit(
        lb.Lifetimes(t, failed, count), "weibull", {"shape": Gamma(2, 1), "scale": Jeffreys()}
    )

    def density(k):
        return k**4 * np.exp(k * (np.log(t[:4] / 2000).sum() - 1)) / (count @ (t / 2000) ** k) ** 4

    def expect(f):
        return integrate.quad(lambda k: f(k) * density(k), 0, 30, epsabs=0)[0] / total

    total = integrate.quad(density, 0, 30, epsabs=0)[0]
    assert (
        abs(found.estimate("shape") / expect(lambda k: k) - 1) < 10 * found.quadrature_error + 1e-5
    )
    for share in (0.025, 0.5, 0.975):
        b10 = found.quantile(0.1).quantile(share)
        below = expect(lambda k, x=b10: special.gammaincc(4, -np.log(0.9) * (count @ (t / x) ** k)))
        assert below == pytest.approx(share, abs=3e-4)
    assert found.derived("scale").mean == np.inf
    assert "mean of scale does not exist" in " ".join(found.summary().attrs["notes"])
    assert np.isnan(found.log_marginal_likelihood)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:overflow encountered in multiply")
@pytest.mark.parametrize("family", BUILT_IN)
def test_every_family_against_a_plain_grid(family, repairs):
    x = repairs.times
    data = lb.Lifetimes.from_intervals(
        np.where(x < 0.6, 0, np.minimum(x, 8)), np.where(x > 8, np.inf, np.maximum(x, 0.6))
    )
    make = lb.family(family)
    free = make.parameters[-2:]
    fixed = dict.fromkeys(make.parameters[:-2], 0.8)
    fixed |= {"beta": 1} if family == "modi_exponential" else {}
    free = [name for name in free if name not in fixed]
    found = fit(data, family, dict.fromkeys(free, Gamma(3, 2)), fixed)
    axis = np.linspace(-8, 3.5, 260)
    grid = dict(zip(free, np.exp(np.meshgrid(*[axis] * len(free))), strict=True))
    life = make(**grid, **fixed)
    log_p = sum(stats.gamma.logpdf(v, 3, scale=0.5) + np.log(v) for v in grid.values())
    log_p += (x < 0.6).sum() * life.logcdf(0.6) + (x > 8).sum() * life.logsf(8)
    for time, count in zip(*np.unique(x[(x >= 0.6) & (x <= 8)], return_counts=True), strict=True):
        log_p += count * life.logpdf(time)
    total = special.logsumexp(log_p)
    evidence = total + len(free) * np.log(axis[1] - axis[0])
    assert found.log_marginal_likelihood == pytest.approx(evidence, abs=1e-4)
    for name, values in grid.items():
        assert found.estimate(name) == pytest.approx(
            (np.exp(log_p - total) * values).sum(), rel=1e-4
        )
    at_zero = found.reliability(0)
    assert (at_zero.median, *at_zero.eti) == (1, 1, 1)
    assert 0 <= found.reliability(8000).eti[0] <= found.reliability(8000).eti[1] <= 1
    assert found.loo().units == 46


@pytest.mark.slow
@pytest.mark.parametrize("family", WITH_SCALE)
def test_default_priors_follow_the_time_unit(family, fans):
    first, second = (fit(lb.Lifetimes(fans.lower * c, fans.exact), family) for c in (1e-3, 1e6))
    assert np.multiply(first.quantile(0.1).eti, 1e9) == pytest.approx(
        second.quantile(0.1).eti, rel=2e-3
    )


def test_the_shape_has_the_same_posterior_in_any_unit(fans, fans_fit):
    for factor in (1e9, 1e-9):
        found = fit(lb.Lifetimes(fans.lower * factor, fans.exact), "weibull").summary()
        np.testing.assert_allclose(found.loc["shape"], fans_fit.summary().loc["shape"], rtol=1e-5)


def test_a_slice_that_starts_on_a_steep_wall_is_not_lost(reference):
    found = fit(lb.read(reference / "bearing_cage.csv"), "exponential_power")
    assert found.quadrature_error < 1e-5
    assert np.isfinite(found.summary().values).all()


def test_draws_are_independent_and_exact():
    """Given β and λ, the compound Rayleigh's α is gamma."""
    data = lb.datasets.load("bladder_remission")
    posterior = fit(data, **lb.papers.COMPOUND_RAYLEIGH, draws=2500).idata.posterior
    alpha, beta, lam = (posterior[name].values.ravel() for name in ("alpha", "beta", "lam"))
    rate = 0.001 + np.log1p(beta[:, None] * data.times ** lam[:, None]).sum(axis=1)
    assert stats.kstest(alpha * rate, stats.gamma(128.001).cdf).pvalue > 1e-4
    assert stats.binomtest(int((alpha > 10).sum()), len(alpha), 0.0081).pvalue > 1e-4
    assert abs(np.corrcoef(lam[1:], lam[:-1])[0, 1]) < 4 / np.sqrt(len(lam))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "nuts"])
@pytest.mark.parametrize("family", BUILT_IN)
def test_no_failures_get_no_answer_from_default_or_improper_priors(family, method):
    data = lb.Lifetimes(1000, 0, 20)
    if family != "exponential":  # it has no unknown shape, and so gets the Weibayes bound
        with pytest.raises(lb.NoEstimateError, match="State priors"):
            lb.fit(data, family, method=method)
    fixed = {"beta": 1} if family.startswith("modi") else {}
    priors = {name: Jeffreys() for name in lb.family(family).parameters if name not in fixed}
    with pytest.raises(lb.NoEstimateError, match="improper"):
        lb.fit(data, family, priors, fixed, method=method)


def test_no_failures_with_a_fixed_shape_give_a_bound_and_a_warning():
    with pytest.warns(lb.AnalysisWarning, match="one side only"):
        found = fit(lb.Lifetimes(1000, 0, 20), "weibull", fixed={"shape": 2})
    assert 1000 < found.derived("scale").eti[0] < 1000 * np.sqrt(20)


@pytest.mark.parametrize(
    ("data", "family"),
    [
        ([5, 5, 5], "weibull"),
        (lb.Lifetimes([1, 2, 3], [0, 1, 0]), "weibull"),
        (lb.family("lomax")(1.5, 1).rvs(500, random_state=1), "lomax"),
    ],
)
def test_other_improper_posteriors(data, family):
    with pytest.raises(lb.NoEstimateError, match="improper"):
        fit(data, family, dict.fromkeys(lb.family(family).parameters, Jeffreys()))


@pytest.mark.slow
@pytest.mark.parametrize("family", BUILT_IN)
def test_the_posterior_works_where_no_mle_exists(family):
    time = 1 if family in ("compound_rayleigh", "modified_weibull") else 5  # or β·t^λ underflows
    low, high = fit([time] * 3, family).quantile(0.5).eti
    assert low < time < high


def test_a_missing_mean_life():
    data = lb.family("lomax")(1.2, 1).rvs(40, random_state=2)
    found = fit(data, "lomax", {"alpha": Gamma(2, 1)}, {"lam": 1})
    alpha, life = stats.gamma(42, scale=1 / (1 + np.log1p(data).sum())), found.mean_life()
    assert life.prob_infinite == pytest.approx(alpha.cdf(1), abs=1e-4)
    assert life.mean == np.inf
    assert "infinite with probability" in repr(life)
    assert alpha.sf(1 + 1 / life.median) == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(40_000))
    with pytest.raises(lb.NoEstimateError, match="does not exist"):
        life.estimate()


def test_derived_quantities_of_an_exponential(fans):
    found = fit(fans, "exponential", {"rate": Gamma(1, 1e4)})
    a, b = 13, 1e4 + fans.lower.sum()
    rate = stats.gamma(a, scale=1 / b)
    t = np.array([10, 8000, 1e5])
    assert found.reliability(t).mean == pytest.approx((b / (b + t)) ** a, rel=1e-9)
    assert found.reliability(8000, age=500).mean == pytest.approx((b / (b + 8000)) ** a, rel=1e-9)
    assert rate.cdf(found.hazard(5).eti) == pytest.approx([0.025, 0.975], abs=3e-5)
    assert found.quantile(0.1).median == pytest.approx(-np.log(0.9) / rate.median(), rel=1e-5)
    assert (
        found.mean_life().mean
        == found.derived(lambda rate: 1 / rate).mean
        == pytest.approx(b / (a - 1))
    )
    assert found.remaining_life(3000).mean == pytest.approx(b / (a - 1), rel=1e-7)
    assert found.remaining_life(3000, p=0.5).mean == pytest.approx(np.log(2) * b / (a - 1))
    assert found.derived("rate").mode == pytest.approx((a - 1) / b, abs=0.01 * rate.std())
    assert found.derived("rate").probability_below(4e-5) == pytest.approx(rate.cdf(4e-5), abs=1e-4)
    row = found.summary(full=True).loc["rate", ["skewness", "kurtosis"]]
    assert row.tolist() == pytest.approx(rate.stats("sk"), rel=1e-6)


def test_prior_warnings(repairs, fans_fit, fans):
    assert fans_fit.warnings == []
    with pytest.warns(lb.AnalysisWarning, match="prior outweighs the data"):
        fit(repairs, **lb.papers.LOMAX)
    with pytest.warns(lb.AnalysisWarning, match="disagree about scale"):
        fit(fans, "weibull", {"scale": "uniform(0, 9000)"})
    assert fit(repairs, **lb.papers.EXTENDED_LOMAX).warnings == []


def test_large_data_default_to_quadrature_and_approach_the_mle():
    life = lb.family("weibull")(2, 100).rvs(20_000, random_state=1)
    found, mle = lb.fit(life, "weibull"), lb.mle(life, "weibull")
    assert found.method == "quadrature"
    assert found.summary()["sd"].tolist() == pytest.approx(list(mle.se.values()), rel=1e-3)
    assert abs(found.estimate("shape") - mle.params["shape"]) < 0.05 * mle.se["shape"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.reliability(-1), "t is -1"),
        (lambda f: f.quantile(10), "Write 10% as 0.1"),
        (lambda f: f.summary(95), "level is 95"),
        (lambda f: f.estimate("alpha"), "Choose from: shape, scale"),
        (lambda f: f.derived(lambda k: k), "Unknown parameter 'k'"),
        (lambda f: f.derived(lambda shape: np.log(shape - 1)).median, "not a number"),
        (lambda f: f.reliability(1, {"temp": 3}), "no covariates"),
        (lambda f: f.derived(lambda shape: max(shape, 1)).median, "NumPy"),
        (lambda f: f.summary([0.9, 0.95]), "level is"),
        (lambda f: lb.fit(f.data, "weibull", draws=10**11), "fewer draws"),
        (lambda f: lb.fit(f.data, "weibull", group=["a"]), "one column"),
        (lambda f: lb.compare([lb.mle(f.data, "weibull")]), "not Bayesian"),
        (lambda f: lb.compare(f.data, np.array(["gamma"]), covariates={"a": 1}), "no covariates"),
        (lambda f: f.forecast(0), "horizon is 0"),
        (lambda f: lb.fit(f.data, "weibull", method="mle"), "lb.mle"),
        (lambda f: lb.fit(f.data, "weibull", chains=0), "chains is 0"),
        (lambda f: lb.fit(f.data, "weibull", initvals={"shape": -1}), "start of shape is -1"),
        (lambda f: lb.fit(f.data, "weibull", chains=3, initvals=[{}, {}]), "2 starts for 3"),
    ],
)
def test_bad_arguments(fans_fit, call, message):
    with pytest.raises(lb.InputError, match=message):
        call(fans_fit)


def test_inspections_that_begin_at_entry():
    lower, upper = [10, 20, 30, 35, 25, 15, 50], [20, 30, 40, np.inf, np.inf, 25, 60]
    entry = [10, 10, 20, 30, 10, 15, 50]
    priors = {"shape": lb.priors.LogNormal(0, 1.5), "scale": lb.priors.LogNormal(3.5, 3)}
    found = fit(lb.Lifetimes.from_intervals(lower, upper, entry=entry), "weibull", priors)
    axes = np.linspace(-8, 5, 400), np.linspace(-12, 20, 1500)
    log_k, log_s = np.meshgrid(*axes)

    def used(t):
        return (
            np.exp(np.minimum(np.exp(log_k) * (np.log(t) - log_s), 600)) if t < np.inf else np.inf
        )

    with np.errstate(divide="ignore"):
        rows = zip(lower, upper, entry, strict=True)
        log_p = sum(used(e) - used(a) + np.log(-np.expm1(used(a) - used(b))) for a, b, e in rows)
    for prior, x in zip(found.priors.values(), (log_k, log_s), strict=True):
        log_p += stats.norm.logpdf(x, prior.mu, prior.sigma)
    evidence = special.logsumexp(log_p) + sum(np.log(axis[1] - axis[0]) for axis in axes)
    assert found.log_marginal_likelihood == pytest.approx(evidence, abs=1e-4)


def test_summaries_keep_rows_with_the_same_label(fans_fit):
    of = (fans_fit.derived(lambda shape: shape), fans_fit.derived(lambda scale: scale), "shape")
    means = fans_fit.summary()["mean"].tolist()
    assert fans_fit.summary(of=of)["mean"].tolist() == [*means, means[0]]
    assert len(fans_fit.summary(of=fans_fit.reliability([1000001, 1000002]))) == 2


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_sd_at_extreme_times(fans, fans_fit, unit):
    found = fit(lb.Lifetimes(fans.lower * unit, fans.exact), "weibull")
    assert found.derived("scale").sd / unit == pytest.approx(fans_fit.derived("scale").sd, rel=1e-4)


def test_arviz_loo_with_a_unit_of_age_zero():
    import arviz as az

    found = fit(lb.Lifetimes([0, 3, 4, 5, 7, 9], [0, 1, 1, 0, 1, 1]), "exponential")
    assert found.idata.log_likelihood["unit"].values.tolist() == [1, 2, 3, 4, 5]
    assert az.loo(found.idata).elpd == pytest.approx(found.loo().elpd, abs=0.1)
