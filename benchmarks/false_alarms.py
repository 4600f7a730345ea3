"""Counts how often the check doubts an ordinary fit. The aim is at most 1 in 200.

Each fit is of data simulated from its own family, under default priors. Any verdict but "agrees" is
an alarm, and so is a change of method. With --exact, independent draws from an exact posterior stand
in for the chains, which tries the limits alone and is far quicker.
"""

import argparse
import logging
import time
import warnings
from collections import Counter
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np
import pandas as pd

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.fitting.checked_figures import checked_figures
from lifebayes.inference.checks.agreement import compare
from lifebayes.inference.checks.sides import Side

WEIBULL = {"shape": 1.8, "scale": 100.0}
MIXTURE = {"weight_1": 0.3, "shape_1": 1.5, "scale_1": 20.0, "shape_2": 4.0, "scale_2": 150.0}
# A family, its true parameters, and a formula. The commonest models come up most often.
MODELS: list[tuple[str, dict[str, float], str | None]] = [
    ("weibull", WEIBULL, None),
    ("lognormal", {"mu": 4.5, "sigma": 0.8}, None),
    ("exponential", {"rate": 0.01}, None),
    ("weibull", WEIBULL, "stress"),
    ("loglogistic", {"shape": 2.5, "scale": 100.0}, None),
    ("weibull", {"shape": 0.7, "scale": 100.0}, None),
    ("gamma", {"shape": 2.0, "rate": 0.02}, None),
    ("lognormal", {"mu": 4.5, "sigma": 0.5}, "stress + make"),
    ("weibull", {"shape": 4.0, "scale": 100.0}, None),
    ("lomax", {"alpha": 3.0, "lam": 0.005}, None),
    ("cure(weibull)", {"p_fail": 0.6, **WEIBULL}, None),
    ("lognormal", {"mu": 4.5, "sigma": 1.5}, None),
    ("mixture(weibull, weibull)", MIXTURE, None),
]
SIZES = [12, 25, 50, 100, 200]
UNITS_PER_PARAMETER = 6
CENSORING = ["none", "fixed end", "random", "inspections", "delayed entry"]
METHODS = [None, None, None, "quadrature", "importance", "metropolis"]


def simulate(
    family: str, truth: dict[str, float], formula: str | None, rng: np.random.Generator
) -> tuple[lb.Lifetimes, str]:
    """A data set, and how its units were watched."""
    parameters = len(truth) + (len(formula.split("+")) if formula else 0)
    size = rng.choice([size for size in SIZES if size >= UNITS_PER_PARAMETER * parameters])
    censoring = str(rng.choice(CENSORING))
    law = lb.family(family)(**truth)
    covariates = pd.DataFrame(
        {"stress": rng.normal(size=size), "make": np.resize(["a", "b"], size)}
    )
    factor = np.exp(-0.5 * covariates["stress"].to_numpy()) if formula else np.ones(size)
    typical = float(law.ppf(0.4))
    entry = rng.uniform(0, 0.5 * typical, size) * (censoring == "delayed entry")
    lives = factor * law.ppf(rng.uniform(law.cdf(entry / factor), 1))
    if censoring == "fixed end":
        end = np.full(size, 1.5 * typical)
    elif censoring == "random":
        end = rng.uniform(0.5 * typical, 4 * typical, size)
    else:  # a unit that never fails must be taken off at some time
        end = np.where(np.isfinite(lives).all(), np.inf, 6 * typical)
    lower = np.minimum(lives, end)
    upper = np.where(lives <= end, lives, np.inf)
    if censoring == "inspections":
        gap = typical / 4
        lower = gap * np.floor(lower / gap)
        upper = gap * np.ceil(upper / gap)
    data = lb.Lifetimes.from_intervals(
        lower, upper, entry=entry, covariates=covariates if formula else None
    )
    return data, censoring


def whole_fits(count: int, first: int) -> None:
    fallbacks = BufferingHandler(capacity=100)
    logger = logging.getLogger("lifebayes.fallbacks")
    logger.setLevel(logging.INFO)
    logger.addHandler(fallbacks)
    outcomes, methods = Counter[str](), Counter[str]()
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        family, truth, formula = MODELS[seed % len(MODELS)]
        data, censoring = simulate(family, truth, formula, rng)
        method = METHODS[rng.integers(len(METHODS))]
        if len(truth) > 3 or (method == "quadrature" and formula and "+" in formula):
            method = None
        fallbacks.flush()
        fit = lb.fit(data, family, formula=formula, method=method, seed=seed)
        switches = [record.getMessage() for record in fallbacks.buffer]
        outcome = "switched" if switches else fit.check.verdict
        outcomes[outcome] += 1
        methods[fit.method] += 1
        if outcome != "agrees":
            case = f"Seed {seed}, {family}, {data.units} units, censoring: {censoring}."
            print(case, *switches or [fit.check.sentence], flush=True)
    print(
        f"{count - outcomes['agrees']} alarms in {count} fits: {dict(outcomes)}, by {dict(methods)}"
    )


def exact_draws(count: int) -> None:
    fans = lb.datasets.load("generator_fans")
    spec, posterior = inner(lb.fit(fans, "weibull", method="quadrature", check=False))
    target, peaks = posterior.located
    figures = checked_figures(spec, target.parameters.values(peaks.z[:1]))
    exact: Any = posterior
    rng = np.random.default_rng(0)
    verdicts = Counter[str]()
    for _ in range(count):
        chains = exact.pieces.draws(1000, rng).reshape(4, 250, -1)
        verdicts[compare(Side.of_chains(target, chains), exact.side(), figures).verdict] += 1
    print(f"{count - verdicts['agrees']} alarms in {count} sets of 1,000 exact draws")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=400, help="how many fits to make")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first of them")
    parser.add_argument("--exact", type=int, default=0, help="how many sets of exact draws to try")
    options = parser.parse_args()
    warnings.simplefilter("ignore", lb.AnalysisWarning)
    if options.fits:
        whole_fits(options.fits, options.first)
    if options.exact:
        exact_draws(options.exact)
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
