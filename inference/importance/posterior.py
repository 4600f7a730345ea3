"""Sampling-importance-resampling: what `method="importance"` runs, and how it is checked."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.inference.checks.agreement import Figures, compare
from lifebayes.inference.checks.chains import MIN_ESS
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.importance.sampler import WeightedPoints, importance_sample
from lifebayes.inference.importance.tempered_smc import is_small, resampled, temper
from lifebayes.inference.mcmc.posterior import ByNuts
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.search import search_again
from lifebayes.inference.posterior import ComputedPosterior, Stream
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.inference.quadrature.posterior import ByQuadrature
from lifebayes.inference.settings import Settings
from lifebayes.models.target import Target

_POPULATIONS = 6
"""The scatter between so many populations of particles gives their standard errors."""
_MORE_POPULATIONS = 16
"""For a second look, since errors from six populations are rough enough to raise false alarms."""
_LEAST_WANTED = 2000
"""The points should be worth so many independent draws, even if fewer draws are asked for."""
_TAIL_SHARE = 0.25
"""The ends of an interval may have twice the error that so many independent draws would give."""


class ByImportance(ComputedPosterior):
    """Its draws are resampled from weighted points. Quadrature, tempering or NUTS checks it."""

    method = "importance"
    title = "importance sampling"
    usual: ClassVar = {"draws": 2000, "tune": 0}

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        posterior = cls(target.whole if isinstance(target, Collapsed) else target, settings)
        posterior.located = target, peaks
        is_checked_by_tempering = check and can_temper(target) and not can_integrate(target)
        if is_checked_by_tempering:
            # Tempering needs no peaks, so the fit itself may use those of the check's search.
            peaks = search_again(target, peaks, posterior.rng(stream=Stream.SECOND_SEARCH))
            posterior.particles = temper(
                target, _POPULATIONS, posterior.rng(stream=Stream.TEMPERING)
            )

        rng = posterior.rng(stream=Stream.DRAWS)
        wanted = max(math.prod(posterior.shape), _LEAST_WANTED)
        points = importance_sample(
            target,
            peaks,
            rng,
            wanted,
            particles=posterior.particles if check else None,
            wanted_in_tails=_TAIL_SHARE * wanted,
        )
        if not points.reliable:
            raise InputError(
                f"Importance sampling could not match this posterior: its {len(points.z):,} points are "
                f"worth only {points.effective:.0f}, or a few of them decide too much. Use "
                "method='nuts', or state narrower priors."
            )
        posterior.weighted = points
        posterior.located = target, points.peaks
        if is_checked_by_tempering:
            posterior.seen = points.peaks
        posterior._resample(points, rng)
        return posterior

    def _resample(self, points: WeightedPoints, rng: np.random.Generator) -> None:
        """Make the draws, and record what they are worth."""
        count = math.prod(self.shape)
        z = points.z[resampled(points.weight, count, rng)]
        parameters = points.target.parameters
        values = parameters.values(z)
        self.draws = {name: values[name].reshape(self.shape) for name in parameters.names}
        if isinstance(points.target, Collapsed):
            effects = points.target.draw_effects(z, rng)
            self.draws["group_effect"] = effects.reshape(*self.shape, -1)
        # Resampling adds its own variance to that of the weighted points.
        self.record = {
            "ess": 1 / (1 / points.effective + 1 / count),
            "ess_tail": 1 / (1 / points.effective_in_tails + 1 / count),
            "log_evidence": points.log_evidence,
        }

    @cached_property
    def exact(self) -> ByQuadrature | None:
        target, _ = self.located
        return ByQuadrature.rough(target, self.seen, self.settings)

    def check(self, wanted: bool, figures: Figures) -> tuple[Check, list[str]]:
        doubts = self._tail_warnings()
        if not wanted:
            return Check("not checked", "The check by a second method was switched off."), doubts
        check = self._second_opinion(Side.of_points(self.weighted), figures)
        if check.verdict != "agrees":
            doubts.insert(0, check.sentence)
        return check, doubts

    def _tail_warnings(self) -> list[str]:
        worth = self.record["ess_tail"]
        if worth >= MIN_ESS:
            return []
        return [
            f"At the end of one interval, the importance sample is worth only {worth:.0f} draws, "
            f"where {MIN_ESS} are needed. Ask for more draws, or use method='nuts'."
        ]

    def _second_opinion(self, first: Side, figures: Figures) -> Check:
        if self.exact and self.particles and self.exact.lacks_a_region_of(self.weighted):
            self.exact = None
        if self.exact:
            return compare(first, self.exact.side(), figures)
        by_particles = self._by_particles(first, figures) if can_temper(self.target) else None
        return by_particles or self._by_chains(first, figures)

    def _by_chains(self, first: Side, figures: Figures) -> Check:
        target, _ = self.located
        short = replace(self.settings, chains=4, draws=1000, tune=600, thin=1, initvals=None)
        chains = ByNuts.run(target, self.seen, short, check=False, progress=False)
        z = self.target.parameters.coordinates(chains.draws)
        effects = chains.draws.get("group_effect")
        return compare(first, Side.of_chains(self.weighted.target, z, effects), figures)

    def _by_particles(self, first: Side, figures: Figures) -> Check | None:
        """That the proposal covers the same particles does not bias the weighted points towards them."""
        if self.particles and len(self.particles.z) >= _POPULATIONS:
            check = compare(first, Side.of_populations(self.target, self.particles.z), figures)
            if check.verdict == "agrees":
                return check
        more = temper(self.target, _MORE_POPULATIONS, self.rng(stream=Stream.MORE_TEMPERING))
        if more is None:
            return None
        return compare(first, Side.of_populations(self.target, more.z), figures)

    def precision(
        self, draws: Callable[[], Floats], sd: float, full: bool, name: str = ""
    ) -> dict[str, float]:
        columns = {"mcse": sd / math.sqrt(self.record["ess"]), "ess_bulk": self.record["ess"]}
        if "ess_tail" in self.record:  # earlier releases did not save it
            columns["ess_tail"] = self.record["ess_tail"]
        return columns


def can_temper(target: Target) -> bool:
    """For a small model that NUTS suits poorly."""
    return target.traits.is_intricate and not target.parameters.groups and is_small(target)
