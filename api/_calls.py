"""The calls that give a `Fit`. Here it gains figures and a report, which `results/` cannot import."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lifebayes.core.cores import using_cores
from lifebayes.core.errors import AnalysisWarning
from lifebayes.core.public import inner
from lifebayes.data.reading.checks.histories import description, find_histories
from lifebayes.distributions.family import Family
from lifebayes.fitting.options import FitOptions
from lifebayes.fitting.pipeline import run
from lifebayes.inference.settings import Starts
from lifebayes.models.specification import Covariates
from lifebayes.models.specify import specify
from lifebayes.results.diagnostics.advice import advice
from lifebayes.results.fit import BayesianFit
from lifebayes.results.forecast import Forecast

if TYPE_CHECKING:
    from lifebayes.reports.figures.fit_plots import FitPlots


class Fit(BayesianFit):
    """A Bayesian fit, as `fit`, `sample`, `from_draws` and `load` return it."""

    @property
    def plot(self) -> FitPlots:
        """Figures, such as `fit.plot.trace()`. Each is a Matplotlib figure."""
        from lifebayes.reports.figures.fit_plots import FitPlots

        return FitPlots(self)

    def forecast(
        self, horizon: float, *, mode: str | None = None, seed: int | None = None
    ) -> Forecast:
        """The further failures among the running units, if each runs for `horizon` more.

        With a `mode`, only the failures by that mode are counted. It warns if the rows seem to be
        spells or repairs of fewer units, since it takes each row for a unit.
        """
        expected = super().forecast(horizon, mode=mode, seed=seed)
        if histories := find_histories(self.data):
            warnings.warn(description(histories), AnalysisWarning, stacklevel=2)
        return expected

    def report(
        self,
        out: str | os.PathLike[str],
        *,
        at: ArrayLike = (),
        covariates: Covariates = None,
        forecast: float | None = None,
    ) -> Path:
        """Write report.html, results.json, figures and tables into the folder `out`.

        `at` are times at which to give the reliability, `covariates` are the conditions of use in
        a regression, and `forecast` is a horizon. Returns the path of the report. That of your
        own model has life figures only if it has lifetimes, and you say which unit where they differ.
        """
        from lifebayes.reports.html.fit_report import report_on

        return report_on(self, out, at, covariates, forecast)


def fit(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    method: str | None = None,
    formula: str | None = None,
    group: str | None = None,
    vary: Mapping[str, str] | None = None,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    thin: int = 1,
    initvals: Starts = None,
    target_accept: float | None = None,
    check: bool = True,
    progress: bool | None = None,
    cores: int | None = None,
) -> Fit:
    """Find the posterior of a lifetime model.

    Each reason for doubt is raised as an `AnalysisWarning` and kept in `fit.warnings`.

    Parameters
    ----------
    data
        `Lifetimes`, or an array, Series, DataFrame or file that `read` understands.
    family
        A name from `families()`, or an expression such as "cure(weibull)".
    priors
        A prior from `lb.priors` for any parameter. The others get weak defaults.
    fixed
        Parameters to hold at given values.
    method
        "nuts", "metropolis", "quadrature" (up to three free parameters) or "importance". By default
        NUTS, or quadrature from 5,000 distinct rows; and another if that one fails its check.
        Most family expressions of over three parameters get importance sampling.
    formula
        Covariates that stretch time, such as "voltage + arrhenius(temp)". A temperature is in the
        unit that its header names, or else in °C; or write arrhenius(temp, unit='K').
    group
        A column of batches or sites whose time scales are partially pooled.
    vary
        A formula for any other parameter to follow, such as {"shape": "vendor"}.
    seed
        Makes the fit repeatable. By default one is drawn, and kept in `fit.settings`.
    chains
        By default 4, or one for each start in `initvals`.
    draws
        The draws kept per chain, after thinning: 2,000 for NUTS and importance sampling, 5,000 for
        Metropolis and 1,000 for quadrature, whose own results do not depend on them.
    tune
        The burn-in per chain: 600 for NUTS and 2,000 for Metropolis.
    thin
        Keep every `thin`-th step.
    initvals
        A dict of starting values, or a list with one for each chain.
    target_accept
        For NUTS. By default it is raised, and the chains run again, for as long as they diverge.
    check
        Whether to hold the result against a second method.
    progress
        Whether to show a progress bar. By default, in a terminal or a notebook.
    cores
        The most cores to use at once. By default all that the process may use. The results do not
        depend on it.
    """
    spec = specify(data, family, priors, fixed, formula, group, vary)
    options = FitOptions(
        method=method,
        check=check,
        progress=progress,
        seed=seed,
        chains=chains,
        draws=draws,
        tune=tune,
        thin=thin,
        initvals=initvals,
        target_accept=target_accept,
    )
    with using_cores(cores):
        found = Fit(*run(spec, options))
        posterior = inner(found).found
        found.warnings += advice(
            spec, posterior.target.parameters.values(posterior.located[1].z[0])
        )
    return _announced(found)


def sample(
    model: Any,
    *,
    method: str | None = None,
    lifetimes: str | None = None,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    thin: int = 1,
    initvals: Any = None,
    target_accept: float | None = None,
    check: bool = True,
    progress: bool | None = None,
    cores: int | None = None,
) -> Fit:
    """Find the posterior of any PyMC model, as it is now, and check it.

    The arguments are those of `fit`, and a start may be an array. Life figures describe the variable
    that `observe` made; if there are several, `lifetimes` names one.
    """
    from lifebayes.fitting.pymc_pipeline import sample_model

    options = FitOptions(
        method=method,
        check=check,
        progress=progress,
        seed=seed,
        chains=chains,
        draws=draws,
        tune=tune,
        thin=thin,
        initvals=initvals,
        target_accept=target_accept,
    )
    with using_cores(cores):
        return _announced(Fit(*sample_model(model, lifetimes, options)))


def from_draws(
    model: Any,
    idata: Any,
    *,
    lifetimes: str | None = None,
    seed: int | None = None,
    check: bool = True,
    cores: int | None = None,
) -> Fit:
    """The fit of a PyMC model from the draws of any sampler, checked against that model.

    `idata` has each free variable in its posterior. `seed` is for the check and for predictions.
    `cores` is as for `fit`.
    """
    from lifebayes.fitting.pymc_pipeline import adopt_draws

    with using_cores(cores):
        return _announced(Fit(*adopt_draws(model, idata, lifetimes, seed, check)))


def _announced(found: Fit) -> Fit:
    for message in found.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return found


def load(path: str | os.PathLike[str], model: Any = None) -> Fit:
    """The fit that `Fit.save` wrote. One of your own PyMC model needs that `model`."""
    from lifebayes.results.storage.netcdf import restore

    return Fit(*restore(path, model))
