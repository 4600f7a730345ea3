"""Priors for single parameters.

Wherever a prior is asked for, you may also give its text, such as "gamma(2, 1)" or
"between 1.5 and 3, 90%", or a frozen SciPy or PreliZ distribution of one of these kinds.
"""

import math
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from lifebayes.data.arguments import number, probabilities
from lifebayes.data.errors import InputError
from lifebayes.distributions.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace

__all__ = [
    "Between",
    "ChiSquared",
    "Exponential",
    "Gamma",
    "Jeffreys",
    "LogNormal",
    "Normal",
    "Prior",
    "Uniform",
]

_z = NormalDist().inv_cdf


@dataclass(frozen=True)
class Prior:
    """The base of all priors."""

    _real: ClassVar[tuple[str, ...]] = ()
    """The fields that may be 0 or negative."""

    def __post_init__(self) -> None:
        for name, value in self._fields().items():
            label = f"The {name} of {type(self).__name__}"
            object.__setattr__(self, name, number(label, value, positive=name not in self._real))

    def _fields(self) -> dict[str, float]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __str__(self) -> str:
        values = ", ".join(f"{value:.6g}" for value in self._fields().values())
        return f"{type(self).__name__}({values})"

    def _for(self, name: str, positive: bool) -> "Prior":
        """This prior as it applies to a parameter with the given domain."""
        return self

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _numbers(self) -> tuple[float, ...]:
        """The log of the normalising constant, followed by what `_kernel` takes."""
        raise NotImplementedError

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        raise NotImplementedError

    def _quantile(self, p: float) -> float:
        raise NotImplementedError

    def _density(self, x: Array) -> Array:
        (low, high), (constant, *numbers) = self._support(), self._numbers()
        with np.errstate(all="ignore"):
            inside = np.exp(constant + self._kernel(NUMPY, x, np.log(x), *numbers))
        return np.where((x > low) & (x < high), inside, 0.0)

    def _pymc(self, pm: Any, name: str) -> Array:
        raise NotImplementedError


class _GammaForm(Prior):
    def _shape_rate(self) -> tuple[float, float]:
        raise NotImplementedError

    def _numbers(self) -> tuple[float, ...]:
        shape, rate = self._shape_rate()
        return shape * math.log(rate) - math.lgamma(shape), shape, rate

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        return (numbers[0] - 1) * log_x - numbers[1] * x

    def _quantile(self, p: float) -> float:
        from scipy.special import gammaincinv

        shape, rate = self._shape_rate()
        return float(gammaincinv(shape, p) / rate)

    def _pymc(self, pm: Any, name: str) -> Array:
        shape, rate = map(np.float64, self._shape_rate())
        return pm.Gamma(name, alpha=shape, beta=rate)


@dataclass(frozen=True)
class Gamma(_GammaForm):
    """Density ∝ θ^(shape − 1)·exp(−rate·θ), as in BUGS. Its mean is shape / rate."""

    shape: float
    rate: float

    def _shape_rate(self) -> tuple[float, float]:
        return self.shape, self.rate


@dataclass(frozen=True)
class ChiSquared(_GammaForm):
    """Gamma(df / 2, 1 / 2)."""

    df: float

    def _shape_rate(self) -> tuple[float, float]:
        return self.df / 2, 0.5


@dataclass(frozen=True)
class Exponential(_GammaForm):
    """Gamma(1, rate)."""

    rate: float

    def _shape_rate(self) -> tuple[float, float]:
        return 1.0, self.rate


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between `lower` and `upper`, and impossible outside."""

    lower: float
    upper: float
    _real = ("lower", "upper")

    def __post_init__(self) -> None:
        super().__post_init__()
        _rising(self, self.lower, self.upper)

    def _for(self, name: str, positive: bool) -> Prior:
        if positive and self.lower < 0:
            raise InputError(f"{name} is positive, but its prior is {self}. Start it at 0 or more.")
        return self

    def _support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _numbers(self) -> tuple[float, ...]:
        return (-math.log(self.upper - self.lower),)

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        return 0.0

    def _quantile(self, p: float) -> float:
        return self.lower + p * (self.upper - self.lower)

    def _pymc(self, pm: Any, name: str) -> Array:
        return pm.Uniform(name, np.float64(self.lower), np.float64(self.upper))


@dataclass(frozen=True)
class Jeffreys(Prior):
    """Density ∝ 1/θ, which is improper.

    The papers give it this name; it is not the root of the Fisher information in general. On a
    parameter that is already a logarithm (the lognormal's mu, a coefficient) it is flat.
    """

    def _for(self, name: str, positive: bool) -> Prior:
        return self if positive else Flat()

    def _numbers(self) -> tuple[float, ...]:
        return (0.0,)

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        return -log_x

    def _pymc(self, pm: Any, name: str) -> Array:
        return pm.Deterministic(name, pm.math.exp(pm.Flat(f"log_{name}")))


@dataclass(frozen=True)
class Flat(Jeffreys):
    """What `Jeffreys` becomes on the whole line."""

    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        return 0.0

    def _pymc(self, pm: Any, name: str) -> Array:
        return pm.Flat(name)


@dataclass(frozen=True)
class _NormalForm(Prior):
    mu: float
    sigma: float
    _real = ("mu",)

    def _numbers(self) -> tuple[float, ...]:
        return -math.log(self.sigma) - LOG_SQRT_2PI, self.mu, self.sigma


@dataclass(frozen=True)
class LogNormal(_NormalForm):
    """log θ is normal with mean `mu` and standard deviation `sigma`."""

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        return -(((log_x - numbers[0]) / numbers[1]) ** 2) / 2 - log_x

    def _quantile(self, p: float) -> float:
        return math.exp(min(self.mu + self.sigma * _z(p), 709))

    def _pymc(self, pm: Any, name: str) -> Array:
        return pm.LogNormal(name, np.float64(self.mu), np.float64(self.sigma))


@dataclass(frozen=True)
class Normal(_NormalForm):
    """Mean `mu`, standard deviation `sigma`. On a positive parameter it is cut off at 0."""

    def _for(self, name: str, positive: bool) -> Prior:
        if positive and self.mu < -5 * self.sigma:
            raise InputError(f"{name} is positive, but its prior {self} lies below 0. Move it up.")
        return PositiveNormal(self.mu, self.sigma) if positive else self

    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @staticmethod
    def _kernel(xp: Namespace, x: Array, log_x: Array, *numbers: Array) -> Array:
        return -(((x - numbers[0]) / numbers[1]) ** 2) / 2

    def _quantile(self, p: float) -> float:
        return self.mu + self.sigma * _z(p)

    def _pymc(self, pm: Any, name: str) -> Array:
        return pm.Normal(name, np.float64(self.mu), np.float64(self.sigma))


@dataclass(frozen=True)
class PositiveNormal(Normal):
    """What `Normal` becomes on a positive parameter."""

    def _kept(self) -> float:
        return NormalDist().cdf(self.mu / self.sigma)

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _numbers(self) -> tuple[float, ...]:
        constant, *numbers = super()._numbers()
        return constant - math.log(self._kept()), *numbers

    def _quantile(self, p: float) -> float:
        return self.mu - self.sigma * _z((1 - p) * self._kept())

    def _pymc(self, pm: Any, name: str) -> Array:
        return pm.TruncatedNormal(name, np.float64(self.mu), np.float64(self.sigma), lower=0)


@dataclass(frozen=True)
class Between(Prior):
    """The parameter lies between `lower` and `upper` with this probability.

    It becomes the lognormal, or for a parameter that may be negative the normal, that leaves
    equal tails outside the range.
    """

    lower: float
    upper: float
    probability: float = 0.9
    _real = ("lower", "upper")

    def __post_init__(self) -> None:
        super().__post_init__()
        probabilities("The probability of Between", self.probability)
        _rising(self, self.lower, self.upper)

    def _for(self, name: str, positive: bool) -> Prior:
        if positive and self.lower <= 0:
            raise InputError(
                f"{name} is positive, so its range cannot start at {self.lower:g}. Give a lower "
                "end above 0, or use a uniform prior."
            )
        low, high = (math.log(end) if positive else end for end in (self.lower, self.upper))
        sigma = (high - low) / 2 / _z((1 + self.probability) / 2)
        return (LogNormal if positive else Normal)((low + high) / 2, sigma)


def _rising(prior: Prior, lower: float, upper: float) -> None:
    if not lower < upper:
        raise InputError(f"In {prior}, the lower end must be below the upper end. Swap them.")
