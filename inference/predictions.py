"""What a fitted model says about a unit's life, for any kind of fit."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import Floats, probabilities, times
from lifebayes.data.errors import AnalysisWarning, InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.family import Family
from lifebayes.distributions.frozen import Distribution, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.quadrature import Function
from lifebayes.models.specification import Specification, by_parameter
from lifebayes.models.target import Values

Covariates = Mapping[str, Any] | None
NEW_GROUP = "new group"
"""The key, among a fit's values, of a standard normal draw for a group that is not in the data."""


@dataclass(frozen=True)
class Request:
    """An array of functions of the parameters."""

    labels: list[str]
    functions: Sequence[Function]
    shape: tuple[int, ...] = ()
    extrapolated: Array = False
    is_probability: bool = False
    is_mean: bool = False
    """Whether it is infinite when the life has no mean."""


class Predictions[Result]:
    """Arguments may be arrays. `covariates` is a dict such as {"temp": 130, "batch": "B"}.

    A regression needs a value for each covariate. If the group is left out, the answer is for a
    new group.
    """

    _spec: Specification

    def _answer(self, request: Request) -> Result:
        raise NotImplementedError

    def _central(self) -> Values:
        """One typical value of each parameter."""
        raise NotImplementedError

    @property
    def data(self) -> Lifetimes:
        """The data that were fitted."""
        return self._spec.data

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._spec.target.family

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held fixed."""
        return dict(self._spec.target.fixed)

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
            lambda life, age, p: life._time(life.cumulative_hazard(age) - np.log1p(-p)) - age,
            [times("age", age), probabilities("p", p)],
            covariates,
        )

    def _predict(
        self,
        label: Callable[..., str],
        of_life: Callable[..., Array],
        arguments: list[Floats],
        covariates: Covariates,
        **traits: bool,
    ) -> Result:
        given = self._given(covariates)
        try:
            columns = np.broadcast_arrays(np.zeros(()), *arguments, *given.values())[1:]
        except ValueError:
            raise InputError("The arguments have different lengths. Make them equal.") from None
        shape = columns[0].shape if columns else ()
        if 0 in shape:
            raise InputError("An argument is empty. Give at least one value.")
        given = dict(zip(given, columns[len(arguments) :], strict=True))
        x, outside = self._position(given, shape)

        @quietly
        def evaluate(index: tuple[int, ...], group: int | None, values: Values) -> Array:
            point = [column[index] for column in columns[: len(arguments)]]
            return of_life(self._life(values, x[index], group), *point)

        labels, functions = [], []
        for index in np.ndindex(shape):
            row = {name: column[index] for name, column in given.items()}
            name = label(*[column[index] for column in columns[: len(arguments)]])
            group, place = self._place(row)
            labels.append(f"{name} at {place}" if place else name)
            functions.append(partial(evaluate, index, group))
        if np.any(outside):
            warnings.warn(
                f"{labels[np.argmax(outside)]} is an extrapolation: the data have no units at such "
                "covariates, and the interval assumes that the model still holds there.",
                AnalysisWarning,
                stacklevel=3,
            )
        return self._answer(Request(labels, functions, shape, outside, **traits))

    def _given(self, covariates: Covariates) -> dict[str, Array]:
        names = self._spec.covariates
        if hasattr(covariates, "iloc"):  # rows of a DataFrame, which may have other columns too
            rows: Any = covariates
            covariates = {name: np.asarray(rows[name]) for name in names if name in rows}
        if covariates and not names:
            raise InputError(
                f"This model has no covariates, but got {covariates!r}. Leave them out."
            )
        given = by_parameter("covariates", covariates, names)
        return {name: np.asarray(value, dtype=object) for name, value in given.items()}

    def _position(self, given: Mapping[str, Array], shape: tuple[int, ...]) -> tuple[Floats, Array]:
        return self._spec.design.at(given) if self._spec.design else (np.empty((*shape, 0)), False)

    def _place(self, row: Mapping[str, Any]) -> tuple[int | None, str]:
        """The number of the row's group, if that is known, and the row in words."""
        groups = self._spec.groups
        words = [f"{name}={value}" for name, value in row.items() if value is not None]
        if groups and row.get(groups.name) is not None:
            return groups.index(row[groups.name]), ", ".join(words)
        return None, ", ".join([*words, f"a new {groups.name}"] if groups else words)

    def _life(self, values: Values, x: Floats, group: int | None = None) -> Distribution:
        slopes = zip(x, self._spec.target.slopes, strict=True)
        shift = sum(centred * values[name] for centred, name in slopes)
        if self._spec.groups:
            new = values["group_sd"] * values[NEW_GROUP]
            shift = shift + (new if group is None else values["group_effect"][group])
        return self.family._unchecked(values, shift)
