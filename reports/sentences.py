"""A fit's key figures in plain sentences, for the terminal and the report."""

import math
from typing import Any

from lifebayes.data.public import inner
from lifebayes.reports.wording import distinct, percent, short
from lifebayes.results.fit import Fit
from lifebayes.results.key_figures import KeyFigures


def _interval(found: dict[str, Any], low: str, high: str) -> str:
    return "no interval" if math.isnan(found["interval"][0]) else f"95% interval {low} to {high}"


def life(found: dict[str, Any], unit: str | None) -> tuple[str, str]:
    """A life and its interval, as text."""
    value, low, high = distinct(found["estimate"], *found["interval"])
    return f"{value} {unit or ''}".strip(), _interval(found, low, high)


def share(found: dict[str, Any]) -> tuple[str, str]:
    """A reliability and its interval, as text."""
    return percent(found["estimate"]), _interval(found, *map(percent, found["interval"]))


def conditions(figures: KeyFigures) -> list[str]:
    """Which units the figures are for, if that needs saying."""
    groups = figures.spec.groups
    given = {name: value for name, value in figures.covariates.items() if value is not None}
    words = [f"{name} = {value}" for name, value in given.items()]
    words += [f"a new {groups.name}"] if groups and groups.name not in given else []
    typical = f" No value was given for {', '.join(figures.assumed)}, so a typical one in the data is used."
    return [f"For {', '.join(words)}.{typical * bool(figures.assumed)}"] if words else []


def headline(figures: KeyFigures) -> list[str]:
    """B10, median and mean life, reliability and the forecast."""
    unit, lives = figures.model.data.time_unit, figures.lives
    lines = conditions(figures)
    lines.append("B10 life: 10% of units fail by {} ({}).".format(*life(lives["b10"], unit)))
    lines.append("Median life: half fail by {} ({}).".format(*life(lives["median"], unit)))
    chance = lives["mean"].get("prob_infinite", 0)
    if math.isinf(lives["mean"]["estimate"]) and math.isfinite(lives["median"]["estimate"]):
        lines.append("Mean life: infinite, because the fitted tail is so heavy. Use the median.")
    else:
        lines.append("Mean life: {} ({}).".format(*life(lives["mean"], unit)))
    if chance > 0:
        lines[-1] += f" The probability that it is infinite is {short(chance, 2)}."
    for found in figures.reliability:
        time = f"{found['t']:,.10g} {unit or ''}".strip()
        lines.append(
            "Reliability: {} of units survive {time} ({}).".format(*share(found), time=time)
        )
    if figures.forecast:
        lines.append(f"Forecast: {figures.forecast}")
    asked = {"B10 life": lives["b10"]["estimate"], "median life": lives["median"]["estimate"]}
    asked |= {f"reliability at {t:,.10g}": t for t in figures.at}
    if beyond := [name for name, time in asked.items() if time > figures.oldest]:
        lines.append(
            f"No unit has been seen beyond {figures.oldest:,.6g}{f' {unit}' if unit else ''}, so the "
            f"{', '.join(beyond)} and mean life rest on the choice of family as well as on the data."
        )
    return lines


def method(figures: KeyFigures) -> str:
    """Which method ran, and what its figures mean."""
    if (fit := figures.fit) is None:
        return "Fitted by maximum likelihood. Intervals are approximate confidence intervals."
    return (
        f"{sampling(fit)} Life figures are posterior medians with equal-tailed credible intervals."
    )


def sampling(fit: Fit) -> str:
    how, settings = inner(fit).found.title, fit.settings
    if inner(fit).found.has_chains:
        how += f", {settings.chains} chains of {settings.draws:,} draws, seed {settings.seed}"
    return f"Fitted by {how}."
