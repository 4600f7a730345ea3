"""The ends of quoted intervals against plain grids, and the check on faults that only they show."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.fitting.checked_figures import checked_figures
from lifebayes.inference.checks.agreement import compare
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.importance.sampler import WeightedPoints
from lifebayes.inference.importance.tempered_smc import temper

MIXTURE = "mixture(weibull, weibull)"
LOG_NORMALS = {"scale_1": (6.6, 3.0), "shape_2": (1.2, 1.5), "scale_2": (6.6, 3.0)}
PLATEAU_PRIORS = {"weight_1": lb.priors.Uniform(0, 1)} | {
    name: lb.priors.LogNormal(*numbers) for name, numbers in LOG_NORMALS.items()
}
GRID_ERROR = 0.001  # of a share: twice what half as many nodes again on each axis change


def assert_is_the_lower_end(share, effective):
    assert share == pytest.approx(0.025, abs=4 * np.sqrt(0.025 * 0.975 / effective) + GRID_ERROR)


def normalised(log_weight):
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


@pytest.fixture(scope="module")
def plateau():
    """The early failures are known only to precede the first inspection, and may be far earlier."""
    rows = pd.read_csv(Path(__file__).parents[1] / "files" / "plateau.csv")
    return lb.Lifetimes.from_intervals(rows["lower"], rows["upper"], rows["count"])


def plateau_grid(data):
    """The posterior's weights, with a function from an age to the share failed at each node."""
    weight, early, shape, late = np.meshgrid(
        np.linspace(0.1, 0.56, 16),
        np.exp(np.linspace(-7, 6.2, 330)),
        np.exp(np.linspace(1.1, 2.4, 13)),
        np.exp(np.linspace(6.75, 7.07, 15)),
        indexing="ij",
        sparse=True,
    )

    def mixed(function, t):
        return weight * function(t, 1.8, scale=early) + (1 - weight) * function(
            t, shape, scale=late
        )

    values = {"scale_1": early, "shape_2": shape, "scale_2": late}
    total = sum(stats.norm.logpdf(np.log(values[n]), *LOG_NORMALS[n]) for n in values) + 0 * weight
    weibull = stats.weibull_min
    with np.errstate(divide="ignore"):
        for lower, upper, count in zip(data.lower, data.upper, data.count, strict=True):
            if lower == upper:
                total += count * np.log(mixed(weibull.pdf, lower))
            else:
                total += count * np.log(mixed(weibull.sf, lower) - mixed(weibull.sf, upper))
    return normalised(total), lambda t: mixed(weibull.cdf, t)


@pytest.fixture(scope="module")
def share_of_b10_below(plateau):
    weight, failed = plateau_grid(plateau)
    return lambda age: weight[failed(age) >= 0.1].sum()


@pytest.mark.parametrize("seed", [3, *(pytest.param(s, marks=pytest.mark.slow) for s in (4, 6))])
def test_b10_allows_for_a_flat_region_with_no_peak(plateau, share_of_b10_below, seed):
    fit = lb.fit(plateau, MIXTURE, PLATEAU_PRIORS, fixed={"shape_1": 1.8}, seed=seed)
    assert fit.check.verdict == "agrees"
    assert {"B10", "median life"} < set(fit.check.table()["quantity"])
    effective = fit.summary()["ess_bulk"].min()
    assert_is_the_lower_end(share_of_b10_below(fit.quantile(0.1).eti[0]), effective)


def as_idata(draws):
    arrays = {name: (("chain", "draw"), x.reshape(4, -1)) for name, x in draws.items()}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(arrays)})


@pytest.mark.slow
def test_draws_of_your_own_model_that_lack_the_flat_region(plateau, share_of_b10_below):
    import pymc as pm

    with pm.Model() as model:
        free = {name: pm.LogNormal(name, *numbers) for name, numbers in LOG_NORMALS.items()}
        life = lb.family(MIXTURE).pymc.dist(pm.Uniform("weight_1"), shape_1=1.8, **free)
        lb.observe("t", life, plateau)
    fit = lb.sample(model, method="importance", seed=3)
    effective = fit.summary()["ess_bulk"].min()
    assert_is_the_lower_end(share_of_b10_below(fit.quantile(0.1).eti[0]), effective)
    draws = {name: x.ravel() for name, x in inner(fit).found.draws.items()}
    near_the_peak = np.flatnonzero(draws["scale_1"] > 60)
    for kept, verdict in ((np.arange(4000), "agrees"), (near_the_peak[:4000], "disagrees")):
        given = as_idata({name: x[kept] for name, x in draws.items()})
        assert lb.from_draws(model, given, seed=1).check.verdict == verdict


RIDGE_LOG_NORMALS = {"shape": (0.0, 1.5), "scale": (4.9, 3.0), "tilt": (0.0, 2.5)}


def late_entrants(size=80):
    """Marshall-Olkin Weibull lives, with a covariate, that enter late and leave early."""
    rng = np.random.default_rng(3)
    x, u = rng.normal(size=4 * size), rng.random(4 * size)
    life = 100 * np.exp(0.4 * x) * (-np.log(u / (2 - u))) ** (1 / 1.8)
    entry = rng.uniform(0, 90, 4 * size)
    seen = np.flatnonzero(life > entry)[:size]
    life, entry, end = life[seen], entry[seen], entry[seen] + rng.uniform(40, 250, size)
    covariates = pd.DataFrame({"x": x[seen]})
    return lb.Lifetimes(np.minimum(life, end), life <= end, entry=entry, covariates=covariates)


def plain_weibull_entrants():
    """The generator is not needed here, so its tilt trails off in a long, thin tail."""
    rng = np.random.default_rng(5)
    x = rng.normal(size=200)
    life = 100 * np.exp(0.5 * x) * rng.weibull(1.5, 200)
    entry = rng.uniform(0, 80, 200)
    seen = life > entry
    life, entry = life[seen], entry[seen]
    end, covariates = entry + 150, pd.DataFrame({"x": x[seen]})
    return lb.Lifetimes(np.minimum(life, end), life < end, entry=entry, covariates=covariates)


def ridge_grid(data, log_normals=RIDGE_LOG_NORMALS, log_median=4.7):
    """The weights and the scale at each node. The median is an axis, which straightens the ridge."""
    stretch = np.linspace(-3.5, 3.0, 36)
    log_shape, log_tilt, stretch, slope = np.meshgrid(
        np.linspace(-1.6, 2.1, 36),
        np.linspace(-9, 9, 36),
        stretch,
        np.linspace(0.0, 0.9, 12),
        indexing="ij",
        sparse=True,
    )
    shape, tilt = np.exp(log_shape), np.exp(log_tilt)
    log_scale = log_median + 0.15 * np.sinh(stretch) - np.log(np.log1p(tilt)) / shape
    logs = {"shape": log_shape, "scale": log_scale, "tilt": log_tilt}
    total = sum(stats.norm.logpdf(logs[name], *log_normals[name]) for name in logs)
    total = total + stats.norm.logpdf(slope, 0, 3) + np.log(np.cosh(stretch))
    centred = data.covariates["x"] - data.covariates["x"].mean()
    for age, entry, failed, x in zip(data.lower, data.entry, data.exact, centred, strict=True):
        hazard, used = (np.exp(shape * (np.log(t) - log_scale - slope * x)) for t in (age, entry))
        below, before = (np.log1p((tilt - 1) * np.exp(-h)) for h in (hazard, used))
        total += used + before - hazard - below
        if failed:
            total += np.log(shape * hazard / age) - below
    return normalised(total), np.exp(log_scale) + 0 * slope


@pytest.mark.slow
def test_the_scale_at_the_far_end_of_a_bent_ridge():
    data = late_entrants()
    priors = {name: lb.priors.LogNormal(*numbers) for name, numbers in RIDGE_LOG_NORMALS.items()}
    priors["x"] = lb.priors.Normal(0, 3)
    weight, scale = ridge_grid(data)
    for seed in (1, 2, 3):
        fit = lb.fit(data, "marshall_olkin(weibull)", priors, formula="x", seed=seed)
        row = fit.summary().loc["scale"]
        assert fit.check.verdict == "agrees"
        assert_is_the_lower_end(weight[scale < row["eti_lower"]].sum(), row["ess_tail"])


@pytest.mark.slow
def test_no_single_heavy_point_sets_the_end_of_an_interval():
    """Under these seeds the first proposal leaves one point with 1% of the weight, in the tail."""
    data = plain_weibull_entrants()
    fits = [lb.fit(data, "marshall_olkin(weibull)", formula="x", seed=seed) for seed in (1, 7)]
    priors = fits[0].priors
    log_normals = {name: (priors[name].mu, priors[name].sigma) for name in RIDGE_LOG_NORMALS}
    weight, scale = ridge_grid(data, log_normals, log_median=4.35)
    for fit in fits:
        row = fit.summary().loc["scale"]
        assert row["ess_tail"] > 1500
        assert_is_the_lower_end(weight[scale < row["eti_lower"]].sum(), row["ess_tail"])


def test_a_heavy_point_in_a_tail_is_seen_there_and_hardly_in_the_bulk():
    z = np.linspace(-1, 1, 8000)[:, None]
    level = np.zeros(8000)
    even = WeightedPoints(None, None, z, level, level)
    assert even.effective_in_tails == pytest.approx(8000)
    heavy = WeightedPoints(None, None, z, np.r_[np.log(80), level[1:]], level)
    assert heavy.effective > 4000
    assert heavy.effective_in_tails < 300  # 0.025 · 0.975 / 0.01², from that point alone


@pytest.mark.slow
def test_a_shift_across_a_ridge_is_seen_in_given_draws():
    """Lognormal lives with a known sigma and normal priors, so the posterior is a known normal."""
    import pymc as pm

    rng = np.random.default_rng(1)
    x = 11604.5 / (273.15 + np.repeat([150.0, 170, 190, 220], 10))
    log_life = -10 + 0.7 * x + 0.5 * rng.normal(size=40)
    with pm.Model() as model:
        mu = pm.Normal("intercept", 0, 30) + pm.Normal("energy", 0, 30) * pm.Data("x", x)
        life = lb.distributions.LogNormal.dist(mu, 0.5)
        lb.observe("t", life, lb.Lifetimes(np.exp(log_life)))
    design = np.c_[np.ones(40), x] / 0.5
    covariance = np.linalg.inv(design.T @ design + np.eye(2) / 30**2)
    mean = covariance @ design.T @ log_life / 0.5
    intercept, energy = rng.multivariate_normal(mean, covariance, 4000).T
    sd_of_log_life = np.std(intercept + energy * x.mean())
    assert sd_of_log_life < 0.1 * intercept.std()

    def check(shift):
        given = as_idata({"intercept": intercept + shift * sd_of_log_life, "energy": energy})
        return lb.from_draws(model, given, seed=1).check

    assert check(0).verdict == "agrees"
    shifted = check(0.15)
    assert shifted.verdict == "disagrees"
    worst = shifted.table().assign(z=lambda rows: rows["z"].abs()).groupby("quantity")["z"].max()
    assert worst[["intercept", "energy", "log density"]].max() < 4
    assert worst["principal axis 1 (intercept, energy)"] > 6


def test_the_figures_of_a_regression_are_at_the_ends_of_the_data(motors):
    fit = lb.fit(motors, "weibull", formula="arrhenius(temp)", method="quadrature", seed=1)
    spec, posterior = inner(fit)
    typical = {name: x[:1] for name, x in posterior.values.items()}
    figures = checked_figures(spec, typical)
    for units, temp in (("shortest", 220), ("longest", 150)):
        ours = posterior.at_draws(figures[f"B10 of the {units}-lived units"])
        np.testing.assert_allclose(ours, fit.quantile(0.1, {"temp": temp}).draws)
    assert set(figures) < set(fit.check.table()["quantity"])


def test_a_figure_that_is_infinite_or_constant_raises_no_alarm(fans_fit):
    exact = inner(fans_fit).found
    chains = exact.pieces.draws(4000, np.random.default_rng(1)).reshape(4, 1000, 2)
    figures = {
        "often infinite": lambda v: np.where(v["shape"] < 1, np.inf, v["scale"]),
        "always infinite": lambda v: np.inf * v["scale"],
        "constant": lambda v: np.exp(np.log(7 * v["scale"]) - np.log(v["scale"])),
    }
    for second in (exact.side(), Side.of_points(exact.weighted)):
        check = compare(Side.of_chains(exact.target, chains), second, figures)
        assert check.verdict == "agrees"
        assert set(figures) & set(check.table()["quantity"]) == {"often infinite"}


def test_a_figure_shows_a_fault_that_nothing_else_does(fans_fit):
    """The draws avoid a thin slice of the posterior, which is where the figure is least."""
    exact = inner(fans_fit).found
    z = exact.pieces.draws(9000, np.random.default_rng(1))
    figures = {"ripple": lambda v: np.cos(100 * np.log(v["shape"]))}
    kept = z[figures["ripple"](exact.target.parameters.values(z)) > -0.995][:8000].reshape(
        4, 2000, 2
    )
    sides = Side.of_chains(exact.target, kept), Side.of_points(exact.weighted)
    assert compare(*sides).verdict == "agrees"
    assert "ripple is off" in compare(*sides, figures).sentence


def test_tempered_populations_against_quadrature(fans_fit):
    exact = inner(fans_fit).found
    particles = temper(exact.target, 16, np.random.default_rng(1))
    populations = Side.of_populations(exact.target, particles.z)
    assert compare(populations, exact.side()).verdict == "agrees"
    assert (particles.warm.std(axis=0) > populations.z.std(axis=0)).all()
