"""`DesignMatrix`: the centred columns of one formula, and how far the data reach in them."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import numerals_note
from lifebayes.models.regression.arrhenius import Temperature, temperatures, with_units
from lifebayes.models.regression.coding import Coding, used_as_numbers
from lifebayes.models.regression.covariates import (
    Frame,
    as_numbers,
    frame_of,
    is_constant,
    is_number,
    like_column,
    refuse_stray_text,
)
from lifebayes.models.regression.formula import parse

_TAKEN = {"Intercept", "group_sd", "group_effect", "group", "chain", "draw", "unit", "lifetimes"}
"""Names that a summary, a PyMC model or ArviZ has another use for."""
_ROUNDING = 1e-9
"""Values that pass the data's range by less than this share of it are the data's own, recomputed."""
_WELL_CONDITIONED = 1e-6
"""Above this least eigenvalue of the correlation matrix, its Cholesky factor keeps ten digits."""
_COLLINEAR = 1e-6
"""A column follows from the others if they leave less than this share of its sd unexplained."""
_INVOLVED = 1e-5
"""A message names the columns with more than this share in that. Less may be rounding error."""


class CentredRows(NamedTuple):
    """The model's columns at some values of the covariates."""

    x: Floats
    """(..., columns), less the data's means."""
    outside: Any
    """Whether each row lies outside the data."""


class DesignMatrix:
    """The columns of one formula, centred on their means over the units."""

    def __init__(
        self,
        data: Lifetimes,
        formula: str,
        parameters: Collection[str],
        fixed: Collection[str] = (),
    ) -> None:
        """The column of a coefficient that is `fixed` may be the same for every unit."""
        self.formula = formula
        _, self.variables = parse(formula)
        parsed, _ = parse(with_units(formula, data))
        self.frame = _frame_for(parsed, data, self.variables)
        self._coding = Coding(parsed, self.frame)
        assert data.covariates is not None
        for name in self._coding.bare:
            if not is_number(self.frame[name]):
                refuse_stray_text(data.covariates[name])

        self.names = [_coefficient_name(label, parameters) for label in self._coding.labels]
        self.aliases = {
            _coefficient_name(alias, parameters): _coefficient_name(label, parameters)
            for alias, label in self._coding.aliases.items()
        }
        """Coefficients by another name, with numeric levels as floats: C(x)[T.2.0] is C(x)[T.2]."""

        columns = self._coding.columns(self.frame)
        weight = data.count / data.count.sum()
        self._used = slice(None) if weight.all() else weight > 0
        used = columns[self._used]
        self._lowest = used.min(axis=0)
        self._highest = used.max(axis=0)
        constant = self._lowest == self._highest
        self._refuse_constant(constant, {self.aliases.get(name, name) for name in fixed})

        # Taking one row away first keeps the digits of a column that lies far from 0.
        self.x = columns - used[0]
        mean_of_rest = weight @ self.x
        self.x -= mean_of_rest
        self.centre = used[0] + mean_of_rest

        weighted = self.x * np.sqrt(weight)[:, None]
        if constant.any():
            # Their coefficients are fixed, so any variance will do that keeps the matrix invertible.
            weighted = np.vstack([weighted, np.eye(len(self.names))[constant]])
        self.covariance = weighted.T @ weighted
        self.spread = np.sqrt(np.diag(self.covariance))
        self._root = self._root_of_correlation(weighted)

        self._temperatures = temperatures(formula, data)
        self.notes = [temperature.note for temperature in self._temperatures]
        doubts = [one.doubt(_argument(one, self.frame)) for one in self._temperatures]
        self.doubts = [doubt for doubt in doubts if doubt]

    def _root_of_correlation(self, weighted: Floats) -> Floats:
        """An upper triangular one. Collinear columns have none, and are refused."""
        correlation = self.covariance / self.spread / self.spread[:, None]
        is_finite = np.isfinite(correlation).all()
        if is_finite and np.linalg.eigvalsh(correlation).min() > _WELL_CONDITIONED:
            return np.linalg.cholesky(correlation).T
        # This is slower, and accurate enough to tell which column follows from the others.
        root = np.linalg.qr(weighted / self.spread, mode="r")
        _refuse_collinear(root, self._coding.labels)
        return root

    def _refuse_constant(self, constant: Any, fixed: Collection[str]) -> None:
        """Refuse a free coefficient of a `constant` column, or of a covariate that never changes."""
        for name, shown, same in zip(self.names, self._coding.labels, constant, strict=True):
            if same and name not in fixed:
                raise InputError(
                    f"The covariate {shown} is the same for every unit, so its effect cannot be "
                    "estimated. Remove it from the formula, or fix its coefficient at a known "
                    "value (fixed=, or --fix)."
                )
        for variable, column in self.frame.items():
            if not is_constant(column, self._used):
                continue
            coefficients = [self.names[place] for place in self._coding.reading(variable)]
            if not coefficients or any(name not in fixed for name in coefficients):
                raise InputError(
                    f"The covariate {variable} is the same for every unit, so its effect cannot be "
                    "estimated. Remove it from the formula."
                )

    @cached_property
    def _reach(self) -> float:
        """The distance of the unit that lies furthest out."""
        return float(self._distance(self.x[self._used]).max())

    def _distance(self, x: Floats) -> Floats:
        """Mahalanobis', of centred rows."""
        return np.linalg.norm((x / self.spread) @ np.linalg.inv(self._root), axis=1)

    def at(self, values: Mapping[str, Any]) -> CentredRows:
        """The centred columns at these covariate values, and which rows lie outside the data.

        Outside means beyond a column's range, or a combination further out than any unit's.
        """
        given = self._broadcast(values)
        frame = {
            name: like_column(self.frame[name], name, array.ravel())
            for name, array in zip(self.variables, given, strict=True)
        }
        for temperature in self._temperatures:
            if temperature.call.column:
                in_data = _argument(temperature, self.frame)
                temperature.refuse_other_scale(_argument(temperature, frame), in_data)

        columns = self._coding.columns(frame)
        x = columns - self.centre
        slack = _ROUNDING * self.spread
        out_of_range = (columns < self._lowest - slack) | (columns > self._highest + slack)
        too_far = self._distance(x) > self._reach * (1 + _ROUNDING)
        outside = out_of_range.any(axis=1) | too_far
        shape = given[0].shape
        return CentredRows(x.reshape(*shape, -1), outside.reshape(shape))

    def _broadcast(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """An array for each of the `variables`, all of one shape."""
        missing = [name for name in self.variables if name not in values]
        if missing:
            example = {name: self.frame[name].tolist()[0] for name in self.variables}
            raise InputError(
                f"This model needs a value for {', '.join(missing)}. Give covariates={example}, "
                "with your own values."
            )
        try:
            return np.broadcast_arrays(*[np.asarray(values[v], object) for v in self.variables])
        except ValueError:
            raise InputError("The covariates have different lengths. Make them equal.") from None

    def typical(self) -> dict[str, Any]:
        """Each covariate's middle value among the rows, or its commonest category."""
        typical = {}
        for name, column in self.frame.items():
            candidates = column.sort_values() if is_number(column) else column.mode()
            typical[name] = candidates.tolist()[(len(candidates) - 1) // 2]
        return typical

    def stresses(self) -> list[str]:
        """The covariates that enter as numbers, not as categories."""
        unquoted = [name.replace("`", "") for name in self.names]
        return [
            name
            for name, column in self.frame.items()
            if is_number(column) and not any(f"C({name})" in term for term in unquoted)
        ]


def _frame_for(formula: Any, data: Lifetimes, variables: list[str]) -> Frame:
    """Numerals that the reader kept as labels are numbers again, unless the formula says C()."""
    import pandas as pd

    frame = frame_of(data, variables)
    for name in used_as_numbers(formula):
        if numerals_note(name) in data.notes and not is_number(frame[name]):
            frame[name] = pd.Series(as_numbers(frame[name], name), name=name)
    return frame


def _coefficient_name(label: str, parameters: Collection[str]) -> str:
    if label in parameters or label in _TAKEN:
        return f"coef[{label}]"
    return label.replace("/", "÷")  # netCDF, and so xarray, has no room for a slash in a name


def _argument(temperature: Temperature, frame: Frame) -> Floats:
    """The values that an arrhenius() is taken of."""
    argument = temperature.call.argument
    numbers = {name: as_numbers(frame[name], "arrhenius") for name in argument.columns}
    return np.asarray(argument.evaluate(numbers))


def _refuse_collinear(root: Floats, labels: list[str]) -> None:
    for j, name in enumerate(labels):
        if j < len(root) and not abs(root[j, j]) < _COLLINEAR:
            continue
        shares = np.linalg.solve(root[:j, :j], root[:j, j])
        involved = [
            other for other, share in zip(labels, shares, strict=False) if abs(share) > _INVOLVED
        ]
        raise InputError(
            f"The covariate {name} is collinear with {', '.join(involved)}: one follows from the "
            "others, so their effects cannot be told apart. Remove one of them from the formula."
        )
