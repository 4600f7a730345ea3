"""The Lomax model of 46 transceiver repair times, under gamma priors."""

from argparse import ArgumentParser
from collections.abc import Sequence

import pandas as pd

import lifebayes as lb
from analyses._command import PUBLISHED, Options, execute, integrate, real_data_parser, sample

CHAINS = {"chains": 2, "tune": 5000, "draws": 7000, "thin": 5}
WEAK_PRIORS = [lb.priors.Gamma(1, 1), lb.priors.Gamma(0.001, 0.001)]


def analyse(options: Options) -> str:
    """Write the report, and return its summary."""
    data, figures = lb.datasets.load("repair_times"), lb.reports.figures
    lomax, mle = lb.family("lomax"), lb.mle(data, "lomax")
    fit = sample(options, data, lb.papers.LOMAX, **CHAINS)
    exact = integrate(options, data, lb.papers.LOMAX)
    means = {name: fit.estimate(name) for name in fit.priors}
    ml = {"MLE": mle.distribution()}
    both = ml | {"Bayes": lomax(**means)}
    paper = lb.reports.Paper(
        "Lomax model of transceiver repair times",
        "A reproduction of the paper on MCMC estimation of the Lomax model in OpenBUGS.",
        PUBLISHED / "lomax_repair.toml",
        data,
    )

    paper.section("Model")
    paper.text("The reliability is R(t) = (1 + λt)^−α.")
    shapes = {f"α = {alpha}": lomax(alpha, 1) for alpha in (0.5, 1, 2, 4)}
    paper.figure("figure_01", figures.shapes(shapes, "pdf", until=3), "Figure 1. Densities, λ = 1.")
    paper.figure(
        "figure_02", figures.shapes(shapes, "hazard", until=5), "Figure 2. Hazards, λ = 1."
    )

    paper.section("Maximum likelihood")
    paper.describe_data("data", "The repair times.")
    paper.likelihood("table_1", mle, "Table 1. Estimates, standard errors and 95% intervals.")
    paper.figure(
        "figure_03", figures.against_data(data, ml, "cdf"), "Figure 3. Empirical and fitted CDF."
    )
    paper.figure(
        "figure_04", figures.against_data(data, ml, "qq"), "Figure 4. Q-Q plot at the MLE."
    )
    paper.figure(
        "figure_05", figures.against_data(data, ml, "pp"), "Figure 5. P-P plot at the MLE."
    )
    fitted, t = ml["MLE"], pd.Index([0.5, 1, 2, 5, 10, 20], name="t (hours)")
    ageing = {
        "R(t)": fitted.sf(t),
        "hazard": fitted.hazard(t),
        "cumulative hazard": fitted.cumulative_hazard(t),
        "failure rate average": fitted.failure_rate_average(t),
        "R(t more, after 5 hours)": fitted.conditional_sf(t, 5),
    }
    caption = f"Ageing at the MLE. The classes are {', '.join(fitted.ageing_class())}."
    paper.table("ageing", pd.DataFrame(ageing, t), caption, digits=4)

    paper.section("Posterior")
    paper.text(
        "The paper does not print its hyperparameters. Those below are recovered: they are the "
        "round numbers that give its posterior means and standard deviations."
    )
    paper.sampling(fit)
    paper.figure(
        "figure_06", fit.plot.trace(), "Figure 6. Traces, with the median and the 95% HPD interval."
    )
    paper.figure("figure_07", fit.plot.acf(), "Figure 7. Autocorrelation.")
    paper.figure("figure_08", fit.plot.ergodic_mean(), "Figure 8. Ergodic means.")
    paper.figure("figure_09", fit.plot.bgr(), "Figure 9. Brooks-Gelman-Rubin diagnostic.")
    caption = (
        "Table 2. Posterior summaries. The MC error is the time-series SE; exact is by quadrature."
    )
    paper.table("table_2", paper.posterior(fit, exact, worth=7000), caption, digits=4)
    marks = {"MLE": mle.params, "Bayes": means}
    paper.figure(
        "figure_10", fit.plot.histogram(marks=marks), "Figure 10. Histograms and kernel densities."
    )
    paper.figure(
        "figure_11", fit.plot.box(), "Figure 11. Box plots: quartiles, mean and central 95%."
    )

    paper.section("MLE against Bayes")
    paper.figure(
        "figure_12", figures.against_data(data, both, "pdf"), "Figure 12. Fitted densities."
    )
    paper.figure("figure_13", figures.against_data(data, both, "qq"), "Figure 13. Q-Q plots.")
    paper.figure(
        "figure_14",
        figures.against_data(data, both, "sf"),
        "Figure 14. Fitted and empirical reliability.",
    )

    paper.section("Weak priors")
    paper.text(
        "The two agree so well because the paper's priors are narrow and sit on the MLE. With one "
        "weak prior on both parameters, the data alone leave them far less certain."
    )
    paper.figure(
        "prior_posterior", fit.plot.prior_posterior(), "The paper's priors, and the posterior."
    )
    weak = {
        str(prior): lb.fit(
            data, "lomax", {"alpha": prior, "lam": prior}, method="quadrature"
        ).summary()
        for prior in WEAK_PRIORS
    }
    table = pd.concat(weak, names=["prior", "parameter"]).iloc[:, :5]
    table.columns = ["mean", "sd", "median", "2.5%", "97.5%"]
    paper.table("weak_priors", table, "The posterior under weak priors, by quadrature.", digits=4)

    narrow, wide = fit.derived("alpha").eti, table.loc[(str(WEAK_PRIORS[-1]), "alpha")].iloc[-2:]
    findings = [
        "Maximum likelihood: alpha {alpha:.4f}, lam {lam:.5f}".format(**mle.params)
        + f", log-likelihood {mle.loglik:.4f}.",
        "Posterior means under the paper's priors: alpha {alpha:.3f}, lam {lam:.4f}.".format(
            **means
        ),
        "Those priors outweigh the data: alpha's 95% interval is {:.2f} to {:.2f} with them, and "
        "{:.2f} to {:.0f} with vague ones.".format(*narrow, *wide),
    ]
    results = {"weak_priors": {prior: found.to_dict("index") for prior, found in weak.items()}}
    return paper.conclude(options.out, fit, findings, results)


def arguments() -> ArgumentParser:
    """The flags."""
    return real_data_parser("lomax_repair", __doc__)


def main(argv: Sequence[str] | None = None) -> None:
    """Run from the command line."""
    execute(analyse, arguments(), argv)


if __name__ == "__main__":
    main()
