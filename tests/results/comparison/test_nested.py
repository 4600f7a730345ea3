"""Special cases, their likelihood ratio tests, and the verdict on extra parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.models.specify import specify
from lifebayes.results.comparison.nested import Ratio, likelihood_ratio, redundant, special_cases
from lifebayes.results.comparison.rivals import verdict
from lifebayes.results.estimators.maxima.single import best_maximum


def ratios(data, family, replications=0):
    spec = specify(data, family)
    best, cases = best_maximum(spec)[0], special_cases(spec, None)
    return {label: likelihood_ratio(best, case, replications, 1) for label, case in cases.items()}


def test_a_regular_case_gets_the_chi_square(repairs):
    (found,) = ratios(repairs, "exponentiated(exponential)").values()
    t = repairs.times
    whole = stats.exponweib(*stats.exponweib.fit(t, f1=1, floc=0)).logpdf(t).sum()
    true = 2 * (whole - stats.expon(scale=t.mean()).logpdf(t).sum())
    assert (found.df, found.basis) == (1, "chi-square")
    assert (found.statistic, found.p) == pytest.approx((true, stats.chi2.sf(true, 1)), rel=1e-4)


def test_a_case_at_which_the_family_is_not_identified_does_not():
    data = lb.family("exponentiated_exponential")(3, 1).ppf((np.arange(40) + 0.5) / 40)
    whole, plain, power, spare = (
        best_maximum(specify(data, "kumaraswamy(exponential)"))[0],
        *(special_cases(specify(data, "kumaraswamy(exponential)"), None).values()),
    )
    found = likelihood_ratio(whole, plain, 0, 1)
    assert np.isnan(found.p)
    assert found.basis == "none: the family is not identified there"
    assert likelihood_ratio(whole, power, 0, 1).p > 0.9
    assert "to spare" in likelihood_ratio(whole, spare, 0, 1).basis


def test_a_simulated_p_agrees_with_the_chi_square_where_that_holds(monkeypatch):
    data = lb.family("exponentiated_exponential")(1.2, 1).ppf((np.arange(60) + 0.5) / 60)
    (regular,) = ratios(data, "exponentiated_exponential").values()
    monkeypatch.setattr("lifebayes.results.comparison.nested.redundant", lambda *_: ["shape"])
    (simulated,) = ratios(data, "exponentiated_exponential", 999).values()
    assert simulated.basis.startswith("999 simulations")
    assert 0.1 < regular.p < 0.5
    assert simulated.p == pytest.approx(regular.p, abs=4 * np.sqrt(0.25 / 999))


def test_redundant_parameters():
    family, values = inner(lb.family("kumaraswamy(lomax)")), {"alpha": 2, "lam": 1e-9, "b": 3}
    assert redundant(family, values | {"a": 1}, list(family.kinds)) == ["b"]
    assert redundant(family, values | {"a": 1.1}, list(family.kinds)) == []


def test_fixed_values_and_priors_carry_over(repairs):
    priors = {"lam": "gamma(2, 1)", "b": "gamma(3, 1)"}
    cases = special_cases(specify(repairs, "kumaraswamy(lomax)", priors, {"a": 2}), priors)
    (only,) = cases.values()  # the others would undo a = 2
    assert only.target.parameters.fixed == {"a": 2, "b": 1}
    assert only.parameters.priors["lam"] == lb.priors.Gamma(2, 1)
    assert list(special_cases(specify(repairs, "compound_rayleigh"), None)) == [
        f"compound_rayleigh with {name} = 1" for name in ("alpha", "lam")
    ]


@pytest.mark.parametrize(
    ("aic", "p", "worth"),
    [(100, 0, "nothing"), (99, 0, "little"), (90, 0.2, "little"), (90, np.nan, "something")],
)
def test_verdict(aic, p, worth):
    columns = {"aic": [aic, 100, 120, 80], "parameters": [3, 2, 1, 3], "elpd_loo": [-9, -5, -7, -1]}
    table = pd.DataFrame(columns, index=["own", "simple", "poor", "peer"])
    found = verdict("own", table, {"poor": Ratio(1, 1, p, "")})
    assert (found.worth, found.simpler, found.better) == (worth, "simple", ("peer",))
    table.loc["own", "aic"] = np.nan
    assert verdict("own", table, {}).gain == -8
    assert verdict("poor", table, {}).worth == verdict("absent", table, {}).worth == "unknown"
