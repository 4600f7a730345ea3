"""Maximum likelihood from the papers' formulas and SciPy, with none of our own code.

It checks our values, and it recomputes a paper's figures in the way that the paper got them.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import optimize, special, stats

Array = Any
Function = Callable[[Array], float]
_Z = special.ndtri(0.975)


@dataclass(frozen=True)
class Formulas:
    """A family's parameters, and its reliability and density as functions of (t, *parameters)."""

    names: tuple[str, ...]
    sf: Callable[..., Array]
    pdf: Callable[..., Array]

    def hazard(self, t: Array, *at: Array) -> Array:
        return self.pdf(t, *at) / self.sf(t, *at)

    def loglik(self, x: Array) -> Function:
        return lambda at: np.log(self.pdf(x, *at)).sum()


def _modi_sf(t: Array, c: float, p: Array, sigma: Array) -> Array:
    u = np.exp(-((t / sigma) ** p))
    return c * u / (1 + c - u)


def _modi_pdf(t: Array, c: float, p: Array, sigma: Array) -> Array:
    z = (t / sigma) ** p
    return c * (1 + c) * p * z / t * np.exp(-z) / (1 + c - np.exp(-z)) ** 2


FAMILIES = {
    "lomax": Formulas(
        ("alpha", "lam"),
        lambda t, a, k: (1 + k * t) ** -a,
        lambda t, a, k: a * k * (1 + k * t) ** (-a - 1),
    ),
    "extended_lomax": Formulas(
        ("alpha", "lam"),
        lambda t, a, k: a / ((1 + t) ** k - 1 + a),
        lambda t, a, k: a * k * (1 + t) ** (k - 1) / ((1 + t) ** k - 1 + a) ** 2,
    ),
    "compound_rayleigh": Formulas(
        ("alpha", "beta", "lam"),
        lambda t, a, b, k: (1 + b * t**k) ** -a,
        lambda t, a, b, k: a * b * k * t ** (k - 1) * (1 + b * t**k) ** (-a - 1),
    ),
    "modi_weibull": Formulas(  # with the paper's α = 0.1 and β = 1
        ("p", "sigma"), lambda t, *at: _modi_sf(t, 0.1, *at), lambda t, *at: _modi_pdf(t, 0.1, *at)
    ),
    "weibull": Formulas(
        ("shape", "scale"),
        lambda t, k, s: np.exp(-((t / s) ** k)),
        lambda t, k, s: k / s * (t / s) ** (k - 1) * np.exp(-((t / s) ** k)),
    ),
    "gamma": Formulas(
        ("shape", "rate"),
        lambda t, k, r: special.gammaincc(k, r * t),
        lambda t, k, r: r**k * t ** (k - 1) * np.exp(-r * t) / special.gamma(k),
    ),
    "exponentiated_exponential": Formulas(
        ("shape", "rate"),
        lambda t, k, r: 1 - (1 - np.exp(-r * t)) ** k,
        lambda t, k, r: k * r * np.exp(-r * t) * (1 - np.exp(-r * t)) ** (k - 1),
    ),
    "modi_exponential": Formulas(
        ("alpha", "beta", "rate"),
        lambda t, a, b, r: _modi_sf(t, a**b, 1, 1 / r),
        lambda t, a, b, r: _modi_pdf(t, a**b, 1, 1 / r),
    ),
    "exponential": Formulas(
        ("rate",), lambda t, r: np.exp(-r * t), lambda t, r: r * np.exp(-r * t)
    ),
}


def maximise(f: Function, start: Sequence[float]) -> Array:
    """Over positive parameters."""
    settings = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    found = optimize.minimize(
        lambda z: -f(np.exp(z)), np.log(start), method="Nelder-Mead", options=settings
    )
    return np.exp(found.x)


def curvature(f: Function, at: Array) -> Array:
    """Minus the Hessian, by central differences that are extrapolated to a step of 0."""

    def differences(h: Array) -> Array:
        sums = [
            [f(at + a + b) - f(at + a - b) - f(at - a + b) + f(at - a - b) for a in np.diag(h)]
            for b in np.diag(h)
        ]
        return -np.array(sums) / (4 * np.outer(h, h))

    return (4 * differences(1e-3 * at) - differences(2e-3 * at)) / 3


def forward_curvature(f: Function, at: Array) -> Array:
    """The same by coarse forward differences, of 0.0001 times the parameter or 1 if that is more."""
    h = 1e-4 * np.maximum(at, 1)
    sums = [[f(at + a + b) - f(at + a) - f(at + b) + f(at) for a in np.diag(h)] for b in np.diag(h)]
    return -np.array(sums) / np.outer(h, h)


def errors(
    family: Formulas,
    x: Array,
    at: Array,
    information: Callable[..., Array] = curvature,
    z: float = _Z,
) -> dict[str, float]:
    """The estimates `at`, with their covariances, standard errors and Wald limits."""
    cov, found = np.linalg.inv(information(family.loglik(x), at)), dict[str, float]()
    for i, name in enumerate(family.names):
        se = np.sqrt(cov[i, i])
        found |= {f"MLE of {name}": at[i], f"SE of {name}": se}
        found[f"Wald lower of {name}"] = max(at[i] - z * se, 0)
        found[f"Wald upper of {name}"] = at[i] + z * se
        for j, other in enumerate(family.names):
            found[f"covariance of {name} and {other}"] = cov[i, j]
    return found


def ks(
    family: Formulas, x: Array, at: Array, sides: Sequence[int] = (0, 1), exact: bool = True
) -> dict[str, float]:
    """The test, from the gaps to the bottom (0) and the top (1) of each step of the empirical CDF."""
    n, cdf = len(x), 1 - family.sf(np.sort(x), *at)
    d = max(np.abs(cdf - (np.arange(n) + side) / n).max() for side in sides)
    found = {"KS D": d, "KS p, asymptotic": special.kolmogorov(d * n**0.5)}
    return found | ({"KS p, exact": stats.kstwo.sf(d, n)} if exact else {})


def criteria(loglik: float, k: int, n: int) -> dict[str, float]:
    """The log-likelihood, and the information criteria of `k` parameters and `n` units."""
    penalties = {"AIC": 2, "BIC": np.log(n), "AICc": 2 * n / (n - k - 1)}
    penalties["HQIC"] = 2 * np.log(np.log(n))
    found = {name: k * penalty - 2 * loglik for name, penalty in penalties.items()}
    return found | {"log-likelihood": loglik, "-log L": -loglik}


def at_time(family: Formulas, t: float, at: Array, of: str = "MLE") -> dict[str, float]:
    """The reliability and the hazard."""
    return {f"{of} of R({t:g})": family.sf(t, *at), f"{of} of h({t:g})": family.hazard(t, *at)}


def description(x: Array) -> dict[str, float]:
    """The descriptive statistics."""
    ranks = zip(("min", "q1", "median", "q3", "max"), np.quantile(x, np.arange(5) / 4), strict=True)
    found = dict(ranks) | {"mean": x.mean(), "sd": x.std(ddof=1)}
    found |= {"skewness": stats.skew(x, bias=False), "skewness_moment": stats.skew(x)}
    found["kurtosis_moment"] = stats.kurtosis(x)
    return {f"{name} of the data": value for name, value in found.items()}


def everything(family: Formulas, x: Array, start: Sequence[float]) -> dict[str, float]:
    """What a paper prints about its data and its maximum likelihood fit."""
    at = maximise(loglik := family.loglik(x), start)
    scores = criteria(loglik(at), len(at), len(x)) | ks(family, x, at)
    return description(x) | errors(family, x, at) | scores


def tierney_kadane(log_posterior: Function, g: Function, start: Sequence[float]) -> float:
    """The approximate posterior mean of g."""

    def log_integral(f: Function) -> float:
        at = maximise(f, start)
        return f(at) - np.log(np.linalg.det(curvature(f, at))) / 2

    weighted = log_integral(lambda at: log_posterior(at) + np.log(g(at)))
    return np.exp(weighted - log_integral(log_posterior))


def as_printed(
    figures: Callable[[Array], Mapping[str, float]], printed: Sequence[str]
) -> dict[str, tuple[float, tuple[float, float]]]:
    """Each figure at some printed estimates, and its range over all that round to them."""
    centre = np.array(printed, float)
    half = np.array([10.0 ** int(Decimal(text).as_tuple().exponent) / 2 for text in printed])
    shifts = itertools.product((0, -1, -0.6, -0.3, 0.3, 0.6, 1), repeat=len(printed))
    found = [figures(centre + half * shift) for shift in shifts]
    return {
        name: (value, (min(f[name] for f in found), max(f[name] for f in found)))
        for name, value in found[0].items()
    }
