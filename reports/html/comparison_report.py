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
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.operators import expressions
from lifebayes.models.specify import specify
from lifebayes.reports.figures import comparison_plots
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.figures.drawing.curves import beyond_the_data
from lifebayes.reports.html.page import Report
from lifebayes.reports.html.sections import data_facts, provenance, show_tiles, titled
from lifebayes.reports.text import comparison_tables, phrases, sentences
from lifebayes.reports.text.sentences import Tile
from lifebayes.reports.text.wording import distinct, percent, short
from lifebayes.results.diagnostics import observed
from lifebayes.results.estimators.mle import MLE

_FEWEST_CURVES = 3
_MOST_CURVES = 6
"""Within these numbers, as many families are drawn as are tied."""
_SAME_LOGLIK = {"rel_tol": 1e-9, "abs_tol": 1e-4}
"""A rule of thumb: wider than an optimiser's error, and narrower than two models differ."""
_IN_TILES = ("Among these, the B10 life", "Averaged over them")
"""How the notes begin whose figures the tiles already show."""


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
    scored = table[table["elpd_loo"].notna()]
    averaged = table.attrs.get("averaged", {})
    where = phrases.values(covariates or {})
    lines = [f"{data}.", *sentences.unit_of(data), *sentences.dependence(formula, {}, group)]
    if where:
        lines.append(f"For {where}.")
    subtitle = " ".join(lines)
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


def _standing(table: pd.DataFrame) -> str:
    """Of the family that ranks first."""
    rivals = int(table["elpd_loo"].count()) - 1
    tied_rivals = int(table["tied"].sum()) - 1
    if not rivals:
        return "the only one fitted"
    if tied_rivals == rivals:
        return "tied with all the others"
    if tied_rivals:
        return f"tied with {tied_rivals} of the other {rivals}"
    return "clearly ahead of the rest"


def _tiles(table: pd.DataFrame, unit: str | None, where: str) -> list[Tile]:
    best = table.iloc[0]
    averaged = table.attrs.get("averaged")
    tiles = [Tile("Ranks first", str(best.name), _standing(table))]
    if averaged:
        for key in ("b10", "median"):
            name = f"{phrases.LIFE_NAMES[key]}, averaged"
            tiles.append(Tile(name, *phrases.life(averaged[key], unit), where))
    elif not math.isnan(best["b10"]):
        b10 = {"estimate": best["b10"], "interval": [best["b10_lower"], best["b10_upper"]]}
        tiles.append(Tile("Its B10 life", *phrases.life(b10, unit), where))
    tied_lives = table.loc[table["tied"], "b10"].dropna()
    if len(tied_lives) > 1:
        shortest = tied_lives.min()
        longest = tied_lives.max()
        span = phrases.with_unit(" to ".join(distinct(shortest, longest)), unit)
        factor = f"a factor of {short(longest / shortest)}" if 0 < shortest < np.inf else ""
        tiles.append(Tile("B10 life by tied family", span, factor, where))
    return tiles


def _answer(report: Report, table: pd.DataFrame, unit: str | None, where: str) -> None:
    best = table.iloc[0]
    verdict, *notes = table.attrs["notes"]
    has_clear_winner = table["elpd_loo"].count() > 1 and table["tied"].sum() == 1
    report.section("Results")
    show_tiles(report, _tiles(table, unit, where))
    report.callout(verdict, "good" if has_clear_winner else "note")
    if table.attrs.get("averaged"):
        report.text(
            "Quote the averaged figures: their intervals also hold the doubt about which of the tied "
            "families is right."
        )
    elif math.isnan(best["b10"]):
        report.text("Lives depend on the covariates. For a B10 life, give the condition of use.")
    if best["note"]:
        report.callout(f"{best.name}: {best['note']}")
    for note in notes:
        if not note.startswith(_IN_TILES):
            report.callout(note)


def _b10(
    report: Report, scored: pd.DataFrame, averaged: Mapping[str, Any], unit: str | None, where: str
) -> None:
    known = scored[scored["b10"].notna()]
    if not len(known):
        return
    report.section("The B10 life by family")
    at = f" at {where}" if where else ""
    finite = known[(known["b10"] > 0) & (known["b10"] < np.inf)]
    if len(finite):
        caption = f"The B10 life{at}, with 95% credible intervals."
        if not finite["tied"].all():
            caption += " Families in grey predict the data clearly worse."
        never = known.index[known["b10"] == np.inf]
        if len(never):
            caption += f" It is never reached under {', '.join(never)}."
        mixed = averaged.get("b10")
        mixed = mixed if mixed and 0 < mixed["estimate"] < np.inf else None
        report.figure("b10", comparison_plots.lives(finite, mixed, unit), caption)
    names = {"b10": "B10 life", "b10_lower": "2.5%", "b10_upper": "97.5%", "weight": "weight"}
    numbers = known[list(names)].rename(columns=names)
    shown = numbers.assign(weight=[percent(w) if w else "–" for w in numbers["weight"]])
    in_unit = f", in {unit}" if unit else ""
    caption = f"The same{in_unit}, with each family's weight in the average."
    report.table("b10", numbers, caption, digits=3, folded=len(finite) > 0, shown=shown)


def _refitted(scored: pd.DataFrame, data: Lifetimes, formula: str | None) -> dict[str, MLE]:
    """The leading models again. The table has only their names, so the likelihood must bear each out."""
    count = int(np.clip(scored["tied"].sum(), _FEWEST_CURVES, _MOST_CURVES))
    models = {}
    for name, loglik in scored["loglik"].dropna().iloc[:count].items():
        with suppress(InputError), beyond_the_data():
            model = MLE(specify(data, expressions.family(name), formula=formula))
            if math.isclose(model.loglik, loglik, **_SAME_LOGLIK):
                models[name] = model
    return models


def _curves(
    report: Report,
    scored: pd.DataFrame,
    data: Lifetimes,
    formula: str | None,
    use: Mapping[str, Any] | None,
) -> None:
    report.section("The models against the data")
    models = _refitted(scored, data, formula)
    if not models:
        report.text(
            "No curves are drawn, since none of these models has a maximum likelihood fit that its "
            "name and the formula give. Each one's own report has its curves."
        )
        return
    b10 = scored.loc[list(models), "b10"]
    earliest, latest = canvas.DRAWABLE
    reach = b10[(b10 > earliest) & (b10 < latest)].tolist()
    caption = "The leading families at their maximum likelihood"
    tenth = "The grey line marks 10% failed."
    if formula is None:
        best = next(iter(models.values()))
        (stratum,) = observed.strata(best)
        figure = comparison_plots.together(models, stratum, reach)
        caption += f", over the {stratum.method} estimate; on the right on Weibull paper. {tenth}"
        first_entry, _ = stratum.start
        if first_entry > 0:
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
    lead = scored[["tied", "parameters"]].astype({"parameters": int})
    names = comparison_tables.SCORES
    numbers = lead.join(scored[[name for name in names if name in scored]].rename(columns=names))
    shown = lead.join(comparison_tables.scores(scored))
    report.table("scores", numbers, comparison_tables.BETTER, shown=shown)
    tests = comparison_tables.tests_of_fit(scored)
    if len(tests):
        report.table("tests_of_fit", tests, comparison_tables.TESTS, digits=3)
    notes = table.loc[table["note"].astype(bool), ["note"]]
    if len(notes):
        report.table("notes", notes, "Doubts about each family, and those that failed.")
