"""ArviZ's groups for a user's own model. The draws are exact, from conjugate posteriors."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import lifebayes as lb
from lifebayes.reports.figures.drawing import canvas

SHAPE = (2, 100)


def given(model, **draws):
    return lb.from_draws(model, az.from_dict({"posterior": draws}), check=False)


@pytest.mark.slow
def test_lifetimes(fans, tmp_path):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, pm.Data("hours", 5e4))
        lb.observe("t", lb.distributions.Exponential.dist(rate), fans)
    exact = stats.gamma(2 + fans.failures, scale=1 / (5e4 + fans.lower @ fans.count))
    fit = given(model, rate=(rates := exact.rvs(SHAPE, random_state=1)))
    pm.set_data({"hours": 1.0}, model)  # which must not reach the fit
    with pytest.warns(lb.AnalysisWarning, match="58 of 70 units are still running"):
        tree = fit.to_arviz()
    prior = stats.gamma(2, scale=1 / 5e4)
    np.testing.assert_allclose(tree.log_prior["rate"], prior.logpdf(rates))
    assert stats.kstest(tree.prior["rate"].values.ravel(), prior.cdf).pvalue > 1e-4
    for group in ("prior", "posterior"):
        hazards = tree[f"{group}_predictive"]["t"] * tree[group]["rate"]
        assert stats.kstest(hazards.values.ravel(), "expon").pvalue > 1e-4
    xr.testing.assert_identical(fit.to_arviz(draws=2), fit.to_arviz(draws=2))
    fit.save(tmp_path / "fit.nc")
    for source in (tree, fit.idata, az.from_netcdf(tmp_path / "fit.nc")):
        assert az.kaplan_meier(source, "t")["t"].values[1, -1] == pytest.approx(0.707, abs=5e-4)
        assert az.loo(source).elpd == pytest.approx(az.loo(tree).elpd, abs=1e-4)
    assert az.psense_summary(tree).loc["rate", "prior"] > 0


@pytest.mark.slow
def test_arrays_and_no_lifetimes():
    y = np.array([[1.0, 2, 0], [2, 4, -1]])
    with pm.Model(coords={"group": list("abc")}) as model:
        mean = pm.Normal("mean", 0, 1, dims="group")
        pm.Deterministic("total", mean.sum())
        pm.Normal("y", mean, 1, observed=y)
    means = np.random.default_rng(1).normal(y.sum(axis=0) / 3, 3**-0.5, (*SHAPE, 3))
    fit = given(model, mean=means)
    tree = fit.to_arviz(draws=50)
    kept = means[:, ::2]
    np.testing.assert_allclose(tree.log_likelihood["y"], stats.norm.logpdf(y, kept[:, :, None]))
    np.testing.assert_allclose(tree.prior["total"], tree.prior["mean"].sum("group_name"))
    noise = tree.posterior_predictive["y"].values - kept[:, :, None]
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-4
    assert az.loo_pit(tree)["y"].shape == y.shape
    plt.close(az.plot_prior_posterior(tree, var_names="mean").get_viz("figure"))
    for draw in (fit.plot.trace, fit.plot.acf, fit.plot.rank, fit.plot.pair):
        assert len((figure := draw("mean")).axes) == 3
        assert canvas.png(figure, dpi=30)


def test_what_pymc_would_draw_wrongly_or_not_at_all_is_left_out():
    rng = np.random.default_rng(1)
    draws = {name: rng.normal(size=SHAPE) for name in ("flat", "child", "plain")}
    draws["cuts"] = np.sort(rng.normal(size=(*SHAPE, 2)))
    with pm.Model() as model:
        pm.Normal("z", pm.Normal("child", pm.Flat("flat")), observed=0.0)
        pm.Normal("cuts", [0, 1], transform=pm.distributions.transforms.ordered)
        plain = pm.Normal("plain")
        pm.CustomDist("y", plain, logp=lambda y, mean: -((y - mean) ** 2), observed=[1.0, 2.0])
    with pytest.warns(lb.AnalysisWarning, match="_predictive is left out"):
        tree = given(model, **draws).to_arviz(draws=10)
    assert list(tree.prior.data_vars) == ["plain"]
    assert set(tree.children) == {
        "posterior",
        "prior",
        "log_prior",
        "log_likelihood",
        "observed_data",
    }
    with pm.Model() as model:
        pm.Potential("pull", -(pm.Normal("plain") ** 2))
    with pytest.warns(lb.AnalysisWarning, match="potentials pull"):
        assert set(given(model, plain=draws["plain"]).to_arviz().children) == {
            "posterior",
            "log_prior",
        }
