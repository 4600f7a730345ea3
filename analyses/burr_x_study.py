"""Bayes estimators of the Burr X shape under type-II censoring: seven priors and eight losses."""

from __future__ import annotations

import itertools
import tomllib
from functools import partial

import pandas as pd

import lifebayes as lb
from analyses import _burr_x_checks as checks
from analyses import _burr_x_reference as reference
from analyses import _study
from analyses._command import PUBLISHED, Options, command

SHAPES = (1.5, 3)
SIZES = (10, 20, 30, 50, 75, 100)
FAILED = 0.4
PRIORS = {
    "1/λ": lb.priors.Jeffreys(),
    "χ²(3)": lb.priors.ChiSquared(3),
    "Exp(0.8)": lb.priors.Exponential(0.8),
    "Gamma(3, 0.8)": lb.priors.Gamma(3, 0.8),
    "χ²(4)": lb.priors.ChiSquared(4),
    "Exp(1.2)": lb.priors.Exponential(1.2),
    "Gamma(4, 1.2)": lb.priors.Gamma(4, 1.2),
}
CASES = {
    "I": ["1/λ", "χ²(3)", "Exp(0.8)", "Gamma(3, 0.8)"],
    "II": ["1/λ", "χ²(4)", "Exp(1.2)", "Gamma(4, 1.2)"],
}
LOSSES = {
    "Squared": lb.losses.Squared(),
    "Quadratic": lb.losses.Quadratic(),
    "Weighted": lb.losses.Weighted(),
    "Precautionary": lb.losses.Precautionary(),
    "DeGroot": lb.losses.DeGroot(),
    "Linex": lb.losses.Linex(c=1),
    "Entropy": lb.losses.Entropy(t=2),
    "NonLinex": lb.losses.NonLinex(c=1),
}
TABLES = {1: ("mean", 1.5), 2: ("mean", 3), 3: ("mse", 1.5), 4: ("mse", 3)}
QUICK = 100
"""Also the fewest replications whose MSEs are near enough to normal for ours to be checked."""
STATED = "r = 0.4n, as stated"
PAPER = PUBLISHED / "burr_x_study.toml"


def analyse(options: Options) -> str:
    """Run the study, write its report, and return a summary."""
    study = lb.study.run(
        "burr_x",
        [{"shape": shape, "rate": 1} for shape in SHAPES],
        SIZES,
        {name: lb.study.Posterior({"shape": prior}, LOSSES) for name, prior in PRIORS.items()},
        scheme=lb.study.TypeII(share=FAILED),
        known="rate",
        **_study.execution(options),
    )
    report = lb.reports.Reproduction(
        "Burr X under type-II censoring",
        "A simulation study of Bayes estimators under seven priors and eight losses",
        PAPER,
    )
    report.section("Design")
    report.formula("Lives follow F(x) = (1 − exp(−x²))^λ, with λ = 1.5 or 3.")
    report.text(
        f"A test of n units stops when "
        f"{FAILED:.0%} have failed. Each cell has {options.replications:,} samples, which all priors "
        "and losses share. Linex and NonLinex have c = 1, and Entropy has t = 2. Each posterior is "
        "integrated numerically."
    )
    _study.caveats(report, study, ["shape", "n", "estimator", "loss"])
    _figures(report, study)
    choices = _choices(study)
    findings = _best(report, choices)
    _tables(report, study, options)
    censoring, ratios = _censoring(report, study, options)
    findings += [_sums(report, options), *censoring, *_study.short_run(options)]
    return report.finish(
        options.out,
        findings,
        _study.provenance(options),
        {"best": choices.to_dict("records"), "ratios": ratios},
        rule=f"{_study.RULE} Each of our values is also held against a second program, by its ratio "
        f"to another estimator on the same samples, to {_study.OURS} standard errors.",
        tables={"table.csv": study},
    )


def _figures(report: lb.reports.Reproduction, study: lb.study.Study) -> None:
    draw, table = lb.reports.study_figures.against_size, study.rename(columns={"shape": "λ"})
    bars = "Bars are two Monte Carlo standard errors."
    report.section("Error and coverage")
    figure = draw(table.query("estimator == '1/λ'"), "mse", "loss", "λ")
    report.figure("mse_by_loss", figure, f"The MSE of each loss under the prior 1/λ. {bars}")
    figure = draw(table.query("loss == 'Linex'"), "mse", "estimator", "λ")
    report.figure("mse_by_prior", figure, f"The MSE of each prior under Linex loss. {bars}")
    figure = draw(table.query("loss == 'Squared'"), "coverage", "estimator", "λ", reference=0.95)
    report.figure(
        "coverage", figure, f"Coverage of 95% HPD intervals, which the paper omits. {bars}"
    )


def _choices(study: lb.study.Study) -> pd.DataFrame:
    """Table 5: the best loss under each prior and the best prior, beside the paper's."""
    losses, parts = study.best("loss"), []
    for test in tomllib.loads(PAPER.read_text("utf-8"))["best"]:
        priors = CASES[test["case"]]
        contests = {name: losses[losses["estimator"] == name] for name in priors}
        for name, found in (contests | {"prior": study.best(only=priors)}).items():
            choice = "Best prior" if name == "prior" else name
            rows = found[found["shape"] == test["shape"]]
            parts.append(rows.assign(case=test["case"], prior=choice, paper=test[name]))
    table = pd.concat(parts, ignore_index=True).rename(columns={"shape": "λ"})
    table["same"] = [row.best in row.paper.split(" or ") for row in table.itertuples()]
    first = ["λ", "case", "prior", "n", "best", "runner_up"]
    return table[[*first, "difference", "difference_se", "clear", "paper", "same"]]


def _best(report: lb.reports.Reproduction, choices: pd.DataFrame) -> list[str]:
    report.section("The best loss and prior")
    marks = choices["clear"].map({True: "", False: " ≈"}) + choices["same"].map(
        {True: "", False: " †"}
    )
    names = choices["best"].str.split("(").str[0].replace("Precautionary", "Precaut.")
    cells = choices.assign(words=names + marks).replace(" ", "\xa0", regex=True)
    rows = cells.groupby(["λ", "case", "prior"], sort=False)["words"].agg(list)
    table = pd.DataFrame(rows.tolist(), rows.index, [f"n = {n}" for n in SIZES])
    caption = (
        "Table 5. The loss of least MSE under each prior, and the best prior. ≈ marks a lead over "
        "the runner-up that could be noise: their paired difference is not significant at the 5% "
        "level. † marks where the paper chose otherwise."
    )
    report.table("table5", table, caption)
    caption = (
        "Each choice with its runner-up, the paired difference of their MSEs, and the paper's."
    )
    labelled = choices.set_index(["λ", "case", "prior", "n"])
    report.table("choices", labelled, caption, digits=3, folded=True)
    report.text(
        "A prior does best when it pulls towards the true λ, which a real analysis does not know. "
        "So the table ranks priors for these two values of λ alone."
    )
    clear, same = choices["clear"], choices["same"]
    return [
        f"Of the {len(choices)} best choices in Table 5, {clear.sum()} lead the runner-up by more "
        f"than noise. The paper makes the same choice in {same.sum()}. Where it chooses "
        f"otherwise, our lead is within noise {(~clear & ~same).sum()} times out of {(~same).sum()}."
    ]


def _tables(report: lb.reports.Reproduction, study: lb.study.Study, options: Options) -> None:
    """Tables 1 to 4."""
    allowed = {}
    for (shape, n), rows in study.set_index(["estimator", "loss"]).groupby(["shape", "n"]):
        found = reference.estimates(shape, n, round(reference.FAILED * n), options.seed)
        squared = {method: (values - shape) ** 2 for method, values in found.items()}
        for measure, values in (("mean", found), ("mse", squared)):
            allowed[shape, n, measure] = reference.allowed(
                values, rows[measure].to_dict(), options.replications, _study.OURS
            )
    cells = []
    for (number, (measure, shape)), prior in itertools.product(TABLES.items(), PRIORS):
        for row in study[(study["shape"] == shape) & (study["estimator"] == prior)].itertuples():
            name = f"Table {number}: {prior}, n = {row.n}, {row.loss}"
            own = allowed[shape, row.n, measure][prior, row.loss] if row.used >= QUICK else None
            cells.append({"table": number, "prior": prior, "n": row.n, "loss": row.loss})
            cells[-1] |= _study.record(report, name, row, measure, own)
    checks.misprints(report)
    report.section("Means and MSEs")
    table = _study.with_paper(report, cells)
    for number, (measure, shape) in TABLES.items():
        what = "The mean" if measure == "mean" else "The MSE"
        layout = _study.beside(table[table["table"] == number], ["prior", "n"], "loss")
        caption = f"Table {number}. {what} of each estimator at λ = {shape:g}, beside the paper's."
        report.table(f"table{number}", layout, caption, folded=True)
    report.text(
        "The paper heads Table 4 with λ = 1.5. It is for λ = 3: under the prior 1/λ, its MSEs for "
        "the six losses that scale with λ are four times those of Table 3."
    )


def _sums(report: lb.reports.Reproduction, options: Options) -> str:
    report.section("Where the alternating sums break down")
    report.text(
        "The paper expands (1 − F)^(n − r) binomially, which makes each estimator a ratio of two "
        "sums of alternating sign. They are exact on paper, but their terms cancel: in 64-bit "
        "arithmetic, digits are lost with each further running unit."
    )
    errors = checks.breakdown(SHAPES[0], sorted({*SIZES, 40, 60}), FAILED, options.seed)
    draw = lb.reports.study_figures.against_size
    figure = draw(errors, "relative error", "over the samples", "title", reference=0.01)
    caption = "The posterior mean by the paper's sums, against quadrature. The dashed line is 1%."
    report.figure("alternating_sums", figure, caption)
    table = errors.pivot(index="over the samples", columns="n", values="relative error")
    report.table("sums", table.rename(columns="n = {}".format), "The same errors.", digits=2)
    wrong = table.columns[table.loc["Median"] > 0.01].min()
    return (
        f"The paper's closed forms fail in 64-bit arithmetic: from n = {wrong} most samples give "
        "a posterior mean that is over 1% wrong. We integrate instead."
    )


def _censoring(
    report: lb.reports.Reproduction, study: lb.study.Study, options: Options
) -> tuple[list[str], dict[str, int]]:
    """Findings on the number of failures r, and how many of Table 1's ratios each r gives."""
    report.section("The censoring behind the published tables")
    report.text(
        "Even a heavily censored sample is worth nearly n complete lives, so a mean or an MSE "
        "cannot show how many failures r its samples had, and seldom shows the loss. Ratios within "
        "a row can, since they hardly vary between samples. Under the prior 1/λ, Squared / "
        "(Squared − Weighted) is what a sample is worth. Above about r = 0.7n it cannot tell r from n."
    )
    matched: dict[int, dict[str, int]] = {}
    worth, ratios = {}, len(PRIORS) * (len(LOSSES) - 1)
    for n in SIZES:
        methods = itertools.product(PRIORS, LOSSES)
        paper = {m: float(report.published[f"Table 1: {m[0]}, n = {n}, {m[1]}"]) for m in methods}
        rows = study[(study["shape"] == SHAPES[0]) & (study["n"] == n)]
        means = {
            "The paper": paper,
            STATED: rows.set_index(["estimator", "loss"])["mean"].to_dict(),
        }
        matched[n] = {}
        for name, r in ((STATED, round(FAILED * n)), ("r = 0.2n + 1", n // 5 + 1), ("r = n", n)):
            found = reference.estimates(SHAPES[0], n, r, options.seed)
            means.setdefault(name, {method: values.mean() for method, values in found.items()})
            size = options.replications if name == STATED else reference.SAMPLES
            matched[n][name] = checks.matching_ratios(paper, means[name], found, size)
        worth[n] = {name: checks.effective_size(found) for name, found in means.items()}
    table, counts = (pd.DataFrame(rows).T.rename_axis("n") for rows in (worth, matched))
    nearest = table.iloc[:, 1:].sub(table["The paper"], axis=0).abs().idxmin(axis=1)
    caption = "What a sample is worth: in the paper's Table 1, and at three values of r."
    report.table("censoring", table.assign(Nearest=nearest), caption, digits=4)
    caption = (
        f"Of Table 1's {ratios} ratios of a loss to squared loss at each n, those that each r gives "
        f"within rounding and {_study.THEIRS} standard errors. The first column is our study."
    )
    report.table("ratios", counts, caption)
    groups = nearest.groupby(nearest, sort=False).groups
    matches = [f"{r} at n = {', '.join(map(str, sizes))}" for r, sizes in groups.items()]
    total = {"published": ratios * len(SIZES), "as_stated": int(counts[STATED].sum())}
    total["at_the_nearest_r"] = int(sum(counts.loc[n, r] for n, r in nearest.items()))
    return [
        f"The paper states r = 0.4n, but its Table 1 is nearest to {'; and to '.join(matches)}.",
        "Of that table's {published} ratios between losses, the stated r gives {as_stated} and the "
        "nearest r gives {at_the_nearest_r}. Its means and MSEs are too noisy to show this, so "
        "their agreement says nothing of the censoring.".format(**total),
    ], total


arguments, main = command(analyse, partial(_study.study_parser, quick=QUICK))
if __name__ == "__main__":
    main()
