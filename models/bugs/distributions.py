"""The distributions of BUGS, in its own parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.basic import logccdf
from pytensor.tensor.random.op import RandomVariable

from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.catalogue import families, spelling
from lifebayes.distributions.family import Family
from lifebayes.distributions.operators.expressions import family
from lifebayes.models.bugs.syntax import refusal

RULES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "real": ("finite", np.isfinite),
    "positive": ("above 0", lambda x: (x > 0) & np.isfinite(x)),
    "weight": ("0 or more", lambda x: (x >= 0) & np.isfinite(x)),
    "chance": ("from 0 to 1", lambda x: (x >= 0) & (x <= 1)),
    "count": ("a whole number, 0 or more", lambda x: (x >= 0) & (x == np.floor(x))),
}
_ADVICE = {
    "dinterval": "It is JAGS's. Write C(lower, upper) after the lifetime's own distribution.",
    "dweibull": "Use dweib(v, lambda), for which S = exp(−lambda·t^v).",
    "dlognormal": "Use dlnorm(mu, tau), where tau is the precision.",
}
_SPELLINGS = {"ddirch": "ddirich", "dbinom": "dbin"}


@dataclass(frozen=True)
class BugsDistribution:
    """`make` gives a PyMC `dist` from the parameters, and passes its keywords on."""

    parameters: str
    """Each as name:rule, with [] after the name for each of its dimensions."""
    make: Callable[..., Array]
    support: Callable[..., tuple[Any, Any]] = lambda *_: (-np.inf, np.inf)
    discrete: bool = False
    vector: bool = False
    lifetime: bool = False
    """Whether `make` gives one of our families."""
    is_likelihood: bool = False
    """Whether its argument is itself the log density."""
    prior: Callable[..., Array] | None = None
    """PyMC's own class, where it starts a chain better: a vague gamma has its median at 1e-299."""
    note: str | None = None

    @property
    def signature(self) -> list[tuple[str, int, str]]:
        """The name, the number of dimensions and the rule of each parameter."""
        pairs = (text.split(":") for text in self.parameters.split())
        return [(name.rstrip("[]"), name.count("["), rule) for name, rule in pairs]


def _positive(*_: Any) -> tuple[float, float]:
    return 0.0, np.inf


def _unit(*_: Any) -> tuple[float, float]:
    return 0.0, 1.0


def _ours(name: str, *parameters: Array, **keywords: Any) -> Array:
    return family(name).pymc.dist(*parameters, **keywords)


def _lifetime(found: Family, **traits: Any) -> BugsDistribution:
    kinds = inner(found).kinds
    rules = " ".join(f"{name}:{'positive' if k.positive else 'real'}" for name, k in kinds.items())
    return BugsDistribution(rules, found.pymc.dist, _positive, lifetime=True, **traits)


def _shares(p: Array) -> Array:
    return p / p.sum(-1, keepdims=True)


def _categorical(p: Array, **keywords: Any) -> Array:
    """A category 0 that never occurs makes the others count from 1."""
    padded = pt.concatenate([pt.zeros_like(p[..., :1]), _shares(p)], axis=-1)
    return pm.Categorical.dist(p=padded, **keywords)


class _LogWeibullRV(RandomVariable):
    name, signature, dtype = "log_weibull", "(),()->()", "floatX"
    _print_name = ("LogWeibull", "\\operatorname{LogWeibull}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, mu: Array, sigma: Array, size: Any) -> Array:
        return -rng.gumbel(-mu, sigma, size)


class _LogWeibull(Continuous):
    """S = exp(−exp((x − mu) / sigma)), on the whole line."""

    rv_op = _LogWeibullRV()

    @classmethod
    def dist(cls, mu: Array, sigma: Array, **keywords: Any) -> Array:
        return super().dist([mu, sigma], **keywords)

    def support_point(rv: Array, size: Array, mu: Array, sigma: Array) -> Array:
        return mu + 0 * sigma if rv_size_is_none(size) else pt.full(size, mu)

    def logp(x: Array, mu: Array, sigma: Array) -> Array:
        z = (x - mu) / sigma
        return check_parameters(z - pt.exp(z) - pt.log(sigma), sigma > 0, msg="sigma > 0")

    def logccdf(x: Array, mu: Array, sigma: Array) -> Array:
        return check_parameters(-pt.exp((x - mu) / sigma), sigma > 0, msg="sigma > 0")

    def logcdf(x: Array, mu: Array, sigma: Array) -> Array:
        return check_parameters(pt.log1mexp(-pt.exp((x - mu) / sigma)), sigma > 0, msg="sigma > 0")

    def icdf(p: Array, mu: Array, sigma: Array) -> Array:
        return mu + sigma * pt.log(-pt.log1p(-p))


_COMMON = {
    "dnorm": BugsDistribution(
        "mu:real tau:positive", lambda m, t, **k: pm.Normal.dist(m, tau=t, **k)
    ),
    "dt": BugsDistribution(
        "mu:real tau:positive k:positive", lambda m, t, n, **k: pm.StudentT.dist(n, m, lam=t, **k)
    ),
    "dlogis": BugsDistribution(
        "mu:real tau:positive", lambda m, t, **k: pm.Logistic.dist(m, 1 / t, **k)
    ),
    "ddexp": BugsDistribution(
        "mu:real tau:positive", lambda m, t, **k: pm.Laplace.dist(m, 1 / t, **k)
    ),
    "dgumbel": BugsDistribution(
        "alpha:real tau:positive", lambda a, t, **k: pm.Gumbel.dist(a, 1 / t, **k)
    ),
    "dlog.weib": BugsDistribution("mu:real sigma:positive", _LogWeibull.dist),
    "dflat": BugsDistribution("", pm.Flat.dist),
    "dloglik": BugsDistribution("lambda:real", pm.Flat.dist, is_likelihood=True),
    "dunif": BugsDistribution("a:real b:real", pm.Uniform.dist, lambda a, b: (a, b)),
    "dbeta": BugsDistribution("a:positive b:positive", pm.Beta.dist, _unit),
    "dpar": BugsDistribution("alpha:positive c:positive", pm.Pareto.dist, lambda _, c: (c, np.inf)),
    "dchisqr": BugsDistribution(
        "k:positive",
        lambda n, **k: _ours("gamma", n / 2, 0.5, **k),
        _positive,
        prior=lambda n, **k: pm.Gamma.dist(n / 2, 0.5, **k),
    ),
    "dweib": BugsDistribution(
        "v:positive lambda:positive",
        lambda v, rate, **k: _ours("weibull", v, pt.exp(-pt.log(rate) / v), **k),
        _positive,
        lifetime=True,
    ),
    "dweib3": BugsDistribution(
        "v:positive lambda:positive x0:positive",
        lambda v, rate, x0, **k: _ours("threshold(weibull)", x0, v, pt.exp(-pt.log(rate) / v), **k),
        _positive,
        lifetime=True,
    ),
    "dggamma": BugsDistribution(
        "r:positive mu:positive beta:positive",
        lambda r, m, b, **k: _ours(
            "generalized_gamma", pt.log(r) / b - pt.log(m), r**-0.5 / b, r**-0.5, **k
        ),
        _positive,
        lifetime=True,
    ),
    "dlnorm": BugsDistribution(
        "mu:real tau:positive",
        lambda m, t, **k: _ours("lognormal", m, t**-0.5, **k),
        _positive,
        lifetime=True,
    ),
    "dbern": BugsDistribution("p:chance", pm.Bernoulli.dist, _unit, discrete=True),
    "dbin": BugsDistribution(
        "p:chance n:count",
        lambda p, n, **k: pm.Binomial.dist(n, p, **k),
        lambda _, n: (0.0, n),
        discrete=True,
    ),
    "dpois": BugsDistribution("lambda:weight", pm.Poisson.dist, _positive, discrete=True),
    "dnegbin": BugsDistribution(
        "p:chance r:positive",
        lambda p, r, **k: pm.NegativeBinomial.dist(p=p, n=r, **k),
        _positive,
        discrete=True,
    ),
    "dcat": BugsDistribution(
        "p[]:weight", _categorical, lambda p: (1.0, p.shape[-1]), discrete=True
    ),
    "dmulti": BugsDistribution(
        "p[]:weight N:count",
        lambda p, n, **k: pm.Multinomial.dist(n, _shares(p), **k),
        _positive,
        discrete=True,
        vector=True,
    ),
    "ddirich": BugsDistribution("alpha[]:positive", pm.Dirichlet.dist, _unit, vector=True),
    "dmnorm": BugsDistribution(
        "mu[]:real T[][]:real", lambda m, t, **k: pm.MvNormal.dist(m, tau=t, **k), vector=True
    ),
}


def distribution(name: str, line: int) -> BugsDistribution:
    """By its BUGS name. A family that BUGS lacks goes by its own name after a d, as in dlomax."""
    if found := _COMMON.get(_SPELLINGS.get(name, name)):
        return found
    ours = [family(known) for known in families()]
    for one in ours:
        if name == one.bugs:
            return _lifetime(one, prior={"dgamma": pm.Gamma.dist}.get(name))
        if (
            not one.bugs
            and spelling(name) == f"d{spelling(one.name)}"
            and spelling(name) not in _ADVICE
        ):
            note = f"{name}({', '.join(one.parameters)}) is read as {one.name}: {one.formula}."
            return _lifetime(one, note=note)
    names = [*_COMMON, *(one.bugs for one in ours if one.bugs)]
    close = "".join(f"Did you mean {n}? " for n in get_close_matches(name, names, n=1))
    advice = _ADVICE.get(spelling(name), f"{close}Choose from: {', '.join(sorted(names))}.")
    raise refusal(line, f"the distribution {name} is not offered. {advice}")


def log_mass(dist: Array, lower: Array | None, upper: Array | None, discrete: bool) -> Array:
    """The log probability from `lower` to `upper`, both included. None is an open end."""
    if lower is None:
        return pt.zeros(()) if upper is None else pm.logcdf(dist, upper, warn_rvs=False)
    lower = lower - 1 if discrete else lower
    if upper is None:
        return logccdf(dist, lower, warn_rvs=False)
    below, above = (pm.logcdf(dist, end, warn_rvs=False) for end in (lower, upper))
    after, beyond = (logccdf(dist, end, warn_rvs=False) for end in (lower, upper))
    early = below < after  # subtract in the nearer tail
    larger, smaller = pt.switch(early, above, after), pt.switch(early, below, beyond)
    return larger + pt.log1mexp(smaller - larger)
