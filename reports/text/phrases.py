"""One life, reliability or condition of use in a few words, for sentences, tiles and legends."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from lifebayes.core.numerals import safely
from lifebayes.models.specification import Specification
from lifebayes.reports.text.wording import NEARLY_ALL, distinct, percent, short

KeyFigure = Mapping[str, Any]
"""An `estimate` and its `interval`; and, where nothing has failed, a `lower_bound`."""

UNKNOWN = "unknown"
INFINITE = "infinite"
LIFE_NAMES = {"b10": "B10 life", "median": "Median life", "mean": "Mean life"}
_BOUND_DIGITS = 5
"""A bound is held against a requirement, so it keeps more digits than an estimate."""


class Quoted(NamedTuple):
    """A figure as text."""

    value: str
    interval: str

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})"


def with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit or ''}".strip()


def _interval(figure: KeyFigure, low: str, high: str) -> str:
    """`low` and `high` are its ends as text. An end that is NaN could not be found."""
    no_low, no_high = map(math.isnan, figure["interval"])
    if no_low and no_high:
        return "no interval"
    if no_low:
        return f"95% interval up to {high}, with its lower end unknown"
    if no_high:
        return f"95% interval from {low}, with its upper end unknown"
    return f"95% interval {low} to {high}"


def life(figure: KeyFigure, unit: str | None) -> Quoted:
    """A life and its interval."""
    estimate = figure["estimate"]
    lower, upper = figure["interval"]
    if lower == math.inf:
        return Quoted(INFINITE, "no finite value is plausible")
    value, low, high = distinct(estimate, lower, upper)
    interval = _interval(figure, low, high)
    if math.isnan(estimate):
        return Quoted(UNKNOWN, interval)
    if math.isinf(estimate):
        return Quoted(INFINITE, interval)
    return Quoted(with_unit(value, unit), interval)


def share(figure: KeyFigure) -> Quoted:
    """A reliability, or another share of the units, and its interval."""
    value = UNKNOWN if math.isnan(figure["estimate"]) else percent(figure["estimate"])
    low, high = map(percent, figure["interval"])
    return Quoted(value, _interval(figure, low, high))


def least_life(figure: KeyFigure, unit: str | None) -> str:
    """A life's one-sided bound, rounded to the safe side."""
    if math.isinf(figure["lower_bound"]):
        return INFINITE
    least = safely(figure["lower_bound"], "lower", _BOUND_DIGITS)
    return with_unit(f"at least {short(least, 9)}", unit)


def least_share(figure: KeyFigure) -> str:
    """A reliability's one-sided bound, rounded to the safe side."""
    least = figure["lower_bound"]
    if least > NEARLY_ALL:  # `percent` then gives two digits of the risk
        risk = safely(1 - least, "upper", 2)
        return f"at least {percent(1 - risk)}"
    return f"at least {percent(safely(least, 'lower', 3))}"


def age(t: float, unit: str | None) -> str:
    """A time that was given, with all its digits."""
    return with_unit(short(t, 10), unit)


def values(covariates: Mapping[str, Any]) -> str:
    """Such as "temp = 130, maker = A"."""
    return ", ".join(
        f"{name} = {short(value, 6) if isinstance(value, float) else value}"
        for name, value in covariates.items()
        if value is not None
    )


def where(spec: Specification, covariates: Mapping[str, Any]) -> str:
    """Which units are meant, or nothing if they are all alike."""
    parts = [values(covariates)]
    if spec.groups and covariates.get(spec.groups.name) is None:
        parts.append(f"a new {spec.groups.name}")
    return ", ".join(part for part in parts if part)
