"""The columns of a formula's model matrix, with treatment coding for categories.

Formulaic says which products of factors they are, and they are worked out here. It knows each factor by
a key such as <0001>, so no column's name can clash with a name of its own.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import RowError
from lifebayes.models.regression.covariates import (
    Frame,
    as_numbers,
    float_or_none,
    label,
    level_named,
)
from lifebayes.models.regression.formula import Factor

_CODED_FACTOR = re.compile(r"(<\d+>)(?:\[((?:T\.)?)(\d+)\])?")


class _CodedFactor(NamedTuple):
    """A factor in Formulaic's name for a column, such as <0001>[T.2]."""

    key: str
    contrast: str
    """It is "T." where a level is measured against the reference."""
    level: str
    """The level's number, or nothing for a factor that is a number itself."""


class Coding:
    """How a formula turns covariates into columns, with the levels that the data have."""

    def __init__(self, formula: Any, frame: Frame) -> None:
        self._factors: dict[str, Factor] = {}
        terms, has_constants = self._under_keys(formula)
        self.bare = [f.name for f in self._factors.values() if f.columns == [f.name]]
        """The columns that stand in the formula by themselves."""
        self._levels = {key: _levels(factor, frame) for key, factor in self._factors.items()}

        self._scales: Floats | None = None
        if has_constants or any(self._levels.values()):
            names, self._scales = self._ask_formulaic(terms, frame)
        else:  # each term but the intercept is one column
            names = [":".join(factor.expr for factor in term.factors) for term in terms[1:]]
        self._products = [
            [_CodedFactor(*parts) for parts in _CODED_FACTOR.findall(name)] for name in names
        ]
        self.labels = [self._label(name, as_floats=()) for name in names]
        self.aliases = self._aliases(names, frame)
        """Other spellings of the labels, with levels that are numbers written as floats."""

    def _under_keys(self, formula: Any) -> tuple[list[Any], bool]:
        """The terms with a key for each factor, and whether any has a constant but the intercept."""
        from formulaic.parser import types

        stand_ins: dict[str, Any] = {}
        for factor in dict.fromkeys(factor for term in formula for factor in term.factors):
            stand_ins[factor.expr] = factor
            expression = _expression(factor)
            if expression is not None:
                key = f"<{len(stand_ins):04}>"
                self._factors[key] = expression
                stand_ins[factor.expr] = types.Factor(key, eval_method="lookup")
        terms = [types.Term([stand_ins[f.expr] for f in term.factors]) for term in formula]
        constants = len(stand_ins) - len(self._factors)
        return terms, constants > 1

    def _ask_formulaic(self, terms: list[Any], frame: Frame) -> tuple[list[str], Floats]:
        """Each column's name and constant, without the intercept. One row is enough to tell."""
        import pandas as pd
        from formulaic import Formula

        first_row = self._coded({name: column.iloc[:1] for name, column in frame.items()})
        matrix = Formula(terms).get_model_matrix(pd.DataFrame(first_row), na_action="ignore")
        columns_of = matrix.model_spec.term_indices
        scales = [_scale(term) for term, columns in columns_of.items() for _ in columns]
        return list(matrix.columns[1:]), np.array(scales[1:])

    def _aliases(self, names: list[str], frame: Frame) -> dict[str, str]:
        numeric = [
            key
            for key, factor in self._factors.items()
            if self._levels[key] and _has_floats(factor, frame)
        ]
        marked = [key for key, factor in self._factors.items() if factor.is_category]
        aliases = {}
        for as_floats in (numeric + marked, numeric):
            spellings = [self._label(name, as_floats) for name in names]
            uses = Counter(spellings)
            own_labels = set(self.labels)
            for spelling, own in zip(spellings, self.labels, strict=True):
                if uses[spelling] == 1 and spelling not in own_labels:
                    aliases[spelling] = own
        return aliases

    def reading(self, variable: str) -> list[int]:
        """The places of the columns that are worked out from `variable`."""
        return [
            place
            for place, product in enumerate(self._products)
            if any(variable in self._factors[coded.key].columns for coded in product)
        ]

    def _label(self, name: str, as_floats: Collection[str]) -> str:
        """Formulaic's `name` in the user's words. Some factors have their levels written `as_floats`."""

        def spelt(match: re.Match[str]) -> str:
            coded = _CodedFactor(*match.groups(default=""))
            factor = self._factors[coded.key]
            if not coded.level:
                return factor.name
            level = self._levels[coded.key][int(coded.level)]
            number = float_or_none(level)
            if coded.key in as_floats and number is not None:
                level = str(number)
            return f"{factor.name}[{coded.contrast}{level}]"

        return _CODED_FACTOR.sub(spelt, name)

    def _coded(self, frame: Frame) -> dict[str, Any]:
        """Each factor by its key: as floats, or as the numbers of its levels."""
        import pandas as pd

        coded: dict[str, Any] = {}
        for key, factor in self._factors.items():
            values = _values(factor, frame)
            levels = self._levels[key]
            if not levels:
                coded[key] = np.asarray(values, dtype=float)
                continue
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            number_of = {level: number for number, level in enumerate(levels)}
            what = f"value of {factor.name}"
            numbers = [number_of[level_named(what, label(value), number_of)] for value in distinct]
            by_row = np.array(numbers, int)[codes]
            coded[key] = pd.Categorical.from_codes(by_row, range(len(levels)))
        return coded

    @quietly
    def columns(self, frame: Frame) -> Floats:
        """The columns for these rows, without the intercept. Each is contiguous."""
        by_key = self._coded(frame)

        def values_of(coded: _CodedFactor) -> Any:
            values = by_key[coded.key]
            return values.codes == int(coded.level) if coded.level else values

        rows = len(next(iter(by_key.values())))
        products = [reduce(np.multiply, map(values_of, product)) for product in self._products]
        columns = np.array(products, float).reshape(-1, rows).T
        if self._scales is not None:
            columns = columns * self._scales
        for name, column in zip(self.labels, columns.T, strict=True):
            _refuse_infinite(name, column)
        return columns


def used_as_numbers(formula: Any) -> set[str]:
    """The columns that a formula uses other than as C(column)."""
    names = set()
    for term in formula:
        for factor in filter(None, map(_expression, term.factors)):
            if not (factor.is_category and factor.is_column):
                names.update(factor.columns)
    return names


def _expression(factor: Any) -> Factor | None:
    """What one of Formulaic's factors stands for, unless it is a constant."""
    method = factor.eval_method.value
    if method == "literal":
        return None
    return Factor.column(factor.expr) if method == "lookup" else Factor.parsed(factor.expr)


def _scale(term: Any) -> float:
    """The product of a term's constants, such as the 2 of 2:x."""
    return math.prod(float(f.expr) for f in term.factors if f.eval_method.value == "literal")


def _values(factor: Factor, frame: Frame) -> Any:
    if factor.is_column:
        return frame[factor.columns[0]]
    return factor.evaluate({name: as_numbers(frame[name], factor.name) for name in factor.columns})


def _has_floats(factor: Factor, frame: Frame) -> bool:
    """Whether a factor's levels are numbers that formulas take as floats."""
    dtype = _values(factor, {name: frame[name].iloc[:1] for name in factor.columns}).dtype
    return dtype.categories.dtype.kind == "f" if hasattr(dtype, "categories") else dtype.kind != "b"


def _levels(factor: Factor, frame: Frame) -> list[str]:
    """A factor's categories with the reference first, or none if it is a number."""
    import pandas as pd

    values = _values(factor, frame)
    if not (factor.is_category or isinstance(values.dtype, pd.CategoricalDtype)):
        return []
    values = pd.Series(values)
    if values.dtype.kind == "f":
        _refuse_infinite(factor.name, values.to_numpy(dtype=float))
    _, distinct = pd.factorize(values, sort=True)
    levels = list(dict.fromkeys(map(label, distinct)))
    if factor.reference is not None:
        reference = level_named(f"reference level of {factor.name}", factor.reference, levels)
        levels.sort(key=lambda level: level != reference)
    return levels


def _refuse_infinite(name: str, column: Floats) -> None:
    if not np.isfinite(column).all():
        bad = np.flatnonzero(~np.isfinite(column))
        rule = "A logarithm needs values above 0, and arrhenius a temperature above absolute zero."
        raise RowError(bad.tolist(), lambda _: f"{name} is not finite", rule)
