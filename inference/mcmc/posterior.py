"""NUTS and Metropolis as methods."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.inference.checks.agreement import Figures, compare
from lifebayes.inference.checks.chains import depth_warnings, diagnose, errors, sampler_warnings
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.importance.sampler import importance_sample
from lifebayes.inference.mcmc.compiled import Whitened
from lifebayes.inference.mcmc.flow import MOST_FITTED, Flow
from lifebayes.inference.mcmc.samplers import sample
from lifebayes.inference.optimisation.newton import Peak, tempered, triangular
from lifebayes.inference.optimisation.partition import Shares
from lifebayes.inference.optimisation.search import climb_from
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.quadrature.posterior import ByQuadrature
from lifebayes.inference.settings import Settings
from lifebayes.models.parameters.protocol import shapes_first
from lifebayes.models.target import Target

_WORTH_A_FLOW = 1e-4
"""A peak with less of the posterior would hardly get a draw."""


class ByChains(ComputedPosterior):
    """It is checked by quadrature where that can serve, and otherwise by importance sampling."""

    has_chains = True
    divergences = 0

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        found = cls(target.whole if isinstance(target, Collapsed) else target, settings)
        found.located = target, peaks
        chains = sample(found.whitened(check), cls.method, settings, progress)
        found.settings, found.stats = chains.settings, chains.stats
        found.divergences, found.bad_starts = chains.divergences, chains.frozen
        values = found.target.parameters.values(chains.z)
        found.draws = {name: values[name] for name in target.parameters.names}
        if found.target.parameters.groups:
            found.draws["group_effect"] = np.moveaxis(values["group_effect"], 0, -1)
        return found

    @quietly
    def whitened(self, check: bool) -> Whitened:
        """A flow for each peak. It changes how fast the chains mix, and never where they go."""
        (target, peaks), points = self.located, None
        if check and self.method == "nuts" and target.size <= MOST_FITTED:
            if self.exact:
                points = self.exact.points()
            elif self.weighted.reliable:
                points = self.weighted.z, self.weighted.weight
        shares, flows, kept = Shares.of(peaks), list[Flow](), list[int]()
        for k, axes in enumerate(triangular(tempered(peaks.basis))):
            flow, weight = Flow.linear(peaks.z[k], axes * np.sign(np.diag(axes))), None
            if points:
                weight = points[1] * np.exp(shares.log_share(NUMPY, points[0], k))
                if weight.sum() ** 2 / (weight**2).sum() > (0 if self.exact else 60 * target.size):
                    used = weight > 1e-9 * weight.sum()
                    flow = Flow.fitted(
                        points[0][used], weight[used], shapes_first(target.parameters)
                    )
            if weight is None or weight.sum() > _WORTH_A_FLOW or len(peaks) == 1:
                flows, kept = [*flows, flow], [*kept, k]
        peaks = peaks.take(np.array(kept))
        effects = [target.effects(z) for z in peaks.z] if isinstance(target, Collapsed) else []
        return Whitened(self.target, flows, Shares.of(peaks), effects)

    @cached_property
    def exact(self) -> ByQuadrature | None:
        return (
            None
            if self.target.traits.unchecked
            else ByQuadrature.rough(*self.located, self.settings)
        )

    def side(self) -> Side:
        target = self.located[0] if self.exact else self.weighted.target
        return Side.of_chains(
            target, self.target.parameters.coordinates(self.draws), self.draws.get("group_effect")
        )

    def check(self, wanted: bool, figures: Figures) -> tuple[Check, list[str]]:
        steps = self.shape[0] * self.shape[1] * self.settings.thin
        doubts = list(self.bad_starts) + sampler_warnings(
            self._diagnostics, self.divergences, steps
        )
        doubts += depth_warnings(self.stats)
        if not wanted:
            sentence = (
                "The check was switched off, so the result rests on the sampler's diagnostics."
            )
            return Check("not checked", sentence), doubts
        check = self._second_opinion(figures)
        return check, [check.sentence] * (check.verdict != "agrees") + doubts

    def _second_opinion(self, figures: Figures) -> Check:
        if self.target.traits.unchecked:
            sentence = (
                f"No second method can check this model, since {self.target.traits.unchecked}. The result "
                "rests on the chains' diagnostics, so run them from starts that lie far apart."
            )
            return Check("inconclusive", sentence)
        target, peaks = self.located
        if self.seen is not peaks:
            self.exact = ByQuadrature.rough(target, self.seen, self.settings)
        if self.exact and self.particles and self.exact.lacks_a_region_of(self.weighted):
            self.exact = None
        second = self.exact.side() if self.exact else Side.of_points(self.weighted)
        first = self.side()
        check = compare(first, second, figures)
        if check.verdict != "agrees" and first.trusted:
            # The chains may have found what the other method lacks. Whichever finds more is nearer.
            self.seen = climb_from(target, self.seen, first.z[:: len(first.z) // 4])
            rng = self.rng(stream=5)
            wider = importance_sample(target, self.seen, rng, 6000, first.z, self.particles)
            if wider.reliable and not wider.log_evidence < second.log_evidence[0] - 4 * wider.error:
                self.weighted, self.seen = wider, wider.peaks
                third = Side.of_points(wider)
                if self.exact and compare(second, third, figures).verdict == "agrees":
                    return check
                self.exact = None
                return compare(self.side(), third, figures)
        return check

    @cached_property
    def _diagnostics(self) -> dict[str, dict[str, float]]:
        """A derived or a discrete quantity may rightly never change."""
        series = self.series
        moving = {name: draws for name, draws in series.items() if draws.min() < draws.max()}
        return {name: diagnose(draws) for name, draws in (moving or series).items()}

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
        if self.exact:
            exact = self.exact.marginal(self.target.parameters.reported[name])
            if np.isfinite(sd := exact.sd()[0]):
                note += f" Quadrature gives mean {exact.moment(1)[0]:,.5g} and sd {sd:,.5g}."
        return [note]


class ByNuts(ByChains):
    method, title, usual, least_tune = "nuts", "NUTS", {"draws": 2000, "tune": 600}, 10


class ByMetropolis(ByChains):
    method, title, usual = "metropolis", "Metropolis", {"draws": 5000, "tune": 2000}


class ByGivenDraws(ByChains):
    """Draws that a user made with any sampler."""

    method, title = "draws", "the given draws"
