"""What a fitted model says about a unit's life, for any kind of fit."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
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
from lifebayes.models.likelihoods.terms import Columns, Rows
from lifebayes.models.specification import Covariates
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

if TYPE_CHECKING:
    from lifebayes.core.tables import Table


@dataclass(frozen=True)
class Request:
    """An array of functions of the parameters."""

    labels: list[str]
    functions: Sequence[Function]
    shape: tuple[int, ...] = ()
    extrapolated: Array = False
    is_probability: bool = False
    tails: Sequence[Function] = ()
    """For one that can be infinite, functions that are at most 1 just where it is."""
    is_reliability: bool = False


class LifeFigures[Found, Result](Public[Fitted[Found]]):
    """Arguments may be arrays. `covariates` is a dict such as {"temp": 130, "batch": "B"}.

    A regression needs a value for each covariate. If the group is left out, the answer is for a
    new group.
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
        return Aliased(self._inner.spec.parameters.fixed, self._inner.spec.parameters.aliases)

    def reliability(
        self, t: ArrayLike, covariates: Covariates = None, *, age: ArrayLike = 0
    ) -> Result:
        """The probability of surviving to `t`; or, given an `age`, of surviving a further `t`."""
        return self._predict(
            lambda t, age: f"R({t:.10g})" if age == 0 else f"R({t:.10g} more at age {age:.10g})",
            lambda life, t, age: life.conditional_sf(t, age) if age else life.sf(t),
            [times("t", t), times("age", age)],
            covariates,
            is_probability=True,
            is_reliability=True,
        )

    def hazard(self, t: ArrayLike, covariates: Covariates = None) -> Result:
        """The failure rate at `t`."""
        return self._predict("h({:.10g})".format, Distribution.hazard, [times("t", t)], covariates)

    def quantile(self, p: ArrayLike, covariates: Covariates = None) -> Result:
        """The age by which the share `p` has failed: 0.1 gives the B10 life. Under `cure` it may be inf."""
        shares, label = [probabilities("p", p)], "B{:.10g}".format
        return self._predict(
            lambda p: label(100 * p),
            Distribution.ppf,
            shares,
            covariates,
            tail=self._reach(_reached),
        )

    def _reach(self, reached: Callable[..., Array]) -> Callable[..., Array] | None:
        return reached if inner(self._inner.spec.family).some_never_fail else None

    def mean_life(self, covariates: Covariates = None) -> Result:
        """The mean life, which is infinite for a heavy enough tail."""
        return self._predict(
            lambda: "mean life", Distribution.mean, [], covariates, tail=tail_index
        )

    def remaining_life(
        self, age: ArrayLike, covariates: Covariates = None, *, p: ArrayLike | None = None
    ) -> Result:
        """The further life of a unit of this `age`: its mean, or its quantile `p`."""
        if p is None:
            label, mean = "mean remaining life at {:.10g}".format, Distribution.mean_residual_life
            return self._predict(label, mean, [times("age", age)], covariates, tail=tail_index)
        return self._predict(
            lambda age, p: f"B{100 * p:.10g} of remaining life at {age:.10g}",
            lambda life, age, p: inner(life).time(life.cumulative_hazard(age) - np.log1p(-p)) - age,
            [times("age", age), probabilities("p", p)],
            covariates,
            tail=self._reach(lambda life, age, p: _reached(life, 1 - life.sf(age) * (1 - p))),
        )

    def _modes(self, chosen: str | Sequence[str] | None) -> tuple[tuple[str, ...], Array]:
        """The family's modes, and the numbers of those chosen."""
        spec = self._inner.spec
        if not (modes := inner(spec.family).modes):
            raise InputError(
                f"{spec.family.name} has no named failure modes. Fit data that have a column of "
                "modes with a family such as 'competing(weibull)'."
            )
        names = np.asarray(modes if chosen is None else chosen, dtype=object)
        if lacking := [name for name in names.flat if str(name) not in modes]:
            raise unknown("failure mode", lacking[0], modes)
        return modes, np.reshape([modes.index(str(name)) for name in names.flat], names.shape)

    def incidence(
        self, t: ArrayLike, covariates: Covariates = None, *, mode: str | None = None
    ) -> Result:
        """The probability of failing by each mode by `t`, while the others act too.

        Unless one `mode` is named, the modes make the first axis. Under `doa`, the failures at time
        0 are shared out as the data label them, and those with no one label belong to no mode.
        """
        modes, numbers = self._modes(mode)
        t = times("t", t)
        at_zero = _shares_at_zero(self._inner.spec.rows)
        if np.any((at_zero[numbers] > 0) & (at_zero[numbers] < 1)):
            warnings.warn(
                "The failures at time 0 are shared among the modes as the data label them. The "
                "intervals take those shares as known, so they are too narrow at early ages.",
                AnalysisWarning,
                stacklevel=2,
            )

        def failed_by(life: Distribution, i: int, t: Array) -> Array:
            return life.cdf(0) * at_zero[i] + life.sf(0) * inner(life).failing_by(i, 0, t)

        return self._predict(
            lambda i, t: f"failed by {modes[i]} by {t:.10g}",
            failed_by,
            [t],
            covariates,
            is_probability=True,
            first=numbers,
        )

    def mode_shares(self, covariates: Covariates = None) -> Result:
        """Each mode's share of all the failures after time 0 that there will ever be."""
        modes, numbers = self._modes(None)

        def share(life: Distribution, i: int) -> Array:
            each = [inner(life).failing_by(k, 0, np.inf) for k in numbers]
            return each[i] / sum(each)

        label = "share of {}".format
        return self._predict(
            lambda i: label(modes[i]), share, [], covariates, is_probability=True, first=numbers
        )

    def without(self, *modes: str) -> "LifeFigures[Found, Result]":
        """The life figures with these modes designed out, and the others unchanged."""
        known, numbers = self._modes(list(modes))
        if not 0 < len(set(numbers.tolist())) < len(known):
            raise InputError(f"Name some of the modes {', '.join(known)}, and leave at least one.")
        return _Redesigned(self, [known[i] for i in numbers])

    def membership(self) -> "Table":
        """For each row of the data, the probability that its units belong to each part of a mixture.

        Under `cure` alone, the parts are the units that can fail and those that cannot.
        """
        from lifebayes.results.membership import membership

        return membership(self._inner.spec, self._points())

    def _predict(
        self,
        label: Callable[..., str],
        of_life: Callable[..., Array],
        arguments: list[Floats],
        covariates: Covariates,
        is_probability: bool = False,
        is_reliability: bool = False,
        tail: Callable[..., Array] | None = None,
        first: Array = None,
    ) -> Result:
        """`first` is an argument whose axes come before all the others."""
        spec = self._inner.spec
        given = spec.given(covariates)
        try:
            columns = np.broadcast_arrays(np.zeros(()), *arguments, *given.values())[1:]
        except ValueError:
            raise InputError("The arguments have different lengths. Make them equal.") from None
        shape = columns[0].shape if columns else ()
        if first is not None:
            arguments = [first.reshape((*first.shape, *[1] * len(shape))), *arguments]
            columns = np.broadcast_arrays(arguments[0], *columns)
            shape = columns[0].shape
        if 0 in shape:
            raise InputError("An argument is empty. Give at least one value.")
        given = dict(zip(given, columns[len(arguments) :], strict=True))
        units, outside = spec.observed.columns_at(given)

        labels, functions, tails = [], [], []
        for index in np.ndindex(shape):
            point = [column[index] for column in columns[: len(arguments)]]
            row = {
                name: column[index] for name, column in given.items() if column[index] is not None
            }
            words = [f"{name}={value}" for name, value in row.items()]
            if spec.groups and spec.groups.name not in row:
                words.append(f"a new {spec.groups.name}")
            labels.append(label(*point) + f" at {', '.join(words)}" * bool(words))
            unit = {name: np.broadcast_to(column, shape)[index] for name, column in units.items()}
            functions.append(partial(_of_unit, spec.target, of_life, unit, point))
            tails += [partial(_of_unit, spec.target, tail, unit, point)] if tail else []
        if np.any(outside):
            warnings.warn(
                f"{labels[np.argmax(outside)]} is an extrapolation: the data have no units at such "
                "covariates, and the interval assumes that the model still holds there.",
                AnalysisWarning,
                stacklevel=3,
            )
        return self._answer(
            Request(labels, functions, shape, outside, is_probability, tails, is_reliability)
        )


class _Redesigned[Found, Result](LifeFigures[Found, Result]):
    def __init__(self, whole: LifeFigures[Found, Result], dropped: list[str]) -> None:
        (spec, found), self._whole, self._words = inner(whole), whole, " and ".join(dropped)
        likelihood = spec.likelihood.with_law(without(spec.family, dropped))
        self._inner = Fitted(spec.with_target(spec.target.with_likelihood(likelihood)), found)

    def _answer(self, request: Request) -> Result:
        labels = [f"{label} without {self._words}" for label in request.labels]
        return self._whole._answer(replace(request, labels=labels))  # noqa: SLF001

    def _modes(self, chosen: object) -> NoReturn:
        raise InputError("Ask the fit itself about modes, and name all to drop in one `without`.")

    def _points(self) -> NoReturn:
        self._modes(None)


def _shares_at_zero(rows: Rows) -> Floats:
    """Of the failures at time 0, the share that the data put down to each mode alone."""
    count = rows.count * (rows.upper == 0)
    has_one_mode = rows.causes.sum(axis=1) == 1
    return (count * has_one_mode) @ rows.causes / max(count.sum(), 1)


@quietly
def _of_unit(
    target: Target, of_life: Callable[..., Array], unit: Columns, point: list[Array], values: Values
) -> Array:
    """A figure of one unit's life, with the shape of the parameters' `values`."""
    return (
        of_life(target.likelihood.lives(values, unit), *point)
        + 0 * values[target.parameters.names[0]]
    )


def _reached(life: Distribution, p: Array) -> Array:
    return life.cdf(np.inf) / p


@quietly
def tail_index(life: Distribution, *_: Array) -> Array:
    """The lightest moment of the life that does not exist."""
    return np.nan_to_num(inner(life).law.tail_index(), nan=1e300, posinf=1e300)
