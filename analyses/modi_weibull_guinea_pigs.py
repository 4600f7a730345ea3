"""The Modi-Weibull model of 72 guinea pig survival times, after Kumawat and Nagar (2025)."""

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

CHAINS = {"chains": 2, "tune": 20_000, "draws": 8000, "thin": 10}
MODEL = lb.papers.MODI_WEIBULL
RIVALS = ["weibull", "gamma", "exponentiated_exponential", "modi_exponential"]
UNTRIED = ["loglogistic", "lognormal"]
# What the paper's chain is worth, from benchmarks/paper_chains.py: its steps of 1 are far too short.
WORTH = {"p": 64, "sigma": 29, "R(70)": 146, "h(70)": 34}


def analyse(options: Options) -> str:
    """Write the report, and return its summary."""
    data, figures = lb.datasets.load("guinea_pigs"), lb.reports.figures
    mle = lb.mle(data, MODEL["family"], MODEL["fixed"])
    approximate = lb.tierney_kadane(data, **MODEL)
    fit = sample(options, lb.papers.modi_weibull_model(data), **CHAINS)
    exact = integrate(options, data, MODEL)
    t = data.describe()["median"]
    paper = lb.reports.Paper(
        "Modi-Weibull model of guinea pig survival",
        "A reproduction of Kumawat and Nagar (2025), On Bayesian Estimation for Modified-Weibull "
        "Distribution: the real data.",
        PUBLISHED / "modi_weibull_guinea_pigs.toml",
        data,
    )
    show = numbered(paper)

    paper.section("Data")
    paper.describe_data(
        "table_7", "Table 7. Descriptive statistics. The paper gives the moment forms."
    )
    show(1, figures.overview(data), "The survival times.")

    paper.section("Choice of family")
    paper.formula(f"The reliability is {mle.family.formula.replace('S =', 'R(t) =', 1)}.")
    paper.text("The data determine only c, and the paper fixes α = 0.1 and β = 1.")
    fits = {"modi_weibull": mle} | {name: lb.mle(data, name) for name in RIVALS + UNTRIED}
    goodness, criteria = {}, {}
    for name, found in fits.items():
        test, estimates = found.ks(), ", ".join(f"{p} {x:.5g}" for p, x in found.params.items())
        goodness[name] = {"estimates": estimates, "-log L": -found.loglik, "KS D": test.statistic}
        goodness[name]["KS p"] = test.p_asymptotic
        criteria[name] = {
            "AIC": found.aic,
            "BIC": found.bic,
            "AICc": found.aicc,
            "HQIC": found.hqic,
        }
        for parameter, estimate in found.params.items():
            paper.record(f"MLE of {parameter}, {name}", estimate)
    limit = fits["modi_exponential"]  # the paper gives a rate, and an α and β where only α^β counts
    paper.record("MLE of rate, modi_exponential", 1 / limit.params["sigma"])
    paper.record("MLE of beta, modi_exponential", limit.fixed["beta"])
    tables = [pd.DataFrame.from_dict(rows, orient="index") for rows in (goodness, criteria)]
    for table in tables:
        for (row, column), value in (
            table.drop(columns="estimates", errors="ignore").stack().items()
        ):
            if "KS" in column:
                paper.record(f"{column}, {row}", value)
            else:
                paper.record(f"{column}, {row}", value, slack=0)
    caption = f"Table 8. Estimates and fit. The paper did not try the last two. {test.note}"
    paper.table("table_8", tables[0], caption, digits=6)
    paper.table(
        "table_9", tables[1], "Table 9. Information criteria; the paper calls AICc CAIC.", digits=6
    )
    if limit.on_boundary:
        paper.text(
            "The Modi-exponential has no maximum: its likelihood keeps rising as α grows, and the "
            "fit tends to the exponential. Its row is for that limit."
        )
    checks = figures.against_data(data, {"Modi-Weibull": mle.distribution()}, "pdf", "cdf")
    show(2, checks, "The fitted distribution and the data.")

    paper.section("Posterior")
    show_model(paper, lb.papers.modi_weibull_model)
    paper.sampling(fit)
    summary = paper.posterior(
        fit, exact, WORTH, lambda f: [*map(f.derived, f.priors), f.reliability(t), f.hazard(t)]
    )
    pooled, truth = (summary.xs(source, axis=1, level=1) for source in ("pooled", "exact"))
    wald = pd.DataFrame(mle.intervals("wald"), index=["Wald lower", "Wald upper"])
    points = {
        "MLE": [*mle.params.values(), mle.reliability(t).estimate, mle.hazard(t).estimate],
        "Tierney-Kadane": [
            *approximate.params.values(),
            approximate.reliability(t),
            approximate.hazard(t),
        ],
    }
    table = pd.DataFrame.from_dict(points, orient="index", columns=pooled.columns)
    table = pd.concat([table.iloc[:1], wald, table.iloc[1:]])
    paper.record_table(table, "{row} of {column}")
    for source, found in (("MCMC", pooled), ("exact", truth)):
        for statistic in ("mean", "HPD lower", "HPD upper"):
            table.loc[f"{source} {statistic}"] = found.loc[statistic]
    caption = (
        f"Table 10. Estimates and 95% intervals. The paper's unstated t is {t:g} days, the median."
    )
    paper.table("table_10", table, caption)
    _evidence.guinea_pigs(paper, RIVALS, t)
    _evidence.given_its_means(paper, t, pooled.loc["mean"], truth.loc["mean"], WORTH["sigma"])
    paper.figure(
        "figure_3a",
        fit.plot.trace(),
        "Figure 3a. Traces, with the median and the 95% HPD interval.",
    )
    paper.figure("figure_3b", fit.plot.acf(), "Figure 3b. Autocorrelation.")
    paper.figure("figure_3c", fit.plot.histogram(), "Figure 3c. Histograms and kernel densities.")

    findings = [
        "Maximum likelihood: p {p:.4f}, sigma {sigma:.2f}".format(**mle.params)
        + f", log-likelihood {mle.loglik:.4f}.",
        "Posterior means: p {p:.4f}, sigma {sigma:.2f}.".format(**pooled.loc["mean"]),
        f"The Modi-Weibull has AIC {mle.aic:.2f}. Two families that the paper did not try have "
        + " and ".join(f"{fits[name].aic:.2f} ({name})" for name in UNTRIED)
        + ".",
    ]
    return paper.conclude(options.out, fit, findings)


arguments, main = command(analyse, real_data_parser)
if __name__ == "__main__":
    main()
