"""Bootstraps and tests of fit, which simulate data as they were gathered and fit them again."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.matrix.invariants import SIGMAS, assert_within
from tests.matrix.outputs import BOOTSTRAP, EACH_WATCH, TESTS_OF_FIT
from tests.matrix.patterns import assert_watched_alike

FOR_AN_INTERVAL = 39
"""The fewest refits that give a 95% interval."""
FOR_A_TEST = 19
"""The fewest refits that can reject at 5%."""
RARELY = 2 * stats.norm.sf(SIGMAS)


def error_of_the_se(mle, refits):
    """Relative. That of the delta method itself shrinks as one over the root of the failures."""
    return SIGMAS / np.sqrt(2 * refits) + 1 / np.sqrt(mle.data.failures)


@BOOTSTRAP
def test_a_bootstrap_surrounds_the_estimate(analysis):
    mle, use = analysis.mle, analysis.use
    age = 100.0
    quantities = {"surviving": lambda life: life.sf(age)}
    table = mle.bootstrap(FOR_AN_INTERVAL, seed=1, quantities=quantities, covariates=use)
    row, figure = table.loc["surviving"], mle.reliability(age, use)
    assert row["estimate"] == pytest.approx(figure.estimate, nan_ok=True)
    if np.isnan(row["se"]):
        assert mle.warnings, "an interval is withheld, and no reason is given"
        return
    assert_within(row["estimate"], (row["lower"], row["upper"]))
    if not mle.warnings:
        error = error_of_the_se(mle, FOR_AN_INTERVAL)
        assert abs(np.log(row["se"] / figure.se)) < error


@TESTS_OF_FIT
def test_a_gross_misfit_is_rejected(analysis):
    heaped = replace(analysis, units=360, misfit=True)
    tests = heaped.mle.goodness_of_fit(FOR_A_TEST, seed=1)
    # Units that are inspected once have a test of their own, since the others have no power there.
    assert tests.loc["deviance" if "deviance" in tests.index else "A2", "p"] <= 0.05


# What follows needs many units or many samples to see a fault, so it has the plain cells alone.


@EACH_WATCH
def test_p_values_of_a_true_model_are_uniform(analysis):
    samples = 40
    ranks = []
    for sample in range(samples):
        tests = replace(analysis, sample=sample).mle.goodness_of_fit(FOR_A_TEST, seed=sample)
        ranks.append(tests["p"] * (FOR_A_TEST + 1))
    # Each is a whole number from 1 to 20, which a uniform step back makes continuous.
    steps = np.random.default_rng(0).random((samples, 1))
    shares = (np.array(ranks) - steps) / (FOR_A_TEST + 1)
    assert stats.ks_1samp(shares, stats.uniform.cdf, axis=0).pvalue.min() > RARELY


@EACH_WATCH
def test_in_a_large_sample_the_bootstrap_has_the_error_of_the_delta_method(analysis):
    mle = replace(analysis, units=600).mle
    refits = 400
    table = mle.bootstrap(refits, seed=1)
    for name, se in mle.se.items():
        assert table.loc[name, "se"] == pytest.approx(se, rel=error_of_the_se(mle, refits))


@EACH_WATCH
def test_replicates_of_a_fleet_have_its_failures(analysis):
    fleet = replace(analysis, units=30_000, settings={"method": "quadrature", "check": False})
    replicates = fleet.fit.replicates(30)
    assert_watched_alike(fleet, replicates)
    if fleet.cell.watch.fixes_failures:
        assert {replicate.failures for replicate in replicates} == {fleet.fit.data.failures}
