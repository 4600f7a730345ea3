"""Maximum likelihood against Bayes estimators for the Modi-Weibull (Kumawat and Nagar, 2025)."""

from __future__ import annotations

import argparse
import math
from typing import Any

import pandas as pd

import lifebayes as lb
from analyses import _study
from analyses._command import PUBLISHED, Options, command

KNOWN = ((0.5, 1), (0.5, 2), (2, 2))
"""(α, β) in Tables 1 and 2, 3 and 4, 5 and 6."""
SIZES = (25, 50, 75, 100)
QUICK = 20
P1 = lb.papers.MODI_WEIBULL["priors"]
P2 = {
    (0.6, 1): {"p": lb.priors.Gamma(3, 5), "sigma": lb.priors.Gamma(1, 1)},
    (1.5, 1.5): {"p": lb.priors.Gamma(3, 2), "sigma": lb.priors.Gamma(3, 2)},
    (2, 2): {"p": lb.priors.Gamma(2, 1), "sigma": lb.priors.Gamma(2, 1)},
}
"""The informative priors for each true (p, σ)."""
_SYMBOLS = {"p": "p", "sigma": "σ"}
_SOURCES = {
    "quadrature": "The paper's Metropolis-Hastings (MH) columns come here from quadrature, which gives "
    "the values that its chains converge to. --sampler metropolis runs the chains themselves.",
    "metropolis": "The MH columns come from the paper's own algorithm: 10,000 iterations, of which "
    "2,000 are burn-in, one parameter at a time, with N(·, 1) proposals. Each chain starts at the "
    "posterior mode.",
}


def simulate(p: float, sigma: float, options: Options) -> lb.study.Study:
    """The twelve cells of one true (p, σ)."""
    priors = {"P1": P1, "P2": P2[p, sigma]}
    bayes = lb.study.Metropolis if options.sampler == "metropolis" else lb.study.Posterior
    return lb.study.run(
        "modi_weibull",
        [{"alpha": alpha, "beta": beta, "p": p, "sigma": sigma} for alpha, beta in KNOWN],
        SIZES,
        {"MLE": lb.study.MLE(interval="wald")}
        | {f"TK {name}": lb.study.TierneyKadane(prior) for name, prior in priors.items()}
        | {f"MH {name}": bayes(prior) for name, prior in priors.items()},
        known=["alpha", "beta"],
        **_study.execution(options),
    )


def analyse(options: Options) -> str:
    """Run the study, write its report, and return a summary."""
    studies = [simulate(p, sigma, options) for p, sigma in P2]
    table = pd.concat(studies, ignore_index=True)
    report = lb.reports.Reproduction(
        "Estimators of the Modi-Weibull distribution",
        "The simulation study of Kumawat and Nagar (2025)",
        PUBLISHED / "modi_weibull_study.toml",
    )
    report.section("Design")
    report.text(
        "The shape p and the scale σ are estimated from complete samples, with α and β known. Each "
        f"of the 36 cells has {options.replications:,} samples, which all estimators share. They are "
        "the MLE with its Wald interval, the Tierney-Kadane approximation (TK), and the posterior "
        "mean with its HPD interval (MH). The prior P1 is Gamma(0.0001, 0.0001) on both parameters. "
        "P2 is a gamma prior whose mean is the true value, which favours it."
    )
    report.callout(_SOURCES[options.sampler], "note")
    _study.caveats(report, table, ["alpha", "beta", "p", "sigma", "n", "quantity", "estimator"])
    _tail(report, table)
    cells = _cells(report, table)
    for i, (alpha, beta) in enumerate(KNOWN):
        report.section(f"α = {alpha:g}, β = {beta:g}")
        _figures(report, table[(table["alpha"] == alpha) & (table["beta"] == beta)], i)
        for number, rows, what in (
            (2 * i + 1, ["p, σ", "n"], "The MSE of each estimator"),
            (2 * i + 2, ["p, σ", "n", "method"], "The length and coverage of 95% intervals"),
        ):
            layout = _study.beside(cells[cells["table"] == number], rows, "column")
            caption = f"Table {number}. {what}, beside the paper's."
            report.table(f"table{number}", layout, caption, folded=True)
    findings = [*_findings(report, studies, table), *_agreement(report, cells)]
    return report.finish(
        options.out,
        [*findings, _SOURCES[options.sampler], *_study.short_run(options)],
        _study.provenance(options) | {"sampler": options.sampler},
        rule=_study.RULE,
        tables={"table.csv": table},
    )


def _tail(report: lb.reports.Reproduction, table: pd.DataFrame) -> None:
    rows = table.query(
        "alpha == 0.5 and beta == 2 and p == 0.6 and n == 25 and quantity == 'sigma'"
    )
    mse = {row.estimator: f"{row.mse:.2f} ± {row.mse_se:.2f}" for row in rows.itertuples()}
    report.text(
        "With p = 0.6 and 25 units, the posterior of σ under P1 has a long right tail, which drags "
        f"its mean upwards. At α = 0.5 and β = 2 its MSE is {mse['MH P1']}, against "
        f"{mse['TK P1']} for Tierney-Kadane, which misses part of the tail, and {mse['MLE']} for "
        "the MLE. A few samples weigh heavily in these MSEs, so they change most with the seed."
    )


def _cells(report: lb.reports.Reproduction, table: pd.DataFrame) -> pd.DataFrame:
    """Each cell of Tables 1 to 6, with the paper's value."""
    cells = []
    # Tierney-Kadane checks the posterior mean by another route, under P2, which leaves no long tail.
    second = {
        _cell(row): _study.around(row, "mse", _study.OURS, _study.PAPER_REPLICATIONS)
        for row in table.query(f"estimator == 'TK P2' and used >= {QUICK}").itertuples()
    }
    for row in table.itertuples():
        first, of = 2 * KNOWN.index((row.alpha, row.beta)) + 1, _SYMBOLS[row.quantity]
        place = f"p = {row.p:g}, σ = {row.sigma:g}, n = {row.n}"
        shown = [(first, "mse", f"MSE of {of}, {row.estimator}", f"{of}: {row.estimator}")]
        if not row.estimator.startswith("TK"):
            for measure in ("length", "coverage"):
                column = f"{measure} for {of}"
                shown.append(
                    (first + 1, measure, f"{row.estimator}, {column}", column.capitalize())
                )
        for number, measure, name, column in shown:
            allowed = (
                second.get(_cell(row)) if (row.estimator, measure) == ("MH P2", "mse") else None
            )
            cells.append(
                {"table": number, "p, σ": f"{row.p:g},\xa0{row.sigma:g}", "n": row.n}
                | {"method": row.estimator, "measure": measure, "column": column}
                | _study.record(report, f"Table {number}: {place}, {name}", row, measure, allowed)
            )
    repeated = "Table 5: p = 2, σ = 2, n = 100, MSE of {}, MH P2".format
    report.explain(repeated("p"), float(report.published[repeated("σ")]))
    return _study.with_paper(report, cells)


def _cell(row: Any) -> tuple[Any, ...]:
    return row.alpha, row.beta, row.p, row.n, row.quantity


def _figures(report: lb.reports.Reproduction, table: pd.DataFrame, i: int) -> None:
    draw, by = lb.reports.study_figures.against_size, "title"
    titles = [
        f"{_SYMBOLS[r.quantity]}, when (p, σ) = ({r.p:g}, {r.sigma:g})" for r in table.itertuples()
    ]
    table = table.assign(title=titles).sort_values("quantity", kind="stable")
    bars = "Bars are two Monte Carlo standard errors."
    report.figure(f"mse_{i + 1}", draw(table, "mse", "estimator", by), f"The MSE. {bars}")
    figure = draw(table, "coverage", "estimator", by, reference=0.95)
    report.figure(f"coverage_{i + 1}", figure, f"The coverage of 95% intervals. {bars}")


def _findings(
    report: lb.reports.Reproduction, studies: list[lb.study.Study], table: pd.DataFrame
) -> list[str]:
    """The paper's conclusions, put to the test of paired differences."""
    report.section("Which estimator is better")
    counts = {}
    for one, other in (("MH P2", "MLE"), ("MH P1", "MLE"), ("MH P2", "MH P1"), ("MH P2", "TK P2")):
        contests = pd.concat([study.best(only=[one, other]) for study in studies])
        for name, of in _SYMBOLS.items():
            winners = contests.loc[contests["quantity"] == name].query("clear")["best"]
            counts[f"{one} against {other}", of] = {
                "First is better": int((winners == one).sum()),
                "Second is better": int((winners == other).sum()),
                "Within noise": int((contests["quantity"] == name).sum() - len(winners)),
            }
    wins = pd.DataFrame(counts).T.rename_axis(["Comparison", "For"])
    caption = "The cells in which one MSE is lower, by paired differences at the 5% level."
    report.table("contests", wins, caption)
    informed, vague = (wins.loc[f"MH {prior} against MLE"] for prior in ("P2", "P1"))
    mse = table.pivot(
        index=["alpha", "beta", "p", "n", "quantity"], columns="estimator", values="mse"
    )
    gap = (mse["TK P2"] / mse["MH P2"] - 1).abs().max()
    coverage = table.groupby("estimator")["coverage"].agg(["min", "max"]).map("{:.1%}".format)
    spans = {name: " to ".join(coverage.loc[name]) for name in ("MLE", "MH P1", "MH P2")}
    return [
        f"Under P2, which is centred on the truth, the posterior mean has a clearly lower MSE than "
        f"the MLE in {informed.iloc[0, 0]} of 36 cells for p and {informed.iloc[1, 0]} for σ. Under "
        f"the vague P1 it is better in {vague.iloc[0, 0]} cells for p, but worse in "
        f"{vague.iloc[1, 1]} for σ.",
        f"The paper ranks Metropolis above Tierney-Kadane, but both compute the same posterior "
        f"mean: under P2 their MSEs differ by at most {gap:.1%}.",
        f"Nominal 95% intervals cover {spans['MLE']} of the time for Wald, {spans['MH P1']} for "
        f"HPD under P1, and {spans['MH P2']} under P2.",
    ]


def _agreement(report: lb.reports.Reproduction, cells: pd.DataFrame) -> list[str]:
    report.section("Where the paper agrees")
    known = cells.dropna(subset="paper").assign(agrees=lambda c: c["verdict"] == "agrees")
    table = known.groupby(["measure", "method"], sort=False).apply(
        lambda group: pd.Series(
            {
                "Published": len(group),
                "Agree": group["agrees"].sum(),
                "Median of paper / ours": (group["paper"] / group["ours"]).median(),
            }
        )
    )
    table = table.rename({"mse": "MSE", "length": "Length", "coverage": "Coverage"})
    report.table(
        "agreement", table.rename_axis(["Measure", "Method"]), "By measure and method.", digits=3
    )
    share = known.groupby(known["method"].str.split().str[0])["agrees"].mean()
    lengths = known.query("measure == 'length' and method != 'MLE'")
    short = 1 - lengths["paper"] / lengths["ours"]
    rest = known.query("method == 'MLE' or measure == 'coverage'")
    chance = len(rest) * math.erfc(_study.THEIRS / math.sqrt(2))
    return [
        f"Of the paper's values, {share['MLE']:.0%} agree with ours for the MLE, {share['TK']:.0%} "
        f"for Tierney-Kadane and {share['MH']:.0%} for Metropolis.",
        f"Its {len(short)} HPD lengths fall short of ours by a median of {short.median():.1%}, and "
        f"{(short > 0.08).sum()} of them by over 8%, up to {short.max():.0%}.",
        f"Of its {len(rest)} coverages and values for the MLE, {(~rest['agrees']).sum()} differ, "
        f"where chance would give about {chance:.0f}.",
    ]


def _flags(name: str, description: str | None) -> argparse.ArgumentParser:
    made = _study.study_parser(name, description, QUICK)
    made.add_argument(
        "--sampler",
        choices=list(_SOURCES),
        default="quadrature",
        help="metropolis runs the paper's own chains, which takes about thirty times as long",
    )
    return made


arguments, main = command(analyse, _flags)
if __name__ == "__main__":
    main()
