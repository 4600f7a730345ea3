"""Loss functions. Each gives the Bayes estimate d of a quantity θ: the d of least expected loss.

Wherever a loss is asked for, you may also give your own function loss(estimate, value), written
with NumPy.

Examples
--------
>>> import lifebayes as lb
>>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
>>> mean = fit.estimate("shape", lb.losses.Squared())
>>> cautious = fit.estimate("shape", lb.losses.Linex(c=5))
>>> round(mean, 1), round(cautious, 1)
(1.0, 0.9)
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lifebayes.core.arguments import number
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array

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


def _nonzero(loss: Loss, name: str) -> None:
    label = f"The {name} of {type(loss).__name__}"
    if number(label, getattr(loss, name)) == 0:
        raise InputError(f"{label} is 0, at which every estimate has the same loss. Change it.")


@dataclass(frozen=True)
class Squared(Loss):
    """(d − θ)². The estimate is the mean."""


@dataclass(frozen=True)
class Absolute(Loss):
    """|d − θ|. The estimate is the median."""


@dataclass(frozen=True)
class ZeroOne(Loss):
    """1 unless d is at θ. The estimate is the mode of the marginal posterior."""


@dataclass(frozen=True)
class Quadratic(Loss):
    """(1 − d/θ)². The estimate is E θ⁻¹ / E θ⁻²."""


@dataclass(frozen=True)
class Weighted(Loss):
    """(d − θ)² / θ. The estimate is 1 / E θ⁻¹."""


@dataclass(frozen=True)
class Precautionary(Loss):
    """(d − θ)² / d. The estimate is √E θ²."""


@dataclass(frozen=True)
class DeGroot(Loss):
    """(1 − θ/d)². The estimate is E θ² / E θ."""


@dataclass(frozen=True)
class Linex(Loss):
    """exp(cΔ) − cΔ − 1, with Δ = d − θ. The estimate is −log(E exp(−cθ)) / c.

    Parameters
    ----------
    c
        Not 0. A positive one makes overestimates the costlier. Its unit is 1/θ.
    """

    c: float = 1.0

    def __post_init__(self) -> None:
        _nonzero(self, "c")


@dataclass(frozen=True)
class Entropy(Loss):
    """(d/θ)^t − t·log(d/θ) − 1. The estimate is (E θ^−t)^(−1/t).

    Parameters
    ----------
    t
        Not 0. A positive one makes overestimates the costlier, and −1 gives the mean.
    """

    t: float = 1.0

    def __post_init__(self) -> None:
        _nonzero(self, "t")


@dataclass(frozen=True)
class NonLinex(Loss):
    """exp(cΔ) + cΔ² − cΔ − 1, with Δ = d − θ and c > 0.

    With L the Linex estimate, the minimiser solves exp(c(d − L)) + 2(d − E θ) = 1.

    Parameters
    ----------
    c
        Positive. The larger it is, the costlier are overestimates.
    exact
        Solve that equation. The default is the Burr X paper's first-order form,
        (cL + 2 E θ) / (c + 2).
    """

    c: float = 1.0
    exact: bool = False

    def __post_init__(self) -> None:
        number("The c of NonLinex", self.c, positive=True)


@dataclass(frozen=True)
class OwnLoss(Loss):
    """A user's function loss(estimate, value)."""

    function: Callable[[Array, Array], Array]


def as_loss(loss: Any) -> Loss:
    """`loss` as a `Loss`; None means squared."""
    if isinstance(loss, type) and issubclass(loss, Loss):
        return loss()
    if loss is None:
        return Squared()
    if isinstance(loss, Loss):
        return loss
    if callable(loss):
        return OwnLoss(loss)
    raise InputError(
        f"loss is {loss!r}, but it must be one of lb.losses, such as lb.losses.Linex(c=1), or a "
        "function loss(estimate, value)."
    )
