"""A dossier's answer, in sentences."""

import math
from collections.abc import Iterable, Mapping

from lifebayes.reports.text.wording import percent, short
from lifebayes.studies.dossier import Dossier

HAZARDS = {
    "constant": "constant",
    "IFR": "rising",
    "DFR": "falling",
    "bathtub": "a bathtub",
    "unimodal": "rising, then falling",
    "mixed": "turning more than once",
}
TONES = {"nothing": "caution", "little": "caution", "something": "good", "unknown": "note"}
_PAPER = 1000  # replications


def listing(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def score(value: float) -> str:
    """A log-likelihood or a criterion, whose decimals matter whatever its size."""
    return "–" if math.isnan(value) else f"{value:z,.2f}"


def values(given: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {short(x, 4)}" for name, x in given.items())


def verdict(found: Dossier) -> str:
    """Whether the extra parameters buy anything."""
    name, judged, table = found.spec.family.name, found.verdict, found.ranking
    if table is None or name not in table.index:
        return f"{name} could not be scored against other models; the warnings say why."
    if judged.simpler is None:
        return f"No model with fewer parameters than {name} was compared with it."
    simpler, by, sizes = judged.simpler, judged.score, table["parameters"]
    own, fewer = int(sizes[name]), int(sizes[simpler])
    extra = f"{own - fewer} extra parameters" if own > fewer + 1 else "extra parameter"
    buys = "buy" if own > fewer + 1 else "buys"
    what = "a clearly better fit" if judged.worth == "something" else judged.worth
    title = "AIC (lower is better)" if by == "aic" else "leave-one-out score (higher is better)"
    text = (
        f"On these data, the {extra} of {name} {buys} {what} over the best model with fewer, {simpler}. "
        f"Its {title} is {score(table.loc[name, by])} with {own} parameters, against "
        f"{score(table.loc[simpler, by])} with {fewer}."
    )
    if others := [f"{one} ({sizes[one]})" for one in judged.better if sizes[one] < fewer]:
        text += f" With fewer parameters still, it is also beaten by {listing(others)}."
    if judged.worth == "something" and judged.better:
        best = judged.better[0]
        text += f" But {best}, with {sizes[best]}, does better still."
    if judged.worth == "little" and judged.not_rejected:
        text += f" The likelihood ratio test does not reject {listing(judged.not_rejected)}."
    return text


def point(found: Dossier) -> str:
    """At which values the properties are given and the study is run, and why."""
    at = values(found.values)
    if found.mle and found.at_mle:
        return f"the MLE, {at}"
    if found.mle is None:
        return f"the peak of the posterior, {at}, since there is no MLE"
    where = "lies on a boundary" if found.mle.on_boundary else "is not one point but a ridge"
    return (
        f"the peak of the posterior, {at}, since the MLE {where}. The log-likelihood there is "
        f"{score(found.loglik)}, against {score(found.mle.loglik)} at best"
    )


def findings(found: Dossier) -> list[str]:
    """What each part of the dossier found."""
    lines = [_rank(found), _ratios(found), _tests(found), _determined(found), hazard(found)]
    lines += [_lives(found), _missing_estimators(found), _study(found)]
    if fixed := found.spec.parameters.fixed:
        lines.append(f"Held fixed throughout: {values(fixed)}.")
    return [line for line in lines if line]


def _rank(found: Dossier) -> str:
    name, table, better = found.spec.family.name, found.ranking, found.verdict.better
    if table is None or name not in table.index or len(table) == 1:
        return ""
    title = "AIC" if found.verdict.score == "aic" else "the leave-one-out score"
    behind = f"; the best is {better[0]}" if better else ""
    if table.index[0] == name:
        tied = ", ".join(table.index[table["tied"]][1:])
        loo = "ranks it first" + f", but cannot tell it from {tied}" * bool(tied)
    elif table.loc[name, "tied"]:
        loo = f"cannot tell it from {table.index[0]}, which it ranks first"
    else:
        loo = f"puts it clearly behind {table.index[0]}"
    place = f"{len(better) + 1} of {len(table)}"
    return f"By {title} it takes place {place}{behind}. Leave-one-out cross-validation {loo}."


def _p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {short(p, 2)}"


def _ratios(found: Dossier) -> str:
    tested = [
        f"{name} ({_p(ratio.p)}, by {ratio.basis.partition(', since')[0]})"
        for name, ratio in found.ratios.items()
        if not math.isnan(ratio.p)
    ]
    if not tested:
        return ""
    return f"Its special cases, where a small p speaks for the whole family: {'; '.join(tested)}."


def _tests(found: Dossier) -> str:
    if found.tests is None or math.isnan(p := found.tests.loc["A2", "p"]):
        return ""
    outcome = "speaks against the family" if p <= 0.05 else "finds no fault with the fit"
    return f"The Anderson-Darling test {outcome} ({_p(p)}, by simulation)."


def _determined(found: Dossier) -> str:
    kinds, ends = found.spec.likelihood.family.kinds, found.answers["MLE"].intervals
    loose = [n for n in kinds if n in ends and any(x in kinds[n].domain for x in ends[n])]
    if not loose:
        return ""
    return (
        f"The data do not determine {listing(loose)}: the 95% profile interval reaches an end of the "
        "range. Any Bayes estimate of such a parameter leans on its prior."
    )


def hazard(found: Dossier) -> str:
    member, unit = found.member, found.spec.data.time_unit
    turns = listing(short(t) for t in member.turns) if member.turns else ""
    at = f", with its turn{'s' * (len(member.turns) > 1)} at {turns} {unit or ''}".rstrip()
    text = f"The fitted hazard is {HAZARDS[member.hazard]}{at * bool(turns)}."
    if shares := found.hazard_shapes:
        share = shares.get(member.hazard, 0.0)
        said = "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"about {share:.0%}"
        text += f" The posterior probability of that shape is {said}."
    return text


def _lives(found: Dossier) -> str:
    if (bayes := found.answers.get("Bayes")) is None:
        return ""
    unit = f" {found.spec.data.time_unit}" if found.spec.data.time_unit else ""
    lives = [
        f"the {life} is {short(bayes.estimates[life])}{unit} "
        f"({' to '.join(map(short, bayes.intervals[life]))})"
        for life in ("B10 life", "median life")
    ]
    return f"By the posterior's medians and 95% intervals, {listing(lives)}."


def _missing_estimators(found: Dossier) -> str:
    missing = [name for name, answer in found.answers.items() if not answer.estimates]
    if not missing:
        return ""
    return f"There is no estimate by {listing(missing)}; the section on estimators says why."


def _study(found: Dossier) -> str:
    if (study := found.study) is None:
        return ""
    size, replications = study["n"].max(), found.effort.study
    rows = study[(study["n"] == size) & (study["estimator"] == "MLE")]
    text = f"The simulation study is run at {point(found)}."
    if failed := rows["failed"].min():
        share = percent(failed / replications)
        text += (
            f" With {size:,} units, {share} of its samples have no MLE inside the parameter space."
        )
    if replications < _PAPER:
        text += f" It has {replications:,} replications; for a paper, ask for {_PAPER:,}."
    return text
