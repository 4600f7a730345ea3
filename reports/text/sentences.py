"""A fit's key figures in plain sentences, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

from lifebayes.core.numerals import safely
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.specification import Specification
from lifebayes.reports.text.wording import distinct, percent, short
from lifebayes.results.fit import BayesianFit
from lifebayes.results.forecast import Forecast
from lifebayes.results.key_figures import KeyFigures
from lifebayes.results.weibayes_bounds import LEVEL

_REMOTE = 1e-3
"""A smaller chance of an infinite life is far outside the 95% interval. Only the JSON has it."""


_UNKNOWN = "unknown"
_WITHHELD = "cannot be estimated from this fit; see the warnings"
_LIFE_NAMES = {"b10": "B10 life", "median": "Median life", "mean": "Mean life"}
_ONE_SIDED = f"{LEVEL:.0%} lower bound, one-sided"
_BOUND_DIGITS = 5
"""A bound is held against a requirement, so it keeps more digits than an estimate."""


def _interval(figure: Mapping[str, Any], low: str, high: str) -> str:
    """`low` and `high` are its ends as text. An end that is NaN could not be found."""
    no_low, no_high = map(math.isnan, figure["interval"])
    if no_low and no_high:
        return "no interval"
    if no_low:
        return f"95% interval up to {high}, with its lower end unknown"
    if no_high:
        return f"95% interval from {low}, with its upper end unknown"
    return f"95% interval {low} to {high}"


def life(figure: Mapping[str, Any], unit: str | None) -> tuple[str, str]:
    """A life and its interval, as text."""
    if figure["interval"][0] == math.inf:
        return "infinite", "no finite value is plausible"
    value, low, high = distinct(figure["estimate"], *figure["interval"])
    interval = _interval(figure, low, high)
    if math.isnan(figure["estimate"]):
        return _UNKNOWN, interval
    if math.isinf(figure["estimate"]):
        return "infinite", interval
    return f"{value} {unit or ''}".strip(), interval


def share(figure: Mapping[str, Any]) -> tuple[str, str]:
    """A reliability and its interval, as text."""
    value = _UNKNOWN if math.isnan(figure["estimate"]) else percent(figure["estimate"])
    return value, _interval(figure, *map(percent, figure["interval"]))


def least_life(figure: Mapping[str, Any], unit: str | None) -> str:
    """A life's one-sided bound, as text."""
    if math.isinf(figure["lower_bound"]):
        return "infinite"
    least = safely(figure["lower_bound"], "lower", _BOUND_DIGITS)
    return f"at least {short(least, 9)} {unit or ''}".strip()


def least_share(figure: Mapping[str, Any]) -> str:
    """A reliability's one-sided bound, as text."""
    least = figure["lower_bound"]
    if least > 0.99:  # `percent` then gives two digits of the risk
        return f"at least {percent(1 - safely(1 - least, 'upper', 2))}"
    return f"at least {percent(safely(least, 'lower', 3))}"


def _most_failures(forecast: Forecast) -> int:
    """The one-sided bound, which is an end of the interval that leaves twice as much outside."""
    return forecast.interval(2 * LEVEL - 1)[1]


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
    has_cure = figures.spec.likelihood.family.some_never_fail
    never = [titles[name] for name in ("b10", "median") if math.isinf(lives[name]["estimate"])]
    if never:
        verb = "lives are" if len(never) > 1 else "life is"
        why = ", since too few units can fail" if has_cure else " under this fit"
        lines.append(f"The {' and '.join(never)} {verb} never reached{why}.")
    elif math.isinf(lives["mean"]["estimate"]) and has_cure:
        lines.append("The mean life is infinite, because some units never fail.")
    elif math.isinf(lives["mean"]["estimate"]):
        advice = "" if math.isnan(lives["median"]["estimate"]) else " Use the median."
        lines.append(f"The mean life is infinite, because the fitted tail is so heavy.{advice}")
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
    if figures.one_sided:
        return lines + _bounds(figures) + remarks(figures)
    if figures.can_fail and figures.can_fail["estimate"] < 1:
        lines.append("Only {} of units can fail ({}).".format(*share(figures.can_fail)))
    elif figures.can_fail:
        lines.append(
            "The share of units that can fail is {} ({}).".format(*share(figures.can_fail))
        )
    meanings = {"b10": "10% of units fail by ", "median": "half fail by ", "mean": ""}
    for key, name in _LIFE_NAMES.items():
        value, interval = life(lives[key], unit)
        if value == _UNKNOWN:
            lines.append(f"{name}: {_WITHHELD}.")
        elif value == "infinite" and math.isfinite(lives[key]["interval"][0]):
            lines.append(f"{name}: infinite ({interval}).")
        elif value == "infinite":
            lines.append(f"{name}: infinite.")
        else:
            lines.append(f"{name}: {meanings[key]}{value} ({interval}).")
    for figure in figures.reliability:
        time = age(figure["t"], unit)
        value, interval = share(figure)
        if value == _UNKNOWN:
            lines.append(f"Reliability at {time}: {_WITHHELD}.")
        else:
            lines.append(f"Reliability: {value} of units survive {time} ({interval}).")
    if figures.forecast:
        lines.append(f"Forecast: {figures.forecast}")
    return lines + remarks(figures)


def _bounds(figures: KeyFigures) -> list[str]:
    """The headline where nothing has failed."""
    unit = figures.model.data.time_unit
    lines = [f"No unit has failed, so these are one-sided bounds at {LEVEL:.0%} confidence."]
    for key, name in _LIFE_NAMES.items():
        lines.append(f"{name}: {least_life(figures.lives[key], unit)}.")
    for figure in figures.reliability:
        time = age(figure["t"], unit)
        lines.append(f"Reliability: {least_share(figure)} of units survive {time}.")
    if ahead := figures.forecast:
        lines.append(
            f"Forecast: at most {_most_failures(ahead):,} of the {ahead.running:,} units still "
            f"running fail, if each runs a further {age(ahead.horizon, unit)}."
        )
    return lines


def tiles(figures: KeyFigures) -> list[tuple[str, str, str, str]]:
    """The same figures, each as its name, its value, its interval and the conditions."""
    unit, units = figures.model.data.time_unit, where(figures.spec, figures.covariates)
    names = _LIFE_NAMES | {"b10": "B10 life (10% failed)"}
    cards = [("Share that can fail", *share(figures.can_fail), units)] if figures.can_fail else []
    for key, figure in figures.lives.items():
        texts = (least_life(figure, unit), _ONE_SIDED) if figures.one_sided else life(figure, unit)
        cards.append((names[key], *texts, units))
    for figure in figures.reliability:
        texts = (least_share(figure), _ONE_SIDED) if figures.one_sided else share(figure)
        cards.append((f"Reliability at {age(figure['t'], unit)}", *texts, units))
    if ahead := figures.forecast:
        name = f"Failures in the next {age(ahead.horizon, unit)}"
        if figures.one_sided:
            value = f"at most {_most_failures(ahead):,} of {ahead.running:,}"
            interval = f"{LEVEL:.0%} upper bound, one-sided"
        else:
            value = f"{ahead.estimate:,.1f} of {ahead.running:,}"
            interval = "95% interval {:,} to {:,}".format(*ahead.interval())
        cards.append((name, value, interval, ""))
    return cards


def bounds_table(figures: KeyFigures) -> dict[str, dict[str, float]]:
    """Where nothing has failed, a row for each figure, with its bound at each level."""
    bounds = dict(figures.parameter_bounds)
    bounds |= {_LIFE_NAMES[key]: bound for key, bound in figures.life_bounds.items()}
    bounds |= {f"R({age(t, None)})": bound for t, bound in figures.reliability_bounds.items()}
    return {
        f"{name} {'at least' if bound.side == 'lower' else 'at most'}": {
            f"{level:.0%}": safely(value, bound.side, 4) for level, value in bound.values.items()
        }
        for name, bound in bounds.items()
    }


def remarks(figures: KeyFigures) -> list[str]:
    """What the figures alone do not say."""
    unit, lives = figures.model.data.time_unit, figures.lives
    lines = [*_assumed(figures), *_infinite(figures)]
    for mode, found in figures.modes.items():
        value, interval = share(found["share"])
        value = "an unknown share" if value == _UNKNOWN else value
        line = f"Mode {mode}: {value} of failures in the end ({interval}). "
        line += "Without it the B10 life is {} ({}).".format(*life(found["b10_without"], unit))
        if ahead := found.get("forecast"):
            line += " Expect {:,.1f} of the forecast's failures by it ({:,} to {:,}).".format(
                ahead["estimate"], *ahead["interval"]
            )
        lines.append(line)
    if figures.returns is not None and figures.one_sided:
        periods = [
            f"{name}: {row['upper']:,.0f}" for name, row in figures.returns.iloc[:6].iterrows()
        ]
        lines.append(f"Returns at most, at 97.5% confidence: {'; '.join(periods)}.")
    elif figures.returns is not None:
        periods = [
            f"{name}: {row['mean']:,.1f} ({row['lower']:,.0f} to {row['upper']:,.0f})"
            for name, row in figures.returns.iloc[:6].iterrows()
        ]
        lines.append(f"Returns expected, with 95% intervals: {'; '.join(periods)}.")
    quoted = "lower_bound" if figures.one_sided else "estimate"
    asked = {"B10 life": lives["b10"][quoted], "median life": lives["median"][quoted]}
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
    if figures.one_sided:
        shapes = [name for name in figures.model.fixed if name in figures.model.family.parameters]
        held = f", if the fixed {' and '.join(shapes)} can be trusted" if shapes else ""
        return (
            "Each bound is where the chance of seeing no failure falls to one minus its level "
            f"(Weibayes). It is an exact confidence bound{held}. Data with no failures give no "
            "point estimate, and no upper bound on a life."
        )
    return (
        f"{sampling(fit)} Life figures are posterior medians with equal-tailed credible intervals."
    )


def sampling(fit: BayesianFit) -> str:
    how, settings = inner(fit).found.title, fit.settings
    if inner(fit).found.has_chains:
        how += f", {settings.chains} chains of {settings.draws:,} draws, seed {settings.seed}"
    return f"Fitted by {how}."
