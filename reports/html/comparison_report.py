"""The report on a comparison of families."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.operators import expressions
from lifebayes.models.specify import specify
from lifebayes.reports.figures import comparison_plots
from lifebayes.reports.figures.curves import beyond_the_data
from lifebayes.reports.html.fit_report import data_facts, provenance, titled
from lifebayes.reports.html.page import Report
from lifebayes.reports.text import comparison_tables, sentences
from lifebayes.reports.text.wording import distinct, percent, short
from lifebayes.results.diagnostics import observed
from lifebayes.results.estimators.mle import MLE

_CURVES = 3, 6  # the fewest and the most families that are drawn
_IN_TILES = ("Among these, the B10 life", "Averaged over them")


def report_comparison(
    table: pd.DataFrame,
    data: Lifetimes,
    out: str | os.PathLike[str],
    *,
    formula: str | None = None,
    group: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Path:
    """Write the report on the `table` that `compare` gave, and return the page's path.

    The keyword arguments are those that `compare` was given.
    """
    if "elpd_loo" not in getattr(table, "columns", ()) or "notes" not in table.attrs:
        raise InputError("This is not the table of a comparison. Give what lb.compare returns.")
    scored, averaged = table[table["elpd_loo"].notna()], table.attrs.get("averaged", {})
    where = sentences.values(covariates or {})
    model = sentences.dependence(formula, {}, group)
    subtitle = " ".join(
        [f"{data}.", *sentences.unit_of(data), *model, *[f"For {where}."] * bool(where)]
    )
    report = Report(titled("Choice of family", data), subtitle, parameters=())
    _answer(report, table, data.time_unit, where)
    _b10(report, scored, averaged, data.time_unit, where)
    _curves(report, scored, data, formula, covariates)
    _ranking(report, table, scored)
    used = provenance(report, data_facts(data, seed))
    document = comparison_tables.document(table, data)
    document["data"] |= {"time_unit": data.time_unit, "sha256": data.digest}
    document |= {"formula": formula, "group": group, "covariates": covariates or {}}
    document["versions"] = used
    return report.write(out, document, tables={"ranking.csv": table})


def _answer(report: Report, table: pd.DataFrame, unit: str | None, where: str) -> None:
    tied, best, averaged = table[table["tied"]], table.iloc[0], table.attrs.get("averaged")
    rivals, others = int(table["elpd_loo"].count()) - 1, len(tied) - 1
    standing = (
        f"tied with {others} of the other {rivals}" if others else "clearly ahead of the rest"
    )
    standing = "tied with all the others" if others == rivals else standing
    cards = [("Ranks first", str(best.name), standing if rivals else "the only one fitted", "")]
    if averaged:
        for key, name in (("b10", "B10 life"), ("median", "Median life")):
            cards.append((f"{name}, averaged", *sentences.life(averaged[key], unit), where))
    elif not math.isnan(best["b10"]):
        found = {"estimate": best["b10"], "interval": [best["b10_lower"], best["b10_upper"]]}
        cards.append(("Its B10 life", *sentences.life(found, unit), where))
    if len(b10 := tied["b10"].dropna()) > 1:
        low, high = distinct(b10.min(), b10.max())
        factor = f"a factor of {short(b10.max() / b10.min())}" if 0 < b10.min() < np.inf else ""
        span = f"{low} to {high} {unit or ''}".strip()
        cards.append(("B10 life by tied family", span, factor, where))
    verdict, *notes = table.attrs["notes"]
    report.section("Results")
    inner(report).append({"kind": "cards", "lines": cards})
    report.callout(verdict, "good" if rivals and not others else "note")
    if averaged:
        report.text(
            "Quote the averaged figures: their intervals also hold the doubt about which of the tied "
            "families is right."
        )
    elif math.isnan(best["b10"]):
        report.text("Lives depend on the covariates. For a B10 life, give the condition of use.")
    doubts = [note for note in notes if not note.startswith(_IN_TILES)]
    for doubt in [f"{best.name}: {best['note']}"] * bool(best["note"]) + doubts:
        report.callout(doubt)


def _b10(
    report: Report, scored: pd.DataFrame, averaged: Mapping[str, Any], unit: str | None, where: str
) -> None:
    if not len(known := scored[scored["b10"].notna()]):
        return
    report.section("The B10 life by family")
    at, finite = f" at {where}" * bool(where), known[(known["b10"] > 0) & (known["b10"] < np.inf)]
    if len(finite):
        caption = f"The B10 life{at}, with 95% credible intervals."
        caption += " Families in grey predict the data clearly worse." * (not finite["tied"].all())
        if len(never := known.index[known["b10"] == np.inf]):
            caption += f" It is never reached under {', '.join(never)}."
        mixed = averaged.get("b10")
        mixed = mixed if mixed and 0 < mixed["estimate"] < np.inf else None
        report.figure("b10", comparison_plots.lives(finite, mixed, unit), caption)
    names = {"b10": "B10 life", "b10_lower": "2.5%", "b10_upper": "97.5%", "weight": "weight"}
    numbers = known[list(names)].rename(columns=names)
    shown = numbers.assign(weight=[percent(w) if w else "–" for w in numbers["weight"]])
    caption = f"The same{f', in {unit}' * bool(unit)}, with each family's weight in the average."
    report.table("b10", numbers, caption, digits=3, folded=len(finite) > 0, shown=shown)


def _refitted(scored: pd.DataFrame, data: Lifetimes, formula: str | None) -> dict[str, MLE]:
    """The leading models again. The table has only their names, so the likelihood must bear each out."""
    found, count = {}, int(np.clip(scored["tied"].sum(), *_CURVES))
    for name, loglik in scored["loglik"].dropna().iloc[:count].items():
        with suppress(InputError), beyond_the_data():
            model = MLE(specify(data, expressions.family(name), formula=formula))
            if math.isclose(model.loglik, loglik, rel_tol=1e-9, abs_tol=1e-4):
                found[name] = model
    return found


def _curves(
    report: Report,
    scored: pd.DataFrame,
    data: Lifetimes,
    formula: str | None,
    use: Mapping[str, Any] | None,
) -> None:
    report.section("The models against the data")
    if not (models := _refitted(scored, data, formula)):
        report.text(
            "No curves are drawn, since none of these models has a maximum likelihood fit that its "
            "name and the formula give. Each one's own report has its curves."
        )
        return
    b10 = scored.loc[list(models), "b10"]
    reach = b10[(b10 > 1e-100) & (b10 < 1e100)].tolist()
    caption, tenth = (
        "The leading families at their maximum likelihood",
        "The grey line marks 10% failed.",
    )
    if formula is None:
        (stratum,) = observed.strata(best := next(iter(models.values())))
        figure = comparison_plots.together(models, stratum, reach)
        caption += f", over the {stratum.method} estimate; on the right on Weibull paper. {tenth}"
        if stratum.start[0]:
            caption += (
                f" The estimate starts from the {best.family.name} curve at the first entry age."
            )
    else:
        figure, residual = comparison_plots.apart(models, use, reach)
        caption += (
            ". Under a right model the residuals follow the line."
            if residual
            else f", on Weibull paper, with the failures at each condition. {tenth}"
        )
    report.figure("curves", figure, caption)


def _ranking(report: Report, table: pd.DataFrame, scored: pd.DataFrame) -> None:
    report.section("Ranking")
    report.text(
        "The ranking is by LOO: how well a family predicts each unit from all the others. One is tied "
        "with the best if its gap is under two standard errors, or under 2. The best of these may "
        "still fit badly, so look at the curves too."
    )
    lead, names = (
        scored[["tied", "parameters"]].astype({"parameters": int}),
        comparison_tables.SCORES,
    )
    numbers = lead.join(scored[[name for name in names if name in scored]].rename(columns=names))
    shown = lead.join(comparison_tables.scores(scored))
    report.table("scores", numbers, comparison_tables.BETTER, shown=shown)
    if len(tests := comparison_tables.tests_of_fit(scored)):
        report.table("tests_of_fit", tests, comparison_tables.TESTS, digits=3)
    if len(notes := table.loc[table["note"].astype(bool), ["note"]]):
        report.table("notes", notes, "Doubts about each family, and those that failed.")
