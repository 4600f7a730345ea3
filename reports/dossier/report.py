"""The report on a `Dossier`: the answer first, and then a paper's sections in their usual order."""

import os
from dataclasses import asdict
from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lifebayes.core.numerals import chance
from lifebayes.reports import figures
from lifebayes.reports.dossier import verdict as words
from lifebayes.reports.dossier.estimators import show_data, show_estimators
from lifebayes.reports.dossier.study import show_study
from lifebayes.reports.figures.drawing.canvas import INK
from lifebayes.reports.figures.fit_plots import FitPlots
from lifebayes.reports.html.page import Report
from lifebayes.reports.html.sections import (
    data_facts,
    provenance,
    show_diagnostics,
    show_doubts,
    show_posterior,
    show_priors,
    titled,
)
from lifebayes.reports.text import comparison_tables, sentences
from lifebayes.studies.dossier import Dossier
from lifebayes.studies.dossier.family_properties import DRAWS

# The height of the shapes' panels, chosen by eye.
_BELOW_A_POLE = 0.97
"""A curve's top is this quantile of its heights."""
_HEADROOM = 1.25
_MOST_TYPICAL_TOPS = 4


def write_dossier(dossier: Dossier, out: str | os.PathLike[str]) -> Path:
    """Write the report and its files, and return the page's path."""
    family = dossier.spec.family
    data = dossier.spec.data
    subtitle = " ".join([f"{data}.", *sentences.unit_of(data)])
    report = Report(
        titled(f"Dossier on {family.name}", data), subtitle, parameters=family.parameters
    )
    report.formula(family.formula)
    _answer(report, dossier)
    sections = _shapes, _properties, show_data, show_estimators, _bayes, _checks, show_study
    for show in (*sections, _comparison):
        try:
            show(report, dossier)
        except ValueError as reason:  # one figure that cannot be drawn must not cost the whole run
            report.callout(f"The rest of this section could not be shown: {reason}")
    used = provenance(report, data_facts(data, dossier.seed))
    return report.write(out, dossier.document() | {"versions": used})


def _answer(report: Report, dossier: Dossier) -> None:
    report.section("Answer")
    report.callout(words.verdict(dossier), words.TONES[dossier.verdict.worth])
    report.bullets(words.findings(dossier))
    show_doubts(report, dossier.fit, dossier.warnings)


def _shapes(report: Report, dossier: Dossier) -> None:
    report.section("Shapes")
    members = dict(zip(ascii_uppercase, dossier.examples, strict=False)) | {
        "Fitted": dossier.member
    }
    curves = {f"{name}: {words.HAZARDS[one.hazard]}": one.standard for name, one in members.items()}
    caption = (
        "The fit, and a member for each shape of the hazard that a scan of round values found. Other "
        "values may give other shapes."
    )
    if dossier.spec.likelihood.family.has_mass_at_an_end:
        caption += " The median leaves out the units that never fail, or are dead on arrival."
    report.figure("shapes", _tidied(figures.shapes(curves, "pdf", "hazard", until=3)), caption)
    table = pd.DataFrame({name: {**one.values, **one.properties} for name, one in members.items()})
    report.table("shapes", table, "The parameters and properties of those members.", digits=4)


def _tidied(figure: Figure) -> Figure:
    """With one legend, and so that no pole or steep hazard flattens the other curves."""
    for ax in figure.axes:
        tops = [
            np.nanquantile(np.asarray(line.get_ydata(), float), _BELOW_A_POLE) for line in ax.lines
        ]
        top = min(_HEADROOM * max(tops), _MOST_TYPICAL_TOPS * float(np.median(tops)))
        if top > 0:
            _, present_top = ax.get_ylim()
            ax.set_ylim(0, min(present_top, top))
        fitted = ax.lines[-1]
        fitted.set(color=INK, linewidth=2.2)
        ax.set_xlabel("Time, in units of the median")
        ax.legend().remove()
    figure.legend(
        handles=figure.axes[0].lines, loc="outside upper center", ncols=3, fontsize=9, frameon=False
    )
    return figure


def _properties(report: Report, dossier: Dossier) -> None:
    report.section("Properties")
    report.text(f"These hold at {words.point(dossier)}. {words.hazard(dossier)}")
    table = pd.DataFrame({"fitted": dossier.member.properties})
    caption = "What diverges is ±∞. A dash is undefined, or could not be computed."
    if dossier.intervals:
        table[["2.5%", "97.5%"]] = list(dossier.intervals.values())
        caption = f"The intervals are rough, from {DRAWS} posterior draws. {caption}"
    report.table("properties", table, f"Moments and entropies. {caption}", digits=4)
    table = pd.DataFrame(dossier.by_share)
    if len(table):
        caption = (
            "Incomplete moments, the Lorenz and Bonferroni curves, and the mean residual life."
        )
        report.table("by_share", table, caption, digits=4)
    caption = f"Order statistics of {dossier.spec.data.units:,} units, all run to failure."
    report.table("order_statistics", pd.DataFrame(dossier.by_rank), caption, digits=4)


def _bayes(report: Report, dossier: Dossier) -> None:
    report.section("Posterior")
    fit = dossier.fit
    if fit is None:
        report.callout(dossier.gaps["posterior"])
        return
    plots = FitPlots(fit)
    show_posterior(report, fit)
    caption = (
        "Bayes estimates under each loss. Linex's c is about one over the interquartile range. A dash "
        "marks an estimate that does not exist, or whose expectation lies too far out to compute."
    )
    report.table("losses", pd.DataFrame(dossier.losses), caption, digits=4)
    report.figure("hazard", plots.hazard(), "The hazard, with its 95% credible band.")
    show_priors(report, fit, plots, {})


def _checks(report: Report, dossier: Dossier) -> None:
    if dossier.fit:
        show_diagnostics(report, dossier.fit, FitPlots(dossier.fit))


def _comparison(report: Report, dossier: Dossier) -> None:
    report.section("Comparison")
    report.text(words.verdict(dossier))
    if dossier.ratios:
        table = pd.DataFrame([asdict(one) for one in dossier.ratios.values()], list(dossier.ratios))
        shown = table.assign(p=table["p"].map(chance)).rename(columns={"basis": "basis of p"})
        caption = (
            "Likelihood ratio tests of the special cases. A small p speaks for the whole family."
        )
        report.table("likelihood_ratios", table, caption, digits=3, shown=shown)
    ranking = dossier.ranking
    if ranking is None:
        return
    table = ranking.sort_values("aic", kind="stable")
    table = table[["parameters", "loglik", "aic", "aicc", "bic", "hqic", "KS", "W*", "A*"]]
    shown = table.rename(columns=comparison_tables.SCORES | {"loglik": "log L"})
    for score in ("log L", "AIC", "AICc", "BIC", "HQIC"):
        shown[score] = shown[score].map(words.score)
    caption = "Each model at its MLE, best first by AIC. Lower is better, except for log L."
    report.table("comparison", table, caption, digits=3, shown=shown)
    table = ranking[["elpd_loo", "elpd_diff", "se_diff", "log_marginal_likelihood", "tied", "b10"]]
    shown = comparison_tables.scores(table).assign(tied=table["tied"], **{"B10 life": table["b10"]})
    caption = (
        "Each model by its posterior. Higher is better, and a tied model's leave-one-out score (LOO) "
        "cannot be told from the best. The evidence depends on the priors."
    )
    report.table("comparison_bayes", table, caption, digits=3, shown=shown)
    notes = ranking.loc[ranking["note"].astype(bool), ["note"]]
    if len(notes):
        report.table("notes", notes, "Doubts about each model.", folded=True)
