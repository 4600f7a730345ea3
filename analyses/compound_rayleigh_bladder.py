"""The generalized compound Rayleigh model of 128 bladder cancer remission times."""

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

STARTS = [{"alpha": 1, "beta": 0.1, "lam": 1}, {"alpha": 5, "beta": 0.5, "lam": 5}]
CHAINS = {"initvals": STARTS, "tune": 5000, "draws": 5000, "thin": 5}
MISSION = 2.26
SHOWN = ["mode", "mean", "median", "HPD lower", "HPD upper"]
RANKS = [1, 2, 3, 80, 126, 127, 128]
NAMES = [f"X({rank})" for rank in RANKS]
# What a chain like the paper's is worth for each quantity, from benchmarks/paper_chains.py.
WORTH = {"alpha": 474, "beta": 529, "lam": 716, "R(2.26)": 1693, "h(2.26)": 1547}
WORTH |= dict(zip(NAMES, [299, 315, 329, 1418, 485, 414, 343], strict=True))


def analyse(options: Options) -> str:
    """Write the report, and return its summary."""
    data, figures = lb.datasets.load("bladder_remission"), lb.reports.figures
    family, mle = lb.family("compound_rayleigh"), lb.mle(data, "compound_rayleigh")
    fit = sample(options, lb.papers.compound_rayleigh_model(data), **CHAINS)
    exact = integrate(options, data, lb.papers.COMPOUND_RAYLEIGH)
    ml = {"MLE": mle.distribution()}
    paper = lb.reports.Paper(
        "Generalized compound Rayleigh model of bladder cancer remission",
        "A reproduction of the paper on Bayesian analysis of this model in OpenBUGS.",
        PUBLISHED / "compound_rayleigh_bladder.toml",
        data,
    )
    show = numbered(paper, digits=2)

    paper.section("Model")
    paper.formula("The reliability is R(t) = (1 + β·t^λ)^−α.")
    shapes = {
        f"α = {a}, λ = {k}": family(a, 1, k)
        for a, k in ((1, 0.8), (2, 1), (1, 2), (0.5, 4), (2, 3))
    }
    show(1, figures.shapes(shapes, "pdf", until=3, top=2), "Densities, β = 1.")
    show(2, figures.shapes(shapes, "hazard", until=5, top=3.5), "Hazards, β = 1.")

    paper.section("Maximum likelihood")
    paper.describe_data("data", "The remission times.")
    paper.likelihood("table_1", mle, "Table 1. Estimates, standard errors and 95% intervals.")
    show(3, figures.profiles(mle), "Profile likelihoods.")
    show(4, figures.against_data(data, ml, "cdf"), "Empirical and fitted CDF.")
    show(5, figures.against_data(data, ml, "pp"), "P-P plot at the MLE.")
    show(6, figures.against_data(data, ml, "qq"), "Q-Q plot at the MLE.")

    paper.section("Posterior")
    show_model(paper, lb.papers.compound_rayleigh_model)
    paper.sampling(fit)
    show(7, fit.plot.trace(ergodic_mean=True), "Traces and ergodic means.")
    table = paper.posterior(fit, exact, WORTH).drop(columns=["chain 1", "chain 2"], level=1)
    means = table.loc["mean"].xs("pooled", level=1).to_dict()
    alpha = exact.derived("alpha")
    paper.table("table_2", table, "Table 2. Posterior summaries; exact is by quadrature.", digits=4)
    tail = (
        f"alpha has a long tail, with P(alpha > 10) = {1 - alpha.probability_below(10):.4f}. "
        f"By quadrature its mean is {alpha.mean:.3f} and its sd {alpha.sd:.2f}."
    )
    paper.callout(tail, "note")
    intervals = table.loc[["2.5%", "97.5%", "HPD lower", "HPD upper"]].T
    paper.table("table_3", intervals, "Table 3. 95% equal-tailed and HPD intervals.", digits=4)
    paper.figure(
        "figure_08a_10a", fit.plot.histogram(), "Figures 8a to 10a. Histograms and densities."
    )
    paper.figure(
        "figure_08b_10b", fit.plot.box(), "Figures 8b to 10b. Box plots and density strips."
    )
    both = ml | {"Bayes": family(**means)}
    caption = (
        "Figure 11. Densities at the MLE and at the posterior means. The means of α and β lie off "
        "their curved ridge, so that curve fits less well than the posterior does."
    )
    paper.figure("figure_11", figures.against_data(data, both, "pdf"), caption)

    paper.section("Reliability and hazard")
    show(12, fit.plot.reliability(), "Reliability against Kaplan-Meier.")
    show(13, fit.plot.hazard(), "Hazard.")
    table = paper.posterior(
        fit, exact, WORTH, lambda f: [f.reliability(MISSION), f.hazard(MISSION)]
    )
    paper.table("table_4", table, f"Table 4. Reliability and hazard at {MISSION} months.", digits=4)
    for found in (mle.reliability(MISSION), mle.hazard(MISSION)):
        paper.record(f"MLE of {found.labels[0]}", found.estimate)
        paper.text(f"The MLE of {found.labels[0]} is {found.estimate:.4f}.")
    _evidence.compound_rayleigh(paper, MISSION)
    mission = [fit.reliability(MISSION), fit.hazard(MISSION)]
    show(14, fit.plot.histogram(mission), "Their posteriors.")
    show(15, fit.plot.trace(mission), "Their traces, medians and HPD intervals.")

    paper.section("Posterior predictive checks")
    show(16, fit.plot.predictive(), "The CDF of the data and of replicates.")
    shares = [(rank - 0.5) / data.units for rank in RANKS]
    paper.text(
        "The paper calls X(k) a replicated order statistic, but its figures are those of the "
        "quantile at (k − 0.5)/n. That leaves out the scatter of a new sample, so the order "
        "statistics themselves, in the second table, are the better check of the model."
    )
    table = paper.posterior(fit, exact, WORTH, lambda f: [f.quantile(shares)], names=NAMES)
    table = table.xs("pooled", axis=1, level=1).loc[SHOWN].T
    table.insert(0, "observed", [data.times[rank - 1] for rank in RANKS])
    paper.record_table(table[["observed"]], "{column} {row}")
    paper.table("table_5", table, "Table 5. The quantiles at (k − 0.5)/n.", digits=4)
    ordered = fit.order_statistics(RANKS).summary()[["median", "hpd_lower", "hpd_upper"]]
    ordered = ordered.set_axis(SHOWN[2:], axis=1)
    paper.table("order_statistics", ordered, "The order statistics of a new sample.", digits=4)
    largest = fit.quantile(shares[-3:])
    marks = {"Observed": dict(zip(largest.labels, table["observed"].iloc[-3:], strict=True))}
    caption = "The quantiles for X(126) to X(128). B99.6 is the time by which 99.6% have failed."
    show(17, fit.plot.histogram(largest, marks=marks), caption)
    show(18, fit.plot.order_statistics(), "Predictive Q-Q plot, and the fit by rank.")

    findings = [
        "Maximum likelihood: alpha {alpha:.4f}, beta {beta:.5f}, lam {lam:.4f}".format(**mle.params)
        + f", log-likelihood {mle.loglik:.4f}.",
        f"At {MISSION} months the posterior mean reliability is {mission[0].mean:.4f}, and the "
        f"hazard {mission[1].mean:.4f}.",
        tail,
    ]
    return paper.conclude(options.out, fit, findings)


arguments, main = command(analyse, real_data_parser)
if __name__ == "__main__":
    main()
