"""A law reaches its values through an axis, shifted or not. Two axes of the tests' own show it."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.axis import LOG_AXIS
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.family import SHAPE, Family
from lifebayes.distributions.law import Law
from lifebayes.distributions.laws import WeibullLaw
from lifebayes.distributions.laws.shifted import Shifted

SHARES = np.array([0.01, 0.3, 0.9])


def test_a_shifted_weibull_is_scipys_with_a_larger_scale():
    law = Shifted(WeibullLaw(NUMPY, 1.7, np.log(3)), np.log(5), LOG_AXIS)
    true = stats.weibull_min(1.7, scale=15)
    t = true.ppf(SHARES)
    y = np.log(t)
    assert law.logpdf(y) == pytest.approx(true.logpdf(t))
    assert law.logsf(y) == pytest.approx(true.logsf(t))
    assert law.logcdf(y) == pytest.approx(true.logcdf(t))
    assert law.log_hazard(y) == pytest.approx(true.logpdf(t) - true.logsf(t))
    assert law.log_cumhaz(y) == pytest.approx(np.log(-true.logsf(t)))
    assert law.log_time(np.log(-true.logsf(t))) == pytest.approx(y)
    between = true.cdf(2 * t) - true.cdf(t)
    assert np.exp(law.log_between(y, y + np.log(2))) == pytest.approx(between)
    assert np.exp(law.log_failing(y, y + np.log(2))) == pytest.approx(between / true.sf(t))
    assert law.head_index() == 1.7


def test_a_shift_moves_a_threshold_and_keeps_the_masses_at_the_ends():
    values = {"p_doa": 0.1, "p_fail": 0.6, "threshold": 2.0, "rate": 1.0}
    life = inner(lb.family("doa(cure(threshold(exponential)))")).at(values, np.log(5))
    t = np.array([0, 9, 12, 30, np.inf])
    assert life.cdf(t) == pytest.approx(0.1 + 0.9 * 0.6 * stats.expon(10, 5).cdf(t))
    delayed = inner(lb.family("threshold(exponential)")).at(values, np.log(5))
    assert delayed.support() == pytest.approx((10, np.inf))


def test_shifted_modes_keep_their_shares():
    family = inner(lb.competing(a="exponential", b="exponential"))
    law = inner(family.at({"rate_a": 1.0, "rate_b": 3.0}, np.log(5))).law
    either = stats.expon(scale=5 / 4)
    with np.errstate(all="ignore"):
        by_a = np.exp(law.log_failing_by(0, np.log(1.0), np.log(3.0), 121))
    assert by_a == pytest.approx((1 - either.sf(3) / either.sf(1)) / 4)
    assert np.exp(law.log_shares(0.3)) == pytest.approx([0.25, 0.75])


def test_a_pickled_life_is_still_a_life():
    life = pickle.loads(pickle.dumps(lb.family("exponential")(0.5)))
    assert life.mean() == pytest.approx(2)


class WholeLine:
    support = (-np.inf, np.inf)

    def to_line(self, xp, value):
        return value

    def from_line(self, xp, y):
        return y

    def log_stretch(self, y, shift):
        return 0.0


class Logit:
    support = (0.0, 1.0)

    def to_line(self, xp, value):
        return xp.log(value) - xp.log1p(-value)

    def from_line(self, xp, y):
        return xp.exp(-xp.softplus(-y))

    def log_stretch(self, y, shift):
        return 0.0  # it is not shifted here


class SmallestExtreme(Law):
    """H = exp(k·x)"""

    def __init__(self, xp, k):
        self.xp = xp
        self.k = k

    def log_cumhaz(self, y):
        return self.k * y

    def log_hazard(self, y):
        return self.xp.log(self.k) + self.k * y

    def log_time(self, u):
        return u / self.k


class Power(SmallestExtreme):
    """S = (1 − x)^k"""

    def log_cumhaz(self, y):
        return self.xp.log(self.k) + self.xp.log_softplus(y)

    def log_hazard(self, y):
        return self.xp.log(self.k) + self.xp.softplus(y)

    def log_time(self, u):
        return self.xp.log_odds(u - self.xp.log(self.k))


EXTREME = Family(Definition("extreme", {"k": SHAPE}, SmallestExtreme, "", axis=WholeLine()))
POWER = Family(Definition("power", {"k": SHAPE}, Power, "", axis=Logit()))
CASES = [(EXTREME, stats.gumbel_l(scale=1 / 2.5)), (POWER, stats.beta(1, 2.5))]
VALUES = np.array([-1.5, 0, 0.2, 0.9, 1.2])


@pytest.mark.parametrize(("family", "true"), CASES, ids=["line", "unit"])
def test_a_distribution_follows_its_axis(family, true):
    made = family(2.5)
    for function in ("logpdf", "cdf", "logsf"):
        assert getattr(made, function)(VALUES) == pytest.approx(getattr(true, function)(VALUES))
    assert made.ppf([0, *SHARES, 1]) == pytest.approx(true.ppf([0, *SHARES, 1]))
    assert made.support() == true.support()
    assert made.order_statistic(1, 3).sf(0.2) == pytest.approx(true.sf(0.2) ** 3)
    with pytest.raises(lb.InputError, match="only for lives"):
        made.mean()


def test_a_shift_along_the_whole_line_adds_to_each_value():
    made = inner(EXTREME).at({"k": 2.5}, shift=-3.0)
    assert made.logpdf(VALUES - 3) == pytest.approx(stats.gumbel_l(-3, 1 / 2.5).logpdf(VALUES - 3))


@pytest.mark.parametrize(("family", "true"), CASES, ids=["line", "unit"])
def test_a_pymc_class_follows_its_axis(family, true):
    variable = family.pymc.dist(2.5)
    graphs = [pm.logp(variable, VALUES), pm.logcdf(variable, VALUES), pm.icdf(variable, SHARES)]
    logp, logcdf, quantiles = pytensor.function([], graphs, mode="FAST_COMPILE")()
    assert logp == pytest.approx(true.logpdf(VALUES))
    assert logcdf == pytest.approx(true.logcdf(VALUES))
    assert quantiles == pytest.approx(true.ppf(SHARES))
    with pm.Model() as model:
        family.pymc("x", 2.5)
    assert model.value_vars[0].name == ("x" if family is EXTREME else "x_logodds__")
