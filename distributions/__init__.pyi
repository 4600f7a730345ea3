"""The families as PyMC distributions, declared for editors and type checkers.

It is written from the catalogue, by running tests/distributions/test_declarations.py.
"""

from typing import Any

from pymc.distributions.continuous import PositiveContinuous

class Lomax(PositiveContinuous):
    """The Lomax lifetime distribution, with support t ≥ 0.

        S = (1 + lam·t)^−alpha

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. Its unit is 1 / time.

    References
    ----------
    Lomax (1954). It is also called Pareto type II.
    As in SciPy's ``lomax(alpha, scale=1 / lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.Lomax
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...

class ExtendedLomax(PositiveContinuous):
    """The ExtendedLomax lifetime distribution, with support t ≥ 0.

        S = alpha / ((1 + t)^lam − 1 + alpha)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. It has no unit.

    References
    ----------
    Shrestha and Kumar, "Bayesian Analysis of Extended Lomax Distribution".

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ExtendedLomax
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...

class CompoundRayleigh(PositiveContinuous):
    """The CompoundRayleigh lifetime distribution, with support t ≥ 0.

        S = (1 + beta·t^lam)^−alpha

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    beta : tensor_like of float
        beta > 0. Its unit is 1 / time^lam.
    lam : tensor_like of float
        lam > 0. It has no unit.

    References
    ----------
    As in SciPy's ``burr12(lam, alpha, 0, beta ** (-1 / lam))``.
    As in OpenBUGS's ``dgen.cpd.rayleigh(alpha, beta, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.CompoundRayleigh
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, lam: Any, **kwargs: Any) -> Any: ...

class ModiWeibull(PositiveContinuous):
    """The ModiWeibull lifetime distribution, with support t ≥ 0.

        S = c·u / (1 + c − u), with c = alpha^beta and u = exp(−(t/sigma)^p)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    beta : tensor_like of float
        beta > 0. It has no unit.
    p : tensor_like of float
        p > 0. It has no unit.
    sigma : tensor_like of float
        sigma > 0. Its unit is time.

    References
    ----------
    Kumawat and Nagar (2025), "On Bayesian Estimation for Modified-Weibull Distribution". Only
    alpha^beta is identified, so fix one of the two.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ModiWeibull
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, p=1.5, sigma=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(
        cls, name: str, alpha: Any, beta: Any, p: Any, sigma: Any, **kwargs: Any
    ) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, p: Any, sigma: Any, **kwargs: Any) -> Any: ...

class BurrX(PositiveContinuous):
    """The BurrX lifetime distribution, with support t ≥ 0.

        F = (1 − exp(−(rate·t)²))^shape

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    shape : tensor_like of float
        shape > 0. It has no unit.
    rate : tensor_like of float
        rate > 0. Its unit is 1 / time.

    References
    ----------
    Burr's type X, or the exponentiated Rayleigh, with a rate.
    As in SciPy's ``exponweib(shape, 2, scale=1 / rate)``.
    As in OpenBUGS's ``dburrX(shape, rate)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.BurrX
    >>> with pm.Model():
    ...     shape = pm.LogNormal("shape")
    ...     lives = Life("lives", shape=shape, rate=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, shape: Any, rate: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, shape: Any, rate: Any, **kwargs: Any) -> Any: ...

class Weibull(PositiveContinuous):
    """The Weibull lifetime distribution, with support t ≥ 0.

        S = exp(−(t/scale)^shape)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    shape : tensor_like of float
        shape > 0. It has no unit.
    scale : tensor_like of float
        scale > 0. Its unit is time.

    References
    ----------
    As in SciPy's ``weibull_min(shape, scale=scale)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.Weibull
    >>> with pm.Model():
    ...     shape = pm.LogNormal("shape")
    ...     lives = Life("lives", shape=shape, scale=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, shape: Any, scale: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, shape: Any, scale: Any, **kwargs: Any) -> Any: ...

class Exponential(PositiveContinuous):
    """The Exponential lifetime distribution, with support t ≥ 0.

        S = exp(−rate·t)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    rate : tensor_like of float
        rate > 0. Its unit is 1 / time.

    References
    ----------
    As in SciPy's ``expon(scale=1 / rate)``.
    As in OpenBUGS's ``dexp(rate)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.Exponential
    >>> with pm.Model():
    ...     rate = pm.LogNormal("rate")
    ...     lives = Life("lives", rate=rate, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, rate: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, rate: Any, **kwargs: Any) -> Any: ...

class Gamma(PositiveContinuous):
    """The Gamma lifetime distribution, with support t ≥ 0.

        f ∝ t^(shape − 1)·exp(−rate·t)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    shape : tensor_like of float
        shape > 0. It has no unit.
    rate : tensor_like of float
        rate > 0. Its unit is 1 / time.

    References
    ----------
    As in SciPy's ``gamma(shape, scale=1 / rate)``.
    As in OpenBUGS's ``dgamma(shape, rate)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.Gamma
    >>> with pm.Model():
    ...     shape = pm.LogNormal("shape")
    ...     lives = Life("lives", shape=shape, rate=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, shape: Any, rate: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, shape: Any, rate: Any, **kwargs: Any) -> Any: ...

class LogNormal(PositiveContinuous):
    """The LogNormal lifetime distribution, with support t ≥ 0.

        F = Φ((log t − mu) / sigma)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    mu : tensor_like of float
        Any real number. It is the log of a time.
    sigma : tensor_like of float
        sigma > 0. It has no unit.

    References
    ----------
    As in SciPy's ``lognorm(sigma, scale=np.exp(mu))``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.LogNormal
    >>> with pm.Model():
    ...     mu = pm.Normal("mu")
    ...     lives = Life("lives", mu=mu, sigma=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, mu: Any, sigma: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, mu: Any, sigma: Any, **kwargs: Any) -> Any: ...

class LogLogistic(PositiveContinuous):
    """The LogLogistic lifetime distribution, with support t ≥ 0.

        S = 1 / (1 + (t/scale)^shape)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    shape : tensor_like of float
        shape > 0. It has no unit.
    scale : tensor_like of float
        scale > 0. Its unit is time.

    References
    ----------
    As in SciPy's ``fisk(shape, scale=scale)``.
    As in OpenBUGS's ``dlog.logis(shape, scale)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.LogLogistic
    >>> with pm.Model():
    ...     shape = pm.LogNormal("shape")
    ...     lives = Life("lives", shape=shape, scale=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, shape: Any, scale: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, shape: Any, scale: Any, **kwargs: Any) -> Any: ...

class ExponentiatedExponential(PositiveContinuous):
    """The ExponentiatedExponential lifetime distribution, with support t ≥ 0.

        F = (1 − exp(−rate·t))^shape

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    shape : tensor_like of float
        shape > 0. It has no unit.
    rate : tensor_like of float
        rate > 0. Its unit is 1 / time.

    References
    ----------
    As in SciPy's ``exponweib(shape, 1, scale=1 / rate)``.
    As in OpenBUGS's ``dgen.exp(shape, rate)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ExponentiatedExponential
    >>> with pm.Model():
    ...     shape = pm.LogNormal("shape")
    ...     lives = Life("lives", shape=shape, rate=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, shape: Any, rate: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, shape: Any, rate: Any, **kwargs: Any) -> Any: ...

class ModiExponential(PositiveContinuous):
    """The ModiExponential lifetime distribution, with support t ≥ 0.

        S = c·u / (1 + c − u), with c = alpha^beta and u = exp(−t/sigma)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    beta : tensor_like of float
        beta > 0. It has no unit.
    sigma : tensor_like of float
        sigma > 0. Its unit is time.

    References
    ----------
    Kumawat and Nagar (2025), "On Bayesian Estimation for Modified-Weibull Distribution". Only
    alpha^beta is identified, so fix one of the two.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ModiExponential
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, sigma=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, sigma: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, sigma: Any, **kwargs: Any) -> Any: ...

class BurrXII(PositiveContinuous):
    """The BurrXII lifetime distribution, with support t ≥ 0.

        S = (1 + t^beta)^−alpha

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    beta : tensor_like of float
        beta > 0. It has no unit.

    References
    ----------
    As in SciPy's ``burr12(beta, alpha)``.
    As in OpenBUGS's ``dburrXII(alpha, beta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.BurrXII
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...

class ExponentialPower(PositiveContinuous):
    """The ExponentialPower lifetime distribution, with support t ≥ 0.

        H = exp((lam·t)^alpha) − 1

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. Its unit is 1 / time.

    References
    ----------
    As in SciPy's ``exponpow(alpha, scale=1 / lam)``.
    As in OpenBUGS's ``dexp.power(alpha, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ExponentialPower
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...

class ExponentiatedWeibull(PositiveContinuous):
    """The ExponentiatedWeibull lifetime distribution, with support t ≥ 0.

        F = (1 − exp(−t^alpha))^theta

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    theta : tensor_like of float
        theta > 0. It has no unit.

    References
    ----------
    As in SciPy's ``exponweib(theta, alpha)``.
    As in OpenBUGS's ``dexp.weib(alpha, theta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ExponentiatedWeibull
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, theta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, theta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, theta: Any, **kwargs: Any) -> Any: ...

class ExtendedExponential(PositiveContinuous):
    """The ExtendedExponential lifetime distribution, with support t ≥ 0.

        S = alpha / (exp(lam·t) − 1 + alpha)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. Its unit is 1 / time.

    References
    ----------
    As in OpenBUGS's ``dext.exp(alpha, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ExtendedExponential
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...

class ExtendedWeibull(PositiveContinuous):
    """The ExtendedWeibull lifetime distribution, with support t ≥ 0.

        S = lam / (exp(t^alpha) − 1 + lam)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. It has no unit.

    References
    ----------
    As in OpenBUGS's ``dext.weib(alpha, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ExtendedWeibull
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...

class FlexibleWeibull(PositiveContinuous):
    """The FlexibleWeibull lifetime distribution, with support t ≥ 0.

        H = exp(alpha·t − beta/t)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. Its unit is 1 / time.
    beta : tensor_like of float
        beta > 0. Its unit is time.

    References
    ----------
    As in OpenBUGS's ``dflex.weib(alpha, beta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.FlexibleWeibull
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...

class BirnbaumSaunders(PositiveContinuous):
    """The BirnbaumSaunders lifetime distribution, with support t ≥ 0.

        F = Φ((√(t/beta) − √(beta/t)) / alpha)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    beta : tensor_like of float
        beta > 0. Its unit is time.

    References
    ----------
    As in SciPy's ``fatiguelife(alpha, scale=beta)``.
    As in OpenBUGS's ``dbs(alpha, beta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.BirnbaumSaunders
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...

class ModifiedWeibull(PositiveContinuous):
    """The ModifiedWeibull lifetime distribution, with support t ≥ 0.

        H = alpha·t^beta·exp(lam·t)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. Its unit is 1 / time^beta.
    beta : tensor_like of float
        beta > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. Its unit is 1 / time.

    References
    ----------
    As in OpenBUGS's ``dweib.modified(alpha, beta, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.ModifiedWeibull
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, lam: Any, **kwargs: Any) -> Any: ...

class GeneralizedPowerWeibull(PositiveContinuous):
    """The GeneralizedPowerWeibull lifetime distribution, with support t ≥ 0.

        H = (1 + t^alpha)^theta − 1

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    theta : tensor_like of float
        theta > 0. It has no unit.

    References
    ----------
    As in OpenBUGS's ``dgp.weib(alpha, theta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.GeneralizedPowerWeibull
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, theta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, theta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, theta: Any, **kwargs: Any) -> Any: ...

class Gompertz(PositiveContinuous):
    """The Gompertz lifetime distribution, with support t ≥ 0.

        H = (theta/alpha)·(exp(alpha·t) − 1)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. Its unit is 1 / time.
    theta : tensor_like of float
        theta > 0. Its unit is 1 / time.

    References
    ----------
    As in SciPy's ``gompertz(theta / alpha, scale=1 / alpha)``.
    As in OpenBUGS's ``dgpz(alpha, theta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.Gompertz
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, theta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, theta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, theta: Any, **kwargs: Any) -> Any: ...

class InverseGaussian(PositiveContinuous):
    """The InverseGaussian lifetime distribution, with support t ≥ 0.

        f = √(lam / (2π·t³))·exp(−lam·(t − mu)² / (2·mu²·t))

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    mu : tensor_like of float
        mu > 0. Its unit is time.
    lam : tensor_like of float
        lam > 0. Its unit is time.

    References
    ----------
    As in SciPy's ``invgauss(mu / lam, scale=lam)``.
    As in OpenBUGS's ``dinv.gauss(mu, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.InverseGaussian
    >>> with pm.Model():
    ...     mu = pm.LogNormal("mu")
    ...     lives = Life("lives", mu=mu, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, mu: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, mu: Any, lam: Any, **kwargs: Any) -> Any: ...

class InverseWeibull(PositiveContinuous):
    """The InverseWeibull lifetime distribution, with support t ≥ 0.

        F = exp(−(lam/t)^beta)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    beta : tensor_like of float
        beta > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. Its unit is time.

    References
    ----------
    As in SciPy's ``invweibull(beta, scale=lam)``.
    As in OpenBUGS's ``dinv.weib(beta, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.InverseWeibull
    >>> with pm.Model():
    ...     beta = pm.LogNormal("beta")
    ...     lives = Life("lives", beta=beta, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, beta: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, beta: Any, lam: Any, **kwargs: Any) -> Any: ...

class LinearFailureRate(PositiveContinuous):
    """The LinearFailureRate lifetime distribution, with support t ≥ 0.

        H = alpha·t + beta·t²/2

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. Its unit is 1 / time.
    beta : tensor_like of float
        beta > 0. Its unit is 1 / time^2.

    References
    ----------
    As in OpenBUGS's ``dlin.fr(alpha, beta)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.LinearFailureRate
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, beta=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Any: ...

class LogisticExponential(PositiveContinuous):
    """The LogisticExponential lifetime distribution, with support t ≥ 0.

        S = 1 / (1 + (exp(lam·t) − 1)^alpha)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    alpha : tensor_like of float
        alpha > 0. It has no unit.
    lam : tensor_like of float
        lam > 0. Its unit is 1 / time.

    References
    ----------
    As in OpenBUGS's ``dlogistic.exp(alpha, lam)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.LogisticExponential
    >>> with pm.Model():
    ...     alpha = pm.LogNormal("alpha")
    ...     lives = Life("lives", alpha=alpha, lam=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, alpha: Any, lam: Any, **kwargs: Any) -> Any: ...

class GeneralizedGamma(PositiveContinuous):
    """The GeneralizedGamma lifetime distribution, with support t ≥ 0.

        log t = mu + sigma·log(q²·G) / q, with G ~ gamma(1/q², 1)

    Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.

    Parameters
    ----------
    mu : tensor_like of float
        Any real number. It is the log of a time.
    sigma : tensor_like of float
        sigma > 0. It has no unit.
    q : tensor_like of float
        Any real number. It has no unit.

    References
    ----------
    Prentice's form, as in flexsurv and lifelines.
    As in SciPy's ``gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> Life = lb.distributions.GeneralizedGamma
    >>> with pm.Model():
    ...     mu = pm.Normal("mu")
    ...     lives = Life("lives", mu=mu, sigma=1.5, q=1.5, observed=[0.5, 1.3, 4.0])
    """

    def __new__(cls, name: str, mu: Any, sigma: Any, q: Any, **kwargs: Any) -> Any: ...
    @classmethod
    def dist(cls, mu: Any, sigma: Any, q: Any, **kwargs: Any) -> Any: ...
