from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.inference.backends import densities, nuts_chain
from lifebayes.inference.checks.agreement import compare
from lifebayes.inference.checks.chains import sampler_warnings
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.mcmc import convergence
from lifebayes.inference.mcmc.flow import Flow
from lifebayes.inference.mcmc.samplers import sample
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.parameters.protocol import shapes_first
from lifebayes.results.comparison.loo import leave_one_out


@pytest.fixture(scope="module")
def nuts(fans):
    return lb.fit(fans, "weibull", seed=1)


@pytest.fixture(scope="module")
def exact_draws(fans):
    fit = lb.fit(fans, "weibull", method="quadrature", seed=2, draws=2000)
    return inner(fit).found.draws, inner(fit).found


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_the_conjugate_case(fans, method):
    fit = lb.fit(fans, "exponential", {"rate": lb.priors.Gamma(2, 1e4)}, method=method, seed=1)
    exact, row = stats.gamma(14, scale=1 / (1e4 + fans.lower.sum())), fit.summary().loc["rate"]
    assert abs(row["mean"] - exact.mean()) < 4 * row["mcse"]
    assert abs(exact.cdf(row["eti_upper"]) - 0.975) < 4 * np.sqrt(0.025 * 0.975 / row["ess_tail"])
    assert fit.check.verdict == "agrees"
    assert fit.check.sentence in repr(fit.summary())
    assert fit.warnings == []
    with pytest.raises(lb.NoEstimateError):
        fit.estimate(lambda rate: rate**-15)  # the draws have a mean, but the posterior has none


def test_new_data_and_hyperparameters_reuse_the_compiled_model(nuts):
    before = len(densities._CACHE)
    data = lb.Lifetimes([1e-7, 3e-7, 4e-7, 5e-7, 9e-7], [1, 1, 0, 1, 1], [3, 2, 5, 4, 1])
    fit = lb.fit(data, "weibull", {"shape": lb.priors.LogNormal(1, 0.4)}, seed=1)
    assert len(densities._CACHE) == before
    assert fit.check.verdict == "agrees"


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_seeds_thinning_and_starts(fans, method):
    def draws(**options):
        fit = lb.fit(
            fans, "exponential", {"rate": "gamma(2,1e4)"}, method=method, **{"tune": 100} | options
        )
        return fit.idata.posterior["rate"].values

    whole = draws(seed=3, chains=2, draws=60)
    np.testing.assert_array_equal(draws(seed=3, chains=2, draws=20, thin=3), whole[:, 2::3])
    assert not np.array_equal(whole[0], whole[1])
    assert not np.array_equal(draws(seed=4, chains=2, draws=60), whole)
    starts = [{"rate": 1e-30}, {"rate": 3e-5}]
    started = draws(seed=3, draws=60, initvals=starts, tune=10 * (method == "nuts"))
    assert started.shape == (2, 60)
    assert not np.array_equal(
        started[0], draws(seed=3, draws=60, initvals=starts[::-1], tune=10)[0]
    )
    if method == "metropolis":
        assert started[0, 0] < 1e-20 < started[1, 0]


def test_the_summary_is_arvizs(nuts):
    ours = nuts.summary(0.9, full=True)
    theirs = az.summary(nuts.idata, ci_prob=0.9, ci_kind="hdi", round_to="none")
    pairs = {"mean": "mean", "hpd_lower": "hdi90_lb", "hpd_upper": "hdi90_ub", "mcse": "mcse_mean"}
    for column, same in (pairs | {"ess_bulk": "ess_bulk", "r_hat": "r_hat", "sd": "sd"}).items():
        np.testing.assert_allclose(ours[column], theirs[same], rtol=1e-4)
    shape = nuts.idata.posterior["shape"].values
    second = nuts.summary(full=True, by_chain=True).loc[(1, "shape")]
    expected = [shape[1].mean(), shape[1].min(), stats.skew(shape[1]), stats.kurtosis(shape[1])]
    assert second[["mean", "min", "skewness", "kurtosis"]].tolist() == pytest.approx(expected)


def test_loo_covers_every_unit_by_three_routes(nuts, fans_fit):
    theirs = az.loo(nuts.idata)
    spec, found = inner(nuts)
    sampled = leave_one_out(ComputedPosterior(spec.target, found.settings, found.draws), spec.rows)
    assert theirs.n_data_points == sampled.units == 70
    assert sampled.elpd == pytest.approx(theirs.elpd, abs=0.01)
    assert sampled.se == pytest.approx(theirs.se, rel=0.01)
    total = nuts.idata.log_likelihood["lifetimes"].sum("unit").values
    assert abs(sampled.elpd - fans_fit.loo().elpd) < 4 * 2 * float(az.mcse(total))


def check_chains(draws, exact):
    return compare(
        Side.of_chains(exact.target, exact.target.parameters.coordinates(draws)), exact.side()
    )


def test_the_check_passes_exact_draws(exact_draws):
    assert check_chains(*exact_draws).verdict == "agrees"


@pytest.mark.parametrize("fault", ["shifted", "narrow", "cut tail", "no dependence", "stuck"])
def test_the_check_fails_a_wrong_chain(exact_draws, fault):
    draws, quadrature = exact_draws
    shape, scale = draws["shape"], draws["scale"]
    wrong = {
        "shifted": {"shape": shape * 1.03},
        "narrow": {"shape": shape.mean() + 0.9 * (shape - shape.mean())},
        "cut tail": {"scale": np.minimum(scale, np.quantile(scale, 0.97))},
        "no dependence": {"scale": scale[:, ::-1]},
        "stuck": {"shape": np.full_like(shape, 1.0), "scale": np.full_like(shape, 3e4)},
    }[fault]
    check = check_chains(draws | wrong, quadrature)
    assert check.verdict == ("inconclusive" if fault == "stuck" else "disagrees")
    assert "method='quadrature'" in check.sentence


def test_trouble_reaches_the_user_with_a_remedy(fans):
    with pytest.warns(lb.AnalysisWarning) as caught:
        lb.fit(fans, "weibull", seed=1, draws=200, tune=100, target_accept=0.02)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("steps diverged", "R-hat", "Increase draws"))
    assert sampler_warnings({"a": {"r_hat": 1.0, "ess_bulk": 900, "ess_tail": 900}}, 0, 1000) == []


def test_r_hat_is_shown_with_the_digits_that_put_it_over_the_limit():
    (said,) = sampler_warnings({"a": {"r_hat": 1.0103, "ess_bulk": 900, "ess_tail": 900}}, 0, 1000)
    assert "is 1.0103, and should be at most 1.01." in said


def test_a_frozen_chain_is_named_with_its_start(fans):
    starts = [{"shape": 1, "scale": 3e4}, {"shape": 10, "scale": 1}]
    fit = lb.fit(fans, "weibull", method="nuts", initvals=starts, draws=300, seed=1)
    assert any(
        "Chain 2 hardly moved from the start shape = 10, scale = 1," in w for w in fit.warnings
    )


def test_nuts_has_the_usual_statistics_beside_the_released_ones(nuts):
    tree = nuts.idata
    found = tree.sample_stats
    assert {"logp", "depth", "maxdepth_reached", "lp", "energy", "diverging"} <= set(found)
    assert (found["n_steps"] < 2 ** (found["tree_depth"] + 1)).all()
    assert 0.7 < found["acceptance_rate"].mean() < 1
    assert (
        az.diagnose(tree, show_diagnostics=False, return_diagnostics=True)[1]["treedepth"]["n_max"]
        == 0
    )


def test_a_saturated_tree_depth_is_reported(fans, nuts, monkeypatch):
    assert not any("tree depth" in w for w in nuts.warnings)
    monkeypatch.setattr(nuts_chain, "MAX_TREE_DEPTH", 1)
    fit = lb.fit(fans, "weibull", seed=1, draws=100, check=False)
    share = fit.idata.sample_stats["reached_max_treedepth"].mean("draw").max()
    assert any(f"greatest tree depth in {float(share):.0%}" in w for w in fit.warnings)


def test_a_sampled_sd_that_does_not_exist_is_not_a_number(fans):
    """At such small times, beta multiplies t^lam, and its tail follows exp(lam)."""
    tiny = lb.Lifetimes(fans.lower * 1e-9, fans.exact)
    for method in ("quadrature", "nuts"):
        summary = lb.fit(tiny, "compound_rayleigh", method=method, seed=1).summary()
        assert summary.loc["beta", "sd"] == np.inf
        assert any("of beta does not exist" in note for note in summary.attrs["notes"])


@pytest.mark.fallback
def test_the_default_method_falls_back_if_the_chains_are_wrong(fans, fans_fit, monkeypatch):
    def biased(*arguments):
        chains = sample(*arguments)
        return replace(chains, z=chains.z + 0.05)

    monkeypatch.setattr("lifebayes.inference.mcmc.posterior.sample", biased)
    with pytest.warns(lb.AnalysisWarning, match="NUTS failed its check"):
        assert lb.fit(fans, "weibull", seed=1).estimate("shape") == fans_fit.estimate("shape")
    with pytest.warns(lb.AnalysisWarning, match="chains disagree"):
        assert lb.fit(fans, "weibull", seed=1, method="nuts").method == "nuts"


def test_the_progress_bar_goes_to_stderr(fans, capsys):
    fit = lb.fit(fans, "weibull", seed=1, progress=True, check=False)
    out, err = capsys.readouterr()
    assert (out, "Sampling weibull" in err, fit.check.verdict) == ("", True, "not checked")


def test_a_users_family_samples(repairs):
    lb.define_family(
        "sampled_chen",
        {"b": "shape", "c": "shape"},
        cumulative_hazard=lambda t, b, c: c * np.expm1(t**b),
    )
    assert lb.fit(repairs, "sampled_chen", seed=1).check.verdict == "agrees"


def test_the_fitted_flow_is_a_bijection_with_the_jacobian_that_it_states(exact_draws):
    draws, quadrature = exact_draws
    flow, u = (
        Flow.fitted(*quadrature.points(), shapes_first(quadrature.target.parameters)),
        np.array([2.7, -1.3]),
    )
    z, log_jacobian = flow.forward(NUMPY, u, np.asarray)
    up, down = (flow.forward(NUMPY, u + h * np.eye(2), np.asarray)[0] for h in (1e-3, -1e-3))
    assert log_jacobian == pytest.approx(np.log(np.linalg.det((up - down) / 2e-3)), abs=1e-5)
    assert flow.inverse(z) == pytest.approx(u, abs=1e-3)
    whitened = np.array(
        [flow.inverse(z) for z in quadrature.target.parameters.coordinates(draws)[0, :500]]
    )
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(2), atol=4 * np.sqrt(2 / 500))


def test_the_vague_lomax_ridge(repairs):
    vague = lb.priors.Gamma(0.001, 0.001)
    fit = lb.fit(repairs, "lomax", {"alpha": vague, "lam": vague}, seed=1)
    alpha = fit.summary().loc["alpha"]
    assert fit.check.verdict == "agrees"
    assert abs(alpha["mean"] - 55.13) < 4 * alpha["mcse"]


def test_running_statistics():
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(2, 4000))
    assert convergence.ergodic_mean(draws)[1, 9] == pytest.approx(draws[1, :10].mean())
    assert convergence.brooks_gelman_rubin(draws)[3][-1] == pytest.approx(1, abs=0.01)
    apart = convergence.brooks_gelman_rubin(draws + np.array([[0], [10]]))[3][-1]
    assert apart == pytest.approx(
        (10 + 2 * stats.norm.ppf(0.8)) / (2 * stats.norm.ppf(0.9)), rel=0.06
    )
