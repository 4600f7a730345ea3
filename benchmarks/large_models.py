"""Default fits of models beyond three parameters, by lifebayes and by hand-written PyMC with nutpie.

Both sides get 4 chains of 2,000 draws, and priors too weak to matter except in the mixture.
"""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import simulated

import lifebayes as lb

from chains import judged
from timing import main

TURBINE = Path(__file__).resolve().parents[2] / "shared/reference/field/turbine_device.csv"
X = [f"x{i}" for i in range(8)]


def _data(model: str) -> lb.Lifetimes:
    if model == "mixture":
        return lb.read(TURBINE)
    frame = simulated.regression(10_000, len(X)) if model == "regression" else simulated.groups()
    return lb.Lifetimes(frame.pop("time"), frame.pop("event"), covariates=frame)


def _ours(model: str, data: lb.Lifetimes, seed: int) -> dict[str, Any]:
    asked = {
        "regression": {"family": "weibull", "formula": " + ".join(X)},
        "groups": {"family": "weibull", "group": "batch"},
        "mixture": {"family": "mixture(weibull, weibull)"},
    }
    fit = lb.fit(data, **asked[model], seed=seed)
    end, draws = time.perf_counter(), {name: x.values for name, x in fit.idata.posterior.items()}
    assert fit.check.verdict == "agrees"
    # Resampled draws are shuffled, so they would seem worth more than the points behind them.
    most = fit.summary()["ess_bulk"].min() if fit.method == "importance" else np.inf
    return {"end": end, "draws": draws, "most": most}


def _by_hand(model: str, data: lb.Lifetimes, seed: int) -> dict[str, Any]:
    import pymc as pm

    y, failed, exp = np.log(data.lower), 1.0 * data.exact, pm.math.exp

    def terms(shape: Any, log_scale: Any) -> Any:
        z = shape * (y - log_scale)
        return failed * (pm.math.log(shape) + z) - exp(z)

    with pm.Model():
        if model == "mixture":
            weight, shapes = pm.Uniform("weight_1"), pm.LogNormal("shapes", 0.5, 1.5, shape=2)
            ordered = {"transform": pm.distributions.transforms.ordered, "initval": [4.5, 5.8]}
            scales = pm.Normal("log_scales", y.mean(), 3, shape=2, **ordered)
            first, second = (terms(shapes[i], scales[i]) for i in (0, 1))
            total = pm.math.logaddexp(pm.math.log(weight) + first, pm.math.log1p(-weight) + second)
        else:
            shape, location = pm.LogNormal("shape", 0, 1.5), pm.Normal("log_scale", y.mean(), 3)
            frame = pd.DataFrame(data.covariates)
            if model == "regression":
                x = (frame[X] - frame[X].mean()).to_numpy()
                location = location + x @ pm.Normal("slopes", 0, 2, shape=len(X))
            else:
                sd, batch = pm.HalfNormal("group_sd", 1), frame["batch"].to_numpy()
                location = location + sd * pm.Normal("effects", shape=len(set(batch)))[batch]
            total = terms(shape, location)
        pm.Potential("lives", (data.count * total).sum())
        found = pm.sample(
            2000, chains=4, cores=2, nuts_sampler="nutpie", random_seed=seed, progressbar=False
        )
    draws = {name: values.values for name, values in found.posterior.items()}
    return {"end": time.perf_counter(), "draws": draws, "most": np.inf}


def again(who: str, model: str, repeats: str) -> dict[str, Any]:
    """The median of the fits after the first in this process."""
    data, runs = _data(model), []
    for seed in range(int(repeats) + 1):
        start = time.perf_counter()
        found = {"ours": _ours, "pymc": _by_hand}[who](model, data, seed)
        draws, seconds = found["draws"], found["end"] - start
        each = [x for array in draws.values() for x in np.moveaxis(np.atleast_3d(array), -1, 0)]
        run = judged(each, seconds, draws.get("shape", draws.get("weight_1")))
        runs.append(run | {"rate": min(run["rate"], found["most"] / seconds), "seconds": seconds})
    return sorted(runs[1:], key=lambda run: run["rate"])[int(repeats) // 2]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(globals())
