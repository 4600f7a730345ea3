import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

P = lb.priors


def test_the_closed_form_for_an_exponential(fans):
    r, total, a, b = 12, fans.count @ fans.lower, 3, 2e4
    found, rate = lb.lindley(fans, "exponential", {"rate": P.Gamma(a, b)}), r / total
    variance = rate**2 / r
    shift = ((a - 1) / rate - b) * variance + r / rate**3 * variance**2
    assert found.params["rate"] == pytest.approx(rate + shift, rel=1e-5)
    expected = np.exp(-1e4 * rate) * (1 + 1e8 * variance / 2 - 1e4 * shift)
    assert found.reliability(1e4) == pytest.approx(expected, rel=1e-5)


def test_the_papers_sum_in_a_gammas_own_parameters(repairs):
    from scipy.special import polygamma

    priors = {"shape": P.Gamma(2, 1), "rate": P.Gamma(1.5, 2)}
    n, (k, _, scale) = repairs.units, stats.gamma.fit(repairs.times, floc=0)
    r = 1 / scale
    sigma = np.linalg.inv(n * np.array([[polygamma(1, k), -1 / r], [-1 / r, k / r**2]]))
    third = np.zeros((2, 2, 2))
    third[0, 0, 0], third[1, 1, 1] = -n * polygamma(2, k), 2 * n * k / r**3
    third[0, 1, 1] = third[1, 0, 1] = third[1, 1, 0] = -n / r**2
    shift = sigma @ [1 / k - 1, 0.5 / r - 2] + np.einsum("ijk,ij,kl->l", third, sigma, sigma) / 2
    found = lb.lindley(repairs, "gamma", priors)
    assert np.array([*found.params.values()]) - [k, r] == pytest.approx(shift, rel=1e-3)
    bend = np.array([[0, -1 / r**2], [-1 / r**2, 2 * k / r**3]])
    mean = k / r + (bend * sigma).sum() / 2 + shift @ [1 / r, -k / r**2]
    assert found.mean_life() == pytest.approx(mean, rel=1e-5)


def test_its_error_falls_with_the_square_of_the_size():
    x, priors = [0.4, 0.9, 1.3, 1.8, 2.9], {"shape": P.Gamma(2, 1), "scale": P.Gamma(3, 1)}
    errors = []
    for copies in (16, 64):
        data = lb.Lifetimes(x, [1, 1, 0, 1, 1], copies)
        exact = lb.fit(data, "weibull", priors, method="quadrature", check=False)
        errors.append(lb.lindley(data, "weibull", priors).params["shape"] - exact.estimate("shape"))
    assert round(np.log(errors[0] / errors[1]) / np.log(4)) == 2  # the MLE's is 1


def test_a_regression_agrees_with_tierney_and_kadane():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 300))
    data = lb.Lifetimes(rng.weibull(2, 300) * np.exp(x[0]), covariates={"a": x[0], "b": x.sum(0)})
    found, twin, mle = (
        f(data, "weibull", formula="a + b").params for f in (lb.lindley, lb.tierney_kadane, lb.mle)
    )
    assert abs(found["shape"] - twin["shape"]) < 0.03 * abs(mle["shape"] - twin["shape"])


def test_where_the_expansion_fails():
    x = [1.0, 2, 3, 4]
    with pytest.raises(lb.NoEstimateError, match=r"gives -.* for rate"):
        lb.lindley(x, "exponential", {"rate": P.Gamma(1, 30)})
    with pytest.raises(lb.NoEstimateError, match="rule that out"):
        lb.lindley(x, "exponential", {"rate": P.Uniform(0, 0.1)})
    with pytest.raises(lb.NoEstimateError, match="on a boundary"):
        lb.lindley(x, "lomax")
    with pytest.warns(lb.AnalysisWarning, match="doubtful"):
        found = lb.lindley(x, "exponential", {"rate": P.Gamma(12, 1)})
    with pytest.raises(lb.NoEstimateError, match=r"R\(3\).*from 0 to 1"):
        found.reliability(3)
