"""Holds two methods' posteriors against each other, by many z tests under a Bonferroni limit."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.inference.checks.sides import Series, Side, WithError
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
"""Ties, as at an infinite value, can move a cut to where too few points lie beyond it to be counted."""
_INTERPOLATION_ERROR = 3e-4
"""Of a share below one of quadrature's quantiles, on top of the error of the integration."""
_CONSTANT = 1e-9
"""A quantity whose interval is so narrow, relative to its size, varies by rounding alone."""
_UNDEFINED_GAP = 99
"""In standard errors. It stands for a gap that is NaN, which must not pass."""
_MORE_EVIDENCE = 0.1
"""A method whose log evidence is higher by this has found a tenth more of the posterior."""
_LARGEST = np.finfo(float).max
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
        series = [Series(measure(side.z), side.weight) for side in gaps.sides]
        gaps.of_means(name, "mean, unconstrained", gaps.sides, series)
        gaps.of_quantiles(name, measure)
    for name, function in (figures or {}).items():
        gaps.of_quantiles(name, partial(_at, base.target, function))
    gaps.of_means("log density", "mean", gaps.sides, [base.log_density, other.log_density])
    if base.effects and other.effects:
        gaps.of_effects([base.effects(), other.effects()])
    if other.name == "importance":
        gaps.record("log evidence", "value", base.log_evidence, other.log_evidence)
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
            one, two = sorted(np.argsort(-np.abs(axis))[:2])  # its largest components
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

    def record(self, quantity: str, statistic: str, base: WithError, other: WithError) -> None:
        """Add a row, from the estimates of the two `sides` in their order."""
        gap = self.sign * np.divide(base.value - other.value, math.hypot(base.error, other.error))
        row: dict[str, Any] = {"quantity": quantity, "statistic": statistic}
        for side, estimate in zip(self.sides, (base, other), strict=True):
            row[side.name] = float(estimate.value)
        row["z"] = float(np.nan_to_num(gap, nan=_UNDEFINED_GAP))
        self.rows.append(row)

    def of_means(
        self, quantity: str, statistic: str, sides: Sequence[Side], series: Sequence[Series]
    ) -> None:
        """The means of one of the `series` for each of the `sides`."""
        x, weight = series[0]
        sd = math.sqrt(weight @ (x - weight @ x) ** 2)
        base, other = (
            WithError(float(own.weight @ own.x), side.error(own.x, sd))
            for side, own in zip(sides, series, strict=True)
        )
        self.record(quantity, statistic, base, other)

    def of_quantiles(self, quantity: str, measure: Measure) -> None:
        """The share that the less precise side has below each quantile of the other."""
        base, other = self.sides
        x = measure(other.z)
        for cut in _cuts(base, measure):
            is_below = (x <= cut.at).astype(float)
            expected = cut.share.value
            seen = float(other.weight @ is_below)
            # A count in a tail is skewed. With its variance taken a third of the way to what was
            # seen, the gap is the likelihood ratio's, and is normal far into the tail. Too few
            # visits to a tail also hide a chain's autocorrelation, so the variance never falls.
            between = expected + (seen - expected) / 3
            sd = math.sqrt(max(expected * (1 - expected), between * (1 - between)))
            counted = WithError(seen, other.error(is_below, sd))
            self.record(quantity, f"share below {cut.nominal:.1%}", cut.share, counted)

    def of_effects(self, effects: Sequence[Side]) -> None:
        """The mean of all group effects, and each one's distance from that."""
        target = self.sides[0].target
        assert isinstance(target, Collapsed)
        # What they share is uncertain with the scale, and would hide an error in any one of them.
        common = [Series(side.z.mean(axis=1), side.weight) for side in effects]
        self.of_means("group_effect", "mean of all", effects, common)
        for i, label in enumerate(target.whole.parameters.groups):
            own = [
                Series(side.z[:, i] - shared.x, side.weight)
                for side, shared in zip(effects, common, strict=True)
            ]
            self.of_means(f"group_effect[{label}]", "mean, less that of all", effects, own)


class _Cut(NamedTuple):
    """A quantile of the more precise side."""

    nominal: float
    """The share that was asked for."""
    at: float
    share: WithError
    """The share that is in fact at or below it."""


def _cuts(side: Side, measure: Measure) -> list[_Cut]:
    """One for each of `_SHARES` that can be compared."""
    if not side.pieces:
        return _counted_cuts(side, measure)
    quantiles = side.pieces.quantiles(measure, _SHARES)
    if quantiles is None:
        return _counted_cuts(side.drawn, measure) if side.drawn else []
    if _is_constant(quantiles):
        return []
    error = math.hypot(side.error(quantiles, 0), _INTERPOLATION_ERROR)
    return [
        _Cut(share, at, WithError(share, error))
        for share, at in zip(_SHARES, quantiles, strict=True)
    ]


def _counted_cuts(side: Side, measure: Measure) -> list[_Cut]:
    """From the side's points, without interpolation."""
    x = measure(side.z)
    order = np.argsort(x)
    quantiles = x[order[np.searchsorted(side.weight[order].cumsum()[:-1], _SHARES)]]
    quantiles = np.fmin(quantiles, _LARGEST)  # below an infinite quantile lies all that is finite
    cuts = []
    for nominal, at in zip(_SHARES, quantiles, strict=True):
        is_below = (x <= at).astype(float)
        share = float(side.weight @ is_below)
        if _LEAST_SHARE < share < 1 - _LEAST_SHARE:
            error = side.error(is_below, math.sqrt(share * (1 - share)))
            cuts.append(_Cut(nominal, at, WithError(share, error)))
    return [] if _is_constant(quantiles) else cuts


def _is_constant(quantiles: Floats) -> bool:
    low, high = quantiles[0], quantiles[-1]
    return 0 < low <= high < min(low * (1 + _CONSTANT), _LARGEST)


def _limit(comparisons: int) -> float:
    """The largest gap that passes, in standard errors."""
    bonferroni = -NormalDist().inv_cdf(_FALSE_ALARM / 2 / comparisons)
    return max(_LEAST_LIMIT, round(bonferroni, 1))


def _verdict(first: Side, second: Side, rows: list[dict[str, Any]]) -> Check:
    worst = max(rows, key=lambda row: abs(row["z"]))
    limit = _limit(len(rows))
    gap = f"{abs(worst['z']):.1f} Monte Carlo standard errors"
    subject = _TITLES[first.name].capitalize()
    checker = _TITLES[second.name]

    if any(side.name == "importance" and not side.trusted for side in (first, second)):
        sentence = (
            f"{subject} could not be checked against {checker}: the importance weights are too "
            "uneven to trust. State narrower priors, or use fewer parameters."
        )
        return Check("inconclusive", sentence, rows)

    if abs(worst["z"]) > limit and (first.chains or second.trusted):
        disagree = "disagree" if first.chains else "disagrees"
        sentence = (
            f"{subject} {disagree} with {checker}: {worst['quantity']} is off by {gap}. "
            f"Do not rely on this fit: {_remedy(first, second)}."
        )
        return Check("disagrees", sentence, rows)

    if not (first.trusted and second.trusted):
        not_chains = second if first.chains else first
        sentence = (
            "The chains are too short or mix too slowly to be checked against "
            f"{_TITLES[not_chains.name]}. Use more draws, or method={_method_of(second)!r}."
        )
        return Check("inconclusive", sentence, rows)

    agree = "agree" if first.chains else "agrees"
    sentence = (
        f"{subject} {agree} with {checker}: the largest of {len(rows)} gaps is {gap} "
        f"(the limit is {limit:g})."
    )
    return Check("agrees", sentence, rows)


def _remedy(first: Side, second: Side) -> str:
    """What to do when the two disagree."""
    if not second.chains and first.log_evidence.value > second.log_evidence.value + _MORE_EVIDENCE:
        return "though it found more of the posterior, try method='nuts' too"
    switch = f"use method={_method_of(second)!r}"
    return f"{switch}, or run longer chains" if first.chains else switch


def _method_of(side: Side) -> str:
    """The `method=` that comes nearest to it."""
    return side.name if side.name in ("quadrature", "importance") else "nuts"
