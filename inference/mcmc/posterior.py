"""NUTS and Metropolis as methods."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.inference.checks.agreement import check_chains
from lifebayes.inference.checks.chains import diagnose, errors, sampler_warnings
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.mcmc.flow import Flow
from lifebayes.inference.mcmc.samplers import curvature_flow, sample
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.search import locate
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.inference.quadrature.posterior import ByQuadrature
from lifebayes.inference.settings import Settings
from lifebayes.models.target import Target


class ByChains(Posterior):
    """Quadrature is its reference, wherever that applies."""

    has_chains = True
    divergences = 0

    @classmethod
    def run(
        cls, target: Target, peak: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        checked = check and can_integrate(target)
        rough = ByQuadrature.rough(target, peak, settings) if checked else None
        lattice = rough.quadrature.lattice if rough and cls.method == "nuts" else None
        flow = Flow.fitted(lattice) if lattice else curvature_flow(target, peak)
        chains = sample(target, flow, cls.method, settings, progress)
        values = target.values(chains.z)
        draws = {name: values[name] for name in target.names}
        if target.groups:
            draws["group_effect"] = np.moveaxis(values["group_effect"], 0, -1)
        found = cls(target, chains.settings, draws, chains.stats)
        found.divergences = chains.divergences
        if checked:
            found.reference = rough
        return found

    @cached_property
    def reference(self) -> ByQuadrature | None:
        if not can_integrate(self.target):
            return None
        return ByQuadrature.rough(*locate(self.target), self.settings)

    def check(self, wanted: bool) -> tuple[Check, list[str]]:
        check, steps = self._verdict(wanted), self.shape[0] * self.shape[1] * self.settings.thin
        failed = wanted and can_integrate(self.target) and check.verdict != "agrees"
        doubts = sampler_warnings(self._diagnostics, self.divergences, steps)
        return check, [check.sentence] * failed + doubts

    def _verdict(self, wanted: bool) -> Check:
        if not can_integrate(self.target):
            why = f"Quadrature cannot check a model with {self.target.size} parameters"
        elif not wanted:
            why = "The check against quadrature was switched off"
        elif self.reference is None:
            why = "Quadrature could not check this posterior, which is too wide or too irregular"
        else:
            return check_chains(self.draws, self.reference.quadrature)
        return Check("not checked", f"{why}, so the result rests on the sampler's diagnostics.")

    @cached_property
    def _diagnostics(self) -> dict[str, dict[str, float]]:
        return {name: diagnose(draws) for name, draws in self.series.items()}

    def precision(
        self, draws: Callable[[], Floats], sd: float, full: bool, name: str = ""
    ) -> dict[str, float]:
        return errors(found := draws(), sd, full) | (self._diagnostics.get(name) or diagnose(found))

    @quietly
    def caveats(self, name: str, sd: float) -> list[str]:
        """A note if a few far draws decide the sd, which then tends to come out too small."""
        draws = self.series[name]
        squares = ((draws - draws.mean()) / sd) ** 2
        if not (np.isfinite(sd) and squares.max() > 0.02 * squares.sum() and draws.size >= 1000):
            return []
        note = (
            f"{name} has a long tail, so its sampled mean and sd are unsteady; prefer the median."
        )
        if self.reference:
            exact = self.reference.marginal(self.target.reported[name])
            if np.isfinite(sd := exact.sd()[0]):
                note += f" Quadrature gives mean {exact.moment(1)[0]:,.5g} and sd {sd:,.5g}."
        return [note]


class ByNuts(ByChains):
    method, title, usual, least_tune = "nuts", "NUTS", {"draws": 2000, "tune": 600}, 10


class ByMetropolis(ByChains):
    method, title, usual = "metropolis", "Metropolis", {"draws": 5000, "tune": 2000}
