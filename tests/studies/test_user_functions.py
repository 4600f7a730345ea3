"""The distance, Lindley and bootstrap estimators in a study; hybrid schemes; a user's own of either."""

import functools
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes import studies as study
from lifebayes.results.estimators.distance import closest
from lifebayes.studies.censoring.samples import draw
from lifebayes.studies.design import cells_of
from lifebayes.studies.estimators.optimum import optimum

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
REACH = 4.5
B10 = {"B10": lambda life: life.ppf(0.1)}


def run(estimators, family="weibull", truth=None, sizes=15, **options):
    options = {"replications": 4, "seed": 0, "workers": 1} | options
    return study.run(family, truth or {"shape": 2, "scale": 1}, sizes, estimators, **options)


def assert_alike(table, first, second, columns=("mean", "mse", "used"), rtol=1e-4):
    one, other = (table.loc[table["estimator"] == name, list(columns)] for name in (first, second))
    np.testing.assert_allclose(one, other, rtol=rtol)


def inspected(lives, rng):
    step = rng.uniform(0.2, 0.3)
    return lb.Lifetimes.from_intervals(lives // step * step, lives // step * step + step)


def mle(data):
    fit = lb.mle(data, "weibull")
    return {name: (x, *fit.intervals()[name]) for name, x in fit.params.items()}


@pytest.mark.parametrize("method", ["mps", "ls", "wls", "cvm", "ad"])
def test_a_distance_is_its_single_fit(method):
    estimators = {
        "batch": study.Distance(method),
        "single": lambda data: lb.estimate(data, "weibull", method).params,
    }
    scheme = study.ProgressiveHybrid([2, 0, 0, 0, 0, 0, 0, 0, 4], time=0.9)
    assert_alike(run(estimators, scheme=scheme, quantities=B10, replications=3), "batch", "single")


@pytest.mark.parametrize("priors", [None, {"shape": "gamma(1, 4)", "scale": "jeffreys"}])
def test_lindley_is_its_single_fit(priors):
    def single(data):
        found = lb.lindley(data, "weibull", priors)
        return found.params | {"B10": found.quantile(0.1)}

    table = run([study.Lindley(priors), single], scheme=study.TypeI(1.1), quantities=B10)
    assert_alike(table, "Lindley", "single", rtol=1e-3)


def test_lindley_fails_where_it_leaves_the_parameter_space():
    """Its estimate is the MLE times 1 + (a − b·MLE) / n, which is below 0 if the total is below 4."""
    lindley = study.Lindley({"rate": "gamma(1, 5)"})
    (row,) = run(lindley, "exponential", {"rate": 1}, 4, replications=1000).itertuples()
    assert abs(row.failed / 1000 - stats.gamma(4).cdf(4)) < REACH * 0.5 / 1000**0.5


@pytest.mark.slow
def test_the_bootstrap_t_is_exact_for_a_type_ii_exponential():
    kinds = {kind: study.MLE(kind, resamples=39) for kind in ("bootstrap-t", "bootstrap")}
    kinds["mps"] = study.Distance("mps", "bootstrap-t", resamples=39)
    table = run(
        kinds, "exponential", {"rate": 3}, scheme=study.TypeII(2), level=0.5, replications=60
    )
    assert (abs(table["coverage"][[0, 2]] - 0.5) < REACH * 0.5 / 60**0.5).all()
    # An estimate is the rate over a gamma variable, whose quartiles give the two lengths.
    low, high = stats.gamma(2, scale=0.5).ppf([0.25, 0.75])
    ratios = (table["length"] / table["mean"])[:2]
    assert list(ratios) == pytest.approx([high - low, 1 / low - 1 / high], rel=0.2)


@pytest.mark.parametrize("kind", ["I", "II"])
def test_hybrid_schemes_against_a_test_that_is_played_out(kind):
    removed, time, sets = [2, 0, 1, 3], 0.6, 1500
    rng, played = np.random.default_rng(0), []
    for _ in range(sets):
        alive, ages, failures, now = list(rng.exponential(size=10)), 0.0, 0, 0.0
        while alive:
            done = failures >= len(removed)
            if min(alive) > time and (kind == "I" or done):
                ages += len(alive) * max(time, now)
                break
            alive.remove(now := min(alive))
            failures += 1
            last = len(removed) - (kind == "II")
            gone = removed[failures - 1] if failures <= last else 0
            ages, alive = ages + (1 + gone) * now, alive[gone:]
        played.append((failures, ages))
    life = lb.family("exponential")(rate=1)
    found = draw(study.ProgressiveHybrid(removed, time=time, kind=kind), life, 10, sets, rng)
    assert (found.count.sum(axis=1) == 10).all()
    drawn = (found.failed * found.count).sum(axis=1), (found.time * found.count).sum(axis=1)
    for one, other in zip(drawn, np.transpose(played), strict=True):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > 1e-4
    plain = draw(study.Hybrid(4, time=time, kind=kind), life, 10, sets, rng)
    binomial, stop = stats.binom(10, life.cdf(time)), np.minimum if kind == "I" else np.maximum
    failures = plain.failed.sum(axis=1)
    expected = binomial.expect(lambda k: stop(k, 4))
    assert abs(failures.mean() - expected) < REACH * stats.sem(failures)


def test_an_own_scheme_with_intervals_serves_every_estimator():
    def laplace(data):
        return lb.tierney_kadane(data, "weibull").params

    table = run([study.MLE(), mle, study.TierneyKadane(), laplace], scheme=inspected)
    assert set(table["scheme"]) == {"inspected"}
    assert_alike(table, "MLE", "mle", ("mean", "mse", "length", "coverage"))
    assert_alike(table, "TierneyKadane", "laplace", rtol=1e-3)
    with pytest.raises(lb.InputError, match="only to an interval"):
        run(study.Distance("ls"), scheme=inspected)


@pytest.mark.slow
def test_own_functions_give_the_same_on_workers():
    def jittered(data, rng):
        return {"rate": rng.uniform(1, 2) / data.lower.mean()}

    design = [jittered, study.MLE()], "exponential", {"rate": 1}, [5, 6]
    one, two = (run(*design, scheme=inspected, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_a_changed_function_never_reuses_a_checkpoint(tmp_path, monkeypatch):
    def reused(estimator=mle, **options):
        return run(estimator, checkpoints=tmp_path / "cells", **options).attrs["cells_reused"]

    def from_file(data):
        return {"shape": float(file.read_text()), "scale": 1}

    def stopped(lives, rng):
        return lb.Lifetimes(lives * float(file.read_text()))

    def imported(data):
        import own_helper

        return {"shape": own_helper.shape(data), "scale": 1}

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "number"
    for text, expected in (("2", 0), ("2", 1), ("3", 0)):
        file.write_text(text)
        assert reused(from_file) == reused(study.MLE(), scheme=stopped) == expected
        # These changes show in no sample that is tried.
        source = f"def shape(data):\n    return 1 + {text} * (data.lower.max() > 50)"
        (tmp_path / "own_helper.py").write_text(source)
        sys.modules.pop("own_helper", None)
        assert reused(imported) == expected
        cached = functools.cache(sys.modules["own_helper"].shape)
        assert reused(lambda data, f=cached: {"shape": f(data), "scale": 1}) == expected


def test_failures_of_an_own_estimator_are_counted_and_mistakes_are_raised():
    def picky(data):
        return None if data.lower[0] > 1 else {"shape": 2, "scale": np.nan}

    table = run(picky, replications=300, quantities=B10)
    assert abs(table["failed"][0] / 300 - np.exp(-1)) < REACH * 0.5 / 300**0.5
    assert list(table["used"][1:]) == [0, 0]
    with pytest.raises(ZeroDivisionError, match="raised by the estimator 'your estimator'"):
        run(lambda data: 1 / 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: run(lambda data: {"shape": 1}), "gave no scale"),
        (lambda: run(lambda data: {"shape": 1, "scal": 1}), "Did you mean 'scale'"),
        (lambda: run(lambda data: {"shape": (1, 2), "scale": 1}), "estimate, lower, upper"),
        (lambda: run(lambda data: 3), "must be a dict"),
        (lambda: run(study.MLE), r"such as lb.study.MLE\(\)"),
        (lambda: run(study.MLE(), scheme=lambda lives: lives), r"function \(lives, rng\)"),
        (lambda: run(study.MLE(), scheme=lambda lives, rng: lives), "must return Lifetimes"),
        (lambda: run(study.MLE("bootstrap", resamples=10)), "39 or more"),
        (lambda: run(study.MLE(), scheme=study.Hybrid(20, time=1)), "from 1 to 15"),
        (lambda: study.Hybrid(time=1), "Hybrid needs either"),
        (lambda: study.Hybrid(3, time=1, kind=2), "Choose from: I, II"),
        (lambda: study.Distance("mps", "wald"), "Choose from: bootstrap"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(lb.InputError, match=words):
        call()


@pytest.mark.slow
def test_four_parameters_reach_the_heights_of_single_fits():
    truth = {"shape": 1.5, "scale": 1, "a": 2, "b": 0.5}
    cell = cells_of("kumaraswamy(weibull)", truth, 50, study.MLE(), None, (), None, 0.95, 16, 0)[0]
    batch = cell.batch(0)
    # Rounding makes a likelihood of 1 at a shape of 1e22, where some climbs end.
    assert optimum(batch, None).peak.value.max() < -20
    found = optimum(batch, "cvm")
    for i in range(3):
        single = closest(batch.specification(i, None), "cvm")
        assert found.peak.value[i] == pytest.approx(single.peak.value[0], abs=1e-3)
        assert found.inside[i] == (single.ridges is None)


def test_a_generated_family_serves_the_bayesian_estimators():
    estimators = {
        "Lindley": study.Lindley(),
        "lindley": lambda data: lb.lindley(data, "exponentiated(exponential)").params,
        "TK": study.TierneyKadane(),
        "tk": lambda data: lb.tierney_kadane(data, "exponentiated(exponential)").params,
    }
    table = run(estimators, "exponentiated(exponential)", {"rate": 1, "power": 2}, replications=2)
    assert_alike(table, "Lindley", "lindley", rtol=1e-3)
    assert_alike(table, "TK", "tk")
