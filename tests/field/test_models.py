"""Field models on data made here, against SciPy, conjugate cases and plain grids."""

import json

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.specify import specify

EXACT = {"method": "quadrature", "seed": 1}
INF = np.inf
# lower, upper, entry, limit, mode
ROWS = [
    (0, 0, 0, INF, ""),
    (1.0, 1.0, 0, 4, "a"),
    (2.0, 2.0, 0.5, INF, "a|b"),
    (2.5, 2.5, 1, 6, ""),
    (0, 1.5, 0, INF, "c"),
    (1, 3, 0.2, 5, "b|c"),
    (0.5, 2, 0.5, INF, "b"),
    (3, INF, 0, INF, ""),
    (2, INF, 1, 7, ""),
]
VALUES = {
    "p_doa": 0.1,
    "p_fail": 0.8,
    "shape_a": 0.6,
    "scale_a": 5,
    "mu_b": 0.7,
    "sigma_b": 0.4,
    "rate_c": 0.2,
}
FAMILY = "doa(cure(competing(a=weibull, b=lognormal, c=exponential)))"
MODES = {
    "a": stats.weibull_min(0.6, scale=5),
    "b": stats.lognorm(0.4, scale=np.exp(0.7)),
    "c": stats.expon(scale=5),
}


def by_scipy(lower, upper, entry, limit, mode):
    def density(t, modes):
        others = {m: np.prod([d.sf(t) for k, d in MODES.items() if k != m]) for m in modes}
        return 0.9 * 0.8 * sum(MODES[m].pdf(t) * others[m] for m in modes)

    def sf(t):
        return 0.9 * (0.2 + 0.8 * np.prod([d.sf(t) for d in MODES.values()]))

    modes, upper = mode.split("|") if mode else list(MODES), min(upper, limit)
    if upper == 0:
        seen = 0.1
    elif upper == INF:
        seen = sf(lower)
    else:
        seen = (
            density(lower, modes)
            if lower == upper
            else integrate.quad(density, lower, upper, (modes,))[0]
        )
    return np.log(seen / ((sf(entry) if entry else 1) - (sf(limit) if limit < INF else 0)))


@pytest.mark.slow
def test_every_kind_of_row_has_scipys_term_in_numpy_and_in_pymc():
    lower, upper, entry, limit, mode = map(list, zip(*ROWS, strict=True))
    data = lb.Lifetimes.from_intervals(lower, upper, entry=entry, right_truncation=limit, mode=mode)
    wanted, spec = [by_scipy(*row) for row in ROWS], specify(data, FAMILY)
    values = {name: np.array([x]) for name, x in VALUES.items()}
    np.testing.assert_allclose(spec.likelihood.by_unit(values, spec.rows)[:, 0], wanted, atol=1e-6)
    plain = spec.target.without_priors()
    assert plain.log_density(plain.parameters.coordinates(values)[None]) == pytest.approx(
        sum(wanted), abs=1e-5
    )
    with pm.Model() as model:
        lb.observe("t", lb.family(FAMILY).pymc.dist(**VALUES), data)
    found = model.compile_logp(sum=False, mode="FAST_COMPILE")({})[0]
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.fixture(scope="module")
def two_modes():
    """Exponential modes under gamma priors have gamma posteriors: a ~ (5, 30) and b ~ (3, 30)."""
    data = lb.Lifetimes(
        [1, 2, 3, 4, 5], [1, 1, 1, 1, 0], [1, 1, 1, 1, 3], mode=["a", "a", "b", "a", None]
    )
    priors = dict.fromkeys(["rate_a", "rate_b"], "gamma(2, 5)")
    return lb.fit(data, "competing(exponential)", priors, **EXACT)


def test_what_is_said_of_each_mode(two_modes):
    assert two_modes.family.name == "competing(a=exponential, b=exponential)"
    assert two_modes.mode_shares().mean == pytest.approx([5 / 8, 3 / 8], rel=1e-4)
    failing = 1 - (30 / 32) ** 8
    assert two_modes.incidence(2).mean == pytest.approx(
        [5 / 8 * failing, 3 / 8 * failing], rel=1e-4
    )
    assert two_modes.without("a").reliability(2).mean == pytest.approx((30 / 32) ** 3, rel=1e-5)
    forecast = two_modes.forecast(2, mode="b")
    assert forecast.mean == pytest.approx(3 * 3 / 8 * failing, rel=0.06)  # 4 errors of 2,000 draws
    assert forecast.draws.mean() == pytest.approx(
        forecast.mean, abs=4 * forecast.draws.std() / np.sqrt(len(forecast.draws))
    )
    assert all(set(one.modes) <= {"a", "b"} for one in two_modes.replicates(5))
    with pytest.raises(lb.InputError, match="Unknown failure mode 'c'"):
        two_modes.incidence(1, mode="c")


def test_modes_that_the_data_or_the_family_lack(two_modes):
    data = two_modes.data
    with pytest.raises(lb.InputError, match="failure mode in the data: 'b'"):
        lb.mle(data, "competing(a=weibull, c=weibull)")
    family = "competing(a=exponential, b=exponential, c=exponential)"
    for call in (lb.mle, lb.fit):
        with pytest.raises(lb.NoEstimateError, match="failure has the mode 'c'"):
            call(data, family)
    assert "No failure has the mode 'c'" in " ".join(
        lb.fit(data, family, {"rate_c": "gamma(1, 9)"}, **EXACT).warnings
    )
    with pytest.raises(lb.InputError, match="no modes"):
        lb.mle([1, 2, 3], "competing(weibull)")
    with pytest.raises(lb.InputError, match="cannot be compared"):
        lb.compare([two_modes, lb.fit(data, "exponential", **EXACT)])


def test_dead_on_arrival_is_binomial_and_refused_elsewhere():
    data = lb.Lifetimes([0, 1, 2, 5], [1, 1, 1, 0], [3, 4, 4, 9])
    fit = lb.fit(data, "doa(exponential)", {"p_doa": "beta(2, 8)"}, **EXACT)
    assert fit.derived("p_doa").eti == pytest.approx(stats.beta(5, 25).interval(0.95), rel=1e-4)
    assert fit.reliability(0).mean == pytest.approx(25 / 30, rel=1e-5)
    with pytest.raises(lb.InputError, match=r"doa\(weibull\)"):
        lb.fit(data, "weibull")


def test_a_quantile_that_is_never_reached():
    data = lb.Lifetimes([1, 2, 500], [1, 1, 0], [3, 3, 14])
    fit = lb.fit(data, "cure(exponential)", fixed={"rate": 0.7}, **EXACT)
    lives = fit.quantile([0.1, 0.5])
    p_fail = stats.beta(0.2 + 6, 1 + 14)
    assert lives.prob_infinite == pytest.approx(p_fail.cdf([0.1, 0.5]), abs=1e-3)
    assert (lives.median[1], lives.mean[0], fit.mean_life().prob_infinite) == (INF, INF, 1)
    assert fit.membership()["can fail"].tolist() == pytest.approx([1, 1, 0])
    assert fit.warnings == []
    short = lb.Lifetimes([1, 2, 3, 4, 4.5], [1, 1, 1, 1, 0], [2, 2, 2, 2, 100])
    assert "too short to tell a cure" in " ".join(lb.fit(short, "cure(weibull)", **EXACT).warnings)


def test_ties_at_the_first_failure():
    data = lb.Lifetimes([10, 12, 13, 15, 18, 22, 30], count=[3, 1, 1, 1, 1, 1, 1])
    with pytest.raises(
        lb.NoEstimateError, match=r"improper: 3 failures tie at 10.*uniform\(0, 9\)"
    ):
        lb.fit(data, "threshold(weibull)", {"threshold": "uniform(0, 10)"})
    fit = lb.fit(data, "threshold(weibull)", **EXACT)
    assert (fit.priors["threshold"].upper, fit.check.verdict) == (9, "agrees")
    assert "3 failures tie" in " ".join(fit.warnings)
    lb.fit(
        data, "threshold(weibull)", {"threshold": "gamma(5, 1)", "shape": "uniform(1, 9)"}, **EXACT
    )


def test_a_threshold_is_the_same_age_at_every_stress():
    rng, x = np.random.default_rng(0), np.repeat([0.0, 1.0], 30)
    data = lb.Lifetimes(5 + np.exp(x + 0.4 * rng.normal(size=60)), covariates={"x": x})
    found = lb.mle(data, "threshold(lognormal)", formula="x")
    rest = np.log(data.lower - found.params["threshold"])
    assert found.params["x"] == pytest.approx(rest[30:].mean() - rest[:30].mean(), rel=1e-5)
    assert found.distribution({"x": 3}).ppf(0) == pytest.approx(found.params["threshold"])


@pytest.fixture(scope="module")
def overlapping():
    rng = np.random.default_rng(0)
    return lb.Lifetimes(rng.exponential(np.repeat([1, 4], 20)))


@pytest.mark.slow
def test_a_mixtures_labels_are_those_of_its_sorted_posterior(overlapping):
    """The parts overlap, so sorting matters. The grid has no order, and is sorted afterwards."""
    priors = dict.fromkeys(["rate_1", "rate_2"], "lognormal(-0.5, 1)")
    fit = lb.fit(
        overlapping,
        "mixture(exponential, exponential)",
        priors,
        method="importance",
        seed=1,
        check=False,
    )
    logs = np.linspace(-4.5, 4, 120)
    w, a, b = np.meshgrid((np.arange(60) + 0.5) / 60, np.exp(logs), np.exp(logs), indexing="ij")
    terms = [w * a * np.exp(-a * t) + (1 - w) * b * np.exp(-b * t) for t in overlapping.lower]
    height = np.log(terms).sum(axis=0) + sum(stats.norm.logpdf(np.log(x), -0.5) for x in (a, b))
    weight, summary = special.softmax(height), fit.summary()
    assert (fit.derived("rate_1").draws >= fit.derived("rate_2").draws).all()
    for name, x in {
        "weight_1": np.where(a > b, w, np.where(a < b, 1 - w, 0.5)),
        "rate_2": np.minimum(a, b),
    }.items():
        assert summary.loc[name, "mean"] == pytest.approx(
            (weight * x).sum(), abs=4 * summary.loc[name, "mcse"]
        )
    evidence, error = (
        special.logsumexp(height) + np.log(np.diff(logs)[0] ** 2 / 60),
        summary["ess_bulk"].iloc[0] ** -0.5,
    )
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=4 * error)
    t = overlapping.lower[0]
    first = np.where(a > b, w * a * np.exp(-a * t), (1 - w) * b * np.exp(-b * t)) / terms[0]
    assert fit.membership().iloc[0, 0] == pytest.approx((weight * first).sum(), abs=2 * error)


def test_a_part_that_collapses_onto_ties_is_announced():
    spread = np.round(stats.weibull_min(1.5, scale=100).ppf((np.arange(40) + 0.5) / 40), 3)
    data = lb.Lifetimes(np.r_[spread, 50], count=np.r_[[1] * 40, 15])
    fit = lb.fit(data, "mixture(weibull, weibull)", method="importance", seed=1, check=False)
    assert "collapses onto the 15 tied failures at 50" in " ".join(fit.warnings)


def test_shapes_that_differ_by_vendor_are_those_of_separate_fits():
    rng, vendor = np.random.default_rng(0), np.repeat(["A", "B"], 25)
    time = 100 * rng.weibull(np.repeat([0.8, 3], 25))
    data = lb.Lifetimes(time, covariates={"vendor": vendor})
    found = lb.mle(data, "weibull", formula="vendor", vary={"shape": "vendor"})
    for name in "AB":
        shape, _, scale = stats.weibull_min.fit(time[vendor == name], floc=0)
        wanted = stats.weibull_min(shape, scale=scale).ppf(0.1)
        assert found.quantile(0.1, {"vendor": name}).estimate == pytest.approx(wanted, rel=1e-3)
    with pytest.raises(lb.InputError, match="already moves scale"):
        lb.mle(data, "weibull", formula="vendor", vary={"scale": "vendor"})


@pytest.mark.slow
def test_a_fit_with_everything_saves_and_loads(tmp_path):
    rng, x = np.random.default_rng(0), np.tile([0.0, 1.0], 30)
    lives = rng.exponential([[2], [3]], (2, 60))
    data = lb.Lifetimes(
        lives.min(axis=0),
        mode=np.array(["a b", "c"])[lives.argmin(axis=0)],
        right_truncation=20,
        covariates={"x": x},
    )
    fit = lb.fit(data, "competing(exponential)", vary={"rate_c": "x"}, **EXACT)
    fit.save(tmp_path / "fit.nc")
    again = lb.load(tmp_path / "fit.nc")
    assert (again.family, again.data.digest, list(again.data.mode)) == (
        fit.family,
        data.digest,
        list(data.mode),
    )
    np.testing.assert_allclose(again.summary(), fit.summary(), rtol=1e-3)
    assert again.loo().elpd == pytest.approx(fit.loo().elpd, abs=1e-3)


@pytest.mark.slow
def test_groups_under_an_expression_agree_with_the_plain_family():
    """With p_doa fixed near 0, doa changes nothing."""
    rng, batch = np.random.default_rng(0), np.repeat(np.arange(4), 6)
    data = lb.Lifetimes(rng.weibull(2, 24) * np.exp(0.3 * batch), covariates={"batch": batch})
    priors, options = (
        {"shape": "gamma(4, 2)", "scale": "gamma(4, 2)"},
        {"method": "importance", "seed": 1, "check": False, "group": "batch"},
    )
    plain, wrapped = (
        lb.fit(data, "weibull", priors, **options),
        lb.fit(data, "doa(weibull)", priors, {"p_doa": 1e-9}, **options),
    )
    error = np.sqrt(2 / plain.summary()["ess_bulk"].iloc[0])
    assert wrapped.log_marginal_likelihood == pytest.approx(
        plain.log_marginal_likelihood, abs=4 * error
    )


@pytest.mark.slow
def test_a_study_of_modes_has_the_binomial_and_gamma_error():
    family, truth = "competing(a=exponential, b=exponential)", {"rate_a": 1.0, "rate_b": 3.0}
    estimators = {"mle": lb.study.MLE(), "bayes": lb.study.Posterior()}
    table = lb.study.run(
        family, truth, [60], estimators, replications=12, seed=1, workers=1, progress=False
    )
    wanted = table["quantity"].map(truth)
    assert (np.abs(table["mean"] - wanted) < 4 * np.sqrt(wanted * 4 / 60 / 12) + wanted / 59).all()
    with pytest.raises(lb.InputError, match="never end"):
        lb.study.run(
            "cure(exponential)",
            {"p_fail": 0.5, "rate": 1},
            [20],
            estimators,
            replications=2,
            workers=1,
        )
    with pytest.raises(lb.InputError, match="in order"):
        lb.study.run(
            "mixture(exponential, exponential)",
            {"weight_1": 0.3, "rate_1": 1, "rate_2": 5},
            [20],
            estimators,
        )


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_the_command_line_reports_on_modes(tmp_path, capsys):
    (file := tmp_path / "d.csv").write_text(
        "time,event,mode\n1,1,a\n2,1,a\n3,1,b\n4,1,a|b\n5,0,\n6,0,\n"
    )
    flags = [
        "--family",
        "competing(exponential)",
        "--method",
        "quadrature",
        "--at",
        "2",
        "--forecast",
        "1",
    ]
    assert main(["fit", str(file), *flags, "--json", "--out", str(tmp_path / "out")]) == 0
    found = json.loads(capsys.readouterr().out)
    forecast, modes = found["forecast"], found["modes"]
    assert sum(mode["share"]["estimate"] for mode in modes.values()) == pytest.approx(1, abs=1e-3)
    assert sum(mode["forecast"]["estimate"] for mode in modes.values()) == pytest.approx(
        forecast["mean"], rel=0.04
    )
    assert (tmp_path / "out" / "figures" / "incidence.png").exists()


@pytest.mark.slow
def test_tied_models_are_averaged(fans):
    names = ["weibull", "lognormal", "cure(exponential)"]
    table = lb.compare(fans, names)
    assert table["tied"].all()
    np.testing.assert_allclose(table["weight"], special.softmax(table["elpd_loo"].to_numpy(float)))
    b10 = table.attrs["averaged"]["b10"]
    fits = {name: lb.fit(fans, name, **EXACT).quantile(0.1) for name in names}
    for value, share in zip([b10["estimate"], *b10["interval"]], (0.5, 0.025, 0.975), strict=True):
        below = sum(
            table.loc[name, "weight"] * q.probability_below(value) for name, q in fits.items()
        )
        assert below == pytest.approx(share, abs=3e-3)


def test_data_from_the_family_itself_get_no_advice():
    rng = np.random.default_rng(0)
    for n in [15, 40, 200] * 5:
        lives = rng.weibull(1.5, n)
        assert lb.mle(lb.Lifetimes(np.minimum(lives, 1.2), lives < 1.2), "weibull").warnings == []


def test_three_populations_are_sorted_and_each_unit_finds_its_own():
    rng, own = np.random.default_rng(0), np.repeat([0, 1, 2], [15, 30, 15])
    data = lb.Lifetimes(10.0**own * rng.lognormal(0, 0.2, 60))
    family, fixed = (
        "mixture(lognormal, mixture(lognormal, lognormal))",
        dict.fromkeys(["sigma_1", "sigma_1_2", "sigma_2_2"], 0.2),
    )
    fit = lb.fit(data, family, fixed=fixed, method="importance", seed=1, check=False)
    assert (fit.membership().to_numpy()[np.arange(60), own] > 0.99).all()
    for name, wanted in {
        "weight_1": 16 / 63,
        "weight_1_2": 31 / 47,
    }.items():  # Dirichlet(16, 31, 16)
        row = fit.summary().loc[name]
        assert row["mean"] == pytest.approx(wanted, abs=4 * row["mcse"])


def test_a_weight_that_follows_a_formula_changes_sign_with_the_labels():
    rng, x = np.random.default_rng(0), np.repeat([0.0, 1.0], 40)
    early = np.r_[np.arange(40) < 10, np.arange(40) < 30]
    data = lb.Lifetimes(np.where(early, 1, 100) * rng.lognormal(0, 0.3, 80), covariates={"x": x})
    found = lb.mle(data, "mixture(lognormal, lognormal)", vary={"weight_1": "x"})
    assert found.params["weight_1:x"] == pytest.approx(2 * np.log(3), rel=1e-4)
    assert found.other_maxima == []


def test_a_threshold_may_lie_beyond_failures_that_another_part_explains():
    rng = np.random.default_rng(0)
    data = lb.Lifetimes(np.minimum(rng.exponential(900, 200), 300 + 100 * rng.weibull(2.5, 200)))
    found = lb.mle(data, "competing(exponential, threshold(weibull))")
    assert found.params["threshold_2"] == pytest.approx(300, abs=4 * found.se["threshold_2"])
    assert found.se["threshold_2"] < 50
    tied = lb.Lifetimes(np.r_[data.lower, [350.0] * 3])
    with pytest.raises(lb.NoEstimateError, match="3 failures tie at 350"):
        lb.fit(tied, "competing(exponential, threshold(weibull))")


def test_intervals_of_lives_near_an_atom():
    lives = stats.weibull_min(1.5, scale=60).ppf((np.arange(12) + 0.5) / 12)
    cured = lb.Lifetimes(np.r_[lives, 1000], np.arange(13) < 12, np.r_[[1] * 12, 88])
    low, high = lb.mle(cured, "cure(weibull)").quantile(0.1).interval()
    assert (low < 100, high) == (True, INF)
    dead = lb.Lifetimes(np.r_[0, lives], count=np.r_[8, [6] * 12])
    found = lb.mle(dead, "doa(weibull)")
    assert found.quantile(0.09).interval()[1] > found.quantile(0.09).estimate == 0
    assert found.remaining_life(0).estimate == pytest.approx(
        found.mean_life().estimate / 0.9, rel=1e-5
    )
    b30 = lb.fit(dead, "doa(weibull)", **EXACT).quantile(0.3)
    low, high = b30.hpd
    assert b30.probability_below(high) - b30.probability_below(low) == pytest.approx(0.95, abs=2e-3)


def test_a_studys_metropolis_is_run_for_an_expression():
    stuck = {"chain": lb.study.Metropolis(step=1e-9, draws=100, tune=0)}
    truth, scheme = {"p_fail": 0.5, "rate": 1}, lb.study.TypeI(8)
    table = lb.study.run(
        "cure(exponential)",
        truth,
        [40],
        stuck,
        scheme=scheme,
        replications=3,
        seed=1,
        workers=1,
        progress=False,
    )
    assert (table["length"] < 1e-6).all()


def test_lognormal_data_are_not_taken_for_two_populations():
    lives = stats.lognorm(1).ppf((np.arange(300) + 0.5) / 300)
    assert "Try the family 'lognormal'" in lb.mle(lives, "weibull").warnings[0]
    data = lb.Lifetimes(lives, covariates={"x": np.arange(300) % 2})
    assert lb.mle(data, "weibull", vary={"shape": "x"}).warnings == []


def test_the_mirror_image_of_a_mixtures_maximum_is_not_another():
    rng = np.random.default_rng(1)
    defect = lb.family("cure(weibull)")(p_fail=1 / 12, shape=1, scale=150).rvs(400, rng)
    life = np.minimum(defect, lb.family("weibull")(5, 4000).rvs(400, rng))
    age = rng.uniform(1500, 4000, 400)
    found = lb.mle(lb.Lifetimes(np.minimum(life, age), life < age), "mixture(weibull, weibull)")
    assert found.other_maxima == []


def test_modes_on_inspected_rows_are_not_compiled_by_default():
    data = lb.Lifetimes.from_intervals([1, 2, 1, 3], [2, 4, 3, 5], mode=["a", "b", "a", "b"])
    assert lb.fit(data, "competing(exponential)", seed=1, check=False).method == "quadrature"
