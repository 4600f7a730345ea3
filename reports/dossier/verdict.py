"""A dossier's answer, in sentences."""

import math
from collections.abc import Iterable, Mapping

from lifebayes.reports.text.phrases import with_unit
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
_FOR_A_PAPER = 1000
"""The replications that published studies commonly have."""
_SIGNIFICANT = 0.05
_LEAST_P_WRITTEN = 1e-4


def listing(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def score(value: float) -> str:
    """A log-likelihood or a criterion, whose decimals matter whatever its size."""
    return "–" if math.isnan(value) else f"{value:z,.2f}"


def values(given: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {short(x, 4)}" for name, x in given.items())


def verdict(dossier: Dossier) -> str:
    """Whether the extra parameters buy anything."""
    name = dossier.spec.family.name
    judged = dossier.verdict
    table = dossier.ranking
    if table is None or name not in table.index:
        return f"{name} could not be scored against other models; the warnings say why."
    if judged.simpler is None:
        return f"No model with fewer parameters than {name} was compared with it."
    simpler = judged.simpler
    by = judged.score
    sizes = table["parameters"]
    own = int(sizes[name])
    fewer = int(sizes[simpler])
    extra = f"{own - fewer} extra parameters" if own > fewer + 1 else "extra parameter"
    buys = "buy" if own > fewer + 1 else "buys"
    what = "a clearly better fit" if judged.worth == "something" else judged.worth
    title = "AIC (lower is better)" if by == "aic" else "leave-one-out score (higher is better)"
    text = (
        f"On these data, the {extra} of {name} {buys} {what} over the best model with fewer, {simpler}. "
        f"Its {title} is {score(table.loc[name, by])} with {own} parameters, against "
        f"{score(table.loc[simpler, by])} with {fewer}."
    )
    others = [f"{one} ({sizes[one]})" for one in judged.better if sizes[one] < fewer]
    if others:
        text += f" With fewer parameters still, it is also beaten by {listing(others)}."
    if judged.worth == "something" and judged.better:
        best = judged.better[0]
        text += f" But {best}, with {sizes[best]}, does better still."
    if judged.worth == "little" and judged.not_rejected:
        text += f" The likelihood ratio test does not reject {listing(judged.not_rejected)}."
    return text


def point(dossier: Dossier) -> str:
    """At which values the properties are given and the study is run, and why."""
    at = values(dossier.values)
    if dossier.mle and dossier.at_mle:
        return f"the MLE, {at}"
    if dossier.mle is None:
        return f"the peak of the posterior, {at}, since there is no MLE"
    where = "lies on a boundary" if dossier.mle.on_boundary else "is not one point but a ridge"
    return (
        f"the peak of the posterior, {at}, since the MLE {where}. The log-likelihood there is "
        f"{score(dossier.loglik)}, against {score(dossier.mle.loglik)} at best"
    )


def findings(dossier: Dossier) -> list[str]:
    """What each part of the dossier found."""
    lines = [
        _rank(dossier),
        _ratios(dossier),
        _tests(dossier),
        _determined(dossier),
        hazard(dossier),
    ]
    lines += [_lives(dossier), _missing_estimators(dossier), _study(dossier)]
    fixed = dossier.spec.parameters.fixed
    if fixed:
        lines.append(f"Held fixed throughout: {values(fixed)}.")
    return [line for line in lines if line]


def _rank(dossier: Dossier) -> str:
    name = dossier.spec.family.name
    table = dossier.ranking
    better = dossier.verdict.better
    if table is None or name not in table.index or len(table) == 1:
        return ""
    title = "AIC" if dossier.verdict.score == "aic" else "the leave-one-out score"
    behind = f"; the best is {better[0]}" if better else ""
    if table.index[0] == name:
        tied = ", ".join(table.index[table["tied"]][1:])
        loo = f"ranks it first, but cannot tell it from {tied}" if tied else "ranks it first"
    elif table.loc[name, "tied"]:
        loo = f"cannot tell it from {table.index[0]}, which it ranks first"
    else:
        loo = f"puts it clearly behind {table.index[0]}"
    place = f"{len(better) + 1} of {len(table)}"
    return f"By {title} it takes place {place}{behind}. Leave-one-out cross-validation {loo}."


def _p(p: float) -> str:
    return "p < 0.0001" if p < _LEAST_P_WRITTEN else f"p = {short(p, 2)}"


def _ratios(dossier: Dossier) -> str:
    tested = [
        f"{name} ({_p(ratio.p)}, by {ratio.basis.partition(', since')[0]})"
        for name, ratio in dossier.ratios.items()
        if not math.isnan(ratio.p)
    ]
    if not tested:
        return ""
    return f"Its special cases, where a small p speaks for the whole family: {'; '.join(tested)}."


def _tests(dossier: Dossier) -> str:
    p = math.nan if dossier.tests is None else dossier.tests.loc["A2", "p"]
    if math.isnan(p):
        return ""
    outcome = "speaks against the family" if p <= _SIGNIFICANT else "finds no fault with the fit"
    return f"The Anderson-Darling test {outcome} ({_p(p)}, by simulation)."


def _determined(dossier: Dossier) -> str:
    kinds = dossier.spec.likelihood.family.kinds
    ends = dossier.answers["MLE"].intervals
    loose = [n for n in kinds if n in ends and any(x in kinds[n].domain for x in ends[n])]
    if not loose:
        return ""
    return (
        f"The data do not determine {listing(loose)}: the 95% profile interval reaches an end of the "
        "range. Any Bayes estimate of such a parameter leans on its prior."
    )


def hazard(dossier: Dossier) -> str:
    """The fitted hazard's shape, where it turns, and how sure that shape is."""
    member = dossier.member
    text = f"The fitted hazard is {HAZARDS[member.hazard]}"
    if member.turns:
        noun = "turns" if len(member.turns) > 1 else "turn"
        times = with_unit(listing(short(t) for t in member.turns), dossier.spec.data.time_unit)
        text += f", with its {noun} at {times}"
    text += "."
    if dossier.hazard_shapes:
        share = dossier.hazard_shapes.get(member.hazard, 0.0)
        text += f" The posterior probability of that shape is {_roughly(share)}."
    return text


def _roughly(share: float) -> str:
    """In whole percent, but never as certain."""
    if share > 0.99:
        return "over 99%"
    if share < 0.01:
        return "under 1%"
    return f"about {share:.0%}"


def _lives(dossier: Dossier) -> str:
    bayes = dossier.answers.get("Bayes")
    if bayes is None:
        return ""
    unit = f" {dossier.spec.data.time_unit}" if dossier.spec.data.time_unit else ""
    lives = [
        f"the {life} is {short(bayes.estimates[life])}{unit} "
        f"({' to '.join(map(short, bayes.intervals[life]))})"
        for life in ("B10 life", "median life")
    ]
    return f"By the posterior's medians and 95% intervals, {listing(lives)}."


def _missing_estimators(dossier: Dossier) -> str:
    missing = [name for name, answer in dossier.answers.items() if not answer.estimates]
    if not missing:
        return ""
    return f"There is no estimate by {listing(missing)}; the section on estimators says why."


def _study(dossier: Dossier) -> str:
    study = dossier.study
    if study is None:
        return ""
    size = study["n"].max()
    replications = dossier.effort.study
    rows = study[(study["n"] == size) & (study["estimator"] == "MLE")]
    text = f"The simulation study is run at {point(dossier)}."
    failed = rows["failed"].min()
    if failed:
        share = percent(failed / replications)
        text += (
            f" With {size:,} units, {share} of its samples have no MLE inside the parameter space."
        )
    if replications < _FOR_A_PAPER:
        text += f" It has {replications:,} replications; for a paper, ask for {_FOR_A_PAPER:,}."
    return text
