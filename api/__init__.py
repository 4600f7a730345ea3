"""Bayesian lifetime analysis on PyMC, with every answer checked by a second method.

Each name is imported on first use, so that importing lifebayes takes no time.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifebayes import distributions, reports
    from lifebayes import studies as study
    from lifebayes._calls import Fit, fit, from_draws, load, sample
    from lifebayes._dossier import dossier
    from lifebayes.core.errors import AnalysisWarning, InputError, NoEstimateError
    from lifebayes.data import datasets
    from lifebayes.data.lifetimes import Lifetimes
    from lifebayes.data.nonparametric import aalen_johansen, kaplan_meier, scaled_ttt, turnbull
    from lifebayes.data.reading import read
    from lifebayes.distributions import generators
    from lifebayes.distributions.catalogue import families
    from lifebayes.distributions.custom.define import define_family
    from lifebayes.distributions.operators.expressions import (
        competing,
        cure,
        doa,
        family,
        mixture,
        threshold,
    )
    from lifebayes.models import papers, priors
    from lifebayes.models.bugs.reader import read_bugs
    from lifebayes.models.pymc.builder import build_model
    from lifebayes.models.pymc.observe import observe
    from lifebayes.results import losses
    from lifebayes.results.comparison.ranking import compare
    from lifebayes.results.estimators.distance import estimate
    from lifebayes.results.estimators.lindley import lindley
    from lifebayes.results.estimators.mle import mle
    from lifebayes.results.estimators.tierney_kadane import tierney_kadane

__all__ = [
    "AnalysisWarning",
    "Fit",
    "InputError",
    "Lifetimes",
    "NoEstimateError",
    "aalen_johansen",
    "build_model",
    "compare",
    "competing",
    "cure",
    "datasets",
    "define_family",
    "distributions",
    "doa",
    "dossier",
    "estimate",
    "families",
    "family",
    "fit",
    "from_draws",
    "generators",
    "kaplan_meier",
    "lindley",
    "load",
    "losses",
    "mixture",
    "mle",
    "observe",
    "papers",
    "priors",
    "read",
    "read_bugs",
    "reports",
    "sample",
    "scaled_ttt",
    "study",
    "threshold",
    "tierney_kadane",
    "turnbull",
]

_MODULES = {
    "datasets": "data.datasets",
    "distributions": "distributions",
    "generators": "distributions.generators",
    "losses": "results.losses",
    "papers": "models.papers",
    "priors": "models.priors",
    "reports": "reports",
    "study": "studies",
}
_NAMES = {
    "_calls": ("Fit", "fit", "from_draws", "load", "sample"),
    "core.errors": ("AnalysisWarning", "InputError", "NoEstimateError"),
    "data.lifetimes": ("Lifetimes",),
    "data.reading": ("read",),
    "models.bugs.reader": ("read_bugs",),
    "distributions.catalogue": ("families",),
    "distributions.operators.expressions": (
        "competing",
        "cure",
        "doa",
        "family",
        "mixture",
        "threshold",
    ),
    "distributions.custom.define": ("define_family",),
    "results.comparison.ranking": ("compare",),
    "results.estimators.mle": ("mle",),
    "results.estimators.distance": ("estimate",),
    "results.estimators.lindley": ("lindley",),
    "_dossier": ("dossier",),
    "data.nonparametric": ("aalen_johansen", "kaplan_meier", "scaled_ttt", "turnbull"),
    "results.estimators.tierney_kadane": ("tierney_kadane",),
    "models.pymc.observe": ("observe",),
    "models.pymc.builder": ("build_model",),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"lifebayes.{_MODULES[name]}")
    for module, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f"lifebayes.{module}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("lifebayes")
    raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
