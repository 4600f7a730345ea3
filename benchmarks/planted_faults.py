"""Plants a wrong prior, loss or censoring in each analysis, and counts the verdicts that notice.

A fault goes in below the analysis, as a regression of ours would. `agree` counts the published
values that the run could have given, whatever else is wrong with it. `our fault` counts the rows
that fail our own independent checks. Exits with status 1 if a sound run has such a row.
"""

import argparse
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import lifebayes as lb
from lifebayes.results.diagnostics.published_values import gives

Gamma, Uniform, losses = lb.priors.Gamma, lb.priors.Uniform, lb.losses


@dataclass(frozen=True)
class InFits:
    """A fault in both the chains and quadrature, so that they still agree; or in the chains alone."""

    priors: dict[str, Any] = field(default_factory=dict)
    running: int = 0
    """So many of the longest lives are taken as censored."""
    median_for_mean: bool = False
    chains_only: bool = False

    def plant(self, name: str, patch: Callable[..., Any]) -> None:
        fit, summary, (model, dataset) = lb.fit, lb.Fit.summary, MODELS[name]
        data = lb.datasets.load(dataset)
        data = lb.Lifetimes.type2(np.sort(data.times)[: data.units - self.running], data.units)
        wrong = model | {"priors": model["priors"] | self.priors}

        def integrate(own: Any, *family: Any, **arguments: Any) -> lb.Fit:
            if family or self.chains_only:
                return fit(own, *family, **arguments)
            return fit(data, **arguments | wrong)

        def medians(*fitted: Any, **arguments: Any) -> Any:
            table = summary(*fitted, **arguments)
            table["mean"] = table["median"]
            return table

        def sample(_: Any, chains: int, draws: int, seed: int, **__: Any) -> lb.Fit:
            """Independent draws stand in for the chains, so that no model is compiled."""
            return fit(
                data, **wrong, method="quadrature", chains=chains, draws=draws, seed=seed + 1
            )

        patch(lb, "sample", sample)
        patch(lb, "fit", integrate)
        if self.median_for_mean:
            patch(lb.Fit, "summary", medians)


@dataclass(frozen=True)
class InStudy:
    """Other priors by estimator, other losses by name, or another scheme."""

    priors: dict[str, Any] = field(default_factory=dict)
    losses: dict[str, Any] = field(default_factory=dict)
    scheme: Any = None

    def _changed(self, name: str, estimator: Any) -> Any:
        if name in self.priors:
            estimator = replace(estimator, priors=self.priors[name])
        if hasattr(estimator, "losses"):
            estimator = replace(estimator, losses=estimator.losses | self.losses)
        return estimator

    def plant(self, name: str, patch: Callable[..., Any]) -> None:
        run = lb.study.run

        def faulty(family: str, truth: list[Any], sizes: Any, given: Any, **rest: Any) -> Any:
            wrong = {label: self._changed(label, estimator) for label, estimator in given.items()}
            design = rest | ({"scheme": self.scheme} if self.scheme else {})
            if family == "burr_x":  # its paper prints no intervals, which take most of the time
                wrong = {label: replace(bayes, interval=None) for label, bayes in wrong.items()}
                return run(family, truth, sizes, wrong, **design)
            # Four cells of the 36 are run in full and counted, which saves most of the time.
            study = run(family, truth, sizes, given, **rest | {"replications": 2})
            if truth[0]["p"] == 1.5:
                part = run(family, truth[:1], sizes, wrong, **design).select_dtypes("number")
                study.loc[part.index, part.columns] = part
            return study

        patch(lb.study, "run", faulty)


MODELS = {
    "lomax_repair": (lb.papers.LOMAX, "repair_times"),
    "extended_lomax_repair": (lb.papers.EXTENDED_LOMAX, "repair_times"),
    "compound_rayleigh_bladder": (lb.papers.COMPOUND_RAYLEIGH, "bladder_remission"),
    "modi_weibull_guinea_pigs": (lb.papers.MODI_WEIBULL, "guinea_pigs"),
}
_SHARED = {
    "loss: the median for the mean": InFits(median_for_mean=True),
    "censoring: the longest life": InFits(running=1),
    "censoring: the 5 longest": InFits(running=5),
}
_EIGHT = import_module("analyses.burr_x_study").LOSSES
_VAGUE = lb.papers.MODI_WEIBULL["priors"]
FAULTS: dict[str, dict[str, InFits | InStudy]] = {
    "lomax_repair": {
        "prior: alpha ~ Gamma(353, 100)": InFits({"alpha": Gamma(353, 100)}),
        "prior: the same, in the chains alone": InFits(
            {"alpha": Gamma(353, 100)}, chains_only=True
        ),
        **_SHARED,
    },
    "extended_lomax_repair": {
        "prior: alpha ~ Uniform(0, 25)": InFits({"alpha": Uniform(0, 25)}),
        "prior: lam ~ Gamma(1, 1)": InFits({"lam": Gamma(1, 1)}),
        "prior: lam ~ Gamma(0.1, 0.1)": InFits({"lam": Gamma(0.1, 0.1)}),
        **_SHARED,
    },
    "compound_rayleigh_bladder": {
        "prior: alpha ~ Gamma(1, 1)": InFits({"alpha": Gamma(1, 1)}),
        "prior: beta ~ Uniform(0, 1)": InFits({"beta": Uniform(0, 1)}),
        **_SHARED,
    },
    "modi_weibull_guinea_pigs": {
        "prior: sigma ~ Gamma(1, 0.1)": InFits({"sigma": Gamma(1, 0.1)}),
        "prior: p ~ Gamma(1, 1)": InFits({"p": Gamma(1, 1)}),
        "prior: the same, in the chains alone": InFits({"p": Gamma(1, 1)}, chains_only=True),
        **_SHARED,
    },
    "burr_x_study": {
        "prior: Exp(0.8) by its mean": InStudy(
            {"Exp(0.8)": {"shape": lb.priors.Exponential(1.25)}}
        ),
        "loss: squared for all eight": InStudy(losses=dict.fromkeys(_EIGHT, losses.Squared())),
        "loss: Entropy(1) for Entropy(2)": InStudy(losses={"Entropy": losses.Entropy(t=1)}),
        "censoring: none": InStudy(scheme=lb.study.Complete()),
        "censoring: r = 0.5n": InStudy(scheme=lb.study.TypeII(share=0.5)),
    },
    "modi_weibull_study": {
        "prior: P1 for P2": InStudy({"TK P2": _VAGUE, "MH P2": _VAGUE}),
        "loss: absolute for squared": InStudy(losses={"Squared": losses.Absolute()}),
        "censoring: r = 0.8n": InStudy(scheme=lb.study.TypeII(share=0.8)),
    },
}


def verdicts(name: str, fault: InFits | InStudy, flags: list[str]) -> list[dict[str, Any]]:
    """The comparisons of one analysis under a fault, each with whether it `fits` the paper."""
    found: list[dict[str, Any]] = []

    def finish(report: lb.reports.Reproduction, *_: Any, **__: Any) -> str:
        for row in report.comparisons():
            printed, plausible = report.published[row["quantity"]], row["plausible"]
            fits = gives(printed, 0, plausible, 0) if plausible else row["outcome"] == "agrees"
            found.append(row | {"fits": fits})
        return ""

    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.AnalysisWarning)

        def patch(owner: Any, attribute: str, new: Any) -> None:
            stack.enter_context(mock.patch.object(owner, attribute, new))

        fault.plant(name, patch)
        patch(lb.reports.Reproduction, "finish", finish)
        for owner, attribute in (
            (lb.reports.Report, "figure"),
            (lb.reports.study_figures, "against_size"),
            (lb.Fit, "plot"),
            (lb.reports.Paper, "sampling"),
            (lb.reports, "figures"),
        ):
            patch(owner, attribute, mock.Mock())
        analysis = import_module(f"analyses.{name}")
        analysis.analyse(analysis.arguments().parse_args(flags))
    if name == "modi_weibull_study":
        counted = "Table 1: p = 1.5", "Table 2: p = 1.5"
        return [row for row in found if row["quantity"].startswith(counted)]
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analyses", nargs="*", default=list(FAULTS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--out", type=Path, default=Path("out"), help="for the studies' checkpoints"
    )
    options, alarms = parser.parse_args(), 0
    for name in options.analyses:
        flags = [f"--seed={options.seed}", f"--out={options.out / name}"]
        flags += ["--workers=1"] * (name not in MODELS)
        print(f"{name:44}{'agree':>8}{'our fault':>11}")
        for label, fault in {
            "none": InFits() if name in MODELS else InStudy(),
            **FAULTS[name],
        }.items():
            rows = verdicts(name, fault, flags)
            ours = sum(row["outcome"] == "our fault" for row in rows)
            alarms += ours * (label == "none")
            print(f"  {label:42}{sum(row['fits'] for row in rows):8}{ours:11}", flush=True)
    return int(alarms > 0)


if __name__ == "__main__":
    raise SystemExit(main())
