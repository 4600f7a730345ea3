"""Importance sampling as a method."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.inference.checks.agreement import Figures, compare
from lifebayes.inference.checks.chains import MIN_ESS
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.importance.sampler import importance_sample
from lifebayes.inference.importance.tempered_smc import is_small, resampled, temper
from lifebayes.inference.mcmc.posterior import ByNuts
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.search import search_again
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.inference.quadrature.posterior import ByQuadrature
from lifebayes.inference.settings import Settings
from lifebayes.models.target import Target

_POPULATIONS = 6
"""The scatter between so many populations of particles gives their standard errors."""
_MORE_POPULATIONS = 16
"""For a second look, since errors from six populations are rough enough to raise false alarms."""
_TAIL_SHARE = 0.25
"""The ends of an interval may have twice the error that so many independent draws would give."""


class ByImportance(ComputedPosterior):
    """Its draws are resampled from weighted points. Quadrature, tempering or NUTS checks it."""

    method, title = "importance", "importance sampling"
    usual: ClassVar = {"draws": 2000, "tune": 0}

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        found = cls(target.whole if isinstance(target, Collapsed) else target, settings)
        rng, count = found.rng(stream=1), math.prod(found.shape)
        found.located = target, peaks
        searched = check and can_temper(target) and not can_integrate(target)
        if searched:
            peaks = search_again(target, peaks, found.rng(stream=3))  # tempering needs no peaks
            found.particles = temper(target, _POPULATIONS, found.rng(stream=7))
        particles = found.particles if check else None
        wanted = max(count, 2000)
        points = importance_sample(
            target, peaks, rng, wanted, particles=particles, wanted_in_tails=_TAIL_SHARE * wanted
        )
        found.weighted = points
        if not points.reliable:
            raise InputError(
                f"Importance sampling could not match this posterior: its {len(points.z):,} points are "
                f"worth only {points.effective:.0f}, or a few of them decide too much. Use "
                "method='nuts', or state narrower priors."
            )
        found.located, z = (target, points.peaks), points.z[resampled(points.weight, count, rng)]
        if searched:
            found.seen = points.peaks
        values = target.parameters.values(z)
        found.draws = {name: values[name].reshape(found.shape) for name in target.parameters.names}
        if isinstance(points.target, Collapsed):
            found.draws["group_effect"] = points.target.draw_effects(z, rng).reshape(
                *found.shape, -1
            )
        found.record = {
            "ess": 1 / (1 / points.effective + 1 / count),
            "ess_tail": 1 / (1 / points.effective_in_tails + 1 / count),
            "log_evidence": points.log_evidence,
        }
        return found

    @cached_property
    def exact(self) -> ByQuadrature | None:
        return ByQuadrature.rough(self.located[0], self.seen, self.settings)

    def check(self, wanted: bool, figures: Figures) -> tuple[Check, list[str]]:
        doubts = self._tail_warnings()
        if not wanted:
            return Check("not checked", "The check by a second method was switched off."), doubts
        check = self._second_opinion(Side.of_points(self.weighted), figures)
        if check.verdict != "agrees":
            doubts.insert(0, check.sentence)
        return check, doubts

    def _tail_warnings(self) -> list[str]:
        worth = self.weighted.effective_in_tails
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
        if by_particles:
            return by_particles
        short = replace(self.settings, chains=4, draws=1000, tune=600, thin=1, initvals=None)
        chains = ByNuts.run(self.located[0], self.seen, short, False, False)
        z, effects = (
            self.target.parameters.coordinates(chains.draws),
            chains.draws.get("group_effect"),
        )
        return compare(first, Side.of_chains(self.weighted.target, z, effects), figures)

    def _by_particles(self, first: Side, figures: Figures) -> Check | None:
        """That the proposal covers the same particles does not bias the weighted points towards them."""
        if self.particles and len(self.particles.z) >= _POPULATIONS:
            check = compare(first, Side.of_populations(self.target, self.particles.z), figures)
            if check.verdict == "agrees":
                return check
        more = temper(self.target, _MORE_POPULATIONS, self.rng(stream=8))
        return compare(first, Side.of_populations(self.target, more.z), figures) if more else None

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
