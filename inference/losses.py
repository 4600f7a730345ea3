"""Loss functions. Each gives the Bayes estimate d of a quantity θ: the d of least expected loss.

Wherever a loss is asked for, you may also give your own function loss(estimate, value), written
with NumPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lifebayes.data.arguments import Floats, number
from lifebayes.data.errors import InputError
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.belief import Belief

__all__ = [
    "Absolute",
    "DeGroot",
    "Entropy",
    "Linex",
    "Loss",
    "NonLinex",
    "Precautionary",
    "Quadratic",
    "Squared",
    "Weighted",
    "ZeroOne",
]


class Loss:
    """The base of all losses."""

    _needs_positive: ClassVar[bool] = False

    def _minimiser(self, belief: Belief) -> Floats:
        raise NotImplementedError


def _moment(belief: Belief, order: float) -> Floats:
    return _finite(belief.moment(order))


def _finite(value: Floats) -> Floats:
    """NaN for inf, so that 1 / inf cannot pass for an estimate of 0."""
    return np.where(np.isfinite(value), value, np.nan)


def _nonzero(loss: Loss, name: str) -> None:
    label = f"The {name} of {type(loss).__name__}"
    if number(label, getattr(loss, name)) == 0:
        raise InputError(f"{label} is 0, at which every estimate has the same loss. Change it.")


@dataclass(frozen=True)
class Squared(Loss):
    """(d − θ)². The estimate is the mean."""

    def _minimiser(self, belief: Belief) -> Floats:
        return _moment(belief, 1)


@dataclass(frozen=True)
class Absolute(Loss):
    """|d − θ|. The estimate is the median."""

    def _minimiser(self, belief: Belief) -> Floats:
        return belief.quantile(0.5)[:, 0]


@dataclass(frozen=True)
class ZeroOne(Loss):
    """1 unless d is at θ. The estimate is the mode of the marginal posterior."""

    def _minimiser(self, belief: Belief) -> Floats:
        return belief.mode()


@dataclass(frozen=True)
class Quadratic(Loss):
    """(1 − d/θ)². The estimate is E θ⁻¹ / E θ⁻²."""

    _needs_positive = True

    def _minimiser(self, belief: Belief) -> Floats:
        return _moment(belief, -1) / _moment(belief, -2)


@dataclass(frozen=True)
class Weighted(Loss):
    """(d − θ)² / θ. The estimate is 1 / E θ⁻¹."""

    _needs_positive = True

    def _minimiser(self, belief: Belief) -> Floats:
        return 1 / _moment(belief, -1)


@dataclass(frozen=True)
class Precautionary(Loss):
    """(d − θ)² / d. The estimate is √E θ²."""

    _needs_positive = True

    def _minimiser(self, belief: Belief) -> Floats:
        return np.sqrt(_moment(belief, 2))


@dataclass(frozen=True)
class DeGroot(Loss):
    """(1 − θ/d)². The estimate is E θ² / E θ."""

    _needs_positive = True

    def _minimiser(self, belief: Belief) -> Floats:
        return _moment(belief, 2) / _moment(belief, 1)


@dataclass(frozen=True)
class Linex(Loss):
    """exp(cΔ) − cΔ − 1, with Δ = d − θ. The estimate is −log(E exp(−cθ)) / c.

    A positive `c` makes overestimates the costlier. Its unit is 1/θ.
    """

    c: float = 1.0

    def __post_init__(self) -> None:
        _nonzero(self, "c")

    def _minimiser(self, belief: Belief) -> Floats:
        c = self.c
        log_mean = _finite(belief.log_expect(lambda x: -c * x))
        # For a small cθ, the logarithm would magnify the error of the expectation.
        if np.any(small := np.abs(log_mean) < 0.1):
            excess = belief.expect(lambda x: np.expm1(-c * x))
            log_mean = np.where(small, np.log1p(excess), log_mean)
        return -log_mean / c


@dataclass(frozen=True)
class Entropy(Loss):
    """(d/θ)^t − t·log(d/θ) − 1. The estimate is (E θ^−t)^(−1/t)."""

    t: float = 1.0
    _needs_positive = True

    def __post_init__(self) -> None:
        _nonzero(self, "t")

    def _minimiser(self, belief: Belief) -> Floats:
        return np.exp(-_finite(belief.log_expect(lambda x: -self.t * np.log(x))) / self.t)


@dataclass(frozen=True)
class NonLinex(Loss):
    """exp(cΔ) + cΔ² − cΔ − 1, with Δ = d − θ and c > 0.

    With L the Linex estimate, the minimiser solves exp(c(d − L)) + 2(d − E θ) = 1; `exact=True`
    gives it. The default is the Burr X paper's first-order form, (cL + 2 E θ) / (c + 2).
    """

    c: float = 1.0
    exact: bool = False

    def __post_init__(self) -> None:
        number("The c of NonLinex", self.c, positive=True)

    def _minimiser(self, belief: Belief) -> Floats:
        c, linex, mean = self.c, Linex(self.c)._minimiser(belief), _moment(belief, 1)
        if not self.exact:
            return (c * linex + 2 * mean) / (c + 2)
        low, high = linex, mean
        for _ in range(60):
            d = (low + high) / 2
            over = np.expm1(c * (d - linex)) + 2 * (d - mean) > 0
            low, high = np.where(over, low, d), np.where(over, d, high)
        return d


@dataclass(frozen=True)
class _Own(Loss):
    function: Callable[[Array, Array], Array]

    def _minimiser(self, belief: Belief) -> Floats:
        x, weight = belief.atoms()
        sets = np.arange(len(x))

        def risk(d: Floats) -> Floats:
            return np.nan_to_num(self.function(d[:, None], x) @ weight, nan=np.inf)

        # A scan first, since the risk may have several dips; then the best one is narrowed down.
        grid = x[:, np.linspace(0, x.shape[1] - 1, 41).astype(int)]
        best = np.array([risk(d) for d in grid.T]).argmin(axis=0)
        low, high = grid[sets, np.maximum(best - 1, 0)], grid[sets, np.minimum(best + 1, 40)]
        for _ in range(50):
            left, right = (0.55 * low + 0.45 * high), (0.45 * low + 0.55 * high)
            falling = risk(right) < risk(left)
            low, high = np.where(falling, left, low), np.where(falling, high, right)
        d = (low + high) / 2
        exists = belief.exists(lambda x: np.log(np.abs(1.0 * self.function(d[:, None], x))))
        return np.where(exists & (low > x[:, 0]) & (high < x[:, -1]), d, np.nan)


def as_loss(loss: Any) -> Loss:
    """`loss` as a `Loss`; None means squared."""
    if isinstance(loss, type) and issubclass(loss, Loss):
        return loss()
    if loss is None or isinstance(loss, Loss):
        return loss or Squared()
    if callable(loss):
        return _Own(loss)
    raise InputError(
        f"loss is {loss!r}, but it must be one of lb.losses, such as lb.losses.Linex(c=1), or a "
        "function loss(estimate, value)."
    )


@quietly
def bayes_estimate(belief: Belief, loss: Loss) -> Floats:
    """The estimate for each data set, or NaN where there is none."""
    if loss._needs_positive and not belief.positive:
        raise InputError(f"{loss} is for positive quantities, but this one can be negative.")
    return _finite(loss._minimiser(belief))
