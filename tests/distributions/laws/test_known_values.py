"""Closed forms, published values, and other libraries' versions of the same families."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import lifebayes as lb
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN, families, family
from lifebayes.distributions.properties.expectation import expected
from tests.distributions.formulas import mp, ordinary

SCIPY = {
    "lomax": lambda alpha, lam: stats.lomax(alpha, scale=1 / lam),
    "compound_rayleigh": lambda alpha, beta, lam: stats.burr12(lam, alpha, 0, beta ** (-1 / lam)),
    "burr_x": lambda shape, rate: stats.exponweib(shape, 2, scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "exponentiated_exponential": lambda shape, rate: stats.exponweib(shape, 1, scale=1 / rate),
    "burr_xii": lambda alpha, beta: stats.burr12(beta, alpha),
    "exponential_power": lambda alpha, lam: stats.exponpow(alpha, scale=1 / lam),
    "exponentiated_weibull": lambda alpha, theta: stats.exponweib(theta, alpha),
    "birnbaum_saunders": lambda alpha, beta: stats.fatiguelife(alpha, scale=beta),
    "gompertz": lambda alpha, theta: stats.gompertz(theta / alpha, scale=1 / alpha),
    "inverse_gaussian": lambda mu, lam: stats.invgauss(mu / lam, scale=lam),
    "inverse_weibull": lambda beta, lam: stats.invweibull(beta, scale=lam),
    "generalized_gamma": lambda mu, sigma, q: stats.gengamma(
        q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q)
    ),
}
BUGS = {
    "dburrX": "burr_x",
    "dburrXII": "burr_xii",
    "dexp.power": "exponential_power",
    "dexp.weib": "exponentiated_weibull",
    "dext.exp": "extended_exponential",
    "dext.weib": "extended_weibull",
    "dflex.weib": "flexible_weibull",
    "dbs": "birnbaum_saunders",
    "dweib.modified": "modified_weibull",
    "dgen.exp": "exponentiated_exponential",
    "dgp.weib": "generalized_power_weibull",
    "dgpz": "gompertz",
    "dinv.gauss": "inverse_gaussian",
    "dinv.weib": "inverse_weibull",
    "dlin.fr": "linear_failure_rate",
    "dlogistic.exp": "logistic_exponential",
    "dlog.logis": "loglogistic",
    "dgen.cpd.rayleigh": "compound_rayleigh",
    "dexp": "exponential",
    "dgamma": "gamma",
}


@pytest.mark.parametrize("name", SCIPY)
def test_agrees_with_scipy(name):
    ours, theirs = family(name)(*ordinary(name)), SCIPY[name](*ordinary(name))
    q = np.array([0.001, 0.2, 0.5, 0.99])
    t = theirs.ppf(q)
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        assert_allclose(getattr(ours, method)(t), getattr(theirs, method)(t), rtol=1e-10)
    assert_allclose([ours.ppf(q), ours.isf(1 - q)], [t, t], rtol=1e-10)
    assert_allclose(ours.stats("mv"), theirs.stats("mv"), rtol=1e-7)  # SciPy may integrate
    assert ours.support() == theirs.support()


def test_bugs_names():
    assert {family(name).bugs: name for name in BUILT_IN if family(name).bugs} == BUGS
    assert {bugs: family(bugs).name for bugs in BUGS} == BUGS


def test_names_ignore_case_and_separators():
    assert family("Log-Logistic") is family("loglogistic") is family(family("DLOG_LOGIS"))
    assert families()[: len(BUILT_IN)] == list(BUILT_IN)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("weibul", "Did you mean 'weibull'"),
        ("dweib", "Use weibull"),
        ("dlnorm", "Use lognormal"),
        ("dggamma", "use generalized_gamma"),
        ("dgumbel", "whole line"),
        ("dlog.weib", "whole line"),
    ],
)
def test_other_names_get_advice(name, message):
    with pytest.raises(InputError, match=message):
        family(name)


def test_far_tail():
    assert family("weibull")(3, 1).logsf(10) == pytest.approx(-1000, rel=1e-13)
    assert family("gamma")(2, 1).logsf(800) == pytest.approx(np.log(801) - 800, rel=1e-13)


def test_missing_moments_are_infinite():
    d = family("lomax")(alpha=[0.5, 1, 1.001, 2, 3], lam=1)
    assert_allclose(d.mean(), [np.inf, np.inf, 1000, 1, 0.5])
    assert_allclose(d.var(), [np.inf] * 4 + [0.75])
    assert_allclose(d.mean_residual_life(2), 3 * d.mean())


def test_moments_that_barely_exist():
    lam = np.array([1, 1.00001, 1.01])  # with alpha = 1 this is a Lomax
    assert_allclose(family("extended_lomax")(1, lam).mean(), [np.inf, 1e5, 100], rtol=1e-8)


@pytest.mark.parametrize("shape", [3, 30, 1e3, 1e6])
def test_central_moments_do_not_cancel_at_large_shapes(shape):
    m1, m2, m3, m4 = (mp.gamma(1 + k / mp.mpf(shape)) for k in (1, 2, 3, 4))
    var = m2 - m1**2
    skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / var**1.5
    kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / var**2 - 3
    wanted = [float(x) for x in (25 * var, skewness, kurtosis)]
    assert_allclose(family("weibull")(shape, 5).stats("vsk"), wanted, rtol=1e-8)
    assert_allclose(family("gamma")(shape, 5).stats("mv"), [shape / 5, shape / 25], rtol=1e-9)
    spread = np.exp(shape**-2.0) * np.expm1(shape**-2.0)
    assert_allclose(family("lognormal")(0, 1 / shape).var(), spread, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_shape_of_a_distribution_does_not_depend_on_its_unit(unit):
    for name, params in (("weibull", (2,)), ("birnbaum_saunders", (0.5,))):
        plain, other = family(name)(*params, 1), family(name)(*params, unit)
        assert_allclose(other.stats("sk"), plain.stats("sk"), rtol=1e-9)
        assert_allclose(other.std() / unit, plain.std(), rtol=1e-9)


def test_modes_and_residual_lives_in_closed_form():
    assert_allclose(family("gamma")([0.999, 1, 1.01, 9], 2).mode(), [0, 0, 0.005, 4], rtol=1e-6)
    assert_allclose(family("extended_lomax")([7, 1.2], 2).mode(), [np.sqrt(2) - 1, 0], rtol=1e-6)
    assert family("modified_weibull")(1e-90, 0.999, 1).mode() == 0  # a weak pole, and a hump
    age = np.array([0, 1, 30, 1e3, 1e6, 1e100])
    wanted = np.sqrt(np.pi) / 2 * special.erfcx(age)
    assert_allclose(family("weibull")(2, 1).mean_residual_life(age), wanted, rtol=1e-9)


@settings(max_examples=50)
@given(
    st.sampled_from(["gamma", "inverse_gaussian", "modified_weibull"]),
    st.floats(-2, 4),
    st.floats(-30, 30),
)
def test_numerical_quantiles_never_miss(name, log_shape, log_unit):
    shape, unit = 10**log_shape, 10**log_unit
    params = {
        "gamma": (shape, unit),
        "inverse_gaussian": (unit, shape * unit),
        "modified_weibull": (1, shape, unit),
    }
    d, u = family(name)(*params[name]), np.linspace(-230, 9, 500)
    with np.errstate(all="ignore"):
        assert_allclose(inner(d).law.log_cumhaz(inner(d).log_time(u)), u, rtol=1e-9, atol=1e-9)


def test_an_expectation_that_does_not_settle_says_so():
    with pytest.warns(AnalysisWarning, match="did not settle"):
        expected(lambda log_x, log_w: np.exp(log_w) * np.abs(log_x - 0.123) ** -0.5, np.True_)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.ppf(10), "Write 10% as 0.1"),
        (lambda d: d.interval(95), "between 0 and 1"),
        (lambda d: d.moment(-1), "order is -1"),
        (lambda d: d.stats("x"), "letters from"),
        (lambda d: d.rvs(size=()), "must cover"),
        (lambda d: d.rvs(size=3), "must cover"),
        (lambda d: d.ageing_class(), "scalar parameters"),
        (lambda d: family("weibull")([1, 2], [1, 2, 3]), "do not broadcast"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(family("weibull")([1, 2], 1))


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("exponentiated", ()),
        ("kumaraswamy", (1,)),
        ("beta_g", (1,)),
        ("gamma_g", ()),
        ("topp_leone", ()),
    ],
)
def test_a_huge_shape_under_a_tiny_power_is_the_power_law(name, more):
    life = lb.family(f"{name}(weibull)")(3e18, 2, 1e-18, *more)
    np.testing.assert_allclose(
        life.pdf([0.5, 1.5]), stats.powerlaw(3, scale=2).pdf([0.5, 1.5]), 1e-9
    )
