"""The report on a user's own fit."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.priors import JointNormal
from lifebayes.models.specification import Covariates, Specification
from lifebayes.reports.figures.curves import band_name
from lifebayes.reports.figures.fit_plots import FitPlots
from lifebayes.reports.figures.life_plots import LifePlots
from lifebayes.reports.figures.probability_plot import probability_plot
from lifebayes.reports.html.page import Report, versions
from lifebayes.reports.text import sentences
from lifebayes.reports.text.wording import HEADINGS, speller, symbol
from lifebayes.results.diagnostics.prior_sensitivity import b10_under_other_priors
from lifebayes.results.fit import BayesianFit
from lifebayes.results.key_figures import FORMAT, KeyFigures, posterior_part

_MAX_PREDICTIVE_UNITS = 5000
_LONG = 40  # rows of a table


def report_on(
    fit: BayesianFit,
    out: str | os.PathLike[str],
    at: ArrayLike,
    covariates: Covariates,
    horizon: float | None,
) -> Path:
    """The whole report, or that of the parameters alone if it is not known whose life is meant."""
    spec, asked = inner(fit).spec, np.size(at) or covariates is not None or horizon is not None
    if asked or not (spec.observed.missing or (spec.observed.needs_covariates and not spec.design)):
        return write_report(KeyFigures(fit, at, covariates, horizon), out)
    report = Report("Posterior of a PyMC model", sentences.sampling(fit), parameters=_names(spec))
    plots = FitPlots(fit)
    report.section("Results")
    show_doubts(report, fit, fit.warnings)
    show_posterior(report, fit)
    report.text(
        spec.observed.missing
        or "Lives differ by unit. For life figures, give the report covariates: a value for "
        f"{' or '.join(spec.observed.covariates)}."
    )
    report.figure("posterior", plots.histogram(), "Histograms, densities and 95% HPD intervals.")
    show_priors(report, fit, plots, {})
    show_diagnostics(report, fit, plots)
    used = provenance(report, {"Seed": str(fit.settings.seed)})
    document = {"format": FORMAT, "method": fit.method, "warnings": fit.warnings}
    return report.write(out, document | {"posterior": posterior_part(fit), "versions": used})


def write_report(figures: KeyFigures, out: str | os.PathLike[str]) -> Path:
    """Write the report and its files, and return the page's path."""
    model, fit, data = figures.model, figures.fit, figures.model.data
    subtitle = " ".join([f"{data}.", *sentences.unit_of(data), *sentences.model(figures)])
    if units := sentences.where(figures.spec, figures.covariates):
        subtitle += f" For {units}."
    names = _names(figures.spec)
    report = Report(titled("Life analysis", data), speller(names)(subtitle), parameters=names)
    inside = figures.spec.likelihood.heading
    report.formula(f"{inside} {model.family.name}: {model.family.formula}")
    plots = FitPlots(fit) if fit else LifePlots(model)
    document = figures.document()
    _results(report, figures)
    _curves(report, figures, plots)
    if isinstance(plots, FitPlots) and fit:
        _fleet(report, figures, fit, plots)
    _parts(report, figures, plots)
    _parameters(report, figures)
    if isinstance(plots, FitPlots) and fit:
        document["prior_sensitivity"] = b10_under_other_priors(fit, figures.covariates)
        show_priors(report, fit, plots, document["prior_sensitivity"])
        show_diagnostics(report, fit, plots)
    used = provenance(report, data_facts(data, fit.settings.seed if fit else None))
    return report.write(out, document | {"versions": used})


def _names(spec: Specification) -> list[str]:
    """Every parameter that the page may name."""
    family = () if spec.observed.missing else spec.family.parameters
    return list(dict.fromkeys([*family, *spec.prior_texts(), *spec.parameters.reported]))


def titled(title: str, data: Lifetimes) -> str:
    return f"{title}: {data.source.split('. ')[0]}" if data.source else title


def data_facts(data: Lifetimes, seed: int | None) -> dict[str, Any]:
    facts = {"Data": str(data), "Source": data.source, "Read as": " ".join(data.notes)}
    return facts | {"Seed": None if seed is None else str(seed), "Data SHA-256": data.digest}


def provenance(report: Report, facts: dict[str, Any]) -> dict[str, str]:
    """Add the last section, and return the versions."""
    report.section("Data and reproducibility")
    used = versions()
    facts["Versions"] = ", ".join(f"{package} {version}" for package, version in used.items())
    report.facts({key: value for key, value in facts.items() if value})
    return used


def _results(report: Report, figures: KeyFigures) -> None:
    report.section("Results")
    inner(report).append({"kind": "cards", "lines": sentences.tiles(figures)})
    if remarks := sentences.remarks(figures):
        report.bullets(remarks)
    report.text(sentences.method(figures))
    if figures.one_sided:
        table = pd.DataFrame(sentences.bounds_table(figures)).T
        report.table("bounds", table, "One-sided bounds, at each level of confidence.", digits=4)
    show_doubts(report, figures.fit, figures.warnings)


def show_doubts(report: Report, fit: BayesianFit | None, warnings: list[str]) -> None:
    for warning in warnings:
        report.callout(warning)
    if fit and fit.check.sentence not in warnings:
        report.callout(fit.check.sentence, "good" if fit.check.verdict == "agrees" else "note")


def _curves(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    spec, given = figures.spec, figures.covariates
    report.section("The model against the data")
    band = f"The shading is a {band_name(figures.model)}."
    where = f" for {units}" if (units := sentences.where(spec, given)) else ""
    figure = probability_plot(
        figures.model, inner(plots), given, figures.lives, figures.reliability
    )
    points = (
        "The points should follow the line."
        if inner(plots)
        else "No points are drawn, since the units' conditions differ."
    )
    marks = "Any red marks are the life figures, with their 95% intervals. "
    if figures.one_sided:
        points = "No unit has failed, so there are no points, and the line is the bound at 50%."
        marks = "Any red marks are the one-sided 95% bounds. "
    report.figure(
        "probability", figure, f"Probability plot on Weibull paper. {points} {marks}{band}"
    )
    if inner(plots):
        late = " It starts from the model's value at the first entry age." * bool(
            spec.data.entry.min()
        )
        caption = f"Reliability, with the {inner(plots)[0].method} estimate as steps.{late} {band}"
        report.figure("reliability", plots.reliability(), caption)
    if spec.observed.varies:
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
        caption = f"Reliability{where}. {band}"
        report.figure("reliability_in_use", plots.reliability(given), caption)
    caption = f"The failure rate{where}: a rising one means wear-out, a falling one early failures. {band}"
    report.figure("hazard", plots.hazard(given if spec.observed.varies else None), caption)


def _parts(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    model, family = figures.model, figures.spec.likelihood.family
    if family.modes:
        report.section("Failure modes")
        caption = (
            "The share failed by each mode, while the others act too. Any steps are the Aalen-Johansen "
            f"estimate, in which masked failures stand apart. The shading is a {band_name(model)}."
        )
        report.figure("incidence", plots.incidence(figures.covariates or None), caption)
        report.text(
            "A life without a mode assumes that the modes are independent, which data cannot test."
        )
    if family.has_populations and len(model.data) <= _MAX_PREDICTIVE_UNITS:
        report.section("Populations")
        table = pd.concat(
            [model.data.to_frame()[["lower", "upper", "count"]], model.membership()], axis=1
        )
        caption = "For each row of the data, the probability that it belongs to each part."
        report.table("membership", table, caption, digits=3, folded=True)
    if figures.returns is not None:
        report.section("Returns by period")
        caption = f"{figures.returns.attrs['notes'][0]} The intervals hold 95%."
        report.table("returns", figures.returns, caption, digits=3)


def _fleet(report: Report, figures: KeyFigures, fit: BayesianFit, plots: FitPlots) -> None:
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
        caption = (
            "Further failures among the units that are still running, given their ages. Failed units "
            "are not replaced."
        )
        report.figure("forecast", plots.forecast(figures.forecast), caption)
        report.table(
            "forecast", figures.forecast.summary(), "The same as a table.", digits=4, folded=True
        )


def _parameters(report: Report, figures: KeyFigures) -> None:
    report.section("Parameters")
    if figures.one_sided:
        report.text(
            "With no failures, only the end of an interval that limits the life from below comes "
            "from the data. Quote the bounds above, and not this mean or median."
        )
    if figures.fit:
        show_posterior(report, figures.fit)
    if mle := figures.mle:
        scores = _scores(mle.loglik, mle.aic)
        caption = f"Maximum likelihood, with 95% intervals. {scores}"
        report.table("mle", _headed(mle.summary()), caption, digits=4)
    if not figures.fit:
        report.text(*figures.spec.notes(), *_spellings(figures.spec))


def _scores(loglik: float, aic: float) -> str:
    if not np.isfinite(loglik):
        return "The likelihood has no maximum, so there is no AIC."
    if not np.isfinite(aic):
        return f"Log-likelihood {loglik:z,.4f}. There is no AIC: see the warnings."
    return f"Log-likelihood {loglik:z,.4f}, AIC {aic:z,.2f}."


def _spellings(spec: Specification) -> list[str]:
    stems = dict.fromkeys(name.partition("[")[0] for name in _names(spec))
    pairs = ", ".join(f"{symbol(name)} is '{name}'" for name in stems if symbol(name) != name)
    return [f"In code, CSV and JSON, {pairs}."] * bool(pairs)


def show_posterior(report: Report, fit: BayesianFit) -> None:
    summary, shown = fit.summary(), {fit.check.sentence, *fit.warnings}
    table = _headed(summary.iloc[:, :7])
    report.table("posterior", table, "The posterior.", digits=4, folded=len(table) > _LONG)
    report.text(*[note for note in summary.attrs["notes"][1:] if note not in shown])
    report.text(*_spellings(inner(fit).spec))


def show_priors(report: Report, fit: BayesianFit, plots: FitPlots, b10: dict[str, Any]) -> None:
    report.section("Priors")
    spell = speller(_names(spec := inner(fit).spec))
    report.facts({name: spell(text) for name, text in spec.prior_texts().items()})
    defaults = (
        "Defaults are weak, and follow the data's own time scale. LogNormal(m, s) means that the "
        "logarithm has mean m and standard deviation s, as does LogBroad, which has a flatter top and "
        "shorter tails. "
    )
    if spec.is_weibayes:
        report.text("Under this prior, each credible bound is the confidence bound of that level.")
        return
    words = defaults if spec.parameters.have_defaults else ""
    words += "A gamma has a shape and a rate."
    if any(isinstance(prior, JointNormal) for prior in spec.parameters.priors.values()):
        words += " JointNormal coefficients are tied as their covariates are."
    report.text(words)
    if rows := {name: [row["estimate"], *row["interval"]] for name, row in b10.items()}:
        moved = pd.DataFrame.from_dict(rows, orient="index", columns=["B10 life", "2.5%", "97.5%"])
        # These are integrated alike but roughly, so only their ratios belong beside the headline.
        same = moved.loc["As it is"]
        factors = (
            (moved / same).mask(moved == same, 1.0).drop("As it is").rename_axis("Every prior")
        )
        kept = spec.parameters.never_widened
        caption = (
            "How far the B10 life moves under a weaker and a stronger prior, as a multiple of the "
            f"figure above: 1 is no change. {kept} prior stays as it is."
        )
        report.table("prior_sensitivity", moved, caption, digits=3, shown=factors)
    caption = "Prior and posterior. Where they are alike, the data had little to say."
    report.figure("prior_posterior", plots.prior_posterior(), caption)


def show_diagnostics(report: Report, fit: BayesianFit, plots: FitPlots) -> None:
    report.section("Diagnostics")
    report.text(fit.check.sentence)
    if inner(fit).found.has_chains:
        caption = "R-hat should be at most 1.01, and each effective sample size (ESS) at least 400."
        table = _headed(fit.summary().iloc[:, 7:])
        report.table("diagnostics", table, caption, digits=4, folded=len(table) > _LONG)
        caption = "The chains should overlap, with no trend. Lines mark the median and the 95% HPD interval."
        report.figure("trace", plots.trace(), caption)
    if len(check := fit.check.table().dropna(axis=1, how="all")):
        caption = "The check by a second method. z is the gap in Monte Carlo standard errors."
        report.table(
            "check", check[[*check.columns.drop("z"), "z"]], caption, digits=4, folded=True
        )


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=HEADINGS)
