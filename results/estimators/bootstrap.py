"""Parametric bootstrap intervals, for maximum likelihood and the distance estimators alike."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, number, quietly, tails, whole
from lifebayes.core.errors import AnalysisWarning, InputError, NoEstimateError, unknown
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import REAL
from lifebayes.distributions.distribution import Distribution
from lifebayes.inference.optimisation.laplace import delta, standard_error
from lifebayes.models.specification import Covariates, Specification
from lifebayes.models.values import Function, Values
from lifebayes.results.estimators.maxima.batch import Optima
from lifebayes.results.estimators.maxima.figures import Figures, Link, figures_at
from lifebayes.results.estimators.maxima.single import Maximum, end_of_range
from lifebayes.results.estimators.maxima.starts import bounded_thresholds
from lifebayes.results.functions import OfLife, of_life_by_name, range_of
from lifebayes.results.life import LifeFigures, Request
from lifebayes.results.simulation.refits import generator, refits

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

KINDS = {"percentile": "Percentile", "bc": "Bias-corrected", "t": "Bootstrap-t"}
_ENOUGH_FOR_PERCENTILES = 15
"""Failures per parameter. With fewer, 95% percentile intervals cover about 90% or less."""
_ROUNDING = 1e-9
"""Keeps a count such as 40 × 0.025 from being rounded to the wrong whole number."""
_MANY = 0.025
"""So large a share of the refits can make up a whole tail of a 95% interval."""


def checked_replications(name: str, replications: int, level: float) -> int:
    """Enough of them to have a draw in each tail."""
    return whole(f"For a level of {level}, {name}", replications, _fewest(level))


def _fewest(level: float) -> int:
    tail, _ = tails(level)
    return max(2, math.ceil(1 / tail - 1 - _ROUNDING))


@dataclass(frozen=True)
class Resampled:
    """Some functions of the parameters at the estimate, and at each refit that succeeded."""

    estimate: Floats
    se: Floats
    values: Floats
    """(refits, functions), where each climb ended."""
    errors: Floats
    """From the curvature there."""
    limits: Floats
    """The `values`, with a parameter that runs away at the end of its range."""
    on_boundary: int

    @property
    @quietly
    def bias(self) -> Floats:
        return self.limits.mean(axis=0) - self.estimate

    @property
    @quietly
    def sd(self) -> Floats:
        """Over the refits. It is infinite if any of them is."""
        return np.where(np.isinf(self.limits).any(axis=0), np.inf, self.limits.std(axis=0, ddof=1))

    @quietly
    def intervals(self, level: float, kind: str, ranges: Sequence[tuple[float, float]]) -> Floats:
        """(functions, 2). NaN if too few refits succeeded."""
        shares = np.array(tails(level))
        ends = np.full((len(self.estimate), 2), np.nan)
        if len(self.values) < _fewest(level):
            return ends
        for q, bounds in enumerate(ranges):
            if kind == "t":
                ends[q] = self._studentised(q, Link(*bounds), shares)
            elif kind == "bc":
                ends[q] = self._bias_corrected(q, shares)
            else:
                ends[q] = _percentiles(self.limits[:, q], shares)
        return ends

    def _studentised(self, q: int, link: Link, shares: Floats) -> Floats:
        """The bootstrap-t interval of function `q`, on the scale of the `link`."""
        estimate = self.estimate[q]
        values = self.values[:, q]
        t = (link(values) - link(estimate)) / (self.errors[:, q] * link.slope(values))
        t = np.where(np.isnan(t), 0.0, t)  # the error outgrows what runs away
        reversed_t = _percentiles(t, shares)[::-1]
        return link.back(link(estimate) - reversed_t * self.se[q] * link.slope(estimate))

    def _bias_corrected(self, q: int, shares: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        estimate = self.estimate[q]
        draws = self.limits[:, q]
        rank = np.sum(draws < estimate) + np.sum(draws == estimate) / 2 + 0.5
        bias = ndtri(rank / (len(draws) + 1))
        return _percentiles(draws, ndtr(2 * bias + ndtri(shares)))


def _percentiles(draws: Floats, shares: Floats) -> Floats:
    """The order statistics that leave at most these tails outside. An infinite draw is one like any other."""
    if np.isnan(draws).any():
        return np.full(2, np.nan)
    count = len(draws)
    both_tails = np.array([shares[0], 1 - shares[1]])
    outside = np.floor((count + 1) * both_tails + _ROUNDING).astype(int)
    from_below, from_above = np.clip(outside, 1, count)
    return np.sort(draws)[[from_below - 1, count - from_above]]


@quietly
def resample(
    spec: Specification,
    best: Maximum,
    method: str | None,
    functions: Mapping[str, Function],
    replications: int,
    rng: np.random.Generator,
) -> Resampled:
    """`functions` that bear a parameter's name are that parameter."""
    listed = list(functions.values())
    batches = []
    on_boundary = 0
    for batch in refits(spec, best, method, replications, rng):
        optima = batch.optima
        values, changes = delta(optima.target, optima.peak, listed)
        limits = _at_their_limits(values, list(functions), optima)
        batches.append(np.array([values, standard_error(changes), limits])[:, optima.exists])
        on_boundary += int((optima.exists & ~optima.inside).sum())
    values, errors, limits = np.concatenate(batches, axis=1)
    (estimate,), (changes,) = delta(best.target, best.peak, listed)
    return Resampled(estimate, standard_error(changes), values, errors, limits, on_boundary)


def _at_their_limits(values: Floats, names: list[str], optima: Optima) -> Floats:
    """The `values` (refits, names), with each parameter that runs away at the end of its range."""
    limits = values.copy()
    for slot, direction in zip(optima.target.parameters.slots, optima.directions.T, strict=True):
        runs_away = direction != 0
        if slot.limit < np.inf:  # a threshold that grows ends at its own data set's first failure
            runs_away = direction < 0
        limits[runs_away, names.index(slot.name)] = end_of_range(slot, direction[runs_away])
    return limits


def link_of(request: Request) -> Link:
    """The scale on which these life figures' intervals are sought."""
    return Link(0.0, 1.0 if request.is_probability else math.inf, request.is_reliability)


class Refittable[Result](LifeFigures[Maximum, Result]):
    """A fit that is the optimum of a criterion, and can be made again on simulated data."""

    params: dict[str, float]
    _method: str | None = None

    def _points(self) -> Values:
        _, best = self._inner
        return best.target.parameters.values(best.peak.z)

    def _life_figures(self, request: Request) -> Figures:
        links = [link_of(request)] * len(request.functions)
        _, best = self._inner
        figures = figures_at(best, request.functions, links)
        if figures.is_arbitrary.any():
            warnings.warn(
                f"{request.labels[figures.is_arbitrary.argmax()]} has no estimate: it changes along a "
                "ridge on which the fit is equally good, so the data leave it open. Use a family with "
                "fewer parameters.",
                AnalysisWarning,
                stacklevel=5,
            )
        return figures

    def distribution(self, covariates: Covariates = None) -> Distribution:
        """The fitted distribution.

        Parameters
        ----------
        covariates
            For a regression, the conditions of the units, such as {"temp": 130}.

        Returns
        -------
        Distribution
            With `sf`, `ppf`, `hazard` and the rest. On a boundary it is the limiting law.
        """
        spec, best = self._inner
        columns = spec.observed.columns_at(spec.given(covariates))[0]
        return best.target.likelihood.lives(best.central(), columns)

    def bootstrap(
        self,
        replications: int = 1000,
        level: float = 0.95,
        seed: int | None = None,
        *,
        kind: str = "percentile",
        quantities: Mapping[str, OfLife] | None = None,
        covariates: Covariates = None,
    ) -> Table:
        """Intervals from refits to data that are simulated from this fit, and watched as yours were.

        Parameters
        ----------
        replications
            The number of simulated data sets.
        level
            The confidence, such as 0.9.
        seed
            Makes the simulation repeatable.
        kind
            "percentile"; "bc", which corrects it for bias; or "t", the bootstrap-t on the log scale,
            which keeps its level best in small samples.
        quantities
            Further rows, such as {"B10": lambda life: life.ppf(0.1)}.
        covariates
            Where a regression's `quantities` are taken.

        Returns
        -------
        Table
            A row for each parameter and quantity, with its `estimate`, `bias`, `se`, `lower` and
            `upper`. `attrs` counts the refits that `failed`, which are left out, and those
            `on_boundary`, which count at their limits. The notes say what was assumed about the
            inspections and withdrawals.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.mle(lb.datasets.load("generator_fans"), "weibull")
        >>> fit.bootstrap(199, seed=0, kind="t").columns.tolist()
        ['estimate', 'bias', 'se', 'lower', 'upper']
        """
        from lifebayes.core.tables import Table, spelt

        spec, best = self._inner
        if not (isinstance(kind, str) and kind in KINDS):
            raise unknown("kind of bootstrap interval", kind, KINDS)
        replications = checked_replications("replications", replications, level)
        functions = best.target.parameters.reported | self._derived(quantities, covariates)
        resampled = resample(spec, best, self._method, functions, replications, generator(seed))
        used = len(resampled.values)
        if used < _fewest(level):
            raise NoEstimateError(
                f"Only {used} of {replications:,} simulated data sets had an estimate, which is too few "
                "for an interval. Ask for more replications, or use lb.fit."
            )

        domains = {slot.name: slot.kind.domain for slot in best.target.parameters.slots}
        ranges = [domains.get(name, REAL) for name in self.params]
        ranges += [range_of(f, self.distribution(covariates)) for f in (quantities or {}).values()]
        figures = figures_at(best, list(functions.values()), [Link(*ends) for ends in ranges])
        estimates = figures.reported
        estimates[: len(self.params)] = list(self.params.values())
        scatter = np.c_[resampled.bias, resampled.sd, resampled.intervals(level, kind, ranges)]
        runs_away = np.isin(list(functions), list(best.directions))
        scatter[runs_away | ~figures.is_steady] = np.nan
        columns = ["estimate", "bias", "se", "lower", "upper"]
        table = Table(np.c_[estimates, scatter], index=list(functions), columns=columns)

        failed = replications - used
        table.attrs = {
            "replications": replications,
            "failed": failed,
            "on_boundary": resampled.on_boundary,
        }
        doubts = _doubts(spec, best, resampled, replications, kind)
        for doubt in doubts:
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        note = (
            f"{KINDS[kind]} intervals at {100 * level:g}%, from {replications:,} simulated data sets. "
            f"Of their refits, {failed:,} failed and {resampled.on_boundary:,} lay on a boundary."
        )
        notes = [note, *spec.observed.plan.assumptions, *doubts]
        return spelt(table.with_notes(notes), best.target.parameters.aliases)

    def _derived(self, quantities: Any, covariates: Covariates) -> dict[str, Function]:
        """The user's functions of a life, as functions of the parameters."""
        spec, best = self._inner
        given = of_life_by_name(quantities, list(best.target.parameters.reported))
        unit = spec.observed.columns_at(spec.given(covariates))[0] if given or covariates else {}
        if any(np.ndim(column) for column in unit.values()):
            raise InputError(f"covariates is {covariates!r}, but each must have one value here.")

        def evaluate(function: OfLife, values: Values) -> Array:
            return function(best.target.likelihood.lives(values, unit))

        derived: dict[str, Function] = {name: partial(evaluate, f) for name, f in given.items()}
        for name, function in derived.items():
            number(f"At the estimate, {name}", function(best.central()))  # which checks it
        return derived


def _doubts(
    spec: Specification, best: Maximum, resampled: Resampled, replications: int, kind: str
) -> list[str]:
    doubts = list(spec.observed.plan.doubts)
    if best.ridges is not None:
        doubts.append(
            "The estimate itself lies on a boundary or a ridge, where a bootstrap need not keep its "
            "level. What runs away or is not identified has no interval."
        )
    if bounded_thresholds(best.target):
        doubts.append(
            "With a threshold, a bootstrap misses the truth more often than its level says, since the "
            "estimate tends to lie above it. Use the profile intervals of lb.mle, or lb.fit."
        )
    failed = replications - len(resampled.values)
    if failed > _MANY * replications:
        doubts.append(
            f"{failed:,} of {replications:,} simulated data sets had no estimate, as happens with very "
            "few failures. The intervals describe only the others."
        )
    if resampled.on_boundary > _MANY * replications and best.ridges is None:
        doubts.append(
            f"In {resampled.on_boundary:,} of {replications:,} refits a parameter ran to the end of its "
            "range, so the data hardly bound it. A simpler family may serve."
        )
    if kind == "percentile" and spec.data.failures < _ENOUGH_FOR_PERCENTILES * best.target.size:
        doubts.append(
            f"With {spec.data.failures:,} failures, percentile intervals miss the truth more often "
            "than their level says, since they double the estimate's bias. Use kind='t'."
        )
    return doubts
