"""The report on a user's own fit."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from lifebayes.data.public import inner
from lifebayes.reports import sentences
from lifebayes.reports.fit_plots import FitPlots
from lifebayes.reports.life_plots import LifePlots, band_name
from lifebayes.reports.page import Report, versions
from lifebayes.reports.wording import HEADINGS
from lifebayes.results.fit import Fit
from lifebayes.results.key_figures import KeyFigures
from lifebayes.results.sensitivity import b10_under_other_priors

_MAX_PREDICTIVE_UNITS = 5000


def write_report(figures: KeyFigures, out: str | os.PathLike[str]) -> Path:
    """Write the report and its files, and return the page's path."""
    model, fit, data = figures.model, figures.fit, figures.model.data
    name = data.source.split(". ")[0] if data.source else None
    report = Report(
        f"Life analysis: {name}" if name else "Life analysis",
        f"{data}. Model: {model.family.name}, {model.family.formula}.",
    )
    plots = FitPlots(fit) if fit else LifePlots(model)
    document = figures.document()
    _results(report, figures)
    _curves(report, figures, plots)
    if isinstance(plots, FitPlots) and fit:
        _fleet(report, figures, fit, plots)
    _parameters(report, figures)
    if isinstance(plots, FitPlots) and fit:
        document["prior_sensitivity"] = b10_under_other_priors(fit, figures.covariates)
        _priors(report, fit, plots, document["prior_sensitivity"])
        _diagnostics(report, fit, plots)
    report.section("Data and reproducibility")
    used = versions()
    facts = {"Data": str(data), "Source": data.source, "Read as": " ".join(data.notes)}
    facts |= {"Seed": str(fit.settings.seed) if fit else None, "Data SHA-256": data.digest}
    facts["Versions"] = ", ".join(f"{package} {version}" for package, version in used.items())
    report.facts({key: value for key, value in facts.items() if value})
    return report.write(out, document | {"versions": used})


def _results(report: Report, figures: KeyFigures) -> None:
    unit, names = figures.model.data.time_unit, ("B10 life", "Median life", "Mean life")
    report.section("Results")
    cards = [
        (n, *sentences.life(x, unit)) for n, x in zip(names, figures.lives.values(), strict=True)
    ]
    cards += [(f"Reliability at {r['t']:,.10g}", *sentences.share(r)) for r in figures.reliability]
    inner(report).append({"kind": "cards", "lines": cards})
    report.bullets(sentences.headline(figures))
    report.text(sentences.method(figures))
    for warning in figures.warnings:
        report.callout(warning)
    if figures.fit and figures.fit.check.sentence not in figures.warnings:
        checked = figures.fit.check.verdict == "agrees"
        report.callout(figures.fit.check.sentence, "good" if checked else "note")


def _curves(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    spec, given = figures.spec, figures.covariates
    report.section("The model against the data")
    band = f"The shading is a {band_name(figures.model)}."
    if inner(plots):
        report.figure(
            "probability",
            plots.probability(),
            f"Probability plot on Weibull paper. The points should follow the line. {band}",
        )
        late = " It starts from the model's value at the first entry age." * bool(
            spec.data.entry.min()
        )
        caption = f"Reliability, with the {inner(plots)[0].method} estimate as steps.{late} {band}"
        report.figure("reliability", plots.reliability(), caption)
    if spec.design or spec.groups:
        stated = {name: value for name, value in given.items() if name not in figures.assumed}
        for i, stress in enumerate(spec.design.stresses() if spec.design else [], 1):
            caption = f"Life against {stress}. {band}"
            report.figure(f"life_stress_{i}", plots.life_stress(stress, stated), caption)
        caption = (
            "Residual probability plot of all units. If the model is right, they follow the line."
        )
        if spec.groups:
            caption += " Small groups absorb some scatter, which makes the points a little steeper."
        report.figure("residuals", plots.residuals(), caption)
        where = sentences.conditions(figures)[0]
        report.figure(
            "reliability_in_use", plots.reliability(given), f"Reliability. {where} {band}"
        )
    caption = f"The failure rate: a rising one means wear-out, a falling one early failures. {band}"
    report.figure("hazard", plots.hazard(given if spec.design or spec.groups else None), caption)


def _fleet(report: Report, figures: KeyFigures, fit: Fit, plots: FitPlots) -> None:
    if fit.data.failures and fit.data.units <= _MAX_PREDICTIVE_UNITS:
        caption = (
            "The data against 200 data sets simulated from the fit and censored in the same way. "
            "Long stretches outside the band speak against the model."
        )
        report.figure("predictive", plots.predictive(), caption)
    if groups := inner(fit).spec.groups:
        report.section("Groups")
        caption = f"The life of each {groups.name}, with 50% and 95% intervals."
        report.figure("forest", plots.forest(), caption)
        effects = fit.group_effects().summary()[["median", "eti_lower", "eti_upper"]]
        report.table("groups", _headed(effects), "The same as a table.", digits=3, folded=True)
    if figures.forecast:
        report.section("Forecast")
        report.text(f"{figures.forecast} Failed units are not replaced.")
        caption = "Further failures among the units that are still running, given their ages."
        report.figure("forecast", plots.forecast(figures.forecast), caption)
        report.table(
            "forecast", figures.forecast.summary(), "The same as a table.", digits=4, folded=True
        )


def _parameters(report: Report, figures: KeyFigures) -> None:
    report.section("Parameters")
    notes = figures.spec.notes()
    if fit := figures.fit:
        summary = fit.summary()
        report.table("posterior", _headed(summary.iloc[:, :7]), "The posterior.", digits=4)
        shown = {fit.check.sentence, *fit.warnings}
        notes = [note for note in summary.attrs["notes"][1:] if note not in shown]
    if mle := figures.mle:
        scores = f"Log-likelihood {mle.loglik:.4f}, AIC {mle.aic:.2f}."
        caption = f"Maximum likelihood, with 95% intervals. {scores}"
        report.table("mle", _headed(mle.summary()), caption, digits=4)
    report.text(*notes)


def _priors(report: Report, fit: Fit, plots: FitPlots, b10: dict[str, Any]) -> None:
    report.section("Priors")
    report.facts(inner(fit).spec.prior_texts())
    target = inner(fit).spec.target
    report.text(
        "Defaults are weak, and follow the data's own time scale. LogNormal(m, s) means that the "
        "logarithm has mean m and standard deviation s, as does LogBroad, which has a flatter top and "
        "shorter tails. A gamma has a shape and a rate."
        + " JointNormal coefficients are tied as their covariates are."
        * (target.mixing is not None)
    )
    rows = {name: [row["estimate"], *row["interval"]] for name, row in b10.items()}
    moved = pd.DataFrame.from_dict(rows, orient="index", columns=["B10 life", "2.5%", "97.5%"])
    caption = "How far the B10 life moves under a weaker and a stronger prior. A 1/θ prior stays as it is."
    report.table("prior_sensitivity", moved.rename_axis("Every prior"), caption, digits=3)
    caption = "Prior and posterior. Where they are alike, the data had little to say."
    report.figure("prior_posterior", plots.prior_posterior(), caption)


def _diagnostics(report: Report, fit: Fit, plots: FitPlots) -> None:
    report.section("Diagnostics")
    report.text(fit.check.sentence)
    if inner(fit).found.has_chains:
        caption = "R-hat should be at most 1.01, and each effective sample size (ESS) at least 400."
        report.table("diagnostics", _headed(fit.summary().iloc[:, 7:]), caption, digits=4)
        caption = "The chains should overlap, with no trend. Lines mark the median and the 95% HPD interval."
        report.figure("trace", plots.trace(), caption)
    if len(check := fit.check.table().dropna(axis=1, how="all")):
        caption = "The check by a second method. z is the gap in Monte Carlo standard errors."
        report.table(
            "check", check[[*check.columns.drop("z"), "z"]], caption, digits=4, folded=True
        )


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=HEADINGS)
