"""Prior sensitivity and prior-data conflict: whether the priors decide the answer.

`Sway` is a power-scaling analysis: it reweights the posterior as if the priors counted twice.
`prior_doubts` puts that, and three other signs, into words.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.optimisation.newton import Peak, maximise
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.target import Target
from lifebayes.models.values import Function

SWAYED = 0.15
"""The priors decide a figure if an end of its 95% interval moves by this share of the width when
they count twice. Where they bound one side alone it moves by 0.29, and where they supply half of
the precision by 0.09."""
ADVICE = "State priors from experience, and try others to see how far the answer moves."

_INFINITE_LOG = 1e3
"""It stands for an infinite logarithm, and is beyond that of any float."""
_LEVELS = 400
"""The points at which a smoothed CDF is tabulated."""
_SOFTNESS = 0.15
"""The width of that smoothing in the bulk, in interquartile ranges. It grows in the tails."""
_LEAST_LOADING = 0.2
"""A parameter with less than this in a unit direction is not named as a part of it."""
_OUTWEIGHS = 0.5
"""The share of the precision above which the prior says more than the data."""
_FAR = 3.3
"""In prior sds: 1 in 1,000."""
_MOST_CLIMBED = 5
"""With more coordinates and one peak, the likelihood's own maximum is not looked for."""
_WIDEST_PEAK = 30.0
"""On the log scale. A likelihood that is wider still has not settled at a maximum."""
_ONE_SD = 0.5
"""What a normal log density gains from one sd away to its peak."""


class Sway:
    """How far figures move when the priors count twice. Reweighting towards a narrower prior is safe."""

    @quietly
    def __init__(self, posterior: ComputedPosterior) -> None:
        self.posterior = posterior
        self.z, self.weight = posterior.points()
        parameters = posterior.target.parameters
        self.values = posterior.values if parameters.groups else parameters.values(self.z)
        gain = self._log_gain()
        self.stronger = self.weight * np.exp(gain - gain.max())
        """The weights under priors that count twice."""

    def _log_gain(self) -> Floats:
        """The log of the factor by which each point's weight changes."""
        parameters = self.posterior.target.parameters
        gain = parameters.narrowing(self.values) + np.zeros(len(self.weight))
        gain = np.nan_to_num(gain, nan=-np.inf, neginf=-np.inf)
        # A uniform prior acts only through its ends, so each moves in by one posterior sd.
        for slot in parameters.slots:
            if not slot.prior:
                continue
            natural_ends = {*slot.kind.domain, 0, np.inf, slot.limit}
            for end in set(slot.bounds) - natural_ends:
                x = self.values[slot.name]
                variance = self.weight @ (x - self.weight @ x) ** 2
                gain[(x - end) ** 2 < variance] = -np.inf
        return gain

    @quietly
    def of(self, function: Function) -> float:
        """`moved`, on the log scale for a positive figure and the log-log scale for a probability."""
        x = np.ravel(function(self.values)) + 0 * self.weight
        if not (x < 0).any():
            is_probability = (x <= 1).all()
            x = np.log(-np.log(x) if is_probability else x)
        return self.moved(np.nan_to_num(x, nan=0, posinf=_INFINITE_LOG, neginf=-_INFINITE_LOG))

    @quietly
    def moved(self, x: Floats) -> float:
        """The larger shift of an end of the 95% interval of `x`, as a share of that interval's width."""
        order = np.argsort(x)
        cumulative = self.weight[order].cumsum()
        low, q1, q3, high = np.interp([1e-3, 0.25, 0.75, 0.999], cumulative, x[order])
        if not q3 > q1:
            return 0.0
        spread = q3 - q1
        first, last = np.arcsinh((np.array([low, high]) - q1) / spread)
        levels = q1 + spread * np.sinh(np.linspace(first, last, _LEVELS))
        level_of_point = np.searchsorted(levels[:-1], x)
        # A lattice's values come in steps, so the share below each level is counted softly.
        softness = _SOFTNESS * np.hypot(spread, (levels - (q1 + q3) / 2) / 3)
        is_below = 1 / (1 + np.exp((levels - levels[:, None]) / softness[:, None]))

        def interval(weight: Floats) -> Floats:
            cdf = is_below @ np.bincount(level_of_point, weight, _LEVELS) / weight.sum()
            return np.interp([0.025, 0.975], cdf, levels)

        before = interval(self.weight)
        shift = np.abs(interval(self.stronger) - before).max()
        return float(np.nan_to_num(shift / np.ptp(before), posinf=0))

    @cached_property
    def decided(self) -> list[str]:
        """The parameters that move, or else those of the combination that the data fix least."""
        target = self.posterior.target
        judged = _with_priors(target)
        swayed = [name for name in judged if self.of(target.parameters.reported[name]) > SWAYED]
        if swayed or len(judged) < target.size - len(target.parameters.groups):
            return swayed
        _, prior_width = target.parameters.prior_extent()
        z = self.z / prior_width
        covariance = np.atleast_2d(np.cov(z.T, aweights=self.weight, bias=True))
        loosest = np.linalg.eigh(covariance).eigenvectors[:, -1]
        if not self.moved(z @ loosest) > SWAYED:
            return []
        names = np.compress(np.abs(loosest) > _LEAST_LOADING, target.parameters.names)
        listed = " and ".join(names)
        return [f"a combination of {listed}" if len(names) > 1 else listed]


def _with_priors(target: Target) -> list[str]:
    return [slot.name for slot in target.parameters.slots if slot.prior]


@dataclass(frozen=True)
class PriorHints:
    """Sentences for the warnings, from a caller that knows what the data are."""

    on_conflict: str
    """What to check when a prior and the data disagree."""
    on_loose_slopes: str
    """Why the data may leave a coefficient to its prior."""


class _Quantiles(NamedTuple):
    """Of one parameter's posterior. `low` and `high` bound its 99% interval."""

    low: float
    q1: float
    median: float
    q3: float
    high: float


_SHARES = _Quantiles(0.005, 0.25, 0.5, 0.75, 0.995)


@quietly
def prior_doubts(posterior: ComputedPosterior, hints: PriorHints, one_sided: bool) -> list[str]:
    """Warnings of where a prior decides the answer.

    If the data are `one_sided`, the priors are known to set the other side, and the caller says so.
    """
    quantiles = {
        name: _Quantiles(*posterior.parameters[name].quantile(_SHARES)[0])
        for name in _with_priors(posterior.target)
    }
    _, peaks = posterior.located
    # Quartiles that lie on different peaks say nothing of the prior.
    heavy = _outweighing(posterior.target, quantiles) if len(peaks) == 1 else {}
    warnings = [_outweighing_sentence(heavy)] if heavy else []
    if one_sided:
        return warnings

    conflicts = _conflicts(posterior, quantiles)
    decided = [name for name in Sway(posterior).decided if name not in heavy]
    if decided:
        names = ", ".join(decided)
        if conflicts:
            sentence = f"The prior pulls {names} away from the data."
        else:
            sentence = (
                f"The prior decides the interval of {names}: a narrower or a wider one would "
                "move it."
            )
            if set(decided) & set(posterior.target.parameters.slopes):
                sentence += f" {hints.on_loose_slopes}"
        warnings.append(f"{sentence} {ADVICE}")
    return warnings + [f"{conflict} {hints.on_conflict}" for conflict in conflicts]


def _outweighing(target: Target, quantiles: dict[str, _Quantiles]) -> dict[str, float]:
    """Priors that supply over half of the precision, by interquartile ranges on two scales."""
    heavy = {}
    for slot in target.parameters.slots:
        if not (slot.density and slot.density.plain):
            continue
        before = np.array([slot.density.quantile(0.25), slot.density.quantile(0.75)])
        after = np.array([quantiles[slot.name].q1, quantiles[slot.name].q3])
        ratios = [np.ptp(after) / np.ptp(before)]
        if slot.kind.positive:
            ratios.append(np.ptp(np.log(after)) / np.ptp(np.log(before)))
        share_of_precision = np.min(ratios) ** 2
        if share_of_precision > _OUTWEIGHS:
            heavy[slot.name] = min(share_of_precision, 1)
    return heavy


def _outweighing_sentence(heavy: dict[str, float]) -> str:
    shares = [f"{share:.0%} of what is known about {name}" for name, share in heavy.items()]
    return (
        f"The prior outweighs the data: it supplies {' and '.join(shares)}. Make sure that it "
        "reflects real knowledge, and try others to see how far the answer moves."
    )


def _conflicts(posterior: ComputedPosterior, quantiles: dict[str, _Quantiles]) -> list[str]:
    """At most one sentence for each parameter."""
    target, peaks = posterior.located
    sentences = _outside_their_priors(target, quantiles)
    is_large_and_regular = target.traits.one_peak and target.size > _MOST_CLIMBED
    if posterior.target.traits.has_plain_likelihood and not is_large_and_regular:
        sentences |= _away_from_the_data(target, peaks, quantiles)
    return list(sentences.values())


def _outside_their_priors(target: Target, quantiles: dict[str, _Quantiles]) -> dict[str, str]:
    """For each parameter whose posterior median lies where its prior is very low.

    A vague gamma has nearly all its probability near 0, so this goes by the prior's height on the
    coordinate: the log scale, or for a beta the logit scale.
    """
    sentences = {}
    for slot in target.parameters.slots:
        prior = slot.density
        if not (prior and prior.plain) or (slot.transform == "logit" and not prior.curved):
            continue
        median = quantiles[slot.name].median
        x = np.array([median, *map(prior.quantile, (0.2, 0.5, 0.8))])
        log_jacobian = sum(np.log(np.abs(x - end)) for end in slot.bounds if np.isfinite(end))
        height = prior.kernel(x, np.log(x), *prior.numbers) + log_jacobian
        at_median, in_bulk = height[0], height[1:]
        drop = np.max(in_bulk, where=np.isfinite(in_bulk), initial=-np.inf) - at_median
        if drop > (_FAR + np.abs(slot.lean) * 3) ** 2 / 2:
            sentences[slot.name] = (
                f"The posterior of {slot.name} lies far outside its prior, {slot.prior}: its median "
                f"is {median:.4g}."
            )
    return sentences


def _away_from_the_data(
    target: Target, peaks: Peak, quantiles: dict[str, _Quantiles]
) -> dict[str, str]:
    """For each parameter whose likelihood is highest outside the posterior's 99% interval."""
    likelihood = target.without_priors()
    start = likelihood.parameters.coordinates(target.parameters.values(peaks.z[:1]))
    best = maximise(likelihood.log_density, start, tolerance=1e-4, iterations=25)
    has_settled = best.converged[0] and best.sd.max() < _WIDEST_PEAK
    gain = best.value[0] - likelihood.log_density(start[None])[0, 0]
    # A climb that has not ended still shows a conflict, if it gained more than chance would give.
    beyond_chance = 3 + target.size / 2
    if not gain > (_ONE_SD if has_settled else beyond_chance):
        return {}
    sentences = {}
    for name, x in likelihood.parameters.values(best.z[0]).items():
        posterior = quantiles.get(name)
        if posterior and not posterior.low <= x <= posterior.high:
            where = f"{x:.4g}" if has_settled else f"{x:.4g} or beyond"
            sentences[name] = (
                f"The prior and the data disagree about {name}: the data alone point to {where}, "
                f"outside the posterior's 99% interval ({posterior.low:.4g} to {posterior.high:.4g})."
            )
    return sentences
