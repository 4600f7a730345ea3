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

from lifebayes.core.arguments import floats, quietly, whole
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.checks.priors import SWAYED, Sway
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.marginal import Sampled
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.settings import Settings
from lifebayes.models.priors import Prior
from lifebayes.models.specification import Covariates
from lifebayes.models.values import Function, Values
from lifebayes.results.comparison.loo import LOO, leave_one_out
from lifebayes.results.forecast import Forecast, by_step, forecast, running_units
from lifebayes.results.functions import by_name
from lifebayes.results.life import LifeFigures, Request, tail_index
from lifebayes.results.quantity import Displayed, Element, Quantity
from lifebayes.results.simulation.replicates import replicates
from lifebayes.results.storage.coda import write_coda
from lifebayes.results.summaries import as_table, summarise
from lifebayes.results.weibayes_bounds import bounds_sentence

if TYPE_CHECKING:
    import xarray as xr

    from lifebayes.core.tables import Table

Of = str | Quantity | Sequence[str | Quantity] | None
_MAX_REPLICATED = 20_000_000
MAX_PERIODS = 240


class BayesianFit(LifeFigures[ComputedPosterior, Quantity], Displayed):
    """A Bayesian fit."""

    check: Check
    """The verdict of a second method."""
    warnings: list[str]
    """Reasons for doubt, each with a remedy."""

    def __init__(
        self, fitted: Fitted[ComputedPosterior], check: Check, warnings: list[str]
    ) -> None:
        self._inner, self.check, self.warnings = fitted, check, warnings
        self._spec, self._posterior = fitted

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

        Predictive draws are whole lives. What rests on an improper prior is not drawn. The chains
        are thinned to at most `draws` each; by default only if there are many units.
        """
        from lifebayes.results.storage.datatree import to_arviz

        tree, cautions = to_arviz(self._inner, draws, seed)
        for caution in cautions:
            warnings.warn(caution, AnalysisWarning, stacklevel=2)
        return tree

    @property
    def log_marginal_likelihood(self) -> float:
        """By quadrature or importance sampling. NaN if neither can serve, or the prior lacks its constant."""
        return self._posterior.log_evidence if self._spec.target.traits.has_evidence else math.nan

    @property
    def quadrature_error(self) -> float:
        """The estimated relative error of the integration, or NaN if there is none."""
        return self._posterior.quadrature_error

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
        """
        elements, doubts = None if of is None else chosen(self, of), [self.check.sentence]
        rows, notes = summarise(
            self._inner, doubts + self.warnings, elements, level, full, by_chain
        )
        return as_table(rows, notes, self._spec.parameters.aliases)

    def _answer(self, request: Request) -> Quantity:
        posterior = self._posterior
        elements = [
            Element(
                label,
                partial(self._for_figures.marginal, f, share=request.is_probability),
                partial(posterior.at_draws, f),
                partial(self._swayed, f),
            )
            for label, f in zip(request.labels, request.functions, strict=True)
        ]

        def infinite() -> list[float]:
            chances = [
                posterior.share_up_to(tail, 1) if posterior.lowest(tail) <= 1 else 0.0
                for tail in request.tails
            ]
            return [1.0 if chance > 1 - 1e-9 else chance for chance in chances] or [0.0]

        return Quantity(
            elements,
            request.shape,
            infinite=infinite,
            extrapolated=request.extrapolated,
            headline=partial(bounds_sentence, self._spec, request.labels, request.functions),
        )

    @cached_property
    def _for_figures(self) -> ComputedPosterior:
        """A Weibayes bound is exact, so its one parameter is integrated, whatever else was run."""
        if not self._spec.is_weibayes or self.method == "quadrature":
            return self._posterior
        return self._posterior.exact or self._posterior

    def _points(self) -> Values:
        return self._posterior.values

    @cached_property
    def _sway(self) -> Sway:
        return Sway(self._posterior)

    def _swayed(self, function: Function) -> bool:
        return not self._spec.target.traits.unchecked and self._sway.of(function) > SWAYED

    def derived(self, quantity: str | Callable[..., Array]) -> Quantity:
        """The posterior of a parameter, or of a function such as `lambda alpha, lam: alpha * lam`."""
        if isinstance(quantity, str) and quantity in self._spec.parameters.arrays:
            shape, elements = self._spec.parameters.arrays[quantity]
            return self._answer(Request(list(elements), list(elements.values()), shape))
        function, label = by_name(self._spec.target, quantity)
        return self._answer(Request([label], [function]))

    def estimate(self, quantity: str | Callable[..., Array] | Quantity, loss: Any = None) -> float:
        """The Bayes estimate of a parameter or a derived quantity; by default its mean.

        `loss` comes from `lb.losses`, or is your own function loss(estimate, value). Raises
        `NoEstimateError` if the expectation that it needs does not exist.
        """
        return (quantity if isinstance(quantity, Quantity) else self.derived(quantity)).estimate(
            loss
        )

    def group_effects(self) -> Quantity:
        """For each group, its life as a multiple of a typical group's."""
        groups = self._spec.groups
        if groups is None:
            raise InputError(self._spec.observed.why_no_groups)
        functions = [lambda v, i=i: np.exp(v["group_effect"][i]) for i in range(len(groups.labels))]
        return self._answer(Request(groups.labels, functions, (len(functions),)))

    def loo(self) -> LOO:
        """Leave-one-out cross-validation over all units, censored or not."""
        return self._loo

    @cached_property
    def _loo(self) -> LOO:
        return leave_one_out(self._posterior, self._spec.rows)

    def forecast(
        self, horizon: float, *, mode: str | None = None, seed: int | None = None
    ) -> Forecast:
        """The further failures among the running units, if each runs for `horizon` more.

        With a `mode`, only the failures by that mode are counted.
        """
        values, rng = self._posterior.values, self._posterior.rng(seed)
        by = None if mode is None else (str(mode), int(self._modes(str(mode))[1]))
        return forecast(self._spec.target, values, running_units(self._spec), horizon, rng, by)

    def returns(self, periods: int = 6, level: float = 0.95, *, seed: int | None = None) -> Table:
        """For a Nevada chart, the returns in each coming calendar period, of units shipped so far."""
        if (calendar := self.data.periods) is None:
            raise InputError("These data are not from a Nevada chart. Use forecast(horizon).")
        if whole("periods", periods) > MAX_PERIODS:
            raise InputError(
                f"periods is {periods}, but the limit is {MAX_PERIODS}. Ask for fewer."
            )
        values, rng, horizon = (
            self._posterior.values,
            self._posterior.rng(seed),
            periods * calendar.length,
        )
        running = running_units(self._spec)
        ahead = forecast(self._spec.target, values, running, horizon, rng, steps=periods)
        return by_step(ahead, calendar.following(periods), level)

    def replicates(self, n: int = 100, *, seed: int | None = None) -> list[Lifetimes]:
        """Posterior predictive data sets, watched as the data were. Their `notes` say how."""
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
        """The times of these failures (1 is the first) among `n` new units; by default the data's n."""
        n = self.data.units if n is None else whole("n", n)
        ranks = floats("ranks", ranks)
        if np.any(bad := ~((ranks >= 1) & (ranks <= n) & (ranks == np.round(ranks)))):
            raise InputError(f"A rank is {ranks[bad][0]:g}, but it must be whole, from 1 to {n}.")
        posterior, rng, given = (
            self._posterior,
            self._posterior.rng(seed),
            self._spec.given(covariates),
        )
        if any(np.ndim(value) for value in given.values()):
            raise InputError("order_statistics takes one value for each covariate.")
        unit, outside = self._spec.observed.columns_at(given)
        lives = self._spec.likelihood.lives(posterior.values, unit)
        lightest = posterior.lowest(
            lambda values: (
                tail_index(self._spec.likelihood.lives(values, unit))
                + 0 * values[self._spec.parameters.names[0]]
            )
        )

        def element(rank: float) -> Element:
            # The odds of the r-th of n uniform draws are a ratio of two gamma variables.
            before, after = (
                rng.gamma(k, size=math.prod(posterior.shape)) for k in (rank, n + 1 - rank)
            )
            draws = inner(lives).time(np.log1p(before / after)).ravel()
            # All n + 1 - r later units must outlive it, so its tail is that much lighter.
            index = lightest * (n + 1 - rank)
            marginal = Sampled(
                draws[None], lambda log_f: _growth(log_f, np.median(draws) or 1.0) < index
            )
            return Element(f"X({rank:g})", lambda: marginal, lambda: draws.reshape(posterior.shape))

        def infinite() -> list[float]:
            """Under `cure`, the chance that too few of the units can fail."""
            return [np.mean(lives.order_statistic(rank, n).sf(np.inf)) for rank in ranks.flat]

        elements = list(map(element, ranks.ravel()))
        return Quantity(elements, ranks.shape, infinite=infinite, extrapolated=outside)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that `load` restores and ArviZ opens."""
        from lifebayes.results.storage.netcdf import save

        save(self._inner, self.check, self.warnings, path)

    def to_coda(self, folder: str | os.PathLike[str]) -> Path:
        """Write CODAindex.txt and CODAchain1.txt, CODAchain2.txt, ... for R's coda package."""
        return write_coda(self._posterior, folder)

    @property
    def _headline(self) -> str:  # type: ignore[override]
        if self._spec.observed.missing:
            return f"Bayesian fit of a PyMC model by {self._posterior.title}."
        title = f"Bayesian fit of {self.family.name} by {self._posterior.title} to {self.data}."
        reported = self._spec.parameters.reported
        bounds = bounds_sentence(self._spec, list(reported), list(reported.values()))
        return f"{title} {bounds}".strip()


def chosen(fit: BayesianFit, of: Of) -> list[Element]:
    """The elements of some quantities or named parameters; by default of all free parameters."""
    items: Any = of if isinstance(of, list | tuple) else [of]
    items = inner(fit).spec.parameters.shown if of is None else items
    if not items:
        raise InputError("of is empty. Name a parameter or a quantity, or leave it out.")
    return [e for q in items for e in inner(q if isinstance(q, Quantity) else fit.derived(q))]


@quietly
def _growth(log_f: Callable[[Array], Array], typical: float) -> float:
    """The power of x that exp(log_f(x)) grows like."""
    return np.diff(log_f(typical * np.exp([[20.0, 40.0]])))[0, 0] / 20
