"""What a saved fit keeps of censored lifetimes and their model. `results/storage/` reads it back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import findings
from lifebayes.data.temperatures import Scale
from lifebayes.models.likelihoods.censored_data import CensoredData
from lifebayes.models.likelihoods.protocol import Record
from lifebayes.models.regression.arrhenius import with_units

if TYPE_CHECKING:
    import pandas as pd

AGES = ("lower", "upper", "count", "entry")


def record_of(observed: CensoredData) -> Record:
    """The data as arrays by row, and the family, the formulas and the notes as plain values."""
    data = observed.data
    family = inner(observed.family)

    ages = {name: ("row", getattr(data, name)) for name in AGES}
    if np.isfinite(data.right_truncation).any():
        ages["right_truncation"] = "row", data.right_truncation
    modes = None
    if data.mode is not None:
        labels, codes = np.unique(data.mode.astype(str), return_inverse=True)
        modes = labels.tolist()
        ages["mode"] = "row", codes
    covariates, layout = _encoded(data.covariates)

    formulas: dict[str, Any] = {"formula": None, "vary": None}
    if observed.design:
        formulas = formulas_with_units(observed.design.formula, observed.design.vary, data)
    description = {
        "family": family.name,
        "fingerprint": None if family.built_in else family.fingerprint(),
        **formulas,
        "modes": modes,
        "periods": data.periods and asdict(data.periods),
        "group": observed.groups and observed.groups.name,
        "data": {"time_unit": data.time_unit, "source": data.source, "notes": data.notes},
        "doubts": [astuple(doubt) for doubt in findings(data).doubts],
        "covariates": layout,
    }
    return Record(description, {"observed_data": ages, "constant_data": covariates})


def formulas_with_units(
    formula: str | None, vary: Mapping[str, str], data: Lifetimes, scale: Scale | None = None
) -> dict[str, Any]:
    """In a file, an arrhenius() with no unit is in °C, whatever its column's header says."""
    return {
        "formula": formula and with_units(formula, data, scale),
        "vary": {name: with_units(text, data, scale) for name, text in vary.items()},
    }


def _encoded(frame: pd.DataFrame | None) -> tuple[dict[str, Any], list[dict[str, Any]] | None]:
    """Numbers as they are, and anything else as codes with its levels in the layout."""
    if frame is None:
        return {}, None
    arrays = {}
    layout = []
    for i, (name, column) in enumerate(frame.items()):
        values, coding = _encoded_column(column)
        arrays[f"covariate_{i}"] = ("row", values, {"long_name": str(name)})
        layout.append({"name": name} | coding)
    return arrays, layout


def _encoded_column(column: pd.Series) -> tuple[Any, dict[str, Any]]:
    import pandas as pd

    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(), {}
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan), {}
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if is_categorical:
        codes = column.cat.codes.to_numpy()
        levels = column.cat.categories
    else:
        codes, levels = pd.factorize(column)
    plain = [x if isinstance(x, str | int | float) else str(x) for x in levels.tolist()]
    return codes, {"categorical": is_categorical, "levels": plain}
