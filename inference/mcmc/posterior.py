"""Markov chain Monte Carlo as a method: a posterior from the chains of NUTS or Metropolis."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.inference.checks.agreement import Figures, compare
from lifebayes.inference.checks.chains import depth_warnings, diagnose, errors, sampler_warnings
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.group_effects import Collapsed
from lifebayes.inference.importance.sampler import importance_sample
from lifebayes.inference.mcmc.flow import MOST_FITTED, Flow
from lifebayes.inference.mcmc.samplers import sample
from lifebayes.inference.mcmc.whitened import Whitened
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
_POINTS_PER_COORDINATE = 60
"""The effective points that a flow needs of an importance sample, lest it follow their noise. It is
a rule of thumb."""
_NEGLIGIBLE_WEIGHT = 1e-9
"""A point with less of a peak's weight is left out of the fit of its flow."""
_CLIMBS_FROM_CHAINS = 4
_WIDER_SAMPLE = 6000
"""The effective points wanted of the importance sample that settles a disagreement."""
_EVIDENCE_ERRORS = 4
"""That sample has lost some of the posterior if its evidence is lower by so many standard errors."""
_DOMINANT_SHARE = 0.02
_DRAWS_TO_JUDGE_A_TAIL = 1000
"""An sd is unsteady if one draw gives over that share of the variance. Among fewer draws than these,
even a normal's furthest may. Both are rules of thumb."""


class _Guide(NamedTuple):
    """Weighted points of the second method's, to which flows are fitted."""

    z: Floats
    weight: Floats
    least_effective: float
    """A peak's points must be worth more than so many, or its flow stays linear."""


class ByChains(ComputedPosterior):
    """It is checked by quadrature where that can serve, and otherwise by importance sampling."""

    has_chains = True
    divergences = 0
    fallback_notes: Sequence[str] = ()
    """One for each back end that failed while the chains were run."""

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        posterior = cls(target.whole if isinstance(target, Collapsed) else target, settings)
        posterior.located = target, peaks
        chains = sample(posterior.whitened(check), cls.method, settings, progress)
        posterior.settings = chains.settings
        posterior.stats = chains.stats
        posterior.divergences = chains.divergences
        posterior.bad_starts = chains.frozen
        posterior.fallback_notes = chains.fallback_notes

        parameters = posterior.target.parameters
        values = parameters.values(chains.z)
        posterior.draws = {name: values[name] for name in target.parameters.names}
        if parameters.groups:
            posterior.draws["group_effect"] = np.moveaxis(values["group_effect"], 0, -1)
        return posterior

    @quietly
    def whitened(self, check: bool) -> Whitened:
        """A flow for each peak. It changes how fast the chains mix, and never where they go."""
        target, peaks = self.located
        guide = self._guide() if check else None
        shares = Shares.of(peaks)
        flows: dict[int, Flow] = {}
        for peak, axes in enumerate(triangular(tempered(peaks.basis))):
            flow = Flow.linear(peaks.z[peak], axes * np.sign(np.diag(axes)))
            if guide:
                weight = guide.weight * np.exp(shares.log_share(NUMPY, guide.z, peak))
                if len(peaks) > 1 and not weight.sum() > _WORTH_A_FLOW:
                    continue
                flow = _fitted_flow(target, guide._replace(weight=weight)) or flow
            flows[peak] = flow

        peaks = peaks.take(np.array(list(flows)))
        effects = [target.effects(z) for z in peaks.z] if isinstance(target, Collapsed) else []
        return Whitened(self.target, list(flows.values()), Shares.of(peaks), effects)

    def _guide(self) -> _Guide | None:
        """The check needs these points anyway."""
        target, _ = self.located
        if self.method != "nuts" or target.size > MOST_FITTED:
            return None
        if self.exact:
            return _Guide(*self.exact.points(), least_effective=0)
        if self.weighted.reliable:
            least_effective = _POINTS_PER_COORDINATE * target.size
            return _Guide(self.weighted.z, self.weighted.weight, least_effective)
        return None

    @cached_property
    def exact(self) -> ByQuadrature | None:
        if self.target.traits.unchecked:
            return None
        return ByQuadrature.rough(*self.located, self.settings)

    def side(self) -> Side:
        """The chains, as one side of a comparison."""
        located_target, _ = self.located
        target = located_target if self.exact else self.weighted.target
        z = self.target.parameters.coordinates(self.draws)
        return Side.of_chains(target, z, self.draws.get("group_effect"))

    def check(self, wanted: bool, figures: Figures) -> tuple[Check, list[str]]:
        chains, draws = self.shape
        steps = chains * draws * self.settings.thin
        doubts = [
            *self.bad_starts,
            *sampler_warnings(self._diagnostics, self.divergences, steps),
            *depth_warnings(self.stats),
            *self.fallback_notes,
        ]
        if not wanted:
            sentence = (
                "The check was switched off, so the result rests on the sampler's diagnostics."
            )
            return Check("not checked", sentence), doubts
        check = self._second_opinion(figures)
        if check.verdict != "agrees":
            doubts.insert(0, check.sentence)
        return check, doubts

    def _second_opinion(self, figures: Figures) -> Check:
        reason = self.target.traits.unchecked
        if reason:
            sentence = (
                f"No second method can check this model, since {reason}. The result "
                "rests on the chains' diagnostics, so run them from starts that lie far apart."
            )
            return Check("inconclusive", sentence)

        second = self._second_side()
        first = self.side()
        check = compare(first, second, figures)
        if check.verdict == "agrees" or not first.trusted:
            return check
        return self._third_opinion(first, second, figures) or check

    def _second_side(self) -> Side:
        """By quadrature over all the peaks that have been seen, unless that misses a region."""
        target, peaks = self.located
        if self.seen is not peaks:
            self.exact = ByQuadrature.rough(target, self.seen, self.settings)
        if self.exact and self.particles and self.exact.lacks_a_region_of(self.weighted):
            self.exact = None
        return self.exact.side() if self.exact else Side.of_points(self.weighted)

    def _third_opinion(self, first: Side, second: Side, figures: Figures) -> Check | None:
        """By an importance sample that covers the chains too. None if the second opinion stands.

        The chains may have found what the other method lacks. Whichever finds more is nearer.
        """
        target, _ = self.located
        starts = first.z[:: len(first.z) // _CLIMBS_FROM_CHAINS]
        self.seen = climb_from(target, self.seen, starts)
        rng = self.rng(stream=5)
        wider = importance_sample(target, self.seen, rng, _WIDER_SAMPLE, first.z, self.particles)
        if not wider.reliable:
            return None
        second_log_evidence, _ = second.log_evidence
        if wider.log_evidence < second_log_evidence - _EVIDENCE_ERRORS * wider.error:
            return None

        self.weighted = wider
        self.seen = wider.peaks
        third = Side.of_points(wider)
        if self.exact and compare(second, third, figures).verdict == "agrees":
            return None
        self.exact = None
        return compare(self.side(), third, figures)

    @cached_property
    def _diagnostics(self) -> dict[str, dict[str, float]]:
        """A derived or a discrete quantity may rightly never change."""
        series = self.series
        moving = {name: draws for name, draws in series.items() if draws.min() < draws.max()}
        return {name: diagnose(draws) for name, draws in (moving or series).items()}

    def precision(
        self, draws: Callable[[], Floats], sd: float, full: bool, name: str = ""
    ) -> dict[str, float]:
        values = draws()
        return errors(values, sd, full) | (self._diagnostics.get(name) or diagnose(values))

    @quietly
    def caveats(self, name: str, sd: float) -> list[str]:
        """A note if a few far draws decide the sd, which then tends to come out too small."""
        if not _has_unsteady_sd(self.series[name], sd):
            return []
        note = (
            f"{name} has a long tail, so its sampled mean and sd are unsteady; prefer the median."
        )
        if self.exact:
            marginal = self.exact.marginal(self.target.parameters.reported[name])
            exact_sd = marginal.sd().item()
            if np.isfinite(exact_sd):
                exact_mean = marginal.moment(1).item()
                note += f" Quadrature gives mean {exact_mean:,.5g} and sd {exact_sd:,.5g}."
        return [note]


def _fitted_flow(target: Target, guide: _Guide) -> Flow | None:
    """None if the points are worth too few."""
    weight = guide.weight
    effective_points = weight.sum() ** 2 / (weight**2).sum()
    if not effective_points > guide.least_effective:
        return None
    used = weight > _NEGLIGIBLE_WEIGHT * weight.sum()
    return Flow.fitted(guide.z[used], weight[used], shapes_first(target.parameters))


def _has_unsteady_sd(draws: Floats, sd: float) -> bool:
    if not np.isfinite(sd) or draws.size < _DRAWS_TO_JUDGE_A_TAIL:
        return False
    squares = ((draws - draws.mean()) / sd) ** 2
    return bool(squares.max() > _DOMINANT_SHARE * squares.sum())


class ByNuts(ByChains):
    method = "nuts"
    title = "NUTS"
    usual: ClassVar = {"draws": 2000, "tune": 600}
    least_tune = 10


class ByMetropolis(ByChains):
    method = "metropolis"
    title = "Metropolis"
    usual: ClassVar = {"draws": 5000, "tune": 2000}


class ByGivenDraws(ByChains):
    """Draws that a user made with any sampler."""

    method = "draws"
    title = "the given draws"
