import numpy as np
import pytest

import lifebayes as lb


def test_loo_is_what_refitting_gives():
    lower, upper, count = [2, 3, 0, 1, 40], [2, np.inf, 1.5, 4, 40], np.array([2, 5, 2, 1, 1])
    priors = {"shape": "gamma(3, 2)", "scale": "gamma(2, 0.2)"}

    def fit(count):
        return lb.fit(
            lb.Lifetimes.from_intervals(lower, upper, count), "weibull", priors, method="quadrature"
        )

    whole = fit(count)
    terms = [
        whole.log_marginal_likelihood - fit(count - one).log_marginal_likelihood
        for one in np.eye(5)
    ]
    units = np.repeat(terms, count)
    assert whole.loo().elpd == pytest.approx(units.sum(), abs=1e-3)
    assert whole.loo().se == pytest.approx(units.std() * np.sqrt(11), rel=1e-3)
    assert (whole.loo().units, whole.loo().unreliable) == (11, 0)


def test_ties_are_said_with_the_range_of_b10(fans):
    table = lb.compare(fans)
    assert table["elpd_loo"].is_monotonic_decreasing
    assert table["tied"].all()
    assert table.loc["weibull", "aic"] == pytest.approx(274.30544)
    assert "cannot tell it from" in table._repr_html_()
    assert f"{table['b10'].max() / table['b10'].min():.3g}" in table.attrs["notes"][1]


def test_counts_are_units(fans):
    rows, count = np.unique(np.c_[fans.lower, fans.exact], axis=0, return_counts=True)
    columns = ["elpd_loo", "se", "se_diff", "bic"]
    counted, plain = (
        lb.compare(d, ["weibull", "lognormal"]) for d in (lb.Lifetimes(*rows.T, count), fans)
    )
    np.testing.assert_allclose(counted[columns], plain[columns], rtol=1e-9)


@pytest.mark.slow
def test_a_clear_winner_and_a_family_that_fails():
    life = lb.family("weibull")(200, 1e6).rvs(3000, random_state=1)
    table = lb.compare(life, ["compound_rayleigh", "lognormal", "weibull"])
    assert list(table.index) == ["weibull", "lognormal", "compound_rayleigh"]
    assert table["tied"].tolist() == [True, False, False]
    assert table.loc["compound_rayleigh", "note"].startswith("Failed")
    assert "predicts the data best" in repr(table)


@pytest.mark.slow
def test_all_families(repairs):
    table = lb.compare(repairs, "all")
    assert sorted(table.index) == sorted(lb.families())
    assert table["elpd_loo"].notna().all()


def test_regressions(motors):
    table = lb.compare(
        motors, ["weibull", "exponential"], formula="arrhenius(temp)", covariates={"temp": 130}
    )
    assert table.loc["weibull", "loglik"] == pytest.approx(-146.254296)
    assert "extrapolation" in table.loc["weibull", "note"]


def test_fits_of_different_data_are_refused(fans_fit, repairs):
    with pytest.raises(lb.InputError, match="different data"):
        lb.compare([fans_fit, lb.fit(repairs, "weibull", method="quadrature")])
    with pytest.raises(lb.InputError, match="No family could be fitted"):
        lb.compare(lb.Lifetimes(1000, 0, 20))


@pytest.mark.slow
def test_the_generalized_gamma_is_compared_under_a_formula():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    life = np.exp(0.5 * x) * rng.weibull(2, 60)
    covariates = {"x": x, "batch": np.arange(60) % 4}
    data = lb.Lifetimes(np.minimum(life, 1.5), life < 1.5, covariates=covariates)
    table = lb.compare(data, ["generalized_gamma"], formula="x")
    assert np.isfinite(table.loc["generalized_gamma", "elpd_loo"])
