"""Each kind of prior in all its forms: our log density, PyMC's, the draws and the words."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.models.pymc import variables
from lifebayes.models.specify import specify


def with_covariates(units):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, units))
    frame = pd.DataFrame({"x": x, "w": 5 * x + 3 * noise, "lot": np.arange(units) % 3})
    return lb.Lifetimes(100 * rng.weibull(2, units), covariates=frame)


FEW = with_covariates(12)
MANY = with_covariates(180)  # enough for the groups' effects to be sampled themselves
UNFAILED = lb.Lifetimes([500, 800], 0)
STATED = {"shape": "gamma(2, 3)", "scale": "lognormal(4, 0.5)"}
WEIBULL = {"family": "weibull", "priors": STATED}
PROPER = {
    "ordinary": {"data": FEW, **WEIBULL},
    "relative": {"data": FEW, "family": "compound_rayleigh", "fixed": {"alpha": 2}},
    "joint": {"data": FEW, **WEIBULL, "formula": "x + w"},
    "small groups": {"data": FEW, **WEIBULL, "group": "lot"},
    "large groups": {"data": MANY, **WEIBULL, "group": "lot"},
}
IMPROPER = {
    "jeffreys": {
        "data": FEW,
        "family": "lognormal",
        "priors": {"mu": "jeffreys", "sigma": "jeffreys"},
    },
    "weibayes": {"data": UNFAILED, "family": "weibull", "fixed": {"shape": 2}},
    "real weibayes": {"data": UNFAILED, "family": "lognormal", "fixed": {"sigma": 0.5}},
}
CASES = PROPER | IMPROPER


def points(spec):
    z = np.random.default_rng(1).normal(0, 0.5, (4, spec.parameters.size))
    return z, spec.parameters.values(z)


def by_scipy(case, spec, values):
    """The log prior density of the parameters, and normal scores that are independent under it."""
    if case == "relative":
        words = spec.parameters.prior_texts()["beta"]
        slope, sd = map(float, words.removeprefix("LogNormal(")[:-1].split("·lam, "))
        log_time = spec.parameters.log_time
        assert abs(slope) == pytest.approx(abs(log_time), rel=1e-5)
        centre = np.copysign(log_time, slope) * values["lam"]
        laws = {"lam": stats.lognorm(1.5), "beta": stats.lognorm(sd, scale=np.exp(centre))}
    else:
        laws = {"shape": stats.gamma(2, scale=1 / 3), "scale": stats.lognorm(0.5, scale=np.exp(4))}
    if "groups" in case:
        laws |= {"group_sd": stats.halfnorm(), "group_effect": stats.norm(0, values["group_sd"])}
    log_density = np.vstack([law.logpdf(values[name]) for name, law in laws.items()]).sum(axis=0)
    scores = [stats.norm.ppf(law.cdf(values[name])) for name, law in laws.items()]
    if case == "joint":
        covariance = 9 * np.linalg.inv(FEW.covariates[["x", "w"]].cov(ddof=0))
        slopes = np.array([values["x"], values["w"]])
        log_density += stats.multivariate_normal(cov=covariance).logpdf(slopes.T)
        scores.append(np.linalg.solve(np.linalg.cholesky(covariance), slopes))
    return log_density, np.vstack(scores)


@pytest.mark.parametrize("case", PROPER)
def test_the_log_densities_are_scipys(case):
    spec = specify(**CASES[case])
    z, values = points(spec)
    expected, _ = by_scipy(case, spec, values)
    np.testing.assert_allclose(spec.parameters.at(z).log_prior, expected, rtol=1e-10)

    of_variables = np.vstack(list(variables.log_priors(spec, values).values())).sum(axis=0)
    if case == "relative":  # PyMC samples a logarithm
        of_variables -= np.log(values["beta"])
    if case == "small groups":  # and here three effects over their sd
        of_variables -= 3 * np.log(values["group_sd"])
    np.testing.assert_allclose(of_variables, expected, rtol=1e-10)


@pytest.mark.parametrize("case", PROPER)
def test_the_draws_are_scipys(case):
    spec, size = specify(**CASES[case]), 1000
    draws = variables.prior_draws(spec, size, np.random.default_rng(2))
    with np.errstate(all="ignore"):
        _, scores = by_scipy(case, spec, draws)
    if case == "relative":  # a huge power takes beta out of float64
        scores = scores[:, draws["lam"] < 100]
    assert min(stats.kstest(row, "norm").pvalue for row in scores) > 1e-4
    np.testing.assert_allclose(np.corrcoef(scores), np.eye(len(scores)), atol=4.5 / size**0.5)


@pytest.mark.parametrize("case", IMPROPER)
def test_an_improper_prior_gives_no_draws(case):
    spec = specify(**CASES[case])
    draws = variables.prior_draws(spec, 3, np.random.default_rng(0))
    assert spec.parameters.improper == spec.parameters.names
    assert all(np.isnan(draws[name]).all() for name in spec.parameters.names)


def test_weibayes_on_a_real_parameter_is_sampled_as_it_is():
    spec = specify(**CASES["real weibayes"])
    assert variables.free_variables(spec, {"mu": np.array([-1.0])}) == {"mu": [-1.0]}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_variables_are_pymcs(case):
    from pymc.model.transform.conditioning import remove_value_transforms

    spec = specify(**CASES[case])
    z, values = points(spec)
    free = variables.free_variables(spec, values)
    ours = variables.log_priors(spec, values)
    model = remove_value_transforms(lb.build_model(**CASES[case]))
    assert {variable.name for variable in model.free_RVs} == set(free)

    terms = model.logp([*model.free_RVs, *model.potentials], sum=False)
    evaluate = model.compile_fn(
        terms, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    for i in range(len(z)):
        theirs = evaluate({name: x[..., i] for name, x in free.items()})
        for variable, term in zip(model.free_RVs, theirs, strict=False):
            np.testing.assert_allclose(ours[variable.name][..., i], term, rtol=1e-8)
        if case in IMPROPER:  # the coordinates are PyMC's variables, but for a shift
            point = spec.parameters.constrain(NUMPY, z[i])
            assert sum(theirs) == pytest.approx(point.log_prior + point.log_jacobian, abs=1e-10)
