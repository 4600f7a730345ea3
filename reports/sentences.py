"""A fit's findings in plain sentences, for the terminal and the report."""

import math
from typing import Any

from lifebayes.inference.findings import Findings
from lifebayes.reports.wording import distinct, percent, short


def _known(found: dict[str, Any]) -> bool:
    return not math.isnan(found["interval"][0])


def life(found: dict[str, Any], unit: str | None) -> tuple[str, str]:
    """A life and its interval, as text."""
    value, low, high = distinct(found["estimate"], *found["interval"])
    interval = f"95% interval {low} to {high}" if _known(found) else "no interval"
    return f"{value} {unit or ''}".strip(), interval


def share(found: dict[str, Any]) -> tuple[str, str]:
    """A reliability and its interval, as text."""
    low, high = map(percent, found["interval"])
    return percent(found["estimate"]), f"95% interval {low} to {high}" if _known(
        found
    ) else "no interval"


def conditions(findings: Findings) -> list[str]:
    """Which units the figures are for, if that needs saying."""
    groups = findings.model._spec.groups
    given = {name: value for name, value in findings.covariates.items() if value is not None}
    words = [f"{name} = {value}" for name, value in given.items()]
    words += [f"a new {groups.name}"] if groups and groups.name not in given else []
    typical = f" No value was given for {', '.join(findings.assumed)}, so a typical one in the data is used."
    return [f"For {', '.join(words)}.{typical * bool(findings.assumed)}"] if words else []


def headline(findings: Findings) -> list[str]:
    """B10, median and mean life, reliability and the forecast."""
    unit, lives = findings.model.data.time_unit, findings.lives
    lines = conditions(findings)
    lines.append("B10 life: 10% of units fail by {} ({}).".format(*life(lives["b10"], unit)))
    lines.append("Median life: half fail by {} ({}).".format(*life(lives["median"], unit)))
    chance = lives["mean"].get("prob_infinite", 0)
    if math.isinf(lives["mean"]["estimate"]) and math.isfinite(lives["median"]["estimate"]):
        lines.append("Mean life: infinite, because the fitted tail is so heavy. Use the median.")
    else:
        lines.append("Mean life: {} ({}).".format(*life(lives["mean"], unit)))
    if chance > 0:
        lines[-1] += f" The probability that it is infinite is {short(chance, 2)}."
    for found in findings.reliability:
        time = f"{found['t']:,.10g} {unit or ''}".strip()
        lines.append(
            "Reliability: {} of units survive {time} ({}).".format(*share(found), time=time)
        )
    if findings.forecast:
        lines.append(f"Forecast: {findings.forecast}")
    asked = {"B10 life": lives["b10"]["estimate"], "median life": lives["median"]["estimate"]}
    asked |= {f"reliability at {t:,.10g}": t for t in findings.at}
    if beyond := [name for name, time in asked.items() if time > findings.oldest]:
        lines.append(
            f"No unit has been seen beyond {findings.oldest:,.6g}{f' {unit}' if unit else ''}, so the "
            f"{', '.join(beyond)} and mean life rest on the choice of family as well as on the data."
        )
    return lines


def method(findings: Findings) -> str:
    """Which method ran, and what its figures mean."""
    if (fit := findings.fit) is None:
        return "Fitted by maximum likelihood. Intervals are approximate confidence intervals."
    how, settings = "quadrature", fit.settings
    if fit.method != "quadrature":
        name = "NUTS" if fit.method == "nuts" else "Metropolis"
        how = f"{name}, {settings.chains} chains of {settings.draws:,} draws, seed {settings.seed}"
    return (
        f"Fitted by {how}. Life figures are posterior medians with equal-tailed credible intervals."
    )
