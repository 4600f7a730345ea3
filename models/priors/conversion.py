"""Turns text and SciPy or PreliZ distributions into priors, and suits them to a parameter."""

import math
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from lifebayes.core.errors import InputError, unknown
from lifebayes.distributions.catalogue import spelling
from lifebayes.distributions.definition import Kind
from lifebayes.models import priors
from lifebayes.models.priors import Prior
from lifebayes.models.priors.densities import density, normal_score

_BY_NAME = {name.lower(): getattr(priors, name) for name in priors.__all__ if name != "Prior"}
_ANY_PRIOR = "For any other prior, write a pm.Model with lb.observe, and fit it with lb.sample."
_LEAST_B = 0.3
"""A beta with this b has 2e-5 of its probability so near 1 that float64 rounds it to 1."""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RANGE = re.compile(
    rf"(?:between\s+)?({_NUMBER})\s*(?:and|to)\s*({_NUMBER})(?:[,\s]\s*({_NUMBER}\s*%?))?"
)


def as_prior(value: Any) -> Prior:
    """`value` as one of our priors."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, str):
        return _from_text(value)
    origin = type(value).__module__
    if origin.startswith("scipy.stats") and hasattr(value, "dist"):
        return _from_scipy(value)
    if origin.startswith("preliz") and getattr(value, "is_frozen", False):
        return _from_preliz(value)
    if origin.startswith(("pytensor", "pymc")) or getattr(value, "rv_op", None):
        raise InputError(
            f"{value!r} is a PyMC distribution, but lb.fit takes priors such as lb.priors.Gamma(2, 1). "
            f"{_ANY_PRIOR}"
        )
    raise InputError(
        f"{value!r} is not a prior. Give one such as lb.priors.Gamma(2, 1), its text, or a frozen "
        "SciPy or PreliZ distribution. To hold a parameter at a number, use `fixed`."
    )


def applied(given: Any, name: str, kind: Kind) -> Prior:
    """A prior as it applies to a parameter of this kind."""
    match prior := as_prior(given):
        case priors.Weibayes():
            return prior  # its density comes from the data
        case priors.Uniform(lower) if kind.positive and lower < 0:
            raise InputError(
                f"{name} is positive, but its prior is {prior}. Start it at 0 or more."
            )
        case priors.Jeffreys() if not kind.positive:
            prior = priors.Flat()
        case priors.Normal(mu, sigma) if kind.positive:
            if mu < -5 * sigma:
                raise InputError(
                    f"{name} is positive, but its prior {prior} lies below 0. Move it up."
                )
            prior = priors.PositiveNormal(mu, sigma)
        case priors.Between(lower, upper) if kind.domain == (0, 1):
            if lower <= 0 or upper >= 1:
                raise InputError(
                    f"{name} lies between 0 and 1, so its range cannot be {lower:g} to {upper:g}. "
                    "Give ends above 0 and below 1 (write 10% as 0.1), or use a uniform prior."
                )
            prior = _beta_between(prior, name)
        case priors.Between(lower, upper) if kind.is_bounded:
            raise InputError(
                f"{name} lies between {kind.domain[0]:g} and {kind.domain[1]:g}, and a range with a "
                f"probability would reach beyond that. Use uniform({lower:g}, {upper:g})."
            )
        case priors.Between(lower, upper, probability):
            if kind.positive and lower <= 0:
                raise InputError(
                    f"{name} is positive, so its range cannot start at {lower:g}. Give a lower "
                    "end above 0, or use a uniform prior."
                )
            low, high = (math.log(end) if kind.positive else end for end in (lower, upper))
            sigma = (high - low) / 2 / normal_score((1 + probability) / 2)
            prior = (priors.LogNormal if kind.positive else priors.Normal)((low + high) / 2, sigma)
    if isinstance(prior, priors.Beta) and prior.b < _LEAST_B:
        raise InputError(
            f"The prior of {name} is {prior}, but b must be at least {_LEAST_B}: with less, much of "
            "it lies too near 1 to be told from 1. Raise b, or end its range further from 1. "
            "Beta(0.5, 0.5) and Beta(1, 1) are vague."
        )
    (low, high), (first, last) = kind.domain, density(prior).support
    if first < low or last > high:
        raise InputError(
            f"{name} lies between {low:g} and {high:g}, so its prior {prior} must too."
        )
    return prior


def _beta_between(wanted: priors.Between, name: str) -> priors.Beta:
    """The beta with equal tails outside the range."""
    from scipy.optimize import brentq
    from scipy.special import betainc, betaincc

    tail = (1 - wanted.probability) / 2

    def root(falling: Callable[[float], float]) -> float:
        """The positive number at which a function has fallen to `tail`."""
        step = 2.0 if falling(1.0) > tail else -2.0
        for far in (step * k for k in range(1, 16)):
            if (falling(math.exp(far)) > tail) != (step > 0):
                found = brentq(lambda x: falling(math.exp(x)) - tail, far - step, far, xtol=1e-14)
                return math.exp(found)
        raise InputError(
            f"No beta prior for {name} could be found from {wanted}. Give a less extreme range or "
            "probability, or hold the parameter at a number with `fixed`."
        )

    def a_for(b: float) -> float:
        return root(lambda a: betainc(a, b, wanted.lower))

    b = root(lambda b: betaincc(a_for(b), b, wanted.upper))
    return priors.Beta(a_for(b), b)


def _from_text(text: str) -> Prior:
    plain = text.strip().lower()
    if found := _RANGE.fullmatch(plain):
        return priors.Between(*[_number(word, text) for word in found.groups() if word])
    if not (found := re.fullmatch(r"([a-z][\w .-]*?)\s*(?:\((.*)\))?", plain)):
        raise InputError(
            f"Cannot read the prior {text!r}. Write it like gamma(2,1) or between 1.5 and 3, 90%."
        )
    if (kind := _BY_NAME.get(spelling(found[1]))) is None:
        raise InputError(f"{unknown('prior', found[1], _BY_NAME)} {_ANY_PRIOR}")
    words = [word.rpartition("=") for word in (found[2] or "").split(",") if word.strip()]
    try:
        return kind(
            *[_number(value, text) for key, _, value in words if not key],
            **{key.strip(): _number(value, text) for key, _, value in words if key},
        )
    except TypeError:
        names = ", ".join(field.name for field in fields(kind))
        raise InputError(f"Cannot read the prior {text!r}. Write {found[1]}({names}).") from None


def _number(word: str, text: str) -> float:
    if not (found := re.fullmatch(rf"({_NUMBER})\s*(%?)", word.strip())):
        raise InputError(f"In the prior {text!r}, {word.strip()!r} must be a number.")
    return float(found[1]) / (100 if found[2] else 1)


def _from_scipy(frozen: Any) -> Prior:
    name = frozen.dist.name
    order = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(order, frozen.args, strict=False)) | frozen.kwds
    loc, scale = given["loc"], given["scale"]
    if name == "norm":
        return priors.Normal(loc, scale)
    if name == "uniform":
        return priors.Uniform(loc, loc + scale)
    if name == "beta" and (loc != 0 or scale != 1):
        raise InputError(
            f"SciPy's beta has loc={loc} and scale={scale}, but a beta prior lies between 0 and 1. "
            f"Leave loc and scale out. {_ANY_PRIOR}"
        )
    makers = {
        "beta": lambda: priors.Beta(given["a"], given["b"]),
        "gamma": lambda: priors.Gamma(given["a"], 1 / scale),
        "expon": lambda: priors.Exponential(1 / scale),
        "chi2": lambda: priors.Gamma(given["df"] / 2, 0.5 / scale),
        "lognorm": lambda: priors.LogNormal(math.log(scale), given["s"]),
    }
    if name not in makers:
        known = ["norm", "uniform", *makers]
        raise InputError(f"{unknown('kind of SciPy prior', name, known)} {_ANY_PRIOR}")
    if loc != 0 or not scale > 0:
        raise InputError(
            f"SciPy's {name} has loc={loc} and scale={scale}, but a prior needs loc 0 and a scale "
            "above 0. A second number without a keyword is loc: write scale=... instead."
        )
    return makers[name]()


def _from_preliz(frozen: Any) -> Prior:
    attributes = {
        "Beta": ("alpha", "beta"),
        "Gamma": ("alpha", "beta"),
        "Uniform": ("lower", "upper"),
        "ChiSquared": ("nu",),
        "Exponential": ("lam",),
        "LogNormal": ("mu", "sigma"),
        "Normal": ("mu", "sigma"),
    }
    if (name := type(frozen).__name__) not in attributes:
        raise InputError(f"{unknown('kind of PreliZ prior', name, attributes)} {_ANY_PRIOR}")
    return getattr(priors, name)(*[getattr(frozen, field) for field in attributes[name]])
