"""What a fitted model says about a unit's life, for any kind of fit.

`LifeFigures` turns a question such as "the B10 at 130 °C" into a `Request`: functions of the
parameters, with labels. Each kind of fit answers that in its own way.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Aliased, Floats, probabilities, quietly, times
from lifebayes.core.errors import AnalysisWarning, InputError, unknown
from lifebayes.core.public import Public, inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.family import Family, as_given
from lifebayes.distributions.operators.expressions import without
from lifebayes.fitting.fitted import Fitted
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.specification import Covariates
from lifebayes.models.values import Values
from lifebayes.results.requests import LifeFigure, Request, request_for

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

__all__ = ["LifeFigures", "Request", "tail_index"]

_NO_HEAVY_TAIL = 1e300
"""Stands for an infinite tail index, so that it can be summed and compared."""


class LifeFigures[Found, Result](Public[Fitted[Found]]):
    """The life figures of a fit. A Bayesian fit gives each as a `Quantity`, and an MLE as an estimate.

    Arguments may be arrays. `covariates` is a dict such as {"temp": 130, "batch": "B"}. A regression
    needs a value for each covariate. If the group is left out, the answer is for a new group.
    """

    def _answer(self, request: Request) -> Result:
        raise NotImplementedError

    def _points(self) -> Values:
        """The parameters at each draw, or at the one estimate."""
        raise NotImplementedError

    @property
    def data(self) -> Lifetimes:
        """The data that were fitted."""
        return self._inner.spec.data

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return as_given(self._inner.spec.family)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held fixed."""
        parameters = self._inner.spec.parameters
        return Aliased(parameters.fixed, parameters.aliases)

    def reliability(
        self, t: ArrayLike, covariates: Covariates = None, *, age: ArrayLike = 0
    ) -> Result:
        """The probability of surviving to `t`; or, given an `age`, of surviving a further `t`.

        Parameters
        ----------
        t
            One time or an array of them, in the data's unit.
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.
        age
            The age that the unit has already reached.

        Returns
        -------
        Quantity, or an estimate
            Shaped like the arguments. A Bayesian fit gives its posterior, with `median` and `eti`.
            An MLE gives its `estimate` and `interval()`.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
        >>> fit.reliability([2000, 8000]).median.round(2).tolist()
        [0.94, 0.76]
        """

        def label(t: float, age: float) -> str:
            return f"R({t:.10g})" if age == 0 else f"R({t:.10g} more at age {age:.10g})"

        def surviving(life: Distribution, t: float, age: float) -> Array:
            return life.conditional_sf(t, age) if age else life.sf(t)

        figure = LifeFigure(label, surviving, is_probability=True, is_reliability=True)
        return self._predict(figure, [times("t", t), times("age", age)], covariates)

    def hazard(self, t: ArrayLike, covariates: Covariates = None) -> Result:
        """The failure rate at `t`, among the units that have survived so long.

        Parameters
        ----------
        t
            One age or an array of them, in the data's unit.
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.

        Returns
        -------
        Quantity, or an estimate
            Shaped like the arguments. A Bayesian fit gives its posterior, with `median` and `eti`.
            An MLE gives its `estimate` and `interval()`.
        """
        figure = LifeFigure(lambda t: f"h({t:.10g})", Distribution.hazard)
        return self._predict(figure, [times("t", t)], covariates)

    def quantile(self, p: ArrayLike, covariates: Covariates = None) -> Result:
        """The age by which the share `p` has failed. Under `cure` it may be inf.

        Parameters
        ----------
        p
            One share or an array of them: 0.1 gives the B10 life, and 0.5 the median life.
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.

        Returns
        -------
        Quantity, or an estimate
            Shaped like the arguments. A Bayesian fit gives its posterior, with `median` and `eti`.
            An MLE gives its `estimate` and `interval()`.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.fit(lb.datasets.load("generator_fans"), "weibull", method="quadrature", seed=1)
        >>> b10 = fit.quantile(0.1)
        >>> round(b10.median, -2), [round(end, -2) for end in b10.eti]
        (3200.0, [1400.0, 5900.0])
        """
        figure = LifeFigure(
            lambda p: f"B{100 * p:.10g}", Distribution.ppf, tail=self._if_some_never_fail(_reached)
        )
        return self._predict(figure, [probabilities("p", p)], covariates)

    def _if_some_never_fail(self, tail: Callable[..., Array]) -> Callable[..., Array] | None:
        """Only then can a quantile be infinite."""
        return tail if inner(self._inner.spec.family).some_never_fail else None

    def mean_life(self, covariates: Covariates = None) -> Result:
        """The mean life (MTTF), which is infinite for a heavy enough tail.

        Parameters
        ----------
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.

        Returns
        -------
        Quantity, or an estimate
            Shaped like the arguments. A Bayesian fit gives its posterior, with `median` and `eti`.
            An MLE gives its `estimate` and `interval()`.
        """
        figure = LifeFigure(lambda: "mean life", Distribution.mean, tail=tail_index)
        return self._predict(figure, [], covariates)

    def remaining_life(
        self, age: ArrayLike, covariates: Covariates = None, *, p: ArrayLike | None = None
    ) -> Result:
        """The further life of a unit of this `age`: its mean, or its quantile `p`.

        Parameters
        ----------
        age
            One age or an array of them, which the unit has survived to.
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.
        p
            Give the further time by which this share of such units has failed, in place of the mean.

        Returns
        -------
        Quantity, or an estimate
            Shaped like the arguments. A Bayesian fit gives its posterior, with `median` and `eti`.
            An MLE gives its `estimate` and `interval()`.
        """
        ages = times("age", age)
        if p is None:
            mean = LifeFigure(
                lambda age: f"mean remaining life at {age:.10g}",
                Distribution.mean_residual_life,
                tail=tail_index,
            )
            return self._predict(mean, [ages], covariates)
        quantile = LifeFigure(
            lambda age, p: f"B{100 * p:.10g} of remaining life at {age:.10g}",
            _remaining_quantile,
            tail=self._if_some_never_fail(_reached_from_age),
        )
        return self._predict(quantile, [ages, probabilities("p", p)], covariates)

    def _modes(self) -> tuple[str, ...]:
        """The family's named failure modes. Raises if it has none."""
        family = self._inner.spec.family
        modes = inner(family).modes
        if not modes:
            raise InputError(
                f"{family.name} has no named failure modes. Fit data that have a column of "
                "modes with a family such as 'competing(weibull)'."
            )
        return modes

    def _mode_numbers(self, chosen: str | Sequence[str] | None) -> Array:
        """The position of each chosen mode, by default of all, in the shape of `chosen`."""
        modes = self._modes()
        names = np.asarray(modes if chosen is None else chosen, dtype=object)
        for name in names.flat:
            if str(name) not in modes:
                raise unknown("failure mode", name, modes)
        return np.reshape([modes.index(str(name)) for name in names.flat], names.shape)

    def incidence(
        self, t: ArrayLike, covariates: Covariates = None, *, mode: str | None = None
    ) -> Result:
        """The probability of failing by each mode by `t`, while the others act too.

        It needs a family with named modes. Under `doa`, the failures at time 0 are shared out as the
        data label them, and those with no one label belong to no mode.

        Parameters
        ----------
        t
            One time or an array of them, in the data's unit.
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.
        mode
            The one mode to give. Without it, the modes make the first axis.

        Returns
        -------
        Quantity, or an estimate
            Shaped like the arguments. A Bayesian fit gives its posterior, with `median` and `eti`.
            An MLE gives its `estimate` and `interval()`.
        """
        modes = self._modes()
        numbers = self._mode_numbers(mode)
        t = times("t", t)
        at_zero = _shares_at_zero(self._inner.spec.rows)
        if np.any((at_zero[numbers] > 0) & (at_zero[numbers] < 1)):
            warnings.warn(
                "The failures at time 0 are shared among the modes as the data label them. The "
                "intervals take those shares as known, so they are too narrow at early ages.",
                AnalysisWarning,
                stacklevel=2,
            )

        def label(number: int, t: float) -> str:
            return f"failed by {modes[number]} by {t:.10g}"

        def failed_by(life: Distribution, number: int, t: Array) -> Array:
            return life.cdf(0) * at_zero[number] + life.sf(0) * inner(life).failing_by(number, 0, t)

        figure = LifeFigure(label, failed_by, is_probability=True)
        return self._predict(figure, [t], covariates, first=numbers)

    def mode_shares(self, covariates: Covariates = None) -> Result:
        """Each mode's share of all the failures after time 0 that there will ever be.

        Parameters
        ----------
        covariates
            For a regression, a value or an array for each covariate, such as {"temp": 130}. If the
            group is left out, the answer is for a new group.

        Returns
        -------
        Quantity, or an estimate
            The modes make its first axis, in the order of its `labels`.
        """
        modes = self._modes()
        numbers = self._mode_numbers(None)

        def share(life: Distribution, number: int) -> Array:
            chances = [inner(life).failing_by(other, 0, np.inf) for other in numbers]
            return chances[number] / sum(chances)

        figure = LifeFigure(lambda number: f"share of {modes[number]}", share, is_probability=True)
        return self._predict(figure, [], covariates, first=numbers)

    def without(self, *modes: str) -> "LifeFigures[Found, Result]":
        """The life figures with these modes designed out, and the others unchanged.

        Parameters
        ----------
        *modes
            The names of the failure modes to remove. At least one mode must be left.

        Returns
        -------
        LifeFigures
            It has `quantile`, `reliability` and the rest, as in `fit.without("surge").quantile(0.1)`.
        """
        known = self._modes()
        numbers = self._mode_numbers(list(modes))
        if not 0 < len(set(numbers.tolist())) < len(known):
            raise InputError(f"Name some of the modes {', '.join(known)}, and leave at least one.")
        return _Redesigned(self, [known[number] for number in numbers])

    def membership(self) -> "Table":
        """For each row of the data, the probability that its units belong to each part of a mixture.

        Under `cure` alone, the parts are the units that can fail and those that cannot.

        Returns
        -------
        DataFrame
            A row for each row of the data, and a column for each part. Each row sums to 1.
        """
        from lifebayes.results.membership import membership

        return membership(self._inner.spec, self._points())

    def _predict(
        self,
        figure: LifeFigure,
        arguments: list[Floats],
        covariates: Covariates,
        first: Array = None,
    ) -> Result:
        request = request_for(self._inner.spec, figure, arguments, covariates, first)
        if np.any(request.extrapolated):
            label = request.labels[np.argmax(request.extrapolated)]
            warnings.warn(
                f"{label} is an extrapolation: the data have no units at such "
                "covariates, and the interval assumes that the model still holds there.",
                AnalysisWarning,
                stacklevel=3,
            )
        return self._answer(request)


class _Redesigned[Found, Result](LifeFigures[Found, Result]):
    """The life figures of a fit with some failure modes designed out."""

    def __init__(self, whole: LifeFigures[Found, Result], dropped: list[str]) -> None:
        self._whole = whole
        self._dropped = " and ".join(dropped)
        spec, estimate = inner(whole)
        likelihood = spec.likelihood.with_law(without(spec.family, dropped))
        self._inner = Fitted(spec.with_target(spec.target.with_likelihood(likelihood)), estimate)

    def _answer(self, request: Request) -> Result:
        labels = [f"{label} without {self._dropped}" for label in request.labels]
        return self._whole._answer(replace(request, labels=labels))  # noqa: SLF001

    def _modes(self) -> NoReturn:
        raise InputError("Ask the fit itself about modes, and name all to drop in one `without`.")

    def _points(self) -> NoReturn:
        self._modes()


def _shares_at_zero(rows: Rows) -> Floats:
    """Of the failures at time 0, the share that the data put down to each mode alone."""
    count = rows.count * (rows.upper == 0)
    has_one_mode = rows.causes.sum(axis=1) == 1
    return (count * has_one_mode) @ rows.causes / max(count.sum(), 1)


def _remaining_quantile(life: Distribution, age: Array, p: Array) -> Array:
    return inner(life).time(life.cumulative_hazard(age) - np.log1p(-p)) - age


def _reached(life: Distribution, p: Array) -> Array:
    """At most 1 where too few units ever fail for the quantile `p` to be finite."""
    return life.cdf(np.inf) / p


def _reached_from_age(life: Distribution, age: Array, p: Array) -> Array:
    return _reached(life, 1 - life.sf(age) * (1 - p))


@quietly
def tail_index(life: Distribution, *_: Array) -> Array:
    """The lightest moment of the life that does not exist."""
    return np.nan_to_num(inner(life).law.tail_index(), nan=_NO_HEAVY_TAIL, posinf=_NO_HEAVY_TAIL)
