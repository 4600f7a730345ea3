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

_MOST_NAMED = 5
_FAR_TAIL = 10
"""An sd of so many widths of the interval comes from a far tail. A normal's is a quarter of one."""


class Displayed:
    """A result that is shown as its summary, under its headline if it has one."""

    summary: Callable[..., Table]
    _headline = ""

    def __repr__(self) -> str:
        return f"{self._headline}\n{self.summary()!r}".lstrip("\n")

    def _repr_html_(self) -> str:
        table = self.summary()._repr_html_()
        return f"<p><b>{self._headline}</b></p>{table}" if self._headline else table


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
    that does not exist is inf; the median and the intervals always exist. So quote the median.

    Attributes
    ----------
    median, mean, sd, mode
        Of the posterior.
    eti, hpd : tuple
        The ends of the 95% equal-tailed interval, and of the shortest. `interval` gives other levels.
    prob_infinite
        The posterior probability that the quantity is infinite.
    draws : ndarray
        The quantity at each of the fit's draws: (chain, draw, ...).
    labels : list of str
        The name of each element.
    extrapolated : bool, or a list of them
        Whether the covariates lie outside those of the data.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
    >>> b10 = fit.quantile(0.1)
    >>> round(b10.median, -2)
    3200.0
    >>> round(b10.probability_below(2000), 1)
    0.1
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
        self._inner = elements
        self._shape = shape
        self._infinite = infinite
        self._find_headline = headline

    @property
    def _headline(self) -> str:  # type: ignore[override]
        return self._find_headline()

    def _each(self, statistic: Callable[[Marginal], Floats]) -> Any:
        """A marginal has a first axis of data sets, of which a fit has one."""
        return self._shaped(np.array([statistic(element.marginal)[0] for element in self._inner]))

    def _shaped(self, by_element: Floats) -> Any:
        """From (elements, ...) to (..., *shape)."""
        shaped = np.moveaxis(by_element, 0, -1).reshape((*by_element.shape[1:], *self._shape))
        return shaped if shaped.ndim else float(shaped)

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
        chances = np.ravel(self._infinite())
        return chances.reshape(self._shape) if np.ptp(chances) else float(chances[0])

    @cached_property
    def draws(self) -> Floats:
        """The quantity at each of the fit's draws: (chain, draw, ...)."""
        return self._shaped(np.array([element.draws() for element in self._inner]))

    def quantile(self, p: ArrayLike) -> Any:
        """Posterior quantiles. `quantile(0.05)` is a one-sided 95% lower bound.

        Parameters
        ----------
        p
            One probability or an array of them.

        Returns
        -------
        float or ndarray
            The axes of `p` come before the quantity's own.
        """
        shares = probabilities("p", p)
        flat = shares.ravel()
        return self._each(lambda marginal: marginal.quantile(flat).reshape(1, *shares.shape))

    def interval(self, level: float = 0.95, kind: str = "eti") -> tuple[Any, Any]:
        """A credible interval.

        Parameters
        ----------
        level
            The probability that it holds.
        kind
            "eti" for equal tails, or "hpd" for the shortest.

        Returns
        -------
        tuple
            The lower and the upper end, each a float or an array shaped like the quantity.
        """
        shares = tails(level)
        if kind == "eti":
            lower, upper = self.quantile(shares)
        elif kind == "hpd":
            lower, upper = self._each(lambda marginal: marginal.hpd(level))
        else:
            raise unknown("kind of interval", kind, ["eti", "hpd"])
        return (lower, upper) if self._shape else (float(lower), float(upper))

    def probability_below(self, value: float) -> Any:
        """The posterior probability that the quantity is at most `value`.

        Parameters
        ----------
        value
            One number, such as the B10 life that a customer requires.

        Returns
        -------
        float or ndarray
            Shaped like the quantity.
        """
        value = number("value", value)
        return self._each(lambda marginal: marginal.cdf(value))

    def estimate(self, loss: Any = None) -> Any:
        """The Bayes estimate: the value of least expected loss.

        Parameters
        ----------
        loss
            One of `lb.losses`, or your own function loss(estimate, value). By default the squared
            error, whose estimate is the mean.

        Returns
        -------
        float or ndarray
            Shaped like the quantity.

        Raises
        ------
        NoEstimateError
            If the expectation that the loss needs does not exist.
        """
        loss = as_loss(loss)
        estimates = self._each(lambda marginal: bayes_estimate(marginal, loss))
        if np.isnan(estimates).any():
            label = self.labels[np.isnan(estimates).argmax()]
            name = "this loss" if isinstance(loss, OwnLoss) else loss
            raise NoEstimateError(
                f"There is no Bayes estimate of {label} under {name}: the expectation that it needs "
                "does not exist, or lies too far out in the tail to compute. The median "
                "(lb.losses.Absolute) always exists. For Linex, c has the unit 1/quantity, so try a "
                "smaller one."
            )
        return estimates

    def summary(self, level: float = 0.95, *, full: bool = False) -> Table:
        """A row for each element: mean, sd, median, and equal-tailed and HPD intervals.

        Parameters
        ----------
        level
            The probability of the intervals.
        full
            Add the mode, quartiles, skewness and excess kurtosis.

        Returns
        -------
        DataFrame
            Any reason for doubt is shown under it, and is in `attrs["notes"]`.
        """
        from lifebayes.core.tables import Table

        rows = [describe(element.marginal, level, full) for element in self._inner]
        return Table(rows, index=self.labels).with_notes(self._notes(rows))

    def _notes(self, rows: list[dict[str, float]]) -> list[str]:
        moments = missing_moments(self.labels, rows)
        notes = self._chances_of_infinity() + moments
        swayed = [element.label for element in self._inner if element.swayed()]
        if swayed:
            notes.append(decided_by_priors(swayed))
        if np.any(self.extrapolated):
            notes.append("This is an extrapolation beyond the covariates in the data.")
        return notes

    def _chances_of_infinity(self) -> list[str]:
        if np.ndim(self.prob_infinite):
            return [
                f"{label} is infinite with probability {chance(probability)}."
                for label, probability in zip(self.labels, self.prob_infinite.flat, strict=True)
                if probability
            ]
        if self.prob_infinite > 0:
            return [f"It is infinite with probability {chance(self.prob_infinite)}."]
        return []


def decided_by_priors(labels: list[str]) -> str:
    """The warning for figures that the priors sway."""
    shown = ", ".join(labels[:_MOST_NAMED])
    if len(labels) > _MOST_NAMED:
        shown += f" and {len(labels) - _MOST_NAMED} more"
    return f"The prior decides the interval of {shown}: a narrower or a wider one would move it. {ADVICE}"


def band(quantity: Quantity, level: float = 0.95) -> Floats:
    """Each element's lower end, median and upper end from the draws, which is quick for a curve."""
    shares = sorted([0.5, *tails(level)])
    rows = [np.quantile(element.draws(), shares, method="nearest") for element in inner(quantity)]
    return np.array(rows).T


def describe(marginal: Marginal, level: float, full: bool) -> dict[str, float]:
    """One row of a summary."""
    low, high, median, q1, q3 = marginal.quantile([*tails(level), 0.5, 0.25, 0.75])[0]
    sd = marginal.sd()
    hpd_low, hpd_high = marginal.hpd(level)[0]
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
        missing = next((name for name in ("mean", "sd") if not np.isfinite(row[name])), None)
        width = float(row["eti_upper"]) - float(row["eti_lower"])
        if missing:
            why = "does not exist" if np.isinf(row[missing]) else "cannot be computed"
            notes.append(
                f"The posterior {missing} of {label} {why}, because its tail is too heavy. "
                "Use the median and the interval."
            )
        elif width > 0 and row["sd"] > _FAR_TAIL * width:
            notes.append(
                f"A far tail decides the posterior mean and sd of {label}. Use the median and the interval."
            )
    return notes
