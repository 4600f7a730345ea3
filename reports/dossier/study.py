"""A dossier's section on its simulation study."""

from typing import Any

import numpy as np
import pandas as pd

from lifebayes.core.numerals import with_power
from lifebayes.reports.dossier import verdict as words
from lifebayes.reports.figures.study_plots import MAX_PANELS, against_size
from lifebayes.reports.html.page import Report
from lifebayes.reports.text.wording import short
from lifebayes.studies.dossier import Dossier

_MEASURES = {
    "mse": "Mean squared errors, with their Monte Carlo standard errors in percent",
    "bias": "Biases, with their Monte Carlo standard errors",
    "coverage": "How often 95% intervals hold the truth, with Monte Carlo standard errors. The MLE's "
    "are Wald intervals on the log scale",
}
_POWERS_FROM = 1e6
"""A larger error is written with a power of ten, which keeps its column narrow."""


def show_study(report: Report, dossier: Dossier) -> None:
    report.section("Simulation study")
    study = dossier.study
    if study is None:
        report.callout(dossier.gaps["study"])
        return
    known = study.attrs["known"]
    text = (
        f"The truth is {words.point(dossier)}. Each size has {dossier.effort.study:,} samples, which all "
        f"estimators share. Observation: {study['scheme'].iloc[0]}."
    )
    text = " ".join([text, *study.attrs["assumptions"]])
    if known:
        text += f" Held at the true value: {words.listing(known)}."
    if "Bayes" in set(study["estimator"]):
        text += " Bayes is the posterior mean here, with an equal-tailed interval."
    if dossier.effort.brief:
        more = "a third size"
        if not dossier.spec.likelihood.family.modes:
            more += " and all the distance estimators"
        text += f" This is a first look: stating the replications adds {more}."
    report.text(text)
    for note in study.attrs["notes"]:
        report.callout(note.replace(" (see heavy_tail)", ", marked †,"))
    table = pd.DataFrame(study).sort_values("n", kind="stable")
    drawn = table[table["quantity"].isin(table["quantity"].unique()[-MAX_PANELS:])]
    if np.isfinite(drawn["mse"]).any():
        caption = "Mean squared errors, with bars of two Monte Carlo standard errors."
        report.figure("study", against_size(drawn, lines="estimator"), caption)
    for measure, title in _MEASURES.items():
        rows = table[table[measure].notna()] if measure == "coverage" else table
        if len(rows):
            numbers = rows[["n", "estimator", "quantity", measure, f"{measure}_se", "failed"]]
            caption = f"{title}. Samples that failed are left out."
            shown = _wide(rows, measure)
            report.table(
                f"study_{measure}", numbers, caption, folded=measure == "bias", shown=shown
            )


def _wide(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each size and estimator, and a column for each quantity."""
    lines = {
        key: {row.quantity: _cell(row, measure) for row in part.itertuples()}
        | {"failed": int(part["failed"].max())}
        for key, part in rows.groupby(["n", "estimator"], sort=False)
    }
    return pd.DataFrame(lines).T.rename_axis(["n", "estimator"])


def _cell(row: Any, measure: str) -> str:
    value = getattr(row, measure)
    se = getattr(row, f"{measure}_se")
    if not np.isfinite(value + se):
        return short(value)
    if measure != "mse" or not value:
        return f"{short(value)} ({short(se, 2)})"
    text = with_power(value, 2) if value >= _POWERS_FROM else short(value)
    mark = "†" if row.heavy_tail else ""
    return f"{text} ({se / value:.0%}){mark}"
