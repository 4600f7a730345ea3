"""A fit's key figures, model and method in plain sentences, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from lifebayes.core.numerals import safely
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.reports.text import phrases
from lifebayes.reports.text.phrases import LIFE_NAMES, KeyFigure, Quoted
from lifebayes.reports.text.remarks import remarks
from lifebayes.results.fit import BayesianFit
from lifebayes.results.forecast import Forecast
from lifebayes.results.key_figures import KeyFigures
from lifebayes.results.weibayes_bounds import LEVEL

_WITHHELD = "cannot be estimated from this fit; see the warnings"
_LOWER_BOUND = f"{LEVEL:.0%} lower bound, one-sided"
_UPPER_BOUND = f"{LEVEL:.0%} upper bound, one-sided"
_MEANINGS = {"b10": "10% of units fail by ", "median": "half fail by ", "mean": ""}
_TILE_NAMES = LIFE_NAMES | {"b10": "B10 life (10% failed)"}


# The data, the model and the method


def unit_of(data: Lifetimes) -> list[str]:
    return [f"Times are in {data.time_unit}."] if data.time_unit else []


def dependence(formula: str | None, vary: Mapping[str, str], group: str | None) -> list[str]:
    """What a regression's lives depend on."""
    lines = []
    if formula:
        lines.append(f"Life depends on {formula}.")
    for name, terms in vary.items():
        lines.append(f"The parameter {name} depends on {terms}.")
    if group:
        lines.append(f"Each {group} has its own effect.")
    return lines


def model(figures: KeyFigures) -> list[str]:
    """The `dependence` of this fit's lives."""
    spec = figures.spec
    group = spec.groups.name if spec.groups else None
    if spec.design:
        return dependence(spec.design.formula, spec.design.vary, group)
    return dependence(None, {}, group)


def method(figures: KeyFigures) -> str:
    """Which method ran, and what its figures mean."""
    if figures.fit is None:
        return "Fitted by maximum likelihood. Intervals are approximate confidence intervals."
    if figures.one_sided:
        shapes = [name for name in figures.model.fixed if name in figures.model.family.parameters]
        proviso = f", if the fixed {' and '.join(shapes)} can be trusted" if shapes else ""
        return (
            "Each bound is where the chance of seeing no failure falls to one minus its level "
            f"(Weibayes). It is an exact confidence bound{proviso}. Data with no failures give no "
            "point estimate, and no upper bound on a life."
        )
    meaning = "Life figures are posterior medians with equal-tailed credible intervals."
    return f"{sampling(figures.fit)} {meaning}"


def sampling(fit: BayesianFit) -> str:
    """The method and, if it ran chains, how many and how long."""
    posterior = inner(fit).found
    how = posterior.title
    if posterior.has_chains:
        settings = fit.settings
        how += f", {settings.chains} chains of {settings.draws:,} draws, seed {settings.seed}"
    return f"Fitted by {how}."


# The key figures as lines of text


def headline(figures: KeyFigures) -> list[str]:
    """B10, median and mean life, reliability and the forecast, and then the `remarks`."""
    conditions = phrases.where(figures.spec, figures.covariates)
    lines = [f"For {conditions}."] if conditions else []
    lines += _bounds(figures) if figures.one_sided else _estimates(figures)
    return lines + remarks(figures)


def _estimates(figures: KeyFigures) -> list[str]:
    unit = figures.model.data.time_unit
    lines = [_can_fail_line(figures.can_fail)] if figures.can_fail else []
    lines += [_life_line(key, figures.lives[key], unit) for key in LIFE_NAMES]
    lines += [_reliability_line(figure, unit) for figure in figures.reliability]
    if figures.forecast:
        lines.append(f"Forecast: {figures.forecast}")
    return lines


def _can_fail_line(figure: KeyFigure) -> str:
    share = phrases.share(figure)
    if figure["estimate"] < 1:
        return f"Only {share.value} of units can fail ({share.interval})."
    return f"The share of units that can fail is {share}."


def _life_line(key: str, figure: KeyFigure, unit: str | None) -> str:
    name = LIFE_NAMES[key]
    life = phrases.life(figure, unit)
    if life.value == phrases.UNKNOWN:
        return f"{name}: {_WITHHELD}."
    if life.value == phrases.INFINITE:
        lower, _ = figure["interval"]
        return f"{name}: {life}." if math.isfinite(lower) else f"{name}: infinite."
    return f"{name}: {_MEANINGS[key]}{life}."


def _reliability_line(figure: KeyFigure, unit: str | None) -> str:
    time = phrases.age(figure["t"], unit)
    share = phrases.share(figure)
    if share.value == phrases.UNKNOWN:
        return f"Reliability at {time}: {_WITHHELD}."
    return f"Reliability: {share.value} of units survive {time} ({share.interval})."


def _bounds(figures: KeyFigures) -> list[str]:
    """In place of the estimates, where nothing has failed."""
    unit = figures.model.data.time_unit
    lines = [f"No unit has failed, so these are one-sided bounds at {LEVEL:.0%} confidence."]
    for key, name in LIFE_NAMES.items():
        lines.append(f"{name}: {phrases.least_life(figures.lives[key], unit)}.")
    for figure in figures.reliability:
        time = phrases.age(figure["t"], unit)
        lines.append(f"Reliability: {phrases.least_share(figure)} of units survive {time}.")
    forecast = figures.forecast
    if forecast:
        lines.append(
            f"Forecast: at most {_most_failures(forecast):,} of the {forecast.running:,} units still "
            f"running fail, if each runs a further {phrases.age(forecast.horizon, unit)}."
        )
    return lines


def _most_failures(forecast: Forecast) -> int:
    """The one-sided bound, which is an end of the interval that leaves twice as much outside."""
    _, most = forecast.interval(2 * LEVEL - 1)
    return most


# The key figures as tiles and as a table


class Tile(NamedTuple):
    """One of the boxes at the head of a report."""

    name: str
    value: str
    interval: str
    conditions: str = ""


def tiles(figures: KeyFigures) -> list[Tile]:
    """The same figures as in the `headline`."""
    unit = figures.model.data.time_unit
    conditions = phrases.where(figures.spec, figures.covariates)
    boxes = []
    if figures.can_fail:
        boxes.append(Tile("Share that can fail", *phrases.share(figures.can_fail), conditions))
    for key, figure in figures.lives.items():
        if figures.one_sided:
            life = Quoted(phrases.least_life(figure, unit), _LOWER_BOUND)
        else:
            life = phrases.life(figure, unit)
        boxes.append(Tile(_TILE_NAMES[key], *life, conditions))
    for figure in figures.reliability:
        if figures.one_sided:
            share = Quoted(phrases.least_share(figure), _LOWER_BOUND)
        else:
            share = phrases.share(figure)
        boxes.append(Tile(f"Reliability at {phrases.age(figure['t'], unit)}", *share, conditions))
    if figures.forecast:
        boxes.append(_forecast_tile(figures.forecast, unit, one_sided=figures.one_sided))
    return boxes


def _forecast_tile(forecast: Forecast, unit: str | None, *, one_sided: bool) -> Tile:
    name = f"Failures in the next {phrases.age(forecast.horizon, unit)}"
    if one_sided:
        value = f"at most {_most_failures(forecast):,} of {forecast.running:,}"
        return Tile(name, value, _UPPER_BOUND)
    fewest, most = forecast.interval()
    value = f"{forecast.estimate:,.1f} of {forecast.running:,}"
    return Tile(name, value, f"95% interval {fewest:,} to {most:,}")


def bounds_table(figures: KeyFigures) -> dict[str, dict[str, float]]:
    """Where nothing has failed, a row for each figure, with its bound at each level."""
    bounds = dict(figures.parameter_bounds)
    for key, bound in figures.life_bounds.items():
        bounds[LIFE_NAMES[key]] = bound
    for t, bound in figures.reliability_bounds.items():
        bounds[f"R({phrases.age(t, None)})"] = bound
    rows = {}
    for name, bound in bounds.items():
        side = "at least" if bound.side == "lower" else "at most"
        rows[f"{name} {side}"] = {
            f"{level:.0%}": safely(value, bound.side, 4) for level, value in bound.values.items()
        }
    return rows
