"""`lb.observe`, and the papers' models that use it."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.specify import specify

FAST = {"mode": "FAST_COMPILE"}
DATA = lb.Lifetimes.from_intervals(
    [1.0, 2, 0, 1, 2.5, 3], [1.0, None, 1.5, 4, 2.5, None], [1, 3, 2, 1, 0, 2], [0, 0, 0, 0.5, 0, 1]
)
COUNT = DATA.count.astype(int)


def by_scipy(scale):
    life = stats.weibull_min(1.7, scale=scale)
    lower, upper, entry = (np.repeat(x, COUNT) for x in (DATA.lower, DATA.upper, DATA.entry))
    seen = np.where(lower == upper, life.pdf(lower), life.sf(lower) - life.sf(upper))
    return np.log(seen / life.sf(entry))


@pytest.mark.parametrize("by", ["none", "row", "unit"])
def test_each_unit_has_scipys_term(by):
    factor = {"none": 1.0, "row": np.linspace(1, 2, 6), "unit": np.linspace(1, 2, 9)}[by]
    with pm.Model() as model:
        scale = pm.HalfNormal("scale", 5) * factor
        variable = lb.observe("t", lb.distributions.Weibull.dist(1.7, scale), DATA)
    assert isinstance(variable.owner.op, lb.distributions.Weibull.rv_type)
    expected = by_scipy(3 * (np.repeat(factor, COUNT) if by == "row" else factor))
    for copy in (model, model.copy(), pickle.loads(cloudpickle.dumps(model))):
        (terms,) = copy.compile_logp([copy["t"]], sum=False, **FAST)({"scale_log__": np.log(3)})
        np.testing.assert_allclose(terms, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pm.Weibull.dist(1, 2), "one of our classes"),
        (lambda: lb.distributions.Weibull, "one of our classes"),
        (lambda: lb.distributions.Weibull("w", 1, 2), "with .dist"),
        (lambda: lb.distributions.Weibull.dist(1, np.ones(4)), r"shape \(4,\).*6 rows and 9 units"),
        (lambda: lb.distributions.Weibull.dist(1, pm.Data("x", np.ones(4))), r"shape \(4,\)"),
    ],
)
def test_what_cannot_be_observed(make, message):
    with pm.Model(), pytest.raises(lb.InputError, match=message):
        lb.observe("t", make(), DATA)


def test_it_needs_a_model_and_fit_points_here():
    with pytest.raises(lb.InputError, match=r"with pm\.Model"):
        lb.observe("t", lb.distributions.Weibull.dist(1, 2), DATA)
    for prior in (pm.HalfCauchy.dist(1), pm.HalfCauchy, "halfcauchy(1)", stats.halfcauchy()):
        with pytest.raises(lb.InputError, match=r"lb\.observe.*lb\.sample"):
            lb.fit(DATA, "weibull", {"shape": prior})


@pytest.mark.parametrize("paper", [name for name in lb.papers.__all__ if name.isupper()])
def test_a_papers_model_is_the_one_that_its_dict_states(paper):
    stated = getattr(lb.papers, paper)
    model, target = (
        getattr(lb.papers, f"{paper.lower()}_model")(DATA),
        specify(DATA, **stated).target,
    )
    assert isinstance(model["lifetimes"].owner.op, lb.family(stated["family"]).pymc.rv_type)
    named = model.replace_rvs_by_values([model[name] for name in target.parameters.names])
    evaluate = model.compile_fn([model.logp(), *named], inputs=model.value_vars, **FAST)
    for point in np.random.default_rng(0).normal(0, 0.5, (3, target.size)):
        logp, *values = evaluate(dict(zip((v.name for v in model.value_vars), point, strict=True)))
        z = target.parameters.coordinates(dict(zip(target.parameters.names, values, strict=True)))
        # PyMC takes the constant of a prior on whole numbers in single precision.
        assert target.log_density(z[None, None])[0, 0] == pytest.approx(logp, abs=1e-3)
