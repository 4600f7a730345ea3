"""Confidence intervals at a maximum: by the delta method where that holds, else by profile likelihood."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.inference.optimisation.continuation import Walkers
from lifebayes.inference.optimisation.laplace import normal_reach
from lifebayes.inference.optimisation.newton import Objective, Peak
from lifebayes.inference.optimisation.profile_intervals import Region, chart
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.models.values import Function
from lifebayes.results.estimators.maxima.figures import Figures, Link, has_edge
from lifebayes.results.estimators.maxima.single import Maximum
from lifebayes.results.estimators.maxima.spikes import (
    EDGE_EXCESS,
    exact_failures,
    log_densities,
    window_masses,
)
from lifebayes.results.estimators.maxima.starts import bounded_thresholds
from lifebayes.results.estimators.maxima.verdict import SAME_HEIGHT

_PROBE = 2.0
"""The standard errors at which the delta method is tried: about the ends of a 95% interval."""
_QUADRATIC = 2.0
"""The factor by which the fall of the log-likelihood may differ there from a parabola's."""
_LINEAR = 0.25
"""The share by which a figure's change there may differ from a straight line's."""
_WIDEST = 3.0
"""A standard error on the log scale. A wider interval spans five decades, and no slope holds that far."""
_FEW_FOR_WALD = 8
"""Failures per parameter. With no more, 95% Wald intervals may cover under 90%, and miss on one side."""
_TALLEST = np.log(10.0)
"""A fit on which a failure stands out so many times as far as any does at the estimate is nearing a spike."""
_MOST_STEPS = 25
"""Of the walk towards the first failure. Each divides the gap that is left by about e."""
_BEYOND_ANY_LEVEL = 10.0
"""In log-likelihood. A valley so deep closes the region at any level up to 99.999%."""
_MOST_ROWS_FOR_SPIKES = 2000
"""With more, the region is too small to reach one."""


def free_thresholds(family: Definition, free: Collection[str]) -> list[str]:
    """The thresholds among the `free` parameters. With any, the delta method never holds."""
    return [name for name in family.thresholds if name in free]


class Intervals:
    """The uncertainty of one maximum. `rivals` are the other maxima of similar height."""

    def __init__(self, best: Maximum, rivals: Peak, failures: int) -> None:
        self.failures = failures
        self.best = best
        self.rivals = rivals
        self.target = best.target
        self._regions: dict[float, Region] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_regions": {}}  # they hold local functions, and can be charted again

    @property
    def wald_doubt(self) -> str | None:
        """Why a Wald interval falls short of its level on these data, if it does."""
        if self.failures > _FEW_FOR_WALD * self.target.size:
            return None
        noun = "failure" if self.failures == 1 else "failures"
        return (
            f"With only {self.failures:,} {noun}, a Wald interval misses the truth more often than "
            "its level says. Use a Bayesian fit, or in Python ask for kind='profile'."
        )

    @quietly
    def _is_parabolic(self) -> bool:
        """Whether the log-likelihood falls as its curvature says, both ways along every axis."""
        basis = self.best.peak.basis[0]
        axes = basis.T[basis.any(axis=0)]
        steps = np.r_[0 * basis[:1], axes, -axes]
        points = self.best.peak.z + _PROBE * steps
        here, *around = self.target.log_density(points[None])[0]
        fall_of_parabola = _PROBE**2 / 2
        ratios = (here - np.array(around)) / fall_of_parabola
        return bool(np.all((ratios > 1 / _QUADRATIC) & (ratios < _QUADRATIC)))

    @cached_property
    def is_regular(self) -> bool:
        """Whether large-sample theory suits the model, so that the delta method may serve.

        It does not suit a threshold, or any other law that ends at a failure, or an expression on a
        boundary. Where parts overlap, or parameters mimic each other, it does only if the
        log-likelihood is near enough to a parabola.
        """
        family = self.target.likelihood.family
        if has_edge(self.best) or free_thresholds(family, self.target.parameters.names):
            return False
        if family.parts and self.best.directions:  # the limiting model has lost a part or a share
            return False
        if family.has_overlapping_parts:
            return not len(self.rivals) and self._is_parabolic()
        return True

    @quietly
    def delta_method_holds(self, functions: Sequence[Function], link: Link, at: Figures) -> Array:
        """For each function, whether its Wald interval can be given."""
        family = self.target.likelihood.family
        se_on_line = at.se * link.slope(at.estimates)
        holds = np.isfinite(link(at.estimates)) & np.isfinite(se_on_line) & (se_on_line > 0)
        if self.best.ridges is None and not family.parts:
            # A reliability that has merely rounded to 0 or 1 is that at both ends too.
            return holds | (np.isfinite(at.estimates) & (at.se == 0))
        holds &= self.is_regular & (se_on_line < _WIDEST)
        # A life runs off to infinity, or to 0, as the share that can fail, or is dead, nears its level.
        if family.has_mass_at_an_end and link.high == np.inf:
            for i in np.flatnonzero(holds).tolist():
                steepest = self.best.peak.basis[0] @ at.changes[i] / at.se[i]
                points = self.best.peak.z + np.outer([-_PROBE, _PROBE], steepest)
                probed = functions[i](self.target.parameters.values(points))
                changes = np.abs(link(probed) - link(at.estimates[i]))
                change_of_line = _PROBE * se_on_line[i]
                holds[i] = np.all(np.abs(changes / change_of_line - 1) < _LINEAR)
        return holds

    @quietly
    def profile(self, functions: Sequence[Function], links: Sequence[Link], level: float) -> Floats:
        """The ends of the profile likelihood intervals: (functions, 2)."""

        def on_line(function: Function, link: Link, z: Floats) -> Floats:
            return link(function(self.target.parameters.values(z))) + np.zeros(z.shape[:-1])

        figures = [partial(on_line, f, link) for f, link in zip(functions, links, strict=True)]
        ends = self._region(level).extent(figures)
        return np.array([link.back(pair) for link, pair in zip(links, ends, strict=True)])

    def _region(self, level: float) -> Region:
        if level not in self._regions:
            leaders = self.best.ridges.leaders if self.best.ridges else []
            coordinates = sorted({*self.target.parameters.baseline, *leaders}) or [0]
            maxima = self.full_peak + self.rivals
            objective = self._without_spikes()
            self._regions[level] = chart(
                objective, maxima, coordinates, normal_reach(level), self.target.parameters.shares
            )
        return self._regions[level]

    @property
    def full_peak(self) -> Peak:
        """The peak, with an axis along each of its ridges too."""
        peak = self.best.peak
        ridges = self.best.ridges
        if ridges is None:
            return peak
        basis = peak.basis.copy()
        for other, leader in zip(ridges.others, ridges.leaders, strict=True):
            along = peak.z[0] - other
            unit = np.eye(self.target.size)[leader]
            basis[0, :, leader] = along / along[leader] if along[leader] else unit
        return replace(peak, basis=basis)

    def _without_spikes(self) -> Objective:
        """The log-likelihood, less a penalty where a spike on a failure would pay for a poor fit."""
        target = self.target
        likelihood = objective_of(target)
        failures = exact_failures(target)
        if failures is None or target.traits.likelihood_has_one_peak:  # then it has a bound
            return likelihood
        if len(failures.weight) > _MOST_ROWS_FOR_SPIKES:
            return likelihood

        def above_typical(points: Floats) -> Floats:
            """Under truncation the densities have a common factor, which this leaves out."""
            densities = log_densities(target, failures, points)
            return densities - np.median(densities, axis=0)

        ceiling = above_typical(self.best.peak.z).max() + _TALLEST
        valleys = {index: self._valley(index) for index in bounded_thresholds(target)}

        def penalised(z: Floats, which: Array) -> Floats:
            points = z.reshape(-1, target.size)
            excess = np.maximum(above_typical(points) - ceiling, 0.0)
            penalty = (failures.weight * excess**2).sum(axis=0)
            for index, valley in valleys.items():
                penalty += np.maximum(points[:, index] - valley, 0.0) ** 2
            if not target.traits.exact_formula:  # its density may have come apart from its CDF
                promised, gained = window_masses(target, failures, points)
                penalty[~(np.abs(promised - gained) < EDGE_EXCESS).all(axis=0)] = np.inf
            return likelihood(z, which) - penalty.reshape(z.shape[:2])

        return penalised

    def _valley(self, index: int) -> float:
        """Where a threshold's profile turns to rise into the corner at the first failure, if it does."""
        walker = Walkers(objective_of(self.target), self.full_peak, np.array([index]))
        top = lowest = float(walker.height[0])
        for _ in range(_MOST_STEPS):
            before = float(walker.position[0])
            stride = max(1.0, -before / 2)  # longer while the threshold is still near 0
            walker.step(np.array([0]), np.array([stride]), tolerance=1e-5)
            if not walker.height[0] > top - _BEYOND_ANY_LEVEL:
                break
            if walker.height[0] > lowest + SAME_HEIGHT:
                return before
            lowest = min(lowest, float(walker.height[0]))
        return np.inf
