"""Holds two methods' posteriors against each other."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.checks.sides import Side
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.group_effects import Collapsed
from lifebayes.models.target import Target
from lifebayes.models.values import Function

Figures = Mapping[str, Function]
"""Functions of the parameters whose intervals will be quoted, by name."""
Measure = Callable[[Floats], Floats]
"""A function of points whose last axis is the coordinates."""

_LEAST_LIMIT = 4.0
"""In standard errors. Correct methods pass each comparison but for 6 in 100,000 times."""
_FALSE_ALARM = 0.001
"""With many comparisons the limit rises by Bonferroni's rule, to keep the chance of any false alarm
at this. It is a fifth of what we promise, since the standard errors are themselves estimates."""
_SHARES = np.array([0.025, 0.5, 0.975])
_LEAST_SHARE = 0.01
"""Ties, as at an infinite life, can move a cut to where too few points lie beyond it to be counted."""
_INTERPOLATION_ERROR = 3e-4
"""Of a share below one of quadrature's quantiles, on top of the error of the integration."""
_CONSTANT = 1e-9
"""A quantity whose interval is so narrow, relative to its size, varies by rounding alone."""
_MOST_PRECISE_FIRST = ("quadrature", "importance", "tempering", "mcmc")
_TITLES = {
    "mcmc": "the chains",
    "quadrature": "deterministic integration",
    "importance": "importance sampling",
    "tempering": "particles tempered from the prior",
}


@quietly
def compare(first: Side, second: Side, figures: Figures | None = None) -> Check:
    """Whether the `second` method confirms the `first`.

    Means are compared on the unconstrained scale, and the ends of intervals by the share below them,
    since a heavy tail leaves a plain mean with no usable error. The principal axes catch a shift
    across a ridge, which hardly moves any one parameter. The mean log density catches the right
    marginals with the wrong dependence, and the evidence catches a region that one side lacks.
    """
    gaps = _Gaps(first, second)
    base, other = gaps.sides
    for name, direction in _directions(base).items():
        measure = partial(_along, direction)
        series = [(measure(side.z), side.weight) for side in gaps.sides]
        gaps.of_means(name, "mean, unconstrained", gaps.sides, series)
        gaps.of_quantiles(name, measure)
    for name, function in (figures or {}).items():
        gaps.of_quantiles(name, partial(_at, base.target, function))
    gaps.of_means("log density", "mean", gaps.sides, [base.log_density, other.log_density])
    if base.effects and other.effects:
        gaps.of_effects([base.effects(), other.effects()])
    if other.name == "importance":
        values, errors = zip(base.log_evidence, other.log_evidence, strict=True)
        gaps.record("log evidence", "value", values, errors)
    return _verdict(first, second, gaps.rows)


def _along(direction: Floats, z: Floats) -> Floats:
    return z @ direction


def _at(target: Target, function: Function, z: Floats) -> Floats:
    return function(target.parameters.values(z))


def _directions(side: Side) -> dict[str, Floats]:
    """Each coordinate; then the axes that whiten the posterior, the narrowest first."""
    names = [slot.name for slot in side.target.parameters.slots]
    directions = dict(zip(names, np.eye(len(names)), strict=True))
    centred = side.z - side.weight @ side.z
    covariance = (centred.T * side.weight) @ centred
    sd = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(sd, sd)
    if len(names) == 1 or not np.isfinite(correlation).all():
        return directions
    variances, axes = np.linalg.eigh(correlation)
    for number, (variance, axis) in enumerate(zip(variances, axes.T, strict=True), 1):
        if variance > _CONSTANT**2:
            one, two = sorted(np.argsort(-np.abs(axis))[:2])
            name = f"principal axis {number} ({names[one]}, {names[two]})"
            directions[name] = axis / sd / math.sqrt(variance)
    return directions


class _Gaps:
    """The comparisons so far, each with its gap `z` in standard errors."""

    def __init__(self, first: Side, second: Side) -> None:
        self.sides = sorted((first, second), key=lambda side: _MOST_PRECISE_FIRST.index(side.name))
        """The more precise side gives the quantiles and the sds."""
        self.sign = 1 if self.sides[0] is first else -1
        self.rows: list[dict[str, Any]] = []

    def record(
        self, quantity: str, statistic: str, values: Sequence[Any], errors: Sequence[float]
    ) -> None:
        gap = self.sign * np.divide(values[0] - values[1], math.hypot(*errors))
        row: dict[str, Any] = {"quantity": quantity, "statistic": statistic}
        row |= {side.name: float(value) for side, value in zip(self.sides, values, strict=True)}
        self.rows.append(row | {"z": float(np.nan_to_num(gap, nan=99))})

    def of_means(
        self,
        quantity: str,
        statistic: str,
        sides: Sequence[Side],
        series: Sequence[tuple[Floats, Floats]],
    ) -> None:
        """`series` has each side's values and their weights."""
        means = [weight @ x for x, weight in series]
        x, weight = series[0]
        sd = math.sqrt(weight @ (x - means[0]) ** 2)
        errors = [side.error(x, sd) for side, (x, _) in zip(sides, series, strict=True)]
        self.record(quantity, statistic, means, errors)

    def of_quantiles(self, quantity: str, measure: Measure) -> None:
        """The share that the less precise side has below each quantile of the other."""
        other = self.sides[1]
        x = measure(other.z)
        for nominal, cut, share, error in _quantiles(self.sides[0], measure):
            below = (x <= cut).astype(float)
            seen = float(other.weight @ below)
            # A count in a tail is skewed. With its variance taken a third of the way to what was
            # seen, the gap is the likelihood ratio's, and is normal far into the tail. Too few
            # visits to a tail also hide a chain's autocorrelation, so the variance never falls.
            between = share + (seen - share) / 3
            sd = math.sqrt(max(share * (1 - share), between * (1 - between)))
            errors = error, other.error(below, sd)
            self.record(quantity, f"share below {nominal:.1%}", (share, seen), errors)

    def of_effects(self, effects: Sequence[Side]) -> None:
        target = self.sides[0].target
        assert isinstance(target, Collapsed)
        # What they share is uncertain with the scale, and would hide an error in any one of them.
        common = [(side.z.mean(axis=1), side.weight) for side in effects]
        self.of_means("group_effect", "mean of all", effects, common)
        for i, label in enumerate(target.whole.parameters.groups):
            own = [(s.z[:, i] - x, w) for s, (x, w) in zip(effects, common, strict=True)]
            self.of_means(f"group_effect[{label}]", "mean, less that of all", effects, own)


def _quantiles(side: Side, measure: Measure) -> list[tuple[float, float, float, float]]:
    """For each of `_SHARES`: it, the quantile, the share at or below that, and the share's error."""
    if side.pieces:
        cuts = side.pieces.quantiles(measure, _SHARES)
        if cuts is None:
            return _quantiles(side.drawn, measure) if side.drawn else []
        error = math.hypot(side.error(cuts, 0), _INTERPOLATION_ERROR)
        quantiles = [(share, cut, share, error) for share, cut in zip(_SHARES, cuts, strict=True)]
    else:
        x = measure(side.z)
        order = np.argsort(x)
        cuts = x[order[np.searchsorted(side.weight[order].cumsum()[:-1], _SHARES)]]
        # Below an infinite quantile lies all that is finite.
        cuts = np.fmin(cuts, np.finfo(float).max)
        quantiles = []
        for nominal, cut in zip(_SHARES, cuts, strict=True):
            below = 1.0 * (x <= cut)
            share = float(side.weight @ below)
            if _LEAST_SHARE < share < 1 - _LEAST_SHARE:
                error = side.error(below, math.sqrt(share * (1 - share)))
                quantiles.append((nominal, cut, share, error))
    is_constant = 0 < cuts[0] <= cuts[-1] < min(cuts[0] * (1 + _CONSTANT), np.finfo(float).max)
    return [] if is_constant else quantiles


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
