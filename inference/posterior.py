"""`ComputedPosterior`: what any method finds, and all that a result may ask of it.

Besides its draws, a posterior keeps what the check works out on demand: its peaks (`located`, `seen`),
tempered `particles`, an importance sample (`weighted`) and, if there is one, the `exact` integral.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly, whole
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.group_effects import collapse
from lifebayes.inference.importance.sampler import MAX_PARETO_K, WeightedPoints, importance_sample
from lifebayes.inference.importance.tempered_smc import Particles, is_small, temper
from lifebayes.inference.marginal import Marginal, Sampled, Transform, arviz_arrays, log_total
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.search import locate, search_again, that_matter
from lifebayes.inference.settings import Settings
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

_SCOUTING_POPULATIONS = 2
"""They need only reach a region, since importance sampling then weighs it."""
_JITTER = 1e-10
"""Added to the draws' variances, so that a coordinate that never moved still has a Cholesky factor."""
_FEWEST_FOR_A_TAIL = 100
"""Fewer distinct values than this have no tail to fit: the function is a step, or nearly constant."""
_CONSTANT = 1e-9
"""A log-likelihood whose range over the draws is less than this varies by rounding alone."""
_WHOLE_RANGE_OF_A_SHARE = np.linspace(0, 1, 65)[None]


class Stream(IntEnum):
    """The uses of a fit's seed. Each has its own stream, so that no result depends on what ran before."""

    GENERAL = 0
    DRAWS = 1
    NEW_GROUP = 2
    SECOND_SEARCH = 3
    IMPORTANCE = 4
    WIDER_IMPORTANCE = 5
    ROUNDING_PROBES = 6
    TEMPERING = 7
    MORE_TEMPERING = 8


class ComputedPosterior:
    """It answers from its draws, or asks quadrature and importance sampling what draws cannot tell.

    A method is a subclass that states `run` and `check`, and overrides what it can do better.
    """

    method: ClassVar[str]
    """The name that `method=` takes."""
    title: ClassVar[str]
    """The name in a sentence."""
    usual: ClassVar[Mapping[str, int]]
    """Its default `draws` and `tune`."""
    least_tune: ClassVar[int] = 0
    has_chains: ClassVar[bool] = False
    bad_starts: Sequence[str] = ()
    """Warnings about a user's starts, which stand even if another method takes over."""
    record: dict[str, Any]
    """What a saved fit keeps of the method's work, besides the draws."""
    draws: dict[str, Floats]
    """(chain, draw) for each parameter, and (chain, draw, group) for the effects."""

    def __init__(
        self,
        target: Target,
        settings: Settings,
        draws: Mapping[str, Floats] | None = None,
        stats: Mapping[str, Array] | None = None,
    ) -> None:
        self.target = target
        self.settings = settings
        self.stats = dict(stats or {})
        self.record = {}
        self.shape = settings.chains, settings.draws
        if draws is not None:
            self.draws = dict(draws)

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached marginals, which hold functions that pickle cannot take."""
        return {name: value for name, value in vars(self).items() if name != "parameters"}

    @classmethod
    def run(
        cls, target: Target, peaks: Peak, settings: Settings, check: bool, progress: bool | None
    ) -> Self:
        """Find the posterior of a `target` whose group effects are integrated out, given its `peaks`."""
        raise NotImplementedError

    def check(self, wanted: bool, figures: Mapping[str, Function]) -> tuple[Check, list[str]]:
        """The verdict of a second method, and the method's reasons for doubt.

        `figures` are functions of the parameters, whose intervals are compared too.
        """
        raise NotImplementedError

    # Other views of the posterior

    @cached_property
    def located(self) -> tuple[Target, Peak]:
        """The target with any group effects integrated out, and its peaks."""
        if not self.target.traits.smooth:
            return self.target, self._peak_from_draws()
        saved_peaks = np.array(self.record.get("peaks", []))
        target, maxima = locate(collapse(self.target), saved_peaks)
        return target, that_matter(target, maxima)

    def _peak_from_draws(self) -> Peak:
        """Where no climb can end, the draws' own centre and spread must stand for a peak."""
        z, _ = self.points()
        centre = np.median(z, axis=0)[None]
        covariance = np.atleast_2d(np.cov(z.T)) + _JITTER * np.eye(z.shape[1])
        basis = np.linalg.cholesky(covariance)[None]
        height = self.target.log_density(centre[None])[0]
        return Peak(centre, height, basis, np.ones(1, dtype=bool))

    @cached_property
    def seen(self) -> Peak:
        """The peaks, with any more that the check has found. If there are none, the very same."""
        return search_again(*self.located, self.rng(stream=Stream.SECOND_SEARCH))

    @cached_property
    def particles(self) -> Particles | None:
        """Tempered from the prior, if the posterior may have a region that no peak leads to."""
        target, _ = self.located
        if not (target.traits.may_have_flat_regions and is_small(target)):
            return None
        return temper(target, _SCOUTING_POPULATIONS, self.rng(stream=Stream.TEMPERING))

    @cached_property
    def weighted(self) -> WeightedPoints:
        """The posterior by importance sampling, from the check's own peaks and particles."""
        target, _ = self.located
        rng = self.rng(stream=Stream.IMPORTANCE)
        points = importance_sample(target, self.seen, rng, particles=self.particles)
        self.seen = points.peaks
        return points

    @property
    def exact(self) -> "ComputedPosterior | None":
        """The same posterior by quadrature, if there is one."""
        return None

    def points(self) -> tuple[Floats, Floats]:
        """Points (points, coordinates) that stand for the posterior, and their weights."""
        z = self.target.parameters.coordinates(self.values)
        return z, np.full(len(z), 1 / len(z))

    def rng(self, seed: int | None = None, stream: int = Stream.GENERAL) -> np.random.Generator:
        """A generator that follows from `seed`, or else from the fit's own seed."""
        seed = self.settings.seed if seed is None else whole("seed", seed, 0)
        return np.random.default_rng([seed, 1 + stream])

    # The draws

    @cached_property
    def values(self) -> Values:
        """All parameters, with the chains laid end to end. The last group is a new one."""
        values: Values = dict(self.target.parameters.fixed)
        for name, draws in self.draws.items():
            values[name] = draws.reshape(-1, *draws.shape[2:]).T
        if self.target.parameters.groups:
            standard = self.rng(stream=Stream.NEW_GROUP).standard_normal(math.prod(self.shape))
            new_group = values["group_sd"] * standard
            values["group_effect"] = np.vstack([values["group_effect"], new_group])
        return values

    def central(self) -> Values:
        """Medians of the coordinates, since those of β and λ in β·t^λ need not belong together."""
        parameters = self.target.parameters
        z = np.median(parameters.coordinates(self.values), axis=0)
        no_effects = np.zeros(len(parameters.groups))
        central = parameters.values(np.r_[z, no_effects])
        if parameters.groups:
            central["group_effect"] = np.median(self.values["group_effect"], axis=1)
        return central

    def at_draws(self, function: Function) -> Floats:
        """A function of the parameters at each (chain, draw)."""
        return evaluated(function, self.values, math.prod(self.shape)).reshape(self.shape)

    @cached_property
    @quietly
    def reported(self) -> dict[str, Function]:
        """The target's, but for any that it derives and that is not a number at some draw."""
        parameters = self.target.parameters
        if not parameters.arrays:
            return dict(parameters.reported)
        return {
            name: function
            for name, function in parameters.reported.items()
            if name in self.draws or not np.isnan(function(self.values)).any()
        }

    @cached_property
    def series(self) -> dict[str, Floats]:
        """(chain, draw) of each row of the summary and each group effect."""
        series = {name: self.at_draws(function) for name, function in self.reported.items()}
        for i, label in enumerate(self.target.parameters.groups):
            series[f"group_effect[{label}]"] = self.draws["group_effect"][..., i]
        return series

    # Questions about a function of the parameters

    @cached_property
    def parameters(self) -> dict[str, Marginal]:
        """The rows of the summary."""
        safe = self._with_every_moment()
        return {
            name: self.marginal(function, guarded=name not in safe)
            for name, function in self.reported.items()
        }

    def _with_every_moment(self) -> list[str]:
        """A light-tailed prior on a parameter alone gives it every moment, if all priors are proper."""
        parameters = self.target.parameters
        if parameters.improper:
            return []
        return [
            slot.name
            for slot in parameters.slots
            if slot.density and slot.density.plain and slot.density.light
        ]

    def marginal(self, function: Function, guarded: bool = True, share: bool = False) -> Marginal:
        """The posterior of a function. Unless `guarded`, its moments are taken to exist.

        A `share` lies between 0 and 1, which may settle that an expectation exists.
        """
        return self._sampled(function, self.at_draws(function).reshape(1, -1), guarded, share)

    def _sampled(self, function: Function, draws: Floats, guarded: bool, share: bool) -> Marginal:
        @quietly
        def guard(log_f: Transform) -> bool:
            is_bounded = share and (log_f(_WHOLE_RANGE_OF_A_SHARE) < np.inf).all()
            return bool(is_bounded) or self.exists(function, log_f)

        return Sampled(draws, guard if guarded else None)

    def exists(self, function: Function, log_f: Transform) -> bool:
        """Whether E exp(log_f(function)) is finite."""
        if not self.target.parameters.is_costly(function) and self.exact:
            return self.exact.exists(function, log_f)
        log_terms = log_f(self.at_draws(function).reshape(1, -1))[0]
        terms = np.exp(log_terms - log_terms.max())
        if len(np.unique(terms[np.isfinite(terms)])) < _FEWEST_FOR_A_TAIL:
            return True
        # The upper tail of the terms is like a power, whose mean exists only if k < 1.
        pareto_k = arviz_arrays().pareto_khat(terms[None], r_eff=1, tail="right")
        return not pareto_k >= 1

    def lowest(self, function: Function) -> float:
        """The least value that a function takes with more than negligible probability."""
        return self.exact.lowest(function) if self.exact else self.at_draws(function).min()

    def share_up_to(self, function: Function, value: float) -> float:
        """The probability that a function is at most `value`, however small that is."""
        if self.exact:
            return self.exact.share_up_to(function, value)
        return float(np.mean(self.at_draws(function) <= value))

    # Comparing models, and reporting precision

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood, or NaN if no method can vouch for it."""
        if "log_evidence" in self.record:
            return float(self.record["log_evidence"])
        if self.target.traits.unchecked:
            return math.nan
        if self.exact:
            return self.exact.log_evidence
        return self.weighted.log_evidence if self.weighted.reliable else math.nan

    @property
    def quadrature_error(self) -> float:
        """The estimated relative error of the integration, or NaN if there was none."""
        return self.exact.quadrature_error if self.exact else math.nan

    @quietly
    def left_out(self, rows: Rows) -> tuple[Floats, Floats]:
        """Each row's log predictive density without one of its units, and whether that is doubtful.

        From draws, it is by ArviZ's Pareto-smoothed importance sampling.
        """
        if self.exact:
            return self.exact.left_out(rows)
        terms, doubtful = np.zeros((2, len(rows.count)))
        for part, some_rows in rows.parts(math.prod(self.shape)):
            loglik = self.target.likelihood.by_unit(self.values, some_rows)
            terms[part] = loglik[:, 0]
            varies = np.ptp(loglik, axis=1) > _CONSTANT
            if varies.any():
                log_weight, pareto_k = arviz_arrays().psislw(loglik[varies], axis=-1)
                terms[part][varies] = log_total(log_weight + loglik[varies]) - log_total(log_weight)
                doubtful[part][varies] = pareto_k > MAX_PARETO_K
        return terms, doubtful

    def precision(
        self, draws: Callable[[], Floats], sd: float, full: bool, name: str = ""
    ) -> dict[str, float]:
        """The summary's columns on Monte Carlo error, for `draws` of what may be a `name`d row."""
        return {}

    def caveats(self, name: str, sd: float) -> list[str]:
        """Notes on a row of the summary."""
        return []


@quietly
def evaluated(function: Function, values: Values, size: int) -> Floats:
    """A function at each of so many points, where it must be a number."""
    at_points = function(values) + np.zeros(size)
    if np.isnan(at_points).any():
        raise InputError(
            f"The quantity is not a number for {np.isnan(at_points).mean():.2%} of the posterior. "
            "Define it for every value that the parameters can take."
        )
    return at_points
