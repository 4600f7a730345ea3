"""Priors for single parameters.

Wherever a prior is asked for, you may also give its text, such as "gamma(2, 1)" or
"between 1.5 and 3, 90%", or a frozen SciPy or PreliZ distribution of one of these kinds.
A parameter that is given none gets a weak default, which every summary prints.

- `Between`: a range that holds the parameter with some probability.
- `LogNormal`, `Gamma`, `Exponential` and `ChiSquared`: for a positive parameter.
- `Normal`: for a real parameter, such as a coefficient.
- `Beta`: for a share.
- `Uniform`: flat between two ends.
- `Jeffreys`: 1/θ, which is improper.

Examples
--------
>>> import lifebayes as lb
>>> repairs = lb.datasets.load("repair_times")
>>> priors = {"shape": "gamma(1, 0.5)", "scale": lb.priors.LogNormal(1, 3)}
>>> fit = lb.fit(repairs, "weibull", priors, method="quadrature")
>>> print(fit.priors["shape"], fit.priors["scale"])
Gamma(1, 0.5) LogNormal(1, 3)
"""

from dataclasses import dataclass
from typing import ClassVar

from lifebayes.core.arguments import number, probabilities
from lifebayes.core.errors import InputError

__all__ = [
    "Beta",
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


@dataclass(frozen=True)
class Prior:
    """The base of all priors."""

    _real: ClassVar[tuple[str, ...]] = ("mu", "lower", "upper")
    """The fields that may be 0 or negative."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            label = f"The {name} of {type(self).__name__}"
            object.__setattr__(self, name, number(label, value, positive=name not in self._real))
        if isinstance(self, Between):
            probabilities("The probability of Between", self.probability)
        if isinstance(self, Uniform | Between) and not self.lower < self.upper:
            raise InputError(f"In {self}, the lower end must be below the upper end. Swap them.")

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{x:.6g}' for x in vars(self).values())})"


@dataclass(frozen=True)
class Gamma(Prior):
    """Density ∝ θ^(shape − 1)·exp(−rate·θ), as in BUGS. Its mean is shape / rate.

    Parameters
    ----------
    shape
        Above 0.
    rate
        Above 0. It is the reciprocal of SciPy's `scale`.
    """

    shape: float
    rate: float


@dataclass(frozen=True)
class ChiSquared(Prior):
    """Gamma(df / 2, 1 / 2).

    Parameters
    ----------
    df
        The degrees of freedom, above 0. It is also the mean.
    """

    df: float


@dataclass(frozen=True)
class Exponential(Prior):
    """Gamma(1, rate).

    Parameters
    ----------
    rate
        Above 0. The mean is 1 / rate.
    """

    rate: float


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between `lower` and `upper`, and impossible outside.

    Parameters
    ----------
    lower
        The least value. For a positive parameter it is 0 or more.
    upper
        The greatest value, above `lower`.
    """

    lower: float
    upper: float


@dataclass(frozen=True)
class Beta(Prior):
    """Density ∝ θ^(a − 1)·(1 − θ)^(b − 1) between 0 and 1. Its mean is a / (a + b).

    Parameters
    ----------
    a
        Above 0. A larger one moves the prior towards 1.
    b
        At least 0.3. A larger one moves the prior towards 0.
    """

    a: float
    b: float


@dataclass(frozen=True)
class Jeffreys(Prior):
    """Density ∝ 1/θ, which is improper.

    The papers give it this name; it is not the root of the Fisher information in general. On a
    parameter that is already a logarithm (the lognormal's mu, a coefficient) it is flat.
    """


class Flat(Jeffreys):
    """What `Jeffreys` becomes on the whole line."""


class Weibayes(Jeffreys):
    """Flat in the units' total cumulative hazard, and so improper too.

    It is the default for a time scale where nothing has failed and all else is known.
    """


@dataclass(frozen=True)
class LogNormal(Prior):
    """log θ is normal with mean `mu` and standard deviation `sigma`.

    Parameters
    ----------
    mu
        The mean of the natural logarithm, so the median is exp(mu).
    sigma
        The standard deviation of the natural logarithm, above 0.
    """

    mu: float
    sigma: float


@dataclass(frozen=True)
class Normal(Prior):
    """Mean `mu`, standard deviation `sigma`. On a positive parameter it is cut off at 0.

    Parameters
    ----------
    mu
        The mean, before any cut.
    sigma
        The standard deviation, before any cut. Above 0.
    """

    mu: float
    sigma: float


class PositiveNormal(Normal):
    """What `Normal` becomes on a positive parameter."""


class JointNormal(Normal):
    """A coefficient's margin in a normal prior whose precision follows the covariates' covariance.

    That puts the same prior on the fitted lives however the covariates are centred or coded.
    """


@dataclass(frozen=True)
class Broad(Prior):
    """A real θ has mean `mu` and sd `sigma`, and a density ∝ exp(−c·(θ − mu)⁴).

    It is flatter than a normal where the data are, and ends more sharply, which keeps a far tail
    from deciding a posterior mean.
    """

    mu: float
    sigma: float


class LogBroad(Broad):
    """The same for log θ."""


@dataclass(frozen=True)
class Between(Prior):
    """The parameter lies between `lower` and `upper` with this probability.

    It becomes the lognormal that leaves equal tails outside the range. For a parameter that may be
    negative it becomes such a normal, and for one between 0 and 1 such a beta.

    Parameters
    ----------
    lower
        The lower end of the range, in the parameter's own unit.
    upper
        Its upper end.
    probability
        That the parameter lies in the range, between 0 and 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> repairs = lb.datasets.load("repair_times")
    >>> belief = lb.priors.Between(0.5, 2, probability=0.9)
    >>> fit = lb.fit(repairs, "weibull", {"shape": belief}, method="quadrature")
    >>> print(fit.priors["shape"])
    LogNormal(0, 0.421404)
    """

    lower: float
    upper: float
    probability: float = 0.9


@dataclass(frozen=True)
class Relative(Prior):
    """A normal prior around 0 on the log of a parameter measured in the model's reference time.

    It is needed where the unit depends on another parameter, as β's does in β·t^λ, and in a batch,
    where each data set has a reference time of its own.
    """

    sigma: float
