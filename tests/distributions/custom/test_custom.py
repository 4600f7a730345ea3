import math

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lifebayes as lb
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import families, family
from lifebayes.distributions.custom.define import define_family
from lifebayes.distributions.family import REGISTER

KINDS = {"k": "shape", "s": "scale"}


def weibull(t, k, s):
    return (t / s) ** k


# Each copy of a built-in family: its name, kinds and formula. Together they use every function.
COPIES = [
    ("weibull", KINDS, {"cumulative_hazard": weibull}),
    ("weibull", KINDS, {"cdf": lambda t, k, s: -np.expm1(-(2 ** (k * np.log(t / s) / np.log(2))))}),
    ("loglogistic", KINDS, {"cumulative_hazard": lambda t, k, s: np.log1p((t / s) ** k)}),
    ("loglogistic", KINDS, {"cdf": lambda t, k, s: 1 / (1 + (s / t) ** k)}),
    (
        "loglogistic",
        KINDS,
        {"cumulative_hazard": lambda t, k, s: np.logaddexp(0, k * (np.log(t) - np.log(+s)))},
    ),
    (
        "weibull",
        KINDS,
        {"cumulative_hazard": lambda t, k, s: np.square(np.sinh(np.arcsinh(np.sqrt(t / s)))) ** k},
    ),
    (
        "lognormal",
        {"m": "log_scale", "v": "shape"},
        {"cdf": lambda t, m, v: special.erfc(np.log(np.exp(m) / t) / v / np.sqrt(2)) / 2},
    ),
]


@pytest.fixture(autouse=True)
def register_is_restored():
    before = dict(REGISTER)
    yield
    REGISTER.clear()
    REGISTER.update(before)


@pytest.mark.parametrize(("name", "kinds", "formula"), COPIES)
def test_a_copy_equals_the_built_in_family(name, kinds, formula):
    ours, theirs = define_family("mine", kinds, **formula)(3.3, 0.7), family(name)(3.3, 0.7)
    q = np.array([1e-9, 0.1, 0.5, 0.999])
    t = theirs.ppf(q)
    for method in ("logpdf", "logsf", "logcdf", "hazard"):
        assert_allclose(getattr(ours, method)(t), getattr(theirs, method)(t), rtol=1e-10)
    assert_allclose(ours.ppf(q), t, rtol=1e-10)
    rtol = 1e-6 if "cdf" in formula else 1e-9  # a CDF loses the far tail
    assert_allclose(ours.mean(), theirs.mean(), rtol=rtol)
    assert_allclose(ours.mean_residual_life(t[2]), theirs.mean_residual_life(t[2]), rtol=rtol)
    assert_allclose(ours.mode(), theirs.mode(), rtol=1e-5)
    assert ours.ageing_class()[0] == theirs.ageing_class()[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "kinds", "formula"), COPIES[4:]
)  # the papers' families have the rest
def test_a_copy_equals_the_built_in_class_with_its_gradients(name, kinds, formula, uncompiled):
    t, *params = inputs = [pt.dvector() for _ in range(3)]
    found = []
    for made in (define_family("mine", kinds, **formula), family(name)):
        rv = made.pymc.dist(*params)
        total = pm.logp(rv, t) + 2 * pm.logccdf(rv, t)
        run = pytensor.function(inputs, [total, *pt.grad(total.sum(), inputs)])
        found.append(run(family(name)(3.3, 0.7).ppf([1e-6, 0.4, 0.99]), [3.3] * 3, [0.7] * 3))
    assert_allclose(*found, rtol=1e-10)


def test_heavy_tails_keep_their_moments_where_the_formula_overflows():
    def burr(t, alpha, beta):
        return alpha * np.log1p(t**beta)

    made = define_family("mine", {"alpha": "shape", "beta": "shape"}, cumulative_hazard=burr)
    params = [0.3, 0.25, 1.01, 0.101], [3, 4, 1, 10]
    assert_allclose(made(*params).mean(), family("burr_xii")(*params).mean(), rtol=1e-8)
    made = define_family("mine", KINDS, cdf=lambda t, k, s: 1 / (1 + (s / t) ** k))
    wanted = family("loglogistic")([0.9, 1, 1.2], 2).mean()
    assert_allclose(made([0.9, 1, 1.2], 2).mean(), wanted, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_model_unpickles_where_the_family_was_never_defined(uncompiled):
    made = define_family("mine", KINDS, cumulative_hazard=lambda t, k, s: (t / s) ** k)
    saved = cloudpickle.dumps(made.pymc.dist(2, 3, size=4))
    del REGISTER["mine"]
    rv, built_in = cloudpickle.loads(saved), family("weibull").pymc.dist(2, 3, size=4)
    assert_allclose(pm.logp(rv, 1.5).eval(), pm.logp(built_in, 1.5).eval())
    assert_allclose(pm.draw(rv, random_seed=1), pm.draw(built_in, random_seed=1), rtol=1e-10)


def test_defining_again_replaces():
    first = define_family("my_own", KINDS, cumulative_hazard=weibull)
    second = define_family("MyOwn", KINDS, cumulative_hazard=lambda t, k, s: 2 * (t / s) ** k)
    assert family("my_own") is second
    assert "my_own" not in families()
    assert inner(first).fingerprint() != inner(second).fingerprint()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda t, k, s: -((t / s) ** k), "is negative"),
        (lambda t, k, s: (s / t) ** k, "it must never fall"),
        (lambda t, k, s: 1 + (t / s) ** k, "at t = 0; it must give 0"),
        (lambda t, k, s: k * t / (s + t), "survive for ever"),
        (lambda t, k, s: -k * np.log1p(-t / s), "must be valid for every t > 0"),
        (lambda t, k, s: np.log(-t * k / s), "is not a number"),
        (lambda t, k, s: t / s, "does not use k"),
        (lambda t, k, s: k / s, "does not depend on t"),
        (lambda t, k, s: (t * s) ** k, "wrong kind"),
        (lambda t, k: t**k, r"function of \(t, k, s\)"),
        (lambda t, k, s: np.floor(t / s) * k, "cannot use floor.*arctan.*betainc"),
        (lambda t, k, s: special.gammainc(t / s, k), "a shape that depends on t"),
        (lambda t, k, s: math.exp(t / s) * k, "the math module"),
        (lambda t, k, s: np.clip(t, k, s), "cannot use clip"),
        (lambda t, k, s: t / s if k else t, "`if`"),
    ],
)
def test_a_bad_formula_is_refused_and_not_registered(formula, message):
    with pytest.raises(InputError, match=message):
        define_family("mine", KINDS, cumulative_hazard=formula)
    assert "mine" not in families()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "Weibull"}, "is a built-in family"),
        ({"name": "dgpz"}, "is a built-in family"),
        ({"name": "my own"}, "cannot be a name"),
        ({"parameters": {"k": "shape", "size": "scale"}}, "cannot be a name"),
        ({"parameters": ["k", "s"]}, "must give each name a kind"),
        ({"parameters": {"k": "shape", "s": "scales"}}, "Did you mean 'scale'"),
        ({"parameters": {"k": (1, np.inf), "s": "scale"}}, "two finite ends"),
        ({"parameters": {"k": "real", "s": "scale"}}, "At k=-0.6"),
        ({"cdf": weibull}, "exactly one"),
        ({"cumulative_hazard": None}, "exactly one"),
        ({"cumulative_hazard": None, "cdf": lambda t, k, s: np.exp(-((t / s) ** k))}, "CDF of"),
    ],
)
def test_a_bad_declaration_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        define_family(
            **{"name": "mine", "parameters": KINDS, "cumulative_hazard": weibull} | change
        )


def cdf(t, k, s):
    return -np.expm1(-weibull(t, k, s))


def alpha_power(t, k, s, a):
    return (a ** cdf(t, k, s) - 1) / (a - 1)


def by_identities(t, k, s, a):
    """F = G^a the long way round, to try the other functions."""
    angle = np.arctan(np.tan(np.arccos(np.cos(1 + t / (s + t))) - 1))
    g = (
        np.arcsin(np.sin(cdf(t, k, s)))
        * np.tanh(angle + 1)
        * np.cosh(angle + 1)
        / np.sinh(angle + 1)
    )
    one = np.exp(special.betaln(a, 2) - special.gammaln(a) + special.gammaln(a + 2))
    return g**a * one * (1 + special.erf(angle)) / 2 / special.ndtr(angle * np.sqrt(2))


# As an author would write them: the built-in twin, the third parameter's kind and values, a formula.
PAPERS = [
    (
        "alpha_power(weibull)",
        "shape",
        [1, 1 + 1e-12, 0.9993, 1.0019, 1.0021, 3],
        {"cdf": alpha_power},
    ),
    (
        "transmuted(weibull)",
        (-1, 1),
        [-0.9, 0, 0.5],
        {"cdf": lambda t, k, s, a: (1 + a) * cdf(t, k, s) - a * cdf(t, k, s) ** 2},
    ),
    (
        "gamma_g(weibull)",
        "shape",
        [0.4, 3],
        {"cdf": lambda t, k, s, a: special.gammainc(a, weibull(t, k, s))},
    ),
    (
        "gamma_g(weibull)",
        "shape",
        [0.4, 3],
        {"cumulative_hazard": lambda t, k, s, a: -np.log(special.gammaincc(a, weibull(t, k, s)))},
    ),
    (
        "exponentiated(weibull)",
        "shape",
        [0.4, 3],
        {"cdf": lambda t, k, s, a: special.betainc(a, 1, cdf(t, k, s))},
    ),
    ("exponentiated(weibull)", "shape", [0.4, 3], {"cdf": by_identities}),
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("twin", "kind", "values", "formula"), PAPERS)
def test_a_family_from_a_paper_equals_its_generator(twin, kind, values, formula, uncompiled):
    mine, inputs = (
        define_family("mine", KINDS | {"a": kind}, **formula),
        [pt.dvector() for _ in range(4)],
    )
    points = np.array([(t, 1.3, 0.7, a) for t in (0.05, 0.6, 2.0) for a in values]).T
    found = []
    for made in (mine, lb.family(twin)):
        rv, d = made.pymc.dist(*inputs[1:]), made(*points[1:])
        total = pm.logp(rv, inputs[0]) + 2 * pm.logccdf(rv, inputs[0])
        run = pytensor.function(inputs, [total, *pt.grad(total.sum(), inputs)])
        found.append([*run(*points), d.logpdf(points[0]), d.logsf(points[0]), d.ppf(0.3)])
    assert_allclose(*found, rtol=1e-8, atol=1e-8)


def test_singularities_at_zero_and_where_two_parameters_meet():
    def two_stages(t, a, b):
        return 1 - (a * np.exp(-b * t) - b * np.exp(-a * t)) / (a - b)

    t = np.array([0.1, 1, 3])
    made = define_family("mine", {"a": "rate", "b": "rate"}, cdf=two_stages)
    assert_allclose(made(2, 2).logpdf(t), family("gamma")(2, 2).logpdf(t), rtol=1e-9)

    def poisson(t, m, v, c):
        return np.expm1(c * np.exp(special.log_ndtr((np.log(t) - m) / v))) / np.expm1(c)

    made = define_family("mine", {"m": "log_scale", "v": "shape", "c": "real"}, cdf=poisson)
    c = np.c_[[-3, -1e-9, 0, 2]]
    twin = lb.family("alpha_power(lognormal)")(0.2, 0.8, np.exp(c))
    assert_allclose(made(0.2, 0.8, c).logpdf(t), twin.logpdf(t), rtol=1e-10)


def test_a_pole_is_not_bridged():
    with pytest.raises(InputError, match="At k=1, "):
        define_family(
            "mine", KINDS, cumulative_hazard=lambda t, k, s: t / s * (k - 1) / (k - 1) ** 3
        )
