"""Generators: each makes a family from a base, whose CDF is G.

The base is a name, an expression or a family of your own. Its parameters come first and keep their
names. If one of the generator's names is taken, they all get its name in front: `transmuted_lam`.
"""

from lifebayes.distributions.family import Family
from lifebayes.distributions.operators.expressions import compose, family

__all__ = [
    "alpha_power",
    "beta_g",
    "exponentiated",
    "gamma_g",
    "inverse",
    "kumaraswamy",
    "marshall_olkin",
    "modi",
    "topp_leone",
    "transmuted",
]


def exponentiated(base: str | Family) -> Family:
    """F = G^power."""
    return compose("exponentiated", (family(base),), (None,))


def marshall_olkin(base: str | Family) -> Family:
    """F = G / (G + tilt·(1 − G)): the odds of failure are divided by `tilt`."""
    return compose("marshall_olkin", (family(base),), (None,))


def modi(base: str | Family) -> Family:
    """F = (1 + c)·G / (c + G), with c = alpha^beta. Only c is identified."""
    return compose("modi", (family(base),), (None,))


def kumaraswamy(base: str | Family) -> Family:
    """F = 1 − (1 − G^a)^b."""
    return compose("kumaraswamy", (family(base),), (None,))


def beta_g(base: str | Family) -> Family:
    """F is the beta(a, b) CDF of G."""
    return compose("beta_g", (family(base),), (None,))


def gamma_g(base: str | Family) -> Family:
    """F is the gamma(a, 1) CDF of −log(1 − G)."""
    return compose("gamma_g", (family(base),), (None,))


def topp_leone(base: str | Family) -> Family:
    """F = (G·(2 − G))^a."""
    return compose("topp_leone", (family(base),), (None,))


def transmuted(base: str | Family) -> Family:
    """F = (1 + lam)·G − lam·G², with `lam` between −1 and 1."""
    return compose("transmuted", (family(base),), (None,))


def alpha_power(base: str | Family) -> Family:
    """F = (alpha^G − 1) / (alpha − 1), which is G at alpha = 1."""
    return compose("alpha_power", (family(base),), (None,))


def inverse(base: str | Family) -> Family:
    """1 / T follows the base, whose parameters are those of 1 / T."""
    return compose("inverse", (family(base),), (None,))
