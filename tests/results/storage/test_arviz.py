"""A fit in the hands of ArviZ and PyMC."""

import logging
import warnings
from functools import cache
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import lifebayes as lb
from lifebayes.fitting.given_draws import require_same_data
from lifebayes.models.pymc.graph import Graph
from lifebayes.results.storage import datatree

SAVED = {
    "nuts": "results/fixtures/fit_format_1.nc",
    "metropolis": "release/b32761b/fits/metropolis.nc",
}
UNCOMPILED = {"mode": "FAST_COMPILE"}
GROUPS = {"posterior", "log_likelihood", "observed_data", "constant_data", "log_prior"}
GROUPS |= {"prior", "prior_predictive", "posterior_predictive"}


def plant(per_batch):
    rng = np.random.default_rng(1)
    batch = np.repeat(list("abcd"), per_batch)
    x = rng.normal(size=len(batch))
    covariates = {"x": x, "w": x + rng.normal(size=len(x)), "batch": batch}
    return lb.Lifetimes(50 * rng.weibull(2, len(x)) * np.exp(x / 2), covariates=covariates)


@cache
def case(name):
    """The arguments of a model, and its fit."""
    if name in ("nuts", "metropolis"):  # these need no compiling
        return None, lb.load(Path(__file__).parents[2] / SAVED[name])
    repairs = lb.datasets.load("repair_times")
    method, model = {
        "relative": ("quadrature", {"data": repairs, "family": "compound_rayleigh"}),
        "one improper": (
            "quadrature",
            {"data": repairs, "family": "weibull", "priors": {"scale": "jeffreys"}},
        ),
        "improper": (
            "quadrature",
            {
                "data": repairs,
                "family": "lognormal",
                "priors": {"mu": "jeffreys", "sigma": "jeffreys"},
            },
        ),
        "groups": (
            "importance",
            {"data": plant(8), "family": "weibull", "formula": "x + w", "group": "batch"},
        ),
        "large groups": (
            "importance",
            {"data": plant(50), "family": "exponential", "group": "batch"},
        ),
    }[name]
    return model, lb.fit(**model, method=method, draws=250, seed=1, check=False)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", ["relative", "one improper", "improper", "groups", "large groups"])
def test_the_draws_are_those_of_build_models_variables(name):
    arguments, fit = case(name)
    model, tree = lb.build_model(**arguments), fit.to_arviz(draws=3)
    free = [variable.name for variable in model.free_RVs]
    assert set(free) <= set(fit.idata.posterior.data_vars)
    draws = tree.posterior.to_dataset()
    options = {"model": model, "progressbar": False, "compile_kwargs": UNCOMPILED}
    if model.deterministics:
        for derived, values in pm.compute_deterministics(draws[free], **options).items():
            np.testing.assert_allclose(draws[derived], values, rtol=1e-9)
    theirs = pm.stats.compute_log_prior(tree, extend_inferencedata=False, **options)
    assert set(theirs.data_vars) == set(tree.log_prior.data_vars)
    for variable in free:
        np.testing.assert_allclose(tree.log_prior[variable], theirs[variable], atol=1e-9)


def test_pymc_redraws_nothing_and_predicts_the_same_lives(caplog):
    arguments, fit = case("relative")
    with lb.build_model(**arguments), caplog.at_level(logging.INFO, "pymc"):
        theirs = pm.sample_posterior_predictive(
            fit.idata, random_seed=1, progressbar=False, compile_kwargs=UNCOMPILED
        )
    assert "Sampling: [lifetimes]" in caplog.text
    medians = [
        tree.posterior_predictive["lifetimes"].median("unit").values.ravel()
        for tree in (theirs, fit.to_arviz())
    ]
    assert stats.ks_2samp(*medians).pvalue > 1e-4


def test_pymc_redraws_no_group_and_takes_the_draws_back(caplog):
    arguments, fit = case("groups")
    model = lb.build_model(**arguments)
    for tree in (fit.idata.isel(draw=slice(5), missing_dims="ignore"), fit.to_arviz(draws=5)):
        caplog.clear()
        with model, caplog.at_level(logging.INFO, "pymc"):
            pm.sample_posterior_predictive(tree, progressbar=False, compile_kwargs=UNCOMPILED)
        assert "Sampling: [lifetimes]" in caplog.text
    require_same_data(Graph(model), fit.idata)


def test_predictive_lives_follow_each_draw_unit_and_entry_age():
    data = plant(8)
    late = lb.Lifetimes(data.lower, entry=data.lower / 2, covariates=data.covariates)
    options = {"formula": "x", "method": "quadrature", "check": False}
    tree = lb.fit(late, "weibull", fixed={"shape": 2}, **options, draws=100, seed=1).to_arviz()
    x, w = (
        xr.DataArray((data.covariates[n] - data.covariates[n].mean()).values, dims="unit")
        for n in "xw"
    )
    for group in ("posterior", "prior"):
        at, life = tree[group], tree[f"{group}_predictive"]["lifetimes"]
        scale = at["scale"] * np.exp(at["x"] * x)
        before, after = ((t / scale) ** 2 for t in (tree.constant_data["entry"], life))
        further = (after - before).where(before < 1e6).values  # or rounding hides the rest
        assert stats.kstest(further[~np.isnan(further)], "expon").pvalue > 1e-4
    tree, batch = case("groups")[1].to_arviz(), data.covariates["batch"].to_numpy(str)
    at = tree.posterior.to_dataset().sel(group_name=xr.DataArray(batch, dims="unit"))
    scale = at["scale"] * np.exp(at["x"] * x + at["w"] * w + at["group_effect"])
    hazards = (tree.posterior_predictive["lifetimes"] / scale) ** at["shape"]
    assert stats.kstest(hazards.values.ravel(), "expon").pvalue > 1e-4


@pytest.mark.parametrize("name", ["relative", "groups"])
def test_the_prior_is_pymcs(name):
    arguments, fit = case(name)
    model, ours = lb.build_model(**arguments), fit.to_arviz().prior
    variables = model.free_RVs + model.deterministics
    drawn = pm.draw(variables, 1000, random_seed=1, **UNCOMPILED)
    theirs = {variable.name: x for variable, x in zip(variables, drawn, strict=True)}
    pairs = [
        (ours[n].values.reshape(1000, -1)[:, 0], x.reshape(1000, -1)[:, 0])
        for n, x in theirs.items()
    ]
    if name == "groups":  # the coefficients are tied
        pairs.append(((ours["x"] + ours["w"]).values.ravel(), theirs["x"] + theirs["w"]))
    assert min(stats.ks_2samp(*pair).pvalue for pair in pairs) > 1e-4 / len(pairs)


def test_what_rests_on_an_improper_prior_is_not_drawn():
    partly, wholly = (case(name)[1].to_arviz() for name in ("one improper", "improper"))
    assert list(partly.prior.data_vars) == ["shape"]
    assert set(partly.children) == GROUPS - {"prior_predictive"}
    assert set(wholly.children) == GROUPS - {"prior_predictive", "prior"}
    az.plot_prior_posterior(partly, var_names="shape")
    assert az.psense_summary(partly).loc["shape", "likelihood"] > 0


@pytest.mark.parametrize("name", ["nuts", "metropolis", "relative", "groups"])
def test_arvizs_statistics(name):
    fit = case(name)[1]
    with warnings.catch_warnings(record=True, action="always", category=lb.AnalysisWarning) as said:
        tree = fit.to_arviz()
    assert bool(said) == fit.data.running.any()
    assert set(tree.children) - {"sample_stats"} == GROUPS
    xr.testing.assert_identical(tree, fit.to_arviz())
    assert not tree.prior.equals(fit.to_arviz(seed=2).prior)
    assert set(fit.summary().index) <= set(az.summary(tree).index)
    for statistic in (az.ess, az.rhat, az.mcse, az.hdi, az.eti):
        assert all(np.isfinite(x).all() for x in statistic(tree).data_vars.values())
    az.diagnose(tree, show_diagnostics=False)
    assert np.isfinite(az.psense_summary(tree)[["prior", "likelihood"]]).all(axis=None)
    assert az.loo(tree).n_data_points == fit.data.units
    # Leaving a unit out moves its PIT, but hardly changes the order of the units.
    shares = (tree.posterior_predictive["lifetimes"] <= tree.observed_data["lifetimes"]).mean(
        ["chain", "draw"]
    )
    assert stats.spearmanr(az.loo_pit(tree)["lifetimes"], shares).statistic > 0.9


@pytest.mark.parametrize(
    "plot",
    [
        "trace",
        "trace_dist",
        "rank",
        "autocorr",
        "dist",
        "forest",
        "pair",
        "energy",
        "ess",
        "mcse",
        "prior_posterior",
        "psense_dist",
        "ppc_dist",
        "ppc_pit",
        "ppc_tstat",
        "ppc_interval",
        "loo_pit",
    ],
)
def test_arvizs_plots(plot):
    options = {"num_samples": 5} if plot == "ppc_dist" else {}
    assert getattr(az, f"plot_{plot}")(case("nuts")[1].to_arviz(draws=100), **options).viz["figure"]


def test_arviz_compares_fits_and_plots_groups():
    fits = {name: case(name)[1] for name in ("one improper", "relative")}
    table = az.compare({name: fit.to_arviz() for name, fit in fits.items()})
    assert table.index[0] == max(fits, key=lambda name: fits[name].loo().elpd)
    az.plot_compare(table)
    az.plot_prior_posterior(case("groups")[1].to_arviz(), var_names=["x", "group_effect"])


def test_arviz_knows_which_units_are_running(fans, fans_fit, tmp_path):
    with pytest.warns(lb.AnalysisWarning, match="58 of 70 units are still running"):
        tree = fans_fit.to_arviz(draws=50)
    fans_fit.save(tmp_path / "fit.nc")
    ours = lb.kaplan_meier(fans)
    for source in (tree, fans_fit.idata, az.from_netcdf(tmp_path / "fit.nc")):
        t, height = az.kaplan_meier(source, "lifetimes")["lifetimes"].values
        np.testing.assert_allclose(height[np.isin(t, ours["time"])], ours["reliability"])
        assert height[-1] == pytest.approx(0.707, abs=5e-4)
    az.plot_ppc_censored(tree, num_samples=5, extrapolation_factor=None)


@pytest.mark.parametrize(
    ("lower", "upper", "entry", "told"),
    [
        ([0, 2, 3, 5], [1, 2, 3, None], 0, False),
        ([1, 2, 3, 5], [1, 2.5, 3, None], 0, False),
        ([1, 2, 3, 5], [1, 2, 3, None], [0, 0, 1, 0], False),
        ([1, 2, 3, 5], [1, 2, 3, None], [0, 0, 0.9, 0], True),
    ],
    ids=["left", "interval", "late entry", "entry before any failure"],
)
def test_no_status_is_given_where_arvizs_curve_would_be_wrong(lower, upper, entry, told):
    data = lb.Lifetimes.from_intervals(lower, upper, entry=entry)
    fit = lb.fit(data, "exponential", method="quadrature", draws=10, seed=1, check=False)
    with pytest.warns(lb.AnalysisWarning, match="still running" if told else "would misread"):
        tree = fit.to_arviz()
    if told:
        heights = az.kaplan_meier(tree, "lifetimes")["lifetimes"].values[1, :3]
        np.testing.assert_allclose(heights, lb.kaplan_meier(data)["reliability"])
    else:
        with pytest.warns(UserWarning, match="No status variable"):
            az.kaplan_meier(tree, "lifetimes")


@pytest.mark.slow
def test_loo_for_many_units_and_from_a_file(tmp_path):
    life = lb.family("weibull")(2, 100).rvs(1300, random_state=1)
    fit = lb.fit(life, "weibull", method="quadrature", draws=2000, seed=1, check=False)
    fit.save(path := tmp_path / "fit.nc")
    assert path.stat().st_size < 4 * datatree.IN_A_FILE
    saved = az.from_netcdf(path)
    assert saved.posterior.sizes["draw"] == 2000
    for tree in (fit.idata, saved):
        loglik = tree.log_likelihood["lifetimes"]
        at = tree.posterior.to_dataset().sel(draw=loglik["draw"])
        expected = stats.weibull_min.logpdf(life[7], at["shape"], scale=at["scale"])
        np.testing.assert_allclose(loglik.sel(unit=7), expected, rtol=1e-6)
        assert (loglik.size <= datatree.IN_MEMORY, loglik.dtype) == (True, float)
        found, total = az.loo(tree), loglik.sum("unit")
        assert (found.n_data_points, found.warning) == (1300, False)
        assert abs(found.elpd - fit.loo().elpd) < 4 * 2 * float(total.std()) / total.size**0.5


def test_all_groups_are_thinned_alike(monkeypatch):
    fit = case("relative")[1]
    monkeypatch.setattr(datatree, "IN_MEMORY", 600 * fit.data.units)
    with pytest.warns(lb.AnalysisWarning, match="one draw in 2"):
        tree = fit.to_arviz()
    assert {tree[name].sizes.get("draw") for name in GROUPS} == {125, None}
    np.testing.assert_array_equal(tree.posterior["lam"], fit.derived("lam").draws[:, ::2])


def test_a_fleet_too_large_for_memory(tmp_path):
    fleet = lb.Lifetimes([1, 2, 3], [1, 1, 0], [5, 9, 30_000])
    fit = lb.fit(fleet, "exponential", method="quadrature", seed=1, check=False)
    with pytest.warns(lb.AnalysisWarning, match="left out"):
        assert set(fit.to_arviz().children) == {"posterior", "prior", "log_prior"}
    assert "log_likelihood" not in fit.idata
    assert fit.to_arviz(draws=5).log_likelihood["lifetimes"].shape == (4, 5, 30_014)
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").data.units == 30_014
    with pytest.raises(lb.InputError, match="draws is 0"):
        fit.to_arviz(draws=0)
