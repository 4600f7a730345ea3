"""Reads a prior in any form that a user may give: ours, its text, or SciPy's or PreliZ's."""

import math
import re
from dataclasses import fields
from typing import Any

from lifebayes.core.errors import InputError, unknown
from lifebayes.distributions.catalogue import spelling
from lifebayes.models import priors
from lifebayes.models.priors import Prior

_BY_NAME = {name.lower(): getattr(priors, name) for name in priors.__all__ if name != "Prior"}
_ANY_PRIOR = "For any other prior, write a pm.Model with lb.observe, and fit it with lb.sample."
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NUMBER_OR_PERCENT = re.compile(rf"(?P<number>{_NUMBER})\s*(?P<percent>%?)")
_RANGE = re.compile(
    rf"(?:between\s+)?({_NUMBER})\s*(?:and|to)\s*({_NUMBER})(?:[,\s]\s*({_NUMBER}\s*%?))?"
)
_CALL = re.compile(r"(?P<name>[a-z][\w .-]*?)\s*(?:\((?P<arguments>.*)\))?")
_PRELIZ_FIELDS = {
    "Beta": ("alpha", "beta"),
    "Gamma": ("alpha", "beta"),
    "Uniform": ("lower", "upper"),
    "ChiSquared": ("nu",),
    "Exponential": ("lam",),
    "LogNormal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"),
}
"""PreliZ's names for the fields of our priors, whose classes have the same names."""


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


def _from_text(text: str) -> Prior:
    plain = text.strip().lower()
    as_range = _RANGE.fullmatch(plain)
    if as_range:
        return priors.Between(*[_number(word, text) for word in as_range.groups() if word])

    call = _CALL.fullmatch(plain)
    if call is None:
        raise InputError(
            f"Cannot read the prior {text!r}. Write it like gamma(2,1) or between 1.5 and 3, 90%."
        )
    name = call["name"]
    kind = _BY_NAME.get(spelling(name))
    if kind is None:
        raise InputError(f"{unknown('prior', name, _BY_NAME)} {_ANY_PRIOR}")
    words = (call["arguments"] or "").split(",")
    arguments = [word.rpartition("=") for word in words if word.strip()]
    positional = [_number(value, text) for key, _, value in arguments if not key]
    by_keyword = {key.strip(): _number(value, text) for key, _, value in arguments if key}
    try:
        return kind(*positional, **by_keyword)
    except TypeError:
        names = ", ".join(field.name for field in fields(kind))
        raise InputError(f"Cannot read the prior {text!r}. Write {name}({names}).") from None


def _number(word: str, text: str) -> float:
    match = _NUMBER_OR_PERCENT.fullmatch(word.strip())
    if match is None:
        raise InputError(f"In the prior {text!r}, {word.strip()!r} must be a number.")
    number = float(match["number"])
    return number / 100 if match["percent"] else number


def _from_scipy(frozen: Any) -> Prior:
    name = frozen.dist.name
    order = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(order, frozen.args, strict=False)) | frozen.kwds
    loc = given["loc"]
    scale = given["scale"]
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
    name = type(frozen).__name__
    if name not in _PRELIZ_FIELDS:
        raise InputError(f"{unknown('kind of PreliZ prior', name, _PRELIZ_FIELDS)} {_ANY_PRIOR}")
    return getattr(priors, name)(*[getattr(frozen, field) for field in _PRELIZ_FIELDS[name]])
