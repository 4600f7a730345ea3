"""The extended (Marshall-Olkin) Lomax model of the repair times, after Shrestha and Kumar."""

import itertools

import pandas as pd

import lifebayes as lb
from analyses import _evidence
from analyses._command import (
    PUBLISHED,
    Options,
    command,
    integrate,
    numbered,
    real_data_parser,
    sample,
    show_model,
)

STARTS = [{"alpha": 1, "lam": 0.5}, {"alpha": 10, "lam": 5}]
CHAINS = {"initvals": STARTS, "tune": 5000, "draws": 7000, "thin": 5}
LOSSES = {
    "squared": lb.losses.Squared(),
    "absolute": lb.losses.Absolute(),
    "zero-one": lb.losses.ZeroOne(),
}
STATISTICS = {"squared": "mean", "absolute": "median", "zero-one": "mode"}
"""The rows of Table 2 that the paper gives as its estimates under each loss."""


def analyse(options: Options) -> str:
    """Write the report, and return its summary."""
    data, figures = lb.datasets.load("repair_times"), lb.reports.figures
    family, mle = lb.family("extended_lomax"), lb.mle(data, "extended_lomax")
    fit = sample(options, lb.papers.extended_lomax_model(data), **CHAINS)
    exact = integrate(options, data, lb.papers.EXTENDED_LOMAX)
    fitted = mle.distribution()
    paper = lb.reports.Paper(
        "Extended Lomax model of transceiver repair times",
        "A reproduction of Shrestha and Kumar, Bayesian Analysis of Extended Lomax Distribution.",
        PUBLISHED / "extended_lomax_repair.toml",
        data,
    )
    show = numbered(paper)

    paper.section("Model")
    paper.formula("The reliability is R(t) = α / ((1 + t)^λ − 1 + α).")
    paper.text("It has no scale parameter, so a fit depends on the unit of time.")
    shapes = {f"α = {alpha}": family(alpha, 1) for alpha in (0.5, 1, 2, 5)}
    show(1, figures.shapes(shapes, "pdf", until=4), "Densities, λ = 1.")
    show(2, figures.shapes(shapes, "hazard", until=4), "Hazards, λ = 1.")

    paper.section("Maximum likelihood")
    paper.describe_data("data", "The repair times.")
    paper.likelihood("table_1", mle, "Table 1. Estimates, standard errors and 95% intervals.")
    _evidence.confirm_mle(paper, "extended_lomax")
    paper.text(
        f"The fitted median is {fitted.median():.3f} hours, and the mode {fitted.mode():.3f}."
    )
    checks = figures.against_data(data, {"MLE": fitted}, "cdf", "pp")
    show(3, checks, "Empirical and fitted CDF, and the P-P plot.")

    paper.section("Posterior")
    show_model(paper, lb.papers.extended_lomax_model)
    paper.sampling(fit)
    show(4, fit.plot.trace(), "Traces, with the median and the 95% HPD interval.")
    show(5, fit.plot.bgr(), "Brooks-Gelman-Rubin diagnostic.")
    table = paper.posterior(fit, exact, _evidence.worth(paper, fit.priors), kept=7000)
    means = table.loc["mean"].xs("pooled", level=1).to_dict()
    paper.table("table_2", table, "Table 2. Posterior summaries; exact is by quadrature.", digits=4)
    worst = (table.loc["MC error"] / table.loc["sd"]).max()
    paper.text(
        f"The largest Monte Carlo error is {worst:.1%} of the standard deviation, which "
        f"{'meets' if worst < 0.05 else 'misses'} the paper's rule of under 5%."
    )
    intervals = table.loc[["2.5%", "97.5%", "HPD lower", "HPD upper"]].T
    paper.table("table_3", intervals, "Table 3. 95% equal-tailed and HPD intervals.", digits=4)
    estimates = {
        (name, source): {label: found.estimate(name, loss) for label, loss in LOSSES.items()}
        for name in fit.priors
        for source, found in (("chains", fit), ("exact", exact))
    }
    for name, (loss, statistic) in itertools.product(fit.priors, STATISTICS.items()):
        like = f"posterior {statistic} of {name}, chain 1"
        paper.record_like(f"{name} under {loss} loss", estimates[name, "chains"][loss], like)
    paper.table(
        "estimates", pd.DataFrame(estimates).rename_axis("loss"), "Bayes estimates.", digits=4
    )
    show(6, fit.plot.histogram(), "Histograms and kernel densities.")
    reliability = figures.against_data(data, {"Bayes": family(**means)}, "sf")
    show(7, reliability, "Reliability at the posterior means, and the data.")

    findings = [
        "Maximum likelihood: alpha {alpha:.4f}, lam {lam:.4f}".format(**mle.params)
        + ", with standard errors {alpha:.4f} and {lam:.4f}.".format(**mle.se),
        "Posterior means: alpha {alpha:.3f}, lam {lam:.4f}.".format(**means),
    ]
    return paper.conclude(options.out, fit, findings)


arguments, main = command(analyse, real_data_parser)
if __name__ == "__main__":
    main()
