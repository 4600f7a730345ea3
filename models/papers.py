"""Each paper's model, with its priors.

A model is a dict of the arguments `family`, `priors` and `fixed`, so that it also serves
`lb.fit(data, **lb.papers.LOMAX)`. Each function returns the `pm.Model`, by default on the paper's
own data.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lifebayes.data import datasets
from lifebayes.models.builder import build_model
from lifebayes.models.priors import Gamma, Jeffreys, Uniform

if TYPE_CHECKING:
    import pymc as pm

__all__ = [
    "BURR_X",
    "COMPOUND_RAYLEIGH",
    "EXTENDED_LOMAX",
    "LOMAX",
    "MODI_WEIBULL",
    "burr_x_model",
    "compound_rayleigh_model",
    "extended_lomax_model",
    "lomax_model",
    "modi_weibull_model",
]

_VAGUE = Gamma(0.001, 0.001)

# The paper omits its hyperparameters. These are recovered from its posterior means and sds.
LOMAX: dict[str, Any] = {
    "family": "lomax",
    "priors": {"alpha": Gamma(350, 100), "lam": Gamma(108, 1000)},
}
EXTENDED_LOMAX: dict[str, Any] = {
    "family": "extended_lomax",
    "priors": {"alpha": Uniform(0, 30), "lam": _VAGUE},
}
COMPOUND_RAYLEIGH: dict[str, Any] = {
    "family": "compound_rayleigh",
    "priors": {"alpha": _VAGUE, "beta": Uniform(0, 5), "lam": _VAGUE},
}
MODI_WEIBULL: dict[str, Any] = {
    "family": "modi_weibull",
    "priors": {"p": Gamma(0.0001, 0.0001), "sigma": Gamma(0.0001, 0.0001)},
    "fixed": {"alpha": 0.1, "beta": 1},
}
BURR_X: dict[str, Any] = {"family": "burr_x", "priors": {"shape": Jeffreys()}, "fixed": {"rate": 1}}


def _build(model: dict[str, Any], data: Any, own: str) -> pm.Model:
    return build_model(datasets.load(own) if data is None else data, **model)


def lomax_model(data: Any = None) -> pm.Model:
    """The Lomax under gamma priors, on the repair times."""
    return _build(LOMAX, data, "repair_times")


def extended_lomax_model(data: Any = None) -> pm.Model:
    """The extended Lomax under a uniform and a vague gamma prior, on the repair times."""
    return _build(EXTENDED_LOMAX, data, "repair_times")


def compound_rayleigh_model(data: Any = None) -> pm.Model:
    """The generalized compound Rayleigh, on the bladder cancer remission times."""
    return _build(COMPOUND_RAYLEIGH, data, "bladder_remission")


def modi_weibull_model(data: Any = None) -> pm.Model:
    """The Modi-Weibull with α = 0.1 and β = 1, on the guinea pig survival times."""
    return _build(MODI_WEIBULL, data, "guinea_pigs")


def burr_x_model(data: Any, prior: Any = None) -> pm.Model:
    """The one-parameter Burr X, by default under the prior 1/λ. The paper has no real data."""
    return build_model(data, **(BURR_X if prior is None else BURR_X | {"priors": {"shape": prior}}))
