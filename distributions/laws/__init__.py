"""The laws that the catalogue's families are built from."""

from lifebayes.distributions.laws.gamma import GammaLaw
from lifebayes.distributions.laws.generalized_gamma import GeneralizedGammaLaw
from lifebayes.distributions.laws.logistic import BurrLaw, LogisticExponentialLaw
from lifebayes.distributions.laws.normal import (
    BirnbaumSaundersLaw,
    InverseGaussianLaw,
    LogNormalLaw,
)
from lifebayes.distributions.laws.weibull import (
    FlexibleWeibullLaw,
    LinearFailureRateLaw,
    ModifiedWeibullLaw,
    WeibullLaw,
)

__all__ = [
    "BirnbaumSaundersLaw",
    "BurrLaw",
    "FlexibleWeibullLaw",
    "GammaLaw",
    "GeneralizedGammaLaw",
    "InverseGaussianLaw",
    "LinearFailureRateLaw",
    "LogNormalLaw",
    "LogisticExponentialLaw",
    "ModifiedWeibullLaw",
    "WeibullLaw",
]

# The names under which families declared against a release know these laws.
BirnbaumSaunders = BirnbaumSaundersLaw
Burr = BurrLaw
FlexibleWeibull = FlexibleWeibullLaw
Gamma = GammaLaw
InverseGaussian = InverseGaussianLaw
LinearFailureRate = LinearFailureRateLaw
LogNormal = LogNormalLaw
LogisticExponential = LogisticExponentialLaw
ModifiedWeibull = ModifiedWeibullLaw
Weibull = WeibullLaw
