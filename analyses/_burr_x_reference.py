"""The Burr X study again, from the paper's formulas and NumPy, with none of our own code.

One mean of 1,000 estimates is too noisy to show a wrong loss or the wrong censoring. But estimators
share their samples, so the ratio of two means has hardly any noise, and does show them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any
SAMPLES = 10_000
FAILED = 0.4
PRIORS = {
    "1/λ": (0, 0),
    "χ²(3)": (1.5, 0.5),
    "Exp(0.8)": (1, 0.8),
    "Gamma(3, 0.8)": (3, 0.8),
    "χ²(4)": (2, 0.5),
    "Exp(1.2)": (1, 1.2),
    "Gamma(4, 1.2)": (4, 1.2),
}
"""Each as (a, b) in λ^(a − 1)·exp(−bλ)."""
Method = tuple[str, str]
"""A prior and a loss."""
BASE = "1/λ", "Squared"


def estimates(shape: float, n: int, r: int, seed: int) -> dict[Method, Array]:
    """Each method's estimate in each sample of n units that stops at the r-th failure."""
    # −log(1 − exp(−x²)) is exponential with rate λ, and falls as x rises.
    y = np.sort(np.random.default_rng([seed, n]).exponential(1 / shape, (SAMPLES, n)))[:, -r:]
    lam = shape * np.exp(np.linspace(-12, 12, 61) / math.sqrt(n))
    log = r * np.log(lam) - y.sum(axis=1, keepdims=True) * lam
    log += (n - r) * np.log(-np.expm1(-y[:, :1] * lam))
    likelihood, found = np.exp(log - log.max(axis=1, keepdims=True)), dict[Method, Array]()
    functions = np.array([lam**0, lam, lam**2, 1 / lam, lam**-2, np.exp(-lam)])
    for prior, (a, b) in PRIORS.items():
        total, *sums = functions * lam**a * np.exp(-b * lam) @ likelihood.T
        mean, square, inverse, inverse_square, decay = np.array(sums) / total
        losses = {
            "Squared": mean,
            "Quadratic": inverse / inverse_square,
            "Weighted": 1 / inverse,
            "Precautionary": np.sqrt(square),
            "DeGroot": square / mean,
            "Linex": -np.log(decay),
            "Entropy": inverse_square**-0.5,
            "NonLinex": (2 * mean - np.log(decay)) / 3,
        }
        found |= {(prior, loss): values for loss, values in losses.items()}
    return found


def partner(method: Method) -> Method | None:
    """What a method is best measured against: squared loss under its prior, and that against 1/λ."""
    return None if method == BASE else BASE if method[1] == BASE[1] else (method[0], BASE[1])


@dataclass(frozen=True)
class Ratio:
    """A method's average over its partner's, and the sd of its logarithm in one replication."""

    value: float
    sd: float

    @classmethod
    def of(cls, values: dict[Method, Array], method: Method) -> "Ratio":
        other = partner(method)
        top, bottom = values[method], values[other] if other else np.ones(1)
        return cls(top.mean() / bottom.mean(), (top / top.mean() - bottom / bottom.mean()).std())

    def factor(self, replications: int, reach: float) -> float:
        """The factor by which another study's ratio can be off, at `reach` standard errors."""
        return math.exp(reach * self.sd * math.sqrt(1 / replications + 1 / SAMPLES))


def allowed(
    values: dict[Method, Array], ours: dict[Method, float], replications: int, reach: float
) -> dict[Method, tuple[float, float]]:
    """Where each of `ours` must lie, given its partner's; a wrong partner moves it no further."""
    ranges: dict[Method, tuple[float, float]] = {}
    for method in values:
        ratio, other = Ratio.of(values, method), partner(method)
        centre = ratio.value * (np.clip(ours[other], *ranges[other]) if other else 1)
        factor = ratio.factor(replications, reach)
        ranges[method] = float(centre / factor), float(centre * factor)
    return ranges
