"""A fit's key figures in plain sentences, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.public import inner
from lifebayes.models.specification import Specification
from lifebayes.reports.wording import distinct, percent, short
from lifebayes.results.fit import Fit
from lifebayes.results.key_figures import KeyFigures

_REMOTE = 1e-3
"""A smaller chance of an infinite life is far outside the 95% interval. Only the JSON has it."""


def _interval(found: Mapping[str, Any], low: str, high: str) -> str:
    return "no interval" if math.isnan(found["interval"][0]) else f"95% interval {low} to {high}"


def life(found: Mapping[str, Any], unit: str | None) -> tuple[str, str]:
    """A life and its interval, as text."""
    if found["interval"][0] == math.inf or (
        found["estimate"] == math.inf and math.isnan(found["interval"][0])
    ):
        return "infinite", "no finite value is plausible"
    value, low, high = distinct(found["estimate"], *found["interval"])
    return f"{value} {unit or ''}".strip(), _interval(found, low, high)


def share(found: dict[str, Any]) -> tuple[str, str]:
    """A reliability and its interval, as text."""
    return percent(found["estimate"]), _interval(found, *map(percent, found["interval"]))


def age(t: float, unit: str | None) -> str:
    """A time that was given, with all its digits."""
    return f"{short(t, 10)} {unit or ''}".strip()


def values(covariates: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {short(value, 6) if isinstance(value, float) else value}"
        for name, value in covariates.items()
        if value is not None
    )


def where(spec: Specification, covariates: Mapping[str, Any]) -> str:
    """Which units are meant, or nothing if they are all alike."""
    groups = spec.groups
    new = f"a new {groups.name}" if groups and covariates.get(groups.name) is None else ""
    return ", ".join(filter(None, [values(covariates), new]))


def unit_of(data: Lifetimes) -> list[str]:
    return [f"Times are in {data.time_unit}."] if data.time_unit else []


def dependence(formula: str | None, vary: Mapping[str, str], group: str | None) -> list[str]:
    """What a regression's lives depend on."""
    lines = [f"Life depends on {formula}."] if formula else []
    lines += [f"The parameter {name} depends on {terms}." for name, terms in vary.items()]
    return lines + [f"Each {group} has its own effect."] * bool(group)


def model(figures: KeyFigures) -> list[str]:
    design, groups = figures.spec.design, figures.spec.groups
    name = groups.name if groups else None
    return dependence(design.formula, design.vary, name) if design else dependence(None, {}, name)


def _assumed(figures: KeyFigures) -> list[str]:
    names = ", ".join(figures.assumed)
    return [f"No value was given for {names}, so a typical one in the data is used."] * bool(names)


def _infinite(figures: KeyFigures) -> list[str]:
    """Why some lives are infinite, and how probable it is for those where that is in doubt."""
    lives, lines = figures.lives, []
    titles = {"b10": "B10", "median": "median", "mean": "mean"}
    endless = [titles[name] for name, found in lives.items() if math.isinf(found["estimate"])]
    if never := endless[:-1]:
        verb = "lives are" if len(never) > 1 else "life is"
        lines.append(
            f"The {' and '.join(never)} {verb} never reached, since too few units can fail."
        )
    elif endless and figures.spec.target.family.has("cure"):
        lines.append("The mean life is infinite, because some units never fail.")
    elif endless:
        lines.append(
            "The mean life is infinite, because the fitted tail is so heavy. Use the median."
        )
    for name, found in lives.items():
        if _REMOTE < (chance := found.get("prob_infinite", 0)) < 1 - _REMOTE:
            what = "infinite" if name == "mean" else "never reached"
            lines.append(
                f"The probability that the {titles[name]} life is {what} is {percent(chance)}."
            )
    return lines


def headline(figures: KeyFigures) -> list[str]:
    """B10, median and mean life, reliability and the forecast, and then the `remarks`."""
    unit, lives = figures.model.data.time_unit, figures.lives
    lines = [f"For {units}."] if (units := where(figures.spec, figures.covariates)) else []
    if figures.can_fail:
        lines.append("Only {} of units can fail ({}).".format(*share(figures.can_fail)))
    for name, subject in (
        ("b10", "B10 life: 10% of units fail by"),
        ("median", "Median life: half fail by"),
        ("mean", "Mean life:"),
    ):
        if math.isinf(lives[name]["estimate"]):
            lines.append(f"{subject.partition(':')[0]}: infinite.")
        else:
            lines.append("{} {} ({}).".format(subject, *life(lives[name], unit)))
    for found in figures.reliability:
        time = age(found["t"], unit)
        lines.append(
            "Reliability: {} of units survive {time} ({}).".format(*share(found), time=time)
        )
    if figures.forecast:
        lines.append(f"Forecast: {figures.forecast}")
    return lines + remarks(figures)


def tiles(figures: KeyFigures) -> list[tuple[str, str, str, str]]:
    """The same figures, each as its name, its value, its interval and the conditions."""
    unit, units = figures.model.data.time_unit, where(figures.spec, figures.covariates)
    names = {"b10": "B10 life (10% failed)", "median": "Median life", "mean": "Mean life"}
    found = [("Share that can fail", *share(figures.can_fail), units)] if figures.can_fail else []
    found += [(names[key], *life(one, unit), units) for key, one in figures.lives.items()]
    found += [
        (f"Reliability at {age(r['t'], unit)}", *share(r), units) for r in figures.reliability
    ]
    if ahead := figures.forecast:
        name = f"Failures in the next {age(ahead.horizon, unit)}"
        interval = "95% interval {:,} to {:,}".format(*ahead.interval())
        found.append((name, f"{ahead.mean:,.1f} of {ahead.running:,}", interval, ""))
    return found


def remarks(figures: KeyFigures) -> list[str]:
    """What the figures alone do not say."""
    unit, lives = figures.model.data.time_unit, figures.lives
    lines = [*_assumed(figures), *_infinite(figures)]
    for mode, found in figures.modes.items():
        line = "Mode {}: {} of failures in the end ({}). ".format(mode, *share(found["share"]))
        line += "Without it the B10 life is {} ({}).".format(*life(found["b10_without"], unit))
        if ahead := found.get("forecast"):
            line += " Expect {:,.1f} of the forecast's failures by it ({:,} to {:,}).".format(
                ahead["estimate"], *ahead["interval"]
            )
        lines.append(line)
    if figures.returns is not None:
        periods = [
            f"{name}: {row['mean']:,.1f} ({row['lower']:,.0f} to {row['upper']:,.0f})"
            for name, row in figures.returns.iloc[:6].iterrows()
        ]
        lines.append(f"Returns expected, with 95% intervals: {'; '.join(periods)}.")
    asked = {"B10 life": lives["b10"]["estimate"], "median life": lives["median"]["estimate"]}
    asked |= {f"reliability at {age(t, unit)}": t for t in figures.at}
    if beyond := [name for name, time in asked.items() if time > figures.oldest]:
        oldest = age(float(f"{figures.oldest:.6g}"), unit)
        lines.append(
            f"No unit has been seen beyond {oldest}, so the {', '.join(beyond)} and mean life rest on "
            "the choice of family as well as on the data."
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
