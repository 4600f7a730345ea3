import json

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN

WITH_SCALE = [n for n in BUILT_IN if any(kind.power for kind in inner(lb.family(n)).kinds.values())]
CASES = [
    *("genfan", "cracks", "imotor", "aarset", "ifluid_progressive", "bearing_cage"),
    *("shock_absorber", "ball_bearings", "lfp1370", "channing"),
]


@pytest.mark.parametrize("case", CASES)
def test_matches_r(reference, case):
    expected = json.loads((reference / "expected.json").read_text())["cases"][case]
    data = lb.read(reference / expected["file"])
    for family, answer in expected["fits"].items():
        found, theirs = lb.mle(data, family), list(answer["params"].values())
        if family == "gamma":
            theirs[1] = 1 / theirs[1]
        tolerance = 1e-3 if case == "lfp1370" else 1e-4
        assert list(found.params.values()) == pytest.approx(theirs, rel=tolerance)
        assert found.loglik == pytest.approx(answer["loglik"], abs=1e-5)
        assert found.aic == pytest.approx(answer["aic"], abs=2e-5)
        assert found.quantile(0.1).estimate == pytest.approx(answer["b10"], rel=tolerance)
        if family == "weibull" and "se_mu" in answer:
            relative = [found.se[name] / found.params[name] for name in ("shape", "scale")]
            assert relative == pytest.approx([answer["se_log_sigma"], answer["se_mu"]], rel=1e-4)


@pytest.mark.parametrize(
    ("data", "family", "fixed", "params", "se", "loglik"),
    [
        ("repair_times", "lomax", None, [3.549227, 0.1082713], [2.28031, 0.086782], -102.9543015),
        (
            "repair_times",
            "extended_lomax",
            None,
            [7.034065, 1.913265],
            [3.4734, 0.332891],
            -102.4137137,
        ),
        (
            *("bladder_remission", "compound_rayleigh", None),
            *([2.070109, 0.0286843, 1.427603], [0.96824, 0.011444, 0.177922], -409.7398874),
        ),
        (
            "guinea_pigs",
            "modi_weibull",
            {"alpha": 0.1, "beta": 1},
            [2.194885, 238.8242],
            None,
            -390.424581,
        ),
    ],
)
def test_the_papers_fits_match_independent_values(data, family, fixed, params, se, loglik):
    found = lb.mle(lb.datasets.load(data), family, fixed)
    assert list(found.params.values()) == pytest.approx(params, rel=2e-6)
    assert found.loglik == pytest.approx(loglik, abs=1e-6)
    if se:
        assert np.sqrt(np.diag(found.cov)) == pytest.approx(se, rel=5e-5)


def test_heavy_censoring():
    found = lb.mle(lb.Lifetimes(range(1, 7), [1] * 5 + [0], [1] * 5 + [100]), "weibull")
    assert [*found.params.values(), found.loglik] == pytest.approx([1.215545, 71.8322, -28.97034])


@pytest.mark.slow
@pytest.mark.parametrize("family", WITH_SCALE)
def test_any_time_unit(family):
    pigs = lb.datasets.load("guinea_pigs").times
    time, event = np.minimum(pigs, 200), pigs < 200
    plain = lb.mle(lb.Lifetimes(time, event), family)
    for factor in (1e9, 1e-9):
        scaled = lb.mle(lb.Lifetimes(time * factor, event), family)
        assert scaled.on_boundary == plain.on_boundary
        assert scaled.loglik + event.sum() * np.log(factor) == pytest.approx(plain.loglik, abs=1e-4)
        assert scaled.distribution().median() / factor == pytest.approx(
            plain.distribution().median(), rel=1e-3
        )


@pytest.mark.parametrize("family", BUILT_IN)
def test_no_other_optimiser_does_better(family, repairs):
    found, make = lb.mle(repairs, family), lb.family(family)

    def cost(log_values):
        values = dict(zip(found.params, np.exp(np.clip(log_values, -50, 50)), strict=True))
        return -np.nan_to_num(
            make(**values, **found.fixed).logpdf(repairs.times).sum(), neginf=-1e300
        )

    theirs = optimize.minimize(cost, np.zeros(len(found.params)), method="Nelder-Mead")
    assert found.loglik >= -theirs.fun - 1e-6
    assert found.loglik == pytest.approx(found.distribution().logpdf(repairs.times).sum())


@pytest.mark.slow
@pytest.mark.parametrize("family", BUILT_IN)
@pytest.mark.parametrize(
    "data", [lb.Lifetimes([3]), lb.Lifetimes([5, 5, 5]), lb.Lifetimes([2, 3, 4, 9], [0, 0, 0, 1])]
)
def test_data_with_no_scatter_never_get_an_ordinary_estimate(family, data):
    if family == "exponential":
        assert lb.mle(data, family).params["rate"] == pytest.approx(
            data.failures / data.lower.sum()
        )
        return
    try:
        said = lb.mle(data, family).warnings[0]
    except lb.NoEstimateError as error:
        said = str(error)
    assert "No maximum likelihood estimate exists" in said or "highest on a boundary" in said


def test_equal_failures_have_no_weibull_estimate_unless_the_shape_is_fixed():
    with pytest.raises(lb.NoEstimateError, match="no scatter"):
        lb.mle([5, 5, 5], "weibull")
    assert lb.mle([5, 5, 5], "weibull", {"shape": 2}).params == pytest.approx({"scale": 5})


@pytest.mark.parametrize("family", BUILT_IN)
def test_one_sided_data_have_no_estimate(family):
    with pytest.raises(lb.NoEstimateError, match="no failures"):
        lb.mle(lb.Lifetimes(1000, 0, 20), family)
    with pytest.raises(lb.NoEstimateError, match="shorter life"):
        lb.mle(lb.Lifetimes.from_intervals([0, 0], [3, 4]), family)


def test_a_boundary_is_named_and_only_what_stays_put_has_errors(reference):
    with pytest.warns(lb.AnalysisWarning, match="tends to the exponential"):
        found = lb.mle(lb.read(reference / "ball_bearings.csv"), "lomax")
    assert found.loglik == pytest.approx(-121.433768, abs=1e-5)
    assert found.params == {"alpha": np.inf, "lam": 0}
    assert np.isnan([*found.se.values(), *found.cov.values.flat]).all()
    # The limit is the exponential, whose log life has the standard error 1/√n.
    times = found.data.times
    reach = np.array([-1, 1]) * stats.norm.ppf(0.975) / np.sqrt(len(times))
    assert found.quantile(0.1).interval() == pytest.approx(
        -np.log(0.9) * times.mean() * np.exp(reach), rel=1e-4
    )
    low, high = found.intervals("profile")["alpha"]
    held = lb.mle(found.data, "lomax", {"alpha": low}).loglik
    assert (high, held) == pytest.approx((np.inf, found.loglik - stats.chi2.ppf(0.95, 1) / 2))


def test_open_ends_can_be_written_either_way():
    first = lb.mle(lb.Lifetimes.from_intervals([0, 1, 4], [2, 3, np.inf]), "weibull")
    second = lb.mle(lb.Lifetimes.from_intervals([None, 1, 4], [2, 3, None]), "weibull")
    censored = stats.CensoredData(left=[2], interval=[[1, 3]], right=[4])
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    assert (
        first.params == second.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    )


def test_intervals_of_an_exponential_rate(fans):
    found, r, exposure = lb.mle(fans, "exponential"), 12, fans.lower.sum()
    rate, reach = r / exposure, stats.norm.ppf(0.95) / np.sqrt(r)
    assert found.intervals("wald", 0.9)["rate"] == pytest.approx(
        [rate * (1 - reach), rate * (1 + reach)]
    )
    assert found.intervals("log", 0.9)["rate"] == pytest.approx(rate * np.exp([-reach, reach]))
    for end in found.intervals("profile", 0.9)["rate"]:
        assert 2 * (found.loglik - r * np.log(end) + end * exposure) == pytest.approx(
            stats.chi2.ppf(0.9, 1)
        )
    assert found.quantile(0.5).interval(0.9) == pytest.approx(
        np.log(2) / rate * np.exp([-reach, reach])
    )


@pytest.mark.parametrize("name", ["alpha", "beta", "lam"])
def test_a_profile_is_the_fit_with_that_parameter_fixed(name):
    data = lb.datasets.load("bladder_remission")
    found = lb.mle(data, "compound_rayleigh")
    ends = found.intervals("profile")[name]
    held = [lb.mle(data, "compound_rayleigh", {name: end}).loglik for end in ends]
    assert held == pytest.approx([found.loglik - stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-6)
    assert found.profile(name, ends).tolist() == pytest.approx(held, abs=1e-6)


def test_a_profile_interval_can_be_open(repairs):
    found = lb.mle(repairs.times[:-2], "lomax", {"lam": 1})
    assert np.isfinite(found.intervals("profile")["alpha"]).all()
    found = lb.mle(lb.datasets.load("generator_fans"), "lomax")
    assert found.intervals("profile")["alpha"][1] == np.inf


def test_scores_and_ks(repairs, fans):
    found = lb.mle(repairs, "lomax")
    penalties = np.array([found.aic, found.aicc, found.bic, found.hqic]) + 2 * found.loglik
    assert penalties == pytest.approx([4, 4 + 12 / 43, 2 * np.log(46), 4 * np.log(np.log(46))])
    assert [found.ks().statistic, found.ks().p_exact] == pytest.approx([0.127177, 0.4121], abs=5e-5)
    assert lb.mle(repairs, "extended_lomax").ks().p_asymptotic == pytest.approx(0.7540, abs=5e-5)
    with pytest.raises(lb.InputError, match="complete data"):
        lb.mle(fans, "weibull").ks()


def test_many_rows_match_the_score_equation():
    rng = np.random.default_rng(1)
    life, limit = 100 * rng.weibull(1.8, 50_000), rng.uniform(0, 200, 50_000)
    t, failed = np.minimum(life, limit), life <= limit
    shape = optimize.brentq(
        lambda k: 1 / k + np.log(t[failed]).mean() - (t**k @ np.log(t)) / (t**k).sum(), 1, 3
    )
    found, scale = (
        lb.mle(lb.Lifetimes(t, failed), "weibull"),
        ((t**shape).sum() / failed.sum()) ** (1 / shape),
    )
    assert found.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-7)
    frozen = stats.weibull_min(shape, scale=scale)
    assert found.loglik == pytest.approx(
        frozen.logpdf(t[failed]).sum() + frozen.logsf(t[~failed]).sum(), abs=1e-5
    )


@pytest.mark.slow_cases("3100-*")
@pytest.mark.parametrize("family", BUILT_IN)
@pytest.mark.parametrize("upper", [np.inf, 3100])
def test_a_unit_that_enters_after_all_the_others_cannot_swallow_the_likelihood(family, upper):
    t = [0.52, 0.61, 0.7, 0.78, 0.85, 0.93, 1.01, 1.15]
    data = lb.Lifetimes.from_intervals([*t, 3], [*t, upper], entry=[0] * 8 + [3])
    assert lb.mle(data, family).loglik == pytest.approx(lb.mle(t, family).loglik, abs=1e-4)


def test_a_reliability_has_the_interval_of_its_cumulative_hazard():
    times = 100 * np.random.default_rng(0).weibull(2, 10)
    found, ages = lb.mle(times, "weibull"), np.array([20, 100, 300, 700])
    (shape, scale), reach = found.params.values(), stats.norm.isf(0.025)
    slopes = np.array([np.log(ages / scale), np.full(4, -shape / scale)])
    se = np.sqrt(np.einsum("in,ij,jn->n", slopes, found.cov.to_numpy(), slopes))
    expected = [np.exp(-((ages / scale) ** shape) * np.exp(side * reach * se)) for side in (1, -1)]
    np.testing.assert_allclose(
        np.log(found.reliability(ages).interval()), np.log(expected), rtol=1e-4
    )
