"""Covariates and groups: from a formula and a frame to centred columns and group numbers."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError, RowError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import numerals_note
from lifebayes.models.regression.arrhenius import Temperature, temperatures, with_units
from lifebayes.models.regression.formula import Factor, parse

if TYPE_CHECKING:
    import pandas as pd

Frame = dict[str, "pd.Series"]
_FACTOR = re.compile(r"(<\d+>)(?:\[((?:T\.)?)(\d+)\])?")  # with its level, in Formulaic's names
_TAKEN = {"Intercept", "group_sd", "group_effect", "group", "chain", "draw", "unit", "lifetimes"}


class Design:
    """The columns of an accelerated failure time regression, centred on their means."""

    def __init__(
        self,
        data: Lifetimes,
        formula: str,
        parameters: Collection[str],
        fixed: Collection[str] = (),
    ) -> None:
        """The column of a coefficient that is `fixed` may be the same for every unit."""
        import pandas as pd

        self.variables = parse(formula)[1]
        parsed = parse(with_units(formula, data))[0]
        self.formula, self.frame = formula, _columns(data, self.variables)
        for name in _as_numbers(parsed):
            if numerals_note(name) in data.notes and not _is_number(self.frame[name]):
                self.frame[name] = pd.Series(_numbers(self.frame[name], name), name=name)
        self._terms = _Terms(parsed, self.frame)
        assert data.covariates is not None
        for name in self._terms.bare:
            if not _is_number(self.frame[name]):
                _refuse_stray_text(data.covariates[name])
        labels = self._terms.labels

        def named(label: str) -> str:
            # netCDF, and so xarray, has no room for a slash in a name.
            return f"coef[{label}]" if label in {*parameters, *_TAKEN} else label.replace("/", "÷")

        self.names = list(map(named, labels))
        self.aliases = {named(other): named(name) for other, name in self._terms.aliases.items()}
        """Coefficients by another name, with numeric levels as floats: C(x)[T.2.0] is C(x)[T.2]."""
        columns, weight = self._terms.columns(self.frame), data.count / data.count.sum()
        self._used = slice(None) if weight.all() else weight > 0
        used = columns[self._used]
        self._range = used.min(axis=0), used.max(axis=0)
        constant = self._range[0] == self._range[1]
        self._refuse_constant(constant, {self.aliases.get(name, name) for name in fixed})
        self.x = columns - (first := used[0])
        self.x -= (offset := weight @ self.x)
        self.centre, weighted = first + offset, self.x * np.sqrt(weight)[:, None]
        if constant.any():
            # Their coefficients are fixed, so any variance will do that keeps the matrix invertible.
            weighted = np.vstack([weighted, np.eye(len(labels))[constant]])
        self.covariance = weighted.T @ weighted
        self.spread = np.sqrt(np.diag(self.covariance))
        correlation = self.covariance / self.spread / self.spread[:, None]
        if np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] > 1e-6:
            self._root = np.linalg.cholesky(correlation).T
        else:  # slower, and accurate enough to tell which column follows from the others
            self._root = np.linalg.qr(weighted / self.spread, mode="r")
            _refuse_collinear(self._root, labels)
        self._temperatures = temperatures(formula, data)
        self.notes = [temperature.note for temperature in self._temperatures]
        doubts = [t.doubt(_argument(t, self.frame)) for t in self._temperatures]
        self.doubts = [doubt for doubt in doubts if doubt]

    def _refuse_constant(self, constant: Any, fixed: Collection[str]) -> None:
        """Refuse a free coefficient of a `constant` column, or of a covariate that never changes."""
        for name, shown, same in zip(self.names, self._terms.labels, constant, strict=True):
            if same and name not in fixed:
                raise InputError(
                    f"The covariate {shown} is the same for every unit, so its effect cannot be "
                    "estimated. Remove it from the formula, or fix its coefficient at a known "
                    "value (fixed=, or --fix)."
                )
        for variable, column in self.frame.items():
            if not _is_constant(column, self._used):
                continue
            coefficients = [self.names[place] for place in self._terms.reading(variable)]
            if not coefficients or any(name not in fixed for name in coefficients):
                raise InputError(
                    f"The covariate {variable} is the same for every unit, so its effect cannot be "
                    "estimated. Remove it from the formula."
                )

    @cached_property
    def _reach(self) -> float:
        return float(self._distance(self.x[self._used]).max())

    def _distance(self, x: Floats) -> Floats:
        return np.linalg.norm((x / self.spread) @ np.linalg.inv(self._root), axis=1)

    def at(self, values: Mapping[str, Any]) -> tuple[Floats, Any]:
        """The centred columns at these covariate values, and which rows lie outside the data.

        Outside means beyond a column's range, or a combination further out than any unit's.
        """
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
        frame = {v: self._like(v, x.ravel()) for v, x in zip(self.variables, given, strict=True)}
        for temperature in self._temperatures:
            if temperature.call.column:
                in_data = _argument(temperature, self.frame)
                temperature.refuse_other_scale(_argument(temperature, frame), in_data)
        columns = self._terms.columns(frame)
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
        found = [levels[_level(f"value of {name}", value, levels)] for value in values]
        return pd.Series(found, dtype=column.dtype)


class _Terms:
    """A formula's columns. Formulaic says which products of factors they are, and they are worked out here.

    Formulaic knows each factor by a number, so no column's name can clash with a name of its own.
    """

    def __init__(self, formula: Any, frame: Frame) -> None:
        from formulaic import Formula
        from formulaic.parser.types import Factor, Term

        self._factors: dict[str, Factor] = {}
        keys: dict[str, Any] = {}
        for factor in dict.fromkeys(factor for term in formula for factor in term.factors):
            keys[factor.expr] = factor
            if expression := _expression(factor):
                key = f"<{len(keys):04}>"
                self._factors[key], keys[factor.expr] = (
                    expression,
                    Factor(key, eval_method="lookup"),
                )
        self.bare = [f.name for f in self._factors.values() if f.columns == [f.name]]
        """The columns that stand in the formula by themselves."""
        self._levels = {key: _levels(factor, frame) for key, factor in self._factors.items()}
        terms = [Term([keys[factor.expr] for factor in term.factors]) for term in formula]
        self._scales = None
        if any(self._levels.values()) or len(keys) > len(self._factors) + 1:
            import pandas as pd

            first = pd.DataFrame(self._coded({n: c.iloc[:1] for n, c in frame.items()}))
            matrix = Formula(terms).get_model_matrix(first, na_action="ignore")
            names, places = list(matrix.columns[1:]), matrix.model_spec.term_indices
            self._scales = np.array([_scale(term) for term, at in places.items() for _ in at][1:])
        else:
            names = [":".join(factor.expr for factor in term.factors) for term in terms[1:]]
        self._products = [_FACTOR.findall(name) for name in names]
        self.labels = [self._label(name, ()) for name in names]
        self.aliases: dict[str, str] = {}
        """Other spellings of the labels, with levels that are numbers written as floats."""
        numeric = [k for k, f in self._factors.items() if self._levels[k] and _has_floats(f, frame)]
        marked = [key for key, factor in self._factors.items() if factor.is_category]
        for floats in (numeric + marked, numeric):
            others = [self._label(name, floats) for name in names]
            single = {other for other, n in Counter(others).items() if n == 1} - set(self.labels)
            pairs = zip(others, self.labels, strict=True)
            self.aliases |= {other: name for other, name in pairs if other in single}

    def reading(self, variable: str) -> list[int]:
        """The places of the columns that are worked out from `variable`."""
        return [
            place
            for place, product in enumerate(self._products)
            if any(variable in self._factors[key].columns for key, _, _ in product)
        ]

    def _label(self, name: str, floats: Collection[str]) -> str:
        def spelt(match: re.Match[str]) -> str:
            factor = self._factors[match[1]]
            if match[3] is None:
                return factor.name
            level = self._levels[match[1]][int(match[3])]
            if match[1] in floats and (number := _as_float(level)) is not None:
                level = str(number)
            return f"{factor.name}[{match[2]}{level}]"

        return _FACTOR.sub(spelt, name)

    def _coded(self, frame: Frame) -> dict[str, Any]:
        import pandas as pd

        coded: dict[str, Any] = {}
        for key, factor in self._factors.items():
            values = _values(factor, frame)
            if not (levels := self._levels[key]):
                coded[key] = np.asarray(values, dtype=float)
                continue
            codes, found = pd.factorize(values, use_na_sentinel=False)
            places = {level: place for place, level in enumerate(levels)}
            known = [places[_level(f"value of {factor.name}", label(v), places)] for v in found]
            coded[key] = pd.Categorical.from_codes(np.array(known, int)[codes], range(len(levels)))
        return coded

    @quietly
    def columns(self, frame: Frame) -> Floats:
        """The columns for these rows, without the intercept. Each is contiguous."""
        coded = self._coded(frame)
        factors = (
            [coded[key].codes == int(level) if level else coded[key] for key, _, level in product]
            for product in self._products
        )
        rows = len(next(iter(coded.values())))
        columns = (
            np.array([reduce(np.multiply, each) for each in factors], float).reshape(-1, rows).T
        )
        columns = columns if self._scales is None else columns * self._scales
        for name, column in zip(self.labels, columns.T, strict=True):
            _refuse_infinite(name, column)
        return columns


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
        try:
            return self.labels.index(_level(self.name, value, self.labels))
        except InputError as error:
            raise InputError(f"{error} For a new group, leave {self.name} out.") from None


def _expression(factor: Any) -> Factor | None:
    """What one of Formulaic's factors stands for, unless it is a constant."""
    if (method := factor.eval_method.value) == "literal":
        return None
    return (Factor.column if method == "lookup" else Factor.parsed)(factor.expr)


def _scale(term: Any) -> float:
    """The product of a term's constants, such as the 2 of 2:x."""
    return math.prod(float(f.expr) for f in term.factors if f.eval_method.value == "literal")


def _as_numbers(formula: Any) -> set[str]:
    """The columns that a formula uses other than as C(column)."""
    found = filter(None, (_expression(factor) for term in formula for factor in term.factors))
    return {name for f in found if not (f.is_category and f.is_column) for name in f.columns}


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _is_constant(column: pd.Series, rows: Any) -> bool:
    values = np.asarray(column if column.dtype.kind in "biuf" else column.cat.codes)[rows]
    return bool((values == values[0]).all())


def label(value: Any) -> str:
    """A category as text, with 3.0 the same as 3."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _as_float(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _level(kind: str, value: Any, labels: Collection[str]) -> str:
    """The one of `labels` that `value` names. The number 101 will do for 0101, if it is the only one."""
    text = label(value)
    if text in labels and (isinstance(value, str) or "." not in text):
        return text
    number = _as_float(text) if len(text) < 16 else None
    equal = [other for other in labels if number is not None and _as_float(other) == number]
    if len(equal) > 1:
        raise InputError(
            f"The {kind} {value!r} could be {' or '.join(map(repr, equal))}. Give it in quotes, as "
            "the data write it."
        )
    if not equal and text not in labels:
        raise unknown(kind, value, labels)
    return equal[0] if equal else text


def _columns(data: Lifetimes, names: list[str]) -> Frame:
    frame = data.covariates
    if frame is None or frame.columns.empty:
        raise InputError(
            f"The model uses {', '.join(names)}, but the data have no covariates. Pass a file or a "
            "DataFrame with such columns, or Lifetimes(..., covariates=...)."
        )
    chosen = {}
    for name in names:
        if name not in frame:
            raise unknown("covariate", name, frame.columns)
        if (column := frame[name]).ndim > 1 or column.dtype.kind in "mMc":
            raise InputError(f"The covariate {name} must be one column of numbers or categories.")
        if len(missing := np.flatnonzero(column.array.isna())):
            rule = "Every unit needs a value. Fill it in, or remove the row."
            raise RowError(missing.tolist(), lambda _, n=name: f"{n} is missing", rule)  # type: ignore[misc]
        chosen[name] = column.infer_objects() if column.dtype == object else column
    for name, column in chosen.items():
        if column.dtype.kind == "b":
            chosen[name] = column.astype(bool)
        elif not _is_number(column):  # said outright, since "101" could pass for a number
            if column.dtype == object and len(set(map(type, column))) > 1:
                column = column.map(label)
            chosen[name] = column.astype("category").cat.remove_unused_categories()
            levels = chosen[name].cat.categories
            if numerals_note(name) in data.notes and not _is_text(chosen[name]).any():
                chosen[name] = chosen[name].cat.reorder_categories(sorted(levels, key=float))
    return chosen


def _values(factor: Factor, frame: Frame) -> Any:
    if factor.is_column:
        return frame[factor.columns[0]]
    return factor.evaluate({name: _numbers(frame[name], factor.name) for name in factor.columns})


def _argument(temperature: Temperature, frame: Frame) -> Floats:
    """The values that an arrhenius() is taken of."""
    argument = temperature.call.argument
    numbers = {name: _numbers(frame[name], "arrhenius") for name in argument.columns}
    return np.asarray(argument.evaluate(numbers))


def _has_floats(factor: Factor, frame: Frame) -> bool:
    """Whether a factor's levels are numbers that formulas take as floats."""
    dtype = _values(factor, {name: frame[name].iloc[:1] for name in factor.columns}).dtype
    return dtype.categories.dtype.kind == "f" if hasattr(dtype, "categories") else dtype.kind != "b"


def _numbers(column: pd.Series, use: str) -> Floats:
    """`column` as floats, for the arithmetic in `use`."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float)
    _refuse_rows(
        column, _is_text(column), f"{use} needs numbers. Correct the row, or change the formula."
    )
    return np.array(column.tolist(), dtype=float)


def _is_text(column: pd.Series) -> Any:
    """Which rows of a column of categories are not numbers."""
    levels = np.array([_as_float(label(level)) is None for level in column.cat.categories])
    return levels[column.cat.codes]


def _levels(factor: Factor, frame: Frame) -> list[str]:
    """A factor's categories with the reference first, or none if it is a number."""
    import pandas as pd

    values = _values(factor, frame)
    if not (factor.is_category or isinstance(values.dtype, pd.CategoricalDtype)):
        return []
    values = pd.Series(values)
    if values.dtype.kind == "f":
        _refuse_infinite(factor.name, values.to_numpy(dtype=float))
    levels = list(dict.fromkeys(map(label, pd.factorize(values, sort=True)[1])))
    if factor.reference is not None:
        first = _level(f"reference level of {factor.name}", factor.reference, levels)
        levels.sort(key=lambda level: level != first)
    return levels


def _refuse_stray_text(column: pd.Series) -> None:
    """One typing slip must not turn a column of numbers into categories."""
    import pandas as pd

    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        text = pd.to_numeric(column, errors="coerce").isna().to_numpy()
        name = str(column.name) if str(column.name).isidentifier() else f"`{column.name}`"
        _refuse_rows(
            column,
            text & (text.mean() < 0.5),
            "This column mixes numbers with other things. Make it all numbers or, if they are "
            f"categories, write C({name}) in the formula.",
        )


def _refuse_rows(column: pd.Series, bad: Any, rule: str) -> None:
    if bad.any():
        rows = np.flatnonzero(bad).tolist()
        raise RowError(rows, lambda row: f"{column.name} is {column.iloc[row]!r}", rule)


def _refuse_infinite(name: str, column: Floats) -> None:
    if not np.isfinite(column).all():
        bad = np.flatnonzero(~np.isfinite(column))
        rule = "A logarithm needs values above 0, and arrhenius a temperature above absolute zero."
        raise RowError(bad.tolist(), lambda _: f"{name} is not finite", rule)


def _refuse_collinear(root: Floats, labels: list[str]) -> None:
    for j, name in enumerate(labels):
        if j >= len(root) or abs(root[j, j]) < 1e-6:
            share = np.linalg.solve(root[:j, :j], root[:j, j])
            others = ", ".join(n for n, s in zip(labels, share, strict=False) if abs(s) > 1e-5)
            raise InputError(
                f"The covariate {name} is collinear with {others}: one follows from the others, so "
                "their effects cannot be told apart. Remove one of them from the formula."
            )
