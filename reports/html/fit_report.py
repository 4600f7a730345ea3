"""The report on a user's own fit: the answer first, then the evidence, then the parameters."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes.core.public import inner
from lifebayes.models.specification import Covariates, Specification
from lifebayes.reports.figures.drawing.curves import band_name
from lifebayes.reports.figures.fit_plots import FitPlots
from lifebayes.reports.figures.life_plots import LifePlots
from lifebayes.reports.figures.probability_plot import probability_plot
from lifebayes.reports.html import sections
from lifebayes.reports.html.page import Report
from lifebayes.reports.text import phrases, sentences
from lifebayes.reports.text.remarks import remarks
from lifebayes.reports.text.wording import speller
from lifebayes.results.diagnostics.prior_sensitivity import b10_under_other_priors
from lifebayes.results.fit import BayesianFit
from lifebayes.results.forecast import Forecast
from lifebayes.results.key_figures import FORMAT, KeyFigures, posterior_part

_MOST_UNITS_SIMULATED = 5000
_MOST_ROWS_LISTED = 5000
"""Rules of thumb that keep a report quick and small: both parts grow with the data."""


def report_on(
    fit: BayesianFit,
    out: str | os.PathLike[str],
    at: ArrayLike,
    covariates: Covariates,
    horizon: float | None,
) -> Path:
    """The whole report, or that of the parameters alone if it is not known whose life is meant."""
    lives_asked_for = np.size(at) > 0 or covariates is not None or horizon is not None
    if lives_asked_for or _has_default_unit(inner(fit).spec):
        return write_report(KeyFigures(fit, at, covariates, horizon), out)
    return _write_posterior_report(fit, out)


def _has_default_unit(spec: Specification) -> bool:
    """Whether there is a unit to give life figures for, when the user names none."""
    if spec.observed.missing:
        return False
    knows_typical_covariates = spec.design is not None  # see `Regression.typical`
    return knows_typical_covariates or not spec.observed.needs_covariates


def _write_posterior_report(fit: BayesianFit, out: str | os.PathLike[str]) -> Path:
    spec = inner(fit).spec
    names = sections.parameter_names(spec)
    report = Report("Posterior of a PyMC model", sentences.sampling(fit), parameters=names)
    plots = FitPlots(fit)
    report.section("Results")
    sections.show_doubts(report, fit, fit.warnings)
    sections.show_posterior(report, fit)
    report.text(
        spec.observed.missing
        or "Lives differ by unit. For life figures, give the report covariates: a value for "
        f"{' or '.join(spec.observed.covariates)}."
    )
    report.figure("posterior", plots.histogram(), "Histograms, densities and 95% HPD intervals.")
    sections.show_priors(report, fit, plots, {})
    sections.show_diagnostics(report, fit, plots)
    versions = sections.provenance(report, {"Seed": str(fit.settings.seed)})
    document = {
        "format": FORMAT,
        "method": fit.method,
        "warnings": fit.warnings,
        "posterior": posterior_part(fit),
        "versions": versions,
    }
    return report.write(out, document)


def write_report(figures: KeyFigures, out: str | os.PathLike[str]) -> Path:
    """Write the report and its files, and return the page's path."""
    fit = figures.fit  # None for maximum likelihood
    report = _begin(figures)
    fit_plots = FitPlots(fit) if fit else None
    plots = fit_plots or LifePlots(figures.model)
    document = figures.document()

    _show_results(report, figures)
    _show_curves(report, figures, plots)
    if fit and fit_plots:
        _show_predictive_check(report, fit, fit_plots)
        _show_groups(report, fit, fit_plots)
        _show_forecast(report, figures.forecast, fit_plots)
    _show_failure_modes(report, figures, plots)
    _show_populations(report, figures)
    _show_returns(report, figures)
    _show_parameters(report, figures)
    if fit and fit_plots:
        document["prior_sensitivity"] = b10_under_other_priors(fit, figures.covariates)
        sections.show_priors(report, fit, fit_plots, document["prior_sensitivity"])
        sections.show_diagnostics(report, fit, fit_plots)

    facts = sections.data_facts(figures.model.data, fit.settings.seed if fit else None)
    versions = sections.provenance(report, facts)
    return report.write(out, document | {"versions": versions})


def _begin(figures: KeyFigures) -> Report:
    """A report with its title, what was fitted to what, and the family's formula."""
    data = figures.model.data
    family = figures.model.family
    lines = [f"{data}.", *sentences.unit_of(data), *sentences.model(figures)]
    conditions = phrases.where(figures.spec, figures.covariates)
    if conditions:
        lines.append(f"For {conditions}.")
    names = sections.parameter_names(figures.spec)
    subtitle = speller(names)(" ".join(lines))
    report = Report(sections.titled("Life analysis", data), subtitle, parameters=names)
    report.formula(f"{figures.spec.likelihood.heading} {family.name}: {family.formula}")
    return report


def _show_results(report: Report, figures: KeyFigures) -> None:
    report.section("Results")
    sections.show_tiles(report, sentences.tiles(figures))
    lines = remarks(figures)
    if lines:
        report.bullets(lines)
    report.text(sentences.method(figures))
    if figures.one_sided:
        table = pd.DataFrame(sentences.bounds_table(figures)).T
        report.table("bounds", table, "One-sided bounds, at each level of confidence.", digits=4)
    sections.show_doubts(report, figures.fit, figures.warnings)


def _shading(figures: KeyFigures) -> str:
    return f"The shading is a {band_name(figures.model)}."


def _show_curves(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    report.section("The model against the data")
    _show_probability_plot(report, figures, plots)
    _show_reliability_of_data(report, figures, plots)
    conditions = phrases.where(figures.spec, figures.covariates)
    for_conditions = f" for {conditions}" if conditions else ""
    in_use = None
    if figures.spec.observed.varies:
        in_use = figures.covariates
        _show_life_stress(report, figures, plots)
        _show_residuals(report, figures, plots)
        caption = f"Reliability{for_conditions}. {_shading(figures)}"
        report.figure("reliability_in_use", plots.reliability(in_use), caption)
    caption = (
        f"The failure rate{for_conditions}: a rising one means wear-out, a falling one early "
        f"failures. {_shading(figures)}"
    )
    report.figure("hazard", plots.hazard(in_use), caption)


def _show_probability_plot(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    strata = inner(plots)
    figure = probability_plot(
        figures.model, strata, figures.covariates, figures.lives, figures.reliability
    )
    marks = "Any red marks are the life figures, with their 95% intervals."
    if figures.one_sided:
        points = "No unit has failed, so there are no points, and the line is the bound at 50%."
        marks = "Any red marks are the one-sided 95% bounds."
    elif strata:
        points = "The points should follow the line."
    else:
        points = "No points are drawn, since the units' conditions differ."
    caption = f"Probability plot on Weibull paper. {points} {marks} {_shading(figures)}"
    report.figure("probability", figure, caption)


def _show_reliability_of_data(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    strata = inner(plots)
    if not strata:
        return
    caption = f"Reliability, with the {strata[0].method} estimate as steps."
    if figures.spec.data.entry.min() > 0:
        caption += " It starts from the model's value at the first entry age."
    report.figure("reliability", plots.reliability(), f"{caption} {_shading(figures)}")


def _show_life_stress(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    design = figures.spec.design
    stresses = design.stresses() if design else []
    stated = {name: x for name, x in figures.covariates.items() if name not in figures.assumed}
    for number, stress in enumerate(stresses, 1):
        caption = f"Life against {stress}. {_shading(figures)}"
        report.figure(f"life_stress_{number}", plots.life_stress(stress, stated), caption)


def _show_residuals(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    caption = "Residual probability plot of all units. If the model is right, they follow the line."
    if figures.spec.groups:
        caption += " Small groups absorb some scatter, which makes the points a little steeper."
    report.figure("residuals", plots.residuals(), caption)


def _show_predictive_check(report: Report, fit: BayesianFit, plots: FitPlots) -> None:
    if not fit.data.failures or fit.data.units > _MOST_UNITS_SIMULATED:
        return
    caption = (
        "The data against 200 data sets simulated from the fit and censored in the same way. "
        "Long stretches outside the band speak against the model."
    )
    report.figure("predictive", plots.predictive(), caption)


def _show_groups(report: Report, fit: BayesianFit, plots: FitPlots) -> None:
    groups = inner(fit).spec.groups
    if not groups:
        return
    report.section("Groups")
    caption = f"The life of each {groups.name}, with 50% and 95% intervals."
    report.figure("forest", plots.forest(), caption)
    effects = fit.group_effects().summary()[["median", "eti_lower", "eti_upper"]]
    report.table("groups", sections.headed(effects), "The same as a table.", digits=3, folded=True)


def _show_forecast(report: Report, forecast: Forecast | None, plots: FitPlots) -> None:
    if not forecast:
        return
    report.section("Forecast")
    caption = (
        "Further failures among the units that are still running, given their ages. Failed units "
        "are not replaced."
    )
    report.figure("forecast", plots.forecast(forecast), caption)
    report.table("forecast", forecast.summary(), "The same as a table.", digits=4, folded=True)


def _show_failure_modes(report: Report, figures: KeyFigures, plots: LifePlots) -> None:
    if not figures.spec.likelihood.family.modes:
        return
    report.section("Failure modes")
    caption = (
        "The share failed by each mode, while the others act too. Any steps are the Aalen-Johansen "
        f"estimate, in which masked failures stand apart. {_shading(figures)}"
    )
    report.figure("incidence", plots.incidence(figures.covariates or None), caption)
    report.text(
        "A life without a mode assumes that the modes are independent, which data cannot test."
    )


def _show_populations(report: Report, figures: KeyFigures) -> None:
    model = figures.model
    if not figures.spec.likelihood.family.has_populations or len(model.data) > _MOST_ROWS_LISTED:
        return
    report.section("Populations")
    rows = model.data.to_frame()[["lower", "upper", "count"]]
    table = pd.concat([rows, model.membership()], axis="columns")
    caption = "For each row of the data, the probability that it belongs to each part."
    report.table("membership", table, caption, digits=3, folded=True)


def _show_returns(report: Report, figures: KeyFigures) -> None:
    if figures.returns is None:
        return
    report.section("Returns by period")
    caption = f"{figures.returns.attrs['notes'][0]} The intervals hold 95%."
    report.table("returns", figures.returns, caption, digits=3)


def _show_parameters(report: Report, figures: KeyFigures) -> None:
    report.section("Parameters")
    if figures.one_sided:
        report.text(
            "With no failures, only the end of an interval that limits the life from below comes "
            "from the data. Quote the bounds above, and not this mean or median."
        )
    if figures.fit:
        sections.show_posterior(report, figures.fit)
    mle = figures.mle
    if mle:
        caption = f"Maximum likelihood, with 95% intervals. {_scores(mle.loglik, mle.aic)}"
        report.table("mle", sections.headed(mle.summary()), caption, digits=4)
    if not figures.fit:  # a posterior's table comes with these
        report.text(*figures.spec.notes())
        sections.show_spellings(report, figures.spec)


def _scores(loglik: float, aic: float) -> str:
    if not np.isfinite(loglik):
        return "The likelihood has no maximum, so there is no AIC."
    if not np.isfinite(aic):
        return f"Log-likelihood {loglik:z,.4f}. There is no AIC: see the warnings."
    return f"Log-likelihood {loglik:z,.4f}, AIC {aic:z,.2f}."
