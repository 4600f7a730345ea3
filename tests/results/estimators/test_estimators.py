import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb

L, P = lb.losses, lb.priors
EIGHT = [
    *(L.Squared(), L.Quadratic(), L.Weighted(), L.Precautionary()),
    *(L.DeGroot(), L.Linex(c=1), L.Entropy(t=2), L.NonLinex(c=1)),
]
# From the Burr X posterior's alternating sums in 150-digit arithmetic.
HIGH_PRECISION = {
    P.Jeffreys(): "1.5019503322 1.4706409429 1.4862888873 1.5097674676 "
    "1.5176252885 1.4903053717 1.4784442129 1.4980686787",
    P.ChiSquared(3): "1.5135936425 1.4825075611 1.4980440038 1.5213551649 "
    "1.5291564873 1.5019414433 1.4902555360 1.5097095761",
    P.Exponential(0.8): "1.4988237035 1.4679066671 1.4833586834 1.5065428432 "
    "1.5143017374 1.4873473577 1.4756124495 1.4949982549",
    P.Gamma(3, 0.8): "1.5297927945 1.4988237035 1.5143017374 1.5375252970 "
    "1.5452968842 1.5180599020 1.5065428432 1.5258818303",
}
DEFINITIONS = [
    (L.Squared(), lambda d, x: (d - x) ** 2),
    (L.Absolute(), lambda d, x: np.abs(d - x)),
    (L.Quadratic(), lambda d, x: (1 - d / x) ** 2),
    (L.Weighted(), lambda d, x: (d - x) ** 2 / x),
    (L.Precautionary(), lambda d, x: (d - x) ** 2 / d),
    (L.DeGroot(), lambda d, x: (1 - x / d) ** 2),
    (L.Linex(-0.7), lambda d, x: np.exp(-0.7 * (d - x)) + 0.7 * (d - x) - 1),
    (L.Entropy(2), lambda d, x: (d / x) ** 2 - 2 * np.log(d / x) - 1),
    (
        L.NonLinex(2, exact=True),
        lambda d, x: np.exp(2 * (d - x)) + 2 * (d - x) ** 2 - 2 * (d - x) - 1,
    ),
]


def gamma_posterior(a, b):
    """A fit whose rate is Gamma(a, b)."""
    data = lb.Lifetimes(b / 2, 0)
    return lb.fit(data, "exponential", {"rate": P.Gamma(a, b / 2)}, method="quadrature")


@pytest.mark.parametrize("prior", HIGH_PRECISION)
def test_the_burr_x_table(prior):
    x = np.sqrt(-np.log(1 - ((np.arange(1, 41) - 0.5) / 100) ** (1 / 1.5))).round(4)
    data = lb.Lifetimes.type2(x, n=100)
    fit = lb.fit(data, "burr_x", {"shape": prior}, {"rate": 1}, method="quadrature")
    expected = [float(value) for value in HIGH_PRECISION[prior].split()]
    assert [fit.estimate("shape", loss) for loss in EIGHT] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("loss", "definition"), DEFINITIONS)
def test_each_estimate_minimises_its_loss(loss, definition):
    fit, exact = gamma_posterior(9, 4), stats.gamma(9, scale=1 / 4)
    x = np.linspace(0.005, 14, 50_001)
    best = optimize.minimize_scalar(lambda d: definition(d, x) @ exact.pdf(x), bounds=(1, 4)).x
    assert fit.estimate("rate", loss) == pytest.approx(best, rel=2e-4)
    assert fit.estimate("rate", definition) == pytest.approx(best, rel=1.5e-3)


def test_zero_one_and_a_tiny_linex():
    fit = gamma_posterior(9, 4)
    assert fit.estimate("rate", L.ZeroOne()) == pytest.approx(2, rel=3e-3)
    assert fit.estimate("rate", L.Linex(1e-9)) == pytest.approx(9 / 4, rel=1e-8)
    assert fit.estimate(fit.reliability(1), L.Weighted()) == pytest.approx((3 / 4) ** 9)


@pytest.mark.parametrize(
    "loss", [L.Quadratic(), L.Entropy(2), L.Linex(-5), lambda d, x: (d - x) ** 2 / x**3]
)
def test_an_estimate_that_does_not_exist_is_refused(loss):
    with pytest.raises(lb.NoEstimateError, match="does not exist"):
        gamma_posterior(1.5, 4).estimate("rate", loss)


def test_bad_losses(fans_fit):
    with pytest.raises(lb.InputError, match="c of Linex is 0"):
        L.Linex(0)
    with pytest.raises(lb.InputError, match="can be negative"):
        fans_fit.estimate(lambda shape: shape - 1, L.Entropy())
    with pytest.raises(lb.InputError, match=r"lb\.losses"):
        fans_fit.estimate("shape", "linex")


def test_tierney_kadane_on_the_guinea_pigs():
    found = lb.tierney_kadane(lb.datasets.load("guinea_pigs"), **lb.papers.MODI_WEIBULL)
    values = [*found.params.values(), found.reliability(70), found.hazard(70)]
    assert values == pytest.approx([2.16464, 245.858, 0.564906, 0.013884], rel=3e-5)


def test_tierney_kadane_has_its_closed_form_for_a_gamma(fans):
    found = lb.tierney_kadane(fans, "exponential", {"rate": P.Gamma(1, 1e4)})
    a, b = 13, 1e4 + fans.lower.sum()
    assert found.estimate("rate") == pytest.approx(
        a ** (a + 0.5) / (a - 1) ** (a - 0.5) / np.e / b, rel=1e-6
    )
    with pytest.raises(lb.NoEstimateError, match="above 0"):
        found.estimate(lambda rate: -rate)


def test_tierney_kadane_of_a_real_parameter_and_at_a_bound(repairs):
    priors = dict.fromkeys(("mu", "sigma"), P.Jeffreys())
    mean = lb.tierney_kadane(repairs, "lognormal", priors).params["mu"]
    assert mean == pytest.approx(np.log(repairs.times).mean(), abs=1e-5)
    with pytest.raises(lb.NoEstimateError, match="peak inside"):
        lb.tierney_kadane(repairs, "exponential", {"rate": P.Uniform(0, 0.1)}).estimate("rate")
