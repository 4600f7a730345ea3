"""The batch estimators against single fits and closed forms."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes import studies as study
from lifebayes.core.numerals import short
from lifebayes.studies.design import cells_of
from lifebayes.studies.estimators.outcomes import CAUSES, apply

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
JEFFREYS = lb.priors.Jeffreys()
REACH = 4.5  # standard errors; chance exceeds it once in 150,000
B10 = {"B10": lambda life: life.ppf(0.1)}


def batch_of(family, truth, n, sets, scheme=None, known=(), quantities=None):
    cell = cells_of(family, truth, n, study.MLE(), scheme, known, quantities, 0.95, sets, 0)[0]
    return cell.batch(0)


def data_sets(batch):
    return [batch.specification(i, None).data for i in range(len(batch))]


CASES = {
    "type I": ("weibull", {"shape": 2, "scale": 100}, study.TypeI(110), ()),
    "random": ("lognormal", {"mu": -1, "sigma": 0.7}, study.Random(0.3), ()),
    "progressive": ("gamma", {"shape": 2, "rate": 3}, study.Progressive([3, 0, 0] * 5), ()),
    "type II": ("burr_x", {"shape": 1.5, "rate": 1}, study.TypeII(12), ["rate"]),
    "heavy tail": (
        "modi_weibull",
        {"alpha": 0.5, "beta": 2, "p": 0.6, "sigma": 1},
        None,
        ["alpha", "beta"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_batch_gives_what_single_fits_give(case):
    family, truth, scheme, known = CASES[case]
    batch = batch_of(family, truth, 30, 4, scheme, known, B10)
    priors = lb.papers.MODI_WEIBULL["priors"] if family == "modi_weibull" else None
    estimators = (
        *(study.MLE(kind) for kind in ("log", "wald")),
        study.TierneyKadane(priors),
        *(study.Posterior(priors, [None, lb.losses.Absolute], kind) for kind in ("hpd", "eti")),
    )
    log, wald, laplace, hpd, eti = (apply(estimator, batch) for estimator in estimators)
    for i, data in enumerate(data_sets(batch)):
        mle = lb.mle(data, family, batch.fixed)
        single = lb.tierney_kadane(data, family, priors, batch.fixed)
        fit = lb.fit(data, family, priors, batch.fixed, method="quadrature", draws=8, seed=0)
        b10, close = mle.quantile(0.1), {"rtol": 1e-4}
        np.testing.assert_allclose(
            log.estimate[i, :, 0], [*mle.params.values(), b10.estimate], **close
        )
        np.testing.assert_allclose(
            log.interval[i], [*mle.intervals().values(), b10.interval()], **close
        )
        np.testing.assert_allclose(
            wald.interval[i, :-1], [*mle.intervals("wald").values()], **close
        )
        np.testing.assert_allclose(
            laplace.estimate[i, :, 0], [*single.params.values(), single.quantile(0.1)], **close
        )
        for q, exact in enumerate([*map(fit.derived, mle.params), fit.quantile(0.1)]):
            width = np.ptp(exact.eti)
            np.testing.assert_allclose(
                hpd.estimate[i, q], [exact.mean, exact.median], atol=1e-3 * width
            )
            np.testing.assert_allclose(hpd.interval[i, q], exact.hpd, atol=5e-3 * width)
            np.testing.assert_allclose(eti.interval[i, q], exact.eti, atol=5e-3 * width)


def test_three_free_parameters_and_long_data():
    truth = {"alpha": 2, "beta": 0.03, "lam": 1.4}
    for batch in (
        batch_of("compound_rayleigh", truth, 100, 3),
        batch_of("lomax", {"alpha": 3, "lam": 1}, 5000, 3),
    ):
        found = apply(study.Posterior(), batch).estimate[-1, :, 0]
        fit = lb.fit(data_sets(batch)[-1], batch.family, method="quadrature", draws=8, seed=0)
        np.testing.assert_allclose(found, [fit.estimate(name) for name in batch.quantities], 2e-3)


@pytest.mark.slow
def test_a_long_ridge_is_neither_missed_nor_taken_for_a_failure():
    """Under vague priors, most of the mean of a Lomax's alpha lies far out on a ridge."""
    priors = dict.fromkeys(["alpha", "lam"], "gamma(0.001, 0.001)")
    batch = batch_of("lomax", {"alpha": 3, "lam": 0.1}, 46, 40)
    found = apply(study.Posterior(priors, interval=None), batch)
    fits = [
        lb.fit(x, "lomax", priors, method="quadrature", draws=8, seed=0) for x in data_sets(batch)
    ]
    exact = [[fit.estimate(name) for name in priors] for fit in fits]
    np.testing.assert_allclose(found.estimate[..., 0], exact, rtol=4e-3)
    assert np.isnan(found.interval).all()


def test_exponential_under_type_ii_against_closed_forms():
    """With r failures, 2·rate·(time on test) is χ²(2r), so every figure is known exactly."""
    r, rate = 12, 0.5
    estimators = {
        "MLE": study.MLE(),
        "Bayes": study.Posterior({"rate": JEFFREYS}, lb.losses.Weighted, "eti"),
    }
    table = study.run(
        "exponential", {"rate": rate}, 30, estimators,
        scheme=study.TypeII(r), level=0.9, replications=3200, seed=0, workers=1,
    ).set_index("estimator")  # fmt: skip
    z, pivot = stats.norm.ppf(0.95) / np.sqrt(r), stats.gamma(r)
    expected = {
        "MLE": {
            "mean": rate * r / (r - 1),
            "bias": rate / (r - 1),
            "mse": rate**2 * (r + 2) / ((r - 1) * (r - 2)),
            "length": rate * r / (r - 1) * 2 * np.sinh(z),
            "coverage": pivot.cdf(r * np.exp(z)) - pivot.cdf(r * np.exp(-z)),
        },
        "Bayes": {
            "bias": 0,
            "mse": rate**2 / (r - 2),
            "length": rate * np.ptp(pivot.interval(0.9)) / (r - 1),
            "coverage": 0.9,
        },
    }
    for name, measures in expected.items():
        for measure, value in measures.items():
            row = table.loc[name]
            assert abs(row[measure] - value) < REACH * row[f"{measure}_se"], (name, measure)


def test_every_figure_and_error_against_the_raw_estimates():
    estimators = {"MLE": study.MLE(), "Bayes": study.Posterior({"rate": "gamma(4, 4)"})}
    design = ("exponential", {"rate": 1}, 5, estimators)
    table = study.run(*design, replications=1100, seed=0, workers=1)
    cell = cells_of(*design, None, (), None, 0.95, 1100, 0)[0]
    exposure = np.concatenate([cell.batch(i).samples.time.sum(axis=1) for i in cell.chunks])
    assert len(set(exposure)) == 1100
    errors = np.array([5 / exposure, 9 / (4 + exposure)]) - 1
    for name, values in (("bias", errors), ("mse", errors**2)):
        np.testing.assert_allclose(table[name], values.mean(axis=1), rtol=1e-6)
        np.testing.assert_allclose(table[f"{name}_se"], stats.sem(values, axis=1), rtol=1e-6)
    best, gain = table.best().iloc[0], errors[0] ** 2 - errors[1] ** 2
    assert (best["best"], best["runner_up"], best["clear"]) == ("Bayes", "MLE", True)
    assert [best["difference"], best["difference_se"]] == pytest.approx(
        [gain.mean(), stats.sem(gain)], 1e-5
    )


def test_pairing_tells_close_losses_apart_and_not_equal_ones():
    losses = [lb.losses.Squared, lb.losses.Weighted]
    estimators = {name: study.Posterior({"rate": JEFFREYS}, losses, None) for name in "ab"}
    table = study.run(
        "exponential", {"rate": 1}, 30, estimators, replications=2500, seed=0, workers=1
    )
    within = table.best("loss", only="a").iloc[0]
    assert (within["best"], within["clear"]) == ("Weighted", True)
    assert within["difference_se"] < table["mse_se"].min() / 3
    assert not table.best()["clear"].any()


@pytest.mark.slow
def test_metropolis_converges_to_the_exact_posterior():
    batch = batch_of("weibull", {"shape": 1.5, "scale": 2}, 20, 40, study.Random(0.2))
    priors = {"shape": lb.priors.Uniform(0.5, 2.5)}
    exact = apply(study.Posterior(priors), batch)
    chains = study.Metropolis(priors, draws=800, tune=50, thin=2, step={"shape": 0.6, "scale": 1})
    found = apply(chains, batch)
    width = np.diff(exact.interval)
    errors = ((found.estimate - exact.estimate) / width)[..., 0]
    assert np.all(np.abs(errors.mean(axis=0)) < REACH * stats.sem(errors))
    assert errors.std() < 0.03  # 200 effective draws would give 0.018


def test_a_chain_that_never_moves_is_a_failure():
    chains = study.Metropolis(draws=20, tune=0, step=1e9)
    table = study.run("exponential", {"rate": 1}, 20, chains, replications=5, seed=0, workers=1)
    assert table["why"][0] == "a chain that never moved (5)"


@pytest.mark.slow
def test_missing_maxima_are_those_of_single_fits():
    batch = batch_of("lomax", {"alpha": 4, "lam": 1}, 15, 20)
    missing = [lb.mle(data, "lomax").on_boundary for data in data_sets(batch)]
    assert 0 < sum(missing) < len(missing)
    assert np.isnan(apply(study.MLE(), batch).estimate[:, 0, 0]).tolist() == missing


@pytest.mark.slow
def test_samples_with_no_failures_are_counted_and_shown():
    estimators = {
        "MLE": study.MLE(),
        "improper": study.Posterior({"rate": JEFFREYS}),
        "default": study.Posterior(),
        "proper": study.Posterior({"rate": "gamma(2, 2)"}),
    }
    with pytest.warns(lb.AnalysisWarning, match="Replications failed in 3 of 4 rows"):
        table = study.run(
            "exponential", {"rate": 1}, 4, estimators,
            scheme=study.TypeI(0.4), replications=150, seed=0, workers=1,
        )  # fmt: skip
    empty = table["failed"][0]
    assert table["failed"].tolist() == [empty, empty, empty, 0]
    assert stats.binomtest(empty, 150, np.exp(-1.6)).pvalue > 1e-5
    assert (table["used"] + table["failed"] == 150).all()
    assert table["why"][0] == f"{CAUSES[0]} ({empty})"
    assert "Replications failed" in repr(table)
    assert f"{short(table['mse'][3], 4)} ± {short(table['mse_se'][3], 2)}" in repr(table)
    assert not table.best()["clear"].any()


def test_a_posterior_that_is_improper_only_far_from_its_peak_fails():
    priors = {"alpha": JEFFREYS, "lam": JEFFREYS}
    estimators = [study.Posterior(priors), study.TierneyKadane(priors)]
    table = study.run(
        "lomax", {"alpha": 1, "lam": 1}, 200, estimators, replications=4, seed=0, workers=1
    )
    assert (table["why"] == f"{CAUSES[1]} (4)").all()
    assert table["mse"].isna().all()


@pytest.mark.parametrize("estimator", [study.Posterior, study.Metropolis])
def test_a_missing_expectation_fails_for_that_loss_alone(estimator):
    """After two failures the posterior is Gamma(2, ·), which has no E rate⁻²."""
    length = {"draws": 50, "tune": 0} if estimator is study.Metropolis else {}
    bayes = estimator({"rate": JEFFREYS}, [lb.losses.Squared, lb.losses.Quadratic], **length)
    table = study.run("exponential", {"rate": 1}, 2, bayes, replications=10, seed=0, workers=1)
    assert table["why"].tolist() == ["", f"{CAUSES[3]} (10)"]
    assert table.best("loss")["best"][0] == "Squared"


def test_an_infinite_mse_is_flagged():
    """The MLE of a rate from one life has no mean, and from 200 lives it is nearly normal."""
    table = study.run("exponential", {"rate": 1}, [1, 200], study.MLE(), seed=0, workers=1)
    assert table["heavy_tail"].tolist() == [True, False]
