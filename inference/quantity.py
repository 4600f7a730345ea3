"""`Quantity`: the posterior of something derived from a fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import Floats, number, probabilities
from lifebayes.data.errors import NoEstimateError, unknown
from lifebayes.distributions.namespace import Array
from lifebayes.inference.belief import Belief
from lifebayes.inference.losses import as_loss, bayes_estimate

if TYPE_CHECKING:
    from lifebayes.inference.table import Table


def tails(level: float) -> list[float]:
    """The two shares that bound a central interval."""
    level = float(probabilities("level", number("level", level)))
    return [(1 - level) / 2, (1 + level) / 2]


class Quantity:
    """The posterior of a quantity, or of an array of them.

    Each statistic is a float, or an array shaped like the argument that was given. A mean or sd
    that does not exist is inf; the median and the intervals always exist.
    """

    def __init__(
        self,
        labels: Sequence[str],
        shape: tuple[int, ...],
        belief: Callable[[int], Belief],
        draws: Callable[[int], Floats],
        *,
        infinite: Callable[[], float] = lambda: 0.0,
        extrapolated: Array = False,
    ) -> None:
        self.labels = list(labels)
        self.extrapolated = np.broadcast_to(extrapolated, shape).tolist()
        """Whether the covariates lie outside those of the data."""
        self._shape, self._belief, self._draws, self._infinite = shape, belief, draws, infinite

    @cached_property
    def _beliefs(self) -> list[Belief]:
        return [self._belief(i) for i in range(len(self.labels))]

    def _elements(self) -> list[Quantity]:
        """Each element as a quantity of its own."""
        return [
            Quantity([label], (), lambda _, i=i: self._beliefs[i], lambda _, i=i: self._draws(i))  # type: ignore[misc]
            for i, label in enumerate(self.labels)
        ]

    def _each(self, statistic: Callable[[Belief], Floats]) -> Any:
        found = np.array([statistic(belief)[0] for belief in self._beliefs])
        return self._shaped(found)

    def _shaped(self, found: Floats) -> Any:
        """From (elements, ...) to (..., *shape)."""
        found = np.moveaxis(found, 0, -1).reshape((*found.shape[1:], *self._shape))
        return found if found.ndim else float(found)

    def _pair(self, ends: Floats) -> tuple[Any, Any]:
        return (ends[0], ends[1]) if self._shape else (float(ends[0]), float(ends[1]))

    @property
    def mean(self) -> Any:
        """The posterior mean."""
        return self._each(lambda belief: belief.moment(1))

    @property
    def sd(self) -> Any:
        """The posterior standard deviation."""
        return self._each(lambda belief: belief.sd())

    @property
    def median(self) -> Any:
        """The posterior median."""
        return self.quantile(0.5)

    @property
    def mode(self) -> Any:
        """Where the marginal density is highest. From draws it is a kernel estimate."""
        return self._each(lambda belief: belief.mode())

    @property
    def eti(self) -> tuple[Any, Any]:
        """The 95% equal-tailed interval."""
        return self.interval()

    @property
    def hpd(self) -> tuple[Any, Any]:
        """The 95% highest posterior density interval."""
        return self.interval(kind="hpd")

    @cached_property
    def prob_infinite(self) -> float:
        """The posterior probability that the quantity is infinite, as a mean life can be."""
        return self._infinite()

    @cached_property
    def draws(self) -> Floats:
        """The quantity at each of the fit's draws: (chain, draw, ...)."""
        return self._shaped(np.array([self._draws(i) for i in range(len(self.labels))]))

    def quantile(self, p: ArrayLike) -> Any:
        """Posterior quantiles."""
        shares = probabilities("p", p)
        return self._each(lambda b: b.quantile(shares.ravel()).reshape(1, *shares.shape))

    def interval(self, level: float = 0.95, kind: str = "eti") -> tuple[Any, Any]:
        """A credible interval: equal-tailed ("eti") or shortest ("hpd")."""
        shares = tails(level)
        if kind not in ("eti", "hpd"):
            raise unknown("kind of interval", kind, ["eti", "hpd"])
        return self._pair(
            self.quantile(shares) if kind == "eti" else self._each(lambda b: b.hpd(level))
        )

    def probability_below(self, value: float) -> Any:
        """The posterior probability that the quantity is at most `value`."""
        value = number("value", value)
        return self._each(lambda belief: belief.cdf(value))

    def estimate(self, loss: Any = None) -> Any:
        """The Bayes estimate under a loss from `lb.losses`, or your own; by default the mean."""
        loss = as_loss(loss)
        found = self._each(lambda belief: bayes_estimate(belief, loss))
        if np.isnan(found).any():
            label = self.labels[np.isnan(found).argmax()]
            name = "this loss" if type(loss).__name__ == "_Own" else loss
            raise NoEstimateError(
                f"There is no Bayes estimate of {label} under {name}: the expectation that it needs "
                "does not exist, or lies too far out in the tail to compute. The median "
                "(lb.losses.Absolute) always exists. For Linex, c has the unit 1/quantity, so try a "
                "smaller one."
            )
        return found

    def summary(self, level: float = 0.95, *, full: bool = False) -> Table:
        """A row for each element. `full` adds the mode, quartiles, skewness and excess kurtosis."""
        from lifebayes.inference.table import Table

        rows = [describe(belief, level, full) for belief in self._beliefs]
        return Table(rows, index=self.labels).with_notes(self._notes(rows))

    def _notes(self, rows: list[dict[str, float]]) -> list[str]:
        notes = missing_moments(self.labels, rows)
        if self.prob_infinite > 0:
            notes.insert(0, f"It is infinite with probability {self.prob_infinite:.2g}.")
        if np.any(self.extrapolated):
            notes.append("This is an extrapolation beyond the covariates in the data.")
        return notes

    def _band(self, level: float = 0.95) -> Floats:
        """The lower end, median and upper end from the draws, which is quick for a long curve."""
        low, high = tails(level)
        each = (self._draws(i) for i in range(len(self.labels)))
        return self._shaped(
            np.array([np.quantile(d, [low, 0.5, high], method="nearest") for d in each])
        )

    def _density(self) -> tuple[Floats, Floats]:
        """Values and the density at them, for a single quantity."""
        x, density = self._beliefs[0].density()
        return x[0], density[0]

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def describe(belief: Belief, level: float, full: bool) -> dict[str, float]:
    """One row of a summary."""
    low, high, median, q1, q3 = belief.quantile([*tails(level), 0.5, 0.25, 0.75])[0]
    sd, (hpd_low, hpd_high) = belief.sd(), belief.hpd(level)[0]
    row = {"mean": belief.moment(1)[0], "sd": sd[0], "median": median}
    row |= {"eti_lower": low, "eti_upper": high, "hpd_lower": hpd_low, "hpd_upper": hpd_high}
    if full:
        row |= {"mode": belief.mode()[0], "q1": q1, "q3": q3}
        row["skewness"] = belief.standardised_moment(3, sd)[0]
        row["kurtosis"] = belief.standardised_moment(4, sd)[0] - 3
    return row


def numbered(labels: Sequence[str]) -> list[str]:
    """The labels, with its position after each one that occurs twice."""
    counts = Counter(labels)
    return [f"{text} ({i})" if counts[text] > 1 else text for i, text in enumerate(labels, 1)]


def missing_moments(labels: Sequence[str], rows: Sequence[dict[str, float]]) -> list[str]:
    """Sentences on the means and sds that do not exist."""
    notes = []
    for label, row in zip(labels, rows, strict=True):
        if bad := [name for name in ("mean", "sd") if not np.isfinite(row[name])]:
            why = "does not exist" if np.isinf(row[bad[0]]) else "cannot be computed"
            notes.append(
                f"The posterior {bad[0]} of {label} {why}, because its tail is too heavy. "
                "Use the median and the interval."
            )
    return notes
