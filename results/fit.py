"""`BayesianFit`: a Bayesian fit, whichever method made it."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import whole
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.checks.priors import SWAYED, Sway
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.settings import Settings
from lifebayes.models.priors import Prior
from lifebayes.models.specification import Covariates
from lifebayes.models.values import Function, Values
from lifebayes.results.comparison.loo import LOO, leave_one_out
from lifebayes.results.forecast import Forecast, Mode, by_step, forecast, running_units
from lifebayes.results.functions import by_name
from lifebayes.results.life import LifeFigures
from lifebayes.results.quantity import Displayed, Element, Quantity
from lifebayes.results.requests import Request
from lifebayes.results.simulation.order_statistics import order_statistics
from lifebayes.results.simulation.replicates import replicates
from lifebayes.results.storage.coda import write_coda
from lifebayes.results.summaries import as_table, summarise
from lifebayes.results.weibayes_bounds import bounds_sentence

if TYPE_CHECKING:
    import xarray as xr

    from lifebayes.core.tables import Table

Of = str | Quantity | Sequence[str | Quantity] | None
MAX_PERIODS = 240
"""Twenty years of months."""
_MAX_REPLICATED = 20_000_000
"""So many simulated lives are held in memory at once."""
_CERTAIN = 1 - 1e-9
"""A sum of weights above this is 1 but for rounding."""


class BayesianFit(LifeFigures[ComputedPosterior, Quantity], Displayed):
    """A Bayesian fit. `lifebayes.Fit` adds figures and a report to it."""

    check: Check
    """The verdict of a second method."""
    warnings: list[str]
    """Reasons for doubt, each with a remedy."""

    def __init__(
        self, fitted: Fitted[ComputedPosterior], check: Check, warnings: list[str]
    ) -> None:
        self._inner = fitted
        self._spec, self._posterior = fitted
        self.check = check
        self.warnings = warnings

    # How it was made

    @property
    def method(self) -> str:
        """One of "nuts", "metropolis", "quadrature" and "importance"; or "draws", from `from_draws`."""
        return self._posterior.method

    @property
    def settings(self) -> Settings:
        """The chains, draws, tune, thin and seed that were used."""
        return self._posterior.settings

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter, defaults included."""
        return self._spec.parameters.priors

    @property
    def quadrature_error(self) -> float:
        """The estimated relative error of the integration, or NaN if there is none."""
        return self._posterior.quadrature_error

    @property
    def _headline(self) -> str:  # type: ignore[override]
        if self._spec.observed.missing:
            return f"Bayesian fit of a PyMC model by {self._posterior.title}."
        title = f"Bayesian fit of {self.family.name} by {self._posterior.title} to {self.data}."
        reported = self._spec.parameters.reported
        bounds = bounds_sentence(self._spec, list(reported), list(reported.values()))
        return f"{title} {bounds}".strip()

    # Parameters, and functions of them

    def summary(
        self, level: float = 0.95, *, full: bool = False, by_chain: bool = False, of: Of = None
    ) -> Table:
        """A row per parameter: mean, sd, median, equal-tailed and HPD intervals, and diagnostics.

        Parameters
        ----------
        level
            The probability of the intervals.
        full
            Add the mode, quartiles, skewness and excess kurtosis; and for chains the minimum,
            maximum and naive standard error (sd/√draws). `mcse` is the time-series standard error.
        by_chain
            Give a row for each chain and parameter.
        of
            Summarise these derived quantities, or parameters by name, instead.

        Returns
        -------
        DataFrame
            The priors, the check's verdict and any warnings are shown under it, and are in
            `attrs["notes"]`.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
        >>> fit.summary().loc["shape", ["eti_lower", "median", "eti_upper"]].round(1).tolist()
        [0.6, 1.0, 1.6]
        """
        elements = None if of is None else chosen(self, of)
        doubts = [self.check.sentence, *self.warnings]
        rows, notes = summarise(self._inner, doubts, elements, level, full, by_chain)
        return as_table(rows, notes, self._spec.parameters.aliases)

    def derived(self, quantity: str | Callable[..., Array]) -> Quantity:
        """The posterior of a parameter, or of a function of the parameters.

        Parameters
        ----------
        quantity
            A parameter's name; or a function whose arguments are named as parameters are, such as
            `lambda alpha, lam: alpha * lam`. It gets arrays, so write it with NumPy.

        Returns
        -------
        Quantity
            Its median, intervals and other statistics.

        Examples
        --------
        The probability that the failure rate falls with age:

        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
        >>> round(fit.derived("shape").probability_below(1), 1)
        0.5
        """
        arrays = self._spec.parameters.arrays
        if isinstance(quantity, str) and quantity in arrays:
            shape, elements = arrays[quantity]
            return self._answer(Request(list(elements), list(elements.values()), shape))
        function, label = by_name(self._spec.target, quantity)
        return self._answer(Request([label], [function]))

    def estimate(self, quantity: str | Callable[..., Array] | Quantity, loss: Any = None) -> float:
        """The Bayes estimate of a parameter or a derived quantity.

        Parameters
        ----------
        quantity
            What `derived` takes, or a `Quantity` such as `fit.quantile(0.1)`.
        loss
            One of `lb.losses`, or your own function loss(estimate, value). By default the squared
            error, whose estimate is the mean.

        Returns
        -------
        float
            The value of least expected loss.

        Raises
        ------
        NoEstimateError
            If the expectation that the loss needs does not exist.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
        >>> round(fit.estimate("shape", lb.losses.Linex(c=1)), 1)
        1.0
        """
        if not isinstance(quantity, Quantity):
            quantity = self.derived(quantity)
        return quantity.estimate(loss)

    def group_effects(self) -> Quantity:
        """For each group of a fit with `group=`, its life as a multiple of a typical group's.

        Returns
        -------
        Quantity
            An element for each group, in the order of its `labels`.
        """
        groups = self._spec.groups
        if groups is None:
            raise InputError(self._spec.observed.why_no_groups)
        functions = [partial(_life_multiple, number) for number in range(len(groups.labels))]
        return self._answer(Request(groups.labels, functions, (len(functions),)))

    def _answer(self, request: Request) -> Quantity:
        elements = [
            Element(
                label,
                find=partial(self._for_figures.marginal, function, share=request.is_probability),
                draws=partial(self._posterior.at_draws, function),
                swayed=partial(self._is_swayed, function),
            )
            for label, function in zip(request.labels, request.functions, strict=True)
        ]
        return Quantity(
            elements,
            request.shape,
            infinite=lambda: [self._chance_infinite(tail) for tail in request.tails] or [0.0],
            extrapolated=request.extrapolated,
            headline=partial(bounds_sentence, self._spec, request.labels, request.functions),
        )

    @property
    def _for_figures(self) -> ComputedPosterior:
        """A Weibayes bound is exact, so its one parameter is integrated, whatever else was run."""
        if self._spec.is_weibayes:
            return self._posterior.exact or self._posterior
        return self._posterior

    def _chance_infinite(self, tail: Function) -> float:
        """The probability that a figure is infinite, which it is where its `tail` is at most 1."""
        can_be_infinite = self._posterior.lowest(tail) <= 1
        chance = self._posterior.share_up_to(tail, 1) if can_be_infinite else 0.0
        return 1.0 if chance > _CERTAIN else chance

    def _points(self) -> Values:
        return self._posterior.values

    @cached_property
    def _sway(self) -> Sway:
        return Sway(self._posterior)

    def _is_swayed(self, function: Function) -> bool:
        return not self._spec.target.traits.unchecked and self._sway.of(function) > SWAYED

    # Scores

    @property
    def log_marginal_likelihood(self) -> float:
        """By quadrature or importance sampling. NaN if neither can serve, or the prior lacks its constant."""
        return self._posterior.log_evidence if self._spec.target.traits.has_evidence else math.nan

    def loo(self) -> LOO:
        """Leave-one-out cross-validation over all units, censored or not.

        Returns
        -------
        LOO
            The score `elpd`, with its standard error `se`. `lb.compare` ranks models by it.
        """
        return self._loo

    @cached_property
    def _loo(self) -> LOO:
        return leave_one_out(self._posterior, self._spec.rows)

    # Predictions

    def forecast(
        self, horizon: float, *, mode: str | None = None, seed: int | None = None
    ) -> Forecast:
        """The further failures among the running units. See `lifebayes.Fit.forecast`."""
        values = self._posterior.values
        rng = self._posterior.rng(seed)
        counted = None if mode is None else Mode(str(mode), int(self._mode_numbers(str(mode))))
        return forecast(self._spec.target, values, running_units(self._spec), horizon, rng, counted)

    def returns(self, periods: int = 6, level: float = 0.95, *, seed: int | None = None) -> Table:
        """For a Nevada chart, the returns in each coming calendar period, of units shipped so far.

        Parameters
        ----------
        periods
            How many of the chart's periods to look ahead; at most 240.
        level
            The probability of the intervals.
        seed
            For the simulation. By default it follows from the fit's own seed.

        Returns
        -------
        DataFrame
            A row for each period, with the `mean`, `lower` and `upper` of its returns and of their
            running total. It has medians too if rare outcomes decide the means.
        """
        calendar = self.data.periods
        if calendar is None:
            raise InputError("These data are not from a Nevada chart. Use forecast(horizon).")
        if whole("periods", periods) > MAX_PERIODS:
            raise InputError(
                f"periods is {periods}, but the limit is {MAX_PERIODS}. Ask for fewer."
            )
        values = self._posterior.values
        rng = self._posterior.rng(seed)
        horizon = periods * calendar.length
        running = running_units(self._spec)
        ahead = forecast(self._spec.target, values, running, horizon, rng, steps=periods)
        return by_step(ahead, calendar.following(periods), level)

    def replicates(self, n: int = 100, *, seed: int | None = None) -> list[Lifetimes]:
        """Posterior predictive data sets, watched as the data were.

        Parameters
        ----------
        n
            The number of data sets.
        seed
            For the simulation. By default it follows from the fit's own seed.

        Returns
        -------
        list of Lifetimes
            Their `notes` say what had to be assumed of how the units were watched.
        """
        if whole("n", n) * self.data.units > _MAX_REPLICATED:
            raise InputError(
                f"{n:,} replicates of {self.data.units:,} units are more than "
                f"{_MAX_REPLICATED:,} lives. Ask for fewer."
            )
        return replicates(self._spec, self._posterior, n, self._posterior.rng(seed))

    def order_statistics(
        self,
        ranks: ArrayLike,
        n: int | None = None,
        covariates: Covariates = None,
        *,
        seed: int | None = None,
    ) -> Quantity:
        """The times of the first, second or any later failure among `n` new units.

        Parameters
        ----------
        ranks
            One rank or an array of them, from 1 for the first failure to `n` for the last.
        n
            The number of new units. By default as many as the data have.
        covariates
            For a regression, one value for each covariate.
        seed
            For the simulation. By default it follows from the fit's own seed.

        Returns
        -------
        Quantity
            Shaped like `ranks`. It holds both the uncertainty of the parameters and the chance in
            each unit's life.
        """
        n = self.data.units if n is None else whole("n", n)
        return order_statistics(self._inner, ranks, n, covariates, seed)

    # For other programs

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws, the data and the log-likelihood, for ArviZ and for `build_model`'s model.

        Quadrature gives independent draws. For many units the log-likelihood is at some of the
        draws, and beyond 20,000 it is left out: use `loo`. `to_arviz` has more groups.
        """
        from lifebayes.results.storage.datatree import to_datatree

        return to_datatree(self._inner)

    def to_arviz(self, *, draws: int | None = None, seed: int | None = None) -> xr.DataTree:
        """`idata`, with the groups prior, log_prior, prior_predictive and posterior_predictive.

        Predictive draws are whole lives. What rests on an improper prior is not drawn. It warns of
        any check of ArviZ's that would misread censored data.

        Parameters
        ----------
        draws
            Thin each chain to at most so many. By default they are thinned only for many units.
        seed
            For the simulation. By default it follows from the fit's own seed.

        Returns
        -------
        xarray.DataTree
            Every group, all at the same draws.
        """
        from lifebayes.results.storage.datatree import to_arviz

        tree, cautions = to_arviz(self._inner, draws, seed)
        for caution in cautions:
            warnings.warn(caution, AnalysisWarning, stacklevel=2)
        return tree

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that `lb.load` restores, in later releases too, and that ArviZ opens.

        Parameters
        ----------
        path
            The file, such as "fit.nc". One that exists is replaced only once the new one is whole.
        """
        from lifebayes.results.storage.netcdf import save

        save(self._inner, self.check, self.warnings, path)

    def to_coda(self, folder: str | os.PathLike[str]) -> Path:
        """Write CODAindex.txt and CODAchain1.txt, CODAchain2.txt, ... for R's coda package.

        Parameters
        ----------
        folder
            Where to write them. It is made if need be.

        Returns
        -------
        Path
            The folder.
        """
        return write_coda(self._posterior, folder)


def chosen(fit: BayesianFit, of: Of) -> list[Element]:
    """The elements of some quantities or named parameters; by default of all free parameters."""
    if of is None:
        of = inner(fit).spec.parameters.shown
    items: Sequence[Any] = of if isinstance(of, list | tuple) else [of]
    if not items:
        raise InputError("of is empty. Name a parameter or a quantity, or leave it out.")
    quantities = [item if isinstance(item, Quantity) else fit.derived(item) for item in items]
    return [element for quantity in quantities for element in inner(quantity)]


def _life_multiple(group: int, values: Values) -> Array:
    return np.exp(values["group_effect"][group])
