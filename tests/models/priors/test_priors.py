import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.distributions.family import LOG_SCALE, SHAPE
from lifebayes.models.priors.conversion import applied
from lifebayes.models.priors.densities import density
from lifebayes.models.priors.spellings import as_prior

P = lb.priors
PAIRS = [
    (P.Gamma(2.5, 4), stats.gamma(2.5, scale=0.25)),
    (P.ChiSquared(3), stats.chi2(3)),
    (P.Exponential(0.8), stats.expon(scale=1.25)),
    (P.Uniform(0.5, 3), stats.uniform(0.5, 2.5)),
    (P.LogNormal(0.3, 0.7), stats.lognorm(0.7, scale=np.exp(0.3))),
    (P.Normal(1, 2), stats.norm(1, 2)),
    (P.Beta(2, 8), stats.beta(2, 8)),
    (P.Beta(0.4, 0.5), stats.beta(b=0.5, a=0.4)),
]
X = np.array([0.2, 0.7, 2.0, 5.0])


@pytest.mark.parametrize(("prior", "frozen"), PAIRS)
def test_density_and_quantiles_are_scipys(prior, frozen):
    np.testing.assert_allclose(density(prior).pdf(X), frozen.pdf(X), rtol=1e-12)
    assert density(prior).quantile(0.3) == pytest.approx(frozen.ppf(0.3))
    np.testing.assert_allclose(density(as_prior(frozen)).pdf(X), frozen.pdf(X), rtol=1e-12)
    assert as_prior(str(prior)) == prior


@pytest.mark.parametrize("logged", [False, True])
def test_the_broad_default_is_scipys_generalised_normal_in_numpy_and_pymc(logged):
    import pymc as pm

    ours = density((P.LogBroad if logged else P.Broad)(0.3, 0.7))
    theirs = stats.gennorm(4, 0.3, 0.7 / stats.gennorm(4).std())
    there = np.log if logged else np.positive
    np.testing.assert_allclose(ours.pdf(X) * X**logged, theirs.pdf(there(X)), rtol=1e-10)
    assert there(ours.quantile(0.3)) == pytest.approx(theirs.ppf(0.3))
    with pm.Model() as model:
        variable = ours.pymc(pm, "x")
    assert np.exp(pm.logp(variable, 2.0).eval(mode="FAST_COMPILE")) == pytest.approx(ours.pdf(2.0))
    assert model.initial_point() == pytest.approx({"x_log__" if logged else "x": 0.3})
    draws = pm.draw(variable, 500, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(there(draws), theirs.cdf).pvalue > 1e-3


def test_a_normal_on_a_positive_parameter_is_cut_off_and_renormalised():
    prior, frozen = applied(P.Normal(1, 2), "shape", SHAPE), stats.truncnorm(-0.5, np.inf, 1, 2)
    np.testing.assert_allclose(density(prior).pdf(X), frozen.pdf(X))
    assert density(prior).quantile(0.3) == pytest.approx(frozen.ppf(0.3))


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize(
    "given",
    [P.Between(1.5, 3, 0.8), "between 1.5 and 3, 80%", "Between(1.5, 3, 80%)", "1.5 to 3, 0.8"],
)
def test_a_range_holds_its_probability(given, positive):
    prior = applied(given, "shape", SHAPE if positive else LOG_SCALE)
    assert [density(prior).quantile(p) for p in (0.1, 0.9)] == pytest.approx([1.5, 3])


@pytest.mark.slow
def test_preliz_distributions():
    import preliz as pz

    for theirs in (
        *(pz.Gamma(mu=2, sigma=1), pz.Uniform(0.1, 3), pz.ChiSquared(3)),
        *(pz.Exponential(scale=2), pz.LogNormal(0.3, 0.7), pz.Normal(1, 2), pz.Beta(2, 8)),
    ):
        np.testing.assert_allclose(density(as_prior(theirs)).pdf(X), theirs.pdf(X), rtol=1e-9)
    with pytest.raises(lb.InputError, match="Cauchy"):
        as_prior(pz.Cauchy(2, 2))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("gamma(2)", r"gamma\(shape, rate\)"),
        ("gamma(2, -1)", "rate of Gamma is -1"),
        ("gama(2, 1)", "Did you mean 'gamma'"),
        ("gamma(2, __import__('os'))", "must be a number"),
        ("uniform(3, 1)", "Swap"),
        ("between 1 and 3, 90", "Write 10% as 0.1"),
        ("between 0 and 3", "cannot start at 0"),
        ("uniform(-1, 3)", "Start it at 0"),
        (2.0, "use `fixed`"),
        (stats.gamma(2, 1), "loc=1"),
        (stats.cauchy(2, 1), "cauchy"),
        (stats.beta(2, 1, scale=3), "beta has loc=0.0 and scale=3"),
        (stats.beta(2, 1, 0.5), "beta has loc=0.5"),
        ("beta(2)", r"beta\(a, b\)"),
        ("beta(0, 2)", "a of Beta is 0"),
        ("beta(2, 0.01)", "b must be at least 0.3"),
    ],
)
def test_bad_priors(fans, given, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit(fans, "weibull", {"shape": given}, method="quadrature")


@pytest.mark.parametrize("method", ["quadrature", "nuts"])
def test_every_prior_may_be_uniform(method):
    fit = lb.fit([1, 2, 4, 5], "exponential", {"rate": "uniform(0.01, 3)"}, method=method, seed=1)
    assert fit.estimate("rate") == pytest.approx(5 / 12, abs=4 * 0.19 / 2000**0.5)  # a gamma(5, 12)
