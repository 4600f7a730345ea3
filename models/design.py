"""Covariates and groups: from a formula and a frame to centred columns and group numbers."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError, RowError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.formula import FUNCTIONS, parse

if TYPE_CHECKING:
    import pandas as pd

_TAKEN = {"Intercept", "group_sd", "group_effect", "group", "chain", "draw", "unit", "lifetimes"}


class Design:
    """The columns of an accelerated failure time regression, centred on their means."""

    def __init__(self, data: Lifetimes, formula: str, parameters: Collection[str]) -> None:
        parsed, self.variables = parse(formula)
        self.formula, self.frame = formula, _columns(data, self.variables)
        matrix = _evaluate(parsed, self.frame, formula)
        self._spec = matrix.model_spec
        labels = [str(label) for label in matrix.columns[1:]]
        # netCDF, and so xarray, has no room for a slash in a name.
        self.names = [
            f"coef[{label}]" if label in {*parameters, *_TAKEN} else label.replace("/", "÷")
            for label in labels
        ]
        columns, weight = _finite(matrix), data.count / data.count.sum()
        used = columns[weight > 0]
        self._range = used.min(axis=0), used.max(axis=0)
        constant = [n for n, low, high in zip(labels, *self._range, strict=True) if low == high]
        constant += [v for v in self.variables if self.frame[v][weight > 0].nunique() == 1]
        if constant:
            raise InputError(
                f"The covariate {constant[0]} is the same for every unit, so its effect cannot be "
                "estimated. Remove it from the formula."
            )
        self.centre = used[0] + weight @ (columns - used[0])
        self.x = columns - self.centre
        self.spread = np.sqrt(weight @ self.x**2)
        standard = self.x / self.spread
        self._root = np.linalg.qr(standard * np.sqrt(weight)[:, None], mode="r")
        _refuse_collinear(self._root, labels)
        self._reach = self._distance(self.x[weight > 0]).max()

    def _distance(self, x: Floats) -> Floats:
        return np.linalg.norm((x / self.spread) @ np.linalg.inv(self._root), axis=1)

    def at(self, values: Mapping[str, Any]) -> tuple[Floats, Any]:
        """The centred columns at these covariate values, and which rows lie outside the data.

        Outside means beyond a column's range, or a combination further out than any unit's.
        """
        import pandas as pd

        if missing := [name for name in self.variables if name not in values]:
            example = {name: self.frame[name].tolist()[0] for name in self.variables}
            raise InputError(
                f"This model needs a value for {', '.join(missing)}. Give covariates={example}, "
                "with your own values."
            )
        try:
            given = np.broadcast_arrays(*[np.asarray(values[v], object) for v in self.variables])
        except ValueError:
            raise InputError("The covariates have different lengths. Make them equal.") from None
        frame = pd.DataFrame(
            {
                v: self._like(v, column.ravel())
                for v, column in zip(self.variables, given, strict=True)
            }
        )
        columns = _finite(_evaluate(self._spec, frame, self.formula))
        low, high = self._range
        slack = 1e-9 * self.spread
        outside = ((columns < low - slack) | (columns > high + slack)).any(axis=1)
        x = columns - self.centre
        outside |= self._distance(x) > self._reach * (1 + 1e-9)
        return x.reshape(*given[0].shape, -1), outside.reshape(given[0].shape)

    def typical(self) -> dict[str, Any]:
        """Each covariate's middle value among the rows, or its commonest category."""
        found = {}
        for name, column in self.frame.items():
            usual = column.sort_values() if _is_number(column) else column.mode()
            found[name] = usual.tolist()[(len(usual) - 1) // 2]
        return found

    def stresses(self) -> list[str]:
        """The covariates that enter as numbers, not as categories."""
        return [
            name
            for name, column in self.frame.items()
            if _is_number(column)
            and not any(f"C({name})" in n.replace("`", "") for n in self.names)
        ]

    def _like(self, name: str, values: Any) -> Any:
        """`values` with the type of the data's column, so that "130" from a flag is a number."""
        import pandas as pd

        column = self.frame[name]
        if _is_number(column):
            numbers = pd.to_numeric(pd.Series(values), errors="coerce")
            if numbers.isna().any():
                bad = values[numbers.isna().to_numpy()][0]
                raise InputError(f"The covariate {name} is {bad!r}, but it must be a number.")
            return numbers
        levels = {label(level): level for level in column.unique()}
        for value in values:
            if label(value) not in levels:
                raise unknown(f"value of {name}", value, levels)
        return pd.Series([levels[label(value)] for value in values], dtype=column.dtype)


class Groups:
    """The batches or sites whose time scales are partially pooled."""

    def __init__(self, data: Lifetimes, name: str) -> None:
        import pandas as pd

        codes, levels = pd.factorize(_columns(data, [name])[name], sort=True)
        self.name, self.labels, self.codes = name, [label(v) for v in levels], codes.astype(float)
        if len(self.labels) < 2:
            raise InputError(f"Every unit has the same {name}, so there are no groups to compare.")
        failures = np.bincount(codes, data.count * ~data.running)
        self.centred = bool(np.median(failures) >= 50)
        """Whether to sample the effects themselves, which suits well-informed groups."""

    def index(self, value: Any) -> int:
        """The number of a known group."""
        if label(value) not in self.labels:
            error = unknown(self.name, value, self.labels)
            raise InputError(f"{error} For a new group, leave {self.name} out.")
        return self.labels.index(label(value))


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def label(value: Any) -> str:
    """A category as text, with 3.0 the same as 3."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _columns(data: Lifetimes, names: list[str]) -> pd.DataFrame:
    frame = data.covariates
    if frame is None or frame.columns.empty:
        raise InputError(
            f"The model uses {', '.join(names)}, but the data have no covariates. Pass a file or a "
            "DataFrame with such columns, or Lifetimes(..., covariates=...)."
        )
    for name in names:
        if name not in frame:
            raise unknown("covariate", name, frame.columns)
        if frame[name].ndim > 1 or frame[name].dtype.kind in "mMc":
            raise InputError(f"The covariate {name} must be one column of numbers or categories.")
        if len(missing := np.flatnonzero(frame[name].isna())):
            rule = "Every unit needs a value. Fill it in, or remove the row."
            raise RowError(missing.tolist(), lambda _, n=name: f"{n} is missing", rule)  # type: ignore[misc]
    chosen = frame[names].infer_objects()
    for name, column in chosen.items():
        _refuse_stray_text(column, str(name))
        if column.dtype.kind == "b":
            chosen[name] = column.astype(bool)
        elif not _is_number(
            column
        ):  # said outright, since text such as "101" could pass for numbers
            chosen[name] = column.astype("category").cat.remove_unused_categories()
    return chosen


def _refuse_stray_text(column: pd.Series, name: str) -> None:
    """One typing slip must not turn a column of numbers into categories."""
    import pandas as pd

    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        text = pd.to_numeric(column, errors="coerce").isna().to_numpy()
        if 0 < text.mean() < 0.5:
            raise RowError(
                np.flatnonzero(text).tolist(),
                lambda row: f"{name} is {column.iloc[row]!r}",
                "This column mixes numbers with other things. Make it all numbers or, if they are "
                "categories, give each a name that starts with a letter.",
            )


def _evaluate(formula: Any, frame: pd.DataFrame, text: str) -> pd.DataFrame:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    options = {} if hasattr(formula, "na_action") else {"na_action": "ignore"}
    numbers = {name: float for name in frame if frame[name].dtype.kind in "iuf"}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            return formula.get_model_matrix(frame.astype(numbers), context=FUNCTIONS, **options)
        except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
            raise InputError(f"The formula {text!r} cannot be applied: {error}") from None


def _finite(matrix: pd.DataFrame) -> Floats:
    columns = matrix.to_numpy(dtype=float)[:, 1:]
    for name, column in zip(matrix.columns[1:], columns.T, strict=True):
        if len(bad := np.flatnonzero(~np.isfinite(column))):
            rule = "A logarithm needs values above 0, and arrhenius a temperature above -273.15 °C."
            raise RowError(bad.tolist(), lambda _, n=name: f"{n} is not finite", rule)  # type: ignore[misc]
    return columns


def _refuse_collinear(root: Floats, labels: list[str]) -> None:
    for j, name in enumerate(labels):
        if j >= len(root) or abs(root[j, j]) < 1e-6:
            share = np.linalg.solve(root[:j, :j], root[:j, j])
            others = ", ".join(n for n, s in zip(labels, share, strict=False) if abs(s) > 1e-5)
            raise InputError(
                f"The covariate {name} is collinear with {others}: one follows from the others, so "
                "their effects cannot be told apart. Remove one of them from the formula."
            )
