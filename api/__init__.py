"""Bayesian lifetime analysis on PyMC, with every answer checked by a second method.

Start with `read` and `fit`. Each name is imported on first use, so that importing lifebayes takes no
time.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# To add a public name, give it a line in one of the two tables below, and an import here for editors
# and type checkers. To them, `x as x` marks a name as exported. A test holds the two together.
if TYPE_CHECKING:
    from lifebayes import distributions as distributions
    from lifebayes import reports as reports
    from lifebayes import studies
    from lifebayes._calls import Fit as Fit
    from lifebayes._calls import fit as fit
    from lifebayes._calls import from_draws as from_draws
    from lifebayes._calls import load as load
    from lifebayes._calls import sample as sample
    from lifebayes._dossier import dossier as dossier
    from lifebayes.core.errors import AnalysisWarning as AnalysisWarning
    from lifebayes.core.errors import InputError as InputError
    from lifebayes.core.errors import NoEstimateError as NoEstimateError
    from lifebayes.data import datasets as datasets
    from lifebayes.data.lifetimes import Lifetimes as Lifetimes
    from lifebayes.data.nonparametric import aalen_johansen as aalen_johansen
    from lifebayes.data.nonparametric import kaplan_meier as kaplan_meier
    from lifebayes.data.nonparametric import scaled_ttt as scaled_ttt
    from lifebayes.data.nonparametric import turnbull as turnbull
    from lifebayes.data.reading import read as read
    from lifebayes.distributions import generators as generators
    from lifebayes.distributions.catalogue import families as families
    from lifebayes.distributions.custom.define import define_family as define_family
    from lifebayes.distributions.distribution import Distribution as Distribution
    from lifebayes.distributions.family import Family as Family
    from lifebayes.distributions.operators.expressions import competing as competing
    from lifebayes.distributions.operators.expressions import cure as cure
    from lifebayes.distributions.operators.expressions import doa as doa
    from lifebayes.distributions.operators.expressions import family as family
    from lifebayes.distributions.operators.expressions import mixture as mixture
    from lifebayes.distributions.operators.expressions import threshold as threshold
    from lifebayes.inference.checks.verdict import Check as Check
    from lifebayes.models import papers as papers
    from lifebayes.models import priors as priors
    from lifebayes.models.bugs.reader import read_bugs as read_bugs
    from lifebayes.models.pymc.builder import build_model as build_model
    from lifebayes.models.pymc.observe import observe as observe
    from lifebayes.results import losses as losses
    from lifebayes.results.comparison.ranking import compare as compare
    from lifebayes.results.estimators.distance import estimate as estimate
    from lifebayes.results.estimators.lindley import lindley as lindley
    from lifebayes.results.estimators.mle import MLE as MLE
    from lifebayes.results.estimators.mle import mle as mle
    from lifebayes.results.estimators.tierney_kadane import tierney_kadane as tierney_kadane
    from lifebayes.results.forecast import Forecast as Forecast
    from lifebayes.results.quantity import Quantity as Quantity

    study = studies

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
"""Each public module, with its place in the package."""

_HOMES = {
    "AnalysisWarning": "core.errors",
    "Check": "inference.checks.verdict",
    "Distribution": "distributions.distribution",
    "Family": "distributions.family",
    "Fit": "_calls",
    "Forecast": "results.forecast",
    "InputError": "core.errors",
    "Lifetimes": "data.lifetimes",
    "MLE": "results.estimators.mle",
    "NoEstimateError": "core.errors",
    "Quantity": "results.quantity",
    "aalen_johansen": "data.nonparametric",
    "build_model": "models.pymc.builder",
    "compare": "results.comparison.ranking",
    "competing": "distributions.operators.expressions",
    "cure": "distributions.operators.expressions",
    "define_family": "distributions.custom.define",
    "doa": "distributions.operators.expressions",
    "dossier": "_dossier",
    "estimate": "results.estimators.distance",
    "families": "distributions.catalogue",
    "family": "distributions.operators.expressions",
    "fit": "_calls",
    "from_draws": "_calls",
    "kaplan_meier": "data.nonparametric",
    "lindley": "results.estimators.lindley",
    "load": "_calls",
    "mixture": "distributions.operators.expressions",
    "mle": "results.estimators.mle",
    "observe": "models.pymc.observe",
    "read": "data.reading",
    "read_bugs": "models.bugs.reader",
    "sample": "_calls",
    "scaled_ttt": "data.nonparametric",
    "threshold": "distributions.operators.expressions",
    "tierney_kadane": "results.estimators.tierney_kadane",
    "turnbull": "data.nonparametric",
}
"""Each public class and function, with the module that defines it."""

if not TYPE_CHECKING:  # an editor cannot read a computed list, and goes by the imports
    __all__ = sorted([*_MODULES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"lifebayes.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"lifebayes.{_HOMES[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("lifebayes")
    raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_MODULES, *_HOMES])
