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
from lifebayes.models.likelihoods.rows import Block
from lifebayes.models.observation.data_sets import DataSets
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.estimators.bootstrap import Refittable
from lifebayes.results.estimators.distance_criteria import (
    METHODS,
    ages_needed,
    criterion_blocks,
    known_method,
    require_distance,
)
from lifebayes.results.estimators.maxima.batch import spread_starts
from lifebayes.results.estimators.maxima.messages import running_away
from lifebayes.results.estimators.maxima.single import Maximum, best_maximum, require_two_sides
from lifebayes.results.life import Request
from lifebayes.results.quantity import Displayed
from lifebayes.results.simulation.refits import distinct_failures

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

_SHAPE_LEVELS = np.array([-4.0, -1.8, 1.8, 4.5, -9.0, 9.0, 25.0])
"""The coordinates at which a shape is held for a start. They reach further than a batch's."""
_ORDINARY_Z = 4
"""The starts are spread from the likelihood's peak, brought within this if it has run far out."""
_ENDS_PASSED_ON = 3
"""The highest ends of these climbs, from which the usual search starts too."""
_MOST_TERMS = 50_000
"""Of rows times starts. Long data have fewer peaks, and get fewer starts."""


def closest(spec: Specification, method: str) -> Maximum:
    """The best point of a criterion, with the verdict that a likelihood of that shape would get."""
    require_distance(method, spec.likelihood.family, spec.rows)
    data_sets = DataSets(spec.rows, 1)
    try:
        require_two_sides(spec)
        _require_enough_ages(data_sets, method, spec.factored.size)
        stacked = criterion_blocks(method, data_sets)
        return _best(spec, tuple(block.map(lambda column: column[:, 0]) for block in stacked))
    except NoEstimateError as error:
        words = str(error).replace("maximum likelihood", METHODS[method])
        raise NoEstimateError(words.replace("likelihood", "closeness of the fit")) from None


def _require_enough_ages(data_sets: DataSets, method: str, parameters: int) -> None:
    """It is worded for maximum likelihood, like every refusal that `closest` rewords."""
    (ages,) = distinct_failures(data_sets)
    needed = ages_needed(method, parameters)
    if ages < needed:
        raise NoEstimateError(
            f"No maximum likelihood estimate exists: {parameters} free parameters need failures at "
            f"{needed} or more different ages, but the data have {ages}. Fix a parameter, or use lb.fit."
        )


@quietly
def _best(spec: Specification, blocks: tuple[Block, ...]) -> Maximum:
    """It climbs from the likelihood's peaks and along each shape, besides the starts of any search."""
    likelihood = spec.factored.without_priors()
    criterion = likelihood.likelihood.with_terms(blocks)
    target = replace(likelihood, likelihood=criterion, priors_keep_one_peak=False)
    _, peaks = locate(likelihood)
    starts = peaks.z
    most_starts = max(1, _MOST_TERMS // target.cost)
    if most_starts > len(starts):
        centre = np.clip(starts[0], -_ORDINARY_Z, _ORDINARY_Z)
        starts = np.r_[starts, spread_starts(target, centre, _SHAPE_LEVELS)]
    objective = renumbered(target.log_density, np.zeros(len(starts), dtype=int))
    climbs = maximise(objective, starts[:most_starts], tolerance=1e-9, iterations=60)
    highest = distinct(target, climbs).z[:_ENDS_PASSED_ON]
    hints = [target.parameters.values(z) for z in highest]
    return best_maximum(spec.with_target(target), hints).best


class DistanceEstimate(Refittable[Any], Displayed):
    """A fit by one of the distance estimators, as `lb.estimate` gives it.

    Its life figures, such as `quantile`, are plain numbers. These estimators have no standard errors
    of their own; `bootstrap` gives them.

    Attributes
    ----------
    method
        Such as "mps".
    params
        The estimate of each free parameter.
    loglik
        The log-likelihood at this estimate, which the MLE's is never below.
    on_boundary
        Whether the fit is closest in a limit. The parameters that run away are then at their ends.
    warnings
        Every reason to doubt the fit.
    """

    method: str
    params: dict[str, float]
    loglik: float
    on_boundary: bool
    warnings: list[str]

    def __init__(self, spec: Specification, method: str) -> None:
        best = closest(spec, method)
        self._inner = Fitted(spec, best)
        self.method = self._method = method
        likelihood = spec.factored.uncondensed().without_priors()
        self.loglik = float(likelihood.log_density(best.peak.z[None])[0, 0])
        values = best.central()
        self.params = {name: float(values[name]) for name in likelihood.parameters.names}
        self.params.update(best.limits())
        self.on_boundary = bool(best.directions)
        self.warnings = [
            *spec.observed.doubts,
            *self._about_ridges(best),
            *part_warnings(spec, self._points()),
        ]

    def _about_ridges(self, best: Maximum) -> list[str]:
        start = f"The {METHODS[self.method]} estimate of {self.family.name}"
        notes = []
        if best.directions:
            notes.append(
                f"{start} lies on a boundary: the fit keeps getting closer as "
                f"{running_away(best.directions)}. The distribution and the life figures are those of "
                "the limiting law. Fix a parameter, or use a simpler family."
            )
        unidentified = best.unidentified()
        if unidentified:
            notes.append(
                f"{start} is one of many that fit equally well: the data do not identify "
                f"{' and '.join(unidentified)}. Fix one of them."
            )
        return notes

    @quietly
    def _answer(self, request: Request) -> Any:
        values = self._life_figures(request).reported
        return values.reshape(request.shape) if request.shape else float(values[0])

    def summary(self) -> Table:
        """The parameters as a table.

        Returns
        -------
        Table
            A row for each parameter, with its `estimate`. The notes hold the fit's warnings.
        """
        from lifebayes.core.tables import Table

        table = Table({"estimate": self.params})
        on_fixed = self._inner.spec.notes()[:1] if self.fixed else []
        return table.with_notes([*on_fixed, *self.warnings])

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

    It warns if the estimate lies on a boundary or a ridge.

    Parameters
    ----------
    data, family, fixed
        As for `mle`.
    method
        "mps" (maximum product of spacings), "ls" (least squares), "wls" (weighted least squares),
        "cvm" (Cramér-von Mises) or "ad" (Anderson-Darling).

    Returns
    -------
    DistanceEstimate
        The fit, with its `params`, life figures and `bootstrap`.

    Raises
    ------
    NoEstimateError
        If no estimate exists.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.estimate([12, 25, 31, 47, 58, 80], "weibull", "mps")
    >>> round(fit.params["shape"], 2)
    1.39
    """
    method = known_method(method)
    fit = DistanceEstimate(specify(data, family, None, fixed), method)
    for message in fit.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return fit
