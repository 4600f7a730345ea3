"""One model of each kind for interval_coverage.py: how its data arise, how it is fitted, and the truth.

The lives are drawn by NumPy and the true figures are closed forms, so neither rests on lifebayes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq

import lifebayes as lb

Rng = np.random.Generator


@dataclass(frozen=True)
class Model:
    """Its figure is the B10 life, or the reliability at the age `at`."""

    title: str
    draw: Callable[[Rng], lb.Lifetimes]
    family: str
    parameter: str
    true_parameter: float
    true_figure: float
    at: float | None = None
    options: dict[str, Any] = field(default_factory=dict)
    use: dict[str, Any] | None = None
    """The covariates at which the figure is taken."""
    method: str = "importance"
    """The cheapest that gives its posterior."""

    @property
    def figure(self) -> str:
        return "B10" if self.at is None else f"R({self.at:g})"


def weibull_life(share: float, shape: float, scale: float) -> float:
    return scale * (-np.log1p(-share)) ** (1 / shape)


def weibull_cdf(t: float, shape: float, scale: float) -> float:
    return -np.expm1(-((t / scale) ** shape))


def b10_of(cdf: Callable[[float], float]) -> float:
    return brentq(lambda t: cdf(t) - 0.1, 1e-9, 1e4)


def watched(lives: Any, limits: Any, **more: Any) -> lb.Lifetimes:
    return lb.Lifetimes(np.minimum(lives, limits), lives <= limits, **more)


def complete(rng: Rng) -> lb.Lifetimes:
    return lb.Lifetimes(1000 * rng.weibull(2, 20))


def heavily_censored(rng: Rng) -> lb.Lifetimes:
    return watched(1000 * rng.weibull(2, 500), weibull_life(8 / 500, 2, 1000))


def once_inspected(rng: Rng) -> lb.Lifetimes:
    ages = np.repeat(np.arange(200.0, 1601, 200), 25)
    failed = 1000 * rng.weibull(2, len(ages)) <= ages
    return lb.Lifetimes.from_intervals(np.where(failed, 0, ages), np.where(failed, ages, np.inf))


def late_entry(rng: Rng) -> lb.Lifetimes:
    entry = rng.uniform(200, 1000, 60)
    lives = 1000 * np.sqrt((entry / 1000) ** 2 + rng.exponential(size=60))
    return watched(lives, entry + 500, entry=entry)


def regression(rng: Rng) -> lb.Lifetimes:
    load = np.repeat([1.0, 2.0, 3.0], 15)
    lives = 1000 * np.exp(-0.7 * load) * rng.weibull(2, len(load))
    return watched(lives, 400, covariates={"load": load})


def varying_shape(rng: Rng) -> lb.Lifetimes:
    load = np.repeat([0.0, 1.0, 2.0], 20)
    lives = 1000 * rng.weibull(1.5 * np.exp(0.4 * load))
    return watched(lives, 1300, covariates={"load": load})


def groups(rng: Rng) -> lb.Lifetimes:
    batch = np.repeat(np.arange(8), 6)
    lives = 1000 * np.exp(rng.normal(0, 0.4, 8))[batch] * rng.weibull(2, len(batch))
    return watched(lives, 1500, covariates={"batch": batch})


def threshold(rng: Rng) -> lb.Lifetimes:
    return lb.Lifetimes(200 + 700 * rng.weibull(2.2, 50))


def cure(rng: Rng) -> lb.Lifetimes:
    return watched(np.where(rng.random(100) < 0.3, 300 * rng.weibull(2, 100), np.inf), 800)


def cure_in_a_fleet(rng: Rng) -> lb.Lifetimes:
    """Twenty cohorts of 250, of which the oldest has run for 1.2 characteristic lives."""
    ages = np.repeat(np.arange(1, 21) * 60.0, 250)
    weak = rng.random(len(ages)) < 0.01
    return watched(np.where(weak, 1000 * rng.weibull(1.5, len(ages)), np.inf), ages)


def dead_on_arrival(rng: Rng) -> lb.Lifetimes:
    return watched(np.where(rng.random(80) < 0.05, 0, 1000 * rng.weibull(2, 80)), 1000)


def two_populations(rng: Rng, units: int, weight: float, early: float, shape: float) -> Any:
    is_early = rng.random(units) < weight
    return np.where(is_early, early * rng.weibull(1, units), 300 * rng.weibull(shape, units))


def mixture(rng: Rng) -> lb.Lifetimes:
    return lb.Lifetimes(two_populations(rng, 100, 0.3, 40, 4))


def rounded_mixture(rng: Rng) -> lb.Lifetimes:
    return lb.Lifetimes(np.maximum(np.round(two_populations(rng, 100, 0.7, 10, 8)), 1))


def competing_modes(rng: Rng) -> lb.Lifetimes:
    lives = np.array([900 * rng.weibull(0.8, 60), 400 * rng.weibull(4, 60)])
    first = lives.min(axis=0)
    mode = np.array(["surge", "wear"])[lives.argmin(axis=0)]
    return watched(first, 450, mode=np.where(first <= 450, mode, ""))


def exponentiated(rng: Rng) -> lb.Lifetimes:
    return lb.Lifetimes(weibull_life(rng.random(100) ** (1 / 2), 1.5, 1000))


_B10 = weibull_life(0.1, 2, 1000)
MODELS = {
    "complete": Model(
        "Complete, 20 units", complete, "weibull", "shape", 2, _B10, method="quadrature"
    ),
    "censored": Model(
        "8 of 500 fail by a set time",
        heavily_censored,
        "weibull",
        "shape",
        2,
        _B10,
        method="quadrature",
    ),
    "inspected": Model(
        "200 units, each inspected once",
        once_inspected,
        "weibull",
        "shape",
        2,
        _B10,
        method="quadrature",
    ),
    "entry": Model(
        "60 units that enter late", late_entry, "weibull", "shape", 2, _B10, method="quadrature"
    ),
    "regression": Model(
        "Regression, 45 units at 3 loads",
        regression,
        "weibull",
        "load",
        -0.7,
        _B10 * np.exp(-0.7),
        options={"formula": "load"},
        use={"load": 1},
    ),
    "vary": Model(
        "`vary` on the shape, 60 units",
        varying_shape,
        "weibull",
        "shape:load",
        0.4,
        weibull_life(0.1, 1.5, 1000),
        options={"vary": {"shape": "load"}},
        use={"load": 0},
    ),
    "groups": Model(
        "8 groups of 6",
        groups,
        "weibull",
        "group_sd",
        0.4,
        _B10,
        options={"group": "batch"},
    ),
    "threshold": Model(
        "`threshold`, 50 units",
        threshold,
        "threshold(weibull)",
        "threshold",
        200,
        1 - weibull_cdf(70, 2.2, 700),
        at=270,
    ),
    "cure": Model(
        "`cure`, 30 of 100 can fail",
        cure,
        "cure(weibull)",
        "p_fail",
        0.3,
        weibull_life(1 / 3, 2, 300),
    ),
    "fleet": Model(
        "`cure`, 50 of 5,000 can fail, staggered",
        cure_in_a_fleet,
        "cure(weibull)",
        "p_fail",
        0.01,
        1 - 0.01 * weibull_cdf(1000, 1.5, 1000),
        at=1000,
    ),
    "doa": Model(
        "`doa`, 4 of 80",
        dead_on_arrival,
        "doa(weibull)",
        "p_doa",
        0.05,
        0.95 * (1 - weibull_cdf(300, 2, 1000)),
        at=300,
    ),
    "mixture": Model(
        "`mixture`, 100 units",
        mixture,
        "mixture(weibull, weibull)",
        "weight_1",
        0.3,
        b10_of(lambda t: 0.3 * weibull_cdf(t, 1, 40) + 0.7 * weibull_cdf(t, 4, 300)),
    ),
    "rounded": Model(
        "`mixture`, 100 ages in whole days",
        rounded_mixture,
        "mixture(weibull, weibull)",
        "shape_2",
        8,
        1 - 0.7 * weibull_cdf(350, 1, 10) - 0.3 * weibull_cdf(350, 8, 300),
        at=350,
    ),
    "competing": Model(
        "Two named modes, 60 units",
        competing_modes,
        "competing(weibull)",
        "shape_wear",
        4,
        b10_of(lambda t: 1 - (1 - weibull_cdf(t, 0.8, 900)) * (1 - weibull_cdf(t, 4, 400))),
    ),
    "generator": Model(
        "`exponentiated(weibull)`, 100 units",
        exponentiated,
        "exponentiated(weibull)",
        "shape",
        1.5,
        weibull_life(0.1 ** (1 / 2), 1.5, 1000),
    ),
}
SAMPLES = {
    "complete": (400, 100, 200, 200),
    "censored": (400, 60, 100, 200),
    "inspected": (400, 60, 100, 200),
    "entry": (200, 40, 100, 200),
    "regression": (200, 30, 100, 100),
    "vary": (200, 30, 60, 100),
    "groups": (0, 0, 0, 40),
    "threshold": (40, 20, 20, 100),
    "cure": (100, 20, 25, 100),
    "fleet": (20, 15, 10, 100),
    "doa": (100, 20, 25, 100),
    "mixture": (60, 15, 15, 100),
    "rounded": (60, 15, 15, 100),
    "competing": (60, 15, 15, 100),
    "generator": (40, 20, 20, 100),
}
"""By default, for Wald, profile, bootstrap and Bayesian intervals. A costly cell gets fewer."""
