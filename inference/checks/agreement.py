"""Holds two methods' posteriors against each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.inference.checks.chains import effective_size
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.groups import Collapsed
from lifebayes.inference.importance.sampler import Weighted
from lifebayes.inference.importance.tempering import resampled
from lifebayes.inference.quadrature.pieces import Pieces
from lifebayes.models.target import Target

_LEAST_LIMIT = 4.0
"""In standard errors. Correct methods pass each comparison but for 6 in 100,000 times."""
_FALSE_ALARM = 0.001
"""With many comparisons the limit rises, to keep the chance of any false alarm at this."""
_SHARES = np.array([0.025, 0.5, 0.975])
_LEAST_EFFECTIVE = 100
_TITLES = {
    "mcmc": "the chains",
    "quadrature": "deterministic integration",
    "importance": "importance sampling",
    "tempering": "particles tempered from the prior",
}


@dataclass
class Side:
    """One method's posterior as weighted points (points, coordinates), with the errors of their means."""

    name: str
    target: Target
    """With any group effects integrated out."""
    z: Floats
    weight: Floats
    error: Callable[[Floats, float], float]
    """The standard error of the mean of some values at the points, given their sd."""
    log_evidence: tuple[float, float] = (math.nan, math.nan)
    trusted: bool = True
    density: Floats | None = None
    pieces: Pieces | None = None
    effects: Callable[[], "Side"] | None = None
    """The same for the group effects."""

    @classmethod
    def of_pieces(cls, pieces: Pieces) -> Self:
        z, weight = pieces.nodes(1e-10)
        slack = max(2 * pieces.error, 1e-6)
        evidence = pieces.log_evidence, slack
        return cls(
            "quadrature", pieces.target, z, weight, lambda x, sd: slack, evidence, pieces=pieces
        )

    @classmethod
    def of_points(cls, points: Weighted) -> Self:
        weight, target = points.weight, points.target

        def error(x: Floats, sd: float) -> float:
            # The second term holds where no point has reached a tail, and the first would be 0.
            spread = np.sum((weight * (x - weight @ x)) ** 2)
            return math.sqrt(max(spread, 0.5 * sd**2 / max(points.effective, 1)))

        def effects() -> Side:
            assert isinstance(target, Collapsed)
            rng, count = np.random.default_rng(len(weight)), 300
            drawn = target.rough_effects(points.z[resampled(weight, count, rng)], rng)
            noise = math.sqrt(1 / count + 1 / points.effective)
            return Side(
                "importance", target, drawn, np.full(count, 1 / count), lambda x, sd: sd * noise
            )

        z, density = target.folded(points.z), points.log_density.copy()
        if (moved := (np.abs(z - points.z) > 1e-6).any(axis=1) & (weight > 0)).any():
            density[moved] = np.nan_to_num(target.log_density(z[None, moved])[0], neginf=0)
        side = cls("importance", target, z, weight, error, (points.log_evidence, points.error))
        side.trusted, side.density = points.reliable, density
        side.effects = effects if isinstance(target, Collapsed) else None
        return side

    @classmethod
    def of_chains(cls, target: Target, z: Floats, effects: Floats | None = None) -> Self:
        """From (chain, draw, coordinate)."""

        def error(x: Floats, sd: float) -> float:
            size = (
                effective_size(x.reshape(len(z), -1).astype(float))
                if np.ptp(1.0 * x) > 0
                else min(sizes)
            )
            sizes.append(size)
            side.trusted &= bool(size >= _LEAST_EFFECTIVE)
            return sd / math.sqrt(size)

        flat = z.reshape(-1, z.shape[-1])
        sizes = [float(len(flat)) if np.ptp(z, axis=1).min() > 0 else 1.0]
        side = cls("mcmc", target, flat, np.full(len(flat), 1 / len(flat)), error)
        side.effects = None if effects is None else lambda: cls.of_chains(target, effects)
        side.chains = len(z)
        return side

    @classmethod
    def of_populations(cls, target: Target, z: Floats) -> Self:
        """From (population, particle, coordinate). Only the populations are independent."""
        flat = target.folded(z.reshape(-1, z.shape[-1]))

        def error(x: Floats, sd: float) -> float:
            between = x.reshape(len(z), -1).mean(axis=1).std(ddof=1) / math.sqrt(len(z))
            return max(1.3 * between, sd * math.sqrt(3 / len(flat)))

        return cls("tempering", target, flat, np.full(len(flat), 1 / len(flat)), error)

    chains = 0

    @cached_property
    def log_density(self) -> tuple[Floats, Floats]:
        """At the points, or at enough of a chain's draws; and their weights."""
        if self.density is not None:
            return np.where(self.weight > 0, self.density, 0), self.weight
        z, weight = self.z, self.weight
        if self.chains:
            step = max(1, len(z) // int(np.clip(4e6 / self.target.rows, 400, 1000)))
            z = z.reshape(self.chains, -1, z.shape[1])[:, ::step].reshape(-1, z.shape[1])
            weight = np.full(len(z), 1 / len(z))
        return self.target.log_density(z[None])[0], weight

    def cuts(self, i: int) -> Floats:
        """The quantiles of a coordinate at `_SHARES`, or none if a spike defeats interpolation."""
        if self.pieces:
            curve = self.pieces.marginal(lambda values: self.target.coordinates(values)[..., i])
            return curve.quantile(_SHARES)[0] if curve.is_smooth() else np.empty(0)
        order = np.argsort(self.z[:, i])
        return np.interp(
            _SHARES, self.weight[order].cumsum() - self.weight[order] / 2, self.z[order, i]
        )


@quietly
def compare(first: Side, second: Side) -> Check:
    """Whether the `second` method confirms the `first`.

    Means are compared on the unconstrained scale, and tails by the share below a quantile, since a
    heavy tail leaves a plain mean with no usable error. The mean log density catches the right
    marginals with the wrong dependence, and the evidence catches a region that one side lacks.
    """
    rows: list[dict[str, Any]] = []
    # The more precise side gives the quantiles and the sds.
    base, other = sorted(
        (first, second),
        key=lambda side: ("quadrature", "importance", "tempering", "mcmc").index(side.name),
    )

    def record(quantity: str, statistic: str, means: Any, errors: Any) -> None:
        found = dict(zip((base.name, other.name), map(float, means), strict=True))
        gap = (found[first.name] - found[second.name]) / math.hypot(*errors)
        rows.append(
            {
                "quantity": quantity,
                "statistic": statistic,
                **found,
                "z": float(np.nan_to_num(gap, nan=99)),
            }
        )

    def means(quantity: str, statistic: str, sides: Any, *series: tuple[Floats, Floats]) -> None:
        centres = [weight @ x for x, weight in series]
        sd = math.sqrt(series[0][1] @ (series[0][0] - centres[0]) ** 2)
        record(
            quantity,
            statistic,
            centres,
            [s.error(x, sd) for s, (x, _) in zip(sides, series, strict=True)],
        )

    sides = base, other
    for i, name in enumerate(slot.name for slot in base.target.slots):
        means(name, "mean, unconstrained", sides, *[(side.z[:, i], side.weight) for side in sides])
        for share, cut in zip(_SHARES, base.cuts(i), strict=False):
            below, sd = (
                [1.0 * (side.z[:, i] <= cut) for side in sides],
                math.sqrt(share * (1 - share)),
            )
            errors = [side.error(x, sd) for side, x in zip(sides, below, strict=True)]
            record(name, f"share below {share:.1%}", (share, other.weight @ below[1]), errors)
    means("log density", "mean", sides, base.log_density, other.log_density)
    if base.effects and other.effects:
        assert isinstance(base.target, Collapsed)
        effects = base.effects(), other.effects()
        # What they share is uncertain with the scale, and would hide an error in any one of them.
        common = [(side.z.mean(axis=1), side.weight) for side in effects]
        means("group_effect", "mean of all", effects, *common)
        for i, label in enumerate(base.target.whole.groups):
            own = [(s.z[:, i] - x, w) for s, (x, w) in zip(effects, common, strict=True)]
            means(f"group_effect[{label}]", "mean, less that of all", effects, *own)
    if other.name == "importance":
        record("log evidence", "value", *zip(base.log_evidence, other.log_evidence, strict=True))
    return _verdict(first, second, rows)


def _verdict(first: Side, second: Side, rows: list[dict[str, Any]]) -> Check:
    worst = max(rows, key=lambda row: abs(row["z"]))
    limit = max(_LEAST_LIMIT, round(-NormalDist().inv_cdf(_FALSE_ALARM / 2 / len(rows)), 1))
    gap, s = f"{abs(worst['z']):.1f} Monte Carlo standard errors", "s" * (not first.chains)
    one, two = _TITLES[first.name].capitalize(), _TITLES[second.name]
    rival = second.name if second.name in ("quadrature", "importance") else "nuts"
    if any(side.name == "importance" and not side.trusted for side in (first, second)):
        sentence = (
            f"{one} could not be checked against {two}: the importance weights are too uneven to "
            "trust. State narrower priors, or use fewer parameters."
        )
        return Check("inconclusive", sentence, rows)
    if abs(worst["z"]) > limit and (first.chains or second.trusted):
        remedy = f"use method={rival!r}" + ", or run longer chains" * bool(first.chains)
        if not second.chains and first.log_evidence[0] > second.log_evidence[0] + 0.1:
            remedy = "though it found more of the posterior, try method='nuts' too"
        sentence = f"{one} disagree{s} with {two}: {worst['quantity']} is off by {gap}."
        sentence += f" Do not rely on this fit: {remedy}."
        return Check("disagrees", sentence, rows)
    if not (first.trusted and second.trusted):
        sentence = (
            "The chains are too short or mix too slowly to be checked against "
            f"{two if first.chains else _TITLES[first.name]}. Use more draws, or method={rival!r}."
        )
        return Check("inconclusive", sentence, rows)
    largest = f"the largest of {len(rows)} gaps is {gap} (the limit is {limit:g})"
    sentence = f"{one} agree{s} with {two}: {largest}."
    return Check("agrees", sentence, rows)
