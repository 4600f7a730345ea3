"""The residual life: what remains to a unit that has reached some age."""

from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.member import Member
from lifebayes.distributions.properties.moments import expectation

_NEAR = 1e-5
"""Over a relative change this small the hazard is as good as straight: the error of the midpoint
rule is of the order of its square."""


class _Midpoint(NamedTuple):
    suffices: Array
    """Whether the further time is so short that one hazard stands for it. Over such a time, a
    difference of cumulative hazards would cancel."""
    log_hazard: Array


def _midpoint(life: Member, log_age: Array, log_further: Array) -> _Midpoint:
    ratio = np.exp(log_further - log_age)
    log_hazard = life.law.log_hazard(log_age + np.log1p(ratio / 2))
    change = np.abs(log_hazard - life.law.log_hazard(log_age))
    return _Midpoint((ratio < _NEAR) & (change < _NEAR), log_hazard)


def conditional_sf(life: Member, t: Floats, age: Floats) -> Array:
    """The probability that a unit of this `age` survives a further `t`."""
    first = life.log_cumhaz(age)
    last = life.log_cumhaz(age + t)
    log_ratio = np.where(np.isinf(last), -np.inf, np.minimum(first - last, 0))
    by_difference = last + NUMPY.log1mexp(log_ratio)
    midpoint = _midpoint(life, np.log(age), np.log(t))
    log_added = np.where(midpoint.suffices, midpoint.log_hazard + np.log(t), by_difference)
    return np.where(t > 0, np.exp(-np.exp(log_added)), 1.0)[()]


def mean_residual_life(life: Member, age: Floats) -> Array:
    """The mean of the further time in which the cumulative hazard grows by an exponential X."""
    log_used = life.log_cumhaz(age)
    log_age = np.log(age)
    log_hazard = life.law.log_hazard(log_age)

    def log_further(log_x: Floats) -> Array:
        y = life.log_time(np.logaddexp(log_used, log_x))
        by_difference = np.where(y == -np.inf, y, y + NUMPY.log1mexp(np.minimum(log_age - y, 0)))
        unless_short = np.where(log_used == np.inf, -log_hazard, by_difference)
        midpoint = _midpoint(life, log_age, log_x - log_hazard)
        return np.where(midpoint.suffices, log_x - midpoint.log_hazard, unless_short)

    return expectation(life, log_further, 1, age)
