"""The moments of a life: raw, central and incomplete. They are taken in logarithms.

A closed form serves where the law has one. Otherwise they are integrals of the quantile function.
"""

from collections.abc import Callable
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.law import TAIL_INDEX_SLACK
from lifebayes.distributions.member import Member
from lifebayes.distributions.properties import integrals, landmarks
from lifebayes.distributions.properties.expectation import expected

_TIGHT = 1.1
"""Below this E[T²] / mean², central moments are integrated directly, since the binomial sum of raw
moments cancels. It is a rule of thumb: a coefficient of variation of about 0.3."""
_PEAK_SEARCH = np.arange(7.0)
"""The log cumulative hazards among which the peak of a moment's integrand is sought."""


class RelativeMoments(NamedTuple):
    log_mean: Array
    central: dict[int, Array]
    """The central moments of T / mean, by their order. Each is inf where it does not exist."""


def expectation(
    life: Member, log_value: Callable[[Floats], Array], order: float, *arguments: Array
) -> Array:
    """E exp(log_value(log X)) for a standard exponential X; inf where the moment `order` is.

    The result has the shape of the parameters and of the `arguments` together.
    """
    size = np.broadcast_shapes(life.shape, *map(np.shape, arguments))
    diverges = np.broadcast_to(life.law.tail_index() <= order * TAIL_INDEX_SLACK, size)
    total = expected(lambda log_x, log_weight: np.exp(log_value(log_x) + log_weight), ~diverges)
    return np.where(diverges, np.inf, total)[()]


def log_moment(life: Member, order: float) -> Array:
    """log E[T^order]"""
    closed_form = life.unshifted.log_moment(order)
    if closed_form is not None:
        return closed_form + order * life.shift + np.zeros(life.shape)
    # Units that are dead on arrival add nothing, and would make a corner in the integrand.
    dead = life.law.at_zero() if order else None

    def log_power(log_x: Floats) -> Array:
        if dead is None:
            return order * life.log_time(log_x)
        return order * life.log_time(np.logaddexp(dead, log_x)) - np.exp(dead)

    # In units of the integrand's peak, so that nothing overflows.
    log_x = landmarks.column(_PEAK_SEARCH, life.shape)
    peak = np.max(log_power(log_x) - np.exp(log_x), axis=0)
    scaled = expectation(life, lambda log_x: log_power(log_x) - peak, order)
    return np.where(np.isinf(scaled), np.inf, np.log(scaled) + peak)


def relative_moments(life: Member, highest: int) -> RelativeMoments:
    """The central moments from the second to the `highest`."""
    log_mean = log_moment(life, 1)
    orders = range(2, highest + 1)
    raw = [1, 1, *(np.exp(log_moment(life, k) - k * log_mean) for k in orders)]
    is_tight = raw[2] < _TIGHT
    central = {}
    for k in orders:
        moment = sum(comb(k, j) * (-1) ** (k - j) * raw[j] for j in range(k + 1))
        exists = np.isfinite(raw[k])
        if np.any(is_tight & exists):
            direct = expected(partial(_deviation, life, log_mean, k), is_tight & exists)
            moment = np.where(is_tight, direct, moment)
        central[k] = np.where(exists, moment, np.inf)
    return RelativeMoments(log_mean, central)


def _deviation(
    life: Member, log_mean: Array, order: int, log_x: Floats, log_weight: Floats
) -> Array:
    """The weighted (T / mean − 1)^order."""
    log_ratio = life.log_time(log_x) - log_mean
    log_size = np.maximum(log_ratio, 0) + NUMPY.log1mexp(-np.abs(log_ratio))
    return np.sign(log_ratio) ** order * np.exp(order * log_size + log_weight)


def standardised(moments: RelativeMoments, order: int) -> Array:
    """A central moment over that power of the standard deviation."""
    moment = moments.central[order]
    return np.where(np.isinf(moment), np.inf, moment / moments.central[2] ** (order / 2))


def log_incomplete_moment(life: Member, y: Array, order: float) -> Array:
    """log E[T^order; log T ≤ y], where y may be infinite."""
    law = life.unshifted
    y = y + np.zeros(life.shape)
    is_finite = np.isfinite(y)
    top = np.where(is_finite, y - life.shift, law.log_time(law.midway()))
    up_to_top = integrals.log_incomplete_moment(law, top, order) + order * life.shift
    at_an_end = y
    if np.any(y == np.inf):
        at_an_end = np.where(y == np.inf, log_moment(life, order), y)
    return np.where(is_finite, up_to_top, at_an_end)


def lorenz(life: Member, q: Floats) -> Array:
    """See `Distribution.lorenz`."""
    log_mean = log_moment(life, 1)
    y = life.log_time(np.log(-np.log1p(-q)))
    log_part = log_incomplete_moment(life, np.where(log_mean < np.inf, y, np.nan), 1)
    share = np.exp(log_part - log_mean)
    # Just past a threshold, much probability can lie within the rounding of a time.
    lost = q - np.exp(life.law.logcdf(y))
    has_threshold = np.isfinite(y) & (life.law.log_onset() > -np.inf)
    regained = np.where(has_threshold, lost * np.exp(y - log_mean), 0)
    return np.minimum(share + regained, 1)[()]


def quantile_stats(life: Member) -> tuple[Array, Array]:
    """See `Distribution.quantile_stats`."""
    log_cumhaz = landmarks.column(np.log(-np.log1p(-np.arange(1, 8) / 8)), life.shape)
    y = life.unshifted.undelayed().log_time(log_cumhaz) + np.zeros(life.shape)
    # Each octile is taken as E / E₆ − 1, which keeps its digits in a tight law. So E₆ drops out.
    upper_quartile = y[5]
    is_reached = np.maximum(y, upper_quartile) < np.inf
    e1, e2, e3, e4, e5, _, e7 = np.where(is_reached, np.expm1(y - upper_quartile), np.nan)
    skewness = (2 * e4 - e2) / e2
    kurtosis = (e5 - e7 + e1 - e3) / e2
    return skewness[()], kurtosis[()]
