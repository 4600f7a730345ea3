"""What a fit's key figures alone do not say: assumptions, infinite lives, modes and extrapolation."""

import math
from collections.abc import Mapping
from typing import Any

from lifebayes.reports.text import phrases
from lifebayes.reports.text.wording import percent
from lifebayes.results.key_figures import KeyFigures

_REMOTE = 1e-3
"""A smaller chance of an infinite life is far outside the 95% interval. Only the JSON has it."""
_PERIODS_QUOTED = 6
"""More would make too long a sentence. The report's table has them all."""
_TITLES = {"b10": "B10", "median": "median", "mean": "mean"}


def remarks(figures: KeyFigures) -> list[str]:
    """A sentence or two for each matter that applies."""
    unit = figures.model.data.time_unit
    return [
        *_assumed_covariates(figures),
        *_why_infinite(figures),
        *_chances_of_infinite(figures),
        *(_failure_mode(name, mode, unit) for name, mode in figures.modes.items()),
        *_returns(figures),
        *_extrapolation(figures),
    ]


def _assumed_covariates(figures: KeyFigures) -> list[str]:
    if not figures.assumed:
        return []
    names = ", ".join(figures.assumed)
    return [f"No value was given for {names}, so a typical one in the data is used."]


def _why_infinite(figures: KeyFigures) -> list[str]:
    estimates = {name: life["estimate"] for name, life in figures.lives.items()}
    some_never_fail = figures.spec.likelihood.family.some_never_fail
    never_reached = [_TITLES[name] for name in ("b10", "median") if math.isinf(estimates[name])]
    if never_reached:
        verb = "lives are" if len(never_reached) > 1 else "life is"
        why = ", since too few units can fail" if some_never_fail else " under this fit"
        return [f"The {' and '.join(never_reached)} {verb} never reached{why}."]
    if not math.isinf(estimates["mean"]):
        return []
    if some_never_fail:
        return ["The mean life is infinite, because some units never fail."]
    advice = "" if math.isnan(estimates["median"]) else " Use the median."
    return [f"The mean life is infinite, because the fitted tail is so heavy.{advice}"]


def _chances_of_infinite(figures: KeyFigures) -> list[str]:
    """For each life of which that is in doubt."""
    lines = []
    for name, life in figures.lives.items():
        chance = life.get("prob_infinite", 0)
        if _REMOTE < chance < 1 - _REMOTE:
            what = "infinite" if name == "mean" else "never reached"
            lines.append(
                f"The probability that the {_TITLES[name]} life is {what} is {percent(chance)}."
            )
    return lines


def _failure_mode(name: str, mode: Mapping[str, Any], unit: str | None) -> str:
    share, interval = phrases.share(mode["share"])
    if share == phrases.UNKNOWN:
        share = "an unknown share"
    text = (
        f"Mode {name}: {share} of failures in the end ({interval}). "
        f"Without it the B10 life is {phrases.life(mode['b10_without'], unit)}."
    )
    forecast = mode.get("forecast")
    if forecast:
        fewest, most = forecast["interval"]
        text += (
            f" Expect {forecast['estimate']:,.1f} of the forecast's failures by it "
            f"({fewest:,} to {most:,})."
        )
    return text


def _returns(figures: KeyFigures) -> list[str]:
    """The warranty returns of the first periods to come."""
    if figures.returns is None:
        return []
    rows = figures.returns.iloc[:_PERIODS_QUOTED].iterrows()
    if figures.one_sided:
        periods = [f"{period}: {row['upper']:,.0f}" for period, row in rows]
        return [f"Returns at most, at 97.5% confidence: {'; '.join(periods)}."]
    periods = [
        f"{period}: {row['mean']:,.1f} ({row['lower']:,.0f} to {row['upper']:,.0f})"
        for period, row in rows
    ]
    return [f"Returns expected, with 95% intervals: {'; '.join(periods)}."]


def _extrapolation(figures: KeyFigures) -> list[str]:
    """Which figures lie beyond the oldest unit."""
    unit = figures.model.data.time_unit
    quoted = "lower_bound" if figures.one_sided else "estimate"
    times = {
        "B10 life": figures.lives["b10"][quoted],
        "median life": figures.lives["median"][quoted],
    }
    for t in figures.at:
        times[f"reliability at {phrases.age(t, unit)}"] = t
    beyond = [name for name, time in times.items() if time > figures.oldest]
    if not beyond:
        return []
    oldest = phrases.age(float(f"{figures.oldest:.6g}"), unit)
    return [
        f"No unit has been seen beyond {oldest}, so the {', '.join(beyond)} and mean life rest on "
        "the choice of family as well as on the data."
    ]
