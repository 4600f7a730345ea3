"""Estimators that bring the fitted CDF close to the data's: by spacings, squares or an EDF statistic."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import AnalysisWarning, NoEstimateError
from lifebayes.distributions.family import Family
from lifebayes.fitting.fitted import Fitted
from lifebayes.fitting.part_warnings import part_warnings
from lifebayes.inference.optimisation.newton import maximise, renumbered
from lifebayes.inference.optimisation.search import distinct, locate
from lifebayes.models.likelihoods.terms import Block
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.estimators.bootstrap import Refittable
from lifebayes.results.estimators.distance_criteria import (
    METHODS,
    criterion_blocks,
    known_method,
    require_distance,
)
from lifebayes.results.estimators.maxima.batch import spread_starts
from lifebayes.results.estimators.maxima.single import Maximum, best_maximum, require_two_sides
from lifebayes.results.life import Request
from lifebayes.results.quantity import Displayed
from lifebayes.results.simulation.refits import distinct_failures

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

_LEVELS = np.array([-4.0, -1.8, 1.8, 4.5, -9.0, 9.0, 25.0])
_MOST_TERMS = 50_000
"""Of rows times starts. Long data have fewer peaks, and get fewer starts."""


def closest(spec: Specification, method: str) -> Maximum:
    """The best point of a criterion, with the verdict that a likelihood of that shape would get."""
    require_distance(method, spec.likelihood.family, spec.rows)
    data_sets, size = DataSets(spec.rows, 1), spec.factored.size
    try:
        require_two_sides(spec)
        if (ages := distinct_failures(data_sets)[0]) < (least := size - (method == "mps")):
            raise NoEstimateError(
                f"No maximum likelihood estimate exists: {size} free parameters need failures at "
                f"{least} or more different ages, but the data have {ages}. Fix a parameter, or use lb.fit."
            )
        return _best(
            spec, tuple(b.map(lambda a: a[:, 0]) for b in criterion_blocks(method, data_sets))
        )
    except NoEstimateError as error:
        words = str(error).replace("maximum likelihood", METHODS[method])
        raise NoEstimateError(words.replace("likelihood", "closeness of the fit")) from None


@quietly
def _best(spec: Specification, blocks: tuple[Block, ...]) -> Maximum:
    """It climbs from the likelihood's peaks and along each shape, besides the starts of any search."""
    likelihood = spec.factored.without_priors()
    criterion = likelihood.likelihood.with_terms(blocks)
    target = replace(likelihood, likelihood=criterion, priors_keep_one_peak=False)
    starts, room = locate(likelihood)[1].z, max(1, _MOST_TERMS // target.cost)
    if room > len(starts):
        starts = np.r_[starts, spread_starts(target, np.clip(starts[0], -4, 4), _LEVELS)]
    objective = renumbered(target.log_density, np.zeros(len(starts), dtype=int))
    found = distinct(target, maximise(objective, starts[:room], tolerance=1e-9, iterations=60))
    return best_maximum(
        spec.with_target(target), [target.parameters.values(z) for z in found.z[:3]]
    )[0]


class DistanceEstimate(Refittable[Any], Displayed):
    """A fit by one of the distance estimators. Its life figures are plain numbers.

    These estimators have no standard errors of their own; `bootstrap` gives them.
    """

    method: str
    params: dict[str, float]
    loglik: float
    """The log-likelihood at this estimate, which the MLE's is never below."""
    on_boundary: bool
    """Whether the fit is closest in a limit. The parameters that run away are then at their ends."""
    warnings: list[str]

    def __init__(self, spec: Specification, method: str) -> None:
        found = closest(spec, method)
        self._inner, self.method, self._method = Fitted(spec, found), method, method
        values, likelihood = found.central(), spec.factored.uncondensed().without_priors()
        self.loglik = float(likelihood.log_density(found.peak.z[None])[0, 0])
        self.params = {name: float(values[name]) for name in likelihood.parameters.names}
        self.params.update(found.limits())
        self.on_boundary = bool(found.directions)
        self.warnings = [
            *spec.observed.doubts,
            *self._verdict(),
            *part_warnings(spec, self._points()),
        ]

    def _verdict(self) -> list[str]:
        found, said = self._inner.found, []
        if found.ridges is None:
            return []
        start = f"The {METHODS[self.method]} estimate of {self.family.name}"
        if ways := [f"{n} {'grows' if d > 0 else 'falls'}" for n, d in found.directions.items()]:
            said.append(
                f"{start} lies on a boundary: the fit keeps getting closer as {' and '.join(ways)}. "
                "The distribution and the life figures are those of the limiting law. Fix a "
                "parameter, or use a simpler family."
            )
        if loose := found.unidentified():
            said.append(
                f"{start} is one of many that fit equally well: the data do not identify "
                f"{' and '.join(loose)}. Fix one of them."
            )
        return said

    @quietly
    def _answer(self, request: Request) -> Any:
        values = self._life_figures(request).reported
        return values.reshape(request.shape) if request.shape else float(values[0])

    def summary(self) -> Table:
        """A row per parameter, with its estimate."""
        from lifebayes.core.tables import Table

        table = Table({"estimate": self.params})
        return table.with_notes([*self._inner.spec.notes()[: bool(self.fixed)], *self.warnings])

    @property
    def _headline(self) -> str:  # type: ignore[override]
        name = METHODS[self.method]
        return (
            f"{name[0].upper()}{name[1:]} fit of {self.family.name} to {self.data}. "
            f"Log-likelihood {self.loglik:.4f}."
        )


def estimate(
    data: Any, family: str | Family, method: str, fixed: Mapping[str, float] | None = None
) -> DistanceEstimate:
    """Fit a family to complete or right-censored data by a distance estimator.

    Raises `NoEstimateError` if no estimate exists, and warns if it lies on a boundary or a ridge.

    Parameters
    ----------
    data, family, fixed
        As for `mle`.
    method
        "mps" (maximum product of spacings), "ls" (least squares), "wls" (weighted least squares),
        "cvm" (Cramér-von Mises) or "ad" (Anderson-Darling).
    """
    method = known_method(method)
    found = DistanceEstimate(specify(data, family, None, fixed), method)
    for message in found.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return found
