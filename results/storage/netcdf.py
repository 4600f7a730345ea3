"""Saved fits: netCDF that ArviZ opens, with everything else as JSON in an attribute. No pickle."""

import json
import os
from dataclasses import asdict, astuple, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lifebayes.core.errors import InputError
from lifebayes.core.files import replacing
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Doubt, Notes, findings
from lifebayes.data.periods import Periods
from lifebayes.data.temperatures import CELSIUS, Scale
from lifebayes.distributions.operators import expressions
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.mcmc.posterior import ByGivenDraws
from lifebayes.inference.methods import METHODS
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.settings import Settings
from lifebayes.models import priors
from lifebayes.models.regression.arrhenius import with_units
from lifebayes.models.specification import Specification, specify
from lifebayes.results.storage.datatree import to_datatree

FORMAT = 2
_AGES = ("lower", "upper", "count", "entry")
_PRIORS: dict[str, Any] = {name: kind for name, kind in vars(priors).items() if is_dataclass(kind)}
_TAKEN_AS_CELSIUS = (
    "This fit was sampled with the temperature in arrhenius() taken as °C, though its header names "
    "another unit. It is restored as it was sampled, so its activation energy and extrapolated "
    "lives are wrong if the header is right. Fit the data again."
)


def save(
    fitted: Fitted[Posterior], check: Check, warnings: list[str], path: str | os.PathLike[str]
) -> None:
    """Write a fit. An existing file is replaced only once the new one is whole."""
    spec, posterior = fitted
    tree = to_datatree(fitted, for_file=True)
    description = {
        "method": posterior.method,
        "settings": asdict(posterior.settings),
        "check": [check.verdict, check.sentence, inner(check)],
        "warnings": warnings,
        "record": posterior.record,
    }
    if spec.is_own:
        from lifebayes.results.storage.pymc_record import describe

        description["model"] = describe(posterior)
    else:
        description |= _with_inputs(tree, spec)
    tree.attrs = {"lifebayes_format": FORMAT, "lifebayes": json.dumps(description)}
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def _with_inputs(tree: xr.DataTree, spec: Specification) -> dict[str, Any]:
    """Put the data into the tree, and describe the model."""
    data = spec.data
    columns, layout = _encode(data.covariates)
    ages = {name: ("row", getattr(data, name)) for name in _AGES}
    if np.isfinite(data.right_truncation).any():
        ages["right_truncation"] = "row", data.right_truncation
    modes = None
    if data.mode is not None:
        modes, codes = np.unique(data.mode.astype(str), return_inverse=True)
        ages["mode"] = "row", codes
    for group, arrays in {"observed_data": ages, "constant_data": columns}.items():
        if arrays:
            tree[group] = xr.Dataset({**(tree[group].data_vars if group in tree else {}), **arrays})
    formulas: dict[str, Any] = {"formula": None, "vary": None}
    if spec.design:
        formulas = _with_units(spec.design.formula, spec.design.vary, data)
    return {
        "family": spec.family.name,
        "fingerprint": None if spec.target.family.built_in else spec.target.family.fingerprint(),
        "priors": {name: [type(p).__name__, vars(p)] for name, p in spec.priors.items()},
        "fixed": spec.target.fixed,
        "stated": sorted(spec.stated),
        "log_reference_time": float(spec.target.log_time),
        **formulas,
        "modes": None if modes is None else modes.tolist(),
        "periods": data.periods and asdict(data.periods),
        "group": spec.groups and spec.groups.name,
        "data": {"time_unit": data.time_unit, "source": data.source, "notes": data.notes},
        "doubts": [astuple(doubt) for doubt in findings(data).doubts],
        "covariates": layout,
    }


def _with_units(
    formula: str | None, vary: dict[str, str], data: Lifetimes, scale: Scale | None = None
) -> dict[str, Any]:
    """In a file, an arrhenius() with no unit is in °C, whatever its column's header says."""
    return {
        "formula": formula and with_units(formula, data, scale),
        "vary": {name: with_units(text, data, scale) for name, text in vary.items()},
    }


def restore(path: str | os.PathLike[str], model: Any) -> tuple[Fitted[Posterior], Check, list[str]]:
    """The parts of the fit that was saved at `path`."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {os.fspath(path)!r}. Check the name and the folder.")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf") as opened:
            tree = opened.load()
        if (found := int(tree.attrs["lifebayes_format"])) > FORMAT:
            raise InputError(
                f"{os.fspath(path)!r} has format {found}, but this lifebayes reads formats up to "
                f"{FORMAT}. Upgrade lifebayes."
            )
        return _rebuild(tree, json.loads(tree.attrs["lifebayes"]), model)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{os.fspath(path)!r} is not a fit written by fit.save, or it is damaged "
            f"({type(error).__name__}: {error}). Save the fit again."
        ) from None


def _rebuild(
    tree: xr.DataTree, saved: dict[str, Any], model: Any
) -> tuple[Fitted[Posterior], Check, list[str]]:
    spec: Specification
    if "model" in saved:
        from lifebayes.results.storage.pymc_record import reunite

        spec, draws = reunite(tree, saved["model"], model)
    elif model is not None:
        raise InputError("This fit is from lb.fit, and holds its own model. Leave model out.")
    else:
        spec, draws = _from_inputs(tree, saved)
    stats = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    arrays = {str(name): values.to_numpy() for name, values in stats.items()}
    kind = (METHODS | {ByGivenDraws.method: ByGivenDraws})[saved["method"]]
    posterior = kind(spec.target, Settings(**saved["settings"]), draws, arrays)
    posterior.record = saved.get("record", {})  # format 1 has none
    return Fitted(spec, posterior), Check(*saved["check"]), saved["warnings"]


def _from_inputs(tree: xr.DataTree, saved: dict[str, Any]) -> tuple[Specification, dict[str, Any]]:
    if saved["fingerprint"] is not None:
        name = saved["family"]
        try:
            ours = inner(expressions.family(name)).fingerprint()
        except InputError:
            ours = None
        if ours is None or not np.allclose(ours, saved["fingerprint"], rtol=1e-7, equal_nan=True):
            raise InputError(
                f"This fit uses a family of your own, {name!r}. A saved fit holds no code, so first "
                "call lb.define_family with the same name and formula as when it was fitted."
            )
    data = Lifetimes.from_intervals(
        *(tree["observed_data"][name].to_numpy() for name in _AGES),
        mode=saved.get("modes")
        and np.array(saved["modes"], dtype=object)[tree["observed_data"]["mode"].to_numpy()],
        right_truncation=tree["observed_data"]["right_truncation"].to_numpy()
        if "right_truncation" in tree["observed_data"]
        else None,
        covariates=_decode(tree, saved["covariates"]),
        time_unit=saved["data"]["time_unit"],
    )
    notes = Notes(saved["data"]["notes"])
    notes.doubts = tuple(Doubt(*doubt) for doubt in saved.get("doubts", ()))
    data.periods = saved.get("periods") and Periods(**saved["periods"])
    data.source, data.notes = saved["data"]["source"], notes
    # Defaults are stored as the priors that they were, so a later change of defaults cannot reach them.
    stored = {name: _PRIORS[kind](**fields) for name, (kind, fields) in saved["priors"].items()}
    written = {"formula": saved["formula"], "vary": saved.get("vary") or {}}
    sampled = _with_units(written["formula"], written["vary"], data, CELSIUS)
    if sampled != written:
        saved["warnings"].append(_TAKEN_AS_CELSIUS)
    spec = specify(data, saved["family"], stored, saved["fixed"], group=saved["group"], **sampled)
    target = replace(spec.target, log_time=saved["log_reference_time"])
    spec = replace(
        spec, target=target, stated=frozenset(target.aliases.get(n, n) for n in saved["stated"])
    )
    names = [*target.names, *(["group_effect"] if spec.groups else [])]
    stored = {target.aliases.get(str(n), n): v for n, v in tree["posterior"].data_vars.items()}
    return spec, {name: stored[name].to_numpy() for name in names}


def _encode(frame: pd.DataFrame | None) -> tuple[dict[str, Any], list[dict[str, Any]] | None]:
    """Numbers as they are, and anything else as codes with its levels in the layout."""
    if frame is None:
        return {}, None
    columns, layout = {}, []
    for i, (name, column) in enumerate(frame.items()):
        entry: dict[str, Any] = {"name": name}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            values = column.to_numpy()
        elif pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            entry["categorical"] = isinstance(column.dtype, pd.CategoricalDtype)
            values, levels = (
                (column.cat.codes.to_numpy(), column.cat.categories)
                if entry["categorical"]
                else pd.factorize(column)
            )
            entry["levels"] = [
                v if isinstance(v, str | int | float) else str(v) for v in levels.tolist()
            ]
        columns[f"covariate_{i}"] = ("row", values, {"long_name": str(name)})
        layout.append(entry)
    return columns, layout


def _decode(tree: xr.DataTree, layout: list[dict[str, Any]] | None) -> pd.DataFrame | None:
    if not layout:
        return None
    columns = []
    for i, entry in enumerate(layout):
        values: Any = tree["constant_data"][f"covariate_{i}"].to_numpy()
        if entry.get("categorical"):
            values = pd.Categorical.from_codes(values, entry["levels"])
        elif "levels" in entry:
            values = np.array([*entry["levels"], None], dtype=object)[values].tolist()
        columns.append(pd.Series(values, name=entry["name"]))
    return pd.concat(columns, axis=1)
