"""What a fitted model says about a unit's life, for any kind of fit."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import Aliased, Floats, probabilities, quietly, times
from lifebayes.data.errors import AnalysisWarning, InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.public import Public, inner
from lifebayes.distributions.family import Family
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.namespace import Array
from lifebayes.models.likelihood import Columns
from lifebayes.models.specification import Covariates, Specification
from lifebayes.models.target import Function, Target, Values


class Fitted[Found](NamedTuple):
    """A model, and what was found of it: a posterior, a maximum or a Laplace expansion."""

    spec: Specification
    found: Found


@dataclass(frozen=True)
class Request:
    """An array of functions of the parameters."""

    labels: list[str]
    functions: Sequence[Function]
    shape: tuple[int, ...] = ()
    extrapolated: Array = False
    is_probability: bool = False
    tails: Sequence[Function] = ()
    """If it is infinite when the life has no mean, the lightest moment that each life lacks."""


class LifeFigures[Found, Result](Public[Fitted[Found]]):
    """Arguments may be arrays. `covariates` is a dict such as {"temp": 130, "batch": "B"}.

    A regression needs a value for each covariate. If the group is left out, the answer is for a
    new group.
    """

    def _answer(self, request: Request) -> Result:
        raise NotImplementedError

    @property
    def data(self) -> Lifetimes:
        """The data that were fitted."""
        return self._inner.spec.data

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._inner.spec.family

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held fixed."""
        return Aliased(self._inner.spec.target.fixed, self._inner.spec.target.aliases)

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
        )

    def hazard(self, t: ArrayLike, covariates: Covariates = None) -> Result:
        """The failure rate at `t`."""
        return self._predict("h({:.10g})".format, Distribution.hazard, [times("t", t)], covariates)

    def quantile(self, p: ArrayLike, covariates: Covariates = None) -> Result:
        """The age by which the share `p` has failed: 0.1 gives the B10 life."""
        shares = [probabilities("p", p)]
        return self._predict(lambda p: f"B{100 * p:.10g}", Distribution.ppf, shares, covariates)

    def mean_life(self, covariates: Covariates = None) -> Result:
        """The mean life, which is infinite for a heavy enough tail."""
        return self._predict(lambda: "mean life", Distribution.mean, [], covariates, is_mean=True)

    def remaining_life(
        self, age: ArrayLike, covariates: Covariates = None, *, p: ArrayLike | None = None
    ) -> Result:
        """The further life of a unit of this `age`: its mean, or its quantile `p`."""
        if p is None:
            label, mean = "mean remaining life at {:.10g}".format, Distribution.mean_residual_life
            return self._predict(label, mean, [times("age", age)], covariates, is_mean=True)
        return self._predict(
            lambda age, p: f"B{100 * p:.10g} of remaining life at {age:.10g}",
            lambda life, age, p: inner(life).time(life.cumulative_hazard(age) - np.log1p(-p)) - age,
            [times("age", age), probabilities("p", p)],
            covariates,
        )

    def _predict(
        self,
        label: Callable[..., str],
        of_life: Callable[..., Array],
        arguments: list[Floats],
        covariates: Covariates,
        is_probability: bool = False,
        is_mean: bool = False,
    ) -> Result:
        spec = self._inner.spec
        given = spec.given(covariates)
        try:
            columns = np.broadcast_arrays(np.zeros(()), *arguments, *given.values())[1:]
        except ValueError:
            raise InputError("The arguments have different lengths. Make them equal.") from None
        shape = columns[0].shape if columns else ()
        if 0 in shape:
            raise InputError("An argument is empty. Give at least one value.")
        given = dict(zip(given, columns[len(arguments) :], strict=True))
        units, outside = spec.units(given)

        @quietly
        def evaluate(unit: Columns, point: list[Array], values: Values) -> Array:
            return of_life(spec.target.lives(values, unit), *point)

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
            functions.append(partial(evaluate, unit, point))
            tails += [partial(tail_index, spec.target, unit)] * is_mean
        if np.any(outside):
            warnings.warn(
                f"{labels[np.argmax(outside)]} is an extrapolation: the data have no units at such "
                "covariates, and the interval assumes that the model still holds there.",
                AnalysisWarning,
                stacklevel=3,
            )
        return self._answer(Request(labels, functions, shape, outside, is_probability, tails))


@quietly
def tail_index(target: Target, unit: Columns, values: Values) -> Array:
    """The lightest moment of a unit's life that does not exist."""
    index = inner(target.lives(values, unit)).law.tail_index()
    return np.nan_to_num(index, nan=1e300, posinf=1e300) + 0 * values[target.names[0]]
