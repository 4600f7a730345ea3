"""Generators: each makes a family from a base, whose CDF is G.

The base is a name, an expression or a family of your own. Its parameters come first and keep their
names. If one of the generator's names is taken, they all get its name in front: `transmuted_lam`.
"""

from lifebayes.distributions.family import Family
from lifebayes.distributions.operators.expressions import apply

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
    """The exponentiated family: F = G^power.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `power` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.exponentiated("weibull").parameters
    ('shape', 'scale', 'power')
    """
    return apply("exponentiated", base)


def marshall_olkin(base: str | Family) -> Family:
    """The Marshall-Olkin family: F = G / (G + tilt·(1 − G)).

    The odds of failure are divided by `tilt`.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `tilt` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.marshall_olkin("weibull").parameters
    ('shape', 'scale', 'tilt')
    """
    return apply("marshall_olkin", base)


def modi(base: str | Family) -> Family:
    """The Modi family: F = (1 + c)·G / (c + G), with c = alpha^beta.

    Only c is identified, so a fit holds `beta` at 1 unless you fix one of the two.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `alpha` and `beta` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.modi("weibull").parameters
    ('shape', 'scale', 'alpha', 'beta')
    """
    return apply("modi", base)


def kumaraswamy(base: str | Family) -> Family:
    """The Kumaraswamy-G family: F = 1 − (1 − G^a)^b.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `a` and `b` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.kumaraswamy("weibull").parameters
    ('shape', 'scale', 'a', 'b')
    """
    return apply("kumaraswamy", base)


def beta_g(base: str | Family) -> Family:
    """The beta-G family: F is the beta(a, b) CDF of G.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `a` and `b` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.beta_g("weibull").parameters
    ('shape', 'scale', 'a', 'b')
    """
    return apply("beta_g", base)


def gamma_g(base: str | Family) -> Family:
    """The gamma-G family: F is the gamma(a, 1) CDF of −log(1 − G).

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `a` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.gamma_g("weibull").parameters
    ('shape', 'scale', 'a')
    """
    return apply("gamma_g", base)


def topp_leone(base: str | Family) -> Family:
    """The Topp-Leone-G family: F = (G·(2 − G))^a.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `a` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.topp_leone("weibull").parameters
    ('shape', 'scale', 'a')
    """
    return apply("topp_leone", base)


def transmuted(base: str | Family) -> Family:
    """The transmuted family: F = (1 + lam)·G − lam·G².

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `lam`, between −1 and 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.transmuted("weibull").parameters
    ('shape', 'scale', 'lam')
    """
    return apply("transmuted", base)


def alpha_power(base: str | Family) -> Family:
    """The alpha-power family: F = (alpha^G − 1) / (alpha − 1), which is G at alpha = 1.

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, and then `alpha` (positive).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.alpha_power("weibull").parameters
    ('shape', 'scale', 'alpha')
    """
    return apply("alpha_power", base)


def inverse(base: str | Family) -> Family:
    """The inverse family: 1 / T follows the base, so that F(t) = 1 − G(1/t).

    Parameters
    ----------
    base : str or Family
        A name, an expression or a family of your own, whose CDF is G.

    Returns
    -------
    Family
        With the base's parameters, which are those of 1 / T: a scale is then per time.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.generators.inverse("weibull").parameters
    ('shape', 'scale')
    """
    return apply("inverse", base)
