"""What each distance estimator maximises, as blocks that a `Target` sums like a likelihood's.

Each criterion is scaled to bend about as a log-likelihood does, so that the same searches and
verdicts serve. docs/estimators.md has the formulas.
"""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError, unknown
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.law import DAWN, Law
from lifebayes.models.likelihoods.rows import Block, Rows
from lifebayes.models.observation.data_sets import DataSets, stacked

METHODS = {
    "mps": "maximum product of spacings",
    "ls": "least squares",
    "wls": "weighted least squares",
    "cvm": "Cramér-von Mises",
    "ad": "Anderson-Darling",
}
_MOST_FAILURES = 1_000_000
_CLOSE = 1e-5
"""Over this share of the range of log times, a spacing is its density times its width. A difference
of two CDFs would lose more to rounding."""


@dataclass(frozen=True)
class _Squares(Block):
    """Minus the squared gap between the CDF and each row's plotting position."""

    def holding(self, arrays: list[Array]) -> Block:
        return _Squares(**vars(super().holding(arrays)))

    def terms(self, law: Law, shift: Array = None) -> Array:
        return -((law.xp.expm1(law.logsf(*self.y)) + self.columns["position"]) ** 2)


def known_method(method: str) -> str:
    if not (isinstance(method, str) and method in METHODS):
        raise unknown("method", method, METHODS)
    return method


def ages_needed(method: str, parameters: int) -> int:
    """A distance has an equation for each age at failure, and spacings have one more."""
    return parameters - 1 if method == "mps" else parameters


def require_distance(method: str, family: Definition, rows: Rows | None = None) -> None:
    """Refuse what has no order of failures to measure a distance on."""
    start = f"The {METHODS[method]} estimator"
    if family.modes:
        raise InputError(
            f"{start} reads only the times, but {family.name} has named failure modes. Use maximum "
            "likelihood, or leave the parts without names."
        )
    if rows is None:
        return
    for bad, what in (
        (~rows.running & (rows.lower < rows.upper), "are known only to an interval"),
        (rows.entry > 0, "entered late"),
        (rows.cut, "are right-truncated"),
    ):
        units = rows.count[bad].sum()
        if units:
            raise InputError(
                f"{start} needs units that were seen from new, to an exact failure or to a running "
                f"age, but {units:,.0f} {what}. Use lb.mle or lb.fit, which take such data."
            )


def criterion_blocks(method: str, data_sets: DataSets) -> tuple[Block, ...]:
    """For a batch of right-censored data sets."""
    time, failed, count = _in_order(data_sets)
    with np.errstate(divide="ignore"):
        y = np.maximum(np.log(time), DAWN)
    ages = time[np.arange(data_sets.sets), failed.argmax(axis=1)]

    def block(kind: str, weight: Array, *ends: Floats, position: Array = None) -> list[Block]:
        used = np.nonzero(weight > 0)
        owner, _ = used
        if not len(owner):
            return []
        times = tuple(end[used] for end in ends or [y])
        weights = weight[used].astype(float)
        if position is None:
            terms = Block(kind, times, weights)
        else:
            terms = _Squares(kind, times, weights, {"position": position[used]})
        return [stacked(terms, owner, ages)]

    if method == "mps":
        dead = failed & (time == 0)
        seen = failed & (time > 0)
        latest = np.maximum.accumulate(np.where(failed, y, -np.inf), axis=1)
        before = np.c_[np.full(data_sets.sets, -np.inf), latest[:, :-1]]
        first = np.where(seen, y, np.inf).min(axis=1, keepdims=True)
        close = seen & (y - before <= _CLOSE * (latest[:, -1:] - first))
        last = failed & (failed.cumsum(axis=1) == failed.sum(axis=1, keepdims=True))
        return (
            *block("zero", dead),
            *block("left", seen & np.isinf(before)),
            *block("interval", seen & np.isfinite(before) & ~close, before, y),
            *block("exact", close, (before + y) / 2),
            *block("right", np.where(failed, last, count * (time > 0))),
        )
    position, weight = _positions(method, time, failed, count)
    if method == "ad":
        return (*block("left", weight * position), *block("right", weight * (1 - position)))
    return tuple(block("left", weight, position=position))


def _in_order(data_sets: DataSets) -> tuple[Floats, Array, Floats]:
    """(data sets, rows), with a row for each failure, ahead of any unit still running at its age."""
    rows = data_sets.rows
    tied = ~rows.running & (rows.count > 1)
    if tied.any():
        failures = rows.count[tied].sum() / data_sets.sets
        if failures > _MOST_FAILURES:
            raise InputError(
                f"A distance estimator ranks each failure, and takes up to {_MOST_FAILURES:,}, but "
                f"there are {failures:,.0f}. Use lb.mle."
            )
        index = np.arange(len(tied)).repeat(np.where(tied, rows.count, 1).astype(int))
        rows = replace(rows, count=np.where(tied, 1.0, rows.count)).take(index)
        data_sets = DataSets.of(rows, index // (len(tied) // data_sets.sets), data_sets.sets)
        rows = data_sets.rows
    time, failed, count = map(
        data_sets.grid, (rows.lower, ~rows.running & (rows.count > 0), rows.count)
    )
    order = np.lexsort((~failed, time), axis=1)
    time, failed, count = (np.take_along_axis(a, order, axis=1) for a in (time, failed, count))
    return time, failed, count


@quietly
def _positions(method: str, time: Floats, failed: Array, count: Floats) -> tuple[Floats, Floats]:
    """Where the CDF should be at each failure, and the weight of that."""
    at_risk = count[:, ::-1].cumsum(axis=1)[:, ::-1]
    units = at_risk[:, :1]

    def summed(steps: Floats) -> Floats:
        return np.where(failed, steps, 0.0).cumsum(axis=1)

    if method in ("cvm", "ad"):  # the middle of each step of the Kaplan-Meier estimate
        steps = np.where(failed, 1 / at_risk, 0.0)
        before = np.c_[np.ones(len(time)), np.cumprod(1 - steps, axis=1)[:, :-1]]
        position = 1 - before * (1 - steps / 2)
        weight = units * before * steps * (2 if method == "ad" else 6)
    else:  # the mean and variance of a uniform order statistic, under these withdrawals
        log_mean = -summed(np.log1p(1 / at_risk))
        variance = np.exp(2 * log_mean) * np.expm1(summed(np.log1p(1 / (at_risk * (at_risk + 2)))))
        position = -np.expm1(log_mean)
        weight = np.where(failed, 6.0 if method == "ls" else 1 / (units * variance), 0.0)
    # All that were dead on arrival speak of one value of the CDF, which is the top of its jump.
    dead = failed & (time == 0)
    position = np.where(dead, dead.sum(axis=1, keepdims=True) / units, position)
    if method in (
        "ls",
        "cvm",
    ):  # with few failures among many units, the gaps are small yet telling
        weight = weight / position.max(axis=1, keepdims=True)
    return position, weight
