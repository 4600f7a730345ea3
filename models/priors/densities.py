"""The mathematics of each kind of prior."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.distributions.definition import POSITIVE, REAL
from lifebayes.models import priors

normal_score = NormalDist().inv_cdf
BROAD_SD = math.sqrt(math.gamma(0.75) / math.gamma(0.25))
_TINY, _BELOW_ONE = float(np.finfo(float).tiny), 1 - 2.0**-53


@dataclass(frozen=True)
class Density:
    """exp(constant + kernel(x, log x, *numbers)) on its support."""

    constant: Array
    numbers: tuple[Array, ...]
    support: tuple[float, float] = POSITIVE
    plain: ClassVar[bool] = True
    """Whether it is a proper distribution of the parameter alone, and so has quantiles."""
    light: ClassVar[bool] = True
    """Whether a plain one is known to have every moment."""

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return 0.0

    @property
    def curved(self) -> bool:
        """For one with a finite range, whether it is known to prefer some of it to the rest."""
        return False

    def quantile(self, p: float) -> float:
        raise NotImplementedError

    def pymc(self, pm: Any, name: str) -> Array:
        raise NotImplementedError

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> "Density":
        """So many times as wide. `lean` is the part of its slope in log θ that is meant to stay."""
        return self

    def take(self, index: Array) -> "Density":
        """For some of the data sets of a batch."""
        constant, *numbers = (x[index] if np.ndim(x) else x for x in (self.constant, *self.numbers))
        return replace(self, constant=constant, numbers=tuple(numbers))

    @quietly
    def pdf(self, x: Array) -> Array:
        inside = np.exp(self.constant + self.kernel(x, NUMPY.log(x), *self.numbers))
        return np.where((x > self.support[0]) & (x < self.support[1]), inside, 0.0)


class _Gamma(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return (numbers[0] - 1) * log_x - numbers[1] * x

    def quantile(self, p: float) -> float:
        return float(NUMPY.gammaincinv(self.numbers[0], p) / self.numbers[1])

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Gamma(name, *map(np.float64, self.numbers))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        return density(priors.Gamma(*(x / factor**2 for x in self.numbers)))


class _Uniform(Density):
    def quantile(self, p: float) -> float:
        return self.support[0] + p * (self.support[1] - self.support[0])

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Uniform(name, *map(np.float64, self.support))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        low, high = self.support
        centre = low if low == domain[0] else (low + high) / 2
        ends = np.clip(centre + factor * (np.array(self.support) - centre), *domain)
        return self if self.support == domain else density(priors.Uniform(*ends))


class _BetaDensity(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        # A coordinate far enough out rounds x to an end, where the density may have a pole.
        xp = namespace_of(x)
        x = xp.where(x < _TINY, _TINY, xp.where(x > _BELOW_ONE, _BELOW_ONE, x))
        return (numbers[0] - 1) * xp.log(x) + (numbers[1] - 1) * xp.log1p(-x)

    @property
    def curved(self) -> bool:
        return max(self.numbers) > 1  # a pole alone is vague

    def quantile(self, p: float) -> float:
        from scipy.special import betaincinv

        return float(betaincinv(*self.numbers, p))

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Beta(name, *map(np.float64, self.numbers))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        """A power of the density, so the widest is the uniform. A pole is vague, and stays."""
        return density(priors.Beta(*(min(x, 1) + max(x - 1, 0) / factor**2 for x in self.numbers)))


def namespace_of(x: Array) -> Namespace:
    if isinstance(x, float | int | np.ndarray | np.generic):
        return NUMPY
    if isinstance(own := getattr(x, "tape", None), Namespace):
        return own
    from lifebayes.distributions.backends.tensor_namespace import PYTENSOR

    return PYTENSOR


class _Flat(Density):
    plain = False

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Flat(name)


class _Reciprocal(_Flat):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return -log_x

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Deterministic(name, pm.math.exp(pm.Flat(f"log_{name}")))


class _Normal(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return -(((x - numbers[0]) / numbers[1]) ** 2) / 2

    def quantile(self, p: float) -> float:
        kept = 1 if self.support == REAL else 1 - NormalDist(*self.numbers).cdf(0)
        return self.numbers[0] - self.numbers[1] * normal_score((1 - p) * kept)

    def pymc(self, pm: Any, name: str) -> Array:
        if self.support == REAL:
            return pm.Normal(name, *map(np.float64, self.numbers))
        return pm.TruncatedNormal(name, *map(np.float64, self.numbers), lower=0)

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        kind = priors.Normal if self.support == REAL else priors.PositiveNormal
        return density(kind(self.numbers[0], factor * self.numbers[1]))


class _LogNormal(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return -(((log_x - numbers[0]) / numbers[1]) ** 2) / 2 - log_x

    def quantile(self, p: float) -> float:
        return np.exp(np.minimum(self.numbers[0] + self.numbers[1] * normal_score(p), 709))

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.LogNormal(name, *map(np.float64, self.numbers))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        mu, sigma = self.numbers
        return normal(mu + lean * (factor**2 - 1) * sigma**2, factor * sigma, logged=True)


class _Broad(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        square = ((x - numbers[0]) / numbers[1]) ** 2
        return -square * square

    def quantile(self, p: float) -> float:
        reach = (
            NUMPY.gammaincinv(0.25, abs(2 * p - 1)) ** 0.25
        )  # its fourth power is a gamma variable
        return self.numbers[0] + math.copysign(reach, p - 0.5) * self.numbers[1]

    def pymc(self, pm: Any, name: str) -> Array:
        logged, (centre, reach) = self.support == POSITIVE, self.numbers

        def random(rng: np.random.Generator, size: Any) -> Array:
            x = centre + reach * rng.choice([-1, 1], size) * rng.gamma(0.25, size=size) ** 0.25
            return np.exp(x) if logged else x

        return pm.CustomDist(
            name,
            logp=lambda x: self.constant + self.kernel(x, pm.math.log(x), *self.numbers),
            random=random,
            support_point=lambda rv, size: pm.math.full_like(rv, np.float64(self.quantile(0.5))),
            **{"default_transform": pm.distributions.transforms.log} if logged else {},
        )

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        return broad(
            self.numbers[0], factor * self.numbers[1] * BROAD_SD, logged=self.support == POSITIVE
        )


class _LogBroad(_Broad):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return _Broad.kernel(log_x, None, *numbers) - log_x

    def quantile(self, p: float) -> float:
        return np.exp(np.minimum(super().quantile(p), 709))


class OnCoordinate(Density):
    """Unlike the others, it is the density of the coordinate, which comes as `log_x`."""

    plain = False

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return -((log_x / numbers[0]) ** 2) / 2

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Normal(f"{name}_relative", 0, np.float64(self.numbers[0]))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        return density(priors.Relative(factor * self.numbers[0]))


def normal(mu: Array, sigma: Array, *, logged: bool) -> Density:
    """On the parameter or on its log. In a batch, each data set may have numbers of its own."""
    constant = -np.log(sigma) - LOG_SQRT_2PI
    return _LogNormal(constant, (mu, sigma)) if logged else _Normal(constant, (mu, sigma), REAL)


def broad(mu: Array, sigma: Array, *, logged: bool) -> Density:
    """Like `normal`."""
    constant, numbers = -np.log(2 * math.gamma(1.25) * sigma / BROAD_SD), (mu, sigma / BROAD_SD)
    return _LogBroad(constant, numbers) if logged else _Broad(constant, numbers, REAL)


def density(prior: priors.Prior) -> Density:
    """The density of a prior that has been `applied` to a parameter."""
    match prior:
        case priors.Gamma(shape, rate):
            return _Gamma(shape * math.log(rate) - math.lgamma(shape), (shape, rate))
        case priors.ChiSquared(df):
            return density(priors.Gamma(df / 2, 0.5))
        case priors.Exponential(rate):
            return density(priors.Gamma(1, rate))
        case priors.Uniform(lower, upper):
            return _Uniform(-math.log(upper - lower), (), (lower, upper))
        case priors.Beta(a, b):
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
            return _BetaDensity(constant, (a, b), (0.0, 1.0))
        case priors.Flat():
            return _Flat(0.0, (), REAL)
        case priors.Jeffreys():
            return _Reciprocal(0.0, ())
        case priors.PositiveNormal(mu, sigma):
            kept = NormalDist().cdf(mu / sigma)
            return _Normal(-math.log(sigma) - LOG_SQRT_2PI - math.log(kept), (mu, sigma))
        case priors.Normal(mu, sigma) | priors.LogNormal(mu, sigma):
            return normal(mu, sigma, logged=isinstance(prior, priors.LogNormal))
        case priors.Broad(mu, sigma):
            return broad(mu, sigma, logged=isinstance(prior, priors.LogBroad))
        case priors.Relative(sigma):
            return OnCoordinate(-math.log(sigma) - LOG_SQRT_2PI, (sigma,))
    raise TypeError(f"{prior!r} has no density.")
