"""The generators as a user meets them. The conformance suite has their values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN
from lifebayes.distributions.operators.generator import GENERATORS
from lifebayes.distributions.properties.identifiability import tangles

NAMES = [generator.name for generator in GENERATORS]
TIMES = np.array([0.01, 0.4, 1.0, 2.5, 6.0])


@pytest.mark.parametrize("generator", NAMES)
def test_on_a_family_of_ones_own(generator):
    assert sorted(lb.generators.__all__) == sorted(NAMES)
    kinds = {"shape": "shape", "scale": "scale"}
    own = lb.define_family(
        "mine", kinds, cumulative_hazard=lambda t, shape, scale: (t / scale) ** shape
    )
    made, built_in = getattr(lb.generators, generator)(own), lb.family(f"{generator}(weibull)")
    assert made is lb.family(f"{generator.replace('_', '-').title()}(mine)")
    ours, theirs = (f(**inner(made).ordinary()) for f in (made, built_in))
    assert_allclose(ours.logpdf(TIMES), theirs.logpdf(TIMES), rtol=1e-12)
    assert_allclose([ours.mean(), ours.moment(2)], [theirs.mean(), theirs.moment(2)], rtol=1e-8)


def test_a_clash_of_names_gives_the_generator_a_prefix():
    assert lb.family("transmuted(lomax)").parameters == ("alpha", "lam", "transmuted_lam")
    assert lb.family("modi(lomax)").parameters[2:] == ("modi_alpha", "modi_beta")
    nested = lb.family("gamma_g(gamma_g(gamma_g(exponential)))")
    assert nested.parameters == ("rate", "a", "gamma_g_a", "gamma_g2_a")
    assert "gamma(gamma_g2_a, 1)" in nested.formula


def test_a_family_of_ones_own_may_have_a_generators_name():
    own = lb.define_family("topp_leone", {"r": "rate"}, cumulative_hazard=lambda t, r: r * t)
    assert lb.family("topp_leone") is own
    assert lb.family("topp_leone(topp_leone)").parameters == ("r", "a")


@pytest.mark.parametrize("generator", NAMES)
def test_the_base_is_a_sub_model_just_where_some_values_give_it(generator):
    whole, base = lb.family(f"{generator}(weibull)"), lb.family("weibull")
    neutral = dict.fromkeys(whole.parameters[2:], 0 if generator == "transmuted" else 1)
    same = np.allclose(whole(1.3, 2, **neutral).logsf(TIMES), base(1.3, 2).logsf(TIMES), rtol=1e-12)
    assert (("weibull", base, {}) in inner(whole).sub_models()) == same


def test_sub_models_of_nested_and_catalogue_families():
    def labels(text):
        return [label for label, _, _ in inner(lb.family(text)).sub_models()]

    whole = "exponentiated(kumaraswamy(lomax))"
    nested = [
        "kumaraswamy(lomax)",
        "exponentiated(lomax)",
        f"{whole} with b = 1",
        f"{whole} with a = 1",
    ]
    assert labels(whole) == nested
    assert labels("burr_x") == ["burr_x with shape = 1"]
    assert labels("weibull") == labels("cure(weibull)") == []


def test_a_huge_b_makes_beta_g_a_gamma_g():
    """With G = t / 1e14 nearly, b·G is a gamma variable."""
    d, limit = lb.family("beta_g(exponential)")(1e-14, 3.5, 1e14), stats.gamma(3.5)
    t = np.array([1e-9, 1, 4, 30, 500])
    for method in ("logpdf", "logsf", "logcdf"):
        assert_allclose(getattr(d, method)(t), getattr(limit, method)(t), rtol=1e-10)


@pytest.mark.parametrize(
    ("text", "fixed", "wanted"),
    [
        ("modi(weibull)", {}, [("alpha", "beta")]),
        ("exponentiated(exponentiated(lomax))", {}, [("power", "exponentiated_power")]),
        ("kumaraswamy(exponentiated(weibull))", {}, [("power", "a")]),
        ("marshall_olkin(marshall_olkin(gamma))", {}, [("tilt", "marshall_olkin_tilt")]),
        ("marshall_olkin(loglogistic)", {}, [("scale", "tilt")]),
        ("exponentiated(inverse_weibull)", {}, [("lam", "power")]),
        ("kumaraswamy(lomax)", {"a": 1.0}, [("alpha", "b")]),
        ("kumaraswamy(lomax)", {"lam": 1e-30, "a": 1e-9}, []),
        ("exponentiated(burr_x)", {"shape": 3.3}, []),
        ("kumaraswamy(exponentiated(burr_x))", {}, [("shape", "power", "a")]),
        ("kumaraswamy(kumaraswamy(weibull))", {}, []),
        ("transmuted(alpha_power(beta_g(weibull)))", {}, []),
        *[(f"{g}({f})", {}, []) for g in NAMES if g != "modi" for f in ("weibull", "lomax")],
        *[(name, {}, [("alpha", "beta")] * name.startswith("modi_")) for name in BUILT_IN],
    ],
)
def test_which_parameters_are_identified(text, fixed, wanted):
    assert [tuple(one.names) for one in tangles(inner(lb.family(text)), fixed)] == wanted


def test_results_name_what_is_identified(repairs):
    plain, said = lb.mle(repairs, "burr_x"), "only shape·power is determined.*fixed={'power': 1}"
    with pytest.warns(lb.AnalysisWarning, match=said):
        found = lb.mle(repairs, "exponentiated(burr_x)")
    assert found.params["shape"] * found.params["power"] == pytest.approx(
        plain.params["shape"], 1e-4
    )
    with pytest.warns(lb.AnalysisWarning, match=said):
        lb.fit(
            repairs, "exponentiated(burr_x)", fixed={"rate": 0.1}, method="quadrature", check=False
        )
    assert not any(
        "identif" in w for w in lb.mle(repairs, "exponentiated(burr_x)", {"power": 1}).warnings
    )
    assert "only alpha^beta" in str(lb.mle(repairs, "modi(exponential)").summary())


def test_the_exponentiated_weibull_of_the_carbon_fibres(reference):
    found = lb.mle(reference / "carbon_fibres_100.csv", "exponentiated(weibull)")
    assert found.loglik == pytest.approx(-141.332, abs=5e-4)


def test_a_censored_beta_weibull_mle_is_scipys():
    t = lb.datasets.load("bladder_remission").times
    found = lb.mle(lb.Lifetimes(np.minimum(t, 25), t < 25), "beta_g(weibull)", {"b": 0.6})

    def cost(x):
        base, outer = (
            stats.weibull_min(np.exp(x[0]), scale=np.exp(x[1])),
            stats.beta(np.exp(x[2]), 0.6),
        )
        failed = base.logpdf(t[t < 25]) + outer.logpdf(base.cdf(t[t < 25]))
        return -failed.sum() - (t >= 25).sum() * outer.logsf(base.cdf(25))

    ours = np.log(list(found.params.values()))
    assert found.loglik == pytest.approx(-cost(ours), abs=1e-9)
    assert_allclose(optimize.approx_fprime(ours, cost, 1e-7), 0, atol=1e-3)


def test_a_fit_follows_the_unit_of_time_and_is_saved(repairs, tmp_path):
    fits = [
        lb.fit(
            repairs.times * unit,
            "inverse(gamma_g(exponential))",
            method="quadrature",
            seed=1,
            check=False,
        )
        for unit in (1, 3600)
    ]
    hours, seconds = (fit.quantile(0.1).mean for fit in fits)
    assert seconds == pytest.approx(3600 * hours, rel=1e-6)
    fits[0].save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").quantile(0.1).mean == pytest.approx(hours, rel=1e-9)
