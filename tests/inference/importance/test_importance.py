"""Importance sampling against closed forms, and the check against planted faults."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.inference.checks.agreement import compare
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.importance import sampler
from lifebayes.inference.mcmc.samplers import sample
from lifebayes.inference.quadrature import integration
from lifebayes.inference.quadrature.lattice import LatticeAxis
from lifebayes.inference.quasi_random import even_normals, even_points

SIGMA = 0.5
PRIORS = {"mu": lb.priors.Normal(1, 2)}


def linear(size, rows=150):
    """Lognormal lives with a known sigma: a normal linear model, whose answers are closed forms."""
    rng = np.random.default_rng(size)
    x = rng.normal(size=(rows, size)) + rng.normal(size=(rows, 1))
    y = 2 + x @ rng.normal(0, 0.2, size) + SIGMA * rng.normal(size=rows)
    frame = pd.DataFrame(x).add_prefix("x").assign(time=np.exp(y))
    x = x - x.mean(axis=0)
    prior = np.zeros((size + 1, size + 1))
    prior[0, 0], prior[1:, 1:] = 4, 9 * np.linalg.inv(x.T @ x / rows)
    design = np.c_[np.ones(rows), x]
    evidence = stats.multivariate_normal(
        np.ones(rows), design @ prior @ design.T + SIGMA**2 * np.eye(rows)
    )
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design / SIGMA**2)
    mean = np.eye(size + 1)[0] + covariance @ design.T @ (y - 1) / SIGMA**2
    model = {"data": frame, "family": "lognormal", "priors": PRIORS, "fixed": {"sigma": SIGMA}}
    return (
        model | {"formula": " + ".join(frame.columns[:-1])},
        evidence.logpdf(y) - y.sum(),
        mean,
        covariance,
    )


@pytest.mark.slow
def test_thirty_coefficients_against_the_normal_linear_model(tmp_path):
    model, evidence, mean, covariance = linear(30)
    fit = lb.fit(**model, method="importance", check=False, seed=1)
    summary = fit.summary().iloc[:-1]
    size = summary["ess_bulk"].iloc[0]
    assert size > 2000
    assert abs(fit.log_marginal_likelihood - evidence) < 4 / np.sqrt(size)
    assert np.abs((summary["mean"] - mean) / summary["mcse"]).max() < 4.5
    np.testing.assert_allclose(
        summary["sd"], np.sqrt(np.diag(covariance)), rtol=4.5 / np.sqrt(2 * size)
    )
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert (repr(loaded), loaded.log_marginal_likelihood) == (
        repr(fit),
        fit.log_marginal_likelihood,
    )


@pytest.fixture(scope="module")
def thirty():
    """The importance sampler's side, and exact draws in the place of chains."""
    model, _, mean, covariance = linear(30)
    found = inner(lb.fit(**model, method="importance", check=False, draws=500, seed=1)).found
    draws = np.random.default_rng(2).multivariate_normal(mean, covariance, (4, 2000))
    return found, draws


def verdict(found, draws):
    z = found.target.parameters.coordinates(
        dict(zip(found.target.parameters.names, np.moveaxis(draws, -1, 0), strict=True))
    )
    return compare(Side.of_chains(found.target, z), Side.of_points(found.weighted))


@pytest.mark.parametrize("fault", [None, "missed tail", "wrong dependence", "shifted"])
def test_planted_faults_in_a_large_model_are_caught(thirty, fault):
    found, draws = thirty[0], thirty[1].copy()
    if fault == "missed tail":
        draws[..., 7] = np.minimum(draws[..., 7], np.quantile(draws[..., 7], 0.95))
    elif fault == "wrong dependence":  # every marginal stays exactly as it was
        draws[..., 7] = draws[:, ::-1, 7]
    elif fault == "shifted":
        draws[..., 7] += 0.2 * draws[..., 7].std()
    assert verdict(found, draws).verdict == ("disagrees" if fault else "agrees")


def test_a_lattice_that_misses_a_tail_is_caught_and_replaced(fans, monkeypatch):
    right = lb.fit(fans, "weibull", method="quadrature", seed=1)
    assert (right.check.verdict, right.warnings) == ("agrees", [])
    judge = integration.Lattice.accuracy

    def content(lattice, *shares):
        found = judge(lattice, *shares)
        return replace(found, edges=0 * found.edges, coarseness=0 * found.coarseness)

    monkeypatch.setattr(integration.Lattice, "accuracy", content)
    for table in (integration._FULL, integration._ROUGH):
        monkeypatch.setitem(table, 2, (LatticeAxis(1.5, 6, 0.5), 1e-6))
    wrong = lb.fit(fans, "weibull", method="quadrature", seed=1)
    assert wrong.check.verdict == "disagrees"
    assert wrong.check.sentence in wrong.warnings
    # The chains found more of the posterior, so they are kept, and importance sampling vouches for them.
    chains = lb.fit(fans, "weibull", seed=1)
    assert (chains.method, chains.check.verdict) == ("nuts", "agrees")
    assert "importance sampling" in chains.check.sentence
    assert chains.log_marginal_likelihood == pytest.approx(right.log_marginal_likelihood, abs=0.03)


def test_uneven_weights_are_inconclusive_and_never_agree(fans, monkeypatch):
    monkeypatch.setattr(sampler, "LEAST_EFFECTIVE", 10**6)
    monkeypatch.setattr(sampler, "_TERMS", 1)
    fit = lb.fit(fans, "weibull", method="quadrature", seed=1)
    assert fit.check.verdict == "inconclusive"
    assert "could not be checked" in fit.warnings[0]
    with pytest.raises(lb.InputError, match="could not match"):
        lb.fit(fans, "weibull", method="importance", seed=1)


def test_tempering_recovers_from_a_start_with_no_overlap(fans_fit, monkeypatch):
    target, peaks = inner(fans_fit).found.located
    monkeypatch.setattr(sampler, "_ROUNDS", 0)
    monkeypatch.setattr(sampler, "_MOST_POINTS", 3000)
    lost = replace(
        peaks, z=peaks.z + np.array([[3.0, 30.0]]), basis=peaks.basis / 100, value=peaks.value - 1e3
    )
    found = sampler.importance_sample(target, lost, np.random.default_rng(1))
    assert found.reliable
    assert abs(found.log_evidence - fans_fit.log_marginal_likelihood) < 4 * found.error


def batches(groups, each, sd):
    rng = np.random.default_rng(groups)
    y = 1 + np.repeat(rng.normal(0, sd, groups), each) + SIGMA * rng.normal(size=groups * each)
    return pd.DataFrame({"time": np.exp(y), "batch": np.repeat(np.arange(groups), each)})


def one_way(frame):
    """The evidence, and the means of group_sd and of the first effect, with all but group_sd closed."""
    y, same = np.log(frame["time"].to_numpy()), np.equal.outer(*[frame["batch"].to_numpy()] * 2)
    sds = (np.arange(400) + 0.5) * 0.01
    scales, axes = np.linalg.eigh(same * 1.0)
    turned, ones, first = axes.T @ (y - 1), axes.sum(axis=0), axes.T @ same[0]
    variance = SIGMA**2 + sds[:, None] ** 2 * scales
    level = 1 + 4 * (ones**2 / variance).sum(axis=1)  # mu's variance of 4 is a change of rank one
    solved = (
        turned - ones * (4 * (ones * turned / variance).sum(axis=1) / level)[:, None]
    ) / variance
    height = -(solved @ turned + np.log(2 * np.pi * variance).sum(axis=1) + np.log(level)) / 2
    height += stats.halfnorm.logpdf(sds) + np.log(0.01) - y.sum()
    weight = special.softmax(height)
    return special.logsumexp(height), weight @ sds, weight @ (sds**2 * (solved @ first))


GROUPED = {"family": "lognormal", "priors": PRIORS, "fixed": {"sigma": SIGMA}, "group": "batch"}


@pytest.mark.slow_cases("0-importance", "0-nuts", "0.6-importance")
@pytest.mark.parametrize("method", ["importance", "nuts"])
@pytest.mark.parametrize("sd", [0, 0.6])
def test_groups_against_the_one_way_normal_model(method, sd):
    """With no batch effect, groups of 100 failures are the hard case for a sampler."""
    frame = batches(6, 100, sd)
    evidence, group_sd, effect = one_way(frame)
    fit = lb.fit(frame, **GROUPED, method=method, seed=1)
    row, first = fit.summary().loc["group_sd"], fit.idata.posterior["group_effect"][..., 0]
    assert (fit.check.verdict, fit.warnings) == ("agrees", [])
    assert row["ess_bulk"] > 2000
    assert abs(fit.log_marginal_likelihood - evidence) < 4 / np.sqrt(1500)
    assert abs(row["mean"] - group_sd) < 4 * row["mcse"]
    assert abs(first.mean() - effect) < 4 * first.std() / np.sqrt(2000)


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["group_sd", "an effect"])
def test_wrong_chains_with_groups_are_caught(wrong, monkeypatch):
    def biased(*arguments):
        chains = sample(*arguments)
        chains.z[..., 1 if wrong == "group_sd" else 4] += 0.1
        return chains

    monkeypatch.setattr("lifebayes.inference.mcmc.posterior.sample", biased)
    fit = lb.fit(batches(6, 100, 0.6), **GROUPED, method="nuts", seed=1)
    assert fit.check.verdict == "disagrees"


@pytest.mark.slow
def test_small_censored_groups_against_a_plain_grid():
    """A steep Weibull and groups with no failures, which a Gaussian rule finds hardest."""
    rng = np.random.default_rng(4)
    life = 100 * rng.weibull(6, 24) * np.repeat(rng.lognormal(0, 0.7, 8), 3)
    frame = pd.DataFrame(
        {"time": life.clip(max=100), "event": life < 100, "batch": np.repeat(range(8), 3)}
    )
    priors = {"scale": lb.priors.LogNormal(4.6, 1)}
    fit = lb.fit(
        frame,
        "weibull",
        priors,
        {"shape": 6},
        group="batch",
        method="importance",
        check=False,
        seed=1,
    )
    centre, sd = np.linspace(2.5, 7.5, 126)[:, None, None], (np.arange(80)[:, None] + 0.5) * 0.05
    own = np.linspace(-3, 18, 1051)
    height = (
        stats.norm.logpdf(centre[..., 0], 4.6, 1)
        + stats.halfnorm.logpdf(sd[:, 0])
        + np.log(0.04 * 0.05)
    )
    spread = stats.norm.pdf(own, centre, sd) * 0.02
    for _, part in frame.groupby("batch"):
        t, failed = part["time"].to_numpy()[:, None], part["event"].to_numpy()[:, None]
        lives = stats.weibull_min(6, scale=np.exp(own))
        height = height + np.log(
            spread @ np.where(failed, lives.pdf(t), lives.sf(t)).prod(axis=0) + 1e-300
        )
    assert (frame.groupby("batch")["event"].sum() == 0).any()
    assert abs(fit.log_marginal_likelihood - special.logsumexp(height)) < 4 / np.sqrt(8000)


def test_even_normals_are_scipys_scores_of_the_even_points():
    points, normals = (f(5000, 3, np.random.default_rng(0)) for f in (even_points, even_normals))
    np.testing.assert_allclose(normals, stats.norm.ppf(points), atol=1e-6)


def test_the_warning_on_tails_follows_the_figure_that_is_shown(fans):
    def fitted(draws):
        fit = lb.fit(fans, "weibull", method="importance", draws=draws, seed=1, check=False)
        is_warned = any("At the end of one interval" in warning for warning in fit.warnings)
        return fit.summary()["ess_tail"].min() < 400, is_warned

    assert fitted(50) == (True, True)
    assert fitted(1000) == (False, False)
