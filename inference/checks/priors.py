"""Whether the priors decide the answer."""

from functools import cached_property

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.optimisation.newton import maximise
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.target import Target
from lifebayes.models.values import Function

SWAYED = 0.15
"""The priors decide a figure if an end of its 95% interval moves by this share of the width when
they count twice. Where they bound one side alone it moves by 0.29, and where they supply half of
the precision by 0.09."""
ADVICE = "State priors from experience, and try others to see how far the answer moves."
_SHARES = (0.005, 0.25, 0.5, 0.75, 0.995)
_FAR = 3.3  # prior sds: 1 in 1,000


class Sway:
    """How far figures move when the priors count twice. Reweighting towards a narrower prior is safe."""

    @quietly
    def __init__(self, posterior: ComputedPosterior) -> None:
        self.posterior, target = posterior, posterior.target
        self.z, self.weight = posterior.points()
        values = (
            target.parameters.values(self.z) if not target.parameters.groups else posterior.values
        )
        gain = target.parameters.narrowing(values) + np.zeros(len(self.weight))
        gain = np.nan_to_num(gain, nan=-np.inf, neginf=-np.inf)
        # A uniform prior acts only through its ends, so each moves in by one posterior sd.
        for slot in (slot for slot in target.parameters.slots if slot.prior):
            for end in set(slot.bounds) - {*slot.kind.domain, 0, np.inf, slot.limit}:
                x = values[slot.name]
                gain[(x - end) ** 2 < self.weight @ (x - self.weight @ x) ** 2] = -np.inf
        self.values, self.stronger = values, self.weight * np.exp(gain - gain.max())

    @quietly
    def of(self, function: Function) -> float:
        """On the log scale of a positive figure, and that of log reliability for a probability."""
        x = np.ravel(function(self.values)) + 0 * self.weight
        if not (x < 0).any():
            x = np.log(-np.log(x) if (x <= 1).all() else x)
        return self.moved(np.nan_to_num(x, nan=0, posinf=1e3, neginf=-1e3))

    @quietly
    def moved(self, x: Floats) -> float:
        order = np.argsort(x)
        low, q1, q3, high = np.interp(
            [1e-3, 0.25, 0.75, 0.999], self.weight[order].cumsum(), x[order]
        )
        if not q3 > q1:
            return 0.0
        # A lattice's values come in steps, so the share below each level is counted softly.
        first, last = np.arcsinh((np.array([low, high]) - q1) / (q3 - q1))
        levels = q1 + (q3 - q1) * np.sinh(np.linspace(first, last, 400))
        index, soft = (
            np.searchsorted(levels[:-1], x),
            0.15 * np.hypot(q3 - q1, (levels - (q1 + q3) / 2) / 3),
        )
        below = 1 / (1 + np.exp((levels - levels[:, None]) / soft[:, None]))

        def ends(weight: Floats) -> Floats:
            return np.interp(
                [0.025, 0.975], below @ np.bincount(index, weight, 400) / weight.sum(), levels
            )

        before = ends(self.weight)
        return float(
            np.nan_to_num(np.abs(ends(self.stronger) - before).max() / np.ptp(before), posinf=0)
        )

    @cached_property
    def decided(self) -> list[str]:
        """The parameters that move, or else those of the combination that the data fix least."""
        target = self.posterior.target
        judged = [slot.name for slot in target.parameters.slots if slot.prior]
        if found := [name for name in judged if self.of(target.parameters.reported[name]) > SWAYED]:
            return found
        if len(judged) < target.size - len(target.parameters.groups):
            return []
        width = target.parameters.prior_extent()[1]
        spread = np.atleast_2d(np.cov((self.z / width).T, aweights=self.weight, bias=True))
        loose = np.linalg.eigh(spread)[1][:, -1]
        if self.moved(self.z / width @ loose) > SWAYED:
            names = np.compress(np.abs(loose) > 0.2, target.parameters.names)
            return ["a combination of " * (len(names) > 1) + " and ".join(names)]
        return []


@quietly
def prior_warnings(posterior: ComputedPosterior, lacking: str | None) -> list[str]:
    """Where a prior decides the answer. `lacking` is what the data lack, if anything."""
    judged = [slot.name for slot in posterior.target.parameters.slots if slot.prior]
    quantiles = {name: posterior.parameters[name].quantile(_SHARES)[0] for name in judged}
    # Quartiles that lie on different peaks say nothing of the prior.
    one_peak = len(posterior.located[1]) == 1
    heavy, found = _outweighing(posterior.target, quantiles) if one_peak else {}, []
    if lacking:
        found.append(
            f"With {lacking}, the data bound the life on one side only. The other end of every "
            "interval, and every central estimate, comes from the priors."
        )
    if heavy:
        shares = " and ".join(
            f"{share:.0%} of what is known about {n}" for n, share in heavy.items()
        )
        found.append(
            f"The prior outweighs the data: it supplies {shares}. Make sure that it reflects real "
            "knowledge, and try others to see how far the answer moves."
        )
    conflicts = [] if lacking else _conflicts(posterior, quantiles)
    if not lacking and (decided := [name for name in Sway(posterior).decided if name not in heavy]):
        names, slopes = ", ".join(decided), set(decided) & set(posterior.target.parameters.slopes)
        why = " That happens when a level has no failures, or when all are at one stress." * bool(
            slopes
        )
        swayed = f"The prior decides the interval of {names}: a narrower or a wider one would move it.{why}"
        found.append(
            f"{f'The prior pulls {names} away from the data.' if conflicts else swayed} {ADVICE}"
        )
    return found + conflicts


def _outweighing(target: Target, quantiles: dict[str, Floats]) -> dict[str, float]:
    """Priors that supply over half of the precision, by interquartile ranges on two scales."""
    heavy = {}
    for slot in target.parameters.slots:
        if slot.density and slot.density.plain:
            before = np.array([slot.density.quantile(share) for share in (0.25, 0.75)])
            after = quantiles[slot.name][[1, 3]]
            ratios = [np.ptp(after) / np.ptp(before)]
            if slot.kind.positive:
                ratios.append(np.ptp(np.log(after)) / np.ptp(np.log(before)))
            if (share := np.min(ratios) ** 2) > 0.5:
                heavy[slot.name] = min(share, 1)
    return heavy


def _conflicts(posterior: ComputedPosterior, quantiles: dict[str, Floats]) -> list[str]:
    """A posterior far outside its prior, and a likelihood that is highest far outside the posterior."""
    (target, peaks), found = posterior.located, {}
    for slot in target.parameters.slots:
        if (
            slot.density
            and slot.density.plain
            and (slot.transform != "logit" or slot.density.curved)
        ):
            # A vague gamma has nearly all its probability near 0, so go by its height on the
            # coordinate: the log scale, or for a beta the logit scale.
            x = np.array([quantiles[slot.name][2], *map(slot.density.quantile, (0.2, 0.5, 0.8))])
            height = slot.density.kernel(x, np.log(x), *slot.density.numbers) + sum(
                np.log(np.abs(x - end)) for end in slot.bounds if np.isfinite(end)
            )
            if (
                np.nanmax(height[1:] + 0 * height[1:], initial=-np.inf) - height[0]
                > (_FAR + np.abs(slot.lean) * 3) ** 2 / 2
            ):
                found[slot.name] = (
                    f"The posterior of {slot.name} lies far outside its prior, {slot.prior}: its median is "
                    f"{x[0]:.4g}. Check the prior and the unit of time."
                )
    if posterior.target.traits.has_plain_likelihood and not (
        target.traits.one_peak and target.size > 5
    ):
        plain = target.without_priors()
        start = plain.parameters.coordinates(target.parameters.values(peaks.z[:1]))
        best = maximise(plain.log_density, start, tolerance=1e-4, iterations=25)
        settled = best.converged[0] and best.sd.max() < 30
        # A climb that has not ended still shows a conflict, if it gained more than chance would give.
        gain = best.value[0] - plain.log_density(start[None])[0, 0]
        for name, x in (
            plain.parameters.values(best.z[0]).items()
            if gain > (0.5 if settled else 3 + target.size / 2)
            else ()
        ):
            low, *_, high = quantiles.get(name, (x, x))
            if not low <= x <= high:
                where = f"{x:.4g}" + " or beyond" * (not settled)
                found[name] = (
                    f"The prior and the data disagree about {name}: the data alone point to {where}, outside "
                    f"the posterior's 99% interval ({low:.4g} to {high:.4g}). Check the prior "
                    "and the unit of time."
                )
    return list(found.values())
