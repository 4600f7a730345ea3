"""The jobs of SurPyval and lifelines, which run in an environment of their own."""

from typing import Any

from timing import SCALE_PRIOR, SHAPE_PRIOR, columns, main, timed


def posterior(path: str) -> dict[str, Any]:
    import surpyval

    time, failed = columns(path)
    lognormal = surpyval.LogNormal.from_params
    priors = {"beta": lognormal(SHAPE_PRIOR), "alpha": lognormal(SCALE_PRIOR)}

    def work(_: int) -> Any:
        model = surpyval.Weibull.fit_bayes(time, 1 - failed, priors=priors)
        return model, model.summary()

    seconds, (model, _) = timed(work)
    return {"seconds": seconds, "answer": float(model.params[1])}


def surpyval_mle(path: str) -> dict[str, Any]:
    import surpyval

    time, failed = columns(path)
    seconds, model = timed(lambda _: surpyval.Weibull.fit(time, 1 - failed))
    return {"seconds": seconds, "answer": float(model.params[1])}


def lifelines_mle(path: str) -> dict[str, Any]:
    from lifelines import WeibullFitter

    time, failed = columns(path)
    seconds, model = timed(lambda _: WeibullFitter().fit(time, failed))
    return {"seconds": seconds, "answer": float(model.rho_)}


if __name__ == "__main__":
    main(globals())
