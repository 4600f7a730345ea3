"""The jobs of lifebayes that need no sampler, through its public interface."""

from collections.abc import Callable
from typing import Any

import simulated

import lifebayes as lb

from timing import SCALE_PRIOR, SHAPE_PRIOR, columns, main, timed


def posterior(path: str) -> dict[str, Any]:
    time, failed = columns(path)
    return _posterior(lambda: lb.Lifetimes(time, failed))


def intervals(rows: str) -> dict[str, Any]:
    lower, upper = simulated.intervals(int(rows))
    return _posterior(lambda: lb.Lifetimes.from_intervals(lower, upper))


def _posterior(data: Callable[[], lb.Lifetimes]) -> dict[str, Any]:
    """The summary, with the B10 and the mean life, which SurPyval's summary also has."""
    priors = {
        "shape": lb.priors.LogNormal(*SHAPE_PRIOR),
        "scale": lb.priors.LogNormal(*SCALE_PRIOR),
    }

    def work(_: int) -> Any:
        fit = lb.fit(data(), "weibull", priors, method="quadrature")
        return fit.summary(), fit.quantile(0.1).eti, fit.mean_life().eti

    seconds, (summary, *_) = timed(work)
    return {"seconds": seconds, "answer": summary.loc["shape", "median"]}


def mle(path: str) -> dict[str, Any]:
    time, failed = columns(path)
    seconds, found = timed(lambda _: lb.mle(lb.Lifetimes(time, failed), "weibull"))
    return {"seconds": seconds, "answer": found.params["shape"]}


def regression(rows: str, covariates: str) -> dict[str, Any]:
    """The MLE from a frame, as survreg has it."""
    frame = simulated.regression(int(rows), int(covariates))
    time, failed = frame.pop("time"), frame.pop("event")
    formula = " + ".join(frame.columns)
    seconds, found = timed(
        lambda _: lb.mle(lb.Lifetimes(time, failed, covariates=frame), "weibull", formula=formula)
    )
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
