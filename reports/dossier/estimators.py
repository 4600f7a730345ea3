"""A dossier's section on the data, and the estimators side by side."""

import numpy as np
import pandas as pd

from lifebayes.data.nonparametric import is_right_censored_only
from lifebayes.reports import figures
from lifebayes.reports.dossier.verdict import listing, score
from lifebayes.reports.html.page import Report
from lifebayes.reports.text.wording import HEADINGS, distinct
from lifebayes.results.estimators.distance_criteria import METHODS
from lifebayes.results.estimators.side_by_side import DISTANCES
from lifebayes.studies.dossier import Dossier

_ROUGH_BELOW = 200
"""Bootstrap samples. With fewer, under five lie beyond each end of a 95% interval."""


def show_estimators(report: Report, dossier: Dossier) -> None:
    report.section("Estimators")
    names = "; ".join(f"{name} is {METHODS[method]}" for name, method in DISTANCES.items())
    report.text(
        f"{names}. Bayes is the posterior median. Tierney-Kadane and Lindley approximate the mean."
    )
    given = {name: one.estimates for name, one in dossier.answers.items() if one.estimates}
    report.table("estimates", pd.DataFrame(given).T, "The estimates.", digits=4)
    _intervals(report, dossier)
    by_note: dict[str, list[str]] = {}
    for name, answer in dossier.answers.items():
        for note in answer.notes:
            by_note.setdefault(note, []).append(name)
    if by_note:
        report.bullets(f"{listing(names)}: {note}" for note, names in by_note.items())
    _goodness(report, dossier)


def show_data(report: Report, dossier: Dossier) -> None:
    report.section("The data and the fit")
    data = dossier.spec.data
    if data.is_complete:
        described = data.describe().drop(["skewness_moment", "kurtosis_moment"]).to_frame().T
        shown = described.rename(columns=HEADINGS | {"kurtosis": "excess kurtosis"})
        report.table("data", described, "The data.", digits=4, shown=shown)
    if is_right_censored_only(data):
        caption = "The TTT curve is concave where the hazard rises, and convex where it falls."
        report.figure("data", figures.overview(data), caption)
    kinds = ("pdf", "qq") if data.is_complete else ("sf", "pp")
    figure = figures.against_data(data, {"Fitted": dossier.life}, *kinds)
    report.figure("against_data", figure, "The fitted distribution against the data.")


def _intervals(report: Report, dossier: Dossier) -> None:
    ends = {name: one.intervals for name, one in dossier.answers.items() if one.intervals}
    rows = [(name, of, *pair) for name, pairs in ends.items() for of, pair in pairs.items()]
    table = pd.DataFrame(rows, columns=["estimator", "quantity", "lower", "upper"])
    texts = {
        name: {
            of: " to ".join(distinct(*pair))
            for of, pair in pairs.items()
            if not np.isnan(pair).all()
        }
        for name, pairs in ends.items()
    }
    caption = (
        "95% intervals. The MLE's are profile intervals, and for the lives by the delta method."
    )
    count = dossier.effort.intervals
    if not count:
        caption += " With so many units there is no bootstrap unless you state the replications."
    elif set(ends) & set(DISTANCES):
        caption += f" The distance estimators' are percentiles of {count:,} bootstrap samples"
        caption += ", and so only rough." if count < _ROUGH_BELOW else "."
    shown = pd.DataFrame(texts, index=table["quantity"].unique()).T.fillna("–")
    report.table("intervals", table, caption, shown=shown)


def _goodness(report: Report, dossier: Dossier) -> None:
    rows = {name: one.scores for name, one in dossier.answers.items() if one.scores}
    caption = (
        "The fit at each estimate. Lower statistics are better, but each estimator favours its own."
    )
    if dossier.tests is not None and dossier.effort.tests:
        if "MLE" in rows:  # only the tests give a deviance
            rows["MLE"] = rows["MLE"] | dossier.tests["statistic"].to_dict()
        rows["p-value of the MLE"] = dossier.tests["p"].to_dict()
        caption += f" {' '.join(dossier.tests.attrs['notes'])}"
    if rows:
        table = pd.DataFrame(rows).T
        shown = table.assign(loglik=table["loglik"].map(score))
        shown = shown.rename(columns={"loglik": "log L", "W2": "W²", "A2": "A²"})
        report.table("goodness_of_fit", table, caption, digits=3, shown=shown)
