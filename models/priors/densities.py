"""The densities of the ordinary priors, each of one parameter alone, and `density`, which finds any."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.distributions.definition import POSITIVE, REAL
from lifebayes.models import priors
from lifebayes.models.priors.improper import FlatInLog, FlatOnLine
from lifebayes.models.priors.on_coordinate import InReferenceTime
from lifebayes.models.priors.protocol import Density

normal_score = NormalDist().inv_cdf
BROAD_SD = math.sqrt(math.gamma(0.75) / math.gamma(0.25))
"""The sd of the density ∝ exp(−x⁴)."""
_ABOVE_ZERO = float(np.finfo(float).tiny)
_BELOW_ONE = 1 - 2.0**-53
_LARGEST_LOG = 709
"""The exponential of anything much larger overflows float64."""


class _GammaDensity(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        shape, rate = numbers
        return (shape - 1) * log_x - rate * x

    def quantile(self, p: float) -> float:
        shape, rate = self.numbers
        return float(NUMPY.gammaincinv(shape, p) / rate)

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Gamma(name, *map(np.float64, self.numbers))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        """With the same mean."""
        shape, rate = self.numbers
        return density(priors.Gamma(shape / factor**2, rate / factor**2))


class _UniformDensity(Density):
    def quantile(self, p: float) -> float:
        low, high = self.support
        return low + p * (high - low)

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.Uniform(name, *map(np.float64, self.support))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        """About its middle, or from its lower end if that is the domain's."""
        if self.support == domain:
            return self
        low, high = self.support
        centre = low if low == domain[0] else (low + high) / 2
        ends = np.clip(centre + factor * (np.array(self.support) - centre), *domain)
        return density(priors.Uniform(*ends))


class _BetaDensity(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        a, b = numbers
        xp = namespace_of(x)
        # A coordinate far enough out rounds x to an end, where the density may have a pole.
        x = xp.where(x < _ABOVE_ZERO, _ABOVE_ZERO, xp.where(x > _BELOW_ONE, _BELOW_ONE, x))
        return (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x)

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
        a, b = (min(shape, 1) + max(shape - 1, 0) / factor**2 for shape in self.numbers)
        return density(priors.Beta(a, b))


class _NormalDensity(Density):
    """On the whole line, or cut off at 0."""

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        mu, sigma = numbers
        return -(((x - mu) / sigma) ** 2) / 2

    def quantile(self, p: float) -> float:
        mu, sigma = self.numbers
        share_kept = 1 if self.support == REAL else 1 - NormalDist(mu, sigma).cdf(0)
        return mu - sigma * normal_score((1 - p) * share_kept)

    def pymc(self, pm: Any, name: str) -> Array:
        if self.support == REAL:
            return pm.Normal(name, *map(np.float64, self.numbers))
        return pm.TruncatedNormal(name, *map(np.float64, self.numbers), lower=0)

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        mu, sigma = self.numbers
        kind = priors.Normal if self.support == REAL else priors.PositiveNormal
        return density(kind(mu, factor * sigma))


class _LogNormalDensity(Density):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        mu, sigma = numbers
        return -(((log_x - mu) / sigma) ** 2) / 2 - log_x

    def quantile(self, p: float) -> float:
        mu, sigma = self.numbers
        return np.exp(np.minimum(mu + sigma * normal_score(p), _LARGEST_LOG))

    def pymc(self, pm: Any, name: str) -> Array:
        return pm.LogNormal(name, *map(np.float64, self.numbers))

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        """A factor θ^lean moves mu by lean·sigma², so that part of mu grows with the variance."""
        mu, sigma = self.numbers
        return normal(mu + lean * (factor**2 - 1) * sigma**2, factor * sigma, logged=True)


class _BroadDensity(Density):
    """∝ exp(−((x − centre) / reach)⁴). That fourth power is a gamma variable with shape 1/4."""

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        centre, reach = numbers
        square = ((x - centre) / reach) ** 2
        return -square * square

    def quantile(self, p: float) -> float:
        centre, reach = self.numbers
        distance = NUMPY.gammaincinv(0.25, abs(2 * p - 1)) ** 0.25
        return centre + math.copysign(distance, p - 0.5) * reach

    def pymc(self, pm: Any, name: str) -> Array:
        centre, reach = self.numbers
        logged = self.support == POSITIVE

        def logp(x: Array) -> Array:
            return self.constant + self.kernel(x, pm.math.log(x), centre, reach)

        def random(rng: np.random.Generator, size: Any) -> Array:
            x = centre + reach * rng.choice([-1, 1], size) * rng.gamma(0.25, size=size) ** 0.25
            return np.exp(x) if logged else x

        def median(rv: Array, size: Any) -> Array:
            return pm.math.full_like(rv, np.float64(self.quantile(0.5)))

        transform = {"default_transform": pm.distributions.transforms.log} if logged else {}
        return pm.CustomDist(name, logp=logp, random=random, support_point=median, **transform)

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        centre, reach = self.numbers
        return broad(centre, factor * reach * BROAD_SD, logged=self.support == POSITIVE)


class _LogBroadDensity(_BroadDensity):
    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return _BroadDensity.kernel(log_x, None, *numbers) - log_x

    def quantile(self, p: float) -> float:
        return np.exp(np.minimum(super().quantile(p), _LARGEST_LOG))


def namespace_of(x: Array) -> Namespace:
    """The namespace whose functions take `x`: NumPy, a tracer or PyTensor."""
    if isinstance(x, float | int | np.ndarray | np.generic):
        return NUMPY
    tape = getattr(x, "tape", None)
    if isinstance(tape, Namespace):
        return tape
    from lifebayes.distributions.backends.tensor_namespace import PYTENSOR

    return PYTENSOR


def normal(mu: Array, sigma: Array, *, logged: bool) -> Density:
    """On the parameter or on its log. In a batch, each data set may have numbers of its own."""
    constant = -np.log(sigma) - LOG_SQRT_2PI
    if logged:
        return _LogNormalDensity(constant, (mu, sigma))
    return _NormalDensity(constant, (mu, sigma), REAL)


def broad(mu: Array, sigma: Array, *, logged: bool) -> Density:
    """Like `normal`."""
    constant = -np.log(2 * math.gamma(1.25) * sigma / BROAD_SD)
    reach = sigma / BROAD_SD
    if logged:
        return _LogBroadDensity(constant, (mu, reach))
    return _BroadDensity(constant, (mu, reach), REAL)


def density(prior: priors.Prior) -> Density:
    """The density of a prior that has been `applied` to a parameter.

    For `JointNormal` it is the margin's. The whole of that, and of `Weibayes`, needs the data, so the
    defaults give it to a slot as its `special` density.
    """
    match prior:
        case priors.Gamma(shape, rate):
            return _GammaDensity(shape * math.log(rate) - math.lgamma(shape), (shape, rate))
        case priors.ChiSquared(df):
            return density(priors.Gamma(df / 2, 0.5))
        case priors.Exponential(rate):
            return density(priors.Gamma(1, rate))
        case priors.Uniform(lower, upper):
            return _UniformDensity(-math.log(upper - lower), (), (lower, upper))
        case priors.Beta(a, b):
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
            return _BetaDensity(constant, (a, b), (0.0, 1.0))
        case priors.Flat():
            return FlatOnLine(0.0, (), REAL)
        case priors.Jeffreys():
            return FlatInLog(0.0, ())
        case priors.PositiveNormal(mu, sigma):
            share_kept = NormalDist().cdf(mu / sigma)
            constant = -math.log(sigma) - LOG_SQRT_2PI - math.log(share_kept)
            return _NormalDensity(constant, (mu, sigma))
        case priors.Normal(mu, sigma):
            return normal(mu, sigma, logged=False)
        case priors.LogNormal(mu, sigma):
            return normal(mu, sigma, logged=True)
        case priors.LogBroad(mu, sigma):
            return broad(mu, sigma, logged=True)
        case priors.Broad(mu, sigma):
            return broad(mu, sigma, logged=False)
        case priors.Relative(sigma):
            return InReferenceTime.with_sd(sigma)
    raise TypeError(f"{prior!r} has no density.")
