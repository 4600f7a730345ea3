"""`Regression`: all the formulas of a model side by side, each with a `DesignMatrix` of its own.

One formula stretches time, and each of the others moves one parameter.
"""

from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, by_parameter
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.definition import Definition
from lifebayes.models.likelihoods.row_sums import MAIN
from lifebayes.models.regression.design_matrix import CentredRows, DesignMatrix

_SHAPE_SPREAD = 1 / 3
"""A shape changes less than a life does, so its coefficients' default prior is this much as wide."""


class Regression:
    """A coefficient of `vary` is named for its parameter and its term, such as shape:log(kv)."""

    def __init__(
        self,
        data: Lifetimes,
        family: Definition,
        formula: str | None,
        vary: Mapping[str, str],
        fixed: Collection[str] = (),
    ) -> None:
        self.formula = formula
        self.vary = dict(by_parameter("vary", vary, family.kinds))
        self.frame: Any = data.covariates

        parameters = tuple(family.kinds)
        self._matrices: dict[str, DesignMatrix] = {}
        """By predictor: the `MAIN` one, and each parameter that varies."""
        if formula is not None:
            self._matrices[MAIN] = DesignMatrix(data, formula, parameters, fixed)
        for parameter, text in self.vary.items():
            self._matrices[parameter] = DesignMatrix(data, text, parameters)
        matrices = list(self._matrices.values())

        self.names = list(self._matrices[MAIN].names) if formula is not None else []
        self.varying = {
            f"{parameter}:{name}": parameter
            for parameter in self.vary
            for name in self._matrices[parameter].names
        }
        """The coefficients of `vary`, each with its parameter."""
        self.names += self.varying
        self.aliases = self._matrices[MAIN].aliases if formula is not None else {}
        self.variables = _each_once(matrix.variables for matrix in matrices)
        self.notes = _each_once(matrix.notes for matrix in matrices)
        """The unit in which each temperature was taken."""
        self.doubts = _each_once(matrix.doubts for matrix in matrices)

        columns = [matrix.x for matrix in matrices]
        self.x = np.hstack(columns) if len(columns) > 1 else columns[0]  # which saves a copy
        self.centre = np.concatenate([matrix.centre for matrix in matrices])
        self._predictor = np.array(
            [predictor for predictor, matrix in self._matrices.items() for _ in matrix.names]
        )
        """Of each column."""
        self.covariance = self._covariance_for_priors(family)
        self._require_distinct(family)

    def _covariance_for_priors(self, family: Definition) -> Floats:
        """Block diagonal, since the formulas' priors are independent. A wider block is a narrower prior."""
        size = len(self._predictor)
        covariance = np.zeros((size, size))
        for predictor, matrix in self._matrices.items():
            moves_time = predictor == MAIN or family.kinds[predictor].power
            scale = 1 if moves_time else 1 / _SHAPE_SPREAD
            own = self._predictor == predictor
            covariance[np.ix_(own, own)] = matrix.covariance * (scale * scale)
        return covariance

    def _require_distinct(self, family: Definition) -> None:
        """Two formulas that both move the family's one time scale must have different terms."""
        scales = [name for name, kind in family.kinds.items() if kind.power]
        if len(scales) != 1 or not {MAIN, *scales} <= set(self._matrices):
            return
        (scale,) = scales
        both = self.x[:, np.isin(self._predictor, [MAIN, scale]) & self.x.any(axis=0)]
        if np.linalg.matrix_rank(both / both.std(axis=0)) < both.shape[1]:
            raise InputError(
                f"The formula already moves {scale} by the terms in vary, so the data cannot "
                f"tell them apart. Leave {scale} out of vary."
            )

    def __str__(self) -> str:
        return "; ".join(
            matrix.formula if predictor == MAIN else f"{predictor} ~ {matrix.formula}"
            for predictor, matrix in self._matrices.items()
        )

    def at(self, values: Mapping[str, Any]) -> CentredRows:
        """The centred columns at these covariate values, and which rows lie outside the data."""
        each = [matrix.at(values) for matrix in self._matrices.values()]
        shape = np.broadcast_shapes(*(rows.outside.shape for rows in each))
        columns = [np.broadcast_to(rows.x, (*shape, rows.x.shape[-1])) for rows in each]
        outside = [np.broadcast_to(rows.outside, shape) for rows in each]
        return CentredRows(np.concatenate(columns, axis=-1), np.any(outside, axis=0))

    def typical(self) -> dict[str, Any]:
        """Each covariate's middle value among the rows, or its commonest category."""
        typical: dict[str, Any] = {}
        for matrix in self._matrices.values():
            typical |= matrix.typical()
        return typical

    def stresses(self) -> list[str]:
        """The covariates that enter as numbers, not as categories."""
        return _each_once(matrix.stresses() for matrix in self._matrices.values())


def _each_once(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(lists)))
