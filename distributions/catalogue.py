"""The built-in families, and finding one by name. Each docstring is the family's formula.

Each names a `source`, or its form in `scipy` or `bugs`, for its PyMC class's docstring.
"""

import re

from lifebayes.core.errors import InputError, unknown
from lifebayes.distributions import laws
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import REAL, Kind
from lifebayes.distributions.family import (
    LOG_SCALE,
    RATE,
    REGISTER,
    SCALE,
    SHAPE,
    WIDE_SHAPE,
    Family,
    declare,
)
from lifebayes.distributions.law import Law
from lifebayes.distributions.transforms import (
    Accelerated,
    Exponentiated,
    Inverse,
    marshall_olkin,
    modi,
)

_SHRESTHA_AND_KUMAR = 'Shrestha and Kumar, "Bayesian Analysis of Extended Lomax Distribution".'
_KUMAWAT_AND_NAGAR = (
    'Kumawat and Nagar (2025), "On Bayesian Estimation for Modified-Weibull Distribution". '
    "Only alpha^beta is identified, so fix one of the two."
)


@declare(
    SHAPE,
    RATE,
    source="Lomax (1954). It is also called Pareto type II.",
    scipy="lomax(alpha, scale=1 / lam)",
)
def lomax(xp: Namespace, alpha: Array, lam: Array) -> Law:
    """S = (1 + lam·t)^−alpha"""
    return laws.BurrLaw(xp, alpha, xp.log(lam), 1.0)


@declare(WIDE_SHAPE, SHAPE, neutral="alpha", source=_SHRESTHA_AND_KUMAR)
def extended_lomax(xp: Namespace, alpha: Array, lam: Array) -> Law:
    """S = alpha / ((1 + t)^lam − 1 + alpha)"""
    return marshall_olkin(laws.BurrLaw(xp, lam, 0.0, 1.0), alpha)


@declare(
    SHAPE,
    Kind(power=-1, times="lam"),
    SHAPE,
    bugs="dgen.cpd.rayleigh",
    scipy="burr12(lam, alpha, 0, beta ** (-1 / lam))",
)
def compound_rayleigh(xp: Namespace, alpha: Array, beta: Array, lam: Array) -> Law:
    """S = (1 + beta·t^lam)^−alpha"""
    return laws.BurrLaw(xp, alpha, xp.log(beta), lam)


@declare(SHAPE, SHAPE, SHAPE, SCALE, confounded=("alpha", "beta"), source=_KUMAWAT_AND_NAGAR)
def modi_weibull(xp: Namespace, alpha: Array, beta: Array, p: Array, sigma: Array) -> Law:
    """S = c·u / (1 + c − u), with c = alpha^beta and u = exp(−(t/sigma)^p)"""
    return modi(weibull(xp, p, sigma), alpha, beta)


@declare(
    WIDE_SHAPE,
    RATE,
    bugs="dburrX",
    neutral="shape",
    source="Burr's type X, or the exponentiated Rayleigh, with a rate.",
    scipy="exponweib(shape, 2, scale=1 / rate)",
)
def burr_x(xp: Namespace, shape: Array, rate: Array) -> Law:
    """F = (1 − exp(−(rate·t)²))^shape"""
    return Exponentiated(laws.WeibullLaw(xp, 2.0, -xp.log(rate)), shape)


@declare(SHAPE, SCALE, log_concave=True, scipy="weibull_min(shape, scale=scale)")
def weibull(xp: Namespace, shape: Array, scale: Array) -> Law:
    """S = exp(−(t/scale)^shape)"""
    return laws.WeibullLaw(xp, shape, xp.log(scale))


@declare(RATE, bugs="dexp", log_concave=True, scipy="expon(scale=1 / rate)")
def exponential(xp: Namespace, rate: Array) -> Law:
    """S = exp(−rate·t)"""
    return laws.WeibullLaw(xp, 1.0, -xp.log(rate))


@declare(
    WIDE_SHAPE, Kind(power=-1, spread=4.0), bugs="dgamma", scipy="gamma(shape, scale=1 / rate)"
)
def gamma(xp: Namespace, shape: Array, rate: Array) -> Law:
    """f ∝ t^(shape − 1)·exp(−rate·t)"""
    return laws.GammaLaw(xp, shape, xp.log(rate))


@declare(LOG_SCALE, SHAPE, log_concave=True, scipy="lognorm(sigma, scale=np.exp(mu))")
def lognormal(xp: Namespace, mu: Array, sigma: Array) -> Law:
    """F = Φ((log t − mu) / sigma)"""
    return laws.LogNormalLaw(xp, mu, sigma)


@declare(SHAPE, SCALE, bugs="dlog.logis", log_concave=True, scipy="fisk(shape, scale=scale)")
def loglogistic(xp: Namespace, shape: Array, scale: Array) -> Law:
    """S = 1 / (1 + (t/scale)^shape)"""
    return laws.BurrLaw(xp, 1.0, -shape * xp.log(scale), shape)


@declare(
    WIDE_SHAPE, RATE, bugs="dgen.exp", neutral="shape", scipy="exponweib(shape, 1, scale=1 / rate)"
)
def exponentiated_exponential(xp: Namespace, shape: Array, rate: Array) -> Law:
    """F = (1 − exp(−rate·t))^shape"""
    return Exponentiated(exponential(xp, rate), shape)


@declare(SHAPE, SHAPE, SCALE, confounded=("alpha", "beta"), source=_KUMAWAT_AND_NAGAR)
def modi_exponential(xp: Namespace, alpha: Array, beta: Array, sigma: Array) -> Law:
    """S = c·u / (1 + c − u), with c = alpha^beta and u = exp(−t/sigma)"""
    return modi_weibull(xp, alpha, beta, 1.0, sigma)


@declare(SHAPE, SHAPE, bugs="dburrXII", scipy="burr12(beta, alpha)")
def burr_xii(xp: Namespace, alpha: Array, beta: Array) -> Law:
    """S = (1 + t^beta)^−alpha"""
    return laws.BurrLaw(xp, alpha, 0.0, beta)


@declare(SHAPE, RATE, bugs="dexp.power", scipy="exponpow(alpha, scale=1 / lam)")
def exponential_power(xp: Namespace, alpha: Array, lam: Array) -> Law:
    """H = exp((lam·t)^alpha) − 1"""
    return Accelerated(laws.WeibullLaw(xp, alpha, -xp.log(lam)))


@declare(SHAPE, WIDE_SHAPE, bugs="dexp.weib", neutral="theta", scipy="exponweib(theta, alpha)")
def exponentiated_weibull(xp: Namespace, alpha: Array, theta: Array) -> Law:
    """F = (1 − exp(−t^alpha))^theta"""
    return Exponentiated(laws.WeibullLaw(xp, alpha, 0.0), theta)


@declare(WIDE_SHAPE, RATE, bugs="dext.exp", neutral="alpha")
def extended_exponential(xp: Namespace, alpha: Array, lam: Array) -> Law:
    """S = alpha / (exp(lam·t) − 1 + alpha)"""
    return marshall_olkin(exponential(xp, lam), alpha)


@declare(SHAPE, WIDE_SHAPE, bugs="dext.weib", neutral="lam")
def extended_weibull(xp: Namespace, alpha: Array, lam: Array) -> Law:
    """S = lam / (exp(t^alpha) − 1 + lam)"""
    return marshall_olkin(laws.WeibullLaw(xp, alpha, 0.0), lam)


@declare(RATE, SCALE, bugs="dflex.weib")
def flexible_weibull(xp: Namespace, alpha: Array, beta: Array) -> Law:
    """H = exp(alpha·t − beta/t)"""
    return laws.FlexibleWeibullLaw(xp, xp.log(alpha), xp.log(beta))


@declare(SHAPE, SCALE, bugs="dbs", scipy="fatiguelife(alpha, scale=beta)")
def birnbaum_saunders(xp: Namespace, alpha: Array, beta: Array) -> Law:
    """F = Φ((√(t/beta) − √(beta/t)) / alpha)"""
    return laws.BirnbaumSaundersLaw(xp, alpha, xp.log(beta))


@declare(Kind(power=-1, times="beta"), SHAPE, RATE, bugs="dweib.modified")
def modified_weibull(xp: Namespace, alpha: Array, beta: Array, lam: Array) -> Law:
    """H = alpha·t^beta·exp(lam·t)"""
    return laws.ModifiedWeibullLaw(xp, xp.log(alpha), beta, xp.log(lam))


@declare(SHAPE, SHAPE, bugs="dgp.weib")
def generalized_power_weibull(xp: Namespace, alpha: Array, theta: Array) -> Law:
    """H = (1 + t^alpha)^theta − 1"""
    return Accelerated(laws.BurrLaw(xp, theta, 0.0, alpha))


@declare(
    RATE, Kind(power=-1, spread=4.0), bugs="dgpz", scipy="gompertz(theta / alpha, scale=1 / alpha)"
)
def gompertz(xp: Namespace, alpha: Array, theta: Array) -> Law:
    """H = (theta/alpha)·(exp(alpha·t) − 1)"""
    return Accelerated(exponential(xp, alpha), xp.log(theta) - xp.log(alpha))


@declare(SCALE, SCALE, bugs="dinv.gauss", scipy="invgauss(mu / lam, scale=lam)")
def inverse_gaussian(xp: Namespace, mu: Array, lam: Array) -> Law:
    """f = √(lam / (2π·t³))·exp(−lam·(t − mu)² / (2·mu²·t))"""
    return laws.InverseGaussianLaw(xp, xp.log(mu), xp.log(lam))


@declare(SHAPE, SCALE, bugs="dinv.weib", log_concave=True, scipy="invweibull(beta, scale=lam)")
def inverse_weibull(xp: Namespace, beta: Array, lam: Array) -> Law:
    """F = exp(−(lam/t)^beta)"""
    return Inverse(laws.WeibullLaw(xp, beta, -xp.log(lam)))


@declare(RATE, Kind(power=-2), bugs="dlin.fr")
def linear_failure_rate(xp: Namespace, alpha: Array, beta: Array) -> Law:
    """H = alpha·t + beta·t²/2"""
    return laws.LinearFailureRateLaw(xp, xp.log(alpha), xp.log(beta))


@declare(SHAPE, RATE, bugs="dlogistic.exp")
def logistic_exponential(xp: Namespace, alpha: Array, lam: Array) -> Law:
    """S = 1 / (1 + (exp(lam·t) − 1)^alpha)"""
    return laws.LogisticExponentialLaw(xp, alpha, xp.log(lam))


@declare(
    LOG_SCALE,
    SHAPE,
    Kind(domain=REAL, spread=1.5),
    source="Prentice's form, as in flexsurv and lifelines.",
    scipy="gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))",
)
def generalized_gamma(xp: Namespace, mu: Array, sigma: Array, q: Array) -> Law:
    """log t = mu + sigma·log(q²·G) / q, with G ~ gamma(1/q², 1)"""
    return laws.GeneralizedGammaLaw(xp, mu, sigma, q)


BUILT_IN = tuple(REGISTER)

_NOT_OFFERED = {
    "dweib": "Use weibull, with shape = v and scale = lambda^(-1/v).",
    "dweib3": "Use threshold(weibull), with threshold = x0, shape = v and scale = lambda^(-1/v).",
    "dlnorm": "Use lognormal, with sigma = 1/sqrt(tau).",
    "dggamma": (
        "For dggamma(r, m, beta), use generalized_gamma, with mu = log(r)/beta - log(m), "
        "sigma = 1/(beta*sqrt(r)) and q = 1/sqrt(r)."
    ),
    "dgumbel": "It lives on the whole line. Fit inverse_weibull to exp(x) instead.",
    "dlogweib": "It lives on the whole line. It models a log lifetime: fit exp(x) instead.",
}


def spelling(name: str) -> str:
    """A name without letter case or separators, which is how names are compared."""
    return re.sub(r"[\s._-]", "", name).lower()


def family(name: str | Family) -> Family:
    """The family of this name, or of this OpenBUGS name."""
    if isinstance(name, Family):
        return name
    wanted = spelling(str(name))
    for known in REGISTER.values():
        if wanted in (spelling(known.name), spelling(known.bugs or known.name)):
            return known
    if wanted in _NOT_OFFERED:
        raise InputError(f"BUGS's {name} is not offered in that form. {_NOT_OFFERED[wanted]}")
    raise unknown("family", name, REGISTER)


def families() -> list[str]:
    """The names of all families, your own included.

    Returns
    -------
    list of str
        The built-in names, and then those from `define_family`. `lb.family` takes each.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.families()[:3]
    ['lomax', 'extended_lomax', 'compound_rayleigh']
    """
    return list(REGISTER)
