"""The parts that several reports share: doubts, the posterior, priors, diagnostics and provenance."""

from __future__ import annotations

from typing import Any

import pandas as pd

from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.priors import JointNormal
from lifebayes.models.specification import Specification
from lifebayes.reports.figures.fit_plots import FitPlots
from lifebayes.reports.html.page import Report, versions
from lifebayes.reports.text.sentences import Tile
from lifebayes.reports.text.wording import HEADINGS, speller, stem, symbol
from lifebayes.results.fit import BayesianFit

_FOLDED_BEYOND = 40
"""Rows. A longer table is more than a screenful, so it opens on a click."""
_ESTIMATE_COLUMNS = 7
"""A summary's first columns describe the posterior, and the rest the chains."""
_OWN_PRIORS = "As it is"
"""The row of the prior sensitivity that has the fit's own priors."""


def titled(title: str, data: Lifetimes) -> str:
    """With the first sentence of the data's source, if they have one."""
    if not data.source:
        return title
    first_sentence, _, _ = data.source.partition(". ")
    return f"{title}: {first_sentence}"


def headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=HEADINGS)


def parameter_names(spec: Specification) -> list[str]:
    """Every parameter that the page may name."""
    of_family = () if spec.observed.missing else spec.family.parameters
    return list(dict.fromkeys([*of_family, *spec.prior_texts(), *spec.parameters.reported]))


def show_spellings(report: Report, spec: Specification) -> None:
    """Say what the page's Greek letters are called elsewhere."""
    stems = dict.fromkeys(map(stem, parameter_names(spec)))
    pairs = [f"{symbol(name)} is '{name}'" for name in stems if symbol(name) != name]
    if pairs:
        report.text(f"In code, CSV and JSON, {', '.join(pairs)}.")


def show_tiles(report: Report, tiles: list[Tile]) -> None:
    inner(report).append({"kind": "cards", "lines": tiles})


def show_doubts(report: Report, fit: BayesianFit | None, warnings: list[str]) -> None:
    """The warnings, and the verdict of the check if it is not among them."""
    for warning in warnings:
        report.callout(warning)
    if fit and fit.check.sentence not in warnings:
        report.callout(fit.check.sentence, "good" if fit.check.verdict == "agrees" else "note")


def show_posterior(report: Report, fit: BayesianFit) -> None:
    summary = fit.summary()
    table = headed(summary.iloc[:, :_ESTIMATE_COLUMNS])
    report.table("posterior", table, "The posterior.", digits=4, folded=len(table) > _FOLDED_BEYOND)
    among_the_doubts = {fit.check.sentence, *fit.warnings}
    notes = summary.attrs["notes"][1:]  # the first lists the priors, which have a section
    report.text(*[note for note in notes if note not in among_the_doubts])
    show_spellings(report, inner(fit).spec)


def show_priors(report: Report, fit: BayesianFit, plots: FitPlots, b10: dict[str, Any]) -> None:
    """`b10` is the B10 life under other priors. It may be empty."""
    spec = inner(fit).spec
    spell = speller(parameter_names(spec))
    report.section("Priors")
    report.facts({name: spell(text) for name, text in spec.prior_texts().items()})
    if spec.is_weibayes:
        report.text("Under this prior, each credible bound is the confidence bound of that level.")
        return
    report.text(_how_to_read_priors(spec))
    if b10:
        _show_prior_sensitivity(report, spec, b10)
    caption = "Prior and posterior. Where they are alike, the data had little to say."
    report.figure("prior_posterior", plots.prior_posterior(), caption)


def _how_to_read_priors(spec: Specification) -> str:
    lines = []
    if spec.parameters.have_defaults:
        lines.append(
            "Defaults are weak, and follow the data's own time scale. LogNormal(m, s) means that the "
            "logarithm has mean m and standard deviation s, as does LogBroad, which has a flatter top "
            "and shorter tails."
        )
    lines.append("A gamma has a shape and a rate.")
    if any(isinstance(prior, JointNormal) for prior in spec.parameters.priors.values()):
        lines.append("JointNormal coefficients are tied as their covariates are.")
    return " ".join(lines)


def _show_prior_sensitivity(report: Report, spec: Specification, b10: dict[str, Any]) -> None:
    rows = {priors: [life["estimate"], *life["interval"]] for priors, life in b10.items()}
    lives = pd.DataFrame.from_dict(rows, orient="index", columns=["B10 life", "2.5%", "97.5%"])
    # These are integrated alike but roughly, so only their ratios belong beside the headline.
    own = lives.loc[_OWN_PRIORS]
    factors = (lives / own).mask(lives == own, 1.0)  # infinite under both is no change
    factors = factors.drop(_OWN_PRIORS).rename_axis("Every prior")
    caption = (
        "How far the B10 life moves under a weaker and a stronger prior, as a multiple of the "
        f"figure above: 1 is no change. {spec.parameters.never_widened} prior stays as it is."
    )
    report.table("prior_sensitivity", lives, caption, digits=3, shown=factors)


def show_diagnostics(report: Report, fit: BayesianFit, plots: FitPlots) -> None:
    report.section("Diagnostics")
    report.text(fit.check.sentence)
    if inner(fit).found.has_chains:
        table = headed(fit.summary().iloc[:, _ESTIMATE_COLUMNS:])
        caption = "R-hat should be at most 1.01, and each effective sample size (ESS) at least 400."
        report.table("diagnostics", table, caption, digits=4, folded=len(table) > _FOLDED_BEYOND)
        caption = "The chains should overlap, with no trend. Lines mark the median and the 95% HPD interval."
        report.figure("trace", plots.trace(), caption)
    check = fit.check.table().dropna(axis="columns", how="all")
    if len(check):
        z_last = [*check.columns.drop("z"), "z"]
        caption = "The check by a second method. z is the gap in Monte Carlo standard errors."
        report.table("check", check[z_last], caption, digits=4, folded=True)


def data_facts(data: Lifetimes, seed: int | None) -> dict[str, Any]:
    return {
        "Data": str(data),
        "Source": data.source,
        "Read as": " ".join(data.notes),
        "Seed": None if seed is None else str(seed),
        "Data SHA-256": data.digest,
    }


def provenance(report: Report, facts: dict[str, Any]) -> dict[str, str]:
    """Add the last section, and return the versions."""
    used = versions()
    listed = ", ".join(f"{package} {version}" for package, version in used.items())
    facts = facts | {"Versions": listed}
    report.section("Data and reproducibility")
    report.facts({name: value for name, value in facts.items() if value})
    return used
