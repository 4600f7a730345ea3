"""The distance estimators against their textbook formulas, minimised by SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb

METHODS = ["mps", "ls", "wls", "cvm", "ad"]


def textbook(method, law, x):
    n, u = len(x), law.cdf(x)
    i = np.arange(1, n + 1)
    if method == "mps":
        gaps = np.diff(np.r_[0, u, 1])
        return -np.log(np.where(np.r_[1, np.diff(x), 1] == 0, law.pdf(np.r_[x, 1]), gaps)).sum()
    if method == "ad":
        return -((2 * i - 1) * (np.log(u) + law.logsf(x[::-1]))).sum() / n
    if method == "cvm":
        return ((u - (2 * i - 1) / (2 * n)) ** 2).sum()
    weight = (n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) if method == "wls" else 1
    return (weight * (u - i / (n + 1)) ** 2).sum()


def weibull_minimum(criterion, start):
    def objective(p):
        return criterion(stats.weibull_min(np.exp(p[0]), scale=np.exp(p[1])))

    options = {"xatol": 1e-6, "fatol": 1e-10}
    return np.exp(
        optimize.minimize(objective, np.log(start), method="Nelder-Mead", options=options).x
    )


@pytest.mark.parametrize("method", METHODS)
def test_complete_data_with_ties(method, repairs):
    found, x = lb.estimate(repairs, "weibull", method), repairs.times
    expected = weibull_minimum(lambda law: textbook(method, law, x), [1, 3])
    assert list(found.params.values()) == pytest.approx(expected, rel=1e-5)
    law = stats.weibull_min(expected[0], scale=expected[1])
    assert found.loglik == pytest.approx(law.logpdf(x).sum(), abs=1e-3)
    assert found.quantile([0.1, 0.5]) == pytest.approx(law.ppf([0.1, 0.5]), rel=1e-4)
    assert found.mean_life() == pytest.approx(found.distribution().mean())
    ages, counts = np.unique(x, return_counts=True)
    counted = lb.estimate(lb.Lifetimes(ages[::-1] * 1e6, count=counts[::-1]), "weibull", method)
    assert list(counted.params.values()) == pytest.approx(expected * [1, 1e6], rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_progressive_test(method):
    x, removed = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35]), [0, 0, 3, 0, 3, 0, 0, 5]
    risk = 19 - np.r_[0, np.cumsum(np.add(removed, 1))[:-1]]
    mean, square = (np.cumprod(risk / (risk + k)) for k in (1, 2))
    limit = np.r_[1, np.cumprod(1 - 1 / risk)]
    step, middle = -np.diff(limit), 1 - (limit[1:] + limit[:-1]) / 2
    criteria = {
        "mps": lambda f: -np.log(np.diff(np.r_[0, f.cdf(x), 1])).sum() - f.logsf(x) @ removed,
        "ls": lambda f: ((f.sf(x) - mean) ** 2).sum(),
        "wls": lambda f: ((f.sf(x) - mean) ** 2 / (square - mean**2)).sum(),
        "cvm": lambda f: step @ (f.cdf(x) - middle) ** 2,
        "ad": lambda f: -step @ (middle * f.logcdf(x) + (1 - middle) * f.logsf(x)),
    }
    found = lb.estimate(lb.Lifetimes.progressive(x, removed), "weibull", method)
    expected = weibull_minimum(criteria[method], [1, 9])
    assert list(found.params.values()) == pytest.approx(expected, rel=1e-5)


def test_times_that_differ_in_the_last_digit_are_as_good_as_tied(repairs):
    x = repairs.times
    nudged = lb.estimate(x * (1 + 3e-16 * np.arange(len(x))), "weibull", "mps")
    assert nudged.params == pytest.approx(lb.estimate(x, "weibull", "mps").params, rel=1e-6)


def test_spacings_give_a_threshold_where_the_likelihood_has_no_bound():
    x = stats.weibull_min(0.7, 10, 5).ppf(np.arange(1, 31) / 31)  # so all spacings can be equal
    with pytest.raises(lb.NoEstimateError):
        lb.mle(x, "threshold(weibull)")
    found = lb.estimate(x, "threshold(weibull)", "mps").params
    assert found == pytest.approx({"threshold": 10, "shape": 0.7, "scale": 5}, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mps", "wls"])
def test_five_parameters_are_recovered_from_their_own_quantiles(method):
    truth = {"weight_1": 0.3, "shape_1": 1.5, "scale_1": 2, "shape_2": 5, "scale_2": 20}
    family = lb.family("mixture(weibull, weibull)")
    x = family(**truth).ppf(np.arange(1, 41) / 41)
    assert lb.estimate(x, family, method).params == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("method", ["mps", "cvm"])
def test_the_dead_on_arrival_are_a_jump(method):
    x = np.r_[np.zeros(40), stats.expon.ppf((np.arange(160) + 0.5) / 160)]
    found = lb.estimate(x, "doa(exponential)", method).params
    assert found == pytest.approx({"p_doa": 0.2, "rate": 1}, rel=0.02)


def test_a_boundary_and_a_ridge_are_named():
    x = stats.weibull_min(3).ppf(np.arange(1, 21) / 21)
    with pytest.warns(lb.AnalysisWarning, match="boundary.*alpha grows and lam falls"):
        found = lb.estimate(x, "lomax", "cvm")
    assert found.on_boundary
    assert found.params == {"alpha": np.inf, "lam": 0}
    limit = lb.estimate(x, "exponential", "cvm")
    assert found.reliability(1) == pytest.approx(limit.reliability(1), rel=1e-4)
    product = lb.define_family(
        "product", {"a": "shape", "b": "rate"}, cumulative_hazard=lambda t, a, b: a * b * t
    )
    with pytest.warns(lb.AnalysisWarning, match="do not identify a and b"):
        assert not lb.estimate(x, product, "ad").on_boundary


@pytest.mark.parametrize(
    ("data", "method", "words"),
    [
        ([1, 2, 3], "spacings", "Choose from: mps"),
        (lb.Lifetimes.from_intervals([1, 2, 3], [1, 2, 4]), "mps", "interval. Use lb.mle"),
        (lb.Lifetimes([1, 2, 3], entry=0.5), "ls", "3 entered late"),
        (lb.Lifetimes([1, 2, 3], right_truncation=5), "ad", "right-truncated"),
        (lb.Lifetimes([1, 2, 3], 0), "cvm", "No Cramér-von Mises estimate.*no failures"),
        (lb.Lifetimes([1, 2, 3], [1, 0, 0]), "ls", "2 or more different ages"),
        ([2, 2, 2], "mps", "no scatter"),
    ],
)
def test_refusals(data, method, words):
    with pytest.raises(lb.InputError, match=words):
        lb.estimate(data, "weibull", method)
