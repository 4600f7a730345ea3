"""What the two simulation studies share: their flags, and how a published cell is judged."""

from __future__ import annotations

import argparse
import math
from typing import Any

import pandas as pd

import lifebayes as lb
from analyses._command import Options, parser

PAPER_REPLICATIONS = 1000
THEIRS, OURS = 3, 5
"""In standard errors: for the paper's values, and for ours, which must seldom raise a false alarm."""
RULE = (
    f"A value agrees if it lies within {THEIRS} standard errors of ours, counting the Monte Carlo "
    f"error of both studies; the paper's is that of {PAPER_REPLICATIONS:,} replications. An MSE "
    "whose range would pass 0 is compared on the log scale. Cells that share their samples rise and "
    "fall together, so the share that agree varies with the seed."
)
Range = tuple[float, float]


def study_parser(name: str, description: str | None, quick: int) -> argparse.ArgumentParser:
    """A parser with the flags of both studies. --quick stands for `quick` replications."""
    made = parser(name, description)
    add = made.add_argument
    add("--replications", type=int, default=PAPER_REPLICATIONS, help="default: %(default)s")
    add(
        "--quick",
        dest="replications",
        action="store_const",
        const=quick,
        help="%(const)s replications, for a first look",
    )
    add("--workers", type=int, help="local processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler")
    return made


def execution(options: Options) -> dict[str, Any]:
    """The arguments of `lb.study.run` that come from the flags."""
    flags = {name: vars(options)[name] for name in ("replications", "seed", "workers", "scheduler")}
    return flags | {"checkpoints": options.out / "checkpoints"}


def around(row: Any, measure: str, reach: float, replications: int) -> Range:
    """Where a study of so many `replications` can put a `measure`, to judge by a `row` of ours."""
    value, sd = getattr(row, measure), getattr(row, f"{measure}_se") * math.sqrt(row.used)
    if measure == "coverage":  # a short run can cover every time, which would leave no range
        sd = max(sd, math.sqrt(0.95 * 0.05))
    room = reach * sd * math.sqrt(1 / max(row.used, 1) + 1 / replications)
    if measure == "mse" and room > value:  # or a wild estimate's own error would let all agree
        return value * math.exp(-room / value), value * math.exp(room / value)
    return value - room, value + room


def record(
    report: lb.reports.Reproduction, name: str, row: Any, measure: str, allowed: Range | None = None
) -> dict[str, Any]:
    """Give the report one `measure` from a `row` of a study, and return it as a table's cell."""
    value, se = getattr(row, measure), getattr(row, f"{measure}_se")
    plausible = around(row, measure, THEIRS, PAPER_REPLICATIONS) if row.used > 1 else None
    report.record(name, value, plausible=plausible, allowed=allowed)
    return {"name": name, "ours": value, "se": se}


def with_paper(report: lb.reports.Reproduction, cells: list[dict[str, Any]]) -> pd.DataFrame:
    """All recorded `cells`, with the paper's value and the verdict on it."""
    paper = pd.DataFrame(report.comparisons()).set_index("quantity")[["published", "verdict"]]
    return pd.DataFrame(cells).join(paper, on="name").rename(columns={"published": "paper"})


def beside(cells: pd.DataFrame, rows: list[str], columns: str) -> pd.DataFrame:
    """A table in the paper's layout, from `cells` that hold ours, its se and the paper's value."""
    lines = {}
    for key, group in cells.groupby(rows, sort=False):
        for source, column in (("ours", "ours"), ("± s.e.", "se"), ("paper", "paper")):
            texts = ["–" if math.isnan(x) else f"{x:z,.4f}" for x in group[column]]
            lines[*key, source] = dict(zip(group[columns], texts, strict=True))
    return pd.DataFrame(lines).T.rename_axis([*rows, ""])


def caveats(report: lb.reports.Report, table: pd.DataFrame, keys: list[str]) -> None:
    """Show the failed replications and the doubtful MSEs. `keys` are the columns that name a row."""
    if (replications := table["used"].max()) < PAPER_REPLICATIONS:
        report.callout(
            f"With {replications:,} replications against the paper's {PAPER_REPLICATIONS:,}, the "
            "verdicts err both ways. Most ranges are wide, so values agree that a full run would tell "
            "apart. And a run that misses the rare large errors understates both an MSE and its "
            "standard error, so right values differ, in all the cells that share those samples."
        )
    if len(failing := table[table["failed"] > 0]):
        report.callout(
            f"Some replications failed in {len(failing)} of {len(table)} rows. Those rows describe "
            "only the replications that succeeded."
        )
        report.table("failures", failing.set_index(keys)[["failed", "why"]], "The failures.")
    else:
        report.callout("Every estimator gave an estimate in every replication.", "good")
    if len(heavy := table[table["heavy_tail"]]):
        report.callout(
            f"In {len(heavy)} of {len(table)} rows the squared errors have a heavy tail: a single "
            "replication decides much of the MSE. Its standard error is then unreliable, and "
            "another seed can give quite another value."
        )
        shown = heavy.set_index(keys)[["mse", "mse_se"]].set_axis(["MSE", "± s.e."], axis=1)
        report.table("heavy_tails", shown, "The rows with a heavy tail.", digits=3, folded=True)


def short_run(options: Options) -> list[str]:
    """A finding to stand before the count of verdicts, if that is not to be trusted."""
    return [
        f"This run has only {options.replications:,} replications, so chance alone can leave dozens "
        "of values unexplained. Do not hold the count below against the paper: that needs the full "
        f"{PAPER_REPLICATIONS:,}."
    ] * (options.replications < PAPER_REPLICATIONS)


def provenance(options: Options) -> dict[str, Any]:
    """What the numbers depend on."""
    return {"seed": options.seed, "replications": options.replications}
