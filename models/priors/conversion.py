"""Suits a stated prior to its parameter, and refuses one that cannot be."""

import math
from collections.abc import Callable
from typing import Any

from lifebayes.core.errors import InputError
from lifebayes.distributions.definition import Kind
from lifebayes.models import priors
from lifebayes.models.priors import Prior
from lifebayes.models.priors.densities import density, normal_score
from lifebayes.models.priors.spellings import as_prior

_LEAST_B = 0.3
"""A beta with this b has 2e-5 of its probability so near 1 that float64 rounds it to 1."""
_MOST_SDS_BELOW_ZERO = 5
"""A normal whose mean lies further below 0 has under 3e-7 of its probability above it."""
_LOG_STEP = 2.0
_MOST_STEPS = 15
"""A beta's shapes are sought from e^−30 to e^30, in steps from 1."""
_LOG_TOLERANCE = 1e-14
"""Near rounding error, since one search runs inside another."""


def applied(given: Any, name: str, kind: Kind) -> Prior:
    """A prior as it applies to a parameter of this kind."""
    stated = as_prior(given)
    if isinstance(stated, priors.Weibayes):
        return stated  # its density comes from the data
    prior = _suited(stated, name, kind)
    if isinstance(prior, priors.Beta) and prior.b < _LEAST_B:
        raise InputError(
            f"The prior of {name} is {prior}, but b must be at least {_LEAST_B}: with less, much of "
            "it lies too near 1 to be told from 1. Raise b, or end its range further from 1. "
            "Beta(0.5, 0.5) and Beta(1, 1) are vague."
        )
    low, high = kind.domain
    first, last = density(prior).support
    if first < low or last > high:
        raise InputError(
            f"{name} lies between {low:g} and {high:g}, so its prior {prior} must too."
        )
    return prior


def _suited(prior: Prior, name: str, kind: Kind) -> Prior:
    """Some priors mean one thing on a positive parameter and another on a real one."""
    match prior:
        case priors.Uniform(lower) if kind.positive and lower < 0:
            raise InputError(
                f"{name} is positive, but its prior is {prior}. Start it at 0 or more."
            )
        case priors.Jeffreys() if not kind.positive:
            return priors.Flat()
        case priors.Normal(mu, sigma) if kind.positive:
            if mu < -_MOST_SDS_BELOW_ZERO * sigma:
                raise InputError(
                    f"{name} is positive, but its prior {prior} lies below 0. Move it up."
                )
            return priors.PositiveNormal(mu, sigma)
        case priors.Between():
            return _with_equal_tails(prior, name, kind)
    return prior


def _with_equal_tails(wanted: priors.Between, name: str, kind: Kind) -> Prior:
    """The beta, lognormal or normal that leaves as much below the range as above it."""
    lower = wanted.lower
    upper = wanted.upper
    if kind.domain == (0, 1):
        if lower <= 0 or upper >= 1:
            raise InputError(
                f"{name} lies between 0 and 1, so its range cannot be {lower:g} to {upper:g}. "
                "Give ends above 0 and below 1 (write 10% as 0.1), or use a uniform prior."
            )
        return _beta_between(wanted, name)
    if kind.is_bounded:
        raise InputError(
            f"{name} lies between {kind.domain[0]:g} and {kind.domain[1]:g}, and a range with a "
            f"probability would reach beyond that. Use uniform({lower:g}, {upper:g})."
        )
    if not kind.positive:
        return priors.Normal(*_mean_and_sd(lower, upper, wanted.probability))
    if lower <= 0:
        raise InputError(
            f"{name} is positive, so its range cannot start at {lower:g}. Give a lower "
            "end above 0, or use a uniform prior."
        )
    return priors.LogNormal(*_mean_and_sd(math.log(lower), math.log(upper), wanted.probability))


def _mean_and_sd(low: float, high: float, probability: float) -> tuple[float, float]:
    """Of the normal that has this central interval."""
    return (low + high) / 2, (high - low) / 2 / normal_score((1 + probability) / 2)


def _beta_between(wanted: priors.Between, name: str) -> priors.Beta:
    """For each b one a gives the lower tail, and one such pair gives the upper tail too."""
    from scipy.optimize import brentq
    from scipy.special import betainc, betaincc

    tail = (1 - wanted.probability) / 2

    def root(falling: Callable[[float], float]) -> float:
        """The positive number at which a function has fallen to `tail`."""

        def excess(log_x: float) -> float:
            return falling(math.exp(log_x)) - tail

        is_above_at_one = excess(0.0) > 0
        step = _LOG_STEP if is_above_at_one else -_LOG_STEP
        for steps in range(1, _MOST_STEPS + 1):
            far = step * steps
            if (excess(far) > 0) != is_above_at_one:
                return math.exp(brentq(excess, far - step, far, xtol=_LOG_TOLERANCE))
        raise InputError(
            f"No beta prior for {name} could be found from {wanted}. Give a less extreme range or "
            "probability, or hold the parameter at a number with `fixed`."
        )

    def a_for(b: float) -> float:
        return root(lambda a: betainc(a, b, wanted.lower))

    b = root(lambda b: betaincc(a_for(b), b, wanted.upper))
    return priors.Beta(a_for(b), b)
