"""Importance sampling as a method."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError
from lifebayes.inference.checks.agreement import Side, compare
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.groups import Collapsed
from lifebayes.inference.importance.sampler import importance_sample
from lifebayes.inference.importance.tempering import from_prior, resampled, tempered_particles
from lifebayes.inference.mcmc.posterior import ByNuts
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.search import search_again
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.inference.quadrature.posterior import ByQuadrature
from lifebayes.inference.settings import Settings
from lifebayes.models.target import Target


class ByImportance(Posterior):
    """Its draws are resampled from weighted points. Quadrature, tempering or NUTS checks it."""

    method, title = "importance", "importance sampling"
    usual: ClassVar = {"draws": 2000, "tune": 0}

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        found = cls(target.whole if isinstance(target, Collapsed) else target, settings)
        rng, count = found.rng(stream=1), math.prod(found.shape)
        if searched := check and can_temper(target) and not can_integrate(target):
            peaks = search_again(target, peaks, found.rng(stream=3))  # tempering needs no peaks
        points = found.weighted = importance_sample(target, peaks, rng, max(count, 2000))
        if not points.reliable:
            raise InputError(
                f"Importance sampling could not match this posterior: its {len(points.z):,} points are "
                f"worth only {points.effective:.0f}, or a few of them decide too much. Use "
                "method='nuts', or state narrower priors."
            )
        found.located, z = (target, points.peaks), points.z[resampled(points.weight, count, rng)]
        if searched:
            found.seen = points.peaks
        values = target.values(z)
        found.draws = {name: values[name].reshape(found.shape) for name in target.names}
        if isinstance(points.target, Collapsed):
            found.draws["group_effect"] = points.target.draw_effects(z, rng).reshape(
                *found.shape, -1
            )
        found.record = {
            "ess": 1 / (1 / points.effective + 1 / count),
            "log_evidence": points.log_evidence,
        }
        return found

    @cached_property
    def exact(self) -> ByQuadrature | None:
        return ByQuadrature.rough(self.located[0], self.seen, self.settings)

    def check(self, wanted: bool) -> tuple[Check, list[str]]:
        if not wanted:
            return Check("not checked", "The check by a second method was switched off."), []
        if self.exact:
            second = self.exact.side()
        elif (populations := self._tempered()) is not None:
            second = Side.of_populations(self.target, populations)
        else:
            short = replace(self.settings, chains=4, draws=1000, tune=600, thin=1, initvals=None)
            chains = ByNuts.run(self.located[0], self.seen, short, False, False)
            z, effects = self.target.coordinates(chains.draws), chains.draws.get("group_effect")
            second = Side.of_chains(self.weighted.target, z, effects)
        check = compare(Side.of_points(self.weighted), second)
        return check, [check.sentence] * (check.verdict != "agrees")

    def _tempered(self) -> Floats | None:
        target, rng = self.target, self.rng(stream=7)
        if not can_temper(target):
            return None
        count = 200 if target.rows * target.size < 600 else 120
        found = [tempered_particles(target, from_prior(target), count, rng) for _ in range(6)]
        return None if any(z is None for z in found) else np.array(found)

    def precision(
        self, draws: Callable[[], Floats], sd: float, full: bool, name: str = ""
    ) -> dict[str, float]:
        return {"mcse": sd / math.sqrt(self.record["ess"]), "ess_bulk": self.record["ess"]}


def can_temper(target: Target) -> bool:
    """For a small model that NUTS suits poorly."""
    return target.is_intricate and not target.groups and target.size <= 8 and target.rows <= 2000
