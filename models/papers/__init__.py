"""Each paper's model, in a file of its own.

A function returns the `pm.Model`, by default on the paper's own data, for `lb.sample` or to extend.
A dict states the same model for `lb.fit(data, **lb.papers.LOMAX)`, which needs no PyMC.

Examples
--------
>>> import lifebayes as lb
>>> print(lb.papers.LOMAX["priors"]["alpha"])
Gamma(350, 100)
>>> [variable.name for variable in lb.papers.lomax_model().free_RVs]
['alpha', 'lam']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lifebayes.models.priors import Gamma, Jeffreys, Uniform

if TYPE_CHECKING:
    from lifebayes.models.papers.burr_x import burr_x_model
    from lifebayes.models.papers.compound_rayleigh import compound_rayleigh_model
    from lifebayes.models.papers.extended_lomax import extended_lomax_model
    from lifebayes.models.papers.lomax import lomax_model
    from lifebayes.models.papers.modi_weibull import modi_weibull_model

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


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.{name.removesuffix('_model')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
