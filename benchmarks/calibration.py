"""Simulation-based calibration of `lb.fit`: the papers' families, regressions, groups and field models.

Parameters are drawn from a prior, data from the parameters, and the data are fitted under that
prior. If the posterior is right, the posterior probability below the true value is uniform, and
every interval covers at its level. Exits with status 1 if not.
"""

import argparse
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import lifebayes as lb

UNITS = 30
LEVELS = (0.5, 0.95)
FALSE_ALARM = 0.001
"""The chance that a correct posterior fails, over all the tests of one run."""


@dataclass(frozen=True)
class Model:
    """Gamma priors as (shape, rate), and a typical life, near which units are censored."""

    priors: dict[str, tuple[float, float]]
    typical: float
    fixed: dict[str, float] = field(default_factory=dict)
    terms: dict[str, Any] = field(default_factory=dict)
    """The formula, group or vary of a Weibull model."""
    family: str | None = None
    shares: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Beta priors."""


WEIBULL = {"shape": (8, 4), "scale": (6, 0.6)}
COVARIATES = {
    "x": np.linspace(-1, 1, UNITS),
    "w": np.arange(UNITS) % 2 - 0.5,
    "batch": np.arange(UNITS) // 5,
}
MODELS = {
    "lomax": Model({"alpha": (6, 2), "lam": (4, 40)}, 3),
    "extended_lomax": Model({"alpha": (4, 0.6), "lam": (8, 4)}, 2),
    "compound_rayleigh": Model({"alpha": (6, 3), "beta": (4, 130), "lam": (12, 8)}, 6),
    "modi_weibull": Model({"p": (8, 4), "sigma": (4, 2)}, 1, {"alpha": 0.5, "beta": 1}),
    "burr_x": Model({"shape": (3, 1.2)}, 1.1, {"rate": 1}),
    "regression": Model(WEIBULL | {"x": (4, 8), "w": (3, 10)}, 9, terms={"formula": "x + w"}),
    "groups": Model(WEIBULL | {"group_sd": (3, 8)}, 9, terms={"group": "batch"}),
    "competing": Model(
        {"shape_a": (8, 9), "scale_a": (6, 0.3), "shape_b": (9, 3), "scale_b": (6, 0.5)},
        9,
        family="competing(a=weibull, b=weibull)",
    ),
    "mixture": Model(
        {
            f"{name}_{i}": (8, 3) if name == "shape" else (2, 0.2)
            for i in (1, 2)
            for name in WEIBULL
        },
        9,
        family="mixture(weibull, weibull)",
        shares={"weight_1": (4, 4)},
    ),
    "cure": Model(WEIBULL, 15, family="cure(weibull)", shares={"p_fail": (6, 4)}),
    "doa": Model(WEIBULL, 9, family="doa(weibull)", shares={"p_doa": (2, 12)}),
    "threshold": Model({"threshold": (4, 1)} | WEIBULL, 12, family="threshold(weibull)"),
    "truncated": Model(WEIBULL, 9, family="weibull"),
    "vary": Model(WEIBULL | {"shape:x": (4, 10)}, 9, terms={"vary": {"shape": "x"}}),
    "generalized_gamma": Model({"mu": (16, 8), "sigma": (8, 12), "q": (3, 4)}, 8),
}


def name_of(family: str) -> str:
    return MODELS[family].family or ("weibull" if MODELS[family].terms else family)


def simulate(family: str, censored: bool, rng: np.random.Generator) -> tuple[dict[str, float], Any]:
    """A truth from the prior, and data from it.

    Censored data have every kind of row. Each unit is withdrawn at an age of its own, and a third
    are looked at only then and at half that age.
    """
    model = MODELS[family]
    truth = {name: rng.gamma(shape) / rate for name, (shape, rate) in model.priors.items()}
    truth |= {name: rng.beta(*numbers) for name, numbers in model.shares.items()}
    life = lb.family(name_of(family))
    values = {p: (truth | model.fixed)[p] for p in life.parameters}
    if "shape:x" in truth:
        values["shape"] *= np.exp(truth["shape:x"] * COVARIATES["x"])
    lives, more = life(**values).rvs(UNITS, rng), {}
    if family == "competing":  # every fourth mode is masked
        each = [
            lb.family("weibull")(truth[f"shape_{m}"], truth[f"scale_{m}"]).rvs(UNITS, rng)
            for m in "ab"
        ]
        lives, modes = np.min(each, axis=0), np.array(["a", "b"])[np.argmin(each, axis=0)]
        more["mode"] = np.where(np.arange(UNITS) % 4 == 0, "a|b", modes)
    if family == "truncated":
        more["right_truncation"] = limit = model.typical * rng.uniform(0.8, 3, UNITS)
        lives = life(**values).ppf(rng.random(UNITS) * life(**values).cdf(limit))
    if family == "mixture":
        medians = [
            lb.family("weibull")(truth[f"shape_{i}"], truth[f"scale_{i}"]).median() for i in (1, 2)
        ]
        if medians[0] > medians[1]:
            other = {name: truth[f"{name[:-1]}{3 - int(name[-1])}"] for name in model.priors}
            truth = other | {"weight_1": 1 - truth["weight_1"]}
    lives *= np.exp(sum(truth.get(name, 0) * COVARIATES[name] for name in ("x", "w")))
    if "group_sd" in truth:
        lives *= np.exp(truth["group_sd"] * rng.standard_normal(UNITS // 5))[COVARIATES["batch"]]
    covariates = COVARIATES if model.terms else None
    if not censored:
        seen = np.minimum(lives, 10 * model.typical if family == "cure" else np.inf)
        return truth, lb.Lifetimes(seen, seen == lives, covariates=covariates, **more)
    end = model.typical * rng.uniform(0.5, 2.5, UNITS)
    inspected, early = np.arange(UNITS) % 3 == 0, lives <= end / 2
    lower = np.where(inspected, np.where(early, 0, end / 2), lives)
    upper = np.where(inspected, np.where(early, end / 2, end), lives)
    running = lives > end
    if "mode" in more:
        more["mode"] = np.where(running, "", more["mode"])
    upper = np.minimum(upper, more.get("right_truncation", np.inf))
    return truth, lb.Lifetimes.from_intervals(
        np.where(running, end, lower),
        np.where(running, np.inf, upper),
        covariates=covariates,
        **more,
    )


def replicate(
    family: str, censored: bool, method: str, seed: Sequence[int]
) -> list[dict[str, Any]]:
    """Where one fit puts the true value of each parameter."""
    model, rng = MODELS[family], np.random.default_rng(seed)
    truth, data = simulate(family, censored, rng)
    priors = {name: lb.priors.Gamma(*numbers) for name, numbers in model.priors.items()}
    priors |= {name: lb.priors.Beta(*numbers) for name, numbers in model.shares.items()}
    if method == "quadrature" and (model.terms or len(priors) > 3):
        method = "importance"
    # NUTS runs as users get it, since the check shapes its flow; and its verdicts are counted.
    length: dict[str, Any] = {
        "draws": 8 if method == "quadrature" else 1000,
        "check": method == "nuts",
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.AnalysisWarning)
        fit = lb.fit(
            data,
            name_of(family),
            priors,
            model.fixed,
            method=method,
            seed=int(rng.integers(2**31)),
            progress=False,
            **length,
            **model.terms,
        )
    rows = []
    for name, value in truth.items():
        posterior = fit.derived(name)
        low, high = posterior.hpd
        below = posterior.probability_below(value)
        rows.append({"parameter": name, "below": below, "in_hpd": low <= value <= high})
        rows[-1]["alarm"] = fit.check.verdict in ("disagrees", "inconclusive")
    return rows


def judge(fits: pd.DataFrame) -> pd.Series:
    """The coverages of one parameter's fits, and the least p-value of the tests on them."""
    inside = {f"{level:.0%}": (fits["below"] - 0.5).abs() <= level / 2 for level in LEVELS}
    inside["95% HPD"] = fits["in_hpd"]
    tests = [
        stats.binomtest(int(hits.sum()), len(hits), level).pvalue
        for hits, level in zip(inside.values(), (*LEVELS, 0.95), strict=True)
    ]
    uniform = stats.kstest(fits["below"], "uniform").pvalue
    corrected = min(1.0, min(*tests, uniform) * (len(tests) + 1))
    coverages = {name: hits.mean() for name, hits in inside.items()}
    return pd.Series(
        coverages | {"KS p": uniform, "overall p": corrected, "alarms": fits["alarm"].sum()}
    )


def calibrate(
    families: Sequence[str], replications: int, method: str, seed: int, workers: int = 1
) -> pd.DataFrame:
    """A row for each family, kind of data and parameter. A fit that fails stops the run."""
    cases = [(f, censored, i) for f in families for censored in (0, 1) for i in range(replications)]
    results = Parallel(workers)(
        delayed(replicate)(
            family, bool(censored), method, (list(MODELS).index(family), censored, i, seed)
        )
        for family, censored, i in cases
    )
    fits = pd.DataFrame(
        {"family": family, "data": "censored" if censored else "complete", **row}
        for (family, censored, _), rows in zip(cases, results, strict=True)
        for row in rows
    )
    return fits.groupby(["family", "data", "parameter"], sort=False).apply(judge)


def passes(table: pd.DataFrame) -> bool:
    """Whether no test rejects, after Bonferroni's correction."""
    return bool(table["overall p"].min() > FALSE_ALARM / len(table))


def main(argv: Sequence[str] | None = None) -> int:
    """Print the table, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000, help="default: %(default)s")
    parser.add_argument(
        "--method",
        choices=["quadrature", "nuts", "metropolis", "importance"],
        default="quadrature",
        help="default: quadrature, and importance sampling where that cannot serve",
    )
    parser.add_argument("--family", choices=list(MODELS), action="append", help="default: all")
    parser.add_argument("--seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    options, start = parser.parse_args(argv), time.perf_counter()
    if options.replications < 2 or options.seed < 0 or not options.workers:
        parser.error("Give 2 or more replications, a seed of 0 or more, and at least 1 worker.")
    families, count = options.family or list(MODELS), options.replications
    table = calibrate(families, count, options.method, options.seed, options.workers)
    print(table.to_string(float_format="{:.3f}".format))
    errors = " and ".join(f"{np.sqrt(p * (1 - p) / count):.3f} at {p:.0%}" for p in LEVELS)
    seconds = time.perf_counter() - start
    print(f"\n{count:,} fits of {UNITS} units per case by {options.method}, in {seconds:.0f} s.")
    print(f"The standard error of a coverage is {errors}.")
    print("Calibrated." if passes(table) else "NOT calibrated: see the smallest overall p.")
    return 0 if passes(table) else 1


if __name__ == "__main__":
    raise SystemExit(main())
