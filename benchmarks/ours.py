"""The jobs of lifebayes that need no sampler, through its public interface."""

from typing import Any

import lifebayes as lb

from timing import SCALE_PRIOR, SHAPE_PRIOR, columns, main, timed


def posterior(path: str) -> dict[str, Any]:
    """The summary, with the B10 and the mean life, which SurPyval's summary also has."""
    time, failed = columns(path)
    priors = {
        "shape": lb.priors.LogNormal(*SHAPE_PRIOR),
        "scale": lb.priors.LogNormal(*SCALE_PRIOR),
    }

    def work(_: int) -> Any:
        fit = lb.fit(lb.Lifetimes(time, failed), "weibull", priors, method="quadrature")
        return fit.summary(), fit.quantile(0.1).eti, fit.mean_life().eti

    seconds, (summary, *_) = timed(work)
    return {"seconds": seconds, "answer": summary.loc["shape", "median"]}


def mle(path: str) -> dict[str, Any]:
    time, failed = columns(path)
    seconds, found = timed(lambda _: lb.mle(lb.Lifetimes(time, failed), "weibull"))
    return {"seconds": seconds, "answer": found.params["shape"]}


def replication(path: str) -> dict[str, Any]:
    """A replication's share of a study of posterior means and HPD intervals, on all cores."""
    priors, known = lb.papers.MODI_WEIBULL["priors"], {"alpha": 0.5, "beta": 1}
    design = {"truth": known | {"p": 1.5, "sigma": 1.5}, "known": list(known), "sizes": [50]}
    estimators = {"Bayes": lb.study.Posterior(priors)}
    seconds, _ = timed(
        lambda seed: lb.study.run(
            "modi_weibull", **design, estimators=estimators, replications=4000, seed=seed
        ),
        budget=8,
    )
    fit = lb.fit(columns(path)[0], "modi_weibull", priors, known, method="quadrature")
    return {"seconds": seconds / 4000, "answer": fit.estimate("p")}


if __name__ == "__main__":
    main(globals())
