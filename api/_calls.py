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
    """A Bayesian fit, as `fit`, `sample`, `from_draws` and `load` return it.

    Ask it for life figures (`quantile`, `reliability`, `hazard`, `mean_life`, `remaining_life`), for
    parameters (`summary`, `derived`, `estimate`) and for predictions (`forecast`, `replicates`).
    `plot` draws figures, `report` writes a page, and `save` keeps it.

    Attributes
    ----------
    check : Check
        The verdict of a second method.
    warnings : list of str
        Reasons for doubt, each with a remedy. Read them before quoting a figure.
    data, family, priors, fixed
        What was fitted, with the default priors written out.
    method, settings
        How the posterior was found, with the seed that repeats it.
    log_marginal_likelihood : float
        The evidence for the model and its priors.
    quadrature_error : float
        The estimated relative error of any integration.
    idata : xarray.DataTree
        The draws, for ArviZ.
    plot
        Figures, such as `fit.plot.probability()`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
    >>> fit.check.verdict, fit.warnings
    ('agrees', [])
    >>> round(fit.reliability(8000).median, 2)
    0.76
    """

    @property
    def plot(self) -> FitPlots:
        """Figures, such as `fit.plot.trace()`. Each is a Matplotlib figure."""
        from lifebayes.reports.figures.fit_plots import FitPlots

        return FitPlots(self)

    def forecast(
        self, horizon: float, *, mode: str | None = None, seed: int | None = None
    ) -> Forecast:
        """The further failures among the running units, if each runs for `horizon` more.

        It warns if the rows seem to be spells or repairs of fewer units, since it takes each row for
        a unit.

        Parameters
        ----------
        horizon
            The further time that each unit runs from its own age, in the data's unit.
        mode
            Count only the failures by this mode.
        seed
            For the simulation. By default it follows from the fit's own seed.

        Returns
        -------
        Forecast
            Quote its `estimate` and `interval()`.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
        >>> round(fit.forecast(2000).estimate)
        4
        """
        expected = super().forecast(horizon, mode=mode, seed=seed)
        histories = find_histories(self.data)
        if histories:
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

        The report of your own PyMC model has life figures only if the model has lifetimes, and you
        say which unit where they differ.

        Parameters
        ----------
        out
            The folder. It is made if need be.
        at
            Times at which to give the reliability.
        covariates
            The conditions of use in a regression, such as {"temp": 130}.
        forecast
            A horizon within which to count the further failures.

        Returns
        -------
        Path
            That of report.html.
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

    Returns
    -------
    Fit
        The checked posterior, which gives life figures, forecasts, plots and a report.

    Raises
    ------
    InputError
        For bad input, with the remedy.
    NoEstimateError
        If the posterior would be improper, or would only echo the default priors.

    Examples
    --------
    The B10 life of 70 fans, of which 58 are still running, with its 95% interval:

    >>> import lifebayes as lb
    >>> fans = lb.datasets.load("generator_fans")
    >>> fit = lb.fit(fans, "weibull", method="quadrature", seed=1)
    >>> b10 = fit.quantile(0.1)
    >>> [round(hours, -2) for hours in (b10.median, *b10.eti)]
    [3200.0, 1400.0, 5900.0]

    With what is known of the shape from experience:

    >>> known = {"shape": "between 1.5 and 3, 90%"}
    >>> fit = lb.fit(fans, "weibull", known, method="quadrature", seed=1)
    >>> round(fit.quantile(0.1).median, -2)
    3900.0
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
        checked = run(spec, options)
        _, peaks = checked.posterior.located
        at_peak = checked.posterior.target.parameters.values(peaks.z[0])
        checked.warnings.extend(advice(spec, at_peak))
    return _announced(Fit(*checked))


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

    A smooth model of moderate size takes the steps of any fit. Any other is sampled by PyMC itself.
    Each reason for doubt is raised as an `AnalysisWarning` and kept in `fit.warnings`.

    Parameters
    ----------
    model
        A `pm.Model`. Life figures describe the variable in it that `observe` made.
    method
        "nuts", "metropolis", "quadrature" (up to three free parameters) or "importance". By default
        NUTS, and another if that fails its check.
    lifetimes
        The name of the variable that life figures describe, if there are several.
    seed
        Makes the fit repeatable. By default one is drawn, and kept in `fit.settings`.
    chains, draws, tune, thin
        The number of chains; and for each, the draws kept, the burn-in, and every which step is
        kept. The defaults are those of `fit`.
    initvals
        A dict of starting values, or a list with one for each chain. A start may be an array, in
        which NaN leaves an element out.
    target_accept
        For NUTS. A higher one takes smaller steps.
    check
        Whether to hold the result against a second method.
    progress
        Whether to show a progress bar.
    cores
        The most cores to use at once. By default all that the process may use.

    Returns
    -------
    Fit
        The checked posterior. Later changes to the model do not reach it.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     rate = pm.Gamma("rate", 2, 1)
    ...     t = lb.observe("t", lb.distributions.Exponential.dist(rate), [0.2, 0.3, 0.5])
    >>> fit = lb.sample(model, method="quadrature", seed=1)
    >>> round(fit.estimate("rate"), 3)
    2.5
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

    Parameters
    ----------
    model
        The `pm.Model` that was sampled, with the same data.
    idata
        What `pm.sample` returns, or any tree that has each free variable in its posterior.
    lifetimes
        The name of the variable that life figures describe, if there are several.
    seed
        For the check and for predictions.
    check
        Whether to hold the draws against a second method.
    cores
        The most cores to use at once. By default all that the process may use.

    Returns
    -------
    Fit
        Its `method` is "draws". Its `check` says whether they are those of the model's posterior.
    """
    from lifebayes.fitting.pymc_pipeline import adopt_draws

    with using_cores(cores):
        return _announced(Fit(*adopt_draws(model, idata, lifetimes, seed, check)))


def _announced(fit: Fit) -> Fit:
    """Raise its warnings, at the line of the user's call."""
    for message in fit.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return fit


def load(path: str | os.PathLike[str], model: Any = None) -> Fit:
    """The fit that `Fit.save` wrote, in this release or an earlier one.

    A saved fit holds no code. So for a family of your own, first call `define_family` again.

    Parameters
    ----------
    path
        The netCDF file.
    model
        For a fit by `sample` or `from_draws`, the same PyMC model, built again.

    Returns
    -------
    Fit
        With the draws, the check and the warnings that were saved.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
    >>> fit.save("fans.nc")
    >>> round(lb.load("fans.nc").quantile(0.1).median, -2)
    3200.0
    """
    from lifebayes.results.storage.netcdf import restore

    return Fit(*restore(path, model))
