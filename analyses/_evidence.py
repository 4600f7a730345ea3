"""For each paper on real data: the checks on our values, and its explanations, recomputed."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

import lifebayes as lb
from analyses import _reference as reference
from analyses._reference import FAMILIES, Array

Paper = lb.reports.Paper
_PAPERS_Z = 1.96
_REACH = 3.5
"""In standard errors, as for every figure from a paper's chain."""


def _estimates(paper: Paper, family: str, label: str = "MLE of {}") -> list[str]:
    return [paper.published[label.format(name)] for name in FAMILIES[family].names]


def _explain(
    paper: Paper, figures: Callable[[Array], Mapping[str, float]], printed: list[str]
) -> None:
    """Offer each of the `figures` at some `printed` values. The paper's file says which it is for."""
    for name, (value, plausible) in reference.as_printed(figures, printed).items():
        if name in paper.published:
            paper.explain(name, value, plausible=plausible)


def _without(found: Mapping[str, float], prefix: str) -> dict[str, float]:
    return {name: value for name, value in found.items() if not name.startswith(prefix)}


def confirm_mle(paper: Paper, family: str, times: Iterable[float] = ()) -> dict[str, float]:
    """Hold our maximum likelihood figures against SciPy's, and return those."""
    start = list(map(float, _estimates(paper, family)))
    found = reference.everything(FAMILIES[family], paper.data.times, start)
    at = [found[f"MLE of {name}"] for name in FAMILIES[family].names]
    for t in times:
        found |= reference.at_time(FAMILIES[family], t, at)
    paper.confirm(found)
    return found


def worth(paper: Paper, names: Iterable[str]) -> dict[str, float]:
    """What a paper's chains are worth by its own account: the lesser (sd / MC error)² of the two."""

    def printed(statistic: str, name: str) -> Array:
        labels = [f"posterior {statistic} of {name}, chain {i}" for i in (1, 2)]
        return np.array([paper.published[label] for label in labels], float)

    return {name: min(printed("sd", name) / printed("MC error", name)) ** 2 for name in names}


def lomax(paper: Paper, iterations: int) -> None:
    """A one-sided KS statistic, a coarse Hessian, and naive errors that count all `iterations`."""
    family, x = FAMILIES["lomax"], paper.data.times
    confirm_mle(paper, "lomax")

    def figures(at: Array) -> dict[str, float]:
        coarse = reference.errors(family, x, at, reference.forward_curvature)
        return _without(coarse, "MLE") | reference.ks(family, x, at, sides=[1])

    _explain(paper, figures, _estimates(paper, "lomax"))
    for name, printed in paper.published.items():
        if name.startswith("posterior sd"):
            paper.explain(name.replace("sd", "naive SE"), float(printed) / math.sqrt(iterations))


def compound_rayleigh(paper: Paper, t: float) -> None:
    """Posterior means that are printed again as maximum likelihood estimates."""
    confirm_mle(paper, "compound_rayleigh", [t])
    for name in (f"R({t:g})", f"h({t:g})"):
        paper.explain(f"MLE of {name}", float(paper.published[f"posterior mean of {name}"]))


def guinea_pigs(paper: Paper, rivals: Iterable[str], t: float) -> None:
    """Optimisers that stopped early, and a repeated estimate."""
    family, x = FAMILIES["modi_weibull"], paper.data.times
    found = confirm_mle(paper, "modi_weibull", [t])
    for name in ("modi_weibull", *rivals):
        _family(paper, name)

    def at_the_mle(at: Array) -> dict[str, float]:
        wald = _without(reference.errors(family, x, at, z=_PAPERS_Z), "MLE")
        return wald | reference.at_time(family, t, at)

    _explain(paper, at_the_mle, _estimates(paper, "modi_weibull"))
    paper.explain("Tierney-Kadane of sigma", float(paper.published["MLE of sigma"]))

    def log_posterior(at: Array) -> float:  # each hyperparameter is 0.0001
        return family.loglik(x)(at) + ((1e-4 - 1) * np.log(at) - 1e-4 * at).sum()

    functions: dict[str, Any] = {"p": lambda at: at[0], "sigma": lambda at: at[1]}
    functions[f"R({t:g})"] = lambda at: family.sf(t, *at)
    functions[f"h({t:g})"] = lambda at: family.hazard(t, *at)
    start = [found[f"MLE of {name}"] for name in family.names]
    for name, g in functions.items():
        paper.confirm(
            {f"Tierney-Kadane of {name}": reference.tierney_kadane(log_posterior, g, start)}
        )


def given_its_means(
    paper: Paper, t: float, ours: Mapping[str, float], exact: Mapping[str, float], worth: float
) -> None:
    """Judge the guinea pig paper's mean R and h given its own means of p and σ, which is far sharper.

    A chain's mean of a function is the function of its means, plus a gap that goes with its
    variance. So the gap has the relative error of a variance, √(2 / worth).
    """
    family = FAMILIES["modi_weibull"]
    printed = _estimates(paper, "modi_weibull", "posterior mean of {}")

    def at_means(at: Array) -> dict[str, float]:
        return reference.at_time(family, t, at, "posterior mean")

    true = at_means([exact[name] for name in family.names])
    for label, theirs in at_means(np.array(printed, float)).items():
        name = label.removeprefix("posterior mean of ")
        gap = exact[name] - true[label]
        room = _REACH * abs(gap) * math.sqrt(2 / worth)
        paper.record_like(label, ours[name], label, (theirs + gap - room, theirs + gap + room))
    _explain(paper, at_means, printed)


def _family(paper: Paper, name: str) -> None:
    """One row of Tables 8 and 9: confirm ours, and recompute the paper's at its own estimates."""
    family, x = FAMILIES[name], paper.data.times
    label = "MLE of {}" if name == "modi_weibull" else f"MLE of {{}}, {name}"
    printed = _estimates(paper, name, label)

    def row(found: Mapping[str, float]) -> dict[str, float]:
        return {f"{key.removesuffix(', asymptotic')}, {name}": x for key, x in found.items()}

    if name == "modi_exponential":  # it is best in the limit, and the data determine two parameters
        best = reference.everything(FAMILIES["exponential"], x, [float(printed[-1])])
        paper.confirm(row(best | reference.criteria(best["log-likelihood"], 2, len(x))))
    else:
        paper.confirm(row(best := reference.everything(family, x, list(map(float, printed)))))

    def figures(at: Array) -> dict[str, float]:
        scores = reference.criteria(family.loglik(x)(at), len(at), len(x))
        return row(scores | reference.ks(family, x, at, exact=False))

    score = f"-log L, {name}"
    recomputed = reference.as_printed(figures, printed)
    for quantity, (value, plausible) in recomputed.items():
        if quantity in paper.published:
            paper.explain(quantity, value, plausible=plausible)
    if float(paper.published[score]) > round(best["-log L"], 4):
        value, plausible = recomputed[score]
        for parameter in family.names:
            paper.explain(label.format(parameter), value, plausible=plausible, through=score)
