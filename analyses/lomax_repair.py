"""The Lomax model of 46 transceiver repair times, under gamma priors."""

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

CHAINS = {"chains": 2, "tune": 5000, "draws": 7000, "thin": 5}
ITERATIONS = CHAINS["draws"] * CHAINS["thin"]
"""The paper's standard errors show that its Table 2 rests on them all, with no thinning."""
WEAK_PRIORS = [lb.priors.Gamma(1, 1), lb.priors.Gamma(0.001, 0.001)]


def analyse(options: Options) -> str:
    """Write the report, and return its summary."""
    data, figures = lb.datasets.load("repair_times"), lb.reports.figures
    lomax, mle = lb.family("lomax"), lb.mle(data, "lomax")
    fit = sample(options, lb.papers.lomax_model(data), **CHAINS)
    exact = integrate(options, data, lb.papers.LOMAX)
    ml = {"MLE": mle.distribution()}
    paper = lb.reports.Paper(
        "Lomax model of transceiver repair times",
        "A reproduction of the paper on MCMC estimation of the Lomax model in OpenBUGS.",
        PUBLISHED / "lomax_repair.toml",
        data,
    )
    show = numbered(paper, digits=2)

    paper.section("Model")
    paper.formula("The reliability is R(t) = (1 + λ·t)^−α.")
    shapes = {f"α = {alpha}": lomax(alpha, 1) for alpha in (0.5, 1, 2, 4)}
    show(1, figures.shapes(shapes, "pdf", until=3), "Densities, λ = 1.")
    show(2, figures.shapes(shapes, "hazard", until=5), "Hazards, λ = 1.")

    paper.section("Maximum likelihood")
    paper.describe_data("data", "The repair times.")
    paper.likelihood("table_1", mle, "Table 1. Estimates, standard errors and 95% intervals.")
    show(3, figures.against_data(data, ml, "cdf"), "Empirical and fitted CDF.")
    show(4, figures.against_data(data, ml, "qq"), "Q-Q plot at the MLE.")
    show(5, figures.against_data(data, ml, "pp"), "P-P plot at the MLE.")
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
        "round numbers that give its posterior means and standard deviations. So the agreement of "
        "those figures is no test of the priors, while that of the quantiles and intervals is a weak one."
    )
    show_model(paper, lb.papers.lomax_model)
    paper.sampling(fit)
    show(6, fit.plot.trace(), "Traces, with the median and the 95% HPD interval.")
    show(7, fit.plot.acf(), "Autocorrelation.")
    show(8, fit.plot.ergodic_mean(), "Ergodic means.")
    show(9, fit.plot.bgr(), "Brooks-Gelman-Rubin diagnostic.")
    caption = (
        "Table 2. Posterior summaries. The MC error is the time-series SE; exact is by quadrature."
    )
    table = paper.posterior(fit, exact, _evidence.worth(paper, fit.priors), kept=ITERATIONS)
    paper.table("table_2", table, caption, digits=4)
    _evidence.lomax(paper, ITERATIONS)
    means = table.loc["mean"].xs("pooled", level=1).to_dict()
    marks = {"MLE": mle.params, "Bayes": means}
    show(10, fit.plot.histogram(marks=marks), "Histograms and kernel densities.")
    show(11, fit.plot.box(), "Box plots: quartiles, mean and central 95%.")

    paper.section("MLE against Bayes")
    both = ml | {"Bayes": lomax(**means)}
    show(12, figures.against_data(data, both, "pdf"), "Fitted densities.")
    show(13, figures.against_data(data, both, "qq"), "Q-Q plots.")
    show(14, figures.against_data(data, both, "sf"), "Fitted and empirical reliability.")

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


arguments, main = command(analyse, real_data_parser)
if __name__ == "__main__":
    main()
