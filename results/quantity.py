"""`Quantity`: the posterior of something derived from a fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Floats, number, probabilities, tails
from lifebayes.core.errors import NoEstimateError, unknown
from lifebayes.core.numerals import chance
from lifebayes.core.public import Public, inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.checks.priors import ADVICE
from lifebayes.inference.marginal import Marginal
from lifebayes.results.bayes_estimates import bayes_estimate
from lifebayes.results.losses import OwnLoss, as_loss

if TYPE_CHECKING:
    from lifebayes.core.tables import Table


class Displayed:
    """A result that is shown as its summary, under its headline if it has one."""

    summary: Callable[..., Table]
    _headline = ""

    def __repr__(self) -> str:
        return f"{self._headline}\n{self.summary()!r}".lstrip("\n")

    def _repr_html_(self) -> str:
        return (
            f"<p><b>{self._headline}</b></p>" * bool(self._headline) + self.summary()._repr_html_()
        )


@dataclass
class Element:
    """One quantity: its label, and how to get its marginal posterior and its draws (chain, draw)."""

    label: str
    find: Callable[[], Marginal]
    draws: Callable[[], Floats]
    swayed: Callable[[], bool] = bool
    """Whether the priors decide it."""

    @cached_property
    def marginal(self) -> Marginal:
        return self.find()


class Quantity(Public[list[Element]], Displayed):
    """The posterior of a quantity, or of an array of them.

    Each statistic is a float, or an array shaped like the argument that was given. A mean or sd
    that does not exist is inf; the median and the intervals always exist.
    """

    def __init__(
        self,
        elements: list[Element],
        shape: tuple[int, ...] = (),
        *,
        infinite: Callable[[], Array] = lambda: 0.0,
        extrapolated: Array = False,
        headline: Callable[[], str] = str,
    ) -> None:
        self.labels = [element.label for element in elements]
        self.extrapolated = np.broadcast_to(extrapolated, shape).tolist()
        """Whether the covariates lie outside those of the data."""
        self._inner, self._shape, self._infinite = elements, shape, infinite
        self._find_headline = headline

    @property
    def _headline(self) -> str:  # type: ignore[override]
        return self._find_headline()

    def _each(self, statistic: Callable[[Marginal], Floats]) -> Any:
        return self._shaped(np.array([statistic(e.marginal)[0] for e in self._inner]))

    def _shaped(self, found: Floats) -> Any:
        """From (elements, ...) to (..., *shape)."""
        found = np.moveaxis(found, 0, -1).reshape((*found.shape[1:], *self._shape))
        return found if found.ndim else float(found)

    def _pair(self, ends: Floats) -> tuple[Any, Any]:
        return (ends[0], ends[1]) if self._shape else (float(ends[0]), float(ends[1]))

    @property
    def mean(self) -> Any:
        """The posterior mean."""
        return self._each(lambda marginal: marginal.moment(1))

    @property
    def sd(self) -> Any:
        """The posterior standard deviation."""
        return self._each(lambda marginal: marginal.sd())

    @property
    def median(self) -> Any:
        """The posterior median."""
        return self.quantile(0.5)

    @property
    def mode(self) -> Any:
        """Where the marginal density is highest. From draws it is a kernel estimate."""
        return self._each(lambda marginal: marginal.mode())

    @property
    def eti(self) -> tuple[Any, Any]:
        """The 95% equal-tailed interval."""
        return self.interval()

    @property
    def hpd(self) -> tuple[Any, Any]:
        """The 95% highest posterior density interval."""
        return self.interval(kind="hpd")

    @cached_property
    def prob_infinite(self) -> Any:
        """The posterior probability of being infinite, as a mean life can be, or a quantile under `cure`.

        It is one number if it is the same for every element.
        """
        found = np.ravel(self._infinite())
        return found.reshape(self._shape) if np.ptp(found) else float(found[0])

    @cached_property
    def draws(self) -> Floats:
        """The quantity at each of the fit's draws: (chain, draw, ...)."""
        return self._shaped(np.array([element.draws() for element in self._inner]))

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
        return self._each(lambda marginal: marginal.cdf(value))

    def estimate(self, loss: Any = None) -> Any:
        """The Bayes estimate under a loss from `lb.losses`, or your own; by default the mean."""
        loss = as_loss(loss)
        found = self._each(lambda marginal: bayes_estimate(marginal, loss))
        if np.isnan(found).any():
            label = self.labels[np.isnan(found).argmax()]
            name = "this loss" if isinstance(loss, OwnLoss) else loss
            raise NoEstimateError(
                f"There is no Bayes estimate of {label} under {name}: the expectation that it needs "
                "does not exist, or lies too far out in the tail to compute. The median "
                "(lb.losses.Absolute) always exists. For Linex, c has the unit 1/quantity, so try a "
                "smaller one."
            )
        return found

    def summary(self, level: float = 0.95, *, full: bool = False) -> Table:
        """A row for each element. `full` adds the mode, quartiles, skewness and excess kurtosis."""
        from lifebayes.core.tables import Table

        rows = [describe(element.marginal, level, full) for element in self._inner]
        return Table(rows, index=self.labels).with_notes(self._notes(rows))

    def _notes(self, rows: list[dict[str, float]]) -> list[str]:
        notes = missing_moments(self.labels, rows)
        if np.ndim(self.prob_infinite):
            chances = zip(self.labels, self.prob_infinite.flat, strict=True)
            notes[:0] = [f"{n} is infinite with probability {chance(p)}." for n, p in chances if p]
        elif self.prob_infinite > 0:
            notes.insert(0, f"It is infinite with probability {chance(self.prob_infinite)}.")
        if swayed := [element.label for element in self._inner if element.swayed()]:
            notes.append(decided_by_priors(swayed))
        if np.any(self.extrapolated):
            notes.append("This is an extrapolation beyond the covariates in the data.")
        return notes


def decided_by_priors(labels: list[str]) -> str:
    shown = ", ".join(labels[:5]) + f" and {len(labels) - 5} more" * (len(labels) > 5)
    return f"The prior decides the interval of {shown}: a narrower or a wider one would move it. {ADVICE}"


def band(quantity: Quantity, level: float = 0.95) -> Floats:
    """Each element's lower end, median and upper end from the draws, which is quick for a curve."""
    shares = sorted([0.5, *tails(level)])
    return np.array([np.quantile(e.draws(), shares, method="nearest") for e in inner(quantity)]).T


def describe(marginal: Marginal, level: float, full: bool) -> dict[str, float]:
    """One row of a summary."""
    low, high, median, q1, q3 = marginal.quantile([*tails(level), 0.5, 0.25, 0.75])[0]
    sd, (hpd_low, hpd_high) = marginal.sd(), marginal.hpd(level)[0]
    row = {"mean": marginal.moment(1)[0], "sd": sd[0], "median": median}
    row |= {"eti_lower": low, "eti_upper": high, "hpd_lower": hpd_low, "hpd_upper": hpd_high}
    if full:
        row |= {"mode": marginal.mode()[0], "q1": q1, "q3": q3}
        row["skewness"] = marginal.standardised_moment(3, sd)[0]
        row["kurtosis"] = marginal.standardised_moment(4, sd)[0] - 3
    return row


def numbered(labels: Sequence[str]) -> list[str]:
    """The labels, with its position after each one that occurs twice."""
    counts = Counter(labels)
    return [f"{text} ({i})" if counts[text] > 1 else text for i, text in enumerate(labels, 1)]


def missing_moments(labels: Sequence[str], rows: Sequence[dict[str, float]]) -> list[str]:
    """Sentences on the means and sds that do not exist, or that mean little."""
    notes = []
    for label, row in zip(labels, rows, strict=True):
        if bad := [name for name in ("mean", "sd") if not np.isfinite(row[name])]:
            why = "does not exist" if np.isinf(row[bad[0]]) else "cannot be computed"
            notes.append(
                f"The posterior {bad[0]} of {label} {why}, because its tail is too heavy. "
                "Use the median and the interval."
            )
        elif row["sd"] > 10 * (row["eti_upper"] - row["eti_lower"]) > 0:
            notes.append(
                f"A far tail decides the posterior mean and sd of {label}. Use the median and the interval."
            )
    return notes
