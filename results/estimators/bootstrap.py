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
from lifebayes.results.estimators.maxima.figures import Figures, Link, figures_at
from lifebayes.results.estimators.maxima.single import Maximum
from lifebayes.results.estimators.maxima.starts import bounded_thresholds
from lifebayes.results.functions import OfLife, of_life_by_name, range_of
from lifebayes.results.life import LifeFigures, Request
from lifebayes.results.simulation.refits import generator, refits

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

KINDS = {"percentile": "Percentile", "bc": "Bias-corrected", "t": "Bootstrap-t"}
_FAILURES_PER_PARAMETER = 15
"""With fewer, 95% percentile intervals cover about 90% or less."""
_MANY = 0.025
"""So large a share of the refits can make up a whole tail of a 95% interval."""


def checked_replications(name: str, replications: int, level: float) -> int:
    """Enough of them to have a draw in each tail."""
    return whole(f"For a level of {level}, {name}", replications, _fewest(level))


def _fewest(level: float) -> int:
    return max(2, math.ceil(1 / tails(level)[0] - 1 - 1e-9))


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

    @quietly
    def intervals(self, level: float, kind: str, ranges: Sequence[tuple[float, float]]) -> Floats:
        """(functions, 2). NaN if too few refits succeeded."""
        from scipy.special import ndtr, ndtri

        shares, found = np.array(tails(level)), np.full((len(self.estimate), 2), np.nan)
        if len(self.values) < _fewest(level):
            return found
        for q, (x, bounds) in enumerate(zip(self.estimate, ranges, strict=True)):
            draws = self.limits[:, q]
            if kind == "t":
                link = Link(*bounds)
                t = (link(self.values[:, q]) - link(x)) / (
                    self.errors[:, q] * link.slope(self.values[:, q])
                )
                t = np.where(np.isnan(t), 0.0, t)  # the error outgrows what runs away
                found[q] = link.back(link(x) - _ends(t, shares)[::-1] * self.se[q] * link.slope(x))
            elif kind == "bc":
                below = (np.sum(draws < x) + np.sum(draws == x) / 2 + 0.5) / (len(draws) + 1)
                found[q] = _ends(draws, ndtr(2 * ndtri(below) + ndtri(shares)))
            else:
                found[q] = _ends(draws, shares)
        return found


def _ends(draws: Floats, shares: Floats) -> Floats:
    """The order statistics that leave at most these tails outside. An infinite draw is one like any other."""
    count = len(draws)
    outside = np.floor((count + 1) * np.array([shares[0], 1 - shares[1]]) + 1e-9).astype(int)
    low, high = np.clip(outside, 1, count)
    return np.full(2, np.nan) if np.isnan(draws).any() else np.sort(draws)[[low - 1, count - high]]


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
    target, listed, parts, on_boundary = best.target, list(functions.values()), [], 0
    for batch in refits(spec, best, method, replications, rng):
        found = batch.found
        values, changes = delta(found.target, found.peak, listed)
        limits = values.copy()
        for i, slot in enumerate(found.target.parameters.slots):
            side, q = found.directions[:, i], list(functions).index(slot.name)
            if slot.limit < np.inf:  # a threshold has run up to its own data set's first failure
                side = np.minimum(side, 0)
            limits[:, q] = np.where(side, np.where(side > 0, *slot.bounds[::-1]), values[:, q])
        parts.append(np.array([values, standard_error(changes), limits])[:, found.exists])
        on_boundary += int((found.exists & ~found.inside).sum())
    (estimate,), (changes,) = delta(target, best.peak, listed)
    values, errors, limits = np.concatenate(parts, axis=1)
    return Resampled(estimate, standard_error(changes), values, errors, limits, on_boundary)


def link_of(request: Request) -> Link:
    """The scale on which these life figures' intervals are sought."""
    return Link(0.0, 1.0 if request.is_probability else math.inf, request.is_reliability)


class Refittable[Result](LifeFigures[Maximum, Result]):
    """A fit that is the optimum of a criterion, and can be made again on simulated data."""

    params: dict[str, float]
    _method: str | None = None

    def _points(self) -> Values:
        return self._inner.found.target.parameters.values(self._inner.found.peak.z)

    def _life_figures(self, request: Request) -> Figures:
        links = [link_of(request)] * len(request.functions)
        figures = figures_at(self._inner.found, request.functions, links)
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
        """The fitted distribution."""
        spec, found = self._inner
        return found.target.likelihood.lives(
            found.central(), spec.observed.columns_at(spec.given(covariates))[0]
        )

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

        A row per parameter has its `estimate`, `bias`, `se`, `lower` and `upper`. `attrs` counts the
        refits that `failed`, which are left out, and those `on_boundary`, which count at their limits.
        The notes say what was assumed about the inspections and withdrawals.

        Parameters
        ----------
        kind
            "percentile"; "bc", which corrects it for bias; or "t", the bootstrap-t on the log scale,
            which keeps its level best in small samples.
        quantities
            Further rows, such as {"B10": lambda life: life.ppf(0.1)}.
        covariates
            Where a regression's `quantities` are taken.
        """
        from lifebayes.core.tables import Table, spelt

        spec, best = self._inner
        if not (isinstance(kind, str) and kind in KINDS):
            raise unknown("kind of bootstrap interval", kind, KINDS)
        replications = checked_replications("replications", replications, level)
        functions = best.target.parameters.reported | self._derived(quantities, covariates)
        found = resample(spec, best, self._method, functions, replications, generator(seed))
        if (used := len(found.values)) < _fewest(level):
            raise NoEstimateError(
                f"Only {used} of {replications:,} simulated data sets had an estimate, which is too few "
                "for an interval. Ask for more replications, or use lb.fit."
            )
        with np.errstate(all="ignore"):
            spread = found.limits.mean(axis=0) - found.estimate, found.limits.std(axis=0, ddof=1)
        domains = {slot.name: slot.kind.domain for slot in best.target.parameters.slots}
        ranges = [domains.get(name, REAL) for name in self.params]
        ranges += [range_of(f, self.distribution(covariates)) for f in (quantities or {}).values()]
        columns = np.c_[found.estimate, *spread, found.intervals(level, kind, ranges)]
        columns[np.isinf(found.limits).any(axis=0), 2] = np.inf
        figures = figures_at(best, list(functions.values()), [Link(*ends) for ends in ranges])
        columns[:, 0] = figures.reported
        columns[: len(self.params), 0] = list(self.params.values())
        runs_away = np.isin(list(functions), list(best.directions))
        columns[runs_away | ~figures.is_steady, 1:] = np.nan
        plan = spec.observed.plan
        doubts = [*plan.doubts, *_doubts(best, found, replications)]
        is_small = spec.data.failures < _FAILURES_PER_PARAMETER * best.target.size
        if is_small and kind == "percentile":
            doubts.append(
                f"With {spec.data.failures:,} failures, percentile intervals miss the truth more often "
                "than their level says, since they double the estimate's bias. Use kind='t'."
            )
        for doubt in doubts:
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        failed = replications - used
        note = (
            f"{KINDS[kind]} intervals at {100 * level:g}%, from {replications:,} simulated data sets. "
            f"Of their refits, {failed:,} failed and {found.on_boundary:,} lay on a boundary."
        )
        table = Table(
            columns, index=list(functions), columns=["estimate", "bias", "se", "lower", "upper"]
        )
        table.attrs = {
            "replications": replications,
            "failed": failed,
            "on_boundary": found.on_boundary,
        }
        return spelt(
            table.with_notes([note, *plan.assumptions, *doubts]), best.target.parameters.aliases
        )

    def _derived(self, quantities: Any, covariates: Covariates) -> dict[str, Function]:
        spec, best = self._inner
        given = of_life_by_name(quantities, list(best.target.parameters.reported))
        unit = spec.observed.columns_at(spec.given(covariates))[0] if given or covariates else {}
        if any(np.ndim(column) for column in unit.values()):
            raise InputError(f"covariates is {covariates!r}, but each must have one value here.")

        def evaluate(function: OfLife, values: Values) -> Array:
            return function(best.target.likelihood.lives(values, unit))

        found: dict[str, Function] = {name: partial(evaluate, f) for name, f in given.items()}
        for name, function in found.items():
            number(f"At the estimate, {name}", function(best.central()))
        return found


def _doubts(best: Maximum, found: Resampled, replications: int) -> list[str]:
    doubts = []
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
    if (failed := replications - len(found.values)) > _MANY * replications:
        doubts.append(
            f"{failed:,} of {replications:,} simulated data sets had no estimate, as happens with very "
            "few failures. The intervals describe only the others."
        )
    if found.on_boundary > _MANY * replications and best.ridges is None:
        doubts.append(
            f"In {found.on_boundary:,} of {replications:,} refits a parameter ran to the end of its "
            "range, so the data hardly bound it. A simpler family may serve."
        )
    return doubts
