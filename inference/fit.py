"""`Posterior`: a Bayesian fit, whichever engine made it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import floats, whole
from lifebayes.data.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.belief import Sampled
from lifebayes.inference.checks import Check
from lifebayes.inference.engine import Engine
from lifebayes.inference.forecast import Forecast, forecast
from lifebayes.inference.functions import by_name
from lifebayes.inference.loo import LOO, exact_loo, psis_loo
from lifebayes.inference.predictions import Covariates, Predictions, Request
from lifebayes.inference.quantity import Quantity
from lifebayes.inference.replicates import Scheme
from lifebayes.inference.samplers import Settings
from lifebayes.inference.summaries import Rows, as_table, summarise
from lifebayes.models.priors import Prior
from lifebayes.models.target import Values

if TYPE_CHECKING:
    import xarray as xr

    from lifebayes.inference.table import Table

Of = str | Quantity | Sequence[str | Quantity] | None
_MAX_REPLICATED = 20_000_000


class Posterior(Predictions[Quantity]):
    """A Bayesian fit."""

    check: Check
    """The verdict of a second method."""
    warnings: list[str]
    """Reasons for doubt, each with a remedy."""

    def __init__(self, engine: Engine, check: Check, warnings: list[str]) -> None:
        self._spec, self._engine, self.check, self.warnings = engine.spec, engine, check, warnings

    @property
    def method(self) -> str:
        """ "nuts", "metropolis" or "quadrature"."""
        return self._engine.method

    @property
    def settings(self) -> Settings:
        """The chains, draws, tune, thin and seed that were used."""
        return self._engine.settings

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter, defaults included."""
        return self._spec.priors

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit as ArviZ takes it. Quadrature gives independent draws.

        Up to 10 million values, it has the log-likelihood of every unit at every draw. Beyond
        that, use `loo`.
        """
        from lifebayes.inference.datatree import to_datatree

        return to_datatree(self._engine, with_likelihood=True)

    @property
    def log_marginal_likelihood(self) -> float:
        """By quadrature. NaN with an improper prior or more than three parameters."""
        quadrature = self._engine.quadrature
        if quadrature is None or self._spec.target.improper:
            return math.nan
        return float(quadrature.lattice.log_evidence[0])

    @property
    def quadrature_error(self) -> float:
        """The estimated relative error of the integration, or NaN if there is none."""
        quadrature = self._engine.quadrature
        return math.nan if quadrature is None else float(quadrature.error[0])

    def summary(
        self,
        level: float = 0.95,
        *,
        full: bool = False,
        by_chain: bool = False,
        of: Of = None,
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
        return as_table(*self._summarised(level, full, by_chain, of))

    def _summarised(
        self,
        level: float = 0.95,
        full: bool = False,
        by_chain: bool = False,
        of: Of = None,
    ) -> tuple[Rows, list[str]]:
        rows, own = summarise(
            self._engine, None if of is None else self._chosen(of), level, full, by_chain
        )
        priors = "; ".join(f"{name}: {text}" for name, text in self._spec.prior_texts().items())
        notes = [f"Priors: {priors}.", *self._spec.notes(), self.check.sentence, *self.warnings]
        return rows, list(dict.fromkeys([*notes, *own]))

    def _chosen(self, of: Of) -> list[Quantity]:
        items = self._spec.target.names if of is None else of
        items = items if isinstance(items, list | tuple) else [items]  # type: ignore[list-item]
        if not items:
            raise InputError("of is empty. Name a parameter or a quantity, or leave it out.")
        return [item if isinstance(item, Quantity) else self.derived(item) for item in items]

    def _answer(self, request: Request) -> Quantity:
        return self._engine.quantity(request)

    def _central(self) -> Values:
        # Medians of the coordinates, since those of β and λ in β·t^λ need not belong together.
        target, values = self._spec.target, self._engine.values
        z = np.median(target.coordinates(values), axis=0)
        central = target.values(np.r_[z, np.zeros(target.groups)])
        if target.groups:
            central["group_effect"] = np.median(values["group_effect"], axis=1)
        return central

    def derived(self, quantity: str | Callable[..., Array]) -> Quantity:
        """The posterior of a parameter, or of a function such as `lambda alpha, lam: alpha * lam`."""
        function, label = by_name(self._spec, quantity)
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
        if (groups := self._spec.groups) is None:
            raise InputError("This model has no groups. Fit it with group='<column>'.")
        functions = [lambda v, i=i: np.exp(v["group_effect"][i]) for i in range(len(groups.labels))]
        return self._answer(Request(groups.labels, functions, (len(functions),)))

    def loo(self) -> LOO:
        """Leave-one-out cross-validation over all units, censored or not."""
        return self._loo

    @cached_property
    def _loo(self) -> LOO:
        if (quadrature := self._engine.quadrature) is not None:
            return exact_loo(quadrature, self._spec.rows)
        return psis_loo(self._spec.target, self._engine.values, self._spec.rows)

    def forecast(self, horizon: float, *, seed: int | None = None) -> Forecast:
        """The further failures among the running units, if each runs for `horizon` more."""
        engine = self._engine
        return forecast(
            self._spec.target, engine.values, self._spec.rows, horizon, engine.rng(seed)
        )

    def replicates(self, n: int = 100, *, seed: int | None = None) -> list[Lifetimes]:
        """Posterior predictive data sets, censored in the same way as the data."""
        if whole("n", n) * self.data.units > _MAX_REPLICATED:
            raise InputError(
                f"{n:,} replicates of {self.data.units:,} units are more than "
                f"{_MAX_REPLICATED:,} lives. Ask for fewer."
            )
        scheme, rng = Scheme(self.data, self._spec.rows), self._engine.rng(seed)
        values, size = self._engine.values, self.settings.chains * self.settings.draws
        found = []
        for i in rng.choice(size, n, replace=n > size):
            drawn = {name: v[..., i] if np.ndim(v) else v for name, v in values.items()}
            found.append(scheme.replicate(self._spec.target.distribution(drawn, scheme.rows), rng))
        return found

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
        engine, rng = self._engine, self._engine.rng(seed)
        given = self._given(covariates)
        if any(np.ndim(value) for value in given.values()):
            raise InputError("order_statistics takes one value for each covariate.")
        x, outside = self._position(given, ())
        life = self._life(engine.values, x, self._place({k: v[()] for k, v in given.items()})[0])
        shape = (self.settings.chains, self.settings.draws)
        draws = []
        for rank in ranks.ravel():
            # The odds of the r-th of n uniform draws are a ratio of two gamma variables.
            before, after = (rng.gamma(k, size=math.prod(shape)) for k in (rank, n + 1 - rank))
            draws.append(life._time(np.log1p(before / after)))

        def belief(i: int) -> Sampled:
            # All n + 1 - r later units must outlive it, so its tail is that much lighter.
            index = engine.lowest_tail_index * (n + 1 - ranks.ravel()[i])
            return Sampled(
                draws[i][None], lambda log_f: _growth(log_f, np.median(draws[i])) < index
            )

        labels = [f"X({rank:g})" for rank in ranks.ravel()]
        return Quantity(
            labels, ranks.shape, belief, lambda i: draws[i].reshape(shape), extrapolated=outside
        )

    def _headline(self) -> str:
        how = {"nuts": "NUTS", "metropolis": "Metropolis"}.get(self.method, self.method)
        return f"Bayesian fit of {self.family.name} by {how} to {self.data}."

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.summary()!r}"

    def _repr_html_(self) -> str:
        return f"<p><b>{self._headline()}</b></p>{self.summary()._repr_html_()}"


@quietly
def _growth(log_f: Callable[[Array], Array], typical: float) -> float:
    """The power of x that exp(log_f(x)) grows like."""
    return np.diff(log_f(typical * np.exp([[20.0, 40.0]])))[0, 0] / 20
